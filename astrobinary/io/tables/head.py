"""The first lines of a text table, from which its layout is learnt."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from ..problems import Code, Fault, Reason
from ..source import MAX_COLUMNS
from .cells import Row, count_values, showing, trimmed
from .header import Candidate, find_header, is_header, is_units
from .headings import Vocabulary
from .latex import is_latex, plain_rows
from .split import DELIMITERS, Line, find_delimiter, numbered_lines, parse_line, split_line

_HEAD_LINES = 1000  # the header must come within these, and the layout is learnt from them
_HEAD_CHARACTERS = 500_000  # fewer lines, if they are very long
_TITLE_CELLS = 9  # a title is told from a row by its first cells
_TITLE_VALUES = 1 / 3  # at most this share of them are numbers
_TITLE_LINES = 5  # the most that lie between a title with numbers in it and the header


@dataclass
class Head:
    """The first lines of a table, split, and which of them are full rows of data.

    The properties are kept once computed, so `drop_titles` must come before any is used.
    """

    lines: list[Line]
    vocabulary: Vocabulary
    delimiter: str
    cells: list[list[str]]
    full: list[int]

    @cached_property
    def rows(self) -> list[list[str]]:
        """The cells of each full row."""
        return [self.cells[n] for n in self.full]

    @cached_property
    def widths(self) -> list[int]:
        """The number of cells in each full row."""
        return [len(row) for row in self.rows]

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a full row."""
        return Counter(self.widths).most_common(1)[0][0]

    @cached_property
    def longest(self) -> int:
        """The most cells in a full row, not counting empty ones at its end."""
        return max(len(trimmed(row)) for row in self.rows)

    def above(self) -> list[Candidate]:
        """The lines above the data, split as the data are."""
        return [Candidate(self.lines[n].commented, self.cells[n]) for n in range(self.full[0])]


def first_lines(lines: Iterable[str]) -> tuple[list[Line], Iterator[Line]]:
    """The lines from which the layout is learnt, and the rest, with any LaTeX made plain."""
    numbered = numbered_lines(lines)
    first, size = [], 0
    for item in itertools.islice(numbered, _HEAD_LINES):
        first.append(item)
        if (size := size + len(item[1])) > _HEAD_CHARACTERS:
            break
    if is_latex([line for _, line in first]):
        numbered = plain_rows(itertools.chain(first, numbered))
        first = list(itertools.islice(numbered, len(first)))
    return list(itertools.starmap(parse_line, first)), itertools.starmap(parse_line, numbered)


def split_head(lines: list[Line], vocabulary: Vocabulary) -> Head:
    """Find the delimiter and the rows of data."""
    delimiter = find_delimiter(lines, vocabulary)
    cells = [split_line(line.text, delimiter) for line in lines]
    data = [
        n for n, line in enumerate(lines) if not line.commented and vocabulary.is_data(cells[n])
    ]
    # Units with factors, such as 0.1deg, look like values; and a header can have stray numbers.
    while data and (is_units(cells[data[0]], vocabulary) or is_header(cells[data[0]], vocabulary)):
        del data[0]
    if not data:
        fault = Fault(
            Code.NO_MEASURES, f"found no row with {vocabulary.row_content}", "check the file"
        )
        raise showing(fault, _likeliest_row(lines))
    if max(len(cells[n]) for n in data) > MAX_COLUMNS:
        problem = f"a row has more than the limit of {MAX_COLUMNS:,} columns"
        raise Fault(Code.FILE, problem, "drop some")
    # A title can hold three numbers, but is mostly words.
    starts = {n: cells[n][:_TITLE_CELLS] for n in data}
    full = [n for n, start in starts.items() if count_values(start) > _TITLE_VALUES * len(start)]
    return Head(lines, vocabulary, delimiter, cells, full or data)


def _likeliest_row(lines: list[Line]) -> Row | None:
    """The first line with a digit in it, split so as to show the most numbers."""
    for line in lines:
        if not line.commented and re.search(r"\d", line.text):
            splits = [split_line(line.text, mark) for mark in DELIMITERS]
            return Row(line.number, max(splits, key=lambda c: (count_values(c), len(c))))
    return None


def _names_columns(index: int, head: Head) -> bool:
    """Whether a line is a header beyond doubt, however it is to be split."""
    words = re.split(r"[|&;,\s]+", re.sub(r"[(\[].*?[)\]]", " ", head.lines[index].text))
    return any(map(head.vocabulary.names_measures, (words, head.cells[index])))


def drop_titles(head: Head) -> list[Row]:
    """Set aside titles such as "STF 748, 1990, 2020, 35 nights", which look like rows of data."""
    if find_header(head.above(), head.vocabulary) is not None:
        return []
    for index in range(head.full[0], min(head.full[-1], head.full[0] + _TITLE_LINES)):
        line, titles = head.lines[index], [n for n in head.full if n < index]
        # A comment among rows of numbers is no header.
        is_prose = all(2 * count_values(head.cells[n]) <= len(head.cells[n]) for n in titles)
        if (
            index not in head.full
            and (is_prose or not line.commented)
            and _names_columns(index, head)
        ):
            head.full = head.full[len(titles) :]
            return [Row(head.lines[n].number, [], Reason.ABOVE_HEADER) for n in titles]
    return []
