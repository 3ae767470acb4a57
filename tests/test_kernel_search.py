"""The compiled loops of the optimiser and of the grid's sums against their NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_kernel import SIZES, TWIN, kernel, random_chain, random_measures, random_orbits, rng

from astrobinary.kernel.inputs import RobustNoise, Slab

__all__ = ["kernel", "rng"]


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("bounded", [False, True])
def test_to_orbits(kernel, rng, m, bounded):
    points, arc = rng.normal(size=(3, m)) * [[9], [0.7], [0.7]], rng.random(m) < 0.5
    found, expected = (k.to_orbits(points, arc, bounded) for k in (kernel, TWIN))
    assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("arc", [False, True])
def test_coordinates_invert_and_give_their_volume(kernel, rng, arc):
    orbits = random_orbits(rng, 77) * [[1], [1], [0.49]]
    rows = kernel.from_orbits(orbits, arc)
    assert_allclose(rows, TWIN.from_orbits(orbits, arc), atol=1e-12)
    assert_allclose(kernel.to_orbits(rows[:3], arc, False), orbits, atol=1e-11)

    def natural(points):
        frequency, e, phase = kernel.to_orbits(points, arc, False)
        return np.array([np.log(frequency), e, 2 * np.pi * phase])

    slopes = [natural(rows[:3] + h) - natural(rows[:3] - h) for h in 1e-7 * np.eye(3)[..., None]]
    assert_allclose(np.linalg.slogdet(np.transpose(slopes) / 2e-7)[1], rows[3], atol=1e-5)


@pytest.mark.parametrize("m", SIZES)
def test_thiele_innes(kernel, rng, m):
    arguments = random_orbits(rng, m), rng.normal(size=(4, m))
    assert_allclose(kernel.thiele_innes(*arguments), TWIN.thiele_innes(*arguments), rtol=1e-10)


def random_noise(rng, n):
    priors = np.array([[0, 0.3, 1], [0, 0.7, 0], [0, 2.5, 0], [-2.5, 2, 0]])
    return RobustNoise(rng.permutation(n) % 3, rng.permutation(n), random_chain(rng, n), priors)


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("first", [False, True])
def test_reweight(kernel, rng, m, first):
    measures, model = random_measures(rng, 23, "mixed"), rng.normal(0, 4, (m, 23, 2))
    model[:, ~measures[:, 4:6].any(axis=1), 1] = 0
    arguments = model, measures, random_noise(rng, 23), rng.normal(size=(4, m)), first
    for found, expected in zip(kernel.reweight(*arguments), TWIN.reweight(*arguments), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("m", [1, 9, 31])
@pytest.mark.parametrize(
    ("kind", "rounds", "terms"),
    [("round", 0, 0), ("scans", 0, 5), ("mixed", 1, 0), ("mixed", 3, 0)],
)
def test_peaks(kernel, rng, m, kind, rounds, terms):
    n, step = 23, 1e-4
    measures, nuisance = random_measures(rng, n, kind), np.linalg.qr(rng.normal(size=(n, terms)))[0]
    measures[:, 3] -= nuisance @ (measures[:, 3] @ nuisance)
    only = (np.arange(n) % 6 == 0) & (kind == "mixed")
    stepped = random_orbits(rng, m)[:, None] + step * np.eye(3, 4, 1)[..., None]
    arguments = (
        *(stepped.reshape(3, -1), step, measures, only, nuisance),
        *(random_noise(rng, n), rounds, rng.normal(size=(4 if rounds else 0, m))),
        *(rng.uniform(0.2, 2, (2, m, n)) if rounds else np.ones((2, m, n))),
    )
    for found, expected in zip(kernel.peaks(*arguments), TWIN.peaks(*arguments), strict=True):
        assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


def short_arc(rng, kind, error):
    measures = random_measures(rng, 11, kind)
    measures[:, 0] /= 4
    place = TWIN.basis(np.array([[0.01], [0.5], [0.2]]), measures[:, 0])[..., 0].T
    table = measures[:, 1:].reshape(-1, 2, 3)
    table[..., :2] /= 5 * error
    table[..., 2] = (table[..., :2] @ place[..., None])[..., 0]
    table[..., 2] += rng.normal(size=(11, 2)) * table[..., :2].any(axis=2)
    return np.column_stack([measures[:, 0], table.reshape(-1, 6)])


def slab_of(e, keep, power=0.0, deviates=None):
    cuts, frequency = np.array([2000, 5, -40, 100, -0.3, -0.2]), np.geomspace(1e-4, 0.07, len(keep))
    deviates = np.zeros((4, 0)) if deviates is None else deviates
    return Slab(frequency, e, keep, power, 0.0, 1.0, -np.inf, cuts, np.zeros(15), deviates)


@pytest.mark.parametrize("phases", [3, 37, 200, 1701])
@pytest.mark.parametrize("e", [0.05, 0.8, 0.9975])
@pytest.mark.parametrize(("kind", "power"), [("round", 0.0), ("mixed", 7.0)])
def test_sum_slab(kernel, rng, phases, e, kind, power):
    keep = np.ones((max(3500 // phases, 12), phases), dtype=bool)
    arguments = slab_of(e, keep, power), short_arc(rng, kind, 0.03), np.empty((11, 0)), False
    firsts, running, totals, moments = kernel.sum_slab(*arguments)
    _, exact, expected, (mean, variance) = TWIN.sum_slab(*arguments)
    unit = np.exp(totals[0] - expected[0])
    weight = np.zeros(keep.size + 8)
    np.add.at(weight, firsts[:, None] + np.arange(8), np.diff(running, prepend=0).reshape(-1, 8))
    assert_allclose(unit * weight[:-8], np.diff(exact, prepend=0), atol=1e-10, rtol=2e-5)
    assert_allclose([unit**2 * totals[1], *totals[2:]], expected[1:], rtol=1e-6)
    varied = np.arange(15) != 3
    assert_allclose((moments[0] - mean)[varied] / variance[varied] ** 0.5, 0, atol=1e-6)
    assert_allclose(moments[1, varied], variance[varied], rtol=1e-6)


@pytest.mark.parametrize("error", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("e", [0.5, 0.9, 0.9975])
def test_nodes_give_each_chi_to_the_tolerance(kernel, rng, error, e):
    measures, none = short_arc(rng, "round", error), np.empty((11, 0))
    for cell in rng.integers(20 * 200, size=40):
        keep = np.zeros((20, 200), dtype=bool)
        keep.flat[cell] = True
        found = kernel.sum_slab(slab_of(e, keep), measures, none, False)[2]
        keep.flat[cell], keep.flat[int(found[3])] = False, True
        expected = TWIN.sum_slab(slab_of(e, keep), measures, none, False)[2]
        assert np.sqrt(-2 * found[2]) == pytest.approx(np.sqrt(-2 * expected[2]), abs=1e-5)


def test_sum_slab_draws_the_constants_about_the_best(kernel, rng):
    keep, measures, none = np.ones((90, 200), bool), short_arc(rng, "mixed", 0.1), np.empty((11, 0))
    slab = slab_of(0.4, keep, deviates=rng.normal(size=(4, 20_000)))
    mean, variance = kernel.sum_slab(slab, measures, none, False)[3][:, 8:12]
    frequency, tau = np.meshgrid(slab.frequency, (np.arange(200) + 0.5) / 200)
    orbits = np.array([frequency, 0 * tau + 0.4, 5 * frequency - tau]).reshape(3, -1)
    rows, factor = TWIN.fit(orbits, measures, none, False, True), np.zeros((18_000, 4, 4))
    factor[:, *np.tril_indices(4)] = rows[5:].T
    weight, best = np.exp((rows[0].min() - rows[0]) / 2), TWIN.thiele_innes(orbits, rows[1:5])
    own = sum(
        TWIN.thiele_innes(orbits, each.T) ** 2 for each in np.linalg.inv(factor).swapaxes(0, 1)
    )
    centre = np.average(best, 1, weight)
    assert_allclose((mean - centre) / variance**0.5, 0, atol=0.05)
    assert_allclose(variance, np.average((best.T - centre).T ** 2 + own, 1, weight), rtol=0.15)
