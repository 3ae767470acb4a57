"""The best terms of an orbit at given (P, e, phase).

There the velocities are linear in K cos u and K sin u, and the positions in their four constants,
so each kind of data is summed up by one small `Quadratic`. The two share u, and a parallax ties
their sizes. Gauss-Newton steps solve that, with no further pass over the measures.

Arrays have a row for each orbit, as `numpy.linalg` needs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..elements import campbell, wrap
from .model import Model, local_constants

_FASTEST = 1000.0  # km/s: the width of a semi-amplitude that nothing determines
_ANGLE_CURVATURE = 0.7  # and the inverse variance of such an angle, or of the log of the radius
# A parallax or a mass counts as no more precise than this share while the steps are taken: the
# curved sheet that an exact one makes would need many.
_LOOSEST_TIE = 0.002
_LONGEST_STEP = 0.7  # in radians, and in the log of the radius
_NEAR = 0.15  # after a longer first step, other starting points are tried
_CONVERGED = 0.3  # in χ²: a step that gains less is the last
_MOST_STEPS = 6
_SMALLEST_ANGLE = 1e-4  # of the inclination, from face-on
_SMALLEST_SPEED = 1e-9  # km/s


def _apply(matrix: Array, vector: Array) -> Array:
    return np.einsum("mij,mj->mi", matrix, vector)


@dataclass(frozen=True)
class Quadratic:
    """χ² of coefficients c, up to a constant: c' matrix c - 2 vector c."""

    matrix: Array
    vector: Array

    def take(self, which: np.ndarray) -> Self:
        """At some of the orbits."""
        return type(self)(self.matrix[which], self.vector[which])

    def at(self, coefficients: Array) -> Array:
        """Its value."""
        return ((_apply(self.matrix, coefficients) - 2 * self.vector) * coefficients).sum(axis=1)

    def along(self, columns: Array) -> "Quadratic":
        """As a function of the factors of some ``columns``, of shape (orbit, coefficient, k)."""
        both = kernel.restrict_to(self.matrix, self.vector, columns)
        return Quadratic(both[..., :-1], both[..., -1])

    def linearised(self, coefficients: Array, derivatives: Array) -> "Quadratic":
        """As a function of a step from some coefficients, given their ``derivatives``."""
        left = self.vector - _apply(self.matrix, coefficients)
        return Quadratic(self.matrix, left).along(derivatives)

    def least(self, ridge: float = 0.0) -> Array:
        """The coefficients at its minimum."""
        matrix = self.matrix + ridge * np.eye(self.vector.shape[1]) if ridge else self.matrix
        return kernel.factorise(matrix, self.vector)[:, -1]

    def factor(self) -> Array:
        """The lower Cholesky factor of its matrix."""
        return kernel.factorise(self.matrix, self.vector)[:, :-1]


def velocity_coefficients(terms: Array, count: int) -> tuple[Array, Array]:
    """K cos u and K sin u for each of ``count`` amplitudes, and their derivatives by the terms."""
    cosine, sine = np.cos(terms[:, -1]), np.sin(terms[:, -1])
    coefficients = np.empty((len(terms), 2 * count))
    derivatives = np.zeros((len(terms), 2 * count, terms.shape[1]))
    for k in range(count):
        derivatives[:, 2 * k, k], derivatives[:, 2 * k + 1, k] = cosine, sine
        coefficients[:, 2 * k] = derivatives[:, 2 * k + 1, -1] = terms[:, k] * cosine
        coefficients[:, 2 * k + 1] = terms[:, k] * sine
        derivatives[:, 2 * k, -1] = -coefficients[:, 2 * k + 1]
    return coefficients, derivatives


def position_coefficients(terms: Array) -> tuple[Array, Array]:
    """The four local constants, and their derivatives by the terms."""
    size, latitude = np.exp(terms[:, -4] + 1j * terms[:, -3]), np.exp(1j * terms[:, -1])
    tilt, cosine, sine = 1j * np.cos(terms[:, -2]), size * latitude.real, size * latitude.imag
    x, y, tilting = cosine + tilt * sine, tilt * cosine - sine, -1j * np.sin(terms[:, -2])
    by_terms = (x, 1j * x, tilting * sine, y), (y, 1j * y, tilting * cosine, -x)
    derivatives = np.zeros((len(terms), 4, terms.shape[1]))
    for row, columns in zip((0, 2), by_terms, strict=True):
        for column, values in enumerate(columns, -4):
            derivatives[:, row, column], derivatives[:, row + 1, column] = values.real, values.imag
    return derivatives[..., -4], derivatives


