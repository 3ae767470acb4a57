"""The units of a table of positions, settled once from its header and first rows."""

import re
import statistics
from collections.abc import Mapping

import astropy.units as u

from ..._core.messages import spelled
from ..options import Options
from ..problems import Code, Fault, Note
from ..tables.cells import decorated
from ..tables.columns import OPTION
from ..tables.headings import Heading
from ..tables.sample import Sample
from ..tables.units import SMALL_ANGLES, parse_unit
from .builder import CUSTOMARY_ARCSEC
from .vocabulary import DIRECTIONS, ERRORS, LENGTHS, POSITIONS

_SMALLEST_IN_MAS = 0.5  # no separation in mas is smaller, so below it "mas" refers to the errors
_TURN_IN_RADIANS = 6.3  # 2π, rounded up
_FEWEST_ANGLES = 4  # fewer can all be small by chance
_LEAST_MOTION = 0.3  # radians; a smaller range may be a slow pair near north, in degrees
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
    tangential
        Whether the error of the angle is given as a length across the separation.
    parallax
        The unit of the parallax, if it is used.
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
        angular = [role for role in (*POSITIONS, *ERRORS, "error_angle") if role in roles]
        self._stated = {role: self._stated_unit(role) for role in angular}
        self.length = self._length_unit(default)
        self._check_angles()
        self.tangential = self._is_tangential()
        self.of_column = {role: self._column_unit(role) for role in angular}
        self.scales = {role: 1.0 for role in ("correlation", "weight") if role in roles}
        for role, unit in self.of_column.items():
            target = u.deg if self._is_direction(role) else self.length
            self.scales[role] = roles[role].sign * unit.to(target)
        if "correlation" in roles and "north" in roles and "separation" not in roles:
            self.scales["correlation"] = roles["north"].sign * roles["east"].sign
        self._check_errors()
        self._settle_aperture()
        self.parallax = self._parallax_unit()

    def _values(self, role: str) -> list[float]:
        return self._sample.values(self._roles.get(role))

    def _note(self, fact: str, advice: str = "") -> None:
        self.notes.append(Note(Code.UNIT, fact, advice))

    def _stated_unit(self, role: str) -> u.UnitBase | None:
        """The unit in a column's heading or in its cells."""
        heading = self._roles[role]
        written = (match["unit"] for match in map(decorated, self._sample.cells(heading)) if match)
        unit = heading.unit or next(filter(None, map(parse_unit, written)), None)
        problem = f"the column {heading.text!r} is in {unit or heading.remark!r}, which is not a"
        if unit is None and heading.remark and role not in DIRECTIONS and not self._options.unit:
            raise Fault(Code.UNIT, f"{problem} known unit of angle", "give " + spelled("unit"))
        if unit is not None and not unit.is_equivalent(u.deg):
            raise Fault(Code.UNIT, f"{problem} unit of angle", "convert it")
        return unit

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
        if unit not in (None, u.deg, u.rad):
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
            return unit in SMALL_ANGLES
        return self._roles["position_angle_error"].text.lower().startswith(("rho", "ρ"))

    def _is_direction(self, role: str) -> bool:
        return role in DIRECTIONS and not (role == "position_angle_error" and self.tangential)

    def _column_unit(self, role: str) -> u.UnitBase:
        """The stated unit; or else that of the value, for an error; or else the usual one."""
        is_across = role in DIRECTIONS and not self._is_direction(role)
        of_value = None if is_across else self._stated.get(role.removesuffix("_error"))
        usual = u.deg if self._is_direction(role) else self.length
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
        unit = heading.unit or u.m
        too_large = max(self._values("aperture"), default=0) > _LARGEST_APERTURE
        if (heading.unit is None and too_large) or not unit.is_equivalent(u.m):
            self._note(f"{heading.text!r} is not used, as it is not clearly in metres")
        else:
            self.scales["aperture"] = unit.to(u.m)

    def _parallax_unit(self) -> u.UnitBase | None:
        heading = self._roles.get("parallax")
        if heading is not None and heading.unit not in SMALL_ANGLES:
            fact = f"{heading.text!r} is not used, as it has no unit"
            self.notes.append(Note(Code.PARALLAX, fact, "end its name with '(mas)'"))
            return None
        return heading.unit if heading else None
