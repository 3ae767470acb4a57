"""Real stars with scans or proper motions, fitted unaided, against their published companions."""

from itertools import combinations

import astropy.units as u
import numpy as np
import pytest
from published_companions import PUBLISHED, compare, systems

from astrobinary import ScanObservations


@pytest.fixture(scope="module")
def tables(data):
    return systems(data)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_companion(fit, tables, name):
    posterior = fit(tables[name])
    assert posterior.diagnostics.effective_samples > 1000
    assert set(posterior.diagnostics.warning_codes) <= {"prior-decides"}
    for quantity, (_, _, offset) in compare(name, posterior).items():
        assert abs(offset) < 3, quantity


def test_the_black_hole_has_the_published_error(fit, tables):
    mass = fit(tables["Gaia BH3"]).companion_mass(0.76 * u.solMass)
    assert mass.median.value == pytest.approx(32.70, abs=0.82 / 2)
    assert mass.std.value == pytest.approx(0.82, rel=0.25)


def test_every_combination_gives_one_mass(fit, tables):
    positions, velocities, motions = tables["HD 4747"]
    positions = positions.copy()
    positions.parallax, positions.parallax_error = motions.parallax, motions.parallax_error
    lists = [positions, velocities], [positions, motions], [positions, velocities, motions]
    masses = [fit(each).component_masses()[1].samples.value for each in lists]
    for first, second in combinations(masses, 2):
        assert 0.16 < np.mean(first < second) < 0.84


@pytest.mark.parametrize(
    "files",
    [
        ("gaia/BH3.dat", "gaia/BH3-prerelease.csv"),
        ("hipparcos/1997/003850.txt", "hipparcos/2014/H003850.d"),
    ],
)
@pytest.mark.filterwarnings("ignore::astrobinary.DataWarning")
def test_two_editions_of_the_same_scans_are_refused(fit, data, files):
    with pytest.raises(ValueError, match="same data twice"):
        fit([ScanObservations.read(data / name) for name in files])
