"""A forecast of Gaia's scans, from the Gaia Observation Forecast Tool (GOST)."""

import re
from collections import defaultdict
from typing import ClassVar

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ...inference.datasets.proper_motions import MissionScans
from ...observations.base import ObservationTable
from ...observations.mission_scans import StarScans, catalogue_numbers, other_star
from ..options import Options
from ..problems import Code, Fault, naming
from ..source import Source
from ..tables.cells import Grid, Row, number
from ..tables.headings import Vocabulary
from ..tables.load import load_grid

_TIME = "ObservationTimeAtBarycentre[BarycentricJulianDateInTCB]"
_SCAN = (_TIME, "scanAngle[rad]", "parallaxFactorAlongScan")
_PLACE = ("ra[rad]", "dec[rad]")
_TARGET = "Target"
_MARK = re.compile(rb"(?i)parallax[ _-]?Factor[ _-]?Along[ _-]?Scan")


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


class _Words(Vocabulary):
    words: ClassVar = {"name": "target", **{name: _key(name.split("[")[0]) for name in _SCAN}}
    measured = _SCAN
    row_content = "a scan"


class _Options(Options):
    vocabulary = _Words()


def is_forecast(source: Source) -> bool:
    """Whether a source has the columns of GOST."""
    start = source.start() if source.table is None else " ".join(source.table.colnames).encode()
    return bool(_MARK.search(start.replace(b"\0", b"")))


def _numbers(grid: Grid, rows: list[Row], name: str) -> list[float]:
    keys = list(map(_key, grid.names))
    if _key(name) not in keys:
        raise Fault(Code.COLUMNS, f"it has no column {name}", "give the CSV file as GOST made it")
    index, values = keys.index(_key(name)), []
    for row in rows:
        is_whole = not row.ragged and len(row.cells) == len(keys)
        if not is_whole or (value := number(row.cells[index])) is None:
            problem = f"{grid.counted_in} {row.number} is incomplete, or has no number for {name}"
            raise Fault(Code.ROW, problem, "correct or remove it")
        values.append(value)
    return values


def _coord(grid: Grid, row: Row) -> SkyCoord | None:
    if not set(map(_key, _PLACE)) <= set(map(_key, grid.names)):
        return None
    return SkyCoord(*(_numbers(grid, [row], name)[0] for name in _PLACE), unit=u.rad)


def _targets(grid: Grid, rows: list[Row]) -> dict[str, list[Row]]:
    keys = list(map(_key, grid.names))
    column = keys.index(_key(_TARGET)) if _key(_TARGET) in keys else len(keys)
    targets = defaultdict(list)
    for row in rows:
        if row.skipped is None:
            targets["".join(row.cells[column : column + 1])].append(row)
    return targets


def read_forecast(source: Source, star: ObservationTable) -> StarScans:
    """The scans of the only target, or of the one that is the ``star``; all of equal weight."""
    with naming(source.name):
        grid = load_grid(source, _Options())
        rows = [row for row in grid.rows if row.skipped or any(row.cells)]
        targets = _targets(grid, rows)
        places = {name: _coord(grid, own[0]) for name, own in targets.items()}
        names = list(targets)
        if len(names) > 1:
            names = [name for name in names if not other_star(name, places[name], star)]
        if len(names) > 1 and (own := catalogue_numbers(star.name)):
            names = [name for name in names if catalogue_numbers(name) == own]
        if len(names) != 1:
            problem = f"it has scans of {len(targets)} targets, of which none is clearly this star"
            raise Fault(Code.STAR, problem, "give a forecast for this star alone")
        [name] = names
        dates, angle, factor = (np.array(_numbers(grid, targets[name], each)) for each in _SCAN)
        years = Time(dates, format="jd", scale="tcb").tt.jyear
    scans = MissionScans(years, angle, factor, np.ones(len(years)))
    notes = []
    if others := len(rows) - len(years):
        notes.append(f"{others} row(s) of {source.name} are left out, as not scans of this target")
    return StarScans(scans, name or None, places[name], is_forecast=True, notes=tuple(notes))
