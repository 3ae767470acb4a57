"""The columns of a table of velocities that has no header, where their order is the usual one."""

import re
import statistics
from dataclasses import replace

from ..positions.vocabulary import POSITION_WORDS
from ..problems import Code, Fault, Note
from ..tables.cells import is_epoch, is_value
from ..tables.checks import counts_rows
from ..tables.columns import OPTION
from ..tables.headings import Heading
from ..tables.sample import Sample
from .stars import label_of
from .vocabulary import VELOCITY_WORDS

_LONGEST_INDEX = 2  # digits in the number of an instrument
_SHARE_OF_EPOCHS = (
    0.75  # with fewer distinct epochs for each row, 1 and 2 are stars of one spectrum
)
_SHORTEST_ID = 10  # digits; no date has so many before its point
_MIRRORED = -0.8  # the correlation of two stars' velocities is near -1, and of errors near 0
_FEWEST_FOR_CORRELATION = 6  # fewer can be so correlated by chance


def usual_columns(sample: Sample, notes: list[Note]) -> list[Heading]:
    """Headings for an epoch and a velocity, perhaps with an error and then labels."""
    found = sample.headings
    roles = {POSITION_WORDS.heading(word).role for word in re.split(r"[\s,;|]+", sample.comments)}
    if len(roles.intersection(POSITION_WORDS.measured)) > 1:
        # The header is there, but is that of positions.
        raise _no_header(len(found))
    has_room = len(found) > VELOCITY_WORDS.fewest_values
    names = ["_"] if has_room and _identifies_rows(sample.filled(found[0])) else []
    names += ["epoch", "velocity"]
    for heading in found[len(names) :]:
        name = _name(heading, names, sample)
        if name is None or name in names:
            raise _no_header(len(found))
        names.append(name)
    if len(names) > len(found) or _seems_two_stars(names, sample):
        raise _no_header(len(found))
    fact = f"with no header, the columns are taken to be {', '.join(names)}"
    notes.append(Note(Code.COLUMNS, fact, OPTION + " says otherwise or confirms it"))
    return [
        replace(VELOCITY_WORDS.heading(name), index=index, text="" if name == "_" else name)
        for index, name in enumerate(names)
    ]


def _identifies_rows(cells: list[str]) -> bool:
    """Whether a first column counts the rows, or holds long numbers such as Gaia's transits."""
    is_id = all(cell.isdecimal() and len(cell) >= _SHORTEST_ID for cell in cells)
    return is_id or (counts_rows(cells) and not any(map(is_epoch, cells)))


def _name(heading: Heading, before: list[str], sample: Sample) -> str | None:
    """What a column after the velocity holds, if its cells show it."""
    cells = sample.filled(heading)
    if not any(map(is_value, cells)):
        return "component" if cells and all(map(label_of, cells)) else "instrument"
    if before[-1] == "velocity":
        return "error"
    epochs = sample.filled(sample.headings[before.index("epoch")])
    if set(cells) == {"1", "2"} and len(set(epochs)) < _SHARE_OF_EPOCHS * len(epochs):
        return "component"
    is_index = all(cell.isdecimal() and len(cell) <= _LONGEST_INDEX for cell in cells)
    return "instrument" if is_index else None


def _seems_two_stars(names: list[str], sample: Sample) -> bool:
    """Whether the supposed errors are often negative, or mirror the velocities."""
    if "error" not in names:
        return False
    first, second = (sample.values(sample.headings[names.index(n)]) for n in ("velocity", "error"))
    if sum(value < 0 for value in second) > 1:
        return True
    is_enough = len(first) == len(second) >= _FEWEST_FOR_CORRELATION
    is_varied = min(len(set(first)), len(set(second))) > 1
    return is_enough and is_varied and statistics.correlation(first, second) < _MIRRORED


def _no_header(width: int) -> Fault:
    layouts = (
        ["epoch", "velocity", "error"],
        ["epoch", "primary", "secondary"],
        ["epoch", "primary", "error", "secondary", "error"],
    )
    names = next((each for each in layouts[1:] if len(each) == width), layouts[0])
    given = ",".join(names + ["_"] * (width - len(names)))
    remedy = "list them in their order with " + OPTION + f", as in '{given}' ('_' skips one; "
    remedy += "there are also weight, component and instrument)"
    return Fault(Code.COLUMNS, f"no header names the {width} columns", remedy)
