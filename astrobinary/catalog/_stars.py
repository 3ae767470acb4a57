"""The stars of a source, one at a time, each with its identity."""

import copy
import os
import pickle
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
from astropy.table import Table

from .._core.escaping import one_line
from .._core.messages import spelled
from ..exceptions import DataWarning
from ..io import read_pairs
from ..io.content import is_of_proper_motions
from ..io.formats import gaia
from ..io.kinds import POSITIONS, VELOCITIES
from ..io.parquet import is_parquet
from ..io.problems import Reason
from ..io.source import Source
from ..observations import VelocityObservations
from ..observations.base import ObservationTable
from ..posterior.weighing import measured_stars
from ..scans import has_only_offsets, is_photocentre
from ._identity import Digests, Identity, Parallax, digests_of, hash_of, hash_of_file, kinds_of
from ._kinds import Found, KindOptions, one_star, paired
from ._parallaxes import Parallaxes, naming_columns
from ._proper_motions import ProperMotions
from ._rows import Row, explain, joined
from ._scans import pass_over_solution, read_scans, solution_files
from ._slices import Slice
from ._survey import Survey, with_slices

# A seed is 32 bits of a hash, which every output format holds exactly.
_SEED_DIGITS = 8
# One digit, perhaps written as a float; a longer number is a star's in some catalogue.
_COMPANION_INDEX = re.compile(r"([0-9])(?:\.0*)?")
# Spark and Dask leave these beside the Parquet files that they write. They hold no rows.
_PARQUET_COMPANY = ("_SUCCESS", "_metadata", "_common_metadata")


class _Entry(NamedTuple):
    """A star as its reader gives it."""

    #: What the source calls it; empty if nothing.
    label: str
    #: Its table, or its tables as `one_star` has them, or the error that took their place.
    content: ObservationTable | list[ObservationTable] | Exception
    notes: list[str]

    @property
    def tables(self) -> list[Any]:
        return self.content if isinstance(self.content, list) else [self.content]


class _Origin(NamedTuple):
    """Where a star comes from."""

    #: The file within its folder; empty for a star in memory.
    file: str
    file_hash: str
    #: As in `Identity`.
    ambiguous: bool | None


class _Names(NamedTuple):
    #: The name in the star's row.
    shown: str
    #: The source's own label, or failing that the file's name. The seed comes from this.
    given: str
    #: The names to seek in the table of parallaxes, in order.
    sought: tuple[str, ...]
    #: As in `Identity`.
    former: tuple[str, ...] = ()


class _Match(NamedTuple):
    """What the table of parallaxes has for a star."""

    parallax: Parallax | None
    notes: list[str]


@dataclass(frozen=True)
class Star:
    """A star to be fitted or, if it has an ``error``, to be reported."""

    identity: Identity
    #: The text that the seed is made from.
    seed_text: str
    notes: list[str]
    observations: bytes = b""
    error: str = ""

    def seed(self, run_seed: int) -> int:
        """The star's own seed, which its place in the input has no part in."""
        return int(hash_of(run_seed, self.seed_text)[:_SEED_DIGITS], 16)

    def row(self, fitted: Row) -> Row:
        """The whole row, from its fitted part."""
        notes = joined([*self.notes, fitted.get("warnings", "")])
        return {"name": self.identity.name, "file": self.identity.file, **fitted, "warnings": notes}


def _named(name: object, observations: object) -> ObservationTable | list[Any]:
    if isinstance(observations, list | tuple) and observations:
        return [_named(name, table) for table in observations]
    if not isinstance(observations, ObservationTable):
        raise TypeError(
            f"A mapping must hold observations, but {name!r} is a {type(observations).__name__}; "
            "give files and tables in a list."
        )
    observations = observations.copy()
    observations.name = str(name)
    return observations


def _columns_of_stars(table: ObservationTable) -> list[str]:
    """The columns that name more than one star. An id may just number the measures."""
    columns = naming_columns(table)
    return [c for c in columns if c.lower() != "id" and len(set(table[c].tolist())) > 1]


def _listed_star(tables: list[Any] | tuple[Any, ...]) -> Found:
    """The star of a list of tables; one that is at fault keeps its name."""
    checked = [table for table in tables if isinstance(table, ObservationTable)]
    try:
        for column in chain.from_iterable(map(_columns_of_stars, checked)):
            raise ValueError(
                f"A list of tables is one star, but the column {column!r} names several; give each "
                "star its own list."
            )
        return one_star(tables)
    except (ValueError, TypeError) as error:
        return next((table.name for table in checked if table.name), None), error


