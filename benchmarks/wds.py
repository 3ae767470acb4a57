"""Fit every WDS pair with a published orbit, from its raw file, with default settings.

python benchmarks/wds.py FOLDER   (the folder holds the files and published.csv)
"""

import argparse
import csv
import time
import warnings
from pathlib import Path

import numpy as np

from astrobinary import AstrobinaryWarning, BayesianOrbitFitter, VisualBinaryObservations


def compare(folder, seed=0, threads=None):
    """A dict per pair: how its fit stands against the published orbit."""
    with (folder / "published.csv").open() as file:
        pairs = list(csv.DictReader(file))
    for pair in pairs:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AstrobinaryWarning)
            observations = VisualBinaryObservations.read(folder / pair["file"], pair=pair["pair"])
            start = time.perf_counter()
            posterior = BayesianOrbitFitter(threads=threads).fit(observations, rng=seed)
            seconds = time.perf_counter() - start
        period, grade = float(pair["period_yr"]), int(pair["grade"])
        published = np.log10(float(pair["semimajor_axis_arcsec"]) ** 3 / period**2)
        mass = posterior.estimate("log_mass_parameter")
        ratio = posterior.estimate("period").median.value / period
        close, (low, high) = abs(mass.median - published) <= 0.1, mass.interval(0.99)
        good = close and abs(ratio - 1) <= 0.05 if grade <= 2 else close or low <= published <= high
        yield {
            "pair": pair["pair"],
            "grade": grade,
            "measures": len(observations),
            "period_ratio": ratio,
            "mass_offset": mass.median - published,
            "mass_std": mass.std,
            "agrees": good,
            "seconds": seconds,
            "diagnostics": posterior.diagnostics,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("pair            grade     N  P/published  Δlog M     std  samples  seconds  modes")
    rows = []
    for row in compare(args.folder, args.seed):
        rows.append(row)
        found = row["diagnostics"]
        print(
            "{pair:18}{grade:3}{measures:6}{period_ratio:13.3f}{mass_offset:+8.3f}"
            "{mass_std:8.3f}".format(**row),
            f"{found.effective_samples:8.0f}{row['seconds']:9.2f}{len(found.mode_shares):7}",
            "" if row["agrees"] else "disagrees",
            flush=True,
        )
    for label, grades in [("1 and 2", (1, 2)), ("3 to 5", (3, 4, 5))]:
        agrees = [row["agrees"] for row in rows if row["grade"] in grades]
        print(f"Grades {label}: {sum(agrees)} of {len(agrees)} agree")
    seconds = [row["seconds"] for row in rows]
    print(f"Seconds a fit: median {np.median(seconds):.2f}, longest {max(seconds):.2f}")


if __name__ == "__main__":
    main()
