"""Errors that measures share: an observer's offsets and drifts, and those of a whole technique.

Each is a linear term with a Gaussian prior, so it adds no dimension to sample. It scales with the
fitted factor of its group, as the measures' own errors do; the normal matrix of the terms is then
the same for every draw, and is factorised once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._core.typing import Array, Indices
from ...kernel.inputs import SparseTerms
from .errors import Errors

_OBSERVER_YEARS = 8.0  # between the knots of an observer's drift
_COMMON_YEARS = 15.0  # and of a drift that all observers share
# Whoever measures to a part in 10⁵ also calibrates well: an error of scale or angle is taken to be
# at most so many times the observer's typical relative error.
_LARGEST_CALIBRATION = 10.0
# Measures of a known technique with no reference may be by one observer or by many. So much of the
# variance of an observer's offset is taken to drift with time, and the rest to be each one's own.
_ANONYMOUS_SHARE = 0.5
_LARGEST_COMMON_SCALE = 1.0  # arcsec: the separation beyond which that error stops growing


@dataclass(frozen=True)
class Source:
    """One cause of shared errors."""

    #: Its standard deviation in each measure, in arcsec, along the separation or ``across`` it.
    size: Array
    across: bool
    #: Measures share it if they have the same owner,
    owner: Indices
    #: and for so many years, if it drifts.
    years: float | None = None

    def entries(self, time: Array) -> tuple[Indices, Indices, Array]:
        """Measures, terms, and the weight of each in each; a measure's have unit length."""
        rows, owner, weight = np.arange(len(time)), self.owner, np.ones(len(time))
        if self.years:
            place = (time - time.min()) / self.years
            knot, angle = np.floor(place).astype(int), np.pi / 2 * (place % 1)
            first = owner * (knot.max() + 2) + knot
            rows, owner = np.tile(rows, 2), np.append(first, first + 1)
            weight = np.append(np.cos(angle), np.sin(angle))
        return rows, np.unique(owner, return_inverse=True)[1], weight


def sources(errors: Errors, along: Array) -> Iterator[Source]:
    """Every cause; ``along`` is the direction of the separation from each measure's first axis."""
    named, separation = errors.measures.observer != "", errors.separation
    number = np.unique(errors.measures.observer, return_inverse=True)[1]
    observer = np.unique(number * len(errors.names) + errors.group, return_inverse=True)[1]
    anonymous, alone = errors.known & ~named, np.arange(len(named))
    for across, name in enumerate(("along", "across")):
        offset, drift, common, calibration, calibration_drift = (
            errors.trait(lambda t, key=key, name=name: getattr(getattr(t, name), key))  # type: ignore[misc]
            for key in ("offset", "drift", "common", "calibration", "calibration_drift")
        )
        own = _error_towards(errors.own, along + across * np.pi / 2, errors.measures.value)
        relative = np.log(own / np.maximum(separation, own))
        most = _LARGEST_CALIBRATION * np.exp(
            np.bincount(observer, relative) / np.bincount(observer)
        )
        constant = np.hypot(offset * own, np.minimum(calibration, most[observer]) * separation)
        moving = np.hypot(drift * own, np.minimum(calibration_drift, most[observer]) * separation)
        moving = np.sqrt(
            moving**2 * (named | anonymous) + _ANONYMOUS_SHARE * constant**2 * anonymous
        )
        yield Source(constant * named, bool(across), observer)
        yield Source(constant * anonymous * np.sqrt(1 - _ANONYMOUS_SHARE), bool(across), alone)
        yield Source(moving, bool(across), observer, _OBSERVER_YEARS)
        yield Source(common * own, bool(across), errors.group, _COMMON_YEARS)
    bias, reach = errors.bias(), np.minimum(separation, _LARGEST_COMMON_SCALE)
    yield Source(bias * errors.trait(lambda t: t.observer_bias), False, observer)
    yield Source(bias * errors.trait(lambda t: t.common_bias), False, errors.group)
    yield Source(reach * errors.trait(lambda t: t.common_scale), False, errors.group)


