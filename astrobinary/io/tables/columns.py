"""The option ``columns``: which column of a table the user says holds what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ..._core.messages import spelled
from ..problems import Code, Fault, ReadError
from .headings import NAMES, Heading, Vocabulary, without_error_word

OPTION = spelled("columns")

_SKIPPED = (None, "", "_", "-", "skip")
_MOST_LISTED = 20  # names of columns in a message
_LONGEST_LISTED = 30  # characters of each


@dataclass(frozen=True)
class ColumnChoice:
    """The option ``columns``, checked."""

    #: Each of our names, with the table's name or index for it, or `None` to set it aside.
    wanted: list[tuple[Heading, Any]]
    #: How many columns it lists in order, leaving none to be recognised; `None` for a mapping.
    length: int | None = None

    @property
    def is_list(self) -> bool:
        """Whether it goes by the order of the columns, and so overrides any header."""
        return self.length is not None

    def states_units(self, vocabulary: Vocabulary) -> bool:
        """Whether it names the measures, each with its unit."""
        units = [ours.unit for ours, _ in self.wanted if ours.role in vocabulary.measured]
        return self.is_list and bool(units) and all(units)

    @property
    def settles_names(self) -> bool:
        """Whether it says which column names the stars, or that none does."""
        return self.is_list or any(ours.role in NAMES for ours, _ in self.wanted)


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
        return ColumnChoice(wanted)
    if not isinstance(given, Sequence):
        raise TypeError(OPTION + f" must be a list of names or a mapping, not {given!r}.")
    wanted = [
        (_wanted(ours, vocabulary), n) for n, ours in enumerate(given) if ours not in _SKIPPED
    ]
    return ColumnChoice(wanted, len(given))


def listed(found: Sequence[Heading]) -> str:
    """The names of the columns after a colon, for a message; nothing if they have none."""
    texts = [repr(heading.text[:_LONGEST_LISTED]) for heading in found if heading.text]
    shown = [*texts[:_MOST_LISTED], "..."] if len(texts) > _MOST_LISTED else texts
    return f": {', '.join(shown)}" if texts else ""


def example(role: str, heading: Heading) -> str:
    """What to write in the option to give a column a role; its index, if its name will not do."""
    is_usable = heading.text and not re.search(r"[,=']|^-|^\d+$", heading.text)
    return f"{role}={heading.text if is_usable else heading.index}"


def how_to_name(role: str, heading: Heading, choice: ColumnChoice | None) -> str:
    """Advice on giving a column a role, which suits the option as the user has it."""
    if choice and choice.is_list:
        return f"call it '{role}' in " + OPTION
    return "give " + OPTION + f" '{example(role, heading)}'"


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


def _as_listed(ours: Heading, theirs: Heading, found: Sequence[Heading], fits: bool) -> Heading:
    """What a header still says of a column that a list has named: only what agrees with the list.

    ``fits`` is whether the header has a name for each column.
    """
    same_role = [heading for heading in (theirs, *found) if heading.role == ours.role]
    own = fits and (theirs.role in (None, ours.role) or not same_role)
    if theirs.role and (theirs.role == "epoch") != (ours.role == "epoch"):
        own = False
    said = theirs if own else same_role[0] if same_role else Heading("")
    said = replace(said, unit=None, remark="") if ours.unit else said
    return replace(said, index=theirs.index)


def _as_epoch(heading: Heading, vocabulary: Vocabulary) -> Heading:
    """A column that was not known for an epoch, with what its remark or its name says of time."""
    said = heading.remark or ("d" if heading.key in ("day", "days") else "")
    return replace(vocabulary.heading("epoch", said), text=heading.text, index=heading.index)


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
        epoch_offset=ours.epoch_offset or theirs.epoch_offset,
        sign=sign * ours.sign,
    )


def choose_columns(
    found: list[Heading], choice: ColumnChoice | None, vocabulary: Vocabulary, *, header_fits: bool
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
        if choice.is_list:
            theirs = _as_listed(ours, theirs, found, header_fits)
        if ours.role == "epoch" and theirs.role != "epoch":
            theirs = _as_epoch(theirs, vocabulary)
        chosen[str(ours.role)] = _renamed(ours, theirs, sign, vocabulary)
    return chosen, [] if choice.is_list else _remaining(found, chosen, choice, vocabulary)


def _remaining(
    found: list[Heading],
    chosen: Mapping[str, Heading],
    choice: ColumnChoice,
    vocabulary: Vocabulary,
) -> list[Heading]:
    """The columns that a mapping leaves, in the roles that its choices give them."""
    taken = {heading.index for heading in chosen.values()}
    labels = {heading.label for heading in chosen.values() if heading.label}
    rest = [
        h for h in found if h.index not in taken and (not (labels and h.label) or h.label in labels)
    ]
    errors = {
        role: _errors_of(found[heading.index], rest)
        for role, heading in chosen.items()
        if role in vocabulary.with_errors
    }
    moved = {h.index: f"{role}_error" for role, headings in errors.items() for h in headings}
    settled = {ours.role for ours, _ in choice.wanted}
    if "name" in settled:
        settled |= set(NAMES)
    displaced = {f"{role}_error" for role, headings in errors.items() if headings}
    roles = [moved.get(h.index) or (None if h.role in displaced else h.role) for h in rest]
    return [
        replace(heading, role=None if role in settled else role)
        for heading, role in zip(rest, roles, strict=True)
    ]


def _errors_of(value: Heading, rest: list[Heading]) -> list[Heading]:
    """An error follows its column: with east=alpha, "ealpha" is the error of east."""
    by_name = [
        heading for heading in rest if value.key and value.key in without_error_word(heading.key)
    ]
    return by_name or [heading for heading in rest if heading.role == f"{value.role}_error"]
