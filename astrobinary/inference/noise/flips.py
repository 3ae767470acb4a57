"""Runs of measures that are 180 degrees off, as a hidden Markov chain.

Observers of a pair of like stars choose the quadrant to follow on from other measures, so flips
come in runs. The chain starts at the latest measure, whose quadrant is the most to be trusted, and
goes back in time. Within a run, a measure may still flip alone. Techniques that cannot tell the
quadrant have a chain of their own, which has no preference, and so no say.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array, Indices
from .errors import Errors
from .techniques import Quadrant


@dataclass(frozen=True)
class Runs:
    """The probabilities for one kind of measure."""

    #: That the latest measure of all is in a reversed run.
    latest: float
    #: That a reversed run starts at a measure, and that one ends there, going back in time.
    start: float
    end: float


#: benchmarks/error_constants.py fits the rates at which judged and ambiguous runs start. It finds
#: that judged ones end at 0.12, but that is a mean over many short runs and a few that last for
#: decades, which a lower rate allows for. Measured quadrants flip too seldom for a fit. The rates
#: of an unknown technique are low, so that lone flips and long gaps explain most of what is seen.
RUNS = {
    Quadrant.MEASURED: Runs(0.002, 0.002, 0.12),
    Quadrant.JUDGED: Runs(0.02, 0.012, 0.04),
    Quadrant.AMBIGUOUS: Runs(0.5, 0.024, 0.024),
    Quadrant.UNKNOWN: Runs(0.002, 0.001, 0.01),
}
#: A run starts or ends at a long gap with at least this probability: nothing links the two sides.
ACROSS_GAP = 0.05


class Chain:
    """The measures in the order of the chain, with the table that the kernel takes."""

    def __init__(self, errors: Errors) -> None:
        measures = errors.measures
        latest, start, end = errors.trait(lambda t: [*vars(RUNS[t.quadrant]).values()]).T
        ambiguous = errors.trait(lambda t: t.quadrant is Quadrant.AMBIGUOUS)
        # The chains: of most measures, of ambiguous ones, and of those that take no part in runs.
        chain = np.where(measures.quadrant_known | measures.separation_only, 2, ambiguous)
        self.order: Indices = np.lexsort([-measures.time, chain])
        #: Where each measure stands in that order.
        self.place: Indices = np.argsort(self.order)
        #: Whether a measure may flip by itself.
        self.lone = chain == 0

        first = np.diff(chain[self.order], prepend=-1)[self.place] != 0
        after_gap = np.diff(measures.runs()[self.order], prepend=-1)[self.place] != 0
        least = np.where(after_gap, ACROSS_GAP, 0)
        enter, stay = np.maximum(start, least), 1 - np.maximum(end, least)
        # A separation alone is the same either way round.
        fixed = np.where(chain == 2, np.where(measures.separation_only, 0.5, 0.0), latest)
        enter, stay = np.where(first | (chain == 2), fixed, [enter, stay])
        kind = np.select([measures.separation_only, measures.angle_only], [1, 2])
        self.table: Array = np.column_stack([enter, stay, self.lone, kind])[self.order]
