"""Parquet files as astropy tables, whole or a range of rows at a time.

Astropy's own reader needs pandas, cannot read part of a file, and turns whole numbers into floats
if one is missing, which would spoil a Gaia ``source_id``.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, MaskedColumn, Table, meta, serialize

from .._core.escaping import one_line
from .._core.optional import require
from .problems import Code, ReadError

_MAGIC = b"PAR1"
# Where astropy keeps units, ``meta``, and how to put a Time together again.
_ASTROPY_HEADER = b"table_meta_yaml"
_BATCH_ROWS = 8192  # few enough that a batch of Gaia's arrays takes tens of megabytes
_BUFFER_BYTES = 1 << 20  # with no buffer, pyarrow loads each column of a row group whole


def is_parquet(path: str | os.PathLike[str]) -> bool:
    """Whether there is a plain file at the path, which starts as Parquet does."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            # The first page's header follows, which is not text; a heading PAR1 is.
            start = file.read(len(_MAGIC) + 1)
    except OSError:
        return False
    return start[:-1] == _MAGIC and start[-1:] < b" " and not start[-1:].isspace()


def _arrow(module: str = "") -> Any:
    arrow = require("pyarrow", extra="parquet", purpose="Reading Parquet")
    return require(f"pyarrow.{module}", extra="parquet", purpose="Parquet") if module else arrow


class ParquetFile:
    """An open Parquet file; see `opened`."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.rows: int = file.metadata.num_rows

    def _batches(self, start: int, stop: int, columns: Sequence[str] | None) -> Iterator[Any]:
        """The rows in a range. Only the row groups that hold them are read."""
        end = 0
        for group in range(self._file.num_row_groups):
            position, end = end, end + self._file.metadata.row_group(group).num_rows
            if position >= stop:
                return
            if end <= start:
                continue
            for batch in self._file.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False):
                first, last = max(start - position, 0), min(stop - position, len(batch))
                if first < last:
                    yield batch.slice(first, last - first)
                if (position := position + len(batch)) >= stop:
                    return

    def read(self, start: int, stop: int) -> Any:
        """A range of rows, as a table of pyarrow."""
        batches = list(self._batches(start, stop, None))
        return _arrow().Table.from_batches(batches, self._file.schema_arrow)

    def changes(self, columns: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
        """Rows with the text of their cells in some columns; any other repeats the one above."""
        compute, position = _arrow("compute"), 0
        for batch in self._batches(0, self.rows, columns):
            cells = [_decoded(batch.column(name)) for name in columns]
            differs = np.zeros(len(batch), dtype=bool)
            differs[0] = True
            for column in cells:
                if column.null_count < len(column):
                    unequal = compute.not_equal(column[1:], column[:-1]).fill_null(True)
                    differs[1:] |= unequal.to_numpy(zero_copy_only=False)
            rows = np.flatnonzero(differs)
            texts = (map(_text, column.take(rows).to_pylist()) for column in cells)
            for row, *own in zip(rows.tolist(), *texts, strict=True):
                yield position + row, own
            position += len(batch)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[ParquetFile]:
    """Open a file. Whatever pyarrow makes of a damaged one becomes one clear error."""
    parquet = _arrow("parquet")
    try:
        # An open file, since pyarrow may take a name for the address of a remote one.
        with open(path, "rb") as file:
            yield ParquetFile(
                parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            )
    except (MemoryError, FileNotFoundError, PermissionError):
        raise
    except (_arrow().ArrowException, OSError) as error:
        cause = one_line(str(error)).rstrip(".")
        message = f"{path}: it is not a valid Parquet file ({cause}); fetch or save it again."
        raise ReadError(Code.FILE, message) from error


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def _decoded(array: Any) -> Any:
    """A column without the dictionary in which pandas keeps its categories."""
    is_coded = _arrow().types.is_dictionary(array.type)
    return array.cast(array.type.value_type) if is_coded else array


def _is_number(kind: Any) -> bool:
    types = _arrow().types
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind))


def _values(array: Any) -> Any:
    """The cells of a column, with anything in the place of those that are missing."""
    if _is_number(array.type):
        return array.fill_null(_arrow().scalar(0).cast(array.type)).to_numpy()
    cells = array.to_pylist()
    if not _is_number(getattr(array.type, "value_type", _arrow().null())):
        return np.array([_text(cell) for cell in cells], dtype=str)
    # A list of numbers in each cell, as Gaia has one for each CCD. NumPy makes NaN of None.
    lists = np.empty(len(cells), dtype=object)
    for row, cell in enumerate(cells):
        lists[row] = np.array(cell or [], dtype=float)
    return lists


def _column(field: Any, array: Any, described: dict[str, Any]) -> Column:
    array = _decoded(array)
    values, own = _values(array), field.metadata or {}
    unit = described.get("unit") or _text(own.get(b"unit"))
    options = {
        "name": field.name,
        "unit": u.Unit(unit, parse_strict="silent") if unit else None,
        "description": described.get("description") or _text(own.get(b"description")) or None,
    }
    if array.null_count and values.dtype != object:
        return MaskedColumn(values, mask=array.is_null().to_numpy(), **options)
    return Column(values, **options)


def to_table(*pieces: Any) -> Table:
    """One astropy table from tables of pyarrow that have the same columns."""
    whole = _arrow().concat_tables(pieces, promote_options="permissive")
    schema = pieces[0].schema
    text = _text((schema.metadata or {}).get(_ASTROPY_HEADER))
    header = meta.get_header_from_yaml(text.split("\n")) if text else {}
    described = {column["name"]: column for column in header.get("datatype", [])}
    columns = [
        _column(field, whole.column(index), described.get(field.name, {}))
        for index, field in enumerate(schema)
    ]
    # Astropy has no public name for this step, which all its readers take.
    return serialize._construct_mixins_from_columns(Table(columns, meta=header.get("meta")))


def units_of(piece: Any) -> tuple[tuple[str, str], ...]:
    """The name and the unit of each column in a table of pyarrow."""
    columns = to_table(piece.slice(0, 0)).columns
    return tuple((name, str(getattr(column, "unit", None))) for name, column in columns.items())


def read_parquet(path: str | os.PathLike[str], most_rows: int) -> Table:
    """The whole table of a file."""
    with opened(path) as file:
        if file.rows > most_rows:
            raise ReadError(
                Code.TOO_LARGE,
                f"{path} has more than the limit of {most_rows:,} rows; split it, or if it holds "
                "many stars, fit it with fit_catalog (astrobinary batch).",
            )
        return to_table(file.read(0, file.rows))
