"""Starting orbits from the velocities: least squares on a mesh of (P, e, phase).

Each star has its own amplitude and ω here, and each group its own zero point, so that the fit is
linear: a Keplerian periodogram (Zechmeister & Kürster 2009, A&A 496, 577).
"""

import numpy as np

from ... import kernel
from ..._core.typing import Array, Indices
from ..datasets.base import DAY
from ..datasets.velocities import Velocities
from ..search.coarse import MESH_ERROR, near
from ..workers import Workers

_MOST_POINTS = 200  # more add little to the ranking
_WILD = 3.0  # in spreads: a velocity further from its median loses weight quickly
_POINTS_PER_REVOLUTION = 30  # velocities that are closer in time than this are averaged
# No shorter period is looked for if an orbit leaves this share of the variance of so many points.
_SETTLED = 0.01
_FEWEST_TO_SETTLE = 20
# An alias could do that too if the spectral window is above this, at the smallest gap or at one of
_REGULAR = 0.97
_RHYTHMS = DAY, 1 / 366.25, 1.0  # the solar day, the sidereal day and the year
_SHARP_ECCENTRICITIES = (0.8, 0.88, 0.93, 0.96, 0.975, 0.985)
_SIDES = (-1, -0.5, -0.2, 0, 0.2, 0.5, 1)  # times from periastron, in lengths of the passage
_PASSAGES = 4  # other than the farthest velocity's,
_REVOLUTIONS_BETWEEN = 40  # each up to so many revolutions from it
_BLIND_PERIODS = 24  # the periods that are tried without regard to which star is which
_BLIND_ANGLES = 12


