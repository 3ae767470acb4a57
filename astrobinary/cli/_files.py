"""The files of ``astrobinary fit``: which options go with which, and the tables that they hold.

A reading option after a file is that file's own. One before the first file is shared: it goes to
each file to which it can apply, and never overrules what a file says of itself. So is
one that only scans or proper motions take, if it follows a file of another kind.
"""

import argparse
import os
import warnings
from collections.abc import Sequence
from typing import Any

import astropy.units as u

from .._core.messages import for_the_shell, message_of
from ..exceptions import DataWarning
from ..io.content import content_of, is_of_proper_motions
from ..io.formats.gaia import holds_scans
from ..io.kinds import POSITIONS, PROPER_MOTIONS, SCANS, VELOCITIES
from ..io.problems import Code, NeedlessOptionError, Note, ReadError, Reason
from ..io.reading import Kind
from ..io.source import Source
from ..io.tables.epochs import YEARS
from ..io.velocities.options import speed_unit
from ..observations.base import ObservationTable
from ._file_arguments import OF_PHOTOCENTRES, File, Given

# Shared options that only fill in what a file leaves open, each with the code of that doubt.
_FILLING_IN = {
    "unit": Code.UNIT,
    "epoch_format": Code.EPOCH,
    "component": Code.STAR,
    "instrument": None,
}
# Each kind of data has one of these, to choose a star from a file of several.
_CHOOSERS = ("pair", "source", "star")
_ELSEWHERE = "leave it out, or put it after the file that it is for"
_IF_VELOCITIES = "If it holds velocities, give their unit after it, as in --unit km/s."


def read_files(
    args: argparse.Namespace, files: Sequence[File], most_measures: int
) -> list[ObservationTable]:
    """The tables of all the files, in order; one with over ``most_measures`` is refused."""
    leading = args.shared if len(files) > 1 else []
    if len(files) == 1:
        files = [File(files[0].path, args.shared + files[0].options)]
    _refuse_repeats(files)
    sources, kinds = [], []
    for file in files:
        encoding = dict(leading + file.options).get("encoding")
        sources.append(Source(file.path, encoding, most_measures=most_measures))
        kinds.append(_kinds(sources[-1], file.options, leading))
    files, strays = _without_strays(files, kinds)
    shared = _Shared(leading + strays)
    read = []
    for file, source, held in zip(files, sources, kinds, strict=True):
        read += _read_file(file, source, held, shared, args.velocities)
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


def _without_strays(files: Sequence[File], kinds: list[list[Kind]]) -> tuple[list[File], Given]:
    """The files, and apart from them the options that can only be meant for another one."""

    def suits(option: tuple[str, Any], held: list[Kind]) -> bool:
        return any(_suits(kind, *option) for kind in held)

    kept, strays = [], []
    for file, held in zip(files, kinds, strict=True):
        others = [
            option
            for option in file.options
            if option[0] in OF_PHOTOCENTRES
            and not suits(option, held)
            and any(suits(option, each) for each in kinds)
        ]
        kept.append(File(file.path, [option for option in file.options if option not in others]))
        strays += others
    return kept, strays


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


def _is_proper_motions(source: Source, own: dict[str, Any]) -> bool:
    format = own.get("format")
    if "columns" in own or (format is not None and not _suits(PROPER_MOTIONS, "format", format)):
        return False
    return str(format).lower() == "hgca" or is_of_proper_motions(source)


def _kinds(source: Source, own: Given, shared: Given) -> list[Kind]:
    """The kinds of data in a file, by its content and, where that is silent, by the options."""
    said = dict(shared + own)
    if _is_proper_motions(source, dict(own)):
        return [PROPER_MOTIONS]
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
    file: File, source: Source, held: list[Kind], shared: "_Shared", with_velocities: bool
) -> list[tuple[Kind, ObservationTable]]:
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
    if name in OF_PHOTOCENTRES:
        remedy = f"use {_flag(_chooser(kind))}" if name in _CHOOSERS else "leave it out"
        return f"applies only to {OF_PHOTOCENTRES[name]}; {remedy}"
    if kind is SCANS or kind is PROPER_MOTIONS:
        if name == "limits":
            return None
        content = "scans of Gaia or Hipparcos" if kind is SCANS else "proper motions"
        remedy = f"use {_flag(_chooser(kind))}" if name in _CHOOSERS else _ELSEWHERE
        return f"does not apply to the {content} in {file.path}; {remedy}"
    if name == "format" or name in kind.options.converters():
        return None
    content = "velocities" if kind is VELOCITIES else "positions"
    return f"does not apply to the {content} in {file.path}; {_ELSEWHERE}"


def _chooser(kind: Kind) -> str:
    return next(name for name in _CHOOSERS if name in kind.options.converters())


class _Shared:
    """The options before the first of several files, and which of them have found a use."""

    def __init__(self, options: Given) -> None:
        self.options = options
        self._suited: Given = []
        self._used: Given = []
        #: What a reader said of each option that it had no use for.
        self._needless: dict[str, str] = {}

    def read(self, kind: Kind, source: Source, own: dict[str, Any]) -> ObservationTable:
        """One kind of data from a file, with its own options and the shared ones that it needs."""
        suited = {name: value for name, value in self.options if _suits(kind, name, value)}
        self._suited += suited.items()
        offered = {name: value for name, value in suited.items() if name not in own}
        taken = _needed(kind, source, own, offered, self._needless) if offered else {}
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
                if name in OF_PHOTOCENTRES and name in self._needless:
                    message = self._needless[name]
                warnings.warn(message, DataWarning, stacklevel=1)


def _read(kind: Kind, source: Source, options: dict[str, Any]) -> ObservationTable:
    if kind is SCANS or kind is PROPER_MOTIONS:
        options = {name: value for name, value in options.items() if name != "limits"}
    defaults: dict[str, Any] = {"limits": True} if kind is POSITIONS else {}
    table: ObservationTable = kind.read(source, **defaults | options)
    return table


def _needed(
    kind: Kind,
    source: Source,
    own: dict[str, Any],
    offered: dict[str, Any],
    needless: dict[str, str],
) -> dict[str, Any]:
    """Which of the ``offered`` options a file takes, found by reading it without them.

    The reader's reason for refusing any of them is added to ``needless``.
    """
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
            needless[error.option] = message_of(error)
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
