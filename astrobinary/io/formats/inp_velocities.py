"""The radial velocities in the input files of Tokovinin's ORBIT."""

import math
import re
import statistics
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...observations.velocities import KM_S, VelocityObservations
from ..builder import Entry
from ..options import Options
from ..positions.forms import ZERO_ERROR
from ..problems import Code, Fault, Note, Reason
from ..reading import Format
from ..source import Source
from ..tables.load import peek_grid
from ..velocities.builder import VelocitiesBuilder, Velocity
from . import inp

# A tag may touch the number before it. Vc is the third star of a triple.
_TAG = re.compile(r"(?<![A-Za-z_])[Vv]([abcABC2])(?![a-z\d.])")
_STARS = {"a": ("primary",), "b": ("secondary",), "2": ("primary", "secondary")}
_ROW_VALUES = 3  # time, velocity and error
_SHARE_NEGATIVE = 0.2  # half of any residuals are negative, and of errors only a slip
# Users switch a row off with a large round error, or by typing a 1 before its own.
_HUGE_KM_S = 10.0  # such an error is at least this
_HUGE_OVER_MEDIAN = (
    10  # and this many times the median, which leaves the row a hundredth of a weight
)
_ONE_SWITCHED_OFF = Note(Code.ROW, "one star's velocity is switched off by a huge error")


class _Row(NamedTuple):
    line: int
    time: float
    velocities: list[Velocity]


def has_velocities(source: Source) -> bool:
    """Whether a text has rows of numbers that are tagged as velocities."""
    lines = (line.strip() for line in source.lines[: inp.TAG_LINES])
    tags = ((line, _TAG.search(line)) for line in lines if not inp.POSITION_TAG.search(line))
    return any(
        tag and len(inp.leading_numbers(line[: tag.start()])) >= _ROW_VALUES for line, tag in tags
    )


def _recognises(source: Source, options: Options) -> bool:
    """Whether it is ORBIT's by its header or its positions, or has the tags under no names."""
    if options.columns or not source.is_text:
        return False
    if inp.FORMAT.recognises(source, options):
        return True
    if not has_velocities(source):
        return False
    grid = peek_grid(source, options)
    return grid is None or not options.vocabulary.names_measures(grid.names)


def _entries(source: Source, options: Options) -> list[Entry]:
    """The pair in the file; of a triple, the inner one."""
    options.allow(inp.KIND, "pair", "unit", "epoch_format", "encoding")
    options.require_unit(inp.KIND, KM_S)
    if options.epoch_format == "rjd":
        options = replace(options, epoch_format=None)
    inp.check_epoch_format(options)
    name, header = inp.read_header(source)
    load = partial(_load, name, header, source, options.epoch_format or "byear")
    return [Entry("I1" if options.pair == "I1" else name, load)]


def _load(
    name: str | None, header: dict[str, str], source: Source, kind_of_year: str
) -> VelocityObservations:
    builder = VelocitiesBuilder(source, name)
    builder.meta["epoch_format"] = kind_of_year
    inp.read_place(header, builder)
    inp.read_parallax(header, builder)
    rows = _without_residuals(_tagged_rows(builder), builder)
    errors = [each.error for row in rows for each in row.velocities if each.error]
    huge = max(_HUGE_KM_S, _HUGE_OVER_MEDIAN * statistics.median_low(errors or [math.inf]))
    for row in rows:
        try:
            _add_row(row, huge, builder)
        except Fault as fault:
            raise builder.error(row.line, fault) from None
    return builder.finish()


def _tagged_rows(builder: VelocitiesBuilder) -> list[_Row]:
    """The rows of the two stars' velocities; other data are listed as unused."""
    rows = []
    for count, line in inp.data_lines(builder.source):
        is_position = inp.POSITION_TAG.search(line)
        tag = None if is_position else _TAG.search(line)
        values = inp.leading_numbers(line[: tag.start()]) if tag else []
        if inp.COMMENT.match(line):
            if inp.is_commented_row(line, tag):
                builder.skip(count, Reason.COMMENTED_OUT)
        elif tag and values and tag[1].lower() in _STARS:
            stars = _STARS[tag[1].lower()]
            if len(values) <= 2 * len(stars):
                each = " for each star" if len(stars) > 1 else ""
                problem = f"{tag[0]} needs the time, then a velocity and an error{each}, before it"
                raise builder.error(count, Fault(Code.ROW, problem, "give all"))
            velocities = list(map(Velocity, stars, values[1::2], values[2::2]))
            rows.append(_Row(count, values[0], velocities))
        elif is_position:
            builder.skip(count, Reason.POSITION)
        elif inp.is_numbers(line):
            builder.skip(count, Reason.OTHER_STAR if values else Reason.NO_VELOCITY_TAG)
    return rows


def _without_residuals(rows: list[_Row], builder: VelocitiesBuilder) -> list[_Row]:
    """The rows, with no errors if what stands in their place is as often negative as not."""
    errors = [each.error or 0 for row in rows for each in row.velocities]
    negative = sum(error < 0 for error in errors)
    if negative <= max(_SHARE_NEGATIVE * len(errors), 1):
        return rows
    builder.note(
        Code.COLUMNS,
        f"{negative} of the {len(errors)} errors of velocities are negative, so they are all taken "
        "for residuals and are not used",
        "the scatter will set the errors",
    )
    return [
        row._replace(velocities=[each._replace(error=None) for each in row.velocities])
        for row in rows
    ]


def _add_row(row: _Row, huge: float, builder: VelocitiesBuilder) -> None:
    epoch = inp.epoch_of(row.time, builder.meta["epoch_format"])
    if any((each.error or 0) < 0 for each in row.velocities):
        raise Fault(Code.ROW, "the error of a velocity must be positive", "correct it")
    kept = [each for each in row.velocities if (each.error or 0) < huge]
    if not kept:
        builder.skip(row.line, Reason.HUGE_ERROR)
        return
    if len(kept) < len(row.velocities):
        builder.note_row(row.line, _ONE_SWITCHED_OFF)
    if any(each.error == 0 for each in kept):
        builder.note_row(row.line, ZERO_ERROR)
    kept = [each._replace(error=each.error or None) for each in kept]
    builder.add(row.line, epoch=epoch, velocities=kept)


FORMAT = Format("inp", _recognises, _entries, aliases=inp.FORMAT.aliases)
