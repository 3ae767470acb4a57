import dataclasses
import itertools
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from astrobinary import Orbit

TIMING = {"period": 100 * u.yr, "periastron_epoch": 2040 * u.yr, "eccentricity": 0.5}
YEARS = np.linspace(1930, 2110, 9)
QUADRANTS = [0, 40, 90, 130, 180, 220, 270, 310]


def model(i=60, omega=250, node=120, **options):
    angles = {"inclination": i * u.deg, "periastron_argument": omega * u.deg, "node": node * u.deg}
    return Orbit(**(TIMING | angles | {"semimajor_axis": 1 * u.arcsec} | options))


def constants(orbit):
    return [getattr(orbit, name).to_value(u.arcsec) for name in "ABFG"]


def by_true_anomaly(year, e, i, omega, node):
    mean = 2 * np.pi * ((year - 2040) / 100 % 1)
    anomaly = brentq(lambda x: x - e * np.sin(x) - mean, -1, 7, xtol=1e-15)
    latitude = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(anomaly / 2)) + np.radians(omega)
    in_plane = np.cos(latitude) + 1j * np.sin(latitude) * np.cos(np.radians(i))
    return (1 - e * np.cos(anomaly)) * in_plane * np.exp(1j * np.radians(node))


def test_equation_9_of_the_paper():
    assert_allclose(constants(model()), [0.578, -0.061, -0.322, 0.899], atol=5e-4)


@pytest.mark.parametrize("i", [0, 1e-3, 35, 90, 140, 180])
def test_thiele_innes_and_back_in_every_quadrant(i):
    for omega, node in itertools.product(QUADRANTS, QUADRANTS):
        orbit = model(i, omega, node)
        back = Orbit.from_thiele_innes(**TIMING, **{key: getattr(orbit, key) for key in "ABFG"})
        assert_allclose(constants(back), constants(orbit), atol=1e-14)
        assert_allclose(back.semimajor_axis.value, 1, rtol=1e-14)
        # Face-on, i depends on the square root of a rounding error.
        assert_allclose(back.inclination.value, i, atol=1e-5)
        assert 0 <= back.node.value < 180
        if 1 < i < 179 and node % 180:
            assert_allclose(back.node.value, node % 180)
            turn = back.periastron_argument.value - omega - 180 * (node > 180)
            assert_allclose(np.exp(1j * np.radians(turn)), 1)


@pytest.mark.parametrize("e", [0, 0.5, 0.99, 1 - 1e-6])
@pytest.mark.parametrize("angles", [(60, 250, 120), (0, 10, 300), (90, 100, 200), (150, -30, -40)])
def test_ephemeris_against_the_true_anomaly(e, angles):
    table = model(*angles, eccentricity=e).ephemeris(YEARS * u.yr)
    expected = [by_true_anomaly(year, e, *angles) for year in YEARS]
    assert_allclose(table["north"].value + 1j * table["east"].value, expected, atol=1e-11)
    angle = table["position_angle"]
    assert_allclose(
        table["separation"].value * np.exp(1j * angle.to_value(u.rad)), expected, atol=1e-11
    )
    assert ((angle >= 0 * u.deg) & (angle < 360 * u.deg)).all()


def test_units_and_times_are_converted():
    orbit = model(
        period=36525 * u.day,
        semimajor_axis=100 * u.mas,
        periastron_epoch=Time(2451545.0, format="jd", scale="tt"),
    )
    assert orbit.periastron_epoch == 2000 * u.yr
    assert orbit.log_mass_parameter == pytest.approx(-7)
    assert len(orbit.ephemeris(Time("2020-01-01", scale="tt"))) == 1


def test_precession_of_the_ephemeris():
    orbit = model(coord=SkyCoord(90, 60, unit="deg"), equinox=1900 * u.yr)
    own = orbit.ephemeris(YEARS * u.yr)
    for equinox, years in (("date", YEARS), ("J2000", 2000), (1950 * u.yr, 1950)):
        table = orbit.ephemeris(YEARS * u.yr, equinox=equinox)
        turn = table["position_angle"] - own["position_angle"]
        assert_allclose(turn.value, 2 * 0.00557 * (years - 1900))
        assert_allclose(table["separation"], own["separation"])
    with pytest.raises(ValueError, match="give coord"):
        model().ephemeris(YEARS * u.yr, equinox="date")


def test_is_an_immutable_value():
    orbit = model(name="X 1", coord=SkyCoord(10, 20, unit="deg"), equinox="J2000")
    twin = pickle.loads(pickle.dumps(orbit))
    assert twin == orbit
    assert hash(twin) == hash(orbit)
    assert orbit != dataclasses.replace(orbit, eccentricity=0.1)
    assert model(60, 70, 300) == model()
    assert repr(orbit).startswith("<Orbit of X 1: period=100 yr, periastron_epoch=2040 yr")
    with pytest.raises(AttributeError, match="period"):
        orbit.period = 1 * u.yr
    with pytest.raises(ValueError, match="read-only"):
        twin.period *= 2


@pytest.mark.parametrize(
    "options",
    [
        {"eccentricity": 1.0},
        {"eccentricity": -0.1},
        {"period": 0 * u.yr},
        {"period": 10},
        {"period": [1, 2] * u.yr},
        {"semimajor_axis": 1 * u.au},
        {"inclination": 181 * u.deg},
        {"periastron_argument": np.nan * u.deg},
        {"periastron_epoch": 58000 * u.day},
        {"coord": (1, 2)},
        {"equinox": "date"},
    ],
)
def test_bad_elements_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        model(**options)
