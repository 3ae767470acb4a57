"""Gaia epoch astrometry, and the native files of `~astrobinary.ScanObservations`.

One reader takes ESA's table for Gaia BH3, flat tables with a row per CCD, and the archive's
tables with a row per transit, as CSV, ECSV, FITS or VOTable.
"""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from astropy.table import Table

from ..._core.messages import spelled
from ...scans import ScanObservations
from ..builder import Entry, warn
from ..encoding import choose_encoding, plain
from ..options import Options
from ..problems import Code, Fault, ReadError, naming
from ..reading import Format
from ..source import Source
from ..tables.containers import load_described, load_ecsv, load_fits, load_votable
from ..tables.load import container_of
from ..writing import write_ecsv
from .gaia_columns import (
    Columns,
    is_gaia_text,
    names_gaia_columns,
    table_columns,
    text_columns,
)
from .gaia_scans import SourceScans
from .hipparcos_editions import edition_of
from .scan_options import ScanOptions

_NAME = "Gaia source {}"
_MOST_LISTED = 20  # sources in a message; each id has up to 19 digits
# The start of FITS, XML or ECSV, whose headers name the columns in their own ways.
_DESCRIBED = re.compile(r"SIMPLE  =|\s*<(\?xml|VOTABLE)|\s*# %ECSV")


def holds_scans(source: Source) -> bool:
    """Whether a file holds scans, Gaia's, Hipparcos's or saved ones, to judge by its start."""
    if source.table is not None:
        return any(names_gaia_columns(n) or n == "scan_angle" for n in source.table.colnames)
    start = source.start()
    if start.startswith(b"PK"):
        return source.container == "zip" and any(map(holds_scans, source.members().values()))
    text = plain(start.decode(choose_encoding(start, None)[0], "replace"))
    if _DESCRIBED.match(text):
        return names_gaia_columns(text) or bool(re.search(r"\bscan_angle\b", text))
    lines = text.split("\n")
    return is_gaia_text(lines) or edition_of(lines) is not None


def refuse_scans(source: Source, options: Options) -> None:
    """Send a file of scans to its own reader, unless the user has named its columns."""
    if options.columns is None and source.table is None and holds_scans(source):
        message = (
            f"{source.name} holds scans of Gaia or Hipparcos; read it with ScanObservations.read."
        )
        raise ReadError(Code.FILE, message)


def is_scan_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file at a path is for `ScanObservations.read`."""
    return holds_scans(Source(path))


def _table(source: Source, options: ScanOptions) -> Table | None:
    """The table of a file that describes its own columns, or `None` for plain text."""
    if source.table is not None:
        return source.table
    container = container_of(source)
    if container in ("cds", "ipac"):
        return load_described(source, f"ascii.{container}")
    if container == "excel":
        raise Fault(Code.FILE, "scans are not read from a workbook", "save the sheet as CSV")
    if container == "ecsv":
        return load_ecsv(source)
    if container not in ("fits", "votable"):
        return None
    options.refuse("FITS or VOTable", "encoding")
    tables = load_fits(source) if container == "fits" else load_votable(source)
    if len(tables) != 1:
        raise Fault(Code.FILE, f"it holds {len(tables)} tables, not one", "save one alone")
    return tables.popitem()[1]


def _entries(source: Source, options: ScanOptions) -> list[Entry]:
    """Every source in the file."""
    options.refuse("scans other than those of the Hipparcos DVD", "solution")
    with naming(source.name):
        table = _table(source, options)
        if table is not None and "scan_angle" in table.columns:
            options.refuse("the saved scans of one star", "source")
            return [Entry(table.meta.get("name"), partial(_load_saved, table, source, options))]
        columns = text_columns(source.lines) if table is None else table_columns(table)
    columns.row_numbers = source.row_numbers
    rows_of: dict[str | None, list[int]] = defaultdict(list)
    ids = columns.cells.get("source_id")
    for row in range(len(columns)):
        rows_of[None if ids is None else _NAME.format(str(ids[row]).strip())].append(row)
    return [
        Entry(name, partial(_load, columns, rows, name, source, options))
        for name, rows in rows_of.items()
    ]


def _load_saved(table: Table, source: Source, options: ScanOptions) -> ScanObservations:
    with naming(source.name):
        source.check_size(len(table))
        scans = ScanObservations(table)
        scans.validate()
        options.apply_to(scans)
    return scans


def _load(
    columns: Columns, rows: list[int], name: str | None, source: Source, options: ScanOptions
) -> ScanObservations:
    with naming(source.name):
        found = SourceScans(columns, rows)
        source.check_size(len(found))
        scans = found.table(name)
        options.apply_to(scans)
    for note in found.notes:
        warn(note.about(source.name))
    return scans


def choose_source(entries: Sequence[Entry], options: ScanOptions, source: Source) -> Entry:
    """The source that the option ``source`` names, or the only one."""
    with naming(source.name):
        if not entries:
            raise Fault(Code.NO_MEASURES, "it holds no measures", "check the file")
        if options.source is None and len(entries) == 1:
            return entries[0]
        if options.source is not None and all(entry.name is None for entry in entries):
            needs = spelled("source") + " needs a column source_id, and there is none"
            raise Fault(Code.OPTION, needs, "leave it out")
        ids = [_source_id(entry.name or "") for entry in entries]
        if options.source is not None and (wanted := _source_id(options.source)) in ids:
            if ids.count(wanted) > 1:
                problem = f"{ids.count(wanted)} of its files hold the source {wanted}"
                raise Fault(Code.STAR, problem, "unpack it, and give one of them")
            return entries[ids.index(wanted)]
        listed = ", ".join([*ids[:_MOST_LISTED], "..."] if len(ids) > _MOST_LISTED else ids)
        lack = "" if options.source is None else f"there is no source {options.source}; "
        problem = f"{lack}it holds {len(ids)} source(s): {listed}"
        raise Fault(Code.STAR, problem, "choose one with " + spelled("source"))


def _source_id(name: str) -> str:
    """The last word, so that a designation such as "Gaia DR4 123" will do."""
    return name.strip().rpartition(" ")[2]


# The content decides, whichever of its containers is named.
_ALIASES = ("kima", "ecsv", "ascii.ecsv", "fits", "votable", "csv", "ascii.csv", "ascii")
FORMAT = Format("gaia", lambda source, options: True, _entries, _ALIASES, takes_tables=True)


def write(scans: ScanObservations, target: Any, *, overwrite: bool = False) -> None:
    """Write ECSV, so that a failure leaves an older file intact."""
    scans.validate()
    write_ecsv(scans, target, overwrite)
