"""The rows of one pair, made into a `VelocityObservations`."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.utils.masked import Masked

from ..._core.messages import spelled
from ...observations.velocities import KM_S, VelocityObservations
from ..builder import Builder
from ..problems import Code

_SAME_EPOCHS = 0.5  # no instrument gives one star two unlike velocities on this share of its dates
_FEWEST_REPEATS = 3  # fewer may be slips
_UNLIKE = 0.1  # of the whole range of the velocities


class Velocity(NamedTuple):
    """One star's velocity in a row of a file, which may hold that of the other too."""

    component: str
    value: float
    error: float | None = None
    weight: float | None = None


class VelocitiesBuilder(Builder):
    """Takes rows of an ``epoch`` in Julian years and a list of ``velocities`` in ``unit``.

    A row may also have an ``instrument`` and ``systemic_removed``.
    """

    unit: u.UnitBase = KM_S

    def finish(self) -> VelocityObservations:
        """Make the checked table, and warn of whatever was left out or assumed."""
        self.require_rows("radial velocity")
        places = [n for n, row in enumerate(self.rows) for _ in row["velocities"]]
        self.source.check_size(len(places))
        rows = [self.rows[n] for n in places]
        velocities = [each for row in self.rows for each in row["velocities"]]
        components, values, errors, weights = zip(*velocities, strict=True)
        instruments = [row.get("instrument", "") for row in rows]
        removed = [row.get("systemic_removed", False) for row in rows]
        self._note_two_stars(rows, velocities)
        self._note_spellings(instruments)
        with self.checking([self.numbers[n] for n in places]):
            table = VelocityObservations.from_velocities(
                [row["epoch"] for row in rows] * u.yr,
                velocity=values * self.unit,
                error=_masked(errors, self.unit),
                component=components,
                instrument=instruments if any(instruments) else None,
                weight=_masked(weights, u.one),
                systemic_removed=removed if any(removed) else None,
                name=self.name,
                parallax=self.parallax,
                parallax_error=self.parallax_error,
                coord=self.coord,
            )
        self.report(table)
        return table

    def _note_spellings(self, instruments: list[str]) -> None:
        """Note two instruments that look like one, since each gets its own zero point."""
        first: dict[str, str] = {}
        for name in dict.fromkeys(instruments):
            key = re.sub(r"[\s._-]", "", unicodedata.normalize("NFKC", name)).casefold()
            if (other := first.setdefault(key, name)) != name:
                fact = f"{other!r} and {name!r} are taken to be two instruments"
                self.note(Code.COLUMNS, fact, "if they are one, spell them alike")

    def _note_two_stars(self, rows: list[dict[str, Any]], velocities: list[Velocity]) -> None:
        """Note it if what is read as one star often has two unlike velocities at one epoch."""
        by_epoch: dict[tuple[Any, ...], list[float]] = {}
        for row, each in zip(rows, velocities, strict=True):
            key = row["epoch"], row.get("instrument"), each.component
            by_epoch.setdefault(key, []).append(each.value)
        gap = _UNLIKE * np.ptp([each.value for each in velocities])
        unlike = sum(max(values) - min(values) > gap for values in by_epoch.values())
        if unlike >= max(_SAME_EPOCHS * len(by_epoch), _FEWEST_REPEATS):
            fact = f"{unlike} of {len(by_epoch)} epochs have two very different velocities"
            advice = "if they are of two stars, name the column that says which as 'component' in "
            self.note(Code.STAR, fact, advice + spelled("columns"))


def _masked(values: Sequence[float | None], unit: u.UnitBase) -> u.Quantity | None:
    """A column in which `None` is masked; no column if that is all of it."""
    numbers = np.array(values, dtype=float)
    missing = np.isnan(numbers)
    return None if missing.all() else Masked(numbers * unit, mask=missing)
