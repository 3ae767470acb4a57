"""Fits with velocities, against a simulation that uses none of the package's formulae."""

import astropy.units as u
import numpy as np
import pytest
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from velocity_calibration import (
    KINDS,
    KM_S,
    amplitude,
    make_pair,
    nights,
    observe_positions,
    observe_velocities,
    true_velocities,
)

from astrobinary import FitWarning, Priors, VelocityObservations, VisualBinaryObservations

PAIR = make_pair(5.0, 0.4, 1.2, 0.8, 0.04, 2.0, 4.1, 5.2, 2003.0, -12.0)


def star(seed=0, pair=PAIR, positions=14, errors=(0.1, 0.2), spectra=24, span=12):
    rng = np.random.default_rng(seed)
    years = [2000 + span * np.sort(rng.random(count)) for count in (positions, spectra)]
    return observe_positions(pair, years[0], 0.002, rng), observe_velocities(
        pair, years[1], errors, rng
    )


def assert_holds(estimate, truth, precision):
    """The truth is inside the 99.9 % interval, and the error is under a share of it."""
    lower, upper = (u.Quantity(end).value for end in estimate.interval(0.999))
    assert lower < truth < upper
    assert u.Quantity(estimate.upper - estimate.lower).value / 2 < precision * abs(truth)


def assert_masses(masses, precision, pair=PAIR):
    for estimate, truth in zip(masses, (pair.primary, pair.secondary), strict=True):
        assert_holds(estimate, truth, precision)


def test_double_lined(fit):
    posterior = fit(list(star()))
    assert_masses(posterior.component_masses(), 0.04)
    assert_holds(posterior.total_mass(), 2.0, 0.04)
    truths = {
        "parallax": 40,
        "mass_ratio": 0.8 / 1.2,
        "primary_semiamplitude": amplitude(PAIR),
        "secondary_semiamplitude": amplitude(PAIR, 1),
        "systemic_velocity": -12,
        "node": np.degrees(PAIR.node),
        "periastron_argument": np.degrees(PAIR.argument),
    }
    for name, truth in truths.items():
        assert_holds(posterior.estimate(name), truth, 0.02)
    assert posterior.best.node.value == pytest.approx(np.degrees(PAIR.node), abs=2)
    assert posterior.diagnostics.warnings == []


def test_the_other_stars_velocities_give_the_other_node(fit):
    positions, velocities = star()
    velocities["component"] = velocities["component"][::-1]
    posterior = fit([velocities, positions])
    assert_holds(posterior.estimate("node"), np.degrees(PAIR.node) - 180, 0.02)
    assert_masses(posterior.component_masses()[::-1], 0.04)


@pytest.mark.parametrize("component", ["primary", "secondary"])
@pytest.mark.slow
def test_single_lined_with_a_parallax(fit, component):
    positions, velocities = star()
    velocities = velocities[velocities["component"] == component]
    later = fit([positions, velocities]).component_masses(40 * u.mas, 0.4 * u.mas)
    velocities.parallax, velocities.parallax_error = [40, 0.4] * u.mas
    fitted = fit([positions, velocities]).component_masses()
    assert_masses(fitted, 0.08)
    for one, other in zip(later, fitted, strict=True):
        assert abs(one.median - other.median) < 0.15 * one.std
        assert one.std.value == pytest.approx(other.std.value, rel=0.1)


def test_relative_velocities_give_the_parallax(fit):
    positions, both = star()
    difference = np.diff(both["velocity"].reshape(2, -1), axis=0)[0]
    relative = VelocityObservations.from_velocities(
        both["epoch"][:3], velocity=difference[:3], error=0.23 * KM_S, component="relative"
    )
    posterior = fit([positions, relative])
    assert_holds(posterior.estimate("parallax"), 40, 0.05)
    assert_holds(posterior.total_mass(), 2.0, 0.15)
    with pytest.raises(ValueError, match="do not part the total mass"):
        posterior.component_masses()


def test_one_position_and_a_parallax(fit):
    positions, velocities = star(positions=1)
    positions.parallax, positions.parallax_error = [40, 0.2] * u.mas
    posterior = fit([positions, velocities])
    assert_masses(posterior.component_masses(), 0.3)
    # One position cannot tell the sense of the motion.
    assert np.mean(posterior.samples["inclination"] > 90 * u.deg) == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_flipped_positions(fit):
    positions, velocities = star()
    for name in ("north", "east"):
        positions[name][[2, 9]] *= -1
    posterior = fit([positions, velocities])
    assert posterior.diagnostics.flipped == [2, 9]
    assert_masses(posterior.component_masses(), 0.05)


