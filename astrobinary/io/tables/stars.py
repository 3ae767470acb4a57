"""Telling apart the stars of a table, by the columns that name them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..._core.escaping import without_guard
from ..names import identity
from ..problems import Code, Note
from ..source import MAX_LINES
from .cells import Row, is_value
from .columns import OPTION, example
from .headings import NAMES, Heading
from .sample import Sample

#: The cells that name a star, one for each naming column.
Key = tuple[str, ...]
#: What the first cell of a row says if the row sums up the others.
SUMS = ("total", "totals", "sum", "mean", "average", "median")
_CATALOGS = ("hip", "hd", "ads")
_DITTO = '"'
_COMPANIONS = ("object", "companion", "planetid", "planet")
_INDEX = re.compile(r"\d(?:\.0*)?")
_DISCOVERERS = ("disc", "discov", "discoverer", "discoverercode", "dd")
# Abc2001a or Smith et al. (2001), and bibcodes. A discoverer's code, as in STF2021, is in capitals.
_REFERENCE = re.compile(
    r"[A-Z](?:[a-z_][\w]|\w[a-z_]|[a-z]{2,}\D*)\(?(?:1[6-9]|20)\d\d[a-z]?\)?"
    r"|(?:19|20)\d\d\S{14}[A-Z]"
)
# The components at the end of a pair's name: AB, A-BC, Aa,Ab or AaAb. Two observers' initials are
# seldom both so early in the alphabet, and in its order.
_COMPONENTS = re.compile(
    r"(?:^|(?<=\d) ?)(?:A[B-F]|B[C-F]|C[D-F]|DE|EF|([A-F])a[,-]?\1[bc]"
    r"|[A-F][a-c]?[12]?[B-F]?[,-][A-F]?[a-c]?[B-F2]?)$"
)
_OF_PEOPLE = re.compile(r"obs|^by$|who|author|initials|team|ref|note|filt|band|tel|inst", re.I)


def settle_names(roles: dict[str, Heading], sample: Sample) -> list[Note]:
    """Correct the ``roles`` by what the cells show: names may be references, labels pairs."""
    notes = []
    name = roles.get("name")
    if name and name.key in _DISCOVERERS and _holds_references(sample.filled(name)):
        del roles["name"]
        roles.setdefault("reference", replace(name, role="reference"))
        others = (h for h in sample.headings if h.role == "name" and h.key not in _DISCOVERERS)
        if other := next(others, None):
            roles["name"] = other
    if subsystems := _subsystem_column(roles, sample):
        is_whole_name = all(re.search(r"\w\w.*\d", cell) for cell in sample.filled(subsystems))
        role = "name" if is_whole_name else "components"
        if role == "components" and role in roles:
            role = "subsystem"
        roles[role] = replace(subsystems, role=role)
        if subsystems.role is None and "name" not in subsystems.key:
            fact = f"{subsystems.text!r} is taken to tell pairs apart"
            advice = "if it does not, give " + OPTION + f" '{example('reference', subsystems)}'"
            notes.append(Note(Code.STAR, fact, advice))
    return notes


def _holds_references(cells: list[str]) -> bool:
    return 2 * sum(bool(_REFERENCE.fullmatch(cell)) for cell in cells) > len(cells)


def _holds_components(cells: list[str]) -> bool:
    """Whether the cells are components, or names of which some end in them."""
    others = [cell for cell in cells if not _COMPONENTS.search(cell)]
    # The catalogues drop "AB" from a name, which then ends in its number.
    return len(others) < len(cells) and all(cell[-1].isdigit() for cell in others)


def _subsystem_column(roles: Mapping[str, Heading], sample: Sample) -> Heading | None:
    """A column not yet used that gives one star several sets of components."""
    used = {heading.index for heading in roles.values()}
    naming = [heading.index for heading in naming_columns(roles, sample)]
    for heading in sample.headings:
        cells = [] if heading.index in used else sample.filled(heading)
        if cells and _holds_components(cells) and not _OF_PEOPLE.search(heading.text):
            labels = defaultdict(set)
            for row in sample.rows:
                if len(row) > max([heading.index, *naming]) and row[heading.index]:
                    labels[tuple(row[n] for n in naming)].add(identity(row[heading.index]))
            if any(len(each) > 1 for each in labels.values()):
                return heading
    return None


def is_companion_index(key: Key, naming: Sequence[Heading], *, alone: bool) -> bool:
    """Whether a star's only name is a digit that counts companions, or tells it from nothing."""
    is_digit = len(key) == 1 and bool(_INDEX.fullmatch(key[0]))
    return is_digit and (alone or naming[0].key in _COMPANIONS)


def naming_columns(roles: Mapping[str, Heading], sample: Sample) -> list[Heading]:
    """The columns that say which star a row is of."""
    naming = {role: roles[role] for role in NAMES if role in roles}
    if number := naming.get("number"):
        cells = sample.cells(number)
        # A number that never repeats counts the rows; a star's name says more.
        counts_rows = number.text.lower() == "id" and len(set(cells)) == len(cells)
        if counts_rows or naming.keys() & {"name", "wds"}:
            del naming["number"]
    return list(naming.values())


def keyed_rows(
    rows: Iterable[Row], naming: Sequence[Heading], names: Sequence[str]
) -> Iterator[tuple[Key, Row]]:
    """Each row with the cells that name its star; a row that has none continues the last."""
    indices = [heading.index for heading in naming]
    header = [name.lower() for name in names]
    key: Key = ()
    announced = key
    # Rows above the first name belong to the first star.
    waiting: list[Row] = []
    for row in rows:
        if (cells := row.cells) and indices:
            if cells[0].lower() == header[0] and [cell.lower() for cell in cells] == header:
                continue
            own = tuple(" ".join(cells[i].split()) if i < len(cells) else "" for i in indices)
            if any(own) and own[0] != _DITTO and own[0].lower() not in SUMS:
                announced = own if own[0] or not key else (key[0], *own[1:])
            # A name alone on its row is a footnote, unless nameless rows follow it.
            others = (cell for index, cell in enumerate(cells) if index not in indices)
            if announced != key and any(map(is_value, others)):
                key = announced
        if key or not indices or len(waiting) > MAX_LINES:
            yield from ((key, earlier) for earlier in waiting)
            waiting.clear()
            yield key, row
        else:
            waiting.append(row)
    yield from ((key, earlier) for earlier in waiting)


def name_parts(key: Key, naming: Sequence[Heading]) -> dict[str | None, str]:
    """The parts of a star's name by role, with its catalogue before a number."""
    parts = {}
    for heading, cell in zip(naming, key, strict=False):
        is_catalogued = heading.role == "number" and heading.text.lower() in _CATALOGS
        cell = without_guard(cell)
        parts[heading.role] = f"{heading.text.upper()} {cell}".strip() if is_catalogued else cell
    return parts
