"""Gaussian errors: as stated, or times one unknown factor."""

# ruff: noqa: D102 (the base class describes each method)

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..parameters import FITTED_CONSTANTS
from ..workers import Workers
from .base import Assessment, NoiseModel, Weighting

# A χ² below this share of the sum of squares is rounding error. Adding it keeps the fitted factor
# above zero for measures with no noise.
_ROUNDING = 1e-16
# The exponential of more would overflow.
_LARGEST_EXPONENT = 700


class Gaussian(NoiseModel):
    """The stated errors are right, as in Lucy (2014)."""

    name = "gaussian"
    conjugate = True
    trusts_errors = True

    def log_likelihood(
        self, data: Projections, draws: Draws, workers: Workers, fit: LinearFit | None = None
    ) -> Array:
        fit = fit or data.fit(draws.orbits, workers)
        return self.log_profile(data, fit.chi_square_at(draws.constants))

    def score(
        self, data: Projections, chi2: Array, weighting: Weighting
    ) -> tuple[Array, Array | float]:
        return -chi2 / 2, 1.0

    def approximate(
        self, data: Projections, chi2: float, weight: Array, sign: Array
    ) -> Projections:
        return data

    def assess(self, data: Projections, draws: Draws, best: Draws) -> Assessment:
        residuals = data.value - data.fitted(best)
        scale = self.best_scale(float((residuals**2).sum()), data.dof)
        never = flip = np.zeros(len(data))
        if (only := data.measures.angle_only).any():
            # An angle alone is used modulo a half turn, which the user must be told of.
            flip = np.where(only & (data.sides(best)[0] < 0), 1.0, 0.0)
        return Assessment(residuals, never + 1, np.full(len(self.errors.names), scale), flip, never)

    def log_profile(self, data: Projections, chi2: Array) -> Array:
        return -chi2 / 2

    def profile_law(self, data: Projections) -> tuple[float, float]:
        return 0.0, 0.0

    def chi_square_at(self, data: Projections, log_profile: float) -> float:
        return -2 * log_profile

    def draw_scale(
        self,
        data: Projections,
        chi2: Array,
        rng: np.random.Generator,
        fitted: int = FITTED_CONSTANTS,
    ) -> Array:
        return np.ones_like(chi2)

    def best_scale(self, chi2: float, dof: int) -> float:
        return 1.0


class Scaled(Gaussian):
    """The errors share an unknown factor s, which has the prior 1/s and integrates out."""

    name = "scaled"
    trusts_errors = False

    def log_likelihood(
        self, data: Projections, draws: Draws, workers: Workers, fit: LinearFit | None = None
    ) -> Array:
        # At given constants, none of the numbers is spent on fitting them.
        power = data.count / (data.count - FITTED_CONSTANTS)
        return power * super().log_likelihood(data, draws, workers, fit)

    def score(
        self, data: Projections, chi2: Array, weighting: Weighting
    ) -> tuple[Array, Array | float]:
        dof = data.count - FITTED_CONSTANTS
        variance = (chi2 + _rounding_floor(data)) / dof
        return -dof / 2 * np.log(variance), variance

    def approximate(
        self, data: Projections, chi2: float, weight: Array, sign: Array
    ) -> Projections:
        variance = (chi2 + _rounding_floor(data)) / (data.count - FITTED_CONSTANTS)
        return data.with_error(data.error * np.sqrt(variance))

    def log_profile(self, data: Projections, chi2: Array) -> Array:
        power, floor = self.profile_law(data)
        return -power * np.log(chi2 + floor)

    def profile_law(self, data: Projections) -> tuple[float, float]:
        return (data.count - FITTED_CONSTANTS) / 2, _rounding_floor(data)

    def chi_square_at(self, data: Projections, log_profile: float) -> float:
        exponent = -2 * log_profile / (data.count - FITTED_CONSTANTS)
        return float(np.exp(min(exponent, _LARGEST_EXPONENT)))

    def draw_scale(
        self,
        data: Projections,
        chi2: Array,
        rng: np.random.Generator,
        fitted: int = FITTED_CONSTANTS,
    ) -> Array:
        return np.sqrt(chi2 / rng.chisquare(data.count - fitted, len(chi2)))

    def best_scale(self, chi2: float, dof: int) -> float:
        return float(np.sqrt(chi2 / dof))


def _rounding_floor(data: Projections) -> float:
    return _ROUNDING * float((data.value**2).sum())
