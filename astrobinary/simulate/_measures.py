"""Simulated measures: the model binary of Lucy (2014), and any other orbit."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from .._core.units import to_time, to_value
from ..observations import VisualBinaryObservations
from ..orbit import Orbit


def model_binary(**changes: Any) -> Orbit:
    """The paper's model binary (Eq. 8), with its time zero at the Julian epoch 1900.

    Parameters
    ----------
    **changes
        Arguments of `~astrobinary.Orbit` to give other values, as in the paper's Appendix C.

    Returns
    -------
    `~astrobinary.Orbit`
        P = 100 yr, T = 1940, e = 0.5, a = 1″, i = 60°, ω = 250° and Ω = 120°.
    """
    elements = {
        "period": 100 * u.yr,
        "periastron_epoch": 1940 * u.yr,
        "eccentricity": 0.5,
        "semimajor_axis": 1 * u.arcsec,
        "inclination": 60 * u.deg,
        "periastron_argument": 250 * u.deg,
        "node": 120 * u.deg,
    }
    return Orbit(**elements | changes)


def simulated_name(orbit: Orbit) -> str:
    """The name of a table of an orbit's simulated measures."""
    return f"{orbit.name} (simulated)" if orbit.name else "Simulated binary"


def observe(
    orbit: Orbit,
    epoch: Time | u.Quantity,
    *,
    error: u.Quantity,
    rng: int | np.random.Generator | None = None,
) -> VisualBinaryObservations:
    """Measure an orbit at any epochs, with Gaussian errors (Eq. 11).

    Parameters
    ----------
    orbit : `~astrobinary.Orbit`
        The true orbit.
    epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
        The epochs.
    error : `~astropy.units.Quantity`
        The standard error in each coordinate: one value, or one for each epoch.
    rng : int or `numpy.random.Generator`, optional
        The seed of the noise.

    Returns
    -------
    `~astrobinary.VisualBinaryObservations`
        Offsets, named as simulated.
    """
    true = orbit.ephemeris(to_time(epoch))
    observations = VisualBinaryObservations.from_offsets(
        true["epoch"],
        north=true["north"],
        east=true["east"],
        error=error,
        name=simulated_name(orbit),
        coord=orbit.coord,
    )
    noise = np.random.default_rng(rng).standard_normal((2, len(true)))
    noise *= to_value(error, u.arcsec, "error")
    observations["north"] += noise[0] * u.arcsec
    observations["east"] += noise[1] * u.arcsec
    return observations


def campaign(
    fraction: float,
    *,
    measures: int = 15,
    error: u.Quantity = 0.05 * u.arcsec,
    orbit: Orbit | None = None,
    start: Time | u.Quantity = 1900 * u.yr,
    rng: int | np.random.Generator | None = None,
) -> VisualBinaryObservations:
    """Measure part of an orbit at evenly spaced epochs (Eq. 10).

    Parameters
    ----------
    fraction : float
        The time from the first measure to the last, in periods: the paper's f_orb.
    measures : int, optional
        How many.
    error : `~astropy.units.Quantity`, optional
        The standard error in each coordinate.
    orbit : `~astrobinary.Orbit`, optional
        The true orbit; the default is `model_binary`.
    start : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        The first epoch.
    rng : int or `numpy.random.Generator`, optional
        The seed of the noise.

    Returns
    -------
    `~astrobinary.VisualBinaryObservations`
        Offsets, named as simulated.

    Examples
    --------
    >>> from astrobinary import simulate
    >>> print(simulate.campaign(0.4, rng=0)["epoch"][-1])
    1940.0
    """
    orbit = orbit or model_binary()
    return observe(orbit, even_epochs(orbit, fraction, measures, start), error=error, rng=rng)


def even_epochs(
    orbit: Orbit, fraction: float, measures: int, start: Time | u.Quantity
) -> u.Quantity:
    """The epochs of a `campaign`."""
    if not 0 < fraction < np.inf:
        raise ValueError(f"fraction must be positive and finite, not {fraction}.")
    if not 2 <= measures <= 1_000_000:
        raise ValueError(f"measures must be from 2 to 1,000,000, not {measures}.")
    first = to_time(start, "start").jyear * u.yr
    return first + np.linspace(0, fraction, measures) * orbit.period
