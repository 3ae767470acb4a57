"""Shared errors in the form that the robust loop takes."""

from typing import NamedTuple

from .._core.typing import Array, Indices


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
