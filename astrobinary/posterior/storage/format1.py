"""The record of a posterior of format 1, as one of the present format.

This is frozen. It states for itself how the first release laid out the rows, so that no change to
the fit can move a saved value to the wrong row.
"""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..._core.typing import Array, Flags

# Format 1 kept only the text of each warning. These phrases identify them.
_CODES = {
    "There is no evidence for an orbit": "no-orbit",
    "The scans show only an acceleration": "acceleration-only",
    "The sampler reached only": "few-samples",
    "The fit is poor": "poor-fit",
    "The priors and the data disagree": "prior-conflict",
    "The errors were scaled to fit": "flips-unchecked",
    "numbers for 7 elements": "few-measures",
    "The measures scatter about": "large-scatter",
    "against the shortest period": "shortest-period",
    "against the longest period": "longest-period",
    "The grid is too coarse": "coarse-grid",
    "separate modes": "modes",
    "The mass prior, not the data": "mass-prior-decides",
    "The prior, not the data": "prior-decides",
}


def upgrade(record: dict[str, Any]) -> dict[str, Any]:
    """The same contents under the keys of `schema`."""
    table = QTable.read(record["observations"].split("\n"), format="ascii.ecsv")
    diagnostics = record["diagnostics"]
    # There is a verdict for each row that was used, in order.
    row = np.delete(np.arange(len(table)), diagnostics["unused"])
    verdicts = np.reshape(record["verdicts"], (len(row), 4))
    direction = _column(table, "scan_angle") if record["kind"] == "scans" else _first_axis(table)
    rows = {
        "row": row,
        "direction": direction[row],
        "error": verdicts[:, :2],
        "flip_probability": verdicts[:, 2],
        "outlier_probability": verdicts[:, 3],
    }
    codes = [
        next(code for phrase, code in _CODES.items() if phrase in message)
        for message in diagnostics["warnings"]
    ]
    not_checked: dict[str, Any] = {
        **dict.fromkeys(
            ["curvature_detected", "straight_line", "residual_correlation", "quadrant_doubt"]
        ),
        "offsets": [],
        "alias_periods": [],
    }
    kept = ("priors", "samples", "settings", "best", "cuts", "moments")
    return {
        **{key: record[key] for key in kept},
        "datasets": [
            {"kind": record["kind"], "observations": record["observations"], "rows": rows}
        ],
        "diagnostics": {**diagnostics, **not_checked, "warning_codes": codes},
    }


def _column(table: QTable, name: str) -> Array:
    """In radians, if it is an angle; NaN where it is masked or absent."""
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    column = table[name]
    values = np.array(getattr(column, "unmasked", column).view(np.ndarray), dtype=float)
    if column.unit is not None and column.unit.is_equivalent(u.rad):
        values = column.unit.to(u.rad, values)
    return np.where(getattr(column, "mask", False), np.nan, values)


def _first_axis(table: QTable) -> Array:
    """The position angle along which each row's first error lies."""

    def has(*names: str) -> Flags:
        return np.logical_or.reduce([np.isfinite(_column(table, name)) for name in names])

    north, east = _column(table, "north"), _column(table, "east")
    theta = np.where(has("north"), np.arctan2(east, north), _column(table, "position_angle"))
    rho = np.where(has("north"), np.hypot(north, east), _column(table, "separation"))
    polar = has("separation_error", "position_angle_error")
    cardinal = has("north_error", "east_error") | (has("north") & ~polar)
    axis = np.where(has("error_angle"), _column(table, "error_angle"), np.where(cardinal, 0, theta))

    # Correlated errors were turned to the major axis of their ellipse.
    first = np.fmax(_column(table, "separation_error"), _column(table, "north_error"))
    second = np.fmax(rho * _column(table, "position_angle_error"), _column(table, "east_error"))
    covariance = _column(table, "correlation") * first * second
    tilt = np.arctan2(2 * covariance, first**2 - second**2) / 2
    axis = axis + np.where(np.abs(covariance) > 0, tilt, 0)
    return np.where(np.isnan(rho), theta, axis)
