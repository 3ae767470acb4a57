"""How much of a result is the prior's."""

from dataclasses import replace

import numpy as np
import scipy

from ..._core.typing import Array, Flags, Indices
from ..draws import Draws, effective_size, normalise
from ..motion import Motion
from ..prior import Prior, log_mass_parameter
from ..result import PriorInfluence
from ..sampling.sampler import ROUGH_DRAWS, sample
from ..search.core import search
from ..search.peaks import Peaks
from ..target import Target
from ..workers import Workers

ONE_SIGMA_QUANTILES = [0.158655, 0.5, 0.841345]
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


def prior_influence(
    target: Target,
    motion: Motion,
    draws: Draws,
    mode: Indices,
    likelihood: Array,
    rng: np.random.Generator,
    workers: Workers,
) -> PriorInfluence:
    """It is judged within the largest mode: a choice among modes is a doubt of another kind."""
    prior, peaks = target.prior, motion.found.peaks
    masses = _log_masses(draws)
    tension = other = other_leading = None
    if motion.has_orbit and (prior.mass or prior.eccentricity or prior.fixed_elements):
        tension = _prior_tension(target, peaks, likelihood, masses, workers)
    if motion.has_orbit and not target.profile and not prior.mass:
        some = draws.take(slice(_REWEIGHTED_DRAWS))
        others, weight = _other_geometry(target, peaks, some, rng, workers)
        other_masses = _log_masses(others)
        other = other_leading = _quantiles(other_masses, weight)
        if mode.any() and (leading := weight * _nearest_leads(others, draws, mode)).any():
            other_leading = _quantiles(other_masses, leading)
    return PriorInfluence(
        prior_dominated=_prior_decides(masses[mode == 0], prior, other_leading),
        other_geometry=other,
        prior_tension=tension,
    )


def _log_masses(draws: Draws) -> Array:
    """log10(a³/P²)."""
    return log_mass_parameter(draws.orbits, draws.constants) / np.log(10)


def _quantiles(values: Array, weight: Array) -> list[float]:
    return np.quantile(values, ONE_SIGMA_QUANTILES, weights=weight, method="inverted_cdf").tolist()


def _nearest_leads(others: Draws, draws: Draws, mode: Indices) -> Flags:
    """For each of ``others``, whether the nearest of ``draws`` is in the largest mode."""

    def place(each: Draws) -> Array:
        return np.column_stack(
            [np.log10(each["frequency"]), each["eccentricity"], _log_masses(each)]
        )

    return mode[scipy.spatial.KDTree(place(draws)).query(place(others))[1]] == 0


def _other_geometry(
    target: Target, peaks: Peaks, draws: Draws, rng: np.random.Generator, workers: Workers
) -> tuple[Draws, Array]:
    """Weighted draws under the geometry that was not chosen."""
    prior = target.prior
    other = replace(prior, isotropic=not prior.isotropic)
    root = target.dataset.projections.fit(draws.orbits, workers).log_root_determinant.clip(-1e3)
    shift = other.log_geometry(draws.constants, root) - prior.log_geometry(draws.constants, root)
    weight = normalise(shift)
    if effective_size(weight) < _LEAST_EFFICIENCY * len(weight):
        return sample(replace(target, prior=other), peaks, ROUGH_DRAWS, rng, workers)
    return draws, weight


def _prior_decides(masses: Array, prior: Prior, other: list[float] | None) -> bool:
    """Whether another reasonable prior would change log10(a³/P²), the ``masses``, by much."""
    own = np.quantile(masses, ONE_SIGMA_QUANTILES).tolist()
    other = other or own
    if np.diff([own, other]).max() > _UNCONSTRAINED:
        return True
    if prior.mass:
        return mass_prior_decides(np.ptp(own) / 2, prior.mass.width)
    narrow, wide = sorted([np.ptp(own) / 2, np.ptp(other) / 2])
    return bool(max(abs(other[1] - own[1]), wide - narrow) > max(narrow / 2, _NEGLIGIBLE))


def mass_prior_decides(half_width: float, prior_width: float) -> bool:
    """Given the half-width of the result in dex, and the prior's standard deviation in ln M."""
    # A prior wider than a factor of two counts as one of that width.
    return bool(half_width * np.log(10) > _PRIOR_WIDTH_SHARE * min(prior_width, 0.7))


def _prior_tension(
    target: Target, peaks: Peaks, likelihood: Array, masses: Array, workers: Workers
) -> float:
    """What it costs, in χ², to satisfy both the data and a prior on e or on the mass."""
    if target.prior.eccentricities != (0, 1):
        # The peaks were kept within the prior's range of e, and a fitted scale hides the misfit.
        peaks = search(target.dataset, target.prior.without_eccentricity(), workers).peaks
    free = target.dataset.log_likelihood(peaks.draws, workers).max()
    tension = max(2 * (free - likelihood.max()), 0)
    if mass := target.prior.mass:
        tension += ((np.median(masses) * np.log(10) - mass.centre) / mass.width) ** 2
    return float(tension)
