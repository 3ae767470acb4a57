"""The robust model: how real measures err.

Each group of like measures has a free scale. Their own errors follow Student's t with four degrees
of freedom (Lange, Little & Taylor 1989, J. Am. Stat. Assoc. 84, 881). They also have the `shared`
errors of their observers and techniques, and may be 180 degrees off, alone or in runs (`flips`).

The optimiser leaves the shared errors out, as it only has to find where to sample.
"""

# ruff: noqa: D102 (the base class describes each method)

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, gammainc

from ... import kernel
from ..._core.typing import Array, Indices
from ...kernel.sparse import SparseTerms
from ...kernel.twin import WRONG_SIDE
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..parameters import FITTED_ELEMENTS
from ..workers import Workers
from .base import Assessment, NoiseModel, Weighting
from .errors import Errors
from .flips import Chain
from .shared import SharedErrors

# The prior on ln scale for a known technique is a Student-t of this width, its spread among WDS
# pairs, and with so many degrees of freedom, so that the data can overrule it.
_TECHNIQUE_SCALE = 0.3
_TECHNIQUE_DOF = 3
_STATED_SCALE = 0.7  # otherwise it is a Gaussian: a factor of two for errors that are stated
_UNKNOWN_SCALE = 2.5  # and next to no knowledge for those that are guessed
# An orbit can pass through a few measures exactly, so a smaller group's scale is not left free.
_FEWEST_FOR_FREE_SCALE = 8
# The prior on logit(2 × probability of a flip) has a median of 4 %, and 95 % of it lies between
# 0.1 and 41 %.
_FLIP_CENTRE = -2.5
_FLIP_WIDTH = 2.0
# A measure is an outlier if its own error is more than twice the adopted one.
_OUTLIER_PRECISION = 1 / 4
# A Student-t's information, relative to the Gaussian with the same expected weights.
_INFORMATION = 0.75
# Draws over which the probabilities of flips and outliers are averaged: good to 0.04.
_ASSESSED_DRAWS = 200
_LOG_SCALES = -14, 30  # beyond these, the kernel's products could overflow
_SHARED_COST = 3  # shared errors make the likelihood about so many times dearer
# Ten measures that are correlated by a quarter are worth three independent ones.
_OVERCOUNTING = 3.0
#: A measure that points away from the best orbit counts as flipped above this probability.
POSSIBLE_FLIP = 0.01


def _flip_probability(parameters: Array) -> Array:
    return 0.5 * expit(parameters[-1])


