"""Checking a header against the rows below it, before any name is trusted."""

import re
import statistics
from dataclasses import dataclass, field

from ..problems import Code, Fault, Note
from .cells import Row, is_epoch, is_fraction, is_missing, is_value, showing, trimmed
from .columns import OPTION, ColumnChoice
from .delimited import DelimitedRows
from .head import Head
from .header_line import Header
from .headings import LABELS, NAMES
from .spaced import REMARKS, SpacedRows, numbered_names
from .split import SPACE

RAGGED = (
    "mark each missing value with '.', quote text that has spaces, or list every column in order "
    "with " + OPTION
)
# After a number, these make it part of a remark, as in "3.6 m" and "2 nights".
_UNIT_WORD = re.compile(r"[cmnuµ]?m|inch(es)?|nights?|frames?|obs\w*|mag")
_FOR_NUMBERS = re.compile(r"mag|^[dδΔ]_?m|^n$|nights|^rv", re.IGNORECASE)


@dataclass
class Layout:
    """The columns of a text table, with the header and the rows brought into step."""

    names: list[str]
    units: list[str]
    #: The places in a row that are always empty, as where a tab was doubled.
    padding: set[int] = field(default_factory=set)
    header_fits: bool = True
    notes: list[Note] = field(default_factory=list)

    def resize(self, width: int) -> None:
        """Cut the names to the width of the rows, or add empty ones."""
        self.names = (self.names + [""] * width)[:width]


def match_rows(
    head: Head, header: Header, choice: ColumnChoice | None
) -> tuple[Layout, SpacedRows | DelimitedRows]:
    """The columns, and what makes a row of each line; an error if header and rows disagree."""
    layout = Layout(trimmed(header.names), header.units)
    if choice and choice.is_list:
        return layout, _match_list(layout, head, header, choice)
    if head.delimiter != SPACE:
        _drop_padding(layout, head, header)
    _name_the_rest(layout, head, header)
    if fault := _mismatch(layout, head, header):
        if not _names_first_columns(layout, head, header):
            raise fault
        fact = f"the {len(layout.names)} names are taken for the first of {head.width} columns"
        layout.notes.append(Note(Code.COLUMNS, fact, "if they are not, list all with " + OPTION))
        layout.resize(head.width)
    return layout, _splitter(layout.names, layout, head, header)


def _width(layout: Layout, head: Head) -> int:
    """The number of columns, going by the rows alone."""
    return head.width if head.delimiter == SPACE else head.longest - len(layout.padding)


def _name_the_rest(layout: Layout, head: Head, header: Header) -> None:
    """Add the columns that plainly need no name."""
    if not layout.names:
        layout.resize(_width(layout, head))
    elif _has_unnamed_index(layout, head):
        layout.names, layout.units = ["index", *layout.names], ["", *layout.units]
    elif _ends_in_unnamed_text(layout, head, header):
        layout.resize(len(layout.names) + 1)


def _match_list(
    layout: Layout, head: Head, header: Header, listed: ColumnChoice
) -> SpacedRows | DelimitedRows:
    """Let a list of the columns decide. A header that fits both it and the rows keeps its units."""
    length = listed.length or 0
    if head.delimiter != SPACE:
        _drop_unlisted_padding(layout, head, header, listed)
    has_header = bool(layout.names)
    _name_the_rest(layout, head, header)
    roles = dict(enumerate(head.vocabulary.heading(name).role for name in layout.names))
    clashes = sum(roles.get(index) not in (None, ours.role) for ours, index in listed.wanted)
    is_surplus = head.delimiter == SPACE and min(head.widths) == length < len(layout.names)
    has_remarks = len(layout.names) == length + 1 and _is_text(layout.names[-1], head)
    is_miscounted = len(layout.names) < length or (
        is_surplus and not (has_remarks or header.aligned)
    )
    if is_miscounted or (has_header and _mismatch(layout, head, header)):
        layout.header_fits, header.aligned = False, []
        layout.resize(_listed_width(layout, head, length))
    elif clashes > 1:
        # One name can be wrong in a header that is in step; a shift leaves more.
        layout.header_fits = False
    names = [
        name if layout.header_fits and n >= length else "" for n, name in enumerate(layout.names)
    ]
    for ours, index in listed.wanted:
        if index < len(names):
            names[index] = ours.text.removeprefix("-")
    return _splitter(names, layout, head, header)


def _listed_width(layout: Layout, head: Head, length: int) -> int:
    """The number of columns under a list of that ``length``, with one for any remarks after it."""
    if head.delimiter == SPACE and min(head.widths) == length < max(head.widths):
        has_remarks = not any(is_value(row[length]) for row in head.rows if len(row) > length)
        if has_remarks:
            return length + 1
    return max(_width(layout, head), min(length, max(head.widths) - len(layout.padding)))


def _splitter(
    names: list[str], layout: Layout, head: Head, header: Header
) -> SpacedRows | DelimitedRows:
    if head.delimiter == SPACE:
        lines = [head.lines[n].text for n in head.full]
        return SpacedRows(names, lines, header.aligned, head.vocabulary)
    return DelimitedRows(names, head.rows, layout.padding, head.vocabulary)


