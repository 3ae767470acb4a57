"""Gaussian approximations to the data about one peak, for the importance sampler's proposal.

Outliers, swaps and flips are held as they are at the peak.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import scipy

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws, effective_size
from ..linear import Projections
from ..noise.base import NoiseModel
from ..noise.jitter import Jitter
from ..sampling.mixture import Mixture
from ..search.peaks import Peaks
from ..workers import Workers
from .model import JointModel, Model
from .terms import Quadratic

# A logistic distribution of this scale stands for a unit Gaussian. It loses 2 % of the draws, has
# the heavier tails that possible outliers need, and is easily cut off at zero.
LOGISTIC = 0.59
# The logarithms of the jitters are tabulated within this distance of the peak's, in so many cells,
_JITTER_REACH = 14.0
_JITTER_CELLS = 160
_JITTER_CORE = 0.15  # which are finest within this distance.
_JITTER_TEMPERING = 0.8  # the power on their density at the peak, which widens it
_LEARNED_SHARE = 0.7  # of the table, at most, is replaced in a round,
_FEWEST_TO_LEARN = 50  # and half as much if it is learned from so many effective draws
_SYMMETRIC = np.array([[0, 1, 3, 6], [1, 2, 4, 7], [3, 4, 5, 8], [6, 7, 8, 9]])


class Approximation(ABC):
    """The distribution of everything else given (P, e, phase), near one peak.

    It runs forward, from random numbers to values, and backward, from values to the log of their
    density, since each draw is weighed against all components of the proposal. Some values follow
    from *white* coordinates, whose distribution the proposal learns. The density is that of all
    the others, times the Jacobian; it is infinite for a draw that is out of bounds.
    """

    @property
    @abstractmethod
    def dimensions(self) -> int:
        """How many white coordinates there are."""

    @abstractmethod
    def forward(
        self,
        orbits: Array,
        white: Array,
        mixture: Mixture | None,
        rng: np.random.Generator,
        workers: Workers,
    ) -> tuple[Draws, Array]:
        """Draws and their log density; the ``mixture`` is that of the positions' noise."""

    @abstractmethod
    def backward(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        """The white coordinates of some draws, a row for each, and their log density."""

    @abstractmethod
    def refit(self, draws: Draws, weight: Array) -> Self:
        """Having learned from some weighted draws."""


def log_logistic(deviate: Array) -> Array:
    """The log density of the standard logistic distribution."""
    size = np.abs(deviate)
    return -size - 2 * np.log1p(np.exp(-size))


@dataclass(frozen=True)
class JitterTable:
    """Independent step functions for the logarithms of the jitters; a row for each."""

    edges: Array
    cumulative: Array

    @classmethod
    def about(cls, noise: Jitter, log_jitter: Array, residuals: Array) -> Self:
        """From their density at one orbit, whose own jitters and residuals are given."""
        reach = np.arcsinh(_JITTER_REACH / _JITTER_CORE)
        steps = _JITTER_CORE * np.sinh(np.linspace(-reach, reach, _JITTER_CELLS + 1))
        edges = log_jitter + steps[:, None]
        score = noise.profile((edges[1:] + edges[:-1]) / 2, residuals)
        # The floor leaves no cell empty.
        mass = (np.exp(_JITTER_TEMPERING * (score - score.max(axis=0))) + 1e-5) * np.diff(
            edges, axis=0
        )
        total = np.pad(mass.cumsum(axis=0), [(1, 0), (0, 0)])
        return cls(edges.T, (total / total[-1]).T)

    def refit(self, log_jitter: Array, weight: Array) -> Self:
        """Moved towards the smoothed histograms of some weighted draws."""
        count, cumulative = effective_size(weight), []
        for values, edges, old in zip(log_jitter.T, self.edges, self.cumulative, strict=True):
            # The cells are smoothed in proportion to the number of them that the draws fill.
            cell = np.searchsorted(edges, values).clip(1, len(edges) - 1) - 1
            spread = np.sqrt(np.cov(cell, aweights=weight, ddof=0))
            mass = np.bincount(cell, weight, len(edges) - 1) / weight.sum()
            mass = scipy.ndimage.gaussian_filter1d(mass, max(spread * count**-0.2, 1))
            reliance = _LEARNED_SHARE * count / (count + _FEWEST_TO_LEARN)
            cumulative.append((1 - reliance) * old + reliance * np.append(0, mass.cumsum()))
        return type(self)(self.edges, np.array(cumulative))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A row for each draw."""
        pairs = zip(self.cumulative, self.edges, strict=True)
        return np.column_stack([np.interp(rng.random(size), *pair) for pair in pairs])

    def log_density(self, log_jitter: Array) -> Array:
        """Of each row."""
        total = np.zeros(len(log_jitter))
        for values, edges, cumulative in zip(
            log_jitter.T, self.edges, self.cumulative, strict=True
        ):
            # After many rounds an unvisited cell is left with less than rounding can show.
            heights = np.log(np.diff(cumulative).clip(1e-300) / np.diff(edges))
            total += np.pad(heights, 1, constant_values=-1e3)[np.searchsorted(edges, values)]
        return total


@dataclass(frozen=True)
class ZeroPoints:
    """Their inverse variances at each orbit, and their means by (coefficient, value)."""

    weight: Array
    means: Array

    def _centre(self, coefficients: Array) -> Array:
        return self.means[..., -1] - np.einsum("mzc,mc->mz", self.means[..., :-1], coefficients)

    def draw(self, coefficients: Array, rng: np.random.Generator) -> Array:
        """A row for each orbit."""
        scale = LOGISTIC / np.sqrt(self.weight)
        return self._centre(coefficients) + scale * rng.logistic(size=scale.shape)

    def log_density(self, zero: Array, coefficients: Array) -> Array:
        """Of each row."""
        scale = LOGISTIC / np.sqrt(self.weight)
        return (log_logistic((zero - self._centre(coefficients)) / scale) - np.log(scale)).sum(1)


@dataclass(frozen=True, eq=False)
class VelocityApproximation:
    """The velocities of a ``model``, as the kernel's ``rows``, with a table of their jitters."""

    model: Model
    rows: Array
    jitters: JitterTable

    @classmethod
    def about(cls, model: Model, best: Draws) -> Self:
        """One orbit."""
        noise = model.noise
        log_jitter, fitted = best.select(noise.parameters).T, model.velocity_model(best)
        weights = noise.weigh(fitted, noise.variance(log_jitter), np.array([model.swap_share]))
        return cls(
            model,
            noise.table(model.epoch, weights.value[0], weights.precision[0]),
            JitterTable.about(noise, log_jitter[0], (weights.value - fitted)[0]),
        )

    def refit(self, draws: Draws, weight: Array) -> Self:
        """With the jitters learned from some weighted draws."""
        log_jitter = draws.select(self.model.noise.parameters).T
        return replace(self, jitters=self.jitters.refit(log_jitter, weight))

    def at(
        self, orbits: Array, log_jitter: Array, workers: Workers
    ) -> tuple[Quadratic, ZeroPoints]:
        """χ² with the zero points free, and their own distribution."""
        model, data, size = self.model, self.model.velocities, orbits.shape[1]
        sums = workers.columns(
            partial(kernel.velocity_sums, rows=self.rows, group=data.group),
            orbits,
            np.exp(2 * log_jitter.T)[model.noise.of_group],
            cost=len(data),
        )
        # Each group's (1, p, q, value) as columns of (zero points, coefficients, value).
        loading, zero = model.loading[data.first_of_group], data.zero_points[data.first_of_group]
        count = 2 * loading.shape[1]
        source = np.append(np.tile([1, 2], count // 2), 3)
        factor = np.column_stack([np.repeat(loading, 2, axis=1), np.ones(len(loading))])
        pairs = sums[:, _SYMMETRIC[np.ix_(source, source)]]
        products = np.einsum("gij,gijm->mij", factor[:, :, None] * factor[:, None], pairs)
        weight = zero.T @ sums[:, 0]
        cross = factor[..., None] * sums[:, _SYMMETRIC[0, source]]
        cross = (zero.T @ cross.reshape(len(zero), (count + 1) * size)).reshape(
            len(weight), count + 1, size
        )
        means = cross / weight[:, None]
        products -= np.einsum("zim,zjm->mij", cross, means)
        # Rounding must not leave a direction that nothing determines with a negative curvature.
        matrix = products[:, :-1, :-1] + 1e-13 * sums[:, 0].sum(axis=0)[:, None, None] * np.eye(
            count
        )
        return Quadratic(matrix, products[:, :-1, -1]), ZeroPoints(
            weight.T, means.transpose(2, 0, 1)
        )


@dataclass(frozen=True, eq=False)
class PositionApproximation:
    """Positions with Gaussian errors, which already hold the factor ``scale``."""

    noise: NoiseModel
    data: Projections
    scale: float

    @classmethod
    def about(cls, model: JointModel, peak: Peaks) -> Self | None:
        """The first of some peaks, if the model has positions."""
        if not model.positions:
            return None
        noise, n = model.positions.noise, model.velocity_count
        data = model.positions.projections.towards(peak.best)
        data = noise.approximate(data, peak.chi2[0], peak.weight[0, n:], peak.sign[0, n:])
        return cls(noise, data, noise.typical_scale(peak.best.select(noise.parameters))[0])

    def at(self, orbits: Array, noise: Array, workers: Workers) -> Quadratic:
        """χ² of the constants, given a column of the noise model's parameters for each orbit."""
        fit, factor = self.data.fit(orbits, workers), np.zeros((orbits.shape[1], 4, 4))
        scale = self.noise.typical_scale(noise) / self.scale
        factor[:, *np.tril_indices(4)] = (fit.factor / scale).T
        matrix = factor @ factor.mT
        return Quadratic(matrix, np.einsum("mij,jm->mi", matrix, fit.constants))
