"""Throughput and memory of a catalogue run: python benchmarks/catalog.py [--stars N].

Each size runs in a process of its own, with the default fitter, from stars simulated on the way
to a table on disk. Processor time covers the parent and its workers, simulation included.
It needs Linux or macOS.

With --overhead the stars are in files, and are run in parts on a local Dask cluster of two workers,
with a fit that only returns a ready row. The scheduler is a process of its own, and is counted
apart from the parent. Times are processor time from the call of fit_catalog to its return, when the
client is already connected. It needs Dask and pyarrow.
"""

import argparse
import importlib
import json
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import astropy.units as u
import numpy as np

from astrobinary import FitWarning, Orbit, fit_catalog, simulate
from astrobinary.catalog import _jobs, _plan, _survey
from astrobinary.inference.workers import available_cores

MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the unit of ru_maxrss
MEASURES = 15
PARQUET_ROWS = 50_000  # no multiple of MEASURES, so that stars straddle the files
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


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
        years = 2025 - period * rng.uniform(0.4, 1.5) * rng.random(MEASURES)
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
    return {
        "wall": wall,
        "parent": parent,
        "processor": parent + children.ru_utime + children.ru_stime,
        "parent_memory": own.ru_maxrss / MEGABYTE,
        "worker_memory": children.ru_maxrss / MEGABYTE,
        "failed": failed,
        "disk": disk,
    }


def write_stars(folder, count, layout):
    """Random measures, since nothing fits them: as Parquet, or a text file for each star."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    rng, rows = np.random.default_rng(0), count * MEASURES
    table = pa.table(
        {
            "star": np.repeat([f"Simulated {number}" for number in range(count)], MEASURES),
            "year": rng.uniform(1990, 2025, rows),
            "rho (mas)": rng.uniform(100, 200, rows),
            "theta": rng.uniform(0, 360, rows),
            "error (mas)": np.full(rows, 3.0),
            "parallax (mas)": np.full(rows, 20.0),
        }
    )
    write, step = (
        (csv.write_csv, MEASURES) if layout == "csv" else (parquet.write_table, PARQUET_ROWS)
    )
    folder.mkdir()
    for start in range(0, rows, step):
        write(table.slice(start, step), folder / f"{start:09d}.{layout}")


def skip_fits(folder):
    """In a worker's process: give every star the same real row, and log what each job costs."""
    row, part_stars = json.loads(Path(folder, "given.json").read_text())
    _survey.SLICE_STARS = _plan.SLICE_STARS = part_stars
    run = _jobs._Job.run

    def timed(job, deaths):
        before, answer = time.process_time(), run(job, deaths)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
        with Path(folder, "jobs.log").open("a") as log:
            print(type(job).__name__, time.process_time() - before, peak, file=log)
        return answer

    _jobs.fit_star, _jobs._Job.run = lambda task: row | {"seed": task.seed}, timed


def install_skip_fits(here, folder):
    """On a Dask worker: have its processes call `skip_fits` as they start."""
    from astrobinary.catalog import _processes

    call = f"sys.path.insert(0, {here!r}); import catalog; catalog.skip_fits({folder!r}); serve("
    _processes._PROGRAM = _processes._PROGRAM.replace("serve(", call)


@contextmanager
def small_cluster(folder):
    from distributed import Client

    contact = ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *role, *LOOPBACK, *contact]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        with Client(scheduler_file=contact[1], set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client


def measure_overhead(folder, suffix):
    output = folder / f"results.{suffix}"
    with small_cluster(folder) as client:
        client.run(install_skip_fits, str(Path(__file__).resolve().parent), str(folder))
        # The scheduler imports astrobinary when it gets its first task, once in its life.
        client.run_on_scheduler(importlib.import_module, "astrobinary")
        scheduler, parent = client.run_on_scheduler(time.process_time), time.process_time()
        fit_catalog(folder / "stars", output=output, load=False, client=client, in_parts=True)
        parent = time.process_time() - parent
        scheduler = client.run_on_scheduler(time.process_time) - scheduler
    jobs = [line.split() for line in (folder / "jobs.log").read_text().splitlines()]
    costs = Counter()
    for kind, seconds, _ in jobs:
        costs[kind] += float(seconds)
    return costs | Counter(
        parts=sum(kind == "PartJob" for kind, *_ in jobs),
        parent=parent,
        scheduler=scheduler,
        parent_memory=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE,
        worker_memory=max(float(peak) for *_, peak in jobs),
        disk=sum(path.stat().st_size for path in [output, *Path(f"{output}.parts").iterdir()]),
    )


def report_overhead(args):
    with tempfile.TemporaryDirectory() as scratch:
        fit_catalog(population(1), output=Path(scratch, "one.csv"), workers=1)
        row = json.loads(Path(scratch, "one.csv.journal").read_text().splitlines()[1])["row"]
    fitted = {name: value for name, value in row.items() if name not in ("name", "file")}
    print(f"{processor_name()}; {args.layout} to {args.suffix}; seconds of processor time\n")
    print(
        " stars  parts  parent  scheduler  names  plan    rows  join  "
        "parent (MB)  worker (MB)  disk (MB)"
    )
    for count in args.stars or (1000, 10_000):
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "given.json").write_text(json.dumps([fitted, args.part_stars]))
            # In other processes, since a child starts with the peak memory of its parent.
            command = [sys.executable, __file__, "--overhead", f"--folder={scratch}"]
            subprocess.check_call([*command, f"--layout={args.layout}", f"--stars={count}"])
            run = json.loads(subprocess.check_output([*command, f"--suffix={args.suffix}"]))
        print(
            f"{count:6d}  {run['parts']:5d}  {run['parent']:6.2f}  {run['scheduler']:9.2f}  "
            f"{run.get('SurveyJob', 0):5.2f}  {run['ListJob'] + run['PlanJob']:4.2f}  "
            f"{run['PartJob']:6.1f}  {run['JoinJob']:4.2f}  "
            f"{run['parent_memory']:11.0f}  {run['worker_memory']:11.0f}  {run['disk'] / 1e6:9.1f}",
            flush=True,
        )


def overhead(args):
    if args.folder is None:
        report_overhead(args)
    elif args.stars:
        write_stars(args.folder / "stars", args.stars[0], args.layout)
    else:
        print(json.dumps(measure_overhead(args.folder, args.suffix)))


def processor_name():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, nargs="+", help="several only with --overhead")
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--once", action="store_true", help="one size only, as JSON")
    parser.add_argument("--overhead", action="store_true", help="of a run in parts, with no fits")
    parser.add_argument("--layout", choices=["parquet", "csv"], default="parquet", help="its input")
    parser.add_argument("--suffix", choices=["ecsv", "csv", "fits"], default="ecsv", help="output")
    parser.add_argument("--part-stars", type=int, default=_survey.SLICE_STARS, help="stars a slice")
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.overhead:
        overhead(args)
        return
    (args.stars,) = args.stars or [5000]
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
