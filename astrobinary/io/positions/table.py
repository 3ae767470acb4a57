"""What the rows of a table of positions mean."""

from typing import Any

import astropy.units as u

from ..._core.escaping import without_guard
from ...observations import VisualBinaryObservations
from ..options import Options
from ..problems import Code, Fault, Note, Reason
from ..source import Source
from ..tables.cells import Grid, cell_error, decorated_value, is_missing, is_value, is_yes, number
from ..tables.checks import check_decimal_marks, passed_over
from ..tables.headings import Heading
from ..tables.parallax import ParallaxColumns
from ..tables.reader import ENDS_EARLY, TableReader
from .builder import UNCERTAIN_WEIGHT, YES_OR_NO, PositionsBuilder
from .forms import check_values, choose_form
from .labels import unused_labels
from .roles import assign_roles
from .units import PositionUnits
from .vocabulary import ERRORS, LENGTHS, POSITIONS

_UNRESOLVED = ("unresolved", "unres", "ur", "single")
_LIMIT_FLAGS = frozenset("<>≤≥")
_UPPER_FLAGS = frozenset("<≤")
_DOUBT_FLAGS = frozenset(":?~")
_KNOWN_FLAGS = ("<", ">", ":", "?")


class PositionsReader(TableReader[PositionsBuilder]):
    """Makes the pairs of a grid; ``unit`` is the one that its format prescribes, if any."""

    def __init__(
        self, grid: Grid, source: Source, options: Options, unit: u.UnitBase | None = None
    ) -> None:
        self._default_unit = unit
        super().__init__(grid, source, options)

    def assign_roles(self) -> dict[str, Heading]:
        """Find the epoch, a position in either form, and whatever goes with them."""
        return assign_roles(self.sample, self.options, self.notes)

    def settle_layout(self) -> None:
        """Settle the units, and note what may not be as it seems."""
        roles, columns = self.roles, self.options.columns
        self.units = PositionUnits(roles, self.sample, self.options, self._default_unit)
        self.notes += self.units.notes
        self._parallax = ParallaxColumns(roles, self.notes)
        self._numeric = [
            (role, heading.index, self.units.scales[role])
            for role, heading in roles.items()
            if role in self.units.scales
        ]
        self._flags = [
            (role.partition("_flag")[0], h) for role, h in roles.items() if "_flag" in role
        ]
        self._velocities = [
            h.index for h in self.sample.headings if h.text.lower().startswith("rv")
        ]
        marked = (roles[role] for role in ("epoch", *POSITIONS, *ERRORS) if role in roles)
        check_decimal_marks(self.sample, marked)
        error, angle = roles.get("error"), roles.get("position_angle")
        if error and angle and error.index == angle.index + 1 and not (error.unit or columns):
            fact = (
                f"{error.text!r} is taken to be the error of the position, in {self.units.length}"
            )
            advice = "if it is the angle's, call it 'position_angle_error'"
            self.notes.append(Note(Code.COLUMNS, fact, advice))
        self.notes += passed_over(self.sample, roles, columns, self.options.vocabulary)
        self.notes += unused_labels(self.sample, roles, columns, self.naming)

    def new_builder(self, name: str | None) -> PositionsBuilder:
        """An empty builder, in the table's unit of length."""
        builder = PositionsBuilder(self.source, name, self.grid.counted_in)
        builder.unit = self.units.length
        return builder

    def finish(self, builder: PositionsBuilder) -> VisualBinaryObservations:
        """The table of one pair."""
        return builder.finish(self.options)

    def read_row(
        self, cells: list[str], notes: list[Note], builder: PositionsBuilder
    ) -> dict[str, Any] | Reason:
        """The position of a row with its errors and labels, or why it is not used."""
        if lacking := len(self.grid.names) - len(cells):
            if any(index >= len(cells) for _, index, _ in self._numeric):
                notes.append(ENDS_EARLY)
            cells = cells + [""] * lacking
        if any(cells[index].lower() in _UNRESOLVED for _, index, _ in self._numeric):
            return Reason.LIMIT
        values, flags = self._read_numbers(cells, notes)
        limits = [role for role, flag in flags.items() if not _LIMIT_FLAGS.isdisjoint(flag)]
        limit = values.pop("separation_limit", None)
        if not _UPPER_FLAGS.isdisjoint(flags.get("separation", "")):
            limit = values.get("separation")
        for role in limits:
            values.pop(role, None)
        reason = self._settle_position(values, cells, notes)
        is_bounded = bool(limit and limit > 0) and values.keys().isdisjoint(LENGTHS)
        if self.options.limits and is_bounded and reason in (None, Reason.NO_POSITION):
            values = {k: v for k, v in values.items() if not reason or k not in ERRORS}
            values["separation_limit"] = limit
        elif reason:
            return Reason.LIMIT if limits or is_bounded else reason
        for role in self.roles.keys() & YES_OR_NO:
            values[role] = is_yes(cells[self.roles[role].index], self.roles[role].text)
        if not _DOUBT_FLAGS.isdisjoint("".join(flags.values())) and values.keys().isdisjoint(
            ERRORS
        ):
            values["weight"] = values.get("weight", 1.0) * UNCERTAIN_WEIGHT
        for role in ("technique", "reference"):
            if role in self.roles and cells[self.roles[role].index].strip(".-"):
                values[role] = without_guard(cells[self.roles[role].index])
        if not self.epochs.is_missing(cells):
            self._parallax.read(cells, notes, builder)
        return values

    def _read_numbers(
        self, cells: list[str], notes: list[Note]
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """The numbers of a row, and the flags of those that have any."""
        values: dict[str, Any] = {}
        flags: dict[str, str] = {}
        for role, index, scale in self._numeric:
            if (value := number(cells[index])) is not None:
                values[role] = value * scale
            elif not is_missing(cells[index]):
                flags[role] = self._read_decorated(role, cells[index], values, notes)
            elif cells[index].lower() == "nan" and role in POSITIONS:
                notes.append(Note(Code.ROW, f"NaN as the {role} is taken to be missing"))
        for role, heading in self._flags:
            if not is_missing(flag := cells[heading.index]):
                flags[role] = flags.get(role, "") + flag
                if flag not in _KNOWN_FLAGS:
                    fact = f"the flag {flag!r} in {heading.text!r} is not understood"
                    notes.append(Note(Code.ROW, fact))
        return values, flags

    def _read_decorated(
        self, role: str, cell: str, values: dict[str, Any], notes: list[Note]
    ) -> str:
        """Store a value that has more than a number in its cell, and return its flags."""
        column = self.roles[role].text
        value, match = decorated_value(cell, column)
        # In "0.25 ± 0.01 arcsec" the one unit serves both numbers.
        words = match["unit"] or match["error_unit"], match["error_unit"] or match["unit"]
        scale, error_scale = (self._cell_scale(role, cell, word) for word in words)
        values[role] = value * scale
        error, note = cell_error(match)
        if error is not None and role in POSITIONS:
            if f"{role}_error" in self.roles:
                raise Fault(
                    Code.ROW, f"{cell!r} gives an error that has its own column", "keep one"
                )
            values[f"{role}_error"] = error * abs(error_scale)
            notes += [note] if note else []
        elif error is not None:
            notes.append(Note(Code.ROW, f"the error of {column!r} in its cell is not used"))
        return str(match["flag"] + match["doubt"])

    def _cell_scale(self, role: str, cell: str, word: str) -> float:
        scale = self.units.cell_scale(role, word) if word else self.units.scales[role]
        if scale is None:
            problem = f"{cell!r} is not in the unit of {self.roles[role].text!r}"
            raise Fault(Code.UNIT, problem, "write numbers only, in one unit")
        return scale

    def _settle_position(
        self, values: dict[str, Any], cells: list[str], notes: list[Note]
    ) -> Reason | None:
        """Leave in ``values`` one valid position, or say why there is none."""
        if values.get("separation") == 0:
            return Reason.LIMIT
        if values.get("weight") == 0:
            return Reason.ZERO_WEIGHT
        check_values(values, notes)
        reason = choose_form(values, tangential=self.units.tangential)
        if reason is Reason.NO_POSITION and any(is_value(cells[n]) for n in self._velocities):
            return Reason.VELOCITY
        return reason
