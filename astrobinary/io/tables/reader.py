"""The stars of a grid, and the walk through each one's rows, for any kind of data."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

from ..builder import Builder, Entry
from ..names import identity
from ..options import Options
from ..problems import Code, Fault, Note, ReadError, Reason, naming
from ..source import MAX_LINES, Source
from .cells import Grid, Row, count_values, is_epoch, is_missing, is_value, showing
from .columns import example
from .epoch_column import EpochColumn
from .headings import KNOWN_BEYOND_DOUBT, Heading
from .match import RAGGED
from .sample import SAMPLE_ROWS, Sample
from .stars import (
    SUMS,
    Key,
    is_companion_index,
    keyed_rows,
    name_parts,
    naming_columns,
    settle_names,
)

B = TypeVar("B", bound=Builder)

ENDS_EARLY = Note(Code.ROW, "a row ends early, and its last values are taken to be missing")
_CONTINUED = Note(Code.STAR, "a row with no name is taken to continue the star above")
_MOST_WORDS_IN_NAME = 3  # a cell with more is prose, and not the name of a column


class TableReader(ABC, Generic[B]):
    """Reads a grid. A subclass for each kind of data knows its columns and what a row means.

    Attributes
    ----------
    roles
        The column of each role.
    notes
        What was assumed of the whole table, which every star's warnings repeat.
    """

    epoch_column = EpochColumn

    def __init__(self, grid: Grid, source: Source, options: Options) -> None:
        self.grid, self.source, self.options = grid, source, options
        self.notes = [*grid.notes]
        rows = iter(grid.rows)
        with naming(source.name):
            first = list(itertools.islice(rows, SAMPLE_ROWS))
            self.sample = Sample(grid, source.first_rows or first, options.vocabulary)
            try:
                self._settle()
            except Fault as fault:
                raise self._showing(fault, self.sample.first) from None
        self._rows = itertools.chain(first, rows)
        self._last_needed = self.last_needed()

    def last_needed(self) -> int:
        """The index of the last column that every row must reach."""
        needed = ("epoch", *self.options.vocabulary.measured)
        return max(heading.index for role, heading in self.roles.items() if role in needed)

    def _settle(self) -> None:
        self.roles = self.assign_roles()
        if self.options.columns is None or not self.options.columns.settles_names:
            self.notes += settle_names(self.roles, self.sample)
        self.naming = naming_columns(self.roles, self.sample)
        self.epochs = self.epoch_column(self.roles, self.sample, self.options.epoch_format)
        self.notes += self.epochs.notes
        self.settle_layout()

    def _showing(self, fault: Fault, row: Row | None) -> Fault:
        """The fault with the row as it was split, unless the table came in cells."""
        is_of_use = self.grid.counted_in == "line" and fault.code is not Code.FILE
        return showing(fault, row) if is_of_use else fault

    @abstractmethod
    def assign_roles(self) -> dict[str, Heading]:
        """Find the column of each role, or raise a `Fault` that says what is lacking."""

    @abstractmethod
    def settle_layout(self) -> None:
        """Settle whatever holds for every row, such as units."""

    @abstractmethod
    def new_builder(self, name: str | None) -> B:
        """An empty builder for one star."""

    @abstractmethod
    def read_row(self, cells: list[str], notes: list[Note], builder: B) -> dict[str, Any] | Reason:
        """The values of a row but for its epoch, or why it is not used; it may end early."""

    @abstractmethod
    def finish(self, builder: B) -> Any:
        """The table of one star."""

    def _keyed_rows(self) -> Iterator[tuple[Key, Row]]:
        with naming(self.source.name):
            yield from keyed_rows(self._rows, self.naming, self.grid.names)

    def entries(self) -> list[Entry]:
        """Every star of the table, wherever its rows are."""
        groups: dict[str, tuple[Key, list[Row]]] = {}
        for key, items in itertools.groupby(self._keyed_rows(), lambda item: item[0]):
            rows = groups.setdefault(identity("".join(key)), (key, []))[1]
            rows += (row for _, row in items)
        return [self._entry(key, rows, alone=len(groups) == 1) for key, rows in groups.values()]

    def stream(self) -> Iterator[Entry]:
        """The stars of a table that is grouped by star, one in memory at a time."""
        seen = set()
        for star, group in itertools.groupby(self._keyed_rows(), lambda x: identity("".join(x[0]))):
            items = list(itertools.islice(group, MAX_LINES + 1))
            entry = self._entry(items[0][0], [row for _, row in items], alone=False)
            fault = None
            if star in seen:
                problem = f"{entry.name} appears again, so its earlier rows were not all"
                fault = Fault(Code.STAR, problem, "sort the file by star")
            elif len(items) > MAX_LINES:
                problem = f"{entry.name} has more than the limit of {MAX_LINES:,} rows"
                fault = Fault(Code.TOO_LARGE, problem, "check the names' column")
            seen.add(star)
            if fault:
                error = Builder(self.source).error(items[0][1].number, fault)
                entry = Entry(entry.name, partial(_fail, error))
            yield entry

    def _entry(self, key: Key, rows: list[Row], *, alone: bool) -> Entry:
        parts = name_parts(key, self.naming)
        name = " ".join(filter(None, parts.values())) or None
        own = name
        # A companion's index tells the pairs of a file apart, but is no name for a star.
        if is_index := is_companion_index(key, self.naming, alone=alone):
            own = None if alone else f"companion {name}"
        named_by = example("reference", self.naming[0]) if len(self.naming) == 1 else None
        load = partial(self._load, own, parts, rows)
        return Entry(name, load, parts.get("wds"), is_index=is_index, as_one_star=named_by)

    def _load(self, name: str | None, parts: Mapping[Any, str], rows: Iterable[Row]) -> Any:
        builder = self.new_builder(name)
        builder.notes += self.notes
        builder.meta["epoch_format"] = self.epochs.format
        if parts.get("wds"):
            builder.meta["wds"] = parts["wds"]
        for row in rows:
            try:
                self._add(row, builder)
            except Fault as fault:
                raise builder.error(row.number, self._showing(fault, row)) from None
        return self.finish(builder)

    def _add(self, row: Row, builder: B) -> None:
        """Put a row in the builder, as a measure or as one that is not used."""
        if row.skipped:
            return builder.skip(row.number, row.skipped)
        if not any(map(is_value, row.cells)):
            return self._add_text(row, builder)
        notes: list[Note] = []
        values = self._misshapen(row) or self.read_row(row.cells, notes, builder)
        if isinstance(values, Reason):
            return builder.skip(row.number, values)
        if self.epochs.is_missing(row.cells):
            return builder.skip(row.number, Reason.NO_EPOCH)
        cells = row.cells + [""] * (len(self.grid.names) - len(row.cells))
        builder.add(row.number, epoch=self.epochs.read(cells), **values)
        if builder.name and not any(cells[heading.index] for heading in self.naming):
            notes.append(_CONTINUED)
        for note in notes:
            builder.note_row(row.number, note)
        return None

    def _add_text(self, row: Row, builder: B) -> None:
        """Pass over a blank row or a repeated header, and list any other text as not used."""
        cells, names = row.cells, self.grid.names
        if [cell.lower() for cell in cells[: len(names)]] == [name.lower() for name in names]:
            return
        is_terse = all(len(cell.split()) <= _MOST_WORDS_IN_NAME for cell in cells)
        if is_terse and self.options.vocabulary.count_known(cells) >= KNOWN_BEYOND_DOUBT:
            raise Fault(Code.COLUMNS, "a different header starts here", "keep one table in a file")
        if not all(map(is_missing, cells)):
            builder.skip(row.number, Reason.TEXT)

    def _misshapen(self, row: Row) -> Reason | None:
        """Why a row with numbers in it is no measure. One with the wrong count is an error."""
        cells, width = row.cells, len(self.grid.names)
        if cells[0].lower().rstrip(":") in SUMS:
            return Reason.SUM
        if not row.ragged and self._last_needed < len(cells) <= width:
            return None
        if count_values(cells) == 1 and not any(
            map(is_epoch, cells[self.epochs.heading.index :][:1])
        ):
            return Reason.TEXT
        raise Fault(Code.ROW, f"there are {len(cells)} values for {width} columns", RAGGED)


def _fail(error: ReadError) -> NoReturn:
    raise error
