"""One-dimensional measures along a scan, as Gaia and Hipparcos make them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from ._core.messages import spelled
from ._core.typing import Array, Indices
from ._core.units import to_scalar, to_years
from .inference.datasets.measures import Measures
from .inference.datasets.scans import Photocentre, Scans
from .observations.base import (
    ObservationTable,
    StoredAttribute,
    numbers_of,
    refuse,
    to_dataset,
    years_of,
)

__all__ = ["ScanObservations"]

_MODELS = ("relative", "photocentre")

# In years. A Gaia transit lasts a minute; an id that spans more than a day has been used twice.
_LONGEST_TRANSIT = 1 / 365.25
_KM_S = u.km / u.s
# In km/s: several times the speed of any star but those at the Galaxy's centre. More is in m/s.
_FASTEST = 5000.0


def _check_model(value: Any, name: str = "model") -> str:
    if not isinstance(value, str) or value not in _MODELS:
        raise ValueError(f"{name} must be 'relative' or 'photocentre', not {value!r}.")
    return value


def _encode_epoch(value: Any, name: str) -> str:
    years = value if getattr(value, "unit", None) == u.yr else to_years(value, name) * u.yr
    return f"{to_scalar(years, u.yr, name)!r} yr"


def to_radial_velocity(value: Any, name: str = "radial_velocity") -> float:
    """The argument ``name`` in km/s."""
    speed = to_scalar(value, _KM_S, name)
    if abs(speed) > _FASTEST:
        raise ValueError(f"{name} is {speed:g} km/s, which no near star has; check its unit.")
    return speed


def _default_model(table: "ScanObservations") -> str:
    return "photocentre" if "parallax_factor" in table.columns else "relative"


def _mid_time(table: "ScanObservations") -> u.Quantity | None:
    if not len(table):
        return None
    years = years_of(table)
    return (years.min() + years.max()) / 2 * u.yr


class ScanObservations(ObservationTable):
    """Positions measured along one direction each, a row per measure.

    Make one with `from_scans` or ``read``. Like `VisualBinaryObservations` it is a
    `~astropy.table.QTable` that can be sliced, sorted and stacked, and keeps its attributes.

    With ψ the scan angle, the ``"relative"`` model is the secondary's offset,
    east sin ψ + north cos ψ. The ``"photocentre"`` model adds to the photocentre's orbit
    (Δα* + μα* t) sin ψ + (Δδ + μδ t) cos ψ + parallax × factor, with t counted from
    ``reference_epoch``. With a ``radial_velocity``, the proper motion and the parallax shrink as
    the star recedes.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import ScanObservations
    >>> scans = ScanObservations.from_scans(
    ...     [2015.1, 2015.6, 2016.3] * u.yr,
    ...     scan_angle=[20, 135, 281] * u.deg,
    ...     position=[4.1, -2.7, 0.3] * u.mas,
    ...     error=0.1 * u.mas,
    ...     parallax_factor=[0.6, -0.7, 0.2],
    ... )
    >>> scans.model
    'photocentre'
    """

    model = StoredAttribute(
        _check_model,
        _check_model,
        "What was measured: ``'photocentre'`` by default if there are parallax factors, "
        "else ``'relative'``.",
        fallback=_default_model,
    )
    reference_epoch = StoredAttribute(
        _encode_epoch,
        lambda stored: u.Quantity(stored, u.yr),
        "The Julian epoch of a photocentre's fitted position; the mid-time unless set.",
        fallback=_mid_time,
    )
    radial_velocity = StoredAttribute(
        lambda value, name: f"{to_radial_velocity(value, name)!r} km / s",
        lambda stored: u.Quantity(stored, _KM_S),
        "That of a photocentre's centre of mass, for its perspective acceleration; or `None`.",
    )

    _UNITS: ClassVar[Mapping[str, u.UnitBase]] = {
        "scan_angle": u.rad,
        "position": u.arcsec,
        "error": u.arcsec,
        "parallax_factor": u.one,
        "correlation": u.one,
    }
    _POSITIVE = frozenset({"error"})
    _REQUIRED = (("epoch", "scan_angle", "position", "error"),)

    @classmethod
    def from_scans(
        cls,
        epoch: Time | u.Quantity,
        *,
        scan_angle: u.Quantity,
        position: u.Quantity,
        error: u.Quantity,
        parallax_factor: ArrayLike | None = None,
        transit: ArrayLike | None = None,
        correlation: ArrayLike | None = None,
        model: str | None = None,
        reference_epoch: Time | u.Quantity | None = None,
        radial_velocity: u.Quantity | None = None,
        name: str | None = None,
        parallax: u.Quantity | None = None,
        parallax_error: u.Quantity | None = None,
        coord: SkyCoord | None = None,
    ) -> Self:
        """Make a table from along-scan positions; a column is one value, or one for each epoch.

        Parameters
        ----------
        epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
            Times of the measures; a Quantity is a Julian epoch in years.
        scan_angle : `~astropy.units.Quantity`
            Position angles of the scans, from north through east.
        position, error : `~astropy.units.Quantity`
            Positions along the scans, and their standard errors.
        parallax_factor : array-like, optional
            The shift along each scan for a unit parallax.
        transit : array-like of int, optional
            An id shared by the measures of one transit, which may share noise.
        correlation : array-like, optional
            The correlation between the errors of any two measures of a transit, the same in each
            of its rows. A masked one is zero.
        model : {"relative", "photocentre"}, optional
            What was measured. The default is ``"photocentre"`` if there are parallax factors,
            which that model needs, and ``"relative"`` if not.
        reference_epoch : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
            The epoch of a photocentre's fitted position; by default the mid-time.
        radial_velocity : `~astropy.units.Quantity`, optional
            That of a photocentre's centre of mass, positive if it recedes. With it the
            perspective acceleration is modelled, which matters for near, fast stars.
        name, parallax, parallax_error, coord : optional
            The star, as for `VisualBinaryObservations.from_polar`.

        Returns
        -------
        ScanObservations
            The checked table.
        """
        table = cls._from_columns(
            epoch,
            {
                "scan_angle": scan_angle,
                "position": position,
                "error": error,
                "parallax_factor": parallax_factor,
                "transit": transit,
                "correlation": correlation,
            },
            {
                "name": name,
                "parallax": parallax,
                "parallax_error": parallax_error,
                "coord": coord,
                "reference_epoch": reference_epoch,
                "radial_velocity": radial_velocity,
            },
        )
        # Stored, so that stacking scans of the two kinds warns.
        table.model = _default_model(table) if model is None else model
        table.validate()
        return table

    def validate(self) -> None:
        """Check the table, as the constructor, the readers and the fitter do.

        It raises `ValueError`, naming the row counted from 0, or a unit error.
        """
        _checked(self)


def _checked(table: ScanObservations) -> dict[str, Array]:
    numbers = numbers_of(table)
    needed = ["scan_angle", "position", "error"]
    if table.model == "photocentre":
        if "parallax_factor" not in table.columns:
            raise ValueError(
                "The photocentre model needs parallax_factor; give it, or set model='relative'."
            )
        needed.append("parallax_factor")
    for name in needed:
        refuse(np.isnan(numbers[name]), f"{name} is missing", "give it or remove the row")
    if "transit" in table.columns and len(table):
        transit = table.columns["transit"]
        if transit.dtype.kind not in "iu":
            raise TypeError(f"transit must hold integers, not {transit.dtype}.")
        refuse(np.ma.getmaskarray(transit), "transit is missing", "give it in every row")
        _, first, group = np.unique(np.asarray(transit), return_index=True, return_inverse=True)
        refuse(
            np.abs(numbers["epoch"] - numbers["epoch"][first[group]]) > _LONGEST_TRANSIT,
            "transit repeats the id of a measure more than a day away",
            "give each transit its own id",
        )
    if "correlation" in table.columns:
        _check_correlation(table, np.nan_to_num(numbers["correlation"]))
    if table.radial_velocity is not None:
        _check_perspective(table)
    return numbers


def _check_correlation(table: ScanObservations, correlation: Array) -> None:
    if "transit" not in table.columns:
        raise ValueError("correlation is between the rows of a transit; give transit too.")
    _, first, group = np.unique(transit_ids(table), return_index=True, return_inverse=True)
    others = np.maximum(np.bincount(group)[group] - 1, 1)
    refuse(
        (correlation >= 1) | (correlation * others <= -1),
        "correlation is impossible",
        "it must be below 1, and above -1 / (n - 1) in a transit of n rows",
    )
    refuse(
        correlation != correlation[first[group]],
        "correlation differs within a transit",
        "give all its rows the same",
    )


def _check_perspective(table: ScanObservations) -> None:
    if not is_photocentre(table):
        raise ValueError("A radial velocity applies only to a photocentre's scans; leave it out.")
    if has_only_offsets(table):
        raise ValueError(
            "A radial velocity needs the star's whole parallax and proper motion, and these scans "
            "are offsets from the catalogue's; read them with " + spelled("solution") + "."
        )


def scan_measures(table: ScanObservations) -> Measures:
    """The checked rows, one projection each.

    A photocentre's nuisance terms are ra_offset, dec_offset, pm_ra, pm_dec and parallax.
    """
    numbers = _checked(table)
    time, angle, rows = numbers["epoch"], numbers["scan_angle"], len(table)
    nuisance = None
    if is_photocentre(table):
        elapsed = time - table.reference_epoch.value if rows else time
        sin, cos = np.sin(angle), np.cos(angle)
        nuisance = np.column_stack(
            [sin, cos, elapsed * sin, elapsed * cos, numbers["parallax_factor"]]
        )
    unknown = np.full(rows, np.nan)
    return Measures(
        time=time,
        direction=angle,
        value=np.column_stack([numbers["position"], unknown]),
        error=np.column_stack([numbers["error"], unknown]),
        angle_error=unknown,
        weight=np.ones(rows),
        technique=np.full(rows, ""),
        observer=np.full(rows, ""),
        quadrant_known=np.zeros(rows, dtype=bool),
        separation_only=np.zeros(rows, dtype=bool),
        aperture=unknown.copy(),
        row=np.arange(rows),
        nuisance=nuisance,
        absolute=nuisance is not None,
    )


def is_photocentre(table: ObservationTable) -> bool:
    """Whether a table holds the scans of an unresolved pair."""
    return isinstance(table, ScanObservations) and table.model == "photocentre"


def has_only_offsets(table: ObservationTable) -> bool:
    """Whether scans are residuals, so that their parallax and proper motion are not the star's."""
    return bool(table.meta.get("offsets_only"))


def transit_ids(table: ScanObservations) -> Indices:
    """The transit of each row; with no such column, each row is its own."""
    return np.asarray(table.columns.get("transit", np.arange(len(table))))


@to_dataset.register
def _to_dataset(table: ScanObservations) -> Scans:
    rows, correlation = scan_measures(table), None
    if "correlation" in table.columns:
        correlation = np.nan_to_num(numbers_of(table)["correlation"])
    if not is_photocentre(table):
        return Scans.from_rows(rows, transit_ids(table), correlation)
    photocentre = Photocentre.from_rows(rows, transit_ids(table), correlation)
    photocentre = replace(photocentre, calibrated=table.meta.get("mission") == "hipparcos")
    if table.radial_velocity is None:
        return photocentre
    return photocentre.with_radial_velocity(table.radial_velocity.value)
