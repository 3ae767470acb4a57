"""Tables that astropy parses: FITS, VOTable, ECSV, CDS and IPAC, and those in memory."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.time import Time

from ..encoding import choose_encoding, plain
from ..options import Options
from ..problems import Code, ReadError
from ..source import MAX_COLUMNS, MAX_LINES, Source
from .cells import Grid, Row

# The keywords that give the zero of time in FITS (Rots et al. 2015, A&A 574, A36).
_TIME_ZEROS = ("MJDREF", "MJDREFI", "JDREF", "JDREFI", "DATEREF")
_LONGEST_CAUSE = 200  # characters of another package's message that are passed on
_ECSV_LINES = 20  # the mark of ECSV may follow so many blank lines
_DECLARATION = 400  # bytes that hold the declaration of XML, even in UTF-32
_SMALL_ARRAY = 10_000  # a VOTable may declare this many items, however short the file is
_MOST_DIGITS = 12  # no real table has more rows than these can count


@contextmanager
def parsing(source: Source, kind: str) -> Iterator[None]:
    """Turn whatever another package's parser makes of a damaged file into one clear error."""
    try:
        # Their complaints are of units and keywords that do not concern us, or that we check.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, ReadError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".") or type(error).__name__
        message = f"{source.name}: it is not a valid {kind} ({cause}); fetch or save it again."
        raise ReadError(Code.FILE, message) from error


def is_ecsv(source: Source) -> bool:
    """Whether the text starts as ECSV does."""
    return (
        next(filter(str.strip, source.head[:_ECSV_LINES]), "")
        .lstrip("# ")
        .upper()
        .startswith("%ECSV")
    )


def load_ecsv(source: Source, lines: list[str] | None = None) -> Table:
    """The table of an ECSV file, or of other ``lines`` than its plain ones."""
    kept = [line for line in lines or source.lines if line.strip()]
    if source.parsed is None or source.parsed[0] != kept:
        with parsing(source, "ECSV file"):
            source.parsed = kept, Table.read(kept, format="ascii.ecsv")
    return source.parsed[1].copy()


def load_described(source: Source, format: str) -> Table:
    """The table of a text file whose header describes its columns, in astropy's ``format``."""
    lines = source.lines
    with parsing(source, f"table in the format {format}"):
        return Table.read(list(lines), format=format, guess=False)


def load_fits(source: Source) -> dict[str, Table]:
    """The tables of a FITS file, by name or else by number."""
    from astropy.io import fits

    tables: dict[str, Table] = {}
    with parsing(source, "FITS file"), fits.open(io.BytesIO(source.data)) as extensions:
        for index, extension in enumerate(extensions):
            if isinstance(extension, fits.BinTableHDU | fits.TableHDU):
                if extension.size > len(source.data) or extension.header["TFIELDS"] > MAX_COLUMNS:
                    raise ValueError("its header promises more than it holds")
                name = extension.name if extension.name not in ("", *tables) else str(index)
                tables[name] = _fits_table(extension)
    return tables


def _fits_table(extension: Any) -> Table:
    """The table of an extension, with a `Time` for each column whose zero the header states."""
    table = Table.read(extension, unit_parse_strict="silent")
    has_zero = any(extension.header.get(key) for key in _TIME_ZEROS)
    # Left to itself, astropy counts any column called "time" from the zero of MJD.
    timed = [
        column.name
        for column in extension.columns
        if column.coord_type
        or (column.name.upper() == "TIME" and (has_zero or extension.data[column.name].ndim > 1))
    ]
    if timed:
        # The comments may say that such a column was a Quantity, which a Time cannot be made.
        extension.header.remove("COMMENT", ignore_missing=True, remove_all=True)
        native = Table.read(extension, astropy_native=True, unit_parse_strict="silent")
        for name in timed:
            table[name] = native[name]
    return table


def _as_declared(source: Source) -> bytes:
    """XML in UTF-8 if it says so, although an editor saved it in another encoding."""
    is_utf8 = choose_encoding(source.data, None) == ("utf-8", False)
    if is_utf8 or not re.search(
        rb"(?i)<\?xml[^>]*utf-8", source.data[:_DECLARATION].replace(b"\0", b"")
    ):
        return source.data
    return source.text().encode()


def load_votable(source: Source) -> dict[str, Table]:
    """The tables of a VOTable, by name or else by number."""
    from astropy.io import votable

    tables: dict[str, Table] = {}
    with parsing(source, "VOTable"):
        data = _as_declared(source)
        if re.search(rb"<(?:\w+:)?STREAM[^>]*\shref|<!ENTITY", data.replace(b"\0", b"")):
            raise ValueError("it refers to data elsewhere, which is not fetched")
        sizes = re.findall(rb"(?:nrows|arraysize)\s*=\s*.(\d+)", data)
        if any(len(n) > _MOST_DIGITS or int(n) > max(len(data), _SMALL_ARRAY) for n in sizes):
            raise ValueError("its header promises more than it holds")
        document = votable.parse(io.BytesIO(data), verify="ignore")
        for index, table in enumerate(document.iter_tables()):
            name = table.name if table.name and table.name not in tables else str(index)
            tables[name] = table.to_table(use_names_over_ids=True)
    return tables


def _texts(column: Any) -> list[str]:
    if isinstance(column, Time):
        values = column.unmasked.tt.jyear
    else:
        values = np.asarray(getattr(column, "unmasked", column))
    if values.dtype.kind == "S":
        values = np.strings.decode(values, errors="replace")
    # As text, a single-precision number keeps the digits that were meant.
    texts = values.astype(str).tolist() if values.dtype.kind != "O" else list(map(str, values))
    if values.dtype.kind in "UO":
        texts = [plain(text).strip() for text in texts]
    for row in np.flatnonzero(getattr(column, "mask", False)):
        texts[row] = ""
    return texts


def table_grid(table: Table, source: Source, options: Options) -> Grid:
    """An astropy table as text."""
    if len(table) > MAX_LINES:
        message = f"{source.name} has more than the limit of {MAX_LINES:,} rows; split it."
        raise ReadError(Code.TOO_LARGE, message)
    grid = Grid([], [], counted_in="row")
    columns = []
    for name, column in table.columns.items():
        usable = np.ndim(column) == 1 and isinstance(column, np.ndarray | Time)
        with parsing(source, "table"):
            columns.append(_texts(column) if usable else [""] * len(table))
        is_time = isinstance(column, Time)
        grid.names.append("epoch_jyear" if is_time and options.columns is None else name)
        grid.units.append("jyear" if is_time else str(getattr(column, "unit", None) or ""))
        grid.descriptions.append("" if is_time else column.info.description or "")
        if is_time:
            options.refuse("a column of Time", "epoch_format")
    numbers = source.row_numbers or range(len(table))
    grid.rows = (Row(n, cells) for n, *cells in zip(numbers, *columns, strict=True))
    return grid
