"""The header and the row of units of a text table, which need not be split as its rows are."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ..problems import Fault
from ..source import MAX_COLUMNS
from .cells import count_values, is_missing, is_value, trimmed
from .head import Head
from .header import (
    KNOWN_IN_HEADER,
    Candidate,
    find_header,
    is_units,
    join_tiers,
    place_units,
)
from .spaced import REMARKS, Span, under_header
from .spaced_header import HEADER_WORD, spaced_header
from .split import DELIMITERS, SPACE, Line, split_line
from .units import parse_time_unit, parse_unit

_SPARE_WORDS = 2  # a header in a comment has at most so many more names, or a star more words
_UNIT_ROWS = 2  # the units are in one of so many rows below the header
_INTRODUCTION = re.compile(r"^\s*(?:columns?|fields|format|units?)\s*:", re.IGNORECASE)
# A mark between two names, but not the comma in "(deg, J2000)" or in "Aa,Ab".
_MARK = re.compile(r"[|&;]|,(?![^()\[\]]*[)\]])(?![A-Z][a-c]\b)")
_ABOUT_ERRORS = re.compile(r"err|sig|unc", re.IGNORECASE)


@dataclass
class Header:
    """What stands above the rows of a text table."""

    #: Its place among the first lines, if there is a header.
    index: int | None = None
    names: list[str] = field(default_factory=list)
    #: The mark that parts the names.
    delimiter: str = SPACE
    #: Where each column of a spaced table lies, if it was found by its place under its name.
    aligned: list[Span] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    #: The place among the first lines at which the rows start.
    start: int = 0


class _Split(NamedTuple):
    delimiter: str
    cells: list[str]


def read_header(head: Head, *, needs_units: bool) -> Header:
    """The names and the units of the columns, as far as the table gives them.

    A row of units that cannot be placed is an error, if the reader ``needs_units``.
    """
    header = _find_names(head)
    first = head.full[0]
    if header.index is None:
        # Rows with gaps can come before the first full one.
        above = (n for n in range(first) if not head.lines[n].commented)
        header.start = next((n for n in above if _is_partial(head.cells[n], head.width)), first)
        return header
    header.start = header.index + 1
    for index in range(header.start, min(header.start + _UNIT_ROWS, first)):
        try:
            units = _units(head.lines[index], head, header)
        except Fault:
            if needs_units:
                raise
            units = []
        if units is not None:
            header.units, header.start = units, index + 1
    return header


def _splits(line: Line, own: list[str], head: Head) -> list[_Split]:
    """The ways to split a line into names, starting with that of the rows."""
    text, width = _INTRODUCTION.sub("", line.text), head.width
    own = [_INTRODUCTION.sub("", own[0]).strip(), *own[1:]]
    splits = [] if head.delimiter == SPACE else [_Split(head.delimiter, own)]
    if head.delimiter not in (SPACE, "\t") and sum(map(bool, own)) > 1:
        return splits
    unmarked = _MARK.sub(lambda mark: " " * len(mark[0]), text)
    splits.append(_Split(SPACE, spaced_header(unmarked, width, head.vocabulary)))
    for mark in DELIMITERS:
        if mark not in (SPACE, head.delimiter) and mark in text:
            # A bar can stand at each end of a header, as in Markdown.
            splits.append(_Split(mark, split_line(text.strip().strip("|"), mark)))
    if line.commented:
        # Prose can mention two of our names, but hardly in as many parts as there are columns.
        most = max(head.widths) + _SPARE_WORDS
        fewest = min(*head.widths, head.longest, sum(map(bool, head.cells[head.full[0]])))
        if not is_value(head.rows[0][0]):
            fewest -= _SPARE_WORDS
        splits = [
            split
            for split in splits
            if fewest <= len(trimmed(split.cells)) <= most
            or split.delimiter == head.delimiter != SPACE
            or split.delimiter in "|&"
        ]
    return splits


def _best_split(line: Line, own: list[str], head: Head) -> _Split:
    """The split that shows the most known names; of those, one at a mark."""

    def merit(split: _Split) -> tuple[int, bool, bool]:
        fits = len(trimmed(split.cells)) in (head.width, head.longest)
        roles = {head.vocabulary.heading(name).role for name in split.cells[:MAX_COLUMNS]}
        return len(roles - {None, "error", *head.vocabulary.vague}), split.delimiter != SPACE, fits

    splits = _splits(line, own, head)
    return splits[0] if len(splits) == 1 else max(splits, key=merit, default=_Split(SPACE, []))


def _find_names(head: Head) -> Header:
    vocabulary, above = head.vocabulary, head.above()
    if head.delimiter != SPACE:
        above = join_tiers(above, vocabulary)
    splits = [
        _best_split(line, cells, head) if cells else _Split(SPACE, [])
        for line, (_, cells) in zip(head.lines, above, strict=False)
    ]
    candidates = [Candidate(a.commented, b.cells) for a, b in zip(above, splits, strict=True)]
    if (index := find_header(candidates, vocabulary)) is None:
        return Header()
    line, (delimiter, names) = head.lines[index], splits[index]
    count = len(trimmed(names))
    fits = min(head.width, head.longest) <= count <= head.width
    if vocabulary.count_known(names) < KNOWN_IN_HEADER and not fits:
        return Header()
    if delimiter == head.delimiter == SPACE and set(head.widths) != {count}:
        in_place = " " * line.raw.index(line.text) + line.text
        full = [head.lines[n].text for n in head.full]
        return Header(index, names, SPACE, under_header(in_place, names, full, vocabulary) or [])
    return Header(index, names, delimiter)


def _units(line: Line, head: Head, header: Header) -> list[str] | None:
    """The unit of each column, if a line below the header gives them."""
    text, vocabulary = _INTRODUCTION.sub("", line.text), head.vocabulary
    mark = next((m for m in (header.delimiter, head.delimiter) if m != SPACE and m in text), SPACE)
    if mark == "|" != head.delimiter and text.strip().count("|") > len(header.names) - 1:
        text = text.strip().strip("|")
    cells = HEADER_WORD.findall(text) if mark == SPACE else split_line(text, mark)
    if not is_units(cells, vocabulary):
        return None
    if line.commented and not all(map(_is_unit_cell, cells)):
        # A short remark such as "separations in mas" will do; one on the errors will not.
        if len(cells) > len(header.names) or _ABOUT_ERRORS.search(text):
            return None
        return place_units(header.names, [cell for cell in cells if parse_unit(cell)], vocabulary)
    over_epoch = (
        parse_unit(cell) and not parse_time_unit(cell) and vocabulary.heading(name).role == "epoch"
        for name, cell in zip(header.names, cells, strict=False)
    )
    is_loose = mark == SPACE or (mark == "\t" and len(trimmed(cells)) > len(header.names))
    counts = (len(header.names), len(header.names) - bool(REMARKS.match(header.names[-1])))
    if (is_loose and len(cells) not in counts) or any(over_epoch):
        return place_units(header.names, [cell for cell in cells if cell], vocabulary)
    return cells


def _is_unit_cell(cell: str) -> bool:
    """Whether a cell of a comment is a unit, a blank or something in brackets, and not prose."""
    is_unit = cell != "in" and (parse_unit(cell) or parse_time_unit(cell))
    return bool(is_unit or is_missing(cell) or cell[0] in "([+" or cell.isupper() or cell == "mag")


def _is_partial(cells: list[str], width: int) -> bool:
    """Whether a line above the first full row is a row with gaps, and not a title."""
    values = count_values(cells)
    has_gaps = len(cells) == width and values > 0 and any(map(is_missing, cells))
    return has_gaps or values == len(cells)
