"""Errors for measures that state none, and the robust model of the rest.

The robust model gives each group of like measures a free error scale, Student-t errors with four
degrees of freedom, and one chance, below a half, of being 180 degrees off. A whole run
of measures beyond a long gap may be reversed too. The model's parameters are
the logarithms of the scales followed by logit(2 × chance).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammainc

from ..._core.typing import Array, Indices
from ..datasets.measures import Measures

# By first letter of the WDS technique code: the group, the scatter per coordinate of close pairs
# about published orbits (arcsec), and the share of the separation that adds to it for wide ones.
# Those for M, P, C, J, S, A, H and K are measured; the rest take after their nearest kin.
_TECHNIQUES = {
    "M": ("visual", 0.041, 0.025),
    "D": ("visual", 0.1, 0.025),
    "T": ("visual", 0.3, 0.025),
    "V": ("visual", 0.2, 0.1),
    "J": ("eyepiece interferometer", 0.022, 0.025),
    "P": ("photographic", 0.032, 0.005),
    "C": ("CCD", 0.025, 0.005),
    "E": ("CCD", 0.1, 0.005),
    "S": ("speckle", 0.006, 0.005),
    "I": ("speckle", 0.013, 0.005),
    "A": ("adaptive optics", 0.008, 0.003),
    "H": ("space", 0.0065, 0.001),
    "K": ("long baseline", 0.0005, 0.002),
}
_UNKNOWN = ("other", 0.05, 0.025)
# Speckle scatter below 1.5 m, below 3 m and above.
_APERTURES, _SPECKLE = [1.5, 3.0], np.array([0.013, 0.006, 0.0034])
# Stated errors are often internal ones; this share of the technique's scatter is added to them.
_FLOOR = 0.3
# With no technique either, the first guess is so many times the errors that others state or,
# failing those, this share of the typical separation.
_WORSE, _GUESS = 2.0, 0.02

# Standard deviations of the Gaussian priors on ln scale: a factor of two, or next to no knowledge.
_KNOWN_SCALE, _UNKNOWN_SCALE = 0.7, 2.5
# Prior on logit(2 × chance of a flip): a median of 4 %, and 95 % of it between 0.1 and 41 %.
_FLIP_CENTRE, _FLIP_WIDTH = -2.5, 2.0
# Observers choose a quadrant to follow on from earlier measures, so across a gap of more than
# _GAP of the time span a whole run can go wrong together, with the chance REVERSED.
_GAP, REVERSED = 0.2, 0.05
# A measure is an outlier if its own error is more than twice the adopted one.
_OUTLIER_PRECISION = 1 / 4


def separations(measures: Measures) -> Array:
    """Each measure's separation, or that of its neighbours in time if it gives none."""
    size = np.sqrt(np.nansum(measures.value**2, axis=1))
    whole = np.flatnonzero(measures.complete)
    if not len(whole):
        return np.full(len(size), np.sqrt(2 * np.mean(size**2)))
    whole = whole[np.argsort(measures.time[whole], kind="stable")]
    return np.where(
        measures.complete, size, np.interp(measures.time, measures.time[whole], size[whole])
    )


def _typical(separation: Array) -> float:
    return float(np.median(separation[separation > 0]))


def relative_scatter(measures: Measures, miss: Array, error: Array) -> float:
    """The median miss over the median separation; both arrays are lengths of shape (n, 2).

    Only the most precise quarter of the measures count, or eight, as the rest may be too coarse
    to tell a good orbit from a bad one.
    """
    size = error.mean(axis=1)
    finest = size <= np.quantile(size, min(max(0.25, 8 / len(size)), 1))
    return float(np.median(np.hypot(*miss[finest].T)) / _typical(separations(measures)))


@dataclass(frozen=True)
class Errors:
    """The errors before any scale is fitted, and the groups that share a scale."""

    #: Shape (n, 2), finite throughout.
    value: Array
    #: The same with a floor by technique, for the robust model.
    floored: Array
    #: Whether a measure states the error of everything that it measures.
    stated: NDArray[np.bool_]
    group: Indices
    names: list[str]
    #: The runs of measures between long gaps; run 0 is the largest, and is never reversed.
    run: Indices
    #: The Gaussian prior on the robust model's parameters.
    centre: Array
    width: Array

    def of(self, noise: str) -> Array:
        """The errors for a noise model."""
        return self.floored if noise == "robust" else self.value

    def log_prior(self, parameters: Array) -> Array:
        """Of the robust model's parameters, a row each."""
        return -0.5 * (((parameters.T - self.centre) / self.width) ** 2).sum(axis=-1)


