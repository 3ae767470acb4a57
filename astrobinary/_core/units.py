"""The boundary where units and `~astropy.time.Time` become plain floats."""

from numbers import Integral
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from .typing import Array


def is_count(value: Any) -> bool:
    """Whether an argument is a whole number, and not a flag."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def to_value(quantity: Any, unit: u.UnitBase, name: str) -> Array:
    """The argument ``name`` as floats in ``unit``; masked entries become NaN."""
    if getattr(quantity, "unit", None) is None:
        try:
            quantity = u.Quantity(quantity)
        except (TypeError, ValueError):
            quantity = None
        if quantity is None or quantity.unit == u.one != unit:
            raise u.UnitTypeError(f"{name} has no unit; multiply it by one, such as u.{unit}.")
    if not quantity.unit.is_equivalent(unit):
        stated = f"is in {quantity.unit}" if quantity.unit != u.one else "has no unit"
        raise u.UnitConversionError(f"{name} {stated}; give it in {unit} or a unit like it.")
    values = np.array(getattr(quantity, "unmasked", quantity).view(np.ndarray), dtype=float)
    values = np.asarray(quantity.unit.to(unit, values))
    return np.where(getattr(quantity, "mask", False), np.nan, values)


def to_scalar(quantity: Any, unit: u.UnitBase, name: str) -> float:
    """The argument ``name`` as one finite float in ``unit``."""
    value = to_value(quantity, unit, name)
    if value.size != 1 or not np.isfinite(value).all():
        raise ValueError(f"{name} must be one finite value, not {quantity}.")
    return value.item()


def to_time(epoch: Any, name: str = "epoch") -> Time:
    """A `Time`, or a Quantity in years (Julian epoch), as a `Time` on the TT scale."""
    if not isinstance(epoch, Time):
        if getattr(epoch, "unit", None) != u.yr:
            raise u.UnitTypeError(
                f"{name} must be a Time, or a Julian epoch in years such as 2020.5 * u.yr; "
                "for days use Time(values, format='mjd')."
            )
        years = to_value(epoch, u.yr, name)
        if not np.isfinite(years).all():
            row = np.flatnonzero(~np.isfinite(years))[0]
            raise ValueError(f"{name} is missing or not finite in row {row}; correct or remove it.")
        return Time(years, format="jyear", scale="tt")
    time = epoch.tt.replicate()
    time.format = "jyear"
    return time


def to_years(epoch: Any, name: str = "epoch") -> Array:
    """A `Time`, or a Quantity in years, as Julian epochs on the TT scale."""
    return np.asarray(to_time(epoch, name).jyear, dtype=float)


def to_parallax(parallax: Any, parallax_error: Any) -> tuple[float, float]:
    """A parallax and its error (`None` for exact), in arcsec."""
    value = to_scalar(parallax, u.mas, "parallax") / 1e3
    if value <= 0:
        raise ValueError(
            f"parallax must be positive, not {parallax}; without a better one, leave it out "
            "and use log_mass_parameter."
        )
    error = (
        0.0 if parallax_error is None else to_scalar(parallax_error, u.mas, "parallax_error") / 1e3
    )
    if error < 0:
        raise ValueError(f"parallax_error cannot be negative, as {parallax_error} is.")
    return value, error


def bare(value: Any) -> Any:
    """The number or array of a Quantity, in its own unit; anything else as it is."""
    return getattr(value, "value", value)
