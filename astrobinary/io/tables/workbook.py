"""The sheets of an Excel workbook, as grids."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from ..._core.optional import require
from ..encoding import plain
from ..problems import Reason
from ..source import MAX_BYTES, MAX_COLUMNS, MAX_LINES, Source
from .cells import Grid, Row, count_values, trimmed
from .containers import parsing
from .header import Candidate, find_header, is_header, is_units, join_tiers
from .headings import Vocabulary

_USUAL_ZERO = datetime.date(1899, 12, 30)  # workbooks from old Macs count from 1904 instead
_DAY_OF_A_BARE_TIME = datetime.date(1900, 1, 1)  # what some programs put before a time of day


def load_workbook(source: Source, vocabulary: Vocabulary) -> dict[str, Grid]:
    """The sheets that are not empty, by name."""
    with parsing(source, "Excel workbook (.xlsx)"):
        sheets, zero = _sheets(source.data)
        grids = {name: _grid(rows, vocabulary) for name, rows in sheets.items() if any(rows)}
    for grid in grids.values():
        grid.excel_offset = (zero.date() - _USUAL_ZERO).days
    return grids


def _sheets(data: bytes) -> tuple[dict[str, list[list[str]]], datetime.datetime]:
    """The cells of each sheet, and the day from which the workbook counts its dates."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    openpyxl = require("openpyxl", extra="excel", purpose="Reading an Excel workbook")
    # Cells that a program filled with formulas have no value until a spreadsheet computes them.
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    pairs = zip(values.worksheets, formulas.worksheets, strict=True)
    return {sheet.title: list(_rows(sheet, typed)) for sheet, typed in pairs}, values.epoch


def _rows(sheet: Any, typed: Any) -> Iterator[list[str]]:
    """The cells of a sheet as computed, or as ``typed`` where they were not."""
    sheet.reset_dimensions()
    typed.reset_dimensions()
    for count, (row, typed_row) in enumerate(zip(sheet.rows, typed.values, strict=True)):
        if count > MAX_LINES:
            raise ValueError(f"it has more than the limit of {MAX_LINES:,} rows")
        cells = zip(row[:MAX_COLUMNS], typed_row, strict=False)
        yield trimmed([_text(_value(cell, formula)) for cell, formula in cells])


def _value(cell: Any, formula: Any) -> Any:
    # A formula that was computed, and gave empty text, has a type but no value.
    return formula if cell.value is None and cell.data_type == "n" else cell.value


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.date() <= _DAY_OF_A_BARE_TIME:
        value = value.time()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else " ".join(plain(str(value)).split())


def _is_above_data(cells: list[str], vocabulary: Vocabulary) -> bool:
    return cells[0].startswith("#") or is_header(cells, vocabulary) or is_units(cells, vocabulary)


def _grid(rows: list[list[str]], vocabulary: Vocabulary) -> Grid:
    data = (n for n, cells in enumerate(rows) if vocabulary.is_data(cells))
    first = next((n for n in data if not _is_above_data(rows[n], vocabulary)), len(rows))
    above = join_tiers([Candidate(False, cells) for cells in rows[:first]], vocabulary)
    index = find_header(above, vocabulary)
    names, start = ([], first) if index is None else (above[index].cells, index + 1)
    units: list[str] = []
    if start < first and is_units(rows[start], vocabulary):
        units, start = rows[start], start + 1
    width = max(map(len, [names, *rows[first:]]))
    comments = " ".join(cell for cells in rows[: index or 0] for cell in cells)
    body = _body(rows, start, width)
    return Grid(names + [""] * (width - len(names)), body, units, comments=comments)


def _body(rows: list[list[str]], start: int, width: int) -> Iterator[Row]:
    for number, cells in enumerate(rows[start:], start + 1):
        if cells and not cells[0].startswith("#"):
            yield Row(number, cells + [""] * (width - len(cells)))
        elif count_values(cells) > 1:
            yield Row(number, [], Reason.COMMENTED_OUT)
