"""Hipparcos intermediate astrometric data: from the residuals of any edition to whole scans."""

from functools import partial

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..._core.messages import spelled
from ..._core.typing import Array
from ...inference.datasets.perspective import radial_proper_motion
from ...scans import ScanObservations
from ..builder import Builder, Entry
from ..problems import Code, Fault, Reason, naming
from ..reading import Format
from ..source import Source
from . import hipparcos_repairs as repairs
from .hipparcos_editions import (
    DVD,
    JAVA_TOOL,
    ORIGINAL,
    Header,
    Row,
    edition_of,
    read_header,
    read_rows,
)
from .hipparcos_solution import MOTION, PLACE, STANDARD, TERMS, Solution, derivatives, solution_of
from .hipparcos_types import ADOPTED_VELOCITIES, notes_on
from .scan_options import ScanOptions

_REFERENCE_EPOCH = 1991.25
_CATALOGUES = {7: "SevenP_Cat.d", 9: "NineP_Cat.d"}
_DISTRUST = "an orbit may be hidden or false, so compare with another edition"


def _entries(source: Source, options: ScanOptions) -> list[Entry]:
    with naming(source.name):
        if (edition := edition_of(source.head)) is None:
            problem = "it has the header of no edition of Hipparcos intermediate data"
            raise Fault(
                Code.FILE, problem, "give the whole file, or leave out " + spelled("format")
            )
        header = read_header(source.lines, edition)
    if edition != DVD:
        options.refuse(f"the Hipparcos data of {edition}, which hold their own", "solution")
    return [Entry(header.name, partial(_load, source, header, edition, options))]


def _load(source: Source, header: Header, edition: int, options: ScanOptions) -> ScanObservations:
    builder = Builder(source, header.name)
    builder.meta.update(mission="hipparcos", edition=edition, solution_type=header.solution_type)
    builder.notes += notes_on(header.solution_type, edition)
    for row in _used_rows(builder, header, edition):
        builder.add(row.line, **row._asdict())
    builder.require_rows("abscissae")
    with builder.checking(builder.numbers):
        scans = _table(builder, _solution(builder, header, options), header, edition)
        scans.meta.update(builder.meta)
        options.apply_to(scans)
    builder.report(scans)
    return scans


def _used_rows(builder: Builder, header: Header, edition: int) -> list[Row]:
    """Those that the catalogue used."""
    rows = read_rows(builder, header, edition)
    is_whole = len(rows) == header.rows
    if (listed := len(rows) + len(builder.unused)) != header.rows:
        fact = f"its header announces {header.rows} rows, and it has {listed}"
        builder.note(Code.FILE, fact, "unless you edited it, fetch it again")
    if rows and edition == DVD:
        rows = _without_rejected(builder, rows, header, is_whole)
    elif rows and header.surplus:
        rows = _without_surplus(builder, rows, header)
    elif (
        rows
        and is_whole
        and edition == JAVA_TOOL
        and not repairs.is_solution(rows, header.parameters)
    ):
        fact = "its residuals do not give the catalogue's solution again"
        builder.note(Code.SOLUTION, fact, _DISTRUST)
    for row in rows:
        if row.error < 0:
            builder.skip(row.line, Reason.REJECTED)
    return [row for row in rows if row.error >= 0]


def _without_rejected(
    builder: Builder, rows: list[Row], header: Header, is_whole: bool
) -> list[Row]:
    """The DVD gives only the percentage of the rows that were rejected."""
    percent, reason = header.rejected_percent, Reason.REJECTED
    if not is_whole:
        fact = f"the DVD does not mark the {percent} % of rows that the catalogue rejected"
        builder.note(Code.SOLUTION, fact, "they can be found only in a whole file, and are kept")
        return rows
    rejected = repairs.find_rejected(rows, header.parameters, percent)
    if rejected is None:
        count, reason = repairs.rejected_counts(len(rows), percent)[0], Reason.PROBABLY_REJECTED
        rejected = repairs.largest_residuals(rows)[:count]
        guess = f", and the {count} with the largest residuals are left out" if count else ""
        fact = (
            f"no choice of {percent} % of the rows as rejected gives the catalogue's solution "
            f"again, so the file may be damaged{guess}"
        )
        builder.note(Code.SOLUTION, fact, _DISTRUST)
    elif len(rejected):
        fact = (
            "the DVD does not mark rejected rows, so they were identified as those without which "
            "the rest give the catalogue's solution"
        )
        builder.note(Code.SOLUTION, fact)
    for index in rejected:
        builder.skip(rows[index].line, reason)
    return [row for index, row in enumerate(rows) if index not in rejected]


