"""Regenerate the figures and tables of Lucy (2014, A&A 563, A126) in benchmarks/output/.

The repeated experiments use the adaptive method with profile=True. It integrates the paper's own
posterior in about 0.1 s, where the paper's grid takes many seconds on short arcs.
Figs. 1, 2, 3 and 5 and Tables C.1 and C.2, which need few fits, use the paper's grid.

Every seed follows from the campaign's own parameters; none was chosen for its result.
"""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack

from astrobinary import BayesianOrbitFitter, FitWarning, Priors, simulate

GRID = 800, 200, 200
ERROR = 0.05 * u.arcsec
IDEAL, IDEAL_TOLERANCE, PAPER_TOLERANCE = (0.683, 0.954), (0.045, 0.025), 0.07
# The paper's Table 1: coverage at one and two deviations, for f_orb = 0.60 and then 0.95.
TABLE_1 = {
    "log_period": (0.680, 0.945, 0.697, 0.962),
    "eccentricity": (0.656, 0.954, 0.670, 0.948),
    "periastron_phase": (0.677, 0.945, 0.656, 0.957),
    "log_semimajor_axis": (0.536, 0.858, 0.388, 0.709),
    "inclination": (0.386, 0.680, 0.491, 0.826),
    "periastron_argument": (0.607, 0.892, 0.516, 0.831),
    "node": (0.398, 0.702, 0.331, 0.611),
    "log_mass_parameter": (0.371, 0.691, 0.480, 0.786),
}
TRUE_LOG_MASS = simulate.model_binary().log_mass_parameter


def periods(fraction):
    """The paper's P_L and P_U (Sect. 4.1)."""
    return [70 * fraction, 30_000] * u.yr


def fitter(fraction, *, profile=True, grid=None):
    priors = Priors(period=periods(fraction))
    return BayesianOrbitFitter(
        priors=priors, grid=grid, profile=profile, noise="gaussian", threads=1
    )


def experiment(fraction, profile, trials):
    epoch = simulate.campaign(fraction)["epoch"]
    with warnings.catch_warnings():
        # They are counted in the table, and reported from there.
        warnings.simplefilter("ignore", FitWarning)
        table = simulate.experiment(
            simulate.model_binary(),
            epoch,
            error=ERROR,
            fitter=fitter(fraction, profile=profile),
            trials=trials,
            rng=round(100 * fraction) + 100 * trials,
        )
    table["fraction"], table["profile"] = fraction, profile
    counts = (f"{count} × {kind}" for kind, count in table.meta["warnings"].items())
    table["warnings"], table.meta = "; ".join(counts) or "none", {}
    table.remove_indices("name")
    return table


