"""Finding the names and the units of the columns in the rows above a table's data."""

import itertools
import re
from collections.abc import Sequence

from ._cells import count_values, is_missing
from ._columns import count_known, parse_heading, parse_unit

HEADER_WORD = re.compile(r'"[^"]*"(?!\S)|(?:[^\s(\[]|[(\[][^()\[\]]{0,40}[)\]])+|\S+')
_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t[^\t]*\t([^\t]*)")


def is_data(cells: Sequence[str]) -> bool:
    """Whether the cells could hold an epoch and a position."""
    values = count_values(cells[:100])
    return values >= 3 or (values == 2 and any(map(is_missing, cells)))


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def spaced_header(text: str, width: int) -> list[str]:
    """The names in a spaced header, where one name can be several words."""
    words: list[str] = []
    for word in HEADER_WORD.findall(text[:5000]):
        if words and word[0] in "([":
            words[-1] += f" {word}"
        else:
            words.append(word[1:-1] if word[0] == word[-1] == '"' else word)
    wide = re.split(r"\s{2,}|\t", text.strip())
    if len(words) > width == len(wide):
        return wide
    index = len(words) - 1
    while width < len(words) < 100 and index > 0:
        joined = f"{words[index - 1]} {words[index]}"
        if parse_heading(joined).role:
            words[index - 1 : index + 1] = [joined]
            index -= 1
        index -= 1
    return words


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row below the header gives units."""
    others = [cell for cell in cells if not _qualifies_epoch(cell)]
    return count_values(others) == 0 and any(map(parse_unit, others))


def find_header(rows: Sequence[tuple[bool, list[str]]], data: int) -> int | None:
    """Which row before ``data`` is the header; each comes with whether it is a comment."""
    scores = {
        index: (count_known(cells), not commented, index)
        for index, (commented, cells) in enumerate(rows[:data])
        if not is_data(cells)
    }
    best = max(scores.values(), default=(0, False, 0))
    if best[0] >= 2:
        return best[2]
    plausible = [
        (not commented, index)
        for index, (commented, cells) in enumerate(rows[:data])
        if len(trimmed(cells)) >= 3 and count_values(cells) == 0 and not is_units(cells)
    ]
    return max(plausible)[1] if plausible else None


def fit_units(names: list[str], cells: list[str]) -> list[str]:
    """A unit for each column, from a spaced row that leaves the unitless columns out."""
    roles = [parse_heading(name).role for name in names]
    angles = ("position_angle", "position_angle_error", "error_angle")
    lengths = ("separation", "north", "east", "error", "x", "y", "ra", "dec")
    kinds = [
        "" if role is None else "angle" if role in angles else role.partition("_")[0]
        for role in roles
    ]
    epoch = " ".join(filter(_qualifies_epoch, cells))
    rest = [epoch if kind == "epoch" else "" for kind in kinds]
    stated = {str(unit) for cell in cells if (unit := parse_unit(cell))}
    small = stated & {"arcsec", "mas", "uas", "arcmin"}
    if len(small) > 1:
        known = [str(unit) for cell in cells if (unit := parse_unit(cell))]
        if len(known) != sum(kind in ("angle", *lengths) for kind in kinds):
            raise ValueError("the row of units has gaps; put each unit in its column's name.")
        return [
            known.pop(0) if kind in ("angle", *lengths) else other
            for kind, other in zip(kinds, rest, strict=True)
        ]
    unit = {"angle": "rad" if "rad" in stated else ""} | dict.fromkeys(lengths, "".join(small))
    return [unit.get(kind, other) for kind, other in zip(kinds, rest, strict=True)]


def _qualifies_epoch(cell: str) -> bool:
    """Whether a cell in a row of units is such as "+2000" or "(BY)"."""
    heading = parse_heading("epoch", cell)
    return bool(heading.epoch_offset or heading.epoch_kind)


def join_tiers(rows: list[tuple[bool, list[str]]], data: int) -> None:
    """Make one row of a header that takes two, where a name can span the cells below it."""
    for index in range(max(data - 3, 0), data - 1):
        (_, upper), (commented, lower) = rows[index : index + 2]
        if sum(map(bool, upper)) < 2 or is_data(upper) or count_values(lower):
            continue
        joined, spanning = [], ""
        for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
            spanning = above or (spanning if below else "")
            joined.append(f"{spanning} {below}".strip())
        if count_known(joined) > max(count_known(upper), count_known(lower), 2):
            rows[index : index + 2] = [(True, []), (commented, joined)]
            return


def vizier_descriptions(lines: Sequence[str], names: Sequence[str]) -> list[str]:
    """What the comments of a VizieR export say of each column."""
    found = {match[1]: match[2] for match in map(_VIZIER_COLUMN.match, lines) if match}
    return [found.get(name, "") for name in names]
