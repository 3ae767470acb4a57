"""The parts of a fit with absolute astrometry, each against a sum or a fit made another way."""

from dataclasses import replace

import astropy.units as u
import dark_companion as star
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astrobinary import Priors, VisualBinaryObservations
from astrobinary.inference.absolute.conditional import Conditional
from astrobinary.inference.absolute.selection import select_model
from astrobinary.inference.workers import Workers
from astrobinary.observations.combine import combine
from astrobinary.observations.photocentres import to_photocentres
from astrobinary.observations.proper_motions import to_proper_motions
from astrobinary.observations.velocities import to_velocities
from astrobinary.priors import to_prior

SHARE = star.SECONDARY / (star.PRIMARY + star.SECONDARY)


def offsets(orbit, time):
    place = orbit.ephemeris(time * u.yr)
    return -SHARE * np.array([place["north"].value, place["east"].value])


def test_a_proper_motion_is_the_slope_of_a_line_over_its_mission():
    orbit = star.orbit(7)
    motions = replace(
        to_proper_motions(star.motions(orbit)), epoch=np.array([[1991.1, 1991.5], [2015.8, 2016.2]])
    )
    lines = np.empty((2, 2, 2))
    for mission, axis in np.ndindex(2, 2):
        time = np.linspace(-0.5, 0.5, 4001) * motions.lengths[mission]
        along = offsets(orbit, motions.epoch[mission, axis] + time)[axis]
        lines[mission, axis] = np.polyfit(time, along, 1)
    long_term = (lines[1, :, 1] - lines[0, :, 1]) / (motions.epoch[1] - motions.epoch[0])
    found = np.tensordot(motions.weights, offsets(orbit, motions.time))
    assert_allclose(found, [lines[0, :, 0], long_term, lines[1, :, 0]], atol=2e-5)


def test_given_scans_reproduce_the_simulated_fits_of_a_short_period():
    orbit, tiny = star.orbit(1.3), 1e-6 * u.mas / u.yr
    table = star.motions(orbit, keep_scans=True, hipparcos_error=tiny, gaia_error=tiny)
    motions = to_proper_motions(table)
    left = motions.value - np.tensordot(motions.weights, offsets(orbit, motions.time))
    assert np.ptp(motions.value, axis=0).min() > 1e-4
    assert_allclose(left, [[-0.05, 0.1]] * 3, atol=1e-8)


@pytest.mark.parametrize("period", [2, 30])
@pytest.mark.slow
def test_the_doubt_is_the_error_of_taking_the_scans_as_even(period):
    errors = []
    for seed in range(25):
        orbit = star.orbit(period, periastron_epoch=(2017 + seed * period / 25) * u.yr)
        scanned = to_proper_motions(star.motions(orbit, keep_scans=True, rng=seed))
        even = replace(scanned, scans=(None, None))
        true, taken = (np.tensordot(m.weights, offsets(orbit, m.time)) for m in (scanned, even))
        errors.append(
            (true - taken) / np.sqrt(even.about(offsets(orbit, even.time)).doubt[:, None])
        )
    assert_allclose(np.sqrt(np.mean(np.square(errors), axis=(0, 2))), 1, atol=0.5)


@pytest.mark.parametrize("free", [False, True])
def test_the_proposal_runs_backward_as_it_ran_forward(free):
    orbit = star.orbit()
    tables = combine([star.motions(orbit), star.velocities(orbit, component="both")])
    velocities, prior = to_velocities(tables.velocities), to_prior(Priors(), None)
    found = select_model(to_photocentres(tables), velocities, None, None, prior, Workers())
    conditional, rng = Conditional.about(found.model, found.peaks, free), np.random.default_rng(0)
    orbits = found.peaks.best.orbits * rng.normal(1, 0.01, (3, 200))
    white = rng.normal(size=(200, conditional.dimensions))
    draws, density = conditional.forward(orbits, white, None, rng, Workers())
    kept = np.isfinite(density)
    again = conditional.backward(draws.take(kept), Workers())
    assert kept.mean() > 0.8
    assert_allclose(again[0], white[kept], atol=1e-4)
    assert_allclose(again[1], density[kept], atol=1e-4)


