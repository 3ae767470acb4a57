"""What the kernel's ``best_terms`` needs to know of a fit with absolute astrometry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.typing import Array

#: How much of a start is trusted: all of it, its tilt and u, or nothing.
FROM_START, FROM_ANGLES, ANEW = range(3)
#: The inverse variance of a term that nothing determines, as in src/terms.h.
FLAT_CURVATURE = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """In the order of src/kernel.h. B and β are the secondary's shares of the mass and light."""

    fits_light: bool
    fits_share: bool
    #: Whether the terms are of the photocentre itself, and not of the other side of the pair.
    own_elements: bool
    has_positions: bool
    #: Whether the positions or, if there are none, the astrometry could give all four constants.
    gives_angles: bool
    #: β, if it is not fitted.
    light: float
    #: The B, and the speed or else the size, below which the prior is no longer uniform in the log.
    least_share: float
    noise: float
    #: The log of the mass above which it falls.
    log_heaviest: float
    #: Up to two priors: the mean, the standard deviation, and whether it is the primary's.
    masses: list[tuple[float, float, bool]]
    #: For up to two semi-amplitudes, the constant share of K1 + K2 and the factor on B.
    parts: Array

    @property
    def terms(self) -> int:
        """How many there are."""
        return 7 if self.fits_light else 5 + self.fits_share

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The coefficients of the astrometry, the positions and the velocities."""
        return 5, 4 * self.has_positions, 2 * len(self.parts)

    @cached_property
    def packed(self) -> Array:
        """As one array."""
        *scalars, masses, parts = (getattr(self, name) for name in self.__dataclass_fields__)
        masses = np.pad(np.ravel(masses), (0, 6 - 3 * len(masses)))
        return np.r_[scalars, len(self.masses), masses, np.pad(parts.ravel(), (0, 4 - parts.size))]
