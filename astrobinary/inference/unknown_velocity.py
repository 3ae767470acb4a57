"""Whether the perspective of a photocentre of unknown radial velocity could pass for an orbit."""

import numpy as np

from .._core.typing import Array
from .datasets.perspective import AU_PER_YEAR
from .datasets.scans import Photocentre, fit_excess
from .draws import Draws
from .linear import Projections
from .motion import CURVED, FALSE_ALARM, detect
from .regression import orbit_derivatives
from .result import ImpliedVelocity
from .search.core import Search

# In km/s. A star's speeds along and across the line of sight are alike, so an ordinary radial
# velocity is as large as the tangential one, and at least the dispersion of the Galaxy's disc.
_DISC_DISPERSION = 40.0
_BELIEVABLE = 3.0  # times an ordinary one,
_FASTEST = 600.0  # and no more than about the speed of escape from the Galaxy
_SIGNIFICANT = 3.0  # standard errors: a velocity that the scans hardly feel explains nothing
_HARMFUL_SHIFT = 1.0  # standard errors of the orbit


def _ordinary_speed(dataset: Photocentre) -> float:
    *_, east, north, parallax = dataset.single_star()
    tangential = AU_PER_YEAR * np.hypot(east, north) / parallax if parallax > 0 else 0.0
    return float(np.clip(tangential, _DISC_DISPERSION, _FASTEST))


def _signal(dataset: Photocentre, data: Projections) -> Array:
    """The effect of 1 km/s over the errors of ``data``, less what a single star's terms absorb."""
    signal = dataset.perspective_derivative() * data.inverse_error[:, 0]
    return signal - data.nuisance @ (signal @ data.nuisance)


def implied_velocity(found: Search) -> ImpliedVelocity | None:
    """A single star's radial velocity, if it is believable and leaves none of the orbits found."""
    dataset = found.dataset
    if not isinstance(dataset, Photocentre) or dataset.radial_velocity is not None:
        return None
    stated = dataset.stated
    signal, value = _signal(dataset, stated), stated.value[:, 0]
    if not signal.any():
        return None
    residuals = value - signal * (signal @ value) / (signal @ signal)
    excess = fit_excess(stated, residuals, stated.count - 1)
    data = stated.with_error(np.hypot(stated.error, excess))
    signal = _signal(dataset, data)
    error = float(1 / np.linalg.norm(signal))
    fitted = float(signal @ data.value[:, 0]) * error**2
    limit = min(_BELIEVABLE * _ordinary_speed(dataset), _FASTEST)
    adopted = float(np.clip(fitted, -limit, limit))
    gain = (fitted**2 - (fitted - adopted) ** 2) / error**2
    if gain < _SIGNIFICANT**2:
        return None
    left = detect(dataset.with_radial_velocity(adopted), found.peaks.draws.orbits, found.periods[0])
    return None if left.least < FALSE_ALARM else ImpliedVelocity(adopted, error)


def harmful_velocity(found: Search, best: Draws, scale: float) -> float | None:
    """An ordinary radial velocity in km/s, if that would move the ``best`` orbit or spoil its fit.

    ``scale`` is the factor on the errors.
    """
    dataset = found.dataset
    if not isinstance(dataset, Photocentre) or dataset.radial_velocity is not None:
        return None
    data, speed = dataset.projections, _ordinary_speed(dataset)
    signal = speed * _signal(dataset, data) / scale
    design = orbit_derivatives(data, best)[:, 0]
    design -= data.nuisance @ (data.nuisance.T @ design)
    design /= np.linalg.norm(design, axis=0).clip(np.finfo(float).tiny)
    shift = np.linalg.norm(design @ np.linalg.lstsq(design, signal)[0])
    return speed if shift > _HARMFUL_SHIFT or signal @ signal > CURVED else None
