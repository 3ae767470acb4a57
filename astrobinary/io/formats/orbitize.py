"""The CSV files of orbitize!: MJD, mas and degrees, with velocities mixed in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.messages import setting
from ...observations import VisualBinaryObservations
from ...observations.ellipses import axis_errors
from ..builder import Entry
from ..options import Options
from ..positions.export import complete_positions
from ..positions.table import PositionsReader
from ..problems import Code, Fault, Note, ReadError, Reason, naming
from ..reading import Format
from ..source import Source
from ..tables.cells import Grid, Row, is_missing, number
from ..tables.epochs import JD_OF_ZERO, kind_by_size
from ..tables.load import load_grid, peek_grid
from ..writing import write_lines

KIND = "an orbitize! file"
_FORMS = {
    "radec": ("raoff", "raoff_err", "decoff", "decoff_err", "radec_corr"),
    "seppa": ("sep", "sep_err", "pa", "pa_err", "seppa_corr"),
}
# The layout that orbitize! itself saves, with quant_type naming the form of each row.
_QUANTITIES = ("quant1", "quant1_err", "quant2", "quant2_err", "quant12_corr")
_NAMES = ["epoch_mjd", "object", *_FORMS["radec"][:4], *_FORMS["seppa"][:4], "corr", "reference"]
_LENGTHS = [_NAMES.index(name) for name in ("raoff", "decoff", "sep")]
AS_TABLE = setting("format", "table")
_SMALLEST_IN_MAS = 5  # few imaged companions are closer than this in mas, or wider in arcsec
_NO_CORRELATION = 1e-9  # what is left of zero after turning a round error


def column_names(grid: Grid) -> list[str]:
    """The names of the columns, spelled as orbitize! has them."""
    return ["_".join(name.lower().split()) for name in grid.names]


def _has_columns(grid: Grid) -> bool:
    names = set(column_names(grid))
    forms = (*(form[:4] for form in _FORMS.values()), ("quant1", "quant_type"))
    return {"epoch", "object"} <= names and any(names.issuperset(form) for form in forms)


def _recognises(source: Source, options: Options) -> bool:
    grid = peek_grid(source, options)
    return grid is not None and not any(grid.units) and is_layout(grid)


def is_layout(grid: Grid) -> bool:
    """Whether a grid has the columns of orbitize!, numbered objects and epochs in days."""
    return _has_columns(grid) and has_days_and_objects(grid)


def has_days_and_objects(grid: Grid) -> bool:
    """Whether the column "epoch" counts days, and the column "object" holds numbers."""
    names, grid.rows = column_names(grid), list(grid.rows)
    for each in grid.rows:
        row = dict(zip(names, each.cells, strict=False))
        epoch = number(row.get("epoch", ""))
        if epoch is not None and kind_by_size(epoch) not in ("jyear", "ymd"):
            return number(row.get("object", "")) is not None
    return False


def rewritten(
    grid: Grid, rewrite: Callable[[Row, list[str], str], list[str] | Reason]
) -> Iterator[Row]:
    """The rows, each with the cells that ``rewrite`` makes of it, its names and its place."""
    names = column_names(grid)
    for row in grid.rows:
        if row.skipped:
            yield row
        elif row.cells != grid.names and not all(map(is_missing, row.cells[: len(names)])):
            cells = rewrite(row, names, f"{grid.counted_in} {row.number}")
            yield (
                Row(row.number, [], cells) if isinstance(cells, Reason) else Row(row.number, cells)
            )


def filled_cells(row: Row, names: list[str], place: str) -> dict[str, str]:
    """The cells of a row that are not missing, by name."""
    if len(row.cells) > len(names) or row.ragged:
        raise Fault(Code.ROW, f"{place} does not have a value for each name", "mend it")
    return {n: cell for n, cell in zip(names, row.cells, strict=False) if not is_missing(cell)}


def object_of(cells: dict[str, str], place: str) -> int:
    """Which body a row is of: 0 for the star, and from 1 for its companions."""
    index = number(cells.get("object", ""))
    if index is None or index % 1:
        raise Fault(Code.ROW, f"{place} has no whole number as its object", "give 1, 2 or so on")
    return int(index)


def as_mjd(epoch: str) -> str:
    """An epoch as an MJD; orbitize! takes a large one for a Julian Date."""
    days = number(epoch)
    return repr(days - JD_OF_ZERO["mjd"]) if days and days > JD_OF_ZERO["mjd"] else epoch


def _position(row: Row, names: list[str], place: str) -> list[str] | Reason:
    """The one form of position that orbitize! would take, as `_NAMES`, or why there is none."""
    cells = filled_cells(row, names, place)
    kind = cells.get("quant_type", "").lower()
    if kind in _FORMS:
        cells |= {n: cells.get(q, "") for n, q in zip(_FORMS[kind], _QUANTITIES, strict=True)}
    whole = [form for form in _FORMS.values() if form[0] in cells and form[2] in cells]
    partial = [form for form in _FORMS.values() if form[0] in cells or form[2] in cells]
    if not partial:
        return Reason.VELOCITY if "rv" in cells or kind == "rv" else Reason.NO_POSITION
    if not whole and len(row.cells) < len(names):
        raise Fault(Code.ROW, f"{place} ends before its position does", "complete or remove it")
    if (index := object_of(cells, place)) == 0:
        return Reason.PRIMARY
    form, epoch = (whole or partial)[0], as_mjd(cells.get("epoch", ""))
    values = [cells.get(name, "") if name in form else "" for name in _NAMES[2:-2]]
    return [epoch, str(index), *values, cells.get(form[4], ""), cells.get("instrument", "")]


def table_entries(grid: Grid, source: Source, options: Options) -> list[Entry]:
    """The stars of a table from a container, which orbitize! reads and writes as well as text.

    Options that orbitize! leaves no room for show that the table is not meant for it.
    """
    has_room = options.unit in (None, u.mas) and options.epoch_format in (None, "mjd")
    is_saved = "quant_type" in column_names(grid)
    if options.columns is None and (has_room or is_saved) and is_layout(grid):
        return _grid_entries(grid, source, replace(options, sheet=None))
    return PositionsReader(grid, source, options).entries()


def _entries(source: Source, options: Options) -> list[Entry]:
    return _grid_entries(load_grid(source, options), source, replace(options, sheet=None))


def _units(grid: Grid) -> list[str]:
    """The unit that the table states for each of `_NAMES`, which wins over that of the format."""
    stated = dict(zip(column_names(grid), grid.units, strict=False))
    if units := [unit for name in _QUANTITIES[:4] if (unit := stated.get(name))]:
        problem = f"its columns quant1 and quant2 mix quantities, so they cannot be in {units[0]}"
        raise Fault(Code.UNIT, problem, "remove their units")
    return [stated.get("epoch", ""), *(stated.get(name, "") for name in _NAMES[1:])]


def _grid_entries(grid: Grid, source: Source, options: Options) -> list[Entry]:
    """Every companion in a grid."""
    options.allow(KIND, "pair", "unit", "epoch_format", "encoding", "equinox", "coord")
    options.require_unit(f"{KIND} (" + AS_TABLE + " reads it as any other)", u.mas)
    if options.epoch_format not in (None, "mjd"):
        options.refuse(f"{KIND}, which holds MJD (" + AS_TABLE + " lifts that)", "epoch_format")
    if not _has_columns(grid):
        raise ReadError(
            Code.COLUMNS,
            f"{source.name} lacks the columns of {KIND}: epoch, object, and sep and pa or raoff "
            "and decoff, each with its _err; try " + AS_TABLE + ".",
        )
    with naming(source.name):
        rows, units = list(rewritten(grid, _position)), _units(grid)
    reader = PositionsReader(
        Grid(_NAMES, rows, units, counted_in=grid.counted_in),
        source,
        replace(options, epoch_format="mjd"),
        u.mas,
    )
    sizes = [abs(number(row.cells[n]) or 0) for row in rows if row.cells for n in _LENGTHS]
    if 0 < max(sizes, default=0) < _SMALLEST_IN_MAS and not any(units[n] for n in _LENGTHS):
        fact = f"the separations are all below {_SMALLEST_IN_MAS} but are in mas, as in {KIND}"
        advice = "for arcsec, give " + AS_TABLE + " and " + setting("unit", "arcsec")
        reader.notes.append(
            Note(Code.UNIT, fact, "" if "quant_type" in column_names(grid) else advice)
        )
    return reader.entries()


FORMAT = Format("orbitize", _recognises, _entries, takes_tables=True)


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
    rows = complete_positions(table, error, KIND)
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
    if np.abs(correlation).max() > _NO_CORRELATION:
        columns.append(correlation.round(12))
    lines = [",".join(("epoch", "object", *form[: len(columns)]))]
    for mjd, *values in zip(rows.time.mjd, *columns, strict=True):
        lines.append(",".join((f"{mjd:.6f}", "1", *(f"{value:.11g}" for value in values))))
    write_lines(lines, target, overwrite)
