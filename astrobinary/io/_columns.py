"""What a column holds, and in which unit, going by its name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Any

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
    *("uncertainty", "errors", "error", "stddev", "stdev", "sigma", "errs", "err", "sig"),
    *("unc", "std", "sd", "e", "s"),
)
_WITH_ERRORS = ("separation", "position_angle", "north", "east", "parallax", "x", "y", "ra", "dec")
_AXES = ("error_major", "error_minor")
_FLAGS = ("separation_flag", "position_angle_flag")
_VAGUE = ("x", "y", "ra", "dec")
POSITIONS = ("separation", "position_angle", "north", "east")
NAMES = ("wds", "name", "number", "components")
_GREEK = str.maketrans(
    {"ρ": "rho", "θ": "theta", "Θ": "theta", "σ": " sigma ", "Δ": "d", "∆": "d", "α": "ra"}
    | {"δ": "dec", "φ": "phi", "±": " err ", "Ρ": "rho", "Σ": " sigma "}
)
# Words that say nothing about what a column is, as in "Tobs" or "Mean date".
_FILLER = re.compile(r"(?:observed|observation|obs|measured|mean|of)")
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


def parse_unit(text: str) -> u.UnitBase | None:
    """The unit that a word or symbol stands for."""
    word = text.strip("()[]. ").lower()
    return _UNITS.get(word) or _UNITS.get(re.sub(r"^in |[-. ]", "", word))


def _role(key: str) -> str | None:
    if key in _ROLES:
        return _ROLES[key]
    if key in _ERROR_WORDS[:-2] or key in ("poserr", "errpos", "positionerror", "sigmapos"):
        return "error"
    for word in _ERROR_WORDS:
        for rest in (key.removeprefix(word), key.removesuffix(word)):
            # One letter beside one letter, as in "er" or "se", means nothing.
            role = _ROLES.get(rest) if len(word) > 1 or len(rest) > 1 or rest in "xy" else None
            if role in _WITH_ERRORS:
                return f"{role}_error"
            if role in (*_AXES, "error_angle"):
                return role
    if key in ("rhosigmatheta", "rhosigtheta", "rhoetheta", "rhostheta"):
        return "position_angle_error"
    for mark in ("flag", "l", "f", "u", "n"):
        for rest in (key.removeprefix(mark), key.removesuffix("flag")):
            if len(rest) > 1 and (flag := f"{_ROLES.get(rest)}_flag") in _FLAGS:
                return flag
    return None


def _epoch_kind(words: str) -> str | None:
    """The format that a name such as "epoch_mjd" or "Besselian date" states; "" for none."""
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
    offset = _OFFSET.search(f"{name} {unit_text} {description}".lower())
    name = _OFFSET.sub("", name)
    remarks = [unit_text.strip("()[] ")] if unit_text.strip("()[]-. ") else []
    for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        # sigma(rho) and cos(dec) are part of the name.
        if _ROLES.get(_key(inside)) not in _WITH_ERRORS and _key(inside) not in _ERROR_WORDS[:-2]:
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


def _wanted(text: Any, source: Any) -> tuple[Heading, Any]:
    if not isinstance(text, str):
        raise TypeError(f"{OPTION} needs names such as 'epoch', not {text!r}.")
    heading = parse_heading(text.removeprefix("-"))
    if heading.role is None or heading.role.partition("_")[0] in _VAGUE:
        raise ValueError(
            f"{OPTION} does not know {text!r}; use epoch, separation, position_angle, north, east, "
            "those with _error, error, weight or name, before any '=', and '_' to skip a column."
        )
    return replace(heading, sign=-1 if text.startswith("-") else 1), source


def parse_columns(given: Any) -> tuple[bool, list[tuple[Heading, Any]]]:
    """Whether ``columns`` lists a whole row, and each of our names with its source."""
    if isinstance(given, str):
        items = [item.strip() for item in given.split(",")]
        given = items
        if all("=" in item for item in items):
            pairs = (item.partition("=") for item in items)
            given = {ours.strip(): theirs.strip() or None for ours, _, theirs in pairs}
    if isinstance(given, Mapping):
        return False, [_wanted(ours, theirs) for ours, theirs in given.items()]
    if not isinstance(given, Sequence):
        raise TypeError(f"{OPTION} must be a list of names or a mapping, not {given!r}.")
    skipped = (None, "", "_", "-", "skip")
    return True, [_wanted(ours, n) for n, ours in enumerate(given) if ours not in skipped]


def _locate(source: Any, found: Sequence[Heading], width: int) -> tuple[int, int]:
    """The index and sign of the column that the user means."""
    text = str(source)
    for sign, name in ((1, text), (-1, text.removeprefix("-").strip())):
        bare = [re.sub(r" *[(\[].*", "", heading.text).lower() for heading in found]
        for index in (
            *(h.index for h in found if h.text == name and not isinstance(source, Integral)),
            *(n for n, short in enumerate(bare) if short == name.lower() and not name.isdigit()),
        ):
            return index, sign
        if (
            name.isdecimal()
            and int(name) < width
            and not (sign < 0 and not isinstance(source, str))
        ):
            return int(name), sign
    raise ValueError(
        f"{OPTION} asks for the column {source!r}, but there are {width}, counted from 0"
        f"{_listed(found)}."
    )


def _listed(found: Sequence[Heading]) -> str:
    texts = [repr(heading.text[:30]) for heading in found if heading.text]
    return f": {', '.join(texts[:20])}{', ...' * (len(texts) > 20)}" if texts else ""


def _chosen(found: list[Heading], columns: Any) -> tuple[dict[str, Heading], list[Heading]]:
    """The columns that the user chose, and the ones left to be recognised."""
    whole_row, wanted = columns
    chosen: dict[str, Heading] = {}
    for ours, source in wanted:
        if source is None:
            continue
        index, sign = _locate(source, found, len(found))
        theirs = found[index]
        if ours.role in chosen or any(other.index == index for other in chosen.values()):
            raise ValueError(f"{OPTION} uses {ours.role} or its column twice; name each once.")
        if ours.unit and theirs.unit and ours.unit != theirs.unit:
            raise ValueError(f"{OPTION} says {ours.unit}, but {theirs.text!r} is in {theirs.unit}.")
        if sign * ours.sign < 0 and ours.role not in ("north", "east"):
            raise ValueError(f"{OPTION} can change the sign of north and east, not of {ours.role}.")
        chosen[ours.role] = replace(
            theirs,
            text=theirs.text or ours.text,
            role=ours.role,
            unit=ours.unit or theirs.unit,
            remark="" if ours.unit else theirs.remark,
            epoch_kind=ours.epoch_kind or theirs.epoch_kind,
            sign=sign * ours.sign,
        )
    # An error follows its column: with east=x, x_err is the error of east.
    moved = {f"{found[h.index].role}_error": f"{role}_error" for role, h in chosen.items()}
    settled = {ours.role for ours, _ in wanted}
    if settled & set(NAMES[1:2]):
        settled |= set(NAMES)
    rest = []
    for heading in found:
        role = moved.get(heading.role or "", heading.role)
        if not whole_row and all(heading.index != h.index for h in chosen.values()):
            rest.append(replace(heading, role=None if role in settled else role))
    return chosen, rest


def _attach_errors(rest: list[Heading], chosen: Mapping[str, Heading]) -> list[Heading]:
    """Give each column called just "error" to the value before it."""
    roles = {heading.index: heading.role for heading in (*rest, *chosen.values())}
    last = max((n for n, role in roles.items() if role in (*POSITIONS, *_VAGUE)), default=-1)
    bare = [heading.index for heading in rest if heading.role == "error"]
    attached = []
    for heading in rest:
        before = roles.get(heading.index - 1)
        if heading.role == "error" and not (bare == [last + 1] and heading.unit != u.deg):
            known = before in _WITH_ERRORS
            lone = len(bare) == 1 and before not in (None, "epoch")
            heading = replace(
                heading, role=f"{before}_error" if known else "error" if lone else None
            )
        attached.append(heading)
    return attached


def _one_of(role: str, rivals: list[Heading]) -> Heading:
    if role == "epoch":
        exact = ("mjd", "jd", "rjd", "jyear", "byear", "decimalyear")
        return min(
            rivals,
            key=lambda h: (
                h.epoch_kind not in exact,
                _key(h.text) != "epoch",
                _key(h.text) in ("time", "ut", "utc", "t"),
                h.epoch_kind == "year",
            ),
        )
    weak = ("r", "dist", "distance", "angle", "phi", "w")
    strong = [heading for heading in rivals if _key(heading.text) not in weak] or rivals
    if len(strong) > 1 and role not in ("reference", "technique", *NAMES, *_FLAGS):
        raise ValueError(
            f"both {strong[0].text!r} and {strong[1].text!r} could be the {role}; choose with "
            f"{OPTION}, as in '{role}={strong[0].text}'."
        )
    return strong[0]


def assign(found: list[Heading], columns: Any) -> dict[str, Heading]:
    """The column of each role, from the headings and the option ``columns``."""
    chosen, rest = _chosen(found, columns) if columns else ({}, found)
    rivals: dict[str, list[Heading]] = {}
    for heading in _attach_errors(rest, chosen):
        if heading.role and heading.role not in chosen:
            rivals.setdefault(heading.role, []).append(heading)
    if {"north", "east"} <= chosen.keys() and "separation" not in chosen:
        rivals.pop("separation", None)
    if {"separation", "position_angle"} <= chosen.keys():
        rivals = {role: rival for role, rival in rivals.items() if role not in ("north", "east")}
    roles = {role: _one_of(role, rival) for role, rival in rivals.items()} | chosen
    # VizieR can have both a limit flag and a note on one column.
    for flag in _FLAGS:
        roles |= {f"{flag}{n}": heading for n, heading in enumerate(rivals.get(flag, [])[1:])}
    _settle(roles, chosen)
    if "epoch" in roles and roles.keys() & {"separation", "north"}:
        return roles
    vague = [roles[role].text for role in _VAGUE if role in roles]
    if "epoch" in roles and len(vague) >= 2:
        raise ValueError(
            f"the columns {vague[0]!r} and {vague[1]!r} do not say that they are offsets, nor along "
            f"which axes; say so with {OPTION}, as in 'east={vague[0]},north={vague[1]}', with a "
            "minus before a column that runs west or south."
        )
    if not any(heading.text for heading in found) and not columns:
        raise ValueError(
            f"no header names the {len(found)} columns; list them with {OPTION}, as in "
            "'epoch,position_angle,separation', or give format= (--format), such as 'orvara'."
        )
    lacking = (
        "epoch" if "epoch" not in roles else "separation and position_angle (or north and east)"
    )
    legible = all(heading.text.isascii() for heading in found)
    raise ValueError(
        f"found no {lacking} among the columns{_listed(found)}; name them with {OPTION}, as in "
        f"'epoch=NAME,separation=NAME'{'' if legible else ', or check encoding= (--encoding)'}."
    )


def _settle(roles: dict[str, Heading], chosen: Mapping[str, Heading]) -> None:
    """Decide the roles that depend on the other columns, and drop those left without a partner."""
    polar = {"separation", "position_angle"} <= roles.keys()
    small = (u.arcsec, u.mas, u.uas)
    if not polar and all(role in roles and roles[role].unit in small for role in ("ra", "dec")):
        roles.setdefault("east", roles["ra"])
        roles.setdefault("north", roles["dec"])
    offsets = {"north", "east"} <= roles.keys()
    for ours, theirs in (("east_error", "ra_error"), ("north_error", "dec_error")):
        if offsets and theirs in roles:
            roles.setdefault(ours, roles[theirs])
    if set(_AXES) <= roles.keys():
        # Beside two axes, "err_pa", or an angle with no separation, is the ellipse's.
        for role in ("position_angle_error", *(() if polar else ("position_angle",))):
            if "error_angle" not in roles and role in roles and role not in chosen:
                roles["error_angle"] = roles.pop(role)
        if "error_angle" not in roles:
            raise ValueError(
                f"the error ellipse has no position angle; name its column with {OPTION}, as in "
                "'error_angle=NAME'."
            )
    dropped = [*(() if polar else ("separation", "position_angle"))]
    dropped += () if offsets else ("north", "east")
    dropped += [f"{role}_error" for role in dropped]
    dropped += () if set(_AXES) <= roles.keys() else (*_AXES, "error_angle")
    dropped += () if {"month", "day"} & roles.keys() and "epoch" in roles else ("month", "day")
    for role in dropped:
        if role in chosen and (polar or offsets):
            raise ValueError(f"{OPTION} names {role} without the columns that go with it.")
        roles.pop(role, None)
