"""The compiled loops against their NumPy twin, on every instruction set that can run."""

from fractions import Fraction
from itertools import product
from math import factorial

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from astrobinary.kernel import Kernel, supported
from astrobinary.kernel.inputs import SparseTerms
from astrobinary.kernel.terms import ANEW, FROM_ANGLES, FROM_START, Setup
from astrobinary.kernel.twin import Twin, term_coefficients

TWIN = Twin()
SIZES = [1, 31, 77]


@pytest.fixture(params=supported())
def kernel(request):
    return Kernel(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def random_orbits(rng, m):
    return np.array([10 ** rng.uniform(-2, 0, m), rng.uniform(0, 0.99, m), rng.uniform(-1, 1, m)])


def random_measures(rng, n, kind):
    angle = rng.uniform(0, 2 * np.pi, n)
    first = rng.uniform(1, 9, n)
    second = {
        "round": first,
        "elliptical": rng.uniform(1, 9, n),
        "scans": np.zeros(n),
        "mixed": first * (np.arange(n) % 3 > 0),
    }[kind]
    one = first * np.array([np.cos(angle), np.sin(angle), rng.normal(size=n)])
    two = second * np.array([-np.sin(angle), np.cos(angle), rng.normal(size=n)])
    return np.vstack([rng.uniform(-20, 20, n), one, two]).T


def exact_mean_anomaly(anomaly, e):
    x = Fraction(anomaly)
    sine = sum((-1) ** k * x ** (2 * k + 1) / factorial(2 * k + 1) for k in range(20))
    return float(x - Fraction(e) * sine)


@pytest.mark.parametrize("e", [0, 1e-9, 0.3, 0.7, 0.9, 0.99, 0.9999, 1 - 1e-6, 1 - 1e-9])
def test_kepler_to_machine_precision(kernel, e):
    anomaly = np.concatenate([[0], np.geomspace(1e-12, 0.1, 60), np.linspace(0.1, np.pi, 120)])
    mean = np.array([exact_mean_anomaly(x, e) for x in anomaly])
    for sign in (1, -1):
        found, sine, versine = kernel.kepler(sign * mean, np.full_like(mean, e))
        assert_allclose(found, sign * anomaly, rtol=1e-15)
        assert_allclose(sine, np.sin(sign * anomaly), atol=2e-15, rtol=0)
        assert_allclose(versine, 2 * np.sin(anomaly / 2) ** 2, rtol=2e-15)


@pytest.mark.parametrize("m", SIZES)
def test_basis(kernel, rng, m):
    arguments = random_orbits(rng, m), rng.uniform(-20, 20, 7)
    assert_allclose(kernel.basis(*arguments), TWIN.basis(*arguments), atol=1e-10)


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("kind", ["round", "elliptical", "scans", "mixed"])
@pytest.mark.parametrize("full", [True, False])
def test_fit(kernel, rng, m, kind, full):
    arguments = random_orbits(rng, m), random_measures(rng, 13, kind), np.empty((13, 0))
    found, expected = (k.fit(*arguments, False, full) for k in (kernel, TWIN))
    assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


def test_fit_of_several_tables(kernel, rng):
    tables = np.array([random_measures(rng, 13, kind) for kind in ("round", "mixed", "scans")])
    tables[:, :, 0] = tables[0, :, 0]
    arguments = random_orbits(rng, 45), tables, np.empty((13, 0)), False, True
    assert_allclose(kernel.fit(*arguments), TWIN.fit(*arguments), rtol=1e-8, atol=1e-8)


def test_rough_fit_is_near_the_exact_one(kernel, rng):
    orbits, measures = random_orbits(rng, 500), random_measures(rng, 13, "elliptical")
    arguments = orbits, measures, np.empty((13, 0)), False, False
    assert_allclose(kernel.fit(*arguments, True), TWIN.fit(*arguments), rtol=2e-3)
    squares = rng.uniform([-20, 1, -1, -1], [20, 9, 1, 1], (13, 4))
    found = kernel.fit_squares(orbits, squares, True)
    assert_allclose(found, TWIN.fit_squares(orbits, squares), rtol=1e-2)


@pytest.mark.parametrize("slower", [1, 300])
def test_fit_with_nuisance_terms(kernel, rng, slower):
    measures = random_measures(rng, 40, "scans")
    axes = measures[:, 1:3]
    columns = np.column_stack([axes, axes * measures[:, :1], rng.normal(size=40)])
    nuisance = np.linalg.qr(columns)[0]
    measures[:, 3] -= nuisance @ (nuisance.T @ measures[:, 3])
    orbits = random_orbits(rng, 45) / [[slower], [1], [1]]
    found, expected = (k.fit(orbits, measures, nuisance, True, True) for k in (kernel, TWIN))
    assert_allclose(found[0], expected[0], rtol=1e-6)
    assert_allclose(found[1:5], expected[1:5], rtol=1e-3)


def test_fit_with_an_offset_alone(kernel, rng):
    measures = random_measures(rng, 20, "scans")
    offset = np.linalg.qr(np.hypot(*measures[:, 1:3].T)[:, None])[0]
    measures[:, 3] -= offset @ (offset.T @ measures[:, 3])
    orbits = random_orbits(rng, 45) / [[30], [1], [1]]
    found, expected = (k.fit(orbits, measures, offset, False, False) for k in (kernel, TWIN))
    assert_allclose(found, expected, rtol=1e-8)


def test_singular_fit_is_flagged_and_finite(kernel, rng):
    measures = random_measures(rng, 6, "round")
    measures[:, 0] = np.arange(6) + 0.25
    orbits, none = np.array([[1.0], [0.3], [0.1]]), np.empty((6, 0))
    result = kernel.fit(orbits, measures, none, False, True)
    assert np.isfinite(result).all()
    assert result[-1] == 0
    assert_allclose(result[0], TWIN.fit(orbits, measures, none, False, False)[0])


def test_result_does_not_depend_on_place_in_block(kernel, rng):
    orbits, rest = random_orbits(rng, 77), (random_measures(rng, 9, "mixed"), np.empty((9, 0)))
    whole = kernel.fit(orbits, *rest, False, True)
    assert_array_equal(kernel.fit(orbits[:, 5:], *rest, False, True), whole[:, 5:])


@pytest.mark.parametrize("m", SIZES)
def test_fit_squares(kernel, rng, m):
    squares = rng.uniform([-20, 1, -1, -1], [20, 9, 1, 1], (13, 4))
    orbits = random_orbits(rng, m)
    found = kernel.fit_squares(orbits, squares)
    assert_allclose(found, TWIN.fit_squares(orbits, squares), rtol=1e-7)


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("n", [5, 900])
@pytest.mark.parametrize("terms", [0, 9])
def test_robust(kernel, rng, m, n, terms):
    measures, group = random_measures(rng, n, "mixed"), rng.integers(3, size=n)
    measures[measures[:, 4:6].any(axis=1) & (np.arange(n) % 4 == 0), 1:4] = 0
    chain = random_chain(rng, n)
    chain[:, 3] = ~measures[:, 4:6].any(axis=1) & (rng.random(n) < 0.5)
    chain[~measures[:, 1:3].any(axis=1), 3] = 2
    arguments = (
        random_orbits(rng, m),
        rng.normal(size=(4, m)),
        rng.uniform(0.1, 9, (3, m)),
        rng.uniform(0, 0.5, m),
        measures,
        group,
        chain,
        random_terms(rng, group, terms),
        True,
    )
    assert_allclose(kernel.robust(*arguments), TWIN.robust(*arguments), rtol=1e-9, atol=1e-9)


def random_chain(rng, n):
    return np.column_stack([*rng.uniform(0.01, 0.99, (2, n)), rng.random(n) < 0.7, np.zeros(n)])


def random_terms(rng, group, count):
    owner = rng.integers(3, size=count)
    row, term = np.nonzero((group[:, None] == owner) & (rng.random((len(group), count)) < 0.6))
    effect, dense = rng.normal(0, 0.4, (len(row), 2)), np.zeros((len(group), 2, count))
    dense[row, :, term] = effect
    factor = np.linalg.cholesky(np.eye(count) + np.einsum("npk,npl->kl", dense, dense))
    line, column = np.nonzero(factor)
    starts = np.searchsorted(row, np.arange(len(group) + 1))
    rows = np.searchsorted(line, np.arange(count + 1))
    return SparseTerms(owner, starts, term, effect, rows, column, factor[line, column])


def test_flips_against_every_pattern(kernel, rng):
    n, flip = 5, np.array([0.2, 0.01])
    chain, ratio = random_chain(rng, n), np.exp(rng.normal(0, 3, (2, n)))
    patterns = np.array(list(product([0, 1], repeat=2 * n)))
    reverse, against = patterns[:, :n], patterns[:, n:]
    to_reverse = np.where(np.pad(reverse, [(0, 0), (1, 0)])[:, :n], chain[:, 1], chain[:, 0])
    for index in range(2):
        lone = flip[index] * chain[:, 2]
        weight = np.prod(
            np.where(reverse, to_reverse, 1 - to_reverse)
            * np.where(against, lone, 1 - lone)
            * ratio[index] ** (reverse ^ against),
            axis=1,
        )
        for each in (kernel, TWIN):
            factor, flipped, alone = each.flips(ratio, flip, chain)[:, index]
            assert_allclose(factor.prod(), weight.sum())
            assert_allclose(flipped, weight @ (reverse ^ against) / weight.sum())
            assert_allclose(alone, weight @ against / weight.sum())


def test_robust_refuses_indices_out_of_range(kernel, rng):
    group = np.zeros(6, dtype=int)
    first = random_orbits(rng, 2), np.ones((4, 2)), np.ones((3, 2)), np.zeros(2)
    first = *first, random_measures(rng, 6, "round"), group, random_chain(rng, 6)
    terms = random_terms(rng, group, 9)
    for name in ("group", "start", "term", "row_start", "column"):
        with pytest.raises(ValueError, match="indices from 0"):
            kernel.robust(*first, terms._replace(**{name: getattr(terms, name) + 99}), False)


@pytest.mark.parametrize("phases", [1, 7, 37, 200])
@pytest.mark.parametrize("e", [0.05, 0.6, 0.9975])
def test_screen_never_drops_a_good_cell(kernel, rng, phases, e):
    time = np.sort(rng.uniform(0, 40, 9))
    north, east = TWIN.basis(np.array([[0.01], [e], [-0.3]]), time)[..., 0]
    positions = np.column_stack([time, rng.uniform(100, 900, 9), north, east])
    frequency = np.geomspace(1e-5, 0.3, 41)
    window = rng.integers(phases + 1, size=(41, 2))
    window[::2, 1] = phases
    for limit in (3.0, 100.0):
        arguments = frequency, window, e, phases, positions
        kept = kernel.screen(*arguments, limit)
        assert (kept >= TWIN.screen(*arguments, limit)).all()
        if e < 0.9:
            assert (kept <= TWIN.screen(*arguments, 3 * limit))[10:].all()


@pytest.mark.parametrize("m", SIZES)
def test_moments(kernel, rng, m):
    cuts = np.array([2000, 17, -40, 100, -0.3, -0.2])
    arguments = random_orbits(rng, m), rng.normal(size=(4, m)), rng.uniform(size=m), cuts
    assert_allclose(kernel.moments(*arguments), TWIN.moments(*arguments), rtol=1e-10, atol=1e-20)


@pytest.mark.parametrize("m", SIZES)
def test_mixture_points(kernel, rng, m):
    counts, root = rng.multinomial(m, [0.5, 0, 0.2, 0.3]), np.tril(rng.normal(size=(4, 3, 3)))
    arguments = rng.normal(size=(3, m)), rng.random(m), counts, rng.normal(size=(4, 3)), root
    assert_allclose(kernel.mixture_points(*arguments), TWIN.mixture_points(*arguments))


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("d", [1, 3, 7, 24])
def test_mixture(kernel, rng, m, d):
    points, weight = rng.normal(size=(d, m)), rng.uniform(size=m)
    parts = rng.normal(size=(5, d)), np.tril(rng.normal(size=(5, d, d))), rng.uniform(size=5), 4
    assert_allclose(kernel.mixture_density(points, *parts), TWIN.mixture_density(points, *parts))
    found = kernel.mixture_moments(points, weight, *parts)
    assert_allclose(found, TWIN.mixture_moments(points, weight, *parts))


def test_bad_arrays_are_refused(kernel):
    with pytest.raises(TypeError, match="plain arrays"):
        kernel.kepler([1.0] * u.deg, np.zeros(1))
    with pytest.raises(ValueError, match="shape"):
        kernel.kepler(np.zeros(3), np.zeros(2))
    with pytest.raises(ValueError, match="cannot run"):
        Kernel("abacus")
    assert kernel.kepler(np.zeros(0), np.zeros(0)).shape == (3, 0)


def random_velocities(rng, n=21):
    """Rows of three groups: plain ones, possible outliers, and pairs that may be swapped."""
    time, value = np.sort(rng.uniform(-20, 20, n)), rng.normal(0, 3, n)
    outlier, swap = np.where(np.arange(n) > 4, 0.02, 0), np.zeros(n)
    swap[[7, 10, n - 2]], time[[8, 11]], value[6] = 0.1, time[[7, 10]], 1e5
    rows = np.column_stack([time, value, *rng.uniform(0.1, 2, (3, n)), outlier, swap])
    return rows, rng.integers(3, size=n)


@pytest.mark.parametrize("m", SIZES)
@pytest.mark.parametrize("loop", ["velocity_basis", "velocity_sums", "velocity_likelihood"])
def test_velocities(kernel, rng, m, loop):
    orbits, (rows, group) = random_orbits(rng, m), random_velocities(rng)
    terms = rng.uniform(0.1, 3, (3, 4, m))
    arguments = {
        "velocity_basis": (orbits, rows[:, 0]),
        "velocity_sums": (orbits, terms[:, 3], rows, group),
        "velocity_likelihood": (orbits, terms, rows, group),
    }[loop]
    found, expected = (getattr(each, loop)(*arguments) for each in (kernel, TWIN))
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 5), (4, 6), (8, 2)])
def test_small_matrices(kernel, rng, n, k):
    root, vector = rng.normal(size=(9, n, n + 2)), rng.normal(size=(9, n))
    arguments = root @ root.mT, vector, rng.normal(size=(9, n, k))
    assert_allclose(kernel.restrict_to(*arguments), TWIN.restrict_to(*arguments), atol=1e-12)
    assert_allclose(kernel.factorise(*arguments[:2]), TWIN.factorise(*arguments[:2]), atol=1e-10)


