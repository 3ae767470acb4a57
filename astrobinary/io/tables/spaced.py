"""The cells of a table that has only white space between them."""

import itertools
import re
from collections.abc import Sequence

from .cells import Row, count_values, is_value
from .header import WIDE_GAP
from .headings import LABELS, NAMES, Vocabulary
from .split import SPACE, WORD, split_line

#: Where a column starts and ends in a line.
Span = tuple[int, int]

_REMARKS = re.compile(r"note|rem|comment|flag|ref", re.IGNORECASE)
_WIDEST_PAGE = 2000  # characters; no table that is lined up by eye is wider
_BLANK_CELL = "   "  # the least that a missing value leaves: itself, and a space on each side


def _column_spans(lines: Sequence[str], width: int) -> list[Span]:
    """Where each column lies, if the full rows line up."""
    rows = [[word.span() for word in WORD.finditer(line.expandtabs())] for line in lines]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in columns]
    return spans if all(a[1] < b[0] for a, b in itertools.pairwise(spans)) else []


def _blocks(lines: Sequence[str]) -> list[Span]:
    """The stretches between the places that are blank in every line."""
    marks = (enumerate(line.expandtabs()[:_WIDEST_PAGE]) for line in lines)
    filled = {place for line in marks for place, mark in line if mark != " "}
    outline = "".join("x" if place in filled else " " for place in range(max(filled) + 1))
    return [block.span() for block in re.finditer("x+", outline)]


def under_header(
    header: str, lines: Sequence[str], vocabulary: Vocabulary
) -> tuple[list[str], list[Span]] | None:
    """The names and places of columns that stand under one word of the header each.

    This is how a printed table with blank cells and names of several words is read by eye.
    """
    words = list(re.finditer(r"\S+(?: [(\[][^()\[\]]*[)\]])?", header.expandtabs()))
    spans: dict[int, Span] = {}
    for start, end in _blocks(lines):
        above = [n for n, word in enumerate(words) if word.start() < end and start < word.end()]
        if len(above) > 1 or not (above or spans):
            return None
        index = above[0] if above else max(spans)
        # Only text runs on: a name, a reference or a note.
        role = vocabulary.heading(words[index][0]).role
        if index in spans and role not in (None, "reference", *NAMES):
            return None
        spans[index] = spans.get(index, (start, end))[0], end
    if len(spans) < len(words):
        return None
    return [word[0] for word in words], list(spans.values())


def _by_place(text: str, spans: Sequence[Span], *, joining: bool) -> list[str] | None:
    """The cells of a row whose words lie in one column each, several to a cell if ``joining``."""
    cells = [""] * len(spans)
    for word in WORD.finditer(text.expandtabs()):
        under = [n for n, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or (cells[under[0]] and not joining):
            return None
        cells[under[0]] = f"{cells[under[0]]} {word[0]}".strip()
    return [cell.strip('"') for cell in cells]


class SpacedRows:
    """Gives each word of a row its column, having learnt the layout from some ``full`` lines.

    ``aligned`` holds the places of the columns, if `under_header` found them.
    """

    def __init__(
        self, names: list[str], full: Sequence[str], aligned: list[Span], vocabulary: Vocabulary
    ) -> None:
        self._width, self._aligned, self._vocabulary = len(names), aligned, vocabulary
        self._spans = _column_spans(full, len(names))
        rows = [split_line(line, SPACE) for line in full]
        roles = [vocabulary.heading(name).role or "" for name in names]
        whole = [row for row in rows if len(row) >= len(names)]
        #: Which columns hold only text, so that a row may lack them or run on in them.
        self._textual = [
            role in ("", *LABELS)
            and not any(is_value(row[index]) for row in whole)
            # With no whole row to go by, only its name shows that the empty column is this one.
            and bool(whole or _REMARKS.match(name))
            for index, (name, role) in enumerate(zip(names, roles, strict=True))
        ]
        self._measured = [
            index
            for index, role in enumerate(roles)
            if role.removesuffix("_error") in (*vocabulary.measured, "error")
        ]
        is_ragged = len({len(row) for row in rows}) > 1
        self._blocks = _blocks(full) if is_ragged and not aligned else []

    def row(self, number: int, text: str, words: list[str]) -> Row:
        """The row that a line of these words makes."""
        is_aligned = self._aligned and self._vocabulary.is_data(words)
        if is_aligned and (placed := _by_place(text, self._aligned, joining=True)):
            return Row(number, placed)
        cells = words
        if len(words) != self._width and count_values(words):
            cells = self._regroup(text, words)
            if len(cells) < self._width:
                return Row(number, cells, ragged=True)
        if self._closes_a_gap(text, cells):
            return Row(number, cells[: self._width - 1], ragged=True)
        return Row(number, cells)

    def _closes_a_gap(self, text: str, cells: list[str]) -> bool:
        """Whether the cells close up a blank that other lines fill.

        Words of a note can make up the count of such a row, so that it seems whole.
        """
        if not self._blocks or _BLANK_CELL not in text:
            return False
        neighbours = {tuple(cells[n - 1 : n + 1]) for n in self._measured}
        return any(
            (left[0], right[0]) in neighbours
            and is_value(left[0])
            and is_value(right[0])
            and any(left.end() < start and end < right.start() for start, end in self._blocks)
            for left, right in itertools.pairwise(WORD.finditer(text.expandtabs()))
        )

    def _regroup(self, text: str, words: list[str]) -> list[str]:
        """The cells of a row that has gaps, or text with spaces in it."""
        width, textual = self._width, self._textual
        if self._spans and (cells := _by_place(text, self._spans, joining=False)):
            return cells
        extra = len(words) - width
        if extra < 0:
            return words + [""] * -extra if all(textual[extra:]) else words
        if len(wide := WIDE_GAP.split(text.strip())) == width:
            return wide
        # A name comes first and holds no decimal number; a remark comes last.
        taken = 1
        while textual[0] and taken <= extra and not re.search(r"\d[-.,/]\d", words[taken]):
            taken += 1
        words = [" ".join(words[:taken]), *words[taken:]]
        if len(words) > width and not all(map(is_value, words[width - 1 : width + 1])):
            last = width if is_value(words[width - 1]) else width - 1
            return [*words[:last], " ".join(words[last:])][:width]
        return words
