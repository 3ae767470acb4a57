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
from ..workers import Workers
from .model import LATITUDE, PARALLAX, AbsoluteModel, Scales, local_constants

_COST = 400  # of solving for one orbit's terms, in Kepler solves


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
