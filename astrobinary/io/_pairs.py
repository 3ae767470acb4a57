"""The measures of one pair on their way from a file to a table, and the choice of a pair."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.utils.masked import Masked

from ..exceptions import DataWarning
from ..observations import VisualBinaryObservations
from ..observations.base import RowError
from ..observations.positions import build_positions
from ._options import Options, spelled
from ._source import Source

COMMENTED_OUT = "commented out"
NO_POSITION = "no position"
LIMIT = "only a limit or unresolved"
VELOCITY = "radial velocity"

# A measure marked uncertain counts as having twice the usual error.
UNCERTAIN_WEIGHT = 0.25
# Double-star observers give separations in arcsec, and imagers in mas. Few pairs that show
# orbital motion are wider than this in arcsec, and few are closer than this in mas.
CUSTOMARY_ARCSEC = 20

_TEXT = ("technique", "reference")
_PLAIN = ("weight", "correlation")
_ANGLES = ("position_angle", "position_angle_error", "error_angle")
_DESIGNATION = re.compile(r"(?:WDS)? *J?(\d{5}[+-]\d{4})", re.IGNORECASE)


@dataclass(frozen=True)
class Pair:
    """A pair in a file, whose rows are interpreted only on demand."""

    name: str | None
    load: Callable[[], VisualBinaryObservations]
    wds: str | None = None


@dataclass
class Draft:
    """The rows of one pair as plain numbers: Julian years, degrees, metres and ``unit``."""

    source: Source
    name: str | None = None
    unit: u.UnitBase = u.arcsec
    counted_in: str = "line"
    coord: Any = None
    of_date: bool = False
    parallax: u.Quantity | None = None
    parallax_error: u.Quantity | None = None
    meta: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    unused: list[dict[str, Any]] = field(default_factory=list)

    def add(self, number: int, **values: Any) -> None:
        """Keep a row; `None` stands for a missing value."""
        self.numbers.append(number)
        self.rows.append({key: value for key, value in values.items() if value not in (None, "")})

    def skip(self, number: int, reason: str) -> None:
        """Leave a row out."""
        self.unused.append({"line": None, self.counted_in: number, "reason": reason})

    def error(self, number: int, message: str) -> ValueError:
        """An error that names the file and the line."""
        return ValueError(f"{self.source.name}, {self.counted_in} {number}: {message}")

    def finish(self, options: Options) -> VisualBinaryObservations:
        """Make the checked table, and warn of whatever was left out or assumed."""
        where = self.source.name + (f" ({self.name})" if self.name else "")
        if not self.rows:
            why = f" ({self._counts()})" if self.unused else ""
            raise ValueError(f"{where} holds no measure of position{why}; check the file.")
        coord = self.coord if options.coord is None else options.coord
        arguments = {key: self._column(key) for key in {key for row in self.rows for key in row}}
        for both in ({"separation", "position_angle"}, {"north", "east"}):
            if both & arguments.keys():
                arguments |= {key: self._column(key) for key in both - arguments.keys()}
        arguments |= {
            "name": self.name,
            "parallax": self.parallax,
            "parallax_error": self.parallax_error,
            "coord": coord,
            "equinox": self._equinox(options, coord),
        }
        try:
            table = build_positions(arguments)
        except RowError as error:
            raise self.error(self.numbers[error.rows[0]], error.describe()) from None
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        texts = [self.name or "", *(row.get("reference", "") for row in self.rows)]
        if self.source.guessed_encoding and not all(text.isascii() for text in texts):
            self.notes.append(
                f"the file is not UTF-8, so names may be misspelt; give {spelled('encoding')}"
            )
        table.meta.update(self.meta, unused=self.unused, assumed=self.notes)
        for note in self.notes:
            warnings.warn(f"{where}: {note}.", DataWarning, stacklevel=2)
        if self.unused:
            warnings.warn(
                f"{where}: {len(self.unused)} of {len(self.unused) + len(self.rows)} rows are not "
                f"used ({self._counts()}); meta['unused'] lists them.",
                DataWarning,
                stacklevel=2,
            )
        return table

    def _counts(self) -> str:
        reasons = Counter(row["reason"] for row in self.unused)
        first = {row["reason"]: row[self.counted_in] for row in reversed(self.unused)}
        return "; ".join(
            f"{reason}: {count}, {'from ' * (count > 1)}{self.counted_in} {first[reason]}"
            for reason, count in reasons.most_common(12)
        )

    def _equinox(self, options: Options, coord: Any) -> Any:
        if options.equinox is None:
            if self.of_date and coord is None:
                self.notes.append(
                    "with no coordinates, the angles are not precessed to J2000 (up to about "
                    f"0.6 deg a century); give {spelled('coord')}"
                )
            return "date" if self.of_date and coord is not None else None
        if isinstance(options.equinox, u.Quantity) and options.equinox == 2000 * u.yr:
            return None
        if coord is None:
            raise ValueError(
                f"{self.source.name} gives no coordinates, which {spelled('equinox')} needs; "
                f"give {spelled('coord')}."
            )
        return options.equinox

    def _column(self, key: str) -> Any:
        if key in _TEXT:
            return np.array([row.get(key, "") for row in self.rows])
        values = np.array([row.get(key, 1.0 if key == "weight" else math.nan) for row in self.rows])
        missing = np.isnan(values)
        if key in _PLAIN:
            return np.ma.array(np.where(missing, 0.0, values), mask=missing)
        unit = {"epoch": u.yr, "aperture": u.m}.get(key, u.deg if key in _ANGLES else self.unit)
        return Masked(values * unit, mask=missing) if missing.any() else values * unit


def split_name(name: str) -> tuple[str, str]:
    """The discoverer's designation and the components: "STF748" and "A,BC" for STF 748A-BC."""
    # Components of the third level, as in Aa1,2, hold digits too.
    match = re.fullmatch(r"(.*\d)? *([A-Z][a-c][12][,-][\w,-]+)", name.strip())
    match = match or re.fullmatch(r"(.*\d)?(.*)", name.strip(), re.DOTALL)
    assert match is not None
    star = re.sub(r"(?<=[A-Z])0+(?=\d)", "", "".join((match[1] or "").upper().split()))
    return star, re.sub(r"[-, ]+", ",", match[2].strip())


