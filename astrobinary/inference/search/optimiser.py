"""Optimising from many starting points at once.

The steps are those of Levenberg and Marquardt (Marquardt 1963, J. SIAM 11, 431) in (P, e, phase),
with the constants solved afresh at each: variable projection (Golub & Pereyra 1973, SIAM J. Numer.
Anal. 10, 413). If the noise model has parameters, each is also a step of expectation-maximisation
in those and in the weights (Dempster, Laird & Rubin 1977, J. R. Stat. Soc. B 39, 1).
"""

from collections.abc import Callable

import numpy as np

from ... import kernel
from ..._core.typing import Array, Flags
from ..draws import Draws
from ..linear import Projections
from ..noise.base import NoiseModel, Weighting
from ..parametrisation import MAX_ECCENTRICITY, parametrisation_for
from ..prior import Prior
from .peaks import Peaks

_DIFFERENCE_STEP = 1e-7  # for derivatives: about the square root of the kernel's precision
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
# Rounds of reweighting at a new starting point, whose weights are not yet known.
_FIRST_REWEIGHTINGS = 3
_SEPARATION_STEPS = 3  # that turn each separation alone towards the orbit
# The radius in the plane of (e, phase) over which new starts are spread; it reaches e = 1.
_SPREAD_RADIUS = 1.15


def _solve(matrix: Array, right: Array) -> Array:
    """Solve normal equations, of which some may be singular."""
    ridge = np.eye(matrix.shape[-1]) * (1e-13 * np.abs(matrix) + 1e-200)
    return np.asarray(np.linalg.solve(matrix + ridge, right), dtype=float)


def _each_in_own(function: Callable[[Array, bool], Array], columns: Array, arc: Flags) -> Array:
    """Apply a method of a `Parametrisation` to each column in its own coordinates."""
    if arc.all() or not arc.any():
        return function(columns, bool(arc[0]))
    return np.where(arc, function(columns, True), function(columns, False))


def _positive_part(matrix: Array) -> Array:
    """Rounding can leave a flat direction of a curvature slightly negative."""
    size, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(size, 1e-14 * size[:, -1:]).clip(0)[:, None]) @ vectors.mT


