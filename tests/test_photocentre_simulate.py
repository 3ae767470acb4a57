"""Simulated scans and proper motions, against motions that are known in closed form."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord, get_body_barycentric
from numpy.testing import assert_allclose
from scipy import stats

from astrobinary import simulate
from astrobinary.observations.proper_motions import to_proper_motions

MAS_YR = u.mas / u.yr
STAR = {"mass_ratio": 1.0, "parallax": 50 * u.mas, "proper_motion": [300, -200] * MAS_YR}
EXACT = {"hipparcos_error": 1e-8 * MAS_YR, "gaia_error": 1e-8 * MAS_YR}


def circle(period, **changes):
    """Face on, of radius 1000 mas, and due north in 2000."""
    angles = dict.fromkeys(("inclination", "periastron_argument", "node"), 0 * u.deg)
    return simulate.model_binary(
        period=period * u.yr, periastron_epoch=2000 * u.yr, eccentricity=0, **angles, **changes
    )


@pytest.mark.parametrize("mission", ["gaia", "hipparcos"])
def test_scans_of_a_circle(mission):
    place = SkyCoord(250, -40, unit="deg")
    scans = simulate.observe_scans(
        circle(3, coord=place), **STAR, flux_ratio=0.25, mission=mission, error=1e-9 * u.mas, rng=0
    )
    years, angle = scans["epoch"].jyear, scans["scan_angle"].to_value(u.rad)
    expected = -(0.5 - 0.2) * 1000 * np.cos(2 * np.pi * (years - 2000) / 3 - angle)
    expected += (years - scans.reference_epoch.value) * (300 * np.sin(angle) - 200 * np.cos(angle))
    assert_allclose(scans["position"].value, expected + 50 * scans["parallax_factor"], atol=1e-6)
    # Seen from the Earth, a star 1e5 au away shifts by 1e-5 rad for a factor of one.
    seen = SkyCoord(place.cartesian * 1e5 * u.au - get_body_barycentric("earth", scans["epoch"]))
    shift = place.separation(seen).rad * np.cos(place.position_angle(seen).rad - angle)
    # Twice the eccentricity of the Earth's orbit, and the Sun's distance from the barycentre.
    assert_allclose(scans["parallax_factor"], shift * 1e5, atol=0.045)
    assert np.abs(scans["parallax_factor"]).max() < 0.75


def test_perspective_acceleration():
    star = STAR | {"mass_ratio": 0, "radial_velocity": -100 * u.km / u.s}
    rate = -2 * (-100 / 4.740470) * np.radians(50 / 3.6e6)
    table = simulate.observe_proper_motions(circle(3), **star, **EXACT, rng=0)
    expected = 300 * rate * (table["ra_epoch"].value - 2016)
    assert_allclose(table["pm_ra"].value - 300, expected, atol=0.03 * np.ptp(expected))
    assert table.radial_velocity == star["radial_velocity"]
    assert not table.meta["perspective_removed"]
    given = {"epoch": [1990, 2000, 2010] * u.yr, "error": 1 * u.mas, "rng": 0}
    moving = simulate.observe_scans(circle(3), **star, **given)
    still = simulate.observe_scans(circle(3), **star | {"radial_velocity": None}, **given)
    time, angle = np.array([-10, 0, 10]), still["scan_angle"].to_value(u.rad)
    along = time * (300 * np.sin(angle) - 200 * np.cos(angle)) + 50 * still["parallax_factor"]
    assert_allclose((moving["position"] - still["position"]).value, along * rate * time / 2, 1e-3)


def test_slow_orbit_gives_its_velocity_and_chord():
    table = simulate.observe_proper_motions(circle(3000), **STAR, **EXACT, keep_scans=True, rng=0)
    found, rate = to_proper_motions(table), 2 * np.pi / 3000
    north, east = rate * (found.epoch.T - 2000)
    velocity = -500 * rate * np.column_stack([-np.sin(north), np.cos(east)])
    chord = -500 * np.diff([np.cos(north), np.sin(east)]).T / np.diff(found.epoch, axis=0)
    # The acceleration acts for under a year about the central epoch.
    acceleration = 500 * rate**2
    assert_allclose(found.value[::2] * 1e3 - [-200, 300], velocity, atol=acceleration)
    assert_allclose(found.value[1] * 1e3 - [-200, 300], chord[0], atol=acceleration / 24)
    assert [round(scans.time.mean(), -1) for scans in found.scans] == [1990, 2020]


def test_errors_describe_the_noise():
    trials, star = 60, STAR | {"mass_ratio": 0}
    squares, parallaxes = np.zeros(3), 0
    for seed in range(trials):
        table = simulate.observe_proper_motions(circle(3), **star, rng=seed)
        found = to_proper_motions(table)
        residual = found.value - [-0.2, 0.3]
        squares += np.einsum("mi,mij,mj->m", residual, np.linalg.inv(found.covariance), residual)
        parallaxes += float((table.parallax - 50 * u.mas) / table.parallax_error) ** 2
    assert np.abs(stats.chi2.cdf(squares, 2 * trials) - 0.5).max() < 0.4995
    assert abs(stats.chi2.cdf(parallaxes, trials) - 0.5) < 0.4995
    assert_allclose(np.trace(found.covariance[::2], 0, 1, 2) / 2, [0.85e-3**2, 0.03e-3**2])
    assert found.scans == (None, None)


def test_a_seed_and_a_folded_node_change_nothing():
    first, second = (
        simulate.observe_proper_motions(
            simulate.model_binary(node=300 * u.deg, fold_node=fold), **STAR, rng=4
        )
        for fold in (True, False)
    )
    assert_allclose(first["pm_ra"], second["pm_ra"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mission": "tess"}, "'gaia' or 'hipparcos'"),
        ({"mission": "gaia", "epoch": [2000] * u.yr}, "not both"),
        ({"error": [1, 2] * u.mas}, "one for each epoch"),
        ({"error": 0 * u.mas}, "positive"),
        ({"flux_ratio": -1}, "flux_ratio"),
        ({"parallax": -1 * u.mas}, "positive"),
        ({"proper_motion": 1 * MAS_YR}, "two finite"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        simulate.observe_scans(circle(3), **STAR | {"error": 1 * u.mas} | changes)
