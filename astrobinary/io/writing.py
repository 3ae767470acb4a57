"""What the writers share."""

import io
import os
import warnings
from collections.abc import Sequence
from typing import Any

from astropy.table import QTable, Table

from .._core.escaping import latex_safe, spreadsheet_safe, with_safe_text
from .._core.files import replacing
from ..exceptions import DataWarning

#: The formats of astropy in which a name could be run as a formula or a command, and its remedy.
ESCAPES = {
    **dict.fromkeys(("csv", "ascii.csv", "ascii.fast_csv"), spreadsheet_safe),
    **dict.fromkeys(("ascii.tab", "ascii.fast_tab"), spreadsheet_safe),
    **dict.fromkeys(("latex", "ascii.latex", "ascii.aastex"), latex_safe),
}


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


def write_escaped(
    format: str, table: Table, target: Any, *, overwrite: bool = False, **options: Any
) -> None:
    """Write a table in one of the `ESCAPES`, so that its text stays text."""
    escape = ESCAPES[format]
    safe = with_safe_text(QTable(table), escape)
    # Options that name columns would not find them renamed.
    if not options.keys() & {"names", "include_names", "exclude_names", "formats"}:
        safe.rename_columns(safe.colnames, [escape(name) for name in safe.colnames])
    write_table(safe, target, format, overwrite, **options)


def write_table(table: Table, target: Any, format: str, overwrite: bool, **options: Any) -> None:
    """Write a table in one of astropy's formats, to an open file or to a path in one step."""
    if isinstance(target, str | os.PathLike):
        with replacing(target, overwrite=overwrite) as scratch:
            table.write(scratch, format=format, **options)
    else:
        table.write(target, format=format, **options)
