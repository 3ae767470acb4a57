"""The test of a photocentre for an acceleration, and transits with correlated errors."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astrobinary import ScanObservations
from astrobinary.inference.motion import FALSE_ALARM, detect
from astrobinary.observations.base import to_dataset

ANY_ORBIT = np.array([[0.7], [0.3], [0.1]])


def star(rng, transits=25, *, acceleration=0, excess=0, mission=None):
    """Scans with errors of 1 to 3 mas; ``excess`` is a noise that they do not state."""
    time, angle = rng.uniform(-1.6, 1.6, transits), rng.uniform(0, 2 * np.pi, transits)
    error = rng.uniform(1, 3, transits)
    position = acceleration * time**2 / 2 * np.sin(angle) + rng.normal(0, np.hypot(error, excess))
    factor = 0.7 * np.sin(2 * np.pi * time + angle)
    scans = ScanObservations.from_scans(
        (1991.25 + time) * u.yr,
        scan_angle=angle * u.rad,
        position=(position + 20 * factor) * u.mas,
        error=error * u.mas,
        parallax_factor=factor,
    )
    scans.meta["mission"] = mission
    return scans


def alarms(scans):
    return detect(to_dataset(scans), ANY_ORBIT, 0.003)


def test_an_acceleration_too_weak_for_an_orbit(fit):
    found = fit(star(np.random.default_rng(0), acceleration=10, mission="hipparcos")).diagnostics
    assert found.orbit_detected
    assert "Quote no elements" in found.warnings[found.warning_codes.index("acceleration-only")]


def test_one_wrong_transit_is_no_acceleration():
    scans = star(np.random.default_rng(0))
    scans["position"][scans["epoch"].argmax()] += 100 * u.mas
    assert alarms(scans).acceleration > FALSE_ALARM


@pytest.mark.slow
@pytest.mark.parametrize(("mission", "excess"), [("hipparcos", 0), (None, 0), (None, 2)])
def test_false_alarms(mission, excess):
    rng, trials = np.random.default_rng(0), 4000
    found = [alarms(star(rng, excess=excess, mission=mission)).acceleration for _ in range(trials)]
    for level in (FALSE_ALARM, 0.01, 0.1):
        count = np.less(found, level).sum()
        print(f"{mission}, excess {excess}: {count} of {trials} below {level}")
        # The test for an orbit has the other half.
        assert count <= stats.binom.ppf(0.999, trials, level / 2)


def correlated(correlation, transit=(1, 1, 2, 2, 2, 3)):
    return ScanObservations.from_scans(
        [1990, 1990, 1991, 1991, 1991, 1992] * u.yr,
        scan_angle=10 * u.deg,
        position=[1, 4, -2, 0, 3, 5] * u.arcsec,
        error=[1, 3, 2, 1, 2, 4] * u.arcsec,
        transit=transit,
        correlation=correlation,
    )


def test_correlated_rows_are_combined_by_generalised_least_squares():
    scans = correlated(np.ma.masked_invalid([0.7, 0.7, -0.2, -0.2, -0.2, np.nan]))
    means = to_dataset(scans).measures
    for k, correlation in enumerate([0.7, -0.2, 0]):
        rows = scans[scans["transit"] == k + 1]
        error = rows["error"].value
        matrix = np.where(np.eye(len(rows)), 1, correlation) * np.outer(error, error)
        weight = np.linalg.inv(matrix).sum(axis=0)
        assert_allclose(means.value[k, 0], weight @ rows["position"].value / weight.sum())
        assert_allclose(means.error[k, 0], weight.sum() ** -0.5)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [(1, "impossible"), (-0.6, "impossible in row 2"), ([0.1, 0.2, 0, 0, 0, 0], "differs")],
)
def test_correlations_that_are_refused(correlation, message):
    with pytest.raises(ValueError, match=message):
        correlated(correlation)
    with pytest.raises(ValueError, match="give transit too"):
        correlated(0.5, transit=None)
