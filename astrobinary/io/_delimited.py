"""Splitting a text table into its header and cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from ._cells import Grid, count_values, is_missing, number
from ._columns import OPTION, count_known
from ._headers import (
    HEADER_WORD,
    find_header,
    fit_units,
    is_data,
    is_units,
    join_tiers,
    spaced_header,
    trimmed,
    vizier_descriptions,
)
from ._latex import is_latex, plain_rows
from ._pairs import COMMENTED_OUT
from ._spaced import WORD, by_place, column_spans, gap_finder, regroup, text_columns, under_header
from ._text import MAX_COLUMNS

Row = tuple[int, list[str] | str]

RAGGED = f"mark each missing value with '.', quote text that has spaces, or give {OPTION}"

# The header must come within this many lines, and the layout is learnt from as many rows.
_HEAD = 1000
_HEAD_CHARACTERS = 500_000
_COMMENT = re.compile(r"\s*\"?(?:#+|%+|!|//)")
_RULE = re.compile(r"[\s=_+|:;,*-]*")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word[1:-1] if word[0] == word[-1] == '"' else word for word in WORD.findall(line)]
    if delimiter == "&":
        line = line.replace("$", "")
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _bare(line: str) -> tuple[bool, str]:
    """Whether a line is a comment, and its text without the mark or a remark at its end."""
    comment = _COMMENT.match(line)
    text = line[comment.end() :] if comment else line
    if "#" in text and '"' not in text:
        text = re.split(r"(?<=[\d.,;])\s+#(?!N/A|[A-Z/0]+[!?])", text, maxsplit=1)[0]
    return bool(comment), text


def _delimiter(lines: Sequence[str]) -> str:
    """The mark that splits the most lines into numbers; a space stands for any white space."""
    sample = [text for commented, text in map(_bare, lines) if not commented and text.strip()]
    sample = [text[:2000] for text in sample[-100:]]
    scores = {}
    for delimiter in ";\t|&, ":
        rows = [_split(text, delimiter) for text in sample]
        scores[delimiter] = sum(is_data(row) + (count_values(row[:100]) >= 3) for row in rows)
        if delimiter == "\t" and not _tabs_delimit([row for row in rows if is_data(row)]):
            scores[delimiter] = 0
    best = max(scores.values())
    return next(mark for mark, score in scores.items() if score > 0.6 * best or mark == " ")


def _tabs_delimit(rows: Sequence[list[str]]) -> bool:
    """Whether each tab ends one cell, as opposed to merely lining the columns up."""
    if any(
        " " in cell and None not in map(number, cell.split()) for row in rows for cell in row[1:]
    ):
        return False
    widths = {len(row) for row in rows}
    filled = {sum(map(bool, row)) for row in rows}
    ends = {len(trimmed(row)) for row in rows}
    return len(widths) == 1 or len(ends) == 1 or len(filled) > 1


def _joined(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those that a quoted cell runs across made one."""
    numbered = enumerate(lines, 1)
    for count, line in numbered:
        opened = '"' in line and re.search(r'(?:^|[,;\t])"[^",;\t][^"]*$', line)
        if opened and line.count('"') % 2 and not _COMMENT.match(line):
            for _, more in itertools.islice(numbered, 50):
                line += f" {more}"
                if more.count('"') % 2:
                    break
            else:
                raise ValueError(f"line {count} opens a quotation that is never closed; close it.")
        yield count, line


