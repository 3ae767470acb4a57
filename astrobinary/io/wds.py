"""Data-request files of the Washington Double Star Catalog, full or trimmed by hand.

The layout and the flags are those of the catalogue's ``datarequest.key`` of February 2025.
"""

import re
from dataclasses import dataclass, field
from functools import partial

import astropy.units as u
from astropy.coordinates import SkyCoord

from ..observations import VisualBinaryObservations
from ._cells import number
from ._epochs import from_number
from ._options import Options, spelled
from ._pairs import COMMENTED_OUT, LIMIT, NO_POSITION, UNCERTAIN_WEIGHT, Draft, Pair, split_name
from ._source import Source

_KIND = "a WDS data-request file"
_TITLE = re.compile(r"Double Star data for WDS +(\d{5}[+-]\d{4})", re.IGNORECASE)
_SECTION = re.compile(r"([A-Z][A-Z /-]{3,40}):")
# Name, first and last year, number of measures, first and last angle.
_SUMMARY = re.compile(r"([A-Za-z].{0,5}\d\S{0,7}) +(?:(?:\d{4}|-1) +){2}\d+(?: +-?\d+){2} ")
_PLACE = re.compile(r"(\d\d)(\d\d)([\d ]{2}\.[\d ]{0,2})([+-])(\d\d)(\d\d)([\d ]{2}\.?\d?)\s*$")
# Any other components that were measured, and the date up to its point.
_ROW = re.compile(r" *(?:([A-Z][A-Za-z0-9,-]{0,5}) *)?(\d{4}|(?<= {4}))\.")
_DATE_POINT = 11
# Each number's columns, counted from 0, and the column of its decimal point.
_FIELDS = {
    "date": (7, 18, _DATE_POINT),
    "angle": (18, 26, 22),
    "angle error": (26, 34, 29),
    "separation": (34, 45, 38),
    "separation error": (45, 54, 47),
}
_FLAGGED = re.compile(r"([^\d. -]?) *(-?\d*\.\d*)? *")
_ARCSEC_PER_UNIT = {"m": 0.001, "M": 60.0, "D": 3600.0}
_NO_SEPARATION = {
    **dict.fromkeys("<>", LIMIT),
    "E": "elongated with no angle",
    "R": "resolved but not measured",
}
_NO_MEASURE = {
    "U": LIMIT,
    "F": "secondary not seen",
    **dict.fromkeys("GOSVX", "Hipparcos solution with no position"),
}
_COMPASS = "angle from a compass word"
_BAD_ANGLE = {"L": _COMPASS, "V": "one-dimensional measure"}
_BAD_CODE = {"X": "marked wrong or superseded", "L": _COMPASS, "F": _NO_MEASURE["F"]}


@dataclass
class _Block:
    """The lines of one pair."""

    name: str | None
    wds: str | None
    summary: str = ""
    lines: list[tuple[int, str]] = field(default_factory=list)


def _aligned(line: str) -> tuple[str, str] | None:
    """The components in front of a row, and the row with its date back in its columns."""
    match = _ROW.match(line)
    if match is None:
        return None
    date = match[2].rjust(_DATE_POINT)
    return match[1] or "", (date + line[match.end() - 1 :]).ljust(120)


def _in_place(row: str) -> bool:
    return all(row[point] == "." for _, _, point in _FIELDS.values())


def _uncommented(line: str) -> tuple[bool, str]:
    line = line.expandtabs().rstrip()
    bare = line.lstrip()
    return (True, bare.lstrip("#")) if bare.startswith("#") else (False, line)


def identify(source: Source) -> bool:
    """Whether the text holds the catalogue's title, a summary line or one of its rows."""
    lines = [_uncommented(line) for line in source.lines[:200]]
    has_summary = any(_SUMMARY.match(line.strip()) for _, line in lines)
    for commented, line in lines:
        if found := _aligned(line):
            row = found[1]
            whole = "." in row[54:61] and "." in row[62:67]
            # Rows that are cut short could be anyone's, but for their lone points or a summary.
            if _in_place(row) and (whole or " . " in row[:54]):
                return True
            if has_summary and all(row[point] == "." for _, _, point in [*_FIELDS.values()][:4]):
                return True
        if not commented and (_TITLE.search(line) or line.upper() == "MEASURES:"):
            return has_summary
    return False


def pairs(source: Source, options: Options) -> list[Pair]:
    """Every pair in the file."""
    options.allow(_KIND, "pair", "unit", "epoch_format", "encoding", "equinox", "coord")
    options.require_unit(_KIND, u.arcsec)
    if options.epoch_format not in (None, "byear", "jyear", "decimalyear"):
        raise ValueError(f"{_KIND} is dated in years; give {spelled('epoch_format')} one, or none.")
    named = re.search(r"wds[ _]?(\d{5}[+-]\d{4})[^/\\]*$", source.name, re.IGNORECASE)
    blocks = [_Block(None, named[1] if named else None)]
    wds, in_measures = blocks[0].wds, True
    for count, original in enumerate(source.lines, 1):
        line = _uncommented(original)[1].strip()
        if title := _TITLE.search(line):
            wds, in_measures = title[1], False
            blocks.append(_Block(None, wds))
        elif line.upper() == "MEASURES:":
            in_measures = True
        elif _SECTION.fullmatch(line) and (not original.startswith("#") or "ELEMENTS" in line):
            in_measures = False
        elif summary := _SUMMARY.match(line):
            in_measures = True
            blocks.append(_Block(" ".join(summary[1].split()), wds, line))
        elif line.strip("-=_* "):
            row = _aligned(_uncommented(original)[1])
            # A whole row counts wherever it stands, as headings get lost in trimming.
            if in_measures or (row and _in_place(row[1])):
                blocks[-1].lines.append((count, original))
    merged: dict[tuple[str | None, str | None], _Block] = {}
    for block in blocks:
        if (first := merged.setdefault((block.wds, block.name), block)) is not block:
            first.lines += block.lines
    # A pair that is commented out altogether is not on offer.
    live = [b for b in merged.values() if any(_aligned(line.expandtabs()) for _, line in b.lines)]
    return [
        Pair(block.name, partial(_load, block, source, options), block.wds)
        for block in live or list(merged.values())[-1:]
    ]


