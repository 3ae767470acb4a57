"""Measures that give an angle but no separation.

"The offset across θ is zero" is linear, but any smaller orbit satisfies it better, so many such
measures would shrink the orbit. Instead the search lends each a rough separation, and the angle
is then linearised about the orbit that is found: a projection across the *fitted* direction, to
which the size of the orbit is immaterial.
"""

from dataclasses import replace

import numpy as np

from ..._core.typing import Array
from ..noise.robust import Errors, adopt_errors, separations
from .measures import Measures

# The error of a lent separation, as a share of it.
_ROUGH = 0.5


def angle_only(measures: Measures) -> np.ndarray:
    """Which measures they are."""
    return np.isnan(measures.value[:, 0])


def lend_separations(measures: Measures) -> tuple[Measures, Errors]:
    """The measures with the separation of their neighbours in time wherever they have none."""
    separation, lent = separations(measures), angle_only(measures)
    errors, value = adopt_errors(measures, separation), measures.value.copy()
    value[lent, 0] = separation[lent]
    for error in (errors.value, errors.floored):
        error[lent, 0] = np.maximum(error[lent, 0], _ROUGH * separation[lent])
    return replace(measures, value=value), errors


def linearise(measures: Measures, position: Array) -> tuple[Measures, Errors]:
    """The measures, with each angle linearised about a fitted (north, east), shape (n, 2)."""
    only, separation = angle_only(measures), separations(measures)
    fitted = (position @ [1, 1j]) * np.exp(-1j * measures.direction)
    # An angle is taken modulo a half turn, since it may be flipped.
    side = np.where(fitted.real < 0, -1, 1)
    turn = np.where(only, np.angle(side * fitted), 0)
    separation = np.where(only, np.maximum(np.abs(fitted), separation / 10), separation)
    value = measures.value.copy()
    value[only, 1] = (-side * separation * turn)[only]
    errors = adopt_errors(measures, separation)
    return replace(measures, direction=measures.direction + turn, value=value), errors
