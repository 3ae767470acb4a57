"""Masses from draws of an orbit, by Kepler's third law."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np

from .._core.typing import Array
from .._core.units import to_parallax, to_scalar
from ..exceptions import FitWarning
from ..inference.analysis.influence import ONE_SIGMA_QUANTILES
from ..inference.distributions import positive_quantiles
from ..inference.joint.model import PARALLAX_CONFLICT, speed_per_au
from ..inference.quantities import Quantities
from ..observations.base import ObservationTable
from ..priors import to_flux_ratio

_UNCERTAIN = 0.2  # of the parallax: the mass is then uncertain by a factor of two
HEAVIEST = 200.0  # solar masses: the heaviest pairs that have been weighed are below this
_LIGHTEST = 0.002  # solar masses: two Jupiters
_LARGEST_MASS_PARAMETER = 10.0  # arcsec³/yr²: ten times that of the nearest pair
# The shares of the draws that must give both stars a mass: for any answer, and for no warning.
_FEWEST_POSSIBLE = 0.01
_MOSTLY_POSSIBLE = 0.9


def even_draws(mean: float, std: float, size: int, stream: int = 0) -> Array:
    """Even quantiles of a positive Gaussian, in a fixed order unrelated to that of any draws."""
    order = np.random.default_rng([size, stream]).permutation(size)
    return positive_quantiles(mean, std, size)[order]


def doubt_parallax(parallax: float, error: float) -> None:
    """Warn of a parallax too uncertain for a mass."""
    if error > _UNCERTAIN * parallax:
        warnings.warn(
            f"The parallax, {1e3 * parallax:.3g} ± {1e3 * error:.2g} mas, is too uncertain for a "
            "reliable mass, which goes as its inverse cube. Find a better one, or quote "
            "log_mass_parameter.",
            FitWarning,
            stacklevel=4,
        )


def impossible_mass(log_mass_parameter: Array, parallax: tuple[float, float] | None) -> str | None:
    """A warning if draws of log10(a³/P²) need a mass that no star has, whatever their errors."""
    low, median, high = 10 ** np.quantile(log_mass_parameter, [0.025, 0.5, 0.975])
    if parallax is None:
        if low <= _LARGEST_MASS_PARAMETER:
            return None
        return (
            f"No pair of stars has this mass: a³/P² is {median:.2g} arcsec³/yr², and even for the "
            "nearest, α Cen, it is under 1. Check the units of the separations and the epochs."
        )
    value, error = parallax
    if error > _UNCERTAIN * value:
        return None
    if low <= HEAVIEST * (value + 2 * error) ** 3 and high >= _LIGHTEST * (value - 2 * error) ** 3:
        return None
    return (
        f"No pair of stars has this mass, {median / value**3:.2g} solMass. Check the unit of the "
        f"parallax, which was taken as {1e3 * value:.4g} mas, and that of the separations. If "
        "both are right, the period may be wrong or the stars not bound."
    )


def choose_parallax(
    observations: ObservationTable, parallax: Any, error: Any
) -> tuple[float, float]:
    """The parallax and its error in arcsec: those given, or else the observations' own."""
    if parallax is None:
        parallax = observations.parallax
        error = observations.parallax_error if error is None else error
    if parallax is None:
        raise ValueError(
            "A mass needs a parallax; give parallax= and parallax_error=, or set them on the "
            "observations. Without one, use estimate('log_mass_parameter')."
        )
    return to_parallax(parallax, error)


def primary_masses(primary: Any, primary_error: Any, size: int) -> Array:
    """Draws from the arguments ``primary_mass`` and ``primary_mass_error``."""
    mass, error = to_scalar(primary, u.solMass, "primary_mass"), 0.0
    if primary_error is not None:
        error = to_scalar(primary_error, u.solMass, "primary_mass_error")
    if mass <= 0 or error < 0:
        raise ValueError("primary_mass must be positive, and primary_mass_error not negative.")
    return even_draws(mass, error, size, stream=1)


def companion_masses(function: Array, primary: Any, primary_error: Any, flux_ratio: Any) -> Array:
    """Solve f = M (m₂ / M - β)³ for m₂, where β is the companion's share of the light.

    This is the root at which the photocentre is on the primary's side of the centre of mass.
    """
    primaries = primary_masses(primary, primary_error, len(function))
    ratio = to_flux_ratio(flux_ratio)
    light = ratio / (1 + ratio)
    low, high = np.full((2, len(function)), [[-40.0], [60.0]])
    for _ in range(50):
        middle = (low + high) / 2
        q = np.exp(middle)
        under = primaries * (1 + q) * (q / (1 + q) - light) ** 3 < function
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return primaries * np.exp(low)


def secondary_shares(values: Quantities, measured: set[str], parallax: Array) -> Array:
    """M2 / (M1 + M2) for each draw of an orbit with both positions and velocities."""
    if len(measured) > 1:
        return values["mass_ratio"] / (1 + values["mass_ratio"])
    if measured == {"relative"}:
        raise ValueError(
            "Relative velocities do not part the total mass between the stars; add the "
            "velocities of either star, or use total_mass()."
        )
    orbits = np.array([1 / values["period"], values["eccentricity"], 0 * parallax])
    across = values["semimajor_axis"] * np.sin(np.radians(values["inclination"])) / parallax
    (star,) = measured
    share = values[f"{star}_semiamplitude"] / (speed_per_au(orbits) * across)
    return share if star == "primary" else 1 - share


def split_mass(total: Array, share: Array) -> tuple[Array, Array]:
    """Each star's mass, in the draws where both are positive."""
    possible = (share > 0) & (share < 1)
    if possible.mean() < _FEWEST_POSSIBLE:
        raise ValueError(
            "With this parallax the velocities leave no mass for the star that was measured; check "
            "the parallax, and the unit of the velocities."
        )
    if possible.mean() < _MOSTLY_POSSIBLE:
        warnings.warn(
            f"With this parallax {1 - possible.mean():.0%} of the orbits leave one star no mass, "
            "and were left out. Set the parallax on the observations, and fit again.",
            FitWarning,
            stacklevel=3,
        )
    return (total * (1 - share))[possible], (total * share)[possible]


def agrees_with(given: tuple[float, float], draws: Array) -> bool:
    """Whether a parallax and its error agree with draws of another."""
    lower, median, upper = np.quantile(draws, ONE_SIGMA_QUANTILES)
    error = np.hypot(given[1], upper - median if given[0] > median else median - lower)
    return bool(((given[0] - median) / error) ** 2 <= PARALLAX_CONFLICT)


def compare_parallaxes(given: tuple[float, float], orbital: Array) -> None:
    """Warn if a parallax and its error disagree with draws of the orbital one."""
    if not agrees_with(given, orbital):
        warnings.warn(
            f"The given parallax, {1e3 * given[0]:.4g} mas, disagrees with the orbital parallax, "
            f"{describe_parallax(orbital)}. Check it, or leave it out to use the orbital one.",
            FitWarning,
            stacklevel=4,
        )


def describe_parallax(draws: Array) -> str:
    """From draws in arcsec."""
    return f"{1e3 * np.median(draws):.4g} ± {1e3 * draws.std():.2g} mas"
