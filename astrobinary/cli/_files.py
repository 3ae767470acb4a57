"""The files of ``astrobinary fit``: which options go with which, and the tables that they hold.

A reading option after a file is that file's own. One before the first file is shared: it goes to
each file to which it can apply, and never overrules what a file says of itself.
"""

import argparse
import itertools
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u

from .._core.messages import for_the_shell, message_of
from ..exceptions import DataWarning
from ..io.content import content_of
from ..io.formats.gaia import holds_scans
from ..io.kinds import POSITIONS, SCANS, VELOCITIES
from ..io.problems import Code, NeedlessOptionError, Note, ReadError, Reason
from ..io.reading import Kind
from ..io.source import Source
from ..io.tables.epochs import YEARS
from ..io.velocities.options import speed_unit
from ..observations.base import ObservationTable
from ._reading import NAMES, add_reading_options

#: Options as pairs of a name and a value, in the order in which they were given.
Given = list[tuple[str, Any]]

# A file of both kinds may need these twice, once for each.
_REPEATABLE = ("unit", "columns")
_OF_SCANS = ("solution", "radial_velocity")
_PER_FILE = (*NAMES, "component", "instrument", "source", *_OF_SCANS)
# Shared options that only fill in what a file leaves open, each with the code of that doubt.
_FILLING_IN = {
    "unit": Code.UNIT,
    "epoch_format": Code.EPOCH,
    "component": Code.STAR,
    "instrument": None,
}
_IF_VELOCITIES = "If it holds velocities, give their unit after it, as in --unit km/s."


@dataclass
class File:
    """A file on the command line, with the reading options that follow it."""

    path: str
    options: Given = field(default_factory=list)


