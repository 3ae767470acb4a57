"""The three proper motions of the Hipparcos-Gaia Catalog of Accelerations, as linear measures.

A catalogue's proper motion is the slope of a line fitted over its mission, and the long-term one
joins the two lines at their central epochs (Brandt 2021, ApJS 254, 42). Each is therefore a
weighted sum of the photocentre's offsets at some times. Pairs are (north, east).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from ..._core.typing import Array
from .linear_measures import LinearMeasures
from .perspective import radial_proper_motion

#: The order of the proper motions.
MOTIONS = ("hipparcos", "hipparcos-gaia", "gaia")
#: In years, of Hipparcos and of Gaia DR3, for when their scans are not given.
MISSION_LENGTHS = (3.36, 2.76)

_NODES = 10  # of Gauss-Legendre quadrature over a mission: good for periods down to a third of it
# A mission sees a star in about so many separate spells, each along one direction.
_VISITS = 16
# The departures are largest at the ends, which count most in a slope, and the visits are uneven.
# With this factor on the variance, one star's real scans err by 0.6 to 1.0 of what is expected, and
# simulated ones by 0.9 to 1.3.
_LEVERAGE = 2.5
# With the scans given, a slope errs by this share of what it would without them: a forecast has
# scans that were lost, and their weights are not known.
_FORECAST_DOUBT = 0.3
# Each motion's error as a share of Gaia's less the long-term one: that of a period of ten years.
_FIRST_DOUBT = 0.2, 0.01, 0.2


class _Fit(NamedTuple):
    """A mission's line. Shapes are (north or east of the result, the same of the offset, time)."""

    time: Array
    place: Array
    slope: Array


@dataclass(frozen=True)
class MissionScans:
    """When and how one mission scanned the star; Julian years and radians."""

    time: Array
    #: The position angle of each scan, from north through east.
    angle: Array
    parallax_factor: Array
    #: Relative inverse variances.
    weight: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class ProperMotions:
    """In arcsec and Julian years. It is immutable."""

    #: Shape (3, 2), in the order of `MOTIONS`; and their covariances, (3, 2, 2).
    value: Array
    covariance: Array
    #: The central epochs of Hipparcos and of Gaia, shape (2, 2).
    epoch: Array
    scans: tuple[MissionScans | None, MissionScans | None] = (None, None)
    lengths: tuple[float, float] = MISSION_LENGTHS
    #: Whether the catalogue has taken the perspective acceleration out.
    perspective_removed: bool = True
    #: If it has not: a radial velocity in km/s, and the μ_r that it gave.
    radial_velocity: float | None = None
    radial_proper_motion: float = 0.0
    #: The variances that the unknown pattern of the scans adds to each of the three.
    doubt: Array = field(default_factory=lambda: np.zeros(3))

    @property
    def lacks_perspective(self) -> bool:
        """Whether a radial velocity is yet to be allowed for."""
        return not self.perspective_removed and self.radial_velocity is None

    def with_radial_velocity(self, km_per_s: float, parallax: float) -> Self:
        """With the perspective acceleration of a star that recedes so fast."""
        rate = radial_proper_motion(km_per_s, parallax)
        return replace(self, radial_velocity=km_per_s, radial_proper_motion=rate)

    @cached_property
    def _fits(self) -> list[_Fit]:
        missions = zip(self.epoch, self.lengths, self.scans, strict=True)
        return [
            _even_fit(epoch, length) if scans is None else _scanned_fit(epoch, scans)
            for epoch, length, scans in missions
        ]

    @cached_property
    def time(self) -> Array:
        """At which the photocentre's offsets are needed."""
        return np.concatenate([fit.time for fit in self._fits])

    @property
    def baseline(self) -> Array:
        """Between the missions, north and east."""
        return self.epoch[1] - self.epoch[0]

    @cached_property
    def weights(self) -> Array:
        """What the motions have of those offsets; shape (3, 2, north or east, time)."""
        early, late = self._fits
        baseline = self.baseline[:, None, None]
        rows = [
            [early.slope, 0 * late.slope],
            [-early.place / baseline, late.place / baseline],
            [0 * early.slope, late.slope],
        ]
        return np.array([np.concatenate(row, axis=2) for row in rows])

    @property
    def adopted_covariance(self) -> Array:
        """With the ``doubt``."""
        return self.covariance + self.doubt[:, None, None] * np.eye(2)

    @property
    def perspective(self) -> Array:
        """Each motion of the centre of mass over its long-term one; shape (3, 2)."""
        return 1 - self.radial_proper_motion * np.outer([-1, 0, 1], self.baseline)

    def before_any_orbit(self) -> Self:
        """With a generous ``doubt``, lest a search lose the true orbit for lack of it."""
        anomaly = np.linalg.norm(self.value[2] - self.value[1])
        return replace(self, doubt=(anomaly * np.array(_FIRST_DOUBT)) ** 2)

    def about(self, offsets: Array) -> Self:
        """With the ``doubt`` for a photocentre that has these offsets, (north or east, time).

        Where its path departs from a straight line, the fitted line depends on when and along
        which directions it was scanned. The departures then act as noise on each visit.
        """
        ends, slopes, places = np.cumsum([len(fit.time) for fit in self._fits]), [], []
        missions = zip(self._fits, np.split(offsets, ends[:1], axis=1), self.scans, strict=True)
        for fit, own, scans in missions:
            time = fit.time - fit.time.mean()
            left = (
                own - own.mean(axis=1, keepdims=True) - np.outer(own @ time, time) / (time @ time)
            )
            # Each visit measures one coordinate of the two.
            variance = 2 * np.mean(left**2) / _VISITS * (_FORECAST_DOUBT**2 if scans else 1)
            places.append(variance)
            slopes.append(_LEVERAGE * variance / np.mean(time**2))
        long_term = sum(places) / self.baseline.mean() ** 2
        return replace(self, doubt=np.array([slopes[0], long_term, slopes[1]]))

    def linear(self) -> LinearMeasures:
        """The six numbers, made independent."""
        factor = np.linalg.cholesky(scipy.linalg.block_diag(*self.adopted_covariance))
        whiten = scipy.linalg.solve_triangular(factor, np.eye(6), lower=True)
        motion = self.perspective[..., None] * np.eye(2)[::-1]
        return LinearMeasures(
            time=self.time,
            weights=scipy.sparse.csr_array(whiten @ self.weights.reshape(6, -1)),
            value=whiten @ self.value.ravel(),
            own=whiten @ motion.reshape(6, 2),
            by_parallax=np.zeros(6),
        )


def _even_fit(epoch: Array, length: float) -> _Fit:
    """For scans that are spread evenly about the central epoch of each coordinate."""
    node, weight = np.polynomial.legendre.leggauss(_NODES)
    own = np.eye(2)[:, :, None, None] * np.eye(2)[:, None, :, None]
    place, slope = ((own * w).reshape(2, 2, -1) for w in (weight / 2, 3 * weight * node / length))
    return _Fit((epoch[:, None] + node * length / 2).ravel(), place, slope)


def _scanned_fit(epoch: Array, scans: MissionScans) -> _Fit:
    """The five-parameter fit to the scans, with each position at its central epoch."""
    along, root = np.array([np.cos(scans.angle), np.sin(scans.angle)]), np.sqrt(scans.weight)
    design = np.vstack([along, along * (scans.time - epoch[:, None]), scans.parallax_factor])
    solution = (np.linalg.pinv((design * root).T) * root)[:, None] * along
    return _Fit(scans.time, solution[:2], solution[2:4])
