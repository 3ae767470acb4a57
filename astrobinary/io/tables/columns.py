"""The option ``columns``: which column of a table the user says holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ..._core.messages import spelled
from ..problems import Code, Fault, ReadError
from .headings import NAMES, Heading, Vocabulary

OPTION = spelled("columns")

_SKIPPED = (None, "", "_", "-", "skip")
_MOST_LISTED = 20  # names of columns in a message
_LONGEST_LISTED = 30  # characters of each


@dataclass(frozen=True)
class ColumnChoice:
    """The option ``columns``, checked."""

    #: Each of our names, with the table's name or index for it, or `None` to set it aside.
    wanted: list[tuple[Heading, Any]]
    #: Whether it lists every column in order, so that none is left to be recognised.
    is_list: bool


def _wanted(text: Any, vocabulary: Vocabulary) -> Heading:
    if not isinstance(text, str):
        raise TypeError(OPTION + f" needs names such as 'epoch', not {text!r}.")
    heading = vocabulary.heading(text.removeprefix("-"))
    if heading.role is None or heading.role.partition("_")[0] in vocabulary.vague:
        advice = f"use {vocabulary.summary}, before any '=', and '_' to skip a column."
        raise ReadError(Code.OPTION, OPTION + f" does not know {text!r}; {advice}")
    return replace(heading, sign=-1 if text.startswith("-") else 1)


def parse_columns(given: Any, vocabulary: Vocabulary) -> ColumnChoice:
    """The option as a list, a mapping, or the text of either."""
    if isinstance(given, str):
        given = [item.strip() for item in given.split(",")]
        if all("=" in item for item in given):
            pairs = (item.partition("=") for item in given)
            given = {ours.strip(): theirs.strip() or None for ours, _, theirs in pairs}
    if isinstance(given, Mapping):
        wanted = [(_wanted(ours, vocabulary), theirs) for ours, theirs in given.items()]
        return ColumnChoice(wanted, is_list=False)
    if not isinstance(given, Sequence):
        raise TypeError(OPTION + f" must be a list of names or a mapping, not {given!r}.")
    wanted = [
        (_wanted(ours, vocabulary), n) for n, ours in enumerate(given) if ours not in _SKIPPED
    ]
    return ColumnChoice(wanted, is_list=True)


def listed(found: Sequence[Heading]) -> str:
    """The names of the columns after a colon, for a message; nothing if they have none."""
    texts = [repr(heading.text[:_LONGEST_LISTED]) for heading in found if heading.text]
    shown = [*texts[:_MOST_LISTED], "..."] if len(texts) > _MOST_LISTED else texts
    return f": {', '.join(shown)}" if texts else ""


def example(role: str, heading: Heading) -> str:
    """What to write in the option to give a column a role; its index, if its name will not do."""
    is_usable = heading.text and not re.search(r"[,=']|^-|^\d+$", heading.text)
    return f"{role}={heading.text if is_usable else heading.index}"


def _locate(source: Any, found: Sequence[Heading]) -> tuple[Heading, int]:
    """The column that the user means, and its sign."""
    text = str(source)
    for sign, name in ((1, text), (-1, text.removeprefix("-").strip())):
        exact = [h for h in found if h.text == name and not isinstance(source, Integral)]
        bare = [h for h in found if re.sub(r" *[(\[].*", "", h.text).lower() == name.lower()]
        if named := exact or ([] if name.isdigit() else bare):
            return named[0], sign
        if name.isdecimal() and int(name) < len(found) and (sign > 0 or isinstance(source, str)):
            return found[int(name)], sign
    asked = f" asks for the column {source!r}, but there are {len(found)}, counted from 0"
    raise Fault(Code.COLUMNS, OPTION + asked + listed(found), "correct the option")


def _renamed(ours: Heading, theirs: Heading, sign: int, vocabulary: Vocabulary) -> Heading:
    """The table's column in the role that the user gave it."""
    if ours.unit and theirs.unit and ours.unit != theirs.unit:
        problem = OPTION + f" says {ours.unit}, but {theirs.text!r} is in {theirs.unit}"
        raise Fault(Code.UNIT, problem, "leave the unit out of the option")
    if sign * ours.sign < 0 and ours.role not in vocabulary.reversible:
        only = f" can change the sign of {' and '.join(vocabulary.reversible)}, not of {ours.role}"
        raise Fault(Code.COLUMNS, OPTION + only, "leave the minus out")
    return replace(
        theirs,
        text=theirs.text or ours.text,
        role=ours.role,
        unit=ours.unit or theirs.unit,
        remark="" if ours.unit else theirs.remark,
        epoch_kind=ours.epoch_kind or theirs.epoch_kind,
        sign=sign * ours.sign,
    )


def choose_columns(
    found: list[Heading], choice: ColumnChoice | None, vocabulary: Vocabulary
) -> tuple[dict[str, Heading], list[Heading]]:
    """The columns that the user chose, by role, and the ones left to be recognised."""
    if choice is None:
        return {}, found
    chosen: dict[str, Heading] = {}
    for ours, source in choice.wanted:
        if source is None:
            continue
        theirs, sign = _locate(source, found)
        if ours.role in chosen or any(other.index == theirs.index for other in chosen.values()):
            problem = OPTION + f" uses {ours.role} or its column twice"
            raise Fault(Code.COLUMNS, problem, "name each once")
        chosen[str(ours.role)] = _renamed(ours, theirs, sign, vocabulary)
    if choice.is_list:
        return chosen, []
    # An error follows its column: with east=x, x_err is the error of east.
    moved = {f"{found[h.index].role}_error": f"{role}_error" for role, h in chosen.items()}
    settled = {ours.role for ours, _ in choice.wanted}
    if "name" in settled:
        settled |= set(NAMES)
    taken = {heading.index for heading in chosen.values()}
    rest = [replace(h, role=moved.get(h.role or "", h.role)) for h in found if h.index not in taken]
    return chosen, [replace(h, role=None) if h.role in settled else h for h in rest]
