"""Measures as one-dimensional projections: the one form that inference knows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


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
