"""What the kind of a Hipparcos solution says about the star's abscissae."""

from collections.abc import Iterator

from ..problems import Code, Note
from .hipparcos_editions import ORIGINAL

#: The radial velocities in km/s, by HIP number, with which the catalogue of 1997 took the
#: perspective acceleration out (ESA 1997, vol. 1, Table 1.2.3). The new reduction left it in.
ADOPTED_VELOCITIES = {
    **{439: 22.9, 3829: -38.0, 5336: -98.1, 15510: 86.7, 19849: -42.7, 24186: 245.5},
    **{26857: 105.6, 54035: -84.3, 54211: 68.8, 57939: -99.1, 70890: -16.0, 71681: -18.1},
    **{71683: -26.2, 74234: 308.0, 74235: 294.3, 86990: -115.0, 87937: -111.0, 99461: -129.8},
    **{104214: -64.8, 104217: -64.3, 108870: -40.4},
}

_DOUBLE = Note(
    Code.SOLUTION,
    "the catalogue treats it as a resolved double star, so its abscissae are not those of a simple "
    "photocentre",
    "take no mass from an orbit that is fitted to them",
)
_SECONDARY = Note(
    Code.SOLUTION,
    "the abscissae are those of the fainter star of a double",
    "its neighbour may have disturbed them",
)
_VARIABLE = Note(
    Code.SOLUTION,
    "the catalogue finds that the photocentre moves as one star's brightness varies",
    "that is not modelled, and can pass for an orbit",
)
_STOCHASTIC = Note(
    Code.SOLUTION,
    "the catalogue has a stochastic solution, for scatter that it could not explain",
    "that may be an orbit, a neighbour or the star's own surface",
)
_WIDENED = Note(
    Code.SOLUTION,
    "the catalogue has a stochastic solution, and the errors include the scatter that it could "
    "not explain",
    "if that is an orbit, its intervals will be too wide",
)
_UNSOLVED = Note(
    Code.SOLUTION,
    "this reduction found no solution for the star",
    "do not rely on its abscissae",
)

# An acceleration (7, 9) or an orbit (O) is a photocentre's own motion, and needs no word.
_ORIGINAL_TYPES = {
    **dict.fromkeys("579O"),
    **{"C": _DOUBLE, "V": _VARIABLE, "X": _STOCHASTIC, "-": _UNSOLVED},
}
# The new reduction's type is 10 d + s, where s is one of these and d is a sum of flags.
_LATER_TYPES = {**dict.fromkeys("579"), "0": _UNSOLVED, "1": _WIDENED, "3": _VARIABLE}
_IS_DOUBLE = 1
_IS_VARIABLE = 2
_IS_PHOTOCENTRE = 4
_IS_SECONDARY = 8


def notes_on(solution_type: str, edition: int) -> Iterator[Note]:
    """Why the abscissae of a kind of solution may not be those of a simple photocentre."""
    if edition == ORIGINAL:
        types, flags, kind = _ORIGINAL_TYPES, 0, solution_type
    else:
        types, flags, kind = _LATER_TYPES, int(solution_type) // 10, solution_type[-1]
    if kind not in types:
        fact = f"the type of its solution, {solution_type}, is not known"
        yield Note(Code.SOLUTION, fact, "it is taken to have five parameters")
    elif note := types[kind]:
        yield note
    if flags & _IS_DOUBLE and not flags & _IS_PHOTOCENTRE:
        yield _DOUBLE
    if flags & _IS_SECONDARY:
        yield _SECONDARY
    if flags & _IS_VARIABLE:
        fact = "a star of the system varies by over 0.2 mag"
        yield Note(Code.SOLUTION, fact, "that moves a photocentre, and can pass for an orbit")
