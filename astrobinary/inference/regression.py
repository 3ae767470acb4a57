"""Linear models of the measures, fitted under the noise that the orbit's fit has found.

Arrays of projections have shape (measure, projection, ...), and are over the measures' errors.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from .._core.typing import Array
from .draws import Draws
from .linear import Projections
from .noise.base import NoiseModel

_MOST_REWEIGHTINGS = 20  # under heavy tails
_CONVERGED = 0.05  # a smaller fall in the deviance ends them
_STEP = 1e-6  # for derivatives: a share of e and of the constants, and revolutions of phase
_DEGENERATE = 1e-10  # a direction whose information is under this share of the most is left out
_DENSE_WORK = 2e7  # rows times terms squared: below this, sparse matrices are the slower


@dataclass(frozen=True)
class Regression:
    """A fitted linear model."""

    coefficients: Array
    covariance: Array
    #: Less the likeliest shared errors, and over the scaled errors.
    residuals: Array
    #: Twice the negative log likelihood, up to a constant: χ² for independent Gaussian errors.
    deviance: float
    #: The precision that heavy tails leave to each measure.
    weight: Array


class NoiseCovariance:
    """The errors of ``data`` under a noise model, with a factor on those of each group."""

    def __init__(
        self, data: Projections, noise: NoiseModel, scales: Array, *, shared: bool = True
    ) -> None:
        self._dimensions, self._tail = data.dimensions, noise.tail_dof
        self._scale = scales[noise.errors.group]
        self._shared = noise.shared_design() if shared else None
        if self._shared is not None:
            rows, terms = self._shared.shape
            if rows * terms**2 < _DENSE_WORK:
                self._shared = self._shared.toarray()

    def flatten(self, projections: Array) -> Array:
        """Over the scaled errors, with the second projections below the first."""
        scaled = (projections.T / self._scale).T
        return np.concatenate([scaled[:, 0], scaled[:, 1]])

    def _solve(self, weight: Array, columns: Array) -> tuple[Array, Array]:
        """The shared terms that would best explain flat ``columns``, and what they leave."""
        if self._shared is None:
            return np.zeros((0, columns.shape[1])), columns
        weighted = (self._shared * np.tile(weight, 2)[:, None]).T
        normal, right = weighted @ self._shared, weighted @ columns
        if isinstance(normal, np.ndarray):
            terms = np.linalg.solve(normal + np.eye(len(normal)), right)
        else:
            normal = scipy.sparse.csc_array(scipy.sparse.eye_array(len(right)) + normal)
            terms = scipy.sparse.linalg.splu(normal, "MMD_AT_PLUS_A").solve(right)
        return terms, columns - self._shared @ terms

    def products(self, weight: Array, columns: Array) -> Array:
        """X' C⁻¹ X for flat columns X, where C is the covariance (the Woodbury identity)."""
        return (columns.T * np.tile(weight, 2)) @ self._solve(weight, columns)[1]

    def fit(self, values: Array, design: Array) -> Regression:
        """Iteratively reweighted least squares of ``values`` on the columns of ``design``."""
        columns = self.flatten(np.concatenate([design, values[..., None]], axis=2))
        weight, heavy = np.ones(len(values)), np.isfinite(self._tail)
        total = np.inf
        for _ in range(_MOST_REWEIGHTINGS if heavy else 1):
            terms, left = self._solve(weight, columns)
            normal = (columns.T * np.tile(weight, 2)) @ left
            covariance = inverse_of(normal[:-1, :-1])
            combination = np.append(-covariance @ normal[:-1, -1], 1)
            residuals = (left @ combination).reshape(2, -1).T
            square = deviance = (residuals**2).sum(axis=1)
            if heavy:
                weight = (self._tail + self._dimensions) / (self._tail + square)
                deviance = (self._tail + self._dimensions) * np.log1p(square / self._tail)
            before, total = total, float(deviance.sum() + ((terms @ combination) ** 2).sum())
            if before - total < _CONVERGED:
                break
        return Regression(-combination[:-1], covariance, residuals, total, weight)


def inverse_of(normal: Array) -> Array:
    """The pseudo-inverse of a normal matrix whose columns may differ greatly in size."""
    size = np.sqrt(np.diag(normal).clip(0)) + 1e-150
    information, vectors = np.linalg.eigh(normal / np.outer(size, size))
    kept = abs(information) > _DEGENERATE * abs(information).max(initial=0)
    vectors = vectors[:, kept] / size[:, None]
    return np.asarray(vectors / information[kept] @ vectors.T)


def orbit_derivatives(data: Projections, best: Draws) -> Array:
    """The derivatives of one orbit's projections by its seven parameters, in any units."""
    steps = np.diag([_STEP / np.ptp(data.time), -_STEP * best["eccentricity"][0], _STEP])
    orbits = best.orbits + np.pad(steps, [(0, 0), (1, 4)])
    constants = best.constants + _STEP * np.abs(best.constants).max() * np.eye(4, 8, 4)
    models = data.model(Draws.of(orbits, constants))
    return np.moveaxis(models[1:] - models[0], 0, 2)
