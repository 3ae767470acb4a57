"""The robust model: a free scale for each group of like measures, heavy tails, and flips.

The errors follow Student's t with four degrees of freedom (Lange, Little & Taylor 1989, J. Am.
Stat. Assoc. 84, 881). Every measure has one probability, below a half, of being 180 degrees off,
and a whole run of measures beyond a long gap may be reversed too.
"""

# ruff: noqa: D102 (the base class describes each method)

from functools import partial

import numpy as np
from scipy.special import expit, gammainc

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..parameters import FITTED_ELEMENTS
from ..workers import Workers
from .base import Assessment, NoiseModel, Weighting
from .errors import Errors

_KNOWN_SCALE = 0.7  # the standard deviation of the prior on ln scale: a factor of two
_UNKNOWN_SCALE = 2.5  # the same for guessed errors: next to no knowledge
# An orbit can pass through a few measures exactly, so a smaller group's scale is not left free.
_FEWEST_FOR_FREE_SCALE = 8
# The prior on logit(2 × probability of a flip) has a median of 4 %, and 95 % of it lies between
# 0.1 and 41 %.
_FLIP_CENTRE = -2.5
_FLIP_WIDTH = 2.0
# Observers choose a quadrant to follow on from earlier measures, so across a long gap a whole run
# can go wrong together, with this probability. The largest run is never reversed.
_REVERSED = 0.05
_LOG_ODDS_REVERSED = np.log(_REVERSED / (1 - _REVERSED))
# A measure is an outlier if its own error is more than twice the adopted one.
_OUTLIER_PRECISION = 1 / 4
# A Student-t's information, relative to the Gaussian with the same expected weights.
_INFORMATION = 0.75
# Draws over which the probabilities of flips and outliers are averaged: good to 0.04.
_ASSESSED_DRAWS = 200
#: A measure that points away from the best orbit counts as flipped above this probability.
POSSIBLE_FLIP = 0.01


def _flip_probability(parameters: Array) -> Array:
    return 0.5 * expit(parameters[-1])


class Expectation:
    """The E step of expectation-maximisation about trial orbits; shapes are (orbit, measure).

    ``model`` holds projections over their errors, and ``parameters`` a column for each orbit.
    """

    def __init__(self, noise: "Robust", data: Projections, model: Array, parameters: Array) -> None:
        self.shape = 2 + data.dimensions / 2
        self.precision = np.exp(-2 * parameters[noise.errors.group].T)
        probability = _flip_probability(parameters)[:, None]
        #: Squared residuals, as the measure stands and flipped.
        self.squares = [
            residual[..., 0] ** 2 + residual[..., 1] ** 2
            for residual in (data.value - model, data.value + model)
        ]
        self.rates = [2 + self.precision * square / 2 for square in self.squares]
        ratio = self.rates[0] / self.rates[1]
        ratio = ratio**2 * np.where(data.dimensions == 2, ratio, np.sqrt(ratio))
        usual = 1 - probability + probability * ratio
        #: The probability of a flip, and of one that is not explained by a reversed run.
        self.flip = self.lone_flip = probability * ratio / usual
        #: Of each orbit.
        self.log_likelihood = (np.log(usual) - self.shape * np.log(self.rates[0] / 2)).sum(axis=1)
        if noise.run.any():
            members = noise.run[:, None] == np.arange(1, noise.run.max() + 1)
            contrary = probability + (1 - probability) * ratio
            odds = np.log(contrary / usual) @ members + _LOG_ODDS_REVERSED
            self.log_likelihood += np.logaddexp(0, odds).sum(axis=1)
            reverse = expit(odds) @ members.T
            self.lone_flip = (1 - reverse) * self.lone_flip + reverse * probability / contrary
            self.flip = (1 - reverse) * self.flip + reverse * (1 - probability / contrary)
        #: Expected precisions, in units of the adopted one, times the probability of each case.
        self.weights = [
            (1 - self.flip) * self.shape / self.rates[0],
            self.flip * self.shape / self.rates[1],
        ]

    @property
    def outlier(self) -> Array:
        """The probability that a measure's own error is more than twice the adopted one."""
        as_is, flipped = (gammainc(self.shape, rate * _OUTLIER_PRECISION) for rate in self.rates)
        return (1 - self.flip) * as_is + self.flip * flipped


