"""The posterior's moments as sums over the grid (Eqs. 7 and 22), and draws from it (Eq. 19).

The sums are streamed, so memory does not grow with the number of cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ...kernel.inputs import Slab
from ..draws import CONSTANTS, ORBIT, Draws, normalise, resample, resample_sums
from ..linear import LinearFit
from ..quantities import BranchCuts, quantities_of
from ..target import Integration, Target
from ..workers import Workers
from .cells import Cells, Grid

# A cell is skipped if its weight is below e^-40 = 4e-18 of the best: thousands of such cells can
# lie 10^4 standard deviations out in P or a, and still must not move that by 1e-4.
_DEPTH = 40.0
# A grid with no more cells is summed whole, since its variances may rest on far smaller weights.
_SMALL_GRID = 300_000
_CONSTANT_DRAWS = 100_000  # draws of the constants to aim for in all, and to allow in one batch
_PREVIEW_CELLS = 6000  # spread over the grid, to set the scale of the weights
_PREVIEW_PEAKS = 8  # the cells around so many peaks are added to them
# If a larger share of the cells is heavy, the screen costs more than it saves.
_WORTH_SCREENING = 0.6
_FEWEST_DEVIATES = 4096  # the cells of a slab take their draws of the constants from so many


@dataclass(frozen=True)
class _Preview:
    """What a few cells say of the whole grid."""

    cuts: BranchCuts
    #: The same, as the kernel takes them.
    origins: Array
    #: Of the quantities whose moments are summed, with their rough means.
    names: list[str]
    means: Array
    #: The log weight of the heaviest, and about how many cells the grid has in units of it.
    reference: float
    cells: float
    #: The share of the cells that are too heavy to skip.
    heavy_share: float
    #: The factor on the errors that the heaviest asks for.
    scale: float


@dataclass(frozen=True)
class _Part:
    """Some cells, with the logs of the sums of their weights and of the squares of those."""

    #: Gives so many of them, by their weights: the rows of their orbits, or of `Draws`.
    draw: Callable[[int, np.random.Generator], Array]
    log_total: float
    log_squares: float
    mean: Array
    variance: Array
    best: Array
    best_score: float


class _Total:
    """The running sums, and a reservoir of equal-weight draws."""

    def __init__(self, quantities: int, size: int) -> None:
        self.log_total = self.log_squares = self.best_score = -np.inf
        self.mean, self.variance = np.zeros(quantities), np.zeros(quantities)
        self.draws = Draws.of(np.zeros((len(ORBIT), size)), np.zeros((len(CONSTANTS), size)))
        self.best = np.zeros((len(ORBIT), 1))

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
            chosen = part.draw(count, rng)
            places = rng.choice(len(self.draws), count, replace=False)
            for row, values in zip(self.draws.values, chosen, strict=False):
                row[places] = values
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
    limit, lightest = np.full(len(log_eccentricity), np.inf), -np.inf
    if np.prod(grid.shape, dtype=float) > _SMALL_GRID:
        lightest = preview.reference - _DEPTH
        floors = lightest - log_eccentricity
        limit = np.array([target.dataset.noise.chi_square_at(grid.data, each) for each in floors])
    seed = int(rng.integers(2**63))

    def visit(orbits: Array, fit: LinearFit, serial: int) -> _Part | None:
        return _sum_cells(target, preview, orbits, fit, [seed, serial])

    def sum_slab(cells: Cells) -> _Part | None:
        return _sum_slab(cells, target, preview, log_eccentricity, lightest, seed)

    # The heaviest parts first, so that few of the kept draws are replaced later.
    first = preview.means[preview.names.index("eccentricity")]
    # The kernel can do it all if no cell needs a prior on its constants, or several draws of them.
    in_one_pass = target.profile or (target.marginalised and preview.cells > _CONSTANT_DRAWS)
    if in_one_pass:
        parts = grid.slabs(limit, sum_slab, workers, first, preview.heavy_share < _WORTH_SCREENING)
    else:
        parts = grid.scan(limit, visit, workers, first)
    total = _Total(len(preview.names), size)
    for part in filter(None, parts):
        total.add(part, rng)
    fit = grid.data.fit(total.draws.orbits, workers)
    if in_one_pass:
        total.draws.constants[:] = target.draw_constants(fit, rng)
    likelihood = target.dataset.log_likelihood(total.draws, workers, fit)
    moments = {
        name: (float(mean), float(variance**0.5))
        for name, mean, variance in zip(preview.names, total.mean, total.variance, strict=True)
    }
    # The sums are exact at any size when the constants are not drawn.
    worth = size if target.profile else min(np.exp(2 * total.log_total - total.log_squares), size)
    best = Draws.of(total.best, grid.data.fit(total.best).constants)
    return Integration(total.draws, preview.cuts, likelihood, worth, moments, best)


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
    origins = np.array([cuts.epoch, -grid.first, cuts.node, cuts.argument, cuts.tau, cuts.phase])
    values = cuts.unwrap(values)
    means = np.array([weight[heavy] @ value for value in values.values()])
    scale = target.dataset.noise.best_scale(fit.chi2[weight.argmax()] + 1e-300, grid.data.dof)
    share = np.mean(log_weight[-sparse.shape[1] :] > reference - _DEPTH)
    return _Preview(cuts, origins, list(values), means, reference, cells, float(share), scale)


def _sum_slab(
    cells: Cells, target: Target, preview: _Preview, log_prior: Array, lightest: float, seed: int
) -> _Part | None:
    """The sums over a slab, if it has any weight. Its draws are left without their constants."""
    grid, noise, prior = cells.grid, target.dataset.noise, log_prior[cells.j]
    if not (np.isfinite(prior) and cells.keep.any()):
        return None
    data, deviates = grid.data, np.zeros((len(CONSTANTS), 0))
    if not target.profile:
        rng = np.random.default_rng([seed, cells.serial])
        size = max(_FEWEST_DEVIATES, 2 * _CONSTANT_DRAWS // np.isfinite(log_prior).sum())
        deviates = rng.standard_normal((len(CONSTANTS), size))
        deviates *= noise.draw_scale(data, np.ones(size), rng)
    slab = Slab(
        grid.frequency[cells.start : cells.start + len(cells.keep)],
        grid.eccentricity[cells.j],
        cells.keep,
        *noise.profile_law(data),
        preview.scale,
        lightest - prior,
        preview.origins,
        preview.means,
        deviates,
    )
    firsts, running, (unit, squares, score, best), (mean, variance) = kernel.sum_slab(
        slab, data.table, data.nuisance, data.measures.absolute
    )
    if not len(firsts):
        return None

    def draw(count: int, rng: np.random.Generator) -> Array:
        run, place = np.divmod(resample_sums(running, count, rng), len(running) // len(firsts))
        return cells.orbits(firsts[run] + place)

    total, squares = unit + prior + np.log(running[-1]), 2 * (unit + prior) + np.log(squares)
    best_orbit = cells.orbits(np.array([int(best)]))
    return _Part(draw, total, squares, mean, variance, best_orbit, score + prior)


def _sum_cells(
    target: Target, preview: _Preview, orbits: Array, fit: LinearFit, seed: list[int]
) -> _Part | None:
    """The sums over a batch of cells and draws of their constants, if the prior allows any."""
    log_weight = _cell_weights(target, orbits, fit)
    if not np.isfinite(log_weight).any():
        return None
    score = log_weight + target.prior.log_mass(orbits, fit.constants)
    best = orbits[:, [score.argmax()]]
    # A heavy cell gets many draws of the constants, which share its weight.
    relative = np.exp(np.minimum(log_weight - preview.reference, 0))
    wanted = _CONSTANT_DRAWS / preview.cells * relative
    count = 1 + (wanted / max(1, wanted.sum() / _CONSTANT_DRAWS)).astype(int)
    which = np.repeat(np.arange(len(count)), count)
    fit = fit.take(which)
    draws = Draws.of(orbits[:, which], target.draw_constants(fit, np.random.default_rng(seed)))
    log_weight = (log_weight - np.log(count))[which] + _extra_weights(target, draws, fit)
    scale = log_weight.max()
    weight = np.exp(log_weight - scale)
    mean, variance = kernel.moments(draws.orbits, draws.constants, weight, preview.origins)
    total, squares = scale + np.log(weight.sum()), 2 * scale + np.log((weight**2).sum())

    def draw(size: int, rng: np.random.Generator) -> Array:
        return draws.take(resample(weight, size, rng)).values

    return _Part(draw, total, squares, mean, variance, best, score.max())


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
