"""The folder of a run in parts, and the plan in it; docs/catalogs.rst has the format."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._core.files import replacing
from ._journal import encode
from ._slices import Slice, Span

#: Of the folder, and of the line that stands in the place of the run's journal.
FORMAT_VERSION = 1
_PLAN = "plan.jsonl"
_OURS = re.compile(rf"part-\d+\.(journal|index|ecsv|fits|csv)|{re.escape(_PLAN)}")
_OF_A_RUN = re.compile(r"run-[0-9a-f]{32}(\.[0-9a-f]{64})?")

#: What an item is known by from run to run: its file's name, and how many before it had that name.
ItemKey = tuple[str, int]


class Item(NamedTuple):
    """A file or a slice, in a plan."""

    key: ItemKey
    #: Its place in the input.
    place: int
    content: Path | Slice
    #: Whether the file was there when the plan was made, unlike the target of a broken link.
    exists: bool

    def record(self) -> dict[str, Any]:
        """The item as plain values."""
        record = {"key": self.key, "place": self.place, "exists": self.exists}
        if isinstance(self.content, Slice):
            return record | {"slice": vars(self.content)}
        return record | {"path": str(self.content)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Item":
        """The opposite of `record`."""
        content: Path | Slice
        if cut := record.get("slice"):
            content = Slice(**cut | {"spans": [Span(*span) for span in cut["spans"]]})
        else:
            content = Path(record["path"])
        return cls(tuple(record["key"]), record["place"], content, record["exists"])


class Part(NamedTuple):
    """The work that one worker does at a time, with one journal."""

    number: int
    #: Of every item that it has ever had, so that one which comes back finds its rows.
    keys: list[ItemKey]
    items: list[Item]

    def line(self) -> bytes:
        """Its line in the plan."""
        items = [item.record() for item in self.items]
        return encode({"part": self.number, "keys": self.keys, "items": items})

    @classmethod
    def from_line(cls, line: bytes) -> "Part":
        """The opposite of `line`."""
        record = json.loads(line)
        items = [Item.from_record(item) for item in record["items"]]
        return cls(record["part"], [tuple(key) for key in record["keys"]], items)


@dataclass(frozen=True)
class Folder:
    """The folder of parts that goes with a table."""

    output: Path

    @property
    def path(self) -> Path:
        """Where it is."""
        return self.output.with_name(f"{self.output.name}.parts")

    def file(self, part: int, suffix: str = "") -> Path:
        """One of the files of a part; by default its table."""
        return self.path / f"part-{part:06d}{suffix or self.output.suffix.lower()}"

    def permit(self, run: str) -> Path:
        """The file that lets the workers of a run go on."""
        return self.path / f"run-{run}"

    def scratch(self, run: str, digest: str) -> Path:
        """A file that one process of a run leaves for another, by the hash of its content."""
        return self.path / f"run-{run}.{digest}"

    def withdraw_permits(self) -> None:
        """Stop the workers of any run, even a killed one, and remove its scratch files."""
        for path in self.path.glob("run-*"):
            if _OF_A_RUN.fullmatch(path.name):
                path.unlink(missing_ok=True)

    def has_results(self) -> bool:
        """Whether any part has been started."""
        return any(self.path.glob("part-*.journal"))

    def discard(self) -> None:
        """Remove what runs have put in the folder, and the folder unless it holds anything else."""
        if self.path.is_dir():
            self.withdraw_permits()
            for name in filter(_OURS.fullmatch, os.listdir(self.path)):
                (self.path / name).unlink(missing_ok=True)
            if not (self.path.is_symlink() or os.listdir(self.path)):
                self.path.rmdir()

    def plan_lines(self) -> Iterator[bytes]:
        """A line for each part; none before the first plan is made."""
        if (self.path / _PLAN).exists():
            with (self.path / _PLAN).open("rb") as file:
                yield from file

    def plan(self) -> Iterator[Part]:
        """The parts."""
        try:
            yield from map(Part.from_line, self.plan_lines())
        except (ValueError, LookupError, TypeError):
            raise ValueError(
                f"{self.path / _PLAN} is damaged; delete it and run again, which may fit some "
                "stars anew."
            ) from None

    def write_plan(self, parts: Iterable[Part]) -> None:
        """Replace the plan in one step."""
        with replacing(self.path / _PLAN, overwrite=True) as scratch, scratch.open("wb") as file:
            file.writelines(part.line() for part in parts)