class _Files(argparse.Action):
    """Takes the next files, and has the parser go on with whatever follows them."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, words: Any, *_: Any
    ) -> None:
        files = args.file = args.file or []
        if files:
            files[-1].options += _take_options(args)
        else:
            args.shared = _take_options(args)
        names = list(itertools.takewhile(lambda word: word == "-" or word[:1] != "-", words))
        rest = words[len(names) :]
        if rest[:1] == ["--"]:
            names, rest = names + rest[1:], []
        files.extend(map(File, names))
        if names:
            parser.parse_args(rest, args)
        elif rest:
            # A name that argparse took for a negative number.
            files.append(File(rest[0]))
            parser.parse_args(rest[1:], args)
        elif files and args.example:
            parser.error("argument --example: not allowed with argument FILE")
        elif not (files or args.example):
            parser.error("one of the arguments FILE --example is required")


def _take_options(args: argparse.Namespace) -> Given:
    """The reading options that were given since the last file."""
    given: Given = []
    for name in _PER_FILE:
        if (value := getattr(args, name)) is not None:
            value = tuple(value) if name == "solution" else value
            given += [(name, each) for each in (value if name in _REPEATABLE else [value])]
            setattr(args, name, None)
    return given


def add_files(parser: argparse.ArgumentParser) -> None:
    """Give the command its files, and the options for reading them."""
    parser.usage = "%(prog)s [options] (FILE [reading options] [FILE ...] | --example)"
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs=argparse.REMAINDER,
        action=_Files,
        help="positions, radial velocities, or scans by Gaia or Hipparcos, of one star",
    )
    parser.add_argument("--example", action="store_true", help="fit a simulated example instead")
    parser.add_argument(
        "--velocities",
        action="store_true",
        help="use the radial velocities in a file that has positions too",
    )
    group = add_reading_options(parser, repeatable=_REPEATABLE)
    group.description = (
        "After a file, these apply to that file. Before the first file, they apply to every file "
        "that needs them. Velocities may also be in the formats radvel and rdb, in km/s or m/s, "
        "and in columns such as epoch,velocity,error or epoch,primary,weight,secondary,weight."
    )
    group.add_argument(
        "--component",
        metavar="STAR",
        help="whose velocities: primary, secondary or relative (default: as the file says, or "
        "primary)",
    )
    group.add_argument(
        "--instrument", metavar="NAME", help="files with the same name here share a zero point"
    )
    group.add_argument("--source", metavar="ID", help="which source_id of Gaia epoch astrometry")
    group.add_argument(
        "--solution",
        action="append",
        metavar="PATH",
        help="for a file of the Hipparcos DVD: the folder of its catalogues, or each of "
        "Main_Cat.d, SevenP_Cat.d and NineP_Cat.d in turn",
    )
    group.add_argument(
        "--radial-velocity",
        type=speed,
        metavar="KM/S",
        help="for scans of a near, fast star: models its perspective acceleration",
    )


def speed(text: str) -> str:
    """A number in km/s, with its unit. Its name is the word that argparse uses in an error."""
    return f"{float(text)!r} km/s"


def read_files(
    args: argparse.Namespace, files: Sequence[File], most_measures: int
) -> list[ObservationTable]:
    """The tables of all the files, in order; one with over ``most_measures`` is refused."""
    shared = _Shared(args.shared if len(files) > 1 else [])
    if len(files) == 1:
        files = [File(files[0].path, args.shared + files[0].options)]
    _refuse_repeats(files)
    read = []
    for file in files:
        encoding = dict(shared.options + file.options).get("encoding")
        source = Source(file.path, encoding, most_measures=most_measures)
        read += _read_file(file, source, shared, args.velocities)
    shared.account()
    if args.velocities and all(kind is not VELOCITIES for kind, _ in read):
        raise ValueError(
            "--velocities finds no radial velocities; leave it out, or name their column with "
            "--columns, as in velocity=NAME."
        )
    return [table for _, table in read]


def set_parallax(args: argparse.Namespace, tables: Sequence[ObservationTable]) -> None:
    """Give every table the parallax of the command line, in place of any that its file has."""
    if args.parallax is not None:
        for table in tables:
            # The file's error belongs to the file's parallax.
            table.parallax, table.parallax_error = args.parallax * u.mas, None
    if args.parallax_error is not None:
        if not (having := [table for table in tables if table.parallax is not None]):
            raise ValueError("--parallax-error needs a parallax; give --parallax too.")
        for table in having:
            table.parallax_error = args.parallax_error * u.mas


def _flag(name: str) -> str:
    return "--no-limits" if name == "limits" else f"--{name.replace('_', '-')}"


def _refuse_repeats(files: Sequence[File]) -> None:
    seen = set()
    for file in files:
        key = os.path.realpath(os.path.expanduser(file.path)), frozenset(file.options)
        if key in seen:
            raise ValueError(
                f"{file.path} is given twice, which would count it double; give it once."
            )
        seen.add(key)


def _suits(kind: Kind, name: str, value: Any) -> bool:
    """Whether an option, with this value, means something for a kind of data."""
    if name == "format":
        return value.lower() in kind.format_names
    if (convert := kind.options.converters().get(name)) is None:
        return False
    if name == "unit":
        return (speed_unit(value) is not None) == (kind is VELOCITIES)
    if name == "columns":
        try:
            convert(value)
        except (ValueError, TypeError):
            return False
    return True


def _only_for(kind: Kind, options: Given) -> set[str]:
    """The names of the options that suit one of positions and velocities, and not the other."""
    other = POSITIONS if kind is VELOCITIES else VELOCITIES
    return {n for n, value in options if _suits(kind, n, value) and not _suits(other, n, value)}


def _is_scans(source: Source, format: str | None) -> bool:
    # A container's name, such as "votable", fits every kind of data.
    if format is not None and not _suits(SCANS, "format", format):
        return False
    return holds_scans(source) or (format is not None and not _suits(POSITIONS, "format", format))


def _kinds(source: Source, own: Given, shared: Given) -> list[Kind]:
    """The kinds of data in a file, by its content and, where that is silent, by the options."""
    said = dict(shared + own)
    if _is_scans(source, dict(own).get("format")):
        return [SCANS]
    content = content_of(source, said.get("sheet"), said.get("format"))
    named = [kind for kind in (POSITIONS, VELOCITIES) if "columns" in _only_for(kind, own)]
    # A list of all the columns overrules whatever the file calls them.
    if named and any(name == "columns" and "=" not in value for name, value in own):
        return named
    held = [(POSITIONS, content.positions), (VELOCITIES, content.velocities)]
    if kinds := [kind for kind, is_held in held if is_held or kind in named]:
        return kinds
    for options in (own, shared):
        if "columns" in _only_for(POSITIONS, options):
            break
        if _only_for(VELOCITIES, options):
            return [VELOCITIES]
    return []


def _read_file(
    file: File, source: Source, shared: "_Shared", with_velocities: bool
) -> list[tuple[Kind, ObservationTable]]:
    held = _kinds(source, file.options, shared.options)
    kinds = (held if with_velocities else held[:1]) or [POSITIONS]
    if len(kinds) > 1:
        source.read_elsewhere = {Reason.POSITION, Reason.VELOCITY}
    options = _route(file, kinds, held)
    try:
        tables = [shared.read(kind, source, own) for kind, own in zip(kinds, options, strict=True)]
    except ReadError as error:
        is_unknown = not held and error.code in (Code.COLUMNS, Code.NO_MEASURES)
        if not is_unknown or "columns" in options[0] or not any(source.head):
            raise
        raise ValueError(f"{for_the_shell(message_of(error))} {_IF_VELOCITIES}") from error
    if len(held) > len(kinds):
        message = (
            f"{source.name} holds radial velocities too; --velocities would add them to the fit."
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    return list(zip(kinds, tables, strict=True))


def _route(file: File, kinds: list[Kind], held: list[Kind]) -> list[dict[str, Any]]:
    """A file's own options for each of the ``kinds`` that are read from it."""
    routed: list[dict[str, Any]] = [{} for _ in kinds]
    for name, value in file.options:
        suited = [own for kind, own in zip(kinds, routed, strict=True) if _suits(kind, name, value)]
        if not suited and (reason := _misplaced(file, name, value, kinds[0], held)):
            raise ValueError(f"{_flag(name)} {reason}.")
        # A value that suits no kind is for the reader to refuse, with those that it takes.
        for own in suited or routed[:1]:
            own[name] = value
    return routed


