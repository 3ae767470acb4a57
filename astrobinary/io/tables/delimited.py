"""The cells of a table that has a mark, such as a comma, between them."""

from collections.abc import Collection, Sequence

from .cells import Row, is_missing, is_value, trimmed
from .headings import LABELS, Vocabulary
from .spaced import REMARKS


class DelimitedRows:
    """Makes rows of as many cells as there are ``names``, without the columns of ``padding``."""

    def __init__(
        self,
        names: list[str],
        full: Sequence[list[str]],
        padding: Collection[int],
        vocabulary: Vocabulary,
    ) -> None:
        self._width, self._padding = len(names), padding
        last = [row[-1] for row in full if len(row) == self._width and not is_missing(row[-1])]
        is_label = vocabulary.heading(names[-1]).role in LABELS or REMARKS.match(names[-1])
        self._ends_in_text = bool(is_label) or not all(map(is_value, last))
        self._role_before_last = vocabulary.heading("".join(names[-2:-1])).role

    def row(self, number: int, text: str, cells: list[str]) -> Row:
        """The row that a line of these cells makes."""
        if self._padding:
            # Beyond the lines that showed the padding, it may turn out to be a column after all.
            if any(cells[index] for index in self._padding if index < len(cells)):
                return Row(number, cells, ragged=True)
            cells = [cell for index, cell in enumerate(cells) if index not in self._padding]
        if len(cells) <= self._width:
            return Row(number, cells)
        cells, extra = cells[: self._width], trimmed(cells[self._width :])
        is_remark = not any(map(is_value, extra)) and self._is_in_step(cells)
        return Row(number, cells if is_remark else cells + extra)

    def _is_in_step(self, cells: list[str]) -> bool:
        """Whether a row's last cells are what their names say, so that none was pushed along."""
        if not self._ends_in_text:
            return True
        role = self._role_before_last
        is_number = any(map(is_value, cells[-2:-1]))
        return not is_value(cells[-1]) and role is not None and not (role in LABELS and is_number)
