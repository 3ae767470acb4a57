"""The optimiser for measures on the sky, whose four constants are linear."""

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws
from ..linear import Projections
from ..noise.base import NoiseModel, Weighting
from ..prior import Prior
from .peaks import Peaks
from .steps import LevenbergMarquardt, solve_normal, with_derivatives

# Rounds of reweighting at a new starting point, whose weights are not yet known.
_FIRST_REWEIGHTINGS = 3
_SEPARATION_STEPS = 3  # that turn each separation alone towards the orbit


class Optimiser(LevenbergMarquardt):
    """Finds peaks of the likelihood of ``data`` under ``noise``."""

    def __init__(self, data: Projections, noise: NoiseModel, prior: Prior) -> None:
        super().__init__(prior, float(np.ptp(data.time)))
        self.data, self.noise = data, noise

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

    def _parameters(self, peaks: Peaks) -> Array:
        return peaks.draws.select(self.noise.parameters)

    def at(self, peaks: Peaks, orbits: Array) -> Peaks:  # noqa: D102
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
        basis, derivatives = with_derivatives(
            kernel.basis(self._stepped(arc, point), self.data.time)
        )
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
            curvature=self._curvature(reduced[:, :3, :3]),
            slope=reduced[:, :3, 3],
            chi2=chi2,
            weight=weighting.weight,
            sign=weighting.sign,
        )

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
        return solve_normal(weighted @ design.mT, weighted @ self._values(weighting)[..., None])[
            ..., 0
        ]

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
        absorbed = normal[:, 4:, :4] @ solve_normal(normal[:, :4, :4], normal[:, :4, 4:])
        return normal[:, 7, 7], normal[:, 4:, 4:] - absorbed
