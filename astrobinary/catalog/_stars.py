"""The stars of a source, one at a time, each with its identity."""

import hashlib
import json
import os
import pickle
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.escaping import one_line
from .._core.messages import spelled
from ..exceptions import DataWarning
from ..io import read_pairs
from ..io.formats import gaia
from ..io.kinds import POSITIONS, SCANS
from ..io.options import Options
from ..observations.base import ObservationTable, numbers_of
from ._parallaxes import Parallaxes, naming_columns
from ._rows import Row, explain, joined

# A star's name, and its observations or the error that took their place.
_Found = tuple[str | None, Any]
_ATTRIBUTES = ("parallax", "parallax_error", "coord", "model", "reference_epoch")


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Star:
    """A star to be fitted or, if it has an ``error``, to be reported."""

    name: str
    file: str
    #: A hash of all that its fit takes from the input.
    digest: str
    notes: list[str]
    observations: bytes = b""
    error: str = ""

    @property
    def key(self) -> str:
        """Equal for two stars only if one result serves both."""
        return _hash(self.file, self.name, self.digest)

    def seed(self, run_seed: int) -> int:
        """The star's own seed, which its place in the input has no part in."""
        return int(_hash(run_seed, self.name or self.digest)[:8], 16)

    def row(self, fitted: Row) -> Row:
        """The whole row, from its fitted part."""
        notes = joined([*self.notes, fitted.get("warnings", "")])
        return {"name": self.name, "file": self.file, **fitted, "warnings": notes}


def _digest(observations: ObservationTable, notes: list[str]) -> str:
    numbers = np.array(list(numbers_of(observations).values()), dtype="<f8")
    # NaN has many bit patterns.
    content = hashlib.sha256(np.nan_to_num(numbers, nan=np.inf).tobytes()).hexdigest()
    labels = [
        observations[n].tolist() for n in ("technique", "transit") if n in observations.columns
    ]
    meta = [observations.meta.get(name) for name in _ATTRIBUTES]
    return _hash(content, repr(labels), repr(meta), len(observations.meta.get("unused", [])), notes)


def _scans(path: Path, options: Mapping[str, Any]) -> Iterator[_Found]:
    for name in sorted(options.keys() - {"encoding"}):
        raise ValueError(f"{spelled(name)} does not apply to the scans in {path}; fit them apart.")
    return SCANS.read_all(path, encoding=options.get("encoding"))


def _named(name: Any, observations: Any) -> ObservationTable:
    if not isinstance(observations, ObservationTable):
        raise TypeError(
            f"A mapping must hold observations, but {name!r} is a {type(observations).__name__}; "
            "give files and tables in a list."
        )
    observations = observations.copy()
    observations.name = str(name)
    return observations


def _unstack(name: str | None, found: Any) -> Iterator[_Found]:
    """The stars of observations that were stacked, with a column to tell them apart."""
    columns = naming_columns(found) if isinstance(found, ObservationTable) else []
    # An id may just number the measures.
    columns = [c for c in columns if c.lower() != "id" and len(set(found[c].tolist())) > 1]
    if not columns:
        yield name, found
        return
    rows = defaultdict(list)
    for row, labels in enumerate(zip(*(found[c].tolist() for c in columns), strict=True)):
        rows[" ".join(str(label) for label in labels if label is not None)].append(row)
    for label, chosen in rows.items():
        star = found[chosen]
        if star.parallax is not None:
            message = "The one parallax of a table of several stars is not used."
            warnings.warn(message, DataWarning, stacklevel=1)
        star.parallax = star.parallax_error = star.coord = None
        star.meta.pop("unused", None)
        yield label, star


def _walk(folder: Path) -> Iterator[Path]:
    """Every entry that is not hidden, in order. A link to a folder may loop, and is not entered."""
    for name in sorted(os.listdir(folder)):
        if not name.startswith("."):
            path = folder / name
            readable = path.is_dir() and not path.is_symlink() and os.access(path, os.R_OK)
            yield from _walk(path) if readable else [path]


