"""The table of results, in memory or written a row at a time."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, QTable, Table

from .._core.escaping import spreadsheet_safe, to_ascii
from .._core.files import replacing
from ._rows import COLUMNS, Row

# A function, because FITS needs two passes.
Rows = Callable[[], Iterator[Row]]

_FITS_BLOCK = 2880
_FITS_TYPES: dict[type, tuple[str, str, Any]] = {
    float: ("D", ">f8", np.nan),
    int: ("K", ">i8", -(2**63)),
    bool: ("I", ">i2", -1),
}


def to_table(rows: Iterable[Row], settings: dict[str, Any]) -> QTable:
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
    return QTable(columns, meta={"settings": settings}, copy=False)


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
    columns, fields, blanks = [], [], {}
    for name, (kind, unit) in COLUMNS.items():
        form, dtype, blanks[name] = _FITS_TYPES.get(kind) or (
            f"{widths[name]}A",
            f"S{widths[name]}",
            "",
        )
        null = blanks[name] if kind in (int, bool) else None
        columns.append(fits.Column(name, form, unit and u.Unit(unit).to_string("fits"), null))
        fields.append((name, dtype))
    header = fits.BinTableHDU.from_columns(columns, name="RESULTS").header
    header["NAXIS2"], header["SETTINGS"] = count, json.dumps(settings)
    records = (
        tuple(to_ascii(x) if isinstance(x, str) else x for x in (blanks | row).values())
        for row in rows()
    )
    with path.open("wb") as file:
        file.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode("ascii"))
        while chunk := list(islice(records, 1000)):
            file.write(np.array(chunk, dtype=fields).tobytes())
        file.write(bytes(-file.tell() % _FITS_BLOCK))


WRITERS = {".ecsv": _write_ecsv, ".fits": _write_fits, ".csv": _write_csv}


def write_table(path: Path, rows: Rows, settings: dict[str, Any]) -> None:
    """Replace ``path`` in one step, in the format that its name gives."""
    with replacing(path, overwrite=True) as scratch:
        WRITERS[path.suffix.lower()](scratch, rows, settings)