class Expectation:
    """The E step of expectation-maximisation about trial orbits; shapes are (orbit, measure).

    ``model`` holds projections over their errors, and ``parameters`` a column for each orbit.
    Any ``shared`` errors are taken off the values. ``side`` is 1 where an orbit lies along an angle
    alone, and -1 where it lies opposite; the optimiser does without it.
    """

    def __init__(
        self,
        noise: "Robust",
        data: Projections,
        model: Array,
        parameters: Array,
        shared: Array | float = 0.0,
        side: Array | None = None,
    ) -> None:
        self.shape = 2 + data.dimensions / 2
        self.precision = np.exp(-2 * parameters[noise.errors.group].T)
        probability = _flip_probability(parameters)
        #: Squared residuals, as the measure stands and flipped.
        self.squares = [
            residual[..., 0] ** 2 + residual[..., 1] ** 2
            for residual in (data.value - shared - model, data.value - shared + model)
        ]
        self.rates = [2 + self.precision * square / 2 for square in self.squares]
        ratio = self.rates[0] / self.rates[1]
        ratio = ratio**2 * np.where(data.dimensions == 2, ratio, np.sqrt(ratio))
        if side is not None:
            ratio = np.where(data.measures.angle_only, ratio * WRONG_SIDE**side, ratio)
        chain = noise.chain
        factor, flip, lone = kernel.flips(ratio[:, chain.order], probability, chain.table)
        #: The probability of a flip, and that a measure goes against its run.
        self.flip, self.lone_flip = flip[:, chain.place].clip(max=1), lone[:, chain.place]
        #: Of each orbit.
        self.log_likelihood = (np.log(factor) - self.shape * np.log(self.rates[0] / 2)).sum(axis=1)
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
    empirical = True
    tail_dof = 4
    # Each draw costs more, and the form of the model is less certain than the 0.009 in
    # probability to which these fix a quantile.
    effective_draws = 3000
    kept_draws = 8192

    def __init__(self, errors: Errors) -> None:
        super().__init__(errors)
        self.shared, self.chain = SharedErrors(errors), Chain(errors)
        self.error = self.shared.own
        self.parameters = (*(f"log_scale: {name}" for name in errors.names), "flip_logit")
        self.start = np.append(np.zeros(len(errors.names)), _FLIP_CENTRE)
        self._members = np.eye(len(errors.names))[errors.group]
        counts = np.bincount(errors.group)
        free = ~(errors.given | errors.known) @ self._members > 0
        free &= counts >= min(_FEWEST_FOR_FREE_SCALE, counts.sum())
        self._width = np.append(np.where(free, _UNKNOWN_SCALE, _STATED_SCALE), _FLIP_WIDTH)
        self._heavy = np.append(errors.known @ self._members > 0, False)
        self._width[self._heavy] = _TECHNIQUE_SCALE

    def _log_prior(self, parameters: Array) -> Array:
        square = ((parameters.T - self.start) / self._width) ** 2
        student = (_TECHNIQUE_DOF + 1) * np.log1p(square / _TECHNIQUE_DOF)
        return -0.5 * np.where(self._heavy, student, square).sum(axis=-1)

    @cached_property
    def _kernel_terms(self) -> tuple[SparseTerms, Indices]:
        return self.shared.for_kernel(self.chain.order)

    def _run_kernel(self, data: Projections, draws: Draws, workers: Workers, full: bool) -> Array:
        parameters, order = draws.select(self.parameters), self.chain.order
        loop = partial(
            kernel.robust,
            measures=data.table[order],
            group=self.errors.group[order],
            chain=self.chain.table,
            shared=self._kernel_terms[0],
            full=full,
        )
        precision = np.exp(-2 * parameters[:-1].clip(*_LOG_SCALES))
        arrays = draws.orbits, draws.constants, precision, _flip_probability(parameters)
        return workers.columns(loop, *arrays, cost=len(data) * (_SHARED_COST if self.shared else 1))

    def log_likelihood(
        self, data: Projections, draws: Draws, workers: Workers, fit: LinearFit | None = None
    ) -> Array:
        parameters = draws.select(self.parameters)
        counts = np.bincount(self.errors.group, data.dimensions)[:, None]
        likelihood = self._run_kernel(data, draws, workers, full=False)[0]
        likelihood -= (counts * parameters[:-1].clip(*_LOG_SCALES)).sum(axis=0)
        return likelihood + self._log_prior(parameters)

    def _shared_part(self, data: Projections, draws: Draws) -> Array:
        """The likeliest shared errors of the projections; shape (draw, measure, projection)."""
        terms = self._run_kernel(data, draws, Workers(), full=True)[1:][self._kernel_terms[1]]
        part = (self.shared.effect @ terms).T
        return np.stack([part.real, part.imag], axis=2)

    def shared_design(self) -> csr_array | None:
        return self.shared.design if self.shared else None

    @property
    def overcounting(self) -> float:
        return _OVERCOUNTING if self.shared else 1.0

    def trial_signs(self, data: Projections) -> list[Array | None]:
        signs, run = super().trial_signs(data), data.measures.runs()
        if data.measures.complete.sum() < 4:
            return signs
        return [*signs, None, *(np.where(run == k, -1.0, 1.0) for k in range(1, run.max() + 1))]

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
        variance = self._width[:-1] ** 2
        for _ in range(3):
            student = (_TECHNIQUE_DOF + 1) / (_TECHNIQUE_DOF * variance + log_scale**2)
            prior = np.where(self._heavy[:-1], student, 1 / variance)
            scatter = squares * np.exp(-2 * log_scale)
            slope = scatter - dof - prior * log_scale
            log_scale += np.clip(slope / (scatter + dof + prior), -1, 1)
        np.maximum(log_scale, -12, out=log_scale)

    def _flip_step(self, parameters: Array, expected: Expectation, data: Projections) -> Array:
        flip, whole = _flip_probability(parameters), self.chain.lone & (data.dimensions == 2)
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

    def typical_scale(self, parameters: Array) -> Array:
        share = (1 / self.error**2).sum(axis=1) @ self._members
        return np.exp(share / share.sum() @ parameters[:-1].clip(*_LOG_SCALES))

    def parameter_errors(self, data: Projections, sign: Array) -> Array:
        count = np.append(np.bincount(self.errors.group, data.dimensions), (sign < 0).sum() / 2)
        return (count * 0.8 + self._width**-2) ** -0.5

    def assess(self, data: Projections, draws: Draws, best: Draws) -> Assessment:
        some = draws.take(slice(_ASSESSED_DRAWS))
        parameters, shared = some.select(self.parameters), self._shared_part(data, some)
        expected = Expectation(self, data, data.model(some), parameters, shared, data.sides(some))
        flip = np.where(data.measures.separation_only, 0, expected.flip.mean(axis=0))
        model = data.fitted(best)
        overlap = np.where(
            data.measures.angle_only, data.sides(best)[0], (data.value * model).sum(1)
        )
        sign = np.where((flip > POSSIBLE_FLIP) & (overlap < 0), -1.0, 1.0)
        scales = np.exp(np.median(draws.select(self.parameters[:-1]), axis=1))
        residuals = data.value - sign[:, None] * model
        return Assessment(residuals, sign, scales, flip, expected.outlier.mean(axis=0))
