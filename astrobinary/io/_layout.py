"""The units and the epoch format of a table, settled once from its header and first rows."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import astropy.units as u

from . import _columns, _epochs
from ._cells import Grid, decorated, is_epoch, is_missing, number
from ._columns import NAMES, POSITIONS, Heading, parse_heading, parse_unit
from ._options import Options, spelled
from ._pairs import CUSTOMARY_ARCSEC
from ._roles import assign

LENGTHS = ("separation", "north", "east")
ERRORS = ("error", "error_major", "error_minor", *(f"{role}_error" for role in POSITIONS))
NUMERIC = (*POSITIONS, *ERRORS, "error_angle", "correlation", "weight", "aperture")

# As a spreadsheet's date this is 2030, and as an MJD 1988; below it either is likely.
_SPREADSHEET_2030 = 47484
_POLAR_LENGTHS = ("separation", "separation_error")
_YEARS = ("jyear", "byear", "decimalyear")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNIFICANT = re.compile(
    r"err|sig|unc|σ|±|rms|std|dev|accura|precis|^[ed]_?(rho|sep|theta|pa)$|"
    r"flag|reject|exclude|outlier|^(use|used|bad|good)$",
    re.IGNORECASE,
)


def _value(cell: str) -> float | None:
    match = decorated(cell)
    return number(match["value"]) if match else None


class Layout:
    """How to read the rows of a table.

    Attributes
    ----------
    roles
        The column of each role.
    unit
        The unit that lengths are converted to.
    scales
        What turns each numerical column into ``unit``, degrees or metres.
    tangential
        Whether the error of the angle is given as a length across the separation.
    rounded
        The errors that are printed so coarsely that a zero is a small error and not a mistake.
    notes
        What was assumed.
    """

    def __init__(
        self,
        grid: Grid,
        sample: Sequence[list[str]],
        options: Options,
        default_unit: u.UnitBase | None = None,
    ) -> None:
        self.notes: list[str] = []
        self._sample = [row for row in sample if len(row) <= len(grid.names)]
        pad = [""] * len(grid.names)
        found = [
            replace(parse_heading(*texts), index=index)
            for index, texts in enumerate(
                zip(grid.names, grid.units + pad, grid.descriptions + pad, strict=False)
            )
        ]
        self.roles = assign(self._sift_rho(self._sift_epochs(found), options), options.columns)
        self._mentions_mas = bool(
            re.search(r"\bmas\b|milli-?arc", grid.comments.lower())
            or any("mas" in row for row in self._sample)
        )
        self._settle_names()
        self._settle_epochs(grid, options)
        self._settle_units(options, default_unit)
        self._settle_marks()
        error, angle = self.roles.get("error"), self.roles.get("position_angle")
        if (
            error
            and angle
            and error.index == angle.index + 1
            and not (error.unit or options.columns)
        ):
            self.notes.append(
                f"{error.text!r} is taken to be the error of the position, in {self.unit}; if it "
                "is the angle's, call it 'position_angle_error'"
            )
        self.rounded = {role for role in ERRORS if role in self.roles and self._is_coarse(role)}
        used = {heading.index for heading in self.roles.values()}
        passed_over = [
            repr(heading.text)
            for heading in found
            if heading.index not in used
            and _SIGNIFICANT.search(heading.text)
            and not re.search("mag|rv|vel|flux|pm|dm|bright|contrast|design", heading.text.lower())
            and any(not is_missing(cell) for cell in self._cells(heading))
        ]
        if passed_over and not (options.columns and options.columns[0]):
            self.notes.append(
                f"no use is made of {', '.join(passed_over)}; if errors are among them, name them "
                f"with {_columns.OPTION}, and remove any rows that they flag"
            )

    def _cells(self, heading: Heading) -> list[str]:
        return [row[heading.index] for row in self._sample if heading.index < len(row)]

    def _values(self, role: str) -> list[float]:
        cells = self._cells(self.roles[role]) if role in self.roles else []
        return [value for value in map(_value, cells) if value is not None]

    def _sift_epochs(self, found: list[Heading]) -> list[Heading]:
        """Of several columns named like epochs, pass over an equinox, a count or a time of day."""
        rivals = {
            heading.index: {cell for cell in self._cells(heading) if not is_missing(cell)}
            for heading in found
            if heading.role == "epoch"
        }
        merit = {
            index: (bool(found[index].epoch_kind) or any(map(is_epoch, cells)), len(cells) > 1)
            for index, cells in rivals.items()
        }
        sifted = found.copy()
        for index, cells in rivals.items():
            if merit[index] < max(merit.values()):
                clock = any(re.fullmatch(r"\d\d?:\d\d.*", cell) for cell in cells)
                sifted[index] = replace(found[index], role="clock" if clock else None)
        return sifted

    def _sift_rho(self, found: list[Heading], options: Options) -> list[Heading]:
        """Beside two offsets and no angle, interferometry's "rho" is their correlation."""
        by_role = {heading.role: heading for heading in found}
        rho = by_role.get("separation")
        if rho is None or rho.key != "rho" or rho.unit or options.columns:
            return found
        if by_role.keys() & {"position_angle", "correlation"} or {"north", "east"} - by_role.keys():
            return found
        columns = (self._cells(by_role[role]) for role in ("separation", "north", "east"))
        rows = [[_value(cell) for cell in row] for row in zip(*columns, strict=False)]
        sizes = [(r, math.hypot(north, east)) for r, north, east in rows if r and north and east]
        is_length = any(
            all(math.isclose(r, scale * size, rel_tol=0.1) for r, size in sizes)
            for scale in (1, 1e-3, 1e3)
        )
        if is_length or any(abs(r) > 1 for r, _ in sizes):
            return found
        self.notes.append(f"{rho.text!r} is taken to be the correlation of the two offsets")
        return [replace(h, role="correlation") if h is rho else h for h in found]

    def _settle_names(self) -> None:
        if "number" in self.roles:
            cells = self._cells(self.roles["number"])
            # A number that never repeats counts the rows; a star's name says more.
            counts_rows = self.roles["number"].text.lower() == "id" and len(set(cells)) == len(
                cells
            )
            if counts_rows or self.roles.keys() & {"name", "wds"}:
                del self.roles["number"]
        self.naming = [self.roles[role] for role in NAMES if role in self.roles]

    def _settle_epochs(self, grid: Grid, options: Options) -> None:
        heading = self.roles["epoch"]
        self.epoch_offset = heading.epoch_offset
        given, stated = options.epoch_format, heading.epoch_kind
        cells = self._cells(heading)
        values = [value for value in map(number, cells) if value is not None]
        # Whole years or dates need no offset: the heading gave a range, as in "1975-2000".
        if values and min(values) > self.epoch_offset / 2:
            self.epoch_offset = 0.0
        values = [value + self.epoch_offset for value in values]
        # Month and day complete a whole year, and are mere comments on anything else.
        if not (values and all(v % 1 == 0 and 1000 < v < 3000 for v in values)):
            self.roles.pop("month", None)
            self.roles.pop("day", None)
        self.order = next((kind for kind in (given, stated) if kind in _epochs.CALENDAR), None)
        self.order = self.order or _epochs.day_order(cells)
        sizes = Counter(map(_epochs.kind_by_size, values))
        size = sizes.most_common(1)[0][0] if sizes else "ymd"
        if self.epoch_offset > 1e6:
            stated = "jd"
        # A format that was inferred must fit every row; one that was stated is taken on trust.
        self.epoch_size = None if given or stated in _YEARS else size
        if given:
            if not values and given not in _epochs.CALENDAR and any(map(_epochs.is_date, cells)):
                raise ValueError(
                    f"{_epochs.OPTION} is {given!r}, but {heading.text!r} holds dates; leave it "
                    "out, or give 'dmy' or 'mdy'."
                )
            self.epoch_kind = given
        elif stated in _YEARS or not values:
            self.epoch_kind = stated if stated in _YEARS else "ymd"
        else:
            self.epoch_kind = self._infer_epochs(heading, stated, size, grid.comments, values)

    def _infer_epochs(
        self,
        heading: Heading,
        stated: str | None,
        size: str | None,
        comments: str,
        values: list[float],
    ) -> str:
        described, first = _columns.described_epochs(comments), values[0]
        if size == "mjd" and stated is described is None and max(values) < _SPREADSHEET_2030:
            raise ValueError(
                f"epochs such as {first:.10g} could be MJD or a spreadsheet's dates; say 'mjd', "
                f"'rjd' (JD - 2400000) or 'excel' with {_epochs.OPTION}."
            )
        if size == "jyear" and stated in (None, "year"):
            if described == "byear":
                self.notes.append("the years are taken to be Besselian, as the text above says")
            return "byear" if described == "byear" else "jyear"
        if size == "mjd" and stated in (None, "jd"):
            kind = "rjd" if stated == "jd" else "mjd"
            if kind != described:
                meaning = "JD - 2400000" if kind == "rjd" else "MJD"
                self.notes.append(
                    f"epochs such as {first:.10g} are taken to be {meaning}; {_epochs.OPTION} can "
                    "say 'mjd', 'rjd' (JD - 2400000) or 'excel' (a spreadsheet's days)"
                )
            return kind
        if size in ("jd", "ymd") and stated in (None, size):
            return str(size)
        if stated in ("mjd", "rjd") and size != "jyear" and abs(first) < 1e5:
            self.epoch_size = None
            return stated
        raise ValueError(
            f"cannot tell what epochs such as {first:.10g} in {heading.text!r} are; say with "
            f"{_epochs.OPTION}: {', '.join(_epochs.EPOCH_FORMATS)}."
        )

    def _stated_unit(self, role: str, options: Options) -> u.UnitBase | None:
        """The unit in a column's heading or in its cells."""
        heading = self.roles[role]
        written = (match["unit"] for match in map(decorated, self._cells(heading)) if match)
        unit = heading.unit or next(filter(None, map(parse_unit, written)), None)
        is_angle = role.startswith("position_angle") or role == "error_angle"
        unknown = unit is None and heading.remark and not is_angle and options.unit is None
        if unknown or (unit is not None and not unit.is_equivalent(u.deg)):
            raise ValueError(
                f"the column {heading.text!r} is in {unit or heading.remark!r}, which is not a "
                + (
                    f"known unit of angle; give {spelled('unit')}."
                    if unknown
                    else "unit of angle; convert it."
                )
            )
        return unit

    def _settle_units(self, options: Options, default: u.UnitBase | None) -> None:
        angular = [role for role in (*POSITIONS, *ERRORS, "error_angle") if role in self.roles]
        units = {role: self._stated_unit(role, options) for role in angular}
        lengths = [role for role in LENGTHS if role in units]
        stated = [unit for role in lengths if (unit := units[role])]
        if len(stated) == len(lengths) and options.unit not in stated:
            options.require_unit(f"the column {self.roles[lengths[0]].text!r}", stated[0])
        self.unit = options.unit or next(iter(stated), default) or self._customary_unit(lengths)
        angle = units.get("position_angle") or u.deg
        if angle not in (u.deg, u.rad):
            raise ValueError(
                f"the position angle {self.roles['position_angle'].text!r} is in {angle}; check "
                f"the header, or name the columns with {_columns.OPTION}."
            )
        angles = self._values("position_angle")
        small = len(angles) > 3 and max(map(abs, angles)) < 6.3 and max(angles) - min(angles) > 0.3
        if small and units["position_angle"] is None:
            self.notes.append(
                "the angles are all below 6.3 but are taken to be in degrees; for radians, end "
                "the column's name with '(rad)'"
            )
        across = units.get("position_angle_error")
        self.tangential = across in (u.arcsec, u.mas, u.uas)
        if "position_angle_error" in units and across is None:
            text = self.roles["position_angle_error"].text.lower()
            self.tangential = text.startswith(("rho", "ρ"))
        self.units: dict[str, u.UnitBase] = {}
        self.scales = dict.fromkeys(("correlation", "weight"), 1.0)
        for role in angular:
            turning = role in ("position_angle", "error_angle") or (
                role == "position_angle_error" and not self.tangential
            )
            parent = (
                units.get(role.removesuffix("_error")) if turning or "angle" not in role else None
            )
            self.units[role] = units[role] or parent or (u.deg if turning else self.unit)
            target = u.deg if turning else self.unit
            self.scales[role] = self.roles[role].sign * self.units[role].to(target)
        if "correlation" in self.roles and "north" in self.roles and "separation" not in self.roles:
            self.scales["correlation"] = self.roles["north"].sign * self.roles["east"].sign
        if "separation_error" in units and units["separation_error"] is None:
            typical = [statistics.median(self._values(role) or [0]) for role in _POLAR_LENGTHS]
            if typical[1] > typical[0] > 0:
                self.notes.append(
                    "the errors exceed the separations but are taken to be in the same unit; if "
                    "they are not, end their column's name with '(mas)'"
                )
        self._settle_extras()

    def _settle_extras(self) -> None:
        if aperture := self.roles.get("aperture"):
            unit = aperture.unit or u.m
            # With no unit, an 8 could be inches and a 26 centimetres.
            unclear = aperture.unit is None and max(self._values("aperture"), default=0) > 10.5
            if unclear or not unit.is_equivalent(u.m):
                self.notes.append(f"{aperture.text!r} is not used, as it is not clearly in metres")
                del self.roles["aperture"]
            else:
                self.scales["aperture"] = unit.to(u.m)
        parallax = self.roles.get("parallax")
        if parallax and parallax.unit not in (u.arcsec, u.mas, u.uas):
            self.notes.append(
                f"{parallax.text!r} is not used, as it has no unit; end its name with '(mas)'"
            )
            del self.roles["parallax"]

    def _customary_unit(self, lengths: Sequence[str]) -> u.UnitBase:
        typical = max(statistics.median(map(abs, self._values(role) or [0])) for role in lengths)
        kind = "separations" if "separation" in lengths else "offsets"
        if typical > CUSTOMARY_ARCSEC or (self._mentions_mas and typical > 0.5):
            raise ValueError(
                f"the {kind}, near {typical:g}, have no unit and could be in mas or arcsec; "
                f"say which with {spelled('unit')}."
            )
        self.notes.append(
            f"the {kind}, near {typical:g}, have no unit and are taken to be in arcsec; "
            f"{spelled('unit')} says otherwise or confirms it"
        )
        return u.arcsec

    def _settle_marks(self) -> None:
        """Refuse 2,479 among decimal points, and 2.479 among decimal commas."""
        roles = [role for role in ("epoch", *POSITIONS, *ERRORS) if role in self.roles]
        cells = [cell for role in roles for cell in self._cells(self.roles[role]) if number(cell)]
        for mark, other in (".,", ",."):
            marked = [cell for cell in cells if mark in cell]
            proven = any(other in cell and not _THOUSANDS.fullmatch(cell) for cell in cells)
            if marked and proven and all(map(_THOUSANDS.fullmatch, marked)):
                raise ValueError(
                    f"{marked[0]!r} could have a decimal mark or a mark of thousands, as other "
                    f"numbers have {other!r}; save the file with one decimal mark and no grouping."
                )

    def _is_coarse(self, role: str) -> bool:
        positive = {value for value in self._values(role) if 1e-30 < value < 1e30}
        if len(positive) < 2:
            return False
        step = 10 ** math.floor(math.log10(min(positive)) + 1e-9)
        return all(abs(value / step - round(value / step)) < 1e-6 for value in positive)
