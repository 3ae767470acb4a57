"""Are joint fits with proper motions or scans honest? The rank of each true mass must be uniform.

python benchmarks/astrometry_calibration.py KIND [--prior] [--trials 300] [--seed 0]

arc: proper motions, and 5 to 12 positions over 3 to 30 % of the orbit. Each proper motion is made
    by its own fit to simulated scans, whose times the fit is not told.
arc-and-drift: the same, with the primary's velocities over those years.
glimpse-and-drift: the same, with one position or two.
drift: the same with none; it needs --prior, which gives the primary's mass to 5 %.
single-lined: Gaia's scans and the primary's velocities; it needs --prior.
double-lined: Gaia's scans and the velocities of both stars, with a bright secondary.
"""

import argparse
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from companion_systems import KINDS
from scipy import stats

from astrobinary import BayesianOrbitFitter, FitWarning


def trial(args, number):
    star, tables = KINDS[args.kind](np.random.default_rng([args.seed, number]))
    fitter = BayesianOrbitFitter(priors=star.prior if args.prior else None, threads=1)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        posterior = fitter.fit(tables, rng=number)
        row = {"seconds": time.process_time() - start, "found": posterior.diagnostics}
        if posterior.diagnostics.orbit_detected is False:
            return row
        draws = [np.log10(mass.samples.value) for mass in posterior.component_masses()]
    offsets = np.array(draws) - np.log10([[star.primary], [star.secondary]])
    low, median, high = np.quantile(offsets, [0.1587, 0.5, 0.8413], axis=1)
    return row | {"ranks": (offsets < 0).mean(axis=1), "error": median, "width": (high - low) / 2}


def report(rows):
    fitted = [row for row in rows if "ranks" in row]
    print(f"{len(fitted)} of {len(rows)} have an orbit")
    print("      68.3 % holds  95.4 % holds  KS probability  median error  half-width (dex)")
    for k, name in enumerate(("M1", "M2")):
        ranks, error, width = (
            [row[key][k] for row in fitted] for key in ("ranks", "error", "width")
        )
        holds = [np.mean(np.abs(np.subtract(ranks, 0.5)) < level / 2) for level in (0.683, 0.954)]
        print(
            f"{name:6}{holds[0]:12.3f}{holds[1]:14.3f}{stats.kstest(ranks, 'uniform')[1]:16.3f}"
            f"{np.median(error):+14.3f}{np.median(width):12.3f}"
        )
    missed = [row for row in fitted if is_missed(row)]
    silent = sum(not row["found"].warning_codes for row in missed)
    print(f"Outside a 99.9 % interval: {len(missed)}, {silent} with no warning")
    print("Warnings:", dict(Counter(code for row in rows for code in row["found"].warning_codes)))
    seconds = [row["seconds"] for row in rows]
    print(f"Seconds on one thread: median {np.median(seconds):.2f}, longest {max(seconds):.1f}")


def is_missed(row):
    return "ranks" in row and np.abs(row["ranks"] - 0.5).max() > 0.4995


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--prior", action="store_true")
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int)
    args, rows = parser.parse_args(), []
    with ProcessPoolExecutor(args.processes) as pool:
        for number, row in enumerate(pool.map(partial(trial, args), range(args.trials))):
            rows.append(row)
            found = row["found"]
            if is_missed(row) or found.effective_samples < 1000 or row["seconds"] > 8:
                figures = f"{found.effective_samples:.0f} samples, {row['seconds']:.1f} s"
                print(
                    f"{number:4} ranks {row.get('ranks')}, {figures}",
                    *found.warning_codes,
                    flush=True,
                )
    report(rows)


if __name__ == "__main__":
    main()
