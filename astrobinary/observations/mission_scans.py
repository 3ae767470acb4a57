"""When and how a mission scanned a star, as a table of proper motions keeps it in ``meta``."""

import re
import warnings
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from .._core.typing import Array
from ..exceptions import DataWarning
from ..inference.datasets.proper_motions import MissionScans
from .base import ObservationTable, numbers_of

MISSIONS = ("hipparcos", "gaia")
#: Julian years from a little before each satellite's first scan to a little after its last.
LIFETIMES = {"hipparcos": (1989.6, 1993.7), "gaia": (2014.5, 2025.1)}
#: The Julian years whose scans each release's astrometry used: from 22 August 2014 to 23 May 2016,
#: and to 28 May 2017 (Lindegren et al. 2021, A&A 649, A2).
GAIA_RELEASES = {"DR2": (2014.6403, 2016.3925), "DR3": (2014.6403, 2017.4028)}

_PARAMETERS = 5  # two of position, two of proper motion, and the parallax
_WORST_CONDITION = 1e3  # of the weighted design matrix; that of real scans is below ten
_LARGEST_FACTOR = 1.1  # a parallax factor cannot exceed the satellite's distance from the Sun in au
_EPOCH_TOLERANCE = 0.4  # years; a forecast, with scans that Gaia lost, may be off by some 0.1
_SAME_PLACE = 5 * u.arcmin  # Barnard's Star moved 4.3 arcmin between the missions
_NUMBERED = re.compile(r"(HIP|Gaia)(?: source| E?DR\d)? *0*(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class StarScans:
    """Scans as they were given, with what is known of their star."""

    scans: MissionScans
    name: str | None
    coord: SkyCoord | None
    #: A forecast may run beyond the mission.
    is_forecast: bool = False
    #: What the reader left out.
    notes: tuple[str, ...] = ()


@singledispatch
def star_scans(given: object, option: str, star: ObservationTable) -> StarScans:
    """The scans that an option gives for a ``star``. The readers register files here."""
    raise TypeError(f"{option} must be a ScanObservations or a file, not {type(given).__name__}.")


@star_scans.register
def _of_table(given: ObservationTable, option: str, star: ObservationTable) -> StarScans:
    if not {"scan_angle", "parallax_factor"} <= set(given.colnames):
        raise ValueError(
            f"{option} must be a ScanObservations with parallax factors, but has the columns "
            f"{given.colnames}; give the mission's own scans."
        )
    given.validate()
    numbers = numbers_of(given)
    weight = (numbers["error"].min(initial=np.inf) / numbers["error"]) ** 2
    scans = MissionScans(
        numbers["epoch"], numbers["scan_angle"], numbers["parallax_factor"], weight
    )
    return StarScans(scans, given.name, given.coord)


def _rows(scans: MissionScans) -> Array:
    return np.column_stack([scans.time, scans.angle, scans.parallax_factor, scans.weight])


def _weighted_design(scans: MissionScans) -> Array:
    elapsed = scans.time - scans.time.mean()
    cos, sin = np.cos(scans.angle), np.sin(scans.angle)
    design = np.column_stack([cos, sin, elapsed * cos, elapsed * sin, scans.parallax_factor])
    return design * np.sqrt(scans.weight)[:, None]


def central_epochs(scans: MissionScans) -> Array:
    """When the fitted place, north and east, is uncorrelated with its proper motion."""
    design = _weighted_design(scans)
    covariance = np.linalg.inv(design.T @ design)
    return scans.time.mean() - np.diag(covariance, 2)[:2] / np.diag(covariance)[2:4]


def _check_within(time: Array, mission: str) -> None:
    first, last = LIFETIMES[mission]
    if outside := np.count_nonzero((time < first) | (time > last)):
        raise ValueError(
            f"{outside} of the {len(time)} {mission}_scans, which run from {time.min():.2f} to "
            f"{time.max():.2f}, are outside the mission ({first} to {last}); check that they are "
            f"those of {mission.title()}."
        )


def _check(scans: MissionScans, mission: str) -> None:
    option = f"{mission}_scans"
    if not np.isfinite(_rows(scans)).all() or (scans.weight <= 0).any():
        raise ValueError(f"{option} has a missing value or no weight; correct or remove that scan.")
    if (np.abs(scans.parallax_factor) > _LARGEST_FACTOR).any():
        raise ValueError(f"{option} has a parallax factor that is not between -1 and 1; check it.")
    _check_within(scans.time, mission)
    count = len(scans.time)
    if count < _PARAMETERS or np.linalg.cond(_weighted_design(scans)) > _WORST_CONDITION:
        raise ValueError(
            f"The {count} {option} cannot fix a position, a proper motion and a parallax: they are "
            "too few, or too alike in time or angle; give all of the star's scans, or none."
        )


def _cut_to_release(scans: MissionScans, release: str) -> tuple[MissionScans, list[str]]:
    first, last = GAIA_RELEASES[release]
    used = (scans.time >= first) & (scans.time <= last)
    interval = f"the interval that the astrometry of Gaia {release} used, {first:.2f} to {last:.2f}"
    if not used.any():
        raise ValueError(f"None of the gaia_scans is in {interval}; give scans that cover it.")
    if used.all():
        return scans, []
    note = (
        f"{np.count_nonzero(~used)} of {len(used)} gaia_scans are left out, as outside {interval}"
    )
    return MissionScans(*_rows(scans)[used].T), [note]


def catalogue_numbers(name: str | None) -> dict[str, int]:
    """The number in a name such as "HIP 1" or "Gaia DR3 2", under "hip" or "gaia"."""
    match = _NUMBERED.fullmatch((name or "").strip())
    return {match[1].lower(): int(match[2])} if match else {}


def other_star(name: str | None, coord: SkyCoord | None, star: ObservationTable) -> str | None:
    """Why a name and a place are not those of the ``star``, if they are not."""
    own = catalogue_numbers(star.name)
    if "gaia_source_id" in star.meta:
        own["gaia"] = star.meta["gaia_source_id"]
    if any(own.get(key, number) != number for key, number in catalogue_numbers(name).items()):
        return f"are of {name}, not of {star.name}"
    if coord is None or star.coord is None or (gap := coord.separation(star.coord)) < _SAME_PLACE:
        return None
    return f"are of a place {gap.deg:.2f} deg from the star"


def _doubts(found: StarScans, scans: MissionScans, mission: str, table: Any) -> list[str]:
    doubts = []
    if reason := other_star(found.name, found.coord, table):
        doubts.append(f"The {mission}_scans {reason}; check that they are this star's")
    mean = central_epochs(scans).mean()
    stated = table["epoch"][table["mission"] == mission].jyear.item()
    if abs(mean - stated) > _EPOCH_TOLERANCE:
        doubts.append(
            f"The central epoch of the {mission}_scans is {mean:.2f}, but the table has "
            f"{stated:.2f}; check that they are this star's, and cover the whole mission"
        )
    return doubts


def attach_scans(table: ObservationTable, hipparcos: Any, gaia: Any) -> None:
    """Check the scans of each mission that has them, and keep them in the table's ``meta``."""
    for mission, given in zip(MISSIONS, (hipparcos, gaia), strict=True):
        if given is None:
            continue
        option = f"{mission}_scans"
        found = star_scans(given, option, table)
        scans = found.scans
        notes: list[str] = []
        if mission == "gaia":
            if not found.is_forecast:
                _check_within(scans.time, mission)
            scans, notes = _cut_to_release(scans, table.meta.get("gaia_release", "DR3"))
        _check(scans, mission)
        # As text, for the reasons that `StoredAttribute` gives.
        table.meta[option] = "; ".join(" ".join(map(repr, row)) for row in _rows(scans).tolist())
        for note in (*found.notes, *notes, *_doubts(found, scans, mission, table)):
            table.meta.setdefault("assumed", []).append(note)
            warnings.warn(f"{note}.", DataWarning, stacklevel=3)


def stored_scans(table: ObservationTable, mission: str) -> MissionScans | None:
    """The checked scans that a table has of one mission."""
    option = f"{mission}_scans"
    if (stored := table.meta.get(option)) is None:
        return None
    try:
        rows = np.array([row.split() for row in stored.split(";")], dtype=float)
        scans = MissionScans(*rows.T.copy())
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f"meta[{option!r}] does not hold scans as they were stored; delete it, or make the "
            f"table anew with {option}=."
        ) from None
    _check(scans, mission)
    return scans
