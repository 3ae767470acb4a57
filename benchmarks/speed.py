"""astrobinary's speed, as ratios to peers that are timed in the same run.

tox -e benchmarks -- [--wds FOLDER] [--no-orbitize]

The unit of cost is one solve of Kepler's equation by exoplanet-core. It is timed after every piece
of work, since a shared machine changes its pace from minute to minute; a figure is the median of
those ratios. Each row runs in a process of its own, which gives its peak memory.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np

from astrobinary import (
    AstrobinaryWarning,
    BayesianOrbitFitter,
    Priors,
    ScanObservations,
    kernel,
    simulate,
)

PAPER = {"priors": Priors(period=[28, 30000] * u.yr), "profile": True, "noise": "gaussian"}
GRID = (800, 200, 200)
GRID_SOLVES = np.prod(GRID) * 15
SHORT_ARCS, LONG_ARCS = (0.1, 0.2, 0.3), (0.4, 0.6, 0.8, 1.0)
SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peer_solve():
    """Seconds a solve, on the paper's spread of anomalies and eccentricities."""
    import exoplanet_core

    mean, e = np.random.default_rng(0).random((2, 200_000)) * [[2 * np.pi], [1]]
    return min(seconds(lambda: exoplanet_core.kepler(mean, e)) for _ in range(3)) / len(e)


def cost(observations, repeats, threads, **options):
    """Of a fit and the estimate of its mass: in seconds, and in the peer's solves."""
    fitter = BayesianOrbitFitter(threads=threads, **options)

    def work():
        return fitter.fit(observations, rng=0).estimate("log_mass_parameter").mean

    times = np.array([(seconds(work), peer_solve()) for _ in range(repeats)])
    return np.median(times[:, 0]), np.median(times[:, 0] / times[:, 1])


