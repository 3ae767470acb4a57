"""Positions and their errors, in any form, as projections on the axes of the error ellipse.

The functions take the columns of a table as floats in arcsec and radians, with NaN for
whatever is not stated.
"""

from collections.abc import Mapping

import numpy as np

from .._core.typing import Array, Flags, Labels
from ..inference.datasets.measures import Measures
from .base import refuse

Columns = Mapping[str, Array]


def _stated(columns: Columns) -> dict[str, Flags]:
    return {name: ~np.isnan(values) for name, values in columns.items()}


def check_forms(columns: Columns) -> None:
    """Refuse rows whose position or error is incomplete, or is given twice."""
    has = _stated(columns)
    polar = has["separation"] | has["position_angle"]
    refuse(has["north"] != has["east"], "Only one of north and east is given", "give both")
    refuse(polar & has["north"], "The position is both polar and an offset", "mask one form")
    refuse(
        ~(polar | has["north"] | has["separation_limit"]),
        "There is no position",
        "give one or remove the row",
    )
    refuse(
        has["separation_limit"] & (has["separation"] | has["north"]),
        "There is both a separation and a limit on it",
        "mask one",
    )
    refuse(
        (columns["one_dimensional"] > 0) & ~(has["separation"] & has["position_angle"]),
        "A one-dimensional measure lacks its separation or its direction",
        "give both separation and position_angle",
    )

    ellipse = np.array([has["error_major"], has["error_minor"], has["error_angle"]])
    forms: dict[str, Flags] = {
        "error": has["error"],
        "separation_error/position_angle_error": (
            has["separation_error"] | has["position_angle_error"]
        ),
        "north_error/east_error": has["north_error"] | has["east_error"],
        "an error ellipse": np.logical_or.reduce(ellipse),
    }
    twice = np.sum(list(forms.values()), axis=0) > 1
    if twice.any():
        given = " and as ".join(name for name, rows in forms.items() if rows[twice.argmax()])
        refuse(twice, f"The error is given as {given}", "keep one form")
    refuse(
        forms["an error ellipse"] & ~ellipse.all(axis=0),
        "The error ellipse is incomplete",
        "give error_major, error_minor and error_angle together",
    )
    refuse(
        columns["error_minor"] > columns["error_major"],
        "error_minor exceeds error_major",
        "swap them, and check that error_angle is that of the major axis",
    )
    correlation = np.abs(columns["correlation"])
    refuse(correlation >= 1, "correlation is not between -1 and 1", "correct it")
    both = (has["separation_error"] & has["position_angle_error"]) | (
        has["north_error"] & has["east_error"]
    )
    refuse(
        (correlation > 0) & ~both,
        "correlation lacks the two errors that it relates",
        "give an error for each coordinate, or leave correlation out",
    )


def principal_axes(first: Array, second: Array, correlation: Array) -> tuple[Array, Array, Array]:
    """The major and minor errors, and the major axis's angle from the first towards the second."""
    difference, twice_covariance = first**2 - second**2, 2 * correlation * first * second
    major = np.sqrt((first**2 + second**2 + np.hypot(difference, twice_covariance)) / 2)
    # From the determinant: the smaller root of the quadratic cancels for a thin ellipse.
    minor = first * second * np.sqrt((1 - correlation) * (1 + correlation)) / major
    return major, minor, np.arctan2(twice_covariance, difference) / 2


def axis_errors(major: Array, minor: Array, angle: Array) -> tuple[Array, Array, Array]:
    """The inverse of `principal_axes`: the error along each axis, and their correlation."""
    cos, sin = np.cos(angle), np.sin(angle)
    first, second = np.hypot(major * cos, minor * sin), np.hypot(major * sin, minor * cos)
    return first, second, (major**2 - minor**2) * sin * cos / (first * second)


def polar(columns: Columns) -> tuple[Array, Array]:
    """The separation and the position angle of each row, in whichever form it has them."""
    north, east = columns["north"], columns["east"]
    return (
        np.where(np.isnan(north), columns["separation"], np.hypot(north, east)),
        np.where(np.isnan(north), columns["position_angle"], np.arctan2(east, north)),
    )


def project(columns: Columns, technique: Labels, observer: Labels) -> Measures:
    """The measures of checked columns, without the rows that give only a limit."""
    has = _stated(columns)
    offset, angle_only = has["north"], has["position_angle"] & ~has["separation"]
    rho, theta = polar(columns)

    # At most one form is stated in a row, and fmax passes over the NaN of the others.
    first = np.fmax.reduce(
        [columns[name] for name in ("error", "separation_error", "north_error", "error_major")]
    )
    second = np.fmax.reduce(
        [columns[name] for name in ("error", "east_error", "error_minor")]
        + [rho * columns["position_angle_error"]]
    )
    polar_errors = has["separation_error"] | has["position_angle_error"]
    cardinal = has["north_error"] | has["east_error"] | (offset & ~polar_errors)
    direction = np.where(has["error_angle"], columns["error_angle"], np.where(cardinal, 0.0, theta))

    tilted = (np.abs(columns["correlation"]) > 0) & ~np.isnan(second)
    if tilted.any():
        first[tilted], second[tilted], tilt = principal_axes(
            first[tilted], second[tilted], columns["correlation"][tilted]
        )
        direction[tilted] += tilt

    value = np.column_stack([rho * np.cos(theta - direction), rho * np.sin(theta - direction)])
    if angle_only.any():
        across = axis_errors(first, second, direction - theta)[1]
        second = np.where(angle_only & (direction != theta), across, second)
        first[angle_only] = np.nan
        direction[angle_only] = theta[angle_only]
        value[angle_only] = np.nan, 0.0

    separation_only = has["separation"] & ~has["position_angle"]
    if (along := separation_only | (columns["one_dimensional"] > 0)).any():
        # With no angle, an ellipse has no part along the separation, so its larger axis stands.
        projected = axis_errors(first, second, direction - theta)[0]
        first = np.where(along & np.isfinite(projected), projected, first)
        second[along] = np.nan
        direction[along] = np.nan_to_num(theta[along])
        value[along, 0], value[along, 1] = rho[along], np.nan

    weight = np.where(has["weight"], columns["weight"], 1.0)
    error = np.column_stack([first, second]) / np.sqrt(weight)[:, None]
    angle_error = np.where(angle_only, columns["position_angle_error"], np.nan) / np.sqrt(weight)
    unstated = (np.isnan(error) & ~np.isnan(value)).any(axis=1) & np.isnan(angle_error)

    row = np.flatnonzero(~np.isnan(theta) | separation_only)
    return Measures(
        time=columns["epoch"][row],
        direction=direction[row],
        value=value[row],
        error=error[row],
        angle_error=angle_error[row],
        weight=np.where(unstated, weight, 1.0)[row],
        technique=technique[row],
        observer=observer[row],
        quadrant_known=columns["quadrant_known"][row] > 0,
        separation_only=separation_only[row],
        aperture=columns["aperture"][row],
        row=row,
    )
