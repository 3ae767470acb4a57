"""The table in some lines of text: its delimiter, its header, its units and its rows."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..problems import Code, Fault, Reason
from ..source import MAX_COLUMNS
from .cells import Grid, Row, count_values, is_missing, trimmed
from .header import (
    HEADER_WORD,
    KNOWN_BEYOND_DOUBT,
    KNOWN_IN_HEADER,
    Candidate,
    find_header,
    is_units,
    join_tiers,
    place_units,
    spaced_header,
    vizier_descriptions,
)
from .headings import Vocabulary
from .latex import is_latex, plain_rows
from .spaced import SpacedRows, Span, under_header
from .split import SPACE, Line, find_delimiter, numbered_lines, parse_line, split_line

_HEAD_LINES = 1000  # the header must come within these, and the layout is learnt from them
_HEAD_CHARACTERS = 500_000  # fewer lines, if they are very long
_TITLE_CELLS = 9  # a title is told from a row by its first cells
_TITLE_VALUES = 1 / 3  # at most this share of them are numbers
_TITLE_LINES = 5  # the most that lie between a title with numbers in it and the header
_COMMENT_CELLS = 6  # a row that is commented out is told from prose by its first cells
_SPARE_WORDS = 2  # a spaced header in a comment has at most so many more words than columns
_UNIT_ROWS = 2  # the units are in one of so many rows below the header


@dataclass
class _Head:
    """The first lines of a table, split, and which of them are full rows of data."""

    lines: list[Line]
    vocabulary: Vocabulary
    delimiter: str
    cells: list[list[str]]
    full: list[int]

    @property
    def widths(self) -> list[int]:
        """The number of cells in each full row."""
        return [len(self.cells[n]) for n in self.full]

    @property
    def width(self) -> int:
        """The usual number of cells in a full row."""
        return Counter(self.widths).most_common(1)[0][0]

    @property
    def longest(self) -> int:
        """The most cells in a full row, not counting empty ones at its end."""
        return max(len(trimmed(self.cells[n])) for n in self.full)

    def above(self) -> list[Candidate]:
        """The lines above the data, split as the data are."""
        return [Candidate(self.lines[n].commented, self.cells[n]) for n in range(self.full[0])]

    def spaced_above(self) -> list[Candidate]:
        """The lines above the data, split into names at white space."""
        width = self.width
        return [
            Candidate(line.commented, spaced_header(line.text, width, self.vocabulary))
            for line in self.lines[: self.full[0]]
        ]


@dataclass
class _Header:
    """The names of the columns, and their place among the first lines if they have one."""

    index: int | None = None
    names: list[str] = field(default_factory=list)
    #: Where each column of a spaced table lies, if it was found by its place under its name.
    aligned: list[Span] = field(default_factory=list)


def split_text(lines: Iterable[str], vocabulary: Vocabulary) -> Grid:
    """The table in some lines of text. Its rows are split as they are asked for."""
    first, rest = _first_lines(lines)
    head = _split_head(first, vocabulary)
    titles = _drop_titles(head)
    header = _find_names(head)
    units, start = _find_units(head, header)
    unnamed = [""] * (head.width if head.delimiter == SPACE else head.longest)
    names = header.names[:MAX_COLUMNS] or unnamed
    rows = _rows(itertools.chain(first[start:], rest), head, names, header.aligned)
    return Grid(
        names,
        itertools.chain(titles, rows),
        units,
        descriptions=vizier_descriptions([line.raw for line in first[:start]], names),
        comments=" ".join(line.text for n, line in enumerate(first[:start]) if n != header.index),
    )


def _first_lines(lines: Iterable[str]) -> tuple[list[Line], Iterator[Line]]:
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


def _split_head(lines: list[Line], vocabulary: Vocabulary) -> _Head:
    delimiter = find_delimiter(lines, vocabulary)
    cells = [split_line(line.text, delimiter) for line in lines]
    data = [
        n for n, line in enumerate(lines) if not line.commented and vocabulary.is_data(cells[n])
    ]
    # Units with factors, such as 0.1deg, look like values.
    if data and is_units(cells[data[0]], vocabulary):
        del data[0]
    if not data:
        problem = f"found no row with {vocabulary.row_content}"
        raise Fault(Code.NO_MEASURES, problem, "check the file")
    if max(len(cells[n]) for n in data) > MAX_COLUMNS:
        problem = f"a row has more than the limit of {MAX_COLUMNS:,} columns"
        raise Fault(Code.FILE, problem, "drop some")
    # A title can hold three numbers, but is mostly words.
    starts = {n: cells[n][:_TITLE_CELLS] for n in data}
    full = [n for n, start in starts.items() if count_values(start) > _TITLE_VALUES * len(start)]
    return _Head(lines, vocabulary, delimiter, cells, full or data)


def _drop_titles(head: _Head) -> list[Row]:
    """Set aside titles such as "STF 748, 1990, 2020, 35 nights", which look like rows of data."""
    if find_header(head.above(), head.vocabulary) is not None:
        return []
    for index in range(head.full[0], min(head.full[-1], head.full[0] + _TITLE_LINES)):
        is_words = not head.lines[index].commented and index not in head.full
        if is_words and head.vocabulary.count_known(head.cells[index]) >= KNOWN_BEYOND_DOUBT:
            titles = [n for n in head.full if n < index]
            head.full = head.full[len(titles) :]
            return [Row(head.lines[n].number, [], Reason.ABOVE_HEADER) for n in titles]
    return []


def _candidates(head: _Head) -> list[Candidate]:
    """The lines above the data, each split as a header would be."""
    if head.delimiter != SPACE:
        return join_tiers(head.above(), head.vocabulary)
    # Prose in a comment can mention two of our names, but hardly in as many words as columns.
    plausible = range(min(head.widths), max(head.widths) + _SPARE_WORDS + 1)
    return [
        Candidate(commented, cells if len(cells) in plausible or not commented else [])
        for commented, cells in head.spaced_above()
    ]


def _find_names(head: _Head) -> _Header:
    vocabulary, width = head.vocabulary, head.width
    candidates = _candidates(head)
    index = find_header(candidates, vocabulary)
    # Above rows with tabs, the header is often typed with spaces.
    if head.delimiter == "\t" and index is None:
        candidates = head.spaced_above()
        index = find_header(candidates, vocabulary)
    if index is None:
        return _Header()
    line, cells = head.lines[index], candidates[index].cells
    if head.delimiter == "\t" and len(cells) < width:
        cells = max(spaced_header(line.text, width, vocabulary), cells, key=len)
    names = trimmed(cells)
    fits = min(width, head.longest) <= len(names) <= width
    if vocabulary.count_known(names) < KNOWN_IN_HEADER and not fits:
        return _Header()
    if head.delimiter == SPACE and set(head.widths) != {len(names)}:
        in_place = " " * line.raw.index(line.text) + line.text
        if found := under_header(in_place, [head.lines[n].text for n in head.full], vocabulary):
            return _Header(index, *found)
    return _Header(index, names)


def _find_units(head: _Head, header: _Header) -> tuple[list[str], int]:
    """The row of units if there is one, and the index of the line at which the rows start."""
    first = head.full[0]
    if header.index is None:
        # Rows with gaps can come before the first full one.
        above = (n for n in range(first) if not head.lines[n].commented)
        return [], next((n for n in above if _is_partial_row(head.cells[n], head.width)), first)
    units: list[str] = []
    start = header.index + 1
    for index in range(start, min(start + _UNIT_ROWS, first)):
        line = head.lines[index]
        cells = HEADER_WORD.findall(line.text) if head.delimiter == SPACE else head.cells[index]
        is_prose = line.commented and len(cells) > len(header.names)
        if is_units(cells, head.vocabulary) and not is_prose:
            has_gaps = head.delimiter == SPACE and len(cells) != len(header.names)
            units = place_units(header.names, cells, head.vocabulary) if has_gaps else cells
            start = index + 1
    return units, start


def _is_partial_row(cells: list[str], width: int) -> bool:
    """Whether a line above the first full row is a row with gaps, and not a title."""
    values = count_values(cells)
    return values == len(cells) or (
        len(cells) == width and values > 0 and any(map(is_missing, cells))
    )


def _rows(
    lines: Iterable[Line], head: _Head, names: list[str], aligned: list[Span]
) -> Iterator[Row]:
    vocabulary, width = head.vocabulary, len(names)
    spaced = None
    if head.delimiter == SPACE:
        spaced = SpacedRows(names, [head.lines[n].text for n in head.full], aligned, vocabulary)
    for number, _, commented, text in lines:
        cells = split_line(text, head.delimiter)
        if commented:
            start = cells[:_COMMENT_CELLS]
            if vocabulary.is_data(cells) and 2 * count_values(start) >= len(trimmed(start)):
                yield Row(number, [], Reason.COMMENTED_OUT)
        elif spaced is None:
            yield Row(number, cells[:width] + trimmed(cells[width:]) if cells[width:] else cells)
        elif len(cells) == width or spaced_header(text, width, vocabulary) != names:
            yield spaced.row(number, text, cells)
