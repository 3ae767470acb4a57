"""The compiled loops, built for this processor. Not public; `twin` describes each one."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from ._compiled import Kernel, supported
except ModuleNotFoundError as error:
    raise ImportError(
        "astrobinary was imported from its source folder, where the kernel is not built; work in "
        "another folder, or install with 'pip install -e .'."
    ) from error

#: The best that the processor offers, unless the variable ASTROBINARY_KERNEL names another.
instruction_set = os.environ.get("ASTROBINARY_KERNEL") or supported()[0]

_active = Kernel(instruction_set)
basis = _active.basis
to_orbits = _active.to_orbits
from_orbits = _active.from_orbits
thiele_innes = _active.thiele_innes
fit = _active.fit
fit_squares = _active.fit_squares
robust = _active.robust
flips = _active.flips
reweight = _active.reweight
peaks = _active.peaks
screen = _active.screen
moments = _active.moments
sum_slab = _active.sum_slab
mixture_density = _active.mixture_density
mixture_moments = _active.mixture_moments
mixture_points = _active.mixture_points
velocity_basis = _active.velocity_basis
velocity_sums = _active.velocity_sums
velocity_likelihood = _active.velocity_likelihood
restrict_to = _active.restrict_to
factorise = _active.factorise
best_terms = _active.best_terms


def kepler(mean_anomaly: ArrayLike, eccentricity: ArrayLike) -> NDArray[np.float64]:
    """E, sin E and 1 - cos E along a first axis, for mean anomalies in [-π, π]."""
    mean, e = np.broadcast_arrays(mean_anomaly, eccentricity)
    return _active.kepler(mean.ravel(), e.ravel()).reshape(3, *mean.shape)
