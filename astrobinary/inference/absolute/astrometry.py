"""All the measures of a photocentre, as one linear problem.

Its five coefficients are the local constants of the photocentre's orbit, and the parallax. The
position and the proper motion of the centre of mass are integrated out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from ... import kernel
from ..._core.typing import Array
from ..datasets.linear_measures import LinearMeasures
from ..datasets.perspective import ARCSEC, radial_proper_motion
from ..joint.model import EXACT_PARALLAX
from ..joint.terms import Quadratic

_CELLS = 30_000  # orbits times epochs at a time, so that the work stays in the processor's cache
# Two missions' proper motions may differ by the spin of their frames, in arcsec/yr for each year
# between them: 0.3 mas/yr from Hipparcos to Gaia. Perspective adds that of this speed, in km/s.
_FRAME_SPIN = 1.2e-5
_USUAL_SPEED = 50.0
_SHORTEST_GAP = 0.1  # years: tables of one mission are tied as if they were so far apart


@dataclass(frozen=True, eq=False)
class Astrometry:
    """Some ``tables``, which share a parallax and nearly a proper motion. It is immutable."""

    tables: tuple[LinearMeasures, ...]
    #: A parallax and its error, as one more measure.
    given_parallax: tuple[float, float] | None = None
    #: Whether the errors are known only up to a factor near 1, which is integrated out.
    scaled: bool = False

    @cached_property
    def time(self) -> Array:
        """At which the photocentre's offsets are needed."""
        return np.concatenate([table.time for table in self.tables])

    @cached_property
    def _columns(self) -> Array:
        """Each measure's derivatives by the tables' own terms and by the parallax; its value."""
        own = scipy.linalg.block_diag(*(table.own for table in self.tables))
        rest = np.vstack([np.column_stack([t.by_parallax, t.value]) for t in self.tables])
        rows = np.hstack([own, rest])
        if self.given_parallax:
            parallax, error = self.given_parallax
            row = np.append(np.zeros(own.shape[1]), [1, parallax])
            rows = np.vstack([rows, row / max(error, EXACT_PARALLAX * parallax)])
        return np.vstack([rows, *self._ties(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0])])

    def _ties(self, single: Array) -> list[Array]:
        """Equations that hold the tables to one proper motion, given a ``single`` star's terms."""
        ends = np.cumsum([table.own.shape[1] for table in self.tables])
        whole = [(end, t.time.mean()) for end, t in zip(ends, self.tables, strict=True) if t.whole]
        ties = []
        for (first, early), (second, late) in pairwise(whole):
            motion = np.hypot(*single[first - 2 : first])
            # Meridians converge, which turns a proper motion by about its own length.
            drift = motion * (2 * radial_proper_motion(_USUAL_SPEED, single[-1]) + motion * ARCSEC)
            error = np.hypot(_FRAME_SPIN, drift) * max(abs(late - early), _SHORTEST_GAP)
            rows = np.zeros((2, len(single) + 1))
            rows[:, first - 2 : first], rows[:, second - 2 : second] = np.eye(2), -np.eye(2)
            ties.append(rows / error)
        return ties

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """The QR factors of the columns of the tables' own terms."""
        return np.linalg.qr(self._columns[:, :-2])

    @cached_property
    def _weights(self) -> list[scipy.sparse.csr_array]:
        """Of the offsets north, and of those east."""
        parts = []
        for axis in range(2):
            own = [t.weights[:, axis * len(t.time) : (axis + 1) * len(t.time)] for t in self.tables]
            matrix = scipy.sparse.csr_array(scipy.sparse.block_diag(own))
            matrix.resize(len(self._columns), len(self.time))
            parts.append(matrix)
        return parts

    def _projected(self, columns: Array) -> Array:
        """Less what the tables' own terms absorb; the rows are the last axis but one."""
        basis = self._own[0]
        return columns - basis @ (basis.T @ columns)

    @cached_property
    def by_parallax(self) -> Array:
        """The column of the last coefficient."""
        return self._projected(self._columns[:, -2])

    @cached_property
    def value(self) -> Array:
        """The measures."""
        return self._projected(self._columns[:, -1])

    @property
    def count(self) -> int:
        """How many numbers are left for the orbit and the parallax."""
        return len(self.value) - sum(len(table.value) - table.count for table in self.tables)

    @cached_property
    def single_star(self) -> tuple[float, float, float]:
        """With no orbit: the parallax, its error, and χ²."""
        precision = self.by_parallax @ self.by_parallax
        parallax = self.by_parallax @ self.value / precision
        chi2 = ((self.value - parallax * self.by_parallax) ** 2).sum()
        return float(parallax), float(precision**-0.5), float(chi2)

    @property
    def single_star_residuals(self) -> Array:
        """Over the errors."""
        return self.value - self.single_star[0] * self.by_parallax

    @cached_property
    def noise_level(self) -> float:
        """About the size of the smallest orbit that the measures could show, in arcsec."""
        return float(sum((weights.data**2).sum() for weights in self._weights) ** -0.5)

    def _unprojected(self, orbits: Array, epoch: float) -> Array:
        basis = kernel.basis(orbits, self.time - epoch)
        return np.array([weights @ function for function in basis for weights in self._weights])

    def design(self, orbits: Array, epoch: float) -> Array:
        """The columns of the four constants; shape (constant, measure, orbit)."""
        return self._projected(self._unprojected(orbits, epoch))

    def _batches(self, count: int) -> list[slice]:
        size = max(_CELLS // len(self.time), 16)
        return [slice(first, first + size) for first in range(0, count, size)]

    def quadratic(self, orbits: Array, epoch: float) -> Quadratic:
        """χ² of the five coefficients, less that at zero."""
        size, fixed = orbits.shape[1], np.array([self.by_parallax, self.value])
        products = np.empty((size, 5, 6))
        products[:, 4, 4:] = fixed @ self.by_parallax
        for batch in self._batches(size):
            design = self.design(orbits[:, batch], epoch)
            products[batch, :4, :4] = np.einsum("inm,jnm->mij", design, design)
            products[batch, :4, 4:] = (fixed @ design).transpose(2, 0, 1)
        products[:, 4, :4] = products[:, :4, 4]
        return Quadratic(products[..., :5], products[..., 5])

    def _residuals(self, orbits: Array, coefficients: Array, epoch: float) -> Array:
        """Before the tables' own terms are fitted; ``coefficients`` has a column for each orbit."""
        x, y = kernel.basis(orbits, self.time - epoch)
        residuals = self._columns[:, -1:] - self._columns[:, -2:-1] * coefficients[4]
        for axis, weights in enumerate(self._weights):
            residuals -= weights @ (x * coefficients[axis] + y * coefficients[2 + axis])
        return residuals

    def chi_square(self, orbits: Array, coefficients: Array, epoch: float) -> Array:
        """Of each orbit."""
        chi2 = np.empty(orbits.shape[1])
        for batch in self._batches(len(chi2)):
            left = self._projected(self._residuals(orbits[:, batch], coefficients[:, batch], epoch))
            chi2[batch] = np.einsum("nm,nm->m", left, left)
        return chi2

    def log_likelihood(self, chi2: Array) -> Array:
        """From χ²."""
        return -self.count / 2 * np.log(chi2) if self.scaled else -chi2 / 2

    def own_terms(
        self, orbits: Array, coefficients: Array, epoch: float, rng: np.random.Generator | None
    ) -> list[Array]:
        """Those of each table, a column for each orbit: drawn, or with no ``rng`` the best."""
        basis, triangle = self._own
        terms = np.zeros((len(triangle), orbits.shape[1]))
        if rng:
            terms = rng.standard_normal(terms.shape)
        for batch in self._batches(orbits.shape[1]):
            terms[:, batch] += basis.T @ self._residuals(
                orbits[:, batch], coefficients[:, batch], epoch
            )
        ends = np.cumsum([table.own.shape[1] for table in self.tables])
        return np.split(scipy.linalg.solve_triangular(triangle, terms), ends[:-1])
