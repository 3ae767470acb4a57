"""The importance sampler's proposal: mixtures, each in coordinates that suit part of the posterior.

A *component* has a parametrisation of (P, e, phase) and, when the constants are sampled too, a
Gaussian approximation of the likelihood, against whose fit the constants are measured in units of
their errors. Each pattern of flips has its own approximation. Every draw is weighed against the
sum of all components (Owen & Zhou 2000, J. Am. Stat. Assoc. 95, 135), so they may overlap freely.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.typing import Array, Indices
from ..draws import Draws, effective_size, resample
from ..linear import LinearFit, Projections
from ..parametrisation import Parametrisation, parametrisation_for
from ..search.peaks import Peaks
from ..target import Target
from ..workers import Workers
from .mixture import Mixture

# The first mixture stays in the proposal with this share, so that no peak is ever lost: a
# defensive mixture (Hesterberg 1995, Technometrics 37, 185).
_DEFENSIVE_SHARE = 0.06
_LONG_PERIOD_SHARE = 0.3  # of the first mixture, for the broad term that covers long periods
_SAME_APPROXIMATION = 4.0  # a peak shares one if its constants lie within so many errors of it
_MOST_APPROXIMATIONS = 12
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
class Component:
    """A part of the proposal."""

    arc: bool
    approximation: Projections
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
        points, weight = points[:, useful], weight[useful] / weight.sum()
        room = min(int(effective_size(weight) / (_DRAWS_PER_DIMENSION * len(points))), _MOST_TERMS)
        learned = self.learned
        if (new := min(room - len(learned), _MOST_NEW_TERMS)) > 0 or room > 4:
            # Where the weights are highest, the proposal is thinnest.
            chosen = np.unique(resample(weight**2, max(new, 2), rng))
            learned = learned.add_terms(points[:, chosen], _NEW_TERMS_SHARE)
        for _ in range(2):
            learned = learned.refit(points, weight, max(room, len(self.learned)))
        noise_mixture = self.noise.refit(noise[:, useful], weight, 1) if self.noise else None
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
class Proposal:
    """A distribution that is easy to draw from and, once adapted, is like the ``target``."""

    target: Target
    components: list[Component]

    @classmethod
    def around(cls, target: Target, peaks: Peaks) -> Self:
        """With a term on each peak, as wide as its curvature says."""
        approximations, owner = _approximations(target, peaks)
        evidence = peaks.score + peaks.log_volume()
        share = np.exp(_EVIDENCE_POWER * (evidence - evidence.max())) + _LEAST_PEAK_SHARE
        share /= share[owner >= 0].sum()
        return cls(
            target,
            [
                _first_component(target, approximation, peaks.take(own), share[own])
                for index, approximation in enumerate(approximations)
                for arc in (True, False)
                if (own := (owner == index) & (peaks.arc == arc)).any()
            ],
        )

    @property
    def _parametrisation(self) -> Parametrisation:
        return parametrisation_for(self.target.prior.fixed_eccentricity)

    def draw(self, size: int, rng: np.random.Generator, workers: Workers) -> WeightedDraws:
        """Those of ``size`` draws that the prior allows."""
        target, data = self.target, self.target.dataset.projections
        parts = self._draw_parts(size, rng)
        draws = Draws.join(parts)
        needed = dict.fromkeys([data, *(component.approximation for component in self.components)])
        fits = {each: each.fit(draws.orbits, workers) for each in needed}
        if not target.marginalised:
            # So far the constants were in units of their errors.
            ends = np.cumsum([0, *map(len, parts)])
            for component, own in zip(self.components, map(slice, ends, ends[1:]), strict=True):
                fit = fits[component.approximation].take(own)
                draws.constants[:, own] = fit.unwhiten(draws.constants[:, own])

        points, log_proposal = self._log_densities(draws, fits)
        top = log_proposal.max(axis=0)
        proposal = np.exp(log_proposal - top)
        total = proposal.sum(axis=0)
        broad, narrow = target.log_density(draws, fits[data], workers)
        log_weight = broad + narrow - top - np.log(total)
        return WeightedDraws(draws, log_weight, narrow, points, proposal / total)

    def _draw_parts(self, size: int, rng: np.random.Generator) -> list[Draws]:
        """Each component's draws, with their constants whitened, or zero if marginalised."""
        shares = np.array([component.share for component in self.components])
        counts = np.bincount(resample(shares, size, rng), minlength=len(shares))
        auxiliary, parts = self._parametrisation.auxiliary, []
        names = *self.target.dataset.noise.parameters, *auxiliary
        for component, count in zip(self.components, counts, strict=True):
            point = component.mixture.draw(count, rng)
            orbits = self._parametrisation.to_orbits(point[:3], component.arc)
            constants = np.zeros((4, count)) if self.target.marginalised else point[3:]
            noise = component.noise.draw(count, rng) if component.noise else point[:0]
            rest = np.vstack([noise, point[1 : 1 + len(auxiliary)]])
            draws = Draws.of(orbits, constants, names, rest)
            parts.append(draws.take(self.target.prior.allows(orbits)))
        return parts

    def _log_densities(
        self, draws: Draws, fits: dict[Projections, LinearFit]
    ) -> tuple[list[Array], Array]:
        """For each component, the draws in its coordinates, and its term of the log density."""
        kinds = {component.arc for component in self.components}
        auxiliary = draws.select(self._parametrisation.auxiliary)
        coordinates = {
            arc: self._parametrisation.from_orbits(draws.orbits, arc, auxiliary) for arc in kinds
        }
        noise = draws.select(self.target.dataset.noise.parameters)
        points, log_density = [], np.empty((len(self.components), len(draws)))
        for component, density in zip(self.components, log_density, strict=True):
            point, log_jacobian = coordinates[component.arc]
            if not self.target.marginalised:
                fit = fits[component.approximation]
                point = np.vstack([point, fit.whiten(draws.constants)])
                log_jacobian = log_jacobian - fit.log_root_determinant.clip(-1e3)
            density[:] = np.log(component.share * component.mixture.density(point)) - log_jacobian
            if component.noise:
                density += np.log(component.noise.density(noise))
            points.append(point)
        return points, log_density

    def adapt(self, batch: WeightedDraws, weight: Array, rng: np.random.Generator) -> Self:
        """Refitted to a batch under ``weight``, which sums to one."""
        noise, adapted = batch.draws.select(self.target.dataset.noise.parameters), []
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


