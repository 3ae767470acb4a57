"""The importance sampler's proposal: mixtures, each in coordinates that suit part of the posterior.

A *component* has a parametrisation of (P, e, phase) and, when the constants are sampled too, a
Gaussian approximation of the likelihood, against whose fit the constants are measured in units of
their errors. Each pattern of flips has its own approximation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.typing import Array, Indices
from ..draws import Draws
from ..linear import LinearFit, Projections, fit_each
from ..parametrisation import Parametrisation, parametrisation_for
from ..search.peaks import Peaks
from ..target import Target
from ..workers import Workers
from .components import (
    AdaptiveProposal,
    Component,
    WeightedDraws,
    first_mixture,
    first_shares,
    noise_mixture,
    weigh,
)

_BATCH_SIZE = 4096  # draws to learn from in seven dimensions; three need half as many
_SAME_APPROXIMATION = 4.0  # a peak shares one if its constants lie within so many errors of it
_MOST_APPROXIMATIONS = 12


@dataclass(frozen=True)
class Proposal(AdaptiveProposal[Projections]):
    """For a ``target`` of measures on the sky."""

    target: Target

    @classmethod
    def around(cls, target: Target, peaks: Peaks) -> Self:
        """With a term on each peak, as wide as its curvature says."""
        approximations, owner = _approximations(target, peaks)
        share = first_shares(peaks)
        share /= share[owner >= 0].sum()
        return cls(
            [
                _first_component(target, approximation, peaks.take(own), share[own])
                for index, approximation in enumerate(approximations)
                for arc in (True, False)
                if (own := (owner == index) & (peaks.arc == arc)).any()
            ],
            target,
        )

    @property
    def noise_parameters(self) -> tuple[str, ...]:  # noqa: D102
        return self.target.dataset.noise.parameters

    @property
    def batch_size(self) -> int:  # noqa: D102
        return _BATCH_SIZE // 2 if self.target.marginalised else _BATCH_SIZE

    @property
    def _parametrisation(self) -> Parametrisation:
        return parametrisation_for(self.target.prior.fixed_eccentricity)

    def draw(self, size: int, rng: np.random.Generator, workers: Workers) -> WeightedDraws:  # noqa: D102
        target, data = self.target, self.target.dataset.projections
        parts = self._draw_parts(size, rng)
        draws = Draws.join(parts)
        needed = dict.fromkeys([data, *(component.approximation for component in self.components)])
        fits = dict(zip(needed, fit_each(list(needed), draws.orbits, workers), strict=True))
        if not target.marginalised:
            # So far the constants were in units of their errors.
            ends = np.cumsum([0, *map(len, parts)])
            for component, own in zip(self.components, map(slice, ends, ends[1:]), strict=True):
                fit = fits[component.approximation].take(own)
                draws.constants[:, own] = fit.unwhiten(draws.constants[:, own])

        points, log_proposal = self._log_densities(draws, fits)
        broad, narrow = target.log_density(draws, fits[data], workers)
        return weigh(draws, broad, narrow, points, log_proposal)

    def _draw_parts(self, size: int, rng: np.random.Generator) -> list[Draws]:
        """Each component's draws, with their constants whitened, or zero if marginalised."""
        auxiliary, parts = self._parametrisation.auxiliary, []
        names = *self.noise_parameters, *auxiliary
        for component, count in zip(self.components, self._counts(size, rng), strict=True):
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
        noise = draws.select(self.noise_parameters)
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
) -> Component[Projections]:
    """For peaks that have one parametrisation and one approximation."""
    data, dimensions = target.dataset.projections, 3 if target.marginalised else 7
    mixture = first_mixture(peaks, share, dimensions, target.prior.periods, np.ptp(data.time))
    noise = noise_mixture(target.dataset.noise, data, peaks.best, peaks.sign[0])
    return Component(bool(peaks.arc[0]), approximation, share.sum(), mixture, mixture, noise)
