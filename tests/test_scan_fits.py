"""Orbits from one-dimensional scans."""

import astropy.units as u
import numpy as np
import pytest
from gaia import PARALLAX, model_binary, scans
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from astrobinary import FitWarning, OrbitPosterior, Priors, ScanObservations, simulate

FROM_A_MONTH = Priors(period=[0.08, 500] * u.yr)


def photocentre(fraction, seed=0, size=1, **options):
    orbit = model_binary(fraction, size) if fraction else None
    rng = np.random.default_rng(seed)
    return orbit, scans(orbit, 0.1, rng, photocentre=True, **{"ccds": 8} | options)


def assert_near(estimate, truth):
    assert abs(estimate.median - truth) < 3.5 * estimate.std


@pytest.fixture(scope="module")
def binary(fit):
    orbit, observations = photocentre(2.3, excess=0.08)
    return orbit, fit(observations, priors=FROM_A_MONTH)


def test_two_crossed_scans_are_a_position(fit):
    positions = simulate.campaign(0.6, rng=0)
    crossed = ScanObservations.from_scans(
        np.tile(positions["epoch"].jyear, 2) * u.yr,
        scan_angle=np.repeat([0, 90], 15) * u.deg,
        position=np.concatenate([positions["north"], positions["east"]]),
        error=0.05 * u.arcsec,
    )
    options = {"noise": "gaussian", "priors": Priors(period=[40, 3000] * u.yr)}
    one, two = (fit(data, **options).log_mass(50 * u.mas) for data in (positions, crossed))
    assert stats.ks_2samp(one.samples.value, two.samples.value).statistic < 0.025


def test_photocentre(binary):
    orbit, posterior = binary
    assert posterior.diagnostics.orbit_detected
    assert u.isclose(posterior.diagnostics.excess_noise, 0.08 * u.mas, rtol=0.3)
    assert_near(posterior.estimate("period"), orbit.period)
    assert_near(posterior.estimate("parallax"), PARALLAX * u.mas)
    assert_near(posterior.estimate("pm_ra"), 30 * u.mas / u.yr)
    assert_near(posterior.mass_function(), 0.1**3 / orbit.period.value**2 * u.solMass)
    residuals = posterior.residuals()
    assert np.std((residuals["residual"] / residuals["error"]).value) == pytest.approx(1, abs=0.1)


def test_nine_terms_against_least_squares(fit):
    orbit, observations = photocentre(4.5, ccds=1)
    narrow = Priors(period=orbit.period * [1, 1 + 1e-6], eccentricity=stats.uniform(0.5, 0.001))
    posterior = fit(observations, priors=narrow, noise="gaussian", grid=(2, 1000, 6))
    assert np.ptp(posterior.samples["periastron_phase"]) < 1e-3
    best, time = posterior.best, observations["epoch"].jyear
    flat = {"inclination": 0 * u.deg, "periastron_argument": 0 * u.deg, "node": 0 * u.deg}
    shape = {name: getattr(best, name) for name in ("period", "periastron_epoch", "eccentricity")}
    unit = simulate.model_binary(**flat, **shape).ephemeris(observations["epoch"])
    sine, cosine = np.sin(observations["scan_angle"]), np.cos(observations["scan_angle"])
    terms = [1, time - 2017.5, unit["north"].value, unit["east"].value]
    design = np.array(
        [*(t * c for t in terms for c in (sine, cosine)), observations["parallax_factor"]]
    )
    covariance = np.linalg.inv(design @ design.T) * 0.1**2
    expected = covariance @ design @ observations["position"].value / 0.1**2
    names = ["ra_offset", "dec_offset", "pm_ra", "pm_dec", "B", "A", "G", "F", "parallax"]
    drawn = np.array([posterior.samples[n].value * (1e3 if n in "ABFG" else 1) for n in names])
    scale = np.sqrt(np.diag(covariance))
    assert_allclose((drawn.mean(axis=1) - expected) / scale, 0, atol=0.04)
    assert_allclose((np.cov(drawn) - covariance) / np.outer(scale, scale), 0, atol=0.05)


