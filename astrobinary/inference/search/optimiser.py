"""Climbing from many starting points at once to the peaks of the likelihood.

The steps are Levenberg-Marquardt's in (P, e, phase), with the constants solved afresh at each
(variable projection). Under the robust model each is also a step of expectation-maximisation in
the flips, the weights and the error scales.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import kernel
from ..._core.typing import Array
from .. import parametrisation as charts
from ..linear import Projections
from ..noise.robust import Errors, Verdict, flip_chance
from ..prior import Prior

_STEP = 1e-7
_NARROW = 0.05  # in ln P
# Inverse variances of the prior in a chart, roughly: they bound a flat likelihood's width.
_PRIOR_CURVATURE = np.diag([1.0, 8.0, 8.0])
# Climbing stops when no contender can gain more than this in log likelihood.
_CONVERGED = 2e-3


@dataclass(frozen=True)
class Peaks:
    """Trial solutions; the first axis of every array runs over them."""

    orbits: Array
    #: Which chart each is in, and where.
    arc: NDArray[np.bool_]
    point: Array
    constants: Array
    #: Log likelihood, with the robust model's prior.
    score: Array
    #: Curvature and slope of the score in the chart.
    curvature: Array
    slope: Array
    chi2: Array
    #: The robust model's parameters, and each measure's weight and expected sign under it.
    noise: Array
    weight: Array
    sign: Array

    def __len__(self) -> int:
        return len(self.score)

    def take(self, which: np.ndarray | list[int]) -> "Peaks":
        """Some of the peaks."""
        return Peaks(**{name: array[which] for name, array in vars(self).items()})

    def join(self, other: "Peaks") -> "Peaks":
        """These peaks and more."""
        return Peaks(**{k: np.concatenate([v, vars(other)[k]]) for k, v in vars(self).items()})

    def precision(self) -> Array:
        """Inverse covariance of each peak in its chart."""
        return self.curvature + _PRIOR_CURVATURE

    def log_volume(self) -> Array:
        """Of each peak in its chart, up to a constant."""
        return -np.log(np.linalg.eigvalsh(self.precision()).clip(1)).sum(axis=1) / 2

    def distinct(self, depth: float, most: int) -> "Peaks":
        """The best ones, in order, down to ``depth`` below the top and without repeats."""
        order = np.argsort(-self.score, kind="stable")
        peaks = self.take(order[self.score[order] >= self.score[order[0]] - depth][: 4 * most])
        offset = peaks.point[None] - peaks.point[:, None]
        near = ((offset @ peaks.precision()) * offset).sum(axis=2) < 0.5
        near &= peaks.arc == peaks.arc[:, None]
        near &= (peaks.sign**2).sum(axis=1) - peaks.sign @ peaks.sign.T < 1
        return peaks.take(np.flatnonzero(~np.triu(near, 1).any(axis=0))[:most])


def _solve(matrix: Array, right: Array) -> Array:
    """Solve normal equations, of which some may be singular."""
    ridge = np.eye(matrix.shape[-1]) * (1e-13 * np.abs(matrix) + 1e-200)
    return np.asarray(np.linalg.solve(matrix + ridge, right), dtype=float)


def _in_charts(
    function: Callable[[Array, bool], Array], columns: Array, arc: NDArray[np.bool_]
) -> Array:
    """Apply a function of `charts` to each column in its own chart."""
    if arc.all() or not arc.any():
        return function(columns, bool(arc[0]))
    return np.where(arc, function(columns, True), function(columns, False))


class Climber:
    """Finds peaks within the bounds of ``prior``, under the ``noise`` model named."""

    def __init__(self, data: Projections, errors: Errors, noise: str, prior: Prior) -> None:
        self.data, self.errors, self.noise, self.prior = data, errors, noise, prior
        self.members = np.eye(len(errors.names))[errors.group]
        # The seven fitted elements use up a share of each group's freedom.
        self.freedom = data.dimensions @ self.members * max(1 - 7 / data.count, 0.1)
        # A narrow range of periods is a thin curved slab in the chart of arcs: use the other.
        low, high = np.log(prior.periods or (1e-99, 1e99))
        narrow = high - low < _NARROW
        self.span = np.inf if narrow else np.ptp(data.time)
        self.confinement = np.diag([12 / (high - low) ** 2 * narrow, 0, 0])

    def start(self, orbits: Array, sign: Array | None) -> Peaks:
        """Trial solutions at ``orbits``, with each measure's ``sign`` or those that suit each."""
        m, n, orbits = orbits.shape[1], len(self.data), self.prior.clip(orbits)
        sign = self._likely_signs(orbits) if sign is None else np.tile(sign, (m, 1))
        noise = np.tile(self.errors.centre, (m, 1))
        return self._evaluate(orbits, noise, np.ones((m, n)), sign, fresh=True)

    def adopt(self, peaks: Peaks) -> Peaks:
        """Peaks found under other errors, as starting points under these."""
        weight = np.ones_like(peaks.weight)
        return self._evaluate(peaks.orbits.T, peaks.noise, weight, peaks.sign, fresh=True)

    def mirror(self, peaks: Peaks) -> Peaks:
        """The same orbits with every measure's flip reversed."""
        return self._evaluate(peaks.orbits.T, peaks.noise, peaks.weight, -peaks.sign)

    def scatter(self, peaks: Peaks, count: int) -> Peaks:
        """For each peak, ``count`` starting points that differ from it in shape alone."""
        copies = peaks.take(np.repeat(np.arange(len(peaks)), count))
        petal = np.tile(np.arange(count) + 0.5, len(peaks))
        place = 1.15 * np.sqrt(petal / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * petal)
        point = np.array([copies.point[:, 0], place.real, place.imag])
        orbits = self._confine(point, copies.arc)
        return self._evaluate(orbits, copies.noise, copies.weight, copies.sign)

    def _confine(self, point: Array, arc: NDArray[np.bool_]) -> Array:
        return self.prior.clip(_in_charts(charts.confine, point, arc))

    def climb(self, peaks: Peaks, steps: int, drag: float = 0.0) -> Peaks:
        """Up to ``steps`` steps uphill; those that have arrived drop out of the work.

        Along directions whose curvature is below ``drag`` they hardly move.
        """
        peaks = peaks.take(np.arange(len(peaks)))
        damping = np.full(len(peaks), 1e-3)
        active = np.arange(len(peaks))
        for left in range(steps, 0, -1):
            now = peaks.take(active)
            # In the chart's own units, so that a step stays where the chart is nearly linear.
            stiffness = damping[active] * np.maximum(np.abs(now.slope).sum(axis=1), 1) * 1e2
            matrix = now.curvature + (stiffness[:, None, None] + drag) * np.eye(3)
            step = _solve(matrix, now.slope[..., None])[..., 0]
            orbits = self._confine((now.point + step).T, now.arc)
            trial = self._evaluate(orbits, now.noise, now.weight, now.sign)
            gain = trial.score - now.score
            better = gain > 0
            for name, array in vars(peaks).items():
                array[active[better]] = vars(trial)[name][better]
            damping[active] *= np.where(better, 0.15, 12.0)
            arrived = (np.abs(gain) < _CONVERGED) | (damping[active] > 1e4)
            hopeless = better & (trial.score + 30 * left * gain < peaks.score.max() - 100)
            active = active[~(arrived | hopeless)]
            if not len(active):
                break
        return peaks

    def _likely_signs(self, orbits: Array) -> Array:
        """Flips from the constants that best point the model along each measure's line."""
        data = self.data
        whole = data.measures.complete
        position = data.measures.position[whole]
        line = position / (np.hypot(*position.T)[:, None] + 1e-300)
        basis = kernel.basis(orbits, data.time[whole]).T / data.error[whole].mean(axis=1)[:, None]
        along = (basis[..., None] * line[:, None]).reshape(len(basis), -1, 4)
        total = np.kron(basis.mT @ basis, np.eye(2)) * (1 + 1e-12 * np.eye(4))
        root = np.linalg.inv(np.linalg.cholesky(total + 1e-200 * np.eye(4)))
        along = along @ root.mT
        # The leading eigenvector maximises the share of the model that lies along those lines.
        lead = np.linalg.eigh(along.mT @ along)[1][..., -1:]
        sign = np.ones((len(basis), len(data)))
        found = np.sign(along @ lead)[..., 0]
        sign[:, whole] = found * np.where(found.sum(axis=1) < 0, -1, 1)[:, None]
        return sign

    def _project(self, columns: Array) -> Array:
        """Flatten (peak, column, measure, projection), and take out the nuisance terms."""
        if (nuisance := self.data.nuisance).size:
            columns[..., 0] -= columns[..., 0] @ nuisance @ nuisance.T
        return columns.reshape(*columns.shape[:2], -1)

    def _evaluate(
        self, orbits: Array, noise: Array, weight: Array, sign: Array, *, fresh: bool = False
    ) -> Peaks:
        data, m = self.data, orbits.shape[1]
        point = charts.encode(orbits, True)[0]
        arc = charts.suits_arc(orbits, point, self.span)
        if not arc.all():
            point = np.where(arc, point, charts.encode(orbits, False)[0])
        nudged = (point[:, None] + _STEP * np.eye(3, 4, 1)[..., None]).reshape(3, -1)
        nudged = _in_charts(charts.decode, nudged, np.tile(arc, 4))
        nudged[1] = np.minimum(nudged[1], charts.MAX_ECCENTRICITY)
        basis = kernel.basis(nudged, data.time).reshape(2, -1, 4, m).transpose(3, 2, 0, 1)
        change = (basis[:, 1:] - basis[:, :1]) / _STEP

        axes = data.axes.transpose(2, 0, 1)
        design = self._project((basis[:, 0, :, None, :, None] * axes).reshape(m, 4, -1, 2))

        def solve() -> tuple[Array, Array]:
            weighted = design * np.repeat(weight, 2, axis=1)[:, None]
            value = (sign[..., None] * data.value).reshape(m, -1, 1)
            return _solve(weighted @ design.mT, weighted @ value)[..., 0], value[..., 0]

        constants, value = solve()
        score = None
        if self.noise == "robust":
            for _ in range(3 if fresh else 1):
                model = (constants[:, None] @ design).reshape(m, -1, 2)
                noise, weight, sign, score = self._judge(model, noise, fresh)
                constants, value = solve()
                fresh = False

        motion = constants.reshape(m, 1, 2, 2).mT @ change
        columns = motion[:, :, 0, :, None] * axes[0] + motion[:, :, 1, :, None] * axes[1]
        residual = value - (constants[:, None] @ design)[:, 0]
        columns = np.concatenate([design, self._project(columns), residual[:, None]], axis=1)
        normal = (columns * np.repeat(weight, 2, axis=1)[:, None]) @ columns.mT
        rest = normal[:, 4:, 4:] - normal[:, 4:, :4] @ _solve(normal[:, :4, :4], normal[:, :4, 4:])
        chi2 = normal[:, 7, 7]
        if self.noise == "scaled":
            variance = (chi2 + rounding_floor(data)) / (data.count - 4)
            score, rest = -(data.count - 4) / 2 * np.log(variance), rest / variance[:, None, None]
        elif score is None:
            score = -chi2 / 2
        # Rounding can leave a flat direction slightly negative.
        size, vectors = np.linalg.eigh(rest[:, :3, :3])
        curvature = (vectors * np.maximum(size, 1e-14 * size[:, -1:]).clip(0)[:, None]) @ vectors.mT
        curvature += self.confinement
        return Peaks(
            orbits.T,
            arc,
            point.T,
            constants,
            score,
            curvature,
            rest[:, :3, 3],
            chi2,
            noise,
            weight,
            sign,
        )

    def _judge(self, model: Array, noise: Array, fresh: bool) -> tuple[Array, Array, Array, Array]:
        """New noise parameters, weights and signs for a model, and its score."""
        data, errors = self.data, self.errors
        verdict = Verdict(data.value, model, data.dimensions, errors, noise.T)
        noise = noise.copy()
        scale = noise[:, :-1]
        if fresh:
            # Far from a peak the misses are far larger than the errors: start from their size.
            typical = np.log(np.minimum(*verdict.misses) + 1e-12) @ self.members
            scale[:] = np.maximum(typical / self.members.sum(axis=0) / 2, 0)
        else:
            misses = sum(w * miss for w, miss in zip(verdict.weights, verdict.misses, strict=True))
            squares, stiffness = misses @ self.members, errors.width[:-1] ** -2
            for _ in range(3):
                scatter = squares * np.exp(-2 * scale)
                pull = scatter - self.freedom - stiffness * (scale - errors.centre[:-1])
                scale += np.clip(pull / (scatter + self.freedom + stiffness), -1, 1)
            np.maximum(scale, -12, out=scale)
            chance, whole = flip_chance(noise.T), data.dimensions == 2
            pull = (verdict.stray[:, whole].sum(axis=1) - chance * whole.sum()) * (1 - 2 * chance)
            pull = pull / (1 - chance) - (noise[:, -1] - errors.centre[-1]) / errors.width[-1] ** 2
            noise[:, -1] += np.clip(pull / (chance * whole.sum() + errors.width[-1] ** -2), -2, 2)
        verdict = Verdict(data.value, model, data.dimensions, errors, noise.T)
        as_is, flipped = verdict.weights
        score = verdict.log_likelihood - scale @ self.freedom
        total = as_is + flipped
        sign = np.where(data.dimensions == 2, (as_is - flipped) / total, np.sign(as_is - flipped))
        return noise, total * verdict.precision, sign, score + errors.log_prior(noise.T)


def rounding_floor(data: Projections) -> float:
    """A χ² below which a fit is perfect; it keeps a fitted error scale above zero."""
    return 1e-16 * float((data.value**2).sum())