def _unstack(name: str | None, found: Any) -> Iterator[Found]:
    """The stars of observations that were stacked, with a column to tell them apart."""
    if not (isinstance(found, ObservationTable) and (columns := _columns_of_stars(found))):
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


def _walk(folder: Path, skipped: Collection[Path | None]) -> Iterator[Path]:
    """Every entry that is not hidden, in order. A link to a folder may loop, and is not entered."""
    names = sorted(os.listdir(folder))
    if any(name.endswith(".parquet") for name in names):
        names = [name for name in names if name not in _PARQUET_COMPANY]
    for name in names:
        if not name.startswith(".") and (path := folder / name).resolve() not in skipped:
            readable = path.is_dir() and not path.is_symlink() and os.access(path, os.R_OK)
            yield from _walk(path, skipped) if readable else [path]


def _companion_index(label: str) -> int | None:
    match = _COMPANION_INDEX.fullmatch(label)
    return int(match[1]) if match else None


def _numbers_companions(path: Path, options: Mapping[str, Any]) -> bool:
    """Whether the labels in a file count companions, and not the stars of a catalogue."""
    try:
        source, checked = POSITIONS.open(path, {k: v for k, v in options.items() if k != "format"})
        entries = POSITIONS.entries(source, checked, options.get("format"))
    except ValueError:
        # It holds scans, or is too long for one star's measures.
        return False
    return any(entry.is_index for entry in entries)


def _spellings(indices: Iterable[int]) -> tuple[str, ...]:
    return tuple(text for index in indices for text in (f"{index}", f"{index}.0"))


def _names(entry: _Entry, stem: str, *, companion: bool, alone: bool) -> _Names:
    """A star's names; ``companion`` says that its file labels companions by their index."""
    label = entry.label
    if not label:
        # A reader may have dropped an index that an earlier version took for the name.
        indexed = stem and not isinstance(entry.content, Exception)
        return _Names(stem, stem, (stem,), _spellings(range(10)) if indexed else ())
    index = _companion_index(label)
    if not companion or index is None:
        return _Names(label, label, (label,))
    shown = stem if alone else f"{stem} (companion {index})"
    return _Names(shown, label, (stem, label), (label, *_spellings([index])))


