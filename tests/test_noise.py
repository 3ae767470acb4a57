"""The noise models, and the choice among them."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import vstack
from astropy.utils.masked import Masked
from calibration import dirty_campaign, ranks
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from astrobinary import DataWarning, Priors, VisualBinaryObservations, simulate
from astrobinary.inference.elements import positions

TRUTH = simulate.model_binary().log_mass_parameter


def assert_holds_truth(posterior):
    mass = posterior.estimate("log_mass_parameter")
    assert abs(mass.median - TRUTH) < 3.5 * mass.std


def as_polar(offsets, **extra):
    z = offsets["north"].value + 1j * offsets["east"].value
    columns = {
        "separation": np.abs(z) * u.arcsec,
        "position_angle": np.angle(z) % (2 * np.pi) * u.rad,
    }
    return VisualBinaryObservations.from_polar(offsets["epoch"], **columns | extra)


@pytest.mark.parametrize("geometry", ["thiele-innes", "isotropic"])
def test_scaled_ignores_the_size_of_the_errors(fit, geometry):
    observations, priors = simulate.campaign(0.9, measures=40, rng=0), Priors(geometry=geometry)
    gaussian = fit(observations, priors=priors)
    observations["error"] /= 7
    scaled = fit(observations, priors=priors)
    assert scaled.diagnostics.noise == "scaled"
    assert "stated errors give χ²" in scaled.diagnostics.noise_reason
    scale = (gaussian.diagnostics.chi_square / 73) ** 0.5
    assert scaled.diagnostics.error_scales == {"stated errors": pytest.approx(7 * scale, rel=1e-3)}
    del observations["error"]
    for posterior in scaled, fit(observations, priors=priors):
        # A Student-t with 73 degrees of freedom is this much wider than its Gaussian.
        expected = gaussian.estimate("inclination").std * scale * (73 / 71) ** 0.5
        assert_allclose(posterior.estimate("inclination").std, expected, rtol=0.04)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_flips_are_found(fit, seed):
    _, observations, flipped = dirty_campaign(np.random.default_rng(seed))
    posterior = fit(observations)
    assert posterior.diagnostics.noise == "robust"
    assert_holds_truth(posterior)
    residuals = posterior.residuals()
    assert_array_equal(residuals["flip_probability"] > 0.5, flipped)
    assert posterior.diagnostics.flipped == np.flatnonzero(flipped).tolist()
    assert np.median(np.abs(residuals["north_residual"])) < 0.03 * u.arcsec
    assert_allclose(residuals["separation_error"], 0.02 * u.arcsec, rtol=0.3)


@pytest.mark.parametrize("factor", [1.4, 1000])
def test_one_wrong_measure(fit, factor):
    observations = simulate.campaign(1.2, measures=25, error=0.01 * u.arcsec, rng=0)
    observations["north"][3] *= factor
    posterior = fit(observations)
    assert 3 in posterior.diagnostics.outliers
    assert len(posterior.diagnostics.outliers) <= 2
    assert_holds_truth(posterior)


def test_each_technique_gets_its_own_scale(fit):
    visual, rng = np.arange(120) < 60, np.random.default_rng(0)
    true = simulate.model_binary().ephemeris(np.linspace(1900, 2030, 120) * u.yr)
    # A micrometer does far better across the separation than along it.
    along, across = np.where(visual, [[0.12], [0.036]], 0.004)
    observations = VisualBinaryObservations.from_polar(
        true["epoch"],
        separation=true["separation"] + rng.normal(0, along) * u.arcsec,
        position_angle=true["position_angle"]
        + rng.normal(0, across / true["separation"].value) * u.rad,
        technique=np.where(visual, "Ma", "Sc"),
        aperture=4 * u.m,
    )
    posterior = fit(observations)
    assert set(posterior.diagnostics.error_scales) == {"visual", "speckle"}
    residuals = posterior.residuals()
    lever = residuals["separation"].value * np.pi / 180
    ratios = (
        residuals["separation_error"].value / along,
        residuals["position_angle_error"].value * lever / across,
    )
    # A Student-t fitted to Gaussian noise takes a scale of 0.85 of its standard deviation.
    for ratio in ratios:
        assert_allclose([np.median(ratio[:60]), np.median(ratio[60:])], 0.85, rtol=0.2)
    assert_holds_truth(posterior)


def test_a_lone_measure_cannot_claim_a_tiny_error(fit):
    technique = np.array(["Ma"] * 39 + [""])
    posterior = fit(as_polar(simulate.campaign(1.3, measures=40, rng=0), technique=technique))
    assert posterior.diagnostics.error_scales["other"] > 0.3
    assert posterior.diagnostics.effective_samples >= 3000


def test_partial_measures(fit):
    offsets = simulate.campaign(1.3, measures=40, error=0.01 * u.arcsec, rng=0)
    separation = np.hypot(offsets["north"], offsets["east"])
    angle_only = np.arange(40) % 4 > 0
    observations = as_polar(
        offsets,
        separation=Masked(separation, mask=angle_only),
        separation_error=0.01 * u.arcsec,
        position_angle_error=0.01 / separation.value * u.rad,
    )
    both, whole = fit(observations), fit(observations[~angle_only])
    assert both.diagnostics.degrees_of_freedom == 50 - 7
    assert both.diagnostics.fit_probability > 0.01
    assert both.estimate("period").std < 0.7 * whole.estimate("period").std
    assert_holds_truth(both)

    observations["position_angle"] = Masked(observations["position_angle"], mask=np.arange(40) == 4)
    with pytest.warns(DataWarning, match="1 of 40 rows give a separation but no angle"):
        posterior = fit(observations, noise="gaussian")
    assert posterior.diagnostics.unused == [4]
    assert_array_equal(posterior.residuals()["used"], np.arange(40) != 4)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.slow
def test_many_angles_do_not_shrink_the_orbit(fit, stated):
    misses = []
    for seed in range(4):
        offsets = simulate.campaign(0.9, measures=100, rng=seed)
        separation = np.hypot(offsets["north"], offsets["east"])
        errors = {"error": 0.05 * u.arcsec} if stated else {"technique": "C"}
        some = Masked(separation, mask=np.arange(100) % 20 != 2)
        mass = fit(as_polar(offsets, separation=some, **errors)).estimate("log_mass_parameter")
        assert mass.std < 0.12
        misses.append((mass.median - TRUTH) / mass.std)
    assert abs(np.mean(misses)) < 1.5


def test_profile_says_that_it_ignores_flips(fit):
    _, observations, _ = dirty_campaign(np.random.default_rng(0))
    assert "not looked for" in " ".join(fit(observations, profile=True).diagnostics.warnings)


def test_rival_quadrant_is_a_mode(fit):
    observations = simulate.campaign(1.3, measures=20, error=0.01 * u.arcsec, rng=0)
    for axis in ("north", "east"):
        observations[axis][::2] *= -1
    first, second = fit(observations).modes
    assert first.share == pytest.approx(0.5, abs=0.04)
    turn = first.best.periastron_argument - second.best.periastron_argument
    assert np.cos(turn) < -0.99


@pytest.mark.slow
def test_run_reversed_across_a_gap_is_a_rival(fit):
    epochs = np.append(np.linspace(1960, 1975, 25), np.linspace(2015, 2025, 10)) * u.yr
    observations = simulate.observe(simulate.model_binary(), epochs, error=0.02 * u.arcsec, rng=0)
    true_side, odds = np.sign(observations["north"][12].value), []
    for _ in range(2):
        draws = vstack([fit(observations, seed, noise="robust").samples for seed in range(4)])
        phase = ((epochs[12] - draws["periastron_epoch"]) / draws["period"]).value
        constants = np.array([draws[name].value for name in "ABFG"])
        share = np.mean(positions(constants, phase, draws["eccentricity"])[0] * true_side > 0)
        odds.append(share / (1 - share))
        for axis in ("north", "east"):
            observations[axis][:25] *= -1
    # The same two orbits fit both ways, and the prior odds change sides: 19 to 1 against a
    # reversal at the gap, and 0.99 to 0.999 that it lasts through each further measure.
    assert odds[0] / odds[1] == pytest.approx((19 * (0.999 / 0.99) ** 24) ** 2, rel=0.4)


@pytest.mark.slow
def test_ranks_are_uniform():
    found = np.array([ranks(trial) for trial in range(40)])
    assert stats.kstest(found, "uniform").pvalue.min() > 0.001
