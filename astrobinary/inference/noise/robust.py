"""The robust model: how real measures err.

Each group of like measures has a free scale. Their own errors follow Student's t with four degrees
of freedom (Lange, Little & Taylor 1989, J. Am. Stat. Assoc. 84, 881). They also have the `shared`
errors of their observers and techniques, and may be 180 degrees off, alone or in runs (`flips`).

The optimiser leaves the shared errors out, as it only has to find where to sample.
"""

# ruff: noqa: D102 (the base class describes each method)

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import scipy

from ... import kernel
from ..._core.typing import Array, Indices
from ...kernel.inputs import RobustNoise, SparseTerms
from ...kernel.twin import TECHNIQUE_DOF, WRONG_SIDE
from ..draws import Draws
from ..linear import LinearFit, Projections
from ..workers import Workers
from .base import Assessment, NoiseModel, Weighting
from .errors import Errors
from .flips import Chain
from .shared import SharedErrors

# The prior on ln scale for a known technique is a Student-t of this width, its spread among WDS
# pairs, so that the data can overrule it.
_TECHNIQUE_SCALE = 0.3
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
    return 0.5 * scipy.special.expit(parameters[-1])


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
        priors = np.column_stack([self.start, self._width, self._heavy])
        self.for_kernel = RobustNoise(errors.group, self.chain.order, self.chain.table, priors)

    def _log_prior(self, parameters: Array) -> Array:
        square = ((parameters.T - self.start) / self._width) ** 2
        student = (TECHNIQUE_DOF + 1) * np.log1p(square / TECHNIQUE_DOF)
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

    def shared_design(self) -> scipy.sparse.csr_array | None:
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
        assert self.for_kernel is not None
        return Weighting(
            *kernel.reweight(model, data.table, self.for_kernel, old.parameters, first)
        )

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
        sums = [self._judge(data, part).sum(axis=1) for part in some.in_parts(data.draws_at_a_time)]
        flip, outlier = np.sum(sums, axis=0) / len(some)
        flip = np.where(data.measures.separation_only, 0, flip)
        model = data.fitted(best)
        overlap = np.where(
            data.measures.angle_only, data.sides(best)[0], (data.value * model).sum(1)
        )
        sign = np.where((flip > POSSIBLE_FLIP) & (overlap < 0), -1.0, 1.0)
        scales = np.exp(np.median(draws.select(self.parameters[:-1]), axis=1))
        residuals = data.value - sign[:, None] * model
        return Assessment(residuals, sign, scales, flip, outlier)

    def _judge(self, data: Projections, draws: Draws) -> Array:
        """The probabilities of a flip and of an outlier; shape (2, draw, measure)."""
        parameters, model = draws.select(self.parameters), data.model(draws)
        value, shape = data.value - self._shared_part(data, draws), 2 + data.dimensions / 2
        precision = np.exp(-2 * parameters[self.errors.group].T)
        # Of the gamma distribution of each measure's precision, as it stands and flipped.
        rates = [
            2 + precision * (residual[..., 0] ** 2 + residual[..., 1] ** 2) / 2
            for residual in (value - model, value + model)
        ]
        ratio = (rates[0] / rates[1]) ** shape
        if (only := data.measures.angle_only).any():
            ratio[:, only] *= WRONG_SIDE ** data.sides(draws)[:, only]
        chain = self.chain
        flip = kernel.flips(ratio[:, chain.order], _flip_probability(parameters), chain.table)[1]
        flip = flip[:, chain.place].clip(max=1)
        as_is, flipped = (
            scipy.special.gammainc(shape, rate * _OUTLIER_PRECISION) for rate in rates
        )
        return np.array([flip, (1 - flip) * as_is + flip * flipped])
