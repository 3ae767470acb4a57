"""The linear part of the problem: least squares for the four constants at given (P, e, phase).

An array of ``orbits`` has rows (frequency, eccentricity, phase), the phase in revolutions since
periastron at the reference epoch. Inference works with *local* constants, which multiply the
kernel's basis; `to_thiele_innes` turns them into A, B, F, G.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import kernel
from .._core.typing import Array
from .datasets.measures import Measures
from .draws import Draws
from .parameters import FITTED_ELEMENTS
from .workers import Workers

_DIAGONAL = [0, 2, 5, 9]  # of a lower triangle packed by rows
_ROUGH_REVOLUTIONS = 0.2  # over a shorter arc, single precision could hide the curvature
_MODEL_SIZE = 65_536  # draws times measures in one array: it stays in the cache, and bounds memory


def to_thiele_innes(orbits: Array, local: Array) -> Array:
    """A, B, F, G from local constants."""
    return kernel.thiele_innes(orbits, local)


@dataclass(frozen=True)
class LinearFit:
    """The Gaussian of the constants at each orbit (Lucy 2014, Sect. A.3)."""

    chi2: Array
    constants: Array
    #: Cholesky factor L of the normal matrix, packed by rows.
    factor: Array

    @classmethod
    def of(cls, rows: Array) -> "LinearFit":
        """From the kernel's rows."""
        return cls(rows[0], rows[1:5], rows[5:])

    @property
    def determined(self) -> np.ndarray:
        """Where the data determine all four constants."""
        first, second, third, fourth = (self.factor[row] for row in _DIAGONAL)
        return first * second * third * fourth > 0

    @cached_property
    def log_root_determinant(self) -> Array:
        """The log of √det M; minus infinity where the data leave a constant undetermined."""
        with np.errstate(divide="ignore"):
            return np.log(self.factor[_DIAGONAL].prod(axis=0))

    def take(self, which: np.ndarray | slice) -> "LinearFit":
        """The fit at some of the orbits."""
        return LinearFit(self.chi2[which], self.constants[:, which], self.factor[:, which])

    def whiten(self, constants: Array) -> Array:
        """Offsets from the best constants, in units of their errors."""
        offset = constants - self.constants
        for c in range(4):
            offset[c] = sum(self.factor[r * (r + 1) // 2 + c] * offset[r] for r in range(c, 4))
        return offset

    def chi_square_at(self, constants: Array) -> Array:
        """χ² with other constants than the best."""
        return self.chi2 + (self.whiten(constants) ** 2).sum(axis=0)

    def unwhiten(self, white: Array) -> Array:
        """The inverse of `whiten`; an undetermined constant keeps its value."""
        offset = np.zeros_like(white)
        for c in (3, 2, 1, 0):
            rest = sum(self.factor[r * (r + 1) // 2 + c] * offset[r] for r in range(c + 1, 4))
            pivot = self.factor[_DIAGONAL[c]]
            np.divide(white[c] - rest, pivot, out=offset[c], where=pivot > 0)
        return self.constants + offset


class Projections:
    """Measures divided by adopted errors, as the kernel takes them.

    ``error`` has shape (n, 2); a projection that was not measured gets no weight. Times count
    from the reference ``epoch``.
    """

    def __init__(self, measures: Measures, error: Array, epoch: float) -> None:
        self.measures, self.error, self.epoch = measures, error, epoch
        self.time = measures.time - epoch
        measured = np.isfinite(measures.value)
        self.inverse_error = np.where(measured, 1 / error, 0.0)
        #: Shape (n, projection, north or east).
        self.axes = measures.axes * self.inverse_error[..., None]
        self.value = np.where(measured, measures.value, 0.0) * self.inverse_error
        self.dimensions = measured.sum(axis=1)
        self.nuisance = np.empty((len(measures), 0))
        if measures.nuisance is not None:
            self.nuisance = np.linalg.qr(measures.nuisance * self.inverse_error[:, :1])[0]
            self.value[:, 0] -= self.nuisance @ (self.value[:, 0] @ self.nuisance)
        #: How many numbers are left to constrain the orbit.
        self.count = int(self.dimensions.sum()) - self.nuisance.shape[1]
        pairs = np.concatenate([self.axes, self.value[..., None]], axis=2)
        self.table = np.column_stack([self.time, pairs.reshape(-1, 6)])

    def __len__(self) -> int:
        return len(self.time)

    @property
    def dof(self) -> int:
        """The degrees of freedom of an orbit's fit."""
        return self.count - FITTED_ELEMENTS

    @property
    def draws_at_a_time(self) -> int:
        """For work that needs every measure's `model` at each draw."""
        return max(_MODEL_SIZE // len(self), 1)

    def take(self, which: np.ndarray) -> "Projections":
        """Some of the measures."""
        return Projections(self.measures.take(which), self.error[which], self.epoch)

    def with_error(self, error: Array) -> "Projections":
        """The same measures under other errors."""
        return Projections(self.measures, error, self.epoch)

    def signed(self, sign: Array) -> "Projections":
        """The measures, each times its ``sign``."""
        measures = replace(self.measures, value=self.measures.value * sign[:, None])
        return Projections(measures, self.error, self.epoch)

    def _kernel_fit(self, orbits: Array, full: bool = True, rough: bool = False) -> Array:
        return kernel.fit(orbits, self.table, self.nuisance, self.measures.absolute, full, rough)

    def may_be_rough(self, orbits: Array) -> bool:
        """Whether all the orbits move enough for the kernel's rough basis to rank them."""
        return bool(orbits[0].min() * np.ptp(self.time) > _ROUGH_REVOLUTIONS)

    def rough_chi_square(self, orbits: Array) -> Array:
        """`chi_square` for a coarse search, whose errors are a few per cent of the orbit."""
        return self._kernel_fit(orbits, False, self.may_be_rough(orbits))[0]

    def chi_square(self, orbits: Array) -> Array:
        """The least χ² at each orbit (Eq. A.5)."""
        return self._kernel_fit(orbits, full=False)[0]

    def fit(self, orbits: Array, workers: Workers | None = None) -> LinearFit:
        """The least-squares constants at each orbit, with their errors."""
        return LinearFit.of(
            (workers or Workers()).columns(self._kernel_fit, orbits, cost=len(self))
        )

    def positions(self, draws: Draws) -> Array:
        """Shape (orbit, measure, north or east)."""
        return kernel.basis(draws.orbits, self.time).T @ draws.constants.T.reshape(-1, 2, 2)

    def sides(self, draws: Draws) -> Array:
        """1 where an orbit lies along a measure's first axis, and -1 where it lies opposite."""
        return np.where(
            (self.positions(draws) * self.measures.axes[:, 0]).sum(axis=2) < 0, -1.0, 1.0
        )

    def fitted(self, orbit: Draws) -> Array:
        """One orbit's `model`, less what the nuisance terms absorb, to compare with ``value``."""
        model = self.model(orbit)[0]
        model[:, 0] -= self.nuisance @ (model[:, 0] @ self.nuisance)
        return model

    def model(self, draws: Draws) -> Array:
        """Each orbit's projections over their errors; shape (orbit, measure, projection)."""
        position = self.positions(draws)
        model = position[..., :1] * self.axes[..., 0] + position[..., 1:] * self.axes[..., 1]
        if (only := self.measures.separation_only).any():
            length = np.linalg.norm(position[:, only], axis=2)
            model[:, only, 0] = length * self.inverse_error[only, 0]
        return model

    def towards(self, orbit: Draws) -> "Projections":
        """With each separation alone linearised about one ``orbit``."""
        if not (only := self.measures.separation_only).any():
            return self
        direction = np.angle(self.positions(orbit)[0] @ [1, 1j])
        measures = replace(
            self.measures, direction=np.where(only, direction, self.measures.direction)
        )
        return Projections(measures, self.error, self.epoch)


def fit_each(sets: list[Projections], orbits: Array, workers: Workers) -> list[LinearFit]:
    """`Projections.fit` of several versions of some measures, with one solution of the orbits."""
    first = sets[0]
    if len(sets) == 1 or first.nuisance.size:
        return [each.fit(orbits, workers) for each in sets]
    tables = np.array([each.table for each in sets])
    loop = partial(kernel.fit, measures=tables, nuisance=first.nuisance, absolute=False, full=True)
    return [LinearFit.of(rows) for rows in workers.columns(loop, orbits, cost=2 * len(first))]