def _place(block: _Block) -> SkyCoord | None:
    """The summary line's coordinates, or the designation's, which are good to an arcminute."""
    if match := _PLACE.search(block.summary):
        hours, minutes, seconds, _, degrees, arcmin, arcsec = (
            number(part.replace(" ", "")) or 0.0 for part in match.groups()
        )
        ra, dec = hours + minutes / 60 + seconds / 3600, degrees + arcmin / 60 + arcsec / 3600
        sign = match[4]
    elif wds := block.wds:
        ra, dec, sign = (
            int(wds[:2]) + int(wds[2:5]) / 600,
            int(wds[6:8]) + int(wds[8:]) / 60,
            wds[5],
        )
    else:
        return None
    if ra > 24 or dec >= 90:
        return None
    return SkyCoord(15 * ra, -dec if sign == "-" else dec, unit=u.deg)


def _load(block: _Block, source: Source, options: Options) -> VisualBinaryObservations:
    draft = Draft(source, block.name, coord=_place(block), of_date=True)
    draft.meta["epoch_format"] = options.epoch_format or "byear"
    if block.wds:
        draft.meta["wds"] = block.wds
    own = split_name(block.name or "")[1] or "AB"
    previous = (0, "")
    for count, original in block.lines:
        commented, line = _uncommented(original)
        found = _aligned(line)
        if found is None:
            if not commented and len(re.findall(r"\d+", line)) > 5:
                raise draft.error(
                    count, "this is neither a measure nor a summary; mend it, or start it with #."
                )
            continue
        components, row = found
        # The rows of a pair are in order of date, and a blank line ends them.
        gap = not source.lines[count - 2].strip()
        if gap and row[:_DATE_POINT] < previous[1] and count - previous[0] <= 3:
            draft.notes.append(
                f"the dates start again after a gap at line {count}; if another pair starts "
                "there, restore its summary line"
            )
        previous = count, row[:_DATE_POINT]
        if commented:
            if "." in row[18:45]:
                draft.skip(count, COMMENTED_OUT)
        elif split_name(components)[1] not in ("", own):
            draft.skip(count, f"measure of the components {components}")
        elif reason := _read_row(row, count, draft):
            draft.skip(count, reason)
    return draft.finish(options)


def _field(row: str, name: str, count: int, draft: Draft) -> tuple[str, float | None]:
    """A number of a row with the flag before it."""
    start, end, point = _FIELDS[name]
    match = _FLAGGED.fullmatch(row[start:end].strip())
    if match is None or (match[2] and row[point] != "."):
        raise draft.error(
            count,
            f"columns {start + 1}-{end} should hold the {name}, with its point in column "
            f"{point + 1}, not {row[start:end].strip()!r}; restore the row's layout.",
        )
    return match[1], number(match[2] or "")


def _read_row(row: str, count: int, draft: Draft) -> str | None:
    """Add the row to the draft, or return the reason why not."""
    (_, date), (angle_flag, angle), angle_error, (flag, separation), error = (
        _field(row, name, count, draft) for name in _FIELDS
    )
    codes = row[114:116]
    reasons = [_BAD_CODE.get(code) for code in codes]
    reasons += [_NO_MEASURE.get(flag), _BAD_ANGLE.get(angle_flag)]
    if reason := next(filter(None, reasons), None):
        return reason
    if angle_flag not in ":?qQ" or flag not in ("", ":", "?", *_ARCSEC_PER_UNIT, *_NO_SEPARATION):
        return "unknown flag"
    if flag in _NO_SEPARATION or (separation or 0) <= 0:
        separation = None
    if angle is not None and not 0 <= angle <= 360:
        return "angle outside 0 to 360 deg"
    if angle is None and separation is None:
        photometry = any(character.isdigit() for character in row[54:81])
        return _NO_SEPARATION.get(flag, "photometry only" if photometry else NO_POSITION)
    if not date:
        return "no date"

    def stated(
        flagged: tuple[str, float | None], value: float | None, scale: float
    ) -> float | None:
        limit, size = flagged[0] in ("<", ">"), flagged[1] or 0.0
        return None if limit or value is None or size <= 0 else size * scale

    scale = _ARCSEC_PER_UNIT.get(flag, 1.0)
    errors = stated(angle_error, angle, 1.0), stated(error, separation, scale)
    uncertain = bool({angle_flag, flag} & {":", "?"}) or "I" in codes
    technique = row[111:113].strip()
    # For an interferometer the catalogue gives a baseline, which says little of the error.
    baseline = row[97] in "kM" or technique.startswith("K") or technique == "Jp"
    aperture = None if baseline else number(row[91:98].strip().rstrip("a"))
    draft.add(
        count,
        epoch=from_number(date, draft.meta["epoch_format"]),
        separation=separation and separation * scale,
        position_angle=angle,
        position_angle_error=errors[0],
        separation_error=errors[1],
        # A weight would also stretch the errors that the observer gave.
        weight=UNCERTAIN_WEIGHT if uncertain and not any(errors) else None,
        technique=technique,
        aperture=aperture if aperture and aperture > 0 else None,
        reference=row[102:110].strip(),
    )
    return None
