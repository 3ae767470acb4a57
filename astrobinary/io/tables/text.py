"""The table in some lines of text: its delimiter, its header, its units and its rows."""

import itertools
import re
from collections.abc import Iterable, Iterator

from ..problems import Reason
from ..source import MAX_COLUMNS
from .cells import Grid, Row, count_values, trimmed
from .columns import ColumnChoice
from .delimited import DelimitedRows
from .head import Head, drop_titles, first_lines, split_head
from .header import vizier_descriptions
from .header_line import read_header
from .headings import Vocabulary
from .match import match_rows
from .spaced import SpacedRows
from .split import Line, split_line

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_COMMENT_CELLS = 6  # a row that is commented out is told from prose by its first cells


def split_text(
    lines: Iterable[str], vocabulary: Vocabulary, choice: ColumnChoice | None = None
) -> Grid:
    """The table in some lines of text. Its rows are split as they are asked for.

    A ``choice`` that lists the columns in order overrides a header that does not fit the rows.
    """
    first, rest = first_lines(lines)
    head = split_head(first, vocabulary)
    titles = drop_titles(head)
    header = read_header(head, needs_units=not (choice and choice.states_units(vocabulary)))
    del header.names[MAX_COLUMNS:]
    layout, splitter = match_rows(head, header, choice)
    above = first[: header.start]
    own = None if header.index is None else first[header.index].text.split()
    rows = _rows(itertools.chain(first[header.start :], rest), head, splitter, own)
    # A header that was overridden may still mention a unit.
    comments = (
        line.text for n, line in enumerate(above) if n != header.index or not layout.header_fits
    )
    return Grid(
        layout.names,
        itertools.chain(titles, rows),
        layout.units,
        descriptions=vizier_descriptions([line.raw for line in above], layout.names),
        comments=" ".join(comments),
        header_fits=layout.header_fits,
        notes=layout.notes,
    )


def _rows(
    lines: Iterable[Line],
    head: Head,
    splitter: SpacedRows | DelimitedRows,
    header: list[str] | None,
) -> Iterator[Row]:
    """The rows of some lines, but for comments and repeats of the words of the ``header``."""
    for number, raw, commented, text in lines:
        cells = split_line(text, head.delimiter)
        if commented:
            start = cells[:_COMMENT_CELLS]
            is_row = head.vocabulary.is_data(cells) or _SPREADSHEET_ERROR.match(raw)
            if is_row and 2 * count_values(start) >= len(trimmed(start)):
                yield Row(number, [], Reason.COMMENTED_OUT)
        elif not header or header[0] not in text or text.split() != header:
            yield splitter.row(number, text, cells)
