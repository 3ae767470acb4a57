"""The ways in which a star may move: on a Keplerian orbit, or as one of its rivals."""

# ruff: noqa: D102 (the base class describes each method)

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from .._core.typing import Array
from .datasets.scans import Photocentre, fit_excess
from .draws import Draws
from .linear import Projections
from .noise.base import Assessment
from .parameters import FITTED_CONSTANTS, FITTED_ELEMENTS
from .regression import NoiseCovariance, orbit_derivatives
from .result import Detection, FalseAlarms, Line
from .search.core import Search

#: An orbit is reported when noise alone would give as good a one less often than this.
FALSE_ALARM = 1e-3
# Independent orbits that a search tries per revolution of its shortest period. It is an upper
# estimate: benchmarks/gaia.py measures the rate of false alarms that results.
TRIALS = 100
_CURVATURE_TERMS = 2, 4  # an acceleration, and that with its rate of change
_CURVATURE_TRIALS = 4  # those two tests share half of the false alarms that are allowed
#: Three more elements gain this much in χ² by chance three times in a thousand.
CURVED = 14.0
# With hardly any degrees of freedom the F test would pass a line that misses by seven errors.
_SURELY_CURVED = 50.0
_LARGEST_END = 0.2  # an observer with a larger share of the measures is not just one end of them


@dataclass(frozen=True)
class Motion(ABC):
    """A model of the motion, fitted to the data in which the search for an orbit has ``found``."""

    found: Search

    #: How many numbers it fits, beyond the dataset's own.
    fitted: ClassVar[int]
    #: Whether the orbit is part of it.
    has_orbit: ClassVar[bool] = False

    @abstractmethod
    def residuals(self) -> Array:
        """About its best fit, over the errors; shape (n, 2)."""

    @property
    def chi_square(self) -> float:
        """The least."""
        return float((self.residuals() ** 2).sum())

    @property
    def dof(self) -> int:
        """The numbers measured, less those fitted."""
        return self.found.dataset.projections.count - self.fitted

    def orbits(self, draws: Draws) -> Draws | None:
        """The part of ``draws`` that moves the star."""
        return draws if self.has_orbit else None

    def row_assessment(self, assessment: Assessment) -> Assessment:
        """An ``assessment`` of the measures about the orbit, as it stands under this motion."""
        if self.has_orbit:
            return assessment
        scale = self.found.dataset.noise.best_scale(self.chi_square, self.dof)
        return replace(assessment, scales=np.full_like(assessment.scales, scale))


class Keplerian(Motion):
    """A bound orbit."""

    fitted = FITTED_ELEMENTS
    has_orbit = True

    def residuals(self) -> Array:
        return self.found.residuals()


class SingleStar(Motion):
    """A photocentre with position, proper motion and parallax alone."""

    fitted = 0

    def residuals(self) -> Array:
        return self.found.dataset.projections.value

    def with_own_noise(self) -> "SingleStar":
        """With the excess noise that a single star leaves unexplained."""
        dataset = self.found.dataset
        assert isinstance(dataset, Photocentre)
        dataset = dataset.with_excess(dataset.stated.value[:, 0], self.dof)
        return SingleStar(replace(self.found.under(dataset), reason=dataset.describe_excess()))


class AcceleratingStar(Motion):
    """A photocentre with an acceleration and its rate of change: the limit of long periods."""

    fitted = 4

    def residuals(self) -> Array:
        return _less_curvature(self.found.dataset.projections, self.fitted)


class StraightLine(Motion):
    """Uniform relative motion, as of two unrelated stars or a very short arc."""

    fitted = 4

    def _design(self) -> Array:
        """The derivatives by the position at the reference epoch, and by its rate of change."""
        data = self.found.dataset.projections
        return np.concatenate([data.axes, data.axes * data.time[:, None, None]], axis=2)

    def residuals(self) -> Array:
        dataset = self.found.dataset
        noise_covariance = NoiseCovariance(
            dataset.projections, dataset.noise, np.ones(len(dataset.noise.errors.names))
        )
        return noise_covariance.fit(dataset.projections.value, self._design()).residuals

    def against(self, best: Draws, orbit: Assessment, handicap: float) -> Line:
        """The line under the flips and the errors of an ``orbit``, and whether that does better.

        ``handicap`` is what a prior on e has cost the ``best`` orbit, in χ².
        """
        data, noise = self.found.dataset.projections, self.found.dataset.noise
        noise_covariance = NoiseCovariance(data, noise, orbit.scales)
        sign = orbit.sign[:, None, None]
        design = self._design() * sign
        line = noise_covariance.fit(data.value, design)
        gain = line.deviance - noise_covariance.fit(orbit.residuals, design[..., :0]).deviance
        needed = CURVED
        if noise.conjugate and not noise.trusts_errors:
            # The scale comes from the same residuals, which makes this an F test.
            needed = min(
                3 * scipy.special.fdtri(3, self.found.dof, scipy.special.chdtr(3, CURVED)),
                _SURELY_CURVED,
            )
        if noise.empirical and needed < gain + handicap < _SURELY_CURVED:
            for offset in self._end_offsets():
                straight, curved = (
                    noise_covariance.fit(values, np.dstack([columns, offset])).deviance
                    for values, columns in (
                        (data.value, design),
                        (orbit.residuals, orbit_derivatives(data, best) * sign),
                    )
                )
                gain = min(gain, straight - curved)
        return Line(
            curvature_detected=bool(gain + handicap > needed),
            epoch=data.epoch,
            values=line.coefficients,
            errors=np.sqrt(np.diag(line.covariance)),
        )

    def _end_offsets(self) -> Iterator[Array]:
        """The derivatives by an offset of the first observer's measures, and by one of the last's.

        Either has the leverage to bend a line alone, and nobody else to check it.
        """
        data = self.found.dataset.projections
        observer = data.measures.observer
        for end in observer[[data.time.argmin(), data.time.argmax()]]:
            if end and (observer == end).mean() <= _LARGEST_END:
                yield data.axes * (observer == end)[:, None, None]


