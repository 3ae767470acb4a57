"""The three proper motions of the Hipparcos-Gaia Catalog of Accelerations, as linear measures.

A catalogue's proper motion is the slope of a line fitted over its mission, and the long-term one
joins the two lines at their central epochs (Brandt 2021, ApJS 254, 42). Each is therefore a
weighted sum of the photocentre's offsets at some times. Pairs are (north, east).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..._core.typing import Array

#: The order of the proper motions.
MOTIONS = ("hipparcos", "hipparcos-gaia", "gaia")
#: In years, of Hipparcos and of Gaia DR3, for when their scans are not given.
MISSION_LENGTHS = (3.36, 2.76)

_NODES = 10  # of Gauss-Legendre quadrature over a mission: good for periods down to a third of it
# A mission sees a star in about so many separate spells, each along one direction.
_VISITS = 16


@dataclass(frozen=True)
class MissionScans:
    """When and how one mission scanned the star; Julian years and radians."""

    time: Array
    #: The position angle of each scan, from north through east.
    angle: Array
    parallax_factor: Array
    #: Relative inverse variances.
    weight: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class ProperMotions:
    """In arcsec and Julian years. It is immutable."""

    #: Shape (3, 2), in the order of `MOTIONS`; and their covariances, (3, 2, 2).
    value: Array
    covariance: Array
    #: The central epochs of Hipparcos and of Gaia, shape (2, 2).
    epoch: Array
    scans: tuple[MissionScans | None, MissionScans | None] = (None, None)
    #: Whether the catalogue has taken the perspective acceleration out.
    perspective_removed: bool = True
