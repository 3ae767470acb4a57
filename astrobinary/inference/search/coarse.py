"""A coarse search of (P, e, phase) that yields starting points for every competitive mode."""

from collections.abc import Callable

import numpy as np

from ... import kernel
from ..._core.typing import Array, Indices
from ..linear import Projections
from ..workers import Workers

#: The least χ² at each of some orbits.
ChiSquare = Callable[[Array], Array]

#: The mesh cannot place an orbit better than to about this share of its size, so the errors are
#: widened by it; otherwise a few precise measures would rank the cells by luck.
MESH_ERROR = 0.06
_OVERSAMPLING = 6  # steps in frequency per revolution across the time span
_LOG_STEP = 0.12  # the step in ln P for periods beyond the span
_FEWEST_STEPS = 8  # added to each of those two ranges, so that a narrow one is still searched
_TRIALS = 96  # values of (e, phase) at each frequency; neighbouring frequencies try different ones
_LARGEST_ECCENTRICITY = 0.97  # beyond it the optimiser takes over
_ECCENTRICITY_POWER = 0.6  # crowds the trials towards high e, where the phase matters more
_GOLDEN = (np.sqrt(5) - 1) / 2
_BATCH_SIZE = 64  # frequencies at a time, which bounds memory
_DEEPEST_MINIMA = 24  # the minima in frequency to keep, and the square root of the steps more
_MINIMA_PER_OCTAVE = 6  # short periods have many more minima, which must not crowd out the rest
_BEST_CELLS = 10  # kept whether or not they are minima
_LONG_PERIOD_STRIDE = 6  # every sixth long period is kept, since χ² is nearly flat there
_CIRCULAR_OVERSAMPLING = 5  # the same steps in frequency, for circular orbits
_CIRCULAR_BATCH_SIZE = 8192
_CIRCULAR_MINIMA = 60  # those that are searched again with eccentric orbits
_ECCENTRIC_REVOLUTIONS = 12  # up to so many, every frequency is tried with eccentric orbits
#: The cells that are tried for each revolution across the time span.
CELLS_PER_REVOLUTION = _OVERSAMPLING * _TRIALS


def coarse_search(
    chi_square: ChiSquare, span: float, periods: tuple[float, float], workers: Workers
) -> Array:
    """Starting orbits within ``periods``, for measures that cover ``span`` years."""
    frequency = _frequencies(span, periods)
    rows = best_cells(chi_square, frequency, span, workers)
    return rows[:3, promising(rows[3], frequency * span)]


def best_cells(chi_square: ChiSquare, frequency: Array, span: float, workers: Workers) -> Array:
    """The best trial at each frequency: the three rows of an orbit, and its χ²."""

    def batch(first: int) -> Array:
        cells = _cells(frequency[first : first + _BATCH_SIZE], first, span)
        chi2 = chi_square(cells.reshape(3, -1)).reshape(-1, _TRIALS)
        best = np.arange(len(chi2)), chi2.argmin(axis=1)
        return np.vstack([cells[:, *best], chi2[best]])

    firsts = range(0, len(frequency), _BATCH_SIZE)
    return np.hstack(list(workers.map(batch, firsts, "Searching periods")))


def circular_minima(
    chi_square: ChiSquare, span: float, periods: tuple[float, float], workers: Workers
) -> Array:
    """The frequencies at which circular orbits fit best, the best first."""
    frequency = np.arange(1 / periods[1], 1 / periods[0], 1 / (_CIRCULAR_OVERSAMPLING * span))

    def batch(first: int) -> Array:
        some = frequency[first : first + _CIRCULAR_BATCH_SIZE]
        return chi_square(np.array([some, 0 * some, 0 * some]))

    firsts = range(0, len(frequency), _CIRCULAR_BATCH_SIZE)
    chi2 = np.concatenate([[np.inf], *workers.map(batch, firsts, "Searching periods"), [np.inf]])
    minima = np.flatnonzero((chi2[1:-1] <= chi2[:-2]) & (chi2[1:-1] <= chi2[2:]))
    return frequency[minima[np.argsort(chi2[minima + 1], kind="stable")[:_CIRCULAR_MINIMA]]]


