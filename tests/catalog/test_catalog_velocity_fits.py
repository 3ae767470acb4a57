"""Real systems with velocities, fitted unaided, against their published orbits and masses."""

import pytest
from published_velocities import PUBLISHED, compare, cost_of_published, missed
from scipy import stats
from velocity_systems import systems

# The quantities that these files do not give as published; docs/validation.rst says why.
MISSED = {"WR 140": ["M1", "M2", "parallax"], "HD 98800 B": ["e"], "gamma Cep": ["K1"]}


@pytest.fixture(scope="module")
def tables(data):
    return systems(data)


@pytest.mark.parametrize("system", PUBLISHED)
def test_published_orbit(tables, system):
    posterior, offsets = compare(system, tables[system])
    assert posterior.diagnostics.effective_samples > 1000
    assert set(missed(offsets)) <= set(MISSED.get(system, []))
    if missed(offsets):
        assert stats.chi2.sf(cost_of_published(system, tables[system]), len(offsets)) < 0.05