def turn_towards(angle: Array, centre: Array) -> Array:
    """``angle`` less whole turns, within half a turn of ``centre``."""
    return centre + wrap(angle - centre, 2 * np.pi, -np.pi)


@dataclass(frozen=True)
class Problem:
    """What the data say of the terms at some ``orbits``; the zero points are free."""

    model: Model
    orbits: Array
    velocities: Quadratic
    positions: Quadratic | None

    def take(self, which: np.ndarray) -> "Problem":
        """At some of the orbits."""
        positions = self.positions and self.positions.take(which)
        return Problem(self.model, self.orbits[:, which], self.velocities.take(which), positions)

    @cached_property
    def count(self) -> int:
        """Of the semi-amplitudes."""
        return len(self.model.amplitudes)

    def tie_residuals(self, terms: Array, orbits: Array | None = None) -> tuple[Array, Array]:
        """Of the parallax and the mass, over their errors; and their derivatives by the terms."""
        ties = np.array(self.model.ties).reshape(-1, 2)
        derivatives = np.zeros((len(terms), len(ties), terms.shape[1]))
        if not len(ties):
            return derivatives[..., 0], derivatives
        logs = self.model.log_parallax_and_mass(self.orbits if orbits is None else orbits, terms)
        power = np.array([-1, 3])[: len(ties)]  # of a in astronomical units
        speed = terms[:, : self.count].sum(axis=1)
        derivatives[..., : self.count] = (power / speed[:, None])[..., None]
        derivatives[..., -2] = -power / np.tan(terms[:, -2:-1])
        derivatives[:, 0, -4] = 1
        error = np.maximum(ties[:, 1] / ties[:, 0], _LOOSEST_TIE)
        return (np.log(ties[:, 0]) - logs[: len(ties)].T) / error, derivatives / error[:, None]

    def prior_cost(self, terms: Array) -> Array:
        """The part of `cost` that is not the measures'."""
        if not self.positions:
            return np.zeros(len(terms))
        return (self.tie_residuals(terms)[0] ** 2).sum(axis=1) - 2 * np.log(np.sin(terms[:, -2]))

    def cost(self, terms: Array) -> Array:
        """χ², up to a constant."""
        total = self.velocities.at(velocity_coefficients(terms, self.count)[0])
        if self.positions:
            total += self.positions.at(local_constants(terms).view(float))
        return total + self.prior_cost(terms)

    def linearised(self, terms: Array) -> Quadratic:
        """`cost` as a function of a step from ``terms``."""
        step = self.velocities.linearised(*velocity_coefficients(terms, self.count))
        matrix, vector = step.matrix, step.vector
        if self.positions:
            step = self.positions.linearised(*position_coefficients(terms))
            matrix += step.matrix
            vector += step.vector
            matrix[:, -2, -2] += np.sin(terms[:, -2]) ** -2
            vector[:, -2] += 1 / np.tan(terms[:, -2])
        if self.model.tied:
            residuals, derivatives = self.tie_residuals(terms)
            matrix += derivatives.mT @ derivatives
            vector += _apply(derivatives.mT, residuals)
        diagonal = np.einsum("mii->mi", matrix)
        diagonal *= 1 + 1e-12
        diagonal[:, : self.count] += _FASTEST**-2
        diagonal[:, self.count :] += _ANGLE_CURVATURE
        return Quadratic(matrix, vector)

    def bounded(self, step: Quadratic, terms: Array) -> Quadratic:
        """With the curvature that keeps a ``step`` from taking a semi-amplitude below zero."""
        matrix, k = step.matrix.copy(), self.count
        np.einsum("mii->mi", matrix)[:, :k] += np.maximum(-step.vector[:, :k], 0) / terms[:, :k]
        return Quadratic(matrix, step.vector)

    def _step(self, terms: Array) -> tuple[Array, Array, Array, Array]:
        """New terms, the normal matrix, the gain in χ², and the length of the step."""
        quadratic, k = self.linearised(terms), self.count
        step = self.bounded(quadratic, terms).least()
        length = np.abs(step[:, k:]).max(axis=1)
        new = terms + step / np.maximum(length / _LONGEST_STEP, 1)[:, None]
        new[:, :k] = np.maximum(new[:, :k], np.maximum(terms[:, :k] / 10, _SMALLEST_SPEED))
        if self.positions:
            low, high = terms[:, -2] / 3, np.pi - (np.pi - terms[:, -2]) / 3
            new[:, -2] = new[:, -2].clip(low, high).clip(_SMALLEST_ANGLE, np.pi - _SMALLEST_ANGLE)
        return new, quadratic.matrix, (step * quadratic.vector).sum(axis=1), length

    def solve(self, start: Array) -> tuple[Array, Array]:
        """The best terms on the same side of the node as ``start``, and their normal matrix.

        Each orbit's result depends on that orbit and its ``start`` alone.
        """
        if not self.positions:
            return self._step(self.completed(self._from_velocities(start)))[:2]
        terms, matrix, gain, length = self._step(start)
        if len(far := np.flatnonzero(length > _NEAR)):
            terms[far], gain[far] = self.take(far).restart(start[far], either_node=False), np.inf
        active = np.flatnonzero(gain > _CONVERGED)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            terms[active], matrix[active], gain, _ = self.take(active)._step(terms[active])
            active = active[gain > _CONVERGED]
        return terms, matrix

    def restart(self, start: Array, *, either_node: bool) -> Array:
        """The best of a few starting points that need no iteration."""
        trials = [self._from_velocities(start)]
        if self.positions:
            trials = [start, *trials, *self._from_positions(start, either_node)]
        trials = [self.completed(trial) for trial in trials]
        cost = np.array([self.cost(trial) for trial in trials])
        if self.positions and not either_node:
            cost[1:][np.cos(np.array(trials)[1:, :, -3] - start[:, -3]) < 0] = np.inf
        return np.array(trials)[np.nan_to_num(cost, nan=np.inf).argmin(axis=0), range(len(start))]

    def _from_velocities(self, start: Array) -> Array:
        """With the u of the velocities alone, for the ratio of semi-amplitudes in ``start``."""
        shares = start[:, : self.count] / start[:, : self.count].sum(axis=1, keepdims=True)
        columns = (shares[:, :, None, None] * np.eye(2)).reshape(-1, 2 * self.count, 2)
        cosine, sine = self.velocities.along(columns).least(_FASTEST**-2).T
        return np.column_stack([start[:, :-1], np.arctan2(sine, cosine)])

    def _from_positions(self, start: Array, either_node: bool) -> list[Array]:
        """With the i and u of the positions alone."""
        assert self.positions
        _, inclination, latitude, node = campbell(self.positions.least().T)
        latitude += np.pi * (np.cos(node - start[:, -3]) < 0)
        inclination = inclination.clip(0.1, np.pi - 0.1)
        turns = (0, np.pi) if either_node else (0,)
        return [np.column_stack([start[:, :-2], inclination, latitude + turn]) for turn in turns]

    def amplitudes(self, latitude: Array) -> Quadratic:
        """χ² of the velocities as a function of the semi-amplitudes, at a given u."""
        unit = np.column_stack([np.ones((len(latitude), self.count)), latitude])
        quadratic = self.velocities.along(velocity_coefficients(unit, self.count)[1][..., :-1])
        return Quadratic(quadratic.matrix + _FASTEST**-2 * np.eye(self.count), quadratic.vector)

    def completed(self, start: Array) -> Array:
        """The i and u of ``start``, with the other terms by linear least squares."""
        terms, k = start.copy(), self.count
        amplitudes = self.amplitudes(start[:, -1])
        error = np.einsum("mii->mi", amplitudes.matrix).max(axis=1, keepdims=True) ** -0.5
        terms[:, :k] = np.maximum(amplitudes.least(), error / 3)
        if not self.positions:
            return terms
        terms[:, -4:-2] = 0
        columns = position_coefficients(terms)[1][..., -4:-2]
        size = self.positions.along(columns).least() @ [1, 1j]
        terms[:, -4], terms[:, -3] = np.log(np.abs(size) + 1e-30), np.angle(size)
        if self.model.tied and len(self.model.measured) < k:
            # The parallax alone gives the other star's semi-amplitude.
            own, total = terms[:, self.model.measured[0]], self.tied_speed(terms)[0]
            terms[:, 1 - self.model.measured[0]] = np.maximum(total - own, total / 10)
        return terms

    def tied_speed(self, terms: Array) -> tuple[Array, float]:
        """K1 + K2 as the ties and the other terms give it, and its relative error."""
        ties = np.array(self.model.ties)
        power = np.array([-1, 3])[: len(ties), None]
        logs = self.model.log_parallax_and_mass(self.orbits, terms)[: len(ties)]
        weight = (power * ties[:, :1] / ties[:, 1:]) ** 2
        shift = (weight * (np.log(ties[:, :1]) - logs) / power).sum(axis=0) / weight.sum()
        speed = terms[:, : self.count].sum(axis=1) * np.exp(shift.clip(-50, 50))
        return speed, float(weight.sum() ** -0.5)
