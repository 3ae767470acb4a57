"""A star's proper motions from Hipparcos, from Gaia, and from its change of place between them."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from .._core.typing import Array, Indices
from .._core.units import to_scalar, to_years
from ..inference.datasets.proper_motions import MISSION_LENGTHS, MOTIONS, ProperMotions
from .base import ObservationTable, StoredAttribute, numbers_of, refuse
from .mission_scans import GAIA_RELEASES, LIFETIMES, MISSIONS, attach_scans, stored_scans
from .velocities import KM_S

MAS_YR = u.mas / u.yr
#: The reference epochs of the Hipparcos Catalogue and of Gaia DR3, in Julian years.
USUAL_EPOCHS = (1991.25, 2016.0)

_NUMBERS = (
    *("ra_epoch", "dec_epoch"),
    *("pm_ra", "pm_dec", "pm_ra_error", "pm_dec_error", "correlation"),
)
_FASTEST_MOTION = 20.0  # arcsec/yr: twice that of Barnard's Star, the fastest
_FASTEST_RECESSION = 3000.0  # km/s: faster than any star that has a parallax
_EPOCH_ROUNDING = 0.011  # years by which a mean of epochs may be off, if all have two decimals


def _encode_velocity(value: Any, name: str) -> str:
    speed = to_scalar(value, KM_S, name)
    if abs(speed) > _FASTEST_RECESSION:
        raise ValueError(f"{name} is {value}, too fast for a star; check its unit.")
    return f"{speed!r} km / s"


def _refuse_second_correction(table: ObservationTable) -> None:
    if table.meta.get("perspective_removed", True):
        raise ValueError(
            "The perspective acceleration is already removed from these proper motions, and "
            "radial_velocity would remove it twice; leave it out or, if they are not corrected, "
            "first set meta['perspective_removed'] = False."
        )


class _RadialVelocity(StoredAttribute):
    """A velocity that only a table with its perspective acceleration still in can have."""

    def __set__(self, instance: Any, value: Any) -> None:
        if value is not None:
            _refuse_second_correction(instance)
        super().__set__(instance, value)


class ProperMotionObservations(ObservationTable):
    """The three proper motions of a star in the Hipparcos-Gaia Catalog of Accelerations.

    Make one with `from_proper_motions` or ``read``. It is a `~astropy.table.QTable` with a row for
    each ``mission``, in any order: ``"hipparcos"``, ``"gaia"``, and ``"hipparcos-gaia"`` for the
    change of position between them. ``epoch`` is the mean of ``ra_epoch`` and ``dec_epoch``.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import ProperMotionObservations
    >>> motions = ProperMotionObservations.from_proper_motions(
    ...     pm_ra=[101.2, 103.05, 105.61] * u.mas / u.yr,
    ...     pm_dec=[-48.7, -50.12, -50.93] * u.mas / u.yr,
    ...     pm_ra_error=[0.9, 0.03, 0.04] * u.mas / u.yr,
    ...     pm_dec_error=[0.8, 0.02, 0.03] * u.mas / u.yr,
    ... )
    >>> motions["mission"].tolist()
    ['hipparcos', 'hipparcos-gaia', 'gaia']
    """

    radial_velocity = _RadialVelocity(
        _encode_velocity,
        lambda stored: u.Quantity(stored, KM_S),
        "The radial velocity whose perspective acceleration is still to be allowed for, or `None`.",
    )

    _UNITS: ClassVar[Mapping[str, u.UnitBase]] = {
        **dict.fromkeys(("ra_epoch", "dec_epoch"), u.yr),
        **dict.fromkeys(("pm_ra", "pm_dec", "pm_ra_error", "pm_dec_error"), u.arcsec / u.yr),
        "correlation": u.one,
    }
    _POSITIVE = frozenset({"pm_ra_error", "pm_dec_error"})
    _REQUIRED = (("epoch", "mission", *_NUMBERS),)

    @classmethod
    def from_proper_motions(
        cls,
        *,
        pm_ra: u.Quantity,
        pm_dec: u.Quantity,
        pm_ra_error: u.Quantity,
        pm_dec_error: u.Quantity,
        correlation: ArrayLike | None = None,
        mission: Sequence[str] = MOTIONS,
        ra_epoch: Time | u.Quantity | None = None,
        dec_epoch: Time | u.Quantity | None = None,
        name: str | None = None,
        parallax: u.Quantity | None = None,
        parallax_error: u.Quantity | None = None,
        coord: SkyCoord | None = None,
        radial_velocity: u.Quantity | None = None,
        hipparcos_scans: Any = None,
        gaia_scans: Any = None,
    ) -> Self:
        """Make a table from the three proper motions.

        Parameters
        ----------
        pm_ra, pm_dec : `~astropy.units.Quantity`
            Three values each, in the order of ``mission``; ``pm_ra`` includes the factor cos δ.
        pm_ra_error, pm_dec_error : `~astropy.units.Quantity`
            Their standard errors.
        correlation : array-like, optional
            That of the errors in right ascension and declination; by default zero.
        mission : list of str, optional
            The order of the values, by default "hipparcos", "hipparcos-gaia", "gaia".
        ra_epoch, dec_epoch : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
            Two central epochs each, Hipparcos's and then Gaia's; by default 1991.25 and 2016.0.
        name, parallax, parallax_error, coord : optional
            The star, as for `VisualBinaryObservations.from_polar`.
        radial_velocity : `~astropy.units.Quantity`, optional
            Give it only if the proper motions still hold the perspective acceleration, which the
            fit then allows for. Without it they are taken as corrected, as the catalogue's are.
        hipparcos_scans, gaia_scans : `ScanObservations`, path-like or file-like, optional
            The star's scans, or a file that ``ScanObservations.read`` takes; for Gaia, a forecast
            from GOST too. Only their times, angles, parallax factors and weights are kept.

        Returns
        -------
        ProperMotionObservations
            The checked table. ``meta["assumed"]`` lists the defaults that it used.
        """
        labels = np.char.lower(np.char.strip(np.asarray(mission, dtype=str)))
        rank = np.argsort(_order(labels))
        columns = {
            "pm_ra": pm_ra,
            "pm_dec": pm_dec,
            "pm_ra_error": pm_ra_error,
            "pm_dec_error": pm_dec_error,
        }
        for key, values in columns.items():
            _check_three(values, key)
        assumed = []
        if correlation is None:
            assumed.append("the errors in RA and Dec are taken to be uncorrelated")
        elif np.ndim(correlation):
            _check_three(correlation, "correlation")
        epochs = {}
        for key, given in (("ra_epoch", ra_epoch), ("dec_epoch", dec_epoch)):
            if given is None:
                assumed.append(f"{key} is taken to be {USUAL_EPOCHS[0]} and {USUAL_EPOCHS[1]}")
            epochs[key] = _three_epochs(given, key)[rank] * u.yr
        table = cls._from_columns(
            (epochs["ra_epoch"] + epochs["dec_epoch"]) / 2,
            {
                "mission": labels,
                **epochs,
                **columns,
                "correlation": 0.0 if correlation is None else correlation,
            },
            {"name": name, "parallax": parallax, "parallax_error": parallax_error, "coord": coord},
        )
        table.meta.update(assumed=assumed, perspective_removed=radial_velocity is None)
        table.radial_velocity = radial_velocity
        table.validate()
        attach_scans(table, hipparcos_scans, gaia_scans)
        return table

    def validate(self) -> None:
        """Check the table, as the constructor, the reader and the fitter do.

        It raises `ValueError`, naming the row counted from 0, or a unit error.
        """
        to_proper_motions(self)


def _check_three(values: Any, name: str) -> None:
    shape = (len(values),) if isinstance(values, list | tuple) else np.shape(values)
    if shape != (len(MOTIONS),):
        raise ValueError(f"{name} has shape {shape}; give three values, one for each mission.")


def _three_epochs(given: Any, name: str) -> Array:
    """Those of the missions, with their mean between them."""
    years = np.array(USUAL_EPOCHS) if given is None else to_years(given, name)
    if years.shape != (len(MISSIONS),):
        raise ValueError(
            f"{name} has shape {years.shape}; give two epochs, Hipparcos's and then Gaia's."
        )
    return np.array([years[0], years.mean(), years[1]])


def _order(mission: Any) -> Indices:
    """The row of each of the `MOTIONS`."""
    labels = np.asarray(mission).astype(str).ravel().tolist()
    if sorted(labels) != sorted(MOTIONS):
        raise ValueError(
            f"mission must be 'hipparcos', 'hipparcos-gaia' and 'gaia', once each, not {labels}; "
            "a table holds all three proper motions of one star."
        )
    return np.array([labels.index(motion) for motion in MOTIONS])


def _check_epochs(numbers: Mapping[str, Array], order: Indices) -> None:
    hipparcos, between, gaia = order
    rows = np.arange(len(order))
    for name in ("ra_epoch", "dec_epoch"):
        years = numbers[name]
        for mission, row in zip(MISSIONS, (hipparcos, gaia), strict=True):
            first, last = LIFETIMES[mission]
            refuse(
                (rows == row) & ((years < first) | (years > last)),
                f"{name} is {years[row]:g}, outside the mission of {mission.title()},",
                f"give a Julian year from {first} to {last}",
            )
        middle = (years[hipparcos] + years[gaia]) / 2
        refuse(
            (rows == between) & (np.abs(years - middle) > _EPOCH_ROUNDING),
            f"{name} is not midway between those of the missions",
            f"set it to {middle:.3f} yr",
        )
    mean = (numbers["ra_epoch"] + numbers["dec_epoch"]) / 2
    refuse(
        np.abs(numbers["epoch"] - mean) > _EPOCH_ROUNDING,
        "epoch is not the mean of ra_epoch and dec_epoch",
        "change them together, or make the table with from_proper_motions",
    )


def gaia_interval(table: ProperMotionObservations) -> tuple[float, float]:
    """The Julian years of the scans behind Gaia's proper motion."""
    return GAIA_RELEASES[table.meta.get("gaia_release", "DR3")]