def _misplaced(file: File, name: str, value: Any, kind: Kind, held: list[Kind]) -> str | None:
    """Why an option cannot go with a file, unless it is only its value that is wrong."""
    if VELOCITIES in held and _suits(VELOCITIES, name, value):
        return f"applies to the velocities in {file.path}; add --velocities to use them"
    if name == "source":
        return "applies only to Gaia epoch astrometry; use --pair"
    if kind is SCANS:
        return (
            None
            if name == "limits"
            else "does not apply to the scans of Gaia or Hipparcos; leave it out"
        )
    if name in _OF_SCANS:
        return "applies only to the scans of Gaia or Hipparcos; leave it out"
    if name == "format" or name in kind.options.converters():
        return None
    content = "velocities" if kind is VELOCITIES else "positions"
    return (
        f"does not apply to the {content} in {file.path}; leave it out, or put it after the file "
        "that it is for"
    )


class _Shared:
    """The options before the first of several files, and which of them have found a use."""

    def __init__(self, options: Given) -> None:
        self.options = options
        self._suited: Given = []
        self._used: Given = []

    def read(self, kind: Kind, source: Source, own: dict[str, Any]) -> ObservationTable:
        """One kind of data from a file, with its own options and the shared ones that it needs."""
        suited = {name: value for name, value in self.options if _suits(kind, name, value)}
        self._suited += suited.items()
        offered = {name: value for name, value in suited.items() if name not in own}
        taken = _needed(kind, source, own, offered) if offered else {}
        self._used += taken.items()
        return _read(kind, source, taken | own)

    def account(self) -> None:
        """Refuse an option that suits no file, and warn of one that no file needed."""
        for name, value in self.options:
            option = _flag(name) if name == "limits" else f"{_flag(name)} {value}"
            if (name, value) not in self._suited:
                raise ValueError(
                    f"{option} applies to none of the files; correct it or leave it out."
                )
            if (name, value) not in self._used:
                message = (
                    f"{option} is not used, as no file leaves that open; to apply it to one file, "
                    "put it after that file."
                )
                warnings.warn(message, DataWarning, stacklevel=1)


def _read(kind: Kind, source: Source, options: dict[str, Any]) -> ObservationTable:
    if kind is SCANS:
        options = {name: value for name, value in options.items() if name != "limits"}
    defaults: dict[str, Any] = {"limits": True} if kind is POSITIONS else {}
    table: ObservationTable = kind.read(source, **defaults | options)
    return table


def _needed(
    kind: Kind, source: Source, own: dict[str, Any], offered: dict[str, Any]
) -> dict[str, Any]:
    """Which of the ``offered`` options a file takes, found by reading it without them."""
    taken = {name: value for name, value in offered.items() if name not in _FILLING_IN}
    waiting = {name: value for name, value in offered.items() if name in _FILLING_IN}
    while True:
        table, doubts = None, set()
        try:
            with warnings.catch_warnings(record=True, action="always") as heard:
                table = _read(kind, source, taken | own)
            notes = (
                each.message.args[0] for each in heard if isinstance(each.message, DataWarning)
            )
            doubts = {note.code for note in notes if isinstance(note, Note) and note.advice}
        except NeedlessOptionError as error:
            if taken.pop(error.option, None) is None:
                return taken
            continue
        except ReadError as error:
            doubts = {error.code}
        needed = [n for n, value in waiting.items() if _is_open(n, value, table, doubts)]
        if not needed:
            return taken
        taken |= {name: waiting.pop(name) for name in needed}


def _is_open(name: str, value: str, table: ObservationTable | None, doubts: set[Code]) -> bool:
    """Whether a file leaves open what an option says, going by its table or by its ``doubts``."""
    if table is not None and name == "instrument":
        return name not in table.colnames
    if table is not None and name == "component":
        return set(table[name]) == {"primary"}
    if table is not None and name == "epoch_format" and value in YEARS:
        return table.meta.get(name) in YEARS
    return _FILLING_IN[name] in doubts
