"""The table of results, in memory or written a row at a time."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from .._core.escaping import spreadsheet_safe, to_ascii
from .._core.files import replacing
from ._results import Results
from ._rows import COLUMNS, Row

# A function, because FITS needs two passes.
Rows = Callable[[], Iterator[Row]]

# The standard pads every part of a FITS file to a multiple of this many bytes.
_FITS_BLOCK = 2880
# Rows are packed this many at a time, which is fast and bounds the memory.
_FITS_CHUNK = 1000


class _FitsType(NamedTuple):
    form: str
    dtype: str
    #: What stands for a missing value.
    blank: float | str


_FITS_TYPES = {
    float: _FitsType("D", ">f8", np.nan),
    int: _FitsType("K", ">i8", -(2**63)),
    bool: _FitsType("I", ">i2", -1),
}


def to_table(rows: Iterable[Row], settings: dict[str, Any]) -> Results:
    """The rows with their units; numbers that are missing are masked."""
    cells: dict[str, list[Any]] = {name: [] for name in COLUMNS}
    for row in rows:
        for name, values in cells.items():
            values.append(row.get(name))
    columns = {}
    for name, (kind, unit) in COLUMNS.items():
        mask = [value is None for value in cells[name]]
        blank = np.nan if kind is float else kind()
        data: Any = np.array([blank if x is None else x for x in cells.pop(name)], dtype=kind)
        masked = kind is not str and any(mask)
        columns[name] = (
            MaskedColumn(data, mask=mask, unit=unit) if masked else Column(data, unit=unit)
        )
    return Results(columns, meta={"settings": settings}, copy=False)


def _write_text(path: Path, head: str, rows: Rows, guard: Callable[[str], str]) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            # Always quoted, or a name that starts with # would be a comment.
            return '"{}"'.format(guard(value).replace('"', '""'))
        return "" if value is None else repr(value)

    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(head)
        file.writelines(",".join(cell(row.get(name)) for name in COLUMNS) + "\n" for row in rows())


def _write_ecsv(path: Path, rows: Rows, settings: dict[str, Any]) -> None:
    head = io.StringIO(newline=None)
    Table(to_table([], settings)).write(head, format="ascii.ecsv", delimiter=",")
    _write_text(path, head.getvalue(), rows, str)


def _write_csv(path: Path, rows: Rows, settings: dict[str, Any]) -> None:
    names = (f"{name} ({unit})" if unit else name for name, (_, unit) in COLUMNS.items())
    _write_text(path, ",".join(names) + "\n", rows, spreadsheet_safe)


def _write_fits(path: Path, rows: Rows, settings: dict[str, Any]) -> None:
    """Flags are small integers, since astropy reads a missing logical as false."""
    widths, count = {name: 1 for name, (kind, _) in COLUMNS.items() if kind is str}, 0
    for row in rows():
        count += 1
        widths = {n: max(width, len(to_ascii(row.get(n, "")))) for n, width in widths.items()}
    types = {
        name: _FITS_TYPES.get(kind) or _FitsType(f"{widths[name]}A", f"S{widths[name]}", "")
        for name, (kind, _) in COLUMNS.items()
    }
    columns = []
    for name, (kind, unit) in COLUMNS.items():
        null = types[name].blank if kind in (int, bool) else None
        fits_unit = u.Unit(unit).to_string("fits") if unit else None
        columns.append(fits.Column(name, types[name].form, fits_unit, null))
    fields = [(name, types[name].dtype) for name in COLUMNS]
    header = fits.BinTableHDU.from_columns(columns, name="RESULTS").header
    header["NAXIS2"], header["SETTINGS"] = count, json.dumps(settings)
    cells = ([row.get(name, types[name].blank) for name in COLUMNS] for row in rows())
    records = (tuple(to_ascii(x) if isinstance(x, str) else x for x in row) for row in cells)
    with path.open("wb") as file:
        file.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode("ascii"))
        while chunk := list(islice(records, _FITS_CHUNK)):
            file.write(np.array(chunk, dtype=fields).tobytes())
        file.write(bytes(-file.tell() % _FITS_BLOCK))


WRITERS = {".ecsv": _write_ecsv, ".fits": _write_fits, ".csv": _write_csv}


def write_table(path: Path, rows: Rows, settings: dict[str, Any]) -> None:
    """Replace ``path`` in one step, in the format that its name gives."""
    with replacing(path, overwrite=True) as scratch:
        WRITERS[path.suffix.lower()](scratch, rows, settings)


def join_tables(
    path: Path, pieces: Iterable[tuple[Path, range]], rows: Rows, settings: dict[str, Any]
) -> None:
    """`write_table`, for ``rows`` that are ranges of tables already written in the same format."""
    if (suffix := path.suffix.lower()) == ".fits":
        # The width of a column of text differs from table to table.
        write_table(path, rows, settings)
        return
    with replacing(path, overwrite=True) as scratch:
        WRITERS[suffix](scratch, lambda: iter(()), settings)
        with scratch.open("ab") as joined:
            for piece, wanted in pieces:
                with piece.open("rb") as file:
                    # A row starts with its name, in quotes, and no line of the head does.
                    body = dropwhile(lambda line: not line.startswith(b'"'), file)
                    lines = list(islice(body, wanted.start, wanted.stop))
                if len(lines) != len(wanted):
                    raise ValueError(f"{piece} has lost rows; run again to write it anew.")
                joined.writelines(lines)
