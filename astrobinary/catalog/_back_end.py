"""What a run asks of the local cores or of a cluster."""

from collections.abc import Callable
from typing import Any, Protocol

from ._rows import Task

#: Enough submitted stars that no worker waits for the reader, and few enough to bound memory.
STARS_PER_WORKER = 4

#: Returns a star's row or a job's answer, or `None` if every worker that was given it died.
Result = Callable[[], Any]


class Job(Protocol):
    """Work other than one star's fit. It may be started again, so it must do no harm twice."""

    def run(self, deaths: int) -> object:
        """Do it, in a worker's process; ``deaths`` processes have died of it so far."""


class BackEnd(Protocol):
    """A set of workers that fit stars."""

    def capacity(self) -> int:
        """How many stars may be submitted and unfinished."""

    def submit(self, task: Task | Job, done: Callable[[Result], None]) -> None:
        """Start a fit, and call ``done``, in any thread, when it ends."""

    def close(self) -> None:
        """Give up what is unfinished."""
