"""A run over a catalogue: stars in, a bounded number in flight, rows out."""

import os
import queue
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import QTable

from .._core.files import check_writable
from .._core.units import is_count
from ..exceptions import DataWarning, FitWarning
from ..fitter import BayesianOrbitFitter, to_seed
from ..inference.workers import available_cores
from ._cluster import Cluster
from ._journal import Journal
from ._processes import LocalCores
from ._rows import Row, Task, settings_of
from ._stars import Star, Stars
from ._tables import WRITERS, to_table, write_table

_DIED = (
    "Every worker that was given this star died, perhaps for lack of memory; run again to retry."
)


def _own_files(output: Any, stars: Stars, overwrite: bool) -> tuple[Path, Path]:
    """The table and its journal, if they may be written."""
    target = check_writable(output, overwrite=True)
    if target.suffix.lower() not in WRITERS:
        raise ValueError(f"The output {output} must end in one of {', '.join(WRITERS)}.")
    journal = target.with_name(f"{target.name}.journal")
    if target.exists() and not journal.exists():
        if stars.reads(target):
            raise ValueError(f"The output {output} is among the input; choose another name.")
        check_writable(output, overwrite=overwrite)
    return target, journal


def _back_end(workers: Any, client: Any, threads: int) -> LocalCores | Cluster:
    if client is not None:
        if workers is not None:
            raise ValueError("workers (--workers) does not apply to a Dask cluster; leave it out.")
        return Cluster(client)
    if workers is not None and not (is_count(workers) and workers > 0):
        raise ValueError(f"workers must be a positive whole number or None, not {workers!r}.")
    return LocalCores(workers or max(available_cores() // threads, 1))


def _results(
    stars: Iterator[Star], task: Callable[[Star], Task], back_end: Any, journal: Journal
) -> Iterator[tuple[Row, bool]]:
    """Each star's row once it is in the journal, and whether it was there before."""
    finished: queue.SimpleQueue[Row | BaseException] = queue.SimpleQueue()
    flying = 0

    def record(star: Star, result: Callable[[], Row | None]) -> None:
        # In the back end's thread, so that a slow source does not keep a result from the disk.
        try:
            fitted = result()
            row = star.row(fitted or {"error": _DIED})
            journal.add(star.key, row, retry=fitted is None)
            finished.put(row)
        except BaseException as error:
            finished.put(error)

    def collect(ending: bool) -> Iterator[tuple[Row, bool]]:
        nonlocal flying
        while flying and (flying >= back_end.capacity() or ending or not finished.empty()):
            with suppress(queue.Empty):
                outcome = finished.get(timeout=1)
                if isinstance(outcome, BaseException):
                    raise outcome
                flying -= 1
                yield outcome, False

    for star in stars:
        if known := journal.want(star.key):
            yield known, True
        elif star.error:
            journal.add(star.key, row := star.row({"error": star.error}))
            yield row, False
        else:
            back_end.submit(task(star), partial(record, star))
            flying += 1
        yield from collect(ending=False)
    yield from collect(ending=True)


def _count(results: Iterator[tuple[Row, bool]], progress: bool | None) -> Counter[str]:
    from tqdm.std import tqdm

    counts: Counter[str] = Counter()
    hidden = None if progress is None else not progress
    with tqdm(results, desc="Fitting", unit=" stars", leave=False, disable=hidden) as bar:
        for row, resumed in bar:
            failed = "error" in row
            warned = bool(row["warnings"]) and not failed
            counts.update({"stars": 1, "resumed": resumed, "failed": failed, "warned": warned})
            bar.set_postfix_str(f"{counts['failed']:d} failed", refresh=False)
    return counts


def _tell_outdated(journal: Journal) -> None:
    changed, absent = journal.outdated()
    if changed:
        message = f"The input of {changed} star(s) has changed, so their rows were made anew."
        warnings.warn(message, DataWarning, stacklevel=4)
    if absent:
        message = f"{absent} star(s) of the journal are not in this input, and so not in the table."
        warnings.warn(message, DataWarning, stacklevel=4)


def run(
    stars: Stars,
    fitter: BayesianOrbitFitter,
    seed: int,
    *,
    output: Any,
    overwrite: bool,
    load: bool,
    workers: int | None,
    client: Any,
    progress: bool | None,
) -> tuple[QTable | None, Counter[str]]:
    """`fit_catalog`, with counts of the stars: all, resumed, failed and warned."""
    own = () if output is None else _own_files(output, stars, overwrite)
    reading = {f"read_{name}": str(value) for name, value in stars.options.items()}
    settings, threads = settings_of(fitter) | {"seed": seed} | reading, fitter.threads or 1
    if isinstance(prior := settings["eccentricity"], dict) and "histogram" in prior:
        message = "Workers get this eccentricity prior as a histogram of 1,000 bins."
        warnings.warn(message, FitWarning, stacklevel=3)

    def task(star: Star) -> Task:
        return Task(settings, threads, star.seed(seed), star.observations)

    with (
        closing(_back_end(workers, client, threads)) as back_end,
        Journal(own[1] if own else None, settings, overwrite=overwrite) as journal,
    ):
        counts = _count(_results(stars.stream(own), task, back_end, journal), progress)
        if not counts["stars"]:
            raise ValueError("The source holds no stars; give files of measures, or their folder.")
        if own:
            write_table(own[0], journal.rows, settings)
        _tell_outdated(journal)
        return to_table(journal.rows(), settings) if load else None, counts


def fit_catalog(
    source: Any,
    *,
    fitter: BayesianOrbitFitter | None = None,
    parallaxes: Any = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    load: bool = True,
    rng: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> QTable | None:
    """Fit many stars into one table, with a row for each.

    A star that cannot be read or fitted gets a row with its ``error``. No result depends on the
    order of the stars, the number of workers or the back end.

    Parameters
    ----------
    source : path-like, `~astropy.table.Table`, iterable or mapping
        A folder, a file or a table, each with any number of stars; an iterable of those or of
        observations, which is read as the work goes on; or a mapping from names to observations.
    fitter : `BayesianOrbitFitter`, optional
        The priors and the method. A fit takes one thread, unless the fitter names a number.
    parallaxes : path-like or `~astropy.table.Table`, optional
        A table with the columns ``name``, ``parallax`` and ``parallax_error``. Names are matched
        whatever their spacing and case.
    output : path-like, optional
        The table's file: ``.ecsv``, ``.fits`` or ``.csv``. Results go to a journal beside it as
        they finish, and the same call resumes from there.
    overwrite : bool, optional
        Whether to discard the journal and start afresh.
    load : bool, optional
        If false, the table is only written to ``output``, and memory does not grow with it.
    rng : int, optional
        The seed of the run. A star's own seed comes from this and from its name.
    workers : int, optional
        The number of local processes; the default is one for each core.
    client : ``dask.distributed.Client`` or str, optional
        A Dask client, or a scheduler's address, to use instead of the local cores.
    progress : bool, optional
        Whether to show progress. By default it shows at a terminal.
    **options
        The options of ``VisualBinaryObservations.read``, for every file.

    Returns
    -------
    `~astropy.table.QTable` or None
        The rows in the order of the input; `None` if ``load`` is false.

    Examples
    --------
    >>> from astrobinary import fit_catalog, simulate
    >>> stars = {"long": simulate.campaign(0.95, rng=0), "few": simulate.campaign(0.1, measures=2)}
    >>> table = fit_catalog(stars)
    >>> print(f"{table['period'][0].value:.0e}", bool(table["error"][1]))
    1e+02 True
    """
    if fitter is not None and not isinstance(fitter, BayesianOrbitFitter):
        raise TypeError(f"fitter must be a BayesianOrbitFitter, not {fitter!r}.")
    if output is None and not load:
        raise ValueError("load=False would discard the results; give output= too.")
    table, counts = run(
        Stars(source, parallaxes, options),
        fitter or BayesianOrbitFitter(),
        to_seed(rng),
        output=output,
        overwrite=overwrite,
        load=load,
        workers=workers,
        client=client,
        progress=progress,
    )
    if counts["failed"] and not load:
        message = f"{counts['failed']:d} of {counts['stars']} stars failed; see the column 'error'."
        warnings.warn(message, FitWarning, stacklevel=2)
    return table
