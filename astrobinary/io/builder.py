"""One star on its way from a file to a table, with a record of what was left out or assumed."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from .._core.messages import Message, spelled
from ..exceptions import DataWarning
from ..observations.base import RowError
from .problems import Code, Fault, Note, ReadError, Reason, naming
from .source import Source

_MOST_REASONS = 12  # more would bury the rest of the message
_MOST_ROWS = 5  # likewise, of the rows that a note is about
_LABELS = ("reference", "technique", "instrument")
WHERE_LISTED = Message("meta['unused'] lists them", "the output of --json lists them")


@dataclass(frozen=True)
class Entry:
    """A star that a source holds, whose rows are interpreted only when ``load`` is called."""

    name: str | None
    load: Callable[[], Any]
    wds: str | None = None
    #: Whether the name is only the index of a companion, as in the files of orbitize! and orvara.
    is_index: bool = False
    #: Whether it is read only if it is asked for, when the source has one other star.
    is_supplement: bool = False
    #: What to give as ``columns`` if the names are not those of stars.
    as_one_star: str | None = None


@dataclass(frozen=True)
class Unused:
    """A row that is left out; ``detail`` completes the reason."""

    number: int
    reason: Reason
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.reason} {self.detail}".strip()


def warn(note: Note) -> None:
    """Give a note to the user."""
    warnings.warn(note, DataWarning, stacklevel=3)


class Builder:
    """Collects the rows of one star. A subclass for each kind of data makes the table."""

    coord: SkyCoord | None = None
    parallax: u.Quantity | None = None
    parallax_error: u.Quantity | None = None

    def __init__(self, source: Source, name: str | None = None, counted_in: str = "line") -> None:
        self.source, self.name, self.counted_in = source, name, counted_in
        self.meta: dict[str, Any] = {}
        self.notes: list[Note] = []
        self.rows: list[dict[str, Any]] = []
        self.numbers: list[int] = []
        self.unused: list[Unused] = []
        self._row_notes: dict[Note, list[int]] = {}

    @property
    def subject(self) -> str:
        """What messages call the star."""
        return f"{self.source.name} ({self.name})" if self.name else self.source.name

    def add(self, number: int, **values: Any) -> None:
        """Keep a row; `None` stands for a missing value."""
        self.numbers.append(number)
        self.source.check_size(len(self.numbers))
        self.rows.append({key: value for key, value in values.items() if value not in (None, "")})

    def skip(self, number: int, reason: Reason, detail: str = "") -> None:
        """Leave a row out."""
        if reason not in self.source.read_elsewhere:
            self.unused.append(Unused(number, reason, detail))

    def note(self, code: Code, fact: str, advice: str = "") -> None:
        """Record something that was assumed of the whole star."""
        self.notes.append(Note(code, fact, advice))

    def note_row(self, number: int, note: Note) -> None:
        """Record something that was assumed of a row. Rows with the same note share a warning."""
        numbers = self._row_notes.setdefault(note, [])
        if number not in numbers[-1:]:
            numbers.append(number)

    def error(self, number: int, fault: Fault) -> ReadError:
        """An error that names the file and the line."""
        return fault.located(f"{self.source.name}, {self.counted_in} {number}", number)

    @contextmanager
    def checking(self, numbers: Sequence[int]) -> Iterator[None]:
        """Trace a fault in the table being made to its line; ``numbers`` has that of each row."""
        with naming(self.subject):
            try:
                yield
            except RowError as error:
                number = numbers[error.rows[0]]
                message = f"{self.source.name}, {self.counted_in} {number}: {error.describe()}"
                raise ReadError(Code.ROW, message, number) from None

    def require_rows(self, content: str) -> None:
        """Refuse a star of which no row can be used; ``content`` is what a row should hold."""
        if not self.rows:
            why = f" ({self._unused_counts()})" if self.unused else ""
            raise ReadError(
                Code.NO_MEASURES, f"{self.subject} holds no {content}{why}; check the file."
            )

    def report(self, table: Any) -> None:
        """Record in the table's ``meta`` what was left out or assumed, and warn of it."""
        notes = [*self.notes]
        for note, numbers in self._row_notes.items():
            notes.append(Note(note.code, note.fact + f" ({self._places(numbers)})", note.advice))
        texts = [self.name or "", *(row.get(role, "") for row in self.rows for role in _LABELS)]
        if self.source.guessed_encoding and not all(text.isascii() for text in texts):
            fact = "the file is not UTF-8, so names may be misspelt"
            notes.append(Note(Code.ENCODING, fact, "give " + spelled("encoding")))
        self.unused.sort(key=lambda row: row.number)
        unused = [
            {"line": None, self.counted_in: row.number, "reason": str(row)} for row in self.unused
        ]
        table.meta.update(self.meta, unused=unused, assumed=[str(note) for note in notes])
        if unused:
            share = f"{len(unused)} of {len(unused) + len(self.rows)}"
            fact = f"{share} rows are not used ({self._unused_counts()})"
            notes.append(Note(Code.UNUSED_ROWS, fact, WHERE_LISTED))
        for note in notes:
            warn(note.about(self.subject))

    def _places(self, numbers: list[int]) -> str:
        """Some rows for a message, as in "line 3, line 8 and 2 more"."""
        named = ", ".join(f"{self.counted_in} {number}" for number in numbers[:_MOST_ROWS])
        more = len(numbers) - _MOST_ROWS
        return f"{named} and {more} more" if more > 0 else named

    def _unused_counts(self) -> str:
        counts = Counter(map(str, self.unused))
        first = {str(row): row.number for row in reversed(self.unused)}
        parts = []
        for reason, count in counts.most_common(_MOST_REASONS):
            place = f"from {self.counted_in}" if count > 1 else self.counted_in
            parts.append(f"{reason}: {count}, {place} {first[reason]}")
        return "; ".join(parts)
