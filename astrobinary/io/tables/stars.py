"""Telling apart the stars of a table, by the columns that name them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..source import MAX_LINES
from .cells import Row, is_value
from .headings import NAMES, Heading
from .sample import Sample

#: The cells that name a star, one for each naming column.
Key = tuple[str, ...]
#: What the first cell of a row says if the row sums up the others.
SUMS = ("total", "totals", "sum", "mean", "average", "median")
_CATALOGS = ("hip", "hd", "ads")
_DITTO = '"'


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
        parts[heading.role] = f"{heading.text.upper()} {cell}".strip() if is_catalogued else cell
    return parts
