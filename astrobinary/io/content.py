"""Whether a source holds positions, velocities or both, going by its tags and its names."""

import itertools
import re
from dataclasses import dataclass

from .._core.messages import Message
from .formats import gost, hgca, inp, inp_velocities, orvara, velocity_tables, wds
from .formats.gaia import holds_scans
from .options import Options
from .positions.vocabulary import POSITION_WORDS, VAGUE
from .problems import Code, ReadError
from .source import Source
from .tables.cells import Grid
from .tables.headings import Heading
from .tables.load import container_of, load_grid, peek_grid
from .tables.sample import SAMPLE_ROWS, Sample
from .tables.units import is_small_angle
from .velocities.options import VelocityOptions
from .velocities.units import commented_unit
from .velocities.vocabulary import VELOCITIES, VELOCITY_WORDS, is_speed

_FORMS = ({"separation", "position_angle"}, {"north", "east"})
# Beside positions these are magnitudes, visibilities or the names of stars, unless in km/s.
_DOUBTFUL = re.compile("v[12ab]?|primary|secondary|[a-c][ab]")
_FITS_NAME = re.compile(r"TTYPE\d+ *= *'([^']*)'")
_ORVARA_VELOCITY_COLUMNS = 4  # the most; its positions have five or more
_MANY_ROWS = 400  # a table of which so many rows are seen may go on beyond them


@dataclass(frozen=True)
class Content:
    """What a source plainly holds. A table with no header may show neither kind."""

    positions: bool = False
    velocities: bool = False


def content_of(source: Source, sheet: str | None = None, format: str | None = None) -> Content:
    """What a source holds; whatever is wrong with it is left for its reader to name."""
    try:
        if source.container == "zip":
            found = [content_of(member) for member in source.members().values()]
            return Content(any(c.positions for c in found), any(c.velocities for c in found))
        plain = Options(sheet=sheet)
        if str(format).lower() == orvara.FORMAT.name and (grid := peek_grid(source, plain)):
            is_short = len(grid.names) <= _ORVARA_VELOCITY_COLUMNS
            return Content(not is_short, is_short)
        return _content(source, plain, VelocityOptions(sheet=sheet))
    except ValueError:
        return Content()


def _content(source: Source, plain: Options, options: VelocityOptions) -> Content:
    if wds.FORMAT.recognises(source, plain):
        return Content(positions=True)
    if inp_velocities.FORMAT.recognises(source, options):
        lines = (line for _, line in inp.data_lines(source) if not inp.COMMENT.match(line))
        has_positions = any(map(inp.POSITION_TAG.search, lines))
        return Content(has_positions, inp_velocities.has_velocities(source))
    if container_of(source) != "ecsv" and orvara.FORMAT.recognises(source, plain):
        return Content(positions=True)
    grid = _first_rows(source, plain)
    if grid is None and source.container:
        # It has several tables, of which the user must choose one.
        return Content()
    positions = _has_positions(grid)
    if positions and container_of(source) == "text" and not _mentions_velocities(source):
        return Content(positions)
    if (grid := _first_rows(source, options)) is None:
        return Content(positions)
    if any(grid.names):
        return Content(positions, _has_velocities(grid, is_beside_positions=positions))
    is_layout = any(each.recognises(source, options) for each in velocity_tables.LAYOUTS)
    return Content(positions, is_layout or commented_unit(grid.comments) is not None)


def _mentions_velocities(source: Source) -> bool:
    """Whether any word could name a velocity, which is far quicker to see than the columns are."""
    words = set(re.findall(r"[a-z][a-z\d]*", "\n".join(source.head).lower()))
    return any(VELOCITY_WORDS.role(VELOCITY_WORDS.key(word)) in VELOCITIES for word in words)


def _first_rows(source: Source, options: Options) -> Grid | None:
    try:
        if container_of(source) == "text":
            return peek_grid(source, options)
        grid = load_grid(source, options)
    except ValueError:
        return None
    grid.rows = list(itertools.islice(grid.rows, SAMPLE_ROWS))
    return grid


