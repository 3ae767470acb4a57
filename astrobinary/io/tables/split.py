"""Splitting a line of text into cells, and finding the mark that does it."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..problems import Code, Fault
from .cells import number, trimmed
from .headings import Vocabulary

#: Stands for any white space.
SPACE = " "
#: In order of preference: a rare mark that splits the rows well is no accident.
DELIMITERS = (";", "\t", "|", "&", ",", SPACE)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
# In a spaced table, these hold together: quoted text, dates, and values with their errors.
WORD = re.compile(
    r'"[^"]*"(?!\S)'
    r"|\S{8,10} \d\d?:\d\d\S*(?: [ap]m\b)?"
    rf"|\d{{4}} {_MONTH} +\d\S*|\d\d? {_MONTH} \d{{4}}|{_MONTH} \d\d?,? \d{{4}}(?!\S)"
    r"|(?:[<>] )?\S+(?:(?<=\d) +(?:(?:±|\+/?-) *\d\S*|\(\d*\.\d+\)(?!\S)))?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*\"?(?:#+|%+|!|//)")
# A remark after the last value, but not a spreadsheet's #N/A or #DIV/0!.
_REMARK = re.compile(r"(?<=[\d.,;])\s+#(?!N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"[\s=_+|:;,*-]*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^",;\t][^"]*$')

_LONGEST_QUOTATION = 50  # lines; beyond that its closing mark is taken to be lost
_SAMPLE_LINES = 100  # enough to find the delimiter
_SAMPLE_CHARACTERS = 2000  # of each line, likewise
_NEARLY_AS_GOOD = 0.6  # a preferred delimiter wins with this share of the best score


class Line(NamedTuple):
    """A line of a text table."""

    number: int
    #: As it stands in the file.
    raw: str
    commented: bool
    #: Without the mark of a comment, or a remark at its end.
    text: str


def parse_line(number: int, raw: str) -> Line:
    """A line, with its comments set apart."""
    comment = _COMMENT.match(raw)
    text = raw[comment.end() :] if comment else raw
    if "#" in text and '"' not in text:
        text = _REMARK.split(text, maxsplit=1)[0]
    return Line(number, raw, bool(comment), text)


def numbered_lines(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor a rule, with those that a quoted cell spans made one."""
    numbered = enumerate(lines, 1)
    for count, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for _, more in itertools.islice(numbered, _LONGEST_QUOTATION):
                line += f" {more}"
                if more.count('"') % 2:
                    break
            else:
                problem = f"line {count} opens a quotation that is never closed"
                raise Fault(Code.ROW, problem, "close it")
        if not _RULE.fullmatch(line):
            yield count, line


def unquoted(word: str) -> str:
    """A word without the quotation marks around it."""
    return word[1:-1] if word[0] == word[-1] == '"' else word


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of a line."""
    if delimiter == SPACE:
        return [unquoted(word) for word in WORD.findall(text)]
    if delimiter == "&":
        text = text.replace("$", "")
    cells = text.split(delimiter)
    if '"' in text:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[Line], vocabulary: Vocabulary) -> str:
    """The mark that splits the most lines into numbers."""
    texts = [line.text for line in lines if not line.commented and line.text.strip()]
    sample = [text[:_SAMPLE_CHARACTERS] for text in texts[-_SAMPLE_LINES:]]
    scores = {}
    for delimiter in DELIMITERS:
        rows = [split_line(text, delimiter) for text in sample]
        data = [row for row in rows if len(row) > 1 and vocabulary.is_data(row)]
        scores[delimiter] = len(data) + sum(map(vocabulary.is_whole, data))
        if delimiter == "\t" and not _tabs_delimit(data):
            scores[delimiter] = 0
    enough = _NEARLY_AS_GOOD * max(scores.values())
    return next((mark for mark, score in scores.items() if score > enough), SPACE)


def _tabs_delimit(rows: Sequence[list[str]]) -> bool:
    """Whether each tab ends one cell, as opposed to merely lining the columns up."""
    cells = (cell for row in rows for cell in row[1:] if " " in cell)
    if any(None not in map(number, cell.split()) for cell in cells):
        return False
    widths = {len(row) for row in rows}
    filled = {sum(map(bool, row)) for row in rows}
    ends = {len(trimmed(row)) for row in rows}
    return len(widths) == 1 or len(ends) == 1 or len(filled) > 1