def _without_surplus(builder: Builder, rows: list[Row], header: Header) -> list[Row]:
    """Thousands of the Java tool's files have more rows than observations."""
    fact = (
        f"it lists {header.surplus} more scans than were observed (NRES exceeds NOB), a known "
        "defect that puts residuals beside the wrong scans"
    )
    if (aligned := repairs.realign(rows, header.parameters, header.surplus)) is None:
        builder.note(Code.SOLUTION, f"{fact}, and it could not be repaired", _DISTRUST)
        return rows
    repair = "they were moved back, and now give the catalogue's solution"
    builder.note(Code.SOLUTION, f"{fact}; {repair}")
    for line in {row.line for row in rows} - {row.line for row in aligned}:
        builder.skip(line, Reason.SURPLUS)
    return aligned


def _solution(builder: Builder, header: Header, options: ScanOptions) -> Solution:
    """As much of the solution as is known; ``meta`` and a note say what is not."""
    solution = header.solution
    if options.times_only:
        return solution
    if options.solution is not None:
        solution = solution_of(options.solution, header.star, header.parameters)
    if not solution.keys() >= set(MOTION):
        solution = {term: solution[term] for term in PLACE if term in solution}
        builder.meta["offsets_only"] = True
        fact = (
            "the file lacks the catalogue's solution, so a fitted parallax and proper motion are "
            "only offsets from it"
        )
        builder.note(Code.SOLUTION, fact, _remedy(header, "Main_Cat.d"))
    if not solution.keys() >= set(TERMS[STANDARD : header.parameters]):
        builder.meta["acceleration_removed"] = True
        fact = (
            f"the acceleration of its {header.parameters}-parameter solution is missing from the "
            "residuals, so a fit will miss or mistake the orbit"
        )
        builder.note(Code.SOLUTION, fact, _remedy(header, _CATALOGUES[header.parameters]))
    return solution


def _remedy(header: Header, catalogue: str) -> str:
    if header.solution:
        return "use another edition"
    return f"give the DVD's {catalogue} as " + spelled("solution") + ", or use the edition of 2014"


def _table(builder: Builder, solution: Solution, header: Header, edition: int) -> ScanObservations:
    """The residuals, with the solution's motion added back; positions count from its place."""
    data = {name: np.array([row[name] for row in builder.rows]) for name in Row._fields}
    terms = np.array([0 if name in PLACE else solution.get(name, 0) for name in TERMS])
    motion: Array = derivatives(data["time"], data["angle"], data["factor"]) @ terms
    velocity = None
    if edition == ORIGINAL and header.star in ADOPTED_VELOCITIES and "parallax" in solution:
        speed = ADOPTED_VELOCITIES[header.star]
        motion /= 1 + radial_proper_motion(speed, solution["parallax"] / 1e3) * data["time"]
        velocity = speed * u.km / u.s
        fact = (
            f"the catalogue took out the perspective acceleration for {speed:+g} km/s; it is put "
            "back, and that is the radial velocity unless you give another"
        )
        builder.note(Code.SOLUTION, fact)
    has_place = solution.keys() >= set(PLACE)
    return ScanObservations.from_scans(
        (_REFERENCE_EPOCH + data["time"]) * u.yr,
        scan_angle=np.degrees(data["angle"]) * u.deg,
        position=(data["residual"] + motion) * u.mas,
        error=data["error"] * u.mas,
        parallax_factor=data["factor"],
        transit=data["orbit"],
        correlation=data["correlation"] if edition == ORIGINAL else None,
        reference_epoch=_REFERENCE_EPOCH * u.yr,
        radial_velocity=velocity,
        name=builder.name,
        coord=SkyCoord(solution["ra"], solution["dec"], unit=u.deg) if has_place else None,
    )


FORMAT = Format("hipparcos", lambda source, options: edition_of(source.head) is not None, _entries)
