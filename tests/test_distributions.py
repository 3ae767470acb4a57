"""What stands in for scipy in the plainest fit, against scipy; and systematic resampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astrobinary.inference.distributions import chi_square_tail, positive_quantiles
from astrobinary.inference.draws import resample


@pytest.mark.parametrize("dof", [1, 2, 3, 8, 23, 1000, 19_993])
def test_chi_square_tail(dof):
    chi2 = [0, *stats.chi2(dof).isf([1 - 1e-9, 0.9, 0.5, 1e-3, 1e-200]), 1e30, np.inf]
    assert_allclose([chi_square_tail(dof, x) for x in chi2], stats.chi2(dof).sf(chi2), rtol=1e-9)


@pytest.mark.parametrize("mean", [-1, 2, 8.4, 8.6, 100])
def test_positive_quantiles(mean):
    expected = stats.truncnorm(-mean, np.inf, mean).ppf((np.arange(500) + 0.5) / 500)
    assert_allclose(positive_quantiles(mean, 1, 500), expected, rtol=1e-9)


@pytest.mark.parametrize("size", [3, 50, 4000])
def test_resampling_gives_each_its_share_to_within_one(size):
    rng = np.random.default_rng(0)
    for _ in range(200):
        weight = rng.random(100) ** 8 * (rng.random(100) < 0.7)
        counts = np.bincount(resample(weight, size, rng), minlength=100)
        assert counts.sum() == size
        assert (abs(counts - size * weight / weight.sum()) < 1).all()
