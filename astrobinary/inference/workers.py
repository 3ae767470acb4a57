"""Threads over chunks of work that release the GIL.

A pool lives for one fit only, so a forked child inherits none and fits share no state. The kernel
treats each point alone, so the result does not depend on the number of threads.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from .._core.typing import Array

T = TypeVar("T")

_SMALLEST = 80_000  # Kepler solves in a chunk: about a millisecond, to repay a thread's hand-over
_LARGEST = 4_000_000  # some tens of milliseconds, so that Ctrl-C is answered at once


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool of threads; ``report(stage, done, total)`` hears of its progress."""

    def __init__(
        self, threads: int | None = 1, report: Callable[[str, int, int], None] | None = None
    ) -> None:
        self.threads = threads or available_cores()
        self.report = report or (lambda *_: None)
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Any], T], items: Sequence, stage: str = "") -> Iterator[T]:
        """Results in order, with few of them held at a time."""
        for done, result in enumerate(self._results(function, items), 1):
            if stage:
                self.report(stage, done, len(items))
            yield result

    def _results(self, function: Callable[[Any], T], items: Sequence) -> Iterator[T]:
        if not self._pool or len(items) < 2:
            yield from map(function, items)
            return
        running: deque[Future[T]] = deque()
        for item in items:
            running.append(self._pool.submit(function, item))
            if len(running) > 2 * self.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def columns(self, function: Callable[..., Array], *arrays: Array, cost: int) -> Array:
        """Apply a kernel loop to the columns of ``arrays``, each of ``cost`` Kepler solves."""
        size = arrays[0].shape[-1]
        work = size * cost
        pieces = max(min(self.threads, work // _SMALLEST), work // _LARGEST)
        if pieces < 2:
            return function(*arrays)
        step = -(-size // pieces)

        def piece(start: int) -> Array:
            return function(*(array[..., start : start + step] for array in arrays))

        starts = range(0, size, step)
        if self._pool and pieces <= self.threads:
            # This thread takes a piece too, and so need not wait to be woken.
            others = [self._pool.submit(piece, start) for start in starts[1:]]
            return np.concatenate([piece(0), *(other.result() for other in others)], axis=-1)
        return np.concatenate(list(self.map(piece, starts)), axis=-1)
