"""The options of the readers, checked once."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from .._core.messages import spelled
from .._core.precession import J2000, equinox_years
from ..observations.base import to_direction
from .positions.vocabulary import POSITION_WORDS
from .problems import Code, NeedlessOptionError, ReadError
from .tables.columns import ColumnChoice, parse_columns
from .tables.epochs import EPOCH_FORMATS, split_format
from .tables.units import parse_unit

# Any format can give all the limits that it has, if only none; and labels are set after reading.
_FOR_ANY_FORMAT = ("limits", "component", "instrument")


def invalid(option: str, allowed: str, given: Any) -> ReadError:
    """The error for a value that an option cannot have."""
    return ReadError(Code.OPTION, spelled(option) + f" must be {allowed}, not {given!r}.")


def _angular_unit(given: Any) -> u.UnitBase:
    unit = parse_unit(given) if isinstance(given, str) else given
    if not (isinstance(unit, u.UnitBase) and unit.is_equivalent(u.arcsec)):
        raise u.UnitConversionError(
            spelled("unit") + f" must be a unit of angle, such as 'mas' or 'arcsec', not {given!r}."
        )
    return unit


def _equinox(given: Any) -> Any:
    if isinstance(given, str) and (year := re.fullmatch(r"[BbJj]?(\d{4}(\.\d*)?)", given)):
        return float(year[1]) * u.yr
    try:
        equinox_years(given, [J2000])
    except ValueError:
        raise invalid("equinox", "'date', or a year such as 'J2000' or 'B1950'", given) from None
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
        allowed = "like '02:44:14.6 -25:29:43', or two numbers in degrees"
        raise invalid("coord", allowed, given) from None


def _limits(given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise ReadError(Code.OPTION, f"limits= must be True or False, not {given!r}.")
    return bool(given)


def _epoch_format(given: Any) -> str:
    if split_format(str(given)) is None:
        allowed = f"one of {', '.join(EPOCH_FORMATS)}, or one less an offset, as in 'jd-2440000'"
        raise invalid("epoch_format", allowed, given)
    return str(given).lower().replace(" ", "")


@dataclass(frozen=True)
class Options:
    """What the user said about a file of positions; `None` where nothing was said.

    Another kind of data subclasses this, with its own fields, `vocabulary` and `converters`.
    """

    pair: str | None = None
    unit: u.UnitBase | None = None
    columns: ColumnChoice | None = None
    epoch_format: str | None = None
    encoding: str | None = None
    equinox: Any = None
    coord: SkyCoord | None = None
    sheet: str | None = None
    limits: bool | None = None

    #: The names by which the columns of a table are recognised.
    vocabulary = POSITION_WORDS

    @classmethod
    def converters(cls) -> dict[str, Callable[[Any], Any]]:
        """The options that are accepted, each with what checks and converts its value."""
        return {
            "pair": str,
            "unit": _angular_unit,
            "columns": lambda given: parse_columns(given, cls.vocabulary),
            "epoch_format": _epoch_format,
            "encoding": str,
            "equinox": _equinox,
            "coord": _coord,
            "sheet": str,
            "limits": _limits,
        }

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """The options that keyword arguments describe."""
        converters = cls.converters()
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
            if field.name not in (*names, *_FOR_ANY_FORMAT):
                self.refuse(kind, field.name)

    def refuse(self, kind: str, name: str) -> None:
        """Refuse one option, if it is given."""
        if getattr(self, name) is not None:
            raise NeedlessOptionError(
                name, spelled(name) + " does not apply to " + kind + "; leave it out."
            )

    def require_unit(self, kind: str, unit: u.UnitBase) -> None:
        """Refuse a ``unit`` other than the one that the file states."""
        if self.unit is not None and self.unit != unit:
            conflict = f" is {self.unit}, but " + kind + f" is in {unit}; leave the option out."
            raise NeedlessOptionError("unit", spelled("unit") + conflict)