def choose_motion(found: Search, *, refit_noise: bool) -> tuple[Motion, Detection | None]:
    """The orbit, unless a rival does as well; and for a photocentre the figures that decided."""
    if not isinstance(found.dataset, Photocentre):
        return Keplerian(found), None
    single = SingleStar(found)
    alarms = detect(found.dataset, found.peaks.draws.orbits, found.periods[0])
    detection = Detection(
        single_star_chi_square=single.chi_square,
        acceleration_chi_square=AcceleratingStar(found).chi_square,
        false_alarm_probability=alarms.least,
        orbit_detected=alarms.least < FALSE_ALARM,
    )
    if detection.orbit_detected:
        return Keplerian(found), detection
    return single.with_own_noise() if refit_noise else single, detection


def rival_line(found: Search, best: Draws, orbit: Assessment, tension: float | None) -> Line | None:
    """A straight line, for relative measures. The orbit is reported whichever does better."""
    if isinstance(found.dataset, Photocentre):
        return None
    return StraightLine(found).against(best, orbit, 0 if found.prior.mass else tension or 0)


def detect(dataset: Photocentre, orbits: Array, shortest: float) -> FalseAlarms:
    """Test a single star against an acceleration, and the best ``orbits`` above a ``shortest`` P.

    Each is an F test, under the excess noise that a single star would need, times the number of
    trials. It is made with and without the worst scan, so that one bad scan is not an orbit. An
    acceleration takes far fewer trials than an orbit, and so shows long periods sooner.
    """
    stated = dataset.stated
    every, worst = np.arange(len(stated)), np.abs(stated.value[:, 0]).argmax()
    of_orbit, of_acceleration = [], []
    for some in (stated.take(every), stated.take(np.delete(every, worst))):
        excess = fit_excess(some, some.value[:, 0], some.count)
        data = some.with_error(np.hypot(some.error, excess))
        of_orbit.append(_f_test(data, data.chi_square(orbits).min(), FITTED_CONSTANTS))
        of_acceleration.append(
            [_f_test(data, (_less_curvature(data, n) ** 2).sum(), n) for n in _CURVATURE_TERMS]
        )
    noisy = acceleration = np.max(of_acceleration, axis=0).min()
    if dataset.calibrated:
        # The Hipparcos catalogues' own test for an acceleration: its gain in χ².
        single = (stated.value**2).sum()
        gains = {n: single - (_less_curvature(stated, n) ** 2).sum() for n in _CURVATURE_TERMS}
        acceleration = min(scipy.special.chdtrc(n, max(gain, 0)) for n, gain in gains.items())
    revolutions = max(np.ptp(stated.time) / shortest, 1)
    return FalseAlarms(
        orbit=float(min(max(of_orbit) * TRIALS * revolutions, 1)),
        acceleration=float(min(acceleration * _CURVATURE_TRIALS, 1)),
        noisy_acceleration=float(min(noisy * _CURVATURE_TRIALS, 1)),
    )


def _f_test(data: Projections, chi_square: float, terms: int) -> float:
    """The probability that so many linear ``terms`` would bring a single star's χ² so low."""
    left = chi_square / max((data.value**2).sum(), 1e-300)
    return float(scipy.special.betainc((data.count - terms) / 2, terms / 2, min(left, 1)))


def _less_curvature(data: Projections, terms: int) -> Array:
    """A photocentre's residuals about an acceleration of two ``terms``, or with its rate, four."""
    time = data.time[:, None] / np.ptp(data.time)
    design = np.hstack([data.axes[:, 0] * time ** (2 + k) for k in range(terms // 2)])
    design -= data.nuisance @ (data.nuisance.T @ design)
    residuals = data.value.copy()
    residuals[:, 0] -= design @ np.linalg.lstsq(design, residuals[:, 0])[0]
    return residuals
