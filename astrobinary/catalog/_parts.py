"""A run in parts, as the parent sees it: it hands out parts, and never meets a star."""

import os
import queue
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from ..exceptions import DataWarning
from ._back_end import BackEnd, Job, Result
from ._fitting import POLL_INTERVAL, Counts, progress_bar
from ._folder import FORMAT_VERSION, Folder, Part
from ._jobs import Answer, Brief, JoinJob, ListJob, PartJob, PlanJob, SurveyJob
from ._journal import PARTS_FORMAT, compare_settings, header_of, lock, read_settings
from ._permit import Permit

# One fault of a disk may bring a warning from each of thousands of parts.
_MOST_WARNINGS = 20
_DIED = "died, perhaps for lack of memory. Finished stars are saved; run again to resume."

J = TypeVar("J", bound=Job)


@contextmanager
def permitted(folder: Folder, journal: Path, brief: Brief, *, overwrite: bool) -> Iterator[Permit]:
    """Take the lock of the ``journal``, check its settings, and let workers use the folder."""
    settings = brief.recipe.settings
    header = header_of(PARTS_FORMAT, FORMAT_VERSION, settings)
    with journal.open("a+b") as file:
        lock(file)
        if overwrite:
            folder.discard()
        old = None if overwrite else read_settings(file, header)
        if old is not None and folder.has_results():
            compare_settings(folder.path, old, settings, brief.defaults)
        else:
            file.truncate(0)
            file.write(header)
            file.flush()
            os.fsync(file.fileno())
        folder.path.mkdir(exist_ok=True)
        folder.withdraw_permits()
        permit = Permit(folder, uuid.uuid4().hex)
        try:
            folder.permit(permit.run).touch()
            yield permit
        finally:
            folder.withdraw_permits()
            if not folder.has_results():
                # Nothing must stand in the way of a run that is not in parts.
                folder.discard()
                file.truncate(0)


class PartsRun:
    """Has the workers of a back end plan, fit and join."""

    def __init__(self, permit: Permit, brief: Brief, back_end: BackEnd) -> None:
        self._folder, self._back_end = permit.folder, back_end
        self._given = permit, permit.leave(brief)
        self._warnings = 0
        self.counts = Counts()
        #: The number of stars whose input has changed.
        self.changed = 0
        self.other_versions: list[str] = []

    def _answers(self, jobs: Iterable[J]) -> Iterator[tuple[J, Answer | None]]:
        """Each job as it ends, with its answer unless all its workers died."""
        ended: queue.SimpleQueue[tuple[J, Result]] = queue.SimpleQueue()

        def done(job: J, result: Result) -> None:
            ended.put((job, result))

        waiting, unfinished = iter(jobs), 0
        while True:
            for job in islice(waiting, max(self._back_end.capacity() - unfinished, 0)):
                self._back_end.submit(job, partial(done, job))
                unfinished += 1
            if not unfinished:
                return
            with suppress(queue.Empty):
                job, result = ended.get(timeout=POLL_INTERVAL)
                unfinished -= 1
                if answer := result():
                    self._relay(answer)
                yield job, answer

    def _relay(self, answer: Answer) -> None:
        for message in answer.warnings:
            self._warnings += 1
            if self._warnings <= _MOST_WARNINGS:
                warnings.warn(message, DataWarning, stacklevel=1)
        if answer.error:
            raise answer.error

    def _values(self, jobs: Iterable[Job], work: str) -> list[Any]:
        """The values of jobs that the run cannot go on without."""
        values = []
        for _, answer in self._answers(jobs):
            if answer is None:
                raise OSError(f"Every worker that tried to {work} {_DIED}")
            values.append(answer.value)
        return values

    def _plan(self) -> int:
        (files,) = self._values([ListJob(*self._given)], "list the input")
        count = self._back_end.capacity()
        jobs = (SurveyJob(*self._given, files[n::count]) for n in range(min(count, len(files))))
        surveys = self._values(jobs, "read the names in the Parquet files")
        plan = PlanJob(*self._given, surveys, self._back_end.capacity())
        return int(self._values([plan], "plan the parts")[0])

    def fit(self, progress: bool | None) -> None:
        """Make the plan, and fit every part."""
        folder, parts = self._folder, self._plan()
        jobs = (PartJob(*self._given, line) for line in folder.plan_lines())
        ended, lost, example = 0, 0, b""
        with progress_bar(self._answers(jobs), "parts", progress, total=parts) as bar:
            for job, answer in bar:
                ended += 1
                if answer is None:
                    lost, example = lost + 1, job.line
                    continue
                self.counts.add(answer.value.counts)
                self.changed += answer.value.changed
                self.other_versions = sorted({*self.other_versions, *answer.value.other_versions})
                told = f"{self.counts.stars} stars, {self.counts.failed} failed"
                bar.set_postfix_str(told, refresh=False)
        if (untold := self._warnings - _MOST_WARNINGS) > 0:
            warnings.warn(f"The parts gave {untold} more warning(s).", DataWarning, stacklevel=1)
        self._warnings = 0
        if ended != parts:
            raise OSError(f"The plan in {folder.path} is not the one a worker wrote; run again.")
        if lost:
            part = Part.from_line(example)
            raise OSError(
                f"{lost} of {parts} parts are unfinished, such as part {part.number}, which starts "
                f"with {part.keys[0][0]}: every worker that was given them {_DIED}"
            )

    def join(self) -> int:
        """Have the whole table written, and return the number of stars no longer in the input."""
        return int(self._values([JoinJob(*self._given, self.other_versions)], "join the parts")[0])
