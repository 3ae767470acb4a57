"""Separate modes of an equal-weight sample, told by deep minima in one marginal density at a time.

The density is the inverse of the spacing between order statistics (Loftsgaarden & Quesenberry
1965, Ann. Math. Stat. 36, 1049), which needs no bandwidth.
"""

import numpy as np

from ..._core.typing import Array, Indices
from ..quantities import BranchCuts, Quantities, has_velocities

_MARGINALS = ("log_period", "inclination", "eccentricity", "log_mass_parameter")
_CONTRAST = 10.0  # a minimum parts two modes if it is so many times below the peaks on both sides
_BIN_SHARE = 1 / 200  # of the draws, in each bin; a mode needs about two bins to be seen
_FEWEST_IN_BIN = 16  # fewer would give the density a scatter of over a quarter


def _contrast(spacing: Array) -> Array:
    """How many times lower each bin's density is than the peaks on both sides."""
    left, right = np.minimum.accumulate(spacing), np.minimum.accumulate(spacing[::-1])[::-1]
    with np.errstate(over="ignore"):
        return spacing / np.maximum(left, right)


def _deepest_minimum(value: Array, per_bin: int) -> float | None:
    """Where the density has its deepest minimum, if that is deep enough."""
    ordered = np.sort(value)
    spacing = np.diff(ordered[per_bin // 4 :: per_bin])
    if len(spacing) < 3 or _contrast(np.maximum(spacing, 1e-300)).max() < _CONTRAST:
        return None
    # On a grid many draws share a value, which is no sharper a peak than the step between cells.
    steps = np.diff(ordered)
    steps = np.sort(steps[steps > 0])
    contrast = _contrast(np.maximum(spacing, steps[(len(steps) - 1) // 2]))
    deepest = contrast.argmax()
    if contrast[deepest] < _CONTRAST:
        return None
    inside = ordered[per_bin // 4 + deepest * per_bin :][: per_bin + 1]
    widest = np.diff(inside).argmax()
    return float(inside[widest : widest + 2].mean())


def label_modes(values: Quantities, cuts: BranchCuts, *, by_quadrant: bool = True) -> Indices:
    """Each draw's mode, numbered from the heaviest; ``values`` are unwrapped at ``cuts``.

    Unless ``by_quadrant``, an orbit and the same turned by 180 degrees are one mode.
    """
    # From the middle of its turn, since the cut may pass through a mode 180 degrees away.
    turned = np.abs(values["periastron_argument"] - cuts.argument - 180)
    if not by_quadrant:
        turned = np.abs(np.sin(np.radians(turned)))
    marginals = np.array([*(values[name] for name in _MARGINALS if name in values), turned])
    if has_velocities(values) and "node" in values and by_quadrant:
        marginals = np.vstack([marginals, np.abs(values["node"] - cuts.node - 180)])
    # A draw that was repeated would pass for a peak, so each counts once.
    identity = values["log_mass_parameter" if "node" in values else "periastron_epoch"]
    distinct, copy_of = np.unique(identity, return_inverse=True)
    first = np.empty(len(distinct), dtype=np.intp)
    first[copy_of] = np.arange(len(identity))
    marginals = marginals.take(first, axis=1)
    per_bin = max(int(len(first) * _BIN_SHARE), _FEWEST_IN_BIN)
    pending, found = [np.arange(len(first))], []
    while pending:
        members = pending.pop()
        for value in marginals.take(members, axis=1):
            if (cut := _deepest_minimum(value, per_bin)) is not None:
                pending += [members[value < cut], members[value >= cut]]
                break
        else:
            found.append(members)
    label = np.empty(len(first), dtype=np.intp)
    for number, members in enumerate(found):
        label[members] = number
    label = label[copy_of]
    return np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
