"""The catalogue's solution, from which Hipparcos intermediate data give only the residuals.

A `Solution` holds what is known of it by name, in degrees, mas and years.
"""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.messages import spelled
from ..._core.typing import Array
from ..._core.units import to_scalar
from ..options import invalid
from ..problems import Code, Fault, ReadError
from ..source import Source

Solution = dict[str, float]
#: The option ``solution``: the numbers themselves, or the catalogue's files.
GivenSolution = Solution | tuple[Path, ...]

PLACE = ("ra", "dec")
MOTION = ("parallax", "pm_ra", "pm_dec")
ACCELERATION = ("acceleration_ra", "acceleration_dec")
JERK = ("jerk_ra", "jerk_dec")
#: In the order of the columns of `derivatives`, which start with the position.
TERMS = (*PLACE, *MOTION, *ACCELERATION, *JERK)
#: The number of parameters of an ordinary solution.
STANDARD = len(PLACE + MOTION)

_UNITS = {
    **dict.fromkeys(PLACE, u.deg),
    **dict.fromkeys(MOTION, u.mas / u.yr),
    "parallax": u.mas,
    **dict.fromkeys(ACCELERATION, u.mas / u.yr**2),
    **dict.fromkeys(JERK, u.mas / u.yr**3),
}
# In yr². The catalogues' terms are (t² - 0.81) / 2 and (t² - 1.69) t / 6, which are nearly
# orthogonal to the position and the proper motion. Only with these do the DVD's scans give its
# weight matrices.
_ACCELERATION_ZERO = 0.81
_JERK_ZERO = 1.69
# A row of SevenP_Cat.d has so many fields, and one of NineP_Cat.d twice as many.
_SEVEN_PARAMETER_FIELDS = 19
_CATALOGUE_NAMES = "*_cat.d"
_FILES = "the DVD's Main_Cat.d, SevenP_Cat.d and NineP_Cat.d"


def derivatives(time: Array, angle: Array, factor: Array) -> Array:
    """Of the abscissae by each of `TERMS`, at times from J1991.25."""
    along = np.column_stack([np.sin(angle), np.cos(angle)])
    powers = time, (time**2 - _ACCELERATION_ZERO) / 2, (time**2 - _JERK_ZERO) * time / 6
    return np.column_stack([along, factor, *(along * power[:, None] for power in powers)])


def checked_solution(given: Any) -> GivenSolution:
    """The option ``solution``."""
    if isinstance(given, Mapping):
        return _checked_numbers(given)
    paths = given if isinstance(given, list | tuple) else [given]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise invalid("solution", f"the paths of {_FILES}, or a mapping of quantities", given)
    return tuple(file for path in paths for file in _files_at(Path(path).expanduser()))


def _checked_numbers(given: Mapping[str, Any]) -> Solution:
    if unknown := [name for name in given if name not in TERMS]:
        raise ReadError(
            Code.OPTION, f"solution= has no term {unknown[0]!r}; choose from {', '.join(TERMS)}."
        )
    groups = [MOTION, *(pair for pair in (PLACE, ACCELERATION, JERK) if given.keys() & set(pair))]
    if missing := [name for group in groups for name in group if name not in given]:
        raise ReadError(Code.OPTION, f"solution= lacks {', '.join(missing)}; add the catalogue's.")
    return {name: to_scalar(given[name], _UNITS[name], f"solution[{name!r}]") for name in given}


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(
        each for each in path.iterdir() if Path(each.name.lower()).match(_CATALOGUE_NAMES)
    )
    if not files:
        problem = f" names the folder {path}, which has no catalogue; give {_FILES}."
        raise ReadError(Code.OPTION, spelled("solution") + problem)
    return files


def solution_of(given: GivenSolution, star: int, parameters: int) -> Solution:
    """What the user has given of the solution of a ``star``, which has so many ``parameters``."""
    if isinstance(given, dict):
        if needless := [name for name in TERMS[parameters:] if name in given]:
            problem = f"HIP {star} has a solution of {parameters} parameters, with no {needless[0]}"
            raise Fault(Code.OPTION, problem, "leave that out of solution=")
        return given
    found: Solution = {}
    for path in given:
        for number, fields in _rows_of(star, path):
            try:
                found |= _terms_in(fields, parameters)
            except (ValueError, IndexError):
                problem = f"line {number} of {path} is no row of a catalogue of solutions"
                raise Fault(Code.SOLUTION, problem, f"give {_FILES}") from None
    if not found.keys() >= set(MOTION):
        problem = f"HIP {star} has no parallax and proper motion in {', '.join(map(str, given))}"
        raise Fault(Code.SOLUTION, problem, "give the whole Main_Cat.d as " + spelled("solution"))
    return found


def _rows_of(star: int, path: Path) -> Iterator[tuple[int, list[str]]]:
    source = Source(path)
    for number, line in enumerate(source.stream_lines() if source.can_reopen else source.lines, 1):
        row = line.replace("|", " ")
        if row.split(maxsplit=1)[:1] == [str(star)]:
            yield number, row.split()


def _terms_in(fields: list[str], parameters: int) -> Solution:
    """Those in a row of any of the three catalogues, of which only the main has a type second."""
    values = [float(field) for field in fields[: len(TERMS)]]
    if not np.isfinite(values).all():
        raise ValueError
    if all(field.isdigit() for field in fields[1:4]):
        ra, dec, *motion = values[4:]
        if not (0 <= ra <= 2 * np.pi and abs(dec) <= np.pi / 2):
            raise ValueError
        return dict(zip(PLACE + MOTION, [*np.degrees([ra, dec]), *motion], strict=True))
    if len(fields) < _SEVEN_PARAMETER_FIELDS:
        raise ValueError
    names = ACCELERATION if len(fields) == _SEVEN_PARAMETER_FIELDS else ACCELERATION + JERK
    return dict(zip(names, values[2:], strict=False)) if names == TERMS[STANDARD:parameters] else {}