def place(year, period, e, passage, inclination, argument):
    """North + i east for a = 1 and Ω = 0, with none of the package's formulae."""
    mean = 2 * np.pi * ((year - passage) / period % 1)
    anomaly = np.full_like(mean, np.pi)
    for _ in range(12):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    plane = (np.cos(anomaly) - e + 1j * np.sqrt(1 - e * e) * np.sin(anomaly)) * np.exp(
        1j * argument
    )
    return plane.real + 1j * plane.imag * np.cos(inclination)


@pytest.mark.slow
def test_the_masses_are_those_of_a_sum_over_the_prior(fit):
    orbit, error, periods = star.orbit(150, periastron_epoch=2050 * u.yr), 0.08, [50, 500]
    loose = 2.0 * u.mas / u.yr
    table = star.motions(orbit, hipparcos_error=loose, gaia_error=loose / 2)
    time = np.array([2010.0, 2000.0, 2020.0])
    true = orbit.ephemeris(time * u.yr)
    positions = VisualBinaryObservations.from_offsets(
        time * u.yr, north=true["north"], east=true["east"], error=error * u.arcsec
    )
    posterior = fit([positions, table], priors=Priors(period=periods * u.yr), noise="gaussian")

    rng, size, motions = np.random.default_rng(0), 1_500_000, to_proper_motions(table)
    period = np.exp(rng.uniform(*np.log(periods), size))
    shape = period, rng.random(size), rng.random(size) * period
    shape = *shape, np.arccos(rng.uniform(-1, 1, size)), rng.uniform(0, 2 * np.pi, size)
    measured = true["north"].value + 1j * true["east"].value
    # The first position sets a and Ω. Their prior is uniform in log a and Ω: 1/ρ² in the plane.
    first = measured[0] + error * (rng.normal(size=(size, 2)) @ [1, 1j])
    scale = first / place(time[0], *shape)
    chi2 = sum(abs(scale * place(time[k], *shape) - measured[k]) ** 2 for k in (1, 2)) / error**2
    kept = rng.random(size) < np.exp(-chi2 / 2) * (abs(measured[0]) / 2 / abs(first)) ** 2 * 2.5
    shape, scale = [each[kept] for each in shape], scale[kept]

    lines = np.empty((2, 2, 2, len(scale)))
    for mission, axis in np.ndindex(2, 2):
        steps = np.linspace(-0.45, 0.45, 10) * motions.lengths[mission]
        path = -scale * place(motions.epoch[mission, axis] + steps[:, None], *shape)
        lines[mission, axis] = np.polyfit(steps, path.imag if axis else path.real, 1)
    long_term = (lines[1, :, 1] - lines[0, :, 1]) / np.diff(motions.epoch, axis=0).T
    model = np.array([lines[0, :, 0] - long_term, lines[1, :, 0] - long_term]).reshape(4, -1)
    value = (motions.value[[0, 2]] - motions.value[1]).ravel()
    covariance = np.tile(motions.covariance[1], (2, 2))
    covariance[:2, :2] += motions.covariance[0]
    covariance[2:, 2:] += motions.covariance[2]
    share = 1e-4 * (1e4 + 1) ** rng.random((60, len(scale))) - 1e-4
    mass = np.broadcast_to((abs(scale) / table.parallax.to_value(u.arcsec)) ** 3, share.shape)
    mass = mass / shape[0] ** 2
    weight = stats.multivariate_normal(value, covariance).pdf(share[..., None] * model.T)
    weight /= 1 + (mass / 200) ** 2

    levels = np.array([0.05, 0.16, 0.5, 0.84, 0.95])
    assert weight.sum() ** 2 / (weight.sum(axis=0) ** 2).sum() > 2000
    for found, summed in zip(posterior.component_masses(), (1 - share, share), strict=True):
        below = [
            (weight * (summed * mass < q)).sum() for q in np.quantile(found.samples.value, levels)
        ]
        assert_allclose(np.divide(below, weight.sum()), levels, atol=0.03)