class Robust(NoiseModel):
    """Its parameters are the logarithms of the scales, and logit(2 × probability of a flip)."""

    name = "robust"
    conjugate = False
    # Each draw costs more, and the form of the model is less certain than the 0.009 in
    # probability to which these fix a quantile.
    effective_draws = 3000
    kept_draws = 8192

    def __init__(self, errors: Errors) -> None:
        super().__init__(errors)
        self.error, self.run = errors.floored, errors.run
        self.parameters = (*(f"log_scale: {name}" for name in errors.names), "flip_logit")
        self.start = np.append(np.zeros(len(errors.names)), _FLIP_CENTRE)
        self._members = np.eye(len(errors.names))[errors.group]
        counts = np.bincount(errors.group)
        free = errors.guessed @ self._members > 0
        free &= counts >= min(_FEWEST_FOR_FREE_SCALE, counts.sum())
        self._width = np.append(np.where(free, _UNKNOWN_SCALE, _KNOWN_SCALE), _FLIP_WIDTH)

    def _log_prior(self, parameters: Array) -> Array:
        return -0.5 * (((parameters.T - self.start) / self._width) ** 2).sum(axis=-1)

    def expect(self, data: Projections, draws: Draws) -> Expectation:
        """The expected flips and weights about each draw."""
        return Expectation(self, data, data.model(draws), draws.select(self.parameters))

    def log_likelihood(
        self, data: Projections, draws: Draws, workers: Workers, fit: LinearFit | None = None
    ) -> Array:
        group, parameters = self.errors.group, draws.select(self.parameters)
        log_scale = np.clip(parameters[:-1], -14, 30)
        precision, flip = np.exp(-2 * log_scale), _flip_probability(parameters)

        def of_run(run: int, flip: Array) -> Array:
            rows = self.run == run
            loop = partial(kernel.robust, measures=data.table[rows], group=group[rows])
            arrays = draws.orbits, draws.constants, precision, flip
            return workers.columns(loop, *arrays, cost=int(rows.sum()))

        likelihood = of_run(0, flip)
        for run in range(1, self.run.max() + 1):
            reverse = of_run(run, 1 - flip) + _LOG_ODDS_REVERSED
            likelihood += np.logaddexp(of_run(run, flip), reverse)
        likelihood -= (np.bincount(group, data.dimensions)[:, None] * log_scale).sum(axis=0)
        return likelihood + self._log_prior(parameters)

    def trial_signs(self, data: Projections) -> list[Array | None]:
        signs = super().trial_signs(data)
        if data.measures.complete.sum() < 4:
            return signs
        reversals = (np.where(self.run == run, -1.0, 1.0) for run in range(1, self.run.max() + 1))
        return [*signs, None, *reversals]

    def reweight(self, data: Projections, model: Array, old: Weighting, first: bool) -> Weighting:
        expected = Expectation(self, data, model, old.parameters)
        # The fitted elements use up a part of each group's degrees of freedom.
        dof = data.dimensions @ self._members * max(1 - FITTED_ELEMENTS / data.count, 0.1)
        parameters = old.parameters.T.copy()
        if first:
            # Far from a peak the residuals are far larger than the errors: start from their size.
            typical = np.log(np.minimum(*expected.squares) + 1e-12) @ self._members
            parameters[:, :-1] = np.maximum(typical / self._members.sum(axis=0) / 2, 0)
        else:
            self._improve_scales(parameters[:, :-1], expected, dof)
            parameters[:, -1] += self._flip_step(parameters.T, expected, data)
        expected = Expectation(self, data, model, parameters.T)
        as_is, flipped = expected.weights
        score = expected.log_likelihood - parameters[:, :-1] @ dof + self._log_prior(parameters.T)
        total = as_is + flipped
        sign = np.where(data.dimensions == 2, (as_is - flipped) / total, np.sign(as_is - flipped))
        return Weighting(parameters.T, total * expected.precision, sign, score)

    def _improve_scales(self, log_scale: Array, expected: Expectation, dof: Array) -> None:
        """Three damped Newton steps, in place."""
        pairs = zip(expected.weights, expected.squares, strict=True)
        squares = sum(weight * square for weight, square in pairs) @ self._members
        prior = self._width[:-1] ** -2
        for _ in range(3):
            scatter = squares * np.exp(-2 * log_scale)
            slope = scatter - dof - prior * log_scale
            log_scale += np.clip(slope / (scatter + dof + prior), -1, 1)
        np.maximum(log_scale, -12, out=log_scale)

    def _flip_step(self, parameters: Array, expected: Expectation, data: Projections) -> Array:
        flip, whole = _flip_probability(parameters), data.dimensions == 2
        slope = (expected.lone_flip[:, whole].sum(axis=1) - flip * whole.sum()) * (1 - 2 * flip)
        slope = slope / (1 - flip) - (parameters[-1] - _FLIP_CENTRE) / _FLIP_WIDTH**2
        return np.clip(slope / (flip * whole.sum() + _FLIP_WIDTH**-2), -2, 2)

    def score(
        self, data: Projections, chi2: Array, weighting: Weighting
    ) -> tuple[Array, Array | float]:
        assert weighting.score is not None
        return weighting.score, 1.0

    def approximate(
        self, data: Projections, chi2: float, weight: Array, sign: Array
    ) -> Projections:
        return data.signed(sign).with_error(data.error / np.sqrt(_INFORMATION * weight[:, None]))

    def parameter_errors(self, data: Projections, sign: Array) -> Array:
        count = np.append(np.bincount(self.errors.group, data.dimensions), (sign < 0).sum() / 2)
        return (count * 0.8 + self._width**-2) ** -0.5

    def assess(self, data: Projections, draws: Draws, best: Draws) -> Assessment:
        some = draws.take(slice(_ASSESSED_DRAWS))
        expected = self.expect(data, some)
        # An angle alone fits as well either way round; it is flipped if it points away.
        away = ((data.positions(some) * data.measures.axes[:, 0]).sum(axis=2) < 0).mean(axis=0)
        flip = np.where(data.measures.angle_only, away, expected.flip.mean(axis=0))
        model = data.fitted(best)
        model[(flip > POSSIBLE_FLIP) & ((data.value * model).sum(axis=1) < 0)] *= -1
        scales = np.exp(np.median(draws.select(self.parameters[:-1]), axis=1))
        return Assessment(data.value - model, scales, flip, expected.outlier.mean(axis=0))
