"""What a fit returns, as plain numbers in years, arcsec and degrees."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.typing import Array, Indices
from .quantities import BranchCuts, Quantities


@dataclass(frozen=True, kw_only=True)
class RowFit:
    """What a fit says of each row of the user's table that it used."""

    row: Indices
    #: The position angle of the first axis of `error`, in radians.
    direction: Array
    #: The adopted errors along that axis and across it, shape (n, 2).
    error: Array
    flip_probability: Array
    outlier_probability: Array
    #: For a photocentre, the μ_r under which it was fitted, a year.
    radial_proper_motion: float = 0.0

    def join(self, other: "RowFit") -> "RowFit":
        """With further rows, all in the order of the table."""
        order = np.argsort(np.append(self.row, other.row))
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        both = {k: np.concatenate([v, getattr(other, k)]) for k, v in arrays.items()}
        ordered: dict[str, Any] = {name: values[order] for name, values in both.items()}
        return replace(self, **ordered)


@dataclass(frozen=True, kw_only=True)
class VelocityFit:
    """What a fit says of each velocity, in the order of the user's table and in km/s."""

    #: That of the best orbit, and its number; -1 for a row that has none.
    zero_point: Array
    zero_number: Indices
    #: With the jitter.
    error: Array
    outlier_probability: Array
    swap_probability: Array
    #: The row of the other star in the same spectrum, or the row itself.
    partner: Indices


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Equal-weight draws by name, with the best orbit."""

    samples: Quantities
    best: dict[str, float]
    cuts: BranchCuts
    #: Exact means and standard deviations, for a fixed grid.
    moments: dict[str, tuple[float, float]]
    #: Of the measures on the sky, and of the velocities; absolute astrometry has none.
    rows: RowFit | None
    velocity_rows: VelocityFit | None = None

    def mode(self, number: int) -> "Solution":
        """The part in one mode; `rows` stay those of the largest."""
        inside = self.samples["mode"] == number
        samples = {name: values[inside] for name, values in self.samples.items()}
        top = samples["log_likelihood"].argmax()
        best = {name: float(samples[name][top]) for name in self.best} if number else self.best
        cuts = BranchCuts.choose(samples, np.ones(inside.sum()), self.cuts.epoch)
        return replace(self, samples=samples, best=best, cuts=cuts, moments={})


# The fields of the records below are described in `astrobinary.Diagnostics`.


@dataclass(frozen=True, kw_only=True)
class Goodness:
    """How well the best orbit fits."""

    noise: str
    noise_reason: str
    chi_square: float
    degrees_of_freedom: int
    fit_probability: float | None
    error_scales: dict[str, float]
    relative_scatter: float | None
    excess_noise: float | None


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """How well the posterior was explored."""

    effective_samples: float
    period_range: tuple[float, float]
    edge_shares: list[float]
    mode_shares: list[float]
    cells_per_deviation: list[float] | None = None
    grid_shortfall: float | None = None


@dataclass(frozen=True, kw_only=True)
class PriorInfluence:
    """How much of the result is the prior's."""

    prior_dominated: bool
    other_geometry: list[float] | None
    prior_tension: float | None


@dataclass(frozen=True, kw_only=True)
class Detection:
    """Whether a photocentre has an orbit at all."""

    single_star_chi_square: float
    acceleration_chi_square: float
    false_alarm_probability: float
    orbit_detected: bool


class FalseAlarms(NamedTuple):
    """The probabilities that a single star would seem to have as good an orbit, or acceleration."""

    orbit: float
    acceleration: float
    #: The same, with any excess noise and one wrong transit, even if the errors are calibrated.
    noisy_acceleration: float

    @property
    def least(self) -> float:
        """That which decides."""
        return min(self.orbit, self.acceleration)


class ImpliedVelocity(NamedTuple):
    """The radial velocity, in km/s, whose perspective acceleration explains a star's scans."""

    value: float
    error: float


