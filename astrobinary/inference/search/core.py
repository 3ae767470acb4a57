"""Finding every competitive peak, and choosing the range of periods when the user has not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..._core.typing import Array
from ..datasets.base import Dataset
from ..linear import Projections
from ..prior import Prior
from ..workers import Workers
from .coarse import MESH_ERROR, coarse_search
from .optimiser import Optimiser
from .peaks import Peaks

#: A fit is unacceptable when Gaussian errors would give a worse one less often than this.
ACCEPTABLE = 1e-3
MAX_REVOLUTIONS = 100_000  # the coarse search of more would take many minutes
# Always try down to P = span × N / 5000: few measures fit a wrong period easily, and cost little.
SEARCH_BUDGET = 5000
_FIRST_REVOLUTIONS = 1.5, 40  # the least and the most in the first stage of the search
_STAGE_FACTOR = 6  # each later stage goes to periods at least so many times shorter
_PERIOD_MARGIN = 1.5  # the range of periods reaches this factor below the shortest peak
# A fit whose residuals are under this share of the separation is not a chance one.
_CONVINCING_SCATTER = 0.1
_DEPTH = 25.0  # in log likelihood: peaks further below the top carry no weight
_MOST_PEAKS = 64
# The first steps are taken with this share of the orbit's size added to the errors, which
# widens each peak's basin.
_ROUGH_ERROR = 0.02
_ROUGH_STEPS = 6
_ROUGH_PEAKS = 48  # the starts that go on to the true errors
_PEAKS_PER_PATTERN = 16  # and so many more for each further pattern of flips
_STEPS = 40
_UNDECIDED_FLIPS = 0.3  # with more flipped than this, the other measures may be the flipped ones
_RIDGE_WIDTH = 0.04  # a wider peak, in the sampler's coordinates, may be part of a curved ridge
_RIDGE_POINTS = 24
_RIDGE_DEPTH = 10  # in log likelihood: points further down are not on the ridge
# A curvature far above the prior's and far below a measured direction's: steps damped by it move
# across a ridge, and not along it.
_ACROSS_RIDGE = 100
_EVIDENCE_DEPTH = 4.0  # a peak may matter if its rough log evidence is within this of the best
_ALIAS_WINDOW = 0.9  # two peaks are aliases if the spectral window at their beat exceeds this


@dataclass(frozen=True)
class Search:
    """The peaks of a dataset's likelihood, best first, and the prior with its periods settled."""

    dataset: Dataset
    peaks: Peaks
    prior: Prior
    #: Why the dataset has its noise model.
    reason: str = "as requested"

    @property
    def periods(self) -> tuple[float, float]:
        """The range of the period prior."""
        assert self.prior.periods is not None
        return self.prior.periods

    @property
    def chi2(self) -> float:
        """Of the best peak, for a conjugate noise model."""
        return float(self.peaks.chi2[0])

    def residuals(self) -> Array:
        """About the best peak, after flips, over the errors; shape (n, 2)."""
        data = self.dataset.projections
        return np.sign(self.peaks.sign[0])[:, None] * data.value - data.fitted(self.peaks.best)

    @property
    def acceptable(self) -> bool:
        """Whether the errors, taken as Gaussian, explain the residuals and the worst of them."""
        data, squares = self.dataset.projections, (self.residuals() ** 2).sum(axis=1)
        worst = chdtrc(data.dimensions, squares).min() * len(data)
        return bool(chdtrc(data.dof, squares.sum()) > ACCEPTABLE and worst > ACCEPTABLE / 10)

    def under(self, dataset: Dataset) -> "Search":
        """The same peaks, moved to suit slightly different data or errors."""
        optimiser = Optimiser(dataset.projections, dataset.noise, self.prior)
        peaks = optimiser.optimise(optimiser.restart(self.peaks), 15, _ACROSS_RIDGE)
        return replace(self, dataset=dataset, peaks=peaks.distinct(np.inf, len(peaks)))


def search(dataset: Dataset, prior: Prior, workers: Workers, *, thorough: bool = True) -> Search:
    """The peaks within the prior's periods or, if it has none, within a range that suits.

    Unless ``thorough``, a poor fit does not send the search on to the shortest periods.
    """
    span = np.ptp(dataset.projections.time)
    limits = prior.periods or dataset.period_limits(prior)
    if span / limits[0] > MAX_REVOLUTIONS:
        raise ValueError(
            f"The period prior allows {span / limits[0]:.3g} revolutions within the measures, too "
            f"many to search; raise its lower limit above {span / MAX_REVOLUTIONS:.2g} yr."
        )
    if prior.periods or not dataset.searched_in_stages:
        prior = replace(prior, periods=limits)
        found = Search(dataset, _find_peaks(dataset, limits, prior, workers), prior)
    else:
        found = _search_in_stages(dataset, prior, limits, workers, thorough)
    return _with_ridges(found)


