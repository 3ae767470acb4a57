"""The relative astrometry of orvara, whose columns go by their order."""

import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import replace

import astropy.units as u

from ._cells import Grid, number
from ._columns import parse_heading
from ._delimited import Row
from ._options import Options
from ._pairs import Pair
from ._source import Source
from .table import TableReader, naming, text_grid

_KIND = "an orvara file"
_NAMES = [
    *("epoch", "separation", "separation_error", "position_angle", "position_angle_error"),
    *("correlation", "companion"),
]


def identify(grid: Grid, source: Source) -> bool:
    """Whether a table has orvara's order of columns, and something that is peculiar to orvara.

    Five bare numbers a row are not enough: as many tables give the angle first.
    """
    headings = [parse_heading(name) for name in grid.names]
    if not 5 <= len(headings) <= 7 or any(h.unit not in (None, u.arcsec, u.deg) for h in headings):
        return False
    named = "relast" in os.path.basename(source.name).lower() or "orvara" in grid.comments.lower()
    if any(heading.role for heading in headings):
        peculiar = re.search(r"sep_pa_corr|planet_?id", " ".join(grid.names), re.IGNORECASE)
        in_order = [heading.role for heading in headings[:5]] == _NAMES[:5]
        plain = not (headings[0].epoch_kind or any(grid.units))
        return in_order and plain and bool(peculiar or named)
    rows = [cells for _, cells in itertools.islice(grid.rows, 200) if not isinstance(cells, str)]
    return named or all(
        len(row) == 7 and abs(number(row[5]) or 0) < 1 and re.fullmatch(r"\d", row[6])
        for row in rows
    )


def _rows(grid: Grid, years: bool) -> Iterator[Row]:
    for count, cells in grid.rows:
        if not isinstance(cells, str) and years and (date := number(cells[0])) and date < 3000:
            # orvara counts years from 2000 January 1.0, half a day before the epoch J2000.
            cells = [repr(2451544.5 + (date - 2000) * 365.25), *cells[1:]]
        elif not isinstance(cells, str) and years and 0 < (number(cells[0]) or 0) < 2e6:
            raise ValueError(
                f"line {count}: {cells[0]} is neither a year nor a full Julian Date; give "
                "epoch_format= (--epoch-format)."
            )
        yield count, cells


def pairs(source: Source, options: Options) -> list[Pair]:
    """Every companion in the file."""
    options.allow(_KIND, "pair", "unit", "epoch_format", "encoding", "equinox", "coord")
    options.require_unit(f"{_KIND} (format='table' reads it as any other)", u.arcsec)
    grid = text_grid(source)
    if len(grid.names) < 5:
        raise ValueError(
            f"{source.name} has {len(grid.names)} columns, but {_KIND} starts with five: date, "
            "separation, error, angle and error; try format='table'."
        )
    with naming(source):
        rows = list(_rows(grid, years=options.epoch_format is None))
    names = (_NAMES + [""] * len(grid.names))[: len(grid.names)]
    options = replace(options, epoch_format=options.epoch_format or "jd")
    return TableReader(Grid(names, rows), source, options, u.arcsec).pairs()
