import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from astrobinary import FitWarning, feasible_domain, simulate

PERIOD = [28, 30_000] * u.yr


def brute_force(observations, shape):
    """χ² and log a in every cell, from the paper's Eqs. A.3 to A.7 alone."""
    share, e, tau = (axis[..., None] for axis in np.ix_(*((np.arange(n) + 0.5) / n for n in shape)))
    period = 28 * (30_000 / 28) ** share
    mean = 2 * np.pi * (((observations["epoch"].jyear - 1900) / period - tau) % 1)
    anomaly = np.pi
    for _ in range(16):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    design = np.stack([np.cos(anomaly) - e, np.sqrt(1 - e**2) * np.sin(anomaly)], axis=-1)
    measured = np.column_stack([observations["north"].value, observations["east"].value])
    constants = np.linalg.solve(design.mT @ design, design.mT @ measured)
    chi_square = ((design @ constants - measured) ** 2).sum(axis=(-2, -1)) / 0.05**2
    return chi_square, np.log10(np.linalg.norm(constants, 2, axis=(-2, -1)))


@pytest.mark.parametrize(("fraction", "probability"), [(0.4, 0.05), (0.25, 0.3)])
def test_the_domain_is_that_of_brute_force(fraction, probability):
    observations, shape = simulate.campaign(fraction, rng=0), (40, 15, 50)
    domain = feasible_domain(observations, period=PERIOD, grid=shape, probability=probability)
    chi_square, size = brute_force(observations, shape)
    feasible = stats.chi2.sf(chi_square, 2 * 15 - 7) > probability
    assert domain.degrees_of_freedom == 23
    assert domain.cells == feasible.sum() > 20
    assert (domain.by_eccentricity == feasible.sum(axis=2)).all()
    rows, columns, _ = np.nonzero(feasible)
    counts = np.histogram2d(rows, size[feasible], [np.arange(41), domain.log_semimajor_axis])[0]
    assert (domain.by_semimajor_axis == counts).all()
    periods = [domain.orbits[end].period.value for end in ("shortest", "longest")]
    assert periods == pytest.approx(28 * (30_000 / 28) ** ((rows[[0, -1]] + 0.5) / 40))
    assert domain.orbits["roundest"].eccentricity == pytest.approx((columns.min() + 0.5) / 15)
    best = domain.orbits["best"].ephemeris(observations["epoch"])
    miss = sum(((best[axis] - observations[axis]).value ** 2).sum() for axis in ("north", "east"))
    assert miss / 0.05**2 == pytest.approx(chi_square.min())


def test_memory_does_not_grow_with_the_cells():
    observations, peaks = simulate.campaign(0.2, rng=0), []
    for eccentricities in (5, 50):
        tracemalloc.start()
        domain = feasible_domain(observations, grid=(100, eccentricities, 400), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert domain.cells > 300_000
    assert peaks[1] < 1.5 * peaks[0]


def test_an_empty_domain_says_why():
    precise = simulate.campaign(0.9, error=0.1 * u.mas, rng=0)
    with pytest.warns(FitWarning, match="smaller than a cell"):
        assert not feasible_domain(precise, period=PERIOD, grid=(20, 10, 10)).cells
    precise["error"] /= 10
    with pytest.warns(FitWarning, match="even the best orbit"):
        assert not feasible_domain(precise, period=PERIOD, grid=(20, 10, 10)).orbits


def test_bad_arguments():
    observations = simulate.campaign(0.5, rng=0)
    with pytest.raises(ValueError, match="probability must lie"):
        feasible_domain(observations, probability=5)
    with pytest.raises(ValueError, match="too large to hold"):
        feasible_domain(observations, grid=(50_000, 50_000, 2))
    with pytest.raises(ValueError, match="needs over 7 numbers"):
        feasible_domain(observations[:3])
    del observations["error"]
    with pytest.raises(ValueError, match=r"row 0 .* lacks one"):
        feasible_domain(observations)
