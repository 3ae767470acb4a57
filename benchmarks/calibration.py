"""Are the intervals honest? Two experiments on simulated stars.

python benchmarks/calibration.py [--trials N]

1. Simulation-based calibration: for orbits drawn from the isotropic prior, the rank of the true
   value among the posterior draws must be uniform.
2. Dirty data: with 20 % flips, 5 % outliers and errors understated twofold, the robust 68 %
   interval of log M must still hold the truth about 68 % of the time.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import astropy.units as u
import numpy as np
from scipy import stats

from astrobinary import (
    AstrobinaryWarning,
    BayesianOrbitFitter,
    Orbit,
    Priors,
    VisualBinaryObservations,
    simulate,
)

NAMES = ["log_period", "eccentricity", "log_semimajor_axis", "inclination", "log_mass_parameter"]
SPAN = 30  # years
BANDS = [(0.1, 0.3), (0.3, 1), (1, 3)]


def quiet_fit(observations, rng, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstrobinaryWarning)
        return BayesianOrbitFitter(threads=1, **options).fit(observations, rng=rng)


def isotropic_star(periods, rng):
    """An orbit from the prior, and 15 measures of it.

    The prior on a has no ends, so a is drawn from a far wider range than is kept, and stars are
    kept by their *measured* size: a choice that rests on the data alone leaves ranks uniform.
    """
    while True:
        period = np.exp(rng.uniform(*np.log(periods)))
        orbit = Orbit(
            period=period * u.yr,
            periastron_epoch=(2000 + period * rng.random()) * u.yr,
            eccentricity=rng.random(),
            semimajor_axis=10 ** rng.uniform(-1, 2.5) * u.arcsec,
            inclination=np.arccos(rng.uniform(-1, 1)) * u.rad,
            periastron_argument=rng.uniform(0, 360) * u.deg,
            node=rng.uniform(0, 180) * u.deg,
        )
        epochs = 2000 + SPAN * np.append([0, 1], rng.random(13))
        observations = simulate.observe(orbit, epochs * u.yr, error=0.02 * u.arcsec, rng=rng)
        if 0.3 < np.hypot(observations["north"], observations["east"]).value.mean() < 5:
            return orbit, observations


def ranks(trial, fractions=(0.1, 3)):
    """Of the true values, for an orbit drawn from the prior; f_orb is log-uniform."""
    rng = np.random.default_rng([1, trial, *(round(10 * f) for f in fractions)])
    periods = SPAN / np.array(fractions[::-1])
    orbit, observations = isotropic_star(periods, rng)
    priors = Priors(period=periods * u.yr, geometry="isotropic")
    posterior = quiet_fit(observations, rng, priors=priors, noise="gaussian")
    draws = [posterior.estimate(name).samples for name in NAMES]
    truth = [
        np.log10(orbit.period.value),
        orbit.eccentricity,
        np.log10(orbit.semimajor_axis.value),
        orbit.inclination,
        orbit.log_mass_parameter,
    ]
    return [np.mean(values < true) for values, true in zip(draws, truth, strict=True)]


def dirty_campaign(rng, measures=40):
    """The model binary over 1.5 orbits; the true error is 0.02″, and ten times that in outliers."""
    orbit = simulate.model_binary()
    epochs = np.sort(rng.uniform(1900, 2050, measures)) * u.yr
    error = np.where(rng.random(measures) < 0.05, 0.2, 0.02) * u.arcsec
    clean = simulate.observe(orbit, epochs, error=error, rng=rng)
    sign = np.where(rng.random(measures) < 0.2, -1, 1)
    observations = VisualBinaryObservations.from_offsets(
        epochs, north=sign * clean["north"], east=sign * clean["east"], error=0.01 * u.arcsec
    )
    return orbit, observations, sign < 0


def covers(trial):
    """Whether the 68 % and the 95 % intervals of log M hold the truth."""
    rng = np.random.default_rng([2, trial])
    orbit, observations, _ = dirty_campaign(rng)
    mass = quiet_fit(observations, rng, noise="robust").estimate("log_mass_parameter")
    intervals = mass.interval(), mass.interval(0.9545)
    return [low <= orbit.log_mass_parameter <= high for low, high in intervals]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    trials = range(parser.parse_args().trials)
    with ProcessPoolExecutor() as pool:
        print("Kolmogorov-Smirnov probability that the ranks are uniform")
        print(f"{'f_orb':12}", *NAMES, sep="  ")
        for band in BANDS:
            found = np.array(list(pool.map(partial(ranks, fractions=band), trials)))
            chances = stats.kstest(found, "uniform").pvalue
            cells = (f"{p:{len(name)}.2f}" for p, name in zip(chances, NAMES, strict=True))
            print(f"{band[0]} to {band[1]}".ljust(12), *cells, sep="  ", flush=True)
        one, two = np.mean(list(pool.map(covers, trials)), axis=0)
        print(f"Dirty data: coverage {one:.3f} at 68.3 % and {two:.3f} at 95.4 %")


if __name__ == "__main__":
    main()
