"""The importance sampler's proposal for velocities, and for several kinds of data together.

A component's mixture covers (P, e, phase) and the orbit's angles and radius, these in units of
their errors. Its `Approximation` gives the jitters, the semi-amplitudes and the zero points, so
that further instruments add no dimension that has to be learned.
"""

# ruff: noqa: D102 (the base class describes each method)

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core.typing import Array, Flags
from ..draws import Draws
from ..parametrisation import Parametrisation, parametrisation_for
from ..sampling.components import (
    AdaptiveProposal,
    Component,
    WeightedDraws,
    first_mixture,
    first_shares,
    noise_mixture,
    weigh,
)
from ..search.peaks import Peaks
from ..workers import Workers
from .approximation import Approximation
from .model import JointModel

_BATCH_SIZE = 2048  # the white coordinates start near their final distribution, so few will do
_SAME_APPROXIMATION = 4.0  # a peak shares one if its angles lie within so many errors of it
_MOST_COMPONENTS = 24
_EVIDENCE_DEPTH = 12.0  # peaks whose rough log evidence is further below the best are left out
# A component reaches so many standard deviations of frequency beyond its peaks, or one revolution
# across the time span. Aliases are then weighed only against their own components.
_REACH = 15.0


@dataclass(frozen=True)
class Part:
    """What a component draws from, and the frequencies outside which it gives nothing."""

    conditional: Approximation
    frequencies: tuple[float, float]

    def covers(self, orbits: Array) -> Flags:
        """Which orbits it may give."""
        return (orbits[0] >= self.frequencies[0]) & (orbits[0] <= self.frequencies[1])


@dataclass(frozen=True)
class JointProposal(AdaptiveProposal[Part]):
    """For the posterior of a ``model``."""

    model: JointModel

    @classmethod
    def around(
        cls, model: JointModel, peaks: Peaks, about: Callable[[Peaks], Approximation]
    ) -> Self:
        """With a term on each peak that may matter, and approximations ``about`` some of them."""
        evidence = peaks.score + peaks.log_volume()
        depth = _EVIDENCE_DEPTH * (model.positions.noise.overcounting if model.positions else 1)
        order = np.argsort(-evidence, kind="stable")
        # The curvature at a peak says little of the volume of an arc.
        peaks = peaks.take(order[((evidence > evidence.max() - depth) | peaks.arc)[order]])
        share, left = first_shares(peaks), np.ones(len(peaks), dtype=bool)
        components: list[tuple[Approximation, Peaks, Array]] = []
        while left.any() and len(components) < _MOST_COMPONENTS:
            conditional = about(peaks.take([int(left.argmax())]))
            own = _alike(model, conditional, peaks, left)
            components.append((conditional, peaks.take(own), share[own]))
            left &= ~own
        total = share[~left].sum()
        return cls([_component(model, c, own, part / total) for c, own, part in components], model)

    def with_component(self, conditional: Approximation, peaks: Peaks, share: float) -> Self:
        """With a ``share`` of the whole given to one more, with a term on each of ``peaks``."""
        own = first_shares(peaks)
        new = _component(self.model, conditional, peaks, share * own / own.sum())
        others = [replace(c, share=c.share * (1 - share)) for c in self.components]
        return replace(self, components=[*others, new])

    @property
    def noise_parameters(self) -> tuple[str, ...]:
        return self.model.position_noise

    @property
    def batch_size(self) -> int:
        return _BATCH_SIZE

    @property
    def _parametrisation(self) -> Parametrisation:
        return parametrisation_for(self.model.prior.fixed_eccentricity)

    def draw(self, size: int, rng: np.random.Generator, workers: Workers) -> WeightedDraws:
        counts = zip(self.components, self._counts(size, rng), strict=True)
        parts = [self._forward(component, count, rng, workers) for component, count in counts]
        draws = Draws.join([part[0] for part in parts])
        owner = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        auxiliary = draws.select(self._parametrisation.auxiliary)
        coordinates = {
            arc: self._parametrisation.from_orbits(draws.orbits, arc, auxiliary)
            for arc in {component.arc for component in self.components}
        }
        points, log_proposal = [], np.full((len(parts), len(draws)), -np.inf)
        for number, (component, (_, own_white, own_density)) in enumerate(
            zip(self.components, parts, strict=True)
        ):
            covered, own = component.approximation.covers(draws.orbits), owner == number
            white, density = np.zeros((len(draws), own_white.shape[1])), np.zeros(len(draws))
            white[own], density[own] = own_white, own_density
            if (others := covered & ~own).any():
                white[others], density[others] = component.approximation.conditional.backward(
                    draws.take(others), workers
                )
            point, log_jacobian = coordinates[component.arc]
            points.append(np.vstack([point, white.T]))
            density = (density - log_jacobian)[covered]
            density += np.log(component.share * component.mixture.density(points[-1][:, covered]))
            if component.noise:
                noise = draws.select(self.noise_parameters)[:, covered]
                density += np.log(component.noise.density(noise))
            log_proposal[number, covered] = np.nan_to_num(density, nan=-np.inf)
        return weigh(draws, *self.model.log_density(draws, workers), points, log_proposal)

    def adapt(self, batch: WeightedDraws, weight: Array, rng: np.random.Generator) -> Self:
        components = []
        for component, own in zip(self.components, weight * batch.responsibility, strict=True):
            if own.sum() > 1e-30:
                part = component.approximation
                part = replace(
                    part, conditional=part.conditional.refit(batch.draws, own / own.sum())
                )
                component = replace(component, approximation=part)
            components.append(component)
        return AdaptiveProposal.adapt(replace(self, components=components), batch, weight, rng)

    def _forward(
        self, component: Component[Part], count: int, rng: np.random.Generator, workers: Workers
    ) -> tuple[Draws, Array, Array]:
        """A component's own draws, their white coordinates, and the rest of their log density."""
        model, part = self.model, component.approximation
        point = component.mixture.draw(count, rng)
        orbits = self._parametrisation.to_orbits(point[:3], component.arc)
        allowed = model.prior.allows(orbits) & part.covers(orbits)
        point, orbits = point[:, allowed], orbits[:, allowed]
        white = point[3:].T
        draws, density = part.conditional.forward(orbits, white, component.noise, rng, workers)
        auxiliary = self._parametrisation.auxiliary
        rest = point[1 : 1 + len(auxiliary)]
        draws = Draws((*draws.names, *auxiliary), np.vstack([draws.values, rest]))
        kept = np.isfinite(density)
        return draws.take(kept), white[kept], density[kept]