def _saved_kinds(sample: Sample) -> set[str]:
    """The kinds of row in a table that orbitize! saved, which its names do not show."""
    return {c.lower() for h in sample.headings if h.key == "quanttype" for c in sample.filled(h)}


def _has_positions(grid: Grid | None) -> bool:
    if grid is None:
        return False
    sample = Sample(grid, list(grid.rows), POSITION_WORDS)
    # RA and Dec are offsets only in a small unit; otherwise they are the star's place.
    named = [h for h in sample.headings if h.role not in ("ra", "dec") or is_small_angle(h.unit)]
    roles = {VAGUE.get(str(heading.role), heading.role): heading for heading in named}
    forms = (form for form in _FORMS if form <= roles.keys())
    is_filled = any(_may_have_values(roles[role], sample) for form in forms for role in form)
    return is_filled or bool(_saved_kinds(sample) - {"rv"})


def _may_have_values(heading: Heading, sample: Sample) -> bool:
    # Only the first rows are seen, and one kind may come after all of the other.
    return bool(sample.values(heading)) or len(sample.rows) >= _MANY_ROWS


def _has_velocities(grid: Grid, *, is_beside_positions: bool) -> bool:
    sample = Sample(grid, list(grid.rows), VELOCITY_WORDS)
    return "rv" in _saved_kinds(sample) or any(
        heading.role in VELOCITIES
        and _may_have_values(heading, sample)
        and (
            is_speed(heading.unit) or not (is_beside_positions and _DOUBTFUL.fullmatch(heading.key))
        )
        for heading in sample.headings
    )


def is_of_proper_motions(source: Source) -> bool:
    """Whether a source holds proper motions, and is not positions with those beside them."""
    if not hgca.holds_proper_motions(source):
        return False
    # The whole catalogue is large, so its start has to serve wherever it can.
    start = source.preview() if source.table is None and source.can_reopen else source
    if start.container == "fits":
        names = _FITS_NAME.findall(start.data.decode("ascii", "replace"))
        roles = {POSITION_WORDS.heading(name.strip()).role for name in names}
        if not any(form <= {VAGUE.get(str(role), role) for role in roles} for form in _FORMS):
            return True
    return not content_of(start if start.is_text else source).positions


def refuse_proper_motions(source: Source, options: Options) -> None:
    """Send the HGCA, or a forecast of scans, to its reader, unless the user names its columns."""
    if options.columns is not None:
        return
    if is_of_proper_motions(source):
        remedy = Message("use ProperMotionObservations.read", "give it with no --format")
        problem = f"{source.name} is a catalogue of proper motions; "
        raise ReadError(Code.FILE, problem + remedy + ".")
    if gost.is_forecast(source) and not holds_scans(source):
        remedy = Message(
            "give it to ProperMotionObservations.read as gaia_scans=",
            "give it as --gaia-scans, with a file of proper motions",
        )
        problem = f"{source.name} is a forecast of Gaia's scans, and holds no measures; "
        raise ReadError(Code.FILE, problem + remedy + ".")


def refuse_velocities(source: Source, options: Options) -> None:
    """Send a file that holds only velocities to their reader."""
    if options.columns is None and content_of(source, options.sheet) == Content(velocities=True):
        # The HGCA has a column of radial velocities.
        refuse_proper_motions(source, options)
        remedy = Message("read it with VelocityObservations.read", "astrobinary fit reads those")
        problem = f"{source.name} holds radial velocities, and no positions; "
        raise ReadError(Code.NO_MEASURES, problem + remedy + ".") from None


def refuse_positions(source: Source, options: Options) -> None:
    """Send a file that holds only positions to their reader."""
    if options.columns is None and content_of(source, options.sheet) == Content(positions=True):
        remedy = Message(
            "read it with VisualBinaryObservations.read, or name its velocities with columns=",
            "leave out the options for velocities, or name their column with --columns",
        )
        problem = f"{source.name} holds positions, and no radial velocities; "
        raise ReadError(Code.NO_MEASURES, problem + remedy + ".") from None
