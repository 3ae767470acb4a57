"""The headings and first rows of a table, from which its layout is settled once."""

from collections.abc import Sequence
from dataclasses import replace

from .cells import Grid, Row, count_values, is_missing, value_of
from .headings import Heading, Vocabulary

SAMPLE_ROWS = 2000  # enough for any unit or format to show, and quick to go through often


class Sample:
    """The headings of a grid, and the cells of its first ``rows``."""

    def __init__(self, grid: Grid, rows: Sequence[Row], vocabulary: Vocabulary) -> None:
        self.comments, self.excel_offset = grid.comments, grid.excel_offset
        self.header_fits = grid.header_fits
        self.first = next((row for row in rows if count_values(row.cells) > 1), None)
        self.rows = [
            row.cells
            for row in rows
            if not (row.skipped or row.ragged) and len(row.cells) <= len(grid.names)
        ]
        blanks = [""] * len(grid.names)
        texts = zip(grid.names, grid.units + blanks, grid.descriptions + blanks, strict=False)
        self.headings = [
            replace(vocabulary.heading(*each), index=index) for index, each in enumerate(texts)
        ]

    def cells(self, heading: Heading) -> list[str]:
        """The cells of a column."""
        return [row[heading.index] for row in self.rows if heading.index < len(row)]

    def filled(self, heading: Heading) -> list[str]:
        """The cells of a column that are not missing."""
        return [cell for cell in self.cells(heading) if not is_missing(cell)]

    def values(self, heading: Heading | None) -> list[float]:
        """The numbers of a column; none if there is no such column."""
        cells = [] if heading is None else self.cells(heading)
        return [value for value in map(value_of, cells) if value is not None]
