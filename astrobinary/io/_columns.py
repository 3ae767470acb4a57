"""What a column holds, and in which unit, going by its name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import astropy.units as u

OPTION = "columns= (--columns)"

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

_EPOCH_WORDS = {
    "jyear": "jyear jyr jy julianyear julianyears julianepoch jepoch",
    "byear": "byear byr bessel besselian besselianyear besselianyears besselianepoch bepoch besyr",
    "decimalyear": "decimalyear",
    "mjd": "mjd hmjd mhjd bmjd mbjd modifiedjuliandate",
    "jd": "jd hjd bjd juliandate julianday",
    "rjd": "rjd",
    "year": "year years yr yrs decyear decyr",
    "dmy": "ddmmyyyy",
    "mdy": "mmddyyyy",
    "ymd": "yyyymmdd",
}
_EPOCH_KINDS = {word: kind for kind, words in _EPOCH_WORDS.items() for word in words.split()}

_ROLE_WORDS = {
    "epoch": "epoch epochs date dates time t ut utc ep datetime",
    "month": "month mon",
    "day": "day",
    "separation": "separation separations sep rho r angsep angularseparation dist distance",
    "position_angle": "positionangle pa theta th posangle posang angle",
    "north": "north northoffset dnorth deltanorth offsetnorth ddec deltadec decoff decoffset "
    "offsetdec reldec decrel dde ode ddelta deltadelta deltadeclination",
    "east": "east eastoffset deast deltaeast offseteast dra deltara raoff raoffset offsetra relra "
    "rarel ora dalpha deltaalpha dracosdec deltaracosdec dalphacosdec dracosde",
    "correlation": "correlation corr seppacorr radeccorr corrcoef cor corrseppa corrradec",
    "error_major": "major maj smaj semimajor",
    "error_minor": "minor min smin semiminor",
    "error_angle": "errorangle pamajor pamaj majorpa ellipsepa paellipse ellipseangle phi",
    "weight": "weight weights wt w",
    "technique": "technique tech method meth",
    "aperture": "aperture ap aper",
    "reference": "reference ref refs refcode bibcode source observer author",
    "name": "name star starname identifier pair target object objectname system designation disc "
    "discov discoverer discoverercode deslet dd planetid companion",
    "wds": "wds wdsid wdsname",
    "number": "hip hd ads id starid sourceid",
    "components": "components comp comps",
    "parallax": "parallax plx",
    # These do not say enough by themselves.
    "x": "x dx deltax xoff xoffset",
    "y": "y dy deltay yoff yoffset",
    "ra": "ra",
    "dec": "dec de",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_ERROR_WORDS = (
    *("uncertainty", "errors", "error", "stddev", "stdev", "stderr", "sigma", "errs", "err", "sig"),
    *("unc", "sem", "std", "sd", "e", "s"),
)
WITH_ERRORS = ("separation", "position_angle", "north", "east", "parallax", "x", "y", "ra", "dec")
AXES = ("error_major", "error_minor")
FLAGS = ("separation_flag", "position_angle_flag")
VAGUE = ("x", "y", "ra", "dec")
POSITIONS = ("separation", "position_angle", "north", "east")
NAMES = ("wds", "name", "number", "components")
_GREEK = str.maketrans(
    {"ρ": "rho", "θ": "theta", "Θ": "theta", "σ": " sigma ", "Δ": "d", "∆": "d", "α": "ra"}
    | {"δ": "dec", "φ": "phi", "±": " err ", "Ρ": "rho", "Σ": " sigma "}
)
# Words that say nothing about what a column is, as in "Tobs" or "Mean date".
_FILLER = re.compile(r"(?:observed|observation|obs|measured|mean|of)")
_COMPUTED = re.compile(r"\b(?:o ?- ?c\b|calc|comput|resid|predict|model|ephem)", re.IGNORECASE)
_TANGENTIAL = re.compile(r"tangential (?:error|uncert)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:-|\+|minus) ?(2[ ,]?4\d\d[ ,]?\d{3}(?:\.\d)?|(?:19|20)00)(?!\d)")


@dataclass(frozen=True)
class Heading:
    """What is known of a column."""

    text: str
    role: str | None = None
    unit: u.UnitBase | None = None
    remark: str = ""  # in brackets, but not a known unit
    epoch_kind: str | None = None
    epoch_offset: float = 0.0
    index: int = -1
    sign: int = 1

    @property
    def key(self) -> str:
        """The name in lower case, without brackets, punctuation or words such as "observed"."""
        return _key(re.sub(r"(?<=.)[(\[].*", "", self.text.translate(_GREEK)))


def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that a word or symbol stands for."""
    word = text.strip("()[]. ").lower()
    return _UNITS.get(word) or _UNITS.get(re.sub(r"^in |[-. ]", "", word))


