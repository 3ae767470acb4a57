"""One simulated star with a companion, seen in every way."""

import astropy.units as u
import numpy as np

from astrobinary import Orbit, simulate

PRIMARY, SECONDARY, PARALLAX = 1.1, 0.3, 40 * u.mas
STAR = {"mass_ratio": SECONDARY / PRIMARY, "parallax": PARALLAX}


def orbit(period=30.0, **changes):
    elements = {
        "period": period * u.yr,
        "periastron_epoch": 2017.3 * u.yr,
        "eccentricity": 0.4,
        "semimajor_axis": np.cbrt((PRIMARY + SECONDARY) * period**2) * PARALLAX,
        "inclination": 125 * u.deg,
        "periastron_argument": 70 * u.deg,
        "node": 220 * u.deg,
    }
    return Orbit(**elements | changes, fold_node=False)


def years(count, first=2003, last=2023):
    return np.sort(np.random.default_rng(count).uniform(first, last, count)) * u.yr


def positions(true, count=10, error=2 * u.mas):
    return simulate.observe(true, years(count), error=error, rng=1)


def velocities(true, count=25, **options):
    options = STAR | {"error": 0.02 * u.km / u.s, "rng": 2} | options
    table = simulate.observe_velocities(true, years(count), **options)
    table.parallax = None
    return table


def motions(true, **options):
    return simulate.observe_proper_motions(true, **STAR | {"rng": 3} | options)


def scans(true, mission="gaia", **options):
    error = (0.1 if mission == "gaia" else 1.5) * u.mas
    return simulate.observe_scans(
        true, mission=mission, **STAR | {"error": error, "rng": 4} | options
    )


def holds(estimate, truth, width=np.inf):
    """Whether the truth is in the 99.9 % interval, and the error is under that share of it."""
    draws = u.Quantity(estimate.samples).value
    return abs(np.mean(draws < truth) - 0.5) < 0.4995 and draws.std() < width * abs(truth)
