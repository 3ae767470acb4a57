"""The native format, ECSV, and plain tables for other programs."""

import io
import os
import re
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable, Table

from .._core.files import replacing
from .._core.units import to_years
from ..observations import VisualBinaryObservations
from ..observations.positions import COLUMNS
from ._containers import foreign, table_pairs
from ._export import warn, write_lines
from ._options import Options
from ._pairs import Pair
from ._source import Source

_MARK = "astrobinary_observations"
_VERSION = 1
_ATTRIBUTES = ("name", "parallax", "parallax_error", "coord")


def identify(source: Source) -> bool:
    """Whether the text starts as ECSV does."""
    return next(filter(str.strip, source.lines[:20]), "").lstrip("# ").startswith("%ECSV")


def _load(table: Table, source: Source) -> VisualBinaryObservations:
    try:
        observations = VisualBinaryObservations(table)
        observations.meta.pop(_MARK, None)
        for name in {"technique", "reference"} & set(observations.colnames):
            # ECSV brings an empty string back masked.
            if source.table is None and isinstance(observations[name], MaskedColumn):
                observations[name] = observations[name].filled("")
        observations.validate()
        for name in _ATTRIBUTES:
            setattr(observations, name, getattr(observations, name))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{source.name}: {error}") from None
    return observations


def any_table_pairs(table: Table, source: Source, options: Options) -> list[Pair]:
    """The table itself if it is one of ours, and otherwise the stars that its columns describe."""
    native = set(table.colnames) <= {"epoch", *COLUMNS}
    described = table.meta.keys() & {*_ATTRIBUTES[1:], "precessed_from", "unused"}
    ours = _MARK in table.meta or isinstance(table, VisualBinaryObservations)
    if not (ours or (native and described)):
        options.refuse("this table", "sheet")
        if lost := ", ".join(sorted(described & set(_ATTRIBUTES))):
            warn(f"the {lost} in the meta of {source.name} is not used; set it after reading.")
        return table_pairs(table, source, options)
    if table.meta.get(_MARK, _VERSION) != _VERSION:
        raise ValueError(f"{source.name} is from a later astrobinary; upgrade to read it.")
    # Its angles are already for J2000, so that precessing them again would be wrong.
    options.allow("a table that astrobinary made", "pair", "encoding")
    name, wds = (str(table.meta.get(key) or "") or None for key in ("name", "wds"))
    return [Pair(name, partial(_load, table, source), wds)]


def pairs(source: Source, options: Options) -> list[Pair]:
    """Every star of an ECSV file."""
    lines = source.lines
    if any(_MARK in line for line in lines):
        # Our own files keep the dashes and quotes of their names as they were.
        lines = re.split("[\r\n]", source.text().lstrip("\ufeff").replace("\xa0", " "))
    lines = [line for line in lines if line.strip()]
    with foreign(source, "ECSV"):
        table = Table.read(lines, format="ascii.ecsv")
    return any_table_pairs(table, source, options)


def write(table: VisualBinaryObservations, target: Any, *, overwrite: bool = False) -> None:
    """Write the table whole, with its attributes and ``meta``.

    Parameters
    ----------
    table : `~astrobinary.VisualBinaryObservations`
        The measures.
    target : path-like or file-like
        Where to write.
    overwrite : bool, optional
        Whether to replace a file that exists.
    """
    table.validate()
    copy = QTable(table, meta={**table.meta, _MARK: _VERSION})
    text = io.StringIO()
    copy.write(text, format="ascii.ecsv")
    write_lines(text.getvalue().removesuffix(os.linesep).split(os.linesep), target, overwrite)


def write_plain(
    name: str, table: VisualBinaryObservations, target: Any, *, overwrite: bool = False
) -> None:
    """Write the columns in astropy's format ``name``, so that they say what they hold."""
    table.validate()
    flat = Table({"epoch_jyear": to_years(table["epoch"])})
    columns = {key: table[key] for key in table.colnames if key != "epoch"}
    for key in _ATTRIBUTES[:3]:
        if (value := getattr(table, key)) is not None:
            columns.setdefault(key, np.full(len(table), value) if key == "name" else value)
    for key, column in columns.items():
        unit = getattr(column, "unit", None)
        values = np.broadcast_to(np.asarray(getattr(column, "unmasked", column)), len(table))
        if unit not in (None, u.one) and name.startswith("ascii"):
            key = f"{key} ({unit})"
        if name == "fits" and values.dtype.kind == "U" and not "".join(values).isascii():
            warn(f"FITS holds only ASCII, so other letters in {key} are written as '?'.")
            values = np.strings.encode(values, "ascii", "replace")
        flat[key] = MaskedColumn(values, mask=getattr(column, "mask", False), unit=unit)
    if table.coord is not None:
        warn(f"the format {name} does not keep coord; ECSV does.")
    if isinstance(target, str | os.PathLike):
        with replacing(target, overwrite=overwrite) as scratch:
            flat.write(scratch, format=name)
    else:
        flat.write(target, format=name)
