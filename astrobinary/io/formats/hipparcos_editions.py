"""The layouts of the three editions of Hipparcos intermediate astrometric data.

They are those of the catalogue (ESA 1997, vol. 1, Sect. 2.8), of the DVD of the new reduction
(van Leeuwen 2007), and of that reduction's Java tool (2014).
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..builder import Builder
from ..problems import Code, Fault, Reason
from .hipparcos_solution import MOTION, PLACE, STANDARD, TERMS, Solution

ORIGINAL, DVD, JAVA_TOOL = 1997, 2007, 2014

_HEADER_LINES = 200  # the header is within so many, even in a web page
_LONGEST_TIME = 2.5  # in years from J1991.25; the mission ran from 1989.85 to 1993.21
_LARGEST_FACTOR = 1.1  # the satellite stayed within 1.03 au of the barycentre
_COSINE_ROUNDING = 0.01  # far more than four decimals can move the length of a unit vector
_TAG = re.compile(r"<[^<>]*>")
_SEPARATORS = re.compile(r'[\s|,;"]+')
_ORIGINAL_FIELD = re.compile(r"\W*(IH[1-9])[\s,;\"]*:(.*)")
_JAVA_TOOL_NAMES = ["HIP", "MCE", "NRES"]
_JAVA_TOOL_TERMS = (
    *("RAdeg", "DEdeg", "Plx", "pm_RA", "pm_DE"),
    *("dpmRA", "dpmDE", "ddpmRA", "ddpmDE"),
)
_DVD_HEADER = re.compile(r"(\d+ ){6}-?\d+(\.\d*)? \d+")


class Row(NamedTuple):
    """An abscissa, in mas, radians from north through east, and years from J1991.25."""

    line: int
    orbit: int
    time: float
    angle: float
    factor: float
    residual: float
    #: Negative for a row that is marked as rejected.
    error: float
    correlation: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a file says of its star."""

    star: int
    #: The catalogue's code for the kind of solution.
    solution_type: str
    #: The number of parameters of the motion that the residuals are from.
    parameters: int
    solution: Solution
    #: How many rows should follow, and the number of the header's last line.
    rows: int
    end: int
    #: On the DVD, the share of the rows that was rejected, rounded down.
    rejected_percent: int = 0
    #: In the Java tool, how many rows there are beyond the observations.
    surplus: int = 0

    @property
    def name(self) -> str:
        """The star's."""
        return f"HIP {self.star}"


def _fields(line: str) -> list[str]:
    return [field for field in _SEPARATORS.split(_TAG.sub(" ", line)) if field]


def _uncommented(line: str) -> list[str]:
    return _fields(line.replace("#", " "))


def _numbers(fields: list[str]) -> list[float]:
    try:
        numbers = [float(field) for field in fields]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise Fault(Code.ROW, "a field is not a finite number", "correct or remove the row")
    return numbers


def _checked(row: Row, east: float, north: float) -> Row:
    faults = {
        "the direction cosines are no unit vector": abs(math.hypot(east, north) - 1)
        > _COSINE_ROUNDING,
        "the time is outside the mission": abs(row.time) > _LONGEST_TIME,
        "the parallax factor is not between -1 and 1": abs(row.factor) > _LARGEST_FACTOR,
    }
    for problem, is_present in faults.items():
        if is_present:
            raise Fault(Code.ROW, problem, "correct or remove the row")
    return row


def _original_row(line: int, fields: list[str]) -> Row:
    if len(fields) not in (9, 10) or fields[1].upper() not in ("F", "N"):
        problem = "a row needs an orbit, F or N, five derivatives, a residual and an error"
        raise Fault(Code.ROW, problem, "correct or remove it")
    orbit, east, north, factor, east_rate, north_rate, residual, error, *correlation = _numbers(
        [fields[0], *fields[2:]]
    )
    if error < 0:
        raise Fault(Code.ROW, "the error is negative", "correct or remove the row")
    time = (east * east_rate + north * north_rate) / (east**2 + north**2 or 1)
    signed = -error if fields[1].islower() else error
    angle = math.atan2(east, north)
    row = Row(line, int(orbit), time, angle, factor, residual, signed, *correlation)
    return _checked(row, east, north)


def _later_row(line: int, fields: list[str]) -> Row:
    if len(fields) != 7:
        problem = (
            "a row needs an orbit, a time, a parallax factor, two cosines, a residual and an error"
        )
        raise Fault(Code.ROW, problem, "correct or remove it")
    # The scan angle of these editions counts from east, so that its cosine multiplies RA.
    orbit, time, factor, east, north, residual, error = _numbers(fields)
    row = Row(line, int(orbit), time, math.atan2(east, north), factor, residual, error)
    return _checked(row, east, north)


def _original_fields(lines: list[str]) -> Iterator[tuple[int, str, str]]:
    """The line, the name and the value of each of IH1 to IH9."""
    for number, line in enumerate(lines[:_HEADER_LINES], 1):
        if "IH" in line and (match := _ORIGINAL_FIELD.match(_TAG.sub(" ", line))):
            # A comma may be a decimal one, so it must not end the number unnoticed.
            words = re.findall(r'[^\s;"]+', match[2].strip(", "))
            yield number, match[1], words[0].rstrip(",") if words else ""


