"""Finding the rows that the new reduction of Hipparcos used, where its files do not say.

The residuals of a least-squares solution are orthogonal to its derivatives. So the right rows are
those to which a new fit gains nothing (Brandt et al. 2021, AJ 162, 230).
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ..._core.typing import Array, Indices
from .hipparcos_editions import Row
from .hipparcos_solution import derivatives

# The χ² that a new fit may gain, over the residuals' variance. The files' rounding gives about
# 0.001, and one ordinary row too many about 0.05.
_ROUNDING = 0.01
# Choices of rows that are tried at most. Among more, a wrong one would often fit by chance.
_MOST_TRIALS = 200_000
_SPARE_SUSPECTS = 12  # a rejected row is looked for so far down the order of the residuals


def _derivatives(rows: list[Row], parameters: int) -> Array:
    time, angle, factor = np.array([(row.time, row.angle, row.factor) for row in rows]).T
    return derivatives(time, angle, factor)[:, :parameters]


def _weighed(rows: list[Row]) -> tuple[Array, Array]:
    """The residuals over their errors, and the inverse errors; both are zero if it is rejected."""
    inverse = np.array([1 / row.error if row.error > 0 else 0 for row in rows])
    return np.array([row.residual for row in rows]) * inverse, inverse


def _gains(gradients: Array, design: Array, residuals: Array) -> Array:
    """What a new fit would gain at each gradient of χ² / 2, over the variance."""
    gains = (gradients @ np.linalg.pinv(design.T @ design) * gradients).sum(axis=-1)
    return gains / max(float(np.mean(residuals**2)), 1)


def _choices(choices: Iterable[tuple[int, ...]]) -> Indices:
    return np.array(list(choices), dtype=int)


def is_solution(rows: list[Row], parameters: int) -> bool:
    """Whether the rows that are not marked as rejected give the catalogue's solution again."""
    residuals, inverse = _weighed(rows)
    design = _derivatives(rows, parameters) * inverse[:, None]
    return bool(_gains(residuals @ design, design, residuals) < _ROUNDING)


def rejected_counts(rows: int, percent: int) -> list[int]:
    """The numbers of rejected rows that round down to a percentage."""
    counts = [count for count in range(rows) if 100 * count // rows == percent]
    return counts or [min(round(percent * rows / 100), rows - 1)]


def largest_residuals(rows: list[Row]) -> Indices:
    """The rows in falling order of their residuals over their errors."""
    return np.argsort(-np.abs(_weighed(rows)[0]), kind="stable")


def find_rejected(rows: list[Row], parameters: int, percent: int) -> Indices | None:
    """The fewest rows without which the rest give the catalogue's solution, if there are any."""
    residuals, inverse = _weighed(rows)
    design = _derivatives(rows, parameters) * inverse[:, None]
    pulls, order = design * residuals[:, None], largest_residuals(rows)
    for count in rejected_counts(len(rows), percent):
        spare = max(
            k for k in range(_SPARE_SUSPECTS + 1) if math.comb(count + k, k) <= _MOST_TRIALS
        )
        choices = _choices(itertools.combinations(order[: count + spare].tolist(), count))
        gradients = np.tile(pulls.sum(axis=0), (len(choices), 1))
        for chosen in choices.T:
            gradients -= pulls[chosen]
        best = choices[_gains(gradients, design, residuals).argmin()]
        if is_solution([row for k, row in enumerate(rows) if k not in best], parameters):
            return best
    return None


def realign(rows: list[Row], parameters: int, surplus: int) -> list[Row] | None:
    """The rows of a file that lists ``surplus`` scans too many, if those can be found.

    In such a file the residuals and errors run on past each surplus scan, so that they stand beside
    the wrong scans, and the last are repeated. The scans of one orbit are too alike to tell apart.
    """
    kept = len(rows) - surplus
    ends = np.flatnonzero(np.diff([row.orbit for row in rows], append=-1))
    if kept <= parameters or math.comb(len(ends) + surplus - 1, surplus) > _MOST_TRIALS:
        return None
    residuals, inverse = _weighed(rows[:kept])
    columns, weighted = _derivatives(rows, parameters), (residuals * inverse)[:, None]
    choices = ends[_choices(itertools.combinations_with_replacement(range(len(ends)), surplus))]
    # An orbit that is chosen again gives up the scan before its last.
    for k in reversed(range(surplus - 1)):
        choices[:, k] = np.minimum(choices[:, k], choices[:, k + 1] - 1)
    choices = choices[choices[:, 0] >= 0]
    gradients = np.tile((columns[:kept] * weighted).sum(axis=0), (len(choices), 1))
    for k, chosen in enumerate(choices.T):
        # From here on, each residual belongs to the scan one further down.
        change = np.diff(columns, axis=0)[k : k + kept] * weighted
        tails = np.vstack([change[::-1].cumsum(axis=0)[::-1], np.zeros(parameters)])
        gradients += tails[chosen - k]
    best = choices[_gains(gradients, columns[:kept] * inverse[:, None], residuals).argmin()]
    scans = [row for k, row in enumerate(rows) if k not in best]
    aligned = [
        scan._replace(residual=row.residual, error=row.error)
        for scan, row in zip(scans, rows, strict=False)
    ]
    return aligned if is_solution(aligned, parameters) else None
