"""The tables that measure a photocentre, with the errors that are adopted for them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..datasets.linear_measures import LinearMeasures
from ..datasets.proper_motions import ProperMotions
from ..datasets.scans import Photocentre
from ..draws import Draws
from ..motion import choose_motion
from ..noise.base import NoiseModel
from ..noise.gaussian import Scaled
from ..parameters import FITTED_CONSTANTS, FITTED_ELEMENTS
from ..prior import Prior
from ..search.core import Search
from ..search.selection import select
from ..workers import Workers
from .astrometry import Astrometry


@dataclass(frozen=True)
class ScanTable:
    """The scans of one table."""

    data: Photocentre
    #: Whether they hold the whole parallax and proper motion, and not offsets from a catalogue's.
    whole: bool = True
    #: The factor on the errors, under a noise model that fits one in place of an excess.
    scale: float = 1.0
    #: Their own peaks, if they show an orbit by themselves.
    alone: Search | None = None

    @property
    def lacks_perspective(self) -> bool:
        """Whether a radial velocity is yet to be allowed for; offsets alone cannot do that."""
        return self.whole and self.data.radial_velocity is None

    def searched(self, noise: type[NoiseModel] | None, prior: Prior, workers: Workers) -> Self:
        """With the noise that their own best orbit leaves or, if they show none, a single star."""
        if len(self.data.measures) < self.data.fewest_numbers:
            return self
        found = select(self.data, noise, prior, workers, conjugate=True)
        motion = choose_motion(found, refit_noise=noise is None)[0]
        scale = np.sqrt(motion.chi_square / motion.dof) if noise is Scaled else 1.0
        assert isinstance(motion.found.dataset, Photocentre)
        alone = found if motion.has_orbit else None
        return replace(self, data=motion.found.dataset, scale=scale, alone=alone)

    def about(self, orbit: Draws, noise: type[NoiseModel] | None) -> Self:
        """With the noise that a photocentre's ``orbit`` leaves, unless they have their own."""
        stated = self.data.stated
        if self.alone or (noise and noise.trusts_errors) or stated.dof < 1:
            return self
        # Other data decide the orbit's shape, which leaves these no more than its size and angles.
        residuals, dof = (
            (stated.value - stated.fitted(orbit))[:, 0],
            stated.count - FITTED_CONSTANTS,
        )
        if noise is Scaled:
            return replace(self, scale=float(np.sqrt(residuals @ residuals / dof)))
        return replace(self, data=self.data.with_excess(residuals, dof))

    def least_chi_square(self, orbits: Array) -> float:
        """With an orbit of their own: their best, or one with the shape of ``orbits``."""
        chi2 = self.data.projections.chi_square(orbits).min()
        return float(min(chi2, self.alone.chi2 if self.alone else np.inf)) / self.scale**2


@dataclass(frozen=True)
class Photocentres:
    """Any scans, the most precise first, and any proper motions. It is immutable."""

    scans: tuple[ScanTable, ...]
    motions: ProperMotions | None
    #: A given one with its error, in arcsec.
    parallax: tuple[float, float] | None

    @cached_property
    def astrometry(self) -> Astrometry:
        """The linear problem."""
        tables = [LinearMeasures.of_scans(t.data, t.scale, whole=t.whole) for t in self.scans]
        scaled = any(not table.data.noise.trusts_errors for table in self.scans)
        return Astrometry(
            (*tables, self.motions.linear()) if self.motions else tuple(tables),
            self.parallax,
            scaled=scaled and not self.motions,
        )

    @property
    def own_elements(self) -> int:
        """How many numbers the tables would fit if each had its own orbit and parallax."""
        own = sum((FITTED_ELEMENTS if t.alone else FITTED_CONSTANTS) + t.whole for t in self.scans)
        return own + FITTED_CONSTANTS * bool(self.motions) + bool(self.parallax)

    def with_radial_velocity(self, km_per_s: float) -> Self:
        """With its perspective acceleration, in the tables that have not allowed for one."""
        scans = [
            replace(t, data=t.data.with_radial_velocity(km_per_s)) if t.lacks_perspective else t
            for t in self.scans
        ]
        motions, parallax = self.motions, self.astrometry.single_star[0]
        if motions and motions.lacks_perspective:
            motions = motions.with_radial_velocity(km_per_s, parallax)
        return replace(self, scans=tuple(scans), motions=motions)

    def with_scans(self, scans: list[ScanTable]) -> Self:
        """With others in the place of its own."""
        return replace(self, scans=tuple(scans))

    def about(self, orbit: Draws, epoch: float, noise: type[NoiseModel] | None) -> Self:
        """With the errors that suit a photocentre's ``orbit``, whose zero of time is ``epoch``."""
        motions = self.motions and self.motions.about(offsets(orbit, self.motions.time - epoch))
        return replace(
            self, scans=tuple(t.about(orbit, noise) for t in self.scans), motions=motions
        )


def offsets(orbit: Draws, time: Array) -> Array:
    """North and east, a row each, of one ``orbit``."""
    return orbit.constants.reshape(2, 2).T @ kernel.basis(orbit.orbits, time)[..., 0]