def near(chi_square: ChiSquare, frequency: Array, span: float, workers: Workers) -> Array:
    """The best orbit near each frequency, or near half of it, with its χ² as a fourth row.

    An eccentric orbit may show more strongly in its first overtone than at its own frequency.
    """
    steps = np.array([-1, 0, 1]) / (2 * _CIRCULAR_OVERSAMPLING * span)
    trials = np.abs(np.append(frequency, frequency / 2)[:, None] + steps)
    rows = best_cells(chi_square, trials.ravel(), span, workers).reshape(4, *trials.shape)
    return rows[:, np.arange(len(trials)), rows[3].argmin(axis=1)]


def search_from_circles(
    chi_square: ChiSquare, span: float, periods: tuple[float, float], workers: Workers
) -> Array:
    """As `coarse_search`, but short periods are tried only where circular orbits fit well.

    Most of the motion of even a very eccentric orbit on the sky is at its own frequency. That is
    enough to find it, if the measures are many and spread over its phases.
    """
    turn = span / _ECCENTRIC_REVOLUTIONS
    if turn < 2 * periods[0] or 2 * periods[0] > periods[1]:
        return coarse_search(chi_square, span, periods, workers)
    frequency = circular_minima(chi_square, span, (periods[0], min(turn, periods[1])), workers)
    rows = near(chi_square, frequency, span, workers)
    orbits = rows[:3, np.argsort(rows[3], kind="stable")[:_DEEPEST_MINIMA]]
    if turn >= periods[1]:
        return orbits
    return np.hstack([coarse_search(chi_square, span, (turn, periods[1]), workers), orbits])


def blind_to_flips(data: Projections) -> ChiSquare:
    """χ² of the squared positions."""
    whole = data.measures.complete
    square = (data.measures.position[whole] @ [1, 1j]) ** 2
    variance = (data.error[whole] ** 2).mean(axis=1)
    size = np.maximum(np.abs(square), np.maximum(np.median(np.abs(square)), variance))
    weight = 1 / (4 * size * variance)
    table = np.column_stack([data.time[whole], weight, square.real, square.imag])
    return lambda orbits: kernel.fit_squares(orbits, table, data.may_be_rough(orbits))


def _frequencies(span: float, periods: tuple[float, float]) -> Array:
    """Even in ln P for long periods, and in frequency from where the two steps are equal."""
    low, high = 1 / periods[1], 1 / periods[0]
    turn = np.clip(1 / (_OVERSAMPLING * _LOG_STEP * span), low, high)
    parts = []
    if turn > low:
        parts.append(np.geomspace(low, turn, int(np.log(turn / low) / _LOG_STEP) + _FEWEST_STEPS))
    if high > turn:
        steps = int((high - turn) * span * _OVERSAMPLING) + _FEWEST_STEPS
        parts.append(np.linspace(turn, high, steps))
    return np.concatenate(parts)


def _cells(frequency: Array, first_row: int, span: float) -> Array:
    """A Fibonacci lattice of (e, phase) at each frequency; shape (3, frequency, trial)."""
    row, trial = first_row + np.arange(len(frequency))[:, None], np.arange(_TRIALS)
    e = _LARGEST_ECCENTRICITY * ((trial + row * _GOLDEN % 1) / _TRIALS) ** _ECCENTRICITY_POWER
    phase = trial * _GOLDEN + row * np.sqrt(2)
    # A long period shows only a little of the orbit, and the curved part near periastron matters
    # more than its share of time: there the steps are even in eccentric anomaly.
    slow = frequency * span < 0.5
    phase[slow] -= e[slow] * np.sin(2 * np.pi * phase[slow]) / (2 * np.pi)
    return np.array(np.broadcast_arrays(frequency[:, None], e, phase - np.rint(phase)))


def promising(chi2: Array, revolutions: Array) -> Indices:
    """The frequencies worth optimising from."""
    padded = np.pad(chi2, 1, constant_values=np.inf)
    is_minimum = (chi2 <= padded[:-2]) & (chi2 <= padded[2:])
    order = np.argsort(chi2, kind="stable")
    minima = order[is_minimum[order]]
    octave = np.floor(np.log2(revolutions[minima])).clip(0)
    chosen = [
        minima[: _DEEPEST_MINIMA + int(np.sqrt(len(order)))],
        *(minima[octave == k][:_MINIMA_PER_OCTAVE] for k in np.unique(octave)),
        order[:_BEST_CELLS],
        np.flatnonzero(revolutions < 1)[::_LONG_PERIOD_STRIDE],
    ]
    return np.unique(np.concatenate(chosen))
