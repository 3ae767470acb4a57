"""The fitter's arguments, its search for periods, its priors and its warnings."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from astrobinary import BayesianOrbitFitter, FitWarning, Priors, VisualBinaryObservations, simulate

PARALLAX = 100 ** (-2 / 3) * u.arcsec  # gives the model binary one solar mass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": (10, 10)}, "three whole numbers"),
        ({"grid": (10.5, 10, 10)}, "three whole numbers"),
        ({"grid": (0, 10, 10)}, "grid must have 2 to"),
        ({"grid": (10**5, 10**5, 10**5)}, "at most 1e"),
        ({"noise": "student"}, "noise must be one of"),
        ({"threads": 0}, "threads must be"),
        ({"profile": "yes"}, "True or False"),
        ({"priors": {}}, "must be a Priors"),
        ({"noise": "robust", "grid": (9, 9, 9)}, "robust.*grid=None"),
        ({"profile": True, "priors": Priors(geometry="isotropic")}, "isotropic.*profile=False"),
        ({"profile": True, "priors": Priors(total_mass=[1, 0.1] * u.solMass)}, "total_mass"),
    ],
)
def test_bad_fitter(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BayesianOrbitFitter(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": [1, 10]}, "period has no unit"),
        ({"period": [1, 10] * u.m}, "period is in m"),
        ({"period": [10, 1] * u.yr}, "is empty"),
        ({"period": [0, 1] * u.yr}, "finite positive"),
        ({"period": [1, 1e30] * u.yr}, "must lie between"),
        ({"eccentricity": "flat"}, "'uniform', 'thermal'"),
        ({"eccentricity": stats.beta}, "frozen"),
        ({"eccentricity": stats.uniform(2, 1)}, "empty between 0 and 1"),
        ({"geometry": "flat"}, "geometry must be"),
        ({"total_mass": [1, 0] * u.solMass}, "standard deviation"),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Priors(**options)


def test_priors_are_immutable():
    priors = Priors(period=(365.25 * u.day, 10 * u.yr))
    assert priors == Priors(period=[1, 10] * u.yr)
    with pytest.raises(AttributeError):
        priors.geometry = "isotropic"
    with pytest.raises(ValueError, match="read-only"):
        priors.period[0] = 2 * u.yr


def test_bad_fits(fit):
    observations = simulate.campaign(0.9, rng=0)
    with pytest.raises(ValueError, match="Too few distinct epochs: 3"):
        fit(observations[[0, 0, 1, 1, 2, 2]])
    with pytest.raises(ValueError, match="Too few distinct epochs: 0"):
        fit(observations[:0])
    with pytest.raises(TypeError, match="VisualBinaryObservations.read"):
        fit("star.inp")
    with pytest.raises(ValueError, match="rng must be"):
        fit(observations, -1)
    with pytest.raises(ValueError, match="needs a parallax"):
        fit(observations, priors=Priors(total_mass=[1, 0.1] * u.solMass))
    with pytest.raises(ValueError, match="too many to search"):
        fit(observations, priors=Priors(period=[1e-5, 1] * u.yr))
    with pytest.raises(ValueError, match="more cells in e"):
        fit(observations, priors=Priors(eccentricity=stats.uniform(0.5, 0.01)), grid=(10, 10, 10))
    del observations["error"]
    with pytest.raises(ValueError, match="row 0.*noise='auto'"):
        fit(observations, noise="gaussian")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_fast_pair_is_found_unaided(fit, seed):
    rng = np.random.default_rng(seed)
    period = 10 ** rng.uniform(-1, 0) * u.yr
    orbit = simulate.model_binary(period=period, eccentricity=rng.uniform(0, 0.8))
    epochs = rng.uniform(2000, 2020, 10) * u.yr
    found = fit(simulate.observe(orbit, epochs, error=0.02 * u.arcsec, rng=rng)).estimate("period")
    assert abs(found.median - period) < min(4 * found.std, 0.01 * period)


def test_fast_pair_on_even_epochs_has_no_aliases(fit):
    orbit = simulate.model_binary(period=3.3 * u.yr)
    (mode,) = fit(simulate.campaign(60, measures=200, orbit=orbit, rng=0)).modes
    assert u.isclose(mode.best.period, orbit.period, rtol=1e-3)


def test_wrong_parallax_does_not_hide_the_orbit(fit):
    observations = simulate.campaign(3, measures=20, rng=0)
    observations.parallax = PARALLAX / 1000
    assert u.isclose(fit(observations).best.period, 100 * u.yr, rtol=0.02)


@pytest.mark.parametrize("start", [0.5, 0.8])
def test_narrow_eccentricity_prior(fit, start):
    priors = Priors(eccentricity=stats.uniform(start, 0.001))
    posterior = fit(simulate.campaign(0.9, rng=0), priors=priors, noise="gaussian")
    assert stats.kstest(posterior.samples["eccentricity"], priors.eccentricity.cdf).statistic < 0.1
    assert start <= posterior.best.eccentricity <= start + 0.001
    assert posterior.diagnostics.effective_samples > 1000


@pytest.mark.parametrize("jitter", [0.02, 0.003])
def test_pair_observed_once_a_year(fit, jitter):
    # With the smaller jitter only the mass prior tells 1.3 yr from its alias at 4.3 yr.
    rng = np.random.default_rng(0)
    orbit = simulate.model_binary(period=1.3 * u.yr)
    epochs = (np.arange(2000, 2020) + rng.normal(0, jitter, 20)) * u.yr
    observations = simulate.observe(orbit, epochs, error=0.04 * u.arcsec, rng=rng)
    observations.parallax = 1.3 ** (-2 / 3) * u.arcsec
    priors = Priors(total_mass=[1, 0.1] * u.solMass if jitter < 0.01 else None)
    assert u.isclose(fit(observations, priors=priors).best.period, orbit.period, rtol=0.01)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_default_range_hides_no_rival(fit, seed):
    rng = np.random.default_rng(seed)
    orbit = simulate.model_binary(period=rng.uniform(2, 6) * u.yr)
    epochs = rng.uniform(2000, 2030, 6) * u.yr
    observations = simulate.observe(orbit, epochs, error=0.1 * u.arcsec, rng=rng)
    shortest = fit(observations, noise="gaussian").diagnostics.period_range[0]
    wide = fit(observations, noise="gaussian", priors=Priors(period=[0.5, 1e4] * u.yr))
    assert np.mean(wide.samples["period"] < shortest) < 0.1


@pytest.mark.parametrize("fraction", [0.2, 0.9])
@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-6])
@pytest.mark.slow
def test_known_period(fit, fraction, width):
    observations = simulate.campaign(fraction, rng=0)
    priors = Priors(period=[100, 100 * (1 + width)] * u.yr)
    sampled, summed = (
        fit(observations, priors=priors, grid=grid).estimate("log_mass_parameter")
        for grid in (None, (4, 200, 300))
    )
    assert stats.ks_2samp(sampled.samples, summed.samples).statistic < 0.03


def test_mass_prior_far_from_the_data(fit):
    observations = simulate.campaign(0.9, error=0.01 * u.arcsec, rng=0)
    observations.parallax, observations.parallax_error = PARALLAX, 0.006 * PARALLAX
    free = fit(observations).estimate("log_mass_parameter")
    tied = fit(observations, priors=Priors(total_mass=[1.5, 0.03] * u.solMass))
    mass, ratio = np.meshgrid(np.linspace(1, 1.6, 400), np.linspace(0.9, 1.05, 400))
    weight = stats.norm(1.5, 0.03).pdf(mass) * stats.norm(1, 0.006).pdf(ratio)
    weight *= stats.norm(free.mean + 4, free.std).pdf(np.log10(mass * ratio**3))
    # The data's Gaussian is only approximate so far out in its tail.
    assert tied.total_mass().mean.value == pytest.approx(np.average(mass, weights=weight), rel=0.02)
    assert "priors and the data disagree" in " ".join(tied.diagnostics.warnings)


@pytest.mark.slow
def test_ridge_is_sampled_to_its_ends(fit):
    # Five measures of an edge-on orbit leave a thin ridge that runs to e = 1.
    orbit = simulate.model_binary(inclination=90 * u.deg, eccentricity=0.35)
    epochs = [1900, 1931, 1999, 2032, 2101] * u.yr
    observations = simulate.observe(orbit, epochs, error=0.006 * u.arcsec, rng=0)
    priors = Priors(period=[94, 106] * u.yr)
    summed = fit(observations, priors=priors, grid=(60, 300, 900)).estimate("eccentricity")
    sampled = fit(observations, priors=priors).estimate("eccentricity")
    assert stats.ks_2samp(summed.samples, sampled.samples).statistic < 0.03


def test_very_long_period(fit):
    orbit = simulate.model_binary(period=1e7 * u.yr, semimajor_axis=1000 * u.arcsec)
    observations = simulate.observe(
        orbit, np.linspace(1780, 2020, 20) * u.yr, error=1 * u.mas, rng=0
    )
    posterior = fit(observations, priors=Priors(period=[1e5, 1e8] * u.yr))
    assert posterior.diagnostics.fit_probability > 0.001
    assert posterior.diagnostics.prior_dominated
    assert posterior.diagnostics.effective_samples > 4000


@pytest.mark.parametrize("errors", [True, False])
def test_measures_without_noise(fit, errors):
    orbit = simulate.model_binary()
    true = orbit.ephemeris(np.linspace(1900, 1990, 12) * u.yr)
    observations = VisualBinaryObservations.from_offsets(
        true["epoch"], north=true["north"], east=true["east"], error=1 * u.uas if errors else None
    )
    assert fit(observations).estimate("period").median.value == pytest.approx(100, abs=1e-3)


@pytest.mark.parametrize("grid", [None, (300, 80, 120)])
@pytest.mark.parametrize("error", [0.002, 0.05])
@pytest.mark.slow
def test_mass_prior_against_reweighting(fit, grid, error):
    observations = simulate.campaign(0.4, rng=0)
    observations.parallax, observations.parallax_error = PARALLAX, error * PARALLAX
    period = [40, 3000] * u.yr
    free = fit(observations, priors=Priors(period=period))
    tied = fit(
        observations, priors=Priors(period=period, total_mass=[1.1, 0.1] * u.solMass), grid=grid
    )
    mass = free.total_mass().samples.value
    weight = mass * stats.norm(1.1, 0.1).pdf(mass)
    for before, after in [
        (mass, tied.total_mass()),
        (free.samples["eccentricity"], tied.estimate("eccentricity")),
    ]:
        mean = np.average(before, weights=weight)
        std = np.average((before - mean) ** 2, weights=weight) ** 0.5
        assert u.Quantity(after.mean).value == pytest.approx(mean, abs=0.08 * std)
        assert u.Quantity(after.std).value == pytest.approx(std, rel=0.08)
    assert any("mass prior, not the data" in message for message in tied.diagnostics.warnings)
    with pytest.raises(ValueError, match="fit again"):
        tied.total_mass(2 * PARALLAX)


@pytest.mark.parametrize(
    ("fraction", "options", "message"),
    [
        (0.9, {"priors": Priors(period=[20, 99] * u.yr)}, "against the longest period"),
        (0.9, {"priors": Priors(period=[101, 900] * u.yr)}, "against the shortest period"),
        (2.0, {"priors": Priors(period=[5, 900] * u.yr)}, "separate modes"),
        (0.25, {}, "prior, not the data, decides"),
        (0.2, {"profile": True}, "prior, not the data, decides"),
        (0.9, {"priors": Priors(eccentricity=stats.norm(0.1, 0.01))}, "and the data disagree"),
    ],
)
def test_warnings(fraction, options, message):
    with pytest.warns(FitWarning) as caught:
        posterior = BayesianOrbitFitter(**options).fit(simulate.campaign(fraction, rng=1), rng=0)
    assert [str(warning.message) for warning in caught] == posterior.diagnostics.warnings
    assert any(message in text for text in posterior.diagnostics.warnings)


def test_few_measures_warn():
    with pytest.warns(FitWarning, match="only 12 numbers for 7 elements"):
        BayesianOrbitFitter().fit(simulate.campaign(0.8, measures=6, error=1 * u.mas, rng=0), rng=0)


def test_poor_fit_warns():
    observations = simulate.campaign(0.9, rng=0)
    observations["error"] /= 3
    with pytest.warns(FitWarning, match="fit is poor.*noise='auto'"):
        BayesianOrbitFitter(noise="gaussian").fit(observations, rng=0)


@pytest.mark.slow
def test_random_positions_are_not_passed_off_as_an_orbit(fit):
    rng = np.random.default_rng(0)
    north, east = rng.normal(size=(2, 25)) * u.arcsec
    epochs = rng.uniform(2000, 2005, 25) * u.yr
    posterior = fit(VisualBinaryObservations.from_offsets(epochs, north=north, east=east))
    assert any("may be spurious" in message for message in posterior.diagnostics.warnings)


def test_progress_bar(capsys):
    observations = simulate.campaign(0.9, rng=0)
    BayesianOrbitFitter().fit(observations, rng=0)
    assert capsys.readouterr().err == ""
    BayesianOrbitFitter().fit(observations, rng=0, progress=True)
    assert "%|" in capsys.readouterr().err
