"""Mixtures of Student-t terms, fitted to a weighted sample by expectation-maximisation.

See Peel & McLachlan 2000, Stat. Comput. 10, 339.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import lgamma

import numpy as np

from ... import kernel
from ..._core.typing import Array, Indices
from ..draws import share_out

_NEW_TERM_WIDTH = 0.8  # of the term that covered its place
_NEGLIGIBLE_SHARE = 2e-4  # a term with less is dropped


@cache
def _packed(size: int) -> Indices:
    """Where each element of a symmetric matrix is, when its lower triangle is packed by rows."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low


@dataclass(frozen=True)
class Mixture:
    """Terms, each with a ``share``, a ``mean`` and a triangular ``root`` of its scale."""

    share: Array
    mean: Array
    root: Array

    def __len__(self) -> int:
        return len(self.share)

    @property
    def power(self) -> int:
        """(ν + d) / 2, a whole number; ν is 5 or 6, for tails heavier than the posterior's."""
        return (self.mean.shape[1] + 6) // 2

    @property
    def dof(self) -> int:
        """The degrees of freedom ν."""
        return 2 * self.power - self.mean.shape[1]

    @cached_property
    def _for_kernel(self) -> tuple[Array, Array, Array, int]:
        d, dof = self.mean.shape[1], self.dof
        whiten = np.linalg.inv(self.root) / np.sqrt(dof)
        norm = np.exp(lgamma(self.power) - lgamma(dof / 2)) / np.pi ** (d / 2)
        height = self.share * norm * np.diagonal(whiten, axis1=1, axis2=2).prod(axis=1)
        return self.mean, whiten, height, self.power

    def density(self, points: Array) -> Array:
        """At each column of ``points``; never quite zero."""
        return kernel.mixture_density(points, *self._for_kernel) + 1e-250

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Points as columns, in the order of their terms."""
        counts = share_out(self.share, size, rng)
        deviates = rng.standard_normal((self.mean.shape[1], size))
        scale = np.sqrt(self.dof / rng.chisquare(self.dof, size))
        return kernel.mixture_points(deviates, scale, counts, self.mean, self.root)

    def combine(self, other: "Mixture", share: float) -> "Mixture":
        """The mixture, with ``share`` of the whole given to another."""
        return Mixture(
            np.concatenate([(1 - share) * self.share, share * other.share]),
            np.concatenate([self.mean, other.mean]),
            np.concatenate([self.root, other.root]),
        )

    def add_terms(self, points: Array, share: float) -> "Mixture":
        """With new terms at ``points``, each a smaller copy of the one that covers it."""
        mean, whiten, height, power = self._for_kernel
        distance = ((whiten @ (points - mean[..., None])) ** 2).sum(axis=1)
        parent = (height[:, None] * (1 + distance) ** -power).argmax(axis=0)
        new = Mixture(
            np.full(len(parent), 1 / len(parent)), points.T, _NEW_TERM_WIDTH * self.root[parent]
        )
        return self.combine(new, share)

    def refit(self, points: Array, weight: Array, most: int) -> "Mixture":
        """One step of expectation-maximisation, keeping at ``most`` so many terms."""
        d = len(points)
        sums = kernel.mixture_moments(points, weight / self.density(points), *self._for_kernel)
        share = sums[:, 0] / sums[:, 0].sum()
        keep = np.argsort(-share, kind="stable")[: min(most, (share > _NEGLIGIBLE_SHARE).sum())]
        sums, share, root = sums[keep], share[keep], self.root[keep]
        moments = sums[:, 2:].take(_packed(d + 1), axis=1)
        shift = moments[:, 0, 1:] / moments[:, :1, 0]
        scale = moments[:, 1:, 1:] / moments[:, :1, :1] - shift[:, None] * shift[..., None]
        # A term that few points inform stays near what it was.
        count = sums[:, 0] ** 2 / sums[:, 1]
        reliance = (count / (count + 2 * d))[:, None, None]
        scale = reliance * self.dof * scale + (1 - reliance) * np.eye(d)
        shift = np.sqrt(self.dof) * (count / (count + 1))[:, None] * shift
        mean = self.mean[keep] + (root @ shift[..., None])[..., 0]
        return Mixture(share / share.sum(), mean, root @ np.linalg.cholesky(scale))
