"""The summary for people and for other programs, in which text from a file stays plain text."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from astropy.io import registry
from astropy.table import QTable, Table

from .._core.escaping import html_safe, latex_safe, spreadsheet_safe, with_safe_text
from .._core.rounding import to_error

_NUMBERS = ("mean", "std", "median", "lower", "upper")


class Summary(QTable):
    """A row per estimate. It holds every digit, and is shown rounded to its errors."""

    def _rounded(self, dress: Callable[[str], str] = str) -> Table:
        """A copy with text for its numbers, but for columns that the user has given a format."""
        table = Table(self, copy=True)
        numbers = {
            name: np.ma.filled(table[name], np.nan).view(np.ndarray)
            for name in _NUMBERS
            if name in table.colnames and table[name].dtype.kind == "f"
        }
        errors = [numbers["std"]] if "std" in numbers else []
        if "median" in numbers:
            errors += [
                abs(numbers[end] - numbers["median"]) for end in numbers.keys() & _NUMBERS[3:]
            ]
        if not errors:
            return table
        least = np.where(np.array(errors) > 0, errors, np.inf).min(axis=0)
        for name, values in numbers.items():
            if table[name].format is None:
                # A long tail makes the mean and the standard deviation far less certain.
                error = numbers.get("std", least) if name in ("mean", "std") else least
                texts = map(to_error, values.tolist(), error.tolist())
                table[name] = np.array([dress(text) for text in texts], dtype=str)
        return table

    def pformat(self, *args: Any, **options: Any) -> list[str]:
        """The lines of the table, rounded."""
        return self._rounded().pformat(*args, **options)

    def pprint(self, *args: Any, **options: Any) -> None:
        """Print the table, rounded."""
        self._rounded().pprint(*args, **options)

    def __str__(self) -> str:
        return "\n".join(self.pformat(max_lines=-1, max_width=-1))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        lines = self.pformat(max_lines=-1, max_width=-1, html=True, tableid="summary")
        if star := self.meta.get("star"):
            lines.insert(1, f"<caption>{html_safe(str(star))}</caption>")
        # Notebooks typeset whatever lies between dollar signs, but for these classes.
        return '<div class="tex2jax_ignore mathjax_ignore">{}</div>'.format("\n".join(lines))


def page(summary: Summary, report: str) -> str:
    """A posterior for a notebook: its report, which holds the warnings, above its table."""
    return (
        f'<pre class="tex2jax_ignore mathjax_ignore">{html_safe(report)}</pre>\n'
        f"<details><summary>Table of estimates</summary>{summary._repr_html_()}</details>"
    )


def _latex_number(text: str) -> str:
    return "${}$".format(re.sub(r"e\+?(-?\d+)$", r"\\times10^{\1}", text))


def _write_latex(format: str, summary: Summary, target: Any, **options: Any) -> None:
    table = with_safe_text(summary, latex_safe)._rounded(_latex_number)
    if not options.keys() & {"names", "include_names", "exclude_names", "formats"}:
        table.rename_columns(table.colnames, [latex_safe(name) for name in table.colnames])
    for name in options.get("formats", {}).keys() & _NUMBERS & set(summary.colnames):
        table[name] = summary[name]
    if (star := summary.meta.get("star")) and "caption" not in options.get("latexdict", {}):
        options.setdefault("caption", latex_safe(str(star)))
    table.write(target, format=format, **options)


def _write_delimited(format: str, summary: Summary, target: Any, **options: Any) -> None:
    with_safe_text(QTable(summary), spreadsheet_safe).write(target, format=format, **options)


for _format in ("latex", "ascii.latex", "ascii.aastex"):
    registry.register_writer(_format, Summary, partial(_write_latex, _format))
for _format in ("csv", "ascii.csv", "ascii.tab"):
    registry.register_writer(_format, Summary, partial(_write_delimited, _format))
