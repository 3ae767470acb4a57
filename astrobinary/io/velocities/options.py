"""The options for reading velocities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.messages import spelled
from ...observations.velocities import COMPONENTS
from ..options import Options, invalid
from ..tables.columns import ColumnChoice, parse_columns
from .vocabulary import VELOCITY_WORDS, is_speed

Labels = str | tuple[str, ...]


def speed_unit(given: Any) -> u.UnitBase | None:
    """The unit of speed that an option gives, or `None` if it gives something else."""
    unit = VELOCITY_WORDS.heading(f"velocity ({given})").unit if isinstance(given, str) else given
    return unit if isinstance(unit, u.UnitBase) and is_speed(unit) else None


def _unit(given: Any) -> u.UnitBase:
    if (unit := speed_unit(given)) is None:
        raise u.UnitConversionError(
            spelled("unit") + f" must be a unit of speed, such as 'km/s' or 'm/s', not {given!r}."
        )
    return unit


def _labels(given: Any) -> Labels:
    return str(given) if np.ndim(given) == 0 else tuple(map(str, given))


def _component(given: Any) -> Labels:
    labels = _labels(given)
    for label in [labels] if isinstance(labels, str) else labels:
        if label not in COMPONENTS:
            raise invalid("component", "'primary', 'secondary' or 'relative'", label)
    return labels


def _columns(given: Any) -> ColumnChoice:
    """The option, in which each of several bare errors or weights is that of the star before it."""
    choice = parse_columns(given, VELOCITY_WORDS)
    roles = [ours.role for ours, _ in choice.wanted]
    wanted, star = [], None
    for ours, theirs in choice.wanted:
        if ours.role in COMPONENTS:
            star = ours.role
        elif star and ours.role in ("error", "weight") and roles.count(ours.role) > 1:
            ours = VELOCITY_WORDS.heading(f"{star}_{ours.text}")
        wanted.append((ours, theirs))
    return replace(choice, wanted=wanted)


@dataclass(frozen=True)
class VelocityOptions(Options):
    """What the user said about a file of velocities."""

    component: Labels | None = None
    instrument: Labels | None = None

    vocabulary = VELOCITY_WORDS

    @classmethod
    def converters(cls) -> dict[str, Callable[[Any], Any]]:
        """The options that are accepted, each with what checks and converts its value."""
        shared = super().converters()
        return {
            "unit": _unit,
            "component": _component,
            "instrument": _labels,
            "columns": _columns,
            **{name: shared[name] for name in ("epoch_format", "pair", "encoding", "sheet")},
        }
