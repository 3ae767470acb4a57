"""Tables that have a structure of their own: astropy's formats, workbooks and tables in memory."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.time import Time

from .._core.optional import require
from ._cells import Grid, count_values
from ._columns import count_known
from ._delimited import Row
from ._headers import find_header, is_data, is_units, join_tiers, trimmed
from ._options import Options, spelled
from ._pairs import COMMENTED_OUT, Pair
from ._source import Source
from ._text import MAX_BYTES, MAX_COLUMNS, MAX_LINES, plain
from .table import TableReader


@contextmanager
def foreign(source: Source, kind: str) -> Iterator[None]:
    """Turn whatever another package's parser makes of a damaged file into one clear error."""
    try:
        # Their complaints are of units and keywords that do not concern us, or that we check.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ImportError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise ValueError(
            f"{source.name} cannot be read as {kind} ({cause}); save it again."
        ) from error


def _check_rows(rows: int, source: Source) -> None:
    if rows > MAX_LINES:
        raise ValueError(f"{source.name} has more than the limit of {MAX_LINES:,} rows; split it.")


def _texts(column: Any) -> list[str]:
    if isinstance(column, Time):
        values = column.unmasked.tt.jyear
    else:
        values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":
        values = np.strings.decode(values, errors="replace")
    # As text, a single-precision number keeps the digits that were meant.
    texts = values.astype(str).tolist() if values.dtype.kind != "O" else list(map(str, values))
    if values.dtype.kind in "UO":
        texts = [plain(text).strip() for text in texts]
    for row in np.flatnonzero(getattr(column, "mask", False)):
        texts[row] = ""
    return texts


def table_pairs(table: Table, source: Source, options: Options) -> list[Pair]:
    """Every star of an astropy table."""
    _check_rows(len(table), source)
    grid = Grid([], [], counted_in="row")
    columns = []
    for name, column in table.columns.items():
        usable = np.ndim(column) == 1 and isinstance(column, np.ndarray | Time)
        with foreign(source, "a table"):
            columns.append(_texts(column) if usable else [""] * len(table))
        is_time = isinstance(column, Time)
        grid.names.append("epoch_jyear" if is_time and options.columns is None else name)
        grid.units.append("jyear" if is_time else str(getattr(column, "unit", None) or ""))
        grid.descriptions.append("" if is_time else column.info.description or "")
        if is_time:
            options.refuse("a column of Time", "epoch_format")
    grid.rows = enumerate(map(list, zip(*columns, strict=True)))
    return TableReader(grid, source, options).pairs()


def _choose_sheet(headers: Mapping[str, list[str]], source: Source, options: Options) -> str:
    """The sheet, extension or table that the user named, or the only one with measures."""
    if not headers:
        raise ValueError(f"{source.name} holds no table; check the file.")
    if options.sheet is None:
        likely = [name for name, names in headers.items() if count_known(names) >= 3]
        found = likely or list(headers)
    else:
        found = [name for name in headers if name.lower() == options.sheet.lower()]
    if len(found) != 1:
        raise ValueError(
            f"{source.name} holds the tables {', '.join(map(repr, headers))}; choose one with "
            f"{spelled('sheet')}."
        )
    return found[0]


def _several(
    load: Callable[[bytes], dict[str, Table]], kind: str, source: Source, options: Options
) -> list[Pair]:
    options.refuse(kind, "encoding")
    data = source.data
    with foreign(source, kind):
        tables = load(data)
    headers = {name: table.colnames for name, table in tables.items()}
    return table_pairs(tables[_choose_sheet(headers, source, options)], source, options)


def load_fits(data: bytes) -> dict[str, Table]:
    """The tables of a FITS file, by name or else by number."""
    from astropy.io import fits

    tables: dict[str, Table] = {}
    with fits.open(io.BytesIO(data)) as extensions:
        for index, extension in enumerate(extensions):
            if isinstance(extension, fits.BinTableHDU | fits.TableHDU):
                if extension.size > len(data) or extension.header["TFIELDS"] > MAX_COLUMNS:
                    raise ValueError("its header promises more than it holds")
                name = extension.name if extension.name not in ("", *tables) else str(index)
                table = Table.read(extension, astropy_native=True, unit_parse_strict="silent")
                tables[name] = table
    return tables


