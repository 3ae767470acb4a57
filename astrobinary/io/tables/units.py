"""The units that a table states."""

import re

import astropy.units as u

_UNIT_WORDS = {
    u.arcsec: "arcsec arcsecs arcsecond arcseconds asec as sec s \" '' ″ ′′",
    u.mas: "mas marcsec milliarcsec milliarcsecs milliarcsecond milliarcseconds",
    u.uas: "uas µas μas muas microarcsec microarcseconds",
    u.arcmin: "arcmin arcmins arcminute arcminutes ' ′",
    u.deg: "deg degs degr degree degrees ° º ˚",
    u.rad: "rad rads radian radians",
    u.m: "m metre metres meter meters",
    u.cm: "cm",
    u.mm: "mm",
    u.imperial.inch: "in inch inches",
    u.au: "au",
    u.pix: "pix px pixel pixels",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

#: The units in which offsets on the sky are given, as opposed to directions.
SMALL_ANGLES = (u.arcsec, u.mas, u.uas)


def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that a word or symbol stands for."""
    word = text.strip("()[]. ").lower()
    return _UNITS.get(word) or _UNITS.get(re.sub(r"^in |[-. ]", "", word))