def test_against_a_brute_force_sum(fit):
    """Few noisy velocities of a circular orbit, where the priors of K and the jitter matter."""
    rng = np.random.default_rng(3)
    years = np.sort(rng.uniform(0, 3, 10))
    values = 1.5 * np.cos(2 * np.pi * years) + rng.normal(0, 0.6, 10)
    table = VelocityObservations.from_velocities(
        (2000 + years) * u.yr, velocity=values * KM_S, error=0.3 * KM_S
    )
    samples = fit(
        table, priors=Priors(period=[0.8, 1.3] * u.yr, eccentricity=0), noise="scaled"
    ).samples

    def cells(low, high, count):
        return low + (high - low) * (np.arange(count) + 0.5) / count

    period, size = np.exp(cells(np.log(0.8), np.log(1.3), 120)), cells(0, 5, 125)
    curve = np.cos(2 * np.pi * years / period[:, None, None] + cells(0, 2 * np.pi, 72)[:, None])
    # The zero point integrates out, with a factor of the error.
    curve, values = curve - curve.mean(axis=-1, keepdims=True), values - values.mean()
    squares = values @ values - 2 * size * (curve @ values)[..., None]
    squares += size**2 * (curve**2).sum(axis=-1)[..., None]
    terms = []
    for jitter in np.exp(cells(-9, 2.5, 60)):
        variance, prior = 0.3**2 + jitter**2, np.log(jitter / (jitter + 0.075) ** 1.5)
        terms.append(logsumexp(-squares / (2 * variance), axis=1) - 4.5 * np.log(variance) + prior)
    weight = np.exp(logsumexp(terms, axis=0)) / (size + 0.075)
    for name, grid, axis in (("period", period, 1), ("primary_semiamplitude", size, 0)):
        share = weight.sum(axis=axis) / weight.sum()
        found = (samples[name].value[:, None] < grid).mean(axis=0)
        assert_allclose(found, share.cumsum() - share / 2, atol=0.03)


@pytest.mark.parametrize("kind", ["alone", "eccentric"])
@pytest.mark.parametrize("seed", range(3))
def test_velocities_alone(fit, kind, seed):
    pair, table = KINDS[kind](np.random.default_rng(seed))
    posterior = fit(table)
    assert_holds(posterior.estimate("period"), pair.period, 0.05)
    assert_holds(posterior.estimate("eccentricity"), pair.e, 0.05 / pair.e)
    function = (pair.secondary * np.sin(pair.inclination)) ** 3 / (
        pair.primary + pair.secondary
    ) ** 2
    assert_holds(posterior.mass_function(), function, 1)


def test_a_period_under_a_day(fit):
    pair, rng = (
        make_pair(0.43 / 365.25, 0, 1, 0.7, 0.01, 1.0, 0, 0, 2000, 5),
        np.random.default_rng(0),
    )
    posterior = fit(
        observe_velocities(pair, nights(rng, 25, 10), [2, 3], rng), priors=Priors(eccentricity=0)
    )
    assert_holds(posterior.estimate("period"), pair.period, 1e-5)
    assert_holds(posterior.estimate("primary_minimum_mass"), np.sin(1.0) ** 3, 0.05)
    assert posterior.best.periastron_argument == 0
    years = 2005 + np.arange(5) / 4000
    found = posterior.best.ephemeris(years * u.yr)["secondary_velocity"].value
    assert_allclose(found, true_velocities(pair, years)[1], atol=4)


def test_aliases_are_modes(fit):
    """Two short runs a year apart cannot count the revolutions between them."""
    pair, rng = make_pair(0.03, 0.1, 1, 0.3, 0.01, 1.0, 1, 0, 2000, 5), np.random.default_rng(0)
    years = 2000 + rng.uniform(0, 0.04, 24) + 3 * (np.arange(24) % 2)
    posterior = fit(observe_velocities(pair, years, [2], rng))
    revolutions = np.sort([3 / mode.best.period.value for mode in posterior.modes])
    assert len(revolutions) > 1
    assert_allclose(np.diff(revolutions), 1, atol=0.05)
    assert np.abs(revolutions - 100).min() < 0.05
    assert "modes" in posterior.diagnostics.warning_codes
    for mode in posterior.modes:
        residuals = mode.posterior.residuals()["residual"].value
        assert abs(residuals.mean()) < 0.5


def test_instruments_jitter_and_outliers(fit):
    rng = np.random.default_rng(0)
    old, new = (
        observe_velocities(PAIR, start + 8 * rng.random(30), [0.05], rng) for start in (2000, 2006)
    )
    old["velocity"] += rng.normal(30, 0.4, 30) * KM_S
    new["velocity"][7] += 3 * KM_S
    posterior = fit([old, new])
    first, second = posterior.diagnostics.instruments
    assert (first["instrument"], second["instrument"]) == ("table 1", "table 2")
    assert first["zero_point"] - second["zero_point"] == pytest.approx(30, abs=0.25)
    assert first["jitter"] == pytest.approx(0.4, rel=0.4)
    assert second["jitter"] < 0.05
    assert 37 in posterior.diagnostics.velocity_outliers
    assert_holds(posterior.estimate("primary_semiamplitude"), amplitude(PAIR), 0.005)


