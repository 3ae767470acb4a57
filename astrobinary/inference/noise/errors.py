"""The errors that a fit starts from: those stated, or else those usual for the technique."""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array, Flags, Indices
from ..datasets.measures import Measures, typical_separation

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
# Speckle scatter (arcsec) for apertures below 1.5 m, below 3 m and above.
_SPECKLE_APERTURES = [1.5, 3.0]
_SPECKLE_SCATTER = np.array([0.013, 0.006, 0.0034])
# Stated errors are often internal ones; this share of the technique's scatter is added to them.
_FLOOR = 0.3
# A measure with no error and no technique starts from so many times the errors that others state,
_UNSTATED_FACTOR = 2.0
# or, if none does, from this share of the typical separation.
_UNSTATED_SHARE = 0.02


@dataclass(frozen=True)
class Errors:
    """The errors before any scale is fitted, and the groups that share a scale."""

    #: Shape (n, 2), finite throughout.
    value: Array
    #: The same with a floor by technique, for the robust model.
    floored: Array
    #: Whether a measure states the error of everything that it measures.
    stated: Flags
    #: Whether a measure's error is a mere guess: it states none, and has no known technique.
    guessed: Flags
    group: Indices
    names: list[str]
    #: See `Measures.runs`.
    run: Indices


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
    base[sized] = _SPECKLE_SCATTER[np.digitize(measures.aperture[sized], _SPECKLE_APERTURES)]
    known = kind != _UNKNOWN[0]
    if known.any():
        usual = np.hypot(base, share * separation)
    elif given.any():
        usual = _UNSTATED_FACTOR * np.median(error[given])
    else:
        usual = _UNSTATED_SHARE * typical_separation(separation)
    default = usual / np.sqrt(measures.weight)
    value = np.where(given[:, None], error, default[:, None])
    floored = np.hypot(value, np.where(given & known, _FLOOR * usual, 0)[:, None])

    labels = [
        ", ".join(filter(None, [name if known.any() else "", "stated errors" if has else ""]))
        or "no stated errors"
        for name, has in zip(kind.tolist(), given.tolist(), strict=True)
    ]
    names, group = np.unique(labels, return_inverse=True)
    return Errors(value, floored, stated, ~(given | known), group, names.tolist(), measures.runs())
