"""The masses that a joint fit with scans or proper motions gives."""

import warnings
from typing import Any

import numpy as np

from .._core.typing import Array
from ..exceptions import FitWarning
from ..inference.absolute.quantities import PHOTOCENTRE_AXIS, log_masses
from ..inference.draws import effective_size, normalise, resample
from ..inference.joint.quantities import least_masses
from ..inference.quantities import Quantities
from . import masses
from .weighing import Weighing, measured_stars

_FEWEST_REWEIGHTED = 500  # effective draws; with fewer, the nearest are moved instead
_MOST_NEAR = 400  # draws to either side of a given mass,
_FEWEST_NEAR = 20  # and in a tail of the posterior
_OUTSIDE = 0.001  # a primary's mass is at odds with the fit if fewer draws lie beyond it


def photocentre_mass_function(values: Quantities) -> Array:
    """(a₀ / parallax)³ / P²."""
    return np.abs(values[PHOTOCENTRE_AXIS] / values["parallax"]) ** 3 / values["period"] ** 2


class AbsoluteWeighing(Weighing):
    """Such a fit always has its own parallax."""

    def _require_both(self, parallax: Any, error: Any) -> None:
        self._require_orbit()
        if "mass_ratio" not in self.values:
            raise ValueError(
                "These data show only the primary's orbit, which gives neither mass by itself; use "
                "companion_mass(primary_mass), or fit again with Priors(primary_mass=...), or "
                "with positions of the companion."
            )
        if parallax is error is None:
            return
        given = masses.choose_parallax(self.observations, parallax, error)
        if not masses.agrees_with(given, self.values["parallax"]):
            fitted = masses.describe_parallax(self.values["parallax"])
            raise ValueError(
                f"The fit has its own parallax, {fitted}, which is not this one; leave parallax "
                "out here, or set it on a table and fit again."
            )
        own = self.observations.parallax
        if own is None or not np.isclose(given[0], own.to_value("arcsec"), 1e-9, 0):
            message = (
                "The masses rest on the fit's own parallax, and not on this one; leave it out."
            )
            warnings.warn(message, FitWarning, stacklevel=4)

    def log_parallax_term(self, parallax: Any, error: Any) -> tuple[Array, bool]:  # noqa: D102
        self._require_both(parallax, error)
        return -3 * np.log10(self.values["parallax"]), False

    def components(self, parallax: Any, error: Any) -> tuple[Array, Array]:  # noqa: D102
        self._require_both(parallax, error)
        found = log_masses(self.values)
        return 10 ** found["primary"], 10 ** found["secondary"]

    def mass_function(self) -> Array:
        """The photocentre's."""
        self._require_orbit()
        parallax = self.values["parallax"]
        masses.doubt_parallax(float(np.median(parallax)), float(parallax.std()))
        return self.values["mass_function"]

    def companion(self, primary: Any, error: Any, flux_ratio: Any) -> Array:  # noqa: D102
        function, stars = self.mass_function(), measured_stars(self.velocities)
        fitted = self.priors.flux_ratio or 0
        both_measured = self.diagnostics.orbit_detected is None or stars - {"primary"}
        if flux_ratio and flux_ratio != fitted:
            remedy = "Fit again with Priors(flux_ratio=...)."
            if both_measured:
                raise ValueError(f"The secondary's light changes this whole fit. {remedy}")
            if stars:
                message = f"The orbit was fitted with flux_ratio={fitted:g}, not this. {remedy}"
                warnings.warn(message, FitWarning, stacklevel=3)
            return masses.companion_masses(function, primary, error, flux_ratio)
        if both_measured:
            return self._given_primary(primary, error)
        if not stars:
            return masses.companion_masses(function, primary, error, fitted)
        # The velocities are of the primary itself, whatever the secondary's light.
        sine = np.sin(np.radians(self.values["inclination"]))
        own = least_masses(self.values)["mass_function"] / sine**3
        return masses.companion_masses(own, primary, error, 0)

    def _given_primary(self, primary: Any, error: Any) -> Array:
        """The secondary's mass in the draws that have about this primary."""
        first, second = self.components(None, None)
        given = masses.primary_masses(primary, error, len(first))
        mean, std = given.mean(), given.std()
        if std > _OUTSIDE * mean and self.priors.primary_mass is None:
            # The Gaussian takes the place of a prior that was uniform in the logarithm.
            weight = normalise(np.log(first) - ((first - mean) / std) ** 2 / 2)
            if effective_size(weight) > _FEWEST_REWEIGHTED:
                rng = np.random.default_rng(0)
                return second[rng.permutation(resample(weight, len(first), rng))]
        if min(np.mean(first < given), np.mean(first > given)) < _OUTSIDE:
            warnings.warn(
                f"The fit gives a primary of {np.median(first):.3g} ± {first.std():.2g} solMass, "
                "which disagrees with this one. Check it, or use component_masses().",
                FitWarning,
                stacklevel=4,
            )
        # Each given mass takes a draw from among the nearest, moved along the general trend: a
        # regression adjustment (Beaumont, Zhang & Balding 2002, Genetics 162, 2025).
        order, size = np.argsort(first), len(first)
        rank = np.searchsorted(first[order], given)
        reach = np.clip(np.minimum(rank, size - rank), _FEWEST_NEAR, _MOST_NEAR)
        rank = rank.clip(reach, size - reach) + np.resize(np.linspace(-1, 1, 401), size) * reach
        near = order[rank.astype(int).clip(0, size - 1)]
        slope = np.clip(np.polyfit(np.log(first), np.log(second), 1)[0], 0, 1)
        return second[near] * (given / first[near]) ** slope
