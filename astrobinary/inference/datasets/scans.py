"""One-dimensional scans: of the secondary relative to the primary, or of a photocentre."""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from ... import kernel
from ..._core.typing import Array, Indices
from ..draws import Draws
from ..linear import Projections
from ..noise.base import Assessment
from ..noise.gaussian import Gaussian, Scaled
from ..parameters import ASTROMETRY
from ..prior import Prior
from ..result import RowFit
from ..workers import Workers
from .base import DAY, Dataset, shortest_period
from .measures import Measures
from .perspective import MOVING, elapsed, in_perspective, radial_proper_motion

# Beyond so many time spans, proper motion and acceleration absorb any orbit alike.
_LONGEST_PERIOD = 100
# With so many visits, four days apart or more, no wrong circle fits as well as an orbit's own.
_VISITS_FOR_CIRCLES = 15
_VISIT = 4 * DAY


@dataclass(frozen=True, kw_only=True, eq=False)
class Scans(Dataset):
    """Scans of a relative orbit. Its ``measures`` are the means of the transits."""

    #: The scans as the user's table has them, and the measure that each went into.
    rows: Measures
    transit: Indices
    #: Added in quadrature to each transit's error, in arcsec (Lindegren et al. 2012, A&A 538, A78).
    excess: float = 0.0

    @classmethod
    def from_rows(
        cls, rows: Measures, transit_id: Indices, correlation: Array | None = None
    ) -> Self:
        """With one weighted mean a transit, which is too short for the star or the scan to turn.

        ``correlation`` is that of each row's error with those of the other rows of its transit.
        """
        _, first, transit = np.unique(transit_id, return_index=True, return_inverse=True)
        weight = rows.error[:, 0] ** -2
        if correlation is not None:
            weight = _correlated_weights(rows.error[:, 0], transit, correlation)
        total = np.bincount(transit, weight)

        def mean(values: Array) -> Array:
            return np.bincount(transit, weight * values) / total

        unknown, nuisance = np.full(len(first), np.nan), rows.nuisance
        means = replace(
            rows.take(first),
            time=mean(rows.time),
            direction=np.arctan2(mean(np.sin(rows.direction)), mean(np.cos(rows.direction))),
            value=np.column_stack([mean(rows.value[:, 0]), unknown]),
            error=np.column_stack([total**-0.5, unknown]),
            nuisance=None if nuisance is None else np.column_stack([mean(c) for c in nuisance.T]),
        )
        return cls(measures=means, rows=rows, transit=transit)

    @cached_property
    def projections(self) -> Projections:
        return self.project(np.hypot(self.noise.error, self.excess))

    @cached_property
    def stated(self) -> Projections:
        """The linear problem under the stated errors alone."""
        return self.project(self.noise.errors.value)

    @property
    def rows_used(self) -> Indices:
        return self.rows.row

    @property
    def excess_noise(self) -> float:
        return self.excess

    def with_excess(self, residuals: Array, dof: int) -> Self:
        """With the excess noise that explains ``residuals``, which are over the stated errors."""
        excess = fit_excess(self.stated, residuals, dof)
        # The scale is then left free, which carries the uncertainty of the excess.
        model = Scaled if excess else Gaussian
        return replace(self, excess=excess, noise_model=model, epoch=self.stated.epoch)

    def describe_excess(self) -> str:
        """In words, for the summary."""
        if not self.excess:
            return "the stated errors explain the scatter"
        return f"each transit has an excess noise of {1e3 * self.excess:.2g} mas"

    def row_fit(self, assessment: Assessment, draws: Draws) -> RowFit:
        (scale,) = assessment.scales
        error = scale * np.hypot(self.rows.error[:, 0], self.excess)
        return RowFit(
            row=self.rows_used,
            direction=self.rows.direction,
            error=np.column_stack([error, error]),
            flip_probability=assessment.flip_probability[self.transit],
            outlier_probability=assessment.outlier_probability[self.transit],
        )

    def scatter(self, assessment: Assessment) -> None:
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Photocentre(Scans):
    """Scans of an unresolved pair, whose position, proper motion and parallax are fitted too."""

    #: In km/s, if it is known, and the μ_r that it gave; `with_radial_velocity` sets both.
    radial_velocity: float | None = None
    radial_proper_motion: float = 0.0
    #: Whether the stated errors are known to explain a single star's scatter, outliers being gone.
    calibrated: bool = False

    parameters = ASTROMETRY
    # Twelve unknowns, one degree of freedom, and one scan that the test for an orbit leaves out.
    fewest_numbers = 14
    fewest_measures = "14 transits"
    searched_in_stages = False

    @property
    def _columns(self) -> Array:
        """The derivatives of the scans by `parameters`."""
        assert self.measures.nuisance is not None
        return self.measures.nuisance

    def single_star(self) -> Array:
        """The `parameters` of a single star under the stated errors, whatever their number."""
        error = self.measures.error[:, :1]
        terms = np.linalg.lstsq(self._columns / error, self.measures.value[:, :1] / error)[0]
        return np.asarray(terms[:, 0], dtype=float)

    def with_radial_velocity(self, km_per_s: float) -> Self:
        """With the perspective acceleration of a star that recedes so fast, in place of any other.

        The parallax that this needs is a single star's. Its error is the same share of the effect.
        """
        plain = self._with_rate(0.0)
        rate = radial_proper_motion(km_per_s, plain.single_star()[-1])
        return replace(plain._with_rate(rate), radial_velocity=float(km_per_s))

    def _with_rate(self, rate: float) -> Self:
        change = rate - self.radial_proper_motion
        return replace(
            self,
            measures=in_perspective(self.measures, change),
            rows=in_perspective(self.rows, change),
            radial_proper_motion=rate,
        )

    def perspective_derivative(self) -> Array:
        """The derivative of each measure by the radial velocity, in arcsec per km/s."""
        terms = self.single_star()
        shift = self._columns[:, MOVING] @ terms[MOVING]
        return -radial_proper_motion(1, terms[-1]) * elapsed(self._columns) * shift

    def row_fit(self, assessment: Assessment, draws: Draws) -> RowFit:
        fit = super().row_fit(assessment, draws)
        return replace(fit, radial_proper_motion=self.radial_proper_motion)

    @property
    def suits_circles(self) -> bool:
        return self.measures.clusters(_VISIT).max() + 1 >= _VISITS_FOR_CIRCLES

    def check_size(self) -> None:
        super().check_size()
        self.check_columns()

    def check_columns(self) -> None:
        """Refuse scans that cannot fit even a single star."""
        if np.linalg.matrix_rank(self._columns) < len(self.parameters):
            raise ValueError(
                "The scans cannot separate position, proper motion and parallax; their angles and "
                "parallax factors must vary."
            )

    def period_limits(self, prior: Prior) -> tuple[float, float]:
        span = np.ptp(self.projections.time)
        return shortest_period(span), _LONGEST_PERIOD * span

    def widen(self, data: Projections, share: float) -> Projections:
        size = np.std(data.value[:, 0] * data.error[:, 0])
        return data.with_error(np.hypot(data.error, share * size))

    def thin(self, data: Projections, shortest: float) -> Projections:
        # An orbit may be near the noise, so every scan counts.
        return data

    def draw_parameters(self, orbits: Draws | None, size: int, rng: np.random.Generator) -> Array:
        data = self.projections
        chi2 = np.full(size, (data.value**2).sum())
        if orbits is not None:
            chi2 = data.fit(orbits.orbits, Workers()).chi_square_at(orbits.constants)
        deviates = rng.standard_normal((len(self.parameters), size))
        return self._solve(orbits, deviates * self.noise.draw_scale(data, chi2, rng, fitted=0))

    def best_parameters(self, orbit: Draws | None) -> Array:
        return self._solve(orbit, np.zeros((len(self.parameters), 1)))[:, 0]

    def _solve(self, orbits: Draws | None, deviates: Array) -> Array:
        """Least squares for `parameters` about each orbit, moved by whitened ``deviates``."""
        data = self.projections
        inverse = data.inverse_error[:, 0]
        basis, triangle = np.linalg.qr(self._columns * inverse[:, None])
        projected = deviates + ((self.measures.value[:, 0] * inverse) @ basis)[:, None]
        if orbits is not None:
            # The products of the basis of the orbits with each column, north and east.
            weights = (data.axes[:, 0, :, None] * basis[:, None]).reshape(len(data), -1).T
            moved = []
            for part in orbits.in_parts(data.draws_at_a_time):
                sums = (weights @ kernel.basis(part.orbits, data.time)).reshape(4, -1, len(part))
                moved.append((sums * part.constants[:, None]).sum(axis=0))
            projected -= np.hstack(moved)
        return np.einsum("jk,km->jm", np.linalg.inv(triangle), projected)


def _correlated_weights(error: Array, transit: Indices, correlation: Array) -> Array:
    """The sums of the rows of each transit's inverse covariance: generalised least squares.

    One correlation holds for every pair of a transit, so Sherman and Morrison's formula applies.
    """
    count, total = np.bincount(transit)[transit], np.bincount(transit, 1 / error)[transit]
    shared = correlation * total / (1 + (count - 1) * correlation)
    return (1 / error - shared) / (error * (1 - correlation))


def fit_excess(stated: Projections, residuals: Array, dof: int) -> float:
    """The noise to add to each error for χ² to equal ``dof``; ``residuals`` are over the errors."""
    error = stated.error[:, 0]

    def surplus(extra: float) -> float:
        return float(((residuals * error) ** 2 / (error**2 + extra**2)).sum() - dof)

    if surplus(0) <= 0:
        return 0.0
    upper = 2 * np.linalg.norm(residuals * error) / np.sqrt(dof)
    return float(scipy.optimize.brentq(surplus, 0, upper, xtol=1e-9 * upper))
