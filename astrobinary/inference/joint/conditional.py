"""Distributions of everything else given (P, e, phase), for the importance sampler's proposal.

Every step can run forward, from random numbers to values, or backward, from values to the log of
their density, since each draw is weighed against all components of the proposal.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, log_expit, logit

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws, effective_size
from ..linear import LinearFit, Projections
from ..noise.jitter import Jitter
from ..search.peaks import Peaks
from ..workers import Workers
from .model import Model
from .terms import Problem, Quadratic, turn_towards, velocity_coefficients

# A logistic distribution of this scale stands for a unit Gaussian. It loses 2 % of the draws, has
# the heavier tails that possible outliers need, and is easily cut off at zero.
_LOGISTIC = 0.59
# The logarithms of the jitters are tabulated within this distance of the peak's, in so many cells,
_JITTER_REACH = 14.0
_JITTER_CELLS = 160
_JITTER_CORE = 0.15  # which are finest within this distance.
_JITTER_TEMPERING = 0.8  # the power on their density at the peak, which widens it
_LEARNED_SHARE = 0.7  # of the table, at most, is replaced in a round,
_FEWEST_TO_LEARN = 50  # and half as much if it is learned from so many effective draws
_SYMMETRIC = np.array([[0, 1, 3, 6], [1, 2, 4, 7], [3, 4, 5, 8], [6, 7, 8, 9]])


def _log_logistic(deviate: Array) -> Array:
    size = np.abs(deviate)
    return -size - 2 * np.log1p(np.exp(-size))


@dataclass(frozen=True)
class JitterTable:
    """Independent step functions for the logarithms of the jitters; a row for each."""

    edges: Array
    cumulative: Array

    @classmethod
    def about(cls, noise: Jitter, log_jitter: Array, residuals: Array) -> Self:
        """From their density at one orbit, whose own jitters and residuals are given."""
        reach = np.arcsinh(_JITTER_REACH / _JITTER_CORE)
        steps = _JITTER_CORE * np.sinh(np.linspace(-reach, reach, _JITTER_CELLS + 1))
        edges = log_jitter + steps[:, None]
        score = noise.profile((edges[1:] + edges[:-1]) / 2, residuals)
        # The floor leaves no cell empty.
        mass = (np.exp(_JITTER_TEMPERING * (score - score.max(axis=0))) + 1e-5) * np.diff(
            edges, axis=0
        )
        total = np.pad(mass.cumsum(axis=0), [(1, 0), (0, 0)])
        return cls(edges.T, (total / total[-1]).T)

    def refit(self, log_jitter: Array, weight: Array) -> Self:
        """Moved towards the smoothed histograms of some weighted draws."""
        count, cumulative = effective_size(weight), []
        for values, edges, old in zip(log_jitter.T, self.edges, self.cumulative, strict=True):
            # The cells are smoothed in proportion to the number of them that the draws fill.
            cell = np.searchsorted(edges, values).clip(1, len(edges) - 1) - 1
            spread = np.sqrt(np.cov(cell, aweights=weight, ddof=0))
            mass = np.bincount(cell, weight, len(edges) - 1) / weight.sum()
            mass = gaussian_filter1d(mass, max(spread * count**-0.2, 1))
            reliance = _LEARNED_SHARE * count / (count + _FEWEST_TO_LEARN)
            cumulative.append((1 - reliance) * old + reliance * np.append(0, mass.cumsum()))
        return type(self)(self.edges, np.array(cumulative))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A row for each draw."""
        pairs = zip(self.cumulative, self.edges, strict=True)
        return np.column_stack([np.interp(rng.random(size), *pair) for pair in pairs])

    def log_density(self, log_jitter: Array) -> Array:
        """Of each row."""
        total = np.zeros(len(log_jitter))
        for values, edges, cumulative in zip(
            log_jitter.T, self.edges, self.cumulative, strict=True
        ):
            heights = np.log(np.diff(cumulative) / np.diff(edges))
            total += np.pad(heights, 1, constant_values=-1e3)[np.searchsorted(edges, values)]
        return total


@dataclass(frozen=True)
class Values:
    """A row for each draw. Running forward fills these in; running backward reads them."""

    terms: Array
    zero: Array
    #: The angles and the radius in units of their errors, from the last term to the first.
    white: Array
    log_density: Array