def choose(pairs: Sequence[Pair], wanted: str | None, where: str) -> Pair:
    """The pair that the option ``pair`` names, or the only one."""
    if not pairs:
        raise ValueError(f"{where} holds no measures; check the file.")
    if wanted is None:
        if len(pairs) == 1:
            return pairs[0]
        raise ValueError(
            f"{where} holds {len(pairs)} pairs; choose one with {spelled('pair')}: "
            f"{_listed(pairs)}."
        )
    if len(pairs) == 1 and pairs[0].name is None:
        raise ValueError(f"{where} names no pair, so {spelled('pair')} cannot apply; leave it out.")
    found = [pair for pair in pairs if pair.name == wanted] or _matches(pairs, wanted)
    if len(found) == 1:
        return found[0]
    raise ValueError(
        f"{where} holds {len(found) or 'no'} pairs called {wanted!r}; give {spelled('pair')} one "
        f"of: {_listed(found or pairs)}."
    )


def _matches(pairs: Sequence[Pair], wanted: str) -> Sequence[Pair]:
    """The pairs that fit a name, by the strictest reading that finds any."""
    if designation := _DESIGNATION.match(wanted.strip()):
        pairs = [pair for pair in pairs if pair.wds == designation[1]]
        wanted = wanted.strip()[designation.end() :]
        if not wanted:
            return pairs
    star, components = split_name(wanted)
    # The catalogues drop "AB" from the name of a pair that has no other components.
    readings: list[Callable[[str, str], bool]] = [
        lambda s, c: (s, c) == (star, components),
        lambda s, c: star in (s, "") and (c or "AB") == (components or "AB"),
        lambda s, c: star in (s, "") and (c or "AB").lower() == (components or "AB").lower(),
        lambda s, c: (s + c.replace(",", "")).lower() == "".join(wanted.lower().split()),
        lambda s, c: s == star and not components,
    ]
    names = [split_name(_DESIGNATION.sub("", pair.name or "")) for pair in pairs]
    for reading in readings if wanted.strip() else ():
        if found := [pair for pair, name in zip(pairs, names, strict=True) if reading(*name)]:
            return found
    return []


def _listed(pairs: Sequence[Pair]) -> str:
    more = f" and {len(pairs) - 100} more" if len(pairs) > 100 else ""
    return ", ".join(repr(pair.name) for pair in pairs[:100]) + more