def test_masses_of_a_photocentre(binary):
    _, posterior = binary
    with pytest.raises(ValueError, match="gives no total mass"):
        posterior.total_mass(10 * u.mas)
    function = posterior.mass_function().samples.value
    for ratio in (0, 0.2):
        companion = posterior.companion_mass(0.8 * u.solMass, ratio).samples.value
        offset = companion / (0.8 + companion) - ratio / (1 + ratio)
        assert_allclose((0.8 + companion) * offset**3, function)
    exact = posterior.companion_mass(0.8 * u.solMass)
    loose = posterior.companion_mass(0.8 * u.solMass, primary_mass_error=0.2 * u.solMass)
    assert loose.std > 2 * exact.std
    with pytest.raises(ValueError, match="flux_ratio"):
        posterior.companion_mass(0.8 * u.solMass, 2)


def test_saved(binary, tmp_path):
    _, posterior = binary
    posterior.write(tmp_path / "a.fits")
    again = OrbitPosterior.read(tmp_path / "a.fits")
    assert isinstance(again.observations, ScanObservations)
    assert_array_equal(again.samples.as_array(), posterior.samples.as_array())
    assert str(again) == str(posterior)


def test_period_of_days(fit):
    orbit, observations = photocentre(600, size=0.5)
    assert_near(fit(observations).estimate("period"), orbit.period)


@pytest.mark.parametrize("spike", [0, 5])
def test_single_star(fit, spike):
    _, observations = photocentre(None, excess=0.05)
    observations["position"][observations["transit"] == 30] += spike * u.mas
    posterior = fit(observations, priors=FROM_A_MONTH)
    assert posterior.diagnostics.orbit_detected is False
    assert "no evidence for an orbit" in str(posterior)
    assert "period P" not in str(posterior)
    assert "period" not in posterior.summary()["name"]
    assert_near(posterior.estimate("parallax"), PARALLAX * u.mas)
    with pytest.warns(FitWarning, match="no evidence"):
        posterior.estimate("period")
    with pytest.raises(ValueError, match="no evidence"):
        posterior.companion_mass(1 * u.solMass)


def test_undetected_orbit_widens_the_single_stars_errors(fit):
    _, observations = photocentre(2.5, size=4, ccds=1)
    posterior = fit(observations[::5], priors=FROM_A_MONTH)
    assert posterior.diagnostics.orbit_detected is False
    assert posterior.diagnostics.excess_noise > 1 * u.mas
    assert_near(posterior.estimate("parallax"), PARALLAX * u.mas)


@pytest.mark.parametrize("seed", range(3))
def test_long_periods_do_not_take_over_a_covered_orbit(fit, seed):
    orbit, observations = photocentre(1.0, seed, size=0.4)
    posterior = fit(observations, priors=FROM_A_MONTH)
    # A quarter of the prior lies beyond ten times the mission's length.
    assert np.mean(posterior.samples["period"] > 50 * u.yr) < 0.025
    assert_near(posterior.estimate("log_mass_parameter"), orbit.log_mass_parameter)
    assert posterior.diagnostics.warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_mere_acceleration_is_not_given_a_confident_mass(fit, seed):
    _, observations = photocentre(0.1, seed, size=20)
    found = fit(observations, priors=FROM_A_MONTH).diagnostics
    assert found.orbit_detected
    assert found.prior_dominated
    assert any("only an acceleration" in message for message in found.warnings)


def test_what_does_not_apply_is_refused(fit):
    _, observations = photocentre(2)
    with pytest.raises(ValueError, match="robust.*photocentre"):
        fit(observations, noise="robust")
    with pytest.raises(ValueError, match="drop the total_mass prior"):
        fit(observations, priors=Priors(total_mass=[1, 0.1] * u.solMass))
    with pytest.raises(ValueError, match="14 transits"):
        fit(observations[:80])
