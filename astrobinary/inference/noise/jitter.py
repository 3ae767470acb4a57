"""How radial velocities err: a jitter for each group, outliers, and twins that change places."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.typing import Array, Indices
from ...kernel.twin import OUTLIER_WIDTH
from ..datasets.velocities import Velocities

#: The prior probability that a velocity is an outlier. With so little, clean velocities lose about
#: one per cent of their precision.
OUTLIER = 0.02
_FEWEST_FOR_OUTLIERS = 4  # rows of a zero point: among fewer, nothing says which is wrong
# With fewer rows of each star in an instrument, nothing says which star is the noisier.
_FEWEST_FOR_OWN_JITTER = 6
#: The least and the most of the spectra in which the stars are taken to be swapped. Beyond a half,
#: the primary would be the other star.
SWAP_SHARES = 0.005, 0.4
# A jitter s has the density (s + s₀)^(-3/2): a modified Jeffreys prior (Gregory 2005, ApJ 631,
# 1198), made steeper so that an instrument with two rows still counts for something.
_POWER = 1.5
# s₀ is this share of the stated errors, which puts the median of s at three quarters of them,
_KNEE = 0.25
_KNEE_IF_UNSTATED = 0.01  # or this share of the range of the velocities
_FITTED = 5  # about so many elements take degrees of freedom from the velocities
_LARGEST_LEVERAGE = 0.9
_ROUNDS = 3  # of the fixed-point iteration for the jitters, at each step of the optimiser
_TAIL_HEIGHT = np.sqrt(np.pi) / 2 / OUTLIER_WIDTH  # of the outliers' density, over the Gaussian's


@dataclass(frozen=True)
class RowWeights:
    """What trial orbits make of the rows. Shapes are (orbit, row), or (orbit) for the last."""

    #: The factor on each row's inverse variance, and the value to fit, less its centre.
    precision: Array
    value: Array
    #: The expected square of each residual, times that factor.
    square: Array
    outlier_probability: Array
    swap_probability: Array
    log_likelihood: Array


@dataclass(frozen=True, eq=False)
class Jitter:
    """The noise of some velocities. Jitters are passed as logarithms, of shape (orbit, jitter)."""

    data: Velocities
    #: Whether there are jitters at all, and whether there are outliers and swaps.
    fitted: bool = True
    robust: bool = True
    #: The probability that each row is an outlier, once the search has shown which may be.
    suspects: Array | None = None

    @cached_property
    def of_row(self) -> Indices:
        """The number of each row's jitter. Each group has its own, unless both stars' are small."""
        data = self.data
        keys = np.column_stack([data.instrument_number, data.anchored, data.variance == 0])
        both = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        largest = np.zeros(both.max() + 1)
        np.maximum.at(largest, both, np.bincount(data.group)[data.group])
        own = np.where(largest[both] < _FEWEST_FOR_OWN_JITTER, -1 - both, data.group)
        return np.unique(own, return_inverse=True)[1]

    @cached_property
    def of_group(self) -> Indices:
        """The same for each group."""
        return self.of_row[self.data.first_of_group]

    @cached_property
    def _members(self) -> Array:
        return np.eye(self.of_row.max() + 1)[self.of_row]

    def typical(self, values: Array) -> Array:
        """For each jitter, the median of some values of its rows, which are the last axis."""
        return np.transpose([np.median(values[..., rows > 0], axis=-1) for rows in self._members.T])

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the logarithms of the jitters."""
        return tuple(f"log_jitter_{group}" for group in range(self._members.shape[1]))

    @cached_property
    def share(self) -> Array:
        """Each row's share of the variance of its jitter."""
        return self.data.share * self.fitted

    @cached_property
    def knee(self) -> Array:
        """The s₀ of each jitter's prior."""
        data = self.data
        each = np.where(
            data.variance > 0, _KNEE * np.sqrt(data.variance), _KNEE_IF_UNSTATED * data.spread
        )
        return self.typical(each)

    @cached_property
    def outlier(self) -> Array:
        """The prior probability that each row is an outlier."""
        return OUTLIER * self._in_company if self.suspects is None else self.suspects

    @cached_property
    def _in_company(self) -> Array:
        zero = self.data.zero_points
        company = np.where(self.data.anchored, len(self.data), zero @ zero.sum(axis=0))
        return np.where(self.robust & (company >= _FEWEST_FOR_OUTLIERS), 1.0, 0.0)

    @cached_property
    def pairs(self) -> np.ndarray:
        """The first rows of the pairs that may be swapped."""
        pairs = self.data.pairs
        return pairs[self._in_company[pairs] * self._in_company[pairs + 1] > 0]

    @cached_property
    def leverage(self) -> Array:
        """About what share of each row is spent on the fit."""
        zero = self.data.zero_points
        return np.minimum(zero @ (1 / zero.sum(axis=0)) + _FITTED / len(zero), _LARGEST_LEVERAGE)

    def narrowed(self, outlier_probability: Array) -> "Jitter":
        """With outliers only among the rows that are so at some competitive peaks, a row for each.

        A row that the jitter can explain then stays in the fit, which errs on the wide side, and
        the posterior has no separate mode for every way of blaming the rows.
        """
        outlier = outlier_probability > 0.5
        return replace(
            self, suspects=np.where(outlier.all(axis=0), 1, OUTLIER * outlier.any(axis=0))
        )

    def variance(self, log_jitter: Array) -> Array:
        """Of each row."""
        return self.data.variance + self.share * np.exp(2 * log_jitter)[:, self.of_row]

    def log_prior(self, log_jitter: Array) -> Array:
        """The log density of each logarithm."""
        scaled = log_jitter - np.log(self.knee)
        return scaled - _POWER * np.logaddexp(0, scaled)

    def swap_share(self, swap_probability: Array) -> Array:
        """The share of the pairs that each orbit takes to be swapped."""
        return np.clip(swap_probability[:, self.pairs].sum(1) / (len(self.pairs) + 1), *SWAP_SHARES)

    def table(
        self, epoch: float, value: Array, precision: Array | float = 1.0, swap_share: float = 0.0
    ) -> Array:
        """The rows as the kernel takes them."""
        data, swap = self.data, np.zeros(len(self.data))
        swap[self.pairs] = swap_share
        columns = data.time - epoch, value, data.variance, self.share, precision, self.outlier, swap
        return np.column_stack(np.broadcast_arrays(*columns))

    def weigh(self, model: Array, variance: Array, swap_share: Array) -> RowWeights:
        """The E step of expectation-maximisation, about a ``model`` of the values."""
        value, first = self.data.value - self.data.centre, self.pairs
        density, precision, outlier = self._density((value - model) ** 2 / variance)
        square, swap = precision * (value - model) ** 2, np.zeros_like(model)
        total = (density - np.log(variance) / 2).sum(axis=1)
        if not len(first):
            return RowWeights(precision, value + swap, square, outlier, swap, total)
        other = value[self.data.partner]
        if_swapped = self._density((other - model) ** 2 / variance)
        gain = if_swapped[0] - density
        odds = np.log(swap_share / (1 - swap_share))[:, None] + gain[:, first] + gain[:, first + 1]
        either = np.logaddexp(0, odds)
        swap[:, first] = swap[:, first + 1] = np.exp(odds - either)
        stay, move = (1 - swap) * precision, swap * if_swapped[1]
        return RowWeights(
            precision=stay + move,
            value=(stay * value + move * other) / (stay + move),
            square=(1 - swap) * square + move * (other - model) ** 2,
            outlier_probability=(1 - swap) * outlier + swap * if_swapped[2],
            swap_probability=swap,
            log_likelihood=total + either.sum(axis=1) + len(first) * np.log1p(-swap_share),
        )

    def _density(self, square: Array) -> tuple[Array, Array, Array]:
        """The log density, the expected precision, and the probability of an outlier."""
        if not self.outlier.any():
            return -square / 2, np.ones_like(square), np.zeros_like(square)
        wide = 1 + square / (2 * OUTLIER_WIDTH**2)
        tail = self.outlier * _TAIL_HEIGHT / (wide * np.sqrt(wide))
        total = (1 - self.outlier) * np.exp(-np.minimum(square, 200) / 2) + tail
        outlier = tail / total
        precision = 1 - outlier + outlier * 1.5 / (OUTLIER_WIDTH**2 * wide)
        return np.where(self.outlier > 0, np.log(total), -square / 2), precision, outlier

    def first_jitter(self, residuals: Array) -> Array:
        """From the size of residuals that may be far larger than the errors."""
        return np.log(2 * self.typical(residuals**2 / self.data.share) + self.knee**2) / 2

    def improve(self, log_jitter: Array, square: Array, floor: Array | float) -> Array:
        """The M step, given `RowWeights.square` and a ``floor`` under the variances."""
        for _ in range(_ROUNDS):
            jitter, inverse = np.exp(log_jitter), 1 / (self.variance(log_jitter) + floor)
            scatter = jitter**2 * ((self.share * square * inverse**2) @ self._members)
            dof = jitter**2 * ((self.share * (1 - self.leverage) * inverse) @ self._members)
            ratio = (scatter + 1) / (dof + _POWER * jitter / (jitter + self.knee))
            log_jitter = log_jitter + np.log(ratio) / 2
        return log_jitter

    def score(self, weights: RowWeights, log_jitter: Array, variance: Array) -> Array:
        """What the optimiser maximises: about the likelihood with the linear terms integrated."""
        spent = np.log(variance) @ self.leverage / 2
        return weights.log_likelihood + spent + self.log_prior(log_jitter).sum(axis=1)

    def profile(self, trials: Array, residuals: Array) -> Array:
        """That score for each jitter, at ``trials`` of the jitters about one orbit's residuals."""
        variance = self.variance(trials)
        rows = self._density(residuals**2 / variance)[0]
        rows -= (1 - self.leverage) * np.log(variance) / 2
        return rows @ self._members + self.log_prior(trials)
