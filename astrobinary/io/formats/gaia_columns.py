"""The columns of Gaia epoch astrometry, under the archive's names, from any of its containers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time

from ..._core.typing import Array, Indices
from ..problems import Code, Fault, Note
from ..tables.cells import Grid, Row
from ..tables.epochs import JD_OF_ZERO
from ..tables.headings import Vocabulary
from ..tables.text import split_text
from ..tables.units import is_qualifier, parse_time_unit, parse_unit

POSITION = "centroid_pos_al"
ERROR = "centroid_pos_error_al"
ANGLE = "scan_pos_angle"
FACTOR = "parallax_factor_al"
USED = "used_by_agis_al"
OUTLIER = "outlier_flag"
TIMES = ("obs_time_tcb", "epoch")

# ESA's table for Gaia BH3 has no header; these are the archive's names for its columns.
_BH3_NAMES = ["transit_id", "ccd_id", TIMES[0], POSITION, ERROR, FACTOR, ANGLE, OUTLIER]
# A long transit id, a CCD number and a Julian date.
_BH3_ROW = re.compile(r"[ \t\"]*\d{15,19}[ \t,;\"]+\d{1,2}[ \t,;\"]+24\d{5}[.,]\d")
_HEADER = re.compile(POSITION.replace("_", "[ _-]"), re.IGNORECASE)
# kima's names, after a first column of times. It has a row per transit, and radians.
_KIMA = {"w": POSITION, "sigw": ERROR, "psi": ANGLE, "pf": FACTOR}
_KIMA_HEADER = re.compile(r"\W*\w+\W+w\W+sigw\W+psi\W+pf\W*", re.IGNORECASE)
_KIMA_TIMES = Note(
    Code.EPOCH,
    "the times are taken to be JD - 2400000, as in kima's example",
    "if they are MJD, call their column 'mjd'",
)
_WORDS = {
    **dict.fromkeys(("true", "t"), 1.0),
    **dict.fromkeys(("false", "f"), 0.0),
    **dict.fromkeys(("", "--", ".", "null", "na", "n/a", "#n/a"), np.nan),
}


class ScanVocabulary(Vocabulary):
    """The archive's names, each of which is its own role."""

    words: ClassVar = {
        name: name.replace("_", "") for name in (*_BH3_NAMES, *_KIMA, USED, "source_id")
    }
    measured = (POSITION, ANGLE, FACTOR)
    row_content = "a scan, so it holds no measures"


SCAN_WORDS = ScanVocabulary()


@dataclass
class Columns:
    """A file's columns as it holds them: text, numbers, or an array for each transit."""

    cells: dict[str, Any]
    #: The line of each row, in a text file.
    lines: list[int] | None = None
    units: dict[str, Any] = field(default_factory=dict)
    #: The Julian Date from which the times count, if their size alone would mislead.
    zero: float | None = None
    notes: list[Note] = field(default_factory=list)
    row_numbers: list[int] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.cells.values()), ()))

    def place(self, row: int) -> str:
        """What a message calls a row."""
        number = self.row_numbers[row] if self.row_numbers else row
        return f"row {number}" if self.lines is None else f"line {self.lines[row]}"

    def numbers(self, name: str, row: int) -> Array:
        """One cell as a list of floats; NaN where missing, and 0 or 1 for a flag."""
        cell = self.cells[name][row]
        try:
            if not isinstance(cell, str | bytes):
                return np.ma.filled(np.ma.atleast_1d(cell).astype(float), np.nan).ravel()
            text = (cell.decode() if isinstance(cell, bytes) else cell).strip().lower()
            # One number in brackets is no array: spreadsheets write negative numbers so.
            if text[:1] + text[-1:] in ("()", "[]") and ("," in text or not text[1:-1]):
                parts = text[1:-1].split(",")
            else:
                parts = [text.replace(",", ".")]
            if "_" in text:
                raise ValueError
            return np.array([_WORDS.get(part.strip(), part) for part in parts], dtype=float)
        except (TypeError, ValueError):
            problem = f"{self.place(row)}: {name} is {str(cell)[:40]!r}, which is not a number"
            raise Fault(Code.ROW, problem, "correct it or remove the row") from None

    def flatten(self, rows: list[int], names: list[str]) -> tuple[dict[str, Array], Indices]:
        """The columns with an entry per CCD, and the row that each entry came from."""
        blocks = [self._block(row, names) for row in rows]
        origin = np.repeat(rows, [block.shape[1] for block in blocks])
        return dict(zip(names, np.hstack(blocks), strict=True)), origin

    def _block(self, row: int, names: list[str]) -> Array:
        """A row's values, of shape (names, CCDs)."""
        values = [self.numbers(name, row) for name in names]
        size = values[names.index(POSITION)].size
        block = np.full((len(names), max(size, 1)), np.nan)
        for name, target, value in zip(names, block, values, strict=True):
            if value.size not in (0, 1, size):
                problem = f"{name} has {value.size} values but {POSITION} has {size}"
                raise Fault(Code.ROW, f"{self.place(row)}: {problem}", "correct or remove the row")
            target[:] = value if value.size else np.nan
        return block


def table_columns(table: Table) -> Columns:
    """The columns of a parsed table."""
    columns = Columns({})
    for name, column in table.columns.items():
        name, unit = name.lower(), getattr(column, "unit", None)
        if isinstance(column, Time):
            column, unit = column.tcb.jd, u.day
        elif isinstance(column, u.Quantity):
            values = np.asarray(getattr(column, "unmasked", column))
            column = np.ma.array(values, mask=getattr(column, "mask", False))
        columns.cells[name], columns.units[name] = column, unit or None
    return columns


