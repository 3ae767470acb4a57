"""A table's columns of the parallax and its error."""

from collections.abc import Mapping

import astropy.units as u

from ..builder import Builder
from ..problems import Code, Note
from .cells import number
from .headings import Heading
from .units import is_qualifier, plain_angle

_NOT_POSITIVE = Note(Code.PARALLAX, "a parallax that is not positive is not used")


class ParallaxColumns:
    """Reads a star's parallax from the first row that has one. It adds to the table's ``notes``."""

    def __init__(self, roles: Mapping[str, Heading], notes: list[Note]) -> None:
        self._value, self._error = roles.get("parallax"), roles.get("parallax_error")
        self._unit = _unit(self._value, notes)
        is_bare = self._error is not None and not _stated(self._error)
        self._error_unit = self._unit if is_bare else _unit(self._error, notes)

    def read(self, cells: list[str], notes: list[Note], builder: Builder) -> None:
        """Give the builder the parallax of a row, unless it has one."""
        if builder.parallax is not None:
            return
        if (parallax := _quantity(cells, self._value, self._unit)) is None:
            return
        if parallax <= 0:
            notes.append(_NOT_POSITIVE)
            return
        builder.parallax = parallax
        builder.parallax_error = _quantity(cells, self._error, self._error_unit)
        builder.meta["parallax_origin"] = "file column"


def _stated(heading: Heading) -> u.UnitBase | str | None:
    return heading.unit or (None if is_qualifier(heading.remark) else heading.remark)


def _unit(heading: Heading | None, notes: list[Note]) -> u.UnitBase | None:
    """The unit of a column, if it is there and can be used."""
    if heading is None:
        return None
    if heading.unit is not None and heading.unit.is_equivalent(u.mas):
        return heading.unit
    stated = _stated(heading)
    why = f"{str(stated)!r} is not a known unit of angle" if stated else "it has no unit"
    fact = f"{heading.text!r} is not used, as {why}"
    notes.append(Note(Code.PARALLAX, fact, "end its name with '(mas)'"))
    return None


def _quantity(
    cells: list[str], heading: Heading | None, unit: u.UnitBase | None
) -> u.Quantity | None:
    if heading is None or unit is None or (value := number(cells[heading.index])) is None:
        return None
    return u.Quantity(value, unit).to(plain_angle(unit))
