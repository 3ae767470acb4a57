"""The names of the columns of relative positions."""

import re
from collections.abc import Sequence
from typing import ClassVar

import astropy.units as u

from ..problems import Code, Fault
from ..tables.header import UNPLACED_UNITS
from ..tables.headings import COMMON_WORDS, Heading, Vocabulary
from ..tables.units import is_small_angle

POSITIONS = ("separation", "position_angle", "north", "east")
LENGTHS = ("separation", "north", "east")
AXES = ("error_major", "error_minor")
ELLIPSE = (*AXES, "error_angle")
ERRORS = ("error", *AXES, *(f"{role}_error" for role in POSITIONS))
DIRECTIONS = ("position_angle", "position_angle_error", "error_angle")
FLAGS = ("separation_flag", "position_angle_flag")
#: These do not say enough by themselves; each comes with what it most often means.
VAGUE = {"x": "east", "y": "north", "ra": "east", "dec": "north"}

_ROUND_ERRORS = ("poserr", "errpos", "positionerror", "sigmapos")
_TANGENTIAL_NAME = re.compile(
    r"rho(?:sigma|sig|err|e|s)(?:theta|th|t|pa)|(?:tangential|tang?)err(?:or)?"
)
_TANGENTIAL = re.compile(r"tangential (?:error|uncert)", re.IGNORECASE)
# VizieR's prefixes for a limit, a flag, an uncertainty and a note.
_FLAG_PREFIXES = ("flag", "l", "f", "u", "n")


class PositionVocabulary(Vocabulary):
    """Separations and position angles, or offsets, with their errors in any form."""

    words: ClassVar = COMMON_WORDS | {
        "separation": "separation separations sep rho r angsep angularseparation dist distance",
        "position_angle": "positionangle pa theta th posangle posang angle",
        "north": "north northoffset dnorth deltanorth offsetnorth ddec deltadec decoff decoffset "
        "offsetdec reldec decrel dde ode ddelta deltadelta deltadeclination "
        "ddecl deltadecl decloff decloffset offsetdecl deltade ddeclination",
        "east": "east eastoffset deast deltaeast offseteast dra deltara raoff raoffset offsetra "
        "relra rarel ora dalpha deltaalpha dracosdec deltaracosdec dalphacosdec dracosde "
        "deltarightascension deltaalphacosdelta deltaracosdelta dracosdelta dracosdecl",
        "correlation": "correlation corr seppacorr radeccorr corrcoef cor corrseppa corrradec",
        "error_major": "major maj smaj semimajor",
        "error_minor": "minor min smin semiminor",
        "error_angle": "errorangle pamajor pamaj majorpa ellipsepa paellipse ellipseangle phi "
        "patheellipse",
        "technique": "technique tech method meth techniques techniquecode techcode methodcode",
        "aperture": "aperture ap aper",
        "quadrant_known": "quadrantknown",
        "one_dimensional": "onedimensional",
        "separation_limit": "separationlimit seplimit rholimit",
        "x": "x dx deltax xoff xoffset",
        "y": "y dy deltay yoff yoffset",
        "ra": "ra alpha",
        "dec": "dec de decl delta",
    }
    measured = POSITIONS
    with_errors = (*POSITIONS, "parallax", *VAGUE)
    vague = VAGUE
    reversible = ("north", "east")
    summary = (
        "epoch, separation, position_angle, north, east, those with _error, error, weight or name"
    )
    row_content = "an epoch and a position"

    def role(self, key: str) -> str | None:
        """The role of a key, which may also be a part of an error ellipse, or a flag."""
        if role := super().role(key):
            return role
        if key in _ROUND_ERRORS:
            return "error"
        if _TANGENTIAL_NAME.fullmatch(key):
            return "position_angle_error"
        parts = [role for role in self.roles_in_error(key) if role in ELLIPSE]
        flagged = (*(key.removeprefix(mark) for mark in _FLAG_PREFIXES), key.removesuffix("flag"))
        flags = [f"{self.plain_role(rest)}_flag" for rest in flagged if len(rest) > 1]
        return next(iter(parts + [flag for flag in flags if flag in FLAGS]), None)

    def revise(self, heading: Heading, description: str) -> str | None:
        """Pass over names that are as likely to mean something else, and find tangential errors."""
        role = heading.role
        # A bare R or W is as likely to be a magnitude or a width, and a distance the star's.
        doubtful = heading.key in ("r", "w", "dist", "distance")
        if doubtful and (heading.remark or heading.text.strip() in ("R", "W")):
            role = None
        if role in (None, "error", "separation_error") and _TANGENTIAL.search(description):
            return "position_angle_error"
        return role

    def place_units(self, names: Sequence[str], units: Sequence[u.UnitBase]) -> list[str]:
        """Units go to the angular columns in order; or one to the lengths, one to the angles."""
        roles = [self.heading(name).role or "" for name in names]
        angular = [
            role in DIRECTIONS or role.partition("_")[0] in (*LENGTHS, "error", *VAGUE)
            for role in roles
        ]
        angles = [unit for unit in units if unit.is_equivalent(u.deg)]
        if len(angles) == sum(angular):
            remaining = iter(angles)
            return [str(next(remaining)) if is_angular else "" for is_angular in angular]
        lengths = {str(unit) for unit in angles if is_small_angle(unit) or unit == u.arcmin}
        directions = {str(unit) for unit in angles} - lengths
        is_stray = u.pix in units or u.au in units
        if len(lengths) > 1 or len(directions) > 1 or is_stray:
            problem = "the row of units has gaps"
            raise Fault(Code.UNIT, problem, UNPLACED_UNITS)
        direction, length = "".join(directions), "".join(lengths)
        return [
            direction if role in DIRECTIONS else length if is_angular else ""
            for role, is_angular in zip(roles, angular, strict=True)
        ]


POSITION_WORDS: Vocabulary = PositionVocabulary()
