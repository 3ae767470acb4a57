"""What every kind of data, every noise model and every motion must do.

Each class is found by itself, so a new one fails here until it has an example.
"""

import inspect

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from astrobinary import Orbit, ScanObservations, simulate
from astrobinary.inference.datasets.base import Dataset
from astrobinary.inference.draws import Draws
from astrobinary.inference.motion import Motion
from astrobinary.inference.noise.base import NoiseModel
from astrobinary.inference.noise.gaussian import Gaussian
from astrobinary.inference.prior import Prior
from astrobinary.inference.quantities import quantities_of
from astrobinary.inference.search.core import search
from astrobinary.inference.workers import Workers
from astrobinary.observations.base import to_dataset

ORBIT = simulate.model_binary(period=4 * u.yr, semimajor_axis=0.05 * u.arcsec)
PRIOR = Prior(periods=(2.0, 9.0))
ROWS, ERROR = 60, 0.001
OWN = {"ra_offset": 0.01, "dec_offset": -0.02, "pm_ra": 0.1, "pm_dec": 0.03, "parallax": 0.02}


def kinds_of(base):
    found = [kind for child in base.__subclasses__() for kind in [child, *kinds_of(child)]]
    return [kind for kind in found if not inspect.isabstract(kind)]


def each(base):
    return pytest.mark.parametrize("kind", kinds_of(base), ids=lambda kind: kind.__name__)


def epochs(rng):
    return np.sort(rng.uniform(2014, 2020, ROWS))


def positions(rng):
    return simulate.observe(ORBIT, epochs(rng) * u.yr, error=ERROR * u.arcsec, rng=rng)


def along_scan(orbit, years, angle):
    place = orbit.ephemeris(years * u.yr)
    return place["east"].value * np.sin(angle) + place["north"].value * np.cos(angle)


def own_columns(years, angle, factor):
    sin, cos, elapsed = np.sin(angle), np.cos(angle), years - 2017
    return np.column_stack([sin, cos, elapsed * sin, elapsed * cos, factor])


def scans(rng, photocentre=False):
    years, angle = epochs(rng), rng.uniform(0, 2 * np.pi, ROWS)
    value, factor = along_scan(ORBIT, years, angle) + rng.normal(0, ERROR, ROWS), None
    if photocentre:
        factor = np.sin(2 * np.pi * years + angle)
        value += own_columns(years, angle, factor) @ [*OWN.values()]
    return ScanObservations.from_scans(
        years * u.yr,
        scan_angle=angle * u.rad,
        position=value * u.arcsec,
        error=ERROR * u.arcsec,
        parallax_factor=factor,
        reference_epoch=2017 * u.yr,
    )


EXAMPLES = {"Positions": positions, "Scans": scans, "Photocentre": lambda rng: scans(rng, True)}


@each(Dataset)
def test_dataset(kind):
    rng = np.random.default_rng(0)
    dataset = to_dataset(EXAMPLES[kind.__name__](rng))
    assert type(dataset) is kind
    dataset.check_size()
    low, high = dataset.period_limits(Prior())
    assert low < 1 < 100 < high
    found, data = search(dataset, PRIOR, Workers()), dataset.projections
    best = found.peaks.best
    assert quantities_of(best, data)["period"] == pytest.approx(4, rel=0.01)
    assert data.count == np.isfinite(dataset.measures.value).sum() - len(dataset.parameters)
    assert found.acceptable
    assert_allclose(dataset.log_likelihood(best, Workers()), -(found.residuals() ** 2).sum() / 2)

    assert (dataset.widen(data, 0.1).error > data.error).all()
    assert set(dataset.thin(data, 2.0).time) <= set(data.time)
    rows = dataset.row_fit(dataset.noise.assess(data, best, best), best)
    assert_array_equal(rows.row, np.arange(ROWS))
    assert_allclose(rows.error, ERROR)

    drawn = dataset.draw_parameters(best.take([0] * 4000), 4000, rng)
    own = dataset.best_parameters(best)
    assert_allclose(own, [OWN[name] for name in dataset.parameters], atol=3 * ERROR)
    assert (abs(drawn.mean(axis=1) - own) < 0.1 * drawn.std(axis=1)).all()


@each(Dataset)
def test_dataset_refuses_too_few_measures(kind):
    with pytest.raises(ValueError, match=f"at least {kind.fewest_measures}"):
        to_dataset(EXAMPLES[kind.__name__](np.random.default_rng(0))[:3]).check_size()


