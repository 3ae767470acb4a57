"""The linear equations of each kind of data at trial orbits, for the optimisers."""

from dataclasses import dataclass, replace

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws
from ..linear import Projections
from ..noise.base import NoiseModel, Weighting
from ..search.steps import with_derivatives
from .model import Model
from .terms import Quadratic


@dataclass(frozen=True)
class Rows:
    """Weighted linear equations at each orbit, for one kind of data.

    ``design`` has shape (orbit, coefficient, row), and its ``derivatives`` by the three
    coordinates have one more axis before the coefficients. Any ``zero`` points are free.
    """

    design: Array
    derivatives: Array
    weight: Array
    value: Array
    zero: Array | None = None

    def zero_points(self, columns: Array) -> Array:
        """Those that best fit each of some ``columns``, of shape (orbit, column, row)."""
        assert self.zero is not None
        return (columns * self.weight[:, None]) @ self.zero / (self.weight @ self.zero)[:, None]

    def products(self, columns: Array) -> Array:
        """The weighted products of some columns, less what the zero points absorb."""
        if self.zero is not None:
            columns = columns - self.zero_points(columns) @ self.zero.T
        return (columns * self.weight[:, None]) @ columns.mT

    def quadratic(self) -> Quadratic:
        """χ² of the coefficients."""
        products = self.products(np.concatenate([self.design, self.value[:, None]], axis=1))
        return Quadratic(products[:, :-1, :-1], products[:, :-1, -1])

    def model(self, coefficients: Array) -> Array:
        """Without the zero points."""
        return (coefficients[:, None] @ self.design)[:, 0]

    def normal(self, coefficients: Array, by_terms: Array, drift: Array | None = None) -> Array:
        """The products of the derivatives by (coordinates, terms), and of the residual.

        ``drift`` holds any derivatives of the coefficients themselves by the coordinates.
        """
        by_coordinates = (coefficients[:, None, None] @ self.derivatives)[:, :, 0]
        if drift is not None:
            by_coordinates = by_coordinates + drift @ self.design
        residual = (self.value - self.model(coefficients))[:, None]
        return self.products(
            np.concatenate([by_coordinates, by_terms.mT @ self.design, residual], 1)
        )


class VelocityState:
    """The velocities' equations at some orbits, under weights that are being improved."""

    def __init__(
        self, model: Model, stepped: Array, floor: Array, draws: Draws, weight: Array, sign: Array
    ) -> None:
        data, self._noise, self._floor = model.velocities, model.noise, floor
        self.log_jitter, self.precision = draws.select(model.noise.parameters).T, weight
        self.sign, loading = sign, model.loading.T[:, None]
        basis, derivatives = with_derivatives(
            kernel.velocity_basis(stepped, data.time - model.epoch)
        )
        value = data.value - data.centre
        self.rows = Rows(
            design=(basis[:, None] * loading).reshape(len(sign), -1, len(data)),
            derivatives=(derivatives[:, :, None] * loading).reshape(len(sign), 3, -1, len(data)),
            weight=weight / (model.noise.variance(self.log_jitter) + floor),
            value=value + (1 - sign) / 2 * (value[data.partner] - value),
            zero=data.zero_points,
        )

    def reweight(self, coefficients: Array, first: bool) -> None:
        """Improve the jitters and the weights."""
        rows, noise = self.rows, self._noise
        model = rows.model(coefficients)
        self.zero = rows.zero_points((rows.value - model)[:, None])[:, 0]
        model = model + self.zero @ noise.data.zero_points.T
        swap_share = noise.swap_share((1 - self.sign) / 2)
        if first:
            self.log_jitter = noise.first_jitter(rows.value - model)
        weights = noise.weigh(model, noise.variance(self.log_jitter) + self._floor, swap_share)
        self.log_jitter = noise.improve(self.log_jitter, weights.square, self._floor)
        variance = noise.variance(self.log_jitter) + self._floor
        weights = noise.weigh(model, variance, swap_share)
        self.precision, self.sign = weights.precision, 1 - 2 * weights.swap_probability
        self.rows = replace(rows, weight=weights.precision / variance, value=weights.value)
        self.score = noise.score(weights, self.log_jitter, variance)


class PositionState:
    """The same for the positions."""

    def __init__(
        self,
        noise: NoiseModel,
        data: Projections,
        stepped: Array,
        weighting: Weighting,
        chi2: Array,
    ) -> None:
        self._data, self._noise = data, noise
        self._basis, self._derivatives = with_derivatives(kernel.basis(stepped, data.time))
        self.weighting, self.chi2 = weighting, chi2

    def linearise(self, constants: Array | None) -> None:
        """Set up the equations; a separation alone is taken along the orbit's own position."""
        data, weighting, count = self._data, self.weighting, len(self.chi2)
        axes, only = data.axes.transpose(2, 0, 1)[None], data.measures.separation_only
        if only.any():
            axes = np.repeat(axes, count, axis=0)
            axes[:, :, only] = 0
            if constants is not None:
                position = constants.reshape(-1, 2, 2).mT @ self._basis[..., only]
                length = np.linalg.norm(position, axis=1, keepdims=True) + 1e-300
                axes[:, :, only, 0] = position / length * data.inverse_error[only, 0]
        variance = np.ones((1, 1))
        if not self._noise.parameters and constants is not None:
            variance = np.reshape(self._noise.score(data, self.chi2, weighting)[1], (-1, 1))
        design = self._basis[:, :, None, :, None] * axes[:, None]
        derivatives = self._derivatives[:, :, :, None, :, None] * axes[:, None, None]
        self.rows = Rows(
            design=design.reshape(count, 4, -1),
            derivatives=derivatives.reshape(count, 3, 4, -1),
            weight=np.repeat(weighting.weight / variance, 2, axis=1),
            value=(np.where(only, 1, weighting.sign)[..., None] * data.value).reshape(count, -1),
        )

    def reweight(self, constants: Array, first: bool) -> None:
        """Improve the noise model's parameters and the weights."""
        if self._data.measures.separation_only.any():
            self.linearise(constants)
        model = self.rows.model(constants)
        self.chi2 = ((self.rows.value - model) ** 2).sum(axis=1)
        model = model.reshape(len(model), -1, 2)
        self.weighting = self._noise.reweight(self._data, model, self.weighting, first)
        self.score = self._noise.score(self._data, self.chi2, self.weighting)[0]
        self.linearise(constants)