def load_votable(data: bytes) -> dict[str, Table]:
    """The tables of a VOTable, by name or else by number."""
    from astropy.io import votable

    if re.search(rb"<(?:\w+:)?STREAM[^>]*\shref|<!ENTITY", data.replace(b"\0", b"")):
        raise ValueError("it refers to data elsewhere, which is not fetched")
    sizes = re.findall(rb"(?:nrows|arraysize)\s*=\s*.(\d+)", data)
    if any(len(size) > 12 or int(size) > max(len(data), 10_000) for size in sizes):
        raise ValueError("its header promises more than it holds")
    tables: dict[str, Table] = {}
    for index, table in enumerate(votable.parse(io.BytesIO(data), verify="ignore").iter_tables()):
        name = table.name if table.name and table.name not in tables else str(index)
        tables[name] = table.to_table(use_names_over_ids=True)
    return tables


def fits_pairs(source: Source, options: Options) -> list[Pair]:
    """Every star of a FITS table."""
    return _several(load_fits, "a FITS file", source, options)


def votable_pairs(source: Source, options: Options) -> list[Pair]:
    """Every star of a VOTable."""
    return _several(load_votable, "a VOTable", source, options)


def astropy_pairs(name: str, source: Source, options: Options) -> list[Pair]:
    """Every star of a text table in astropy's format ``name``."""
    kind = f"a table in the format {name}"
    options.refuse(kind, "sheet")
    lines = source.lines
    with foreign(source, kind):
        table = Table.read(list(lines), format=name, guess=False)
    return table_pairs(table, source, options)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else " ".join(plain(str(value)).split())


def _load_workbook(data: bytes) -> dict[str, list[list[str]]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    openpyxl = require("openpyxl", extra="excel", purpose="Reading an Excel workbook")
    # Cells that a program filled with formulas have no value until a spreadsheet computes them.
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    sheets = {}
    for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()
        typed.reset_dimensions()
        rows: list[list[str]] = []
        for row, typed_row in zip(sheet.values, typed.values, strict=True):
            if len(rows) > MAX_LINES:
                raise ValueError(f"it has more than the limit of {MAX_LINES:,} rows")
            cells = zip(row[:MAX_COLUMNS], typed_row, strict=False)
            rows.append(trimmed([_cell_text(b if a is None else a) for a, b in cells]))
        if any(rows):
            sheets[sheet.title] = rows
    return sheets


def _sheet_grid(rows: list[list[str]]) -> Grid:
    first = next((n for n, cells in enumerate(rows) if is_data(cells)), len(rows))
    above = [(False, cells) for cells in rows[:first]]
    join_tiers(above, first)
    at = find_header(above, first)
    width = max(map(len, rows[first:]), default=0)
    names = [] if at is None else above[at][1]
    start = first if at is None else at + 1
    units = rows[start] if start < first and is_units(rows[start]) else []

    def body() -> Iterator[Row]:
        for count, cells in enumerate(rows[start + bool(units) :], start + bool(units) + 1):
            if cells and not cells[0].startswith("#"):
                yield count, cells + [""] * (width - len(cells))
            elif count_values(cells) >= 2:
                yield count, COMMENTED_OUT

    comments = " ".join(cell for cells in rows[: at or 0] for cell in cells)
    return Grid(names + [""] * (width - len(names)), body(), units, comments=comments)


def excel_pairs(source: Source, options: Options) -> list[Pair]:
    """Every star on one sheet of an Excel workbook."""
    kind = "an Excel workbook (.xlsx)"
    options.refuse(kind, "encoding")
    data = source.data
    with foreign(source, kind):
        grids = {name: _sheet_grid(rows) for name, rows in _load_workbook(data).items()}
    name = _choose_sheet({name: grid.names for name, grid in grids.items()}, source, options)
    return TableReader(grids[name], source, options).pairs()
