"""Groups of arguments, in the form that the loops take."""

from typing import NamedTuple

from .._core.typing import Array, Flags, Indices


class SparseTerms(NamedTuple):
    """Linear terms with unit Gaussian priors, as two matrices in compressed sparse rows."""

    #: For each term, the group of measures whose error scale it shares.
    group: Indices
    #: B: where each measure's entries start, their terms, and their effects on the two projections
    #: over the errors, shape (entry, 2).
    start: Indices
    term: Indices
    effect: Array
    #: The lower Cholesky factor of I + B'B; each row ends in its diagonal.
    row_start: Indices
    column: Indices
    factor: Array


class RobustNoise(NamedTuple):
    """The robust model without its shared errors, as the optimiser takes it."""

    #: Each measure's group.
    group: Indices
    #: The measures in the order of the chain of flips, and its table in that order.
    order: Indices
    chain: Array
    #: A row (centre, width, whether it is heavy-tailed) for the prior of each group's ln scale,
    #: and then one for the logit of flips.
    priors: Array


class Slab(NamedTuple):
    """Cells of the grid at one eccentricity, and how to weigh them."""

    frequency: Array
    e: float
    #: Which cells to sum; shape (period, τ).
    keep: Flags
    #: The log weight is -``power`` ln(χ² + ``floor``) or, with no power, -χ² / 2.
    power: float
    floor: float
    #: About the factor on the errors, which sets how precise χ² must be.
    scale: float
    #: Cells with no greater log weight than this may be left out.
    lightest: float
    #: As for the loop ``moments``; and values near the means, about which the sums are taken.
    cuts: Array
    centre: Array
    #: Four rows from which to draw the constants, in units of their errors, and of √χ² if there is
    #: a ``power``. With no columns, the constants are the best ones.
    deviates: Array
