"""Any table of measures: its rows, grouped by star and interpreted."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import astropy.units as u

from ..observations import VisualBinaryObservations
from . import _epochs
from ._cells import Grid, cell_error, count_values, decorated, is_epoch, is_missing, number
from ._columns import POSITIONS, count_known, parse_unit
from ._delimited import RAGGED, Row, split_text
from ._layout import ERRORS, NUMERIC, Layout
from ._options import Options
from ._pairs import LIMIT, NO_POSITION, UNCERTAIN_WEIGHT, VELOCITY, Draft, Pair
from ._source import Source
from ._text import MAX_LINES

_SAMPLE = 2000
_UNRESOLVED = ("unresolved", "unres", "ur", "single")
_SUMS = ("total", "totals", "sum", "mean", "average", "median")
_ELLIPSE = ("error_major", "error_minor", "error_angle")
_FORMS = {
    "polar": ("separation", "position_angle", "separation_error", "position_angle_error"),
    "offsets": ("north", "east", "north_error", "east_error"),
}


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Put the file's name before the message of an error about its layout."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(source.name):
            raise
        raise ValueError(f"{source.name}: {error}") from None


def text_grid(source: Source) -> Grid:
    """The table in a text file."""
    lines = source.lines
    with naming(source):
        return split_text(lines)


class TableReader:
    """Makes the pairs of a grid; ``unit`` is the one that its format prescribes, if any."""

    def __init__(
        self, grid: Grid, source: Source, options: Options, unit: u.UnitBase | None = None
    ) -> None:
        self.grid, self.source, self.options = grid, source, options
        rows = iter(grid.rows)
        with naming(source):
            first = list(itertools.islice(rows, _SAMPLE))
            sample = [cells for _, cells in first if not isinstance(cells, str)]
            self.layout = Layout(grid, sample, options, unit)
        self._rows = itertools.chain(first, rows)
        self._numeric = [
            (role, heading.index, self.layout.scales[role])
            for role, heading in self.layout.roles.items()
            if role in NUMERIC
        ]
        self._needed = max(
            heading.index
            for role, heading in self.layout.roles.items()
            if role in ("epoch", *POSITIONS)
        )
        self._velocities = [
            index for index, name in enumerate(grid.names) if name.lower().startswith("rv")
        ]

    def _named(self) -> Iterator[tuple[tuple[str, ...], Row]]:
        """Each row with the cells that name its star; a row that has none continues the last."""
        indices = [heading.index for heading in self.layout.naming]
        names = [name.lower() for name in self.grid.names]
        key: tuple[str, ...] = ()
        announced = key
        waiting: list[Row] = []
        with naming(self.source):
            for row in self._rows:
                cells = row[1]
                if not isinstance(cells, str) and indices:
                    if [cell.lower() for cell in cells] == names:
                        continue
                    own = tuple(" ".join("".join(cells[i : i + 1]).split()) for i in indices)
                    if any(own) and own[0] != '"' and own[0].lower() not in _SUMS:
                        announced = own if own[0] or not key else (key[0], *own[1:])
                    # A name alone on its row is a footnote, unless nameless rows follow it.
                    if any(count_values([c]) for n, c in enumerate(cells) if n not in indices):
                        key = announced
                if key or not indices or len(waiting) > MAX_LINES:
                    yield from ((key, earlier) for earlier in waiting)
                    waiting.clear()
                    yield key, row
                else:
                    waiting.append(row)
        yield from ((key, earlier) for earlier in waiting)

    def pairs(self) -> list[Pair]:
        """Every star of the table, wherever its rows are."""
        groups: dict[str, tuple[tuple[str, ...], list[Row]]] = {}
        for key, row in self._named():
            groups.setdefault(_identity(key), (key, []))[1].append(row)
        return [self._pair(key, rows, alone=len(groups) == 1) for key, rows in groups.values()]

    def stream(self) -> Iterator[Pair]:
        """The stars of a table that is grouped by star, one in memory at a time."""
        seen = set()
        for identity, group in itertools.groupby(self._named(), lambda item: _identity(item[0])):
            items = list(itertools.islice(group, MAX_LINES + 1))
            pair = self._pair(items[0][0], [row for _, row in items], alone=False)
            problem = None
            if identity in seen:
                problem = "appears again, so its earlier rows were not all; sort the file by star"
            elif len(items) > MAX_LINES:
                problem = f"has more than the limit of {MAX_LINES:,} rows; check the names' column"
            seen.add(identity)
            if problem:
                message = f"{self.source.name}, line {items[0][1][0]}: {pair.name} {problem}."
                pair = Pair(pair.name, partial(_fail, message))
            yield pair

    def _pair(self, key: tuple[str, ...], rows: list[Row], *, alone: bool) -> Pair:
        parts = {heading.role: cell for heading, cell in zip(self.layout.naming, key, strict=False)}
        if catalog := next((h.text for h in self.layout.naming if h.role == "number"), None):
            prefix = catalog.upper() if catalog.lower() in ("hip", "hd", "ads") else ""
            parts["number"] = f"{prefix} {parts.get('number', '')}".strip()
        name = " ".join(filter(None, parts.values())) or None
        # The index of a lone companion is no name for the table.
        own = None if alone and name and len(name) == 1 and name.isdigit() else name
        return Pair(name, partial(self._load, own, parts.get("wds"), rows), parts.get("wds"))

    def _load(
        self, name: str | None, wds: str | None, rows: Iterable[Row]
    ) -> VisualBinaryObservations:
        layout = self.layout
        draft = Draft(self.source, name, layout.unit, self.grid.counted_in, notes=[*layout.notes])
        draft.meta["epoch_format"] = layout.epoch_kind
        if wds:
            draft.meta["wds"] = wds
        remarks: dict[str, list[int]] = {}
        for count, cells in rows:
            try:
                found: list[str] = []
                outcome = cells if isinstance(cells, str) else self._row(cells, draft, found)
            except ValueError as error:
                raise draft.error(count, str(error)) from None
            if isinstance(outcome, dict):
                draft.add(count, **outcome)
                for remark in found:
                    remarks.setdefault(remark, []).append(count)
            elif outcome:
                draft.skip(count, outcome)
        for remark, counts in remarks.items():
            more = f" and {len(counts) - 1} more" if len(counts) > 1 else ""
            draft.notes.append(f"{remark} ({draft.counted_in} {counts[0]}{more})")
        return draft.finish(self.options)

    def _row(self, cells: list[str], draft: Draft, remarks: list[str]) -> dict[str, Any] | str:
        """The values of a row, or why it is not used; "" if it is no row of data at all."""
        roles, names = self.layout.roles, self.grid.names
        if not any(count_values([cell]) for cell in cells):
            if [cell.lower() for cell in cells[: len(names)]] == [name.lower() for name in names]:
                return ""
            if count_known(cells) >= 3 and all(len(cell.split()) < 4 for cell in cells):
                raise ValueError("a different header starts here; keep one table in a file.")
            return "" if all(map(is_missing, cells)) else "text with no measure"
        if cells[0].lower().rstrip(":") in _SUMS:
            return "sum of other rows"
        if len(cells) > len(names) or len(cells) <= self._needed:
            if count_values(cells) < 2 and not any(
                map(is_epoch, cells[roles["epoch"].index :][:1])
            ):
                return "text with no measure"
            found = sum(map(bool, cells[:-1])) if cells[-1] == RAGGED else len(cells)
            raise ValueError(f"there are {found} values for {len(names)} columns; {RAGGED}.")
        short = len(cells)
        cells = cells + [""] * (len(names) - short)
        if any(index >= short for _, index, _ in self._numeric):
            remarks.append("a row ends early, and its last values are taken to be missing")

        values: dict[str, Any] = {}
        flags = {"separation": "", "position_angle": ""}
        for role, index, scale in self._numeric:
            if (value := number(cells[index])) is not None:
                values[role] = value * scale
            elif cells[index].lower() in _UNRESOLVED:
                return LIMIT
            elif not is_missing(cells[index]):
                flags[role] = self._read_decorated(role, cells[index], values, remarks)
            elif cells[index].lower() == "nan" and role in POSITIONS:
                remarks.append(f"NaN as the {role} is taken to be missing")
        for role, heading in roles.items():
            if "_flag" in role and not is_missing(flag := cells[heading.index]):
                flags[role.partition("_flag")[0]] += flag
                if flag not in ("<", ">", ":", "?"):
                    remarks.append(f"the flag {flag!r} in {heading.text!r} is not understood")
        limits = [role for role, flag in flags.items() if set(flag) & set("<>≤≥")]
        for role in limits:
            values.pop(role, None)

        if reason := self._choose_form(values, remarks):
            moving = any(count_values(cells[index : index + 1]) for index in self._velocities)
            return LIMIT if limits else VELOCITY if moving and reason == NO_POSITION else reason
        if is_missing(cells[roles["epoch"].index]):
            return "no epoch"
        values["epoch"] = self._epoch(cells)
        if set("".join(flags.values())) & set(":?~") and not values.keys() & set(ERRORS):
            values["weight"] = values.get("weight", 1.0) * UNCERTAIN_WEIGHT
        for role in ("technique", "reference"):
            if role in roles and cells[roles[role].index].strip(".-"):
                values[role] = cells[roles[role].index]
        if draft.name and not any(cells[heading.index] for heading in self.layout.naming):
            remarks.append("a row with no name is taken to continue the star above")
        if draft.parallax is None and "parallax" in roles:
            self._read_parallax(cells, draft, remarks)
        return values

    def _read_decorated(
        self, role: str, cell: str, values: dict[str, Any], remarks: list[str]
    ) -> str:
        """Store a value that has more than a number in its cell, and return its flags."""
        layout = self.layout
        match = decorated(cell)
        value = number(match["value"]) if match else None
        if match is None or value is None:
            raise ValueError(
                f"{cell[:40]!r} in {layout.roles[role].text!r} is not a number; correct it, or "
                "leave the cell empty."
            )
        for word in filter(None, (match["unit"], match["error_unit"])):
            if role not in layout.units or parse_unit(word) != layout.units[role]:
                raise ValueError(
                    f"{cell!r} is not in the unit of {layout.roles[role].text!r}; write numbers "
                    "only, in one unit."
                )
        values[role] = value * layout.scales[role]
        error, remark = cell_error(match)
        if error is not None and role in POSITIONS:
            if f"{role}_error" in layout.roles:
                raise ValueError(f"{cell!r} gives an error that has its own column; keep one.")
            values[f"{role}_error"] = error * abs(layout.scales[role])
            remarks += [remark] if remark else []
        return str(match["flag"] + match["doubt"])

    def _choose_form(self, values: dict[str, Any], remarks: list[str]) -> str | None:
        """Keep one form of the position and of its error, or say why the row is of no use."""
        if values.get("separation") == 0:
            return LIMIT
        if values.get("weight") == 0:
            return "zero weight"
        if abs(values.get("position_angle", 0)) > 720:
            raise ValueError(
                f"{values['position_angle']:g} is not an angle in degrees; correct it, or leave "
                "the cell empty."
            )
        for role in ("separation", "weight", *ERRORS):
            if role in values and values[role] <= 0:
                if values[role] < 0 or role not in self.layout.rounded:
                    raise ValueError(
                        f"the {role} must be positive, not {values[role]:g}; correct it, or leave "
                        "the cell empty."
                    )
                del values[role]
                remarks.append("an error that is rounded to zero is taken as not stated")
        if values.get("aperture", 1) <= 0:
            del values["aperture"]
        polar, offsets = (sum(role in values for role in roles) for roles in _FORMS.values())
        has_polar = sum(role in values for role in _FORMS["polar"][:2])
        has_offsets = "north" in values and "east" in values
        if not (has_polar or has_offsets):
            return "only one offset" if values.keys() & {"north", "east"} else NO_POSITION
        use_offsets = has_offsets and (has_polar < 2 or offsets > polar)
        kept, dropped = _FORMS.values() if not use_offsets else reversed(_FORMS.values())
        for role in dropped:
            values.pop(role, None)
        if self.layout.tangential and "position_angle_error" in values:
            across = values.pop("position_angle_error")
            if "separation" in values:
                values["position_angle_error"] = math.degrees(across / values["separation"])
        if all(role in values for role in _ELLIPSE):
            # Errors per coordinate beside an ellipse are only its projections.
            for role in (*kept[2:], "error"):
                values.pop(role, None)
        elif not values.keys() & set(_ELLIPSE[:2]):
            values.pop("error_angle", None)
        if not all(role in values for role in kept[2:]) or values.get("correlation") == 0:
            values.pop("correlation", None)
        return None

    def _epoch(self, cells: list[str]) -> float:
        layout, roles = self.layout, self.layout.roles
        text = cells[roles["epoch"].index]
        if "month" in roles:
            day = cells[roles["day"].index] if "day" in roles else "15"
            text = f"{text.partition('.')[0]} {cells[roles['month'].index]} {day}"
        if "clock" in roles and _epochs.is_date(timed := f"{text} {cells[roles['clock'].index]}"):
            text = timed
        value = number(text)
        try:
            if value is None:
                years = _epochs.from_text(text, layout.order)
            elif layout.epoch_size not in (None, _epochs.kind_by_size(value + layout.epoch_offset)):
                raise ValueError("is not of the same kind as the others")
            else:
                years = _epochs.from_number(value + layout.epoch_offset, layout.epoch_kind)
            if not -4000 < years < 14000:
                raise ValueError(f"cannot be in the format {layout.epoch_kind!r}")
        except ValueError as error:
            raise ValueError(
                f"the epoch {text[:40]!r} {error}; correct it, or give {_epochs.OPTION}."
            ) from None
        return years

    def _read_parallax(self, cells: list[str], draft: Draft, remarks: list[str]) -> None:
        heading = self.layout.roles["parallax"]
        value = number(cells[heading.index])
        if value is None:
            return
        if value <= 0:
            remarks.append("a parallax that is not positive is not used")
            return
        draft.parallax = u.Quantity(value, heading.unit)
        draft.meta["parallax_origin"] = "file column"
        beside = self.layout.roles.get("parallax_error")
        if beside and (error := number(cells[beside.index])) is not None:
            draft.parallax_error = u.Quantity(error, beside.unit or heading.unit)


def _identity(key: tuple[str, ...]) -> str:
    """What makes two spellings of a name one star: "STF 748" and "STF748"."""
    return "".join(key).replace(" ", "")


def _fail(message: str) -> VisualBinaryObservations:
    raise ValueError(message)


def pairs(source: Source, options: Options) -> list[Pair]:
    """Every star of a text table."""
    options.refuse("a text table", "sheet")
    return TableReader(text_grid(source), source, options).pairs()
