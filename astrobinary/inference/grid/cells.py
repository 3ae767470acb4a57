"""The paper's fixed grid of cell mid-points in (log P, e, τ) (Sects. 2.4 and 3.3).

The sums are streamed a slab at a time, so memory does not grow with the number of cells. Cells
that provably carry no weight are skipped; all others are solved exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ... import kernel
from ..._core.typing import Array, Indices
from ..linear import LinearFit, Projections
from ..quantities import Cuts
from ..sampling.mixture import systematic
from ..sampling.sampler import normalise
from ..target import Drawn, Draws, Target
from ..workers import Workers

T = TypeVar("T")

# A cell is skipped if its weight is below e^-40 = 4e-18 of the best: thousands of such cells can
# lie 10^4 deviations out in P or a, and still must not move the deviation by 1e-4. A grid with no
# more than _SMALL cells is summed whole, since its deviations may rest on far smaller weights.
_DEPTH, _SMALL = 40.0, 300_000
_SLAB = 200_000
# Cells are solved in runs short enough to stay in the processor's cache.
_RUN = 16_384
# Draws of the constants to aim for in all, and to allow in one run.
_DRAWS = 100_000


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

    def _greatest_pull(self, limit: float) -> float:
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
        sag = np.linalg.norm(root[:, 0] * elapsed * (elapsed.max() - elapsed) / 2)
        return float(excess / (sag * reach + excess * elapsed.max() ** 2 / 8))

    def _windows(self, frequency: Array, e: float, pull: float) -> Indices:
        """For each period, the τ cells in which the orbit ever feels a pull above ``pull``."""
        phases = self.shape[2]
        radius = np.cbrt((2 * np.pi * frequency) ** 2 / max(pull, 1e-300))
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
        pull = self._greatest_pull(limit.max()) if screened else 0.0

        def slab(number: int) -> list[T]:
            j, start = slabs[number]
            frequency, e = self.frequency[start : start + step], self.eccentricity[j]
            cells = np.arange(0 if screened else len(frequency) * phases)
            if screened:
                window = self._windows(frequency, e, pull)
                cells = np.flatnonzero(
                    kernel.screen(frequency, window, e, phases, self._positions, limit[j])
                )
            results = []
            for offset in range(0, len(cells), _RUN):
                i, k = np.divmod(cells[offset : offset + _RUN], phases)
                orbits = self.orbits(start + i, j, k)
                results.append(visit(orbits, self.data.fit(orbits), number * _SLAB + offset))
            return results

        for results in workers.map(slab, range(len(slabs)), "Summing the grid"):
            yield from results


@dataclass(frozen=True)
class _Part:
    """A run of cells; its weights are scaled, and the logs of their sums and squares are not."""

    draws: Draws
    weight: Array
    log_total: float
    log_squares: float
    mean: Array
    variance: Array
    best: Draws
    best_score: float


def _cell_weights(target: Target, orbits: Array, fit: LinearFit) -> Array:
    """Log weights under the default geometry, without any mass prior."""
    weight = target.log_profile(fit.chi2) + target.prior.log_eccentricity(orbits[1])
    return np.where(fit.sound, weight, -np.inf)


def _extra_weights(target: Target, draws: Draws, fit: LinearFit) -> Array | float:
    """What the priors on the constants add to `_cell_weights`."""
    prior, root = target.prior, fit.log_root_determinant
    extra = prior.log_mass(draws.orbits, draws.constants)
    if prior.isotropic:
        extra = extra + prior.log_geometry(draws.constants, root) - root.clip(-1e3)
    return extra


def sum_grid(
    grid: Grid, target: Target, peaks: Array, size: int, rng: np.random.Generator, workers: Workers
) -> Drawn:
    """Eqs. 7 and 22, and ``size`` draws from Eq. 19; ``peaks`` are orbits that fit well."""
    if not np.isfinite(target.prior.log_eccentricity(grid.eccentricity)).any():
        raise ValueError(
            "No cell of the grid lies within the eccentricity prior; use more cells in e, or "
            "the adaptive method."
        )
    # A first look sets the scale of the weights and the cuts of the angles.
    sparse, stands_for = grid.sparse(6000)
    orbits = np.hstack([grid.around(peaks[:, :8]), sparse])
    fit = grid.data.fit(orbits)
    look = Draws(orbits, fit.constants, orbits[:0])
    base = _cell_weights(target, orbits, fit)
    weight = normalise(base + _extra_weights(target, look, fit))
    heavy = weight > 1e-12
    cuts = Cuts.choose(look.take(heavy).quantities(grid.data), weight[heavy], grid.data.epoch)
    names = list(cuts.unwrap(look.take(slice(1)).quantities(grid.data)))
    reference = base[weight.argmax()]
    relative = np.exp(np.minimum(base - reference, 0))
    cells = max(relative.sum(), stands_for * relative[-sparse.shape[1] :].sum())

    floor = reference - _DEPTH - target.prior.log_eccentricity(grid.eccentricity)
    whole = np.prod(grid.shape, dtype=float) <= _SMALL
    limit = np.array([np.inf if whole else target.chi2_at(level) for level in floor])
    seed = int(rng.integers(2**63))
    turns = np.array([cuts.epoch, -grid.first, cuts.node, cuts.argument, cuts.tau, cuts.phase])

    def visit(orbits: Array, fit: LinearFit, serial: int) -> _Part | None:
        log_weight = _cell_weights(target, orbits, fit)
        if not np.isfinite(log_weight).any():
            return None
        draws = Draws(orbits, fit.constants, orbits[:0])
        score = log_weight + target.prior.log_mass(orbits, fit.constants)
        best = draws.take(np.array([score.argmax()]))
        if not target.profile:
            # A heavy cell gets many draws of the constants, which share its weight.
            wish = _DRAWS / cells * np.exp(np.minimum(log_weight - reference, 0))
            count = 1 + (wish / max(1, wish.sum() / _DRAWS)).astype(int)
            which = np.repeat(np.arange(len(count)), count)
            fit, orbits = fit.take(which), orbits[:, which]
            constants = target.draw_constants(fit, np.random.default_rng([seed, serial]))
            draws = Draws(orbits, constants, orbits[:0])
            log_weight = (log_weight - np.log(count))[which] + _extra_weights(target, draws, fit)
        top = log_weight.max()
        weight = np.exp(log_weight - top)
        mean, variance = kernel.moments(draws.orbits, draws.constants, weight, turns)
        total, squares = top + np.log(weight.sum()), 2 * top + np.log((weight**2).sum())
        return _Part(draws, weight, total, squares, mean, variance, best, score.max())

    log_total = log_squares = best_score = -np.inf
    mean, variance, best = np.zeros(len(names)), np.zeros(len(names)), look
    kept = np.zeros((7, size))
    # The heaviest parts first, so that few of the kept draws are replaced later.
    for part in filter(None, grid.scan(limit, visit, workers, weight @ orbits[1])):
        before, log_total = log_total, np.logaddexp(log_total, part.log_total)
        log_squares = np.logaddexp(log_squares, part.log_squares)
        old, new = np.exp(before - log_total), np.exp(part.log_total - log_total)
        variance = old * variance + new * part.variance + old * new * (part.mean - mean) ** 2
        mean = old * mean + new * part.mean
        # Each kept draw gives way to one of this part's with the part's share of the total.
        if count := rng.binomial(size, min(new, 1)):
            chosen = part.draws.take(systematic(part.weight, count, rng))
            places = rng.choice(size, count, replace=False)
            kept[:3, places], kept[3:, places] = chosen.orbits, chosen.constants
        if part.best_score > best_score:
            best, best_score = part.best, part.best_score
    moments = {n: (float(m), float(v**0.5)) for n, m, v in zip(names, mean, variance, strict=True)}
    draws = Draws(kept[:3], kept[3:], kept[:0])
    # The sums are exact at any size when the constants are not drawn.
    worth = size if target.profile else min(np.exp(2 * log_total - log_squares), size)
    return Drawn(draws, cuts, worth, moments, best)
