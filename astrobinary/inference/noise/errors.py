"""The errors that a fit starts from: those stated, or else those usual for the technique."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array, Flags, Indices
from ..datasets.measures import Measures, typical_separation
from .techniques import UNKNOWN, Technique, technique_of

# A measure with no error and no technique starts from so many times the errors that others state,
_UNSTATED_FACTOR = 2.0
# or, if none does, from this share of the typical separation.
_UNSTATED_SHARE = 0.02
# Each group's scale is a dimension to sample. Beyond so many, the smallest groups share one.
_MOST_GROUPS = 16


@dataclass(frozen=True)
class Errors:
    """The errors of some ``measures`` before any scale is fitted, along their two axes."""

    measures: Measures
    #: The separation that each measure's errors were worked out for.
    separation: Array
    #: The techniques that occur, and which of them each measure has.
    techniques: list[Technique]
    technique: Indices
    #: The whole error, for a model that takes measures to be independent; shape (n, 2).
    value: Array
    #: The part that is a measure's own, for a model that has shared errors too.
    own: Array
    #: Whether a measure states any error, and whether that of everything that it measures.
    given: Flags
    stated: Flags
    #: Which measures share a scale.
    group: Indices
    names: list[str]

    def trait(self, of: Callable[[Technique], object]) -> np.ndarray:
        """Something of each measure's technique."""
        return np.array([of(technique) for technique in self.techniques])[self.technique]

    @property
    def known(self) -> Flags:
        """Whether each measure's technique is."""
        return self.trait(lambda technique: technique is not UNKNOWN)

    def bias(self) -> Array:
        """By how much each separation is expected to be overestimated."""
        bias = np.zeros(len(self.separation))
        for index, technique in enumerate(self.techniques):
            rows = self.technique == index
            bias[rows] = technique.bias(self.separation[rows], self.measures.aperture[rows])
        return bias


def adopt_errors(measures: Measures, separation: Array) -> Errors:
    """Stated errors where there are any, and elsewhere those usual for the technique.

    The usual ones are for axes along the separation and across it.
    """
    error = measures.error.copy()
    error[:, 1] = np.fmin(error[:, 1], measures.angle_error * separation)
    stated = np.logical_and(*(np.isfinite(error) | np.isnan(measures.value)).T)
    # One error stands for both.
    error = np.where(np.isnan(error), error[:, ::-1], error)
    given = np.isfinite(error[:, 0])

    labels, index = np.unique(measures.technique, return_inverse=True)
    techniques = [technique_of(label) for label in labels.tolist()]
    own, whole, floor = np.empty_like(error), np.empty_like(error), np.zeros(len(error))
    if any(technique is not UNKNOWN for technique in techniques):
        for number, technique in enumerate(techniques):
            rows = index == number
            own[rows] = technique.errors(
                separation[rows], measures.time[rows], measures.aperture[rows]
            )
            whole[rows] = own[rows] * _with_shared(technique)
            floor[rows] = technique.stated_floor * np.sqrt((own[rows] ** 2).mean(axis=1))
    elif given.any():
        own[:] = whole[:] = _UNSTATED_FACTOR * np.median(error[given])
    else:
        own[:] = whole[:] = _UNSTATED_SHARE * typical_separation(separation)
    # With no orbit to turn them to, unequal errors would favour small orbits; see `Positions`.
    whole = np.sqrt((whole**2).mean(axis=1, keepdims=True))
    root = np.sqrt(measures.weight)[:, None]
    names, group = _groups(labels.tolist(), techniques, index, given)
    return Errors(
        measures=measures,
        separation=separation,
        techniques=techniques,
        technique=index,
        value=np.where(given[:, None], error, whole / root),
        own=np.where(given[:, None], np.hypot(error, floor[:, None]), own / root),
        given=given,
        stated=stated,
        group=group,
        names=names,
    )


def _with_shared(technique: Technique) -> Array:
    """The factors by which the shared errors enlarge a measure's own."""
    shares = [
        (1, axis.offset, axis.drift, axis.common) for axis in (technique.along, technique.across)
    ]
    return np.ones(2) if technique is UNKNOWN else np.linalg.norm(shares, axis=1)


def _groups(
    labels: list[str], techniques: list[Technique], index: Indices, given: Flags
) -> tuple[list[str], Indices]:
    """A group for each kind of technique or unknown label, with and without stated errors."""
    kinds = [
        technique.group
        if technique is not UNKNOWN
        else label or (UNKNOWN.group if any(labels) else "")
        for label, technique in zip(labels, techniques, strict=True)
    ]
    both = [
        [kind or "no stated errors", f"{kind}, stated errors" if kind else "stated errors"]
        for kind in kinds
    ]
    each = np.array(both, dtype=object)[index, given.astype(int)]
    names, group, counts = np.unique(each, return_inverse=True, return_counts=True)
    if len(names) > _MOST_GROUPS:
        names[np.argsort(-counts, kind="stable")[_MOST_GROUPS - 1 :]] = "the rest"
        names, group = np.unique(names[group], return_inverse=True)
    return names.tolist(), group
