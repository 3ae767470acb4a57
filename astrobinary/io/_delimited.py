"""Splitting a text table into its header and cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ._cells import Grid, count_values, is_missing, number
from ._columns import OPTION, count_known, parse_heading, parse_unit
from ._pairs import COMMENTED_OUT
from ._text import MAX_COLUMNS

Row = tuple[int, list[str] | str]

RAGGED = f"mark each missing value with '.', quote text that has spaces, or give {OPTION}"

# The header must come within this many lines, and the layout is learnt from as many rows.
_HEAD = 1000
_HEAD_CHARACTERS = 500_000
_COMMENT = re.compile(r"\s*\"?(?:#+|%+|!|//)")
_RULE = re.compile(r"[\s=_+|:;,*-]*|\s*\\(?:hline|tableline|(?:start|end)data|\w+rule)\s*")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
# In a spaced table, these hold together: quoted text, dates, and values with their errors.
_WORD = re.compile(
    r'"[^"]*"(?!\S)'
    r"|\S{8,10} \d\d?:\d\d\S*(?: [ap]m\b)?"
    rf"|\d{{4}} {_MONTH} +\d\S*|\d\d? {_MONTH} \d{{4}}|{_MONTH} \d\d?,? \d{{4}}(?!\S)"
    r"|(?:[<>] )?\S+(?:(?<=\d) +(?:±|\+/?-) *\d\S*)?",
    re.IGNORECASE,
)
_HEADER_WORD = re.compile(r'"[^"]*"(?!\S)|(?:[^\s(\[]|[(\[][^()\[\]]{0,40}[)\]])+|\S+')


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word[1:-1] if word[0] == word[-1] == '"' else word for word in _WORD.findall(line)]
    if delimiter == "&":
        line = line.replace(r"\pm", "±").replace("$", "").partition(r"\\")[0]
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


def is_data(cells: Sequence[str]) -> bool:
    """Whether the cells could hold an epoch and a position."""
    values = count_values(cells[:100])
    return values >= 3 or (values == 2 and any(map(is_missing, cells)))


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


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _spaced_header(text: str, width: int) -> list[str]:
    """The names in a spaced header, where one name can be several words."""
    words: list[str] = []
    for word in _HEADER_WORD.findall(text[:5000]):
        if words and word[0] in "([":
            words[-1] += f" {word}"
        else:
            words.append(word[1:-1] if word[0] == word[-1] == '"' else word)
    wide = re.split(r"\s{2,}|\t", text.strip())
    if len(words) > width == len(wide):
        return wide
    index = len(words) - 1
    while width < len(words) < 100 and index > 0:
        joined = f"{words[index - 1]} {words[index]}"
        if parse_heading(joined).role:
            words[index - 1 : index + 1] = [joined]
            index -= 1
        index -= 1
    return words


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row below the header gives units."""
    return count_values(cells) == 0 and any(parse_unit(cell) for cell in cells)


def find_header(rows: Sequence[tuple[bool, list[str]]], data: int) -> int | None:
    """Which row before ``data`` is the header; each comes with whether it is a comment."""
    scores = {
        index: (count_known(cells), not commented, index)
        for index, (commented, cells) in enumerate(rows[:data])
        if not is_data(cells)
    }
    best = max(scores.values(), default=(0, False, 0))
    if best[0] >= 2:
        return best[2]
    plausible = [
        (not commented, index)
        for index, (commented, cells) in enumerate(rows[:data])
        if len(trimmed(cells)) >= 3 and count_values(cells) == 0 and not is_units(cells)
    ]
    return max(plausible)[1] if plausible else None


