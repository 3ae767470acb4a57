"""Shorter periods that fit as well as the best, because the epochs are evenly spaced."""

from dataclasses import replace

import numpy as np

from ..._core.typing import Array
from ..search.core import ALIAS_WINDOW, Search
from ..search.optimiser import Optimiser

_AS_GOOD = 4.0  # in log likelihood: an alias within this of the best could hold 2 % of the two
# An alias is named if its mass is at most about fifty times rarer than an ordinary one,
_PLAUSIBLE = -4.0
# or, with no parallax to judge by, three thousand times if the spacing is a year: that is the
# rhythm of real programmes.
_PLAUSIBLE_YEARLY = -8.0


def alias_periods(found: Search) -> list[float]:
    """Those outside the range of periods that was used, longest first."""
    data, best = found.dataset.projections, found.peaks.take([0])
    gaps = np.diff(np.unique(data.time))
    periods: list[float] = []
    spacings = {1.0: _PLAUSIBLE if found.prior.parallax else _PLAUSIBLE_YEARLY}
    spacings.setdefault(round(float(gaps.min()), 6), _PLAUSIBLE)
    spacings.setdefault(round(float(np.median(gaps)), 6), _PLAUSIBLE)
    for spacing, plausible in spacings.items():
        if not 0 < spacing < np.ptp(data.time) / 2:
            continue
        window = np.exp(2j * np.pi * data.time / spacing).mean()
        if abs(window) < ALIAS_WINDOW:
            continue
        optimiser = Optimiser(data, found.dataset.noise, replace(found.prior, periods=None))
        orbits = _aliases(best.draws.orbits[:, 0], spacing, np.angle(window) / (2 * np.pi))
        peaks = optimiser.optimise(optimiser.start(orbits, np.sign(best.sign[0])), 20)
        period = 1 / peaks.draws["frequency"]
        rivals = (peaks.score > best.score - _AS_GOOD) & (period < found.periods[0])
        rivals &= found.prior.rough_log_mass(peaks.draws.orbits, peaks.draws.constants) > plausible
        periods += [p for p in period[rivals] if not np.isclose(p, periods, rtol=0.01).any()]
    return sorted(map(float, periods), reverse=True)


def _aliases(orbit: Array, spacing: float, offset: float) -> Array:
    """The two orbits, one of them reversed, with one more revolution between epochs."""
    frequency, e, phase = orbit
    faster = 1 / spacing + frequency, e, phase - offset
    reverse = abs(1 / spacing - frequency) + 1e-9, e, -phase - offset
    return np.array([faster, reverse]).T
