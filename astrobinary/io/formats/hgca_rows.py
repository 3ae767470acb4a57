"""Finding one star's row in a copy of the HGCA, without holding the rest of it."""

import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._core.messages import spelled
from ..._core.units import is_count
from ...observations.mission_scans import catalogue_numbers
from ..options import Options, invalid
from ..problems import Code, Fault
from ..source import Source
from ..tables.cells import Grid, Row, number, trimmed
from ..tables.containers import load_ecsv, load_votable, parsing
from ..tables.headings import Vocabulary
from ..tables.load import container_of, load_grid, peek_grid
from ..tables.text import split_text

#: The catalogue's name for each column that is used, with VizieR's (J/ApJS/254/42).
NAMES = {
    "hip_id": "HIP",
    "gaia_source_id": "Gaia",
    "gaia_ra": "RA_ICRS",
    "gaia_dec": "DE_ICRS",
    "radial_velocity": "RV",
    "parallax_gaia": "plx",
    "parallax_gaia_error": "e_plx",
    "pmra_hip": "pmRAhip",
    "pmdec_hip": "pmDEhip",
    "pmra_hip_error": "e_pmRAhip",
    "pmdec_hip_error": "e_pmDEhip",
    "pmra_pmdec_hip": "pmRApmDEhip",
    "pmra_hg": "pmRAhg",
    "pmdec_hg": "pmDEhg",
    "pmra_hg_error": "e_pmRAhg",
    "pmdec_hg_error": "e_pmDEhg",
    "pmra_pmdec_hg": "pmRApmDEhg",
    "pmra_gaia": "pmRA",
    "pmdec_gaia": "pmDE",
    "pmra_gaia_error": "e_pmRA",
    "pmdec_gaia_error": "e_pmDE",
    "pmra_pmdec_gaia": "pmRApmDEcor",
    "epoch_ra_hip": "EpochRAhip",
    "epoch_dec_hip": "EpochDEhip",
    "epoch_ra_gaia": "EpochRAgaia",
    "epoch_dec_gaia": "EpochDEgaia",
}
IDS = {"hip": "hip_id", "gaia": "gaia_source_id"}
GAIA_EPOCH = "epoch_ra_gaia"
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?\s*", re.DOTALL)
_MOST_LISTED = 5  # stars in a message
_EXACT_DIGITS = 15  # a longer number that has been through floating point is no longer itself


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", re.split(r"[(\[]", name.lower())[0])


class _Words(Vocabulary):
    words: ClassVar = {ours: f"{_key(ours)} {_key(theirs)}" for ours, theirs in NAMES.items()}
    measured = tuple(name for name in NAMES if name.startswith("pm"))
    row_content = "a star's proper motions"


class _Options(Options):
    vocabulary = _Words()


@dataclass
class StarRow:
    """The cells of one star as text, and the units that the file states, by the `NAMES`."""

    cells: dict[str, str]
    units: dict[str, str]
    #: Gaia's central epoch for every star of the file, which shows its edition.
    gaia_epochs: Sequence[float] = field(default_factory=list)


class Arrays(NamedTuple):
    """A table whose columns are arrays, which may be mapped from the disk."""

    data: Any
    names: Sequence[str]
    units: Sequence[Any]


def wanted_ids(star: Any) -> dict[str, int]:
    """The number that the option ``star`` gives, under each column in which to look for it."""
    if star is None:
        return {}
    if is_count(star) or (isinstance(star, str) and star.strip().isdecimal()):
        return dict.fromkeys(IDS.values(), int(star))
    if isinstance(star, str) and (numbers := catalogue_numbers(" ".join(star.split()))):
        return {IDS[catalogue]: value for catalogue, value in numbers.items()}
    raise invalid("star", "like 'HIP 12345' or 'Gaia DR3 123456789', or the whole number", star)


def whole_number(cell: str) -> int | None:
    """The id in a cell, unless it is missing or has lost digits."""
    if (digits := cell.removesuffix(".0")).isdecimal():
        return int(digits)
    if named := catalogue_numbers(cell):
        return named.popitem()[1]
    value = number(cell)
    return int(value) if value and value.is_integer() and 0 < value < 10**_EXACT_DIGITS else None


def find_columns(names: Sequence[str]) -> dict[str, int]:
    """Where each of the `NAMES` is, of those that the file has."""
    keys = list(map(_key, names))
    found = {}
    for ours, theirs in NAMES.items():
        if key := next((key for key in (_key(ours), _key(theirs)) if key in keys), None):
            if keys.count(key) > 1:
                raise Fault(Code.COLUMNS, f"it has two columns for {ours}", "remove one")
            found[ours] = keys.index(key)
    if "pmra_hg" not in found:
        problem = "it is not the Hipparcos-Gaia Catalog of Accelerations: it has no column pmra_hg"
        raise Fault(Code.COLUMNS, problem, "for numbers of your own, use from_proper_motions")
    return found


def stated_units(names: Sequence[str], units: Sequence[Any], columns: Mapping[str, int]) -> Any:
    """The unit of each column, stated beside its name or in brackets after it."""
    stated = {}
    for name, index in columns.items():
        match = _BRACKETED.fullmatch(names[index])
        own = units[index] if index < len(units) else None
        stated[name] = str(own or (match and match[2]) or "")
    return stated


def cell_text(cell: Any) -> str:
    """A cell of a binary table, which may be an array of one, with every digit that it has."""
    if np.size(cell) != 1:
        raise Fault(Code.COLUMNS, "its cells hold several values", "give a row for each star")
    if np.any(getattr(cell, "mask", False)):
        return ""
    value = np.asarray(getattr(cell, "unmasked", cell)).item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _matches(column: Any, wanted: int) -> list[int]:
    values = np.asarray(column).ravel()
    if values.dtype.kind in "iu":
        return [row for row in np.flatnonzero(values == wanted).tolist() if cell_text(column[row])]
    return [row for row, cell in enumerate(values) if whole_number(cell_text(cell)) == wanted]


def _no_choice(star: Any, matches: int, total: int, first: Sequence[Mapping[str, str]]) -> Fault:
    """Why no one row is the star's, given the cells of the ``first`` rows."""
    if not total:
        return Fault(Code.NO_MEASURES, "it holds no stars", "check the file")
    if star is not None and matches:
        return Fault(Code.STAR, f"it has {matches} rows for the star {star}", "keep only one")
    names = [name for cells in first if (name := star_name(cells))]
    if not names:
        problem = f"its {total} row(s) have no hip_id or gaia_source_id to choose by"
        return Fault(Code.COLUMNS, problem, "give a file of one row, and no " + spelled("star"))
    listed = ", ".join([*names, "..."] if total > len(names) else names)
    holds = f"it holds {total:,} star(s): {listed}"
    if star is None:
        return Fault(Code.STAR, holds, "choose one with " + spelled("star"))
    remedy = "check the number, or try the star's other one; not every Hipparcos star is listed"
    return Fault(Code.STAR, f"it has no star {star}; {holds}", remedy)


def star_name(cells: Mapping[str, str]) -> str | None:
    """What a row's star is called."""
    if hip := whole_number(cells.get("hip_id", "")):
        return f"HIP {hip}"
    gaia = whole_number(cells.get("gaia_source_id", ""))
    return f"Gaia source {gaia}" if gaia else None


def _from_arrays(data: Any, names: Sequence[str], units: Sequence[Any], star: Any) -> StarRow:
    """The row of a table whose columns are arrays, which may be mapped from the disk."""
    columns = find_columns(names)

    def cells(row: int) -> dict[str, str]:
        return {name: cell_text(data[names[index]][row]) for name, index in columns.items()}

    rows: Sequence[int] = range(len(data)) if star is None else []
    for name, wanted in wanted_ids(star).items():
        if name in columns and not rows:
            rows = _matches(data[names[columns[name]]], wanted)
    if len(rows) != 1:
        first = [cells(row) for row in range(min(len(data), _MOST_LISTED))]
        raise _no_choice(star, len(rows), len(data), first)
    found = StarRow(cells(rows[0]), stated_units(names, units, columns))
    if GAIA_EPOCH in columns:
        epochs = np.array(data[names[columns[GAIA_EPOCH]]]).ravel()
        found.gaia_epochs = epochs.tolist() if epochs.dtype.kind in "fi" else []
    return found


def check_row(grid: Grid, row: Row) -> None:
    """Refuse a row of text whose cells may be in the wrong columns."""
    if row.ragged or len(row.cells) < len(trimmed(grid.names)) or any(row.cells[len(grid.names) :]):
        problem = f"{grid.counted_in} {row.number} does not have one cell for each column"
        raise Fault(Code.ROW, problem, "correct it, or fetch the file again")


def _from_grid(grid: Grid, star: Any) -> StarRow:
    """The row of a table of text, which is gone through once."""
    columns, wanted = find_columns(grid.names), wanted_ids(star)
    matches: dict[str, list[Any]] = {name: [] for name in wanted if name in columns}
    first, epochs, total = [], [], 0

    def cell(row: Any, name: str) -> str:
        return "".join(row.cells[columns[name] : columns[name] + 1])

    for row in grid.rows:
        if row.skipped or not any(row.cells):
            continue
        total += 1
        if total <= _MOST_LISTED:
            first.append(row)
        if GAIA_EPOCH in columns and (epoch := number(cell(row, GAIA_EPOCH))):
            epochs.append(epoch)
        for name, rows in matches.items():
            if whole_number(cell(row, name)) == wanted[name]:
                rows.append(row)
    rows = first if star is None else next(filter(None, matches.values()), [])
    if len(rows) != 1:
        listed = [{name: cell(row, name) for name in columns} for row in first]
        raise _no_choice(star, len(rows), total, listed)
    [row] = rows
    check_row(grid, row)
    cells = {name: cell(row, name) for name in columns}
    return StarRow(cells, stated_units(grid.names, grid.units, columns), epochs)


def _only(tables: Sequence[tuple[Sequence[str], Any]]) -> Any:
    """Of several tables, each with its names, the one that is the catalogue."""
    ours = [table for names, table in tables if _key("pmra_hg") in map(_key, names)]
    if len(ours) > 1 or not tables:
        raise Fault(Code.FILE, f"it holds {len(ours)} such tables, not one", "save one alone")
    return ours[0] if ours else tables[0][1]


@contextmanager
def _fits_table(source: Source) -> Iterator[Any]:
    """The extension that holds the catalogue; the system reads only what is used of a file."""
    from astropy.io import fits

    with parsing(source, "FITS file"):
        content = os.path.expanduser(source.name) if source.can_reopen else io.BytesIO(source.data)
        extensions = fits.open(content)
    with extensions:
        with parsing(source, "FITS file"):
            kinds = fits.BinTableHDU | fits.TableHDU
            tables = [(each.data.names, each) for each in extensions if isinstance(each, kinds)]
        table = _only(tables)
        try:
            yield table
        finally:
            # On closing, astropy would copy every column that is still attached into memory.
            for column in table.columns:
                del column.array


def _start(source: Source) -> Source:
    return source.preview() if source.can_reopen else source


def names_catalogue(source: Source) -> bool:
    """Of plain text, whether its header has the catalogue's columns; other files are trusted."""
    if source.table is not None or container_of(start := _start(source)) != "text":
        return True
    grid = peek_grid(start, _Options())
    keys = set() if grid is None else set(map(_key, grid.names))
    return all(keys & {_key(name), _key(NAMES[name])} for name in ("pmra_hg", "pmdec_hg"))


def whole_table(source: Source) -> Any:
    """The table in memory, or that of an ECSV file or VOTable; `None` for any other source."""
    if source.table is not None:
        return source.table
    container = container_of(_start(source))
    if container == "votable":
        return _only([(table.colnames, table) for table in load_votable(source).values()])
    return load_ecsv(source) if container == "ecsv" else None


@contextmanager
def opened(source: Source) -> Iterator[Grid | Arrays]:
    """The catalogue, as rows of text that can be gone through once or as columns."""
    if (table := whole_table(source)) is not None:
        units = [getattr(column, "unit", None) for column in table.itercols()]
        yield Arrays(table, table.colnames, units)
    elif (container := container_of(_start(source))) == "fits":
        with _fits_table(source) as found:
            yield Arrays(found.data, found.columns.names, found.columns.units)
    elif container == "text" and source.can_reopen:
        yield split_text(source.stream_lines(), _Options.vocabulary)
    else:
        yield load_grid(source, _Options())


def find_row(source: Source, star: Any) -> StarRow:
    """The row of the ``star``, or the only row if that is `None`."""
    with opened(source) as table:
        return _from_grid(table, star) if isinstance(table, Grid) else _from_arrays(*table, star)
