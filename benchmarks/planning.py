"""Does observing at the top-ranked epoch narrow the mass more than at a random one?

Each trial observes half an orbit of the model binary, ranks the next 40 years, then adds one
measure of the true orbit, at the top epoch or at a random candidate, and fits again.
"""

import argparse
import sys
import warnings

import astropy.units as u
import numpy as np
from astropy.table import vstack

from astrobinary import BayesianOrbitFitter, FitWarning, simulate

FITTER = BayesianOrbitFitter(noise="gaussian", threads=1)
CANDIDATES = np.arange(1952, 1992, 2) * u.yr
ERROR = 0.01 * u.arcsec


def trial(seed):
    """The deviation of log M: before, then foretold and found at the top and the random epoch."""
    rng = np.random.default_rng(seed)
    observations = simulate.campaign(0.5, rng=rng)
    ranked = FITTER.fit(observations, rng=rng).best_next_epochs(CANDIDATES, ERROR)
    deviations = [ranked.meta["log_mass_std_now"]]
    for row in (0, rng.integers(len(ranked))):
        new = simulate.observe(simulate.model_binary(), ranked["epoch"][row], error=ERROR, rng=rng)
        after = FITTER.fit(vstack([observations, new]), rng=rng)
        deviations += [ranked["log_mass_std"][row].value, after.estimate("log_mass_parameter").std]
    return deviations


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        results = np.array([trial(seed) for seed in range(trials)])
    before, top_foretold, top, random_foretold, random = results.mean(axis=0)
    gain = results[:, 4] - results[:, 2]
    error = gain.std(ddof=1) / np.sqrt(trials)
    print(f"Deviation of log M in dex, over {trials} trials ({len(caught)} warnings from the fits)")
    print(f"before the new measure   {before:.4f}")
    print(f"at the top-ranked epoch  {top:.4f} (foretold {top_foretold:.4f})")
    print(f"at a random candidate    {random:.4f} (foretold {random_foretold:.4f})")
    print(f"gain {gain.mean():.4f} ± {error:.4f}; the top epoch won {(gain > 0).mean():.0%}")
    return 0 if gain.mean() > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
