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
from .header import Candidate, find_header, is_units, join_tiers
from .headings import Vocabulary


def load_workbook(source: Source, vocabulary: Vocabulary) -> dict[str, Grid]:
    """The sheets that are not empty, by name."""
    with parsing(source, "Excel workbook (.xlsx)"):
        sheets = _sheets(source.data)
        return {name: _grid(rows, vocabulary) for name, rows in sheets.items() if any(rows)}


def _sheets(data: bytes) -> dict[str, list[list[str]]]:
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
    return {sheet.title: list(_rows(sheet, typed)) for sheet, typed in pairs}


def _rows(sheet: Any, typed: Any) -> Iterator[list[str]]:
    """The cells of a sheet as computed, or as ``typed`` where they were not."""
    sheet.reset_dimensions()
    typed.reset_dimensions()
    for count, (row, typed_row) in enumerate(zip(sheet.values, typed.values, strict=True)):
        if count > MAX_LINES:
            raise ValueError(f"it has more than the limit of {MAX_LINES:,} rows")
        cells = zip(row[:MAX_COLUMNS], typed_row, strict=False)
        yield trimmed([_text(formula if value is None else value) for value, formula in cells])


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else " ".join(plain(str(value)).split())


def _grid(rows: list[list[str]], vocabulary: Vocabulary) -> Grid:
    first = next((n for n, cells in enumerate(rows) if vocabulary.is_data(cells)), len(rows))
    above = join_tiers([Candidate(False, cells) for cells in rows[:first]], vocabulary)
    index = find_header(above, vocabulary)
    names, start = ([], first) if index is None else (above[index].cells, index + 1)
    units: list[str] = []
    if start < first and is_units(rows[start], vocabulary):
        units, start = rows[start], start + 1
    width = max(map(len, rows[first:]), default=0)
    comments = " ".join(cell for cells in rows[: index or 0] for cell in cells)
    body = _body(rows, start, width)
    return Grid(names + [""] * (width - len(names)), body, units, comments=comments)


def _body(rows: list[list[str]], start: int, width: int) -> Iterator[Row]:
    for number, cells in enumerate(rows[start:], start + 1):
        if cells and not cells[0].startswith("#"):
            yield Row(number, cells + [""] * (width - len(cells)))
        elif count_values(cells) > 1:
            yield Row(number, [], Reason.COMMENTED_OUT)
