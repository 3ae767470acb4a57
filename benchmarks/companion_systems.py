"""Simulated stars with a companion, and what an observer would have of them."""

from functools import partial
from types import SimpleNamespace

import astropy.units as u
import numpy as np

from astrobinary import Orbit, Priors, simulate

KNOWN_TO = 0.05  # the relative error of a primary's mass that is known from its light


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_star(rng, period, ratio, parallax):
    primary, parallax = log_uniform(rng, 0.5, 1.5), parallax * u.mas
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
    believed = np.array([1 + KNOWN_TO * rng.normal(), KNOWN_TO]) * primary * u.solMass
    return SimpleNamespace(
        orbit=orbit,
        primary=primary,
        secondary=primary * ratio,
        prior=Priors(primary_mass=believed),
        options={"mass_ratio": ratio, "parallax": parallax, "rng": rng},
    )


def velocities(star, years, error, **options):
    table = simulate.observe_velocities(
        star.orbit, years * u.yr, error=error, jitter=error / 2, **star.options, **options
    )
    table.parallax = None
    return table


def wide_pair(rng, positions=(5, 13), drift=False):
    """Proper motions, and measures that cover 3 to 30 % of the orbit in 5 to 15 years."""
    span, fraction = rng.uniform(5, 15), log_uniform(rng, 0.03, 0.3)
    star = random_star(rng, span / fraction, log_uniform(rng, 0.02, 0.6), log_uniform(rng, 15, 100))
    tables, last = (
        [simulate.observe_proper_motions(star.orbit, **star.options)],
        rng.uniform(2016, 2025),
    )
    if positions:
        count, error = rng.integers(*positions), log_uniform(rng, 2, 10) * u.mas
        years = last - span * np.append([0, 1], rng.uniform(size=count))[:count]
        tables.append(simulate.observe(star.orbit, years * u.yr, error=error, rng=rng))
    if drift:
        years = last - span * rng.uniform(size=rng.integers(10, 40))
        tables.append(velocities(star, years, log_uniform(rng, 2, 20) * u.m / u.s))
    return star, tables


def close_pair(rng, stars=1):
    """Gaia's scans and a few velocities, for periods of 20 days to 15 years."""
    ratio = log_uniform(rng, 0.02, 0.6) if stars == 1 else rng.uniform(0.6, 1)
    star = random_star(rng, log_uniform(rng, 0.055, 15), ratio, log_uniform(rng, 5, 50))
    light = ratio**4 if stars == 2 else 0
    scans = simulate.observe_scans(star.orbit, error=0.1 * u.mas, flux_ratio=light, **star.options)
    years, error = rng.uniform(2018, 2025, rng.integers(6, 25)), log_uniform(rng, 0.02, 0.5)
    component = "both" if stars == 2 else "primary"
    return star, [scans, velocities(star, years, error * u.km / u.s, component=component)]


KINDS = {
    "arc": wide_pair,
    "arc-and-drift": partial(wide_pair, drift=True),
    "glimpse-and-drift": partial(wide_pair, positions=(1, 3), drift=True),
    "drift": partial(wide_pair, positions=None, drift=True),
    "single-lined": close_pair,
    "double-lined": partial(close_pair, stars=2),
}
