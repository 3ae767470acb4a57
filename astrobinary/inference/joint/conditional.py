"""Distributions of everything else given (P, e, phase), for velocities and any positions."""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ..._core.typing import Array
from ..draws import Draws
from ..sampling.mixture import Mixture
from ..search.peaks import Peaks
from ..workers import Workers
from .approximation import (
    LOGISTIC,
    Approximation,
    PositionApproximation,
    VelocityApproximation,
    log_logistic,
)
from .model import Model
from .terms import Problem, Quadratic, turn_towards, velocity_coefficients


@dataclass(frozen=True)
class Values:
    """A row for each draw. Running forward fills these in; running backward reads them."""

    terms: Array
    zero: Array
    #: The angles and the radius in units of their errors, from the last term to the first.
    white: Array
    log_density: Array


@dataclass(frozen=True, eq=False)
class Conditional(Approximation):
    """A Gaussian approximation about one peak, with its outliers, swaps and flips held fixed."""

    model: Model
    #: The terms from which each orbit's best ones are found.
    start: Array
    velocities: VelocityApproximation
    positions: PositionApproximation | None

    @classmethod
    def about(cls, model: Model, peak: Peaks) -> Self:
        """The first of some peaks."""
        return cls(
            model,
            peak.best.select(model.terms).T,
            VelocityApproximation.about(model, peak.best),
            PositionApproximation.about(model, peak),
        )

    @property
    def dimensions(self) -> int:
        return 4 if self.positions else 1

    def forward(
        self,
        orbits: Array,
        white: Array,
        mixture: Mixture | None,
        rng: np.random.Generator,
        workers: Workers,
    ) -> tuple[Draws, Array]:
        jitter = self.velocities.jitters.draw(len(white), rng)
        noise = mixture.draw(len(white), rng) if mixture else orbits[:0]
        values = self._run(orbits, jitter, noise, workers, white=white, rng=rng)
        draws = self.model.draws(orbits, values.terms, values.zero, jitter, noise.T)
        return draws, values.log_density

    def backward(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        noise = draws.select(self.model.position_noise)
        jitter = draws.select(self.model.noise.parameters).T
        values = self._run(draws.orbits, jitter, noise, workers, given=draws)
        return values.white, values.log_density

    def refit(self, draws: Draws, weight: Array) -> Self:
        return replace(self, velocities=self.velocities.refit(draws, weight))

    def _run(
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
        velocities, zero_points = self.velocities.at(orbits, log_jitter, workers)
        sky = self.positions.at(orbits, noise, workers) if self.positions else None
        problem = Problem(model, orbits, velocities, sky)
        values = Values(
            terms=given.select(model.terms).T if given else np.ones((size, len(model.terms))),
            zero=given.select(model.zero_points).T if given else np.empty_like(zero_points.weight),
            white=np.empty((size, 4 if sky else 1)) if white is None else white,
            log_density=self.velocities.jitters.log_density(log_jitter),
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
        if rng:
            values.zero[:] = zero_points.draw(coefficients, rng)
        values.log_density[:] += zero_points.log_density(values.zero, coefficients)
        return values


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
        centre, scale = pull / precision, LOGISTIC / np.sqrt(precision)
        # Far out in its tail a logistic has the same shape wherever it is cut off.
        centre = np.maximum(centre, -3 * scale)
        if rng:
            beyond = scipy.special.expit(centre / scale) * (1 - rng.random(len(centre)))
            terms[:, k] = np.maximum(centre - scale * scipy.special.logit(beyond), 1e-9 * scale)
        density = log_logistic((terms[:, k] - centre) / scale) - scipy.special.log_expit(
            centre / scale
        )
        values.log_density[:] += density - np.log(scale)
