"""Tables of velocities: any with named columns, and the layouts of orvara, RadVel and ``.rdb``."""

import itertools
import os
import re
import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from astropy.table import Table

from ..._core.messages import setting
from ...observations.velocities import COLUMNS, KM_S, VelocityObservations
from ..builder import Entry
from ..problems import Code, Note, ReadError, Reason, naming
from ..reading import Format
from ..source import Source
from ..tables.cells import Grid, Row
from ..tables.columns import ColumnChoice
from ..tables.load import container_of, load_grid, peek_grid
from ..tables.printed import attach_signs, preamble
from ..tables.sample import SAMPLE_ROWS, Sample
from ..tables.text import split_text
from ..velocities.options import VelocityOptions
from ..velocities.table import VelocitiesReader
from ..velocities.units import M_S, commented_unit
from . import ecsv, orbitize_velocities, orvara, table

_RADVEL_NAMES = {"mnvel", "errvel"}
_RADVEL_TIMES = ("time", "t")
_ORVARA_ROLES = ["epoch", "velocity", "velocity_error"]
_ORVARA_INDEX = re.compile(r"(instrument|planet)_?id", re.IGNORECASE)
_RELATIVE = re.compile(r"rel(?:ative)?[ _-]?rv|planet_?id", re.IGNORECASE)
# Under the names of an .rdb file stand dashes, or each column's width and type.
_RDB_RULE = re.compile(r"(?:-+|\d*[NSns])(?:\t(?:-+|\d*[NSns]))+\s*")
_BEST_M_S = 0.1  # no spectrograph's errors are smaller, so smaller ones are in km/s
_SIGNS_ATTACHED = Note(Code.ROW, "a sign that stands apart is taken to be that of the next number")

_Reader = Callable[[Grid, Source, VelocityOptions], list[Entry]]


def velocity_grid(source: Source, options: VelocityOptions) -> Grid:
    """The table in a source, in whichever container it comes."""
    table.refuse_empty(source)
    if container_of(source) != "text":
        return load_grid(source, options)
    options.refuse("a text table", "sheet")
    above = preamble(source.lines)
    lines = [
        "" if index in above or _RDB_RULE.fullmatch(line) else line
        for index, line in enumerate(source.lines)
    ]
    signed = attach_signs(lines)
    with naming(source.name):
        grid = split_text(signed, options.vocabulary, options.columns)
        if signed != lines:
            grid.notes.append(_SIGNS_ATTACHED)
        skipped = (Row(index + 1, [], Reason.ABOVE_TABLE) for index in above)
        grid.rows = list(itertools.chain(skipped, grid.rows))
    return grid


def _any_table(grid: Grid, source: Source, options: VelocityOptions) -> list[Entry]:
    return VelocitiesReader(grid, source, options).entries()


def _radvel(grid: Grid, source: Source, options: VelocityOptions) -> list[Entry]:
    """The stars of a table in m/s, whose bare times are days even if they look like years."""
    units = [*grid.units, *[""] * (len(grid.names) - len(grid.units))]
    for index, name in enumerate(grid.names):
        if name.lower() in _RADVEL_TIMES and not units[index] and options.epoch_format is None:
            units[index] = "d"
    return VelocitiesReader(replace(grid, units=units), source, options, M_S).entries()


def _is_radvel(grid: Grid) -> bool:
    return not _RADVEL_NAMES.isdisjoint(name.lower() for name in grid.names)


def _contained(grid: Grid, source: Source, options: VelocityOptions) -> list[Entry]:
    """The stars of a table from a container, which may hold a program's layout as text can.

    Options that the program leaves no room for show that the table is not meant for it.
    """
    has_room = options.unit in (None, KM_S) and options.epoch_format in (None, "mjd")
    if options.columns is None and has_room and orbitize_velocities.is_layout(grid):
        return orbitize_velocities.entries(grid, source, options)
    read = _radvel if _is_radvel(grid) and options.unit is None else _any_table
    return read(grid, source, options)


def _table_entries(saved: Table, source: Source, options: VelocityOptions) -> list[Entry]:
    """The table itself if it is one of ours, and otherwise the stars that its columns describe."""
    if not ecsv.is_ours(saved, COLUMNS):
        return _contained(ecsv.foreign_grid(saved, source, options), source, options)
    return [ecsv.saved_entry(VelocityObservations, saved, source, options)]


def _ecsv_entries(source: Source, options: VelocityOptions) -> list[Entry]:
    return _table_entries(ecsv.load_table(source), source, options)


def _container_entries(container: str, source: Source, options: VelocityOptions) -> list[Entry]:
    return _contained(load_grid(source, options, container), source, options)


def _layout_entries(read: _Reader, source: Source, options: VelocityOptions) -> list[Entry]:
    return read(velocity_grid(source, options), source, options)


def _entries(source: Source, options: VelocityOptions) -> list[Entry]:
    if source.table is not None:
        return _table_entries(source.table, source, options)
    return _layout_entries(_any_table, source, options)


