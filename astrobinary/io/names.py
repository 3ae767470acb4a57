"""Matching the name of a star or a pair, however it is spaced, padded or capitalised."""

import difflib
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .encoding import plain

_DESIGNATION = re.compile(r"(?:WDS)? *J?(\d{5}[+-]\d{4})", re.IGNORECASE)
# The catalogues drop these components from the name of a pair that has no others.
MAIN_PAIR = "AB"


class Name(NamedTuple):
    """The parts of "WDS 05353-0523 STF 748A-BC": "05353-0523", "STF748" and "A,BC"."""

    wds: str
    star: str
    components: str


def split_name(text: str) -> Name:
    """The parts of a name. One with no digit, such as "Algol", is all ``components``."""
    text = plain(text).replace("_", " ").strip()
    # An index can be written as a float.
    text = re.sub(r"^(\d+)\.0*$", r"\1", text)
    wds = ""
    if designation := _DESIGNATION.match(text):
        wds, text = designation[1], text[designation.end() :].strip()
    # Components of the third level, as in Aa1,2, hold digits too.
    match = re.fullmatch(r"(.*?\d) *([A-Z][a-c]?[12]?(?:[,-][A-Za-z]*[12]?)+|[A-Z][a-c][12])", text)
    match = match or re.fullmatch(r"()([A-Z][a-c][12][,-][\w,-]+)", text)
    match = match or re.fullmatch(r"(.*\d)?(.*)", text, re.DOTALL)
    assert match is not None
    star = re.sub(r"(?<=[A-Z])0+(?=\d)", "", "".join((match[1] or "").upper().split()))
    components = re.sub(r"[-, ]+", ",", match[2].strip())
    return Name(wds, star, re.sub(r"^([A-Z][a-c])([A-Z][a-c])$", r"\1,\2", components))


def identity(text: str) -> str:
    """What makes two spellings in one table the same star: "STF 748" and "STF748"."""
    return re.sub(r"^(\d+)\.0*$", r"\1", text.replace(" ", ""))


def nearest(text: str, names: Iterable[str]) -> list[str]:
    """The few names that are most like one that was not found."""
    by_identity = {identity(name).upper(): name for name in names}
    close = difflib.get_close_matches(identity(text).upper(), by_identity)
    return [by_identity[each] for each in close]


def _run_together(text: str) -> str:
    """A name without its spaces, its capitals or a WDS designation."""
    return _DESIGNATION.sub("", "".join(plain(text).replace("_", " ").split())).casefold()


def _spellings(text: str, name: Name) -> list[Hashable]:
    """Ever looser forms of a pair's name."""
    components = name.components or MAIN_PAIR
    return [
        ("as typed", text.strip()),
        ("in parts", name.star, name.components),
        ("with AB", name.star, components),
        ("in any case", name.star, components.casefold()),
    ]


class NameIndex:
    """Finds names in a list. Each method gives the places of those that match best."""

    def __init__(self, names: Iterable[str], designations: Iterable[str | None] = ()) -> None:
        self._places: dict[Hashable, list[int]] = defaultdict(list)
        self._designations: list[str] = []
        known = iter(designations)
        for place, text in enumerate(names):
            name = split_name(text)
            self._designations.append(next(known, None) or name.wds)
            components = name.components or MAIN_PAIR
            for key in {
                *_spellings(text, name),
                ("run together", (name.star + name.components.replace(",", "")).casefold()),
                ("run together", (name.star + name.components).casefold()),
                ("run together", _run_together(text)),
                ("components", components),
                ("components in any case", components.casefold()),
                ("star", name.star),
                ("system", self._designations[-1]),
            }:
                self._places[key].append(place)

    def _first(self, name: Name, keys: Iterable[Hashable]) -> list[int]:
        for key in keys:
            found = self._places.get(key, [])
            if found := [n for n in found if name.wds in ("", self._designations[n])]:
                return found
        return []

    def pair(self, text: str) -> list[int]:
        """The names of the same pair."""
        name = split_name(text)
        if not any(name):
            return []
        # Commas stay in what is asked for, so that A,BC never finds AB,C.
        return self._first(name, [*_spellings(text, name), ("run together", _run_together(text))])

    def components(self, text: str) -> list[int]:
        """The pairs with these components, if the text gives no more than those."""
        name = split_name(text)
        if name.star or not name.components:
            return []
        keys = [
            ("components", name.components),
            ("components in any case", name.components.casefold()),
        ]
        return self._first(name, keys)

    def system(self, text: str) -> list[int]:
        """Every pair of a star or of a WDS system, if the text gives no components."""
        name = split_name(text)
        if name.components or not any(name):
            return []
        return self._first(name, [("star", name.star) if name.star else ("system", name.wds)])
