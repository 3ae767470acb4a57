"""Keeping one form of a row's position and of its error, where a table gives several."""

import math
from collections.abc import Collection
from typing import Any

from ..problems import Code, Fault, Note, Reason
from .builder import LARGEST_ANGLE
from .vocabulary import AXES, ELLIPSE, ERRORS

_POLAR = ("separation", "position_angle", "separation_error", "position_angle_error")
_OFFSETS = ("north", "east", "north_error", "east_error")
_REMEDY = "correct it, or leave the cell empty"
_ROUNDED = Note(Code.ROW, "an error that is rounded to zero is taken as not stated")


def check_values(values: dict[str, Any], rounded: Collection[str], notes: list[Note]) -> None:
    """Refuse an impossible value, and drop a zero in one of the errors that are ``rounded``."""
    if abs(values.get("position_angle", 0)) > LARGEST_ANGLE:
        raise Fault(Code.ROW, f"{values['position_angle']:g} is not an angle in degrees", _REMEDY)
    for role in ("separation", "weight", *ERRORS):
        if role in values and values[role] <= 0:
            if values[role] < 0 or role not in rounded:
                raise Fault(Code.ROW, f"the {role} must be positive, not {values[role]:g}", _REMEDY)
            del values[role]
            notes.append(_ROUNDED)
    if values.get("aperture", 1) <= 0:
        del values["aperture"]


def choose_form(values: dict[str, Any], *, tangential: bool) -> Reason | None:
    """Keep the fuller form of the position with its errors, or say why the row is of no use."""
    has_polar = [role in values for role in _POLAR]
    has_offsets = [role in values for role in _OFFSETS]
    if not (any(has_polar[:2]) or all(has_offsets[:2])):
        return Reason.ONE_OFFSET if any(has_offsets[:2]) else Reason.NO_POSITION
    offsets_are_fuller = not all(has_polar[:2]) or sum(has_offsets) > sum(has_polar)
    use_offsets = all(has_offsets[:2]) and offsets_are_fuller
    kept, dropped = (_OFFSETS, _POLAR) if use_offsets else (_POLAR, _OFFSETS)
    for role in dropped:
        values.pop(role, None)
    if tangential and "position_angle_error" in values:
        across = values.pop("position_angle_error")
        if "separation" in values:
            values["position_angle_error"] = math.degrees(across / values["separation"])
    _choose_error(values, kept[2:])
    return None


def _choose_error(values: dict[str, Any], by_coordinate: tuple[str, ...]) -> None:
    if all(role in values for role in ELLIPSE):
        # Errors per coordinate beside an ellipse are only its projections.
        for role in (*by_coordinate, "error"):
            values.pop(role, None)
    elif not values.keys() & set(AXES):
        values.pop("error_angle", None)
    if not all(role in values for role in by_coordinate) or values.get("correlation") == 0:
        values.pop("correlation", None)
