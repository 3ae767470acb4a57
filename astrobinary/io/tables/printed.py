"""Habits of old fixed-column listings, undone before the lines are split."""

import itertools
import re
from collections import Counter

from .cells import is_epoch, is_value
from .split import parse_line

_DETACHED_SIGN = re.compile(r"(?<!\S)([-+])( {1,2})(?=\.?\d)")
_SIGNED_NUMBER = re.compile(r"(?<!\S)[-+]?\d+\.?\d*(?!\S)")
_MOST_PREAMBLE = 5  # lines of settings, such as starting elements and the number of rows


def attach_signs(lines: list[str]) -> list[str]:
    """The lines with "- 1.7" made " -1.7", in a table that plainly prints its signs apart.

    It does if some row has too many words otherwise. The sign must then lie within a number of
    another row; anywhere else a lone dash is left to mark a missing value.
    """
    if not any(map(_DETACHED_SIGN.search, lines)):
        return lines
    rows = [line for line in lines if _is_row(line)]
    plain = [line for line in rows if not _DETACHED_SIGN.search(line)]
    if not plain or max(map(_words, rows)) == max(map(_words, plain)):
        return lines
    fields = {word.span() for line in plain for word in _SIGNED_NUMBER.finditer(line)}

    def attached(sign: re.Match[str]) -> str:
        is_one_field = any(start <= sign.start() and sign.end() < end for start, end in fields)
        return sign[2] + sign[1] if is_one_field else sign[0]

    return [_DETACHED_SIGN.sub(attached, line) if _is_row(line) else line for line in lines]


def _is_row(line: str) -> bool:
    return any(map(is_value, line.split()[:1]))


def _words(line: str) -> int:
    """How many words a row has before any remark."""
    is_numeric = (is_value(word) or word in "+-" for word in line.split())
    return len(list(itertools.takewhile(bool, is_numeric)))


def preamble(lines: list[str]) -> list[int]:
    """The places of a few lines of bare numbers that come before the rows, and are unlike them."""
    parsed = (parse_line(index, line) for index, line in enumerate(lines))
    rows = [(line.number, line.text.split()) for line in parsed if not line.commented]
    rows = [(index, words) for index, words in rows if words]
    dated = [is_epoch(words[0]) for _, words in rows]
    count = dated.index(True) if any(dated) else 0
    if not 0 < count <= min(_MOST_PREAMBLE, len(rows) - count) or not all(dated[count:]):
        return []
    width = Counter(len(words) for _, words in rows[count:]).most_common(1)[0][0]
    above = rows[:count]
    is_unlike = all(len(words) != width and all(map(is_value, words)) for _, words in above)
    return [index for index, _ in above] if is_unlike else []