def _is_essential(role: str | None, head: Head) -> bool:
    return role == "epoch" or role in head.vocabulary.measured


def _filled(head: Head) -> list[int]:
    """The places in a row at which some row has a cell."""
    return sorted({index for row in head.rows for index, cell in enumerate(row) if cell})


def _close_up(layout: Layout, head: Head, header: Header) -> None:
    """Leave out the empty places of the rows, and those of the header."""
    filled, named = _filled(head), [index for index, name in enumerate(layout.names) if name]
    layout.padding = set(range(head.longest)) - set(filled)
    units, as_rows = (
        dict(enumerate(layout.units)),
        len(layout.units) == head.width != len(header.names),
    )
    layout.units = [units.get(index, "") for index in (filled if as_rows else named)]
    layout.names = [layout.names[index] for index in named]


def _drop_padding(layout: Layout, head: Head, header: Header) -> None:
    """Set aside empty columns, if the names then count the others and otherwise do not fit."""
    filled, named = _filled(head), [index for index, name in enumerate(layout.names) if name]
    if len(named) != len(filled) or named == filled:
        return
    is_off = len(header.names) != head.width and len(layout.names) != head.longest
    over_nothing = (head.vocabulary.heading(layout.names[n]).role for n in named if n not in filled)
    if is_off or any(_is_essential(role, head) for role in over_nothing):
        _close_up(layout, head, header)


def _drop_unlisted_padding(
    layout: Layout, head: Head, header: Header, listed: ColumnChoice
) -> None:
    """Set aside empty columns, if a list counts the others and otherwise does not fit."""
    filled, length = _filled(head), listed.length or 0
    numeric = [n for n in filled if any(n < len(row) and is_value(row[n]) for row in head.rows)]
    over_nothing = [ours.role for ours, n in listed.wanted if n < head.longest and n not in filled]
    if not over_nothing or not filled.index(numeric[-1]) < length <= len(filled):
        if not listed.wanted:
            _drop_padding(layout, head, header)
        return
    # Empty names above the empty columns show that they are padding.
    unnamed = [
        n for n in range(head.longest) if n not in filled and not any(layout.names[n : n + 1])
    ]
    is_padded = bool(layout.names) and len(unnamed) == head.longest - len(filled)
    if is_padded or any(_is_essential(role, head) for role in over_nothing):
        _close_up(layout, head, header)
    elif head.delimiter == "\t" and numeric[-1] >= length and len(layout.names) != head.longest:
        _close_up(layout, head, header)
        fact = "the columns that are always empty are taken for doubled tabs, and are not counted"
        layout.notes.append(Note(Code.COLUMNS, fact, "to count them, list every column"))


def _has_unnamed_index(layout: Layout, head: Head) -> bool:
    """Whether each row starts with a rising count that has no name, as R writes tables."""
    if set(head.widths) != {len(layout.names) + 1} or not layout.names[0]:
        return False
    counts = [row[0] for row in head.rows]
    if not all(count.isdecimal() and not is_epoch(count) for count in counts):
        return False
    first = int(counts[0])
    return len(counts) > 1 and [int(n) for n in counts] == [*range(first, first + len(counts))]


def _ends_in_unnamed_text(layout: Layout, head: Head, header: Header) -> bool:
    """Whether rows go on with text after a last name that is over numbers."""
    last = len(layout.names) - 1
    starts_with_name = head.delimiter == SPACE and not all(is_value(row[0]) for row in head.rows)
    if header.aligned or layout.padding or starts_with_name or _is_text(layout.names[last], head):
        return False
    rows = [row for row in map(trimmed, head.rows) if len(row) > last]
    is_numeric = all(is_value(row[last]) or is_missing(row[last]) for row in rows)
    beyond = [row[last + 1] for row in rows if len(row) > last + 1]
    # In every row, such text may be what the last name is for, with an earlier name missing.
    name = layout.names[last]
    is_for_numbers = head.vocabulary.heading(name).role or _FOR_NUMBERS.search(name)
    is_clear = is_for_numbers or len(beyond) < len(rows)
    return is_numeric and bool(beyond and is_clear) and not any(map(is_value, beyond))


def _mismatch(layout: Layout, head: Head, header: Header) -> Fault | None:
    """The error for a header that fits none of the rows, or that lacks or invents a column."""
    splitter, width = _splitter(layout.names, layout, head, header), len(layout.names)
    rows = [
        splitter.row(head.lines[n].number, head.lines[n].text, head.cells[n]) for n in head.full
    ]
    fitting = [row.cells for row in rows if not row.ragged and len(row.cells) <= width]
    if (
        fitting
        and not _hides_a_column(layout, head, fitting)
        and not _invents_one(layout, head, fitting)
    ):
        return None
    first = Row(rows[0].number, head.rows[0])
    count = len(first.cells if head.delimiter == SPACE else trimmed(first.cells))
    names = ", ".join(map(repr, layout.names))
    problem = f"line {first.number}: there are {count} values for {width} columns, {names}"
    return showing(Fault(Code.COLUMNS, problem, RAGGED), first)


