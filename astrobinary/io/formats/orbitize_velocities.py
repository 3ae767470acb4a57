"""The radial velocities in the files of orbitize!: MJD and km/s."""

from dataclasses import replace
from functools import partial

from ..._core.messages import spelled
from ...observations.velocities import KM_S, VelocityObservations
from ..builder import Entry
from ..problems import Code, Fault, ReadError, Reason, naming
from ..source import Source
from ..tables.cells import Grid, Row
from ..velocities.options import VelocityOptions
from ..velocities.table import VelocitiesReader
from .orbitize import (
    AS_TABLE,
    KIND,
    as_mjd,
    column_names,
    filled_cells,
    has_days_and_objects,
    object_of,
    rewritten,
)

_NAMES = ["epoch_mjd", "component", "rv", "rv_err", "instrument", "systemic_removed"]
_OBJECT = _NAMES.index("component")
_POSITIONS = ("sep", "pa", "raoff", "decoff", "quant1")
_STAR = "0"


def _has_columns(grid: Grid) -> bool:
    names = set(column_names(grid))
    forms = ({"rv", "rv_err"}, {"quant1", "quant_type"})
    return {"epoch", "object"} <= names and any(form <= names for form in forms)


def is_layout(grid: Grid) -> bool:
    """Whether a grid has the columns of orbitize!, numbered objects and epochs in days."""
    return _has_columns(grid) and has_days_and_objects(grid)


def _velocity(row: Row, names: list[str], place: str) -> list[str] | Reason:
    """The cells of a row in the order of `_NAMES`, with its object; or why it has no velocity."""
    cells = filled_cells(row, names, place)
    if cells.get("quant_type", "").lower() == "rv":
        cells |= {"rv": cells.pop("quant1", ""), "rv_err": cells.get("quant1_err", "")}
    if not cells.get("rv"):
        return Reason.NO_VELOCITY if cells.keys().isdisjoint(_POSITIONS) else Reason.POSITION
    index = object_of(cells, place)
    # A companion's velocity is measured from the barycentre.
    values = (cells.get(name, "") for name in ("rv", "rv_err", "instrument"))
    return [as_mjd(cells.get("epoch", "")), str(index), *values, str(index > 0)]


def entries(grid: Grid, source: Source, options: VelocityOptions) -> list[Entry]:
    """Each companion that has velocities, with those of the star."""
    options.allow(KIND, "pair", "unit", "epoch_format", "encoding", "sheet")
    if options.epoch_format not in (None, "mjd"):
        options.refuse(f"{KIND}, which holds MJD (" + AS_TABLE + " lifts that)", "epoch_format")
    with naming(source.name):
        if not _has_columns(grid):
            problem = f"it lacks the columns of {KIND}: epoch, object, rv and rv_err"
            raise Fault(Code.COLUMNS, problem, "try " + AS_TABLE)
        rows = list(rewritten(grid, _velocity))
    if not any(row.cells for row in rows):
        raise ReadError(
            Code.NO_MEASURES, f"{source.name} holds no radial velocity; check the file."
        )
    stated = dict(zip(column_names(grid), grid.units, strict=False))
    units = [stated.get(name.removesuffix("_mjd"), "") for name in _NAMES]
    template = Grid(_NAMES, rows, units, counted_in=grid.counted_in)
    companions = {row.cells[_OBJECT] for row in rows if row.cells} - {_STAR}
    if len(companions) > 1 and options.pair is None:
        problem = (
            f"{source.name} is read as {KIND}, with companions {', '.join(sorted(companions))}"
        )
        remedy = "; choose one with " + spelled("pair") + ", or give " + AS_TABLE
        raise ReadError(Code.STAR, problem + remedy + " if 1 and 2 are the stars of a pair.")
    # The star's own velocities serve any companion that has only positions.
    companions |= {options.pair} if options.pair and options.pair.isdecimal() else set()
    return [
        Entry(index, partial(_load, index, template, source, options), is_index=True)
        for index in sorted(companions) or ["1"]
    ]


def _load(index: str, grid: Grid, source: Source, options: VelocityOptions) -> VelocityObservations:
    stars = {_STAR: "primary", index: "secondary"}
    rows = []
    for row in grid.rows:
        if row.cells and (star := stars.get(row.cells[_OBJECT])):
            row = row._replace(cells=[*row.cells[:_OBJECT], star, *row.cells[_OBJECT + 1 :]])
        elif row.cells:
            row = Row(row.number, [], Reason.OTHER_STAR)
        rows.append(row)
    options = replace(options, epoch_format="mjd", pair=None)
    (entry,) = VelocitiesReader(replace(grid, rows=rows), source, options, KM_S).entries()
    table: VelocityObservations = entry.load()
    return table
