"""Measures as one-dimensional projections: the one form that inference knows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core.typing import Array, Indices


@dataclass(frozen=True)
class Measures:
    """Each measure as up to two independent projections on perpendicular axes.

    Lengths are in arcsec, angles in radians and times in Julian years.

    Attributes
    ----------
    time
        Epochs, shape (n,).
    direction
        Position angle of the first axis; the second lies 90 degrees further on. They are
        the axes of the error ellipse.
    value
        The position along each axis, shape (n, 2); NaN along an axis that was not measured.
        An angle-only measure is (NaN, 0) with ``direction`` its angle, and a scan is (w, NaN).
    error
        The stated standard error along each axis, shape (n, 2); NaN where none was stated.
    angle_error
        The stated error of an angle-only measure, which is a length only once the separation
        is known; NaN elsewhere.
    weight
        The paper's w for measures with no stated error; 1 by default.
    technique
        WDS technique codes; empty where unknown.
    aperture
        Telescope apertures in metres; NaN where unknown.
    row
        The row of the user's table that each measure came from.
    nuisance
        For scans of a photocentre, the derivatives of the first projection with respect to
        further linear terms, shape (n, k).
    """

    time: Array
    direction: Array
    value: Array
    error: Array
    angle_error: Array
    weight: Array
    technique: NDArray[np.str_]
    aperture: Array
    row: Indices
    nuisance: Array | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def axes(self) -> Array:
        """Unit vectors of the projections; shape (n, projection, north or east)."""
        cosine, sine = np.cos(self.direction), np.sin(self.direction)
        return np.stack([cosine, sine, -sine, cosine], axis=1).reshape(-1, 2, 2)

    @property
    def complete(self) -> NDArray[np.bool_]:
        """Which measures are whole positions."""
        return np.isfinite(self.value[:, 0] + self.value[:, 1])

    @property
    def position(self) -> Array:
        """North and east, shape (n, 2); NaN where a measure is not a whole position."""
        return (self.value[..., None] * self.axes).sum(axis=1)

    def take(self, which: np.ndarray) -> "Measures":
        """Some of the measures."""
        return Measures(**{k: v[which] for k, v in vars(self).items() if v is not None})
