"""A copy of the HGCA in memory, from which to take many stars."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...observations import ProperMotionObservations
from ..problems import Code, Fault, naming
from ..source import Source
from ..tables.cells import Grid, number
from . import hgca
from .hgca_rows import (
    GAIA_EPOCH,
    IDS,
    StarRow,
    cell_text,
    check_row,
    find_columns,
    opened,
    stated_units,
    whole_number,
)

_NO_ID = -1


def _text_columns(grid: Grid, columns: Mapping[str, int]) -> dict[str, Any]:
    # As bytes, a cell takes a quarter of the memory that it would as text.
    cells: dict[str, list[bytes]] = {name: [] for name in columns}
    for row in grid.rows:
        if not row.skipped and any(row.cells):
            check_row(grid, row)
            for name, index in columns.items():
                cells[name].append(row.cells[index].encode())
    return {name: np.array(cells.pop(name), dtype=bytes) for name in columns}


def _ids(column: Any) -> Any:
    values = np.asarray(column).ravel()
    if values.dtype.kind in "iu":
        return np.where(np.ravel(getattr(column, "mask", False)), _NO_ID, values.astype(np.int64))
    return np.array([whole_number(cell_text(cell)) or _NO_ID for cell in column], dtype=np.int64)


class HgcaIndex:
    """The columns that are used, read once. It can be pickled."""

    def __init__(self, source: Source, shown_name: str) -> None:
        self._name = shown_name
        with naming(source.name), opened(source := hgca.unpacked(source)) as table:
            columns = find_columns(table.names)
            self._units = stated_units(table.names, table.units, columns)
            if isinstance(table, Grid):
                self._cells = _text_columns(table, columns)
            else:
                self._cells = {n: table.data[table.names[i]].copy() for n, i in columns.items()}
            self._ids = {
                key: _ids(self._cells[name]) for key, name in IDS.items() if name in columns
            }
            if not self._ids:
                problem = "it has no hip_id or gaia_source_id to find the stars by"
                raise Fault(Code.COLUMNS, problem, "fetch the catalogue with all of its columns")
        epochs = np.asarray(self._cells.get(GAIA_EPOCH, [])).ravel()
        if epochs.dtype.kind not in "fi":
            epochs = np.array([number(cell_text(cell)) or np.nan for cell in epochs])
        self._release = hgca.release_of(epochs.tolist(), source)

    def find(self, catalogue: str, wanted: int, star: str) -> ProperMotionObservations | None:
        """The table of the ``star`` that has a number of "hip" or "gaia", if it is listed."""
        rows = np.flatnonzero(self._ids.get(catalogue, _NO_ID) == wanted)
        if not len(rows):
            return None
        with naming(self._name):
            if len(rows) > 1:
                raise Fault(Code.STAR, f"it has {len(rows)} rows for {star}", "keep only one")
            cells = {name: cell_text(column[rows[0]]) for name, column in self._cells.items()}
            options = hgca.ProperMotionOptions(star=star)
            return hgca.table_of(StarRow(cells, self._units), self._release, self._name, options)
