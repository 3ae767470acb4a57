"""Campbell elements, Thiele-Innes constants and positions (Lucy 2014, Appendix A).

Angles are in radians. The constants are stacked along a first axis, in the order A, B, F, G.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import kernel
from .._core.typing import Array


def thiele_innes(a: ArrayLike, i: ArrayLike, argument: ArrayLike, node: ArrayLike) -> Array:
    """A, B, F, G from a, i, ω and Ω (Eq. A.1)."""
    along = np.multiply(a, np.exp(1j * np.asarray(node)))
    across = 1j * along * np.cos(i)
    ab = along * np.cos(argument) + across * np.sin(argument)
    fg = across * np.cos(argument) - along * np.sin(argument)
    return np.array([ab.real, ab.imag, fg.real, fg.imag])


def radii(constants: Array) -> tuple[Array, Array]:
    """The paper's q1 = a (1 + cos i) and q2 = a (1 - cos i).

    Eq. A.13 divides by a cosine that can vanish; these lengths are the same, and safe.
    """
    a, b, f, g = constants
    return np.sqrt((a + g) ** 2 + (b - f) ** 2), np.sqrt((a - g) ** 2 + (b + f) ** 2)


def campbell(constants: Array) -> tuple[Array, Array, Array, Array]:
    """The elements a, i, ω and Ω, with Ω in [0, π) (Eqs. A.11 to A.15)."""
    a, b, f, g = constants
    q1, q2 = radii(constants)
    total, difference = np.arctan2(b - f, a + g), np.arctan2(-b - f, a - g)
    argument, node = fold_node((total + difference) / 2, (total - difference) / 2)
    return (q1 + q2) / 2, 2 * np.arctan2(np.sqrt(q2), np.sqrt(q1)), argument, node


def wrap(value: ArrayLike, turn: float, start: float = 0.0) -> Array:
    """``value`` less whole turns, in [start, start + turn)."""
    shifted = np.subtract(value, start)
    shifted = shifted - turn * np.floor(shifted / turn)
    # Rounding can land a tiny negative value on the excluded end.
    return np.where((shifted >= turn) | (shifted < 0), 0.0, shifted) + start


def fold_node(
    argument: ArrayLike, node: ArrayLike, start: float = 0.0, half_turn: float = np.pi
) -> tuple[Array, Array]:
    """ω and Ω turned together by half turns, until Ω lies in the one from ``start``."""
    folded = wrap(node, half_turn, start)
    return wrap(np.add(argument, np.subtract(folded, node)), 2 * half_turn), folded


def elliptical_coordinates(phase: ArrayLike, eccentricity: ArrayLike) -> tuple[Array, Array]:
    """X and Y (Eq. A.3) at ``phase``, in revolutions since periastron."""
    e, turns = np.asarray(eccentricity, dtype=float), np.asarray(phase, dtype=float)
    _, sine, versine = kernel.kepler(2 * np.pi * (turns - np.rint(turns)), e)
    return (1 - e) - versine, np.sqrt((1 - e) * (1 + e)) * sine


def positions(constants: Array, phase: ArrayLike, eccentricity: ArrayLike) -> tuple[Array, Array]:
    """North and east offsets (Eq. A.2); each constant broadcasts against the rest."""
    x, y = elliptical_coordinates(phase, eccentricity)
    a, b, f, g = constants
    return a * x + f * y, b * x + g * y
