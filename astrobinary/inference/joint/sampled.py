"""What the weighted draws of any joint fit give: a solution, its modes and its best orbit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.typing import Array
from ..analysis.checks import edge_shares
from ..analysis.influence import ONE_SIGMA_QUANTILES
from ..analysis.modes import label_modes
from ..draws import Draws, effective_size, resample
from ..quantities import BranchCuts, Quantities
from ..result import Exploration, Solution
from ..sampling.sampler import DRAWS_FOR_CUTS
from ..search.peaks import Peaks
from ..workers import Workers
from .model import JointModel

#: These effective draws put a quantile's error under 0.008 in probability.
EFFECTIVE_DRAWS = 4000
#: In dex: when the measures cover under one revolution, or only part of what the mass needs, a mass
#: that is uncertain by more than 40 % follows the prior.
UNCONSTRAINED = 0.15
_KEPT_DRAWS = 8192


@dataclass(frozen=True)
class Sampled:
    """Equal-weight ``draws``, those that are ``leading`` in the largest mode, and the best."""

    draws: Draws
    leading: Draws
    best: Draws
    #: As yet with nothing on the rows.
    solution: Solution
    #: The named quantities of the largest mode, with no jumps.
    leading_values: Quantities
    exploration: Exploration

    @classmethod
    def of(
        cls,
        model: JointModel,
        peaks: Peaks,
        weighted: Draws,
        weight: Array,
        quantities: Callable[[Draws], Quantities],
        rng: np.random.Generator,
        workers: Workers,
    ) -> Self:
        """From ``weighted`` draws, with a function that gives their named ``quantities``."""
        draws = weighted.take(rng.permutation(resample(weight, _KEPT_DRAWS, rng)))
        draws = Draws(peaks.draws.names, draws.select(peaks.draws.names))
        samples = quantities(draws)
        some = {name: values[:DRAWS_FOR_CUTS] for name, values in samples.items()}
        cuts = BranchCuts.choose(some, np.ones(DRAWS_FOR_CUTS), model.epoch)
        values = cuts.unwrap(samples)
        mode = label_modes(values, cuts)
        likelihood = model.log_density(draws, workers)[1]
        leading = draws.take(mode == 0)
        best = _best(model, peaks.draws, leading, likelihood[mode == 0], workers)
        assert model.prior.periods
        return cls(
            draws,
            leading,
            best,
            Solution(
                samples=samples | {"log_likelihood": likelihood, "mode": mode},  # type: ignore[arg-type]
                best={name: float(value[0]) for name, value in quantities(best).items()},
                cuts=cuts,
                moments={},
                rows=None,
            ),
            {name: each[mode == 0] for name, each in values.items()},
            Exploration(
                effective_samples=float(min(effective_size(weight), _KEPT_DRAWS)),
                period_range=(float(model.prior.periods[0]), float(model.prior.periods[1])),
                edge_shares=edge_shares(values["log_period"], mode, model.prior.periods),
                mode_shares=(np.bincount(mode) / len(mode)).tolist(),
            ),
        )


def _best(model: JointModel, peaks: Draws, draws: Draws, score: Array, workers: Workers) -> Draws:
    """The likeliest orbit among ``draws`` and the peaks on their side and within their periods."""
    frequency = draws["frequency"]
    inside = (peaks["frequency"] >= frequency.min()) & (peaks["frequency"] <= frequency.max())
    for name in {"node", "inclination"} & set(peaks.names):
        inside &= np.cos(peaks[name][:, None] - draws[name]).max(axis=1) > 0.99
    peaks = peaks.take(inside & np.isfinite(model.prior.log_eccentricity(peaks["eccentricity"])))
    score = np.append(score, model.log_density(peaks, workers)[1])
    return Draws.join([draws, peaks]).take([int(score.argmax())])


def half_width(values: Array) -> float:
    """Of the central 68.3 %."""
    return float(np.ptp(np.quantile(values, ONE_SIGMA_QUANTILES)) / 2)
