"""A row of measures in the Washington Double Star Catalog: its fields, and what its flags mean.

The columns and the flags are those of the catalogue's ``datarequest.key`` of February 2025.
"""

import re
from typing import Any, NamedTuple

from ...inference.noise.techniques import RAYLEIGH
from ..positions.builder import UNCERTAIN_WEIGHT
from ..problems import Code, Fault, Reason
from ..tables.cells import number
from ..tables.epochs import from_number

# Any other components that were measured, and the date up to its point.
_ROW = re.compile(r" *(?:([A-Z][A-Za-z0-9,-]{0,5}) *)?(\d{4}|(?<= {4}))\.")
_ROW_LENGTH = 120
DATE_POINT = 11
# Each number's columns with its flag, counted from 0, and the column of its decimal point.
_FIELDS = {
    "date": (7, 18, DATE_POINT),
    "angle": (18, 26, 22),
    "angle error": (26, 34, 29),
    "separation": (34, 45, 38),
    "separation error": (45, 54, 47),
}
_ASTROMETRY = slice(0, 54)
_POSITION = slice(18, 45)
_MAGNITUDE = slice(54, 61)
_MAGNITUDE_ERROR = slice(62, 67)
_PHOTOMETRY = slice(54, 81)
_APERTURE = slice(91, 98)
_APERTURE_FLAG = 97
_REFERENCE = slice(102, 110)
_TECHNIQUE = slice(111, 113)
_CODES = slice(114, 116)

_FLAGGED = re.compile(r"([^\d. -]?) *(-?\d*\.\d*)? *")
_ARCSEC_PER_UNIT = {"m": 0.001, "M": 60.0, "D": 3600.0}
_DOUBT_FLAGS = (":", "?")
_LIMIT_FLAGS = ("<", ">")
# Flags of the separation that leave the angle usable, and those that leave nothing.
_NO_SEPARATION = {
    **dict.fromkeys(_LIMIT_FLAGS, Reason.LIMIT),
    "E": Reason.ELONGATED,
    "R": Reason.NOT_MEASURED,
}
_NO_MEASURE = {
    "U": Reason.LIMIT,
    "F": Reason.NOT_SEEN,
    **dict.fromkeys("GOSVX", Reason.HIPPARCOS_SOLUTION),
}
_BAD_ANGLE = {"L": Reason.COMPASS, "V": Reason.ONE_DIMENSIONAL}
_BAD_CODE = {"X": Reason.MARKED_WRONG, "L": Reason.COMPASS, "F": Reason.NOT_SEEN}
# Q, or q, marks an angle that the catalogue has already flipped.
_ANGLE_FLAGS = ("", *_DOUBT_FLAGS, "q", "Q", "V")
_SEPARATION_FLAGS = ("", *_DOUBT_FLAGS, *_ARCSEC_PER_UNIT, *_NO_SEPARATION, "U")
# Techniques whose angles come from places in the ICRS, and so are for J2000 whatever their date:
# anything from space (H), the wide-field surveys (E), the Carlsberg Meridian Catalog, and the
# photographic catalogues and surveys (USNO-B, AC, AGK, and the ESO, Palomar and UK Schmidts).
_IN_ICRS = re.compile(r"[HE].?|Cm|P[bcekpu]")


class Flagged(NamedTuple):
    """A number as printed, with the flag before it."""

    flag: str
    value: float | None


class Measure(NamedTuple):
    """Every field of a row that concerns astrometry, whether or not it gives a position."""

    date: float | None
    angle: Flagged
    angle_error: Flagged
    separation: Flagged
    separation_error: Flagged
    #: In metres; `None` for a baseline, which says little of the error.
    aperture: float | None
    reference: str
    technique: str
    codes: str
    has_photometry: bool

    @property
    def is_of_date(self) -> bool:
        """Whether the angle is for the equinox of its date, as one measured at a telescope is."""
        return not _IN_ICRS.fullmatch(self.technique)

    @property
    def arcsec_per_unit(self) -> float:
        """The unit of the separation and of its error."""
        return _ARCSEC_PER_UNIT.get(self.separation.flag, 1.0)


def aligned(line: str) -> tuple[str, str] | None:
    """The components in front of a row, and the row with its date back in its columns."""
    match = _ROW.match(line)
    if match is None:
        return None
    date = match[2].rjust(DATE_POINT)
    return match[1] or "", (date + line[match.end() - 1 :]).ljust(_ROW_LENGTH)


def is_in_place(row: str, last: str = "separation error") -> bool:
    """Whether every field up to the ``last`` has its decimal point in the right column."""
    fields = [*_FIELDS.values()][: [*_FIELDS].index(last) + 1]
    return all(row[point] == "." for _, _, point in fields)


def is_cut_short(row: str) -> bool:
    """Whether a row has neither magnitudes nor the lone point of a missing value."""
    has_magnitudes = "." in row[_MAGNITUDE] and "." in row[_MAGNITUDE_ERROR]
    return not has_magnitudes and " . " not in row[_ASTROMETRY]


def has_position_fields(row: str) -> bool:
    """Whether a row goes on as far as an angle or a separation, even a missing one."""
    return "." in row[_POSITION]


