"""The prior as plain numbers and functions of arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from .._core.typing import Array
from .elements import radii
from .linear import to_thiele_innes
from .parametrisation import MAX_ECCENTRICITY

_REACH = 10.0  # the narrower Gaussian is summed out to so many standard deviations,
_NODES = 81  # in steps of a quarter of one
_PEAK_MASS_ERROR = 0.3  # in ln M: how well a peak alone is taken to give the mass
_LARGEST_PEAK_PENALTY = 30  # in log density, so that a wrong mass prior cannot hide the best peak
_HEAVY = 15.0  # solar masses: heavier pairs grow rare, about as the inverse square of the mass
# a³/P² of two solar masses at 40 pc. Stars are spread evenly, so larger values are rare in
# proportion; ORB6 follows that law from about here.
_NEAR = 3e-5


class MassPrior:
    """Gaussian priors on the mass and the parallax, as one on x = ln(a³/P²) = ln M + 3 ln ϖ."""

    def __init__(self, mass: tuple[float, float], parallax: tuple[float, float]) -> None:
        #: The mean and the standard deviation of the mass itself.
        self.gaussian = mass
        self.centre = np.log(mass[0] * parallax[0] ** 3)
        widths = mass[1] / mass[0], 3 * parallax[1] / parallax[0]
        self.width = np.hypot(*widths)
        # The sum runs over the narrower of the two, in which the other is smooth.
        self._over_parallax = widths[1] < widths[0]
        terms = [(parallax, 3), (mass, 1)]
        (narrow, power), self._wide = terms if self._over_parallax else terms[::-1]
        mean, std = narrow
        steps = (
            np.linspace(max(-_REACH, -0.999 * mean / std), _REACH, _NODES) if std else np.zeros(1)
        )
        self._values, self._power = mean + std * steps, power
        self._log_weights = -0.5 * steps**2

    def _terms(self, x: Array) -> Array:
        (mean, std), power = self._wide
        log_value = np.clip((x[:, None] - self._power * np.log(self._values)) / power, -200, 200)
        return self._log_weights + log_value - 0.5 * ((np.exp(log_value) - mean) / std) ** 2

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        reach = np.arcsinh(60 / self.width)
        x = self.centre + self.width * np.sinh(np.linspace(-reach, reach, 801))
        return x, scipy.special.logsumexp(self._terms(x), axis=1)

    def log_density(self, x: Array) -> Array:
        """Up to a constant."""
        return np.interp(x, *self._table)

    def draw_parallax(self, x: Array, rng: np.random.Generator) -> Array:
        """A parallax for each x, as both priors together allow."""
        terms = self._terms(x)
        total = np.exp(terms - terms.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = (total < rng.random((len(x), 1)) * total[:, -1:]).sum(axis=1)
        step = np.ptp(self._values) / _NODES
        value = self._values[chosen] + step * (rng.random(len(x)) - 0.5)
        node = self._power * np.log(np.maximum(value, self._values[0]))
        return np.exp((node if self._over_parallax else x - node) / 3)


@dataclass(frozen=True)
class Prior:
    """Uniform in ln P and in phase; for the rest, see `astrobinary.Priors`."""

    periods: tuple[float, float] | None = None
    #: The log of the density of e; `None` for uniform.
    eccentricity: Callable[[Array], Array] | None = None
    #: Between which values that density lies.
    eccentricities: tuple[float, float] = (0.0, 1.0)
    fixed_eccentricity: float | None = None
    isotropic: bool = False
    mass: MassPrior | None = None
    #: With its error, in arcsec; it guides the choice of periods.
    parallax: tuple[float, float] | None = None
    #: Whether it may be only a starting value, and must not steer an orbital parallax.
    parallax_is_rough: bool = False
    #: For absolute astrometry: the mean and the standard deviation of the primary's mass,
    primary_mass: tuple[float, float] | None = None
    #: and the secondary's share of the light, if it is known.
    light_share: float | None = None

    @property
    def shapes_constants(self) -> bool:
        """Whether the constants' posterior at given (P, e, phase) is no longer Gaussian."""
        return self.isotropic or self.mass is not None

    @property
    def fixed_elements(self) -> int:
        """How many of the seven are not fitted; a circular orbit has no ω either."""
        return {None: 0, 0.0: 2}.get(self.fixed_eccentricity, 1)

    def without_eccentricity(self) -> "Prior":
        """The same, but uniform in e."""
        return replace(self, eccentricity=None, eccentricities=(0.0, 1.0), fixed_eccentricity=None)

    def allows(self, orbits: Array) -> np.ndarray:
        """Which orbits are bound and within the periods."""
        low, high = self.periods or (0.0, np.inf)
        period = 1 / orbits[0]
        return (period >= low) & (period <= high) & (orbits[1] <= MAX_ECCENTRICITY)

    def clip(self, orbits: Array) -> Array:
        """The nearest orbits within the periods and the eccentricities."""
        low, high = self.periods or (1e-300, np.inf)
        frequency, e, phase = orbits
        return np.array([frequency.clip(1 / high, 1 / low), e.clip(*self.eccentricities), phase])

    def log_eccentricity(self, e: Array) -> Array:
        """The log of the density of e."""
        return self.eccentricity(e) if self.eccentricity else np.zeros_like(e)

    def log_mass(self, orbits: Array, local: Array) -> Array | float:
        """The log of the mass prior's factor."""
        return self.mass.log_density(log_mass_parameter(orbits, local)) if self.mass else 0.0

    def rough_log_mass(self, orbits: Array, local: Array) -> Array:
        """How likely the mass of a peak is, for choosing which periods to admit.

        It is the mass prior if there is one. Otherwise it only says that huge masses are rare.
        """
        x = log_mass_parameter(orbits, local)
        if self.mass:
            variance = self.mass.width**2 + _PEAK_MASS_ERROR**2
            return -np.minimum(0.5 * (x - self.mass.centre) ** 2 / variance, _LARGEST_PEAK_PENALTY)
        if self.parallax:
            parallax, error = self.parallax
            return -2 * np.logaddexp(0, x - np.log(_HEAVY * (parallax + 2 * error) ** 3))
        return -np.logaddexp(0, x - np.log(_NEAR))

    def log_geometry(self, local: Array, log_root_determinant: Array) -> Array:
        """The log of the density of the constants.

        The default is √det M, under which (P, e, τ) has the paper's profile likelihood. The
        isotropic one is 1 / (a⁴ sin² i), which has the same form in the local constants.
        """
        if not self.isotropic:
            return log_root_determinant
        q1, q2 = radii(local)
        density = -np.log((q1 + q2) ** 2 * q1 * q2 + 1e-300)
        return np.where(np.isfinite(log_root_determinant), density, -np.inf)


def log_mass_parameter(orbits: Array, local: Array) -> Array:
    """ln(a³/P²)."""
    q1, q2 = radii(to_thiele_innes(orbits, local))
    return 3 * np.log((q1 + q2) / 2 + 1e-300) + 2 * np.log(orbits[0])