def _search_in_stages(
    dataset: Dataset, prior: Prior, limits: tuple[float, float], workers: Workers, thorough: bool
) -> Search:
    """Long periods first, and shorter ones until the best peak is convincing."""
    data = dataset.projections
    span, (shortest, longest) = float(np.ptp(data.time)), limits

    def find(band: tuple[float, float], allowed: tuple[float, float]) -> Peaks:
        return _find_peaks(dataset, band, replace(prior, periods=allowed), workers)

    # Down to twice the mean spacing of the epochs, counting those within a thousandth of the span
    # as one.
    gaps = (np.diff(np.sort(data.time)) > span / 1000).sum()
    first = reached = float(span / np.clip(gaps / 2, *_FIRST_REVOLUTIONS))
    peaks = find((first, longest), (first / _PERIOD_MARGIN, longest))
    always = span * len(data) / SEARCH_BUDGET
    shortest = shortest if thorough else max(shortest, always)
    while reached > 1.01 * shortest:
        if reached <= always and _is_convincing(Search(dataset, peaks, prior)):
            break
        band = max(min(reached / _STAGE_FACTOR, always), shortest), reached
        peaks = peaks.join(find(band, (band[0], 2 * reached))).distinct(_DEPTH, _MOST_PEAKS)
        reached = band[0]
    low = _shortest_period(peaks, first, data, prior)
    peaks = peaks.take(peaks.draws["frequency"] * low <= 1)
    return Search(dataset, peaks, replace(prior, periods=(low, longest)))


def _is_convincing(found: Search) -> bool:
    """Whether the best peak so far leaves no reason to try shorter periods."""
    if found.dataset.noise.trusts_errors:
        return found.acceptable
    data = found.dataset.projections
    scatter = data.measures.relative_scatter(found.residuals() * data.error, data.error)
    return scatter < _CONVINCING_SCATTER


def _find_peaks(
    dataset: Dataset, band: tuple[float, float], prior: Prior, workers: Workers
) -> Peaks:
    """Peaks reached from a coarse search of ``band``; they may go as far as ``prior`` allows."""
    data, noise = dataset.projections, dataset.noise
    rough = Optimiser(dataset.widen(data, _ROUGH_ERROR), noise, prior)
    peaks = None
    for sign in noise.trial_signs(data):
        coarse = dataset.thin(
            dataset.widen(data if sign is None else data.signed(sign), MESH_ERROR)
        )
        orbits = coarse_search(coarse, np.ptp(data.time), band, workers, blind=sign is None)
        starts = rough.start(orbits, sign)
        peaks = starts if peaks is None else peaks.join(starts)
    assert peaks is not None
    most = _ROUGH_PEAKS + _PEAKS_PER_PATTERN * int(noise.errors.run.max())
    peaks = rough.optimise(peaks, _ROUGH_STEPS).distinct(8 * _DEPTH + len(data), most)
    optimiser = Optimiser(data, noise, prior)
    peaks = optimiser.optimise(optimiser.restart(peaks), _STEPS)
    if len(undecided := peaks.take((peaks.sign < 0).mean(axis=1) > _UNDECIDED_FLIPS)):
        mirrored = optimiser.mirror(undecided.distinct(_DEPTH, 8))
        peaks = peaks.join(optimiser.optimise(mirrored, 10))
    return peaks.distinct(_DEPTH, _MOST_PEAKS)


def _with_ridges(found: Search) -> Search:
    """Add points all along any ridge that runs from the best peaks.

    Few or one-sided measures leave a thin curved ridge in (e, phase). The optimiser ends at its
    top, and a sampler that started there alone could stop short of its ends.
    """
    peaks = found.peaks.distinct(_DEPTH, _MOST_PEAKS)
    leaders = peaks.distinct(8, 4)
    wide = np.linalg.eigvalsh(leaders.precision())[:, 0].clip(1) ** -0.5 > _RIDGE_WIDTH
    if wide.any():
        optimiser = Optimiser(found.dataset.projections, found.dataset.noise, found.prior)
        starts = optimiser.spread(leaders.take(wide), _RIDGE_POINTS)
        ridge = optimiser.optimise(starts, 8, _ACROSS_RIDGE)
        ridge = ridge.take(ridge.score > peaks.score[0] - _RIDGE_DEPTH)
        peaks = peaks.join(ridge).distinct(_DEPTH, _MOST_PEAKS)
    return replace(found, peaks=peaks)


def _shortest_period(peaks: Peaks, low: float, data: Projections, prior: Prior) -> float:
    """The lower end of the periods: ``low``, unless the best peaks need it lower.

    A shorter period is admitted when it may hold a share of the posterior. A mere alias of the
    best longer one, which fits only because the epochs are nearly periodic, must outweigh it.
    Aliases show in the spectral window (Deeming 1975, Ap&SS 36, 137).
    """
    draws, span = peaks.draws, np.ptp(data.time)
    frequency = draws["frequency"]
    mass_prior = prior.rough_log_mass(draws.orbits, draws.constants)
    score = peaks.score + np.where(peaks.arc, 0, mass_prior)
    evidence = score + peaks.log_volume()
    admitted = evidence > evidence.max() - _EVIDENCE_DEPTH
    if (longer := frequency * low <= 1).any():
        best = np.flatnonzero(longer)[evidence[longer].argmax()]
        beats = frequency + np.array([[1], [-1]]) * frequency[best]
        window = np.abs(np.exp(2j * np.pi * beats[..., None] * data.time).mean(axis=2)).max(axis=0)
        # A prior uniform in log P gives a shorter period less room.
        merit = score - np.log(np.maximum(frequency, 1 / span))
        admitted &= longer | (window < _ALIAS_WINDOW) | (merit > merit[best] + 1)
    return float(min(low, 1 / (_PERIOD_MARGIN * frequency[admitted].max(initial=1e-99))))
