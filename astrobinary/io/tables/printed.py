"""Habits of old fixed-column listings, undone before the lines are split."""

import re
from collections import Counter

from .cells import is_epoch, is_value
from .split import parse_line

_DETACHED_SIGN = re.compile(r"(?<!\S)([-+])( {1,2})(?=\.?\d)")
_SIGNED_NUMBER = re.compile(r"(?<!\S)[-+]?\d+\.?\d*(?!\S)")
_MOST_PREAMBLE = 5  # lines of settings, such as starting elements and the number of rows


def attach_signs(lines: list[str]) -> list[str]:
    """The lines with "- 1.7" made " -1.7", where other rows have one number in that place.

    Anywhere else a lone dash is left to mark a missing value.
    """
    if not any(map(_DETACHED_SIGN.search, lines)):
        return lines
    rows = (line for line in lines if not parse_line(0, line).commented)
    fields = {word.span() for line in rows for word in _SIGNED_NUMBER.finditer(line)}

    def attached(sign: re.Match[str]) -> str:
        is_one_field = any(start <= sign.start() and sign.end() < end for start, end in fields)
        return sign[2] + sign[1] if is_one_field else sign[0]

    return [_DETACHED_SIGN.sub(attached, line) for line in lines]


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
