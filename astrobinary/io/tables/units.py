"""The units that a table states."""

import re
import warnings
from functools import lru_cache

import astropy.units as u

_UNIT_WORDS = {
    u.arcsec: "arcsec arcsecs arcsecond arcseconds asec as sec s \" '' ″ ′′",
    u.mas: "mas marcsec milliarcsec milliarcsecs milliarcsecond milliarcseconds",
    u.uas: "uas µas μas muas microarcsec microarcsecond microarcseconds",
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
_TIME_WORDS = {
    u.s: "s sec secs second seconds",
    u.min: "min mins minute minutes",
    u.h: "h hr hrs hour hours",
    u.day: "d day days",
    u.yr: "y yr yrs year years",
}
_TIME_UNITS = {word: unit for unit, words in _TIME_WORDS.items() for word in words.split()}
#: A speed as people write it: km/s, km/sec, km s-1, km.s^-1, kmps.
SPEED = r"([kc]?m) ?(?:/ ?s(?:ec)?|[ .*_·]?s(?:ec)? ?(?:\^|\*\*)?[({]?(?:[-−]1|⁻¹)[)}]?|ps)"
# The kinds of unit that are known wherever they stand. To astropy nearly every letter is a unit of
# some kind, as are "TT" and the "al" of "along scan".
_RECOGNISED = (u.deg, u.m / u.s)
_LONGEST_UNIT = 40  # characters; anything longer is prose
# A factor before a unit, as in "x10^-3 arcsec", "0.1 degrees" or "1/100 deg".
_FACTOR = re.compile(r"[x×*]? ?(10 ?(?:\^|\*\*)? ?[+-]\d\d?|[\d.]+(?:e[+-]?\d\d?|/10+)?) ?(\D+)")
# Words in brackets that qualify a column without stating its unit: an equinox or a direction, a
# time scale, how it was found, a pair, a wavelength, or the mark of a footnote.
_QUALIFIER = re.compile(
    r"(?i:[jb]?\d{4}(\.\d*)?|icrs|fk[45]|equinox|date|of|to|from|the|in|through|[nesw]|north|east"
    r"|ut[c1]?|t[td]|tdb|tcb|tai|gmt|helio\w*|bary\w*|mid\w*|iso|bes\w*|jul\w*|greg\w*"
    r"|a\.?d\.?|ce|dec(imal)?|frac\w*|y{4}[.y]*|obs\w*|o|meas\w*|mean|av\w*|med(ian)?|true|raw|new|old"
    r"|stat\w*|sys\w*|formal|internal|external|tot(al)?|years?|0-360|ccw"
    r"|final|adopted|corr\w*|prec\w*|cal(ib\w*)?|fit\w*|std|rms|err\w*"
    r"|\d?-?(sigma|σ)|\d+ ?nm|\d\d?|[abc*])"
    r"|[A-Z][a-c]?[,-]?[B-F][a-c]?|[A-Z]"
)
# A convention for angles that is not ours must not pass for a mere remark.
_OTHER_WAY_ROUND = re.compile(r"\b(?:w|west|s|south|cw|clockwise)\b", re.IGNORECASE)

#: The units in which offsets on the sky are given, as opposed to directions.
SMALL_ANGLES = (u.arcsec, u.mas, u.uas)
_LARGEST_SMALL_ANGLE = 2 * u.arcsec


@lru_cache(maxsize=4096)
def astropy_unit(text: str) -> u.UnitBase | None:
    """What astropy makes of a text, in its own notation or in that of the CDS."""
    spelled = re.sub(r"(?<=\d)(?:[eE](?=[+-]?\d)|x(?=10))", " ", text).replace("%", " percent")
    names = set(re.findall(r"[^\W\d]+", re.sub("[µμ]", "u", spelled)))
    # astropy takes 10 ms to suggest a spelling for each name that it does not know.
    known = u.get_current_unit_registry().registry.keys()
    if len(text) > _LONGEST_UNIT or not names or not names <= known:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for format in ("generic", "cds"):
            try:
                unit = u.Unit(text, format=format)
            except (ValueError, TypeError, ArithmeticError, u.UnitsError):
                continue
            if isinstance(unit, u.UnitBase) and 0 < unit.scale < float("inf"):
                return unit
    return None


def _factor(text: str) -> float:
    power = re.fullmatch(r"10\D*([+-]\d+)", text)
    numerator, _, denominator = text.partition("/")
    return 10.0 ** int(power[1]) if power else float(numerator) / float(denominator or 1)


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that a word, a symbol or an expression such as "10-3arcsec" stands for."""
    text = text.strip("()[] ").rstrip(". ")
    word = text.lower()
    if unit := _UNITS.get(word) or _UNITS.get(re.sub(r"^in |[-. ]", "", word)):
        return unit
    if speed := re.fullmatch(f"(?:in )?{SPEED}", word):
        return u.Unit(speed[1]) / u.s
    for spelling in (text, word):
        if (unit := astropy_unit(spelling)) and unit.is_equivalent(_RECOGNISED):
            return unit
    scaled = _FACTOR.fullmatch(word)
    if scaled and (unit := _UNITS.get(scaled[2])) and unit.is_equivalent(_RECOGNISED):
        try:
            return u.Unit(_factor(scaled[1]) * unit) if scaled[2] != "s" else None
        except (ValueError, u.UnitsError):
            return None
    return None


def parse_time_unit(text: str) -> u.UnitBase | None:
    """The unit of time that a text stands for."""
    text = text.strip("()[]. ").removeprefix("in ")
    unit = _TIME_UNITS.get(text.lower()) or astropy_unit(text)
    return unit if unit is not None and unit.is_equivalent(u.s) else None


def split_remark(remark: str) -> tuple[u.UnitBase | None, str]:
    """The unit in what stands in brackets, as in "deg E of N", and whatever else it says."""
    if unit := parse_unit(remark):
        return unit, ""
    words = re.split(r"[,;]? +|[,;]", remark)
    named = [word for word in words if not _QUALIFIER.fullmatch(word)]
    is_scaled = any(re.fullmatch(r"\d{1,3}", word) for word in words)
    is_plain = not (is_scaled or _OTHER_WAY_ROUND.search(remark))
    if len(named) == 1 and is_plain and (unit := parse_unit(named[0])):
        return unit, ""
    return None, remark


def is_qualifier(remark: str) -> bool:
    """Whether a remark in brackets, such as "J2000" or "E of N", plainly states no unit."""
    if _QUALIFIER.fullmatch(remark):
        return True
    words = [word for word in re.split(r"[,;. ]+|-?>|→", remark) if word]
    others = [word for word in words if not _QUALIFIER.fullmatch(word)]
    if _OTHER_WAY_ROUND.search(remark) or any(parse_unit(w) or parse_time_unit(w) for w in others):
        return False
    # A phrase that is mostly of such words is prose; a word alone is more likely a unit.
    return 2 * len(others) < len(words) or not words


def is_small_angle(unit: u.UnitBase | None) -> bool:
    """Whether a unit is one for offsets on the sky: an arcsecond, or a part of one."""
    if unit is None or not unit.is_equivalent(u.deg) or 1 * unit > _LARGEST_SMALL_ANGLE:
        return False
    return not any("rad" in base.name for base in unit.bases)


def plain_angle(unit: u.UnitBase) -> u.UnitBase:
    """The unit itself if it is a usual one, which every format can write, and else arcseconds."""
    usual = (*SMALL_ANGLES, u.arcmin, u.deg, u.rad)
    return next((each for each in usual if each == unit), u.arcsec)
