"""A circular pair, with measures from formulae that are not the package's."""

import astropy.units as u
import numpy as np

from astrobinary import VelocityObservations, VisualBinaryObservations

KM_S = u.km / u.s
PERIOD, MASSES, PARALLAX, GAMMA, TILT = 2.0, np.array([1.2, 0.8]), 40.0, -12.0, np.radians(55)
AXIS = np.cbrt(MASSES.sum() * PERIOD**2)  # au
K1, K2 = 29.785 * AXIS / PERIOD * np.sin(TILT) * MASSES[::-1] / MASSES.sum()
YEARS = 2000 + np.sort(np.random.default_rng(0).uniform(0, 5, 24))


def curve(years):
    """The secondary recedes fastest in 2000.0."""
    return np.cos(2 * np.pi * (years - 2000) / PERIOD)


def velocities(component="primary", years=YEARS, zero=GAMMA, scale=1.0, seed=1, **more):
    amplitude = {"primary": -K1, "secondary": K2, "relative": K1 + K2}[component]
    noise = np.random.default_rng([seed, len(component)]).normal(0, 0.1, len(years))
    return VelocityObservations.from_velocities(
        years * u.yr,
        velocity=(zero + scale * (amplitude * curve(years) + noise)) * KM_S,
        error=0.1 * scale * KM_S,
        component=component,
        **more,
    )


def positions(count=8, **more):
    """The node at which the secondary recedes is due south."""
    years = 2001.3 + 0.7 * np.arange(count)
    angle, noise = np.pi * (years - 2000), np.random.default_rng(2).normal(0, 0.3, (2, count))
    north, east = -AXIS * PARALLAX * np.array([np.cos(angle), np.sin(angle) * np.cos(TILT)]) + noise
    return VisualBinaryObservations.from_offsets(
        years * u.yr, north=north * u.mas, east=east * u.mas, error=0.3 * u.mas, **more
    )
