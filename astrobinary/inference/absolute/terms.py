"""The best terms of an orbit at given (P, e, phase).

Each kind of data is linear there in a few coefficients, and is summed up by a `Quadratic`.
Arrays have a row for each orbit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ...kernel.terms import FROM_START
from ..joint.terms import Quadratic
from ..search.steps import DIFFERENCE_STEP
from ..workers import Workers
from .model import LATITUDE, PARALLAX, AbsoluteModel, Scales, local_constants

_COST = 400  # of solving for one orbit's terms, in Kepler solves
_LARGEST_BEND = 2.0  # in the log: a larger bend is far outside the posterior


def coefficients_of(model: AbsoluteModel, scales: Scales, terms: Array) -> list[Array]:
    """Those of the astrometry, and of any positions and any velocities."""
    constants = local_constants(terms).view(float)
    photocentre = constants * model.reflex(terms)[:, None]
    found = [np.column_stack([photocentre, np.exp(terms[:, PARALLAX])])]
    if model.positions:
        found.append(constants)
    if model.spectra:
        turn = np.exp(1j * terms[:, LATITUDE, None])
        found.append((model.semiamplitudes(scales, terms) * turn).view(float))
    return found


@dataclass(frozen=True)
class Problem:
    """What the data say of the terms at some orbits."""

    model: AbsoluteModel
    scales: Scales
    #: In the order of `coefficients_of`.
    quadratics: list[Quadratic]

    @cached_property
    def _rows(self) -> Array:
        columns = [np.exp(self.scales.log_speed), self.scales.log_mass]
        for data in self.quadratics:
            columns += [data.matrix.reshape(-1, data.vector.shape[1] ** 2), data.vector]
        return np.column_stack(columns)

    def cost(self, terms: Array) -> Array:
        """χ² of the measures, up to a constant."""
        pairs = zip(self.quadratics, coefficients_of(self.model, self.scales, terms), strict=True)
        return np.sum([data.at(values) for data, values in pairs], axis=0)

    def bend(self, best: Array, terms: Array) -> Array | float:
        """What the log of the radius needs, beyond a line from ``best``, to suit ``terms``.

        Without positions, the data fix the radius times shares that are curved in the logits. Only
        the logits of ``terms`` count, so adding this to the radius changes no volume.
        """
        model = self.model
        if model.positions or not model.fits_share:
            return 0.0
        at, near, far = (
            self._log_shares(each)
            for each in (best, best + DIFFERENCE_STEP * (terms - best), terms)
        )
        curve = (far - at - (near - at) / DIFFERENCE_STEP).clip(-_LARGEST_BEND, _LARGEST_BEND)
        weight = self._signals(best)
        return -(weight * curve).sum(axis=0) / (weight.sum(axis=0) + 1)

    def _log_shares(self, terms: Array) -> Array:
        """Of the relative orbit: the photocentre's, and each semi-amplitude's; a row each."""
        parts = self.model.parts[:, :1] + self.model.parts[:, 1:] * self.model.share(terms)
        return np.log(np.abs(np.vstack([self.model.reflex(terms), parts])) + 1e-30)

    def _signals(self, terms: Array) -> Array:
        """For each of those, the χ² that the orbit gains: how well its data give the radius."""
        pairs = zip(self.quadratics, coefficients_of(self.model, self.scales, terms), strict=True)
        # The fifth coefficient of the astrometry is the parallax.
        sky, *speeds = (
            values[:, :4] * np.einsum("mij,mj->mi", data.matrix[:, :4, :4], values[:, :4])
            for data, values in pairs
        )
        each_star = [both[:, k : k + 2] for both in speeds for k in range(0, both.shape[1], 2)]
        return np.abs([squares.sum(axis=1) for squares in (sky, *each_star)])

    def solve(
        self, start: Array, held: int = 0, how: int = FROM_START, workers: Workers | None = None
    ) -> tuple[Array, Array]:
        """The best terms near ``start``, with its last few ``held``; and the rest's precision.

        That is the lower Cholesky factor of their normal matrix. Each orbit's result depends on
        that orbit and its ``start`` alone.
        """

        def loop(rows: Array, terms: Array) -> Array:
            return kernel.best_terms(self.model.setup, rows.T, terms.T, held, how).T

        count = start.shape[1]
        solved = (workers or Workers()).columns(loop, self._rows.T, start.T, cost=_COST).T
        return solved[:, :count], solved[:, count:].reshape(-1, count - held, count - held)
