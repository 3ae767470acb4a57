"""Columns of a table of velocities that are not used, but that a fit would want to know of."""

import re
from collections.abc import Mapping

from ..problems import Code, Note
from ..tables.cells import is_value
from ..tables.checks import ERROR_NAMES, FLAG_NAMES, called, counts_rows, unused_columns
from ..tables.columns import OPTION, ColumnChoice, how_to_name
from ..tables.headings import Heading
from ..tables.sample import Sample
from .roles import star_columns
from .vocabulary import VELOCITIES

_LIKE_A_VELOCITY = re.compile(r"^(?:rv|vrad|vel)(?!.*(?:err|sig|res|oc|corr|drift))")
_NOTE_ON_A_VELOCITY = re.compile(r"[fnul]_r?v", re.IGNORECASE)
# The keys of numbers that often stand beside a velocity, and are not its error.
_BESIDE_THE_POINT = re.compile(
    r"(orbital|orb)?(phase|ph|phi)?\d?|cycle|res\w*|n|no|nr|recno|index|unnamed\d*|snr?\d*"
    r"|t?exp(time)?|airmass|berv|fwhm|bis\w*|contrast|vsini\w*|ra|dec?"
)
_ROWS_A_LABEL = 2  # a column with fewer rows for each of its labels is remarks, not instruments


def passed_over(
    sample: Sample, roles: Mapping[str, Heading], choice: ColumnChoice | None
) -> list[Note]:
    """Notes of the unused columns that may hold velocities, errors, flags or instruments."""
    stars = star_columns(roles)
    lacking = [star for star in stars if not (star.error or star.weight)]
    named = {ours.role for ours, _ in choice.wanted} if choice else set()
    # A reference is not kept, and may be all that tells instruments apart.
    roles = {role: h for role, h in roles.items() if role != "reference" or role in named}
    found: dict[str, list[Heading]] = {}
    for heading in unused_columns(sample, roles, choice):
        if not heading.is_computed and (kind := _kind(heading, sample)):
            found.setdefault(kind, []).append(heading)
    advice = {"flag": "remove any rows that they flag"}
    if "velocity" in found:
        used = " and ".join(called(star.velocity) for star in stars)
        advice["velocity"] = f"the velocities are those of {used}, and " + OPTION + " can choose"
    if "error" in found and lacking and "error" not in named:
        role = f"{lacking[0].component}_error" if lacking[0].component else "error"
        advice["error"] = "if errors are among them, " + how_to_name(
            role, found["error"][0], choice
        )
    if "instrument" in found and "instrument" not in {*roles, *named}:
        naming = how_to_name("instrument", found["instrument"][0], choice)
        advice["instrument"] = "to give each of its labels a zero point, " + naming
    return [
        Note(Code.COLUMNS, f"no use is made of {', '.join(map(called, headings))}", advice[kind])
        for kind, headings in found.items()
        if kind in advice
    ]


def _kind(heading: Heading, sample: Sample) -> str | None:
    """What an unused column may hold."""
    cells = sample.filled(heading)
    if heading.key == "v":
        return None
    if heading.role in VELOCITIES or (not heading.role and _LIKE_A_VELOCITY.match(heading.key)):
        return "velocity"
    if FLAG_NAMES.search(heading.text) or _NOTE_ON_A_VELOCITY.match(heading.text):
        return "flag"
    if ERROR_NAMES.search(heading.text):
        return "error"
    if heading.role not in (None, "reference") or counts_rows(cells):
        return None
    if heading.key and _BESIDE_THE_POINT.fullmatch(heading.key):
        return None
    is_labels = all(cell.isdecimal() or not is_value(cell) for cell in cells)
    if is_labels:
        return "instrument" if 1 < len(set(cells)) <= len(cells) / _ROWS_A_LABEL else None
    return "error"
