"""The posterior's moments as sums over the grid (Eqs. 7 and 22), and draws from it (Eq. 19).

The sums are streamed, so memory does not grow with the number of cells.
"""

from dataclasses import dataclass

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..draws import CONSTANTS, ORBIT, Draws, normalise, resample
from ..linear import LinearFit
from ..quantities import BranchCuts, quantities_of
from ..target import Integration, Target
from ..workers import Workers
from .cells import Grid

# A cell is skipped if its weight is below e^-40 = 4e-18 of the best: thousands of such cells can
# lie 10^4 standard deviations out in P or a, and still must not move that by 1e-4.
_DEPTH = 40.0
# A grid with no more cells is summed whole, since its variances may rest on far smaller weights.
_SMALL_GRID = 300_000
_CONSTANT_DRAWS = 100_000  # draws of the constants to aim for in all, and to allow in one batch
_PREVIEW_CELLS = 6000  # spread over the grid, to set the scale of the weights
_PREVIEW_PEAKS = 8  # the cells around so many peaks are added to them


@dataclass(frozen=True)
class _Preview:
    """What a few cells say of the whole grid."""

    cuts: BranchCuts
    #: Of the quantities whose moments are summed.
    names: list[str]
    #: The log weight of the heaviest, and about how many cells the grid has in units of it.
    reference: float
    cells: float
    mean_eccentricity: float


@dataclass(frozen=True)
class _Part:
    """A batch of cells; its weights are scaled, and the logs of their sums and squares are not."""

    draws: Draws
    weight: Array
    log_total: float
    log_squares: float
    mean: Array
    variance: Array
    best: Draws
    best_score: float


class _Total:
    """The running sums, and a reservoir of equal-weight draws."""

    def __init__(self, quantities: int, size: int) -> None:
        self.log_total = self.log_squares = self.best_score = -np.inf
        self.mean, self.variance = np.zeros(quantities), np.zeros(quantities)
        self.draws = Draws.of(np.zeros((len(ORBIT), size)), np.zeros((len(CONSTANTS), size)))
        self.best: Draws | None = None

    def add(self, part: _Part, rng: np.random.Generator) -> None:
        """Pool the moments (Chan, Golub & LeVeque 1983, Am. Stat. 37, 242)."""
        before, self.log_total = self.log_total, np.logaddexp(self.log_total, part.log_total)
        self.log_squares = np.logaddexp(self.log_squares, part.log_squares)
        old, new = np.exp(before - self.log_total), np.exp(part.log_total - self.log_total)
        between = old * new * (part.mean - self.mean) ** 2
        self.variance = old * self.variance + new * part.variance + between
        self.mean = old * self.mean + new * part.mean
        # Each kept draw gives way to one of this part's with the part's share of the total.
        if count := rng.binomial(len(self.draws), min(new, 1)):
            chosen = part.draws.take(resample(part.weight, count, rng))
            self.draws.values[:, rng.choice(len(self.draws), count, replace=False)] = chosen.values
        if part.best_score > self.best_score:
            self.best, self.best_score = part.best, part.best_score


def sum_grid(
    grid: Grid, target: Target, peaks: Array, size: int, rng: np.random.Generator, workers: Workers
) -> Integration:
    """The moments, and ``size`` draws; ``peaks`` are orbits that fit well."""
    log_eccentricity = target.prior.log_eccentricity(grid.eccentricity)
    if not np.isfinite(log_eccentricity).any():
        raise ValueError(
            "No cell of the grid lies within the eccentricity prior; use more cells in e, or "
            "the adaptive method."
        )
    preview = _preview(grid, target, peaks)
    limit = np.full(len(log_eccentricity), np.inf)
    if np.prod(grid.shape, dtype=float) > _SMALL_GRID:
        floors = preview.reference - _DEPTH - log_eccentricity
        limit = np.array([target.dataset.noise.chi_square_at(grid.data, each) for each in floors])
    seed = int(rng.integers(2**63))

    def visit(orbits: Array, fit: LinearFit, serial: int) -> _Part | None:
        return _sum_cells(grid, target, preview, orbits, fit, [seed, serial])

    total = _Total(len(preview.names), size)
    # The heaviest parts first, so that few of the kept draws are replaced later.
    for part in filter(None, grid.scan(limit, visit, workers, preview.mean_eccentricity)):
        total.add(part, rng)
    moments = {
        name: (float(mean), float(variance**0.5))
        for name, mean, variance in zip(preview.names, total.mean, total.variance, strict=True)
    }
    # The sums are exact at any size when the constants are not drawn.
    worth = size if target.profile else min(np.exp(2 * total.log_total - total.log_squares), size)
    return Integration(total.draws, preview.cuts, worth, moments, total.best)


