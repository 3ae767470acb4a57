"""Positions of the secondary relative to the primary, whole or in part.

Much here is not linear in the constants, and is linearised about the orbit that the search finds.

An angle alone says that the offset across θ is zero, but any smaller orbit satisfies that better,
so many such measures would shrink the orbit. The search gives each a rough separation; afterwards
it is a projection across the *fitted* direction, to which the size of the orbit is immaterial. A
whole measure whose angle is much better than its separation has the same fault, and gets the same
cure: its error ellipse is turned to the fitted direction.

Errors, biases and errors of scale depend on the separation. Taken at the measured one they would
favour the measures that came out small (D'Agostini 1994, Nucl. Instrum. Methods A 346, 306), so
they are taken at the fitted one.
"""

# ruff: noqa: D102 (the base class describes each method)

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.typing import Array, Indices
from ..draws import Draws
from ..linear import LinearFit
from ..noise.base import Assessment, NoiseModel
from ..noise.errors import Errors, adopt_errors
from ..result import RowFit
from ..workers import Workers
from .base import Dataset
from .limits import SOFTNESS, Limits
from .measures import Measures

_INTERPOLATED_ERROR = 0.5  # the error of an interpolated separation, as a share of it
_SHORTEST_LEVER = 10  # an angle's lever arm is at least the rough separation over this
# A poor orbit must not set the errors: a fitted separation counts as within this factor of the
# measured one.
_FARTHEST_FIT = 2.0
_ASSESSED_DRAWS = 200  # for the probability that a non-detection is false: good to 0.04


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(Dataset):
    """Whole positions, angles alone and projections; under an empirical noise model, more."""

    #: Every measure, with the separations alone, and any non-detections.
    observed: Measures
    non_detections: Limits | None = None
    #: The fitted (north, east) of each of ``measures``, once an orbit has been found.
    fitted: Array | None = None

    fewest_measures = "4 positions at distinct epochs, not counting limits or separations alone"
    may_flip = True

    @classmethod
    def from_rows(cls, observed: Measures, non_detections: Limits | None = None) -> Self:
        """Under Gaussian noise, to begin with."""
        linear = observed.take(~observed.separation_only)
        return cls(measures=linear, observed=observed, non_detections=non_detections)

    def under(self, noise_model: type[NoiseModel]) -> Self:
        usable = (
            self.observed
            if noise_model.empirical
            else self.observed.take(~self.observed.separation_only)
        )
        return replace(self, noise_model=noise_model, measures=usable, fitted=None)

    @property
    def has_nonlinear_rows(self) -> bool:
        return bool(self.observed.separation_only.any() or self.non_detections)

    @property
    def limits(self) -> Limits | None:
        """The non-detections, if they are in use."""
        return self.non_detections if self.noise_model.empirical else None

    @property
    def rows_used(self) -> Indices:
        return np.union1d(self.measures.row, self.limits.row) if self.limits else self.measures.row

    @cached_property
    def linear_form(self) -> tuple[Measures, Errors]:
        measures, empirical = self.measures, self.noise_model.empirical
        if empirical:
            measures = measures.turned(measures.measured_direction() * measures.without_errors)
        if self.fitted is None:
            measures, errors = _before_any_fit(measures)
        else:
            measures, errors = _about_fit(measures, self.fitted, empirical)
        if empirical:
            measures = measures.shortened(errors.bias())
        return measures, replace(errors, measures=measures)

    def linearised(self, best: Draws) -> Self:
        measures, errors = self.measures, self.noise.errors
        sized = self.noise_model.empirical and (errors.known | (measures.observer != "")).any()
        if not (sized or (measures.angle_only | measures.separation_only).any()):
            return self
        data = self.projections
        return replace(self, fitted=data.positions(best)[0], epoch=data.epoch)

    def check_size(self) -> None:
        if self.measures.angle_only.all() and self.observed.separation_only.any():
            raise ValueError(
                "No row gives both an angle and a separation, which the search needs to start "
                "from; give at least one such row, or pair those of neighbouring nights."
            )
        super().check_size()

    def log_likelihood(self, draws: Draws, workers: Workers, fit: LinearFit | None = None) -> Array:
        likelihood = super().log_likelihood(draws, workers, fit)
        if self.limits:
            likelihood += self.limits.log_likelihood(draws, self.projections.epoch)
        return likelihood

    def row_fit(self, assessment: Assessment, draws: Draws) -> RowFit:
        fit = super().row_fit(assessment, draws)
        if not (limits := self.limits):
            return fit
        false = limits.false_probability(draws.take(slice(_ASSESSED_DRAWS)), self.projections.epoch)
        # A row may give an angle as well as its limit; it is then judged as an angle.
        alone = ~np.isin(limits.row, fit.row)
        return fit.join(
            RowFit(
                row=limits.row[alone],
                direction=np.zeros(alone.sum()),
                error=SOFTNESS * np.tile(limits.limit[alone, None], 2),
                flip_probability=np.zeros(alone.sum()),
                outlier_probability=false[alone],
            )
        )


def _before_any_fit(measures: Measures) -> tuple[Measures, Errors]:
    """Angles alone get the separation of their neighbours in time."""
    separation, only = measures.separations(), measures.angle_only
    errors, value = adopt_errors(measures, separation), measures.value.copy()
    value[only, 0] = separation[only]
    least = np.where(only, _INTERPOLATED_ERROR * separation, 0)
    for error in (errors.value, errors.own):
        error[:, 0] = np.maximum(error[:, 0], least)
    return replace(measures, value=value), errors


def _about_fit(measures: Measures, position: Array, empirical: bool) -> tuple[Measures, Errors]:
    """The measures, linearised about a fitted (north, east) of each."""
    only, separation = measures.angle_only, measures.separations()
    fitted = (position @ [1, 1j]) * np.exp(-1j * measures.direction)
    # Directions are taken modulo a half turn, since a measure may be flipped.
    side = np.where((fitted.real < 0) & ~measures.separation_only, -1, 1)
    turned = only
    if empirical:
        turned = only | measures.without_errors | measures.separation_only
        near = np.clip(np.abs(fitted), separation / _FARTHEST_FIT, separation * _FARTHEST_FIT)
        separation = np.where(measures.complete, near, separation)
    turn = np.where(turned, np.angle(side * fitted), 0)
    lever_arm = np.maximum(np.abs(fitted), separation / _SHORTEST_LEVER)
    separation = np.where(only, lever_arm, separation)

    linear = measures.turned(turn)
    # A model with no flips takes an angle that points away from the fit as turned round.
    linear.value[only, 1] = -(separation * turn * (1 if empirical else side))[only]
    return linear, adopt_errors(linear, separation)
