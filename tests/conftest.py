"""What many tests share."""

import warnings

import pytest

from astrobinary import BayesianOrbitFitter, FitWarning


@pytest.fixture(scope="session")
def fit():
    """Fit without the FitWarnings, which stay in ``diagnostics.warnings``."""

    def run(observations, rng=0, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            return BayesianOrbitFitter(**options).fit(observations, rng=rng)

    return run
