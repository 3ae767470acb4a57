"""What the writers share."""

import io
import os
import warnings
from collections.abc import Sequence
from typing import Any

from astropy.table import QTable, Table

from .._core.files import replacing
from ..exceptions import DataWarning


def warn_of_loss(message: str) -> None:
    """Tell of something that a format cannot hold."""
    warnings.warn(message, DataWarning, stacklevel=3)


def write_lines(lines: Sequence[str], target: Any, overwrite: bool) -> None:
    """Write text to an open file, or to a path in one step."""
    text = "".join(f"{line}\n" for line in lines)
    if isinstance(target, str | os.PathLike):
        with replacing(target, overwrite=overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        target.write(text.encode() if isinstance(target, io.BufferedIOBase) else text)


def write_ecsv(table: Table, target: Any, overwrite: bool, **marks: Any) -> None:
    """Write a table whole, with ``marks`` added to its ``meta``."""
    text = io.StringIO()
    QTable(table, meta={**table.meta, **marks}).write(text, format="ascii.ecsv")
    write_lines(text.getvalue().removesuffix(os.linesep).split(os.linesep), target, overwrite)


def write_table(table: Table, target: Any, format: str, overwrite: bool, **options: Any) -> None:
    """Write a table in one of astropy's formats, to an open file or to a path in one step."""
    if isinstance(target, str | os.PathLike):
        with replacing(target, overwrite=overwrite) as scratch:
            table.write(scratch, format=format, **options)
    else:
        table.write(target, format=format, **options)
