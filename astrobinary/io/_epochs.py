"""Epochs as people write them, turned into Julian years.

Every epoch is taken to be on the TT scale: its minute of difference from UTC moves no binary.
"""

import datetime
import re
from collections import Counter
from collections.abc import Sequence

EPOCH_FORMATS = ("jyear", "byear", "decimalyear", "mjd", "jd", "rjd", "excel", "ymd", "dmy", "mdy")
CALENDAR = ("ymd", "dmy", "mdy")
OPTION = "epoch_format= (--epoch-format)"

_JD_OF_ZERO = {"jd": 0.0, "mjd": 2400000.5, "rjd": 2400000.0, "excel": 2415018.5}
_JD_OF_ORDINAL_ZERO = 1721424.5
# What a bare number can be, by its size: from about 1500 to 2500, and 1900 to 2100 for an MJD.
_RANGES = {
    "jyear": (1500, 2500),
    "mjd": (15000, 88000),
    "jd": (2268000, 2635000),
    "ymd": (15000101, 25001231),
}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_PREFIXED = re.compile(r"(B|J|JD|MJD) ?(\d{4,7}(?:[.,]\d*)?)", re.ASCII)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]{1,2}(\d{1,4}(?:\.\d+)?)"
    r"(?:(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? ?([ap]m)?)?"
    r" ?(?:z|utc?|([+-]\d\d):?(\d\d))?",
    re.ASCII,
)


def from_jd(jd: float) -> float:
    """A Julian Date as a Julian year."""
    return 2000 + (jd - 2451545.0) / 365.25


def from_number(value: float, kind: str) -> float:
    """A number in one of the `EPOCH_FORMATS` as a Julian year."""
    if kind == "jyear":
        return value
    if kind == "byear":
        return from_jd(2415020.31352 + (value - 1900) * 365.242198781)
    if kind == "decimalyear":
        start, end = _calendar(int(value), 1, 1), _calendar(int(value) + 1, 1, 1)
        return start + value % 1 * (end - start)
    if kind in CALENDAR:
        if kind != "ymd" or not _RANGES["ymd"][0] <= value <= _RANGES["ymd"][1]:
            raise ValueError("is not a calendar date")
        return _calendar(int(value // 10000), int(value // 100 % 100), value % 100)
    return from_jd(value + _JD_OF_ZERO[kind])


def _calendar(year: int, month: int, day: float) -> float:
    try:
        ordinal = datetime.date(year, month, int(day)).toordinal()
    except (ValueError, OverflowError):
        raise ValueError("is not a date of the calendar") from None
    return from_jd(ordinal + _JD_OF_ORDINAL_ZERO + day % 1)


def kind_by_size(value: float) -> str | None:
    """The format that a bare number of this size has."""
    return next((kind for kind, (low, high) in _RANGES.items() if low <= value <= high), None)


def is_date(text: str) -> bool:
    """Whether the text has the shape of a calendar date, or of an epoch such as B1950.3."""
    return bool(_PREFIXED.fullmatch(text) or _DATE.fullmatch(text.lower()))


def day_order(texts: Sequence[str]) -> str | None:
    """The order that some date among ``texts`` proves, as 25/03/2001 does."""
    votes: Counter[str] = Counter()
    for text in texts:
        match = _DATE.fullmatch(text.lower())
        if match and match[1].isdigit() and match[2].isdigit() and len(match[1]) <= 2:
            votes.update(
                order for order, day in (("dmy", match[1]), ("mdy", match[2])) if int(day) > 12
            )
    return votes.most_common(1)[0][0] if votes else None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(text)), 0)


def from_text(text: str, order: str | None) -> float:
    """A calendar date or a prefixed epoch as a Julian year.

    The message of the error continues a sentence that starts with the text.
    """
    if prefixed := _PREFIXED.fullmatch(text):
        kind = {"B": "byear", "J": "jyear"}.get(prefixed[1], prefixed[1].lower())
        return from_number(float(prefixed[2].replace(",", ".")), kind)
    match = _DATE.fullmatch(text.lower())
    if match is None:
        raise ValueError("is not a year, a Julian Date or a calendar date")
    first, second, third, hour, minute, seconds, half, zone, zone_minutes = match.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif not (third.isdigit() and len(third) == 4):
        raise ValueError("has no century, so write its year with four digits")
    elif first.isalpha() or (second.isdigit() and (order == "mdy" or first == second)):
        year, month, day = third, first, second
    elif second.isalpha() or order == "dmy":
        year, month, day = third, second, first
    else:
        raise ValueError("could have the day ('dmy') or the month ('mdy') first")
    hours = int(hour or 0)
    if day.isalpha() or hours > 24 or int(minute or 0) > 59:
        raise ValueError("is not a date of the calendar")
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    minutes = 60 * hours + int(minute or 0) + float((seconds or "0").replace(",", ".")) / 60
    if zone:
        minutes -= 60 * int(zone) + int(zone[0] + zone_minutes)
    return _calendar(int(year), _month(month), float(day)) + minutes / 1440 / 365.25
