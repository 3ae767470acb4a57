"""From measures to equal-weight draws and the numbers that say how far to trust them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from . import scans
from .grid import Grid, sum_grid
from .linear import to_thiele_innes
from .measures import Array, Indices, Measures
from .mixture import systematic
from .modes import label_modes
from .noise import Verdict, separations
from .polish import Peaks
from .prior import Prior, log_mass_parameter
from .quantities import Cuts, Quantities, from_orbits
from .sampler import normalise, sample
from .selection import Selection, select
from .target import Draws, Target, effective_size
from .workers import Workers

#: A photocentre's linear terms, in the order of its nuisance columns.
ASTROMETRY = ("ra_offset", "dec_offset", "pm_ra", "pm_dec", "parallax")
# Effective draws to aim for, and draws to keep. A quantile's error is then at most 0.005 in
# probability; the robust model costs more, and its form is less certain than that, so 0.009.
_WANTED, _WANTED_ROBUST, _KEPT = 10_000, 3000, 16_384
# Effective draws for a figure that only has to be rough.
_ROUGH = 400
_ONE_SIGMA = [0.158655, 0.5, 0.841345]


@dataclass(frozen=True)
class Solution:
    """The result of a fit, in years, arcsec and degrees."""

    samples: Quantities
    best: dict[str, float]
    cuts: Cuts
    #: Exact means and deviations, for a fixed grid.
    moments: dict[str, tuple[float, float]]
    #: Per measure: the adopted errors along its two axes, and its chances of a flip and of being
    #: an outlier; shape (n, 4).
    verdicts: Array

    def mode(self, number: int) -> "Solution":
        """The part in one mode; the verdicts stay those of the largest."""
        mine = self.samples["mode"] == number
        samples = {name: values[mine] for name, values in self.samples.items()}
        top = samples["log_likelihood"].argmax()
        best = {name: float(samples[name][top]) for name in self.best} if number else self.best
        cuts = Cuts.choose(samples, np.ones(mine.sum()), self.cuts.epoch)
        return Solution(samples, best, cuts, {}, self.verdicts)


def _check_size(measures: Measures) -> None:
    _, epoch = np.unique(measures.time, return_inverse=True)
    numbers = np.bincount(epoch, np.isfinite(measures.value).sum(axis=1)).clip(max=2)
    needed = 8 if measures.nuisance is None else 14
    if numbers.sum() < needed:
        remedy = "4 positions at distinct epochs" if needed == 8 else f"{needed} transits"
        raise ValueError(
            f"Too few distinct epochs: {len(numbers)} give {numbers.sum():.0f} numbers, and an "
            f"orbit needs {needed}; give at least {remedy}."
        )
    if not np.nan_to_num(measures.value).any():
        raise ValueError("No measure has a separation above zero, so the orbit has no size.")
    if measures.nuisance is not None and np.linalg.matrix_rank(measures.nuisance) < 5:
        raise ValueError(
            "The scans cannot separate position, proper motion and parallax; their angles and "
            "parallax factors must vary."
        )


def _weighted_quantiles(value: Array, weight: Array) -> list[float]:
    return np.quantile(value, _ONE_SIGMA, weights=weight, method="inverted_cdf").tolist()


def _other_geometry(
    target: Target, peaks: Peaks, draws: Draws, rng: np.random.Generator, workers: Workers
) -> list[float]:
    """Quantiles of log10(a³/P²) under the geometry that was not chosen."""
    prior = target.prior
    other = replace(prior, isotropic=not prior.isotropic)
    root = target.data.fit(draws.orbits, workers).log_root_determinant.clip(-1e3)
    shift = other.log_geometry(draws.constants, root) - prior.log_geometry(draws.constants, root)
    weight = normalise(shift)
    if effective_size(weight) < 0.2 * len(weight):
        drawn = sample(replace(target, prior=other), peaks, _ROUGH, rng, workers)
        draws, weight = drawn.draws, drawn.weight
    return _weighted_quantiles(
        log_mass_parameter(draws.orbits, draws.constants) / np.log(10), weight
    )


def _best(target: Target, peaks: Peaks, draws: Draws, score: Array, workers: Workers) -> Draws:
    """The likeliest orbit among ``draws`` and the peaks within their periods."""
    frequency = peaks.orbits[:, 0]
    inside = (frequency >= draws.orbits[0].min()) & (frequency <= draws.orbits[0].max())
    inside &= np.isfinite(target.prior.log_eccentricity(peaks.orbits[:, 1]))
    noise = peaks.noise.T[: len(draws.noise)]
    tops = Draws(peaks.orbits.T, peaks.constants.T, noise).take(inside)
    both = Draws.join([draws, tops])
    score = np.append(score, target.log_likelihood(tops, target.data.fit(tops.orbits), workers))
    score += target.prior.log_mass(both.orbits, both.constants)
    return both.take(np.array([score.argmax()]))


def _judge(target: Target, draws: Draws, best: Draws) -> tuple[Array, dict[str, Any]]:
    """The verdict on each measure, and the goodness of the fit."""
    data, errors = target.data, target.errors
    model = data.model(best.orbits, best.constants)[0]
    model[:, 0] -= data.nuisance @ (model[:, 0] @ data.nuisance)
    flip = outlier = np.zeros(len(data))
    freedom = data.count - 7
    if target.noise == "robust":
        some = draws.take(slice(200))
        models = data.model(some.orbits, some.constants)
        verdict = Verdict(data.value, models, data.dimensions, errors.group, some.noise)
        flip, outlier = verdict.flip.mean(axis=0), verdict.outlier.mean(axis=0)
        # An angle alone fits as well either way round; it is flipped if it points away.
        flip = np.where(np.isnan(data.measures.value[:, 0]), _points_away(target, some), flip)
        scales = np.exp(np.median(draws.noise[:-1], axis=1))
        turned = (flip > 0.01) & ((data.value * model).sum(axis=1) < 0)
        model[turned] *= -1
    miss = data.value - model
    if target.noise != "robust":
        scale = 1.0 if target.noise == "gaussian" else np.sqrt((miss**2).sum() / freedom)
        scales = np.full(len(errors.names), scale)
    scatter = np.sqrt(((miss * data.error) ** 2).sum(axis=1))
    finer = data.error.mean(axis=1) * scales[errors.group]
    fit = {
        "chi_square": float((miss**2).sum()),
        "degrees_of_freedom": freedom,
        "error_scales": dict(zip(errors.names, scales.tolist(), strict=True)),
        "relative_scatter": float(
            np.median(scatter[finer <= np.median(finer)]) / np.median(separations(data.measures))
        ),
    }
    return np.column_stack([data.error * scales[errors.group, None], flip, outlier]), fit


def _points_away(target: Target, draws: Draws) -> Array:
    positions = target.data.positions(draws.orbits, draws.constants)
    return ((positions * target.data.measures.axes[:, 0]).sum(axis=2) < 0).mean(axis=0)


def _edge_shares(log_period: Array, periods: tuple[float, float]) -> list[float]:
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


def _detection(chosen: Selection, stated: Measures) -> dict[str, Any]:
    found = chosen.found
    data = found.data.with_error(np.repeat(stated.error[:, :1], 2, axis=1))
    chance = scans.false_alarm(data, found.peaks.orbits.T, found.periods[0])
    return {
        "single_star_chi_square": float((found.data.value**2).sum()),
        "false_alarm_probability": chance,
        "orbit_detected": chance < scans.FALSE_ALARM,
    }


def solve(
    measures: Measures,
    prior: Prior,
    *,
    shape: tuple[int, int, int] | None,
    profile: bool,
    noise: str,
    transit: Indices | None,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Solution, dict[str, Any]]:
    """Fit ``measures``, and give fields of `astrobinary.Diagnostics` too.

    Scans, and only scans, come with a ``transit`` for each measure.
    """
    rows = measures
    if transit is not None:
        measures = scans.merge_transits(measures, transit)
    _check_size(measures)
    may_flip = shape is None and not profile
    chosen = select(measures, noise, prior, workers, may_flip=may_flip, scans=transit is not None)
    found = chosen.found
    data, peaks, photocentre = found.data, found.peaks, measures.nuisance is not None
    target = Target(
        data, chosen.errors, found.noise, replace(prior, periods=found.periods), profile
    )
    report = _detection(chosen, measures) if photocentre else {}
    detected = report.get("orbit_detected", True)

    def named(draws: Draws) -> Quantities:
        constants = to_thiele_innes(draws.orbits, draws.constants)
        return from_orbits(draws.orbits, constants, data.epoch, measures.time.min())

    if shape:
        summed = sum_grid(
            Grid(data, found.periods, shape), target, peaks.orbits.T, _KEPT, rng, workers
        )
        draws, cuts, moments, size = (
            summed.draws,
            summed.cuts,
            summed.moments,
            summed.effective_size,
        )
        samples = named(draws)
        # The sums are exact at any size when the constants are not drawn.
        size = float(_KEPT) if profile else min(size, _KEPT)
    else:
        wanted = _WANTED_ROBUST if found.noise == "robust" else _WANTED
        weighted = sample(target, peaks, wanted if detected else _ROUGH, rng, workers)
        kept = _KEPT // 2 if found.noise == "robust" else _KEPT
        draws = weighted.draws.take(rng.permutation(systematic(weighted.weight, kept, rng)))
        samples, moments, size = named(draws), {}, min(weighted.effective_size, kept)
        cuts = Cuts.choose({k: v[:2048] for k, v in samples.items()}, np.ones(2048), data.epoch)

    unwrapped = cuts.unwrap(samples)
    fit = data.fit(draws.orbits, workers)
    likelihood = target.log_likelihood(draws, fit, workers)
    mode = label_modes(unwrapped, cuts)
    leading = draws.take(mode == 0)
    best = summed.best if shape else _best(target, peaks, leading, likelihood[mode == 0], workers)
    best_values = {name: float(value[0]) for name, value in named(best).items()}
    verdicts, goodness = _judge(target, leading, best)

    if photocentre:
        chi2 = fit.chi2 + (fit.whiten(draws.constants) ** 2).sum(axis=0)
        deviates = rng.standard_normal((5, len(draws))) * target.draw_scale(chi2, rng, 0)
        terms = scans.draw_astrometry(data, draws if detected else None, deviates)
        samples |= dict(zip(ASTROMETRY, terms, strict=True))
        terms = scans.draw_astrometry(data, best if detected else None, np.zeros((5, 1)))
        best_values |= dict(zip(ASTROMETRY, terms[:, 0].tolist(), strict=True))
    elif prior.mass:
        mass_parameter = unwrapped["log_mass_parameter"] * np.log(10)
        samples["parallax"] = prior.mass.draw_parallax(mass_parameter, rng)
    if transit is not None:
        verdicts = verdicts[np.unique(transit, return_inverse=True)[1]]
        scale = next(iter(goodness["error_scales"].values()))
        verdicts[:, :2] = scale * np.hypot(rows.error[:, :1], chosen.excess)
        report |= {"excess_noise": chosen.excess, "relative_scatter": None}
    if detected and not profile and not prior.mass:
        some = draws.take(slice(4096))
        report["other_geometry"] = _other_geometry(target, peaks, some, rng, workers)
    if shape:
        steps = np.log10(found.periods[1] / found.periods[0]) / shape[0], 1 / shape[1], 1 / shape[2]
        axes = zip(("log_period", "eccentricity", "periastron_phase"), steps, strict=True)
        report["cells_per_deviation"] = [moments[name][1] / step for name, step in axes]
        lost = target.log_profile(np.array([found.chi2, goodness["chi_square"]]))
        report["grid_shortfall"] = max(float(2 * (lost[0] - lost[1])), 0.0)
    if found.noise == "gaussian":
        goodness["fit_probability"] = float(chdtrc(data.count - 7, found.chi2))
    diagnostics = {
        "noise": found.noise,
        "noise_reason": chosen.reason,
        "effective_samples": float(size),
        "period_range": [float(period) for period in found.periods],
        "edge_shares": _edge_shares(unwrapped["log_period"], found.periods),
        **goodness,
        **report,
    }
    samples |= {"log_likelihood": likelihood, "mode": mode}  # type: ignore[arg-type]
    return Solution(samples, best_values, cuts, moments, verdicts), diagnostics
