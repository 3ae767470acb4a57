"""The CSV files of orbitize!: MJD, mas and degrees, with velocities mixed in."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..observations import VisualBinaryObservations
from ..observations.ellipses import axis_errors
from ._cells import Grid, is_missing, number
from ._delimited import Row
from ._epochs import kind_by_size
from ._export import positions, write_lines
from ._options import Options
from ._pairs import NO_POSITION, VELOCITY, Pair
from ._source import Source
from .table import TableReader, naming, text_grid

_KIND = "an orbitize! file"
_FORMS = {
    "radec": ("raoff", "raoff_err", "decoff", "decoff_err", "radec_corr"),
    "seppa": ("sep", "sep_err", "pa", "pa_err", "seppa_corr"),
}
# The layout that orbitize! itself saves, with quant_type naming the form of each row.
_QUANTITIES = ("quant1", "quant1_err", "quant2", "quant2_err", "quant12_corr")
_NAMES = ["epoch_mjd", "object", *_FORMS["radec"][:4], *_FORMS["seppa"][:4], "corr", "reference"]


def _names(grid: Grid) -> list[str]:
    return ["_".join(name.lower().split()) for name in grid.names]


def _has_columns(grid: Grid) -> bool:
    names = set(_names(grid))
    forms = (*(form[:4] for form in _FORMS.values()), ("quant1", "quant_type"))
    return {"epoch", "object"} <= names and any(names.issuperset(form) for form in forms)


def identify(grid: Grid) -> bool:
    """Whether a table has the columns of orbitize!, numbered objects and epochs in days."""
    if not _has_columns(grid) or any(grid.units):
        return False
    names = _names(grid)
    for _, cells in grid.rows:
        row = {} if isinstance(cells, str) else dict(zip(names, cells, strict=False))
        epoch = number(row.get("epoch", ""))
        if epoch is not None and kind_by_size(epoch) not in ("jyear", "ymd"):
            return number(row.get("object", "")) is not None
    return False


def _rows(grid: Grid) -> Iterator[Row]:
    """The rows, each with the one form of position that orbitize! would take."""
    names = _names(grid)
    for count, cells in grid.rows:
        if isinstance(cells, str):
            yield count, cells
            continue
        row = {n: cell for n, cell in zip(names, cells, strict=False) if not is_missing(cell)}
        if not row or cells == grid.names:
            continue
        if len(cells) > len(names):
            raise ValueError(f"line {count} has more values than the header has names; mend it.")
        kind = row.get("quant_type", "").lower()
        if kind in _FORMS:
            row |= {ours: row.get(q, "") for ours, q in zip(_FORMS[kind], _QUANTITIES, strict=True)}
        whole = [form for form in _FORMS.values() if form[0] in row and form[2] in row]
        partial = [form for form in _FORMS.values() if form[0] in row or form[2] in row]
        if not partial:
            yield count, VELOCITY if "rv" in row or kind == "rv" else NO_POSITION
            continue
        if not whole and len(cells) < len(names):
            raise ValueError(f"line {count} ends before its position does; complete or remove it.")
        index = number(row.get("object", ""))
        if index is None or index % 1:
            raise ValueError(f"line {count} has no whole number as its object; give 1, 2 or so on.")
        if index == 0:
            yield count, "position of the star itself"
            continue
        form = (whole or partial)[0]
        epoch = row.get("epoch", "")
        if (days := number(epoch)) and days > 2400000.5:
            epoch = repr(days - 2400000.5)
        values = [row.get(name, "") if name in form else "" for name in _NAMES[2:-2]]
        yield (
            count,
            [epoch, f"{index:.0f}", *values, row.get(form[4], ""), row.get("instrument", "")],
        )


def pairs(source: Source, options: Options) -> list[Pair]:
    """Every companion in the file."""
    options.allow(_KIND, "pair", "unit", "epoch_format", "encoding", "equinox", "coord")
    options.require_unit(f"{_KIND} (format='table' reads it as any other)", u.mas)
    if options.epoch_format not in (None, "mjd"):
        options.refuse(f"{_KIND}, which holds MJD (format='table' lifts that)", "epoch_format")
    grid = text_grid(source)
    if not _has_columns(grid):
        raise ValueError(
            f"{source.name} lacks the columns of {_KIND}: epoch, object, and sep and pa or raoff "
            "and decoff, each with its _err; try format='table'."
        )
    with naming(source):
        rows = list(_rows(grid))
    measured = [cells for _, cells in rows if not isinstance(cells, str)]
    reader = TableReader(Grid(_NAMES, rows), source, replace(options, epoch_format="mjd"), u.mas)
    sizes = [abs(number(cells[n]) or 0) for cells in measured for n in (2, 4, 6)]
    if 0 < max(sizes, default=0) < 5:
        reader.layout.notes.append(
            "the separations are all below 5 but are in mas, as orbitize! has them; for arcsec, "
            "give format='table' and unit='arcsec'"
        )
    return reader.pairs()


def write(
    table: VisualBinaryObservations,
    target: Any,
    *,
    overwrite: bool = False,
    error: u.Quantity | None = None,
) -> None:
    """Write an input file for orbitize!, as offsets if the table has only those.

    Parameters
    ----------
    table : `~astrobinary.VisualBinaryObservations`
        The measures.
    target : path-like or file-like
        Where to write.
    overwrite : bool, optional
        Whether to replace a file that exists.
    error : `~astropy.units.Quantity`, optional
        The error of the rows that state none, since orbitize! needs one.
    """
    rows = positions(table, error, _KIND)
    separation, major, minor = 1000 * rows.separation, 1000 * rows.major, 1000 * rows.minor
    if "north" in table.colnames:
        form = _FORMS["radec"]
        north_error, east_error, correlation = axis_errors(major, minor, rows.direction)
        east, north = separation * np.sin(rows.angle), separation * np.cos(rows.angle)
        columns = [east, east_error, north, north_error]
    else:
        form = _FORMS["seppa"]
        along, across, correlation = axis_errors(major, minor, rows.direction - rows.angle)
        columns = [separation, along, np.degrees(rows.angle) % 360, np.degrees(across / separation)]
    if np.abs(correlation).max() > 1e-9:
        columns.append(correlation.round(12))
    lines = [",".join(("epoch", "object", *form[: len(columns)]))]
    for mjd, *values in zip(rows.time.mjd, *columns, strict=True):
        lines.append(",".join((f"{mjd:.6f}", "1", *(f"{value:.11g}" for value in values))))
    write_lines(lines, target, overwrite)
