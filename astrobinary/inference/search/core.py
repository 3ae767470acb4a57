"""Finding every competitive peak, and choosing the range of periods when the user has not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..._core.typing import Array
from ..linear import Projections
from ..noise.robust import Errors, relative_scatter, separations
from ..prior import Prior
from ..workers import Workers
from .coarse import census, soften
from .optimiser import Climber, Peaks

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
# A peak may matter if its rough log evidence is within _SHARE of the best. It is an alias of
# another if the epochs' spectral window exceeds _ALIAS at the difference of their frequencies.
_SHARE, _ALIAS = 4.0, 0.9


@dataclass(frozen=True)
class Search:
    """The peaks under a noise model, best first, and the prior with its periods settled."""

    data: Projections
    noise: str
    peaks: Peaks
    prior: Prior

    @property
    def periods(self) -> tuple[float, float]:
        """The range of the period prior."""
        assert self.prior.periods is not None
        return self.prior.periods

    @property
    def chi2(self) -> float:
        """Of the best peak, for the Gaussian and scaled models."""
        return float(self.peaks.chi2[0])

    @property
    def acceptable(self) -> bool:
        """Whether the errors, taken as Gaussian, explain the misses and the worst of them."""
        return _acceptable(self.data, self.peaks)

    def under(self, data: Projections, errors: Errors, noise: str) -> "Search":
        """The same peaks, moved to suit slightly different data or errors."""
        climber = Climber(data, errors, noise, self.prior)
        peaks = climber.climb(climber.adopt(self.peaks), 15, drag=100)
        return Search(data, noise, peaks.distinct(np.inf, len(peaks)), self.prior)


def residuals(data: Projections, peaks: Peaks) -> Array:
    """The misses from the best peak, in units of the errors; shape (n, 2)."""
    model = data.fitted(peaks.orbits[:1].T, peaks.constants[:1].T)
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
    prior: Prior,
    workers: Workers,
) -> Peaks:
    """Peaks reached from a census of ``band``; they may wander as far as ``prior`` allows."""
    rough = Climber(soften(data, 0.02), errors, noise, prior)
    peaks = rough.start(census(data, band, workers), np.ones(len(data)))
    if noise == "robust" and data.measures.complete.sum() >= 4:
        peaks = peaks.join(rough.start(census(data, band, workers, blind=True), None))
        for run in range(1, errors.run.max() + 1):
            sign = np.where(errors.run == run, -1.0, 1.0)
            peaks = peaks.join(rough.start(census(data.signed(sign), band, workers), sign))
    climber = Climber(data, errors, noise, prior)
    peaks = rough.climb(peaks, 6).distinct(8 * _DEPTH + len(data), 48 + 16 * errors.run.max())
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
        climber = Climber(found.data, errors, found.noise, found.prior)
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
    gaps = np.diff(np.unique(data.time))
    steps = gaps / gaps.min()
    if np.abs(steps - np.rint(steps)).max() < 1e-3:
        # On evenly spaced epochs every shorter period is an exact alias of a longer one.
        low = max(low, 2 * gaps.min())
    if prior.parallax:
        # Kepler's law, with a at least half of the separation.
        separation = np.quantile(separations(data.measures), 0.8)
        parallax, error = prior.parallax
        low = max(low, np.sqrt((separation / (parallax + 3 * error) / 2) ** 3 / _HEAVIEST))
        high = max(high, min(np.sqrt((separation / parallax) ** 3 / _LIGHTEST), 1e9))
    return low, high


def _convincing(data: Projections, peaks: Peaks, noise: str, deep: bool) -> bool:
    """Whether the best peak so far leaves no reason to try shorter periods."""
    if noise == "gaussian" and not _acceptable(data, peaks):
        return False
    miss = residuals(data, peaks) * data.error
    return deep and (noise == "gaussian" or relative_scatter(data.measures, miss, data.error) < 0.1)


def _admit(peaks: Peaks, low: float, data: Projections, prior: Prior) -> float:
    """The lower end of the periods: ``low``, unless the best peaks need it lower.

    A shorter period is admitted when it may hold a share of the posterior. A mere alias of the
    best longer one, which fits only because the epochs are nearly periodic, must outweigh it.
    """
    frequency, span = peaks.orbits[:, 0], np.ptp(data.time)
    score = peaks.score + prior.rough_log_mass(peaks.orbits.T, peaks.constants.T) * ~peaks.arc
    evidence = score + peaks.log_volume()
    admitted = evidence > evidence.max() - _SHARE
    if (longer := frequency * low <= 1).any():
        best = np.flatnonzero(longer)[evidence[longer].argmax()]
        beats = frequency + np.array([[1], [-1]]) * frequency[best]
        window = np.abs(np.exp(2j * np.pi * beats[..., None] * data.time).mean(axis=2)).max(axis=0)
        # A prior uniform in log P gives a shorter period less room.
        merit = score - np.log(np.maximum(frequency, 1 / span))
        admitted &= longer | (window < _ALIAS) | (merit > merit[best] + 1)
    return float(min(low, 1 / (1.5 * frequency[admitted].max(initial=1e-99))))


def search(
    data: Projections,
    errors: Errors,
    noise: str,
    prior: Prior,
    workers: Workers,
    *,
    thorough: bool = True,
) -> Search:
    """The peaks within the prior's periods or, if it has none, within a range that suits.

    Unless ``thorough``, a poor fit does not send the search on to the shortest periods.
    """
    span = np.ptp(data.time)
    shortest, longest = limits = prior.periods or _limits(data, prior)
    if span / shortest > MAX_REVOLUTIONS:
        raise ValueError(
            f"The period prior allows {span / shortest:.3g} revolutions within the measures, too "
            f"many to search; raise its lower limit above {span / MAX_REVOLUTIONS:.2g} yr."
        )

    def find(band: tuple[float, float], allowed: tuple[float, float]) -> Peaks:
        found = _find(data, errors, noise, band, replace(prior, periods=allowed), workers)
        return found.distinct(_DEPTH, _MOST)

    if prior.periods or data.nuisance.size:
        peaks = find(limits, limits)
    else:
        # Long periods first: down to twice the mean spacing of the epochs, counting those within
        # a thousandth of the span as one.
        gaps = (np.diff(np.sort(data.time)) > span / 1000).sum()
        low = reached = float(2 * span / np.clip(gaps, 3, 80))
        peaks = find((low, longest), (low / 1.5, longest))
        usual = float(span) * len(data) / _ALWAYS
        shortest = shortest if thorough else max(shortest, usual)
        while reached > 1.01 * shortest and not _convincing(data, peaks, noise, reached <= usual):
            band = max(min(reached / 6, usual), shortest), reached
            peaks = peaks.join(find(band, (band[0], 2 * reached))).distinct(_DEPTH, _MOST)
            reached = band[0]
        limits = _admit(peaks, low, data, prior), longest
        peaks = peaks.take(peaks.orbits[:, 0] * limits[0] <= 1)
    return _with_ridges(Search(data, noise, peaks, replace(prior, periods=limits)), errors)
