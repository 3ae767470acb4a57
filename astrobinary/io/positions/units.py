"""The units of a table of positions, settled once from its header and first rows."""

import re
import statistics
from collections.abc import Mapping

import astropy.units as u

from ..._core.messages import spelled
from ..options import Options
from ..problems import Code, Fault, Note
from ..tables.cells import decorated, is_missing
from ..tables.columns import OPTION, example
from ..tables.headings import Heading
from ..tables.sample import Sample
from ..tables.units import astropy_unit, is_qualifier, is_small_angle, parse_unit, plain_angle
from .builder import CUSTOMARY_ARCSEC
from .vocabulary import DIRECTIONS, ERRORS, LENGTHS, POSITIONS

_SMALLEST_IN_MAS = 0.5  # no separation in mas is smaller, so below it "mas" refers to the errors
_TURN_IN_RADIANS = 6.3  # 2π, rounded up
_FEWEST_ANGLES = 4  # fewer can all be small by chance
_LEAST_MOTION = 0.3  # radians; a smaller range may be a slow pair near north, in degrees
_FULL_TURN = 360  # a column that stays below this is in degrees, whatever stands above it
_LARGEST_APERTURE = 10.5  # metres; with no unit, a 12 could be inches and a 26 centimetres


class PositionUnits:
    """The unit of each column. ``default`` is the one that the format prescribes, if any.

    Attributes
    ----------
    length
        The unit that lengths are converted to.
    of_column
        The unit of each angular column.
    scales
        What turns each numerical column that is used into ``length``, degrees or metres.
    in_each_cell
        The columns whose heading has no unit, but whose every cell does.
    tangential
        Whether the error of the angle is given as a length across the separation.
    notes
        What was assumed.
    """

    def __init__(
        self,
        roles: Mapping[str, Heading],
        sample: Sample,
        options: Options,
        default: u.UnitBase | None,
    ) -> None:
        self._roles, self._sample, self._options = roles, sample, options
        self.notes: list[Note] = []
        with_units = (*POSITIONS, *ERRORS, "error_angle", "separation_limit")
        angular = [role for role in with_units if role in roles]
        self.in_each_cell: set[str] = set()
        self._stated = {role: self._stated_unit(role) for role in angular}
        self._unstated = self._length_unit(default)
        self.length = plain_angle(self._unstated)
        self._check_angles()
        self.tangential = self._is_tangential()
        self.of_column = {role: self._column_unit(role) for role in angular}
        self.scales = {
            role: self._ratio(role) for role in ("correlation", "weight") if role in roles
        }
        for role, unit in self.of_column.items():
            target = u.deg if self._is_direction(role) else self.length
            self.scales[role] = roles[role].sign * unit.to(target)
        if "correlation" in roles and "north" in roles and "separation" not in roles:
            self.scales["correlation"] *= roles["north"].sign * roles["east"].sign
        self._check_errors()
        self._settle_aperture()

    def _values(self, role: str) -> list[float]:
        return self._sample.values(self._roles.get(role))

    def _note(self, fact: str, advice: str = "") -> None:
        self.notes.append(Note(Code.UNIT, fact, advice))

    def _cell_units(self, role: str) -> list[u.UnitBase | None]:
        """The unit written in each cell of a column that has a value."""
        cells = (cell for cell in self._sample.cells(self._roles[role]) if not is_missing(cell))
        matches = filter(None, map(decorated, cells))
        return [parse_unit(match["unit"] or match["error_unit"] or "") for match in matches]

    def _stated_unit(self, role: str) -> u.UnitBase | None:
        """The unit in a column's heading or in its cells."""
        heading = self._roles[role]
        unit = heading.unit
        if unit is None:
            written = self._cell_units(role)
            unit = next(filter(None, written), None)
            if unit and all(written):
                self.in_each_cell.add(role)
        if unit is None and not is_qualifier(heading.remark):
            self._check_remark(role)
        if unit is not None and not unit.is_equivalent(u.deg):
            problem = f"the column {heading.text!r} is in {unit}, which is not a unit of angle"
            raise Fault(Code.UNIT, problem, "convert it")
        return unit

    def _check_remark(self, role: str) -> None:
        """Refuse a unit that is not known, unless the user has said what it is."""
        heading = self._roles[role]
        problem = f"the column {heading.text!r} is in {heading.remark!r}, which is not a"
        usual = "deg" if role in DIRECTIONS else "mas"
        setting = example(f"{role} ({usual})", heading)
        remedy = "give its unit with " + OPTION + f", as in '{setting}'"
        if astropy_unit(heading.remark) is not None:
            raise Fault(Code.UNIT, f"{problem} unit of angle", "convert it, or " + remedy)
        of_lengths = {self._roles[each].remark for each in LENGTHS if each in self._roles}
        if heading.remark not in of_lengths:
            raise Fault(Code.UNIT, f"{problem} known unit of angle", remedy)
        if self._options.unit is None:
            raise Fault(Code.UNIT, f"{problem} known unit of angle", "give " + spelled("unit"))

    def _ratio(self, role: str) -> float:
        """What turns a column into plain numbers. Weights are relative, in any unit."""
        heading = self._roles[role]
        if role == "weight" or (heading.unit is None and is_qualifier(heading.remark)):
            return 1.0
        unit = heading.unit or astropy_unit(heading.remark)
        if unit is not None and not unit.is_equivalent(u.one):
            problem = f"the correlation {heading.text!r} is in {unit}, but must be a plain number"
            raise Fault(Code.UNIT, problem, "check the header, or name the columns with " + OPTION)
        return 1.0 if unit is None else unit.to(u.one)

    def cell_scale(self, role: str, word: str) -> float | None:
        """The scale for a number with the unit ``word`` in its cell, or `None` for a conflict."""
        unit, own = parse_unit(word), self.of_column.get(role)
        if unit is None or own is None or not unit.is_equivalent(own):
            return None
        return (
            self.scales[role] * unit.to(own) if unit == own or role in self.in_each_cell else None
        )

    def _length_unit(self, default: u.UnitBase | None) -> u.UnitBase:
        given = self._options.unit
        lengths = [role for role in LENGTHS if role in self._stated]
        stated = [unit for role in lengths if (unit := self._stated[role])]
        if len(stated) == len(lengths) and given not in stated:
            self._options.require_unit(f"the column {self._roles[lengths[0]].text!r}", stated[0])
        return given or next(iter(stated), default) or self._customary_unit(lengths)

    def _customary_unit(self, lengths: list[str]) -> u.UnitBase:
        """Arcseconds with a warning, if the lengths cannot well be in mas."""
        typical = max(statistics.median(map(abs, self._values(role) or [0])) for role in lengths)
        kind = "separations" if "separation" in lengths else "offsets"
        subject = f"the {kind}, near {typical:g}, have no unit and"
        mentions_mas = re.search(r"\bmas\b|milli-?arc", self._sample.comments.lower()) or any(
            "mas" in row for row in self._sample.rows
        )
        if typical > CUSTOMARY_ARCSEC or (mentions_mas and typical > _SMALLEST_IN_MAS):
            remedy = "say which with " + spelled("unit")
            raise Fault(Code.UNIT, f"{subject} could be in mas or arcsec", remedy)
        advice = spelled("unit") + " says otherwise or confirms it"
        self._note(f"{subject} are taken to be in arcsec", advice)
        return u.arcsec

    def _check_angles(self) -> None:
        unit, angles = self._stated.get("position_angle"), self._values("position_angle")
        # A header that is out of step puts the unit of the separation over the angle.
        is_length = is_small_angle(unit) or unit == u.arcmin
        if is_length and max(map(abs, angles), default=0) <= _FULL_TURN:
            problem = f"the position angle {self._roles['position_angle'].text!r} is in {unit}"
            raise Fault(Code.UNIT, problem, "check the header, or name the columns with " + OPTION)
        small = len(angles) >= _FEWEST_ANGLES and max(map(abs, angles)) < _TURN_IN_RADIANS
        if unit is None and small and max(angles) - min(angles) > _LEAST_MOTION:
            self._note(
                f"the angles are all below {_TURN_IN_RADIANS} but are taken to be in degrees",
                "for radians, end the column's name with '(rad)'",
            )

    def _is_tangential(self) -> bool:
        if "position_angle_error" not in self._stated:
            return False
        if unit := self._stated["position_angle_error"]:
            return is_small_angle(unit) and not is_small_angle(self._stated.get("position_angle"))
        return self._roles["position_angle_error"].text.lower().startswith(("rho", "ρ"))

    def _is_direction(self, role: str) -> bool:
        return role in DIRECTIONS and not (role == "position_angle_error" and self.tangential)

    def _column_unit(self, role: str) -> u.UnitBase:
        """The stated unit; or else that of the value, for an error; or else the usual one."""
        is_across = role in DIRECTIONS and not self._is_direction(role)
        of_value = None if is_across else self._stated.get(role.removesuffix("_error"))
        usual = u.deg if self._is_direction(role) else self._unstated
        return self._stated[role] or of_value or usual

    def _check_errors(self) -> None:
        if "separation_error" not in self._stated or self._stated["separation_error"]:
            return
        size, error = (
            statistics.median(self._values(role) or [0])
            for role in ("separation", "separation_error")
        )
        if error > size > 0:
            self._note(
                "the errors exceed the separations but are taken to be in the same unit",
                "if they are not, end their column's name with '(mas)'",
            )

    def _settle_aperture(self) -> None:
        if (heading := self._roles.get("aperture")) is None:
            return
        stated = heading.unit or astropy_unit(heading.remark)
        is_plain = stated is None and is_qualifier(heading.remark)
        if is_plain and max(self._values("aperture"), default=0) <= _LARGEST_APERTURE:
            stated = u.m
        if stated is not None and stated.is_equivalent(u.m):
            self.scales["aperture"] = stated.to(u.m)
        else:
            fact = f"{heading.text!r} is not used, as it is not clearly in metres"
            self._note(fact, "end its name with its unit, as in '(cm)'")
