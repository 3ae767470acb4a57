"""Keeping one form of a row's position and of its error, where a table gives several."""

import math
from typing import Any

from ..problems import Code, Fault, Note, Reason
from .builder import LARGEST_ANGLE
from .vocabulary import AXES, ELLIPSE, ERRORS

_POLAR = ("separation", "position_angle", "separation_error", "position_angle_error")
_OFFSETS = ("north", "east", "north_error", "east_error")
_REMEDY = "correct it, or leave the cell empty"
ZERO_ERROR = Note(Code.ROW, "an error of zero, or one rounded to zero, is taken as not stated")
_SWAPPED = Note(
    Code.ROW, "the minor error exceeds the major, so the ellipse's long axis lies across its angle"
)
_HALF_ELLIPSE = Note(Code.ROW, "an error ellipse that lacks an axis or its angle is not used")


def check_values(values: dict[str, Any], notes: list[Note]) -> None:
    """Refuse an impossible value, and mend an odd one whose meaning is plain."""
    if abs(values.get("position_angle", 0)) > LARGEST_ANGLE:
        raise Fault(Code.ROW, f"{values['position_angle']:g} is not an angle in degrees", _REMEDY)
    for role in ("separation", "weight", *ERRORS):
        if values.get(role, 1) < 0:
            raise Fault(Code.ROW, f"the {role} must be positive, not {values[role]:g}", _REMEDY)
        if values.get(role) == 0:
            del values[role]
            notes.append(ZERO_ERROR)
    if values.get("aperture", 1) <= 0:
        del values["aperture"]
    if not values.keys().isdisjoint(AXES):
        _check_ellipse(values, notes)


def _check_ellipse(values: dict[str, Any], notes: list[Note]) -> None:
    major, minor = (values.get(role) for role in AXES)
    if major == minor:
        # A circle needs no angle.
        values.setdefault("error_angle", 0.0)
    if major is None or minor is None or "error_angle" not in values:
        notes.append(_HALF_ELLIPSE)
        for role in ELLIPSE:
            values.pop(role, None)
    elif minor > major:
        notes.append(_SWAPPED)
        values.update(error_major=minor, error_minor=major, error_angle=values["error_angle"] + 90)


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
    else:
        values.pop("error_angle", None)
    if not all(role in values for role in by_coordinate) or values.get("correlation") == 0:
        values.pop("correlation", None)
