"""Input files of Tokovinin's ORBIT (``.inp``), and their ``.in3`` dialect."""

import re
import statistics
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from .._core.precession import J2000, precession
from ..observations import VisualBinaryObservations
from ..orbit import Orbit
from ._cells import count_values, number
from ._epochs import from_number, kind_by_size
from ._export import positions, warn, write_lines
from ._options import Options, spelled
from ._pairs import COMMENTED_OUT, CUSTOMARY_ARCSEC, LIMIT, VELOCITY, Draft, Pair
from ._source import Source

_KIND = "an ORBIT file"
# I2 marks the outer pair of a triple. A tag may touch the number before it.
_POSITION_TAG = re.compile(r"(?<![A-Za-z_])[Ii]([12])(?![\w.])")
_VELOCITY_TAG = re.compile(r"(?<![A-Za-z_])V[abc12:]", re.IGNORECASE)
_KEYWORD = re.compile(r"(object|r\.?a\.?|dec\.?|parallax|par|plx|m1|mag_[ps]) *[:= ](.*)", re.I)
_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d\d?)[:hd° ] *([0-5]?\d(?:\.\d*)?)(?:[:m' ] *([0-5]?\d(?:\.\d*)?))?[ms'\"]?"
)
_COMMENT = re.compile(r"[Cc#!;%]")


def _numbers(text: str) -> list[float]:
    """The numbers that the text starts with."""
    values = []
    # In a word that has a decimal point, a comma can only part two numbers.
    text = re.sub(r"\S+", lambda word: word[0].replace(",", " " if "." in word[0] else ","), text)
    for word in re.split(r"[\s;]+|,\s+", text.strip()):
        if (value := number(word)) is None:
            break
        values.append(value)
    return values


def identify(source: Source) -> bool:
    """Whether the text has rows tagged I1, or ORBIT's header."""
    lines = [line.strip() for line in source.lines[:5000]]
    tags = ((line, _POSITION_TAG.search(line)) for line in lines)
    keywords = {match[1].lower()[0] for line in lines[:20] if (match := _KEYWORD.match(line))}
    elements = any(re.match(r"\*?K1\s", line) for line in lines[:30])
    return (keywords >= {"o", "r", "d"} and elements) or any(
        tag and len(_numbers(line[: tag.start()])) >= 4 for line, tag in tags
    )


def pairs(source: Source, options: Options) -> list[Pair]:
    """The pair in the file, or the inner and the outer one."""
    options.allow(_KIND, "pair", "unit", "epoch_format", "encoding", "equinox", "coord")
    options.require_unit(_KIND, u.arcsec)
    if options.epoch_format not in (None, "byear", "jyear", "decimalyear"):
        raise ValueError(
            f"{spelled('epoch_format')} can only say which kind of year {_KIND} holds: "
            "'byear', 'jyear' or 'decimalyear'."
        )
    header: dict[str, str] = {}
    tags = set()
    for line in map(str.strip, source.lines):
        if keyword := _KEYWORD.match(line.expandtabs()):
            key = keyword[1].lower().replace(".", "")
            header.setdefault({"par": "parallax", "plx": "parallax"}.get(key, key), keyword[2])
        elif not _COMMENT.match(line) and (tag := _POSITION_TAG.search(line)):
            tags.add(tag[1])
    name = " ".join(header.get("object", "").strip(":= ").split()) or None
    return [
        Pair(
            f"I{tag}" if len(tags) > 1 else name, partial(_load, tag, name, header, source, options)
        )
        for tag in sorted(tags) or ["1"]
    ]


def _unpacked(value: float) -> float | None:
    """DD.MMSS as a decimal number, if its minutes and seconds are below 60."""
    degrees, rest = divmod(round(abs(value) * 10000, 4), 10000)
    minutes, seconds = divmod(rest, 100)
    if minutes >= 60 or seconds > 60:
        return None
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, value))


def _sexagesimal(text: str) -> float | None:
    """An angle in parts, as 02:44:14, -25 29 43 or 2h44m, as a decimal number."""
    match = _SEXAGESIMAL.fullmatch(text)
    if match is None:
        return None
    size = int(match[2]) + float(match[3]) / 60 + float(match[4] or 0) / 3600
    return -size if match[1] == "-" else size


