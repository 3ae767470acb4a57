"""What the columns of Gaia epoch astrometry mean: from one source's rows to its scans."""

import re
from collections import Counter
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..._core.typing import Array, Flags, Indices
from ...scans import ScanObservations
from ..builder import WHERE_LISTED
from ..problems import Code, Fault, Note, Reason
from .gaia_columns import ANGLE, ERROR, FACTOR, OUTLIER, POSITION, TIMES, USED, Columns

_CORRECTION = "obs_time_bary_corr"
# The archive holds these as float32, and its text formats print them to different lengths.
_SINGLE = (ERROR, FACTOR, _CORRECTION)

_REFERENCE_EPOCH = 2017.5 * u.yr
_ZERO_JD = 2455197.5
_NANOSECOND = 1e-9 / 86400
# Each way to write a time, as the Julian date of its zero and the days in its unit:
# nanoseconds since 2010, JD, MJD and Julian years.
_CLOCKS = ((_ZERO_JD, _NANOSECOND), (0.0, 1.0), (2400000.5, 1.0), (1721045.0, 365.25))
# 2013 to 2027: the mission, with a margin. No number lies in it on two of the clocks.
_MISSION = (2456293.5, 2461406.5)
# In days. The CCDs of a transit are 5 to 12 s apart, and transits at least 106 minutes.
_TRANSIT_GAP = 0.01
_LARGEST_FACTOR = 1.1  # Gaia stays within 1.03 au of the barycentre
_LARGEST_CORRECTION = 600 * u.s  # light crosses those 1.03 au in 514 s
_FULL_TURN = 2 * np.pi + 1e-3  # in radians, with room for rounding


