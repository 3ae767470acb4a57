"""The cells of a table, and what they hold."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ..problems import Code, Fault, Note, Reason
from .epochs import is_date, kind_by_size

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_MISSING = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "?", "*", "x", "nan", "na", "n/a", "#n/a"}
    | {"null", "none", "<na>", "nat", r"\nodata", r"\ldots", r"\dots"}
)
# A value as printed in a paper: <0.05, 0.12:, 0.123±0.004, 0.123 (0.004), 0.123(4), 41.5°.
_DECORATED = re.compile(
    rf"(?P<flag>[<>≤≥~:]?) ?(?P<value>{_NUMBER.pattern}) ?(?P<unit>[a-z°º\"″']{{0,6}})"
    rf"(?: ?± ?(?P<error>{_NUMBER.pattern}) ?(?P<error_unit>[a-z°º\"″']{{0,6}})"
    r"| ?\((?P<bracket>\d{1,4}|\d*[.,]\d+)\)"
    r"| ?\+(?P<above>\d*\.?\d+)[ /]-(?P<below>\d*\.?\d+))?(?P<doubt>[:?]?)",
    re.ASCII,
)
_YES = ("1", "1.0", "true", "t", "yes", "y")
_NO = ("0", "0.0", "false", "f", "no", "n")
_LONGEST_VALUE = 60  # characters; a value with two errors and their units is shorter
_MOST_SHOWN = 16  # cells of a row in a message
_LONGEST_SHOWN = 24  # characters of each
_AVERAGED = Note(Code.ROW, "unequal errors above and below are averaged")
_LAST_DIGITS = Note(
    Code.ROW, "a whole number in brackets is taken to be the error in the last digits"
)


class Row(NamedTuple):
    """A row of a table, with the number by which messages know it."""

    number: int
    cells: list[str]
    #: Why it is not used, if that is known before its cells are read.
    skipped: Reason | None = None
    #: Whether it has gaps that cannot be placed, so that none of its cells can be trusted.
    ragged: bool = False


@dataclass
class Grid:
    """A table as text, whatever it came from."""

    names: list[str]
    rows: Iterable[Row]
    units: list[str] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)
    comments: str = ""
    counted_in: str = "line"
    #: The days to add to a spreadsheet's count, in a workbook that does not count from 1900.
    excel_offset: int = 0
    #: Whether the names were found to be one for each column.
    header_fits: bool = True
    #: What had to be assumed, to match the header with the rows.
    notes: list[Note] = field(default_factory=list)


def showing(fault: Fault, row: Row | None) -> Fault:
    """The fault, with a row as it was split: a wrong split is the commonest cause of any fault."""
    if row is None:
        return fault
    cells = [repr(cell[:_LONGEST_SHOWN]) for cell in row.cells[:_MOST_SHOWN]]
    cells += ["..."] if len(row.cells) > _MOST_SHOWN else []
    split = f" (line {row.number} is split as {', '.join(cells)})"
    return Fault(fault.code, fault.problem + split, fault.remedy)


def is_missing(text: str) -> bool:
    """Whether a cell holds one of the usual marks for no value."""
    return text.lower() in _MISSING


def is_yes(cell: str, column: str) -> bool:
    """Whether a cell of a column that is true or false is true."""
    if cell.lower() not in (*_YES, *_NO) and not is_missing(cell):
        problem = f"{cell[:40]!r} in {column!r} is neither true nor false"
        raise Fault(Code.ROW, problem, "write 1 or 0, or leave the cell empty")
    return cell.lower() in _YES


def number(text: str) -> float | None:
    """The finite number in a cell, with a decimal point or comma, or `None`."""
    if not _NUMBER.fullmatch(text):
        return None
    try:
        value = float(text)
    except ValueError:
        value = float(text.lower().replace(",", ".").replace("d", "e"))
    return value if math.isfinite(value) else None


def decorated(text: str) -> re.Match[str] | None:
    """The parts of a value that comes with a flag, a unit or an error."""
    return _DECORATED.fullmatch(text.replace("+/-", "±").replace("+-", "±"))


def decorated_value(cell: str, column: str) -> tuple[float, re.Match[str]]:
    """The number in a cell that must hold one, and its `decorated` parts."""
    match = decorated(cell)
    value = number(match["value"]) if match else None
    if match is None or value is None:
        problem = f"{cell[:40]!r} in {column!r} is not a number"
        raise Fault(Code.ROW, problem, "correct it, or leave the cell empty")
    return value, match


def cell_error(match: re.Match[str]) -> tuple[float | None, Note | None]:
    """The error in a `decorated` cell, and what had to be assumed of it."""
    if match["above"]:
        above, below = float(match["above"]), float(match["below"])
        return (above + below) / 2, None if above == below else _AVERAGED
    text = match["error"] or match["bracket"] or ""
    value = match["value"].lower().replace(",", ".").replace("d", "e")
    if match["bracket"] and text.isdigit() and (last := Decimal(value).as_tuple().exponent):
        return number(f"{text}e{last}"), _LAST_DIGITS
    return number(text), None


def is_epoch(text: str) -> bool:
    """Whether a cell holds a date, or a number of the size of a year or a Julian Date."""
    return is_date(text) or kind_by_size(number(text) or 0) is not None


def value_of(cell: str) -> float | None:
    """The number in a cell, without its flag, unit or error."""
    match = decorated(cell)
    return number(match["value"]) if match else None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a date."""
    return len(cell) < _LONGEST_VALUE and bool(
        _NUMBER.fullmatch(cell) or decorated(cell) or is_date(cell)
    )


def is_fraction(word: str) -> bool:
    """Whether a word is a number with decimals, and so hardly part of a name or a reference."""
    return bool(re.fullmatch(r"[+-]?\d*[.,]\d+", word))


def count_values(cells: Iterable[str]) -> int:
    """How many cells hold a number or a date."""
    return sum(map(is_value, cells))


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
