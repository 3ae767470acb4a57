"""The formats of measures, and how each is recognised by its content."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from . import _containers, _gaia_cells, ecsv, inp, orbitize, orvara, table, wds
from ._delimited import split_text
from ._options import Options
from ._pairs import Pair
from ._source import Source

READERS: dict[str, Callable[[Source, Options], list[Pair]]] = {
    "ecsv": ecsv.pairs,
    "wds": wds.pairs,
    "inp": inp.pairs,
    "orbitize": orbitize.pairs,
    "orvara": orvara.pairs,
    "table": table.pairs,
    "fits": _containers.fits_pairs,
    "votable": _containers.votable_pairs,
    "excel": _containers.excel_pairs,
    "cds": partial(_containers.astropy_pairs, "ascii.cds"),
    "ipac": partial(_containers.astropy_pairs, "ascii.ipac"),
}
# Mostly astropy's names, whose own readers would return a table that nobody has checked.
ALIASES = {
    **dict.fromkeys(("csv", "tsv", "ascii", "ascii.csv", "ascii.tab", "ascii.basic"), "table"),
    **dict.fromkeys(("ascii.commented_header", "ascii.no_header"), "table"),
    **dict.fromkeys(("mrt", "ascii.mrt", "ascii.cds"), "cds"),
    "ascii.ecsv": "ecsv",
    "ascii.ipac": "ipac",
    "in3": "inp",
    "xlsx": "excel",
}


def identify_binary(start: bytes, name: str) -> str | None:
    """The format of a file that is not plain text, going by its first bytes."""
    if start.startswith(b"SIMPLE  ="):
        return "fits"
    if start.startswith(b"PK\x03\x04"):
        return "excel"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old Excel workbook (.xls); save it as .xlsx or as CSV.")
    return "votable" if re.search(rb"<(\w+:)?VOTABLE", start.replace(b"\0", b"")) else None


def identify(source: Source, options: Options) -> str:
    """The name of the source's format, going by its content."""
    if source.table is not None:
        return "table"
    if binary := identify_binary(source.data[:5000], source.name):
        return binary
    head = source.lines[:500]
    if not any(map(str.strip, source.lines)):
        raise ValueError(f"{source.name} is empty; give a file of measures.")
    if ecsv.identify(source):
        return "ecsv"
    if any(line.lower().startswith("byte-by-byte description") for line in head):
        return "cds"
    if sum(
        bool(re.fullmatch(r"\|(?: *(?:double|float|real|long|int|char) *\|)+ *", x)) for x in head
    ):
        return "ipac"
    if options.columns is not None:
        return "table"
    if _gaia_cells.names_gaia_columns("\n".join(x for x in head if not x.startswith("#"))):
        raise ValueError(f"{source.name} holds Gaia's scans; read it with ScanObservations.read.")
    if wds.identify(source):
        return "wds"
    if inp.identify(source):
        return "inp"
    # The header and the first rows are enough, and a fault in them is the table reader's to name.
    try:
        if orbitize.identify(split_text(head)):
            return "orbitize"
        return "orvara" if orvara.identify(split_text(head), source) else "table"
    except ValueError:
        return "table"


def canonical(format: Any) -> str:
    """Our name for the option ``format``."""
    name = ALIASES.get(str(format).lower(), str(format).lower())
    if name not in READERS:
        raise ValueError(f"format= (--format) must be one of {', '.join(READERS)}, not {format!r}.")
    return name


def find_pairs(source: Source, format: str | None, options: Options) -> list[Pair]:
    """Every pair in the source, not yet interpreted."""
    name = identify(source, options) if format is None else canonical(format)
    if source.table is None:
        return READERS[name](source, options)
    options.refuse("a table in memory", "encoding")
    if name != "table":
        raise ValueError(f"format={format!r} does not apply to a table in memory; leave it out.")
    return ecsv.any_table_pairs(source.table, source, options)