def test_a_zero_point_for_each_star_where_needed(fit):
    velocities = star()[1]
    assert len({entry["zero_point"] for entry in fit(velocities).diagnostics.instruments}) == 1
    velocities["velocity"][velocities["component"] == "secondary"] += 4 * KM_S
    zero_points = [entry["zero_point"] for entry in fit(velocities).diagnostics.instruments]
    assert zero_points == pytest.approx([-12, -8], abs=0.2)


@pytest.mark.parametrize("swapped", [[3, 11], range(0, 24, 3)])
def test_swapped_twins(fit, swapped):
    pair = make_pair(0.2, 0.3, 1.0, 0.97, 0.04, 1.0, 2.0, 1.0, 2003.0, 7.0)
    velocities = star(pair=pair, errors=(0.2, 0.2))[1]
    values = velocities["velocity"].value.reshape(2, -1)
    values[:, swapped] = values[::-1, swapped]
    posterior = fit(velocities)
    clear = np.flatnonzero(np.abs(values[0] - values[1]) > 1)
    assert set(posterior.diagnostics.swapped) & set(clear) == set(swapped) & set(clear)
    assert_holds(posterior.modes[0].posterior.estimate("mass_ratio"), 0.97, 0.01)
    assert np.abs(posterior.residuals()["residual"].value).max() < 1


def test_weights_in_place_of_errors(fit):
    rng = np.random.default_rng(0)
    years, weight = 2000 + 12 * rng.random(60), np.tile([1, 25], 30)
    values = true_velocities(PAIR, years)[0] + rng.normal(0, 0.5 / np.sqrt(weight))
    posterior = fit(
        VelocityObservations.from_velocities(years * u.yr, velocity=values * KM_S, weight=weight)
    )
    assert_allclose(posterior.residuals()["error"].value[:2], [0.5, 0.1], rtol=0.3)


@pytest.mark.slow
def test_invariance(fit):
    """Neither the order of rows and tables, nor units, nor threads matter."""
    positions, velocities = star()
    first = fit([positions, velocities], threads=1)
    assert_array_equal(
        first.samples["period"], fit([positions, velocities], threads=2).samples["period"]
    )
    velocities = velocities[::-1]
    velocities["velocity"] = velocities["velocity"].to(u.m / u.s)
    second = fit([velocities, positions[:6], positions[6:]])
    assert (
        abs(second.total_mass().median - first.total_mass().median) < 0.1 * first.total_mass().std
    )
    residuals = (each.residuals(velocities=True)["residual"].value for each in (first, second))
    assert_allclose(next(residuals), next(residuals)[::-1], atol=0.01)


def test_a_mass_prior(fit):
    positions, velocities = star(positions=3, errors=[0.1])
    positions.parallax, positions.parallax_error = [40, 0.4] * u.mas
    posterior = fit([positions, velocities], priors=Priors(total_mass=[2, 0.02] * u.solMass))
    assert posterior.total_mass().std.value == pytest.approx(0.02, rel=0.15)
    assert_masses(posterior.component_masses(), 0.05)
    assert posterior.diagnostics.warning_codes == ["mass-prior-decides"]


def codes(fit, tables, **options):
    return fit(tables, **options).diagnostics.warning_codes


def test_datasets_that_disagree(fit):
    other = make_pair(5.0, 0.4, 1.2, 0.8, 0.04, 2.0, 4.4, 5.2, 2003.1, -12.0)
    assert "datasets-disagree" in codes(fit, [star()[0], star(pair=other)[1]])


@pytest.mark.parametrize(("parallax", "used"), [(40, True), (50, False)])
def test_a_given_parallax(fit, parallax, used):
    positions, velocities = star()
    positions.parallax, positions.parallax_error = [parallax, 0.1] * u.mas
    posterior = fit([positions, velocities])
    assert posterior.diagnostics.parallax_used is used
    assert posterior.diagnostics.warning_codes == ([] if used else ["parallax-disagrees"])
    assert_holds(posterior.estimate("parallax"), 40, 0.003 if used else 0.02)
    assert_masses(posterior.component_masses(), 0.04)


def test_a_parallax_that_leaves_the_primary_no_mass(fit):
    positions, velocities = star(errors=[0.1])
    positions.parallax, positions.parallax_error = [200, 1] * u.mas
    posterior = fit([positions, velocities])
    assert posterior.diagnostics.warning_codes == ["parallax-disagrees"]
    assert "solMass" not in str(posterior).partition("mass function")[2].partition("\n")[2]
    with (
        pytest.warns(FitWarning, match="contradict"),
        pytest.raises(ValueError, match="leave no mass"),
    ):
        posterior.component_masses()