def to_proper_motions(table: ProperMotionObservations) -> ProperMotions:
    """The checked rows as inference takes them."""
    numbers = numbers_of(table)
    order = _order(table.columns["mission"])
    for name in _NUMBERS:
        refuse(np.isnan(numbers[name]), f"{name} is missing", "give it in all three rows")
    refuse(
        np.hypot(numbers["pm_ra"], numbers["pm_dec"]) > _FASTEST_MOTION,
        "the proper motion is faster than any star's",
        "check its unit, which may be mas/yr",
    )
    refuse(
        np.abs(numbers["correlation"]) >= 1,
        "correlation is not between -1 and 1",
        "give the correlation coefficient, not the covariance",
    )
    _check_epochs(numbers, order)
    if table.radial_velocity is not None:
        _refuse_second_correction(table)

    def pairs(north: str, east: str) -> Array:
        return np.column_stack([numbers[north], numbers[east]])[order]

    error = pairs("pm_dec_error", "pm_ra_error")
    correlation = np.where(np.eye(2), 1.0, numbers["correlation"][order, None, None])
    first, last = gaia_interval(table)
    return ProperMotions(
        lengths=(MISSION_LENGTHS[0], last - first),
        value=pairs("pm_dec", "pm_ra"),
        covariance=correlation * (error[:, :, None] * error[:, None, :]),
        epoch=pairs("dec_epoch", "ra_epoch")[[0, -1]],
        scans=(stored_scans(table, "hipparcos"), stored_scans(table, "gaia")),
        perspective_removed=bool(table.meta.get("perspective_removed", True)),
    )
