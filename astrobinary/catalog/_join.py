"""The finished parts of a run, read as one table in the order of the input."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core.files import replacing
from .._core.typing import Indices
from ._folder import Folder
from ._journal import encode, rows_at
from ._rows import Row
from ._tables import join_tables


class Index(NamedTuple):
    """What a finished part leaves for the join."""

    #: For each item of the part: its file, and the names of its stars.
    stars: list[tuple[str, list[str]]]
    #: Where the line of each star starts in the part's journal.
    offsets: list[int]
    #: The file and the name of each star of the journal that the part no longer has.
    absent: list[tuple[str, str]]

    def write(self, path: Path) -> None:
        """Save it in one step."""
        with replacing(path, overwrite=True) as scratch:
            scratch.write_bytes(encode(self._asdict()))


class _Stretch(NamedTuple):
    """Rows of a part that follow each other in the whole table too."""

    part: int
    rows: range


def _hashes(values: Any) -> Indices:
    return np.fromiter(map(hash, values), dtype=np.int64)


class Joined:
    """The parts in a folder, which must all be finished."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._parts: list[int] = []
        self._absent: list[tuple[str, ...]] = []
        placed = []
        for part in folder.plan():
            index, start = self._index(part.number), 0
            self._parts.append(part.number)
            self._absent += map(tuple, index.absent)
            for item, (_, names) in zip(part.items, index.stars, strict=True):
                placed.append((item.place, part.number, start, start + len(names)))
                start += len(names)
        self._stretches: list[_Stretch] = []
        for _, number, start, stop in sorted(placed):
            if self._stretches and self._stretches[-1].part == number:
                start = self._stretches.pop().rows.start
            if start < stop:
                self._stretches.append(_Stretch(number, range(start, stop)))

    def _index(self, part: int) -> Index:
        return Index(**json.loads(self._folder.file(part, ".index").read_bytes()))

    def _stars(self) -> Iterator[tuple[str, list[str]]]:
        for part in self._parts:
            yield from self._index(part).stars

    def rows(self) -> Iterator[Row]:
        """Every row, from the journals."""
        for part, rows in self._stretches:
            with self._folder.file(part, ".journal").open("rb") as file:
                yield from rows_at(file, self._index(part).offsets[rows.start : rows.stop])

    def write(self, settings: dict[str, Any]) -> None:
        """Write the whole table."""
        pieces = ((self._folder.file(part), rows) for part, rows in self._stretches)
        join_tables(self._folder.output, pieces, self.rows, settings)

    def absent(self) -> int:
        """How many stars of earlier runs are in no part. One may just have moved to another."""
        absent = set(self._absent)
        for file, names in self._stars() if absent else ():
            absent.difference_update((file, name) for name in names)
        return len(absent)

    def repeats(self) -> str:
        """A warning if stars in different files have one name, as the halves of a star would."""
        hashes = np.concatenate([_hashes(set(names)) for _, names in self._stars()])
        hashes.sort()
        repeated = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
        if not len(repeated):
            return ""
        name = ""
        files: list[str] = []
        for file, names in self._stars():
            if not files:
                found = np.flatnonzero(np.isin(_hashes(names), repeated))
                name = names[found[0]] if len(found) else ""
            if name in names:
                files.append(file)
        return (
            f"{len(repeated)} name(s) are in more than one file, such as {name} in {files[0]} and "
            f"{files[1]}, and were fitted as separate stars. If they are pieces of one star, put "
            "its rows in one file, or save the table as Parquet."
        )
