"""Each doubt gets its own warning, and the right one."""

import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from astrobinary import (
    BayesianOrbitFitter,
    DataWarning,
    FitWarning,
    OrbitPosterior,
    Priors,
    VisualBinaryObservations,
    simulate,
)
from astrobinary.cli import main
from astrobinary.posterior.concerns import TITLES

INPUTS = Path(__file__).parent / "inputs"
ORBIT = simulate.model_binary(period=20 * u.yr, semimajor_axis=0.3 * u.arcsec)


def read(name, **options):
    return VisualBinaryObservations.read(INPUTS / name, **options)


def test_every_code_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs/diagnostics.rst").read_text(encoding="utf-8")
    assert set(TITLES) <= set(re.findall(r"``([a-z-]+)``", manual))


@pytest.mark.slow
def test_old_separations_on_another_scale(fit):
    with pytest.warns(DataWarning):
        observations = read("old-scale-bias.dat", columns=["epoch", "position_angle", "separation"])
    found = fit(observations).diagnostics
    assert found.warning_codes == ["residual-trend"]
    assert found.residual_correlation > 0.5


def test_a_third_star(fit):
    epochs = np.linspace(1990, 2020, 90) * u.yr
    observations = simulate.observe(ORBIT, epochs, error=2 * u.mas, rng=0)
    assert fit(observations).diagnostics.warnings == []
    observations["north"] += 4 * u.mas * np.sin(2 * np.pi * epochs.value / 3.7)
    assert fit(observations).diagnostics.warning_codes == ["residual-trend"]


def test_errors_far_above_the_techniques(fit):
    epochs = np.sort(np.random.default_rng(0).uniform(1990, 2020, 30)) * u.yr
    observations = simulate.observe(ORBIT, epochs, error=25 * u.mas, rng=0)
    del observations["error"]
    assert fit(observations).diagnostics.warnings == []
    observations["technique"] = "speckle"
    assert fit(observations).diagnostics.warning_codes == ["large-errors"]


def test_an_offset_beyond_the_model(fit):
    epochs = np.linspace(1990, 2020, 40) * u.yr
    observations = simulate.observe(ORBIT, epochs, error=2 * u.mas, rng=0)
    observations["reference"] = np.where(np.arange(40) % 2, "A", "B")
    for axis in ("north", "east"):
        observations[axis][::2] *= 1.25
    posterior = fit(observations)
    assert "observer-offset" in posterior.diagnostics.warning_codes
    assert abs(posterior.diagnostics.offsets[0]["value"]) == pytest.approx(0.23, abs=0.04)


def test_alias_of_yearly_epochs(fit):
    found = fit(read("yearly.csv")).diagnostics
    assert found.warning_codes == ["alias"]
    # One revolution a year more, or less and backwards, than 1 / 9.
    assert found.alias_periods == pytest.approx([9 / 8, 9 / 10], rel=0.002)
    assert "0.9 yr" in found.warnings[0]

    wide = fit(read("yearly.csv"), priors=Priors(period=[0.6, 50] * u.yr)).diagnostics
    assert wide.warning_codes == ["modes"]
    assert not wide.prior_dominated


def test_alias_with_an_impossible_mass_is_not_named(fit):
    observations = read("yearly.csv")
    observations.parallax = 9 * u.mas
    assert fit(observations).diagnostics.warnings == []


@pytest.mark.parametrize("prior", [stats.uniform(0.95, 0.04), stats.uniform(0, 0.1), 0, 0.7])
@pytest.mark.slow
def test_a_prior_on_e_that_the_data_oppose(fit, prior):
    found = fit(read("plain.csv"), priors=Priors(eccentricity=prior)).diagnostics
    assert "prior-conflict" in found.warning_codes
    assert found.curvature_detected


@pytest.mark.parametrize("prior", [stats.uniform(0.3, 0.2), 0.4])
def test_a_prior_on_e_that_they_allow(fit, prior):
    assert fit(read("plain.csv"), priors=Priors(eccentricity=prior)).diagnostics.warnings == []


@pytest.mark.parametrize("parallax", [0.028, 28_000])
def test_a_mass_that_no_star_has(fit, parallax):
    observations = read("formula.csv")
    with pytest.warns(FitWarning, match="No pair of stars.*unit of the parallax"):
        fit(observations).total_mass(parallax * u.mas)
    observations.parallax = parallax * u.mas
    posterior = fit(observations)
    assert posterior.diagnostics.warning_codes[0] == "impossible-mass"
    assert str(posterior).count("No pair of stars") == 1


def test_mas_taken_for_arcsec(fit):
    observations = read("plain.csv")
    for name in ("north", "east", "error"):
        observations[name] *= 1000
    assert fit(observations).diagnostics.warning_codes == ["impossible-mass"]


def test_the_prior_decides_and_the_better_geometry_is_named(fit):
    found = fit(simulate.campaign(0.3, rng=1)).diagnostics
    assert found.curvature_detected
    assert "isotropic geometry has done better" in found.warnings[-1]


def passing_stars(rng, error=0.05):
    years = np.sort(rng.uniform(1900, 2020, 25))
    north, east = rng.normal(0, error, (2, 25)) + np.outer([0.1, -0.06], years - 1960)
    return VisualBinaryObservations.from_offsets(
        years * u.yr,
        north=(north + 4) * u.arcsec,
        east=(east + 20) * u.arcsec,
        error=error * u.arcsec,
    )


