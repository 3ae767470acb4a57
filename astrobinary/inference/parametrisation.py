"""Two sets of coordinates for (P, e, phase), in which posteriors are nearly Gaussian.

Over many revolutions the data fix P, and the coordinates are (ln P, e cos M, e sin M).

On an arc they fix something else. Both components of the position obey r'' = -k(t) r, with
k = GM / r³, so the data measure k and then its derivatives. The coordinates are the log period of
a circular orbit with the same k, and the velocity in units of that orbit's: its tangential part
squared, p, less one, and its radial part v. In (ln P, e, τ) the same posterior is a thin curved
sheet.

Both planes are stretched about the circular orbit, where a prior uniform in e would be infinite:
a point at radius r stands for one at r² / (r + c).
"""

import numpy as np

from .. import kernel
from .._core.typing import Array, Flags
from ..kernel.twin import CORE

#: The kernel keeps full precision up to here.
MAX_ECCENTRICITY = 1 - 1e-9
_TINY = 1e-150  # keeps a norm above zero, and its square from underflowing
_RING_RADIUS = 0.7  # of the points that stand for a fixed e,
_RING_WIDTH = 0.25  # and their standard deviation about it


class Parametrisation:
    """The coordinates when e is free; ``arc`` says which of the two sets, for all or for each."""

    #: The names of any coordinates that an orbit does not fix, which must be kept beside it.
    auxiliary: tuple[str, ...] = ()

    def to_orbits(self, point: Array, arc: Flags | bool) -> Array:
        """Orbits from coordinates; a point outside the bound orbits gets e = 1."""
        return kernel.to_orbits(point, arc, False)

    def from_orbits(
        self, orbits: Array, arc: Flags | bool, auxiliary: Array | None = None
    ) -> tuple[Array, Array]:
        """Coordinates of orbits, and ln of the volume in (ln P, e, M) per volume in them."""
        rows = kernel.from_orbits(orbits, arc)
        return rows[:3], rows[3]

    def suits_arc(self, orbits: Array, point: Array, span: float) -> np.ndarray:
        """Where the coordinates for arcs, which ``point`` holds, are the better ones.

        They describe the orbit at the reference epoch, which tells little when that falls in a
        brief periastron passage and the measures cover much of the rest.
        """
        revolutions = orbits[0] * span
        return (revolutions < 1) & ((point[0] > np.log(span / 2)) | (revolutions < 1 / 3))

    def nearest_bound(self, point: Array, arc: Flags | bool) -> Array:
        """The nearest bound orbits, for an optimiser's trial steps."""
        return kernel.to_orbits(point, arc, True)


class FixedEccentricity(Parametrisation):
    """The coordinates when e is known: ln P, or that of an arc's k, and a point in a plane.

    The point's direction is the eccentric anomaly, which so has no jump. Its distance means
    nothing, and has a Gaussian density of its own. A circular orbit has no periastron, and then
    the whole point means nothing.
    """

    auxiliary = ("plane_x", "plane_y")

    def __init__(self, e: float) -> None:
        self._e, self._radius = e, _RING_RADIUS if e else 0.0

    def to_orbits(self, point: Array, arc: Flags | bool) -> Array:  # noqa: D102
        anomaly = np.arctan2(point[2], point[1]) if self._e else np.zeros_like(point[0])
        log_period = point[0] - 1.5 * np.log(1 - self._e * np.cos(anomaly)) * arc
        phase = (anomaly - self._e * np.sin(anomaly)) / (2 * np.pi)
        return np.array([np.exp(-log_period.clip(-99, 99)), np.full_like(phase, self._e), phase])

    def from_orbits(  # noqa: D102
        self, orbits: Array, arc: Flags | bool, auxiliary: Array | None = None
    ) -> tuple[Array, Array]:
        frequency, _, phase = orbits
        _, sine, versine = kernel.kepler(2 * np.pi * (phase - np.rint(phase)), self._e)
        x, y = self._radius * np.array([1 - versine, sine]) if auxiliary is None else auxiliary
        log_distance, radius = np.log(1 - self._e + self._e * versine), np.hypot(x, y) + _TINY
        log_volume = log_distance - ((radius - self._radius) / _RING_WIDTH) ** 2 / 2
        if self._e:
            # The area grows with the radius; any positive function of that would be exact.
            log_volume -= np.log(radius + CORE)
        shift = 1.5 * log_distance * arc
        return np.array([shift - np.log(frequency), x, y]), log_volume

    def nearest_bound(self, point: Array, arc: Flags | bool) -> Array:  # noqa: D102
        return self.to_orbits(point, arc)


def parametrisation_for(fixed_eccentricity: float | None) -> Parametrisation:
    """The coordinates that suit a prior."""
    return (
        Parametrisation() if fixed_eccentricity is None else FixedEccentricity(fixed_eccentricity)
    )