class Periodogram:
    """Normal points of some velocities, for periods down to ``shortest``."""

    def __init__(self, data: Velocities, epoch: float, shortest: float) -> None:
        variance = (MESH_ERROR * data.spread) ** 2 * (
            1 + (data.deviation / data.spread / _WILD) ** 4
        )
        weight = 1 / (data.variance + variance)
        stretch = np.floor((data.time - epoch) / shortest * _POINTS_PER_REVOLUTION)
        keys = np.column_stack([stretch, data.group])
        _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        total = np.bincount(point.ravel(), weight)
        time, value = (
            np.bincount(point.ravel(), weight * x) / total
            for x in (data.time - epoch, data.deviation)
        )
        # The error of the mesh does not average out.
        variance = (1 / total + variance[first]) / 2
        kept = np.unique(np.linspace(0, len(time) - 1, _MOST_POINTS).astype(int))
        zero = np.zeros(len(time))
        self._rows = np.column_stack([time, value, variance, zero, zero + 1, zero, zero])[kept]
        groups, self._group = np.unique(data.group[first][kept], return_inverse=True)
        leader = data.first_of_group[groups]
        self._free = (~data.anchored[leader])[:, None]
        self._stars = (data.component[leader] == np.unique(data.component[leader])[:, None]) * 1.0
        gaps = np.diff(np.unique(data.time))
        spacings = np.append(_RHYTHMS, gaps.min(initial=1.0))[:, None]
        window = np.abs(np.exp(2j * np.pi * (data.time - epoch) / spacings).mean(axis=1))
        self._regular = window.max() > _REGULAR

    def __len__(self) -> int:
        return len(self._rows)

    def chi_square(self, orbits: Array) -> Array:
        """The least at each orbit."""
        jitter = np.zeros((len(self._free), orbits.shape[1]))
        sums = kernel.velocity_sums(orbits, jitter, self._rows, self._group)
        one, p, pp, q, pq, qq, v, pv, qv, vv = sums.transpose(1, 0, 2)
        inverse = self._free / one[:, :1]
        pairs = (pp, p, p), (pq, p, q), (qq, q, q), (pv, p, v), (qv, q, v), (vv, v, v)
        pp, pq, qq, pv, qv, vv = (self._stars @ (both - x * y * inverse) for both, x, y in pairs)
        ridge = 1e-10 * one[:, 0].sum()
        pp, qq = pp + ridge, qq + ridge
        gain = (qq * pv * pv - 2 * pq * pv * qv + pp * qv * qv) / (pp * qq - pq * pq)
        return (vv - gain).sum(axis=0)

    def is_settled(self, orbits: Array) -> bool:
        """Whether one of ``orbits`` fits many velocities too closely to be an alias or a chance."""
        constant = (self._rows[:, 1] ** 2 / self._rows[:, 2]).sum()
        many = len(self) - len(self._free) >= _FEWEST_TO_SETTLE
        return (
            many and not self._regular and bool(self.chi_square(orbits).min() < _SETTLED * constant)
        )

    def sharpened(self, frequency: Array) -> Array:
        """At each frequency, a very eccentric orbit with periastron near the farthest velocity.

        The mesh is too coarse for a passage that lasts a hundredth of the period.
        """
        count, time = len(frequency), self._rows[self._farthest, 0]
        frequency, e, side = np.meshgrid(frequency, _SHARP_ECCENTRICITIES, _SIDES, indexing="ij")
        phase = side * (1 - e) ** 1.5 / 4 - frequency * time
        trials = np.array([frequency, e, phase - np.rint(phase)]).reshape(3, count, -1)
        best = self.chi_square(trials.reshape(3, -1)).reshape(count, -1).argmin(axis=1)
        return trials[:, np.arange(count), best]

    @property
    def _farthest(self) -> int:
        return int(np.abs(self._rows[:, 1]).argmax())

    def between_passages(self, span: float) -> Array:
        """The frequencies at which the farthest velocity recurs when others like it were seen.

        Observers of a very eccentric pair crowd their spectra into a few periastron passages, and
        only a period that is exact to a fraction of a passage fits them.
        """
        time, value = self._rows[:, 0], self._rows[:, 1] * np.sign(self._rows[self._farthest, 1])
        star = self._stars.argmax(axis=0)[self._group]
        left, last, gaps = star == star[self._farthest], self._farthest, []
        for _ in range(_PASSAGES):
            left &= np.abs(time - time[last]) > span / _REVOLUTIONS_BETWEEN
            if not left.any():
                break
            last = int(np.where(left, value, -np.inf).argmax())
            gaps.append(abs(time[last] - time[self._farthest]))
        return np.outer(1 / np.array(gaps), np.arange(_REVOLUTIONS_BETWEEN) + 1.0).ravel()


def blind_to_swaps(
    data: Velocities, pairs: Indices, epoch: float, frequency: Array, workers: Workers
) -> tuple[Array, Array]:
    """Orbits that fit the unsigned difference of the two stars, and the rows' signs for each."""
    time, span = data.time[pairs] - epoch, np.ptp(data.time[pairs])
    difference = data.value[pairs + 1] - data.value[pairs]
    angle = np.pi * np.arange(_BLIND_ANGLES) / _BLIND_ANGLES
    directions = np.column_stack([np.cos(angle), np.sin(angle)])

    def fit(orbits: Array) -> tuple[Array, Array]:
        curves = np.tensordot(directions, kernel.velocity_basis(orbits, time), 1)
        return -((np.abs(difference) @ np.abs(curves)) ** 2) / (curves**2).sum(axis=1), curves

    rows = near(lambda orbits: fit(orbits)[0].min(axis=0), frequency, span, workers)
    orbits = rows[:3, np.argsort(rows[3], kind="stable")[:_BLIND_PERIODS]]
    chi2, curves = fit(orbits)
    agree = np.sign(curves[chi2.argmin(axis=0), :, np.arange(orbits.shape[1])] * difference)
    sign = np.ones((orbits.shape[1], len(data)))
    sign[:, pairs] = sign[:, pairs + 1] = agree * np.where(agree.sum(axis=1) < 0, -1, 1)[:, None]
    return orbits, sign
