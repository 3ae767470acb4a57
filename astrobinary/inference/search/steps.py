"""Optimising from many starting points at once.

The steps are those of Levenberg and Marquardt (Marquardt 1963, J. SIAM 11, 431) in (P, e, phase),
with the other terms solved afresh at each: variable projection (Golub & Pereyra 1973, SIAM J.
Numer. Anal. 10, 413). If the noise model has parameters, each is also a step of
expectation-maximisation in those and in the weights (Dempster, Laird & Rubin 1977, J. R. Stat.
Soc. B 39, 1).
"""

from abc import ABC, abstractmethod

import numpy as np

from ... import kernel
from ..._core.typing import Array, Flags
from ..parametrisation import MAX_ECCENTRICITY, parametrisation_for
from ..prior import Prior
from .peaks import Peaks

DIFFERENCE_STEP = 1e-7  # for derivatives: about the square root of the kernel's precision
FIRST_REWEIGHTINGS = 3  # at a new starting point, whose weights are not yet known
_STEPS = DIFFERENCE_STEP * np.eye(3, 4, 1)[..., None]
_IDENTITY = np.eye(3)
_NARROW_PERIODS = 0.05  # in ln P: a narrower prior is a thin curved slab in the coordinates of arcs
_CONVERGED = 2e-3  # in log likelihood: a smaller gain from a step ends the steps
_FIRST_DAMPING = 1e-3
_DAMPING_AFTER_GAIN = 0.15  # the factor on the damping after a step that gains
_DAMPING_AFTER_LOSS = 12.0  # and after one that loses
_LARGEST_DAMPING = 1e4  # beyond this, steps are too short to gain anything
# A start is given up if it would stay so far below the best, in log likelihood,
_PRUNING_DEPTH = 100
# even if every remaining step gained so many times more than the last.
_GAIN_FACTOR = 30
# The radius in the plane of (e, phase) over which new starts are spread; it reaches e = 1.
_SPREAD_RADIUS = 1.15
_RIDGE_WIDTH = 0.04  # a wider peak, in the sampler's coordinates, may be part of a curved ridge
_RIDGE_POINTS = 24
_RIDGE_DEPTH = 10  # in log likelihood: points further down are not on the ridge
#: A curvature far above the prior's and far below a measured direction's: steps damped by it move
#: across a ridge, and not along it.
ACROSS_RIDGE = 100


def solve_normal(matrix: Array, right: Array) -> Array:
    """Solve normal equations, of which some may be singular."""
    ridge = np.eye(matrix.shape[-1]) * (1e-13 * np.abs(matrix) + 1e-200)
    return np.asarray(np.linalg.solve(matrix + ridge, right), dtype=float)


def _positive_part(matrix: Array) -> Array:
    """Rounding can leave a flat direction of a curvature slightly negative."""
    size, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(size, 1e-14 * size[:, -1:]).clip(0)[:, None]) @ vectors.mT


