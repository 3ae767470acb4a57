"""The change of position angles as the celestial pole moves."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import FK5, SkyCoord
from astropy.time import Time
from numpy.typing import ArrayLike

from .typing import Array
from .units import to_years

J2000 = 2000.0

# Precession in declination, n = 20.04 arcsec a year, as the double-star catalogues round it.
_RATE = np.radians(0.00557)

# Nearer a pole than this, the right ascension changes too fast for a first-order formula.
_POLAR_DECLINATION = np.radians(80)


def equinox_years(equinox: Any, epochs: ArrayLike | None = None) -> Array:
    """The argument ``equinox`` in Julian years; "date" stands for ``epochs``, if there are any."""
    if isinstance(equinox, str):
        if equinox.lower() == "date" and epochs is not None:
            return np.asarray(epochs, dtype=float)
        if equinox.upper() == "J2000":
            return np.asarray(J2000)
    elif isinstance(getattr(equinox, "shape", None), tuple) and equinox.shape == ():
        return to_years(equinox, "equinox")
    date = "" if epochs is None else "'date', "
    raise ValueError(
        f"equinox must be {date}'J2000', one Time or a year such as 1950 * u.yr, not {equinox!r}."
    )


def precession(coord: SkyCoord | None, start: ArrayLike, end: ArrayLike) -> Array:
    """What to add to a position angle to take it from equinox ``start`` to ``end``, in radians.

    This is the catalogues' first-order formula, n sin(RA) / cos(Dec) a year, which errs by
    under 0.02 degrees a century from J2000 up to Dec = 60. Near the poles it is exact instead.
    """
    elapsed = np.subtract(end, start)
    if not elapsed.any():
        return np.zeros_like(elapsed)
    if coord is None:
        raise ValueError(
            "Precessing position angles needs the star's place on the sky; give coord, "
            "or leave equinox out."
        )
    ra, dec = coord.ra.to_value(u.rad), coord.dec.to_value(u.rad)
    if abs(dec) > _POLAR_DECLINATION:
        return _north(coord, start) - _north(coord, end)
    return _RATE * np.sin(ra) / np.cos(dec) * elapsed


def _north(coord: SkyCoord, equinox: ArrayLike) -> Array:
    """The J2000 position angle of the mean celestial pole of ``equinox``, in (-π, π]."""
    frame = FK5(equinox=Time(equinox, format="jyear", scale="tt"))
    zero = np.zeros(np.shape(equinox)) * u.deg
    pole = SkyCoord(zero, zero + 90 * u.deg, frame=frame)
    return np.asarray(coord.position_angle(pole.icrs).wrap_at(180 * u.deg).rad)
