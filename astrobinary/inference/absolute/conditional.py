"""Distributions of everything else given (P, e, phase), for fits with absolute astrometry.

The terms are drawn in three stages: u, then the tilt, then the rest. Before each, those that are
still to come are fitted again, so that the draws follow a posterior that is thin and curved.
"""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..elements import wrap
from ..joint.approximation import (
    Approximation,
    PositionApproximation,
    VelocityApproximation,
    ZeroPoints,
)
from ..joint.terms import Quadratic
from ..sampling.mixture import Mixture
from ..search.peaks import Peaks
from ..workers import Workers
from .model import LATITUDE, NODE, TILT, AbsoluteModel, Scales
from .terms import Problem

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
        velocities = model.spectra and VelocityApproximation.about(model.spectra, peak.best)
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
        model, velocities, zero_points = self.model, None, None
        if self.velocities:
            velocities, zero_points = self.velocities.at(orbits, log_jitter, workers)
        positions = self.positions and self.positions.at(orbits, noise, workers)
        astrometry = model.astrometry.quadratic(orbits, model.epoch)
        return Problem(model, Scales.of(orbits), astrometry, positions, velocities), zero_points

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
        density = self._relate(problem, terms, white, forward=True)
        if self.velocities and zero_points:
            coefficients = problem.coefficients(terms)[-1]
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
        density = self._relate(problem, terms, white, forward=False)
        if self.velocities and zero_points:
            zero = draws.select(model.zero_points).T
            density += zero_points.log_density(zero, problem.coefficients(terms)[-1])
            density += self.velocities.jitters.log_density(jitter)
        return white, density

    def _relate(self, problem: Problem, terms: Array, white: Array, *, forward: bool) -> Array:
        """Fill in the ``terms`` from the ``white`` coordinates, or those from the terms.

        It returns the log of the Jacobian, or infinity for a draw that is out of bounds.
        """
        size, count = terms.shape
        best, density = np.repeat(self.start, size, axis=0), np.zeros(size)
        for held, term in enumerate((LATITUDE, TILT)):
            if self.free:
                pull, width = np.zeros((size, 0)), np.full(size, _FREE_WIDTHS[term])
                best[:, TILT] = 0
            else:
                best, matrix = problem.solve(best, held)
                # The column of the inverse: how the others move with this term.
                column = Quadratic(matrix, np.tile(np.eye(count - held)[-1], (size, 1))).least()
                variance = np.maximum(column[:, -1], 1e-30)
                pull, width = column[:, :-1] / variance[:, None], np.sqrt(variance)
            if forward:
                offset = white[:, term] * width
                outside = np.abs(offset) > self._reach(term)
                density[outside], offset[outside] = np.inf, 0
            else:
                offset = self._offset(terms, best, term)
                white[:, term] = offset / width
            best[:, term] += offset
            best[:, : pull.shape[1]] += (pull * offset[:, None]).clip(-np.pi, np.pi)
            density -= np.log(width)
        best, matrix = problem.solve(problem.completed(best) if self.free else best, 2)
        factor = Quadratic(matrix, matrix[:, 0]).factor()
        if forward:
            pushed = np.einsum("mij,mj->mi", factor, white[:, :TILT])
            offsets = Quadratic(matrix, pushed).least()
            outside = ~(np.abs(offsets).max(axis=1) < _FARTHEST) | (np.abs(offsets[:, -1]) > np.pi)
            density[outside], offsets[outside] = np.inf, 0
            terms[:] = best
            terms[:, :TILT] += offsets
        else:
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
