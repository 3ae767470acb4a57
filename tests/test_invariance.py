"""Changing the frame must change the answer as geometry says, and nothing else may."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from astrobinary import BayesianOrbitFitter, Priors, VisualBinaryObservations, simulate

NAMES = [
    "period",
    "periastron_epoch",
    "eccentricity",
    "semimajor_axis",
    "inclination",
    "periastron_argument",
    "node",
    "log_mass_parameter",
]


def polar(time, z, unit=u.arcsec, angle_unit=u.deg, turns=0):
    return VisualBinaryObservations.from_polar(
        time * u.yr,
        separation=(np.abs(z) * u.arcsec).to(unit),
        position_angle=((np.angle(z) + 2 * np.pi * turns) * u.rad).to(angle_unit),
        separation_error=(0.01 * u.arcsec).to(unit),
        position_angle_error=(0.01 / np.abs(z) * u.rad).to(angle_unit),
    )


@pytest.fixture(scope="module", params=range(3))
def star(request, fit):
    rng = np.random.default_rng(request.param)
    orbit = simulate.model_binary(
        eccentricity=rng.uniform(0.2, 0.7),
        inclination=rng.uniform(35, 75) * u.deg,
        periastron_argument=rng.uniform(0, 360) * u.deg,
        node=rng.uniform(0, 180) * u.deg,
    )
    time = np.sort(rng.uniform(1900, 1995, 16))
    offsets = simulate.observe(orbit, time * u.yr, error=0.01 * u.arcsec, rng=rng)
    z = offsets["north"].value + 1j * offsets["east"].value
    return time, z, fit(offsets)


def assert_same(original, changed, **expected):
    """Means as expected and deviations as before, within the Monte Carlo error."""
    turns = {"node": 180, "periastron_argument": 180}
    for name in NAMES:
        before, after = original.estimate(name), changed.estimate(name)
        mean, std, new_mean, new_std = (
            u.Quantity(x).value for x in (before.mean, before.std, after.mean, after.std)
        )
        miss = new_mean - expected.get(name, lambda same: same)(mean)
        if turn := turns.get(name):
            miss = (miss + turn / 2) % turn - turn / 2
        assert abs(miss) < 0.08 * std, name
        assert new_std == pytest.approx(std, rel=0.08), name


def test_polar_and_offsets_agree(star, fit):
    time, z, original = star
    assert_same(original, fit(polar(time, z), rng=1))


def test_rotation(star, fit):
    time, z, original = star
    # The second angle puts the node on the cut at 0°.
    for angle in (77.0, -original.estimate("node").median.value):
        turned = fit(polar(time, z * np.exp(1j * np.radians(angle))))
        assert_same(original, turned, node=lambda node, angle=angle: node + angle)
        place = turned.best.ephemeris(time * u.yr)
        expected = original.best.ephemeris(time * u.yr)["position_angle"] + angle * u.deg
        assert np.cos(place["position_angle"] - expected).min() > 0.9999
    node = turned.samples["node"].value
    assert node.min() >= 0
    assert 0.3 < (node < 90).mean() < 0.7
    assert node.max() < 180


def test_mirror(star, fit):
    time, z, original = star
    assert_same(
        original, fit(polar(time, z.conj())), inclination=lambda i: 180 - i, node=lambda x: -x
    )


def test_time_shift(star, fit):
    time, z, original = star
    assert_same(original, fit(polar(time - 117.3, z)), periastron_epoch=lambda t: t - 117.3)


def test_order_units_and_whole_turns(star, fit):
    time, z, original = star
    rng = np.random.default_rng(0)
    order = rng.permutation(len(z))
    assert_same(original, fit(polar(time[order], z[order], u.mas, u.rad, rng.integers(2, size=16))))


def test_argument_and_tau_across_their_cuts(fit):
    orbit = simulate.model_binary(periastron_argument=0 * u.deg, periastron_epoch=1900 * u.yr)
    posterior = fit(simulate.campaign(1.2, measures=25, orbit=orbit, rng=1))
    assert np.ptp(posterior.samples["periastron_argument"]) > 350 * u.deg
    assert posterior.estimate("periastron_argument").std < 5 * u.deg
    assert np.ptp(posterior.samples["periastron_phase"]) > 0.9
    assert posterior.estimate("periastron_phase").std < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": "robust"},
        {"priors": Priors(geometry="isotropic")},
        {"grid": (200, 50, 60), "priors": Priors(period=[50, 500] * u.yr)},
    ],
)
@pytest.mark.slow
def test_one_seed_one_result(fit, options):
    observations = simulate.campaign(0.7, measures=30, rng=0)
    one, two = (fit(observations, 5, threads=n, **options) for n in (1, 2))
    assert_array_equal(one.samples.as_array(), two.samples.as_array())
    assert str(one) == str(two)
    assert (fit(observations, 6, **options).samples["A"] != one.samples["A"]).any()


def test_recorded_seed_repeats_a_fit(fit):
    observations = simulate.campaign(0.7, rng=0)
    first = fit(observations, None)
    assert_array_equal(fit(observations, first.settings["seed"]).samples["A"], first.samples["A"])


def mean_period(fitter):
    return fitter.fit(simulate.campaign(0.9, rng=0), rng=0).estimate("period").mean


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
@pytest.mark.slow
def test_child_fits_after_parent(method):
    fitter = BayesianOrbitFitter(threads=2)
    expected = mean_period(fitter)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(mean_period, [fitter]).get(60) == expected


def test_threads_share_a_fitter():
    fitter = BayesianOrbitFitter(threads=2)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(mean_period, [fitter] * 4)) == [mean_period(fitter)] * 4
