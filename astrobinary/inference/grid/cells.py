"""The paper's fixed grid of cell mid-points in (log P, e, τ) (Sects. 2.4 and 3.3).

The cells are visited a slab at a time. Those that provably carry no weight are skipped; all others
are solved exactly.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ... import kernel
from ..._core.typing import Array, Indices
from ..linear import LinearFit, Projections
from ..workers import Workers

T = TypeVar("T")

_SLAB = 200_000  # cells that a thread screens at a time
_BATCH_SIZE = 16_384  # cells that are solved at a time: few enough to stay in the cache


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

    def _windows(self, frequency: Array, e: float, least: float) -> Indices:
        """For each period, the τ cells in which k = GM / r³ ever exceeds ``least``."""
        phases = self.shape[2]
        radius = np.cbrt((2 * np.pi * frequency) ** 2 / max(least, 1e-300))
        anomaly = np.arccos(np.clip((1 - radius) / e, -1, 1))
        margin = (anomaly - e * np.sin(anomaly)) / (2 * np.pi)
        first = np.floor(-margin * phases - 0.5)
        last = np.ceil((margin + self._positions[:, 0].max() * frequency) * phases - 0.5)
        count = np.where(radius < 1 - e, 0, np.minimum(last - first + 1, phases))
        return np.column_stack([first % phases, count]).astype(np.intp)

    def scan(
        self,
        limit: Array,
        visit: Callable[[Array, LinearFit, int], T],
        workers: Workers,
        first: float = 0.0,
    ) -> Iterator[T]:
        """Call ``visit(orbits, fit, serial number)`` on the cells with χ² up to ``limit[j]``.

        Some cells above the limit come with them. The scan works outward from e = ``first``.
        """
        periods, _, phases = self.shape
        step = max(_SLAB // phases, 1)
        order = np.argsort(np.abs(self.eccentricity - first), kind="stable").tolist()
        slabs = [(j, i) for j in order if limit[j] > 0 for i in range(0, periods, step)]
        screened = len(self._positions) >= 3 and np.isfinite(limit).all()
        least = self._least_acceleration(limit.max()) if screened else 0.0

        def slab(number: int) -> list[T]:
            j, start = slabs[number]
            frequency, e = self.frequency[start : start + step], self.eccentricity[j]
            cells = np.arange(0 if screened else len(frequency) * phases)
            if screened:
                window = self._windows(frequency, e, least)
                cells = np.flatnonzero(
                    kernel.screen(frequency, window, e, phases, self._positions, limit[j])
                )
            results = []
            for offset in range(0, len(cells), _BATCH_SIZE):
                i, k = np.divmod(cells[offset : offset + _BATCH_SIZE], phases)
                orbits = self.orbits(start + i, j, k)
                results.append(visit(orbits, self.data.fit(orbits), number * _SLAB + offset))
            return results

        for results in workers.map(slab, range(len(slabs)), "Summing the grid"):
            yield from results
