"""Separate modes of an equal-weight sample, told by deep valleys in one quantity at a time."""

import numpy as np

from .measures import Array, Indices

_TELLING = (
    "log_period",
    "inclination",
    "eccentricity",
    "log_mass_parameter",
    "periastron_argument",
)
# A valley parts two modes if its density is this many times below the peaks on both sides.
_CONTRAST = 25.0
# The draws between two rungs of the ladder on which density is measured, as a share of all. A
# mode needs about two rungs to be seen.
_RUNG = 1 / 200


def _valley(value: Array, rung: int, resolution: float) -> float | None:
    """Where the deepest valley lies, if it is deep enough."""
    ordered = np.sort(value)
    spacing = np.maximum(np.diff(ordered[rung // 4 :: rung]), resolution)
    if len(spacing) < 3:
        return None
    left, right = np.minimum.accumulate(spacing), np.minimum.accumulate(spacing[::-1])[::-1]
    contrast = spacing / np.maximum(left, right)
    deepest = contrast.argmax()
    if contrast[deepest] < _CONTRAST:
        return None
    inside = ordered[rung // 4 + deepest * rung :][: rung + 1]
    widest = np.diff(inside).argmax()
    return float(inside[widest : widest + 2].mean())


def label_modes(values: dict[str, Array], distinct: float) -> Indices:
    """Each draw's mode, numbered from the heaviest; ``distinct`` draws are independent.

    Repeated draws and the cells of a grid make false peaks, so the rungs are lengthened for the
    first, and spacings are floored at the usual step between distinct values for the second.
    """
    size = len(values["log_period"])
    rung = int(size * max(_RUNG, 12 / distinct))
    pending, found = [np.arange(size)], []
    while pending:
        members = pending.pop()
        for name in _TELLING:
            value = values[name][members]
            steps = np.diff(np.unique(value))
            cut = _valley(value, rung, np.median(steps)) if len(steps) else None
            if cut is not None and value.min() < cut < value.max():
                pending += [members[value < cut], members[value >= cut]]
                break
        else:
            found.append(members)
    label = np.empty(size, dtype=np.intp)
    for number, members in enumerate(sorted(found, key=len, reverse=True)):
        label[members] = number
    return label
