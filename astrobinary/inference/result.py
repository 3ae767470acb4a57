"""What a fit returns, as plain numbers in years, arcsec and degrees."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Equal-weight draws by name, with the best orbit."""

    samples: Quantities
    best: dict[str, float]
    cuts: BranchCuts
    #: Exact means and standard deviations, for a fixed grid.
    moments: dict[str, tuple[float, float]]
    rows: RowFit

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


@dataclass(frozen=True, kw_only=True)
class Result:
    """A solution, and the numbers that say how far it can be trusted."""

    solution: Solution
    goodness: Goodness
    exploration: Exploration
    influence: PriorInfluence
    detection: Detection | None
