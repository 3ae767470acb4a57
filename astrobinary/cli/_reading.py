"""The options that every command has for reading a file of measures."""

import argparse
from collections.abc import Collection
from typing import Any

_OPTIONS = {
    "format": (
        "NAME",
        "wds, inp, orbitize, orvara, table, ecsv, fits, votable, cds, ipac or excel "
        "(default: by content)",
    ),
    "pair": ("NAME", "which pair of several: its name, or its components, such as Aa,Ab"),
    "unit": ("UNIT", "unit of the measures if the file states none, such as mas, arcsec or km/s"),
    "columns": (
        "LIST",
        "every column in order (epoch,theta,rho,_,error), or some by name or by index from 0 "
        "(east=-x,north=y)",
    ),
    "epoch_format": (
        "KIND",
        "jyear, byear, decimalyear, mjd, jd, rjd, excel, ymd, dmy or mdy; or with an offset, as in "
        "jd-2440000",
    ),
    "encoding": ("NAME", "code page of a file that is not in Unicode, such as cp1250"),
    "equinox": ("WHEN", "equinox of the angles: date, J2000, B1950 (default: the format's)"),
    "coord": ("PLACE", "the star's place, for precession: '02:44:14.6 -25:29:43', or in degrees"),
    "sheet": ("NAME", "which sheet of a workbook, or table of a FITS file or VOTable"),
}
NAMES = (*_OPTIONS, "limits")


def add_reading_options(parser: argparse.ArgumentParser, repeatable: Collection[str] = ()) -> Any:
    """Give a command the options of the readers, and return their group."""
    group = parser.add_argument_group("reading the file")
    for name, (metavar, text) in _OPTIONS.items():
        action = "append" if name in repeatable else "store"
        group.add_argument(f"--{name.replace('_', '-')}", action=action, metavar=metavar, help=text)
    group.add_argument(
        "--no-limits",
        dest="limits",
        action="store_const",
        const=False,
        help="leave out non-detections and one-dimensional measures",
    )
    return group


def add_solution_option(group: Any) -> None:
    """Give a command the option that completes the files of the Hipparcos DVD."""
    group.add_argument(
        "--solution",
        action="append",
        metavar="PATH",
        help="for a file of the Hipparcos DVD: the folder of its catalogues, or each of "
        "Main_Cat.d, SevenP_Cat.d and NineP_Cat.d in turn",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keyword arguments of ``read`` and ``read_pairs``."""
    return {name: value for name in NAMES if (value := getattr(args, name)) is not None}
