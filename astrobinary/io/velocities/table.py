"""What the rows of a table of velocities mean."""

import os
import re
from dataclasses import replace
from typing import Any

import astropy.units as u

from ..._core.escaping import without_guard
from ..._core.messages import setting, spelled
from ...observations import VelocityObservations
from ..builder import Entry
from ..positions.builder import UNCERTAIN_WEIGHT
from ..positions.forms import ZERO_ERROR
from ..positions.vocabulary import POSITION_WORDS
from ..problems import Code, Fault, Note, Reason
from ..source import Source
from ..tables.cells import Grid, cell_error, decorated_value, is_missing, is_value, is_yes, number
from ..tables.checks import check_decimal_marks
from ..tables.columns import OPTION
from ..tables.headings import Heading
from ..tables.parallax import ParallaxColumns
from ..tables.reader import ENDS_EARLY, TableReader
from .builder import VelocitiesBuilder, Velocity
from .epochs import VelocityEpochs
from .options import VelocityOptions
from .roles import StarColumns, assign_roles, star_columns
from .stars import components_of, label_of, named_pair
from .units import VelocityUnits
from .unused import passed_over
from .vocabulary import label_in

_REMEDY = "correct it, or leave the cell empty"
_NINES = re.compile(r"[-+]?(?:9{3,}(?:[.,](?:9*0*))?|99[.,]99+0*)")
_BOTH_STARS = re.compile(r"A[B-D]|B[CD]|[A-D]a[+,]?[A-D]?b|(?i:[a1] ?\+ ?[b2]|blend\w*|both)")
_NAMED_FOR_SECONDARY = re.compile(r"secondary|(?<![a-z])(?:sec|rv_?[2b]|[a-c]b)(?![a-z\d])")


