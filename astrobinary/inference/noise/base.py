"""What every model of the errors provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ..._core.typing import Array
from ...kernel.inputs import RobustNoise
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..parameters import FITTED_CONSTANTS
from ..workers import Workers
from .errors import Errors


@dataclass(frozen=True)
class Weighting:
    """How the optimiser weighs the measures about each of its trial orbits."""

    #: The noise model's parameters, a column for each orbit.
    parameters: Array
    #: Shape (orbit, measure): the factor on each measure's inverse variance, and its expected
    #: sign, which is -1 for a measure that is certainly 180 degrees off.
    weight: Array
    sign: Array
    #: The log likelihood, with the prior of the parameters, if reweighting gave it.
    score: Array | None = None


@dataclass(frozen=True)
class Assessment:
    """What a fitted model says of each measure."""

    #: About the best orbit, after flips, in units of the errors; shape (n, 2).
    residuals: Array
    #: -1 for each measure that is taken as flipped there, and otherwise 1.
    sign: Array
    #: The factor on the errors of each group.
    scales: Array
    flip_probability: Array
    outlier_probability: Array


class NoiseModel(ABC):
    """The distribution of the residuals, given the starting ``errors``.

    The ``data`` that its methods take are the measures over `error`, or over a wider error
    during the coarse search.
    """

    #: As the user spells it.
    name: ClassVar[str]
    #: Whether the constants, and any parameters of the model, integrate out in closed form. The
    #: model then has `log_profile`, `chi_square_at` and `draw_scale`, and suits the fixed grid.
    conjugate: ClassVar[bool]
    #: Whether the stated errors are taken as exact, so that χ² tests the fit.
    trusts_errors: ClassVar[bool] = False
    #: Whether it models how real measures err: their biases, flips and false non-detections.
    empirical: ClassVar[bool] = False
    #: The degrees of freedom of the Student-t that a measure's own error follows.
    tail_dof: ClassVar[float] = np.inf
    #: The effective draws to aim for, which put a quantile's error under 0.005 in probability.
    effective_draws: ClassVar[int] = 10_000
    #: The equal-weight draws to keep.
    kept_draws: ClassVar[int] = 16_384

    def __init__(self, errors: Errors) -> None:
        self.errors = errors
        #: Along the two axes of each measure, before any scale is fitted.
        self.error = errors.value
        #: The names of the parameters that are sampled with the orbit, and where they start.
        self.parameters: tuple[str, ...] = ()
        self.start: Array = np.zeros(0)
        #: What the kernel needs to `reweight` the measures, if the model has parameters.
        self.for_kernel: RobustNoise | None = None

    @abstractmethod
    def log_likelihood(
        self, data: Projections, draws: Draws, workers: Workers, fit: LinearFit | None = None
    ) -> Array:
        """Of each draw, with the prior of `parameters`; ``fit`` is that of the data, if at hand."""

    @abstractmethod
    def score(
        self, data: Projections, chi2: Array, weighting: Weighting
    ) -> tuple[Array, Array | float]:
        """What the optimiser maximises, and the variance by which its curvature is divided."""

    @abstractmethod
    def approximate(
        self, data: Projections, chi2: float, weight: Array, sign: Array
    ) -> Projections:
        """Data whose Gaussian likelihood is like this model's near one peak."""

    @abstractmethod
    def assess(self, data: Projections, draws: Draws, best: Draws) -> Assessment:
        """Judge the measures, given equal-weight ``draws`` and the ``best`` orbit."""

    @property
    def overcounting(self) -> float:
        """By about what factor `score` may exaggerate differences in the log likelihood."""
        return 1.0

    def shared_design(self) -> scipy.sparse.csr_array | None:
        """The effects of any shared errors of unit variance: first projections, then second."""
        return None

    def trial_signs(self, data: Projections) -> list[Array | None]:
        """The patterns of flips that the search starts from; `None` for one blind to flips."""
        return [np.ones(len(data))]

    def reweight(self, data: Projections, model: Array, old: Weighting, first: bool) -> Weighting:
        """Better `parameters` and weights about a ``model`` of the data, for the optimiser.

        On the ``first`` call for an orbit, the old parameters say nothing of the residuals.
        """
        return old

    def typical_scale(self, parameters: Array) -> Array:
        """The factor on most errors, for each column of values of `parameters`."""
        return np.ones(parameters.shape[1])

    def parameter_errors(self, data: Projections, sign: Array) -> Array:
        """Rough standard deviations of `parameters`, at a peak with these signs."""
        return np.zeros(0)

    def log_profile(self, data: Projections, chi2: Array) -> Array:
        """The log weight of (P, e, τ) under the default geometry, from its least χ²."""
        raise NotImplementedError(f"The {self.name} model is not conjugate.")

    def profile_law(self, data: Projections) -> tuple[float, float]:
        """`log_profile` as the power and the floor of a `kernel.inputs.Slab`."""
        raise NotImplementedError(f"The {self.name} model is not conjugate.")

    def chi_square_at(self, data: Projections, log_profile: float) -> float:
        """The inverse of `log_profile`."""
        raise NotImplementedError(f"The {self.name} model is not conjugate.")

    def draw_scale(
        self,
        data: Projections,
        chi2: Array,
        rng: np.random.Generator,
        fitted: int = FITTED_CONSTANTS,
    ) -> Array:
        """Factors on the errors, given χ² at each orbit once so many constants are ``fitted``."""
        raise NotImplementedError(f"The {self.name} model is not conjugate.")

    def best_scale(self, chi2: float, dof: int) -> float:
        """The factor on the errors that a conjugate model takes from a least χ²."""
        raise NotImplementedError(f"The {self.name} model is not conjugate.")
