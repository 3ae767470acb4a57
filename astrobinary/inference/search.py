"""Finding every competitive peak, and choosing the range of periods when the user has not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from .census import census, soften
from .linear import Projections
from .measures import Array
from .noise import Errors, separations
from .polish import Climber, Peaks
from .prior import Prior
from .workers import Workers

DAY = 1 / 365.25
#: A fit is unacceptable when Gaussian errors would give a worse one less often than this.
ACCEPTABLE = 1e-3
#: The census of more revolutions than this would take many minutes.
MAX_REVOLUTIONS = 100_000
# How deep the search goes unasked, and how deep (in revolutions × measures) even when longer
# periods seem to fit: few measures fit a wrong orbit easily, and are cheap to search.
_DEEPEST, _ALWAYS = 3000, 5000
# No pair is heavier or, for the upper limit of the period, much lighter (solar masses).
_HEAVIEST, _LIGHTEST = 300.0, 1e-3
# Peaks further than this below the top, in log likelihood, carry no weight.
_DEPTH, _MOST = 25.0, 64
# A peak wider than this, in its chart, may be part of a curved ridge.
_RIDGE = 0.04


@dataclass(frozen=True)
class Search:
    """The peaks under a noise model, best first, and the periods that they were sought in."""

    data: Projections
    noise: str
    peaks: Peaks
    periods: tuple[float, float]

    @property
    def chi2(self) -> float:
        """Of the best peak, for the Gaussian and scaled models."""
        return float(self.peaks.chi2[0])

    @property
    def acceptable(self) -> bool:
        """Whether the errors, taken as Gaussian, explain the misses and the worst of them."""
        return _acceptable(self.data, self.peaks)


def residuals(data: Projections, peaks: Peaks) -> Array:
    """The misses from the best peak, in units of the errors; shape (n, 2)."""
    model = data.model(peaks.orbits[:1].T, peaks.constants[:1].T)[0]
    model[:, 0] -= data.nuisance @ (model[:, 0] @ data.nuisance)
    return np.sign(peaks.sign[0])[:, None] * data.value - model


def _acceptable(data: Projections, peaks: Peaks) -> bool:
    misses = (residuals(data, peaks) ** 2).sum(axis=1)
    worst = chdtrc(data.dimensions, misses).min() * len(data)
    return bool(chdtrc(data.count - 7, misses.sum()) > ACCEPTABLE and worst > ACCEPTABLE / 10)


def _find(
    data: Projections,
    errors: Errors,
    noise: str,
    band: tuple[float, float],
    workers: Workers,
    limits: tuple[float, float],
) -> Peaks:
    """Peaks reached from a census of ``band``; they may wander as far as ``limits``."""
    rough = Climber(soften(data, 0.02), errors, noise, limits)
    peaks = rough.start(census(data, band, workers))
    if noise == "robust" and data.measures.complete.sum() >= 4:
        peaks = peaks.join(rough.start(census(data, band, workers, blind=True), blind=True))
    climber = Climber(data, errors, noise, limits)
    peaks = rough.climb(peaks, 6).distinct(8 * _DEPTH + len(data), 48)
    peaks = climber.climb(climber.adopt(peaks), 40)
    if noise == "robust":
        # With nearly half the measures flipped, the other half may be the flipped ones.
        undecided = peaks.take((peaks.sign < 0).mean(axis=1) > 0.3)
        if len(undecided):
            peaks = peaks.join(climber.climb(climber.mirror(undecided.distinct(_DEPTH, 8)), 10))
    return peaks


def _with_ridges(found: Search, errors: Errors) -> Search:
    """Add points all along any ridge that runs from the best peaks.

    Few or one-sided measures leave a thin curved ridge in (e, phase). Climbing ends at its top,
    and a sampler that started there alone could stop short of its ends.
    """
    peaks = found.peaks.distinct(_DEPTH, _MOST)
    leaders = peaks.distinct(8, 4)
    width = np.linalg.eigvalsh(leaders.precision())[:, 0].clip(1) ** -0.5
    if (width > _RIDGE).any():
        climber = Climber(found.data, errors, found.noise, found.periods)
        ridge = climber.climb(climber.scatter(leaders.take(width > _RIDGE), 24), 8, drag=100)
        peaks = peaks.join(ridge.take(ridge.score > peaks.score[0] - 10)).distinct(_DEPTH, _MOST)
    return replace(found, peaks=peaks)


def _limits(data: Projections, prior: Prior) -> tuple[float, float]:
    """The shortest period worth trying and the longest worth keeping."""
    span = np.ptp(data.time)
    low = min(max(DAY, span / _DEEPEST), span / 10)
    if data.nuisance.size:
        return low, 100 * span
    high = max(1000 * span, 1e4)
    if prior.parallax:
        # Kepler's law, with a at least half of the separation.
        distance = np.quantile(separations(data.measures), 0.8) / prior.parallax[0]
        low = min(max(low, np.sqrt((distance / 2) ** 3 / _HEAVIEST)), span / 2)
        high = max(high, np.sqrt(distance**3 / _LIGHTEST))
    return low, high


def _convincing(data: Projections, peaks: Peaks, noise: str, revolutions: float) -> bool:
    """Whether the best peak so far leaves no reason to try shorter periods."""
    if noise == "gaussian" and not _acceptable(data, peaks):
        return False
    if noise == "gaussian" and data.count >= 15:
        return True
    # Judged by the better half of the measures, as the worse may be too coarse to tell.
    error = data.error.mean(axis=1)
    miss = (np.hypot(*residuals(data, peaks).T) * error)[error <= np.median(error)]
    close = np.median(miss) < 0.1 * np.median(separations(data.measures))
    return bool(close and revolutions * len(data) >= _ALWAYS)


def search(data: Projections, errors: Errors, noise: str, prior: Prior, workers: Workers) -> Search:
    """The peaks within the prior's periods or, if it has none, within a range that suits."""
    span = np.ptp(data.time)
    limits = prior.periods or _limits(data, prior)
    if span / limits[0] > MAX_REVOLUTIONS:
        raise ValueError(
            f"The period prior allows {span / limits[0]:.3g} revolutions within the measures, too "
            f"many to search; raise its lower limit above {span / MAX_REVOLUTIONS:.2g} yr."
        )
    if prior.periods or data.nuisance.size:
        peaks = _find(data, errors, noise, limits, workers, limits)
        return _with_ridges(Search(data, noise, peaks, limits), errors)

    # Evenly spaced epochs have exact aliases below twice their spacing. Epochs within a
    # thousandth of the span count as one.
    gaps = (np.diff(np.sort(data.time)) > span / 1000).sum()
    low = reached = max(2 * span / min(max(gaps, 3), 80), limits[0])
    peaks = _find(data, errors, noise, (low, limits[1]), workers, (low / 1.5, limits[1]))
    peaks = peaks.distinct(_DEPTH, _MOST)
    while reached > limits[0] and not _convincing(data, peaks, noise, span / reached):
        band = max(min(reached / 6, span * len(data) / _ALWAYS), limits[0]), reached
        found = _find(data, errors, noise, band, workers, (band[0], 2 * band[1]))
        peaks, reached = peaks.join(found).distinct(_DEPTH, _MOST), band[0]

    # A shorter period is admitted when it outweighs the best long one, although a prior uniform
    # in log P gives it less room. An exact alias never does.
    period = 1 / peaks.orbits[:, 0]
    merit = peaks.score + np.log(np.minimum(period, span))
    longer = np.max(merit[period >= low], initial=-np.inf)
    admitted = (merit == longer) | (merit > max(longer + 1, merit.max() - 10))
    low = min(low, period[admitted].min() / 1.5)
    return _with_ridges(Search(data, noise, peaks.take(period >= low), (low, limits[1])), errors)
