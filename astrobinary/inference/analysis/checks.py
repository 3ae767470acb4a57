"""The numbers that say how far a fit can be trusted."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..._core.typing import Array, Indices
from ..draws import Draws, effective_size, normalise
from ..motion import Motion
from ..noise.base import Assessment
from ..prior import Prior, log_mass_parameter
from ..quantities import Quantities
from ..result import Exploration, Goodness, PriorInfluence
from ..sampling.sampler import ROUGH_DRAWS, sample
from ..search.core import Search
from ..search.peaks import Peaks
from ..target import Integration, Target
from ..workers import Workers

_ONE_SIGMA = [0.158655, 0.5, 0.841345]
# So many draws are reweighted for the other geometry,
_REWEIGHTED_DRAWS = 4096
# unless their weights would be worth less than this share of them; then it is sampled afresh.
_LEAST_EFFICIENCY = 0.2
# In dex: a mass uncertain by a factor of two is the prior's, even if the two geometries agree,
_UNCONSTRAINED = 0.3
# and a change under a quarter of the mass does not decide it.
_NEGLIGIBLE = 0.1
# A mass prior decides if the result is at least this share as wide as it.
_PRIOR_WIDTH_SHARE = 0.7
# The band against an end of the periods is at most this share of their range in log P.
_EDGE_BAND = 0.05


def goodness(found: Search, assessment: Assessment) -> Goodness:
    """How well the best orbit fits."""
    dataset = found.dataset
    noise, dof = dataset.noise, dataset.projections.dof
    return Goodness(
        noise=noise.name,
        noise_reason=found.reason,
        chi_square=float((assessment.residuals**2).sum()),
        degrees_of_freedom=dof,
        fit_probability=float(chdtrc(dof, found.chi2)) if noise.trusts_errors else None,
        error_scales=dict(zip(noise.errors.names, assessment.scales.tolist(), strict=True)),
        relative_scatter=dataset.scatter(assessment),
        excess_noise=dataset.excess_noise,
    )


def exploration(
    found: Search,
    integration: Integration,
    values: Quantities,
    mode: Indices,
    grid: tuple[int, int, int] | None,
    fit: Goodness,
) -> Exploration:
    """How well the sampler, or a ``grid`` of so many cells, covers the posterior."""
    low, high = found.periods
    explored = Exploration(
        effective_samples=float(integration.effective_size),
        period_range=(float(low), float(high)),
        edge_shares=_edge_shares(values["log_period"], found.periods),
        mode_shares=(np.bincount(mode) / len(mode)).tolist(),
    )
    if grid is None:
        return explored
    lengths = {"log_period": np.log10(high / low), "eccentricity": 1, "periastron_phase": 1}
    cells = [
        float(integration.moments[name][1] * count / length)
        for (name, length), count in zip(lengths.items(), grid, strict=True)
    ]
    chi2 = np.array([found.chi2, fit.chi_square])
    best, reached = found.dataset.noise.log_profile(found.dataset.projections, chi2)
    shortfall = max(float(2 * (best - reached)), 0.0)
    return replace(explored, cells_per_deviation=cells, grid_shortfall=shortfall)


def _edge_shares(log_period: Array, periods: tuple[float, float]) -> list[float]:
    """The shares of the draws that lie against each end of the range of periods."""
    low, high = np.log10(periods)
    shares = []
    for distance in (log_period - low, high - log_period):
        # The band is narrow beside the spread of the nearest draws, so that a peak which merely
        # lies near an end does not count.
        nearest = np.sort(distance)[: len(distance) // 4]
        band = min(_EDGE_BAND * (high - low), np.ptp(nearest) / 2 + 1e-9)
        shares.append(float((distance < band).mean()))
    return shares


def prior_influence(
    target: Target,
    motion: Motion,
    draws: Draws,
    values: Quantities,
    likelihood: Array,
    rng: np.random.Generator,
    workers: Workers,
) -> PriorInfluence:
    """How much of the result is the prior's."""
    prior, peaks, masses = target.prior, motion.found.peaks, values["log_mass_parameter"]
    tension = other = None
    if motion.has_orbit and (prior.mass or prior.eccentricity):
        tension = _prior_tension(target, peaks, likelihood, masses, workers)
    if motion.has_orbit and not target.profile and not prior.mass:
        other = _other_geometry(target, peaks, draws.take(slice(_REWEIGHTED_DRAWS)), rng, workers)
    return PriorInfluence(
        prior_dominated=_prior_decides(masses, prior, other),
        other_geometry=other,
        prior_tension=tension,
    )


def _other_geometry(
    target: Target, peaks: Peaks, draws: Draws, rng: np.random.Generator, workers: Workers
) -> list[float]:
    """Quantiles of log10(a³/P²) under the geometry that was not chosen."""
    prior = target.prior
    other = replace(prior, isotropic=not prior.isotropic)
    root = target.dataset.projections.fit(draws.orbits, workers).log_root_determinant.clip(-1e3)
    shift = other.log_geometry(draws.constants, root) - prior.log_geometry(draws.constants, root)
    weight = normalise(shift)
    if effective_size(weight) < _LEAST_EFFICIENCY * len(weight):
        draws, weight = sample(replace(target, prior=other), peaks, ROUGH_DRAWS, rng, workers)
    masses = log_mass_parameter(draws.orbits, draws.constants) / np.log(10)
    return np.quantile(masses, _ONE_SIGMA, weights=weight, method="inverted_cdf").tolist()


def _prior_decides(masses: Array, prior: Prior, other: list[float] | None) -> bool:
    """Whether another reasonable prior would change log10(a³/P²), the ``masses``, by much."""
    own = np.quantile(masses, _ONE_SIGMA).tolist()
    other = other or own
    if np.diff([own, other]).max() > _UNCONSTRAINED:
        return True
    if prior.mass:
        # A prior wider than a factor of two counts as one of that width.
        limit = _PRIOR_WIDTH_SHARE * min(prior.mass.width, 0.7)
        return bool(np.ptp(own) / 2 * np.log(10) > limit)
    narrow, wide = sorted([np.ptp(own) / 2, np.ptp(other) / 2])
    return bool(max(abs(other[1] - own[1]), wide - narrow) > max(narrow / 2, _NEGLIGIBLE))


def _prior_tension(
    target: Target, peaks: Peaks, likelihood: Array, masses: Array, workers: Workers
) -> float:
    """What it costs, in χ², to satisfy both the data and a prior on e or on the mass."""
    free = target.dataset.log_likelihood(peaks.best, workers)[0]
    tension = max(2 * (free - likelihood.max()), 0)
    if mass := target.prior.mass:
        tension += ((np.median(masses) * np.log(10) - mass.centre) / mass.width) ** 2
    return float(tension)
