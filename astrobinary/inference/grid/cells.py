"""The paper's fixed grid of cell mid-points in (log P, e, τ) (Sects. 2.4 and 3.3).

The cells are visited a slab at a time. Those that provably carry no weight are skipped; all others
are solved exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ... import kernel
from ..._core.typing import Array, Flags, Indices
from ..linear import LinearFit, Projections
from ..workers import Workers

T = TypeVar("T")

_SLAB = 200_000  # cells that a thread screens at a time
_BATCH_SIZE = 16_384  # cells that are solved at a time: few enough to stay in the cache


@dataclass(frozen=True)
class Cells:
    """A slab of a grid: the periods from ``start`` on, at the eccentricity ``j``."""

    grid: "Grid"
    start: int
    j: int
    #: Which may have weight; shape (period, τ).
    keep: Flags
    #: Of its first cell, in the order of the scan.
    serial: int

    def orbits(self, cells: Indices) -> Array:
        """Of some cells, numbered as in ``keep`` once it is flattened."""
        i, k = np.divmod(cells, self.keep.shape[1])
        return self.grid.orbits(self.start + i, self.j, k)


class Grid:
    """``shape`` cells in (log P, e, τ), with τ counted from the first epoch."""

    def __init__(
        self, data: Projections, periods: tuple[float, float], shape: tuple[int, int, int]
    ) -> None:
        self.data, self.periods, self.shape = data, periods, shape
        share, self.eccentricity, self.tau = ((np.arange(n) + 0.5) / n for n in shape)
        self.frequency = 1 / (periods[0] * (periods[1] / periods[0]) ** share)
        self.first = data.time.min()
        # A round error that contains a measure's ellipse can only lower χ².
        whole = data.measures.complete
        weight = data.error[whole].max(axis=1) ** -2
        time = data.time[whole] - self.first
        self._positions = np.column_stack([time, weight, data.measures.position[whole]])

    def orbits(self, i: Indices, j: Indices | int, k: Indices) -> Array:
        """The orbits of some cells."""
        frequency = self.frequency[i]
        phase = -self.first * frequency - self.tau[k]
        orbits = np.empty((3, len(frequency)))
        orbits[0], orbits[1], orbits[2] = frequency, self.eccentricity[j], phase
        return orbits

    def around(self, orbits: Array) -> Array:
        """The cells near some orbits."""
        low, high = self.periods
        place = [
            np.log(orbits[0] * low) / np.log(low / high),
            orbits[1],
            (-self.first * orbits[0] - orbits[2]) % 1,
        ]
        cell = np.floor(np.array(place).T * self.shape).astype(int)
        cell = (cell[:, None] + np.indices((5, 5, 5)).reshape(3, -1).T - 2).reshape(-1, 3)
        flat = np.ravel_multi_index(tuple(cell.T), self.shape, mode=("clip", "clip", "wrap"))
        return self.orbits(*np.unravel_index(np.unique(flat), self.shape))

    def sparse(self, count: int) -> tuple[Array, float]:
        """About ``count`` cells spread evenly, and how many each stands for."""
        stride = int(np.ceil(np.cbrt(np.prod(self.shape, dtype=float) / count)))
        axes = [np.arange(min(stride, n) // 2, n, stride) for n in self.shape]
        orbits = self.orbits(*(axis.ravel() for axis in np.meshgrid(*axes)))
        return orbits, np.prod(self.shape, dtype=float) / orbits.shape[1]

    def _least_acceleration(self, limit: float) -> float:
        """The k = GM / r³ below which an orbit is too straight to reach χ² = ``limit``.

        Since r'' = -k r, a path strays from its chord by at most k t (T - t) / 2 times its
        greatest separation, which the first and last measures bound. So its χ differs from that
        of the best straight line by no more than the weighted norm of this.
        """
        time, weight = self._positions[:, :2].T
        position, root = self._positions[:, 2:], np.sqrt(weight)[:, None]
        elapsed, ends = time - time.min(), [time.argmin(), time.argmax()]
        line, value = np.column_stack([root, root * elapsed[:, None]]), root * position
        excess = np.linalg.norm(value - line @ np.linalg.lstsq(line, value)[0]) - np.sqrt(limit)
        if excess <= 0:
            return 0.0
        reach = (np.hypot(*position[ends].T) + np.sqrt(limit / weight[ends])).max()
        sagitta = np.linalg.norm(root[:, 0] * elapsed * (elapsed.max() - elapsed) / 2)
        return float(excess / (sagitta * reach + excess * elapsed.max() ** 2 / 8))

    def _windows(self, frequency: Array, radius: Array, e: float) -> Indices:
        """For each period, the τ cells in which r / a is ever under its ``radius``."""
        phases, windows = self.shape[2], np.zeros((len(frequency), 2), dtype=np.intp)
        # The radius falls as the period grows.
        wide, reached = np.searchsorted(-radius, [-1 - e, e - 1], "right")
        windows[:wide, 1], some = phases, slice(wide, reached)
        cosine = (1 - radius[some]) / e
        margin = (np.arccos(cosine.clip(-1, 1)) - e * np.sqrt(abs(1 - cosine**2))) / (2 * np.pi)
        first = np.floor(-margin * phases - 0.5).astype(np.intp)
        last = np.ceil((margin + self._positions[:, 0].max() * frequency[some]) * phases - 0.5)
        windows[some, 0], windows[some, 1] = first % phases, np.minimum(last - first + 1, phases)
        return windows

    def slabs(
        self,
        limit: Array,
        visit: Callable[[Cells], T],
        workers: Workers,
        first: float = 0.0,
        screened: bool = True,
    ) -> Iterator[T]:
        """Call ``visit`` on the cells with χ² up to ``limit[j]``, a slab at a time.

        Some cells above the limit come with them, or all unless ``screened``. The scan works
        outward from e = ``first``.
        """
        periods, _, phases = self.shape
        step = max(_SLAB // phases, 1)
        order = np.argsort(np.abs(self.eccentricity - first), kind="stable").tolist()
        slabs = [(j, i) for j in order if limit[j] > 0 for i in range(0, periods, step)]
        screened = screened and len(self._positions) >= 3 and bool(np.isfinite(limit).all())
        least = self._least_acceleration(limit.max()) if screened else 0.0
        # Where k = GM / r³ falls to that.
        radius = np.cbrt((2 * np.pi * self.frequency) ** 2 / max(least, 1e-200))

        def slab(number: int) -> T:
            j, start = slabs[number]
            frequency, e = self.frequency[start : start + step], self.eccentricity[j]
            if screened:
                window = self._windows(frequency, radius[start : start + step], e)
                keep = kernel.screen(frequency, window, e, phases, self._positions, limit[j])
            else:
                keep = np.ones((len(frequency), phases), dtype=bool)
            return visit(Cells(self, start, j, keep, number * _SLAB))

        return workers.map(slab, range(len(slabs)), "Summing the grid")

    def scan(
        self,
        limit: Array,
        visit: Callable[[Array, LinearFit, int], T],
        workers: Workers,
        first: float = 0.0,
    ) -> Iterator[T]:
        """As `slabs`, but ``visit(orbits, fit, serial number)`` takes a batch of solved cells."""

        def in_batches(cells: Cells) -> list[T]:
            results, kept = [], np.flatnonzero(cells.keep)
            for offset in range(0, len(kept), _BATCH_SIZE):
                orbits = cells.orbits(kept[offset : offset + _BATCH_SIZE])
                results.append(visit(orbits, self.data.fit(orbits), cells.serial + offset))
            return results

        for results in self.slabs(limit, in_batches, workers, first):
            yield from results
