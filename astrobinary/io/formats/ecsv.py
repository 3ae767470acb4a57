"""The native format of positions and of velocities, ECSV."""

import re
from collections.abc import Collection
from functools import partial
from typing import Any

from astropy.table import MaskedColumn, Table

from ...observations import VelocityObservations, VisualBinaryObservations
from ...observations.base import ObservationTable
from ...observations.positions import COLUMNS
from ..builder import Entry, warn
from ..options import Options
from ..problems import Code, Note, ReadError, naming
from ..reading import Format
from ..source import Source
from ..tables.cells import Grid
from ..tables.containers import is_ecsv, load_ecsv, table_grid
from ..writing import write_ecsv
from . import orbitize

_MARK = "astrobinary_observations"
_VERSION = 1
_PLACE_AND_DISTANCE = ("parallax", "parallax_error", "coord")


def _load(cls: type[ObservationTable], table: Table, source: Source) -> ObservationTable:
    with naming(source.name):
        source.check_size(len(table))
        observations = cls(table)
        observations.meta.pop(_MARK, None)
        for name in {"technique", "reference", "instrument"} & set(observations.colnames):
            # ECSV brings an empty string back masked.
            if source.table is None and isinstance(observations[name], MaskedColumn):
                observations[name] = observations[name].filled("")
        observations.validate()
        origin = observations.meta.get("parallax_origin")
        for name in ("name", *_PLACE_AND_DISTANCE):
            setattr(observations, name, getattr(observations, name))
        # Setting a parallax, if only to check it, makes it the user's own, which a fit trusts more.
        if origin is not None and observations.parallax is not None:
            observations.meta["parallax_origin"] = origin
    return observations


def is_ours(table: Table, columns: Collection[str]) -> bool:
    """Whether astrobinary made the table, even if astropy then wrote it with these ``columns``."""
    if _MARK in table.meta or isinstance(table, VisualBinaryObservations | VelocityObservations):
        return True
    has_our_meta = table.meta.keys() & {*_PLACE_AND_DISTANCE, "precessed_from", "unused"}
    return bool(has_our_meta) and set(table.colnames) <= {"epoch", *columns}


def foreign_grid(table: Table, source: Source, options: Options) -> Grid:
    """The grid of a table that is not one of ours."""
    options.refuse("this table", "sheet")
    if lost := ", ".join(sorted(table.meta.keys() & set(_PLACE_AND_DISTANCE))):
        fact = f"The {lost} in the meta of {source.name} is not used"
        warn(Note(Code.PARALLAX, fact, "set it after reading", end="."))
    return table_grid(table, source, options)


def saved_entry(
    cls: type[ObservationTable], table: Table, source: Source, options: Options
) -> Entry:
    """The star of a table that is one of ours."""
    if table.meta.get(_MARK, _VERSION) != _VERSION:
        message = f"{source.name} is from a later astrobinary; upgrade to read it."
        raise ReadError(Code.FILE, message)
    # Any angles are already for J2000, so that precessing them again would be wrong.
    options.allow("a table that astrobinary made", "pair", "encoding")
    name, wds = (str(table.meta.get(key) or "") or None for key in ("name", "wds"))
    return Entry(name, partial(_load, cls, table, source), wds)


def table_entries(table: Table, source: Source, options: Options) -> list[Entry]:
    """The table itself if it is one of ours, and otherwise the stars that its columns describe."""
    if is_ours(table, COLUMNS):
        return [saved_entry(VisualBinaryObservations, table, source, options)]
    return orbitize.table_entries(foreign_grid(table, source, options), source, options)


def load_table(source: Source) -> Table:
    """The table of an ECSV file."""
    lines = None
    if any(_MARK in line for line in source.lines):
        # Our own files keep the dashes and quotes of their names as they were.
        lines = re.split("[\r\n]", source.text().lstrip("\ufeff").replace("\xa0", " "))
    return load_ecsv(source, lines)


def _entries(source: Source, options: Options) -> list[Entry]:
    return table_entries(load_table(source), source, options)


FORMAT = Format("ecsv", lambda source, options: is_ecsv(source), _entries, ("ascii.ecsv",))


def write(
    table: VisualBinaryObservations | VelocityObservations, target: Any, *, overwrite: bool = False
) -> None:
    """Write the table whole, with its attributes and ``meta``.

    Parameters
    ----------
    table : `~astrobinary.VisualBinaryObservations` or `~astrobinary.VelocityObservations`
        The measures.
    target : path-like or file-like
        Where to write.
    overwrite : bool, optional
        Whether to replace a file that exists.
    """
    table.validate()
    write_ecsv(table, target, overwrite, **{_MARK: _VERSION})
