"""What draws of an orbit say about a position not yet measured, and what measuring it would add."""

import numpy as np

from ..._core.typing import Array
from ..elements import positions, wrap
from ..quantities import Quantities

_OUTCOMES = 256  # of the new measure, to average over
_NEIGHBOURS = 48  # the draws that inform each outcome, at the least
# Beyond this many draws the cost grows, and the error is that of the outcomes.
_MOST_DRAWS = 8192


def offsets(samples: Quantities, year: Array | float) -> Array:
    """North + i east of every draw at one epoch, or of one orbit at many."""
    constants = np.array([samples[name] for name in "ABFG"])
    phase = (year - samples["periastron_epoch"]) / samples["period"]
    north, east = positions(constants, phase, samples["eccentricity"])
    return north + 1j * east


def region(offset: Array, level: float) -> dict[str, float]:
    """Medians, central intervals and the error ellipse of positions, in arcsec and degrees."""
    angle = np.angle(offset, deg=True)
    centre = np.angle(np.exp(1j * np.radians(angle)).sum(), deg=True)
    coordinates = {
        "separation": np.abs(offset),
        "position_angle": wrap(angle, 360.0, float(centre) - 180),
        "north": offset.real,
        "east": offset.imag,
    }
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    ends = {name: np.quantile(values, shares) for name, values in coordinates.items()}
    median = wrap(ends["position_angle"][0], 360.0)
    ends["position_angle"] = median + (ends["position_angle"] - ends["position_angle"][0])

    centred = np.array([coordinates[name] - ends[name][0] for name in ("north", "east")])
    variance, axes = np.linalg.eigh(centred @ centred.T / len(offset))
    minor, major = np.sqrt(variance.clip(min=1e-200))
    radius = np.hypot(*(axes.T @ centred / [[minor], [major]]))
    return {
        **{name: values[0] for name, values in ends.items()},
        **{
            f"{name}_{end}": value
            for name, values in ends.items()
            for end, value in zip(("lower", "upper"), values[1:], strict=True)
        },
        "error_major": major,
        "error_minor": minor,
        "error_angle": float(wrap(np.degrees(np.arctan2(axes[1, 1], axes[0, 1])), 180.0)),
        "region_scale": float(np.quantile(radius, level)),
    }


class Planner:
    """The variance of a quantity after one more measure of position, for each likely outcome.

    Weighting the draws by the new measure's likelihood is exact, but leaves one draw with all the
    weight once the error is far below their spacing. So the likelihood is split in two. A wider
    Gaussian, just wide enough to keep some tens of draws, is applied by weighting, which follows
    curves and separate modes. The precision that remains is applied to those few neighbours as a
    Kalman update, which is exact where they are Gaussian.

    ``value`` holds the quantity for each of some equal-weight draws in random order.
    """

    def __init__(self, value: Array) -> None:
        # A repeated draw counts as one neighbour, with more weight.
        value, self._which, count = np.unique(value, return_index=True, return_counts=True)
        keep = np.sort(np.argsort(self._which)[:_MOST_DRAWS])
        self._which, self._count = self._which[keep], count[keep].astype(float)
        self._value = value[keep] - np.average(value[keep], weights=self._count)
        #: The standard deviation now, in the draws that are used.
        self.std = float(np.sqrt(np.average(self._value**2, weights=self._count)))
        # Every epoch gets the same outcomes, so that their random errors cancel in a ranking:
        # even quantiles of the quantity, with noise from the additive recurrence of the plastic
        # number, which fills a square evenly.
        step = np.arange(_OUTCOMES) + 0.5
        self._truth = np.searchsorted(self._count.cumsum(), step / _OUTCOMES * self._count.sum())
        radius = np.sqrt(-2 * np.log(step * 0.7548776662 % 1))
        self._noise = radius * np.exp(2j * np.pi * step * 0.5698402910)

    def variances(self, offset: Array, error: float) -> Array:
        """For each outcome, given every draw's north + i east and the round error of a measure."""
        place = offset[self._which] - np.median(offset.real) - 1j * np.median(offset.imag)
        measured = place[self._truth] + error * self._noise
        distance = (place.real - measured.real[:, None]) ** 2
        distance += (place.imag - measured.imag[:, None]) ** 2
        distance -= distance.min(axis=1, keepdims=True)
        last = min(_NEIGHBOURS, len(place) - 1)
        width = np.maximum(np.partition(distance, last, axis=1)[:, last] / 2, error**2)
        distance /= -2 * width[:, None]
        weight = np.exp(distance.clip(min=-60, out=distance), out=distance)
        weight *= self._count
        weight /= weight.sum(axis=1, keepdims=True)

        terms = np.column_stack([place.real, place.imag, self._value])
        products = (terms[:, :, None] * terms[:, None]).reshape(-1, 9)
        mean, second = weight @ terms, (weight @ products).reshape(-1, 3, 3)
        covariance = second - mean[:, :, None] * mean[:, None]
        spread, axes = np.linalg.eigh(covariance[:, :2, :2])
        # Below this floor a spread is rounding error.
        spread = np.maximum(spread, 1e-13 * (second[:, :1, 0] + second[:, 1:2, 1]))
        link = np.einsum("oak,oa->ok", axes, covariance[:, :2, 2])
        precision = (1 / error**2 - 1 / width)[:, None]
        gain = precision / (1 + precision * spread)
        variance = (covariance[:, 2, 2] - (gain * link**2).sum(axis=1)).clip(min=0)
        # A mean and slopes fitted to few neighbours take up some of their scatter.
        used = (1 + (gain * spread).sum(axis=1)) * np.einsum("on,on->o", weight, weight)
        return variance / (1 - used.clip(max=0.5))
