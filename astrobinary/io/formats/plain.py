"""Positions or velocities as a plain table for other programs: CSV, FITS or VOTable."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, Table

from ..._core.units import to_years
from ...observations import VelocityObservations, VisualBinaryObservations
from ..writing import ESCAPES, warn_of_loss, write_escaped, write_table


def write(
    format: str,
    table: VisualBinaryObservations | VelocityObservations,
    target: Any,
    *,
    overwrite: bool = False,
) -> None:
    """Write the columns in astropy's ``format``, so that they say what they hold."""
    table.validate()
    flat = Table({"epoch_jyear": to_years(table["epoch"])})
    columns = {key: table[key] for key in table.colnames if key != "epoch"}
    for key in ("name", "parallax", "parallax_error"):
        if (value := getattr(table, key)) is not None:
            columns.setdefault(key, np.full(len(table), value) if key == "name" else value)
    for key, column in columns.items():
        unit = getattr(column, "unit", None)
        values = np.broadcast_to(np.asarray(getattr(column, "unmasked", column)), len(table))
        if unit not in (None, u.one) and format.startswith("ascii"):
            key = f"{key} ({unit})"
        if format == "fits" and values.dtype.kind == "U" and not "".join(values).isascii():
            warn_of_loss(f"FITS holds only ASCII, so other letters in {key} are written as '?'.")
            values = np.strings.encode(values, "ascii", "replace")
        flat[key] = MaskedColumn(values, mask=getattr(column, "mask", False), unit=unit)
    if table.coord is not None:
        warn_of_loss(f"The format {format} does not keep coord; ECSV does.")
    if format in ESCAPES:
        write_escaped(format, flat, target, overwrite=overwrite)
    else:
        write_table(flat, target, format, overwrite)
