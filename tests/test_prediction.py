import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import vstack

from astrobinary import BayesianOrbitFitter, Orbit, simulate
from astrobinary.inference.analysis.forecast import Planner, region

FITTER = BayesianOrbitFitter(noise="gaussian", threads=1)
PLACE = SkyCoord(40 * u.deg, 55 * u.deg)


@pytest.fixture(scope="module")
def posterior():
    return FITTER.fit(
        simulate.campaign(0.6, orbit=simulate.model_binary(coord=PLACE), rng=0), rng=0
    )


def expected(value, offset, error):
    return np.sqrt(Planner(value).variances(offset, error)).mean()


def test_intervals_hold_the_ephemerides_of_the_draws(posterior):
    names = "period", "periastron_epoch", "eccentricity", *"ABFG"
    epoch = [1930, 1990] * u.yr
    tables = [
        Orbit.from_thiele_innes(**{name: row[name] for name in names}).ephemeris(epoch)
        for row in posterior.samples[:300]
    ]
    predicted = posterior.predict(epoch, level=0.8)
    for name in ("separation", "position_angle", "north", "east"):
        values = u.Quantity([table[name] for table in tables])
        for column, share in ((f"{name}_lower", 0.1), (name, 0.5), (f"{name}_upper", 0.9)):
            assert (values < predicted[column]).mean(axis=0) == pytest.approx(share, abs=0.09)


def test_the_angle_has_no_jump_at_north(posterior):
    table = posterior.predict(np.linspace(1937, 1941, 60) * u.yr)
    lower, median, upper = (table[f"position_angle{e}"].value for e in ("_lower", "", "_upper"))
    assert ((lower < 0) | (upper > 360)).any()
    assert ((median >= 0) & (median < 360) & (lower < median) & (median < upper)).all()
    assert (upper - lower).max() < 20


def test_the_ellipse_of_a_gaussian():
    along, across = np.random.default_rng(0).normal(size=(2, 40_000))
    found = region(10 + (3 * along + 1j * across) * np.exp(1j * np.radians(150)), 0.9)
    shape = [found[name] for name in ("error_major", "error_minor", "error_angle", "region_scale")]
    assert shape == pytest.approx([3, 1, 150, np.sqrt(-2 * np.log(0.1))], rel=0.015)


def test_coordinates_and_precession(posterior):
    table, of_date = (posterior.predict(1900 * u.yr, equinox=e) for e in (None, "date"))
    assert u.allclose(PLACE.separation(table["coord"]), table["separation"])
    assert u.allclose(PLACE.position_angle(table["coord"]), table["position_angle"])
    assert of_date["coord"].separation(table["coord"]) < 1 * u.uas
    turn = -0.557 * np.sin(PLACE.ra) / np.cos(PLACE.dec) * u.deg
    assert u.allclose(of_date["position_angle"] - table["position_angle"], turn)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_epochs(posterior):
    tracemalloc.start()
    posterior.predict(np.linspace(2000, 2100, 150) * u.yr)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * len(posterior.samples) * 8 / 4


@pytest.mark.parametrize("error", [10, 1, 0.1, 1e-2, 1e-5])
@pytest.mark.parametrize("hidden", [0.5, 0.01])
def test_planning_is_exact_for_a_gaussian(error, hidden):
    x, y, z = np.random.default_rng(1).normal(size=(3, 16_384))
    variance = hidden**2 + 1 / (1 + 1 / error**2) + 1 / (1 + 0.05**2 / error**2)
    found = expected(x + y + hidden * z, x + 0.05j * y, error)
    assert found == pytest.approx(np.sqrt(variance), rel=0.04)


def test_planning_follows_a_curve_that_no_line_would():
    rng = np.random.default_rng(2)
    angle, hidden = rng.uniform(0, 2 * np.pi, 16_384), 0.05 * rng.normal(size=16_384)
    found = expected(np.cos(3 * angle) + hidden, np.exp(1j * angle), 1e-4)
    assert found == pytest.approx(0.05, rel=0.05)


def test_planning_tells_modes_apart_only_where_they_differ():
    rng = np.random.default_rng(3)
    x, y, z = rng.normal(size=(3, 16_384))
    rare = rng.random(16_384) < 0.2
    value = np.where(rare, 3 + 0.5 * z, 0.1 * z)
    assert expected(value, x + 1j * y + 100 * rare, 1e-3) == pytest.approx(0.18, rel=0.05)
    assert expected(value, x + 1j * y, 1e-3) == pytest.approx(value.std(), rel=0.05)


def test_repeated_draws_are_not_mistaken_for_precision():
    rng = np.random.default_rng(4)
    x, y, z = rng.normal(size=(3, 400))[:, rng.integers(400, size=16_384)]
    assert expected(z, x + 1j * y, 1e-4) == pytest.approx(z.std(), rel=0.07)


@pytest.mark.slow
def test_the_top_epoch_narrows_the_mass_more_than_a_random_one():
    candidates, error, results = np.arange(1962, 1995, 6) * u.yr, 5 * u.mas, []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        observations = simulate.campaign(0.6, rng=rng)
        ranked = FITTER.fit(observations, rng=rng).best_next_epochs(candidates, error)
        for row in ranked[[0, rng.integers(len(ranked))]]:
            new = simulate.observe(simulate.model_binary(), row["epoch"], error=error, rng=rng)
            after = FITTER.fit(vstack([observations, new]), rng=rng)
            results.append([row["log_mass_std"].value, after.estimate("log_mass_parameter").std])
    foretold, found = np.reshape(results, (5, 2, 2)).mean(axis=0).T
    assert found[0] < found[1]
    assert found == pytest.approx(foretold, rel=0.1)


def test_the_ranking_repeats_and_keeps_the_error_of_the_parallax():
    observations = simulate.campaign(0.6, rng=0)
    candidates = [1930, 1975, 1990] * u.yr
    bare = FITTER.fit(observations, rng=0).best_next_epochs(candidates, 1 * u.mas)
    observations.parallax, observations.parallax_error = 50 * u.mas, 1 * u.mas
    fitted = FITTER.fit(observations, rng=0)
    first, second = (fitted.best_next_epochs(candidates, 1 * u.mas) for _ in range(2))
    assert (first["log_mass_std"] == second["log_mass_std"]).all()
    assert (np.diff(first["ratio"]) > 0).all()
    whole = np.hypot(bare["log_mass_std"].value, 3 * 0.02 / np.log(10))
    assert first["log_mass_std"].value == pytest.approx(whole, rel=0.02)


def test_bad_arguments(posterior):
    with pytest.raises(u.UnitTypeError, match="epoch must be a Time"):
        posterior.predict(2030)
    with pytest.raises(ValueError, match="level must lie"):
        posterior.predict(2030 * u.yr, level=95)
    with pytest.raises(ValueError, match="candidates is empty"):
        posterior.best_next_epochs([] * u.yr, 1 * u.mas)
    with pytest.raises(ValueError, match="error must be a positive"):
        posterior.best_next_epochs(2030 * u.yr, 0 * u.mas)
    with pytest.raises(u.UnitTypeError, match="error has no unit"):
        posterior.best_next_epochs(2030 * u.yr, 0.01)