def _uncommented(lines: Iterable[str]) -> Iterable[str]:
    return (line for line in lines if not line.lstrip(' \t"').startswith("#"))


def names_gaia_columns(text: str) -> bool:
    """Whether some text has the archive's name for the position along the scan."""
    return bool(_HEADER.search(text))


def is_gaia_text(lines: Sequence[str]) -> bool:
    """Whether the lines have the archive's or kima's names, or rows like ESA's for Gaia BH3."""
    return any(map(_KIMA_HEADER.fullmatch, lines)) or any(
        names_gaia_columns(line) or _BH3_ROW.match(line) for line in _uncommented(lines)
    )


def text_columns(lines: list[str]) -> Columns:
    """Delimited text: with the archive's names in a header, or in the order of the BH3 table."""
    if not is_gaia_text(lines):
        raise Fault(
            Code.COLUMNS,
            f"it is not epoch astrometry: it has no column {POSITION}, and no rows like those of "
            "ESA's table for Gaia BH3 or of Hipparcos intermediate data",
            "for other scans, use ScanObservations.from_scans",
        )
    grid = split_text(lines, SCAN_WORDS)
    rows, skipped = _sort_rows(grid)
    is_kima = bool(_KIMA_HEADER.fullmatch(" ".join(grid.names)))
    if is_kima:
        names, units = _headings([TIMES[1], *_KIMA.values()], grid.units)
    elif any(map(names_gaia_columns, grid.names)):
        names, units = _headings(grid.names, grid.units)
    else:
        names, units = _BH3_NAMES, {ANGLE: u.deg}
        # Every field of this layout is one word, and none can be left blank.
        rows = [Row(row.number, " ".join(row.cells).split()) for row in rows]
        if not _BH3_ROW.match(" ".join(rows[0].cells)):
            problem = f"line {rows[0].number} is not a valid row"
            raise Fault(Code.ROW, problem, "correct or remove it")
    for row in rows:
        _check_width(row, len(names))
    cells = {name: [row.cells[names.index(name)] for row in rows] for name in names}
    columns = Columns(cells, [row.number for row in rows], units)
    if times := [n for n, name in enumerate(names) if name in TIMES and names is not _BH3_NAMES]:
        _settle_zero(columns, grid.names[times[0]], is_kima=is_kima)
    if skipped:
        fact = f"text and commented rows are not used: {len(skipped)}, from line {skipped[0]}"
        columns.notes.append(Note(Code.ROW, fact))
    return columns


def _sort_rows(grid: Grid) -> tuple[list[Row], list[int]]:
    """The rows of measures, and the lines of those that are commented out or have no digit."""
    rows, skipped = [], []
    for row in grid.rows:
        if re.search(r"\d", "".join(row.cells)):
            rows.append(row)
        elif row.skipped or any(row.cells):
            skipped.append(row.number)
    return rows, skipped


def _settle_zero(columns: Columns, name: str, *, is_kima: bool) -> None:
    """Five digits are an MJD, unless the ``name`` of the times or kima's custom says otherwise."""
    heading = SCAN_WORDS.heading("epoch", name.partition("(")[2] or name)
    has_five_digits = any(
        re.fullmatch(r"\d{5}([.,]\d*)?", c) for t in TIMES for c in columns.cells.get(t, [])[:1]
    )
    if heading.epoch_offset > JD_OF_ZERO["rjd"] - 1:
        columns.zero = heading.epoch_offset
    elif has_five_digits and heading.epoch_kind != "mjd":
        if heading.epoch_kind in ("jd", "rjd") or is_kima:
            columns.zero = JD_OF_ZERO["rjd"]
        if is_kima and heading.epoch_kind != "rjd":
            columns.notes.append(_KIMA_TIMES)


def _check_width(row: Row, width: int) -> None:
    if row.ragged or len(row.cells) != width:
        problem = f"line {row.number} has {len(row.cells)} fields, not {width}"
        raise Fault(Code.ROW, problem, "correct or remove it")


def _headings(headings: list[str], below: list[str]) -> tuple[list[str], dict[str, Any]]:
    """The column names, and the units that follow some in brackets or stand ``below`` them."""
    names, units = [], {}
    for heading, under in zip(headings, below + [""] * len(headings), strict=False):
        name, _, unit = heading.strip().lower().replace("[", "(").partition("(")
        name = re.sub(r"[\s-]+", "_", name.strip())
        # The archive's CSV heads both the along-scan and the across-scan flags with this name;
        # the along-scan ones come first.
        if name in names and name not in (USED, ""):
            raise Fault(Code.COLUMNS, f"the header names the column {name} twice", "remove one")
        names.append(name)
        if unit := (unit or under).strip(" ()[]-"):
            units[name] = _stated_unit(name, unit)
    return names, units


def _stated_unit(name: str, text: str) -> u.UnitBase | None:
    """The unit in a heading; one that is not known is kept, to be refused by name."""
    if name in TIMES:
        # A remark such as "MJD" names a clock, and the size of the times shows which.
        heading = SCAN_WORDS.heading("epoch", text)
        if is_qualifier(heading.remark):
            return heading.unit
    return parse_time_unit(text) or parse_unit(text) or u.Unit(text, parse_strict="silent")
