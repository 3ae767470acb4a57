"""Measures as one-dimensional projections: the one form that inference knows."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array, Flags, Indices, Labels

#: In years: measures that are closer in time than half a day are of one night.
NIGHT = 0.5 / 365.25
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
        WDS technique codes or other labels; empty where unknown.
    observer
        Who made each measure, or with what instrument; empty where unknown.
    quadrant_known
        Where the user vouches for the quadrant.
    separation_only
        Which measures give a separation alone. They are (ρ, NaN), along a direction that means
        nothing until it is set to the fitted one.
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
    observer: Labels
    quadrant_known: Flags
    separation_only: Flags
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

    def clusters(self, length: float) -> Indices:
        """Numbered in time: each holds the measures that follow one another within ``length``."""
        order = np.argsort(self.time, kind="stable")
        starts = np.flatnonzero(np.diff(self.time[order]) > length) + 1
        return np.searchsorted(self.time[order][starts], self.time, "right")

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
        between = np.interp(self.time, self.time[whole], size[whole])
        return np.where(self.complete | self.separation_only, size, between)

    @property
    def without_errors(self) -> Flags:
        """Which whole positions state no error, so that their axes may be turned at will."""
        return self.complete & np.isnan(self.error).all(axis=1)

    def measured_direction(self) -> Array:
        """The angle from each first axis to the measured position; zero for a partial measure."""
        return np.where(self.complete, np.arctan2(self.value[:, 1], self.value[:, 0]), 0.0)

    def radial_direction(self) -> Array:
        """The same for the separation, once axes that are free have been `turned` along it."""
        return np.where(self.without_errors, 0.0, self.measured_direction())

    def turned(self, angle: Array) -> "Measures":
        """With the axes turned. Whole positions stay where they are; partial ones turn too."""
        place = (self.value @ [1, 1j]) * np.exp(-1j * angle)
        value = np.where(
            self.complete[:, None], np.column_stack([place.real, place.imag]), self.value
        )
        return replace(self, direction=self.direction + angle, value=value)

    def shortened(self, bias: Array) -> "Measures":
        """With ``bias`` taken off each separation."""
        angle = self.radial_direction()
        step = bias[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return replace(self, value=self.value - step)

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