class Offset(NamedTuple):
    """An observer's error of ``"scale"``, as a share, or of ``"angle"``, in degrees."""

    observer: str
    quantity: str
    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class Line:
    """Uniform motion, fitted to relative measures."""

    curvature_detected: bool
    #: The Julian epoch of the position.
    epoch: float
    #: North and east, then their rates of change.
    values: Array
    errors: Array


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What else the measures hold against the result."""

    offsets: list[Offset]
    #: Those that are more than the noise model allows for, and that move the orbit.
    harmful_offsets: list[Offset]
    #: The offset of the earliest or the latest measures, if it is more than that too.
    offset_stretch: Offset | None
    #: The correlation of successive nights' residuals, and the number of nights.
    correlation: tuple[float, int] | None
    #: For each group of a known technique, its share of the measures or, if more, of their weight.
    technique_shares: dict[str, float]
    quadrant_doubt: float | None
    alias_periods: list[float]
    #: How many modes there are, if those that differ only by 180 degrees count as one.
    distinct_modes: int
    #: For a photocentre, the tests against a single star.
    false_alarms: FalseAlarms | None = None
    #: If its radial velocity is not known: that with which it was fitted as a single star,
    implied_velocity: ImpliedVelocity | None = None
    #: or an ordinary one, in km/s, that would change its orbit.
    harmful_velocity: float | None = None


class Instrument(NamedTuple):
    """The velocities of one star from one instrument, in km/s."""

    instrument: str
    component: str
    rows: int
    #: `None` for velocities that are measured from the centre of mass or from the other star.
    zero_point: float | None
    zero_point_error: float | None
    jitter: float


@dataclass(frozen=True, kw_only=True)
class VelocityFindings:
    """What a fit of velocities has found beyond the orbit."""

    #: The first is that whose zero point is given as the systemic velocity.
    instruments: list[Instrument]
    false_alarm_probability: float | None
    orbit_detected: bool | None
    dataset_tension: float | None
    parallax_tension: float | None
    parallax_used: bool
    #: The correlation of successive nights' residuals, and the number of nights.
    correlation: tuple[float, int] | None
    #: Whether constant velocities fit about as well.
    constant: bool
    #: Whether the secondary's velocities rise and fall with the primary's.
    in_step: bool
    #: The median of the adopted errors over any that are stated, and over the velocities' range.
    error_factor: float | None
    scatter: float


class PhotocentreTable(NamedTuple):
    """What a joint fit says of a table of scans or of proper motions."""

    kind: str
    #: How many numbers it gives beyond the position and the proper motion of the centre of mass.
    numbers: int
    #: Under the adopted errors: of the best orbit, and of a single star.
    chi_square: float
    single_star_chi_square: float
    #: In mas, or in mas/yr on Gaia's proper motion; and the factor on the errors.
    excess_noise: float
    error_scale: float
    #: In km/s, if the fit allowed for the perspective acceleration.
    radial_velocity: float | None


@dataclass(frozen=True, kw_only=True)
class AbsoluteFindings:
    """What a joint fit with scans or proper motions has found beyond the orbit."""

    tables: list[PhotocentreTable]
    false_alarm_probability: float | None
    orbit_detected: bool | None
    #: Whether those tables depart from a single star's motion.
    reflex_detected: bool
    dataset_tension: float
    #: The probability of more, by chance.
    tension_probability: float
    parallax_used: bool
    #: The share of the posterior with periods too short for the model of the proper motions.
    short_period_share: float
    #: Whether a radial velocity that is not known could change the result.
    perspective_matters: bool
    #: The masses that follow the prior: "primary", "secondary" or "mass function".
    undetermined: list[str]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A solution, and the numbers that say how far it can be trusted."""

    solution: Solution
    goodness: Goodness
    exploration: Exploration
    influence: PriorInfluence
    findings: Findings
    detection: Detection | None
    line: Line | None
    velocities: VelocityFindings | None = None
    absolute: AbsoluteFindings | None = None