def single_fit(fraction, error, grid, eccentricity=0.5, inclination=60):
    orbit = simulate.model_binary(eccentricity=eccentricity, inclination=inclination * u.deg)
    seed = [round(x) for x in (100 * fraction, 1000 * error, 100 * eccentricity, inclination)]
    rng = np.random.default_rng(seed)
    observations = simulate.campaign(fraction, error=error * u.arcsec, orbit=orbit, rng=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        posterior = fitter(fraction, grid=grid).fit(observations, rng=rng, progress=False)
    row = {"fraction": fraction, "error": error, "e": eccentricity, "i": float(inclination)}
    for name in TABLE_1:
        found = posterior.estimate(name)
        row[name], row[f"{name}_std"] = u.Quantity(found.mean).value, u.Quantity(found.std).value
    row["log_mass_parameter"] -= TRUE_LOG_MASS
    return QTable(rows=[row | {"warnings": " ".join(posterior.diagnostics.warnings) or "none"}])


def jobs(trials):
    """The calls behind each table of results, the longest first."""
    return {
        "table_1": [(experiment, f, p, trials) for p in (False, True) for f in (0.6, 0.95)],
        "bias": [(experiment, f / 100, True, max(trials // 10, 2)) for f in range(30, 96, 5)],
        "figure_4": [
            (single_fit, f / 100, error, None) for error in (0.05, 0.005) for f in range(20, 101)
        ],
        "table_c1": [(single_fit, 0.7, 0.05, GRID, e / 100) for e in range(0, 96, 19)],
        "table_c2": [(single_fit, 0.7, 0.05, GRID, 0.5, i) for i in range(0, 91, 18)],
    }


def compute(output, trials, processes):
    # Each process has one core; BLAS would otherwise start a thread on every one.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        running = {name: [pool.submit(*c) for c in calls] for name, calls in jobs(trials).items()}
        for name, futures in running.items():
            table = vstack([future.result() for future in futures])
            for column in table.itercols():
                column.format = None
            table.write(output / f"{name}.ecsv", overwrite=True)
            print(f"Wrote {name}.ecsv", flush=True)


def coverage(table):
    """Table 1 as text, and whether it is within the tolerances."""
    lines = [f"{'Table 1':<20}f_orb  {'paper':<14}{'profile=True':<14}default"]
    from_paper, from_ideal = [], []
    for name, published in TABLE_1.items():
        for fraction, paper in ((0.6, published[:2]), (0.95, published[2:])):
            rows = table[(table["name"] == name) & (table["fraction"] == fraction)]
            profile, default = (
                np.array(
                    list(rows[rows["profile"] == p]["coverage_1_sigma", "coverage_2_sigma"][0])
                )
                for p in (True, False)
            )
            from_paper.append(abs(profile - paper))
            from_ideal.append(abs(default - IDEAL))
            pairs = "   ".join(f"{one:.3f} {two:.3f}" for one, two in (paper, profile, default))
            lines.append(f"{name:<20}{fraction:5.2f}  {pairs}")
    paper, ideal = np.max(from_paper), np.max(from_ideal, axis=0)
    lines += [
        f"profile=True, furthest from the paper: {paper:.3f} (allowed {PAPER_TOLERANCE})",
        *(
            f"default, furthest from {aim}: {miss:.3f} (allowed {allowed})"
            for aim, miss, allowed in zip(IDEAL, ideal, IDEAL_TOLERANCE, strict=True)
        ),
    ]
    return "\n".join(lines), paper <= PAPER_TOLERANCE and (ideal <= IDEAL_TOLERANCE).all()


def sequence(table, title, varied):
    """Table C.1 or C.2 as text."""
    lines = [f"{title:<20}" + "".join(f"{f'{varied} = {x:g}':>16}" for x in table[varied])]
    for name in TABLE_1:
        digits = 1 if name in ("inclination", "periastron_argument", "node") else 3
        cells = (f"{r[name]:.{digits}f} ± {r[f'{name}_std']:.{digits}f}" for r in table)
        lines.append(f"{name.removesuffix('_parameter'):<20}" + "".join(f"{c:>16}" for c in cells))
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output")
    parser.add_argument("--trials", type=int, default=1000, help="for Table 1; Fig. 6 has a tenth")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--redraw", action="store_true", help="reuse the fits of the last run")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    if not args.redraw:
        compute(args.output, args.trials, args.processes)
    tables = {name: QTable.read(args.output / f"{name}.ecsv") for name in jobs(args.trials)}

    from paper_figures import draw

    table_1, passed = coverage(tables["table_1"])
    warned = {name: table["warnings"] != "none" for name, table in tables.items()}
    report = "\n\n".join(
        [
            table_1,
            sequence(tables["table_c1"], "Table C.1", "e"),
            sequence(tables["table_c2"], "Table C.2", "i"),
            *draw(tables, args.output),
            "Warnings of the fits are in the last column of: "
            + (", ".join(f"{name}.ecsv" for name, rows in warned.items() if rows.any()) or "none"),
        ]
    )
    (args.output / "paper.txt").write_text(report + "\n", encoding="utf-8")
    print(f"\n{report}\n\nTook {(time.perf_counter() - start) / 60:.1f} min.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