def test_a_singular_matrix_still_solves_its_equations(kernel, rng):
    root = rng.normal(size=(9, 4, 2))
    matrix, vector = root @ root.mT, (root @ rng.normal(size=(9, 2, 1)))[..., 0]
    solution = kernel.factorise(matrix, vector)[:, -1]
    assert_allclose((matrix @ solution[..., None])[..., 0], vector, atol=1e-8)


@pytest.mark.parametrize(
    ("held", "how"), [(0, FROM_START), (1, FROM_START), (2, FROM_ANGLES), (0, ANEW)]
)
@pytest.mark.parametrize(
    ("logits", "positions", "parts", "masses"),
    [
        (0, False, [[0, 1]], []),
        (1, False, [[0, 1]], [True]),
        (1, True, [], [False, True]),
        (2, True, [[0, 1], [1, -1]], []),
        (2, False, [[0, 1], [1, -1]], []),
    ],
)
def test_best_terms(kernel, rng, held, how, logits, positions, parts, masses):
    true = np.array([-1, -0.5, -2, -1, 2, 0.4, 1])[2 - logits :]
    mass = np.exp(3) * np.array([1, 1 - 1 / (1 + np.exp(0.5))])
    setup = Setup(
        fits_light=logits == 2,
        fits_share=logits > 0,
        own_elements=False,
        has_positions=positions,
        gives_angles=True,
        light=0.0,
        least_share=1e-4,
        noise=1e-9,
        log_heaviest=99,
        masses=[(mass[int(primary)], 1e-3, primary) for primary in masses],
        parts=np.reshape(parts, (-1, 2)).astype(float),
    )
    row = [3.0, 0.0]
    for values in term_coefficients(true, setup, row[0]):
        root = 1e4 * rng.normal(size=(len(values), 9))
        row += [*(root @ root.T).ravel(), *(root @ (root.T @ values + rng.normal(size=9)))]
    start = true + rng.normal(0, 0.1, (3, len(true))) * (np.arange(len(true)) < len(true) - held)
    arguments = setup, np.tile(row, (3, 1)), start, held, how
    found, expected = (each.best_terms(*arguments) for each in (kernel, TWIN))
    free = len(true) - held
    factor = expected[0, len(true) :].reshape(free, free)
    assert abs((found - expected)[:, :free] @ factor).max() < 0.05
    assert_allclose(found[:, free:], expected[:, free:], atol=1e-3 * abs(factor).max())
