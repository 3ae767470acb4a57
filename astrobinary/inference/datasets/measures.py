"""Measures as one-dimensional projections: the one form that inference knows."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array, Flags, Indices, Labels

_GAP = 0.2  # of the time span: a longer gap ends a run of measures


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
        The derivatives of the first projection with respect to further linear terms, shape (n, k).
    absolute
        Whether those terms include a position and a proper motion, as a photocentre's do.
    """

    time: Array
    direction: Array
    value: Array
    error: Array
    angle_error: Array
    weight: Array
    technique: Labels
    aperture: Array
    row: Indices
    nuisance: Array | None = None
    absolute: bool = False

    def __len__(self) -> int:
        return len(self.time)

    @property
    def axes(self) -> Array:
        """Unit vectors of the projections; shape (n, projection, north or east)."""
        cosine, sine = np.cos(self.direction), np.sin(self.direction)
        return np.stack([cosine, sine, -sine, cosine], axis=1).reshape(-1, 2, 2)

    @property
    def complete(self) -> Flags:
        """Which measures are whole positions."""
        return np.isfinite(self.value[:, 0] + self.value[:, 1])

    @property
    def position(self) -> Array:
        """North and east, shape (n, 2); NaN where a measure is not a whole position."""
        return (self.value[..., None] * self.axes).sum(axis=1)

    @property
    def angle_only(self) -> Flags:
        """Which measures give an angle but no separation."""
        return np.isnan(self.value[:, 0])

    def take(self, which: np.ndarray) -> "Measures":
        """Some of the measures."""
        arrays = {k: v[which] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def numbers_by_epoch(self) -> Array:
        """How many independent numbers each distinct epoch gives: two at most."""
        _, epoch = np.unique(self.time, return_inverse=True)
        return np.bincount(epoch, np.isfinite(self.value).sum(axis=1)).clip(max=2)

    def runs(self) -> Indices:
        """The runs of measures between long gaps, numbered from the largest."""
        ordered = np.sort(self.time)
        starts = ordered[1:][np.diff(ordered) > _GAP * np.ptp(self.time)]
        run = np.searchsorted(starts, self.time, "right")
        return np.argsort(np.argsort(-np.bincount(run), kind="stable"))[run]

    def separations(self) -> Array:
        """Each measure's separation, or that of its neighbours in time if it gives none."""
        size = np.sqrt(np.nansum(self.value**2, axis=1))
        whole = np.flatnonzero(self.complete)
        if not len(whole):
            return np.full(len(size), np.sqrt(2 * np.mean(size**2)))
        whole = whole[np.argsort(self.time[whole], kind="stable")]
        return np.where(self.complete, size, np.interp(self.time, self.time[whole], size[whole]))

    def relative_scatter(self, residuals: Array, error: Array) -> float:
        """The median residual over the median separation; both arrays are lengths, shape (n, 2).

        Only the most precise quarter of the measures count, or eight, as the rest may be too
        coarse to tell a good orbit from a bad one.
        """
        size = error.mean(axis=1)
        finest = size <= np.quantile(size, min(max(0.25, 8 / len(size)), 1))
        scatter = np.median(np.hypot(*residuals[finest].T))
        return float(scatter / typical_separation(self.separations()))


def typical_separation(separation: Array) -> float:
    """The median of those above zero."""
    return float(np.median(separation[separation > 0]))