def _runs(time: Array) -> Indices:
    ordered = np.sort(time)
    run = np.searchsorted(ordered[1:][np.diff(ordered) > _GAP * np.ptp(time)], time, "right")
    return np.argsort(np.argsort(-np.bincount(run), kind="stable"))[run]


def adopt_errors(measures: Measures, separation: Array) -> Errors:
    """Stated errors where there are any, and elsewhere those usual for the technique."""
    error = measures.error.copy()
    error[:, 1] = np.fmin(error[:, 1], measures.angle_error * separation)
    stated = np.logical_and(*(np.isfinite(error) | np.isnan(measures.value)).T)
    # One error stands for both.
    error = np.where(np.isnan(error), error[:, ::-1], error)
    given = np.isfinite(error[:, 0])

    letter = measures.technique.astype("U1")
    kind, base, share = map(
        np.array, zip(*(_TECHNIQUES.get(code, _UNKNOWN) for code in letter.tolist()), strict=True)
    )
    sized = (letter == "S") & np.isfinite(measures.aperture)
    base[sized] = _SPECKLE[np.digitize(measures.aperture[sized], _APERTURES)]
    known = kind != _UNKNOWN[0]
    typical = _typical(separation)
    if known.any():
        usual = np.hypot(base, share * separation)
    else:
        usual = _WORSE * np.median(error[given]) if given.any() else _GUESS * typical
    default = usual / np.sqrt(measures.weight)
    value = np.where(given[:, None], error, default[:, None])
    floored = np.hypot(value, (_FLOOR * usual * (given & known))[:, None])

    labels = [
        ", ".join(filter(None, [name if known.any() else "", "stated errors" if has else ""]))
        or "no stated errors"
        for name, has in zip(kind.tolist(), given.tolist(), strict=True)
    ]
    names, first, group = np.unique(labels, return_index=True, return_inverse=True)
    # An orbit can pass through a few measures exactly, so a small group's scale is not left free.
    free = ~(given | known)[first] & (np.bincount(group) >= min(8, len(group)))
    width = np.where(free, _UNKNOWN_SCALE, _KNOWN_SCALE)
    centre = np.append(np.zeros(len(names)), _FLIP_CENTRE)
    return Errors(
        value,
        floored,
        stated,
        group,
        names.tolist(),
        _runs(measures.time),
        centre,
        np.append(width, _FLIP_WIDTH),
    )


def flip_chance(parameters: Array) -> Array:
    """The chance that a measure is 180 degrees off."""
    return 0.5 * expit(parameters[-1])


class Verdict:
    """How the robust model judges each measure, given trial orbits; shapes are (orbit, measure).

    ``value`` and ``model`` are projections over their errors, and ``parameters`` has a column
    per orbit.
    """

    def __init__(
        self, value: Array, model: Array, dimensions: Indices, errors: Errors, parameters: Array
    ) -> None:
        self.shape = 2 + dimensions / 2
        self.precision = np.exp(-2 * parameters[errors.group].T)
        chance = flip_chance(parameters)[:, None]
        #: Squared misses, as the measure stands and flipped.
        self.misses = [
            miss[..., 0] ** 2 + miss[..., 1] ** 2 for miss in (value - model, value + model)
        ]
        self.rates = [2 + self.precision * miss / 2 for miss in self.misses]
        ratio = self.rates[0] / self.rates[1]
        ratio = ratio**2 * np.where(dimensions == 2, ratio, np.sqrt(ratio))
        usual = 1 - chance + chance * ratio
        #: The chance of a flip, and of one that is not explained by a reversed run.
        self.flip = self.stray = chance * ratio / usual
        #: Of each orbit.
        self.log_likelihood = (np.log(usual) - self.shape * np.log(self.rates[0] / 2)).sum(axis=1)
        if errors.run.any():
            members = errors.run[:, None] == np.arange(1, errors.run.max() + 1)
            contrary = chance + (1 - chance) * ratio
            odds = np.log(contrary / usual) @ members + np.log(REVERSED / (1 - REVERSED))
            self.log_likelihood += np.logaddexp(0, odds).sum(axis=1)
            reverse = expit(odds) @ members.T
            self.stray = (1 - reverse) * self.stray + reverse * chance / contrary
            self.flip = (1 - reverse) * self.flip + reverse * (1 - chance / contrary)
        #: Expected precisions, in units of the adopted one, times the chance of each case.
        self.weights = [
            (1 - self.flip) * self.shape / self.rates[0],
            self.flip * self.shape / self.rates[1],
        ]

    @property
    def outlier(self) -> Array:
        """The chance that a measure's own error is more than twice the adopted one."""
        as_is, flipped = (gammainc(self.shape, rate * _OUTLIER_PRECISION) for rate in self.rates)
        return (1 - self.flip) * as_is + self.flip * flipped