class VelocitiesReader(TableReader[VelocitiesBuilder]):
    """Makes the pairs of a grid; ``unit`` is the one that its format prescribes, if any."""

    epoch_column = VelocityEpochs
    options: VelocityOptions

    def __init__(
        self, grid: Grid, source: Source, options: VelocityOptions, unit: u.UnitBase | None = None
    ) -> None:
        self._default_unit = unit
        # Any row may name a star that the first rows do not.
        grid.rows = list(grid.rows)
        super().__init__(grid, source, options)

    def assign_roles(self) -> dict[str, Heading]:
        """Find the epoch, each star's velocities, and whatever goes with them."""
        roles = assign_roles(self.sample, self.options, self.notes)
        self._stars = star_columns(roles)
        self._labels = {label_in(heading) for heading in self.sample.headings}
        #: The component that each cell of the column "component" stands for.
        self._components: dict[str, str | None] = {}
        if "component" in roles:
            self._settle_components(roles)
        return roles

    def _settle_components(self, roles: dict[str, Heading]) -> None:
        index = roles["component"].index
        rows = (row.cells for row in self.grid.rows if not row.ragged)
        cells = {row[index] for row in rows if index < len(row) and any(map(is_value, row))}
        blends = set() if "AA" in cells else set(filter(_BOTH_STARS.fullmatch, cells))
        if self._stars[0].component or cells == blends:
            # It names the pair, as in a table of positions, and not one of its stars.
            roles["components"] = replace(roles.pop("component"), role="components")
            return
        labels = {cell: label for cell in cells - blends if (label := label_of(cell))}
        self._labels = set(labels.values())
        stars = components_of(self._labels, self.options.pair)
        self._components = dict.fromkeys(blends) | {c: stars.get(n) for c, n in labels.items()}
        if "0" in self._labels and "1" in self._labels:
            self.notes.append(
                Note(Code.STAR, "star 0 is taken for the primary, 1 for the secondary")
            )

    def last_needed(self) -> int:
        """A row may end after its first velocity, as when the other star was not seen."""
        first = min(star.velocity.index for star in self._stars)
        return max(first, *(self.roles[r].index for r in ("epoch", "component") if r in self.roles))

    def settle_layout(self) -> None:
        """Settle the units, and note what may not be as it seems."""
        self.units = VelocityUnits(self._stars, self.sample, self.options, self._default_unit)
        self.notes += self.units.notes
        self._parallax = ParallaxColumns(self.roles, self.notes)
        numeric = [h for h in self.sample.headings if h.index in self.units.scales]
        check_decimal_marks(self.sample, [self.roles["epoch"], *numeric])
        weights = (star.weight.index for star in self._stars if star.weight)
        self._last_number = max([*self.units.scales, *weights])
        self._positions = [
            heading.index
            for heading in self.sample.headings
            if POSITION_WORDS.heading(heading.text).role in (*POSITION_WORDS.measured, "x", "y")
        ]
        self._largest = {
            star.velocity.index: max(
                (
                    abs(number(c) or 0)
                    for c in self.sample.cells(star.velocity)
                    if not _NINES.fullmatch(c)
                ),
                default=0,
            )
            for star in self._stars
        }
        self.notes += passed_over(self.sample, self.roles, self.options.columns)
        self._check_default_star()

    def _check_default_star(self) -> None:
        """Question the default, the primary, if anything speaks against it."""
        star = self._stars[0]
        if star.component or "component" in self.roles or self.options.component:
            return
        if label_in(star.velocity) not in ("", "s"):
            problem = f"{star.velocity.text!r} does not say which star of the pair it is of"
            raise Fault(Code.STAR, problem, "say so with " + spelled("component"))
        if _NAMED_FOR_SECONDARY.search(os.path.basename(self.source.name).lower()):
            fact = "the velocities are taken to be the primary's, despite the name of the file"
            advice = "give " + setting("component", "secondary") + " if they are not"
            self.notes.append(Note(Code.STAR, fact, advice))

    def entries(self) -> list[Entry]:
        """Every system of the table. If ``pair`` has chosen two stars of one, that is its name."""
        entries = super().entries()
        if len(entries) == 1 and named_pair(self.options.pair, self._labels):
            return [replace(entries[0], name=self.options.pair)]
        return entries

    def new_builder(self, name: str | None) -> VelocitiesBuilder:
        """An empty builder, in the table's unit of speed."""
        builder = VelocitiesBuilder(self.source, name, self.grid.counted_in)
        builder.unit = self.units.speed
        return builder

    def finish(self, builder: VelocitiesBuilder) -> VelocityObservations:
        """The table of one pair."""
        return builder.finish()

    def read_row(
        self, cells: list[str], notes: list[Note], builder: VelocitiesBuilder
    ) -> dict[str, Any] | Reason:
        """The velocities of a row with their labels, or why it is not used."""
        if self._last_number >= len(cells):
            notes.append(ENDS_EARLY)
        cells = cells + [""] * (len(self.grid.names) - len(cells))
        found = [self._velocity(star, cells, notes) for star in self._stars]
        velocities = [each for each in found if isinstance(each, Velocity)]
        reasons = [each for each in found if isinstance(each, Reason)]
        if not velocities:
            has_position = any(is_value(cells[index]) for index in self._positions)
            return next(iter(reasons), Reason.POSITION if has_position else Reason.NO_VELOCITY)
        notes += [Note(Code.ROW, f"one star's velocity is not used ({why})") for why in reasons]
        values: dict[str, Any] = {"velocities": velocities}
        if (heading := self.roles.get("instrument")) and cells[heading.index].strip(".-"):
            # A number is the same instrument whether or not it was saved as a float.
            label = without_guard(cells[heading.index])
            values["instrument"] = re.sub(r"^(\d+)\.0*$", r"\1", label)
        if heading := self.roles.get("systemic_removed"):
            values["systemic_removed"] = is_yes(cells[heading.index], heading.text)
        if not self.epochs.is_missing(cells):
            self._parallax.read(cells, notes, builder)
        return values

    def _velocity(
        self, star: StarColumns, cells: list[str], notes: list[Note]
    ) -> Velocity | Reason | None:
        """One star's velocity in a row, or why it is not used; `None` if it has none."""
        heading = star.velocity
        if is_missing(cell := cells[heading.index]):
            return None
        if (component := star.component or self._component(cells)) is None:
            return Reason.OTHER_STAR
        value, parts = _number(cell, heading)
        if _NINES.fullmatch(cell) and abs(value) > self._largest[heading.index]:
            return Reason.NINES
        marks = parts["flag"] + parts["doubt"]
        if marks.strip(":?~"):
            return Reason.LIMIT
        if (weight := _positive(cells, star.weight)) == 0:
            return Reason.ZERO_WEIGHT
        error = self._error(star, cells, parts, notes)
        if marks and error is None:
            weight = (weight or 1.0) * UNCERTAIN_WEIGHT
        return Velocity(component, value * self.units.scales[heading.index], error, weight)

    def _component(self, cells: list[str]) -> str | None:
        """The star that a row is of; `None` if it is not one of the pair."""
        if (heading := self.roles.get("component")) is None:
            return "primary"
        if (cell := cells[heading.index]) not in self._components:
            problem = f"{cell[:40]!r} in {heading.text!r} is not a star of the pair"
            remedy = "write 1 or 2, a or b, or primary or secondary; if the column means "
            remedy += "something else, give " + OPTION + " 'component='"
            raise Fault(Code.ROW, problem, remedy)
        return self._components[cell]

    def _error(
        self, star: StarColumns, cells: list[str], parts: re.Match[str], notes: list[Note]
    ) -> float | None:
        """The error of a velocity, from its own column or from the ``parts`` of its cell."""
        error, note = cell_error(parts)
        notes += [note] if note else []
        scale = abs(self.units.scales[star.velocity.index])
        if star.error and (stated := _positive(cells, star.error)) is not None:
            if error is not None:
                problem = f"{parts[0]!r} gives an error that has its own column"
                raise Fault(Code.ROW, problem, "keep one")
            error, scale = stated, self.units.scales[star.error.index]
        if error == 0:
            notes.append(ZERO_ERROR)
        elif error is not None and error < 0:
            raise Fault(Code.ROW, f"the error in {parts[0]!r} must be positive", _REMEDY)
        return error * scale if error else None


def _number(cell: str, heading: Heading) -> tuple[float, re.Match[str]]:
    """The number in a cell, and its parts."""
    value, parts = decorated_value(cell, heading.text)
    if parts["unit"] or parts["error_unit"]:
        raise Fault(Code.ROW, f"{cell!r} in {heading.text!r} has letters after its number", _REMEDY)
    return value, parts


def _positive(cells: list[str], heading: Heading | None) -> float | None:
    """The error or the weight in a row, if it has one."""
    if heading is None or is_missing(cell := cells[heading.index]):
        return None
    # Papers print the sign of an error with it.
    value = _number(cell.removeprefix("±").strip(), heading)[0]
    if value < 0:
        part = str(heading.role).partition("_")[2]
        problem = f"the {part} in {heading.text!r} must be positive, not {value:g}"
        remedy = "correct it; or, if the column holds residuals, leave it out with " + OPTION
        raise Fault(Code.ROW, problem, remedy + f", as in '{part}='")
    return value
