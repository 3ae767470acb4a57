"""Tables that cannot be fitted together: they hold the same data, or are of different stars."""

import warnings
from collections.abc import Sequence
from itertools import combinations

import astropy.units as u
import numpy as np

from .._core.messages import spelled
from .._core.typing import Array
from ..exceptions import DataWarning
from ..scans import ScanObservations, is_photocentre
from .base import ObservationTable, numbers_of, years_of
from .ellipses import polar
from .mission_scans import LIFETIMES
from .positions import VisualBinaryObservations
from .proper_motions import ProperMotionObservations, gaia_interval
from .velocities import VelocityObservations

# In years. Editions of Hipparcos date one great circle up to half a day apart.
_SAME_TIME = 1 / 365.25
_SAME_VALUE = 1e-6  # as a share: two measures that agree so well are one
_MOST_SHARED = 0.5  # of the smaller table's rows; a few may agree by chance
_FEWEST_SHARED = 3
_SAME_PLACE = 0.2 * u.deg  # beyond any star's motion since Hipparcos, and any rounding


def refuse_repeats(tables: Sequence[ObservationTable]) -> None:
    """Raise an error if two tables hold the same data; they are counted from 1."""
    for (i, first), (j, second) in combinations(enumerate(tables, 1), 2):
        if why := _why_repeated(first, second) or _why_repeated(second, first):
            raise ValueError(f"Tables {i} and {j} would count the same data twice: " + why + ".")
        if first.coord and second.coord and first.coord.separation(second.coord) > _SAME_PLACE:
            apart = first.coord.separation(second.coord).deg
            message = f"Tables {i} and {j} are {apart:.1f}° apart; check that they are of one star."
            warnings.warn(message, DataWarning, stacklevel=4)


def _why_repeated(first: ObservationTable, second: ObservationTable) -> str | None:
    if isinstance(first, ProperMotionObservations):
        if isinstance(second, ProperMotionObservations):
            return "both hold the proper motions of Hipparcos and Gaia; keep the later edition"
        return _why_behind(first, second) if is_photocentre(second) else None
    if type(first) is not type(second) or len(first) > len(second):
        return None
    values: tuple[Array | None, ...] = None, None
    if isinstance(first, VelocityObservations):
        values = numbers_of(first)["velocity"], numbers_of(second)["velocity"]
    elif isinstance(first, VisualBinaryObservations):
        values = tuple(np.nansum(polar(numbers_of(t)), axis=0) for t in (first, second))
    elif isinstance(first, ScanObservations) and first.model != second.model:
        return None
    shared = _shared_rows(years_of(first), years_of(second), *values)
    if shared < max(_MOST_SHARED * len(first), min(_FEWEST_SHARED, len(second))):
        return None
    what = "times" if values[0] is None else "times and values"
    return f"{shared} rows of one have the {what} of the other's; leave one out"


def _shared_rows(time: Array, other: Array, value: Array | None, others: Array | None) -> int:
    order = np.argsort(other)
    first, last = np.searchsorted(other[order], [time - _SAME_TIME, time + _SAME_TIME])
    if value is None or others is None:
        return int((last > first).sum())
    rows = zip(value, first, last, strict=True)
    return sum(
        bool((abs(others[order[a:b]] - x) <= _SAME_VALUE * abs(x)).any()) for x, a, b in rows
    )


def _why_behind(motions: ProperMotionObservations, scans: ObservationTable) -> str | None:
    years = years_of(scans)
    spans = {"hipparcos": LIFETIMES["hipparcos"], "gaia": gaia_interval(motions)}
    for mission, (first, last) in spans.items():
        if ((years > first) & (years < last)).any():
            return (
                f"the proper motions were made from {mission.title()}'s scans of {first:.1f} to "
                f"{last:.1f}. Fit the scans or the proper motions; to give the proper motions the "
                "times of the scans, read them with " + spelled(f"{mission}_scans")
            )
    return None
