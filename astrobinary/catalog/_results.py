"""The table that `fit_catalog` returns, whose text stays plain text however it is written."""

import os
import warnings
from typing import Any

from astropy.io.registry import UnifiedReadWriteMethod
from astropy.table import QTable
from astropy.table.connect import TableWrite

from .._core.escaping import latex_safe, spreadsheet_safe, to_ascii, with_safe_text
from ..exceptions import DataWarning
from ._rows import COLUMNS

# Formats are named without the prefixes "ascii." and "fast_". Astropy escapes HTML and XML itself.
_LATEX_FORMATS = ("latex", "aastex")
_SPREADSHEET_FORMATS = ("csv", "tab", "rdb", "pandas.csv")
# With one of these, a spreadsheet opens any other text table too.
_SPREADSHEET_DELIMITERS = (",", ";", "\t")
# The options of astropy's text writers that are a list of columns, or are keyed by column.
_COLUMN_OPTIONS = (
    "include_names",
    "exclude_names",
    "fill_include_names",
    "fill_exclude_names",
    "formats",
)


def _latex_heading(name: str) -> str:
    """A heading that the user chose may be meant as LaTeX, and is left alone."""
    return latex_safe(name) if name in COLUMNS else name


def _with_latex_headings(columns: Any) -> Any:
    if isinstance(columns, dict):
        return {_latex_heading(name): value for name, value in columns.items()}
    return [_latex_heading(name) for name in columns]


def _escape_headings(table: QTable, options: dict[str, Any]) -> None:
    """Escape the headings in place, and wherever the writer's options refer to them."""
    table.rename_columns(table.colnames, _with_latex_headings(table.colnames))
    for name in _COLUMN_OPTIONS:
        if options.get(name):
            options[name] = _with_latex_headings(options[name])
    if units := (options.get("latexdict") or {}).get("units"):
        options["latexdict"] = options["latexdict"] | {"units": _with_latex_headings(units)}


def _warn_of_comments(table: QTable) -> None:
    """Astropy's ECSV writer cannot be told to quote a cell."""
    if any(str(cell).lstrip().startswith("#") for cell in next(table.itercols(), ())):
        message = (
            "A row that starts with # may be read back as a comment; put another column first, "
            "or give fit_catalog output=, which quotes it."
        )
        warnings.warn(message, DataWarning, stacklevel=3)


class _Write(TableWrite):
    """Write the table as `astropy.table.Table.write` does, with its text escaped for the format.

    LaTeX gets its special characters escaped, a spreadsheet an apostrophe before what would be a
    formula, and FITS plain ASCII.
    """

    # Registering writers instead would rewrite the help of astropy's own tables.
    def __call__(self, *args: Any, format: str | None = None, **options: Any) -> None:
        table = QTable(self._instance, copy=False)
        kind = (format or self._identify(args, options)).removeprefix("ascii.")
        kind = kind.removeprefix("fast_")
        if kind in _LATEX_FORMATS:
            table = with_safe_text(table, latex_safe)
            if options.get("names") is None:
                _escape_headings(table, options)
        elif kind == "fits":
            table = with_safe_text(table, to_ascii)
        elif kind == "ecsv":
            _warn_of_comments(table)
        elif kind in _SPREADSHEET_FORMATS or options.get("delimiter") in _SPREADSHEET_DELIMITERS:
            table = with_safe_text(table, spreadsheet_safe)
        table.write(*args, format=format, **options)

    def _identify(self, args: tuple[Any, ...], options: dict[str, Any]) -> str:
        """The format that astropy will take from the target, or "" if it will refuse."""
        target = args[0] if args else None
        path = os.fspath(target) if isinstance(target, str | os.PathLike) else None
        opened = target if hasattr(target, "read") else None
        formats = self.registry.identify_format("write", QTable, path, opened, args, options)
        return formats[0] if formats else ""


class Results(QTable):
    """A row for each star of a catalogue."""

    write = UnifiedReadWriteMethod(_Write)

    def _repr_html_(self) -> str:
        # Without these classes, a notebook typesets whatever lies between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{super()._repr_html_()}</div>'