def _error_towards(error: Array, angle: Array, value: Array) -> Array:
    """The displacement at ``angle`` from the first axis that a measure would notice at 1σ."""
    # An axis that was not measured is given the other's error.
    error = np.where(np.isnan(value), error[:, ::-1], error)
    return np.asarray(1 / np.hypot(np.cos(angle) / error[:, 0], np.sin(angle) / error[:, 1]))


class SharedErrors:
    """The terms of some measures, each of unit variance before its group's factor."""

    def __init__(self, errors: Errors) -> None:
        measures = errors.measures
        row, term, effect = self._effects(errors)
        shared = np.bincount(term)[term] > 1
        # A term of a single measure is part of that measure's own error.
        lone = effect * ~shared
        added = [np.bincount(row, part**2, len(measures)) for part in (lone.real, lone.imag)]
        #: The measures' own errors along their two axes; shape (n, 2).
        self.own = np.sqrt(errors.own**2 + np.transpose(added))
        row, effect = row[shared], effect[shared]
        kept, term = np.unique(term[shared], return_inverse=True)
        weight = np.where(np.isfinite(measures.value), 1 / self.own, 0)[row]
        effect = effect.real * weight[:, 0] + 1j * effect.imag * weight[:, 1]
        #: On each measure's first projection and, as the imaginary part, its second; over `own`.
        self.effect = scipy.sparse.csr_array(
            (effect, (row, term)), shape=(len(measures), len(kept))
        )
        #: The group whose factor each term shares.
        self.group = np.zeros(len(kept), dtype=np.intp)
        self.group[term] = errors.group[row]

    @staticmethod
    def _effects(errors: Errors) -> tuple[Indices, Indices, Array]:
        """Measures, terms, and each one's effect on each, in arcsec, where there is any."""
        along = errors.measures.radial_direction()
        parts, count = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, complex))], 0
        for source in sources(errors, along):
            if source.size.any():
                vector = source.size * np.exp(1j * along) * (1j if source.across else 1)
                row, term, weight = source.entries(errors.measures.time)
                parts.append((row, count + term, weight * vector[row]))
                count += term.max() + 1
        row, term, effect = map(np.concatenate, zip(*parts, strict=True))
        return row[effect != 0], term[effect != 0], effect[effect != 0]

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def design(self) -> scipy.sparse.csr_array:
        """`effect` as real numbers, with the second projections below the first."""
        return scipy.sparse.vstack([self.effect.real, self.effect.imag], format="csr")

    def for_kernel(self, order: Indices) -> tuple[SparseTerms, Indices]:
        """For the measures in some ``order``; and where the kernel has each of the terms."""
        place, factor = np.zeros(0, dtype=np.intp), scipy.sparse.csr_array((0, 0))
        if len(self):
            normal = scipy.sparse.csc_array(
                scipy.sparse.eye_array(len(self)) + self.design.T @ self.design
            )
            # With no pivoting, LU of a symmetric matrix is its Cholesky factorisation, in an
            # order of the terms that keeps it sparse.
            lu = scipy.sparse.linalg.splu(
                normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
            place = lu.perm_c.astype(np.intp)
            factor = scipy.sparse.csr_array(
                lu.L @ scipy.sparse.diags_array(np.sqrt(lu.U.diagonal()))
            )
            factor.sort_indices()
        effect = self.effect[order]
        terms = SparseTerms(
            group=self.group[np.argsort(place)],
            start=effect.indptr.astype(np.intp),
            term=place[effect.indices],
            effect=np.column_stack([effect.data.real, effect.data.imag]),
            row_start=factor.indptr.astype(np.intp),
            column=factor.indices.astype(np.intp),
            factor=factor.data,
        )
        return terms, place
