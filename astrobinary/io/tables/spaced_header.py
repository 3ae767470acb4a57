"""The names in a header that has only white space between them, and perhaps within them."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from .headings import ERROR_LETTERS, Vocabulary
from .split import unquoted

HEADER_WORD = re.compile(r'"[^"]*"(?!\S)|(?:[^\s(\[]|[(\[][^()\[\]]{0,40}[)\]])+|\S+')
WIDE_GAP = re.compile(r"\s{2,}|\t")

_LONGEST_HEADER = 5000  # characters that are looked at
_MOST_WORDS = 100  # a line with more is prose, and not worth joining into names
_LONGEST_NAME = 4  # words, as in "position angle error" and "err of Delta RA"
_MOST_GROUPINGS = 500  # a header of eight names of two words each has about half as many


class _Word(NamedTuple):
    """A word, with any brackets that follow it."""

    text: str
    after_wide_gap: bool


def _words(text: str) -> list[_Word]:
    words: list[_Word] = []
    end = 0
    for match in HEADER_WORD.finditer(text[:_LONGEST_HEADER]):
        if words and match[0][0] in "([":
            words[-1] = words[-1]._replace(text=f"{words[-1].text} {match[0]}")
        else:
            words.append(
                _Word(unquoted(match[0]), bool(WIDE_GAP.search(text[end : match.start()])))
            )
        end = match.end()
    return words


def _is_one_name(words: list[_Word], vocabulary: Vocabulary) -> bool:
    """Whether several words in a row make a known name. A unit ends a name."""
    if any(word.after_wide_gap for word in words[1:]):
        return False
    if any(vocabulary.heading(word.text).unit for word in words[:-1]):
        return False
    heading = vocabulary.heading(" ".join(word.text for word in words))
    # Beside "rho", a column "N" is no flag, and a column "B" no star.
    return heading.role is not None and not (heading.role.endswith("_flag") or heading.label)


def _groupings(words: list[_Word], vocabulary: Vocabulary) -> Iterator[list[list[_Word]]]:
    """Every way to join words into known names."""
    if not words:
        yield []
        return
    for size in range(min(_LONGEST_NAME, len(words)), 0, -1):
        if size == 1 or _is_one_name(words[:size], vocabulary):
            yield from ([words[:size], *rest] for rest in _groupings(words[size:], vocabulary))


def _unexplained(names: list[str], sizes: list[int], vocabulary: Vocabulary) -> int:
    """How many words are in names that are not known, are vague, or repeat an earlier one."""
    count, seen = 0, set()
    for name, size in zip(names, sizes, strict=True):
        heading = vocabulary.heading(name)
        # An "obs" or an "e" on its own can well be a column.
        if heading.key in ("", *ERROR_LETTERS) or heading.role == "error":
            continue
        if heading.role in (None, *vocabulary.vague) or heading.role in seen:
            count += size
        seen.add(heading.role)
    return count


def _early_errors(roles: list[str | None]) -> int:
    """How many errors stand before their values, which is seldom the order of a table."""
    errors = ((n, role) for n, role in enumerate(roles) if role and role.endswith("_error"))
    return sum(role.removesuffix("_error") not in roles[:n] for n, role in errors)


def spaced_header(text: str, width: int, vocabulary: Vocabulary) -> list[str]:
    """The names in a spaced header, above rows that mostly have ``width`` cells."""
    words, wide = _words(text), WIDE_GAP.split(text.strip())
    if len(words) > width == len(wide):
        return wide
    if len(words) > _MOST_WORDS:
        return [word.text for word in words]
    ranked = []
    for groups in itertools.islice(_groupings(words, vocabulary), _MOST_GROUPINGS):
        names = [" ".join(word.text for word in group) for group in groups]
        unexplained = _unexplained(names, [len(group) for group in groups], vocabulary)
        roles = [vocabulary.heading(name).role for name in names]
        ranked.append(((unexplained, abs(len(names) - width), _early_errors(roles)), names))
    ranked.sort(key=lambda each: each[0])
    # Between two readings that are as good there is no choosing.
    is_tie = (
        len(ranked) > 1 and ranked[0][0] == ranked[1][0] and len(ranked[0][1]) == len(ranked[1][1])
    )
    return [word.text for word in words] if is_tie else ranked[0][1]
