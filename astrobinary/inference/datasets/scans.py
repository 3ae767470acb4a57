"""What scans need beyond positions: transits, excess noise, and a photocentre's own motion."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc

from ..._core.typing import Array, Indices
from ..linear import Projections
from ..target import Draws
from .measures import Measures

# Independent orbits that a search tries per revolution of its shortest period. It is an upper
# estimate: benchmarks/gaia.py measures the rate of false alarms that results.
_TRIALS = 100
#: An orbit is reported when noise alone would give as good a one less often than this.
FALSE_ALARM = 1e-3


def merge_transits(measures: Measures, transit: Indices) -> Measures:
    """One weighted mean per transit, which is too short for the star or the scan to turn."""
    weight = measures.error[:, 0] ** -2
    _, first, member = np.unique(transit, return_index=True, return_inverse=True)
    total = np.bincount(member, weight)

    def mean(values: Array) -> Array:
        return np.bincount(member, weight * values) / total

    merged, unknown = measures.take(first), np.full(len(first), np.nan)
    nuisance = measures.nuisance
    return replace(
        merged,
        time=mean(measures.time),
        direction=np.arctan2(mean(np.sin(measures.direction)), mean(np.cos(measures.direction))),
        value=np.column_stack([mean(measures.value[:, 0]), unknown]),
        error=np.column_stack([total**-0.5, unknown]),
        nuisance=None if nuisance is None else np.column_stack([mean(c) for c in nuisance.T]),
    )


def excess_noise(data: Projections, miss: Array, freedom: int) -> float:
    """The noise to add to each error for χ² to equal ``freedom``; ``miss`` is in errors."""
    error = data.error[:, 0]

    def surplus(extra: float) -> float:
        return float(((miss * error) ** 2 / (error**2 + extra**2)).sum() - freedom)

    if surplus(0) <= 0:
        return 0.0
    upper = 2 * np.linalg.norm(miss * error) / np.sqrt(freedom)
    return float(brentq(surplus, 0, upper, xtol=1e-9 * upper))


def describe_excess(excess: float) -> str:
    """In words, for the summary."""
    if not excess:
        return "the stated errors explain the scatter"
    return f"each transit has an excess noise of {1e3 * excess:.2g} mas"


def as_single_star(stated: Projections) -> tuple[Projections, float]:
    """The scans with the excess noise that a single star needs, and that noise."""
    excess = excess_noise(stated, stated.value[:, 0], stated.count)
    return stated.with_error(np.hypot(stated.error, excess)), excess


def false_alarm(stated: Projections, orbits: Array, shortest: float) -> float:
    """The chance that a single star would gain as much from the best of ``orbits``.

    This is an F test, under the excess noise that a single star would need, times the number of
    trials. It is made with and without the worst scan, so that one bad scan is not an orbit.
    """
    worst = np.abs(stated.value[:, 0]).argmax()
    chances = []
    for keep in (np.arange(len(stated)), np.delete(np.arange(len(stated)), worst)):
        some = Projections(stated.measures.take(keep), stated.error[keep], stated.epoch)
        data = as_single_star(some)[0]
        left = data.chi2(orbits).min() / max((data.value**2).sum(), 1e-300)
        chances.append(betainc((data.count - 4) / 2, 2, min(left, 1)))
    return float(min(max(chances) * _TRIALS * max(np.ptp(stated.time) / shortest, 1), 1))


def acceleration_chi2(data: Projections) -> float:
    """χ² of a star with an acceleration and its rate of change: the limit of long periods."""
    time = data.time[:, None] / np.ptp(data.time)
    design = np.hstack([data.axes[:, 0] * time**2, data.axes[:, 0] * time**3])
    design -= data.nuisance @ (data.nuisance.T @ design)
    value = data.value[:, 0]
    return float(((value - design @ np.linalg.lstsq(design, value)[0]) ** 2).sum())


def draw_astrometry(data: Projections, draws: Draws | None, noise: Array) -> Array:
    """Position, proper motion and parallax given each orbit, or for a single star if `None`.

    ``noise`` has shape (5, draw): deviates times the error scale, or zeros for the best values.
    """
    assert data.measures.nuisance is not None
    inverse = data.inverse_error[:, 0]
    basis, triangle = np.linalg.qr(data.measures.nuisance * inverse[:, None])
    projected = noise + ((data.measures.value[:, 0] * inverse) @ basis)[:, None]
    for start in range(0, len(draws or ()), 1024):
        assert draws is not None
        part = draws.take(slice(start, start + 1024))
        model = data.model(part.orbits, part.constants)[..., 0]
        projected[:, start : start + 1024] -= np.einsum("mn,nk->km", model, basis)
    return np.einsum("jk,km->jm", np.linalg.inv(triangle), projected)
