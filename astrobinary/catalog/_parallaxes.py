"""A table of parallaxes, joined to the stars by name."""

import os
import re
import warnings
from collections import defaultdict
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..exceptions import DataWarning
from ..io._formats import identify_binary
from ..io._source import Source

_NAMES = ("name", "pair", "star", "object", "target", "id", "source_id", "designation", "main_id")
_STEM = r"(?:parallax|plx)"
_ERROR = r"(?:error|err|e|sigma|sig|unc|uncertainty)"
_HEADINGS = {"parallax": rf"{_STEM}(?:_value)?", "error": rf"{_STEM}_?{_ERROR}|{_ERROR}_?{_STEM}"}
_BLANKS = ("", "-", "--", ".", "nan", "null", "none")


def _heading(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def naming_columns(table: Table) -> list[str]:
    """The columns that say which star a row is of."""
    return [name for name in table.colnames if _heading(name) in _NAMES]


def _spellings(name: str) -> list[str]:
    """Ever looser forms of a name. Catalogues drop "AB" where a pair has no other components."""
    loose = "".join(name.split()).casefold()
    return [f"exact {name.strip()}", f"loose {loose}", "bare " + re.sub(r"(?<=\d)ab$", "", loose)]


def _load(origin: Any) -> Table:
    source = Source(origin)
    if source.table is not None:
        return Table(source.table, copy=False)
    try:
        kind = identify_binary(source.data[:5000], source.name)
        if kind == "excel":
            raise ValueError("it is a workbook")
        if kind is not None:
            return Table.read(os.path.expanduser(source.name), format=kind)
        lines = source.text().splitlines()
        if lines and lines[0].startswith("# %ECSV"):
            return Table.read(lines, format="ascii.ecsv")
        header = next((line for line in lines if line.strip() and line[0] != "#"), "")
        delimiter = next((mark for mark in "\t;,|" if mark in header), " ")
        # As text, so that a name such as 007 stays as it is.
        options = {"guess": False, "fast_reader": False, "converters": {"*": str}}
        return Table.read(lines, format="ascii.basic", delimiter=delimiter, **options)
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"Cannot read parallaxes from {source.name} ({cause}); give CSV, ECSV, FITS or VOTable."
        ) from None


def _texts(column: Any) -> list[str]:
    pairs = zip(np.asarray(column).tolist(), np.ma.getmaskarray(column), strict=True)
    return [
        "" if masked else (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
        for cell, masked in pairs
    ]


def _find(table: Table, role: str) -> tuple[str | None, Any]:
    """The column that has a role, and the unit that it states."""
    pattern = rf"(?:{_HEADINGS[role]})(?:_(mas|arcsec|uas))?"
    found = {n: match for n in table.colnames if (match := re.fullmatch(pattern, _heading(n)))}
    if len(found) > 1:
        raise ValueError(f"The table of parallaxes has both {' and '.join(found)}; keep one.")
    for name, match in found.items():
        unit = table[name].unit or (match[1] and u.Unit(match[1]))
        if unit and not unit.is_equivalent(u.mas):
            raise ValueError(f"The column {name} is in {unit}; give it in mas or a unit like it.")
        return name, unit
    return None, None


def _number(text: str) -> float | None:
    """`None` for a blank, and NaN for anything else that is no number."""
    if text.strip().lower() in _BLANKS:
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


class Parallaxes:
    """The parallaxes of a table, or of the file that holds one."""

    def __init__(self, origin: Any) -> None:
        table = _load(origin)
        naming = naming_columns(table)
        self._by_file = not naming
        naming = naming or [name for name in table.colnames if _heading(name) == "file"]
        (value, unit), (error, error_unit) = _find(table, "parallax"), _find(table, "error")
        if not naming or value is None:
            raise ValueError(
                "The table of parallaxes needs the columns name and parallax, and should have "
                f"parallax_error; it has {', '.join(table.colnames)}."
            )
        if not unit:
            message = f"The column {value} states no unit, and is taken to be in mas."
            warnings.warn(message, DataWarning, stacklevel=2)
        self._units = unit or u.mas, error_unit or unit or u.mas
        errors = _texts(table[error]) if error else [""] * len(table)
        cells = list(zip(_texts(table[value]), errors, strict=True))
        self._entries: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for column in naming:
            for name, entry in zip(_texts(table[column]), cells, strict=True):
                for spelling in _spellings(name) if name.strip() else ():
                    self._entries[spelling].append(entry)

    def _look_up(self, name: str) -> tuple[u.Quantity, u.Quantity | None]:
        found = next((self._entries[s] for s in _spellings(name) if s in self._entries), None)
        if found is None:
            raise LookupError("does not list this star")
        if len(set(found)) > 1:
            raise LookupError(f"has {len(set(found))} different entries for this star")
        value, error = map(_number, found[0])
        if value is None:
            raise LookupError("has no value for this star")
        if not 0 < value < np.inf:
            raise LookupError(f"gives {found[0][0]} for this star, which is not a positive number")
        if error is not None and not 0 <= error < np.inf:
            raise LookupError(f"gives an invalid error, {found[0][1]}, for this star")
        return value * self._units[0], None if error is None else error * self._units[1]

    def apply(self, observations: Any, name: str, file: str) -> list[str]:
        """Set a star's parallax in place, and return what its row must say of that."""
        if getattr(observations, "model", None) == "photocentre":
            return ["A photocentre's parallax is fitted, so the table of parallaxes is not used."]
        try:
            parallax, error = self._look_up(file if self._by_file else name)
        except LookupError as problem:
            own = observations.parallax is not None
            outcome = "the measures' own parallax is used" if own else "there is no mass"
            return [f"The table of parallaxes {problem}, so {outcome}."]
        observations.parallax, observations.parallax_error = parallax, error
        return ["The parallax has no error, and is taken as exact."] if error is None else []
