"""The Hipparcos-Gaia Catalog of Accelerations (Brandt 2018, ApJS 239, 31; 2021, ApJS 254, 42)."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..._core.messages import Message, spelled
from ...inference.datasets.proper_motions import MOTIONS
from ...observations.base import RowError
from ...observations.mission_scans import attach_scans
from ...observations.proper_motions import MAS_YR, USUAL_EPOCHS, ProperMotionObservations
from ...observations.velocities import KM_S
from ..builder import warn
from ..options import Options
from ..problems import Code, Fault, NeedlessOptionError, Note, naming
from ..source import Source
from ..tables.cells import is_missing, number
from ..tables.containers import is_ecsv
from . import ecsv
from .hgca_rows import (
    NAMES,
    StarRow,
    find_row,
    names_catalogue,
    star_name,
    wanted_ids,
    whole_number,
)
from .scan_options import ScanOptions

_SUFFIXES = ("hip", "hg", "gaia")  # of the columns, in the order of `MOTIONS`
_MOTION_COLUMNS = {
    "pm_ra": "pmra_{}",
    "pm_dec": "pmdec_{}",
    "pm_ra_error": "pmra_{}_error",
    "pm_dec_error": "pmdec_{}_error",
}
_CATALOGUE_MARKS = (rb"(?i)pmra[ _-]?hg(?![a-z])", rb"(?i)pmra[ _-]?hip(?![a-z])")
_SAVED_MARKS = (rb"name: mission\b", rb"name: pm_ra\b")
_DR2_BEFORE = 2015.8  # the median of Gaia's epochs is near 2015.5 in DR2, and 2016.07 in EDR3
_ENOUGH_FOR_MEDIAN = 100  # stars; the epoch of one may be a year from the median
_TYPICAL_SPEED = 30 * KM_S  # the radial velocity of a star of the disc
_NOTICEABLE = 0.5  # standard errors, by which a perspective acceleration is worth a warning


@dataclass(frozen=True)
class ProperMotionOptions(Options):
    """What the user said about a file of proper motions."""

    star: Any = None
    hipparcos_scans: Any = None
    gaia_scans: Any = None
    radial_velocity: u.Quantity | None = None

    @classmethod
    def converters(cls) -> dict[str, Callable[[Any], Any]]:
        """The options that are accepted, each with what converts its value."""
        return {
            **dict.fromkeys(("star", "hipparcos_scans", "gaia_scans"), lambda given: given),
            "radial_velocity": ScanOptions.converters()["radial_velocity"],
            "encoding": str,
        }


def _has(start: bytes, marks: Sequence[bytes]) -> bool:
    # Without its zero bytes, UTF-16 reads as ASCII.
    return all(re.search(mark, start.replace(b"\0", b"")) for mark in marks)


def holds_proper_motions(source: Source) -> bool:
    """Whether a source is the HGCA or a saved table of proper motions, to judge by its start."""
    if source.table is not None:
        start = " ".join(f"name: {name}" for name in source.table.colnames).encode()
    elif (start := source.start()).startswith(b"PK") and source.container == "zip":
        return any(map(holds_proper_motions, source.members().values()))
    # The comments of another table may quote the catalogue.
    return _has(start, _SAVED_MARKS) or (_has(start, _CATALOGUE_MARKS) and names_catalogue(source))


def is_hgca_file(path: str | os.PathLike[str]) -> bool:
    """Whether the file at a path is for `ProperMotionObservations.read`."""
    return holds_proper_motions(Source(path))


class _Star:
    """One row on its way to a table, with what had to be assumed."""

    def __init__(self, row: StarRow, radial_velocity: u.Quantity | None) -> None:
        self._row, self._radial_velocity = row, radial_velocity
        self.name = star_name(row.cells)
        self.notes: list[Note] = []

    def _has(self, names: Sequence[str]) -> bool:
        return any(name in self._row.cells for name in names)

    def _unit(self, name: str, usual: u.UnitBase) -> u.UnitBase:
        """The unit that the file states; the catalogue itself states none."""
        if not (text := self._row.units[name].strip("-()[] ")):
            return usual
        # FITS writes mas yr-1, and VizieR mas.yr-1.
        unit = u.Unit(text, parse_strict="silent")
        if not unit.is_equivalent(usual):
            problem = f"its column {name} is in {text!r}"
            raise Fault(Code.UNIT, problem, f"give it in {usual.to_string() or 'no unit'}")
        return unit

    def _optional(self, name: str, unit: u.UnitBase) -> u.Quantity | None:
        cell = self._row.cells.get(name, "")
        if is_missing(cell):
            return None
        if (value := number(cell)) is None:
            problem = f"{name} of {self.name or 'the star'} is {cell[:40]!r}, not a finite number"
            raise Fault(Code.ROW, problem, "correct it")
        return (value * self._unit(name, unit)).to(unit)

    def _needed(self, names: Sequence[str], unit: u.UnitBase) -> u.Quantity:
        if absent := [f"{name} ({NAMES[name]})" for name in names if not self._has([name])]:
            problem = f"it has no column {', '.join(absent)}"
            raise Fault(Code.COLUMNS, problem, "fetch the catalogue with all of its columns")
        values = [self._optional(name, unit) for name in names]
        for name, value in zip(names, values, strict=True):
            if value is None:
                problem = f"{name} of {self.name or 'the star'} is empty or NaN"
                raise Fault(Code.ROW, problem, "fill it in, since a fit needs it")
        return u.Quantity(values)

    def _motions(self) -> dict[str, u.Quantity]:
        found = {
            ours: self._needed([theirs.format(suffix) for suffix in _SUFFIXES], MAS_YR)
            for ours, theirs in _MOTION_COLUMNS.items()
        }
        if self._has(names := [f"pmra_pmdec_{suffix}" for suffix in _SUFFIXES]):
            found["correlation"] = self._needed(names, u.one)
        for axis in ("ra", "dec"):
            if self._has(names := [f"epoch_{axis}_hip", f"epoch_{axis}_gaia"]):
                found[f"{axis}_epoch"] = self._needed(names, u.yr)
        return found

    def _parallax(self) -> dict[str, Any]:
        parallax = self._optional("parallax_gaia", u.mas)
        if parallax is None or parallax <= 0:
            if self._has(["parallax_gaia"]):
                fact = "its parallax is missing or not positive, and is not used"
                self.notes.append(
                    Note(
                        Code.PARALLAX,
                        fact,
                        Message("set parallax after reading", "give --parallax"),
                    )
                )
            return {}
        if (error := self._optional("parallax_gaia_error", u.mas)) is None:
            fact = "its parallax has no error, and is taken to be exact"
            self.notes.append(
                Note(
                    Code.PARALLAX,
                    fact,
                    Message("set parallax_error after reading", "give --parallax-error"),
                )
            )
        return {"parallax": parallax, "parallax_error": error}

    def _coord(self) -> SkyCoord | None:
        ra, dec = (self._optional(name, u.deg) for name in ("gaia_ra", "gaia_dec"))
        return None if ra is None or dec is None else SkyCoord(ra, dec)

    def _perspective(self, table: ProperMotionObservations) -> None:
        """Record whether the catalogue could correct the star, and warn where that matters."""
        if self._optional("radial_velocity", KM_S) is not None:
            return
        if self._has(["radial_velocity"]):
            table.meta["perspective_removed"] = False
            if self._radial_velocity is not None:
                return
            fact = "the catalogue had no radial velocity, so the perspective acceleration remains"
            advice = Message(
                "set radial_velocity to allow for it", "--radial-velocity allows for it"
            )
        else:
            fact = (
                "with no column radial_velocity, the perspective acceleration is taken as removed"
            )
            advice = Message(
                "if it is not, set meta['perspective_removed'] = False and radial_velocity",
                "fetch the catalogue with all of its columns",
            )
        if _perspective_matters(table):
            self.notes.append(Note(Code.COLUMNS, fact, advice))
        else:
            table.meta["assumed"].append(f"{fact}; {advice}")

    def table(self) -> ProperMotionObservations:
        """The checked proper motions."""
        try:
            table = ProperMotionObservations.from_proper_motions(
                **self._motions(), **self._parallax(), name=self.name, coord=self._coord()
            )
        except RowError as error:
            place = f" for the {MOTIONS[error.rows[0]]} motion of {self.name or 'the star'}"
            raise Fault(Code.ROW, error.problem + place, "correct the file") from None
        advice = "fetch the catalogue with all of its columns"
        self.notes += [Note(Code.COLUMNS, fact, advice) for fact in table.meta["assumed"]]
        table.meta["assumed"] = []
        self._perspective(table)
        if table.parallax is not None:
            table.meta["parallax_origin"] = "catalogue"
        if gaia := whole_number(self._row.cells.get("gaia_source_id", "")):
            table.meta["gaia_source_id"] = gaia
        return table


def _perspective_matters(table: ProperMotionObservations) -> bool:
    """Whether a typical velocity would move Gaia's proper motion off the long-term one."""
    if table.parallax is None:
        return False
    rate = _TYPICAL_SPEED * table.parallax.to_value(u.rad) / u.au
    baseline = (USUAL_EPOCHS[1] - USUAL_EPOCHS[0]) * u.yr
    # The motion changes by twice this rate, over half of the baseline.
    return any(
        abs(table[name][-1]) * (rate * baseline).to_value(u.one)
        > _NOTICEABLE * np.hypot(*table[f"{name}_error"][1:])
        for name in ("pm_ra", "pm_dec")
    )


