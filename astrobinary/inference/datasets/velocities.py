"""Radial velocities, in km/s and Julian years, with their zero points and groups."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.typing import Array, Flags, Indices, Labels

COMPONENTS = ("primary", "secondary", "relative")
PRIMARY, SECONDARY, RELATIVE = range(3)
#: What each of those has of K1 and of K2, times cos(ν + ω) + e cos ω for the secondary's ω.
LOADINGS = np.array([[-1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])

# In years, three seconds: the two stars' velocities are then of one spectrum.
_SAME_SPECTRUM = 1e-7
_SPREAD_QUANTILE = 0.8  # of the deviations: it sees a brief periastron, but not a few wrong rows
_LEAST_SPREAD = 1e-6  # km/s, for velocities that do not vary at all


def _numbered(*keys: np.ndarray) -> Indices:
    """The distinct combinations of some columns of integers, numbered in order."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, kw_only=True, eq=False)
class Velocities:
    """Rows in order of time, with a spectrum's primary just before its secondary. It is immutable.

    Rows of one instrument share a *zero point*, which holds the systemic velocity. Those of one
    instrument and one star form a *group*.
    """

    time: Array
    value: Array
    #: The square of the stated error, or zero.
    variance: Array
    #: A row's share of the variance of its group's jitter: its inverse weight, or 1.
    share: Array
    component: Indices
    instrument: Labels
    #: Which rows are measured from the centre of mass, or from the other star.
    anchored: Flags
    #: The row of the user's table.
    row: Indices
    #: Whether each star has its own zero point, wherever an instrument has enough rows of both.
    split: bool = False

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: np.ndarray) -> Self:
        """Some of the rows."""
        arrays = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return replace(self, **{k: v[which] for k, v in arrays.items() if k != "split"})

    def in_order(self) -> Self:
        """Sorted as the other methods need."""
        return self.take(np.lexsort([self.component, self.instrument_number, self.time]))

    @cached_property
    def instrument_number(self) -> Indices:
        """Of each row."""
        return np.unique(self.instrument, return_inverse=True)[1]

    @cached_property
    def group(self) -> Indices:
        """Of each row. Rows with no stated error form groups of their own."""
        return _numbered(self.instrument_number, self.component, self.anchored, self.variance == 0)

    @cached_property
    def first_of_group(self) -> Indices:
        """A row of each group."""
        return np.unique(self.group, return_index=True)[1]

    @cached_property
    def splittable(self) -> Flags:
        """Which rows are of a secondary whose instrument has three rows or more of each star."""
        counts = np.zeros((self.instrument_number.max() + 1, len(LOADINGS)))
        np.add.at(counts, (self.instrument_number, self.component), ~self.anchored)
        enough = counts[:, [PRIMARY, SECONDARY]].min(axis=1) >= 3
        return enough[self.instrument_number] & (self.component == SECONDARY) & ~self.anchored

    @cached_property
    def zero_points(self) -> Array:
        """Which each row has, if any: ones and zeros, of shape (row, zero point)."""
        free = ~self.anchored
        number = _numbered(self.instrument_number[free], (self.splittable & self.split)[free])
        design = np.zeros((len(self), number.max(initial=-1) + 1))
        design[free, number] = 1
        return design

    @cached_property
    def centre(self) -> Array:
        """For each row, a value near its instrument's zero point, taken off to keep precision."""
        centre = np.zeros(len(self))
        for number in np.unique(self.instrument_number[~self.anchored]):
            rows = (self.instrument_number == number) & ~self.anchored
            centre[rows] = np.median(self.value[rows])
        return centre

    @cached_property
    def pairs(self) -> Indices:
        """The rows of a primary that are followed by the secondary's, from the same spectrum."""
        together = (np.diff(self.time) < _SAME_SPECTRUM) & (np.diff(self.instrument_number) == 0)
        both = (self.component[:-1] == PRIMARY) & (self.component[1:] == SECONDARY)
        return np.flatnonzero(together & both & ~self.anchored[:-1] & ~self.anchored[1:])

    @cached_property
    def partner(self) -> Indices:
        """The other row of each pair; a row with no pair is its own."""
        partner = np.arange(len(self))
        partner[self.pairs], partner[self.pairs + 1] = self.pairs + 1, self.pairs
        return partner

    @cached_property
    def deviation(self) -> Array:
        """Of each row from the median of its group."""
        medians = [np.median(self.value[self.group == g]) for g in range(self.group.max() + 1)]
        return self.value - np.where(self.anchored, 0, np.array(medians)[self.group])

    @cached_property
    def spread(self) -> Array:
        """For each row, about how far the velocities of its star range."""
        spread = np.zeros(len(self))
        for component in np.unique(self.component):
            rows = self.component == component
            spread[rows] = np.quantile(np.abs(self.deviation[rows]), _SPREAD_QUANTILE)
        least = max(np.sqrt(np.median(self.variance)), spread.max() / 100, _LEAST_SPREAD)
        return np.maximum(spread, least)

    @cached_property
    def count(self) -> int:
        """How many independent numbers there are, beyond the zero points."""
        distinct = _numbered(np.unique(self.time, return_inverse=True)[1], self.group).max() + 1
        return int(distinct) - self.zero_points.shape[1]
