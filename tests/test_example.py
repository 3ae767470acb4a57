"""The bundled example. Running this file writes it anew."""

from pathlib import Path

import astropy.units as u
import numpy as np

import astrobinary
from astrobinary import Orbit, VisualBinaryObservations, simulate

PATH = Path(astrobinary.__file__).parent / "data" / "example.ecsv"


def make_example():
    orbit = Orbit(
        period=24.6 * u.yr,
        periastron_epoch=2013.2 * u.yr,
        eccentricity=0.42,
        semimajor_axis=0.312 * u.arcsec,
        inclination=52 * u.deg,
        periastron_argument=118 * u.deg,
        node=37 * u.deg,
    )
    rng = np.random.default_rng(1)
    epoch = np.round(2003.5 + np.arange(21) + rng.uniform(-0.4, 0.4, 21), 3) * u.yr
    error = rng.choice([2.0, 3.0, 5.0], 21) * u.mas
    offsets = simulate.observe(orbit, epoch, error=error, rng=rng)
    north, east = offsets["north"], offsets["east"]
    example = VisualBinaryObservations.from_polar(
        epoch,
        separation=np.round(np.hypot(north, east).to(u.mas), 1),
        position_angle=np.round(np.arctan2(east, north).to(u.deg) % (360 * u.deg), 2),
        error=error,
        name="Example binary (simulated)",
        parallax=30.5 * u.mas,
        parallax_error=0.3 * u.mas,
    )
    example.meta["comments"] = [
        "Simulated measures, not of a real star. The true orbit: P = 24.6 yr, T = 2013.2,",
        "e = 0.42, a = 0.312 arcsec, i = 52, omega = 118, Omega = 37 deg; 1.77 solar masses.",
    ]
    return example


def test_example_is_what_its_recipe_makes():
    bundled, made = VisualBinaryObservations.read(PATH), make_example()
    assert bundled.colnames == made.colnames
    np.testing.assert_allclose(bundled["epoch"].jyear, made["epoch"].jyear, rtol=0, atol=1e-9)
    for name in made.colnames[1:]:
        assert u.allclose(bundled[name], made[name], rtol=1e-12)
    assert (bundled.name, bundled.parallax) == (made.name, made.parallax)
    assert bundled.parallax_error == made.parallax_error


if __name__ == "__main__":
    make_example().write(PATH, overwrite=True)