def _alike(model: JointModel, conditional: Approximation, peaks: Peaks, left: Flags) -> Flags:
    """Those of the peaks ``left`` that can share a component with the first of them."""
    first, draws = left.argmax(), peaks.draws
    alike = left & (peaks.arc == peaks.arc[first])
    alike &= np.abs(draws["frequency"] - draws["frequency"][first]) * model.span < 1
    alike &= np.abs(peaks.sign - peaks.sign[first]).max(axis=1, initial=0) < 1
    change = np.abs(peaks.weight - peaks.weight[first])[:, : model.velocity_count]
    alike &= change.max(axis=1, initial=0) < 0.7
    if alike.sum() > 1 and conditional.dimensions > 1:
        white = conditional.backward(draws.take(alike), Workers())[0]
        alike[alike] = (white**2).sum(axis=1) < _SAME_APPROXIMATION**2
    alike[first] = True
    return alike


def _component(
    model: JointModel, conditional: Approximation, peaks: Peaks, share: Array
) -> Component[Part]:
    frequency, arc = peaks.draws["frequency"], bool(peaks.arc[0])
    dimensions = 3 + conditional.dimensions
    mixture = first_mixture(peaks, share, dimensions, model.prior.periods, model.span)
    width = np.abs(mixture.root[: len(peaks), 0, 0]) * frequency
    reach = 2 / model.span if arc else max(_REACH * width.max(), 1 / model.span)
    part = Part(conditional, (frequency.min() - reach, frequency.max() + reach))
    noise = None
    if positions := model.positions:
        sign = peaks.sign[0, model.velocity_count :]
        noise = noise_mixture(positions.noise, positions.projections, peaks.best, sign)
    return Component(arc, part, share.sum(), mixture, mixture, noise)
