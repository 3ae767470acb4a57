"""Checks of a table as a whole, for what its rows one by one cannot show."""

import re
from collections.abc import Iterable, Mapping

from ..problems import Code, Fault, Note
from .cells import is_value, number
from .columns import OPTION, ColumnChoice, example
from .headings import Heading, Vocabulary
from .sample import Sample
from .units import is_small_angle

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
ERROR_NAMES = re.compile(
    r"err|sig|unc|σ|±|rms|std|dev|accura|precis|^[ed]_?(rho|sep|theta|pa)$", re.I
)
FLAG_NAMES = re.compile(r"flag|reject|exclude|outlier|^(use|used|bad|good)$", re.IGNORECASE)
_OF_SOMETHING_ELSE = re.compile("mag|rv|vel|flux|pm|dm|bright|contrast|design", re.IGNORECASE)
# The keys of numbers that often stand beside a measure, and have no bearing on it.
_BESIDE_THE_POINT = re.compile(
    r"n|nn|no|nr|n(um|ights?|obs|frames?)|nights?|(rec|seq)no|seq|row|index|unnamed\d*|equinox"
    r"|filt(er)?|band|lambda|wave(length)?|wl|fwhm|ra|de|dec|ra\w*2000|de\w*2000|oc\w*|\w*oc"
    r"|notes?|rem(arks?)?|comments?|[bvrijhkg]|d[bvrijhkg]|m[12]"
)


def check_decimal_marks(sample: Sample, columns: Iterable[Heading]) -> None:
    """Refuse 2,479 among decimal points, and 2.479 among decimal commas."""
    cells = [cell for heading in columns for cell in sample.cells(heading) if number(cell)]
    for mark, other in (".,", ",."):
        marked = [cell for cell in cells if mark in cell]
        proven = any(other in cell and not _THOUSANDS.fullmatch(cell) for cell in cells)
        if marked and proven and all(map(_THOUSANDS.fullmatch, marked)):
            raise Fault(
                Code.ROW,
                f"{marked[0]!r} could have a decimal mark or a mark of thousands, as other "
                f"numbers have {other!r}",
                "save the file with one decimal mark and no grouping",
            )


def unused_columns(
    sample: Sample, roles: Mapping[str, Heading], choice: ColumnChoice | None
) -> list[Heading]:
    """The columns with something in them that have no role, and that the user did not skip."""
    used = {heading.index for heading in roles.values()}
    skipped = (choice and choice.length) or 0
    set_aside = {ours.role for ours, source in choice.wanted if source is None} if choice else ()
    return [
        heading
        for heading in sample.headings[skipped:]
        if heading.index not in used and heading.role not in set_aside and sample.filled(heading)
    ]


def called(heading: Heading) -> str:
    """What a message calls a column."""
    return repr(heading.text) if heading.text else f"column {heading.index} (counted from 0)"


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are an index, which goes up by one from 0 or 1."""
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def _may_matter(heading: Heading, sample: Sample, vocabulary: Vocabulary) -> bool:
    """Whether an unused column holds flags, or numbers that are not plainly something else."""
    if _OF_SOMETHING_ELSE.search(heading.text) or heading.is_computed:
        return False
    if ERROR_NAMES.search(heading.text) or FLAG_NAMES.search(heading.text):
        return True
    cells = sample.filled(heading)
    role = heading.role or ""
    # Another star's column, or an offset, is worth a word; a second epoch is not.
    is_known = role and not (role in vocabulary.vague or role.endswith("error") or heading.label)
    is_beside = _BESIDE_THE_POINT.fullmatch(heading.key) and not is_small_angle(heading.unit)
    if is_known or is_beside or counts_rows(cells):
        return False
    return 2 * sum(map(is_value, cells)) > len(cells)


def passed_over(
    sample: Sample,
    roles: Mapping[str, Heading],
    choice: ColumnChoice | None,
    vocabulary: Vocabulary,
) -> list[Note]:
    """A note of the columns that are not used, but may hold errors or flags."""
    found = [h for h in unused_columns(sample, roles, choice) if _may_matter(h, sample, vocabulary)]
    if not found:
        return []
    lacking = (
        f"{r}_error" for r in vocabulary.measured if r in roles and f"{r}_error" not in roles
    )
    advice = "if errors are among them, name them with " + OPTION
    if not (choice and choice.is_list) and (role := next(lacking, None)):
        advice += f", as in '{example(role, found[0])}'"
    if any(FLAG_NAMES.search(heading.text) for heading in found):
        advice += ", and remove any rows that they flag"
    return [Note(Code.COLUMNS, f"no use is made of {', '.join(map(called, found))}", advice)]
