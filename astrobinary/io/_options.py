"""The options of the readers, checked once."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import astropy.units as u
from astropy.coordinates import SkyCoord

from .._core.precession import equinox_years
from ..observations.base import to_direction
from ._columns import parse_unit
from ._epochs import EPOCH_FORMATS
from ._roles import parse_columns


def spelled(option: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{option}= (--{option.replace('_', '-')})"


def _angular_unit(given: Any) -> u.UnitBase:
    unit = parse_unit(given) if isinstance(given, str) else given
    if not (isinstance(unit, u.UnitBase) and unit.is_equivalent(u.arcsec)):
        raise u.UnitConversionError(
            f"{spelled('unit')} must be a unit of angle, such as 'mas' or 'arcsec', not {given!r}."
        )
    return unit


def _equinox(given: Any) -> Any:
    if isinstance(given, str) and (year := re.fullmatch(r"[BbJj]?(\d{4}(\.\d*)?)", given)):
        return float(year[1]) * u.yr
    try:
        equinox_years(given, [2000.0])
    except ValueError:
        raise ValueError(
            f"{spelled('equinox')} must be 'date', or a year such as 'J2000' or 'B1950', "
            f"not {given!r}."
        ) from None
    return given


def _coord(given: Any) -> SkyCoord:
    if not isinstance(given, str):
        return to_direction(given)
    parts = given.replace(",", " ").split()
    try:
        if len(parts) == 2 and not re.search(r"[:a-z]", given):
            return to_direction(SkyCoord(float(parts[0]), float(parts[1]), unit=u.deg))
        return to_direction(SkyCoord(" ".join(parts), unit=(u.hourangle, u.deg)))
    except (ValueError, TypeError, u.UnitsError):
        raise ValueError(
            f"{spelled('coord')} must be like '02:44:14.6 -25:29:43', or two numbers in degrees, "
            f"not {given!r}."
        ) from None


def _epoch_format(given: Any) -> str:
    if str(given).lower() not in EPOCH_FORMATS:
        raise ValueError(
            f"{spelled('epoch_format')} must be one of {', '.join(EPOCH_FORMATS)}, not {given!r}."
        )
    return str(given).lower()


@dataclass(frozen=True)
class Options:
    """What the user said about a file; `None` where nothing was said."""

    pair: str | None = None
    unit: u.UnitBase | None = None
    columns: Any = None
    epoch_format: str | None = None
    encoding: str | None = None
    equinox: Any = None
    coord: SkyCoord | None = None
    sheet: str | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """The options that keyword arguments describe."""
        converters: dict[str, Any] = {
            "pair": str,
            "unit": _angular_unit,
            "columns": parse_columns,
            "epoch_format": _epoch_format,
            "encoding": str,
            "equinox": _equinox,
            "coord": _coord,
            "sheet": str,
        }
        for name in given.keys() - converters.keys():
            raise TypeError(
                f"{name}= is not an option for reading; choose from format, "
                f"{', '.join(converters)}."
            )
        return cls(
            **{name: converters[name](value) for name, value in given.items() if value is not None}
        )

    def allow(self, kind: str, *names: str) -> None:
        """Refuse every option that is given but is not among ``names``."""
        for field in fields(self):
            if field.name not in names and getattr(self, field.name) is not None:
                self.refuse(kind, field.name)

    def refuse(self, kind: str, name: str) -> None:
        """Refuse one option, if it is given."""
        if getattr(self, name) is not None:
            raise ValueError(f"{spelled(name)} does not apply to {kind}; leave it out.")

    def require_unit(self, kind: str, unit: u.UnitBase) -> None:
        """Refuse a ``unit`` other than the one that the file states."""
        if self.unit is not None and self.unit != unit:
            raise ValueError(
                f"{spelled('unit')} is {self.unit}, but {kind} is in {unit}; leave the option out."
            )