def release_of(gaia_epochs: Sequence[float], source: Source) -> str:
    """The Gaia release of a catalogue. Its editions have the same columns."""
    if len(gaia_epochs) >= _ENOUGH_FOR_MEDIAN:
        return "DR2" if np.nanmedian(gaia_epochs) < _DR2_BEFORE else "DR3"
    return "DR2" if "vdr2" in os.path.basename(source.name).lower() else "DR3"


def _release_notes(release: str, star: Any) -> list[Note]:
    notes = []
    if (named := re.search(r"DR\d", str(star).upper())) and named[0] != release:
        fact = f"its source ids are those of Gaia {release}, which may differ from {named[0]}'s"
        notes.append(Note(Code.STAR, fact, "check the star, or give its HIP number"))
    return notes


def table_of(
    row: StarRow, release: str, file: str, options: ProperMotionOptions
) -> ProperMotionObservations:
    """The proper motions in a row of the catalogue."""
    found = _Star(row, options.radial_velocity)
    table = found.table()
    table.meta["gaia_release"] = release
    for note in found.notes + _release_notes(release, options.star):
        table.meta["assumed"].append(str(note))
        warn(note.about(file))
    return table


def _saved_table(source: Source) -> Any:
    """The table of a source that holds one of ours, or `None`."""
    if source.table is not None:
        return source.table if "mission" in source.table.columns else None
    if _has(source.start(), _SAVED_MARKS) and is_ecsv(source):
        return ecsv.load_table(source)
    return None


