"""The perspective of a star whose distance changes.

In the tangent plane, uniform motion in space is (μ t + parallax × factor) / (1 + μ_r t), where the
radial proper motion μ_r is the share by which the distance grows in a year. To first order the
proper motion and the parallax are scaled by 1 - μ_r t.
"""

from dataclasses import replace

import numpy as np

from ..._core.typing import Array
from .measures import Measures

AU_PER_YEAR = 4.740470463533348  # in km/s
ARCSEC = np.radians(1 / 3600)  # in radians
#: Of a photocentre's nuisance terms, the proper motion and the parallax.
MOVING = slice(2, 5)


def radial_proper_motion(km_per_s: float, parallax: float) -> float:
    """μ_r, a year, for a parallax in arcsec. A star with no positive parallax has none."""
    return float(km_per_s / AU_PER_YEAR * max(parallax, 0) * ARCSEC)


def elapsed(columns: Array) -> Array:
    """The times from the reference epoch by which nuisance ``columns`` multiply a proper motion."""
    return (columns[:, :2] * columns[:, 2:4]).sum(axis=1) / (columns[:, :2] ** 2).sum(axis=1)


def in_perspective(measures: Measures, rate: float) -> Measures:
    """A photocentre's measures with ``rate`` added to their μ_r, so that ``-rate`` undoes it."""
    if not rate:
        return measures
    assert measures.nuisance is not None
    columns = measures.nuisance.copy()
    columns[:, MOVING] /= 1 + rate * elapsed(columns)[:, None]
    return replace(measures, nuisance=columns)
