"""Are masses from real incomplete orbits honest?

python benchmarks/real_arcs.py FOLDER [--fractions 0.4 0.6] [--inner] [--geometry isotropic]

The measures of each grade 1 or 2 pair with P of 5 yr or more are cut into successive windows of a
fraction of P, each with ten measures or more that span 80 % of it. The first window and the
last are fitted, or with --inner all the others. The published a³/P² is ranked among the draws.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from error_constants import use
from known_pairs import PUBLISHED_ERROR, judge_mass, known_pairs, print_coverage, timed_fit


def windows(years, length):
    """Each starts at the first measure after the last window from which a full one can."""
    end = -np.inf
    for start in np.unique(years):
        rows = (years >= start) & (years < start + length)
        if start >= end and rows.sum() >= 10 and np.ptp(years[rows]) >= 0.8 * length:
            end = start + length
            yield rows


def arcs(folder, fractions=(0.4, 0.6), inner=False):
    """The pair, the fraction and the measures of each arc."""
    for pair in known_pairs(folder):
        period, years = pair.orbit.period.value, pair.observations["epoch"].jyear
        if pair.grade > 2 or period < 5:
            continue
        for fraction in fractions:
            kept = list(windows(years, fraction * period))
            for rows in kept[1:-1] if inner else kept[:1] + kept[1:][-1:]:
                yield pair, fraction, pair.observations[rows]


def fit_arc(arc, seed=0, geometry="thiele-innes"):
    pair, fraction, observations = arc
    posterior, seconds = timed_fit(observations, seed, geometry=geometry)
    return judge_mass(posterior, pair.orbit.log_mass_parameter, PUBLISHED_ERROR) | {
        "pair": pair.name,
        "fraction": fraction,
        "start": observations["epoch"].jyear.min(),
        "measures": len(observations),
        "seconds": seconds,
        "diagnostics": posterior.diagnostics,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fractions", type=float, nargs="+", default=[0.4, 0.6])
    parser.add_argument("--inner", action="store_true")
    parser.add_argument("--geometry", default="thiele-innes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--constants", type=Path, help="from error_constants.py --half")
    args = parser.parse_args()
    cases = list(arcs(args.folder, args.fractions, args.inner))
    if args.constants:
        fitted = json.loads(args.constants.read_text())
        use(fitted["constants"])
        left_out = [pair.name for pair in known_pairs(args.folder)][1 - fitted["half"] :: 2]
        cases = [case for case in cases if case[0].name in left_out]
    fit = partial(fit_arc, seed=args.seed, geometry=args.geometry)
    print("pair        fraction  start    N  Δlog M  half-width   rank  seconds  warnings")
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        for row in pool.map(fit, cases):
            rows.append(row)
            print(
                "{pair:15}{fraction:5}{start:7.0f}{measures:5}{offset:+8.3f}{half_width:12.3f}"
                "{rank:7.3f}{seconds:9.2f} ".format(**row),
                *row["diagnostics"].warning_codes,
                "CONFIDENTLY WRONG" if row["confidently_wrong"] else "",
                flush=True,
            )
    print_coverage(
        {
            "All": rows,
            "Starting before 1965": [row for row in rows if row["start"] < 1965],
            "Starting later": [row for row in rows if row["start"] >= 1965],
        }
    )


if __name__ == "__main__":
    main()