def _recognises_orbitize(source: Source, options: VelocityOptions) -> bool:
    grid = peek_grid(source, options)
    return grid is not None and not any(grid.units) and orbitize_velocities.is_layout(grid)


def _recognises_radvel(source: Source, options: VelocityOptions) -> bool:
    """Whether it has RadVel's names, even if ``columns`` sets some of the others right."""
    if options.columns and options.columns.is_list:
        return False
    grid = peek_grid(source, replace(options, columns=None))
    return grid is not None and _is_radvel(grid)


def _recognises_orvara(source: Source, options: VelocityOptions) -> bool:
    """Whether a table has orvara's order of columns, and something that is peculiar to orvara.

    Three or four bare numbers a row are not enough: as many such tables are in km/s.
    """
    grid = peek_grid(source, options)
    if grid is None or len(grid.names) - len(_ORVARA_ROLES) not in (0, 1):
        return False
    named = "orvara" in f"{os.path.basename(source.name)} {grid.comments}".lower()
    headings = [options.vocabulary.heading(name) for name in grid.names[: len(_ORVARA_ROLES)]]
    if not any(heading.role for heading in headings):
        return named
    is_plain = headings[0].epoch_kind in (None, "jd") and not headings[0].epoch_offset
    in_order = [heading.role for heading in headings] == _ORVARA_ROLES
    in_metres = all(heading.unit in (None, M_S) for heading in headings[1:])
    is_peculiar = bool(_ORVARA_INDEX.fullmatch(grid.names[-1])) and not any(grid.units)
    return is_plain and in_order and in_metres and is_peculiar


def _orvara_entries(source: Source, options: VelocityOptions) -> list[Entry]:
    """The star's velocities, or those of each companion relative to it."""
    options.allow(orvara.KIND, "pair", "unit", "epoch_format", "encoding")
    # The columns go by their order, whatever a header says.
    grid = velocity_grid(source, replace(options, columns=ColumnChoice([], length=0)))
    if len(grid.names) < len(_ORVARA_ROLES):
        problem = f"{source.name} has {len(grid.names)} columns, but {orvara.KIND} starts with "
        remedy = "three: date, velocity and error; try " + setting("format", "table")
        raise ReadError(Code.COLUMNS, problem + remedy + ".")
    said = " ".join([os.path.basename(source.name), *grid.names])
    is_relative = options.component == "relative" or _RELATIVE.search(said)
    names = ["relative", "error", "companion"] if is_relative else ["rv", "error", "instrument"]
    names = ["epoch", *names, *[""] * len(grid.names)][: len(grid.names)]
    headings = Sample(grid, [], options.vocabulary).headings
    units = ["", *(str(heading.unit or "") for heading in headings[1:])]
    with naming(source.name):
        rows = list(grid.rows if options.epoch_format else orvara.in_days(grid))
    options = replace(options, epoch_format=options.epoch_format or "jd")
    grid = Grid(names, rows, units, comments=grid.comments)
    return VelocitiesReader(grid, source, options, M_S).entries()


def _recognises_rdb(source: Source, options: VelocityOptions) -> bool:
    lines = [line for line in source.head if line.strip() and not line.startswith("#")]
    return len(lines) > 1 and bool(_RDB_RULE.fullmatch(lines[1]))


def _rdb(grid: Grid, source: Source, options: VelocityOptions) -> list[Entry]:
    """The stars of an .rdb file. Some are in km/s and some in m/s, which only errors can show."""
    sample = Sample(grid, list(grid.rows)[:SAMPLE_ROWS], options.vocabulary)
    by_role = {heading.role: heading for heading in reversed(sample.headings)}
    errors = [error for error in sample.values(by_role.get("velocity_error")) if error > 0]
    is_stated = options.unit or any(by_role[r].unit for r in _ORVARA_ROLES[1:] if r in by_role)
    is_stated = is_stated or commented_unit(grid.comments) or options.columns
    if is_stated or not errors or statistics.median(errors) >= _BEST_M_S:
        return _any_table(grid, source, options)
    fact = f"the velocities are taken to be in km/s, as errors of {statistics.median(errors):.2g}"
    advice = setting("unit", "m/s") + " says otherwise"
    grid.notes.append(Note(Code.UNIT, fact + " m/s are beyond any spectrograph", advice))
    return VelocitiesReader(grid, source, options, KM_S).entries()


ECSV = replace(ecsv.FORMAT, entries=_ecsv_entries)
CONTAINERS = tuple(
    replace(each, entries=partial(_container_entries, each.name)) for each in table.CONTAINERS
)
LAYOUTS = (
    Format(
        "orbitize",
        _recognises_orbitize,
        partial(_layout_entries, orbitize_velocities.entries),
        takes_tables=True,
    ),
    Format("orvara", _recognises_orvara, _orvara_entries),
    Format("radvel", _recognises_radvel, partial(_layout_entries, _radvel), takes_tables=True),
    Format("rdb", _recognises_rdb, partial(_layout_entries, _rdb), ("ascii.rdb",)),
)
FORMAT = replace(table.FORMAT, entries=_entries, stream=None)
