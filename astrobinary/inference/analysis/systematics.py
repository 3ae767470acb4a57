"""Patterns in the residuals of positions: an observer's offsets, and runs in time."""

from functools import cached_property

import numpy as np

from ..._core.typing import Array, Flags, Indices
from ..datasets.base import Dataset
from ..datasets.measures import NIGHT
from ..draws import Draws
from ..noise.base import Assessment
from ..regression import NoiseCovariance, Regression, inverse_of, orbit_derivatives
from ..result import Offset

# In standard errors. Among a hundred offsets, chance gives so large a one in one fit of 150.
_SIGNIFICANT = 4.0
_STILL_SIGNIFICANT = 3.0  # once the offsets that were chosen after it are fitted too
_HARMFUL = 2.0  # offsets are, if allowing for them moves the orbit by so many standard errors
_STRETCHES = 10  # lengths that are tried, from each end
_FEWEST_IN_STRETCH = 6  # fewer could be the wrong measures of one run
# Real errors have heavier tails than any model, so in standard errors a stretch must be off by
_SIGNIFICANT_STRETCH = 5.0
# or by this, which chance gives in one fit of a hundred,
_SIGNIFICANT_IF_GROSS = 3.5
# if, under the robust model, it is also off by more than any calibration could be: as a share, or
# in degrees.
_GROSS = {"scale": 0.1, "angle": 5.0}
_MEDIAN_RESIDUAL = 0.74  # of a Student-t with four degrees of freedom, in absolute value
_PROMISING = 2.2  # stretches that seem less significant are not refitted,
_MOST_REFITTED = 3  # nor are more than these
_FEWEST_MEASURES = 3  # of an observer; the offset of fewer cannot be told from outliers
_MOST_OBSERVERS = 50  # those with the most measures are tested
_MOST_OFFSETS = 6
_LARGEST_RESIDUAL = 3.0  # in standard deviations: larger ones are clipped, for the correlation
_FEWEST_NIGHTS = 12  # fewer could not show a significant correlation


