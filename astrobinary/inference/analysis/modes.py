"""Separate modes of an equal-weight sample, told by deep valleys in one quantity at a time."""

import numpy as np

from ..._core.typing import Array, Indices
from ..quantities import Cuts

_TELLING = ("log_period", "inclination", "eccentricity", "log_mass_parameter")
# A valley parts two modes if its density is this many times below the peaks on both sides.
_CONTRAST = 10.0
# The draws between two rungs of the ladder on which density is measured, as a share of all. A
# mode needs about two rungs to be seen.
_RUNG, _FEWEST = 1 / 200, 16


def _valley(value: Array, rung: int) -> float | None:
    """Where the deepest valley lies, if it is deep enough."""
    ordered = np.sort(value)
    spacing, steps = np.diff(ordered[rung // 4 :: rung]), np.diff(ordered)
    if len(spacing) < 3 or not steps.any():
        return None
    # On a grid many draws share a value, which is no sharper a peak than the step between cells.
    spacing = np.maximum(spacing, np.quantile(steps[steps > 0], 0.5, method="lower"))
    left, right = np.minimum.accumulate(spacing), np.minimum.accumulate(spacing[::-1])[::-1]
    contrast = spacing / np.maximum(left, right)
    deepest = contrast.argmax()
    if contrast[deepest] < _CONTRAST:
        return None
    inside = ordered[rung // 4 + deepest * rung :][: rung + 1]
    widest = np.diff(inside).argmax()
    return float(inside[widest : widest + 2].mean())


def label_modes(values: dict[str, Array], cuts: Cuts) -> Indices:
    """Each draw's mode, numbered from the heaviest; ``values`` are unwrapped at ``cuts``."""
    # From the middle of its turn, since the cut may pass through a mode 180 degrees away.
    turned = np.abs(values["periastron_argument"] - cuts.argument - 180)
    telling = np.array([*(values[name] for name in _TELLING), turned])
    # A draw that was repeated would pass for a peak, so each counts once.
    _, first, copy_of = np.unique(
        values["log_mass_parameter"], return_index=True, return_inverse=True
    )
    telling, rung = telling[:, first], max(int(len(first) * _RUNG), _FEWEST)
    pending, found = [np.arange(len(first))], []
    while pending:
        members = pending.pop()
        for value in telling[:, members]:
            if (cut := _valley(value, rung)) is not None:
                pending += [members[value < cut], members[value >= cut]]
                break
        else:
            found.append(members)
    label = np.empty(len(first), dtype=np.intp)
    for number, members in enumerate(found):
        label[members] = number
    label = label[copy_of]
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
