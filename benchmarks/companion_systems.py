"""Simulated stars with a companion on a long orbit, and what an observer would have of them."""

from types import SimpleNamespace

import astropy.units as u
import numpy as np

from astrobinary import Orbit, simulate

#: What each kind of star has beside its proper motions: how many positions, and any velocities.
KINDS = {
    "arc": ((5, 13), False),
    "arc-and-drift": ((5, 13), True),
    "glimpse-and-drift": ((1, 3), True),
    "drift": (None, True),
}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def companion(kind, rng):
    """The truth and the tables. The positions cover 3 to 30 % of the orbit, in 5 to 15 years."""
    counts, has_velocities = KINDS[kind]
    primary, ratio = log_uniform(rng, 0.5, 1.5), log_uniform(rng, 0.02, 0.6)
    span, fraction = rng.uniform(5, 15), log_uniform(rng, 0.03, 0.3)
    period, parallax = span / fraction, log_uniform(rng, 15, 100) * u.mas
    orbit = Orbit(
        period=period * u.yr,
        periastron_epoch=(2015 + period * rng.uniform(-0.5, 0.5)) * u.yr,
        eccentricity=rng.uniform(0, 0.9),
        semimajor_axis=np.cbrt(primary * (1 + ratio) * period**2) * parallax,
        inclination=np.arccos(rng.uniform(-1, 1)) * u.rad,
        periastron_argument=rng.uniform(0, 360) * u.deg,
        node=rng.uniform(0, 360) * u.deg,
        fold_node=False,
    )
    star = {"mass_ratio": ratio, "parallax": parallax, "rng": rng}
    tables = [simulate.observe_proper_motions(orbit, **star)]
    last = rng.uniform(2016, 2025)
    if counts:
        count = rng.integers(*counts)
        years = last - span * np.append([0, 1], rng.uniform(size=count))[:count]
        error = log_uniform(rng, 2, 10) * u.mas
        tables.append(simulate.observe(orbit, years * u.yr, error=error, rng=rng))
    if has_velocities:
        years = last - span * rng.uniform(size=rng.integers(10, 40))
        error = log_uniform(rng, 2, 20) * u.m / u.s
        tables.append(
            simulate.observe_velocities(orbit, years * u.yr, error=error, jitter=error / 2, **star)
        )
        tables[-1].parallax = None
    truth = SimpleNamespace(primary=primary, secondary=primary * ratio, fraction=fraction)
    return SimpleNamespace(**vars(truth), orbit=orbit), tables