def _original_header(lines: list[str]) -> Header:
    found = list(_original_fields(lines))
    values = {name: value for _, name, value in found}
    if len(values) < len(found):
        raise Fault(Code.STAR, "it holds several stars", "give each its own file")
    solution = {term: values[f"IH{k}"] for k, term in enumerate(PLACE + MOTION, 3)}
    if values["IH8"] == "-":
        # With no solution a value may be blank, so that the first word is of its description.
        solution = {term: value for term, value in solution.items() if not value[:1].isalpha()}
    return Header(
        star=int(values["IH1"]),
        solution_type=values["IH8"],
        # Any acceleration or orbit is still in this edition's residuals.
        parameters=STANDARD,
        solution={term: float(value) for term, value in solution.items() if value},
        rows=int(values["IH9"]),
        end=found[-1][0],
    )


def _parameters(solution_type: str) -> int:
    """The last digit is 5, 7 or 9, or else a code for another solution of five."""
    last = int(solution_type) % 10
    return last if last in (7, 9) else STANDARD


def _dvd_start(lines: list[str]) -> int | None:
    """The index of a line of eight numbers, if it is the first of numbers and a row follows it."""
    numbered = (
        (index, fields)
        for index, line in enumerate(lines[:_HEADER_LINES])
        if (fields := _fields(line)) and fields[0].isdigit()
    )
    (index, header), (_, first) = next(numbered, (0, [])), next(numbered, (0, []))
    if not _DVD_HEADER.fullmatch(" ".join(header)):
        return None
    try:
        _later_row(0, first)
    except Fault:
        return None
    return index


def _dvd_header(lines: list[str]) -> Header:
    index = _dvd_start(lines)
    assert index is not None
    star, _, rows, _, solution_type, _, _, percent = _fields(lines[index])
    return Header(
        star=int(star),
        solution_type=solution_type,
        parameters=_parameters(solution_type),
        solution={},
        rows=int(rows),
        end=index + 1,
        rejected_percent=int(percent),
    )


def _java_tool_header(lines: list[str]) -> Header:
    """Three lines of names, each with its values below it."""
    values: dict[str, str] = {}
    end = 0
    filled = [
        (k, f) for k, line in enumerate(lines[:_HEADER_LINES], 1) if (f := _uncommented(line))
    ]
    for (_, names), (number, below) in itertools.pairwise(filled):
        if names[0] in ("HIP", "Hp", "RAdeg"):
            if names[0] in values:
                raise Fault(Code.STAR, "it holds several stars", "give each its own file")
            values |= zip(names, below, strict=True)
            end = number
    parameters = _parameters(values["isol_n"])
    named = zip(TERMS[:parameters], _JAVA_TOOL_TERMS, strict=False)
    return Header(
        star=int(values["HIP"]),
        solution_type=values["isol_n"],
        parameters=parameters,
        solution={term: float(values[name]) for term, name in named if values[name].strip("-")},
        rows=int(values["NRES"]),
        end=end,
        surplus=max(int(values["NRES"]) - int(values["NOB"]), 0),
    )


_HEADERS: dict[int, Callable[[list[str]], Header]] = {
    ORIGINAL: _original_header,
    DVD: _dvd_header,
    JAVA_TOOL: _java_tool_header,
}


def edition_of(lines: list[str]) -> int | None:
    """The year of the edition that a text starts like, if it is of any."""
    if any(name == "IH1" for _, name, _ in _original_fields(lines)):
        return ORIGINAL
    named = (_uncommented(line) for line in lines[:_HEADER_LINES] if "NRES" in line)
    if any(names[: len(_JAVA_TOOL_NAMES)] == _JAVA_TOOL_NAMES for names in named):
        return JAVA_TOOL
    return None if _dvd_start(lines) is None else DVD


def read_header(lines: list[str], edition: int) -> Header:
    """The header of a file of an ``edition``."""
    try:
        header = _HEADERS[edition](lines)
        if all(map(math.isfinite, header.solution.values())):
            return header
        problem = "has a value that is not finite"
    except Fault:
        raise
    except KeyError as error:
        problem = f"lacks {error.args[0]}"
    except ValueError:
        problem = "has a value that is missing or is no number"
    raise Fault(Code.FILE, f"its Hipparcos header {problem}", "fetch the file again")


def read_rows(builder: Builder, header: Header, edition: int) -> list[Row]:
    """The rows below the header. Lines of words are headings, or the rest of a web page."""
    read_row = _original_row if edition == ORIGINAL else _later_row
    rows = []
    for number, line in enumerate(builder.source.lines[header.end :], header.end + 1):
        fields = _uncommented(line)
        if not (fields and re.match(r"[-+.]?\d", fields[0])):
            continue
        if line.lstrip().startswith("#"):
            builder.skip(number, Reason.COMMENTED_OUT)
            continue
        try:
            rows.append(read_row(number, fields))
        except Fault as fault:
            raise builder.error(number, fault) from None
        builder.source.check_size(len(rows))
    return rows
