"""Finding the names and the units of the columns in the rows above a table's data."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import astropy.units as u

from ..problems import Code, Fault
from .cells import count_values, is_epoch, is_value, trimmed
from .columns import OPTION
from .headings import KNOWN_BEYOND_DOUBT, Vocabulary
from .units import is_qualifier, parse_time_unit, parse_unit

# Units of columns that no reader uses, and marks for no unit.
_UNUSED_UNIT = re.compile(r"[(\[]?(m?mag|[nuµ]m|microns?|[ÅA]|%|nights|[-.]*)[)\]]?", re.IGNORECASE)
UNPLACED_UNITS = (
    "put each unit in its column's name, or list the columns with their units in " + OPTION
)
_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t[^\t]*\t([^\t]*)")

#: One known name may be chance; this many make a header.
KNOWN_IN_HEADER = 2
_STRAY_VALUES = 0.15  # a wide header of unknown names can have this share of numbers in it
_TIER_ROWS = 3  # two rows of names and one of units


class Candidate(NamedTuple):
    """A row above the data, which may be the header."""

    commented: bool
    cells: list[str]


def _qualifies_epoch(cell: str, vocabulary: Vocabulary) -> bool:
    """Whether a cell in a row of units is such as "+2000" or "(BY)"."""
    heading = vocabulary.heading("epoch", cell)
    return bool(heading.epoch_offset or heading.epoch_kind)


def is_units(cells: Sequence[str], vocabulary: Vocabulary) -> bool:
    """Whether a row below the header gives units."""
    others = [cell for cell in cells if not _qualifies_epoch(cell, vocabulary)]
    has_unit = any(map(parse_unit, others)) or any(
        parse_time_unit(cell) in (u.day, u.yr) for cell in cells
    )
    return has_unit and count_values(cell for cell in others if not parse_unit(cell)) == 0


def place_units(names: list[str], cells: list[str], vocabulary: Vocabulary) -> list[str]:
    """A unit for each column, from a spaced row that leaves the unitless columns out."""
    of_epoch = [c for c in cells if _qualifies_epoch(c, vocabulary) or parse_time_unit(c) == u.day]
    others = [cell for cell in cells if cell not in of_epoch]
    for cell in others:
        if not (
            parse_unit(cell) or is_qualifier(cell.strip("()[]")) or _UNUSED_UNIT.fullmatch(cell)
        ):
            problem = f"the row of units has gaps, so the column that is in {cell!r} is not known"
            raise Fault(Code.UNIT, problem, UNPLACED_UNITS)
    units = vocabulary.place_units(names, [unit for cell in others if (unit := parse_unit(cell))])
    return [
        ", ".join(cell.strip("()[]") for cell in of_epoch)
        if vocabulary.heading(name).role == "epoch"
        else unit
        for name, unit in zip(names, units, strict=True)
    ]


def is_header(cells: Sequence[str], vocabulary: Vocabulary) -> bool:
    """Whether a row is a header beyond doubt, even if it has numbers in it."""
    names = [cell for cell in cells if not is_value(cell)]
    if len(names) < KNOWN_BEYOND_DOUBT:
        return False
    return vocabulary.count_known(names) >= KNOWN_BEYOND_DOUBT and not any(map(is_epoch, cells[:1]))


def find_header(above: Sequence[Candidate], vocabulary: Vocabulary) -> int | None:
    """Which row is the header: that with the most known names, or else the last with only words."""
    scores = [
        (vocabulary.count_known(cells), not commented, index)
        for index, (commented, cells) in enumerate(above)
        if not vocabulary.is_data(cells) or is_header(cells, vocabulary)
    ]
    known, _, index = max(scores, default=(0, False, 0))
    if known >= KNOWN_IN_HEADER:
        return index
    wordy = [
        (not commented, index)
        for index, (commented, cells) in enumerate(above)
        if len(trimmed(cells)) >= vocabulary.fewest_values
        and count_values(cells) <= _STRAY_VALUES * sum(map(bool, cells))
        and not is_units(cells, vocabulary)
    ]
    return max(wordy)[1] if wordy else None


def join_tiers(above: list[Candidate], vocabulary: Vocabulary) -> list[Candidate]:
    """Make one row of a header that takes two, where a name can span the cells below it."""
    for index in range(max(len(above) - _TIER_ROWS, 0), len(above) - 1):
        (_, upper), (commented, lower) = above[index : index + 2]
        if sum(map(bool, upper)) <= 1 or vocabulary.is_data(upper) or count_values(lower):
            continue
        joined, spanning = [], ""
        for over, under in itertools.zip_longest(upper, lower, fillvalue=""):
            spanning = over or (spanning if under else "")
            joined.append(f"{spanning} {under}".strip())
        apart = max(map(vocabulary.count_known, (upper, lower)))
        if vocabulary.count_known(joined) > max(apart, KNOWN_IN_HEADER):
            rows = [Candidate(True, []), Candidate(commented, joined)]
            return [*above[:index], *rows, *above[index + 2 :]]
    return above


def vizier_descriptions(lines: Sequence[str], names: Sequence[str]) -> list[str]:
    """What the comments of a VizieR export say of each column."""
    found = {match[1]: match[2] for match in map(_VIZIER_COLUMN.match, lines) if match}
    return [found.get(name, "") for name in names]
