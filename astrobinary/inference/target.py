"""The posterior density that is sampled or summed."""

from dataclasses import dataclass, field

import numpy as np

from .._core.typing import Array
from .datasets.base import Dataset
from .draws import Draws
from .linear import LinearFit
from .prior import Prior
from .quantities import BranchCuts
from .workers import Workers


@dataclass(frozen=True)
class Target:
    """A dataset and a prior; ``profile`` fixes the constants at their best (Eq. 3)."""

    dataset: Dataset
    prior: Prior
    profile: bool = False

    @property
    def marginalised(self) -> bool:
        """Whether the constants integrate out exactly, leaving three dimensions to sample."""
        return self.dataset.noise.conjugate and not self.prior.shapes_constants

    def log_profile(self, chi2: Array) -> Array:
        """The log weight of (P, e, τ) under the default geometry: Eq. 6, if Gaussian."""
        return self.dataset.noise.log_profile(self.dataset.projections, chi2)

    def draw_constants(self, fit: LinearFit, rng: np.random.Generator) -> Array:
        """Local constants from their distribution under the default geometry (Sect. A.3)."""
        if self.profile:
            return fit.constants
        deviates = rng.standard_normal(fit.constants.shape)
        scale = self.dataset.noise.draw_scale(self.dataset.projections, fit.chi2, rng)
        return fit.unwhiten(deviates * scale)

    def log_density(self, draws: Draws, fit: LinearFit, workers: Workers) -> tuple[Array, Array]:
        """In (ln P, e, M) and, unless marginalised, the constants and the noise parameters.

        It comes in two terms: the broad priors, and what narrows them.
        """
        prior = self.prior
        broad = prior.log_eccentricity(draws["eccentricity"])
        if self.marginalised:
            return np.where(fit.determined, broad, -np.inf), self.log_profile(fit.chi2)
        broad = broad + prior.log_geometry(draws.constants, fit.log_root_determinant)
        narrow = self.dataset.log_likelihood(draws, workers, fit)
        return broad, narrow + prior.log_mass(draws.orbits, draws.constants)


@dataclass(frozen=True)
class Integration:
    """What the sampler or the grid makes of a `Target`."""

    #: Of equal weight, in random order.
    draws: Draws
    cuts: BranchCuts
    #: Of each draw.
    log_likelihood: Array
    effective_size: float
    #: For a fixed grid, the mean and standard deviation of each named quantity, and the best cell.
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    best: Draws | None = None