class Stars:
    """The stars of a source. Making it checks what can be checked without reading them."""

    def __init__(self, source: Any, parallaxes: Any, options: Mapping[str, Any]) -> None:
        self.options = {name: value for name, value in options.items() if value is not None}
        joint = self.options.pop("velocities", False)
        # Like the parallaxes these are input, which a star's key covers, and not settings.
        self._solution = solution_files(self.options.pop("solution", None))
        motions = self.options.pop("proper_motions", None)
        self.kinds = KindOptions(self.options, joint=joint)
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
        self._all_listed = isinstance(source, list | tuple | Mapping)
        self._is_mapping = isinstance(source, Mapping)
        self._folders = [path for path in self._paths if path.is_dir()]
        self._file_names = Counter(path.name for path in self._paths if not path.is_dir())
        for path in self._paths:
            if not path.exists():
                raise FileNotFoundError(f"There is no file or folder {path}; check its name.")
        self._parallaxes = None if parallaxes is None else Parallaxes(parallaxes)
        self._motions = None if motions is None else ProperMotions(motions)
        #: The files that are joined to the stars, and so hold none.
        self._joined_files = {*self._solution} | {
            Path(given).expanduser().resolve()
            for given in (parallaxes, motions)
            if isinstance(given, str | os.PathLike)
        }

    def reads(self, target: Path) -> bool:
        """Whether a file, given by its resolved path, is among the input."""
        inputs = {path.resolve() for path in self._paths}
        return target in self._joined_files or not inputs.isdisjoint([target, *target.parents])

    def on_disk(self) -> "Stars":
        """These stars for another process to read: a source of nothing but absolute paths."""
        paths = []
        for item in self._source:
            if not isinstance(item, str | os.PathLike):
                raise TypeError(
                    "With in_parts=True the workers read the source, so it must be files or "
                    f"folders, not a {type(item).__name__}; save it first, or leave in_parts out."
                )
            paths.append(Path(item).expanduser().absolute())
        stars = Stars(paths, None, {})
        stars.options, stars.kinds = self.options, self.kinds
        stars._parallaxes, stars._motions = self._parallaxes, self._motions
        stars._solution, stars._joined_files = self._solution, self._joined_files
        return stars

    def landmarks(self, own: Collection[Path]) -> Iterator[Path]:
        """Each path of the source, and a file in each folder, which may be an empty mount point."""
        yield from (*self._paths, *self._solution)
        for folder in self._folders:
            yield from islice(_walk(folder, own), 1)

    def stream(self, own: Collection[Path]) -> Iterator[Star]:
        """Read the stars, passing over the run's ``own`` files."""
        for item, file in self.items(own):
            yield from self.stars_of(item, file)

    def items(
        self, own: Collection[Path], surveys: Iterable[Survey] = ()
    ) -> Iterator[tuple[Any, str]]:
        """Each file, slice of a Parquet file or thing in memory, with its file's name."""
        listed = self.listed(own)
        for item, file in listed:
            if file and is_parquet(item):
                # Any later file may hold more rows of a star in this one.
                yield from with_slices([(item, file), *listed], self.kinds, surveys)
            else:
                yield item, file

    def listed(self, own: Collection[Path]) -> Iterator[tuple[Any, str]]:
        """The `items`, with Parquet files whole."""
        for item in self._source:
            if not isinstance(item, str | os.PathLike):
                yield item, ""
            elif (path := Path(item).expanduser()).is_dir():
                for entry in _walk(path, {*own, *self._joined_files}):
                    yield entry, entry.relative_to(path).as_posix()
            elif path.resolve() not in own:
                yield path, path.name

    def _read(self, item: Any) -> Iterator[Found]:
        if isinstance(item, ObservationTable | list | tuple):
            for name in [*self.options, "solution"] if self._solution else self.options:
                raise ValueError(f"{name}= does not apply to observations in memory; leave it out.")
            if isinstance(item, ObservationTable):
                # The caller's table must not be given a parallax.
                yield item.name, item.copy() if self._parallaxes else item
            else:
                yield _listed_star(item)
        elif isinstance(item, Slice):
            yield from self._read_any(item.source())
        elif isinstance(item, Path) and not item.is_file():
            raise OSError(f"{item} is missing, or is not a plain file; check it.")
        elif isinstance(item, Path):
            yield from self._read_any(Source(item, self.options.get("encoding")))
        else:
            yield from self._read_file(Source(item, self.options.get("encoding")))

    def _read_any(self, source: Source) -> Iterator[Found]:
        if "format" not in self.options and gaia.holds_scans(source):
            return read_scans(source, self.options, self._solution)
        return self._read_file(source)

    def _read_file(self, source: Source) -> Iterator[Found]:
        if "columns" not in self.options and is_of_proper_motions(source):
            raise ValueError(
                f"{source.name} holds proper motions, which give no orbit alone; give the "
                f"catalogue as {spelled('proper_motions')} to join it to the other stars."
            )
        pass_over_solution(self._solution, source)
        wanted = self.kinds.wanted(source)
        options: dict[str, Any] = {"limits": True} | self.kinds.positions
        # Nothing is read from either until it is asked for a star.
        positions = read_pairs(source, **options)
        velocities = VELOCITIES.read_all(source, **self.kinds.velocities)
        if wanted.positions and wanted.velocities:
            source.read_elsewhere = {Reason.POSITION, Reason.VELOCITY}
            return paired(positions, velocities, source.name)
        return positions if wanted.positions else velocities

    def _entries(self, item: Any, file: str) -> Iterator[_Entry]:
        def relative(message: str) -> str:
            # A row must not depend on where the folder lies.
            return message.replace(str(item), file) if file else message

        found = (star for whole in self._read(item) for star in _unstack(*whole))
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                try:
                    label, content = next(found)
                except StopIteration:
                    return
                except Exception as error:
                    # This ends the generator, and with it the file.
                    label, content = None, error
            notes = [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
            if isinstance(content, Exception):
                content = ValueError(relative(explain(content)))
            yield _Entry(one_line(label or ""), content, [relative(note) for note in notes])

    def _ambiguous(self, file: str) -> bool | None:
        """Whether several sources have a file of this name; `None` if that cannot be known yet."""
        if self._is_mapping:
            return False
        if not (file and self._all_listed):
            return None
        in_folders = sum(os.path.exists(folder / file) for folder in self._folders)
        return self._file_names[file] + in_folders > 1

    def stars_of(self, item: Any, file: str) -> Iterator[Star]:
        """Read the stars of one of the `items`."""
        if isinstance(item, Slice):
            # A slice keeps the rows that it reads, and whoever listed it may keep the slice.
            item = copy.copy(item)
            file_hash = item.hash()
        else:
            file_hash = hash_of_file(item) if file else ""
        origin = _Origin(one_line(file), file_hash, self._ambiguous(file))
        entries = self._entries(item, file)
        first = list(islice(entries, 1))
        companion = alone = False
        if isinstance(item, Path) and first:
            is_index = _companion_index(first[0].label) is not None
            if is_index or self._motions:
                first += islice(entries, 1)
                alone = len(first) == 1
            companion = is_index and (alone or _numbers_companions(item, self.kinds.positions))
        stem = Path(origin.file).stem
        for entry in chain(first, entries):
            if isinstance(item, Slice):
                entry.notes.extend(item.notes_on(entry.label))
            names = _names(entry, stem, companion=companion, alone=alone)
            # A file's name can stand for its star only if it has no other.
            sought = [names.shown, stem] if alone else [names.shown]
            yield self._star(self._with_motions(entry, sought), origin, names)

    def _with_motions(self, entry: _Entry, names: list[str]) -> _Entry:
        """With the proper motions that the catalogue has for the star, or a note of why not."""
        if self._motions is None or isinstance(entry.content, Exception):
            return entry
        content: Any
        with warnings.catch_warnings(record=True, action="ignore") as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                tables = self._motions.join(entry.tables, names)
                content = tables if len(tables) > 1 else entry.content
            except (ValueError, TypeError) as error:
                content = error
        return _Entry(entry.label, content, [*entry.notes, *(str(w.message) for w in caught)])

    def _give_parallax(self, tables: list[ObservationTable], names: _Names, file: str) -> _Match:
        """Set the parallax that the table of parallaxes has under one of the names."""
        if self._parallaxes is None:
            return _Match(None, [])
        observations, *others = tables
        velocities = [table for table in others if isinstance(table, VelocityObservations)]
        stars = measured_stars(velocities[0] if velocities else None)
        has_scans = any(is_photocentre(table) and not has_only_offsets(table) for table in tables)
        orbital = len(stars) > 1 or "relative" in stars or has_scans
        apply = partial(self._parallaxes.apply, file=file, orbital=orbital, joint=bool(others))
        # A table with no parallax of its own shows whether a name finds one.
        blank = observations[:0]
        blank.parallax = blank.parallax_error = None
        for name in names.sought:
            apply(blank, name)
            if blank.parallax is not None:
                error = blank.parallax_error
                parallax = Parallax(
                    float(blank.parallax.to_value(u.mas)),
                    None if error is None else float(error.to_value(u.mas)),
                )
                return _Match(parallax, apply(observations, name))
        return _Match(None, apply(observations, names.sought[0]))

    def _star(self, entry: _Entry, origin: _Origin, names: _Names) -> Star:
        tables = entry.tables
        try:
            if isinstance(entry.content, Exception):
                raise entry.content
            match = self._give_parallax(tables, names, origin.file)
            digests = digests_of(tables, match.notes)
            observations, error = pickle.dumps(entry.content), ""
        except Exception as problem:
            match, observations, error = _Match(None, []), b"", explain(problem)
            digests = Digests(hash_of("error", error), hash_of(error))
        kinds = frozenset() if error else kinds_of(tables)
        # The file's own bytes do not show a change in what other files have added to it.
        is_joined = "proper_motions" in kinds or (self._solution and is_photocentre(tables[0]))
        added = [digests.whole] if is_joined else []
        identity = Identity(
            file=origin.file,
            name=names.shown,
            key=hash_of(origin.file, names.shown, digests.whole),
            original_key=hash_of(origin.file, names.given, digests.original),
            source=hash_of(origin.file_hash, match.parallax, *added) if origin.file_hash else "",
            parallax=match.parallax,
            readable=not error,
            former_names=names.former,
            ambiguous=origin.ambiguous,
            kinds=kinds,
        )
        notes = entry.notes + match.notes
        return Star(identity, names.given or digests.original, notes, observations, error)