def _from_saved(saved: Any, source: Source, star: Any) -> ProperMotionObservations:
    table: ProperMotionObservations
    table = ecsv.saved_entry(ProperMotionObservations, saved.copy(), source, Options()).load()
    if star is None or star == table.name:
        return table
    own = {"gaia_source_id": table.meta.get("gaia_source_id")}
    if str(table.name).upper().startswith("HIP"):
        own["hip_id"] = whole_number(table.name)
    if not own.items() & wanted_ids(star).items():
        problem = f"it holds {table.name or 'a star with no name'}, not {star}"
        raise Fault(Code.STAR, problem, "give that star's file")
    return table


def unpacked(source: Source) -> Source:
    """The source itself, or the catalogue in it if it is a zip archive."""
    if source.table is not None or not source.start().startswith(b"PK"):
        return source
    if source.container != "zip":
        return source
    members = [member for member in source.members().values() if holds_proper_motions(member)]
    if len(members) != 1:
        problem = f"{len(members)} of its files hold proper motions, not one"
        raise Fault(Code.FILE, problem, "unpack it, and give the catalogue")
    return members[0]


def read(
    path: Any, *, star: str | int | None = None, hipparcos_scans: Any = None, gaia_scans: Any = None
) -> ProperMotionObservations:
    """Read a star's row of the Hipparcos-Gaia Catalog of Accelerations, or a saved table.

    Parameters
    ----------
    path : path-like, file-like or `~astropy.table.Table`
        Your copy of the catalogue or of some of its rows, as FITS, CSV, ECSV or VOTable, with its
        own names for the columns or with VizieR's; or a file that ``write`` made.
    star : str or int, optional
        Such as "HIP 12345" or "Gaia DR3 123456789", or just the number. It is needed unless there
        is only one row.
    hipparcos_scans, gaia_scans : `ScanObservations`, path-like or file-like, optional
        The star's scans, as for `ProperMotionObservations.from_proper_motions`.

    Returns
    -------
    ProperMotionObservations
        The three proper motions, with the star's name, place and parallax. ``meta["assumed"]``
        lists what had to be assumed.
    """
    source = path if isinstance(path, Source) else Source(path)
    options = ProperMotionOptions(star=star, hipparcos_scans=hipparcos_scans, gaia_scans=gaia_scans)
    return load(source, options)


def load(source: Source, options: ProperMotionOptions) -> ProperMotionObservations:
    """The table of the star that the options name, or of the only one."""
    with naming(source.name):
        source = unpacked(source)
        if (saved := _saved_table(source)) is not None:
            table = _from_saved(saved, source, options.star)
        else:
            wanted_ids(options.star)  # A mistyped option is named before the file is gone through.
            row = find_row(source, options.star)
            table = table_of(row, release_of(row.gaia_epochs, source), source.name, options)
    if options.radial_velocity is not None:
        if table.meta.get("perspective_removed", True):
            problem = (
                f" does not apply to the proper motions in {source.name}, from which the "
                "perspective acceleration is already removed; leave it out."
            )
            raise NeedlessOptionError("radial_velocity", spelled("radial_velocity") + problem)
        table.radial_velocity = options.radial_velocity
    attach_scans(table, options.hipparcos_scans, options.gaia_scans)
    return table
