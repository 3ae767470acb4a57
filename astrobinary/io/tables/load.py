"""The grid of a source, in whichever container it comes."""

import re
from collections.abc import Mapping

from ..._core.messages import spelled
from ..options import Options
from ..problems import Code, Fault, ReadError, naming
from ..source import Source
from .cells import Grid
from .containers import is_ecsv, load_described, load_ecsv, load_fits, load_votable, table_grid
from .text import split_text
from .workbook import load_workbook

_BINARY = {"fits": "a FITS file", "votable": "a VOTable", "excel": "an Excel workbook (.xlsx)"}
_IPAC_TYPES = re.compile(r"\|(?: *(?:double|float|real|long|int|char) *\|)+ *")


def container_of(source: Source) -> str:
    """What holds the table: "memory", "fits", "votable", "excel", "ecsv", "cds", "ipac", "text"."""
    if source.table is not None:
        return "memory"
    if source.container:
        return source.container
    if is_ecsv(source):
        return "ecsv"
    if any(line.lower().startswith("byte-by-byte description") for line in source.head):
        return "cds"
    return "ipac" if any(map(_IPAC_TYPES.fullmatch, source.head)) else "text"


def load_grid(source: Source, options: Options, container: str | None = None) -> Grid:
    """The table in a source. Its ``container`` is recognised unless it is given."""
    container = container or container_of(source)
    if container in _BINARY:
        options.refuse(_BINARY[container], "encoding")
        return _binary_grid(source, options, container)
    options.refuse("a text table" if container == "text" else "this table", "sheet")
    if container == "text":
        if len(source.head) == len(source.lines) and (whole := peek_grid(source, options)):
            return whole
        with naming(source.name):
            return split_text(source.lines, options.vocabulary, options.columns)
    if source.table is not None:
        return table_grid(source.table, source, options)
    if container == "ecsv":
        return table_grid(load_ecsv(source), source, options)
    return table_grid(load_described(source, f"ascii.{container}"), source, options)


def peek_grid(source: Source, options: Options) -> Grid | None:
    """The first rows of a text table, by which a program's own layout is recognised.

    There are none if the user has named the columns. A fault is left for the reader to name.
    """
    if options.columns is not None or not source.is_text:
        return None
    if options.vocabulary not in source.peeked:
        try:
            grid = split_text(source.head, options.vocabulary)
            grid.rows = list(grid.rows)
        except Fault:
            return None
        source.peeked[options.vocabulary] = grid
    peeked: Grid = source.peeked[options.vocabulary]
    return peeked


def _binary_grid(source: Source, options: Options, container: str) -> Grid:
    if container == "excel":
        grids = load_workbook(source, options.vocabulary)
        return grids[_choose({name: grid.names for name, grid in grids.items()}, source, options)]
    tables = load_fits(source) if container == "fits" else load_votable(source)
    name = _choose({name: table.colnames for name, table in tables.items()}, source, options)
    return table_grid(tables[name], source, options)


def _choose(headers: Mapping[str, list[str]], source: Source, options: Options) -> str:
    """The sheet, extension or table that the user named, or the only one with measures."""
    if not headers:
        raise ReadError(Code.NO_MEASURES, f"{source.name} holds no table; check the file.")
    if options.sheet is None:
        vocabulary = options.vocabulary
        found = [name for name in headers if vocabulary.names_measures(headers[name])]
        # Positions may have a table of velocities beside them, with an epoch, errors and labels.
        values = {*vocabulary.measured, *vocabulary.vague}
        own = [n for n in found if any(vocabulary.heading(c).role in values for c in headers[n])]
        found = own or found or list(headers)
    else:
        found = [name for name in headers if name.lower() == options.sheet.lower()]
    if len(found) != 1:
        problem = f"{source.name} holds the tables {', '.join(map(repr, headers))}"
        raise ReadError(Code.OPTION, f"{problem}; choose one with " + spelled("sheet") + ".")
    return found[0]
