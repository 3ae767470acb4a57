"""Points in the space of the parameters, and their weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.typing import Array, Indices

#: Revolutions a year, e, and revolutions since periastron at the reference epoch.
ORBIT = ("frequency", "eccentricity", "phase")
#: The local constants of `linear`: north and east for each of the two basis functions.
CONSTANTS = ("north_x", "east_x", "north_y", "east_y")
_SEARCHED = 8  # among so many times more weights than draws, bisection is faster than counting


@dataclass(frozen=True)
class Draws:
    """Points of the posterior: a row for each name, and a column for each point.

    The orbit and the constants come first, as the kernel takes them. The parameters of a noise
    model or of a dataset follow.
    """

    names: tuple[str, ...]
    values: Array

    @classmethod
    def of(
        cls, orbits: Array, constants: Array, names: Sequence[str] = (), rest: Array | None = None
    ) -> Self:
        """From their parts; ``rest`` has a row for each of ``names``."""
        parts = [orbits, constants] if rest is None else [orbits, constants, rest]
        return cls((*ORBIT, *CONSTANTS, *names), np.concatenate(parts))

    @classmethod
    def join(cls, parts: Sequence["Draws"]) -> Self:
        """All of the parts, which have the same names."""
        return cls(parts[0].names, np.hstack([part.values for part in parts]))

    def __len__(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, name: str) -> Array:
        return self.values[self.names.index(name)]

    @property
    def orbits(self) -> Array:
        """The rows of `ORBIT`, as a view."""
        return self.values[:3]

    @property
    def constants(self) -> Array:
        """The rows of `CONSTANTS`, as a view."""
        return self.values[3:7]

    def select(self, names: Sequence[str]) -> Array:
        """The rows of some names."""
        return self.values.take([self.names.index(name) for name in names], axis=0)

    def in_parts(self, size: int) -> Iterator["Draws"]:
        """So many at a time."""
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    def take(self, which: np.ndarray | list[int] | slice) -> "Draws":
        """Some of the draws."""
        if isinstance(which, slice):
            return Draws(self.names, self.values[:, which])
        # Indexing would give an array in column order, which every later step reads slowly.
        return Draws(self.names, self.values.take(to_places(which), axis=1))


def to_places(which: np.ndarray | list[int]) -> Indices:
    """Indices from indices or flags, for `numpy.ndarray.take`."""
    which = np.asarray(which)
    return which.nonzero()[0] if which.dtype == bool else which.astype(np.intp, copy=False)


def normalise(log_weight: Array) -> Array:
    """Weights that sum to one."""
    if not np.isfinite(log_weight).any():
        raise ValueError(
            "No orbit that the priors allow could be fitted to these measures; widen the priors, "
            "and see that the measures do not all lie along one direction."
        )
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def effective_size(weight: Array) -> float:
    """How many independent draws some weighted ones are worth (Kish 1965, Survey Sampling)."""
    return float(weight.sum() ** 2 / (weight * weight).sum())


def resample(weight: Array, size: int, rng: np.random.Generator) -> Indices:
    """``size`` indices, in order, each as often as its weight asks to within one.

    This is systematic resampling (Kitagawa 1996, J. Comput. Graph. Stat. 5, 1).
    """
    return resample_sums(np.cumsum(weight), size, rng)


def resample_sums(total: Array, size: int, rng: np.random.Generator) -> Indices:
    """The same, from the sum of the weights up to each."""
    offset = rng.random()
    if len(total) > _SEARCHED * size:
        return np.searchsorted(total[:-1], (offset + np.arange(size)) / size * total[-1], "right")
    return np.repeat(np.arange(len(total)), _counts(total, size, offset))


def share_out(weight: Array, size: int, rng: np.random.Generator) -> Indices:
    """How often `resample` would give each index."""
    return _counts(np.cumsum(weight), size, rng.random())


def _counts(total: Array, size: int, offset: float) -> Indices:
    ends = np.ceil(total / total[-1] * size - offset).astype(np.intp)
    ends[1:] -= ends[:-1].copy()
    return ends
