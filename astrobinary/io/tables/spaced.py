"""The cells of a table that has only white space between them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .cells import Row, count_values, is_epoch, is_fraction, is_missing, is_value
from .headings import LABELS, NAMES, Vocabulary
from .spaced_header import WIDE_GAP
from .split import SPACE, WORD, split_line

#: Where a column starts and ends in a line.
Span = tuple[int, int]

REMARKS = re.compile(r"note|rem|comment|flag|ref", re.IGNORECASE)
_WIDEST_PAGE = 2000  # characters; no table that is lined up by eye is wider
_LONGEST_CODE = 2  # letters in the code of a technique or a filter
_BLANK_CELL = "   "  # the least that a missing value leaves: itself, and a space on each side


class _Edges(NamedTuple):
    """The places in a line by which a word can be lined up with others."""

    start: int
    point: int
    end: int

    @classmethod
    def of(cls, word: re.Match[str]) -> "_Edges":
        """Those of a word; a whole number has its point at its end."""
        mark = re.search(r"[.,]", word[0])
        return cls(word.start(), word.start() + mark.start() if mark else word.end(), word.end())


def _columns(lines: Sequence[str], width: int) -> list[tuple[_Edges, ...]]:
    """The words of each column, in the rows that have one for each."""
    rows = [[_Edges.of(word) for word in WORD.finditer(line.expandtabs())] for line in lines]
    return list(zip(*(row for row in rows if len(row) == width), strict=True))


def _spans(columns: Sequence[tuple[_Edges, ...]]) -> list[Span]:
    """Where each column lies, if none overlaps the next."""
    spans = [(min(w.start for w in column), max(w.end for w in column)) for column in columns]
    return spans if all(a[1] < b[0] for a, b in itertools.pairwise(spans)) else []


def _blocks(lines: Sequence[str]) -> list[Span]:
    """The stretches between the places that are blank in every line."""
    marks = (enumerate(line.expandtabs()[:_WIDEST_PAGE]) for line in lines)
    filled = {place for line in marks for place, mark in line if mark != " "}
    outline = "".join("x" if place in filled else " " for place in range(max(filled) + 1))
    return [block.span() for block in re.finditer("x+", outline)]


def under_header(
    header: str, names: list[str], lines: Sequence[str], vocabulary: Vocabulary
) -> list[Span] | None:
    """The places of the columns, if each stands under its name in the ``header``.

    This is how a printed table with blank cells and names of several words is read by eye.
    """
    header = header.expandtabs()
    words: list[re.Match[str]] = []
    for name in names:
        pattern = re.compile(r"\s+".join(map(re.escape, name.split())))
        if not (word := pattern.search(header, words[-1].end() if words else 0)):
            return None
        words.append(word)
    spans: dict[int, Span] = {}
    for start, end in _blocks(lines):
        above = [n for n, word in enumerate(words) if word.start() < end and start < word.end()]
        if len(above) > 1 or not (above or spans):
            return None
        index = above[0] if above else max(spans)
        # Only text runs on: a name, a reference or a note.
        role = vocabulary.heading(names[index]).role
        is_numbers = all(is_fraction(line.expandtabs()[start:end].strip()) for line in lines)
        if index in spans and (is_numbers or role not in (None, *LABELS)):
            return None
        spans[index] = spans.get(index, (start, end))[0], end
    return list(spans.values()) if len(spans) == len(words) else None


def _by_place(text: str, spans: Sequence[Span], *, joining: bool) -> list[str] | None:
    """The cells of a row whose words lie in one column each, several to a cell if ``joining``."""
    cells = [""] * len(spans)
    for word in WORD.finditer(text.expandtabs()):
        under = [n for n, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or (cells[under[0]] and not joining):
            return None
        cells[under[0]] = f"{cells[under[0]]} {word[0]}".strip()
    return [cell.strip('"') for cell in cells]


def numbered_names(
    rows: Sequence[list[str]], roles: Sequence[str | None], vocabulary: Vocabulary
) -> set[tuple[str, ...]]:
    """The names of two words, as in "STF 12", whose number would pass for the next column's."""
    if roles[0] not in NAMES or roles[1:2] not in [
        [role] for role in ("epoch", *vocabulary.measured)
    ]:
        return set()
    starts = Counter(tuple(row[:2]) for row in rows)
    if not all(len(start) > 1 and start[1].isdecimal() and start[0].isalpha() for start in starts):
        return set()
    return {start for start, count in starts.items() if count > 1 and not is_epoch(start[1])}


def _textual(names: list[str], roles: list[str], rows: list[list[str]]) -> list[bool]:
    """Which columns hold only text, so that a row may lack them or run on in them."""
    whole = [row for row in rows if len(row) >= len(names)]
    return [
        role in ("", *LABELS)
        and not any(is_value(row[index]) for row in whole)
        # With no whole row to go by, only its name shows that the empty column is this one.
        and bool(whole or REMARKS.match(name))
        for index, (name, role) in enumerate(zip(names, roles, strict=True))
    ]


