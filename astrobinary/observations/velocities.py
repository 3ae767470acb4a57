"""Radial velocities of one star of a pair, of both, or of one relative to the other."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from .._core.typing import Array, Labels
from ..inference.datasets.velocities import COMPONENTS, RELATIVE, Velocities
from .base import ObservationTable, numbers_of, refuse

#: The columns that a table may have, beside its epochs.
COLUMNS = ("velocity", "error", "component", "instrument", "weight", "systemic_removed")
KM_S = u.km / u.s

_FASTEST = 30_000.0  # km/s: a tenth of the speed of light, and four times S2's at periastron


class VelocityObservations(ObservationTable):
    """Radial velocities, a row for each velocity of each star.

    Make one with `from_velocities` or ``read``. Like `VisualBinaryObservations` it is a
    `~astropy.table.QTable` that can be sliced, sorted and stacked, and keeps its attributes.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import VelocityObservations
    >>> velocities = VelocityObservations.from_velocities(
    ...     [2015.1, 2015.1, 2016.3] * u.yr,
    ...     velocity=[4.1, -2.7, 0.3] * u.km / u.s,
    ...     error=200 * u.m / u.s,
    ...     component=["primary", "secondary", "primary"],
    ... )
    >>> len(velocities)
    3
    """

    _UNITS: ClassVar[Mapping[str, u.UnitBase]] = {
        "velocity": KM_S,
        "error": KM_S,
        "weight": u.one,
        "systemic_removed": u.one,
    }
    _POSITIVE = frozenset({"error", "weight"})
    _FLAGS = frozenset({"systemic_removed"})
    _REQUIRED = (("epoch", "velocity", "component"),)

    @classmethod
    def from_velocities(
        cls,
        epoch: Time | u.Quantity,
        *,
        velocity: u.Quantity,
        error: u.Quantity | None = None,
        component: str | ArrayLike = "primary",
        instrument: str | ArrayLike | None = None,
        weight: ArrayLike | None = None,
        systemic_removed: ArrayLike | None = None,
        name: str | None = None,
        parallax: u.Quantity | None = None,
        parallax_error: u.Quantity | None = None,
        coord: SkyCoord | None = None,
    ) -> Self:
        """Make a table from velocities; a column is one value, or one for each epoch.

        Parameters
        ----------
        epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
            Times of the measures; a Quantity is a Julian epoch in years.
        velocity : `~astropy.units.Quantity`
            Positive for a star that recedes.
        error : `~astropy.units.Quantity`, optional
            Standard errors. Where they are masked or left out, the scatter sets them.
        component : {"primary", "secondary", "relative"}, optional
            Whose velocity it is; ``"relative"`` is the secondary's less the primary's.
        instrument : str, optional
            Each instrument gets its own zero point and jitter.
        weight : array-like, optional
            Relative inverse variances, for rows with no error.
        systemic_removed : array-like of bool, optional
            Which velocities are measured from the pair's centre of mass, as those of a companion
            are in orbitize!. They get no zero point.
        name, parallax, parallax_error, coord : optional
            The star, as for `VisualBinaryObservations.from_polar`.

        Returns
        -------
        VelocityObservations
            The checked table.
        """
        table = cls._from_columns(
            epoch,
            {
                "velocity": velocity,
                "error": error,
                "component": as_text(component),
                "instrument": as_text(instrument),
                "weight": weight,
                "systemic_removed": systemic_removed,
            },
            {"name": name, "parallax": parallax, "parallax_error": parallax_error, "coord": coord},
        )
        table.validate()
        return table

    def validate(self) -> None:
        """Check the table, as the constructor, the readers and the fitter do.

        It raises `ValueError`, naming the row counted from 0, or a unit error.
        """
        checked_numbers(self)


def as_text(labels: Any) -> Any:
    """Wide enough that any component can be assigned to a row without being cut short."""
    if labels is None:
        return None
    text = np.ma.filled(np.ma.asarray(labels).astype(str), "")
    return text.astype(np.promote_types(text.dtype, np.array(COMPONENTS).dtype))


def labels_of(table: VelocityObservations, name: str) -> Labels:
    """The column ``"component"`` or ``"instrument"`` as text; empty where masked or absent."""
    if name not in table.columns:
        return np.full(len(table), "")
    column = table.columns[name]
    return np.char.strip(np.where(np.ma.getmaskarray(column), "", np.asarray(column).astype(str)))


def checked_numbers(table: VelocityObservations) -> dict[str, Array]:
    """The numerical columns, in Julian years and km/s; NaN where masked or absent."""
    numbers = numbers_of(table)
    refuse(np.isnan(numbers["velocity"]), "velocity is missing", "give it or remove the row")
    refuse(
        np.abs(numbers["velocity"]) > _FASTEST,
        "velocity is over a tenth of the speed of light",
        "check its unit, which may be m/s",
    )
    refuse(
        ~np.isin(labels_of(table, "component"), COMPONENTS),
        "component is not known",
        "give 'primary', 'secondary' or 'relative'",
    )
    return numbers


def to_velocities(table: VelocityObservations) -> Velocities:
    """The checked rows as inference takes them."""
    numbers = checked_numbers(table)
    component = (labels_of(table, "component")[:, None] == COMPONENTS).argmax(axis=1)
    stated = np.isfinite(numbers["error"])
    return Velocities(
        time=numbers["epoch"],
        value=numbers["velocity"],
        variance=np.nan_to_num(numbers["error"]) ** 2,
        share=np.where(stated, 1.0, 1 / np.nan_to_num(numbers["weight"], nan=1.0)),
        component=component,
        instrument=labels_of(table, "instrument"),
        anchored=(component == RELATIVE) | (numbers["systemic_removed"] > 0),
        row=np.arange(len(table)),
    ).in_order()
