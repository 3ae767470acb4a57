"""Projections of the cells of a grid that pass a test of χ² (Lucy 2014, Eq. 12)."""

import numpy as np

from ..._core.typing import Array, Indices
from ..draws import Draws
from ..linear import LinearFit
from ..quantities import Quantities, logarithms, quantities_of
from ..workers import Workers
from .cells import Grid

SIZE_BINS = 512
# Each extreme orbit is the least in one quantity, times a sign.
_EXTREMES = {
    "best": ("chi2", 1),
    "shortest": ("period", 1),
    "roundest": ("eccentricity", 1),
    "longest": ("period", -1),
}


class Histogram:
    """Counts by row and by value, whose bins double in width until they span every value.

    The bins start at multiples of their width, so the result does not depend on the order.
    """

    def __init__(self, rows: int) -> None:
        self.counts: Indices = np.zeros((rows, 0), dtype=np.intp)
        self._step, self._first = 2.0**-16, 0

    @property
    def edges(self) -> Array:
        """Of the bins in value."""
        return (self._first + np.arange(self.counts.shape[1] + 1)) * self._step

    def _extend(self, first: int, end: int) -> None:
        padding = self._first - first, end - self._first - self.counts.shape[1]
        if any(padding):
            self.counts, self._first = np.pad(self.counts, ((0, 0), padding)), first

    def add(self, row: Indices, value: Array) -> None:
        """Count some values."""
        place = np.floor(value / self._step).astype(np.intp)
        if not self.counts.size:
            self._first = int(place.min())
        while True:
            end = self._first + self.counts.shape[1]
            wanted = min(self._first, int(place.min())), max(end, int(place.max()) + 1)
            if wanted[1] - wanted[0] <= SIZE_BINS:
                break
            self._extend(self._first - self._first % 2, end + end % 2)
            self.counts = self.counts[:, ::2] + self.counts[:, 1::2]
            self._step, self._first, place = 2 * self._step, self._first // 2, place // 2
        self._extend(*wanted)
        np.add.at(self.counts, (row, place - self._first), 1)


def project(
    grid: Grid, limit: float, workers: Workers
) -> tuple[Indices, Histogram, dict[str, dict[str, float]]]:
    """Counts of the cells with χ² up to ``limit`` by (P, e) and by (P, log a), and the extremes."""
    periods, eccentricities, _ = grid.shape
    low, high = np.log10(grid.periods)

    def visit(orbits: Array, fit: LinearFit, _: int) -> Quantities:
        orbits, fit = orbits[:, fit.chi2 <= limit], fit.take(fit.chi2 <= limit)
        values = quantities_of(Draws.of(orbits, fit.constants), grid.data)
        return values | logarithms(values) | {"chi2": fit.chi2}

    counts, sizes = np.zeros((periods, eccentricities), dtype=np.intp), Histogram(periods)
    ranks: dict[str, tuple[float, float]] = {}
    extremes = {}
    for values in grid.scan(np.full(eccentricities, limit), visit, workers):
        if not len(values["chi2"]):
            continue
        row = ((values["log_period"] - low) / (high - low) * periods).astype(np.intp)
        np.add.at(counts, (row, (values["eccentricity"] * eccentricities).astype(np.intp)), 1)
        sizes.add(row, values["log_semimajor_axis"])
        for name, (quantity, sign) in _EXTREMES.items():
            key = sign * values[quantity]
            cell = np.where(key == key.min(), values["chi2"], np.inf).argmin()
            if (rank := (key[cell], values["chi2"][cell])) < ranks.get(name, (np.inf, np.inf)):
                ranks[name] = rank
                extremes[name] = {label: float(value[cell]) for label, value in values.items()}
    return counts, sizes, extremes
