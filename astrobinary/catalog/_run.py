"""A run over a catalogue: stars are read, fitted a few at a time, and written as rows."""

import os
import queue
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from astropy.table import QTable

from .._core.files import check_writable
from .._core.units import is_count
from ..exceptions import DataWarning, FitWarning
from ..fitter import BayesianOrbitFitter, to_seed
from ..inference.workers import available_cores
from ._back_end import BackEnd, Result
from ._cluster import Cluster
from ._journal import Journal
from ._processes import LocalCores
from ._rows import Row, Task, settings_of
from ._stars import Star, Stars
from ._tables import WRITERS, to_table, write_table

if TYPE_CHECKING:
    from distributed import Client

# Seconds to wait for a result before looking again at the back end, and for Ctrl-C.
_POLL_INTERVAL = 1.0
_DIED = (
    "Every worker that was given this star died, perhaps for lack of memory; run again to retry."
)


class _OutputFiles(NamedTuple):
    table: Path
    journal: Path


class _Finished(NamedTuple):
    row: Row
    #: Whether an earlier run made the row.
    resumed: bool


@dataclass
class Counts:
    """The stars of a run: all, those of earlier runs, those with an error and with warnings."""

    stars: int = 0
    resumed: int = 0
    failed: int = 0
    warned: int = 0


class Outcome(NamedTuple):
    """The counts of a run, and its table if that was loaded."""

    table: QTable | None
    counts: Counts


def _output_files(output: str | os.PathLike[str], stars: Stars, overwrite: bool) -> _OutputFiles:
    """The table and its journal, if they may be written."""
    target = check_writable(output, overwrite=True)
    if target.suffix.lower() not in WRITERS:
        raise ValueError(f"The output {output} must end in one of {', '.join(WRITERS)}.")
    journal = target.with_name(f"{target.name}.journal")
    if target.exists() and not journal.exists():
        if stars.reads(target):
            raise ValueError(f"The output {output} is among the input; choose another name.")
        check_writable(output, overwrite=overwrite)
    return _OutputFiles(target, journal)


