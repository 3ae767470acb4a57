"""The kernel in plain NumPy: its specification, and what the tests hold it against.

Matrices have a column per point. ``orbits`` has rows (frequency, eccentricity, phase at time
zero), the phase in revolutions since periastron. ``measures`` has a row per measure: its time,
then for each of two projections the north and east components of the axis and the value, all
divided by the error. ``positions`` has rows (time, 1 / variance, north, east). ``chain`` has
rows (enter, stay, lone, kind), and the ``rows`` of velocities are (time, value, variance, share,
precision, outlier, swap); src/kernel.h describes both.
"""

from .fits import OUTLIER_WIDTH, WRONG_SIDE, term_coefficients
from .grid import Grid
from .search import CORE, TECHNIQUE_DOF, Search

__all__ = ["CORE", "OUTLIER_WIDTH", "TECHNIQUE_DOF", "WRONG_SIDE", "Twin", "term_coefficients"]


class Twin(Grid, Search):
    """Slow versions of the compiled loops, with the same signatures."""