class LevenbergMarquardt(ABC):
    """Finds peaks within the bounds of ``prior``, for measures that cover ``span`` years."""

    def __init__(self, prior: Prior, span: float) -> None:
        self.prior = prior
        self._parametrisation = parametrisation_for(prior.fixed_eccentricity)
        low, high = np.log(prior.periods or (1e-99, 1e99))
        self._span, self._prior_curvature = span, np.zeros((3, 3))
        if high - low < _NARROW_PERIODS:
            # No orbit counts as an arc, and the prior's variance bounds each peak's.
            self._span, self._prior_curvature[0, 0] = np.inf, 12 / (high - low) ** 2

    @abstractmethod
    def at(self, peaks: Peaks, orbits: Array) -> Peaks:
        """The peaks, moved to other ``orbits``."""

    def _units(self, peaks: Peaks) -> Array:
        """For each coordinate, the inverse square of a step over which the model is linear."""
        return np.ones((len(peaks), 3))

    def _spread(self, peaks: Peaks, count: int) -> Peaks:
        """For each peak, ``count`` starting points that differ from it in e and phase alone.

        They fill a disc evenly, along Vogel's spiral (1979, Math. Biosci. 44, 179).
        """
        copies = peaks.take(np.repeat(np.arange(len(peaks)), count))
        index = np.tile(np.arange(count) + 0.5, len(peaks))
        radius, angle = _SPREAD_RADIUS * np.sqrt(index / count), np.pi * (3 - np.sqrt(5)) * index
        place = radius * np.exp(1j * angle)
        return self._move(copies, np.array([copies.point[:, 0], place.real, place.imag]))

    def optimise(self, peaks: Peaks, steps: int, least_damping: float = 0.0) -> Peaks:
        """Up to ``steps`` steps uphill; those that have converged drop out of the work.

        Along directions whose curvature is below ``least_damping`` they hardly move.
        """
        active = np.arange(len(peaks))
        peaks, damping = peaks.take(active), np.full(len(peaks), _FIRST_DAMPING)
        for left in range(steps, 0, -1):
            now = peaks.take(active)
            # In the coordinates' own units, so that a step stays where they are nearly linear.
            units = self._units(now)
            ridge = damping[active] * np.maximum((np.abs(now.slope) / units**0.5).sum(axis=1), 1)
            ridge = 1e2 * ridge[:, None] * units + least_damping
            matrix = now.curvature + ridge[:, None] * _IDENTITY
            trial = self._move(now, (now.point + kernel.factorise(matrix, now.slope)[:, 3]).T)
            gain = trial.score - now.score
            better = gain > 0
            peaks.put(active[better], trial.take(better))
            damping[active] *= np.where(better, _DAMPING_AFTER_GAIN, _DAMPING_AFTER_LOSS)
            converged = (np.abs(gain) < _CONVERGED) | (damping[active] > _LARGEST_DAMPING)
            reach = trial.score + _GAIN_FACTOR * left * gain
            active = active[~(converged | (better & (reach < peaks.score.max() - _PRUNING_DEPTH)))]
            if not len(active):
                break
        return peaks

    def with_ridges(self, peaks: Peaks, depth: float, most: int) -> Peaks:
        """The `Peaks.distinct` ones, with points all along any ridge that runs from the best.

        Few or one-sided measures leave a thin curved ridge in (e, phase). The optimiser ends at
        its top, and a sampler that started there alone could stop short of its ends.
        """
        peaks = peaks.distinct(depth, most)
        leaders = peaks.distinct(8, 4)
        wide = np.linalg.eigvalsh(leaders.precision())[:, 0].clip(1) ** -0.5 > _RIDGE_WIDTH
        if not wide.any():
            return peaks
        ridge = self.optimise(self._spread(leaders.take(wide), _RIDGE_POINTS), 8, ACROSS_RIDGE)
        ridge = ridge.take(ridge.score > peaks.score[0] - _RIDGE_DEPTH)
        return peaks.join(ridge).distinct(depth, most)

    def _move(self, peaks: Peaks, point: Array) -> Peaks:
        """The peaks at new coordinates, or as near as the prior allows."""
        orbits = self._parametrisation.nearest_bound(point, peaks.arc)
        return self.at(peaks, self.prior.clip(orbits))

    def _coordinates(self, orbits: Array) -> tuple[Flags, Array]:
        """Which orbits suit the parametrisation for arcs, and each one's coordinates."""
        point = self._parametrisation.from_orbits(orbits, True)[0]
        arc = self._parametrisation.suits_arc(orbits, point, self._span)
        if not arc.all():
            point = self._parametrisation.from_orbits(orbits, arc)[0]
        return arc, point

    def _stepped(self, arc: Flags, point: Array) -> Array:
        """The orbits, and then each with a `DIFFERENCE_STEP` in each coordinate in turn."""
        stepped = (point[:, None] + _STEPS).reshape(3, -1)
        orbits = self._parametrisation.to_orbits(stepped, np.concatenate([arc] * 4))
        orbits[1] = np.minimum(orbits[1], MAX_ECCENTRICITY)
        return orbits

    def _curvature(self, normal: Array) -> Array:
        """From the normal matrix of the coordinates, with every other term free."""
        return _positive_part(normal) + self._prior_curvature


def with_derivatives(values: Array) -> tuple[Array, Array]:
    """From (..., stepped orbit): the values, (orbit, ...), and derivatives, (orbit, 3, ...)."""
    values = np.moveaxis(values.reshape(*values.shape[:-1], 4, -1), (-1, -2), (0, 1))
    return values[:, 0], (values[:, 1:] - values[:, :1]) / DIFFERENCE_STEP