def peak_memory():
    """In MB. The resource module's figure would include the parent's."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return next(int(line.split()[1]) / 1024 for line in status.open() if line.startswith("VmHWM"))


def spread(values, form):
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def millions(costs):
    took, solves = np.transpose(costs)
    return f"{spread(solves / 1e6, '.2f')} million", np.median(took)


def grid(fractions, folder, **options):
    stars = [simulate.campaign(f, rng=seed) for f in fractions for seed in range(2)]
    took, solves = np.transpose([cost(s, 3, 2, grid=GRID, **PAPER | options) for s in stars])
    return f"{spread(GRID_SOLVES / solves, '.0f')} times", np.median(took)


def bare_kernel(threads):
    """Work that is wholly parallel: two threads halve its time only on two whole cores."""
    rng = np.random.default_rng(0)
    orbits, table = rng.random((3, 200_000)), rng.random((15, 7))
    work = partial(kernel.fit, orbits, table, table[:, :0], False, False)
    with ThreadPoolExecutor(threads) as pool:
        return seconds(lambda: [job.result() for job in [pool.submit(work) for _ in range(16)]])


def two_threads(fractions, folder):
    gains, limits = [], []
    for star in [simulate.campaign(f, rng=seed) for f in fractions for seed in range(2)]:
        one, two = (cost(star, 1, threads, grid=GRID, **PAPER)[0] for threads in (1, 2))
        gains.append(one / two)
        limits.append(bare_kernel(1) / bare_kernel(2))
    return f"{spread(gains, '.2f')}; bare kernel {np.median(limits):.2f}", None


def default_fit(folder):
    stars = [simulate.campaign(f, rng=seed) for f in (0.2, 0.4, 0.6, 0.95) for seed in range(5)]
    return millions([cost(star, 5, 1) for star in stars])


def wds_pairs(folder):
    from known_pairs import known_pairs

    stars = [pair.observations for pair in known_pairs(folder)]
    return millions([cost(star, 1, 2) for star in stars])


def single_stars(folder):
    from gaia import scans

    rngs = map(np.random.default_rng, range(15))
    stars = [scans(None, 0.1, rng, photocentre=True, excess=0.05, ccds=8) for rng in rngs]
    return millions([cost(star, 3, 1) for star in stars])


def black_hole(folder):
    star = ScanObservations.read(folder / "gaia" / "BH3.dat")
    return millions([cost(star, 3, 1) for _ in range(3)])


def start_up(folder):
    def run(*arguments):
        command = [sys.executable, "-P", *arguments]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    imports, example = np.transpose(
        [
            (
                run("-c", "import astropy.table, astropy.time"),
                run("-m", "astrobinary", "fit", "--example"),
            )
            for _ in range(11)
        ]
    )
    return f"{spread(example / imports, '.2f')} times", np.median(example)


def many_measures(dirty, folder):
    from calibration import dirty_campaign

    rng = np.random.default_rng(0)
    star = (
        dirty_campaign(rng, 10_000)[1] if dirty else simulate.campaign(0.6, measures=10_000, rng=0)
    )
    return millions([cost(star, 1, 2)])


def more_cells(folder):
    star = simulate.campaign(0.4, rng=0)
    few, many = (cost(star, 3, 2, grid=cells, **PAPER) for cells in (GRID, (1724, 431, 431)))
    return f"{many[1] / few[1]:.1f} times", many[0]


#: Each row's work, and the instruction set if it is not the best.
ROWS = {
    "Paper's grid, f_orb 0.1 to 0.3, two threads": (partial(grid, SHORT_ARCS), None),
    "Paper's grid, f_orb 0.4 to 1, two threads": (partial(grid, LONG_ARCS), None),
    "Two threads against one, f_orb 0.1 to 0.3": (partial(two_threads, SHORT_ARCS), None),
    "Two threads against one, f_orb 0.4 to 1": (partial(two_threads, LONG_ARCS), None),
    "Default fit of 15 measures, one thread": (default_fit, None),
    "A WDS pair, two threads": (wds_pairs, None),
    "A Gaia star with no orbit, one thread": (single_stars, None),
    "Gaia BH3, one thread": (black_hole, None),
    "fit --example, against importing astropy": (start_up, None),
    "10,000 measures, Gaussian, two threads": (partial(many_measures, False), None),
    "10,000 measures, robust, two threads": (partial(many_measures, True), None),
    "Ten times the cells, f_orb 0.4": (more_cells, None),
    "Grid with constants drawn, f_orb 0.2": (partial(grid, [0.2], profile=False), None),
    "Grid with constants drawn, f_orb 0.6": (partial(grid, [0.6], profile=False), None),
    "Paper's grid with AVX2, f_orb 0.2": (partial(grid, [0.2]), "avx2"),
    "Paper's grid with AVX2, f_orb 0.6": (partial(grid, [0.6]), "avx2"),
    "Paper's grid with neither, f_orb 0.6": (partial(grid, [0.6]), "baseline"),
}


def print_table(folder):
    from catalog import processor_name

    print(f"{processor_name()}, {os.cpu_count()} cores, {kernel.instruction_set}")
    print(f"{'work':46}{'median (range)':42}{'seconds':>8}{'MB':>6}{'unit, ns':>10}")
    for label, (work, instructions) in ROWS.items():
        if work in (wds_pairs, black_hole) and not folder:
            print(f"{label:46}not run: it needs --wds")
        elif instructions in (None, *kernel.supported()):
            command = [
                sys.executable,
                __file__,
                "--row",
                label,
                *(["--wds", folder] if folder else []),
            ]
            environment = os.environ | {
                "ASTROBINARY_KERNEL": instructions or kernel.instruction_set
            }
            figure, took, memory, unit = json.loads(
                subprocess.check_output(command, env=environment)
            )
            took, memory = (
                f"{took:.2f}" if took else "",
                "" if work is start_up else f"{memory:.0f}",
            )
            print(f"{label:46}{figure:42}{took:>8}{memory:>6}{1e9 * unit:10.0f}", flush=True)


def compare_with_peers(folder):
    """Two at a time, each on its own core: they are timed by processor time."""
    import against_orbitize
    import against_velocity_peers

    with ProcessPoolExecutor(2) as pool:
        jobs = [pool.submit(against_orbitize.compare)]
        if folder:
            for case in (against_velocity_peers.joint, against_velocity_peers.alone):
                jobs.append(pool.submit(against_velocity_peers.compare, folder, [case]))
        for job in jobs:
            job.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--wds",
        type=Path,
        default=SHARED_DATA if SHARED_DATA.is_dir() else None,
        help="the folder of real data (default: ../shared/data, if there is one)",
    )
    parser.add_argument("--no-orbitize", action="store_true", help="skip the slow comparisons")
    parser.add_argument("--row", choices=ROWS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", AstrobinaryWarning)
    if args.row:
        print(json.dumps([*ROWS[args.row][0](args.wds), peak_memory(), peer_solve()]))
        return
    print_table(args.wds)
    if not args.no_orbitize:
        compare_with_peers(args.wds)


if __name__ == "__main__":
    main()
