"""Trial solutions on their way to the peaks of the likelihood."""

from dataclasses import dataclass, fields

import numpy as np

from ..._core.typing import Array, Flags, Indices
from ..draws import Draws, to_places

# Inverse variances of the prior in the sampler's coordinates, roughly. They bound the width of a
# flat likelihood.
_PRIOR_CURVATURE = np.diag([1.0, 8.0, 8.0])
# Two solutions are one if they differ by less than this in χ², and agree on every flip.
_SAME_PEAK = 0.5
# With velocities they must also agree in these angles, whose differences then have such a cosine.
_SIDED = ("node", "inclination")
_SAME_SIDE = 0.9


@dataclass(frozen=True)
class Peaks:
    """Trial solutions; the first axis of every array runs over them, as `numpy.linalg` needs."""

    draws: Draws
    #: Whether each uses the parametrisation for arcs, and its coordinates in the one that it uses.
    arc: Flags
    point: Array
    #: Log likelihood, with the prior of the noise model's parameters.
    score: Array
    #: Curvature and slope of the score in those coordinates.
    curvature: Array
    slope: Array
    chi2: Array
    #: Each measure's weight and expected sign, as in `Weighting`.
    weight: Array
    sign: Array

    def __len__(self) -> int:
        return len(self.score)

    @property
    def best(self) -> Draws:
        """The first, which is the best once `distinct` has put them in order."""
        return self.draws.take(slice(1))

    def take(self, which: np.ndarray | list[int]) -> "Peaks":
        """A copy of some of the peaks."""
        places = to_places(which)
        arrays = (getattr(self, name).take(places, axis=0) for name in _ARRAYS)
        return Peaks(self.draws.take(places), *arrays)

    def put(self, where: Indices, others: "Peaks") -> None:
        """Replace some of the peaks, in place."""
        self.draws.values[:, where] = others.draws.values
        for name in _ARRAYS:
            getattr(self, name)[where] = getattr(others, name)

    def join(self, other: "Peaks") -> "Peaks":
        """These peaks and more."""
        arrays = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in _ARRAYS)
        return Peaks(Draws.join([self.draws, other.draws]), *arrays)

    def precision(self) -> Array:
        """The inverse covariance of each peak in its coordinates."""
        return self.curvature + _PRIOR_CURVATURE

    def log_volume(self) -> Array:
        """Of each peak in its coordinates, up to a constant."""
        return -np.log(np.linalg.eigvalsh(self.precision()).clip(1)).sum(axis=1) / 2

    def distinct(self, depth: float, most: int) -> "Peaks":
        """The best ones, in order, down to ``depth`` below the top and without repeats."""
        order = np.argsort(-self.score, kind="stable")
        peaks = self.take(order[self.score[order] >= self.score[order[0]] - depth][: 4 * most])
        offset = peaks.point[None] - peaks.point[:, None]
        near = ((offset @ peaks.precision()) * offset).sum(axis=2) < _SAME_PEAK
        near &= peaks.arc == peaks.arc[:, None]
        near &= (peaks.sign**2).sum(axis=1) - peaks.sign @ peaks.sign.T < 1
        for name in set(_SIDED) & set(peaks.draws.names):
            near &= np.cos(peaks.draws[name] - peaks.draws[name][:, None]) > _SAME_SIDE
        return peaks.take(np.flatnonzero(~np.triu(near, 1).any(axis=0))[:most])


_ARRAYS = [field.name for field in fields(Peaks)[1:]]
