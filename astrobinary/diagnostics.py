"""The numbers that say how far a fit can be trusted, and the warnings that they call for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import astropy.units as u

from .inference.search.core import ACCEPTABLE

__all__ = ["Diagnostics"]

_FEW_SAMPLES = 1000
_PILED_UP = 0.02
# A mid-point sum resolves a Gaussian once its deviation exceeds about half a cell.
_COARSE = 0.5
_SHORTFALL = 6.0
_SCATTERED = 0.25
_TENSION = 16.0
_FEW_DEGREES = 5
# Three more elements gain this much in χ² by chance three times in a thousand.
_CURVED = 14.0


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """How far a fit can be trusted. A field that does not apply to the fit is `None`."""

    #: The noise model that was used: "gaussian", "scaled" or "robust".
    noise: str
    #: Why that one.
    noise_reason: str
    #: The effective number of independent draws.
    effective_samples: float
    #: χ² of the best orbit, after flips, under the errors before any scale is fitted.
    chi_square: float
    #: The numbers measured, less those fitted.
    degrees_of_freedom: int
    #: The chance of a χ² above the least possible, for Gaussian noise.
    fit_probability: float | None = None
    #: The factor on the errors of each group of measures.
    error_scales: dict[str, float]
    #: The median miss of the most precise measures, over the median separation.
    relative_scatter: float | None = None
    #: The ends of the period prior.
    period_range: u.Quantity
    #: The shares of the posterior that lie against those ends.
    edge_shares: list[float]
    #: The shares of the separate modes, largest first.
    mode_shares: list[float]
    #: Rows of the observations, counted from 0, that were taken to be 180° off.
    flipped: list[int]
    #: Rows that were taken to be outliers.
    outliers: list[int]
    #: Rows that were not used, since they give a separation but no angle.
    unused: list[int]
    #: Whether the prior, more than the data, decides the mass.
    prior_dominated: bool = False
    #: The 16, 50 and 84 % quantiles of ``log_mass_parameter`` under the other geometry.
    other_geometry: list[float] | None = None
    #: With a prior on e or the mass, the cost in χ² of satisfying both it and the data.
    prior_tension: float | None = None
    #: For a fixed grid, the deviations of log P, e and τ, in cells.
    cells_per_deviation: list[float] | None = None
    #: For a fixed grid, how far the best cell's χ² lies above the least possible.
    grid_shortfall: float | None = None
    #: For scans, the noise that was added to each transit.
    excess_noise: u.Quantity | None = None
    #: For a photocentre, χ² of a single star under the same errors.
    single_star_chi_square: float | None = None
    #: For a photocentre, χ² of a star with an acceleration and its rate of change, but no orbit.
    acceleration_chi_square: float | None = None
    #: For a photocentre, the chance that a single star would seem to have as good an orbit.
    false_alarm_probability: float | None = None
    #: For a photocentre, whether that chance is below 0.001.
    orbit_detected: bool | None = None
    #: The warnings that the fit gave.
    warnings: list[str] = field(default_factory=list)

    @property
    def monte_carlo_error(self) -> float:
        """The Monte Carlo error of a mean, in posterior standard deviations."""
        return self.effective_samples**-0.5

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagnostics) and self._record() == other._record()

    def _of_one_mode(self) -> Self:
        """For a mode taken alone, of which the other geometry's figures say nothing."""
        return replace(self, mode_shares=[1.0], other_geometry=None)

    def _record(self) -> dict[str, Any]:
        """Plain values, in years and arcsec."""
        return {
            k: v.value.tolist() if isinstance(v, u.Quantity) else v for k, v in vars(self).items()
        }

    @classmethod
    def _from_record(cls, record: dict[str, Any]) -> Self:
        units = {"period_range": u.yr, "excess_noise": u.arcsec}
        dressed = {k: record[k] * unit for k, unit in units.items() if record.get(k) is not None}
        return cls(**record | dressed)


