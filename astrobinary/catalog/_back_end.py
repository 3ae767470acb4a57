"""What a run asks of the local cores or of a cluster."""

from collections.abc import Callable
from typing import Protocol

from ._rows import Row, Task

#: Enough submitted stars that no worker waits for the reader, and few enough to bound memory.
STARS_PER_WORKER = 4

#: Returns the row of a fit that has ended, or `None` if every worker that was given it died.
Result = Callable[[], Row | None]


class BackEnd(Protocol):
    """A set of workers that fit stars."""

    def capacity(self) -> int:
        """How many stars may be submitted and unfinished."""

    def submit(self, task: Task, done: Callable[[Result], None]) -> None:
        """Start a fit, and call ``done``, in any thread, when it ends."""

    def close(self) -> None:
        """Give up what is unfinished."""