class Systematics:
    """The residuals about the ``best`` orbit, with its elements free to change a little."""

    def __init__(self, dataset: Dataset, best: Draws, assessment: Assessment) -> None:
        self._dataset, self._best, self._scales = dataset, best, assessment.scales
        data = dataset.projections
        # As seen from each measure, whose axes turn with it if it is flipped.
        self._sign, self._residuals = assessment.sign, assessment.residuals
        self._derivatives = orbit_derivatives(data, best) * self._sign[:, None, None]

    def _noise_covariance(self, shared: bool) -> NoiseCovariance:
        return NoiseCovariance(
            self._dataset.projections, self._dataset.noise, self._scales, shared=shared
        )

    @cached_property
    def _own(self) -> Regression:
        """What is left to each measure, once the shared errors are allowed for."""
        return self._noise_covariance(shared=True).fit(self._residuals, self._derivatives)

    def offsets(self) -> list[Offset]:
        """The significant errors of scale and angle, each against the other observers."""
        return self._fit_offsets(self._observers, self._noise_covariance(shared=False))[0]

    def harmful_offsets(self) -> list[Offset]:
        """Those that the noise model's shared errors cannot account for, if they move the orbit."""
        offsets, fit = self._fit_offsets(self._observers, self._noise_covariance(shared=True))
        shift = fit.coefficients[: len(self._own.coefficients)] - self._own.coefficients
        return offsets if shift @ inverse_of(self._own.covariance) @ shift > _HARMFUL**2 else []

    def offset_stretch(self) -> Offset | None:
        """The earliest or the latest measures, if together they are further off than expected."""
        time, stretches = self._dataset.projections.measures.time, {}
        if len(time) < 2 * _FEWEST_IN_STRETCH:
            return None
        ordered = np.sort(time)
        for count in np.geomspace(_FEWEST_IN_STRETCH, len(time) / 2, _STRETCHES).astype(int):
            stretches[f"those up to {ordered[count - 1]:.1f}"] = time <= ordered[count - 1]
            stretches[f"those from {ordered[-count]:.1f}"] = time >= ordered[-count]
        names, effects = self._effects(stretches)
        noise_covariance, first = self._noise_covariance(shared=True), self._derivatives.shape[2]
        rough = _significance(self._normal(noise_covariance, effects), list(range(first)), first)
        # Measures that are offset have been weighed as outliers, so that figure is too low.
        for k in np.argsort(-rough)[: min((rough > _PROMISING).sum(), _MOST_REFITTED)]:
            fit = noise_covariance.fit(
                self._residuals, np.dstack([self._derivatives, effects[..., k]])
            )
            value, error = float(fit.coefficients[-1]), float(np.sqrt(fit.covariance[-1, -1]))
            name, quantity = names[k]
            gross = self._dataset.noise.empirical and abs(value) > _GROSS[quantity]
            needed = _SIGNIFICANT_IF_GROSS if gross else _SIGNIFICANT_STRETCH
            needed *= self._excess(stretches[name], quantity)
            if self._own.deviance - fit.deviance > needed**2:
                return Offset(name, quantity, value, error)
        return None

    def _excess(self, rows: Flags, quantity: str) -> float:
        """By what factor, if any, the groups of some ``rows`` scatter beyond their errors."""
        measures = self._dataset.projections.measures
        group = self._dataset.noise.errors.group
        polar = (self._own.residuals @ [1, 1j]) * np.exp(-1j * measures.radial_direction())
        part = (polar.real if quantity == "scale" else polar.imag)[
            measures.complete & np.isin(group, group[rows])
        ]
        return max(float(np.median(abs(part))) / _MEDIAN_RESIDUAL, 1.0) if len(part) else 1.0

    @cached_property
    def _observers(self) -> dict[str, Flags]:
        """The measures of each observer who has enough of them."""
        observer = self._dataset.measures.observer
        names, counts = np.unique(observer, return_counts=True)
        # The one with the most measures sets the zero, if there are only two.
        order = np.argsort(-counts, kind="stable")[1 if len(names) <= 2 else 0 :][:_MOST_OBSERVERS]
        tested = names[order][counts[order] >= _FEWEST_MEASURES].tolist()
        return {name: observer == name for name in tested if name}

    def _effects(self, sets: dict[str, Flags]) -> tuple[list[tuple[str, str]], Array]:
        """What a unit error of scale, and a degree of angle, would do to each set of measures."""
        data = self._dataset.projections
        position = data.positions(self._best)[0] * self._sign[:, None]
        shifts = {"scale": position, "angle": np.radians(position[:, ::-1] * [-1, 1])}
        effects = {key: (data.axes @ shift[..., None])[..., 0] for key, shift in shifts.items()}
        names = [(name, key) for name in sets for key in effects]
        columns = [effects[key] * sets[name][:, None] for name, key in names]
        return names, np.moveaxis(np.reshape(columns, (-1, len(data), 2)), 0, 2)

    def _normal(self, noise_covariance: NoiseCovariance, effects: Array) -> Array:
        """The normal matrix of the orbit's derivatives, some ``effects`` and the residuals."""
        columns = np.dstack([self._derivatives, effects, self._residuals])
        return noise_covariance.products(self._own.weight, noise_covariance.flatten(columns))

    def _fit_offsets(
        self, sets: dict[str, Flags], noise_covariance: NoiseCovariance
    ) -> tuple[list[Offset], Regression]:
        """Forward selection: offsets are added one at a time, the most significant first."""
        names, effects = self._effects(sets)
        first = self._derivatives.shape[2]
        chosen: list[int] = []
        normal = self._normal(noise_covariance, effects) if names else None
        while normal is not None and len(chosen) < _MOST_OFFSETS:
            z = _significance(normal, [*range(first), *(first + k for k in chosen)], first)
            if z.max() < _SIGNIFICANT:
                break
            chosen.append(int(z.argmax()))
        if not chosen:
            return [], self._own
        # Afresh, since measures that were offset have been weighed as outliers so far.
        fit = noise_covariance.fit(
            self._residuals, np.dstack([self._derivatives, effects[..., chosen]])
        )
        found = zip(chosen, fit.coefficients[first:], np.diag(fit.covariance)[first:], strict=True)
        offsets = [Offset._make([*names[k], float(x), float(v**0.5)]) for k, x, v in found]
        return [each for each in offsets if abs(each.value) > _STILL_SIGNIFICANT * each.error], fit

    def correlation(self) -> tuple[float, int] | None:
        """The largest correlation of one night's residual with the next's, and how many nights.

        It is that along or across the separation, where an error of calibration shows, or north
        or east, where a third star does. Shared errors that the model expects are taken out.
        """
        measures = self._dataset.projections.measures
        whole = measures.complete
        night = measures.take(whole).clusters(NIGHT)
        if not whole.any():
            return None
        residual = (self._own.residuals @ [1, 1j])[whole]
        typical = np.median(abs(residual))
        residual /= np.maximum(abs(residual) / (_LARGEST_RESIDUAL * typical + 1e-300), 1)
        polar = residual * np.exp(-1j * measures.radial_direction()[whole])
        sky = residual * (self._sign * np.exp(1j * measures.direction))[whole]
        parts = polar.real, polar.imag, sky.real, sky.imag
        return max(
            filter(None, (successive_correlation(part, night) for part in parts)), default=None
        )


def successive_correlation(residual: Array, night: Indices) -> tuple[float, int] | None:
    """That of each night's mean residual with the next's, and how many nights, if enough."""
    night = np.unique(night, return_inverse=True)[1]
    if night.max(initial=0) < _FEWEST_NIGHTS:
        return None
    mean = np.bincount(night, residual) / np.bincount(night)
    return float(mean[1:] @ mean[:-1] / (mean @ mean + 1e-300)), int(night.max()) + 1


def _significance(normal: Array, fitted: list[int], first: int) -> Array:
    """In standard errors, of each column from ``first`` on, once some columns are ``fitted``."""
    left = normal - normal[:, fitted] @ inverse_of(normal[fitted][:, fitted]) @ normal[fitted]
    information = np.diag(left)[first:-1]
    # An offset that the orbit or the others can mimic has no information left.
    testable = information > 1e-6 * np.diag(normal)[first:-1]
    return np.where(testable, abs(left[first:-1, -1]), 0) / np.sqrt(abs(information) + 1e-300)
