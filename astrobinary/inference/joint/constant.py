"""The rival of an orbit in velocities: a single star, with zero points and jitters alone."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..._core.typing import Array
from ..datasets.velocities import Velocities
from ..draws import Draws
from .model import Model

_ROUNDS = 10  # of expectation-maximisation
_TRIMMED = 0.1  # the share of the rows that may be outliers, and do not count as variation
_VARIABLE = 1e-4  # velocities vary if their errors would scatter so much less often than this


@dataclass(frozen=True)
class Constant:
    """The best fit of velocities that do not vary."""

    zero: Array
    zero_error: Array
    log_jitter: Array
    log_likelihood: float

    def in_place_of(self, model: Model, draws: Draws, deviates: Array | float) -> Draws:
        """``draws`` with no amplitudes, and zero points that are off by so many errors."""
        changed = Draws(draws.names, draws.values.copy())
        zero = self.zero[:, None] + self.zero_error[:, None] * deviates
        names = *model.amplitudes, *model.zero_points, *model.noise.parameters
        rows = *np.zeros(len(model.amplitudes)), *zero, *self.log_jitter
        for name, values in zip(names, rows, strict=True):
            changed[name][:] = values
        return changed


def fit_constant(model: Model) -> Constant:
    """Under the model's noise."""
    data, noise = model.velocities, model.noise
    value, zero = (data.value - data.centre)[None], np.zeros((1, len(model.zero_points)))
    log_jitter, swap_share = noise.first_jitter(value), np.array([model.swap_share])
    for _ in range(_ROUNDS):
        variance = noise.variance(log_jitter)
        weights = noise.weigh(zero @ data.zero_points.T, variance, swap_share)
        weight = weights.precision / variance
        total = weight @ data.zero_points
        zero = (weight * weights.value) @ data.zero_points / total
        log_jitter = noise.improve(log_jitter, weights.square, 0)
    return Constant(zero[0], total[0] ** -0.5, log_jitter[0], float(weights.log_likelihood[0]))


def varies(data: Velocities) -> bool:
    """Whether the velocities scatter by more than their stated errors, but for a few outliers."""
    stated = data.variance > 0
    squares = np.sort(data.deviation[stated] ** 2 / data.variance[stated])
    kept = squares[: len(squares) - int(_TRIMMED * len(squares))]
    return bool(len(kept) and scipy.special.chdtrc(len(kept), kept.sum()) < _VARIABLE)
