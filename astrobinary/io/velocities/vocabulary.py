"""The names of the columns of radial velocities."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import astropy.units as u

from ...observations.velocities import COMPONENTS, KM_S
from ..problems import Code, Fault
from ..tables.cells import count_values, is_epoch, is_fraction
from ..tables.header import UNPLACED_UNITS
from ..tables.headings import COMMON_WORDS, ERROR_LETTERS, ERROR_WORDS, Heading, Vocabulary
from ..tables.units import SPEED
from .stars import LABELS, THIRD

#: The roles of a column of velocities: of a star that its name does not give, or of one it does.
VELOCITIES = ("velocity", *COMPONENTS, THIRD)

_VELOCITY_WORDS = (
    *("radialvelocity", "radialvelocities", "velocity", "velocities", "radvel", "mnvel", "rvel"),
    *("rvhelio", "rvhel", "rvbary", "vhelio", "vhel", "vrad", "vel", "hrv", "rv", "vr", "v"),
)
_WEIGHT_WORDS = ("weights", "weight", "wgt", "wt", "w")
_WORD = "|".join(_VELOCITY_WORDS)
_MARK = "|".join((*ERROR_WORDS, *_WEIGHT_WORDS, *ERROR_LETTERS))
_STAR = "|".join(sorted(LABELS, key=len, reverse=True))
# The parts of a name in each order that people use: e_RV1, RV_err_1, primary_rv, sigma_Aa.
_ORDERS = [
    re.compile(order.format(w=f"(?P<word>{_WORD})", m=f"(?P<mark>{_MARK})", s=f"(?P<star>{_STAR})"))
    for order in ("{w}?{s}?{m}?", "{m}{w}?{s}?", "{w}{m}{s}", "{s}{w}{m}?", "{m}{s}{w}")
]
# Labels that make a name of a column with no word for a velocity beside them.
_LABELS_ALONE = (*COMPONENTS, "aa", "ab", "ba", "bb", "ca", "cb")
_LETTER_AND_LABEL = re.compile(r"[esw][123]|[ew][abc]")
_UNIT_SUFFIX = re.compile(
    rf"(?i)(?<=\w)[ _,/]+(?:in[ _])?(?:(?P<unit>{SPEED})|(?P<length>k?m)_?s(?:_?1)?)\s*$"
)
_RUN_TOGETHER = re.compile(r"(?i)(?<=[(\[])(k?m)s(?=[)\]])")
_STAR_IN_BRACKETS = re.compile(r"\(([A-C][a-c]?|(?i:prim?|primary|secondary))\)")
_COLOUR = re.compile(r"\(?V ?- ?[RI]")
_TWO_NUMBERS = re.compile(r"\d+\s+[-+]?\d+")


class Name(NamedTuple):
    """What the name of a column says: whose velocity, and whether it is its error or its weight."""

    #: One of the `LABELS`, or nothing.
    label: str
    #: "error", "weight", or nothing for the velocity itself.
    part: str


@lru_cache(maxsize=4096)
def parse_name(key: str) -> Name | None:
    """The meaning of a `Heading.key`, if it speaks of a velocity or of one star."""
    for match in filter(None, (order.fullmatch(key) for order in _ORDERS)):
        word, mark, star = (match[part] or "" for part in ("word", "mark", "star"))
        # A letter before a velocity is no star: think of dRV, or of the colour B-V.
        if word and len(star) == 1 and match.start("star") < match.start("word"):
            continue
        is_spelled_out = star and len(mark) > 1
        if word or star in _LABELS_ALONE or is_spelled_out or _LETTER_AND_LABEL.fullmatch(key):
            return Name(star, "weight" if mark in _WEIGHT_WORDS else "error" if mark else "")
    return None


def label_in(heading: Heading) -> str:
    """The star that the name of a column gives, as one of the `LABELS`; or nothing."""
    name = parse_name(heading.key)
    return name.label if name else ""


def is_speed(unit: u.UnitBase | None) -> bool:
    """Whether a unit is one for velocities."""
    return unit is not None and bool(unit.is_equivalent(KM_S))


class VelocityVocabulary(Vocabulary):
    """Velocities of one star or of several, each with its error or its weight."""

    words: ClassVar = {
        **{role: words for role, words in COMMON_WORDS.items() if role != "components"},
        "velocity": " ".join(_VELOCITY_WORDS),
        "component": "component components comp comps cmp starcomponent",
        "instrument": "instrument instruments instr inst ins instrumentid instid insname instname "
        "instrumentname tel telescope spectrograph spectrometer dataset",
        "systemic_removed": "systemicremoved",
    }
    measured = VELOCITIES
    with_errors = (*VELOCITIES, "parallax")
    reversible = VELOCITIES[:-1]
    summary = (
        "epoch, velocity, error, weight, component, instrument or name; or primary, secondary and "
        "relative, and those with _error or _weight"
    )
    row_content = "an epoch and a velocity"
    fewest_values = 2

    def role(self, key: str) -> str | None:
        """The role of a key, which may also say whose velocity it is."""
        if self.plain_role(key) or (name := parse_name(key)) is None:
            return super().role(key)
        star = LABELS.get(name.label, "velocity")
        return f"{star}_{name.part}" if name.part else star

    def heading(self, text: str, unit: str = "", description: str = "") -> Heading:
        """Interpret a name, which may end in a unit, as "rv_kms" does, or in "(Aa)"."""
        name = _UNIT_SUFFIX.sub(lambda end: f" ({end['unit'] or end['length'] + '/s'})", text)
        name = _STAR_IN_BRACKETS.sub(r" \1", _RUN_TOGETHER.sub(r"\1/s", name))
        heading = super().heading(name, unit, description)
        return heading if name == text else replace(heading, text=text)

    def revise(self, heading: Heading, description: str) -> str | None:
        """Pass over a V or a W that is a magnitude, a colour or a width."""
        if heading.key in ("v", "ev", "w") and heading.remark:
            return None
        return None if _COLOUR.match(heading.text) else heading.role

    def place_units(self, names: Sequence[str], units: Sequence[u.UnitBase]) -> list[str]:
        """Units of speed go to the velocities and their errors in order, or one to them all."""
        roles = ((self.heading(name).role or "").removesuffix("_error") for name in names)
        takes_one = [role in (*VELOCITIES, "error") for role in roles]
        speeds = [str(unit) for unit in units if is_speed(unit)]
        if len(set(speeds)) > 1 and len(speeds) != sum(takes_one):
            raise Fault(Code.UNIT, "the row of units has gaps", UNPLACED_UNITS)
        remaining = iter(speeds)
        return [next(remaining, "".join(speeds[:1])) if takes else "" for takes in takes_one]

    def names_measures(self, names: Sequence[str]) -> bool:
        """Whether there are an epoch and a velocity among the names."""
        roles = {self.heading(name).role for name in names}
        return "epoch" in roles and not roles.isdisjoint(VELOCITIES)

    def is_whole(self, cells: Sequence[str]) -> bool:
        """Whether the cells hold an epoch and a velocity."""
        return super().is_whole(cells) and self.is_data(cells)

    def is_data(self, cells: Sequence[str]) -> bool:
        """Whether the cells could hold a velocity. Two numbers are too few to be sure by."""
        if not super().is_data(cells):
            return False
        count = count_values(cells)
        if count > self.fewest_values or count == len(cells):
            return True
        # That is what is left when a row is split at its decimal commas.
        if any(map(_TWO_NUMBERS.fullmatch, cells)):
            return False
        return is_epoch(cells[0]) or any(map(is_fraction, cells))


VELOCITY_WORDS: Vocabulary = VelocityVocabulary()
