"""Near, fast stars, against exact uniform motion in space."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astrobinary import OrbitPosterior, Priors, ScanObservations, simulate
from astrobinary.cli import main
from astrobinary.observations.base import to_dataset

KM_S = u.km / u.s
FROM_MONTHS = Priors(period=[0.3, 500] * u.yr)
NEAR_STAR = Path(__file__).parent / "inputs" / "gaia-single-star-perspective.csv"
PLANET = simulate.model_binary(period=1.7 * u.yr, semimajor_axis=0.4 * u.mas)


def star(velocity, *, parallax=400, motion=(-3000, 6000), orbit=None, noise=0.05, **options):
    """Scans of a star in mas and km/s, from vectors in au along east, north and the sight line."""
    rng = np.random.default_rng(0)
    time, angle = rng.uniform(-2.7, 2.7, 60), rng.uniform(0, 2 * np.pi, 60)
    distance = 1 / (parallax * u.mas).to_value(u.rad)
    speed = [*np.divide(motion, parallax), (velocity * KM_S).to_value(u.au / u.yr)]
    sun = 2 * np.pi * time
    observer = np.column_stack([np.cos(sun), 0.6 * np.sin(sun), 0.8 * np.sin(sun)])
    sight = np.array([0, 0, distance]) + np.outer(time, speed) - observer
    along = np.column_stack([np.sin(angle), np.cos(angle)])
    position = ((sight[:, :2] * along).sum(axis=1) / sight[:, 2] * u.rad).to(u.mas)
    if orbit is not None:
        place = orbit.ephemeris((2017.5 + time) * u.yr)
        position += place["east"] * along[:, 0] + place["north"] * along[:, 1]
    return ScanObservations.from_scans(
        (2017.5 + time) * u.yr,
        scan_angle=angle * u.rad,
        position=position + rng.normal(0, noise, 60) * u.mas,
        error=0.05 * u.mas,
        parallax_factor=-(observer[:, :2] * along).sum(axis=1),
        reference_epoch=2017.5 * u.yr,
        **options,
    )


def largest_residual(dataset):
    """Of a single star, in mas."""
    return 1e3 * np.abs(dataset.stated.value * dataset.stated.error)[:, 0].max()


@pytest.mark.parametrize("velocity", [-110, 245])
def test_the_model_is_uniform_motion_in_space(velocity):
    plain = to_dataset(star(velocity, noise=0))
    dataset = plain.with_radial_velocity(velocity)
    assert largest_residual(plain) > 1
    # Parallax factors leave out the observer's own motion along the line of sight: up to 0.8 au in
    # the distance, on an offset of up to 18 arcsec.
    assert largest_residual(dataset) < 18e3 * 0.8 * (400 * u.mas).to_value(u.rad)
    assert_allclose(1e3 * dataset.single_star(), [0, 0, -3000, 6000, 400], atol=0.01)


def test_a_second_velocity_replaces_the_first():
    plain = to_dataset(star(100))
    once = plain.with_radial_velocity(100)
    twice = plain.with_radial_velocity(-300).with_radial_velocity(100)
    assert_allclose(twice.measures.nuisance, once.measures.nuisance, rtol=1e-12)
    assert_allclose(twice.rows.nuisance, once.rows.nuisance, rtol=1e-12)


def test_a_known_velocity_leaves_the_planet(fit, tmp_path):
    posterior = fit(star(-110, orbit=PLANET, radial_velocity=-110 * KM_S), priors=FROM_MONTHS)
    assert posterior.diagnostics.warning_codes == []
    period = posterior.estimate("period")
    assert abs(period.median - PLANET.period) < 3 * period.std < 0.1 * u.yr
    assert "radial velocity of -110 km/s" in str(posterior)
    residuals = posterior.residuals()["residual"]
    assert residuals.std() < 0.06 * u.mas
    posterior.write(tmp_path / "fit.fits")
    saved = OrbitPosterior.read(tmp_path / "fit.fits")
    assert saved.observations.radial_velocity == -110 * KM_S
    assert u.allclose(saved.residuals()["residual"], residuals)


def test_an_unknown_velocity_is_named(fit):
    posterior = fit(star(80), priors=FROM_MONTHS)
    found = posterior.diagnostics
    assert found.orbit_detected is False
    assert found.warning_codes == ["no-orbit", "perspective"]
    value, _, error = found.warnings[1].split("velocity of ")[1].split()[:3]
    assert abs(float(value) - 80) < 3 * float(error) < 5
    assert posterior.residuals()["residual"].std() < 0.06 * u.mas


def test_an_orbit_that_remains_is_doubted(fit):
    found = fit(star(-110, orbit=PLANET), priors=FROM_MONTHS).diagnostics
    assert found.orbit_detected
    assert "would change the orbit" in found.warnings[found.warning_codes.index("perspective")]


@pytest.mark.slow
def test_an_unbelievable_velocity_is_a_companion(fit):
    found = fit(star(3000, parallax=100, motion=(300, 500)), priors=FROM_MONTHS).diagnostics
    assert found.orbit_detected
    assert "acceleration-only" in found.warning_codes


@pytest.mark.slow
def test_a_distant_star_needs_no_velocity(fit):
    scans = star(30, parallax=10, motion=(40, 50), orbit=PLANET)
    assert fit(scans, priors=FROM_MONTHS).diagnostics.warning_codes == []


@pytest.mark.parametrize(
    ("options", "said"),
    [([], "Warning: The path curves"), (["--radial-velocity", "-110.5"], "of -110.5 km/s")],
)
def test_the_command(capsys, options, said):
    assert main(["fit", str(NEAR_STAR), *options, "--period", "0.3", "500"]) == 0
    printed = capsys.readouterr().out
    assert "As a single star" in printed
    assert said in printed


def test_velocities_that_are_refused():
    with pytest.raises(u.UnitsError, match="radial_velocity"):
        star(0, radial_velocity=30)
    with pytest.raises(ValueError, match="check its unit"):
        star(0, radial_velocity=-110_000 * KM_S)
    with pytest.raises(ValueError, match="only to a photocentre"):
        star(0, radial_velocity=30 * KM_S, model="relative")
