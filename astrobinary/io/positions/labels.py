"""Columns of text that are not used, but that hold techniques or tell two pairs apart."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..problems import Code, Note
from ..tables.cells import is_value, value_of
from ..tables.checks import called, unused_columns
from ..tables.columns import ColumnChoice, how_to_name
from ..tables.headings import Heading
from ..tables.sample import Sample
from .vocabulary import LENGTHS

# The codes of the WDS's key that have two letters, and those of one that mean nothing else in a
# table: a lone A, C, H, I, J, K or V is as likely to be a filter, a set or a grade.
_TECHNIQUE_CODE = re.compile(
    r"[MSP]|A[acdglmosw]|C[acegilmpsuv]|E[2dkprsuy]|H[acefghijkmnop3stwxz]|I[gm]|J[mp]"
    r"|K[2abcdefgiklmnprsuv]|M[abcdgr]|P[abcekopu]|S[abceipstu]|Tm"
)
_TECHNIQUE_WORD = re.compile(
    r"speck|microm|interf|adaptive|\bao\b|\bccd\b|\bphot|plate|visual|lucky|imag|occult|heliom"
    r"|hipparcos|gaia|\bhst\b|vlti|chara|npoi|\bpti\b|gravity|pionier|naco|nirc2|sphere|mask",
    re.IGNORECASE,
)
_TECHNIQUE_HEADING = re.compile(r"tech|meth|instr|^inst$|telesc|^tel$|camera|detector", re.I)
_MOST_PAIRS = 6  # labels in a column that could be pairs of one system
_APART = 1.5  # two labels are two pairs if one's separations are all this many times the other's


def unused_labels(
    sample: Sample,
    roles: Mapping[str, Heading],
    choice: ColumnChoice | None,
    naming: Sequence[Heading],
) -> list[Note]:
    """A note of each unused column that a fit would want to know of."""
    notes = []
    for heading in unused_columns(sample, roles, choice):
        if _splits_pairs(heading, sample, roles, naming):
            fact = f"the rows fall into groups of unlike separations by {called(heading)}"
            advice = "if those are different pairs, " + how_to_name("components", heading, choice)
            notes.append(Note(Code.STAR, fact, advice))
        elif "technique" not in roles and _holds_techniques(heading, sample.filled(heading)):
            fact = f"no use is made of {called(heading)}, which may say how each measure was made"
            advice = "to fit errors for each technique, " + how_to_name(
                "technique", heading, choice
            )
            notes.append(Note(Code.COLUMNS, fact, advice))
    return notes


def _holds_techniques(heading: Heading, cells: list[str]) -> bool:
    if all(map(is_value, cells)):
        return False
    known = (_TECHNIQUE_CODE.fullmatch(cell) or _TECHNIQUE_WORD.search(cell) for cell in cells)
    return bool(_TECHNIQUE_HEADING.search(heading.key)) or 2 * sum(map(bool, known)) > len(cells)


def _splits_pairs(
    heading: Heading, sample: Sample, roles: Mapping[str, Heading], naming: Sequence[Heading]
) -> bool:
    """Whether one star has rows that alternate between labels, and separations that go by them."""
    if not 1 < len(set(sample.filled(heading))) <= _MOST_PAIRS:
        return False
    lengths = [roles[role].index for role in LENGTHS if role in roles]
    lengths = lengths[:1] if "separation" in roles else lengths
    stars: dict[tuple[str, ...], dict[str, list[tuple[float, float]]]] = defaultdict(dict)
    for row in (row for row in sample.rows if len(row) == len(sample.headings)):
        size = math.hypot(*(value_of(row[index]) or 0 for index in lengths))
        epoch = row[roles["epoch"].index]
        # The year of a calendar date is close enough.
        year = re.search(r"\d{4}", epoch)
        time = value_of(epoch) or (float(year[0]) if year else 0)
        if size and row[heading.index]:
            groups = stars[tuple(row[each.index] for each in naming)]
            groups.setdefault(row[heading.index], []).append((time, size))
    pairs = (itertools.permutations(groups.values(), 2) for groups in stars.values())
    return any(itertools.starmap(_is_wider_meanwhile, itertools.chain.from_iterable(pairs)))


def _is_wider_meanwhile(wide: list[tuple[float, float]], close: list[tuple[float, float]]) -> bool:
    """Whether two sets of times and separations overlap in time, but not in separation."""
    (times, sizes), (other_times, other_sizes) = zip(*wide, strict=True), zip(*close, strict=True)
    overlap = min(times) <= max(other_times) and min(other_times) <= max(times)
    return min(len(wide), len(close)) > 1 and overlap and min(sizes) > _APART * max(other_sizes)
