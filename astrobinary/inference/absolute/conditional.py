"""Distributions of everything else given (P, e, phase), for fits with absolute astrometry.

The terms are drawn in three stages: u, then the tilt, then the rest. Before each, those that are
still to come are fitted again, so that the draws follow a posterior that is thin and curved.
"""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core.typing import Array
from ...kernel.terms import FROM_ANGLES, FROM_START
from ..draws import Draws
from ..elements import wrap
from ..joint.approximation import (
    Approximation,
    PositionApproximation,
    VelocityApproximation,
    ZeroPoints,
)
from ..sampling.mixture import Mixture
from ..search.peaks import Peaks
from ..workers import Workers
from .model import LATITUDE, NODE, RADIUS, TILT, AbsoluteModel, Scales
from .terms import Problem, coefficients_of

_FARTHEST = 15.0  # from its best value, a term's draw gets no weight
_FREE_WIDTHS = {LATITUDE: 1.5, TILT: 0.8}  # about those of the prior


@dataclass(frozen=True, eq=False)
class Conditional(Approximation):
    """About one peak."""

    model: AbsoluteModel
    #: The terms from which each orbit's best ones are found.
    start: Array
    velocities: VelocityApproximation | None
    positions: PositionApproximation | None
    #: Whether u and the tilt are drawn with no regard to the data. A position or two, or a drift in
    #: velocity, leave whole loops of them that fit, of which a Gaussian covers only a part.
    free: bool = False

    @classmethod
    def about(cls, model: AbsoluteModel, peak: Peaks, free: bool = False) -> Self:
        """The first of some peaks."""
        velocities = (
            VelocityApproximation.about(model.spectra, peak.best) if model.spectra else None
        )
        positions = PositionApproximation.about(model, peak)
        return cls(model, peak.best.select(model.terms).T, velocities, positions, free)

    @property
    def dimensions(self) -> int:
        return len(self.model.terms)

    def refit(self, draws: Draws, weight: Array) -> Self:
        return replace(self, velocities=self.velocities and self.velocities.refit(draws, weight))

    def _problem(
        self, orbits: Array, log_jitter: Array, noise: Array, workers: Workers
    ) -> tuple[Problem, ZeroPoints | None]:
        model, zero_points = self.model, None
        quadratics = [model.astrometry.quadratic(orbits, model.epoch)]
        if self.positions:
            quadratics.append(self.positions.at(orbits, noise, workers))
        if self.velocities:
            velocities, zero_points = self.velocities.at(orbits, log_jitter, workers)
            quadratics.append(velocities)
        return Problem(model, Scales.of(orbits), quadratics), zero_points

    def forward(
        self,
        orbits: Array,
        white: Array,
        mixture: Mixture | None,
        rng: np.random.Generator,
        workers: Workers,
    ) -> tuple[Draws, Array]:
        size, zero = len(white), white[:, :0]
        jitter = self.velocities.jitters.draw(size, rng) if self.velocities else zero
        noise = mixture.draw(size, rng) if mixture else orbits[:0]
        problem, zero_points = self._problem(orbits, jitter, noise, workers)
        terms = np.empty_like(white)
        density = self._relate(problem, terms, white, workers, forward=True)
        if self.velocities and zero_points:
            coefficients = coefficients_of(self.model, problem.scales, terms)[-1]
            zero = zero_points.draw(coefficients, rng)
            density += zero_points.log_density(zero, coefficients)
            density += self.velocities.jitters.log_density(jitter)
        return self.model.draws(orbits, terms, zero, jitter, noise.T), density

    def backward(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        model = self.model
        terms, jitter = draws.select(model.terms).T.copy(), draws.select(model.jitters).T
        noise = draws.select(model.position_noise)
        problem, zero_points = self._problem(draws.orbits, jitter, noise, workers)
        white = np.empty_like(terms)
        density = self._relate(problem, terms, white, workers, forward=False)
        if self.velocities and zero_points:
            zero, terms = (draws.select(names).T for names in (model.zero_points, model.terms))
            coefficients = coefficients_of(model, problem.scales, terms)[-1]
            density += zero_points.log_density(zero, coefficients)
            density += self.velocities.jitters.log_density(jitter)
        return white, density

    def _relate(
        self, problem: Problem, terms: Array, white: Array, workers: Workers, *, forward: bool
    ) -> Array:
        """Fill in the ``terms`` from the ``white`` coordinates, or those from the terms.

        It returns the log of the Jacobian, or infinity for a draw that is out of bounds.
        """
        best, density = np.repeat(self.start, len(terms), axis=0), np.zeros(len(terms))
        for held, term in enumerate((LATITUDE, TILT)):
            if self.free:
                best[:, TILT], factor = 0, np.full((len(terms), 1, 1), 1 / _FREE_WIDTHS[term])
            else:
                best, factor = problem.solve(best, held, workers=workers)
            precision = factor[:, -1, -1]
            if not forward:
                white[:, term] = self._offset(terms, best, term) * precision
            outside = np.abs(white[:, term]) > self._reach(term) * precision
            density += np.log(precision) + np.where(outside, np.inf if forward else -np.inf, 0)
            own = np.outer(np.where(outside, 0, white[:, term]), np.eye(factor.shape[1])[-1])
            # The terms that are still to come move with this one, as a start for their next fit.
            offsets = _unwhiten(factor, own)
            offsets[:, :-1] = offsets[:, :-1].clip(-np.pi, np.pi)
            best[:, : term + 1 or None][:, -offsets.shape[1] :] += offsets
        best, factor = problem.solve(best, 2, FROM_ANGLES if self.free else FROM_START, workers)
        if forward:
            offsets = _unwhiten(factor, white[:, :TILT])
            outside = ~(np.abs(offsets).max(axis=1) < _FARTHEST) | (np.abs(offsets[:, -1]) > np.pi)
            density[outside], offsets[outside] = np.inf, 0
            terms[:] = best
            terms[:, :TILT] += offsets
            terms[:, RADIUS] += problem.bend(best, terms)
        else:
            terms[:, RADIUS] -= problem.bend(best, terms)
            offsets = terms[:, :TILT] - best[:, :TILT]
            offsets[:, -1] = wrap(offsets[:, -1], 2 * np.pi, -np.pi)
            white[:, :TILT] = np.einsum("mij,mi->mj", factor, offsets)
        return density + np.log(np.einsum("mii->mi", factor)).sum(axis=1)

    def _reach(self, term: int) -> float:
        """Without velocities, half a turn of u and Ω together gives the same orbit."""
        return _FARTHEST if term == TILT else np.pi if self.velocities else np.pi / 2

    def _offset(self, terms: Array, best: Array, term: int) -> Array:
        """Of the given ``terms`` from the best, once their angles have been turned to be near."""
        offset = terms[:, term] - best[:, term]
        if term == LATITUDE:
            near = wrap(offset, 2 * self._reach(term), -self._reach(term))
            terms[:, [NODE, LATITUDE]] += (near - offset)[:, None]
            return near
        return offset


def _unwhiten(factor: Array, white: Array) -> Array:
    """Solve L'x = ``white``, for a stack of lower triangles L."""
    offsets = np.zeros_like(white)
    for k in reversed(range(white.shape[1])):
        rest = np.einsum("mi,mi->m", factor[:, k + 1 :, k], offsets[:, k + 1 :])
        offsets[:, k] = (white[:, k] - rest) / factor[:, k, k]
    return offsets