def _preview(grid: Grid, target: Target, peaks: Array) -> _Preview:
    sparse, stands_for = grid.sparse(_PREVIEW_CELLS)
    orbits = np.hstack([grid.around(peaks[:, :_PREVIEW_PEAKS]), sparse])
    fit = grid.data.fit(orbits)
    draws = Draws.of(orbits, fit.constants)
    log_weight = _cell_weights(target, orbits, fit)
    weight = normalise(log_weight + _extra_weights(target, draws, fit))
    heavy = weight > 1e-12
    values = quantities_of(draws.take(heavy), grid.data)
    cuts = BranchCuts.choose(values, weight[heavy], grid.data.epoch)
    reference = log_weight[weight.argmax()]
    relative = np.exp(np.minimum(log_weight - reference, 0))
    cells = max(relative.sum(), stands_for * relative[-sparse.shape[1] :].sum())
    return _Preview(cuts, list(cuts.unwrap(values)), reference, cells, weight @ orbits[1])


def _sum_cells(
    grid: Grid, target: Target, preview: _Preview, orbits: Array, fit: LinearFit, seed: list[int]
) -> _Part | None:
    """The sums over one batch of cells, or `None` if the prior allows none of them."""
    log_weight = _cell_weights(target, orbits, fit)
    if not np.isfinite(log_weight).any():
        return None
    score = log_weight + target.prior.log_mass(orbits, fit.constants)
    top = [score.argmax()]
    best = Draws.of(orbits[:, top], fit.constants[:, top])
    if target.profile:
        draws = Draws.of(orbits, fit.constants)
    else:
        # A heavy cell gets many draws of the constants, which share its weight.
        relative = np.exp(np.minimum(log_weight - preview.reference, 0))
        wanted = _CONSTANT_DRAWS / preview.cells * relative
        count = 1 + (wanted / max(1, wanted.sum() / _CONSTANT_DRAWS)).astype(int)
        which = np.repeat(np.arange(len(count)), count)
        fit = fit.take(which)
        draws = Draws.of(orbits[:, which], target.draw_constants(fit, np.random.default_rng(seed)))
        log_weight = (log_weight - np.log(count))[which] + _extra_weights(target, draws, fit)
    scale = log_weight.max()
    weight, cuts = np.exp(log_weight - scale), preview.cuts
    origins = np.array([cuts.epoch, -grid.first, cuts.node, cuts.argument, cuts.tau, cuts.phase])
    mean, variance = kernel.moments(draws.orbits, draws.constants, weight, origins)
    total, squares = scale + np.log(weight.sum()), 2 * scale + np.log((weight**2).sum())
    return _Part(draws, weight, total, squares, mean, variance, best, score.max())


def _cell_weights(target: Target, orbits: Array, fit: LinearFit) -> Array:
    """Log weights under the default geometry, without any mass prior."""
    weight = target.log_profile(fit.chi2) + target.prior.log_eccentricity(orbits[1])
    return np.where(fit.determined, weight, -np.inf)


def _extra_weights(target: Target, draws: Draws, fit: LinearFit) -> Array | float:
    """What the priors on the constants add to `_cell_weights`."""
    prior, root = target.prior, fit.log_root_determinant
    extra = prior.log_mass(draws.orbits, draws.constants)
    if prior.isotropic:
        extra = extra + prior.log_geometry(draws.constants, root) - root.clip(-1e3)
    return extra