def test_stars_that_move_together(fit):
    velocities = star()[1]
    velocities["velocity"][24:] = -24 * KM_S - velocities["velocity"][24:]
    assert "stars-in-step" in codes(fit, velocities)


def test_a_third_body(fit):
    velocities = star(errors=[0.1], spectra=80)[1]
    velocities["velocity"] += 1.5 * np.sin(velocities["epoch"].jyear * 4) * KM_S
    assert {"velocity-trend", "velocity-scatter"} <= set(codes(fit, velocities))


def test_a_prior_on_e_that_the_velocities_oppose(fit):
    assert "prior-conflict" in codes(fit, star()[1], priors=Priors(eccentricity=0))


def test_a_drift_gives_no_mass(fit):
    posterior = fit(star(errors=[0.01], span=0.1)[1])
    assert posterior.diagnostics.prior_dominated
    assert posterior.diagnostics.effective_samples > 1000


@pytest.mark.slow
def test_constant_velocities(fit):
    rng = np.random.default_rng(0)
    table = VelocityObservations.from_velocities(
        nights(rng, 30, 3) * u.yr, velocity=rng.normal(9, 0.1, 30) * KM_S, error=0.1 * KM_S
    )
    posterior = fit(table)
    assert posterior.diagnostics.warning_codes == ["no-orbit"]
    assert posterior.summary()["name"].tolist() == ["systemic_velocity"]
    gamma = posterior.estimate("systemic_velocity")
    assert gamma.median.value == pytest.approx(table["velocity"].value.mean(), abs=0.005)
    assert gamma.std.value == pytest.approx(0.1 / np.sqrt(30), rel=0.25)
    with pytest.raises(ValueError, match="no evidence for an orbit"):
        posterior.mass_function()


def test_refusals(fit):
    positions, velocities = star()
    lonely = velocities[:3]
    lonely["instrument"] = ["a", "b", "c"]
    stray = velocities[:25]
    stray["instrument"] = ["a"] * 24 + ["b"]
    separations = VisualBinaryObservations.from_polar(
        positions["epoch"],
        separation=0.1 * u.arcsec,
        position_angle=Masked(np.zeros(14) * u.deg, True),
    )
    for tables, options, message in [
        (stray, {}, "velocity of the secondary is the only one"),
        ([separations, velocities], {}, "No position has both"),
        (velocities[:5], {}, "Too few measures"),
        ([positions, lonely], {}, "The velocities say nothing"),
        (velocities, {"grid": (9, 9, 9)}, "need the adaptive method"),
        (velocities, {"priors": Priors(total_mass=[1, 1] * u.solMass)}, "give no total mass"),
        (velocities["epoch", "velocity", "component"], {"noise": "gaussian"}, "row 0 of the veloc"),
        ([], {}, "is empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(tables, **options)
    positions.parallax, velocities.parallax = [40, 41] * u.mas
    with pytest.raises(ValueError, match="different parallaxes"):
        fit([positions, velocities])


def test_whole_days_have_exact_aliases(fit):
    pair, rng = (
        make_pair(1.4 / 365.25, 0.1, 1, 0.7, 0.01, 1, 1, 0, 2000, 5),
        np.random.default_rng(0),
    )
    table = observe_velocities(pair, 2000 + rng.choice(90, 25, False) / 365.25, [0.5, 0.5], rng)
    found = fit(table).diagnostics
    assert "alias" in found.warning_codes
    assert 365.25 * found.alias_periods[0] == pytest.approx(1.4, abs=0.001)
    modes = fit(table, priors=Priors(period=[0.73, 365] * u.day)).modes
    periods = sorted(mode.best.period.to_value(u.day) for mode in modes)
    assert periods == pytest.approx([7 / 9, 1.4, 3.5], abs=0.001)


def test_a_noisy_drift_is_no_single_star(fit):
    years = np.sort(np.random.default_rng(0).uniform(0, 3, 13))
    values = np.random.default_rng(1).normal(9 + years / 2, 0.1)
    table = VelocityObservations.from_velocities(
        (2000 + years) * u.yr, velocity=values * KM_S, error=0.1 * KM_S
    )
    found = fit(table).diagnostics
    assert found.orbit_detected
    assert found.prior_dominated


def test_velocities_in_the_wrong_unit(fit):
    velocities = star(errors=[0.1])[1]
    for name in ("velocity", "error"):
        velocities[name] *= 1000
    assert "impossible-mass" in codes(fit, velocities)


def test_velocities_of_another_star(fit):
    positions, velocities = star(errors=[0.1])
    velocities["velocity"] = np.random.default_rng(0).normal(3, 0.1, 24) * KM_S
    assert "constant-velocities" in codes(fit, [positions, velocities])
