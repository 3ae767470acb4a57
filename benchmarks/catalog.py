"""Throughput and memory of a catalogue run: python benchmarks/catalog.py [--stars N].

Each size runs in a process of its own, with the default fitter, from stars simulated on the way
to a table on disk. Processor time covers the parent and its workers, simulation included.
It needs Linux or macOS.
"""

import argparse
import json
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np

from astrobinary import FitWarning, Orbit, fit_catalog, simulate
from astrobinary.inference.workers import available_cores


def population(count):
    """Random orbits, each with 15 measures good to 2 % of a, over 0.4 to 1.5 revolutions."""
    for number in range(count):
        rng = np.random.default_rng(number)
        period, parallax = 10 ** rng.uniform(0.5, 2), 10 ** rng.uniform(-2, -1)
        size = parallax * (rng.uniform(1, 3) * period**2) ** (1 / 3) * u.arcsec
        orbit = Orbit(
            period=period * u.yr,
            periastron_epoch=(2000 + period * rng.random()) * u.yr,
            eccentricity=rng.uniform(0, 0.9),
            semimajor_axis=size,
            inclination=np.arccos(rng.uniform(-1, 1)) * u.rad,
            periastron_argument=rng.uniform(0, 360) * u.deg,
            node=rng.uniform(0, 180) * u.deg,
        )
        years = 2025 - period * rng.uniform(0.4, 1.5) * rng.random(15)
        star = simulate.observe(orbit, np.sort(years) * u.yr, error=0.02 * size, rng=rng)
        star.name = f"Simulated {number}"
        star.parallax, star.parallax_error = [parallax, 0.01 * parallax] * u.arcsec
        yield star


def measure(count, workers):
    start, before = time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        output = Path(folder) / "results.ecsv"
        fit_catalog(population(count), output=output, load=False, workers=workers)
        wall, parent = time.perf_counter() - start, time.process_time() - before
        journal = Path(f"{output}.journal")
        with journal.open() as lines:
            failed = sum("error" in json.loads(line).get("row", {}) for line in lines)
        disk = journal.stat().st_size + output.stat().st_size
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return {
        "wall": wall,
        "parent": parent,
        "processor": parent + children.ru_utime + children.ru_stime,
        "parent_memory": own.ru_maxrss / megabyte,
        "worker_memory": children.ru_maxrss / megabyte,
        "failed": failed,
        "disk": disk,
    }


def processor_name():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=5000)
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--once", action="store_true", help="one size only, as JSON")
    args = parser.parse_args()
    if args.once:
        print(json.dumps(measure(args.stars, args.workers)))
        return
    print(f"{processor_name()}, {args.workers} workers\n")
    print("stars  failed  wall (s)  core-seconds  stars/core-second  parent (MB)  worker (MB)")
    for count in sorted({max(args.stars // share, 1) for share in (25, 5, 1)}):
        options = ["--once", f"--stars={count}", f"--workers={args.workers}"]
        run = json.loads(subprocess.check_output([sys.executable, __file__, *options]))
        print(
            f"{count:5d}  {run['failed']:6d}  {run['wall']:8.1f}  {run['processor']:12.1f}  "
            f"{count / run['processor']:17.2f}  {run['parent_memory']:11.0f}  "
            f"{run['worker_memory']:11.0f}",
            flush=True,
        )
    scale = 1e7 / args.stars
    print(
        f"\nTen million such stars: {scale * run['processor'] / 3600:,.0f} core-hours and "
        f"{scale * run['disk'] / 1e9:.0f} GB of disk.\nOne parent can feed "
        f"{args.stars / run['parent']:.0f} stars a second."
    )


if __name__ == "__main__":
    main()
