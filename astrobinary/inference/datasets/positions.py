"""Positions of the secondary relative to the primary.

A measure may give an angle but no separation. "The offset across θ is zero" is linear, but any
smaller orbit satisfies it better, so many such measures would shrink the orbit. Instead the search
gives each a rough separation, and the angle is then linearised about the orbit that is found: a
projection across the *fitted* direction, to which the size of the orbit is immaterial.
"""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..noise.errors import Errors, adopt_errors
from .base import Dataset
from .measures import Measures

_INTERPOLATED_ERROR = 0.5  # the error of an interpolated separation, as a share of it
# Near the primary an angle says little: its lever is at least this share of the rough separation.
_SHORTEST_LEVER = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(Dataset):
    """Whole positions, and angles alone."""

    #: The fitted (north, east) of each measure, shape (n, 2), once an orbit has been found.
    fitted: Array | None = None

    may_flip = True

    @cached_property
    def linear_form(self) -> tuple[Measures, Errors]:
        if self.fitted is None:
            return _interpolate_separations(self.measures)
        return _linearise_angles(self.measures, self.fitted)

    def linearised(self, best: Draws) -> Self:
        if not self.measures.angle_only.any():
            return self
        data = self.projections
        return replace(self, fitted=data.positions(best)[0], epoch=data.epoch)


def _interpolate_separations(measures: Measures) -> tuple[Measures, Errors]:
    """The measures with the separation of their neighbours in time wherever they have none."""
    separation, only = measures.separations(), measures.angle_only
    errors, value = adopt_errors(measures, separation), measures.value.copy()
    value[only, 0] = separation[only]
    for error in (errors.value, errors.floored):
        error[only, 0] = np.maximum(error[only, 0], _INTERPOLATED_ERROR * separation[only])
    return replace(measures, value=value), errors


def _linearise_angles(measures: Measures, position: Array) -> tuple[Measures, Errors]:
    """The measures, with each angle linearised about a fitted (north, east)."""
    only, separation = measures.angle_only, measures.separations()
    fitted = (position @ [1, 1j]) * np.exp(-1j * measures.direction)
    # An angle is taken modulo a half turn, since it may be flipped.
    side = np.where(fitted.real < 0, -1, 1)
    turn = np.where(only, np.angle(side * fitted), 0)
    lever = np.maximum(np.abs(fitted), separation / _SHORTEST_LEVER)
    separation = np.where(only, lever, separation)
    value = measures.value.copy()
    value[only, 1] = (-side * separation * turn)[only]
    errors = adopt_errors(measures, separation)
    return replace(measures, direction=measures.direction + turn, value=value), errors
