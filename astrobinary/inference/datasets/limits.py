"""Non-detections: epochs at which the pair was closer than some limit, or was missed."""

from dataclasses import dataclass

import numpy as np
import scipy

from ... import kernel
from ..._core.typing import Array, Indices
from ..draws import Draws

#: The standard deviation of the true limit, as a share of the stated one. Real limits are this
#: soft: benchmarks/error_constants.py fits it to the non-detections of WDS pairs.
SOFTNESS = 0.8
# That fit puts the next two under 0.01, but its pairs are all easy ones.
#: The probability that one non-detection is false, as when the seeing was poor;
FALSE = 0.02
#: and that all of an observer's are, as when the secondary is too faint for the instrument.
ALL_FALSE = 0.05
_BATCH_SIZE = 200_000  # positions at a time, which bounds memory


@dataclass(frozen=True)
class Limits:
    """Upper limits on the separation, in arcsec. They are not linear: only sampling uses them."""

    time: Array
    limit: Array
    #: Numbered from zero.
    observer: Indices
    #: The rows of the user's table.
    row: Indices

    def __len__(self) -> int:
        return len(self.time)

    def _separations(self, draws: Draws, epoch: float) -> Array:
        x, y = kernel.basis(draws.orbits, self.time - epoch)
        north_x, east_x, north_y, east_y = draws.constants
        return np.sqrt((north_x * x + north_y * y) ** 2 + (east_x * x + east_y * y) ** 2)

    def weigh(self, separation: Array) -> tuple[Array, Array]:
        """The log likelihood, and the probability that each is false, given (limit, orbit) rows.

        One that the orbit satisfies is not false, even if its observer could have seen nothing.
        """
        exceeded = separation > self.limit[:, None]
        if_true = (1 - FALSE) * scipy.special.ndtr(
            (1 - separation / self.limit[:, None]) / SOFTNESS
        )
        logs = np.zeros((self.observer.max() + 1, separation.shape[1]))
        np.add.at(logs, self.observer, np.log(FALSE + if_true))
        if_capable = (1 - ALL_FALSE) * np.exp(logs)
        genuine = (
            (if_capable / (ALL_FALSE + if_capable))[self.observer] * if_true / (FALSE + if_true)
        )
        return np.log(ALL_FALSE + if_capable).sum(axis=0), (1 - genuine) * exceeded

    def log_likelihood(self, draws: Draws, epoch: float) -> Array:
        """Of each draw, whose times count from ``epoch``."""
        parts = draws.in_parts(max(_BATCH_SIZE // len(self), 1))
        return np.concatenate(
            [np.zeros(0), *(self.weigh(self._separations(part, epoch))[0] for part in parts)]
        )

    def false_probability(self, draws: Draws, epoch: float) -> Array:
        """For each non-detection, over equal-weight draws."""
        return self.weigh(self._separations(draws, epoch))[1].mean(axis=1)
