"""What a column holds, and in which unit, going by its name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import astropy.units as u

from .cells import count_values, is_missing
from .epochs import described_epochs
from .units import parse_time_unit, parse_unit, split_remark

_EPOCH_WORDS = {
    "jyear": "jyear jyr jy julianyear julianyears julianepoch jepoch",
    "byear": "byear byr bessel besselian besselianyear besselianyears besselianepoch bepoch besyr",
    "decimalyear": "decimalyear",
    "mjd": "mjd hmjd mhjd bmjd mbjd modifiedjuliandate",
    "jd": "jd hjd bjd jdb juliandate julianday",
    "rjd": "rjd",
    "year": "year years yr yrs decyear decyr",
    "dmy": "ddmmyyyy",
    "mdy": "mmddyyyy",
    "ymd": "yyyymmdd",
}
_EPOCH_KINDS = {word: kind for kind, words in _EPOCH_WORDS.items() for word in words.split()}
_YEAR_LETTERS = {"b": "byear", "by": "byear", "j": "jyear"}

#: The roles that a table of any kind of data may have, each with its names as `Heading.key`.
COMMON_WORDS = {
    "epoch": "epoch epochs date dates time t ut utc ep datetime",
    "month": "month mon",
    "day": "day",
    "clock": "clock timeofday",
    "weight": "weight weights wt w",
    "reference": "reference ref refs refcode bibcode source observer author",
    "instrument": "instrument instr inst",
    "name": "name star starname identifier pair target object objectname system designation disc "
    "discov discoverer discoverercode deslet dd planetid companion planet",
    "wds": "wds wdsid wdsname",
    "number": "hip hd ads id starid sourceid",
    "components": "components comp comps component subsystem subsys",
    "parallax": "parallax plx",
}
#: The roles that say which star a row is of, in the order in which they make up its name.
NAMES = ("wds", "name", "number", "components", "subsystem")
#: The roles that hold text, which may have spaces in it.
LABELS = ("reference", "instrument", "technique", "component", *NAMES)
ERROR_WORDS = (
    *("uncertainty", "errors", "error", "stddev", "stdev", "stderr", "sigma", "errs", "err", "sig"),
    *("unc", "sem", "std", "sd"),
)
# These mean an error only beside the name of a value, as in "e_rho".
ERROR_LETTERS = ("e", "s")
#: This many known names make a header even where none is expected.
KNOWN_BEYOND_DOUBT = 3

_GREEK = str.maketrans(
    {"ρ": "rho", "θ": "theta", "Θ": "theta", "σ": " sigma ", "Δ": "d", "∆": "d", "α": "ra"}
    | {"δ": "dec", "φ": "phi", "±": " err ", "Ρ": "rho", "Σ": " sigma "}
)
# Words that say nothing about what a column is, as in "Tobs" or "Mean date".
_FILLER = re.compile(r"(?:observed|observation|obs|measured|mean|of)")
_COMPUTED = re.compile(r"\b(?:o ?- ?c\b|calc|comput|resid|predict|model|ephem)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:-|\+|minus) ?(2[ ,]?4\d\d[ ,]?\d{3}(?:\.\d)?|(?:19|20)00)(?!\d)")
_REDUCED_OFFSET = re.compile(r"(?:-|\+|minus) ?([3-6]\d[ ,]?000)(?!\d)")
# A star after a unit, as in "RA(mas)X1", or components after a name, as in "rho_AB (mas)".
_LABEL = re.compile(
    r"(.+?)(?:(?<=[)\]])[ _]?(?=[A-Z])|[ _](?=A[a-cB-F]|B[abCD]|[AB]\b))"
    r"([A-Z][a-c]?(?:,?[B-F][a-c]?|,Ab)?\d{0,2}) ?([(\[].*)?"
)
_LONGEST_NAME = 80  # characters; anything longer is prose
_LONGEST_HEADING = 200  # characters that are looked at, which bounds the time spent on damage
_MOST_CELLS = 100  # of a row that are looked at, to tell data from a header
_MOST_NAMES = 300  # likewise, of a header


@dataclass(frozen=True)
class Heading:
    """What is known of a column."""

    text: str
    #: The name in lower case, without brackets, punctuation or words such as "observed".
    key: str = ""
    role: str | None = None
    unit: u.UnitBase | None = None
    #: What stands in brackets, but is not a known unit.
    remark: str = ""
    #: Which of several stars in one row the column is of: the "x1" of "RA (mas) X1".
    label: str = ""
    epoch_kind: str | None = None
    epoch_offset: float = 0.0
    index: int = -1
    sign: int = 1

    @property
    def is_computed(self) -> bool:
        """Whether the column holds a model or residuals, and not measures."""
        return bool(_COMPUTED.search(self.text.replace("_", " ")) or _COMPUTED.search(self.remark))


class Vocabulary:
    """The names by which the columns of one kind of data are known. Each kind has a subclass."""

    #: Each role, with its names.
    words: ClassVar[Mapping[str, str]] = COMMON_WORDS
    #: The roles of the measured values.
    measured: ClassVar[tuple[str, ...]] = ()
    #: The roles that can have a column of errors, whose role then ends in "_error".
    with_errors: ClassVar[tuple[str, ...]] = ("parallax",)
    #: The roles that the option ``columns`` cannot name, each with what it most likely means.
    vague: ClassVar[Mapping[str, str]] = {}
    #: The roles whose sign that option can reverse.
    reversible: ClassVar[tuple[str, ...]] = ()
    #: For messages: what that option can name, and what a row holds.
    summary = ""
    row_content = ""
    #: The fewest numbers and dates in a whole row.
    fewest_values = 3

    @cached_property
    def _roles(self) -> dict[str, str]:
        return {word: role for role, words in self.words.items() for word in words.split()}

    def plain_role(self, key: str) -> str | None:
        """The role of a key that is one of the `words`."""
        return self._roles.get(key)

    def role(self, key: str) -> str | None:
        """The role of a key: one of the `words`, or an error of one."""
        if key in self._roles:
            return self._roles[key]
        if key in ERROR_WORDS:
            return "error"
        # The article, and not "th" with the mark of an error.
        if key == "the":
            return None
        role = next((role for role in self.roles_in_error(key) if role in self.with_errors), None)
        return f"{role}_error" if role else self._said_twice(key)

    def _said_twice(self, key: str) -> str | None:
        """The role of a name that is followed by its symbol, as in "separation rho"."""
        for cut in range(2, len(key) - 1):
            role = self._roles.get(key[:cut])
            if role in self.measured and role == self._roles.get(key[cut:]):
                return role
        return None

    def roles_in_error(self, key: str) -> list[str]:
        """The roles that a key names beside a word for an error, as "sigmarho" does."""
        return [self._roles[rest] for rest in without_error_word(key) if rest in self._roles]

    def revise(self, heading: Heading, description: str) -> str | None:
        """The role of a column that is not an epoch, in the light of its remark and description."""
        return heading.role

    def place_units(self, names: Sequence[str], units: Sequence[u.UnitBase]) -> list[str]:
        """The unit of each column, from a row of units that leaves the other columns out."""
        return [""] * len(names)

    def key(self, text: str) -> str:
        """A name reduced to the form in which `words` has it."""
        key = re.sub(r"[^a-z0-9]", "", text.lower())
        return key if self.role(key) else _FILLER.sub("", key)

    def heading(self, text: str, unit: str = "", description: str = "") -> Heading:
        """Interpret the name of a column, with its unit and description where a format has them."""
        return _heading(self, text, unit, description)

    def count_known(self, names: Sequence[str]) -> int:
        """How many different things of interest the names speak of."""
        short = (name for name in names[:_MOST_NAMES] if len(name) < _LONGEST_NAME)
        return len({self.heading(name).role for name in short} - {None})

    def names_measures(self, names: Sequence[str]) -> bool:
        """Whether these names are beyond doubt those of a table of our kind."""
        return self.count_known(names) >= KNOWN_BEYOND_DOUBT

    def is_whole(self, cells: Sequence[str]) -> bool:
        """Whether the cells hold enough values for a whole measure."""
        return count_values(cells[:_MOST_CELLS]) >= self.fewest_values

    def is_data(self, cells: Sequence[str]) -> bool:
        """Whether the cells could hold a measure, perhaps with one value marked as missing."""
        lacking = self.fewest_values - count_values(cells[:_MOST_CELLS])
        return lacking <= 0 or (lacking == 1 < self.fewest_values and any(map(is_missing, cells)))


def without_error_word(key: str) -> list[str]:
    """What is left of a key when a word for an error is taken from its start or its end."""
    rests = []
    for word in (*ERROR_WORDS, *ERROR_LETTERS):
        for rest in (key.removeprefix(word), key.removesuffix(word)):
            # One letter beside one letter, as in "er" or "se", means nothing.
            if rest != key and (len(word) > 1 or len(rest) > 1 or rest in "xy"):
                rests.append(rest)
    return rests


def _epoch_kind(key: str) -> str | None:
    """The format that a name such as "epoch_mjd" or "Besselian date" states; "" for none."""
    if not key:
        return None
    key = re.sub("(?:tdb|utc|tt)$", "", key) or key
    for generic in ("", *COMMON_WORDS["epoch"].split()):
        for rest in (key.removeprefix(generic), key.removesuffix(generic)):
            if rest in _EPOCH_KINDS or (generic and not rest):
                return _EPOCH_KINDS.get(rest, "")
    return None


def _plain_name(text: str) -> str:
    """A name without LaTeX, and with its Greek spelled out."""
    name = re.sub(r"\\(?:rm|mathrm|text)|[\\${}]", "", text[:_LONGEST_HEADING]).replace("+/-", "±")
    name = unicodedata.normalize("NFKC", name.replace("º", "°")).translate(_GREEK)
    return re.sub(r"(?<!\d)(24\d\d000|1900|2000) ?\+", r"-\1", name)


def _take_remarks(name: str, unit: str, vocabulary: Vocabulary) -> tuple[str, list[str]]:
    """A name without its units and remarks, and those."""
    name = re.sub(r"^(sep|rho|pa|theta)(mas|arcsec|deg)$", r"\1 \2", name, flags=re.IGNORECASE)
    remarks = [unit.strip("()[] ")] if unit.strip("()[]-. ") else []
    for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        key = vocabulary.key(inside)
        # sigma(rho) and cos(dec) are part of the name.
        if vocabulary.plain_role(key) not in vocabulary.with_errors and key not in ERROR_WORDS:
            remarks.append(inside.strip())
            name = re.sub(rf"[(\[]{re.escape(inside)}[)\]]", " ", name)
    if not vocabulary.key(name) and remarks:
        name = remarks.pop()
    suffix = re.fullmatch(r"(.+?)(?:[ _/,.-]+(?:in[ _])?([^ _/,.-]+)|([°\"′']+))\s*", name)
    if suffix and _is_unit_suffix(suffix[2] or suffix[3], vocabulary.key(suffix[1])):
        return suffix[1], [*remarks, suffix[2] or suffix[3]]
    return name, remarks


def _take_label(name: str, unit: str, vocabulary: Vocabulary) -> tuple[str, str]:
    """A name without the star that it ends in, if only that makes it known, and the star."""
    if match := _LABEL.fullmatch(name):
        bare = f"{match[1]} {match[3] or ''}"
        whole, part = (
            vocabulary.role(vocabulary.key(_take_remarks(each, unit, vocabulary)[0])) or ""
            for each in (name, bare)
        )
        if not whole and part.removesuffix("_error") in (*vocabulary.measured, *vocabulary.vague):
            return bare, match[2].lower()
    return name, ""


def _is_unit_suffix(word: str, key: str) -> bool:
    """Whether the last word of a name is its unit, as in "rho_mas" and "time_days"."""
    if _epoch_kind(key) is not None and parse_time_unit(word) in (u.s, u.h, u.day):
        return True
    return word.lower() != "s" and parse_unit(word) is not None


@lru_cache(maxsize=4096)
def _heading(vocabulary: Vocabulary, text: str, unit: str, description: str) -> Heading:
    name = _plain_name(text)
    said = f"{name} {unit} {description}".lower()
    pattern = _REDUCED_OFFSET if re.search("[mr]jd", said) else _OFFSET
    offset = pattern.search(said) or _OFFSET.search(said)
    name, unit = (_OFFSET.sub("", pattern.sub("", each)) for each in (name, unit))
    name, label = _take_label(name, unit, vocabulary)
    name, remarks = _take_remarks(name, unit, vocabulary)
    key = vocabulary.key(name)
    if _epoch_kind(key) is not None:
        shift = float(re.sub("[ ,]", "", offset[1])) if offset else 0.0
        return _epoch_heading(Heading(text, key, "epoch", epoch_offset=shift), remarks, description)
    parts = [split_remark(remark) for remark in remarks]
    first = next((found for found, _ in parts if found), None)
    others = " ".join(rest for _, rest in parts if rest)
    role = vocabulary.revise(Heading(text, key, vocabulary.role(key), first, others), description)
    return Heading(text, key, None if _COMPUTED.search(others) else role, first, others, label)


def _epoch_heading(heading: Heading, remarks: list[str], description: str) -> Heading:
    """The heading of an epoch, with the format and the unit that its remarks state."""
    unit = None
    stated: list[str | None] = []
    others: list[str] = []
    for remark in remarks:
        for part in [remark] if _remarked_kind(remark) else re.split(r"[,;] *", remark):
            kind = _remarked_kind(part)
            # To astropy, BY could be a unit; and "year" is a unit as well as a format.
            found = parse_time_unit(part) if kind in (None, "year") else None
            unit, stated = unit or found, [*stated, kind]
            if kind is None and found is None:
                others.append(part)
    kinds = [_epoch_kind(heading.key), *stated, described_epochs(f"{description} {others}")]
    vague = "year" if "year" in kinds else None
    kind = next((each for each in kinds if each and each != "year"), vague)
    return replace(heading, unit=unit, remark=" ".join(others), epoch_kind=kind)


def _remarked_kind(remark: str) -> str | None:
    key = _FILLER.sub("", re.sub(r"[^a-z0-9]", "", remark.lower()))
    return _YEAR_LETTERS.get(key, _epoch_kind(key))