def _role(key: str) -> str | None:
    if key in _ROLES or key in ("", "the"):
        return _ROLES.get(key)
    if key in _ERROR_WORDS[:-2] or key in ("poserr", "errpos", "positionerror", "sigmapos"):
        return "error"
    for word in _ERROR_WORDS:
        for rest in (key.removeprefix(word), key.removesuffix(word)):
            # One letter beside one letter, as in "er" or "se", means nothing.
            role = _ROLES.get(rest) if len(word) > 1 or len(rest) > 1 or rest in "xy" else None
            if role in WITH_ERRORS:
                return f"{role}_error"
            if role in (*AXES, "error_angle"):
                return role
    if re.fullmatch(
        r"rho(?:sigma|sig|err|e|s)(?:theta|th|t|pa)|(?:tangential|tang?)err(?:or)?", key
    ):
        return "position_angle_error"
    for mark in ("flag", "l", "f", "u", "n"):
        for rest in (key.removeprefix(mark), key.removesuffix("flag")):
            if len(rest) > 1 and (flag := f"{_ROLES.get(rest)}_flag") in FLAGS:
                return flag
    return None


def _epoch_kind(words: str) -> str | None:
    """The format that a name such as "epoch_mjd" or "Besselian date" states; "" for none."""
    if not words:
        return None
    words = re.sub("(?:tdb|utc|tt)$", "", words) or words
    for generic in ("", *_ROLE_WORDS["epoch"].split()):
        for rest in (words.removeprefix(generic), words.removesuffix(generic)):
            if rest in _EPOCH_KINDS or (generic and not rest):
                return _EPOCH_KINDS.get(rest, "")
    return None


def _key(text: str) -> str:
    key = re.sub(r"[^a-z0-9]", "", text.lower())
    return key if key in _ROLES else _FILLER.sub("", key) if not _role(key) else key


@lru_cache(maxsize=4096)
def parse_heading(text: str, unit_text: str = "", description: str = "") -> Heading:
    """Interpret the name of a column, with its unit and description where a format has them."""
    name = re.sub(r"\\(?:rm|mathrm|text)|[\\${}]", "", text[:200]).replace("+/-", "±")
    name = unicodedata.normalize("NFKC", name.replace("º", "°")).translate(_GREEK)
    name = re.sub(r"(24\d0000) ?\+", r"-\1", name)
    offset = _OFFSET.search(f"{name} {unit_text} {description}".lower())
    name = _OFFSET.sub("", name)
    name = re.sub(r"^(sep|rho|pa|theta)(mas|arcsec|deg)$", r"\1 \2", name, flags=re.IGNORECASE)
    remarks = [unit_text.strip("()[] ")] if unit_text.strip("()[]-. ") else []
    for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        # sigma(rho) and cos(dec) are part of the name.
        if _ROLES.get(_key(inside)) not in WITH_ERRORS and _key(inside) not in _ERROR_WORDS[:-2]:
            remarks.append(inside.strip())
            name = re.sub(rf"[(\[]{re.escape(inside)}[)\]]", " ", name)
    if not _key(name) and remarks:
        name = remarks.pop()
    suffix = re.fullmatch(r"(.+?)(?:[ _/,.-]+(?:in[ _])?([^ _/,.-]+)|([°\"′']+))\s*", name)
    if suffix and parse_unit(word := suffix[2] or suffix[3]) and word.lower() != "s":
        remarks.append(word)
        name = suffix[1]
    units = [unit for remark in remarks if (unit := parse_unit(remark))]
    others = " ".join(remark for remark in remarks if remark and not parse_unit(remark))
    key = _key(name)
    if (kind := _epoch_kind(key)) is None:
        role = _role(key)
        # A bare R or W is as likely to be a magnitude or a width, and a distance the star's.
        if key in ("r", "w", "dist", "distance") and (others or text.strip() in ("R", "W")):
            role = None
        if _COMPUTED.search(others):
            role = None
        elif role in (None, "error", "separation_error") and _TANGENTIAL.search(description):
            role = "position_angle_error"
        return Heading(text, role, units[0] if units else None, others)
    stated = {"b": "byear", "by": "byear", "j": "jyear"}.get(
        _key(others), _epoch_kind(_key(others))
    )
    kinds = [kind, stated, described_epochs(description)]
    kind = next((k for k in kinds if k and k != "year"), kind or stated or None)
    shift = float(re.sub("[ ,]", "", offset[1])) if offset else 0.0
    return Heading(text, "epoch", None, others, kind, shift)


def described_epochs(text: str) -> str | None:
    """The one format of epochs that a description or a comment speaks of."""
    patterns = {
        "byear": r"besselian",
        "jyear": r"julian (?:year|epoch)",
        "mjd": r"modified julian|\bmjd\b",
        "jd": r"(?<!modified )julian da(?:te|y)|\b[hb]?jd\b",
    }
    found = [kind for kind, pattern in patterns.items() if re.search(pattern, text.lower())]
    return found[0] if len(found) == 1 else None


def count_known(names: Sequence[str]) -> int:
    """How many different things of interest the names speak of."""
    return len({parse_heading(name).role for name in names[:300] if len(name) < 80} - {None})
