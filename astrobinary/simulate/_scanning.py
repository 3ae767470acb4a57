"""When, and along which directions, a satellite like Hipparcos or Gaia scans a star."""

from dataclasses import dataclass

import numpy as np
from astropy.coordinates import SkyCoord

from .._core.typing import Array
from ..observations.mission_scans import GAIA_RELEASES


@dataclass(frozen=True)
class Survey:
    """The Julian years that a mission's data cover, and how often it sees a typical star."""

    first: float
    last: float
    reference_epoch: float
    visits: int
    #: A visit has from one scan to so many.
    most_scans: int


HIPPARCOS = Survey(1989.85, 1993.21, 1991.25, visits=22, most_scans=8)
GAIA_DR3 = Survey(*GAIA_RELEASES["DR3"], 2016.0, visits=18, most_scans=4)
GAIA_DR4 = Survey(2014.56, 2020.05, 2017.5, visits=36, most_scans=4)

_SCAN_INTERVAL = 3 / 8766  # years: three hours, half a turn of Gaia
_TURN_PER_SCAN = np.radians(0.3)  # the scan angle drifts by about so much within a visit
# The spin axis stays 45° from the Sun, so the Sun is never nearer than that to a scanned star or to
# its opposite, and the parallax along a scan is at most this share of the whole.
_LARGEST_COSINE = np.sqrt(0.5)
_TRIALS = 20  # times drawn for each visit; at least half of all times are possible
_ANYWHERE = (100.0, 55.0)  # degrees; its ecliptic latitude, 32°, is about the median of the sky
_OBLIQUITY = np.radians(23.44)
_SUN_AT_J2000 = np.radians(280.46)  # its mean longitude


@dataclass(frozen=True)
class Pattern:
    """The Julian year, position angle in radians and parallax factor of each scan."""

    time: Array
    angle: Array
    factor: Array


def _sun(time: Array, coord: SkyCoord | None) -> Array:
    """The Sun's direction from a circular orbit, as parts north, east and towards the star."""
    ra, dec = np.radians(_ANYWHERE if coord is None else (coord.ra.deg, coord.dec.deg))
    longitude = _SUN_AT_J2000 + 2 * np.pi * (time - 2000)
    cos, sin = np.cos(longitude), np.sin(longitude)
    axes = [
        [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)],
        [-np.sin(ra), np.cos(ra), 0.0],
        [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)],
    ]
    return np.array(axes) @ np.array([cos, sin * np.cos(_OBLIQUITY), sin * np.sin(_OBLIQUITY)])


def _angles(time: Array, coord: SkyCoord | None, rng: np.random.Generator) -> Array:
    """Random position angles, of those that keep the parallax factor within its limit."""
    north, east, _ = _sun(time, coord)
    widest = np.arcsin(_LARGEST_COSINE / np.maximum(np.hypot(north, east), _LARGEST_COSINE))
    across = np.arctan2(east, north) + rng.choice([-np.pi / 2, np.pi / 2], len(time))
    return across + rng.uniform(-widest, widest)


def _pattern(time: Array, angle: Array, coord: SkyCoord | None) -> Pattern:
    # Parallax moves a star towards the Sun.
    north, east, _ = _sun(time, coord)
    return Pattern(time, angle % (2 * np.pi), north * np.cos(angle) + east * np.sin(angle))


def scans_at(time: Array, coord: SkyCoord | None, rng: np.random.Generator) -> Pattern:
    """One scan at each of the times."""
    return _pattern(time, _angles(time, coord, rng), coord)


def scans_of(survey: Survey, coord: SkyCoord | None, rng: np.random.Generator) -> Pattern:
    """Visits at random times, each of a few scans in nearly one direction."""
    latest = survey.last - survey.most_scans * _SCAN_INTERVAL
    trials = rng.uniform(survey.first, latest, _TRIALS * survey.visits)
    possible = np.abs(_sun(trials, coord)[2]) < _LARGEST_COSINE
    start = np.sort(trials[possible][: survey.visits])
    counts = rng.integers(1, survey.most_scans, len(start), endpoint=True)
    step = np.concatenate([np.arange(count) for count in counts])
    time = np.repeat(start, counts) + step * _SCAN_INTERVAL
    angle = np.repeat(_angles(start, coord, rng), counts) + step * _TURN_PER_SCAN
    order = np.argsort(time)
    return _pattern(time[order], angle[order], coord)