def _is_text(name: str, head: Head) -> bool:
    """Whether a name is that of a column of text."""
    role = head.vocabulary.heading(name).role
    return role in LABELS or (role is None and bool(REMARKS.match(name)))


def _hides_a_column(layout: Layout, head: Head, rows: list[list[str]]) -> bool:
    """Whether a last column that may be for text takes in numbers, as with a name too few."""
    index, name = len(layout.names) - 1, layout.names[-1]
    role = head.vocabulary.heading(name).role
    if not name or _FOR_NUMBERS.search(name) or role not in (None, *LABELS):
        return False
    # A name of several words at the start of a spaced row puts everything else further along.
    is_countable = head.delimiter != SPACE or is_value(head.rows[0][0])
    longer = (trimmed(row)[index + 1 :] for row in head.rows)
    is_number = (is_value(row[index]) or is_missing(row[index]) for row in head.rows)
    if is_countable and all(longer) and all(is_number):
        return not all(_UNIT_WORD.fullmatch(row[index + 1]) for row in head.rows)
    if head.delimiter != SPACE or max(head.widths) <= len(layout.names):
        return False
    tails = [row[-1].split() for row in rows if len(row) == len(layout.names) and row[-1]]
    if role is None:
        # A remark can hold a number anywhere but at its start.
        tails = [tail[:1] for tail in tails] if REMARKS.match(name) else []
    return 2 * sum(any(map(is_fraction, tail)) for tail in tails) > len(rows)


def _invents_one(layout: Layout, head: Head, rows: list[list[str]]) -> bool:
    """Whether the header seems to have a name too many, and not only at its end."""
    names, vocabulary = layout.names, head.vocabulary
    roles = [vocabulary.heading(name).role for name in names]
    is_text = [_is_text(name, head) for name in names]
    used = [n for n, role in enumerate(roles) if role is not None and not is_text[n]]
    longest = max(map(len, rows))
    if any(names[n] and not roles[n] for n in range(min(max(used, default=0), longest))):
        # A name that is not known could be the spare one, if anything else is out of step.
        is_short = not all(is_text[longest:])
        name_fills_in = head.delimiter == SPACE and numbered_names(rows, roles, vocabulary)
        return is_short or bool(name_fills_in) or _text_comes_early(layout, head, rows)
    measured = [n for n, role in enumerate(roles[:longest]) if role in vocabulary.measured]
    before = roles[: max(measured, default=0)]
    has_optional = any(not _is_essential(role, head) and role not in NAMES for role in before)
    is_short = longest in used and str(roles[longest]).endswith("error")
    return is_short and has_optional


def _text_comes_early(layout: Layout, head: Head, rows: list[list[str]]) -> bool:
    """Whether remarks stand under the last name that is not for text, as if it were one too far."""
    names = layout.names
    ends_in_text = _is_text(names[-1], head)
    index = len(names) - (2 if ends_in_text else 1)
    if not names[index] or _is_text(names[index], head):
        return False
    cells = [row[index] if index < len(row) else "" for row in rows]
    if not any(cells) or any(map(is_value, cells)):
        return False
    if head.delimiter == SPACE:
        return ends_in_text and not all(cells)
    # A blank cell is left for a column that is meant; a row that stops short does not know of it.
    return max(map(len, rows)) < len(names) if ends_in_text else min(map(len, rows)) < len(names)


def _figures(cells: list[str]) -> float:
    """The usual number of significant figures in some cells."""
    return statistics.median(len(re.sub(r"\D", "", cell).lstrip("0")) for cell in cells)


def _names_first_columns(layout: Layout, head: Head, header: Header) -> bool:
    """Whether a short header, added by hand with its own mark, can be for the first columns.

    It can if its numbers end at a column of text, which shows that nothing is out of step; or if
    it names only the epoch and the measures, and no later column has more figures than those,
    as one would if a "measure" were an error.
    """
    count = len(layout.names)
    if (
        header.delimiter in (head.delimiter, SPACE)
        or len(set(head.widths)) > 1
        or count >= head.width
    ):
        return False
    columns = [
        [cell for cell in column if is_value(cell)] for column in zip(*head.rows, strict=True)
    ]
    roles = [head.vocabulary.heading(name).role for name in layout.names]
    numeric = [n for n, role in enumerate(roles) if role is not None and role not in LABELS]
    after = max(numeric, default=count) + 1
    if after < count and roles[after] in LABELS and not columns[after]:
        return all(columns[n] for n in numeric)
    if not all(_is_essential(role, head) for role in roles):
        return False
    measures = [columns[n] for n, role in enumerate(roles) if role in head.vocabulary.measured]
    varied = [column for column in columns[count:] if 2 * len(set(column)) > len(head.rows) + 1]
    if not (measures and all(measures)):
        return False
    return min(map(_figures, measures)) >= max(map(_figures, varied), default=0)