def _fit_units(names: list[str], cells: list[str]) -> list[str]:
    """A unit for each column, from a spaced row that leaves the unitless columns out."""
    roles = [parse_heading(name).role for name in names]
    angles = ("position_angle", "position_angle_error", "error_angle")
    lengths = ("separation", "north", "east", "error", "x", "y", "ra", "dec")
    kinds = [
        "" if role is None else "angle" if role in angles else role.partition("_")[0]
        for role in roles
    ]
    stated = {str(unit) for cell in cells if (unit := parse_unit(cell))}
    small = stated & {"arcsec", "mas", "uas", "arcmin"}
    if len(small) > 1:
        known = [str(unit) for cell in cells if (unit := parse_unit(cell))]
        if len(known) != sum(kind in ("angle", *lengths) for kind in kinds):
            raise ValueError("the row of units has gaps; put each unit in its column's name.")
        return [known.pop(0) if kind in ("angle", *lengths) else "" for kind in kinds]
    unit = {"angle": "rad" if "rad" in stated else ""} | dict.fromkeys(lengths, "".join(small))
    return [unit.get(kind, "") for kind in kinds]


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
    numbered = (item for item in _joined(lines) if not _RULE.fullmatch(item[1]))
    head, size = [], 0
    for item in itertools.islice(numbered, _HEAD):
        head.append(item)
        if (size := size + len(item[1])) > _HEAD_CHARACTERS:
            break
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
        rows[: full[0]] = [(c, _spaced_header(text, width)) for c, text in bare[: full[0]]]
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
        candidates[: full[0]] = [(c, _spaced_header(text, width)) for c, text in bare[: full[0]]]
        at = find_header(candidates, full[0])
    elif delimiter == "\t" and at is not None and len(candidates[at][1]) < width:
        spaced = _spaced_header(bare[at][1], width)
        candidates[at] = (False, max(spaced, candidates[at][1], key=len))
    names = [] if at is None else trimmed(candidates[at][1])
    longest = max(len(trimmed(rows[n][1])) for n in full)
    if count_known(names) < 2 and not min(width, longest) <= len(names) <= width:
        at, names = None, []

    units: list[str] = []
    start = full[0] if at is None else at + 1
    for index in range(start, min(start + 2, full[0])):
        cells = _split(bare[index][1], delimiter)
        if delimiter == " ":
            cells = _HEADER_WORD.findall(bare[index][1])
        if is_units(cells) and (not bare[index][0] or len(cells) <= len(names)):
            whole = delimiter != " " or len(cells) == len(names)
            units, start = cells if whole else _fit_units(names, cells), index + 1
    if at is None:
        # Rows with gaps can come before the first full one.
        partial = (n for n in range(start) if not rows[n][0] and _starts_a_row(rows[n][1], width))
        start = next(partial, start)
    spans = _spans([bare[n][1] for n in full], len(names) or width) if delimiter == " " else []
    names = names[:MAX_COLUMNS] or [""] * (width if delimiter == " " else longest)
    textual = [
        all(count_values(rows[n][1][i : i + 1]) == 0 for n in full if len(rows[n][1]) >= len(names))
        for i in range(len(names))
    ]
    body = _rows(itertools.chain(head[start:], numbered), delimiter, names, spans, textual)
    comments = " ".join(text for n, (_, text) in enumerate(bare[:start]) if n != at)
    return Grid(names, itertools.chain(titles, body), units, comments=comments)


def _starts_a_row(cells: Sequence[str], width: int) -> bool:
    """Whether a line above the first full row is a row with gaps, and not a title."""
    gaps = len(cells) == width and count_values(cells) > 0 and any(map(is_missing, cells))
    return gaps or count_values(cells) == len(cells)


def _spans(lines: Sequence[str], width: int) -> list[tuple[int, int]]:
    """Where each column of a spaced table lies, if the full rows line up."""
    rows = [[word.span() for word in _WORD.finditer(line.expandtabs())] for line in lines]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in columns]
    return spans if all(a[1] < b[0] for a, b in itertools.pairwise(spans)) else []


def _regroup(
    text: str, words: list[str], spans: Sequence[tuple[int, int]], textual: Sequence[bool]
) -> list[str]:
    """The cells of a spaced row that has gaps, or text with spaces in it."""
    width = len(textual)
    if spans:
        cells = [""] * width
        for word in _WORD.finditer(text.expandtabs()):
            under = [n for n, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
            if len(under) != 1 or cells[under[0]]:
                break
            cells[under[0]] = word[0]
        else:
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


def _rows(
    lines: Iterable[tuple[int, str]],
    delimiter: str,
    names: list[str],
    spans: Sequence[tuple[int, int]],
    textual: Sequence[bool],
) -> Iterator[Row]:
    for count, line in lines:
        commented, text = _bare(line)
        cells = _split(text, delimiter)
        if commented:
            if is_data(cells) and 2 * count_values(cells[:6]) >= len(trimmed(cells[:6])):
                yield count, COMMENTED_OUT
            continue
        if len(cells) != len(names):
            if delimiter != " ":
                cells = cells[: len(names)] + trimmed(cells[len(names) :])
            elif count_values(cells):
                cells = _regroup(text, cells, spans, textual)
                if len(cells) < len(names):
                    # Which cells are the missing ones cannot be told, so none can be trusted.
                    cells = [*cells, *[""] * (len(names) - len(cells)), RAGGED]
            elif _spaced_header(text, len(names)) == names:
                continue
        yield count, cells
