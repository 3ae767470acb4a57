"""What every kind of data provides."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..._core.typing import Array, Indices
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..noise.base import Assessment, NoiseModel
from ..noise.errors import Errors, adopt_errors
from ..noise.gaussian import Gaussian
from ..parameters import FITTED_ELEMENTS
from ..prior import Prior
from ..result import RowFit
from ..workers import Workers
from .measures import Measures

DAY = 1 / 365.25
MAX_AUTO_REVOLUTIONS = 3000  # the automatic search stops at P = span / 3000
_HEAVIEST = 300.0  # solar masses: no pair has more, which sets the shortest period
_LIGHTEST = 1e-3  # solar masses: a Jupiter, which sets the longest
_SEARCHED_MEASURES = 100  # more add little to the ranking in the coarse search
_WEEK = 7 * DAY  # an observing run
_POINTS_PER_REVOLUTION = 20  # a normal point spans less than a week if the period needs it
_FEWEST_POINTS = 10  # with fewer, too many wrong orbits would fit them
# Epochs are evenly spaced if every gap is this near a whole multiple of the smallest.
_EVEN_SPACING = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """Measures of one kind, with the model of their errors. It is immutable.

    The methods here suit any measures of the secondary relative to the primary.
    """

    measures: Measures
    noise_model: type[NoiseModel] = Gaussian
    #: The zero of time in `projections`; by default the weighted mean of the epochs.
    epoch: float | None = None

    #: The names of its own linear terms, which are fitted with the constants.
    parameters: ClassVar[tuple[str, ...]] = ()
    #: The fewest independent numbers that give an orbit, and the same in the user's words.
    fewest_numbers: ClassVar[int] = FITTED_ELEMENTS + 1
    fewest_measures: ClassVar[str] = "4 positions at distinct epochs"
    #: Whether to search long periods first, and stop when they fit.
    searched_in_stages: ClassVar[bool] = True
    #: Whether a measure may be 180 degrees off in the ordinary way of things.
    may_flip: ClassVar[bool] = False

    @cached_property
    def linear_form(self) -> tuple[Measures, Errors]:
        """The measures as linear functions of the constants, with their starting errors."""
        return self.measures, adopt_errors(self.measures, self.measures.separations())

    @cached_property
    def noise(self) -> NoiseModel:
        """The noise model, for these measures."""
        return self.noise_model(self.linear_form[1])

    @cached_property
    def projections(self) -> Projections:
        """The linear problem under the noise model's errors."""
        return self.project(self.noise.error)

    def project(self, error: Array) -> Projections:
        """The linear problem under some errors."""
        measures, epoch = self.linear_form[0], self.epoch
        if epoch is None:
            weight = np.where(np.isfinite(measures.value), error**-2, 0).sum(axis=1)
            epoch = float(np.average(measures.time, weights=weight))
        return Projections(measures, error, epoch)

    @property
    def rows_used(self) -> Indices:
        """The rows of the user's table that it holds."""
        return self.measures.row

    @property
    def has_nonlinear_rows(self) -> bool:
        """Whether some rows can be used only under an empirical noise model."""
        return False

    @property
    def suits_circles(self) -> bool:
        """Whether circular orbits are enough to find the short periods that may fit."""
        return False

    def under(self, noise_model: type[NoiseModel]) -> Self:
        """The same measures under another noise model."""
        return replace(self, noise_model=noise_model)

    def linearised(self, best: Draws) -> Self:
        """The same measures, with any that are not linear made so about the ``best`` orbit."""
        return self

    def check_size(self) -> None:
        """Refuse measures that cannot determine an orbit."""
        numbers = self.measures.numbers_by_epoch()
        if numbers.sum() < self.fewest_numbers:
            raise ValueError(
                f"Too few distinct epochs: {len(numbers)} give {numbers.sum():.0f} numbers, and an "
                f"orbit needs {self.fewest_numbers}; give at least {self.fewest_measures}."
            )
        if not np.nan_to_num(self.measures.value).any():
            raise ValueError("No measure has a separation above zero, so the orbit has no size.")

    def log_likelihood(self, draws: Draws, workers: Workers, fit: LinearFit | None = None) -> Array:
        """Of each draw; ``fit`` is that of `projections` at the same orbits, if at hand."""
        return self.noise.log_likelihood(self.projections, draws, workers, fit)

    def period_limits(self, prior: Prior) -> tuple[float, float]:
        """The shortest period worth trying and the longest worth keeping."""
        data = self.projections
        span = np.ptp(data.time)
        low, high = without_exact_aliases(shortest_period(span), data.time), max(1000 * span, 1e4)
        if prior.parallax:
            shortest, longest = periods_by_kepler(data.measures, prior.parallax)
            low, high = max(low, shortest), max(high, longest)
        return low, high

    def widen(self, data: Projections, share: float) -> Projections:
        """``data`` with a ``share`` of the orbit's size added to the errors, for the search."""
        size = data.measures.separations()
        # An outlying separation widens its own error, and so cannot take over.
        size = np.maximum(size, np.median(size))
        return data.with_error(np.hypot(data.error, share * size[:, None]))

    def thin(self, data: Projections, shortest: float) -> Projections:
        """Normal points of ``data``, for a coarse search down to the period ``shortest``.

        Measures that are close in time say the same of the orbit, and may all be wrong together.
        So each week counts once, by its most precise measure, and then each of a hundred stretches.
        """
        if data.measures.separation_only.any():
            data = data.take(~data.measures.separation_only)
        week = np.floor(data.time / min(_WEEK, shortest / _POINTS_PER_REVOLUTION))
        points = _most_precise(data, week)
        if len(points) < _FEWEST_POINTS:
            points = data
        if len(points) <= _SEARCHED_MEASURES:
            return points
        rank = np.argsort(np.argsort(points.time, kind="stable"))
        return _most_precise(points, rank * _SEARCHED_MEASURES // len(points))

    def row_fit(self, assessment: Assessment, draws: Draws) -> RowFit:
        """What the fit says of each row of the user's table that it used."""
        return RowFit(
            row=self.measures.row,
            direction=self._error_axes(),
            error=self.projections.error * assessment.scales[self.noise.errors.group, None],
            flip_probability=assessment.flip_probability,
            outlier_probability=assessment.outlier_probability,
        )

    def _error_axes(self) -> Array:
        """A partial measure's errors are given along its own direction, not the fitted one."""
        linear = self.linear_form[0]
        return np.where(self.measures.complete, linear.direction, self.measures.direction)

    def scatter(self, assessment: Assessment) -> float | None:
        """The residuals relative to the size of the orbit, if the measures show that size."""
        data = self.projections
        adopted = data.error * assessment.scales[self.noise.errors.group, None]
        return data.measures.relative_scatter(assessment.residuals * data.error, adopted)

    @property
    def excess_noise(self) -> float | None:
        """The noise that was added to every error, in arcsec, if this kind of data has any."""
        return None

    def draw_parameters(self, orbits: Draws | None, size: int, rng: np.random.Generator) -> Array:
        """A row for each of `parameters`, given each of the ``orbits`` or that there is none."""
        return np.empty((0, size))

    def best_parameters(self, orbit: Draws | None) -> Array:
        """The best `parameters`, given one ``orbit`` or that there is none."""
        return np.empty(0)


def _most_precise(data: Projections, group: np.ndarray) -> Projections:
    order = np.lexsort([-(data.inverse_error**2).sum(axis=1), group])
    return data.take(np.sort(order[np.unique(group[order], return_index=True)[1]]))


def periods_by_kepler(measures: Measures, given: tuple[float, float]) -> tuple[float, float]:
    """The range for any masses, ``given`` a parallax and its error; a is over half a separation."""
    separation, (parallax, error) = np.quantile(measures.separations(), 0.8), given
    shortest = np.sqrt((separation / (parallax + 3 * error) / 2) ** 3 / _HEAVIEST)
    return shortest, min(np.sqrt((separation / parallax) ** 3 / _LIGHTEST), 1e9)


def shortest_period(span: float) -> float:
    """The shortest period that is tried unasked: a day, unless the measures span under ten."""
    return min(max(DAY, span / MAX_AUTO_REVOLUTIONS), span / 10)


def without_exact_aliases(shortest: float, time: Array) -> float:
    """On evenly spaced epochs, every period under two steps is an exact alias of a longer one."""
    gaps = np.diff(np.unique(time))
    steps = gaps / gaps.min()
    even = np.abs(steps - np.rint(steps)).max() < _EVEN_SPACING
    return max(shortest, 2 * gaps.min()) if even else shortest