def _back_end(workers: int | None, client: "Client | str | None", threads: int) -> BackEnd:
    if client is not None:
        if workers is not None:
            raise ValueError("workers (--workers) does not apply to a Dask cluster; leave it out.")
        return Cluster(client)
    if workers is not None and not (is_count(workers) and workers > 0):
        raise ValueError(f"workers must be a positive whole number or None, not {workers!r}.")
    return LocalCores(workers or max(available_cores() // threads, 1))


def _results(
    stars: Iterator[Star], task: Callable[[Star], Task], back_end: BackEnd, journal: Journal
) -> Iterator[_Finished]:
    """Each star's row once it is in the journal."""
    finished: queue.SimpleQueue[Row | BaseException] = queue.SimpleQueue()
    unfinished = 0

    def record(star: Star, result: Result) -> None:
        # In the back end's thread, so that a slow source does not keep a result from the disk.
        try:
            fitted = result()
            row = star.row(fitted or {"error": _DIED})
            journal.add(star.identity, row, retry=fitted is None)
            finished.put(row)
        except BaseException as error:
            finished.put(error)

    def collect(ending: bool) -> Iterator[_Finished]:
        nonlocal unfinished
        while unfinished and (unfinished >= back_end.capacity() or ending or not finished.empty()):
            with suppress(queue.Empty):
                outcome = finished.get(timeout=_POLL_INTERVAL)
                if isinstance(outcome, BaseException):
                    raise outcome
                unfinished -= 1
                yield _Finished(outcome, resumed=False)

    for star in stars:
        journal.inherit(star.identity)
        if known := journal.want(star.identity.key):
            yield _Finished(known, resumed=True)
        elif star.error:
            journal.add(star.identity, row := star.row({"error": star.error}))
            yield _Finished(row, resumed=False)
        else:
            back_end.submit(task(star), partial(record, star))
            unfinished += 1
        yield from collect(ending=False)
    yield from collect(ending=True)


def _count(results: Iterator[_Finished], progress: bool | None) -> Counts:
    from tqdm.std import tqdm

    counts = Counts()
    hidden = None if progress is None else not progress
    with tqdm(results, desc="Fitting", unit=" stars", leave=False, disable=hidden) as bar:
        for row, resumed in bar:
            counts.stars += 1
            if resumed:
                counts.resumed += 1
            if "error" in row:
                counts.failed += 1
            elif row.get("warnings"):
                counts.warned += 1
            bar.set_postfix_str(f"{counts.failed} failed", refresh=False)
    return counts


def _settings(fitter: BayesianOrbitFitter, seed: int, stars: Stars) -> dict[str, Any]:
    """All that decides the results, but for the input."""
    reading = {f"read_{name}": str(value) for name, value in stars.options.items()}
    if stars.kinds.joint:
        reading["read_velocities"] = "True"
    return settings_of(fitter) | {"seed": seed} | reading


def _tell_versions(journal: Journal, version: str) -> None:
    if others := journal.other_versions():
        message = (
            f"The journal has rows from astrobinary {', '.join(others)}, which are kept as they "
            f"are, so versions are mixed (this is {version}). A star whose input changes from now "
            "on is fitted again. A change of its measures before the upgrade is noticed only if "
            "the journal has a hash of their file, which it lacks for the first release's rows "
            "and for stars in memory. To fit every star anew, give overwrite=True (--overwrite)."
        )
        warnings.warn(message, DataWarning, stacklevel=4)


def _tell_outdated(journal: Journal) -> None:
    changed, absent = journal.outdated()
    if changed:
        message = f"The input of {changed} star(s) has changed, so their rows were made anew."
        warnings.warn(message, DataWarning, stacklevel=4)
    if absent:
        message = f"{absent} star(s) of the journal are not in this input, and so not in the table."
        warnings.warn(message, DataWarning, stacklevel=4)


def run_catalog(
    stars: Stars,
    fitter: BayesianOrbitFitter,
    seed: int,
    *,
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    load: bool,
    workers: int | None,
    client: "Client | str | None",
    progress: bool | None,
) -> Outcome:
    """`fit_catalog`, with counts of the stars."""
    files = None if output is None else _output_files(output, stars, overwrite)
    settings, threads = _settings(fitter, seed, stars), fitter.threads or 1
    defaults = _settings(BayesianOrbitFitter(), seed=0, stars=Stars([], None, {}))
    if isinstance(prior := settings["eccentricity"], dict) and "histogram" in prior:
        message = "Workers get this eccentricity prior as a histogram of 1,000 bins."
        warnings.warn(message, FitWarning, stacklevel=3)

    def task(star: Star) -> Task:
        return Task(settings, threads, star.seed(seed), star.observations)

    with (
        closing(_back_end(workers, client, threads)) as back_end,
        Journal(
            files.journal if files else None, settings, overwrite=overwrite, defaults=defaults
        ) as journal,
    ):
        _tell_versions(journal, settings["astrobinary_version"])
        counts = _count(_results(stars.stream(files or ()), task, back_end, journal), progress)
        if not counts.stars:
            raise ValueError("The source holds no stars; give files of measures, or their folder.")
        if others := journal.other_versions(wanted_only=True):
            settings = settings | {"other_versions": others}
        if files:
            write_table(files.table, journal.rows, settings)
        _tell_outdated(journal)
        return Outcome(to_table(journal.rows(), settings) if load else None, counts)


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
        There, a list or a tuple of tables is one star's positions and velocities, so
        ``[[positions, velocities]]`` is one star and ``[positions, velocities]`` is two.
    fitter : `BayesianOrbitFitter`, optional
        The priors and the method. A fit takes one thread, unless the fitter names a number.
    parallaxes : path-like or `~astropy.table.Table`, optional
        A table with the columns ``name``, ``parallax`` and ``parallax_error``. Names are matched
        whatever their spacing and case.
    output : path-like, optional
        The table's file: ``.ecsv``, ``.fits`` or ``.csv``. Results go to a journal beside it as
        they finish, and the same call resumes from there, also after an upgrade.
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
        The options of ``VisualBinaryObservations.read``, for every file; ``limits`` is true
        unless it is given. Files of velocities take those that apply to them, and ``unit``,
        ``columns`` and ``format`` may be theirs instead. ``velocities=True`` uses the velocities in
        files that have positions too; a file of velocities alone is always fitted.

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
    table, counts = run_catalog(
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
    if counts.failed and not load:
        message = f"{counts.failed} of {counts.stars} stars failed; see the column 'error'."
        warnings.warn(message, FitWarning, stacklevel=2)
    return table