def test_straight_line(fit, tmp_path):
    observations = passing_stars(np.random.default_rng(0))
    posterior = fit(observations)
    found = posterior.diagnostics
    assert found.curvature_detected is False
    assert found.warning_codes == ["no-curvature"]
    line, elapsed = found.straight_line, observations["epoch"].jyear - found.straight_line["epoch"]
    for axis in ("north", "east"):
        weight = np.full(25, 20)
        values, covariance = np.polyfit(
            elapsed, observations[axis].value, 1, w=weight, cov="unscaled"
        )
        assert [line[f"{axis}_rate"], line[axis]] == pytest.approx(values)
        assert line[f"{axis}_rate_error"] == pytest.approx(np.sqrt(covariance[0, 0]))
    text = str(posterior)
    assert text.index("rate to the north") < text.index("The measures give no mass")
    assert "period P" not in text
    posterior.write(tmp_path / "line.fits")
    assert str(OrbitPosterior.read(tmp_path / "line.fits")) == text

    # By hand: ρ μ² / (8 π² ϖ³) with ρ = 20.4″ and μ = 0.117″ a year.
    posterior.observations.parallax = 20 * u.mas
    assert "too fast to be bound: that would take 440 solMass" in " ".join(str(posterior).split())
    posterior.observations.parallax = 200 * u.mas
    assert "may be bound, which takes about 0.44 solMass" in " ".join(str(posterior).split())


@pytest.mark.parametrize("noise", ["gaussian", "scaled", "robust"])
@pytest.mark.slow
def test_lines_are_seldom_taken_for_orbits(fit, noise):
    stars = (passing_stars(np.random.default_rng(seed)) for seed in range(8))
    assert not any(fit(star, noise=noise).diagnostics.curvature_detected for star in stars)


def test_one_wrong_measure_is_no_curvature(fit):
    observations = passing_stars(np.random.default_rng(0))
    observations["east"][0] -= 0.6 * u.arcsec
    assert fit(observations).diagnostics.curvature_detected is False


def test_a_mass_prior_gives_orbits_through_a_line(fit):
    observations = passing_stars(np.random.default_rng(0))
    observations.parallax = 200 * u.mas
    posterior = fit(observations, priors=Priors(total_mass=[1, 0.1] * u.solMass))
    assert "period P" in str(posterior)
    assert "no-curvature" not in posterior.diagnostics.warning_codes


def test_circular_orbit(fit, capsys):
    posterior = fit(read("circular.csv"), priors=Priors(eccentricity=0))
    assert posterior.diagnostics.warnings == []
    assert posterior.diagnostics.degrees_of_freedom == 40 - 5
    assert len(posterior.modes) == 1
    assert not posterior.samples["eccentricity"].any()
    assert not posterior.estimate("periastron_argument").samples.value.any()
    for name, true in {"period": 20 * u.yr, "semimajor_axis": 0.3 * u.arcsec}.items():
        assert abs(posterior.estimate(name).median - true) < 3 * posterior.estimate(name).std
    at_node = posterior.best.ephemeris(posterior.best.periastron_epoch)
    assert u.allclose(at_node["position_angle"], posterior.best.node)
    assert np.abs(posterior.residuals()["north_residual"]).max() < 10 * u.mas

    assert main(["fit", str(INPUTS / "circular.csv"), "--eccentricity", "0"]) == 0
    assert "e fixed at 0;" in capsys.readouterr().out


@pytest.mark.parametrize(("e", "fraction"), [(0, 0.25), (0.5, 0.3), (0.5, 2.5), (0.9, 0.5)])
@pytest.mark.slow
def test_fixed_eccentricity_against_a_plain_sum(fit, e, fraction):
    orbit = simulate.model_binary(eccentricity=e)
    observations = simulate.campaign(fraction, measures=12, orbit=orbit, rng=0)
    periods = [60, 2000] if fraction < 1 else [90, 110]
    priors = Priors(eccentricity=e, period=periods * u.yr)
    posterior = fit(observations, priors=priors, noise="gaussian")
    assert (posterior.samples["eccentricity"] == e).all()

    period, phase = np.meshgrid(np.geomspace(*periods, 300), np.arange(600 if e else 1) / 600)
    years = observations["epoch"].jyear - 1900
    mean = anomaly = 2 * np.pi * ((years / period[..., None] - phase[..., None]) % 1)
    anomaly = np.full_like(mean, np.pi)
    for _ in range(12):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    basis = np.linalg.qr(np.stack([np.cos(anomaly) - e, np.sin(anomaly)], axis=-1)).Q
    values = np.column_stack([observations[axis].value for axis in ("north", "east")]) / 0.05
    explained = ((basis.mT @ values) ** 2).sum(axis=(2, 3))
    weight = np.exp((explained - explained.max()) / 2).sum(axis=0)
    quantiles = np.quantile(posterior.samples["period"].value, [0.05, 0.16, 0.5, 0.84, 0.95])
    below = np.interp(quantiles, period[0], (weight.cumsum() - weight / 2) / weight.sum())
    assert below == pytest.approx([0.05, 0.16, 0.5, 0.84, 0.95], abs=0.025)


@pytest.mark.slow
def test_fixed_eccentricity_is_checked_and_saved(fit, tmp_path):
    for bad in (1, -0.1, np.nan):
        with pytest.raises(ValueError, match="eccentricity must be"):
            Priors(eccentricity=bad)
    with pytest.raises(ValueError, match="use grid=None"):
        BayesianOrbitFitter(priors=Priors(eccentricity=0), grid=(9, 9, 9))
    posterior = fit(read("plain.csv"), priors=Priors(eccentricity=0.4), noise="robust")
    posterior.write(tmp_path / "fixed.ecsv")
    assert OrbitPosterior.read(tmp_path / "fixed.ecsv").priors == Priors(eccentricity=0.4)
