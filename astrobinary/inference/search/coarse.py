"""A coarse survey of (P, e, phase) that yields starting points for every competitive mode."""

from collections.abc import Callable

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..linear import Projections
from ..noise.robust import separations
from ..workers import Workers

# Steps in frequency per revolution across the time span, steps in ln P beyond the span, and
# trial (e, phase) at each. Neighbouring steps try different ones.
_OVERSAMPLING, _LOG_STEP, _SHAPES = 6, 0.12, 96
# The mesh cannot place an orbit better than to about this share of its size, so errors are
# widened by it; otherwise a few precise measures would rank the cells by luck.
_MESH = 0.06
# More measures than this add little to the ranking.
_ENOUGH = 100
_GOLDEN = (np.sqrt(5) - 1) / 2
_ROWS_AT_ONCE = 64


def soften(data: Projections, share: float = _MESH) -> Projections:
    """The measures with a share of the orbit's size added to their errors."""
    if data.nuisance.size:
        size = np.full(len(data), np.std(data.value[:, 0] * data.error[:, 0]))
    else:
        size = separations(data.measures)
        # A wild separation widens its own error, and so cannot take over.
        size = np.maximum(size, np.median(size))
    return data.with_error(np.hypot(data.error, share * size[:, None]))


def _thin(data: Projections) -> Projections:
    """The most precise measure of each run in time."""
    if len(data) <= _ENOUGH or data.nuisance.size:
        return data
    weight = (data.inverse_error**2).sum(axis=1)
    runs = np.array_split(np.argsort(data.time, kind="stable"), _ENOUGH)
    chosen = np.array([run[weight[run].argmax()] for run in runs])
    return Projections(data.measures.take(chosen), data.error[chosen], data.epoch)


def _blind_to_flips(data: Projections) -> Callable[[Array], Array]:
    """χ² of the squared positions."""
    whole = data.measures.complete
    square = (data.measures.position[whole] @ [1, 1j]) ** 2
    size = np.maximum(np.abs(square), np.median(np.abs(square)))
    weight = 1 / (4 * size * (data.error[whole] ** 2).mean(axis=1))
    table = np.column_stack([data.time[whole], weight, square.real, square.imag])
    return lambda orbits: kernel.fit_squares(orbits, table)


def _frequencies(span: float, periods: tuple[float, float]) -> Array:
    low, high = 1 / periods[1], 1 / periods[0]
    turn = np.clip(1 / (_OVERSAMPLING * _LOG_STEP * span), low, high)
    slow = np.geomspace(low, turn, int(np.log(turn / low) / _LOG_STEP) + 8 * (turn > low))
    fast = np.linspace(turn, high, int((high - turn) * span * _OVERSAMPLING) + 8 * (high > turn))
    return np.concatenate([slow, fast])


def _cells(frequency: Array, first_row: int, span: float) -> Array:
    """A sunflower of (e, phase) at each frequency; shape (3, frequency, shape)."""
    row, petal = first_row + np.arange(len(frequency))[:, None], np.arange(_SHAPES)
    e = 0.97 * ((petal + row * _GOLDEN % 1) / _SHAPES) ** 0.6
    phase = petal * _GOLDEN + row * np.sqrt(2)
    # A long period shows only a little of the orbit, and the curved part near periastron matters
    # more than its share of time: there the steps are even in eccentric anomaly.
    slow = frequency * span < 0.5
    phase[slow] -= e[slow] * np.sin(2 * np.pi * phase[slow]) / (2 * np.pi)
    return np.array(np.broadcast_arrays(frequency[:, None], e, phase - np.rint(phase)))


def census(
    data: Projections, periods: tuple[float, float], workers: Workers, *, blind: bool = False
) -> Array:
    """Starting orbits within ``periods``; if ``blind``, whatever measures are flipped."""
    span = np.ptp(data.time)
    data = _thin(soften(data))
    chi2 = _blind_to_flips(data) if blind else data.chi2
    frequency = _frequencies(span, periods)

    def best_cells(first: int) -> Array:
        cells = _cells(frequency[first : first + _ROWS_AT_ONCE], first, span)
        misfit = chi2(cells.reshape(3, -1)).reshape(-1, _SHAPES)
        best = np.arange(len(misfit)), misfit.argmin(axis=1)
        return np.vstack([cells[:, *best], misfit[best]])

    firsts = range(0, len(frequency), _ROWS_AT_ONCE)
    rows = np.hstack(list(workers.map(best_cells, firsts, "Searching periods")))
    orbits, misfit = rows[:3], rows[3]
    padded = np.pad(misfit, 1, constant_values=np.inf)
    dip = (misfit <= padded[:-2]) & (misfit <= padded[2:])
    order = np.argsort(misfit, kind="stable")
    # The deepest dips, their best neighbours, and a sprinkling along the valley of long periods.
    ranked = order[dip[order]]
    # Short periods have many more dips, which must not crowd out the best of each octave.
    octave = np.floor(np.log2(frequency[ranked] * span)).clip(0)
    dips = [
        ranked[: 24 + int(np.sqrt(len(order)))],
        *(ranked[octave == k][:6] for k in np.unique(octave)),
    ]
    slow = np.flatnonzero(frequency * span < 1)[::6]
    return orbits[:, np.unique(np.concatenate([*dips, order[:10], slow]))]
