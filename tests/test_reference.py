"""Eleven simulated campaigns against quantiles from an independent population sampler."""

import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astrobinary import Priors, VisualBinaryObservations

FOLDER = Path(__file__).parent / "reference"
REFERENCE = json.loads((FOLDER / "quantiles.json").read_text())
LEVELS = [0.025, 0.16, 0.5, 0.84, 0.975]


def read(name):
    return VisualBinaryObservations.read(FOLDER / f"{name}.csv")


def priors(name, geometry):
    return Priors(period=REFERENCE[name]["period_range_yr"] * u.yr, geometry=geometry)


def assert_matches(posterior, quantiles):
    for name, expected in quantiles.items():
        draws = u.Quantity(posterior.estimate(name).samples).value
        assert_allclose((draws[:, None] < expected).mean(axis=0), LEVELS, atol=0.04, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("geometry", ["thiele-innes", "isotropic"])
@pytest.mark.parametrize("name", REFERENCE)
def test_adaptive(fit, name, geometry, seed):
    posterior = fit(read(name), seed, priors=priors(name, geometry))
    assert posterior.diagnostics.noise == "gaussian"
    assert posterior.diagnostics.effective_samples >= 4000
    assert len(posterior.modes) == (2 if name == "aliased" else 1)
    assert_matches(posterior, REFERENCE[name][geometry])


@pytest.mark.parametrize("geometry", ["thiele-innes", "isotropic"])
def test_fixed_grid(fit, geometry):
    posterior = fit(read("incomplete"), priors=priors("incomplete", geometry), grid=(500, 150, 200))
    assert_matches(posterior, REFERENCE["incomplete"][geometry])


def test_aliases_share_by_their_periods(fit):
    # They fit equally well and are equally wide in frequency, so a 1/f prior decides.
    first, second = fit(read("aliased"), priors=priors("aliased", "thiele-innes")).modes
    assert first.share / second.share == pytest.approx(
        float(first.best.period / second.best.period), rel=0.08
    )
    assert first.posterior.estimate("period").std < 0.1 * u.yr


@pytest.mark.parametrize("name", ["half-orbit", "incomplete", "short-arc", "aliased", "edge-on"])
def test_default_periods_exclude_exact_aliases(fit, name):
    observations = read(name)
    spacing = np.diff(observations["epoch"].jyear).mean() * u.yr
    assert fit(observations).diagnostics.period_range[0] >= 1.999 * spacing


@pytest.mark.parametrize(("name", "decides"), [("half-orbit", False), ("precise-short-arc", True)])
def test_other_geometry(fit, name, decides):
    found = fit(read(name), priors=priors(name, "thiele-innes")).diagnostics
    expected = REFERENCE[name]["isotropic"]["log_mass_parameter"][1:4]
    assert_allclose(found.other_geometry, expected, atol=0.15 * np.ptp(expected))
    assert found.prior_dominated is decides
