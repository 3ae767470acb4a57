"""Orbits from one-dimensional scans: the experiment that Lucy (2014) calls for, and false alarms.

python benchmarks/gaia.py [--trials N] [--data FOLDER]

With --data, a folder that holds BH3.dat and Gaia-4.csv, those two are fitted and timed too.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from calibration import quiet_fit

from astrobinary import AstrobinaryWarning, BayesianOrbitFitter, ScanObservations, simulate

START, MISSION, SCANS = 2015.0, 5.0, 70
PARALLAX = 10.0  # mas


def scans(orbit, error, rng, *, photocentre=False, excess=0.0, ccds=1):
    """Scans at random times and angles, of ``orbit`` or of a single star; errors are in mas."""
    epoch = np.sort(START + MISSION * np.append([0, 1], rng.random(SCANS - 2)))
    angle = rng.uniform(0, 2 * np.pi, SCANS)
    north, east = np.zeros((2, SCANS))
    if orbit is not None:
        place = orbit.ephemeris(epoch * u.yr)
        north, east = place["north"].to_value(u.mas), place["east"].to_value(u.mas)
    factor = None
    if photocentre:
        # A star 45 degrees from the ecliptic, with a proper motion of (30, -20) mas a year.
        sun, elapsed = 2 * np.pi * epoch, epoch - START - MISSION / 2
        factor = np.repeat(np.sin(sun) * np.sin(angle) + 0.7 * np.cos(sun) * np.cos(angle), ccds)
        north, east = north - 20 * elapsed, east + 30 * elapsed
    position = north * np.cos(angle) + east * np.sin(angle) + rng.normal(0, excess, SCANS)
    position = np.repeat(position, ccds) + rng.normal(0, error, SCANS * ccds)
    return ScanObservations.from_scans(
        np.repeat(epoch, ccds) * u.yr,
        scan_angle=np.repeat(angle, ccds) * u.rad,
        position=(position + PARALLAX * factor if photocentre else position) * u.mas,
        error=error * u.mas,
        parallax_factor=factor,
        transit=np.repeat(np.arange(SCANS), ccds),
    )


def model_binary(fraction, size):
    """The paper's, with its period set so that the mission covers ``fraction`` of it."""
    period = MISSION / fraction * u.yr
    return simulate.model_binary(
        period=period, periastron_epoch=START * u.yr + 0.4 * period, semimajor_axis=size * u.mas
    )


def relative_trial(trial, fraction):
    """The error of ⟨log M⟩ and its deviation. As in the paper, the error is a twentieth of a."""
    rng = np.random.default_rng([3, trial, round(100 * fraction)])
    orbit = model_binary(fraction, 100)
    posterior = quiet_fit(scans(orbit, 5.0, rng), rng, noise="gaussian")
    mass = posterior.estimate("log_mass_parameter")
    return mass.mean - orbit.log_mass_parameter, mass.std, posterior.diagnostics.prior_dominated


def photocentre_trial(trial, fraction):
    """Whether an orbit is found and warned of, and whether P and the mass are within 95 %."""
    rng = np.random.default_rng([4, trial, round(100 * fraction)])
    orbit = model_binary(fraction, 1)
    posterior = quiet_fit(scans(orbit, 0.1, rng, photocentre=True, excess=0.03, ccds=8), rng)
    found = posterior.diagnostics
    if not found.orbit_detected:
        return False, False, False
    (short, long), (light, heavy) = (
        posterior.estimate(name).interval(0.95) for name in ("period", "log_mass_parameter")
    )
    wrong = not (short <= orbit.period <= long and light <= orbit.log_mass_parameter <= heavy)
    return True, bool(found.warnings), wrong and not found.warnings


def single_trial(trial):
    """The false-alarm probability of a single star with up to 0.1 mas of excess noise."""
    rng = np.random.default_rng([5, trial])
    star = scans(None, 0.1, rng, photocentre=True, excess=rng.uniform(0, 0.1), ccds=8)
    return quiet_fit(star, rng).diagnostics.false_alarm_probability


def real_stars(folder):
    for name in ("BH3.dat", "Gaia-4.csv"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AstrobinaryWarning)
            start = time.perf_counter()
            posterior = BayesianOrbitFitter().fit(ScanObservations.read(folder / name), rng=0)
        seconds = time.perf_counter() - start
        found = (posterior.estimate(key) for key in ("period", "eccentricity", "parallax"))
        print("{}: P = {}, e = {}, parallax {};".format(name, *found), f"{seconds:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    if args.data:
        real_stars(args.data)
    trials = range(args.trials)
    with ProcessPoolExecutor() as pool:
        print("Relative scans\nf_orb   bias of log M  deviation   1σ     2σ   prior decides")
        for fraction in (0.2, 0.3, 0.4, 0.5, 0.6, 0.95, 3):
            found = np.array(list(pool.map(partial(relative_trial, fraction=fraction), trials)))
            miss, std, warned = found.T
            print(
                f"{fraction:4}  {miss.mean():+.3f} ± {miss.std() / len(miss) ** 0.5:.3f}",
                f"{np.median(std):9.3f}{np.mean(abs(miss) < std):8.3f}",
                f"{np.mean(abs(miss) < 2 * std):6.3f}{warned.mean():8.2f}",
                flush=True,
            )
        print("Photocentres\nf_orb  detected  warned of  wrong with no warning")
        for fraction in (0.1, 0.3, 0.5, 1, 3, 300):
            run = partial(photocentre_trial, fraction=fraction)
            shares = np.mean(list(pool.map(run, trials[: args.trials // 5])), axis=0)
            print(f"{fraction:5}", *(f"{share:9.2f}" for share in shares), flush=True)
        chances = np.array(list(pool.map(single_trial, trials)))
        print(
            f"Single stars: {(chances < 1e-3).sum()} of {len(chances)} reported as binaries; "
            f"{(chances < 0.1).sum()} have a false-alarm probability below 0.1"
        )


if __name__ == "__main__":
    main()
