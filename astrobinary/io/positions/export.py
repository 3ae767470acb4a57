"""Positions as the programs that allow no missing values need them."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.time import Time

from ..._core.typing import Array
from ..._core.units import to_scalar
from ...observations import VisualBinaryObservations
from ...observations.base import to_dataset
from ..writing import warn_of_loss


@dataclass(frozen=True)
class CompletePositions:
    """Complete positions with their error ellipses, in arcsec and radians.

    ``major`` is the error along ``direction``; it need not be the larger one.
    """

    time: Time
    separation: Array
    angle: Array
    major: Array
    minor: Array
    direction: Array


def complete_positions(
    table: VisualBinaryObservations, error: u.Quantity | None, kind: str
) -> CompletePositions:
    """The rows that a format with no missing values can hold; ``error`` fills those not stated."""
    measures = to_dataset(table).measures
    whole = ~np.isnan(measures.value).any(axis=1)
    if not whole.any():
        raise ValueError(f"No row has both an angle and a separation, which {kind} needs.")
    errors = measures.error[whole]
    if error is not None:
        size = to_scalar(error, u.arcsec, "error")
        if size <= 0:
            raise ValueError(f"error must be positive, not {error}.")
        errors = np.where(np.isnan(errors), size / np.sqrt(measures.weight[whole, None]), errors)
    if (lacking := np.isnan(errors).any(axis=1)).any():
        raise ValueError(
            f"{lacking.sum()} rows, from row {measures.row[whole][lacking][0]}, lack an error, "
            f"which {kind} needs; give one for them, as in error=5 * u.mas."
        )
    if left_out := len(table) - whole.sum():
        warn_of_loss(f"{left_out} rows with only an angle or a separation cannot go in {kind}.")
    along, across = measures.value[whole].T
    direction = measures.direction[whole]
    return CompletePositions(
        time=Time(measures.time[whole], format="jyear", scale="tt"),
        separation=np.hypot(along, across),
        angle=direction + np.arctan2(across, along),
        major=errors[:, 0],
        minor=errors[:, 1],
        direction=direction,
    )