@each(NoiseModel)
def test_noise_model(kind):
    observations = positions(np.random.default_rng(0))
    dataset = to_dataset(observations).under(kind)
    noise, data, workers = dataset.noise, dataset.projections, Workers()
    peaks = search(dataset, PRIOR, workers).peaks
    best = peaks.best
    assert best.names[7:] == noise.parameters
    assert noise.start.shape == noise.parameter_errors(data, peaks.sign[0]).shape
    assert len(noise.start) == len(noise.parameters)

    # The optimiser's peak is the likelihood's, and the approximation has the same width there.
    fit = noise.approximate(data, peaks.chi2[0], peaks.weight[0], peaks.sign[0]).fit(best.orbits)
    steps = np.hstack([np.eye(4), -np.eye(4)])
    around = best.take([0] * 8)
    around.constants[:] = fit.take([0] * 8).unwhiten(2 * steps)
    drop = dataset.log_likelihood(best, workers) - dataset.log_likelihood(around, workers)
    assert_allclose(drop, 2, rtol=0.25)

    assessment = noise.assess(data, best, best)
    assert_allclose(assessment.scales, 1, rtol=0.25)
    assert assessment.flip_probability.max() < 0.01
    assert_allclose(assessment.residuals, data.value - data.fitted(best))

    backwards = to_dataset(observations[::-1]).under(kind)
    assert_allclose(
        backwards.log_likelihood(around, workers), dataset.log_likelihood(around, workers)
    )


@each(NoiseModel)
def test_conjugate_model_integrates_the_constants_out(kind):
    rng = np.random.default_rng(0)
    dataset = to_dataset(positions(rng)[::8]).under(kind)
    noise, data = dataset.noise, dataset.projections
    if not kind.conjugate:
        with pytest.raises(NotImplementedError, match="not conjugate"):
            noise.log_profile(data, np.ones(1))
        return
    best = search(dataset, PRIOR, Workers()).peaks.best
    orbits = best.orbits + np.array([[0, 0], [0, 0.02], [0, 0]])
    fit = data.fit(orbits)
    profile = noise.log_profile(data, fit.chi2)
    assert_allclose(noise.chi_square_at(data, profile[1]), fit.chi2[1])
    # A plain sum over the whitened constants, which is the default geometry's prior.
    lattice = (np.indices([25] * 4).reshape(4, -1) - 12) * 0.7
    sums = []
    for index in range(2):
        same = np.full(lattice.shape[1], index)
        draws = Draws.of(orbits[:, same], fit.take(same).unwhiten(lattice))
        sums.append(np.logaddexp.reduce(dataset.log_likelihood(draws, Workers())))
    assert sums[1] - sums[0] == pytest.approx(profile[1] - profile[0], abs=0.02)


def keplerian(years, angle, terms):
    names = "period", "periastron_epoch", "eccentricity", *"ABFG"
    units = u.yr, u.yr, 1, *[u.arcsec] * 4
    arguments = {name: x * unit for name, x, unit in zip(names, terms, units, strict=True)}
    return along_scan(Orbit.from_thiele_innes(**arguments), years, angle)


def accelerating(years, angle, terms):
    east, north = (np.polyval([*pair, 0, 0], years - 2017) for pair in terms.reshape(2, 2))
    return east * np.sin(angle) + north * np.cos(angle)


def uniform(years, angle, terms):
    return own_columns(years, angle, 0 * years)[:, :4] @ terms


# Each one's own formula, where to start fitting it, and whether it is a photocentre's.
MOTIONS = {
    "Keplerian": (keplerian, [4, 2016, 0.5, *(getattr(ORBIT, k).value for k in "ABFG")], True),
    "SingleStar": (lambda years, angle, terms: 0, [], True),
    "AcceleratingStar": (accelerating, [0] * 4, True),
    "StraightLine": (uniform, [0] * 4, False),
}


@each(Motion)
def test_motion(kind):
    formula, start, photocentre = MOTIONS[kind.__name__]
    table = scans(np.random.default_rng(0), photocentre)
    motion = kind(search(to_dataset(table).under(Gaussian), PRIOR, Workers()))
    years, angle = table["epoch"].jyear, table["scan_angle"].value
    own = [*OWN.values()] if photocentre else []

    def residuals(terms):
        model = formula(years, angle, terms[len(own) :])
        if photocentre:
            model = model + own_columns(years, angle, table["parallax_factor"]) @ terms[:5]
        return (table["position"].value - model) / ERROR

    expected = least_squares(residuals, [*own, *start], x_scale="jac")
    assert motion.chi_square == pytest.approx(2 * expected.cost, abs=0.02)
    assert motion.dof == ROWS - len(own) - len(start)
    assert_allclose(motion.residuals()[:, 0], expected.fun, atol=0.05)
