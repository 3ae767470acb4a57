"""The numbers that say how far a fit can be trusted; the keys are fields of `Diagnostics`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.typing import Array
from ..datasets import scans
from ..datasets.positions import angle_only
from ..grid.cells import Grid
from ..noise.robust import Errors, Verdict, relative_scatter
from ..prior import Prior, log_mass_parameter
from ..sampling.sampler import normalise, sample
from ..search.core import Search
from ..search.optimiser import Peaks
from ..target import Draws, Target, effective_size
from ..workers import Workers

#: Effective draws for a figure that only has to be rough.
ROUGH = 500
_ONE_SIGMA = [0.158655, 0.5, 0.841345]


def _weighted_quantiles(value: Array, weight: Array) -> list[float]:
    return np.quantile(value, _ONE_SIGMA, weights=weight, method="inverted_cdf").tolist()


def other_geometry(
    target: Target, peaks: Peaks, draws: Draws, rng: np.random.Generator, workers: Workers
) -> list[float]:
    """Quantiles of log10(a³/P²) under the geometry that was not chosen."""
    prior = target.prior
    other = replace(prior, isotropic=not prior.isotropic)
    root = target.data.fit(draws.orbits, workers).log_root_determinant.clip(-1e3)
    shift = other.log_geometry(draws.constants, root) - prior.log_geometry(draws.constants, root)
    weight = normalise(shift)
    if effective_size(weight) < 0.2 * len(weight):
        drawn = sample(replace(target, prior=other), peaks, ROUGH, rng, workers)
        draws, weight = drawn.draws, drawn.weight
    return _weighted_quantiles(
        log_mass_parameter(draws.orbits, draws.constants) / np.log(10), weight
    )


def prior_decides(values: Array, prior: Prior, other: list[float] | None) -> bool:
    """Whether another reasonable prior would change log10(a³/P²), the ``values``, by much."""
    own = np.quantile(values, _ONE_SIGMA).tolist()
    # In dex: a mass uncertain by a factor of two is the prior's, even where the two geometries
    # happen to agree, and a change under a quarter of the mass does not decide it.
    if np.diff([own, other or own]).max() > 0.3:
        return True
    if prior.mass:
        return bool(np.ptp(own) / 2 * np.log(10) > 0.7 * min(prior.mass.width, 0.7))
    narrow, wide = sorted([np.ptp(own) / 2, np.ptp(other or own) / 2])
    return bool(max(abs((other or own)[1] - own[1]), wide - narrow) > max(narrow / 2, 0.1))


def prior_tension(
    target: Target, peaks: Peaks, likelihood: Array, values: Array, workers: Workers
) -> float:
    """What it costs, in χ², to satisfy both the data and a prior on e or on the mass."""
    top = Draws(peaks.orbits.T, peaks.constants.T, peaks.noise.T).take(slice(1))
    free = target.log_likelihood(top, target.data.fit(top.orbits), workers)[0]
    tension = max(2 * (free - likelihood.max()), 0)
    if mass := target.prior.mass:
        tension += ((np.median(values) * np.log(10) - mass.centre) / mass.width) ** 2
    return float(tension)


def judge(target: Target, draws: Draws, best: Draws) -> tuple[Array, dict[str, Any]]:
    """The verdict on each measure, and the goodness of the fit."""
    data, errors = target.data, target.errors
    model = data.fitted(best.orbits, best.constants)
    flip = outlier = np.zeros(len(data))
    freedom = data.count - 7
    if target.noise == "robust":
        some = draws.take(slice(200))
        models = data.model(some.orbits, some.constants)
        verdict = Verdict(data.value, models, data.dimensions, errors, some.noise)
        flip, outlier = verdict.flip.mean(axis=0), verdict.outlier.mean(axis=0)
        # An angle alone fits as well either way round; it is flipped if it points away.
        flip = np.where(angle_only(data.measures), _points_away(target, some), flip)
        scales = np.exp(np.median(draws.noise[:-1], axis=1))
        turned = (flip > 0.01) & ((data.value * model).sum(axis=1) < 0)
        model[turned] *= -1
    miss = data.value - model
    if target.noise != "robust":
        scale = 1.0 if target.noise == "gaussian" else np.sqrt((miss**2).sum() / freedom)
        scales = np.full(len(errors.names), scale)
    adopted = data.error * scales[errors.group, None]
    fit = {
        "chi_square": float((miss**2).sum()),
        "degrees_of_freedom": freedom,
        "error_scales": dict(zip(errors.names, scales.tolist(), strict=True)),
        "relative_scatter": relative_scatter(data.measures, miss * data.error, adopted),
    }
    return np.column_stack([adopted, flip, outlier]), fit


def _points_away(target: Target, draws: Draws) -> Array:
    positions = target.data.positions(draws.orbits, draws.constants)
    return ((positions * target.data.measures.axes[:, 0]).sum(axis=2) < 0).mean(axis=0)


def edge_shares(log_period: Array, periods: tuple[float, float]) -> list[float]:
    """The shares of the draws that lie against each end of the range of periods."""
    low, high = np.log10(periods)
    shares = []
    for distance in (log_period - low, high - log_period):
        # The band is narrow beside the spread of the nearest draws, so that a peak which merely
        # lies near an end does not count.
        nearest = np.sort(distance)[: len(distance) // 4]
        band = min(0.05 * (high - low), np.ptp(nearest) / 2 + 1e-9)
        shares.append(float((distance < band).mean()))
    return shares


def detection(found: Search, errors: Errors) -> dict[str, Any]:
    """Whether a photocentre has an orbit at all."""
    data = found.data.with_error(errors.value)
    chance = scans.false_alarm(data, found.peaks.orbits.T, found.periods[0])
    return {
        "single_star_chi_square": float((found.data.value**2).sum()),
        "acceleration_chi_square": scans.acceleration_chi2(found.data),
        "false_alarm_probability": chance,
        "orbit_detected": chance < scans.FALSE_ALARM,
    }


def coarseness(
    grid: Grid, target: Target, moments: dict[str, tuple[float, float]], chi2: Array
) -> dict[str, Any]:
    """How well a grid resolves the posterior; ``chi2`` holds the least possible, and its own."""
    lengths = np.log10(grid.periods[1] / grid.periods[0]), 1, 1
    axes = zip(("log_period", "eccentricity", "periastron_phase"), grid.shape, lengths, strict=True)
    best, reached = target.log_profile(chi2)
    return {
        "cells_per_deviation": [float(moments[name][1] * n / length) for name, n, length in axes],
        "grid_shortfall": max(float(2 * (best - reached)), 0.0),
    }