class SourceScans:
    """The measures in some ``rows`` of a file, an entry per CCD.

    Attributes
    ----------
    notes
        What was left out or assumed.
    """

    def __init__(self, columns: Columns, rows: list[int]) -> None:
        self._columns = columns
        self.notes = [*columns.notes]
        self._time = next((name for name in TIMES if name in columns.cells), TIMES[0])
        needed = [self._time, POSITION, ERROR, ANGLE, FACTOR]
        if missing := [name for name in needed if name not in columns.cells]:
            problem = f"it lacks {', '.join(missing)}, which Gaia epoch astrometry must have"
            raise Fault(Code.COLUMNS, problem, "add or rename the columns")
        # The correction belongs to the archive's clock; a derived epoch may already include it.
        if _CORRECTION in columns.cells and self._time == TIMES[0]:
            needed.append(_CORRECTION)
        flags = [name for name in (USED, OUTLIER) if name in columns.cells]
        self._data, self._origin = columns.flatten(rows, needed + flags)
        self._by_transit = len(self._origin) > len(rows)
        if self._by_transit:
            with np.errstate(over="ignore"):
                for name in self._data.keys() & _SINGLE:
                    self._data[name] = self._data[name].astype("f4").astype("f8")
        self._unused = self._drop_unused(needed)

    def __len__(self) -> int:
        return len(self._origin)

    def _refuse(self, bad: Flags, problem: str) -> None:
        if bad.any():
            place = self._columns.place(self._origin[bad.argmax()])
            raise Fault(Code.ROW, f"{place}: {problem}", "correct or remove it")

    def _flagged(self) -> Flags:
        """The measures that the file says not to use."""
        flagged = np.zeros(len(self._origin), dtype=bool)
        for name, rejected in ((USED, 0), (OUTLIER, 1)):
            if (values := self._data.get(name)) is not None:
                # Older astropy reads FITS logical arrays as the codes of the letters T and F.
                flag = np.select([values == ord("T"), values == ord("F")], [1, 0], values)
                valid = np.isin(flag, (0, 1)) | np.isnan(self._data[POSITION])
                self._refuse(~valid, f"{name} is not true, false, 1 or 0")
                flagged |= flag == rejected
        return flagged

    def _drop_unused(self, needed: list[str]) -> list[dict[str, Any]]:
        """Keep the measures that are whole and not flagged, and list the others."""
        empty = np.logical_or.reduce([np.isnan(self._data[name]) for name in needed])
        unused = empty | self._flagged()
        if unused.all():
            problem = "every measure is flagged as an outlier or lacks a value"
            raise Fault(Code.NO_MEASURES, problem, "check the file")
        # A line of the archive's tables is a transit, not a measure.
        lines = None if self._by_transit else self._columns.lines
        left_out = [
            {
                "line": lines and lines[self._origin[k]],
                "reason": str(Reason.MISSING_VALUES if empty[k] else Reason.OUTLIER),
            }
            for k in np.flatnonzero(unused)
        ]
        if counts := Counter(entry["reason"] for entry in left_out):
            reasons = ", ".join(f"{count} {reason}" for reason, count in counts.items())
            fact = f"left out {len(left_out)} of {len(unused)} CCD measures ({reasons})"
            self.notes.append(Note(Code.UNUSED_ROWS, fact, WHERE_LISTED))
        self._data = {name: self._data[name][~unused] for name in needed}
        self._origin = self._origin[~unused]
        return left_out

    def table(self, name: str | None) -> ScanObservations:
        """The checked scans."""
        data = self._data
        for column, values in data.items():
            self._refuse(np.isinf(values), f"{column} is infinite")
        self._refuse(data[ERROR] <= 0, f"{ERROR} is not positive")
        self._refuse(np.abs(data[FACTOR]) > _LARGEST_FACTOR, f"{FACTOR} is not between -1 and 1")
        epoch, length = self._epochs(), self._unit(POSITION, u.mas)
        scans = ScanObservations.from_scans(
            epoch,
            scan_angle=(data[ANGLE] * self._angle_unit()).to(u.deg),
            position=data[POSITION] * length,
            error=data[ERROR] * self._unit(ERROR, length),
            parallax_factor=data[FACTOR],
            transit=self._transits(epoch.jd),
            reference_epoch=_REFERENCE_EPOCH,
            name=name,
            coord=self._coord(),
        )
        scans.meta["unused"] = self._unused
        return scans

    def _unit(self, name: str, default: u.UnitBase) -> u.UnitBase:
        """The unit that the file states for a column, or else that of the format."""
        unit = self._columns.units.get(name) or default
        if not unit.is_equivalent(default):
            raise Fault(Code.UNIT, f"{name} is said to be in {unit}", f"give it one like {default}")
        return unit

    def _clocks(self) -> list[tuple[float, float]]:
        """The zeros that the time may count from, each with the days in its unit."""
        is_stated = self._columns.units.get(self._time) is not None
        stated = self._unit(self._time, u.day).to(u.day) if is_stated else None
        clocks = _CLOCKS if self._columns.zero is None else [(self._columns.zero, 1.0)]
        return [(zero, stated or days) for zero, days in clocks]

    def _epochs(self) -> Time:
        """The times, on whichever clock puts them within the mission."""
        values = self._data[self._time]
        correction = self._data.get(_CORRECTION, 0 * values) * self._unit(_CORRECTION, u.ns)
        self._refuse(np.abs(correction) > _LARGEST_CORRECTION, f"{_CORRECTION} exceeds ten minutes")
        clocks = self._clocks()
        with np.errstate(over="ignore"):
            dates = np.array([zero + values * days for zero, days in clocks])
        within = (dates > _MISSION[0]) & (dates < _MISSION[1])
        clock = int(within.sum(axis=1).argmax())
        self._refuse(
            ~within[clock],
            "the time is not in Gaia's mission as JD, MJD, years or ns since 2010 "
            "(one for all rows)",
        )
        zero, days = clocks[clock]
        return Time(zero, values * days + correction.to_value(u.day), format="jd", scale="tcb").tt

    def _angle_unit(self) -> u.UnitBase:
        """The unit of the scan angles: as stated, the archive's degrees, or as their size shows.

        Scans come from all directions, so in degrees nearly all exceed 2π, and in radians none.
        """
        large = np.abs(self._data[ANGLE]) > _FULL_TURN
        if self._columns.units.get(ANGLE) or self._by_transit or large.sum() > (~large).sum():
            return self._unit(ANGLE, u.deg)
        remark = f"for degrees, head it '{ANGLE} (deg)'"
        self._refuse(large, f"{ANGLE} is too large for radians, unlike most ({remark})")
        return u.rad

    def _transits(self, days: Array) -> Indices:
        """The file's transit ids or, without them, numbers that tell the transits apart."""
        if "transit_id" in self._columns.cells:
            ids = [str(self._columns.cells["transit_id"][row]).strip() for row in self._origin]
            whole = [bool(re.fullmatch(r"[0-9]{1,19}", text)) and int(text) < 2**63 for text in ids]
            self._refuse(~np.array(whole), "transit_id is not a whole number written in full")
            return np.array([int(text) for text in ids], dtype=np.int64)
        ordered = np.sort(days)
        starts = ordered[np.diff(ordered, prepend=-np.inf) > _TRANSIT_GAP]
        # Minutes since 2010 rather than a count, so that ids stay distinct when files are stacked.
        minutes = np.rint((starts - _ZERO_JD) * 24 * 60).astype(np.int64)
        return minutes[np.searchsorted(starts, days, side="right") - 1]

    def _coord(self) -> SkyCoord | None:
        """The point that the positions are counted from, if the file gives it."""
        names = ("ra0", "dec0")
        if not self._columns.cells.keys() >= set(names):
            return None
        ra, dec = (self._columns.numbers(n, self._origin[0]) * self._unit(n, u.deg) for n in names)
        return SkyCoord(ra, dec) if np.isfinite(ra + dec).all() else None