def _place(header: dict[str, str], draft: Draft) -> None:
    texts = [header.get(key, "").strip(":= ") for key in ("ra", "dec")]
    hours, degrees = map(_sexagesimal, texts)
    if hours is not None and degrees is not None and 0 <= hours < 24 and abs(degrees) < 90:
        if hours == degrees == 0:
            draft.of_date = False
        else:
            draft.coord = SkyCoord(15 * hours, degrees, unit=u.deg)
        return
    ras, decs = map(_numbers, texts)
    if len(ras) != 1 or len(decs) != 1:
        return
    ra, dec = ras[0], decs[0]
    if ra == dec == 0:
        # The way to tell ORBIT not to precess.
        draft.of_date = False
    elif 24 < ra < 360 and abs(dec) < 90:
        draft.coord = SkyCoord(ra, dec, unit=u.deg)
        draft.notes.append(f"RA {ra:g} is above 24, so RA and Dec are taken to be in degrees")
    elif 0 <= ra <= 24 and abs(dec) < 90:
        hours, degrees = _unpacked(ra), _unpacked(dec)
        if hours is None or degrees is None or abs(degrees) >= 90:
            draft.notes.append(f"RA {ra:g} and Dec {dec:g} are not HH.MMSS and DD.MMSS")
        else:
            draft.coord = SkyCoord(15 * hours, degrees, unit=u.deg)


def _parallax(header: dict[str, str], draft: Draft) -> None:
    text = header.get("parallax")
    if text is None:
        return
    values = _numbers(re.sub(r"\+/?-|±", " ", text.strip(":= ")))
    in3 = "object" not in header or "m1" in header
    unit = u.arcsec if in3 and not re.search(r"milli|\bmas\b", text) else u.mas
    if not values or not 0 * u.mas < values[0] * unit < 1 * u.arcsec:
        draft.notes.append(f"the header's parallax, {text.strip()!r}, is not plausible nor used")
        return
    draft.parallax = (values[0] * unit).to(u.mas)
    # No parallax is known to a microarcsecond: such an error was typed in another unit.
    if len(values) > 1 and values[1] * unit > 1 * u.uas:
        draft.parallax_error = (values[1] * unit).to(u.mas)
    draft.meta["parallax_origin"] = "file header"
    error = "no usable error" if draft.parallax_error is None else f"error {draft.parallax_error:g}"
    draft.notes.append(
        f"the parallax, {draft.parallax:g} with {error}, is the header's, which is often only a "
        "starting value; check it, or give your own (--parallax)"
    )


def _load(
    wanted: str, name: str | None, header: dict[str, str], source: Source, options: Options
) -> VisualBinaryObservations:
    draft = Draft(source, name, of_date=True)
    draft.meta["epoch_format"] = options.epoch_format or "byear"
    if options.coord is None:
        _place(header, draft)
    _parallax(header, draft)
    rows = []
    for count, line in enumerate(map(str.strip, source.lines), 1):
        tag = _POSITION_TAG.search(line)
        if _COMMENT.match(line):
            if tag and len(_numbers(line[1 : tag.start()].lstrip("#!;%"))) >= 3:
                draft.skip(count, COMMENTED_OUT)
        elif _KEYWORD.match(line.expandtabs()):
            continue
        elif tag and tag[1] != wanted:
            draft.skip(count, f"measure of the pair I{tag[1]}")
        elif tag:
            values = _numbers(line[: tag.start()])
            if len(values) < 4:
                raise draft.error(
                    count, f"{tag[0]} needs time, angle, separation and error before it; give all."
                )
            rows.append((count, *values[:4]))
        elif count_values(line.split()) >= 3:
            draft.skip(count, VELOCITY if _VELOCITY_TAG.search(line) else "no I1 tag")
    _add_rows(rows, draft)
    draft.unused.sort(key=lambda row: row["line"])
    return draft.finish(options)


