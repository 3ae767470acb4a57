"""The column of each role, where the headings leave a choice."""

import re
from collections.abc import Mapping
from dataclasses import replace

import astropy.units as u

from ..problems import Code, Fault
from .cells import is_epoch, is_missing
from .columns import OPTION, example
from .headings import LABELS, Heading, Vocabulary
from .sample import Sample

# Names that yield to any other name for the same role.
_WEAK = ("r", "dist", "distance", "angle", "phi", "w")
_EXACT_EPOCHS = ("mjd", "jd", "rjd", "jyear", "byear", "decimalyear")


def sift_epochs(sample: Sample) -> list[Heading]:
    """The headings, but for an equinox, a count or a time of day that is named like an epoch."""
    found = sample.headings
    rivals = {
        heading.index: {cell for cell in sample.cells(heading) if not is_missing(cell)}
        for heading in found
        if heading.role == "epoch"
    }
    merit = {
        index: (bool(found[index].epoch_kind) or any(map(is_epoch, cells)), len(cells) > 1)
        for index, cells in rivals.items()
    }
    sifted = found.copy()
    for index, cells in rivals.items():
        if merit[index] < max(merit.values()):
            in_hours = found[index].unit == u.h
            clock = in_hours or any(re.fullmatch(r"\d\d?:\d\d.*", cell) for cell in cells)
            sifted[index] = replace(found[index], role="clock" if clock else None)
    return sifted


def _attach_errors(
    rest: list[Heading], chosen: Mapping[str, Heading], vocabulary: Vocabulary
) -> list[Heading]:
    """Give each column called just "error" to the value before it, unless it is the row's one."""
    roles = {heading.index: heading.role for heading in (*rest, *chosen.values())}
    values = (*vocabulary.measured, *vocabulary.vague)
    last = max((index for index, role in roles.items() if role in values), default=-1)
    bare = [heading.index for heading in rest if heading.role == "error"]
    attached = []
    for heading in rest:
        before = roles.get(heading.index - 1)
        alone = len(bare) == 1 and heading.unit != u.deg
        if heading.role == "error" and not (alone and heading.index == last + 1):
            if before in vocabulary.with_errors:
                heading = replace(heading, role=f"{before}_error")
            elif not alone or (before is None and heading.index > 0):
                heading = replace(heading, role=None)
        attached.append(heading)
    return attached


def rivals_by_role(
    rest: list[Heading], chosen: Mapping[str, Heading], vocabulary: Vocabulary
) -> dict[str, list[Heading]]:
    """For each role that the user left open, the columns that could have it."""
    rivals: dict[str, list[Heading]] = {}
    for heading in _attach_errors(rest, chosen, vocabulary):
        if heading.role and heading.role not in chosen:
            rivals.setdefault(heading.role, []).append(heading)
    return rivals


def one_of(role: str, rivals: list[Heading], vocabulary: Vocabulary) -> Heading:
    """The column for a role. Two equally good columns of numbers are the user's to choose from."""
    if role == "epoch":
        return min(
            rivals,
            key=lambda heading: (
                heading.epoch_kind not in _EXACT_EPOCHS,
                heading.key != "epoch",
                heading.key in ("time", "ut", "utc", "t"),
                heading.epoch_kind == "year",
            ),
        )
    strong = [heading for heading in rivals if heading.key not in _WEAK] or rivals
    strong = [heading for heading in strong if not heading.label] or strong
    if len(strong) > 1 and role not in ("clock", *LABELS) and not role.endswith("_flag"):
        value = role.removesuffix("_error")
        meant = role.replace(value, vocabulary.vague.get(value, value), 1)
        raise Fault(
            Code.COLUMNS,
            f"both {strong[0].text!r} and {strong[1].text!r} could be the {meant}",
            "choose with " + OPTION + f", as in '{example(meant, strong[0])}'",
        )
    return strong[0]
