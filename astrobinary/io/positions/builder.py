"""The rows of one pair, made into a `VisualBinaryObservations`."""

import math
import statistics
from collections import defaultdict
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.utils.masked import Masked

from ..._core.messages import spelled
from ..._core.precession import J2000
from ...observations import VisualBinaryObservations
from ...observations.positions import build_positions
from ..builder import Builder
from ..options import Options
from ..problems import Code, Note, ReadError
from ..source import Source

# A measure marked uncertain counts as having twice the usual error.
UNCERTAIN_WEIGHT = 0.25
# Double-star observers give separations in arcsec, and imagers in mas. Few pairs that show
# orbital motion are wider than this in arcsec, and few are closer than this in mas.
CUSTOMARY_ARCSEC = 20
# In degrees. Two turns allow for angles counted on past north; more is a mark for no value.
LARGEST_ANGLE = 720
_FULL_TURN = 360
# Even at e = 0.99 and edge on, a separation is rarely so far from the median of a pair's others;
# one in mas among arcseconds, or the reverse, is.
_TIMES_WIDER = 30
_TIMES_CLOSER = 200
_FEWEST_FOR_MEDIAN = 3
_UNLIKE = 2  # two measures of one pair on one date seldom differ by this factor
_SHARE_UNLIKE = 0.3  # and never on this share of the dates
_PAST_A_TURN = Note(
    Code.ROW, "an angle beyond 360 deg is taken to go on past north", "check it for a typing error"
)

#: The columns that are true or false.
YES_OR_NO = ("quadrant_known", "one_dimensional")
_TEXT = ("technique", "reference")
_DIMENSIONLESS = ("weight", "correlation")
_UNITS = {
    "epoch": u.yr,
    "aperture": u.m,
    **dict.fromkeys(("position_angle", "position_angle_error", "error_angle"), u.deg),
}


class PositionsBuilder(Builder):
    """Takes rows as plain numbers: Julian years, degrees, metres, and lengths in ``unit``."""

    unit: u.UnitBase = u.arcsec
    #: Whether the format has its angles for the equinox of date.
    of_date = False

    def __init__(self, source: Source, name: str | None = None, counted_in: str = "line") -> None:
        super().__init__(source, name, counted_in)
        self._in_j2000: list[int] = []

    def keep_equinox(self) -> None:
        """Mark the last row's angle as being for J2000, whatever the others are for."""
        self._in_j2000.append(len(self.rows) - 1)

    def finish(self, options: Options) -> VisualBinaryObservations:
        """Make the checked table, and warn of whatever was left out or assumed."""
        self.require_rows("measure of position")
        self._note_odd_rows()
        coord = self.coord if options.coord is None else options.coord
        names = {name for row in self.rows for name in row}
        if "separation_limit" in names:
            names.add("separation")
        for both in ({"separation", "position_angle"}, {"north", "east"}):
            if both & names:
                names |= both
        arguments = {name: self._column(name) for name in names} | {
            "name": self.name,
            "parallax": self.parallax,
            "parallax_error": self.parallax_error,
            "coord": coord,
            "equinox": self._equinox(options, coord),
        }
        with self.checking(self.numbers):
            table = build_positions(arguments, VisualBinaryObservations)
        for index in self._in_j2000:
            if "position_angle" in self.rows[index]:
                table["position_angle"][index] = self.rows[index]["position_angle"] * u.deg
        self.report(table)
        return table

    def _note_odd_rows(self) -> None:
        """Note the rows that can be used, but look like slips of the pen."""
        sizes = [
            row.get("separation") or math.hypot(row.get("north", 0), row.get("east", 0))
            for row in self.rows
        ]
        known = [size for size in sizes if size]
        median = statistics.median_low(known) if len(known) >= _FEWEST_FOR_MEDIAN else math.nan
        fact = f"a separation is far from the median, {median:g} {self.unit}"
        far = Note(Code.ROW, fact, "check its unit and its decimal point")
        for number, row, size in zip(self.numbers, self.rows, sizes, strict=True):
            if abs(row.get("position_angle", 0)) > _FULL_TURN:
                self.note_row(number, _PAST_A_TURN)
            if size > _TIMES_WIDER * median or 0 < size < median / _TIMES_CLOSER:
                self.note_row(number, far)
        self._note_two_pairs(sizes)

    def _note_two_pairs(self, sizes: list[float]) -> None:
        """Note it if the star often has two unlike separations at one epoch."""
        by_epoch: dict[float, list[float]] = defaultdict(list)
        for row, size in zip(self.rows, sizes, strict=True):
            if size:
                by_epoch[row["epoch"]].append(size)
        unlike = sum(max(each) > _UNLIKE * min(each) for each in by_epoch.values())
        if unlike > max(_SHARE_UNLIKE * len(by_epoch), 1):
            fact = f"{unlike} of {len(by_epoch)} epochs have two very different separations"
            self.note(Code.STAR, fact, "if they are of two pairs, add a column that names them")

    def _equinox(self, options: Options, coord: SkyCoord | None) -> Any:
        """The equinox to precess from, or `None` to leave the angles as they are."""
        if options.equinox is None:
            if self.of_date and coord is None and len(self._in_j2000) < len(self.rows):
                self.note(
                    Code.EQUINOX,
                    "with no coordinates, the angles are not precessed to J2000 (up to about "
                    "0.6 deg a century)",
                    "give " + spelled("coord"),
                )
            return "date" if self.of_date and coord is not None else None
        if isinstance(options.equinox, u.Quantity) and options.equinox == J2000 * u.yr:
            return None
        if coord is None:
            problem = f"{self.source.name} gives no coordinates, which " + spelled("equinox")
            raise ReadError(Code.EQUINOX, problem + " needs; give " + spelled("coord") + ".")
        return options.equinox

    def _column(self, name: str) -> Any:
        if name in _TEXT:
            return np.array([row.get(name, "") for row in self.rows])
        if name in YES_OR_NO:
            return np.array([bool(row.get(name)) for row in self.rows])
        default = 1.0 if name == "weight" else math.nan
        values = np.array([row.get(name, default) for row in self.rows])
        missing = np.isnan(values)
        if name in _DIMENSIONLESS:
            return np.ma.array(np.where(missing, 0.0, values), mask=missing)
        quantity = values * _UNITS.get(name, self.unit)
        return Masked(quantity, mask=missing) if missing.any() else quantity
