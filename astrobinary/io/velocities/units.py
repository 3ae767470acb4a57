"""The units of a table of velocities. None is ever guessed."""

import re
import statistics
from collections.abc import Sequence

import astropy.units as u

from ..._core.messages import setting, spelled
from ...observations.velocities import KM_S
from ..options import Options
from ..problems import Code, Fault, Note
from ..tables.columns import OPTION, example
from ..tables.headings import Heading
from ..tables.sample import Sample
from ..tables.units import SPEED, astropy_unit, is_qualifier, parse_unit
from .roles import StarColumns
from .vocabulary import is_speed

M_S = u.m / u.s

# A unit after a number, as in "good to 0.1 km/s", belongs to that number and not to the table.
_MENTION = re.compile(rf"(?P<number>\d ?)?(?<![a-z])(?P<unit>{SPEED})(?![a-z])")
_OF_ERRORS = re.compile(r"err|sigma|uncert|jitter|precis|accura")
_OF_VELOCITIES = re.compile(r"veloc|\brvs?\b|vrad|\ball\b")
_CLAUSE = 60  # characters before a unit that say what it is the unit of
_TIMES_THE_RANGE = 3  # errors so far beyond the spread of the velocities are in a smaller unit
_FEWEST_FOR_RANGE = 5  # fewer velocities can all be alike by chance


def commented_unit(comments: str) -> u.UnitBase | None:
    """The one unit of speed that the text above a table gives for its velocities."""
    text, units = comments.lower(), set()
    for mention in _MENTION.finditer(text):
        before = text[max(mention.start() - _CLAUSE, 0) : mention.start()]
        if not mention["number"] or re.search(r"[a-z]$", before):
            clause = re.split(r"[.;] ", before)[-1]
            only_errors = _OF_ERRORS.search(clause) and not _OF_VELOCITIES.search(clause)
            units.add(None if only_errors else parse_unit(mention["unit"]))
    return units.pop() if len(units) == 1 else None


class VelocityUnits:
    """The unit of each column. ``default`` is the one that the format prescribes, if any.

    Attributes
    ----------
    speed
        The unit that velocities and errors are converted to.
    scales
        What turns each column of velocities or errors, by its index, into ``speed``.
    notes
        What was assumed.
    """

    def __init__(
        self,
        stars: Sequence[StarColumns],
        sample: Sample,
        options: Options,
        default: u.UnitBase | None,
    ) -> None:
        self._sample, self._options = sample, options
        self.notes: list[Note] = []
        unstated = self._unstated([star.velocity for star in stars], default)
        self.speed = M_S if unstated == M_S else KM_S
        self.scales: dict[int, float] = {}
        for star in stars:
            unit = self._stated(star.velocity) or unstated
            self.scales[star.velocity.index] = star.velocity.sign * unit.to(self.speed)
            if star.error is not None:
                self.scales[star.error.index] = (self._stated(star.error) or unit).to(self.speed)
                self._check_errors(star.velocity, star.error)

    def _stated(self, heading: Heading) -> u.UnitBase | None:
        """The unit in a column's heading. One that is not known needs the user's word."""
        unit = heading.unit or (None if is_qualifier(heading.remark) else heading.remark)
        if unit is None or (heading.unit and is_speed(heading.unit)):
            return unit
        problem = f"the column {heading.text!r} is in {str(unit)!r}, which is not a"
        if heading.unit or astropy_unit(heading.remark):
            raise Fault(Code.UNIT, f"{problem} unit of speed", "convert it, or correct its name")
        if self._options.unit is None or str(heading.role).endswith("error"):
            given = example(f"{heading.role} (km/s)", heading)
            remedy = "give its unit with " + OPTION + f", as in '{given}'"
            raise Fault(Code.UNIT, f"{problem} known unit of speed", remedy)
        return None

    def _unstated(self, velocities: list[Heading], default: u.UnitBase | None) -> u.UnitBase:
        """The unit of the velocities that state none."""
        given = self._options.unit
        stated = [unit for heading in velocities if (unit := self._stated(heading))]
        if len(stated) == len(velocities) and given not in stated:
            self._options.require_unit(f"the column {velocities[0].text!r}", stated[0])
        if stated:
            return given or stated[0]
        commented = commented_unit(self._sample.comments)
        if commented and given is None:
            fact = f"the velocities are taken to be in {commented}, as the text above says"
            self.notes.append(Note(Code.UNIT, fact))
        elif commented and given != commented:
            fact = f"the text above speaks of {commented}, but the velocities are read in {given}"
            self.notes.append(Note(Code.UNIT, fact, "check " + spelled("unit")))
        elif default and not commented:
            self._options.require_unit(
                "the format of this file ("
                + setting("format", "table")
                + " reads it as any table)",
                default,
            )
        if unit := given or commented or default:
            return unit
        remedy = "say which with " + setting("unit", "km/s") + " or " + setting("unit", "m/s")
        raise Fault(Code.UNIT, "the velocities have no unit, and could be in km/s or m/s", remedy)

    def _check_errors(self, velocity: Heading, error: Heading) -> None:
        values, errors = self._sample.values(velocity), self._sample.values(error)
        if error.unit or len(values) < _FEWEST_FOR_RANGE or not errors:
            return
        if statistics.median(errors) > _TIMES_THE_RANGE * (max(values) - min(values)):
            fact = "the errors far exceed the range of the velocities, but are taken in their unit"
            advice = f"if they are in another, end the name {error.text!r} with it, as in '(m/s)'"
            self.notes.append(Note(Code.UNIT, fact, advice))