def concerns(
    found: Diagnostics, *, mass_prior: bool, unchecked: bool, automatic: bool
) -> Iterator[str]:
    """What a user must know about a fit, and what to do about it.

    The noise model was ``automatic``, and ``unchecked`` if it could not look for flips.
    """
    if found.orbit_detected is False:
        yield (
            "There is no evidence for an orbit: a single star with noisy scans would seem to have "
            f"as good a one with probability {found.false_alarm_probability:.2g}. Quote no "
            "elements."
        )
        return
    if found.acceleration_chi_square is not None:
        variance = max(found.error_scales.values()) ** 2
        if (found.acceleration_chi_square - found.chi_square) / variance < _CURVED:
            yield (
                "The scans show only an acceleration: any long period fits about as well as the "
                "best orbit, since proper motion absorbs the rest. Quote the period as a lower "
                "limit."
            )
    if found.effective_samples < _FEW_SAMPLES:
        yield (
            f"The sampler reached only {found.effective_samples:.0f} effective samples, so the "
            "intervals are unreliable. Narrow the period prior, or compare several seeds."
        )
    if found.fit_probability is not None and found.fit_probability < ACCEPTABLE:
        yield (
            f"The fit is poor (χ² = {found.chi_square:.4g} for {found.degrees_of_freedom} degrees "
            "of freedom), so the intervals are too narrow. Look at the residuals, widen the period "
            "prior, or fit with noise='auto' (--noise auto)."
        )
    if (found.prior_tension or 0) > _TENSION:
        yield (
            f"The priors and the data disagree (by {found.prior_tension:.0f} in χ²), so the result "
            "suits neither. Check the priors and the parallax, or fit without them."
        )
    if automatic and unchecked and found.noise != "gaussian":
        yield (
            "The errors were scaled to fit, but flipped or wrong measures were not looked for: "
            "the fixed grid and the profile cannot. Compare with a fit by the default method."
        )
    if automatic and found.degrees_of_freedom <= _FEW_DEGREES:
        yield (
            f"With only {found.degrees_of_freedom + 7} numbers for 7 elements, a flipped or wrong "
            "measure could pass unnoticed and change the orbit. Check each one, or add more."
        )
    if (found.relative_scatter or 0) > _SCATTERED:
        yield (
            f"The measures scatter about the best orbit by {found.relative_scatter:.0%} of the "
            "separation, so it may be spurious. Look at the residuals, and check the units, the "
            "epochs and the period prior."
        )
    ends = zip(("shortest", "longest"), found.period_range.value, found.edge_shares, strict=True)
    for end, period, share in ends:
        if share > _PILED_UP:
            yield (
                f"{share:.0%} of the posterior lies against the {end} period allowed, {period:.4g} "
                "yr, so the result depends on that limit. Widen the period prior (--period), or "
                "quote the period as a limit."
            )
    if (cells := found.cells_per_deviation) is not None:
        axes = [axis for axis, n in zip(("log P", "e", "τ"), cells, strict=True) if n < _COARSE]
        if axes or (found.grid_shortfall or 0) > _SHORTFALL:
            yield (
                f"The grid is too coarse for this posterior{' in ' * bool(axes)}{', '.join(axes)}, "
                "so its estimates are unreliable. Use more cells, a narrower period prior, or the "
                "adaptive method (grid=None)."
            )
    if len(shares := found.mode_shares) > 1:
        yield (
            f"The posterior has {len(shares)} separate modes, the largest with {shares[0]:.0%} of "
            "it; means and intervals may span them. Read each mode, and observe where they differ."
        )
    if found.prior_dominated and mass_prior:
        yield "The mass prior, not the data, decides the mass. Do not quote it as measured."
    elif found.prior_dominated:
        yield (
            "The prior, not the data, decides the mass. Observe more of the orbit; until then "
            "quote it under both geometries, or not at all."
        )
