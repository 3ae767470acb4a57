"""Fit every WDS pair with a published orbit, from its raw file, with default settings.

python benchmarks/wds.py FOLDER [--parallax] [--limits]
"""

import argparse
from pathlib import Path

import astropy.units as u
import numpy as np
from known_pairs import PUBLISHED_ERROR, judge_mass, known_pairs, timed_fit

MODERN = 5  # the latest measures, which stand for the modern quadrant


def opposite(first, second):
    return np.cos(first - second) < 0


def compare(folder, seed=0, threads=None, parallax=False, **reading):
    """A dict per pair: how its fit stands against the published orbit."""
    for pair in known_pairs(folder, **reading):
        observations, orbit = pair.observations, pair.orbit
        if not parallax:
            observations.parallax = observations.parallax_error = None
        posterior, seconds = timed_fit(observations, seed, threads)
        row = judge_mass(posterior, orbit.log_mass_parameter, PUBLISHED_ERROR)
        ratio = (posterior.estimate("period").median / orbit.period).value
        close = abs(row["offset"]) <= 0.1
        low, high = posterior.estimate("log_mass_parameter").interval(0.99)
        inside = low <= orbit.log_mass_parameter <= high
        residuals = posterior.residuals()
        whole = np.isfinite(np.ma.filled(residuals["north_residual"].value, np.nan))
        latest = residuals[whole][np.argsort(residuals["epoch"][whole])[-MODERN:]]
        epoch = latest["epoch"][latest["separation"].argmax()].jyear * u.yr
        angles = (each(epoch)["position_angle"][0] for each in (posterior.predict, orbit.ephemeris))
        yield row | {
            "pair": pair.name,
            "grade": pair.grade,
            "measures": len(observations),
            "period_ratio": ratio,
            "agrees": close and abs(ratio - 1) <= 0.05 if pair.grade <= 2 else close or inside,
            "against_modern": latest["flipped"].mean() > 0.5,
            "against_published": opposite(*angles),
            "seconds": seconds,
            "diagnostics": posterior.diagnostics,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--parallax", action="store_true", help="give each pair its parallax")
    parser.add_argument("--limits", action="store_true", help="use non-detections, as the command")
    args = parser.parse_args()
    reading = {"limits": True} if args.limits else {}
    print("pair            grade     N  P/published  Δlog M  half-width  samples  seconds")
    rows = []
    for row in compare(args.folder, args.seed, parallax=args.parallax, **reading):
        rows.append(row)
        found = row["diagnostics"]
        flags = "confidently_wrong", "against_modern", "against_published"
        print(
            "{pair:18}{grade:3}{measures:6}{period_ratio:13.3f}{offset:+8.3f}"
            "{half_width:12.3f}".format(**row),
            f"{found.effective_samples:8.0f}{row['seconds']:9.2f} ",
            *found.warning_codes,
            *([] if row["agrees"] else ["DISAGREES"]),
            *(flag.upper() for flag in flags if row[flag]),
            flush=True,
        )
    for label, grades in [("1 and 2", (1, 2)), ("3 to 5", (3, 4, 5))]:
        agrees = [row["agrees"] for row in rows if row["grade"] in grades]
        print(f"Grades {label}: {sum(agrees)} of {len(agrees)} agree")
    seconds = [row["seconds"] for row in rows]
    print(f"Seconds a fit: median {np.median(seconds):.2f}, longest {max(seconds):.2f}")


if __name__ == "__main__":
    main()
