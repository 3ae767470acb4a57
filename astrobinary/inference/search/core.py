"""Finding every competitive peak, and choosing the range of periods when the user has not."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array
from ..datasets.base import Dataset
from ..distributions import chi_square_tail
from ..prior import Prior
from ..workers import Workers
from .coarse import MESH_ERROR, blind_to_flips, coarse_search, search_from_circles
from .optimiser import Optimiser
from .peaks import Peaks
from .steps import ACROSS_RIDGE

#: A fit is unacceptable when Gaussian errors would give a worse one less often than this.
ACCEPTABLE = 1e-3
MAX_REVOLUTIONS = 100_000  # the coarse search of more would take many minutes
# Always try down to P = span × N / 5000: few measures fit a wrong period easily, and cost little.
SEARCH_BUDGET = 5000
_FIRST_REVOLUTIONS = 1.5, 40  # the least and the most in the first stage of the search
_STAGE_FACTOR = 6  # each later stage goes to periods at least so many times shorter
PERIOD_MARGIN = 1.5  # the range of periods reaches this factor below the shortest peak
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
_MOST_WEIGHTS = 400_000  # starts times measures: more are thinned first, which bounds memory
_STEPS = 40
_QUADRANT_ODDS = np.log(9)  # an orbit and its opposite are both kept unless one has 90 % of the two
_EVIDENCE_DEPTH = 4.0  # a peak may matter if its rough log evidence is within this of the best
# In log density. A peak's mass may be twenty times rarer than that of the likeliest peak,
_RARE_MASS = 3.0
# or a thousand times if the errors are exact, when the evidence of a narrow peak can be believed.
_RARE_MASS_IF_TRUSTED = 7.0
#: Two peaks are aliases if the spectral window at their beat frequency exceeds this.
ALIAS_WINDOW = 0.9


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

    @property
    def dof(self) -> int:
        """The numbers measured, less the elements that are fitted."""
        return self.dataset.projections.dof + self.prior.fixed_elements

    def residuals(self) -> Array:
        """About the best peak, after flips, over the errors; shape (n, 2)."""
        data = self.dataset.projections
        return np.sign(self.peaks.sign[0])[:, None] * data.value - data.fitted(self.peaks.best)

    @property
    def acceptable(self) -> bool:
        """Whether the errors, taken as Gaussian, explain the residuals and the worst of them."""
        data, squares = self.dataset.projections, (self.residuals() ** 2).sum(axis=1)
        worst = len(data) * min(
            chi_square_tail(int(count), squares[data.dimensions == count].max())
            for count in np.unique(data.dimensions)
        )
        return chi_square_tail(self.dof, squares.sum()) > ACCEPTABLE and worst > ACCEPTABLE / 10

    def under(self, dataset: Dataset) -> "Search":
        """The same peaks, moved to suit slightly different data or errors."""
        optimiser = Optimiser(dataset.projections, dataset.noise, self.prior)
        peaks = optimiser.optimise(optimiser.restart(self.peaks), 15, ACROSS_RIDGE)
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
    optimiser = Optimiser(dataset.projections, dataset.noise, found.prior)
    return replace(found, peaks=optimiser.with_ridges(found.peaks, _depth(dataset), _MOST_PEAKS))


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
    peaks = find((first, longest), (first / PERIOD_MARGIN, longest))
    always = span * len(data) / SEARCH_BUDGET
    shortest = shortest if thorough else max(shortest, always)
    while reached > 1.01 * shortest:
        if reached <= always and _is_convincing(Search(dataset, peaks, prior)):
            break
        band = max(min(reached / _STAGE_FACTOR, always), shortest), reached
        # None is dropped yet: narrow peaks that fit by chance would crowd out a broad one.
        peaks = peaks.join(find(band, (band[0], 2 * reached)))
        peaks = peaks.take(np.argsort(-peaks.score, kind="stable"))
        reached = band[0]
    low = _shortest_period(peaks, first, dataset, prior)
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
    most = _ROUGH_PEAKS + _PEAKS_PER_PATTERN * int(data.measures.runs().max())

    def climb(starts: Peaks) -> Peaks:
        return rough.optimise(starts, _ROUGH_STEPS).distinct(8 * _DEPTH + len(data), most)

    room, peaks = _MOST_WEIGHTS // len(data), None
    for sign in noise.trial_signs(data):
        widened = dataset.widen(data if sign is None else data.signed(sign), MESH_ERROR)
        coarse = dataset.thin(widened, band[0])
        chi_square = blind_to_flips(coarse) if sign is None else coarse.rough_chi_square
        mesh = search_from_circles if dataset.suits_circles else coarse_search
        orbits = mesh(chi_square, np.ptp(data.time), band, workers)
        for first in range(0, orbits.shape[1], room):
            starts = rough.start(orbits[:, first : first + room], sign)
            if peaks is not None:
                starts = (climb(peaks) if len(peaks) > room else peaks).join(starts)
            peaks = starts
    assert peaks is not None
    peaks = climb(peaks)
    optimiser = Optimiser(data, noise, prior)
    peaks = optimiser.optimise(optimiser.restart(peaks), _STEPS)
    peaks = peaks.distinct(_depth(dataset), _MOST_PEAKS)
    return _in_likely_quadrants(optimiser, peaks) if noise.empirical else peaks


def _depth(dataset: Dataset) -> float:
    return _DEPTH * dataset.noise.overcounting


def _in_likely_quadrants(optimiser: Optimiser, peaks: Peaks) -> Peaks:
    """Each peak as it is or turned by 180 degrees, or both if neither is much the likelier.

    A turned orbit that is unlikely is left out, although it may hold a few per cent: it has the
    same mass, and would spoil the mean and the error of every predicted position.
    """
    turned = optimiser.optimise(optimiser.mirror(peaks), 4, ACROSS_RIDGE)
    gain = turned.score - peaks.score
    both = peaks.take(gain < _QUADRANT_ODDS).join(turned.take(gain > -_QUADRANT_ODDS))
    return both.distinct(np.inf, _MOST_PEAKS)


def _shortest_period(peaks: Peaks, low: float, dataset: Dataset, prior: Prior) -> float:
    """The lower end of the periods: ``low``, unless the best peaks need it lower.

    A shorter period is admitted when it may hold a share of the posterior. Two kinds must outweigh
    the best longer one instead. One needs a mass that few stars have: among thousands of short
    periods, some will fit a few coarse measures by chance. The other is a mere alias, which fits
    because the epochs are nearly periodic; the spectral window shows it (Deeming 1975, Ap&SS 36,
    137).
    """
    data = dataset.projections
    draws, span = peaks.draws, np.ptp(data.time)
    frequency = draws["frequency"]
    longer = frequency * low <= 1
    # An arc's peak does not fix its mass.
    log_mass_prior = np.where(
        peaks.arc & longer, 0, prior.rough_log_mass(draws.orbits, draws.constants)
    )
    score = peaks.score + log_mass_prior if prior.mass else peaks.score
    evidence = score + peaks.log_volume()
    admitted = np.ones(len(peaks), dtype=bool)
    if longer.any():
        best = np.flatnonzero(longer)[evidence[longer].argmax()]
        beats = frequency + np.array([[1], [-1]]) * frequency[best]
        window = np.abs(np.exp(2j * np.pi * beats[..., None] * data.time).mean(axis=2)).max(axis=0)
        # A prior uniform in log P gives a shorter period less room.
        penalised = score - np.log(np.maximum(frequency, 1 / span))
        admitted &= longer | (window < ALIAS_WINDOW) | (penalised > penalised[best] + 1)
    if not prior.mass:
        allowed = _RARE_MASS_IF_TRUSTED if dataset.noise.trusts_errors else _RARE_MASS
        likeliest = np.where(
            admitted, evidence + np.minimum(log_mass_prior + allowed, 0), -np.inf
        ).argmax()
        admitted &= longer | (log_mass_prior > log_mass_prior[likeliest] - allowed)
    admitted &= evidence > evidence[admitted].max() - _EVIDENCE_DEPTH
    return float(min(low, 1 / (PERIOD_MARGIN * frequency[admitted].max(initial=1e-99))))
