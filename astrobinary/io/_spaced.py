"""The cells of a table that has only white space between them."""

import itertools
import re
from collections.abc import Callable, Sequence

from ._cells import count_values
from ._columns import NAMES, POSITIONS, parse_heading

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
# In a spaced table, these hold together: quoted text, dates, and values with their errors.
WORD = re.compile(
    r'"[^"]*"(?!\S)'
    r"|\S{8,10} \d\d?:\d\d\S*(?: [ap]m\b)?"
    rf"|\d{{4}} {_MONTH} +\d\S*|\d\d? {_MONTH} \d{{4}}|{_MONTH} \d\d?,? \d{{4}}(?!\S)"
    r"|(?:[<>] )?\S+(?:(?<=\d) +(?:(?:±|\+/?-) *\d\S*|\(\d*\.\d+\)(?!\S)))?",
    re.IGNORECASE,
)
_MEASURED = (*POSITIONS, "error", *(f"{role}_error" for role in POSITIONS))
_REMARKS = re.compile(r"note|rem|comment|flag|ref", re.IGNORECASE)


def column_spans(lines: Sequence[str], width: int) -> list[tuple[int, int]]:
    """Where each column of a spaced table lies, if the full rows line up."""
    rows = [[word.span() for word in WORD.finditer(line.expandtabs())] for line in lines]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in columns]
    return spans if all(a[1] < b[0] for a, b in itertools.pairwise(spans)) else []


def _blocks(lines: Sequence[str]) -> list[re.Match[str]]:
    """The stretches between the places that are blank in every line."""
    inked = {n for line in lines for n, mark in enumerate(line.expandtabs()[:2000]) if mark != " "}
    return list(re.finditer("x+", "".join(" x"[n in inked] for n in range(max(inked) + 1))))


def gap_finder(lines: Sequence[str], names: Sequence[str]) -> Callable[[str, list[str]], bool]:
    """A test of whether a row's cells close up a blank that the other ``lines`` fill.

    Words of a note can make up the count of such a row, so that it seems whole.
    """
    blocks = [block.span() for block in _blocks(lines)]
    used = [n for n, name in enumerate(names) if n and parse_heading(name).role in _MEASURED]

    def closes_a_gap(text: str, cells: list[str]) -> bool:
        neighbours = {tuple(cells[n - 1 : n + 1]) for n in used}
        return "   " in text and any(
            (left[0], right[0]) in neighbours
            and count_values([left[0], right[0]]) == 2
            and any(left.end() < start and end < right.start() for start, end in blocks)
            for left, right in itertools.pairwise(WORD.finditer(text.expandtabs()))
        )

    return closes_a_gap


def under_header(
    header: str, lines: Sequence[str]
) -> tuple[list[str], list[tuple[int, int]]] | None:
    """The names and places of columns that stand under one word of the header each.

    This is how a printed table with blank cells and names of several words is read by eye.
    """
    words = list(re.finditer(r"\S+(?: [(\[][^()\[\]]*[)\]])?", header.expandtabs()))
    spans: dict[int, tuple[int, int]] = {}
    for block in _blocks(lines):
        above = [
            n for n, w in enumerate(words) if w.start() < block.end() and block.start() < w.end()
        ]
        if len(above) > 1 or not (above or spans):
            return None
        index = above[0] if above else max(spans)
        # Only text runs on: a name, a reference or a note.
        if index in spans and parse_heading(words[index][0]).role not in (
            None,
            "reference",
            *NAMES,
        ):
            return None
        spans[index] = spans.get(index, block.span())[0], block.end()
    if len(spans) < len(words):
        return None
    return [word[0] for word in words], list(spans.values())


def by_place(text: str, spans: Sequence[tuple[int, int]], *, joining: bool) -> list[str] | None:
    """The cells of a row whose words lie in one column each, several to a cell if ``joining``."""
    cells = [""] * len(spans)
    for word in WORD.finditer(text.expandtabs()):
        under = [n for n, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or (cells[under[0]] and not joining):
            return None
        cells[under[0]] = f"{cells[under[0]]} {word[0]}".strip()
    return [cell.strip('"') for cell in cells]


def text_columns(names: Sequence[str], rows: Sequence[list[str]]) -> list[bool]:
    """Which columns hold only text, so that a row may lack them or run on in them."""
    whole = [row for row in rows if len(row) >= len(names)]
    return [
        parse_heading(name).role in (None, "reference", "technique", *NAMES)
        and not any(count_values([row[index]]) for row in whole)
        # With no whole row to go by, only its name shows that the empty column is this one.
        and bool(whole or _REMARKS.match(name))
        for index, name in enumerate(names)
    ]


def regroup(
    text: str, words: list[str], spans: Sequence[tuple[int, int]], textual: Sequence[bool]
) -> list[str]:
    """The cells of a spaced row that has gaps, or text with spaces in it."""
    width = len(textual)
    if spans and (cells := by_place(text, spans, joining=False)):
        return cells
    extra = len(words) - width
    if extra < 0:
        return words + [""] * -extra if all(textual[extra:]) else words
    if len(wide := re.split(r"\s{2,}|\t", text.strip())) == width:
        return wide
    # A name comes first and holds no decimal number; a remark comes last.
    taken = 1
    while textual[0] and taken <= extra and not re.search(r"\d[-.,/]\d", words[taken]):
        taken += 1
    words = [" ".join(words[:taken]), *words[taken:]]
    if len(words) > width and count_values(words[width - 1 : width + 1]) < 2:
        last = width - 1 if count_values(words[width - 1 : width]) == 0 else width
        return [*words[:last], " ".join(words[last:])][:width]
    return words
