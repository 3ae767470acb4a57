"""astrobinary's speed, as ratios to peers that are timed in the same run.

tox -e benchmarks -- [--wds FOLDER] [--no-orbitize]

The unit of cost is one solve of Kepler's equation by exoplanet-core. Each instruction set is
timed in a process of its own.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import numpy as np
from catalog import processor_name

from astrobinary import AstrobinaryWarning, BayesianOrbitFitter, Priors, kernel, simulate

PAPER = {"priors": Priors(period=[28, 30000] * u.yr), "profile": True, "noise": "gaussian"}
GRID = (800, 200, 200)


def fastest(work, repeats=7):
    """The least of several times, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peer_solve():
    """Seconds a solve, on the paper's spread of anomalies and eccentricities."""
    import exoplanet_core

    mean, e = np.random.default_rng(0).random((2, 1_000_000)) * [[2 * np.pi], [1]]
    return fastest(lambda: exoplanet_core.kepler(mean, e)) / len(e)


def seconds(observations, repeats=7, threads=2, **options):
    """For a fit and the estimate of its mass."""
    fitter = BayesianOrbitFitter(threads=threads, **options)
    return fastest(lambda: fitter.fit(observations, rng=0).log_mass(1 * u.arcsec).mean, repeats)


def machine_scaling():
    """What two threads gain on work that is wholly parallel: 2 only on two whole cores."""
    orbits, table = (
        np.random.default_rng(0).random((3, 200_000)),
        np.random.default_rng(1).random((15, 7)),
    )

    def work(threads):
        with ThreadPoolExecutor(threads) as pool:
            list(
                pool.map(lambda _: kernel.fit(orbits, table, table[:, :0], False, False), range(8))
            )

    return fastest(lambda: work(1)) / fastest(lambda: work(2))


def peak_memory():
    """In MB. The resource module's figure would include the parent's."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return next(int(line.split()[1]) / 1024 for line in status.open() if line.startswith("VmHWM"))


def kernel_figures():
    """The grid's time is the mean over five draws of the noise, on which it depends."""
    solve = peer_solve()
    campaigns = [simulate.campaign(0.4, rng=seed) for seed in range(5)]
    two, one = (
        np.array([seconds(data, 3, threads, grid=GRID, **PAPER) for data in campaigns])
        for threads in (2, 1)
    )
    default = {n: np.mean([seconds(data, threads=n) for data in campaigns]) for n in (1, 2)}
    peer = np.prod(GRID) * 15 * solve
    return {
        "exoplanet-core, ns a solve": f"{1e9 * solve:.0f}",
        "paper's grid, s": f"{two.mean():.3f}",
        "  times faster than the peer's solves": f"{peer / two.mean():.0f}",
        "  slowest and fastest draw": f"{peer / two.max():.0f}-{peer / two.min():.0f}",
        "  two threads against one": f"{one.mean() / two.mean():.2f}",
        "  the same for the bare kernel": f"{machine_scaling():.2f}",
        "  peak memory of the process, MB": f"{peak_memory():.0f}",
        "default fit, s": f"{default[2]:.3f}",
        "  in millions of the peer's solves": f"{default[2] / solve / 1e6:.2f}",
        "  two threads against one, default": f"{default[1] / default[2]:.2f}",
    }


def scaling():
    few, many = (simulate.campaign(0.4, measures=n, rng=0) for n in (15, 150))
    base = seconds(few, 3, grid=GRID, **PAPER)
    memory = peak_memory()
    cells = seconds(few, 2, grid=(1724, 431, 431), **PAPER) / base
    print(
        f"Ten times the cells: {cells:.1f} times the time; {memory:.0f} -> {peak_memory():.0f} MB"
    )
    grid, default = seconds(many, 3, grid=GRID, **PAPER) / base, seconds(many) / seconds(few)
    print(f"Ten times the epochs: {grid:.1f} times the time on the grid, {default:.1f} by default")


def robust(folder):
    from calibration import dirty_campaign
    from wds import compare

    _, observations, _ = dirty_campaign(np.random.default_rng(0), 700)
    print(f"Robust fit of 700 simulated measures: {seconds(observations, 3):.2f} s")
    if folder:
        times = [row["seconds"] for row in compare(folder, threads=2)]
        print(f"WDS pairs: median {np.median(times):.2f} s, longest {max(times):.2f} s")


def start_up():
    command = [sys.executable, "-P", "-m", "astrobinary"]
    for arguments in (["--help"], ["fit", "--example"]):
        run = [*command, *arguments]
        took = fastest(lambda run=run: subprocess.run(run, check=True, capture_output=True), 3)
        print(f"astrobinary {' '.join(arguments)}: {took:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wds", type=Path, help="the folder of real data, with wds/ and orb6/")
    parser.add_argument("--no-orbitize", action="store_true", help="skip the slow comparison")
    parser.add_argument("--kernel-only", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", AstrobinaryWarning)
    if args.kernel_only:
        print(json.dumps(kernel_figures()))
        return
    columns = {
        name: json.loads(
            subprocess.check_output(
                [sys.executable, __file__, "--kernel-only"],
                env=os.environ | {"ASTROBINARY_KERNEL": name},
            )
        )
        for name in kernel.supported()
    }
    print(
        f"{processor_name()}, {os.cpu_count()} cores".ljust(40),
        *(f"{name:>10}" for name in columns),
    )
    for label in columns["baseline"]:
        print(f"{label:40}", *(f"{column[label]:>10}" for column in columns.values()), flush=True)
    scaling()
    robust(args.wds)
    start_up()
    if not args.no_orbitize:
        from against_orbitize import compare

        compare()
    if args.wds and not args.no_orbitize:
        import against_velocity_peers

        against_velocity_peers.compare(args.wds)


if __name__ == "__main__":
    main()
