"""A proposal as a sum of components, which learn from the weighted draws that they gave.

Every draw is weighed against the sum of all components (Owen & Zhou 2000, J. Am. Stat. Assoc. 95,
135), so they may overlap freely.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from ..._core.typing import Array
from ..draws import Draws, effective_size, resample, share_out
from ..linear import Projections
from ..noise.base import NoiseModel
from ..search.peaks import Peaks
from ..workers import Workers
from .mixture import Mixture

#: What a component measures its terms other than (P, e, phase) against.
Approximation = TypeVar("Approximation")

# The first mixture stays in the proposal with this share, so that no peak is ever lost: a
# defensive mixture (Hesterberg 1995, Technometrics 37, 185).
_DEFENSIVE_SHARE = 0.06
_LONG_PERIOD_SHARE = 0.3  # of the first mixture, for the broad term that covers long periods
# The peaks' rough evidences are only a first guess at their weights, so they are tempered,
_EVIDENCE_POWER = 0.2
# and every peak gets at least this much of the best one's.
_LEAST_PEAK_SHARE = 0.01
_FASTEST_FADE = 20  # a component's share falls by at most this factor, in case it was unlucky
_NEGLIGIBLE_SHARE = 1e-5  # a component with less is dropped
_NEGLIGIBLE_WEIGHT = 1e-4  # of the heaviest draw's: lighter ones are not learned from
_DRAWS_PER_DIMENSION = 8  # effective draws that a term of a mixture needs
_MOST_TERMS = 48
_MOST_NEW_TERMS = 8  # in one round
_NEW_TERMS_SHARE = 0.25


@dataclass(frozen=True)
class Component(Generic[Approximation]):
    """A part of the proposal."""

    arc: bool
    approximation: Approximation
    share: float
    initial: Mixture
    learned: Mixture
    #: For the noise model's parameters, which depend little on the orbit.
    noise: Mixture | None

    @cached_property
    def mixture(self) -> Mixture:
        """For the orbit and the constants."""
        return self.learned.combine(self.initial, _DEFENSIVE_SHARE)

    def refit(self, points: Array, noise: Array, weight: Array, rng: np.random.Generator) -> Self:
        """The mixtures, fitted to weighted draws in this component's coordinates."""
        useful = np.flatnonzero(weight > _NEGLIGIBLE_WEIGHT * weight.max())
        points, weight = points.take(useful, axis=1), weight[useful] / weight.sum()
        room = min(int(effective_size(weight) / (_DRAWS_PER_DIMENSION * len(points))), _MOST_TERMS)
        learned = self.learned
        if (new := min(room - len(learned), _MOST_NEW_TERMS)) > 0 or room > 4:
            # Where the weights are highest, the proposal is thinnest.
            chosen = np.unique(resample(weight**2, max(new, 2), rng))
            learned = learned.add_terms(points[:, chosen], _NEW_TERMS_SHARE)
        for _ in range(2):
            learned = learned.refit(points, weight, max(room, len(self.learned)))
        noise_mixture = (
            self.noise.refit(noise.take(useful, axis=1), weight, 1) if self.noise else None
        )
        return replace(self, learned=learned, noise=noise_mixture)


@dataclass(frozen=True)
class WeightedDraws:
    """Draws from a proposal, with their importance weights."""

    draws: Draws
    log_weight: Array
    log_likelihood: Array
    #: For each component, the draws in its coordinates, and its share in each of them.
    points: list[Array]
    responsibility: Array


@dataclass(frozen=True)
class AdaptiveProposal(ABC, Generic[Approximation]):
    """A distribution that is easy to draw from and, once adapted, is like the posterior."""

    components: list[Component[Approximation]]

    @property
    @abstractmethod
    def noise_parameters(self) -> tuple[str, ...]:
        """The names of what each component's ``noise`` draws."""

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """How many draws to learn from in the first rounds."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator, workers: Workers) -> WeightedDraws:
        """Those of ``size`` draws that the prior allows."""

    def _counts(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """How many of the draws each component makes."""
        shares = np.array([component.share for component in self.components])
        return share_out(shares, size, rng)

    def adapt(self, batch: WeightedDraws, weight: Array, rng: np.random.Generator) -> Self:
        """Refitted to a batch under ``weight``, which sums to one."""
        noise, adapted = batch.draws.select(self.noise_parameters), []
        parts = zip(self.components, batch.points, weight * batch.responsibility, strict=True)
        for component, points, own in parts:
            share = max(own.sum(), component.share / _FASTEST_FADE)
            if share < _NEGLIGIBLE_SHARE:
                continue
            if own.sum() > 1e-30:
                component = component.refit(points, noise, own, rng)
            adapted.append(replace(component, share=share))
        total = sum(component.share for component in adapted)
        return replace(self, components=[replace(c, share=c.share / total) for c in adapted])


def weigh(
    draws: Draws, broad: Array, narrow: Array, points: list[Array], log_proposal: Array
) -> WeightedDraws:
    """From the two terms of the target's log density, and each component's of the proposal's."""
    top = log_proposal.max(axis=0)
    proposal = np.exp(log_proposal - top)
    total = proposal.sum(axis=0)
    log_weight = broad + narrow - top - np.log(total)
    return WeightedDraws(draws, log_weight, narrow, points, proposal / total)


def first_shares(peaks: Peaks) -> Array:
    """Of the peaks in the first proposal, up to a factor."""
    evidence = peaks.score + peaks.log_volume()
    return np.exp(_EVIDENCE_POWER * (evidence - evidence.max())) + _LEAST_PEAK_SHARE


def first_mixture(
    peaks: Peaks, share: Array, dimensions: int, periods: tuple[float, float] | None, span: float
) -> Mixture:
    """A term on each peak, as wide as its curvature says; they have one parametrisation.

    The dimensions beyond the first three are in units of their errors.
    """
    size, vectors = np.linalg.eigh(peaks.precision())
    root = np.zeros((len(peaks), dimensions, dimensions)) + np.eye(dimensions)
    # By QR, since the covariance itself may be too ill-conditioned to factorise.
    upper = np.linalg.qr((vectors / np.sqrt(size.clip(1))[:, None]).mT).R
    root[:, :3, :3] = upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]
    mean = np.pad(peaks.point, [(0, 0), (0, dimensions - 3)])
    mixture = Mixture(share / share.sum(), mean, root)
    if not peaks.arc[0]:
        return mixture
    assert periods is not None
    return mixture.combine(_long_periods(periods, span, dimensions), _LONG_PERIOD_SHARE)


def noise_mixture(noise: NoiseModel, data: Projections, best: Draws, sign: Array) -> Mixture | None:
    """For the parameters of a noise model, if it has any, about those of the ``best`` orbit."""
    if not noise.parameters:
        return None
    width = noise.parameter_errors(data, sign)
    return Mixture(np.ones(1), best.select(noise.parameters).T, np.diag(width)[None])


def _long_periods(periods: tuple[float, float], span: float, dimensions: int) -> Mixture:
    """A term as wide as the prior on arcs.

    When the curvature of an arc is barely detected, all long periods fit it nearly as well as the
    peak does. No curvature at the peak shows that, yet much of the weight can lie there.
    """
    low, high = np.log(periods)
    low = min(max(low, np.log(span)), high - 0.5)
    mean, width = np.zeros(dimensions), np.ones(dimensions)
    mean[:2], width[:3] = [(low + high) / 2 + 0.3, -0.3], [(high - low) / 3 + 0.3, 0.5, 0.5]
    return Mixture(np.ones(1), mean[None], np.diag(width)[None])