class SpacedRows:
    """Gives each word of a row its column, having learnt the layout from some ``full`` lines.

    ``aligned`` holds the places of the columns, if `under_header` found them.
    """

    def __init__(
        self, names: list[str], full: Sequence[str], aligned: list[Span], vocabulary: Vocabulary
    ) -> None:
        self._width, self._aligned, self._vocabulary = len(names), aligned, vocabulary
        rows = [split_line(line, SPACE) for line in full]
        roles = [vocabulary.heading(name).role or "" for name in names]
        self._first_role = roles[0]
        has_long_rows = any(len(row) > len(names) for row in rows)
        self._numbered = numbered_names(rows, roles, vocabulary) if has_long_rows else set()
        rows = [self._with_whole_name(row) for row in rows]
        self._columns = [] if self._numbered else _columns(full, len(names))
        self._spans = _spans(self._columns)
        self._textual = _textual(names, roles, rows)
        #: Which columns hold numbers in most rows.
        self._numeric = [
            2 * sum(is_value(row[n]) for row in rows if n < len(row)) > len(rows) and not textual
            for n, textual in enumerate(self._textual)
        ]
        self._measured = [
            index
            for index, role in enumerate(roles)
            if role.removesuffix("_error") in (*vocabulary.measured, "error")
        ]
        is_ragged = len({len(row) for row in rows}) > 1
        self._blocks = _blocks(full) if is_ragged and not aligned else []

    def _with_whole_name(self, words: list[str]) -> list[str]:
        is_numbered = tuple(words[:2]) in self._numbered
        return [" ".join(words[:2]), *words[2:]] if is_numbered else words

    def row(self, number: int, text: str, words: list[str]) -> Row:
        """The row that a line of these words makes."""
        is_aligned = self._aligned and self._vocabulary.is_data(words)
        if is_aligned and (placed := _by_place(text, self._aligned, joining=True)):
            return Row(number, placed)
        cells = words = self._with_whole_name(words)
        if len(words) != self._width and count_values(words):
            cells = self._regroup(text, words)
            if len(cells) < self._width:
                return Row(number, cells, ragged=True)
        if self._closes_a_gap(text, cells) or self._ends_too_soon(cells):
            return Row(number, cells[: self._width - 1], ragged=True)
        return Row(number, cells)

    def _ends_too_soon(self, cells: list[str]) -> bool:
        """Whether a remark starts in the last column of numbers, which a blank before it causes."""
        last = max((n for n, is_numeric in enumerate(self._numeric) if is_numeric), default=0)
        if not self._blocks or last == self._width - 1 or last >= len(cells):
            return False
        return last not in self._measured and not (is_value(cells[last]) or is_missing(cells[last]))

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

    def _is_lined_up(self, text: str, cells: list[str]) -> bool:
        """Whether each number starts, ends or has its point where others of its column do.

        With less, a number that a blank has moved left could pass for one of the column before.
        """
        # Tables typed by hand are often a place out, which is safe only if columns are well apart.
        slack = int(all(b[0] - a[1] > 1 for a, b in itertools.pairwise(self._spans)))
        filled = (column for column, cell in zip(self._columns, cells, strict=True) if cell)
        for word, column in zip(WORD.finditer(text.expandtabs()), filled, strict=False):
            edges = zip(_Edges.of(word), zip(*column, strict=True), (slack, slack, 0), strict=True)
            shared = (max(*others, own) - min(*others, own) <= most for own, others, most in edges)
            if is_value(word[0]) and not any(shared):
                return False
        return True

    def _continues_label(self, words: list[str], index: int) -> bool:
        """Whether a word can be part of the text in the first column."""
        if re.search(r"\d[-.,/]\d", words[index]):
            return False
        if self._first_role in NAMES:
            return True
        # A code stands alone, and a label has a number only after a word, as in "Smith 2001".
        before = words[index - 1]
        is_code = self._first_role == "technique" and len(before) <= _LONGEST_CODE
        is_after_word = len(before) > _LONGEST_CODE and not re.search(r"\d", before)
        return is_after_word if words[index].isdecimal() else not is_code

    def _regroup(self, text: str, words: list[str]) -> list[str]:
        """The cells of a row that has gaps, or text with spaces in it."""
        width, textual = self._width, self._textual
        cells = _by_place(text, self._spans, joining=False) if self._spans else None
        has_gutters = not self._blocks or len(self._blocks) >= sum(map(bool, cells or ()))
        if cells and has_gutters and self._is_lined_up(text, cells):
            return cells
        extra = len(words) - width
        if extra < 0:
            return words + [""] * -extra if all(textual[extra:]) else words
        if len(wide := WIDE_GAP.split(text.strip())) == width:
            return wide
        # A name comes first and holds no decimal number; a remark comes last.
        taken = 1
        while textual[0] and taken <= extra and self._continues_label(words, taken):
            taken += 1
        words = [" ".join(words[:taken]), *words[taken:]]
        if len(words) > width and not all(map(is_value, words[width - 1 : width + 1])):
            last = width if is_value(words[width - 1]) else width - 1
            return [*words[:last], " ".join(words[last:])][:width]
        return words
