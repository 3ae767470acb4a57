"""The containers that Gaia epoch astrometry comes in, taken apart into rows of cells."""

import csv
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from .._core.typing import Array
from ._containers import load_fits, load_votable
from ._text import check_length, decode

POSITION = "centroid_pos_al"

# ESA's table for Gaia BH3 has no header; these are the archive's names for its columns.
_BARE_NAMES = (
    "transit_id",
    "ccd_id",
    "obs_time_tcb",
    POSITION,
    "centroid_pos_error_al",
    "parallax_factor_al",
    "scan_pos_angle",
    "outlier_flag",
)
# A long transit id, a CCD number and a Julian date.
_BARE_ROW = re.compile(r"^[ \t\"]*\d{15,19}[ \t,;\"]+\d{1,2}[ \t,;\"]+24\d{5}[.,]\d", re.MULTILINE)
_HEADER = re.compile(POSITION.replace("_", "[ _-]"), re.IGNORECASE)
_WORDS = {
    **dict.fromkeys(("true", "t"), 1.0),
    **dict.fromkeys(("false", "f"), 0.0),
    **dict.fromkeys(("", "--", ".", "null", "na", "n/a", "#n/a"), np.nan),
}


@dataclass
class Cells:
    """A file's columns as it holds them: text, numbers or arrays."""

    columns: dict[str, Any]
    # What a message calls each row.
    places: list[str]
    lines: list[int | None]
    units: dict[str, Any] = field(default_factory=dict)
    decimal_comma: bool = False

    def numbers(self, name: str, row: int) -> Array:
        """One cell as a list of floats; NaN where missing, and 0 or 1 for a flag."""
        cell = self.columns[name][row]
        try:
            if not isinstance(cell, str | bytes):
                return np.ma.filled(np.ma.atleast_1d(cell).astype(float), np.nan).ravel()
            text = (cell.decode() if isinstance(cell, bytes) else cell).strip().lower()
            # One number in brackets is no array: spreadsheets write negative numbers so.
            if text[:1] + text[-1:] in ("()", "[]") and ("," in text or len(text) == 2):
                parts = text[1:-1].split(",")
            else:
                parts = [text.replace(",", ".") if self.decimal_comma else text]
            if "_" in text:
                raise ValueError
            return np.array([_WORDS.get(part.strip(), part) for part in parts], dtype=float)
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.places[row]}: {name} is {str(cell)[:40]!r}, which is not a number; "
                "correct it or remove the row."
            ) from None


def is_binary_table(content: bytes | str) -> bool:
    """Whether the content is FITS or XML."""
    return isinstance(content, bytes) and bool(
        re.match(rb"SIMPLE  =|(\xef\xbb\xbf)?\s*<(\?xml|VOTABLE)", content)
    )


def is_ecsv(text: str) -> bool:
    """Whether the text is ECSV."""
    return text.lstrip().startswith("# %ECSV")


def names_gaia_columns(text: str) -> bool:
    """Whether the text has the archive's column names, or rows like those of ESA's BH3 table."""
    return bool(_HEADER.search(text) or _BARE_ROW.search(text))


def load(content: bytes | str, name: str, encoding: str | None) -> Table | Cells:
    """A self-describing file as a Table, and any other as cells."""
    if is_binary_table(content):
        assert isinstance(content, bytes)
        if encoding is not None:
            raise ValueError("encoding= does not apply to FITS or VOTable; leave it out.")
        return _parse(content, "FITS" if content.startswith(b"SIMPLE") else "VOTable")
    text = decode(content, name, encoding)[0]
    if is_ecsv(text):
        return _parse(text.lstrip().split("\n"), "ECSV")
    return _split_text(text)


def _parse(source: Any, kind: str) -> Table:
    """The table, with whatever astropy makes of a damaged one as a `ValueError`."""
    try:
        with warnings.catch_warnings():
            # The archive's headers draw harmless complaints; a short file is not harmless.
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", message=".*truncated")
            if kind == "ECSV":
                return Table.read(source, format="ascii.ecsv")
            tables = (load_fits if kind == "FITS" else load_votable)(source)
            if len(tables) != 1:
                raise ValueError(f"it holds {len(tables)} tables, not one")
            return tables.popitem()[1]
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise ValueError(
            f"it is not a valid {kind} file ({cause}); fetch or save it again."
        ) from None


def table_cells(table: Table) -> Cells:
    """The cells of a parsed table."""
    columns = {name.lower(): column for name, column in table.columns.items()}
    return Cells(
        columns=columns,
        places=[f"row {row}" for row in range(len(table))],
        lines=[None] * len(table),
        units={name: getattr(column, "unit", None) for name, column in columns.items()},
    )


def _fields(line: str, delimiter: str | None, number: int) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise ValueError(f"line {number} has broken quoting ({error}); correct it.") from None


def _split_text(text: str) -> Cells:
    """Delimited text: with the archive's names in a header, or in the order of the BH3 table."""
    rows = [
        (number, check_length(line, number))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not line.lstrip(' \t"').startswith("#")
    ]
    starts = [k for k, (_, line) in enumerate(rows) if names_gaia_columns(line)]
    if not starts:
        raise ValueError(
            f"it is not epoch astrometry: it has no column {POSITION}, and no rows like those of "
            "ESA's table for Gaia BH3. For other scans, use ScanObservations.from_scans."
        )
    number, first = rows[starts[0]]
    has_header = bool(_HEADER.search(first))
    for earlier, line in rows[: starts[0]]:
        # A title may stand above the table, but a damaged measure must not pass for one.
        if sum(map(str.isdigit, line)) > len(line) / 2:
            raise ValueError(f"line {earlier} is not a valid row; correct or remove it.")
    spaced = not has_header and len(first.split()) == len(_BARE_NAMES) and ", " not in first
    delimiter = next((mark for mark in ";\t," if mark in first), None)
    if spaced and delimiter != ";":
        delimiter = None

    units: dict[str, Any] = {"scan_pos_angle": u.deg}
    names = list(_BARE_NAMES)
    if has_header:
        names, units = _headings(_fields(first, delimiter, number), number)
    body = rows[starts[0] + has_header :]
    table = []
    for number, line in body:
        fields = _fields(line, delimiter, number)
        if len(fields) < len(names) or any(map(str.strip, fields[len(names) :])):
            raise ValueError(
                f"line {number} has {len(fields)} fields, not {len(names)}; correct or remove it."
            )
        table.append(fields)
    return Cells(
        columns={name: [row[names.index(name)] for row in table] for name in names},
        places=[f"line {number}" for number, _ in body],
        lines=[number for number, _ in body],
        units=units,
        decimal_comma=delimiter != ",",
    )


def _headings(fields: list[str], number: int) -> tuple[list[str], dict[str, Any]]:
    """The column names, and the units that follow some in brackets."""
    while fields and not fields[-1].strip():
        fields.pop()
    names, units = [], {}
    for heading in fields:
        name, _, unit = heading.strip().lower().replace("[", "(").partition("(")
        name = re.sub(r"[\s-]+", "_", name.strip())
        # The archive's CSV heads both the along-scan and the across-scan flags with this name;
        # the along-scan ones come first.
        if name in names and name not in ("used_by_agis_al", ""):
            raise ValueError(f"line {number} names the column {name} twice; remove one.")
        names.append(name)
        if unit := unit.strip(" )]"):
            units[name] = u.Unit(
                unit.removesuffix("s") if unit.endswith(("ees", "ans")) else unit,
                parse_strict="silent",
            )
    return names, units