def _add_rows(rows: list[tuple[Any, ...]], draft: Draft) -> None:
    if not rows:
        return
    widest = max(row[3] for row in rows)
    if (typical := statistics.median(row[3] for row in rows)) > CUSTOMARY_ARCSEC:
        draft.notes.append(
            f"the separations, near {typical:g}, are in arcsec, as ORBIT has them; if they are "
            "meant as mas, divide them and their errors by 1000"
        )
    errors = [row[4] for row in rows]
    # Users switch a row off with an error beyond the whole orbit, or by typing a 1 before it.
    huge = min(max(widest, 10 * min(errors)), max(1.0, 100 * statistics.median(errors)))
    for count, time, angle, separation, error in rows:
        kind = draft.meta["epoch_format"] if time <= 3000 else "rjd" if time < 1e5 else "jd"
        if time < 1500 or (kind == "jd" and kind_by_size(time) != "jd"):
            raise draft.error(count, f"{time:g} is neither a year nor JD - 2400000; correct it.")
        if abs(angle) > 720:
            raise draft.error(count, f"{angle:g} is not an angle in degrees; correct it.")
        if separation < 0 or error <= 0:
            raise draft.error(count, "the separation and its error must be positive; correct them.")
        if separation == 0:
            draft.skip(count, LIMIT)
        elif error >= huge:
            draft.skip(count, "switched off by a huge error")
        else:
            epoch = from_number(time, kind)
            draft.add(count, epoch=epoch, separation=separation, position_angle=angle, error=error)


def _packed(value: float) -> float:
    """A decimal number as DD.MMSS."""
    minutes, seconds = divmod(round(abs(value) * 3600), 60)
    return float(np.copysign(minutes // 60 + minutes % 60 / 100 + seconds / 10000, value))


def write(
    table: VisualBinaryObservations,
    target: Any,
    *,
    overwrite: bool = False,
    error: u.Quantity | None = None,
    orbit: Orbit | None = None,
) -> None:
    """Write an input file for ORBIT, with angles for the equinox of date.

    Parameters
    ----------
    table : `~astrobinary.VisualBinaryObservations`
        The measures.
    target : path-like or file-like
        Where to write.
    overwrite : bool, optional
        Whether to replace a file that exists.
    error : `~astropy.units.Quantity`, optional
        The error of the rows that state none, since ORBIT needs one.
    orbit : `~astrobinary.Orbit`, optional
        The starting elements for the header; zeros otherwise.
    """
    rows = positions(table, error, _KIND)
    if not np.allclose(rows.major, rows.minor, rtol=1e-3, atol=0):
        warn(f"{_KIND} has one error a row, so the root mean square of the two is written.")
    ra = dec = 0.0
    angle = rows.angle
    if (coord := table.coord) is not None:
        ra, dec = _packed(coord.ra.hour), _packed(coord.dec.deg)
        # Turn by the rounded coordinates, as a reader will.
        rounded = SkyCoord(15 * (_unpacked(ra) or 0.0), _unpacked(dec), unit=u.deg)
        angle = angle + precession(rounded, J2000, rows.time.jyear)
    name = " ".join((table.name or "").split())
    lines = [f"Object: {name}", f"RA:     {ra:.4f}", f"Dec:    {dec:.4f}"]
    elements = [0.0] * 7
    if orbit is not None:
        angles = (orbit.node, orbit.periastron_argument, orbit.inclination)
        elements = [orbit.period.value, orbit.periastron_epoch.value, orbit.eccentricity]
        elements += [orbit.semimajor_axis.value, *(each.value for each in angles)]
    lines += [f"{tag:<7} {value:.9g}" for tag, value in zip("PTeaWwi", elements, strict=True)]
    lines += [f"*{tag}     0" for tag in ("K1", "K2", "V0")]
    if table.parallax is not None:
        lines.append(f"C Parallax {table.parallax.to(u.mas):g}")
    round_error = np.hypot(rows.major, rows.minor) / np.sqrt(2)
    columns = rows.time.byear, np.degrees(angle) % 360, rows.separation, round_error
    lines += [
        "{:.8f} {:12.8f} {:.10g} {:.7g} I1".format(*row) for row in zip(*columns, strict=True)
    ]
    write_lines(lines, target, overwrite)
