"""Checks of a table as a whole, for what its rows one by one cannot show."""

import re
from collections.abc import Collection, Iterable

from ..problems import Code, Fault, Note
from .cells import is_missing, number
from .columns import OPTION
from .headings import Heading
from .sample import Sample

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNIFICANT = re.compile(
    r"err|sig|unc|σ|±|rms|std|dev|accura|precis|^[ed]_?(rho|sep|theta|pa)$|"
    r"flag|reject|exclude|outlier|^(use|used|bad|good)$",
    re.IGNORECASE,
)
_OF_SOMETHING_ELSE = re.compile("mag|rv|vel|flux|pm|dm|bright|contrast|design", re.IGNORECASE)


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


def passed_over(sample: Sample, used: Collection[int]) -> list[Note]:
    """A note of the columns that are not ``used``, but may hold errors or flags."""
    texts = [
        repr(heading.text)
        for heading in sample.headings
        if heading.index not in used
        and _SIGNIFICANT.search(heading.text)
        and not _OF_SOMETHING_ELSE.search(heading.text)
        and not all(map(is_missing, sample.cells(heading)))
    ]
    advice = "if errors are among them, name them with " + OPTION
    advice += ", and remove any rows that they flag"
    return [Note(Code.COLUMNS, f"no use is made of {', '.join(texts)}", advice)] if texts else []