def split_text(lines: Iterable[str]) -> Grid:
    """The table in some lines of text. Its rows are split as they are asked for."""
    numbered: Iterator[tuple[int, str]]
    numbered = (item for item in _joined(lines) if not _RULE.fullmatch(item[1]))
    head, size = [], 0
    for item in itertools.islice(numbered, _HEAD):
        head.append(item)
        if (size := size + len(item[1])) > _HEAD_CHARACTERS:
            break
    if is_latex([line for _, line in head]):
        numbered = plain_rows(itertools.chain(head, numbered))
        head = list(itertools.islice(numbered, len(head)))
    delimiter = _delimiter([line for _, line in head])
    bare = [_bare(line) for _, line in head]
    rows = [(commented, _split(text, delimiter)) for commented, text in bare]
    full = [n for n, (commented, cells) in enumerate(rows) if not commented and is_data(cells)]
    # A title can hold three numbers, but is mostly words.
    full = [n for n in full if 3 * count_values(rows[n][1][:9]) > len(rows[n][1][:9])] or full
    if not full:
        raise ValueError("found no row with an epoch and a position; check the file.")
    # A title such as "STF 748, 1990, 2020, 35 nights" does not start the data.
    named = (n for n in range(full[0], min(full[-1], full[0] + 5)) if not rows[n][0])
    below = next((n for n in named if n not in full and count_known(rows[n][1]) >= 3), 0)
    titles: list[Row] = [(head[n][0], "above the header") for n in full if n < below]
    if find_header(rows, full[0]) is None:
        full = full[len(titles) :]
    else:
        titles = []
    if max(len(rows[n][1]) for n in full) > MAX_COLUMNS:
        raise ValueError(f"a row has more than the limit of {MAX_COLUMNS:,} columns; drop some.")
    width = Counter(len(rows[n][1]) for n in full).most_common(1)[0][0]
    if delimiter == " ":
        rows[: full[0]] = [(c, spaced_header(text, width)) for c, text in bare[: full[0]]]
    else:
        join_tiers(rows, full[0])
    # Prose in a comment can mention two of our names, but hardly in as many words as columns.
    widths = range(min(len(rows[n][1]) for n in full), max(len(rows[n][1]) for n in full) + 3)
    candidates = [
        (commented, cells if len(cells) in widths or not commented else [])
        if delimiter == " "
        else (commented, cells)
        for commented, cells in rows
    ]
    at = find_header(candidates, full[0])
    if delimiter == "\t" and at is None:
        candidates[: full[0]] = [(c, spaced_header(text, width)) for c, text in bare[: full[0]]]
        at = find_header(candidates, full[0])
    elif delimiter == "\t" and at is not None and len(candidates[at][1]) < width:
        spaced = spaced_header(bare[at][1], width)
        candidates[at] = (False, max(spaced, candidates[at][1], key=len))
    names = [] if at is None else trimmed(candidates[at][1])
    longest = max(len(trimmed(rows[n][1])) for n in full)
    if count_known(names) < 2 and not min(width, longest) <= len(names) <= width:
        at, names = None, []

    aligned: list[tuple[int, int]] = []
    if delimiter == " " and at is not None and {len(rows[n][1]) for n in full} != {len(names)}:
        header = " " * head[at][1].index(bare[at][1]) + bare[at][1]
        names, aligned = under_header(header, [bare[n][1] for n in full]) or (names, [])

    units: list[str] = []
    start = full[0] if at is None else at + 1
    for index in range(start, min(start + 2, full[0])):
        cells = _split(bare[index][1], delimiter)
        if delimiter == " ":
            cells = HEADER_WORD.findall(bare[index][1])
        if is_units(cells) and (not bare[index][0] or len(cells) <= len(names)):
            whole = delimiter != " " or len(cells) == len(names)
            units, start = cells if whole else fit_units(names, cells), index + 1
    if at is None:
        # Rows with gaps can come before the first full one.
        partial = (n for n in range(start) if not rows[n][0] and _starts_a_row(rows[n][1], width))
        start = next(partial, start)
    spans = (
        column_spans([bare[n][1] for n in full], len(names) or width) if delimiter == " " else []
    )
    names = names[:MAX_COLUMNS] or [""] * (width if delimiter == " " else longest)
    textual = text_columns(names, [rows[n][1] for n in full])
    ragged = delimiter == " " and len({len(rows[n][1]) for n in full}) > 1
    gaps = gap_finder([bare[n][1] for n in full], names) if ragged and not aligned else None
    body = _rows(
        itertools.chain(head[start:], numbered), delimiter, names, spans, textual, aligned, gaps
    )
    comments = " ".join(text for n, (_, text) in enumerate(bare[:start]) if n != at)
    descriptions = vizier_descriptions([line for _, line in head[:start]], names)
    return Grid(names, itertools.chain(titles, body), units, descriptions, comments)


def _starts_a_row(cells: Sequence[str], width: int) -> bool:
    """Whether a line above the first full row is a row with gaps, and not a title."""
    gaps = len(cells) == width and count_values(cells) > 0 and any(map(is_missing, cells))
    return gaps or count_values(cells) == len(cells)


def _rows(
    lines: Iterable[tuple[int, str]],
    delimiter: str,
    names: list[str],
    spans: Sequence[tuple[int, int]],
    textual: Sequence[bool],
    aligned: Sequence[tuple[int, int]],
    closes_a_gap: Callable[[str, list[str]], bool] | None,
) -> Iterator[Row]:
    for count, line in lines:
        commented, text = _bare(line)
        cells = _split(text, delimiter)
        if commented:
            if is_data(cells) and 2 * count_values(cells[:6]) >= len(trimmed(cells[:6])):
                yield count, COMMENTED_OUT
            continue
        if aligned and is_data(cells) and (placed := by_place(text, aligned, joining=True)):
            cells = placed
        elif len(cells) != len(names):
            if delimiter != " ":
                cells = cells[: len(names)] + trimmed(cells[len(names) :])
            elif count_values(cells):
                cells = regroup(text, cells, spans, textual)
                if len(cells) < len(names):
                    # Which cells are the missing ones cannot be told, so none can be trusted.
                    cells = [*cells, *[""] * (len(names) - len(cells)), RAGGED]
            elif spaced_header(text, len(names)) == names:
                continue
        if closes_a_gap and cells[-1:] != [RAGGED] and closes_a_gap(text, cells):
            cells = [*cells[: len(names) - 1], "", RAGGED]
        yield count, cells