class Stars:
    """The stars of a source. Making it checks what can be checked without reading them."""

    def __init__(self, source: Any, parallaxes: Any, options: Mapping[str, Any]) -> None:
        self.options = {name: value for name, value in options.items() if value is not None}
        Options.checked({k: v for k, v in self.options.items() if k != "format"})
        if "format" in self.options:
            POSITIONS.format(self.options["format"])
        if isinstance(source, str | os.PathLike | Table) or hasattr(source, "read"):
            source = [source]
        if not isinstance(source, Iterable) or isinstance(source, bytes):
            raise TypeError(
                "source must be a folder, files, a table, or an iterable of observations, not "
                f"{type(source).__name__}."
            )
        self._source = starmap(_named, source.items()) if isinstance(source, Mapping) else source
        listed = source if isinstance(source, list | tuple) else []
        self._paths = [Path(x).expanduser() for x in listed if isinstance(x, str | os.PathLike)]
        for path in self._paths:
            if not path.exists():
                raise FileNotFoundError(f"There is no file or folder {path}; check its name.")
        self._parallaxes = None if parallaxes is None else Parallaxes(parallaxes)
        is_path = isinstance(parallaxes, str | os.PathLike)
        self._parallax_file = Path(parallaxes).expanduser().resolve() if is_path else None

    def reads(self, target: Path) -> bool:
        """Whether a file, given by its resolved path, is among the input."""
        inputs = {path.resolve() for path in self._paths}
        return target == self._parallax_file or not inputs.isdisjoint([target, *target.parents])

    def stream(self, own: Collection[Path]) -> Iterator[Star]:
        """Read the stars, passing over the run's ``own`` files."""
        for item in self._source:
            if not isinstance(item, str | os.PathLike):
                yield from self._stars(item, "")
            elif (path := Path(item).expanduser()).is_dir():
                for entry in _walk(path):
                    if entry.resolve() not in (*own, self._parallax_file):
                        yield from self._stars(entry, entry.relative_to(path).as_posix())
            elif path.resolve() not in own:
                yield from self._stars(path, path.name)

    def _read(self, item: Any) -> Iterator[_Found]:
        if isinstance(item, ObservationTable):
            for name in self.options:
                raise ValueError(f"{name}= does not apply to observations in memory; leave it out.")
            # The caller's table must not be given a parallax.
            yield item.name, item.copy() if self._parallaxes else item
        elif isinstance(item, Path) and not item.is_file():
            raise OSError(f"{item} is missing, or is not a plain file; check it.")
        elif isinstance(item, Path) and "format" not in self.options and gaia.is_scan_file(item):
            yield from _scans(item, self.options)
        else:
            yield from read_pairs(item, **self.options)

    def _stars(self, item: Any, file: str) -> Iterator[Star]:
        def tidy(message: str) -> str:
            # A row must not depend on where the folder lies, and comes with no ``meta``.
            message = message.replace("; meta['unused'] lists them", "")
            return message.replace(str(item), file) if file else message

        found = (star for whole in self._read(item) for star in _unstack(*whole))
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                try:
                    name, result = next(found)
                except StopIteration:
                    return
                except Exception as error:
                    # This ends the generator, and with it the file.
                    name, result = None, error
            notes = [tidy(str(w.message)) for w in caught if issubclass(w.category, UserWarning)]
            if isinstance(result, Exception):
                result = ValueError(tidy(explain(result)))
            name = name or Path(file).stem
            yield self._star(one_line(name), one_line(file), result, notes)

    def _star(self, name: str, file: str, result: Any, notes: list[str]) -> Star:
        try:
            if isinstance(result, Exception):
                raise result
            added = self._parallaxes.apply(result, name, file) if self._parallaxes else []
            return Star(name, file, _digest(result, added), notes + added, pickle.dumps(result))
        except Exception as error:
            return Star(name, file, _hash(explain(error)), notes, error=explain(error))
