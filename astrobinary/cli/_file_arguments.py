"""The files on the command line of ``astrobinary fit``, each with the options that follow it."""

import argparse
import itertools
from dataclasses import dataclass, field
from typing import Any

from ._reading import NAMES, add_reading_options, add_solution_option

#: Options as pairs of a name and a value, in the order in which they were given.
Given = list[tuple[str, Any]]

#: The options that name further files to read.
SCAN_FILES = ("hipparcos_scans", "gaia_scans")
#: The options that suit neither positions nor velocities, each with what it does suit.
OF_PHOTOCENTRES = {
    "source": "Gaia epoch astrometry",
    "solution": "the scans of Gaia or Hipparcos",
    "radial_velocity": "the scans of Gaia or Hipparcos, or to proper motions",
    **dict.fromkeys(("star", *SCAN_FILES), "a file of proper motions, such as the HGCA"),
}
# A file of both kinds may need these twice, once for each.
_REPEATABLE = ("unit", "columns")
_PER_FILE = (*NAMES, "component", "instrument", *OF_PHOTOCENTRES)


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
        help="positions, radial velocities, scans by Gaia or Hipparcos, or Hipparcos-Gaia proper "
        "motions, of one star",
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
    add_solution_option(group)
    group.add_argument(
        "--radial-velocity",
        type=speed,
        metavar="KM/S",
        help="for scans or proper motions of a near, fast star: models its perspective "
        "acceleration",
    )
    group.add_argument(
        "--star",
        metavar="NAME",
        help="which star of the Hipparcos-Gaia Catalog of Accelerations (HGCA), such as "
        "'HIP 3850' or 'Gaia DR3 123456789'",
    )
    group.add_argument(
        "--hipparcos-scans",
        metavar="FILE",
        help="for proper motions: the star's Hipparcos intermediate data, for its scans' times",
    )
    group.add_argument(
        "--gaia-scans",
        metavar="FILE",
        help="likewise for Gaia: a forecast from GOST, or epoch astrometry",
    )


def speed(text: str) -> str:
    """A number in km/s, with its unit. Its name is the word that argparse uses in an error."""
    return f"{float(text)!r} km/s"