def _approximations(target: Target, peaks: Peaks) -> tuple[list[Projections], Indices]:
    """Gaussian approximations, and the one that each peak belongs to (-1 for none)."""
    data, noise = target.dataset.projections, target.dataset.noise
    if target.marginalised:
        return [data], np.zeros(len(peaks), dtype=np.intp)
    approximations: list[Projections] = []
    owner = np.full(len(peaks), -1)
    while (owner < 0).any() and len(approximations) < _MOST_APPROXIMATIONS:
        first = owner.argmin()
        gaussian = noise.approximate(
            data.towards(peaks.draws.take([int(first)])),
            peaks.chi2[first],
            peaks.weight[first],
            peaks.sign[first],
        )
        offset = gaussian.fit(peaks.draws.orbits).whiten(peaks.draws.constants)
        near = (offset**2).sum(axis=0) < _SAME_APPROXIMATION**2
        owner[(owner < 0) & near] = owner[first] = len(approximations)
        approximations.append(gaussian)
    return approximations, owner


def _first_component(
    target: Target, approximation: Projections, peaks: Peaks, share: Array
) -> Component:
    """For peaks that have one parametrisation and one approximation."""
    dimensions, arc = 3 if target.marginalised else 7, bool(peaks.arc[0])
    size, vectors = np.linalg.eigh(peaks.precision())
    root = np.zeros((len(peaks), dimensions, dimensions)) + np.eye(dimensions)
    # By QR, since the covariance itself may be too ill-conditioned to factorise.
    upper = np.linalg.qr((vectors / np.sqrt(size.clip(1))[:, None]).mT).R
    root[:, :3, :3] = upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]
    mean = np.pad(peaks.point, [(0, 0), (0, dimensions - 3)])
    mixture = Mixture(share / share.sum(), mean, root)
    if arc:
        mixture = mixture.combine(_long_periods(target, dimensions), _LONG_PERIOD_SHARE)
    noise, noise_mixture = target.dataset.noise, None
    if noise.parameters:
        width = noise.parameter_errors(target.dataset.projections, peaks.sign[0])
        centre = peaks.best.select(noise.parameters).T
        noise_mixture = Mixture(np.ones(1), centre, np.diag(width)[None])
    return Component(arc, approximation, share.sum(), mixture, mixture, noise_mixture)


def _long_periods(target: Target, dimensions: int) -> Mixture:
    """A term as wide as the prior on arcs.

    When the curvature of an arc is barely detected, all long periods fit it nearly as well as the
    peak does. No curvature at the peak shows that, yet much of the weight can lie there.
    """
    assert target.prior.periods is not None
    low, high = np.log(target.prior.periods)
    low = min(max(low, np.log(np.ptp(target.dataset.projections.time))), high - 0.5)
    mean = np.array([[(low + high) / 2 + 0.3, -0.3, 0, 0, 0, 0, 0]])
    width = np.array([(high - low) / 3 + 0.3, 0.5, 0.5, 1, 1, 1, 1])
    return Mixture(np.ones(1), mean[:, :dimensions], np.diag(width[:dimensions])[None])