@dataclass(frozen=True, eq=False)
class Conditional:
    """A Gaussian approximation about one peak, with its outliers, swaps and flips held fixed."""

    model: Model
    #: The terms from which each orbit's best ones are found.
    start: Array
    rows: Array
    positions: Projections | None
    #: The factor that is already in the errors of those positions.
    scale: float
    jitters: JitterTable

    @classmethod
    def about(cls, model: Model, peak: Peaks) -> Self:
        """The first of some peaks."""
        best, noise, n = peak.best, model.noise, len(model.velocities)
        log_jitter, fitted = best.select(noise.parameters).T, model.velocity_model(best)
        weights = noise.weigh(fitted, noise.variance(log_jitter), np.array([model.swap_share]))
        positions, scale = None, 1.0
        if model.positions:
            scale = model.positions.noise.typical_scale(best.select(model.position_noise))[0]
            data = model.positions.projections.towards(best)
            positions = model.positions.noise.approximate(
                data, peak.chi2[0], peak.weight[0, n:], peak.sign[0, n:]
            )
        return cls(
            model,
            best.select(model.terms).T,
            noise.table(model.epoch, weights.value[0], weights.precision[0]),
            positions,
            scale,
            JitterTable.about(noise, log_jitter[0], (weights.value - fitted)[0]),
        )

    def _velocities(
        self, orbits: Array, log_jitter: Array, workers: Workers
    ) -> tuple[Quadratic, Array, Array]:
        """χ² with the zero points free; their weights; and their means by (coefficient, value)."""
        model, data, size = self.model, self.model.velocities, orbits.shape[1]
        sums = workers.columns(
            partial(kernel.velocity_sums, rows=self.rows, group=data.group),
            orbits,
            np.exp(2 * log_jitter.T)[model.noise.of_group],
            cost=len(data),
        )
        # Each group's (1, p, q, value) as columns of (zero points, coefficients, value).
        loading, zero = model.loading[data.first_of_group], data.zero_points[data.first_of_group]
        count = 2 * loading.shape[1]
        source = np.append(np.tile([1, 2], count // 2), 3)
        factor = np.column_stack([np.repeat(loading, 2, axis=1), np.ones(len(loading))])
        pairs = sums[:, _SYMMETRIC[np.ix_(source, source)]]
        products = np.einsum("gij,gijm->mij", factor[:, :, None] * factor[:, None], pairs)
        weight = zero.T @ sums[:, 0]
        cross = factor[..., None] * sums[:, _SYMMETRIC[0, source]]
        cross = (zero.T @ cross.reshape(len(zero), (count + 1) * size)).reshape(
            len(weight), count + 1, size
        )
        means = cross / weight[:, None]
        products -= np.einsum("zim,zjm->mij", cross, means)
        # Rounding must not leave a direction that nothing determines with a negative curvature.
        matrix = products[:, :-1, :-1] + 1e-13 * sums[:, 0].sum(axis=0)[:, None, None] * np.eye(
            count
        )
        return Quadratic(matrix, products[:, :-1, -1]), weight.T, means.transpose(2, 0, 1)

    def run(
        self,
        orbits: Array,
        log_jitter: Array,
        noise: Array,
        workers: Workers,
        *,
        given: Draws | None = None,
        white: Array | None = None,
        rng: np.random.Generator | None = None,
    ) -> Values:
        """Backward from ``given`` draws, or forward from ``white`` coordinates and ``rng``.

        ``noise`` has a column of the parameters of the positions' noise for each orbit. The
        density is that of everything but the white coordinates, times their Jacobian.
        """
        model, size = self.model, orbits.shape[1]
        velocities, weight, means = self._velocities(orbits, log_jitter, workers)
        sky = None
        if self.positions and model.positions:
            scale = model.positions.noise.typical_scale(noise) / self.scale
            sky = _quadratic(self.positions.fit(orbits, workers), scale)
        problem = Problem(model, orbits, velocities, sky)
        values = Values(
            terms=given.select(model.terms).T if given else np.ones((size, len(model.terms))),
            zero=given.select(model.zero_points).T if given else np.empty_like(weight),
            white=np.empty((size, 4 if sky else 1)) if white is None else white,
            log_density=self.jitters.log_density(log_jitter),
        )
        best, matrix = problem.solve(np.repeat(self.start, size, axis=0))
        angles = 2 if sky else 1
        _whiten(values, best, matrix, len(model.terms) - angles, 0, forward=not given)
        if sky:
            best = _given_angles(problem, values)
            step = problem.linearised(best)
            step = Quadratic(step.matrix[:, :-2, :-2], step.vector[:, :-2])
            best = best[:, :-2] + problem.bounded(step, best).least().clip(-1, 1)
            _whiten(values, best, step.matrix, problem.count, 2, forward=not given)
        _amplitudes(problem, values, rng)
        coefficients = velocity_coefficients(values.terms, problem.count)[0]
        centre = means[..., -1] - np.einsum("mzc,mc->mz", means[..., :-1], coefficients)
        scale = _LOGISTIC / np.sqrt(weight)
        if rng:
            values.zero[:] = centre + scale * rng.logistic(size=scale.shape)
        values.log_density[:] += (
            _log_logistic((values.zero - centre) / scale) - np.log(scale)
        ).sum(1)
        return values


def _quadratic(fit: LinearFit, scale: Array) -> Quadratic:
    factor = np.zeros((len(fit.chi2), 4, 4))
    factor[:, *np.tril_indices(4)] = (fit.factor / scale).T
    matrix = factor @ factor.mT
    return Quadratic(matrix, np.einsum("mij,jm->mi", matrix, fit.constants))


def _whiten(
    values: Values, best: Array, matrix: Array, first: int, column: int, forward: bool
) -> None:
    """Relate the terms from ``first`` on to white coordinates, with the earlier terms free.

    Angles reach half a turn to either side of their best values; a draw beyond gets no weight.
    """
    best = best[:, first:]
    terms = values.terms[:, first : first + best.shape[1]]
    white = values.white[:, column : column + best.shape[1]]
    factor = Quadratic(matrix, matrix[:, 0]).factor()[:, first:, first:]
    if forward:
        offset = np.empty_like(best)
        offset[:, -1] = white[:, -1] / factor[:, -1, -1]
        if best.shape[1] == 2:
            offset[:, 0] = (white[:, 0] - factor[:, 1, 0] * offset[:, 1]) / factor[:, 0, 0]
        outside = (np.abs(offset[:, -1]) > np.pi) | (np.abs(offset[:, 0]) > 50)
        values.log_density[outside] = np.inf
        terms[:] = best + np.where(outside[:, None], 0, offset)
    else:
        terms[:, -1] = turn_towards(terms[:, -1], best[:, -1])
        white[:] = np.einsum("mij,mi->mj", factor, terms - best)
    values.log_density[:] += np.log(np.einsum("mii->mi", factor)).sum(axis=1)


def _given_angles(problem: Problem, values: Values) -> Array:
    """The best other terms at each draw's own i and u."""
    inclination = values.terms[:, -2]
    outside = (inclination <= 0) | (inclination >= np.pi)
    values.log_density[outside], inclination[outside] = np.inf, 1.0
    return problem.completed(values.terms)


def _amplitudes(problem: Problem, values: Values, rng: np.random.Generator | None) -> None:
    """Each in turn, given those before it and that it is positive."""
    terms, count = values.terms, problem.count
    quadratic = problem.amplitudes(terms[:, -1])
    matrix, vector = quadratic.matrix, quadratic.vector
    if problem.model.tied:
        speed, error = problem.tied_speed(terms)
        matrix = matrix + ((error * speed) ** -2)[:, None, None]
        vector = vector + (1 / (error**2 * speed))[:, None]
    for k in range(count):
        precision, pull = matrix[:, k, k], vector[:, k]
        if k:
            pull = pull - matrix[:, 1, 0] * terms[:, 0]
        elif count == 2:
            ratio = matrix[:, 1, 0] / matrix[:, 1, 1]
            precision = np.maximum(precision - ratio * matrix[:, 1, 0], 1e-15 * precision)
            pull = pull - ratio * vector[:, 1]
        centre, scale = pull / precision, _LOGISTIC / np.sqrt(precision)
        # Far out in its tail a logistic has the same shape wherever it is cut off.
        centre = np.maximum(centre, -3 * scale)
        if rng:
            beyond = expit(centre / scale) * (1 - rng.random(len(centre)))
            terms[:, k] = np.maximum(centre - scale * logit(beyond), 1e-9 * scale)
        density = _log_logistic((terms[:, k] - centre) / scale) - log_expit(centre / scale)
        values.log_density[:] += density - np.log(scale)