class Optimiser:
    """Finds peaks of the likelihood of ``data`` under ``noise``, within the bounds of ``prior``."""

    def __init__(self, data: Projections, noise: NoiseModel, prior: Prior) -> None:
        self.data, self.noise, self.prior = data, noise, prior
        self._parametrisation = parametrisation_for(prior.fixed_eccentricity)
        low, high = np.log(prior.periods or (1e-99, 1e99))
        self._span, self._prior_curvature = float(np.ptp(data.time)), np.zeros((3, 3))
        if high - low < _NARROW_PERIODS:
            # No orbit counts as an arc, and the prior's variance bounds each peak's.
            self._span, self._prior_curvature[0, 0] = np.inf, 12 / (high - low) ** 2

    def start(self, orbits: Array, sign: Array | None) -> Peaks:
        """Trial solutions at ``orbits``, with each measure's ``sign`` or those that suit each."""
        count, orbits = orbits.shape[1], self.prior.clip(orbits)
        sign = self._likely_signs(orbits) if sign is None else np.tile(sign, (count, 1))
        parameters = np.tile(self.noise.start[:, None], count)
        return self._evaluate(orbits, Weighting(parameters, np.ones_like(sign), sign), first=True)

    def restart(self, peaks: Peaks) -> Peaks:
        """Peaks found under other errors, as starting points under these."""
        weighting = Weighting(self._parameters(peaks), np.ones_like(peaks.weight), peaks.sign)
        return self._evaluate(peaks.draws.orbits, weighting, first=True)

    def mirror(self, peaks: Peaks) -> Peaks:
        """The same orbits with every measure's flip reversed."""
        weighting = Weighting(self._parameters(peaks), peaks.weight, -peaks.sign)
        return self._evaluate(peaks.draws.orbits, weighting)

    def spread(self, peaks: Peaks, count: int) -> Peaks:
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
            ridge = damping[active] * np.maximum(np.abs(now.slope).sum(axis=1), 1) * 1e2
            matrix = now.curvature + (ridge[:, None, None] + least_damping) * np.eye(3)
            trial = self._move(now, (now.point + _solve(matrix, now.slope[..., None])[..., 0]).T)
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

    def _parameters(self, peaks: Peaks) -> Array:
        return peaks.draws.select(self.noise.parameters)

    def _move(self, peaks: Peaks, point: Array) -> Peaks:
        """The peaks at new coordinates, or as near as the prior allows."""
        orbits = self.prior.clip(
            _each_in_own(self._parametrisation.nearest_bound, point, peaks.arc)
        )
        return self._evaluate(orbits, Weighting(self._parameters(peaks), peaks.weight, peaks.sign))

    def _likely_signs(self, orbits: Array) -> Array:
        """Flips from the constants that best point the model along each measure's line."""
        data = self.data
        whole = data.measures.complete
        position = data.measures.position[whole]
        line = position / (np.hypot(*position.T)[:, None] + 1e-300)
        basis = kernel.basis(orbits, data.time[whole]).T / data.error[whole].mean(axis=1)[:, None]
        along = (basis[..., None] * line[:, None]).reshape(len(basis), -1, 4)
        total = np.kron(basis.mT @ basis, np.eye(2)) * (1 + 1e-12 * np.eye(4))
        root = np.linalg.inv(np.linalg.cholesky(total + 1e-200 * np.eye(4)))
        along = along @ root.mT
        # The leading eigenvector maximises the share of the model that lies along those lines.
        leading = np.linalg.eigh(along.mT @ along)[1][..., -1:]
        sign = np.ones((len(basis), len(data)))
        found = np.sign(along @ leading)[..., 0]
        sign[:, whole] = found * np.where(found.sum(axis=1) < 0, -1, 1)[:, None]
        return sign

    def _evaluate(self, orbits: Array, weighting: Weighting, *, first: bool = False) -> Peaks:
        """Solve for the constants at each orbit, and find the slope and curvature there."""
        arc, point = self._coordinates(orbits)
        basis, derivatives = self._basis(arc, point)
        axes = self._axes(basis, weighting)
        design = self._design(basis, axes)
        constants, weighting = self._fit_constants(design, weighting, first)
        chi2, reduced = self._normal_equations(design, derivatives, axes, constants, weighting)
        score, variance = self.noise.score(self.data, chi2, weighting)
        reduced = reduced / np.reshape(variance, (-1, 1, 1))
        return Peaks(
            draws=Draws.of(orbits, constants.T, self.noise.parameters, weighting.parameters),
            arc=arc,
            point=point.T,
            score=score,
            curvature=_positive_part(reduced[:, :3, :3]) + self._prior_curvature,
            slope=reduced[:, :3, 3],
            chi2=chi2,
            weight=weighting.weight,
            sign=weighting.sign,
        )

    def _coordinates(self, orbits: Array) -> tuple[Flags, Array]:
        """Which orbits suit the parametrisation for arcs, and each one's coordinates."""
        point = self._parametrisation.from_orbits(orbits, True)[0]
        arc = self._parametrisation.suits_arc(orbits, point, self._span)
        if not arc.all():
            point = np.where(arc, point, self._parametrisation.from_orbits(orbits, False)[0])
        return arc, point

    def _basis(self, arc: Flags, point: Array) -> tuple[Array, Array]:
        """The basis, shape (orbit, 2, measure), and its derivatives, (orbit, 3, 2, measure)."""
        stepped = (point[:, None] + _DIFFERENCE_STEP * np.eye(3, 4, 1)[..., None]).reshape(3, -1)
        orbits = _each_in_own(self._parametrisation.to_orbits, stepped, np.tile(arc, 4))
        orbits[1] = np.minimum(orbits[1], MAX_ECCENTRICITY)
        basis = kernel.basis(orbits, self.data.time).reshape(2, -1, 4, len(arc))
        basis = basis.transpose(3, 2, 0, 1)
        return basis[:, 0], (basis[:, 1:] - basis[:, :1]) / _DIFFERENCE_STEP

    def _axes(self, basis: Array, weighting: Weighting) -> Array:
        """Of the projections, over their errors; shape (orbit, north or east, measure, projection).

        A separation alone is a projection along the orbit's own position, which the other measures
        give at first, and Gauss-Newton steps then improve.
        """
        axes, only = self.data.axes.transpose(2, 0, 1)[None], self.data.measures.separation_only
        if not only.any():
            return axes
        axes = np.repeat(axes, len(basis), axis=0)
        axes[:, :, only] = 0
        for _ in range(_SEPARATION_STEPS):
            constants = self._least_squares(self._design(basis, axes), weighting)
            position = constants.reshape(-1, 2, 2).mT @ basis[..., only]
            length = np.linalg.norm(position, axis=1, keepdims=True) + 1e-300
            axes[:, :, only, 0] = position / length * self.data.inverse_error[only, 0]
        return axes

    def _design(self, basis: Array, axes: Array) -> Array:
        """The derivatives of the projections by the constants."""
        columns = basis[:, :, None, :, None] * axes[:, None]
        return self._without_nuisance(columns.reshape(len(basis), 4, -1, 2))

    def _without_nuisance(self, columns: Array) -> Array:
        """Flatten (orbit, column, measure, projection), and take out the nuisance terms."""
        if (nuisance := self.data.nuisance).size:
            columns[..., 0] -= columns[..., 0] @ nuisance @ nuisance.T
        return columns.reshape(*columns.shape[:2], -1)

    def _values(self, weighting: Weighting) -> Array:
        sign = np.where(self.data.measures.separation_only, 1, weighting.sign)
        return (sign[..., None] * self.data.value).reshape(len(sign), -1)

    def _least_squares(self, design: Array, weighting: Weighting) -> Array:
        weighted = design * np.repeat(weighting.weight, 2, axis=1)[:, None]
        return _solve(weighted @ design.mT, weighted @ self._values(weighting)[..., None])[..., 0]

    def _fit_constants(
        self, design: Array, weighting: Weighting, first: bool
    ) -> tuple[Array, Weighting]:
        """Iteratively reweighted least squares."""
        constants = self._least_squares(design, weighting)
        if self.noise.parameters:
            for done in range(_FIRST_REWEIGHTINGS if first else 1):
                model = (constants[:, None] @ design).reshape(len(design), -1, 2)
                weighting = self.noise.reweight(self.data, model, weighting, first and not done)
                constants = self._least_squares(design, weighting)
        return constants, weighting

    def _normal_equations(
        self, design: Array, derivatives: Array, axes: Array, constants: Array, weighting: Weighting
    ) -> tuple[Array, Array]:
        """χ², and the normal matrix of (three coordinates, residual) with the constants free."""
        north, east = axes[:, None, 0], axes[:, None, 1]
        motion = constants.reshape(-1, 1, 2, 2).mT @ derivatives
        jacobian = motion[:, :, 0, :, None] * north + motion[:, :, 1, :, None] * east
        residual = self._values(weighting) - (constants[:, None] @ design)[:, 0]
        columns = np.concatenate([design, self._without_nuisance(jacobian), residual[:, None]], 1)
        normal = (columns * np.repeat(weighting.weight, 2, axis=1)[:, None]) @ columns.mT
        absorbed = normal[:, 4:, :4] @ _solve(normal[:, :4, :4], normal[:, :4, 4:])
        return normal[:, 7, 7], normal[:, 4:, 4:] - absorbed
