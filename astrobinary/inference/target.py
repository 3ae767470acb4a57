"""The posterior density that is sampled, and weighted draws from it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .. import kernel
from .._core.typing import Array
from .linear import LinearFit, Projections, to_thiele_innes
from .noise.robust import REVERSED, Errors, flip_chance
from .prior import Prior
from .quantities import Cuts, Quantities, from_orbits
from .search.optimiser import rounding_floor
from .workers import Workers


@dataclass(frozen=True)
class Draws:
    """Points of the posterior, a column each; an array that does not apply has no rows."""

    orbits: Array
    #: Local constants.
    constants: Array
    #: The robust model's parameters.
    noise: Array

    def __len__(self) -> int:
        return self.orbits.shape[1]

    def take(self, which: np.ndarray | slice) -> "Draws":
        """Some of the draws."""
        return Draws(*(array[:, which] for array in vars(self).values()))

    def quantities(self, data: Projections) -> Quantities:
        """The elements, with τ counted from the first of the ``data``."""
        constants = to_thiele_innes(self.orbits, self.constants)
        return from_orbits(self.orbits, constants, data.epoch, data.epoch + data.time.min())

    @classmethod
    def join(cls, parts: list["Draws"]) -> "Draws":
        """All of the parts."""
        return cls(*map(np.hstack, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Drawn:
    """Equal-weight draws in random order, and how many independent ones they are worth."""

    draws: Draws
    cuts: Cuts
    effective_size: float
    #: For a fixed grid, the mean and deviation of each named quantity, and the best cell.
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    best: Draws | None = None


def effective_size(weight: Array) -> float:
    """Kish's effective number of draws."""
    return float(weight.sum() ** 2 / (weight**2).sum())


@dataclass(frozen=True)
class Target:
    """Data, a noise model and a prior; ``profile`` fixes the constants at their best (Eq. 3)."""

    data: Projections
    errors: Errors
    noise: str
    prior: Prior
    profile: bool = False

    @property
    def collapsed(self) -> bool:
        """Whether the constants integrate out exactly, leaving three dimensions to sample."""
        return self.noise != "robust" and not self.prior.shapes_constants

    def log_profile(self, chi2: Array) -> Array:
        """The log weight of (P, e, τ) under the default geometry: Eq. 6, if Gaussian.

        An unknown error scale s has the prior 1/s, and integrates out.
        """
        if self.noise == "gaussian":
            return -chi2 / 2
        return -(self.data.count - 4) / 2 * np.log(chi2 + rounding_floor(self.data))

    def chi2_at(self, log_profile: float) -> float:
        """The inverse of `log_profile`."""
        if self.noise == "gaussian":
            return -2 * log_profile
        return float(np.exp(min(-2 * log_profile / (self.data.count - 4), 700)))

    def draw_scale(self, chi2: Array, rng: np.random.Generator, fitted: int = 4) -> Array:
        """Error scales, given χ² at each orbit once so many constants have been ``fitted``."""
        if self.noise == "gaussian":
            return np.ones_like(chi2)
        return np.sqrt(chi2 / rng.chisquare(self.data.count - fitted, len(chi2)))

    def draw_constants(self, fit: LinearFit, rng: np.random.Generator) -> Array:
        """Local constants from their distribution under the default geometry (Sect. A.3)."""
        if self.profile:
            return fit.constants
        return fit.colour(rng.standard_normal(fit.constants.shape) * self.draw_scale(fit.chi2, rng))

    def log_likelihood(self, draws: Draws, fit: LinearFit, workers: Workers) -> Array:
        """At whole points, given the ``fit`` of the data; the robust model's prior is included."""
        if self.noise != "robust":
            chi2 = fit.chi2 + (fit.whiten(draws.constants) ** 2).sum(axis=0)
            extra = 1 if self.noise == "gaussian" else self.data.count / (self.data.count - 4)
            return extra * self.log_profile(chi2)
        data, group = self.data, self.errors.group
        log_scale = np.clip(draws.noise[:-1], -14, 30)
        precision, chance = np.exp(-2 * log_scale), flip_chance(draws.noise)

        def of_run(run: int, chance: Array) -> Array:
            rows = self.errors.run == run
            loop = partial(kernel.robust, measures=data.table[rows], group=group[rows])
            arrays = draws.orbits, draws.constants, precision, chance
            return workers.columns(loop, *arrays, cost=int(rows.sum()))

        likelihood = of_run(0, chance)
        for run in range(1, self.errors.run.max() + 1):
            reverse = of_run(run, 1 - chance) + np.log(REVERSED / (1 - REVERSED))
            likelihood += np.logaddexp(of_run(run, chance), reverse)
        likelihood -= (np.bincount(group, data.dimensions)[:, None] * log_scale).sum(axis=0)
        return likelihood + self.errors.log_prior(draws.noise)

    def log_density(self, draws: Draws, fit: LinearFit, workers: Workers) -> tuple[Array, Array]:
        """In (ln P, e, M) and, unless collapsed, the constants and the noise parameters.

        It comes in two terms: the broad priors, and what narrows them.
        """
        prior = self.prior
        broad = prior.log_eccentricity(draws.orbits[1])
        if self.collapsed:
            return np.where(fit.sound, broad, -np.inf), self.log_profile(fit.chi2)
        broad = broad + prior.log_geometry(draws.constants, fit.log_root_determinant)
        narrow = self.log_likelihood(draws, fit, workers)
        return broad, narrow + prior.log_mass(draws.orbits, draws.constants)
