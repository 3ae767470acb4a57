"""Any table of positions with named columns, as text or in a container."""

from collections.abc import Iterator
from functools import partial

from ..builder import Entry
from ..options import Options
from ..positions.table import PositionsReader
from ..problems import Code, ReadError, naming
from ..reading import Format
from ..source import Source
from ..tables.load import container_of, load_grid
from ..tables.text import split_text
from . import ecsv, orbitize


def _is_in(container: str, source: Source, options: Options) -> bool:
    return container_of(source) == container


def _container_entries(container: str, source: Source, options: Options) -> list[Entry]:
    return orbitize.table_entries(load_grid(source, options, container), source, options)


def refuse_empty(source: Source) -> None:
    """Refuse a text with nothing in it."""
    if source.is_text and not any(map(str.strip, source.lines)):
        raise ReadError(Code.NO_MEASURES, f"{source.name} is empty; give a file of measures.")


def _entries(source: Source, options: Options) -> list[Entry]:
    if source.table is not None:
        return ecsv.table_entries(source.table, source, options)
    refuse_empty(source)
    return PositionsReader(load_grid(source, options), source, options).entries()


def _stream(source: Source, options: Options) -> Iterator[Entry] | None:
    options.refuse("a text table", "sheet")
    with naming(source.name):
        grid = split_text(source.stream_lines(), options.vocabulary, options.columns)
    reader = PositionsReader(grid, source, options)
    return reader.stream() if reader.naming else None


# The aliases are mostly astropy's names, whose own readers would check nothing.
CONTAINERS = tuple(
    Format(name, partial(_is_in, name), partial(_container_entries, name), aliases)
    for name, aliases in {
        "fits": (),
        "votable": (),
        "excel": ("xlsx",),
        "cds": ("mrt", "ascii.mrt", "ascii.cds"),
        "ipac": ("ascii.ipac",),
    }.items()
)
_TEXT_ALIASES = (
    *("csv", "tsv", "ascii", "ascii.csv", "ascii.tab", "ascii.basic"),
    *("ascii.commented_header", "ascii.no_header"),
)
FORMAT = Format(
    "table", lambda source, options: True, _entries, _TEXT_ALIASES, _stream, takes_tables=True
)
