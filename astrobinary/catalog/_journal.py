"""The results of a run as they finish, a line of JSON each; docs/catalogs.rst has the format.

The index is a scratch SQLite database, which spills to disk, so memory does not grow with the
number of stars.
"""

import json
import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Self

from ..exceptions import DataWarning
from ._rows import Row

_FORMAT, _VERSION = "astrobinary catalog journal", 1
# In seconds. A killed process loses nothing; a power cut loses what came after the last sync.
_SYNC_INTERVAL = 1.0
_AFRESH = "choose another output, or start afresh with overwrite=True (--overwrite)"
_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE results (key TEXT PRIMARY KEY, star TEXT, offset INT, final INT) WITHOUT ROWID;
    CREATE TABLE wanted (position INTEGER PRIMARY KEY, key TEXT);
"""


def _lock(file: IO[bytes]) -> None:
    """Take a lock that the system drops when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise OSError(
            f"Another run is writing {file.name}; wait for it, or choose another output."
        ) from None
    except OSError:
        message = f"{file.name} cannot be locked on this file system; run one batch at a time."
        warnings.warn(message, DataWarning, stacklevel=2)


def _encode(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


class Journal:
    """The journal at ``path``, or with no path a scratch one. Threads may share it."""

    def __init__(self, path: Path | None, settings: dict[str, Any], *, overwrite: bool) -> None:
        # Some builds of Python lack it, and can still fit single stars.
        import sqlite3

        self._path, self._mutex, self._synced = path, threading.Lock(), 0.0
        with ExitStack() as stack:
            if path:
                self._file: Any = stack.enter_context(path.open("a+b"))
                _lock(self._file)
            else:
                self._file = stack.enter_context(tempfile.TemporaryFile())
            self._index = sqlite3.connect("", check_same_thread=False)
            stack.callback(self._index.close)
            self._index.executescript(_SCHEMA)
            header = _encode({"format": _FORMAT, "format_version": _VERSION, "settings": settings})
            self._resumed_at = 0 if overwrite else self._load(header)
            self._file.truncate(self._resumed_at)
            if not self._resumed_at:
                self._write(header)
            self._opened = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._mutex, self._opened:
            if self._path:
                os.fsync(self._file.fileno())

    def _load(self, header: bytes) -> int:
        """Index the results that there are, and return the length of the part to keep."""
        self._file.seek(0)
        first = self._file.readline(1 << 20)
        if not first.endswith(b"\n") and header.startswith(first[: len(_FORMAT)]):
            return 0
        try:
            found = json.loads(first)
            if found["format"] != _FORMAT:
                raise ValueError
            version, settings = found["format_version"], dict(found.get("settings", {}))
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{self._path} is not a journal of results; {_AFRESH}.") from None
        if version != _VERSION:
            raise ValueError(f"{self._path} has format version {version}; update astrobinary.")
        if not self._file.peek(1):
            return 0
        self._compare(settings, json.loads(header)["settings"])
        end, damaged = len(first), 0
        for line in self._file:
            # A last line with no end was being written when the run died.
            if line.endswith(b"\n"):
                try:
                    self._enter(json.loads(line), end)
                except (ValueError, LookupError, TypeError):
                    damaged += 1
                end += len(line)
        if damaged:
            message = f"{self._path} has {damaged} damaged line(s), whose results are not used."
            warnings.warn(message, DataWarning, stacklevel=2)
        return end

    def _compare(self, old: dict[str, Any], new: dict[str, Any]) -> None:
        changes = [
            f"{name} was {old.get(name)!s:.60}, now {new.get(name)!s:.60}"
            for name in old | new
            if old.get(name) != new.get(name)
        ]
        if changes:
            raise ValueError(
                f"{self._path} holds results made with other settings ({'; '.join(changes)}); "
                f"restore those, {_AFRESH}."
            )

    def _enter(self, record: dict[str, Any], offset: int) -> None:
        star = f"{record['row']['file']}\n{record['row']['name']}"
        entry = str(record["key"]), star, offset, not record.get("retry")
        self._index.execute("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", entry)

    def _write(self, line: bytes) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(line)
        self._file.flush()
        if self._path and time.monotonic() > self._synced + _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
        return offset

    def _row(self, offset: int) -> Row:
        self._file.seek(offset)
        return json.loads(self._file.readline())["row"]

    def want(self, key: str) -> Row | None:
        """Give a star the next place in the table, and return its row if it has one."""
        with self._mutex:
            self._index.execute("INSERT INTO wanted (key) VALUES (?)", [key])
            query = "SELECT offset FROM results WHERE key = ? AND final"
            found = self._index.execute(query, [key]).fetchone()
            return found and self._row(found[0])

    def add(self, key: str, row: Row, *, retry: bool = False) -> None:
        """Record a result; with ``retry``, one that the next run should try again."""
        record = {"key": key, "row": row} | ({"retry": True} if retry else {})
        with self._mutex:
            self._enter(record, self._write(_encode(record)))

    def rows(self) -> Iterator[Row]:
        """The rows of the stars that were wanted, in that order."""
        query = "SELECT offset FROM wanted CROSS JOIN results USING (key) ORDER BY position"
        for (offset,) in self._index.execute(query):
            yield self._row(offset)

    def outdated(self) -> tuple[int, int]:
        """How many stars of earlier runs have now had other input, and how many have had none."""
        if not self._resumed_at:
            return 0, 0
        query = """
            SELECT COALESCE(SUM(old AND new), 0), COALESCE(SUM(NOT used), 0) FROM (
                SELECT MAX(NOT used) AS old, MAX(offset >= ?) AS new, MAX(used) AS used FROM (
                    SELECT star, offset, key IN (SELECT key FROM wanted) AS used FROM results
                ) GROUP BY star
            )
        """
        return self._index.execute(query, [self._resumed_at]).fetchone()