def _field(row: str, name: str, shift: int) -> Flagged:
    start, end, point = _FIELDS[name]
    match = _FLAGGED.fullmatch(row[start:end].strip())
    # The supplement leaves a missing value blank, and does not line up its points.
    if match is None or (match[2] and row[point] != "." and not shift):
        raise Fault(
            Code.ROW,
            f"columns {start + shift + 1}-{end + shift} should hold the {name}, with its point "
            f"in column {point + shift + 1}, not {row[start:end].strip()!r}",
            "restore the row's layout",
        )
    return Flagged(match[1], number(match[2] or ""))


def parse_row(row: str, shift: int = 0) -> Measure:
    """The fields of an `aligned` row, or of one whose columns are ``shift`` further on."""
    row = row[shift:].ljust(_ROW_LENGTH)
    date, angle, angle_error, separation, error = (_field(row, name, shift) for name in _FIELDS)
    technique = row[_TECHNIQUE].strip()
    is_baseline = row[_APERTURE_FLAG] in "kKmM" or technique.upper().startswith(("K", "JP"))
    aperture = None if is_baseline else number(row[_APERTURE].strip().rstrip("aA"))
    return Measure(
        date=date.value,
        angle=angle,
        angle_error=angle_error,
        separation=separation,
        separation_error=error,
        aperture=aperture if aperture and aperture > 0 else None,
        reference=row[_REFERENCE].strip(),
        technique=technique,
        codes=row[_CODES].strip(),
        has_photometry=any(map(str.isdigit, row[_PHOTOMETRY])),
    )


def in_proper_case(measure: Measure) -> Measure:
    """A measure from a file whose letters were all made capitals, or all small."""
    if measure.separation.flag in ("m", "M"):
        problem = (
            "the file's letters are all of one case, so its flag could be m (mas) or M (arcmin)"
        )
        raise Fault(Code.UNIT, problem, "use the file as it was sent")
    return measure._replace(
        angle=measure.angle._replace(flag=measure.angle.flag.upper()),
        separation=measure.separation._replace(flag=measure.separation.flag.upper()),
        technique=measure.technique.capitalize(),
        codes=measure.codes.upper(),
    )


def _flagged_out(measure: Measure, limits: bool) -> Reason | None:
    """Why the codes or the flags rule a measure out."""
    reasons = [_BAD_CODE.get(code) for code in measure.codes]
    reasons += [_NO_MEASURE.get(measure.separation.flag), _BAD_ANGLE.get(measure.angle.flag)]
    if measure.angle.flag not in _ANGLE_FLAGS or measure.separation.flag not in _SEPARATION_FLAGS:
        reasons.append(Reason.UNKNOWN_FLAG)
    usable = (Reason.LIMIT, Reason.ONE_DIMENSIONAL) if limits else ()
    return next((reason for reason in reasons if reason and reason not in usable), None)


def _stated(error: Flagged, value: float | None, scale: float) -> float | None:
    """An error, unless it is zero, a limit, or that of a missing value."""
    size = error.value or 0.0
    return None if error.flag in _LIMIT_FLAGS or value is None or size <= 0 else size * scale


def _upper_limit(measure: Measure) -> float | None:
    """In arcsec. "Unresolved" with no figure is taken as closer than the telescope's λ / D."""
    flag, separation = measure.separation
    if flag in ("<", "U") and (separation or 0) > 0:
        return separation
    is_unresolved = flag == "U" and not measure.has_photometry
    return RAYLEIGH / measure.aperture if is_unresolved and measure.aperture else None


def position(measure: Measure, epoch_format: str, *, limits: bool) -> dict[str, Any] | Reason:
    """The row of a table that a measure gives, or the reason why it gives none.

    With ``limits``, non-detections and one-dimensional measures give rows too.
    """
    if reason := _flagged_out(measure, limits):
        return reason
    (angle_flag, angle), (flag, separation) = measure.angle, measure.separation
    limit = _upper_limit(measure) if limits else None
    if flag in (*_NO_SEPARATION, "U") or (separation or 0) <= 0:
        separation = None
    if flag == "U" and limit is None:
        return Reason.LIMIT
    if angle_flag == "V" and None in (angle, separation):
        return Reason.ONE_DIMENSIONAL
    if flag == "U":
        angle = None
    if angle is not None and not 0 <= angle <= 360:
        return Reason.ANGLE_RANGE
    if angle is None and separation is None and limit is None:
        nothing = Reason.PHOTOMETRY if measure.has_photometry else Reason.NO_POSITION
        return _NO_SEPARATION.get(flag, nothing)
    if not measure.date:
        return Reason.NO_DATE
    scale = measure.arcsec_per_unit
    angle_error = _stated(measure.angle_error, angle, 1.0)
    separation_error = _stated(measure.separation_error, separation, scale)
    uncertain = angle_flag in _DOUBT_FLAGS or flag in _DOUBT_FLAGS or "I" in measure.codes
    return {
        "epoch": from_number(measure.date, epoch_format),
        "separation": separation and separation * scale,
        "position_angle": angle,
        "position_angle_error": angle_error,
        "separation_error": separation_error,
        # A weight would also stretch the errors that the observer gave.
        "weight": UNCERTAIN_WEIGHT if uncertain and not (angle_error or separation_error) else None,
        "technique": measure.technique,
        "aperture": measure.aperture,
        "reference": measure.reference,
        "separation_limit": limit,
        "one_dimensional": angle_flag == "V" or None,
    }
