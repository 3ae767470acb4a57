"""Worker processes, which fit a star, or do a job, at a time.

They are plain subprocesses. `multiprocessing` would either fork, which is unsafe beside threads,
or import the user's script again; and its workers outlive a parent that is killed. So do loky's,
which also reports leaked semaphores after such a kill, and cannot start inside a Dask worker,
since that is a daemonic process.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any

from ._back_end import STARS_PER_WORKER, Job, Result
from ._rows import Task, fit_star

# A worker may be killed by chance once or twice; after three deaths the star is the likely cause.
_ATTEMPTS = 3
# More than one BLAS thread a process would crowd the cores, and can change the last digits.
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# Replies get the real standard output to themselves before any import can print to it.
_PROGRAM = (
    "import os, sys; replies = os.dup(1); os.dup2(2, 1); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve(replies)"
)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve(descriptor: int) -> None:
    """The life of a worker. It ends, even within a fit, when its parent's pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tasks: queue.SimpleQueue[tuple[Task | Job, int]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        with open(descriptor, "wb") as replies:
            _send("ready", replies)
            while True:
                task, deaths = tasks.get()
                _send(fit_star(task) if isinstance(task, Task) else task.run(deaths), replies)
    finally:
        os._exit(1)


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        # Ctrl-C is for the parent to answer.
        start_new_session=True,
    )


class Processes:
    """As many workers as there are threads calling `fit` at once."""

    def __init__(self) -> None:
        self._mutex, self._closed = threading.Lock(), False
        self._all: set[subprocess.Popen[bytes]] = set()
        self._idle: list[subprocess.Popen[bytes]] = []

    def fit(self, task: Task | Job) -> Any:
        """The star's row or the job's answer, or `None` if every worker that was given it died."""
        ever_ready = False
        for deaths in range(_ATTEMPTS):
            with self._mutex:
                if self._closed:
                    raise OSError("The run has been stopped.")
                ready = bool(self._idle)
                process = self._idle.pop() if ready else _start()
                self._all.add(process)
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                if not ready:
                    pickle.load(process.stdout)
                ever_ready = True
                _send((task, deaths), process.stdin)
                row = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._end(process)
                continue
            with self._mutex:
                self._idle.append(process)
            return row
        if not ever_ready:
            raise OSError(f"Workers cannot start; check that {sys.executable} imports astrobinary.")
        return None

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        process.kill()
        with suppress(OSError), process:
            pass
        with self._mutex:
            self._all.discard(process)

    def release(self) -> None:
        """End the workers that are idle."""
        with self._mutex:
            idle, self._idle = self._idle, []
        for process in idle:
            self._end(process)

    def interrupt(self) -> None:
        """Make every call of `fit` end at once."""
        with self._mutex:
            self._closed = True
            for process in self._all:
                process.kill()


class LocalCores:
    """The default back end: processes on this machine."""

    def __init__(self, workers: int) -> None:
        self._workers, self._processes = workers, Processes()
        self._threads = ThreadPoolExecutor(workers)

    def capacity(self) -> int:
        """How many stars may be submitted and unfinished."""
        return STARS_PER_WORKER * self._workers

    def submit(self, task: Task | Job, done: Callable[[Result], None]) -> None:
        """Start a fit, and call ``done``, in any thread, when it ends."""
        future = self._threads.submit(self._processes.fit, task)
        future.add_done_callback(lambda _: done(future.result))

    def close(self) -> None:
        """Give up what is unfinished, and leave no process behind."""
        self._processes.interrupt()
        self._threads.shutdown()
        self._processes.release()
