"""The optimiser for measures on the sky, whose four constants are linear."""

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws
from ..linear import Projections
from ..noise.base import NoiseModel, Weighting
from ..prior import Prior
from .peaks import Peaks
from .steps import DIFFERENCE_STEP, FIRST_REWEIGHTINGS, LevenbergMarquardt

# Rounding could leave a flat direction of a curvature slightly negative.
_ABOVE_ROUNDING = 1 + 1e-14 * np.eye(3)


class Optimiser(LevenbergMarquardt):
    """Finds peaks of the likelihood of ``data`` under ``noise``."""

    def __init__(self, data: Projections, noise: NoiseModel, prior: Prior) -> None:
        super().__init__(prior, float(np.ptp(data.time)))
        self.data, self.noise = data, noise

    def start(self, orbits: Array, sign: Array | None) -> Peaks:
        """Trial solutions at ``orbits``, with each measure's ``sign`` or those that suit each."""
        count, orbits = orbits.shape[1], self.prior.clip(orbits)
        sign = self._likely_signs(orbits) if sign is None else np.tile(sign, (count, 1))
        parameters = np.tile(self.noise.start[:, None], count)
        return self._evaluate(orbits, Weighting(parameters, np.ones_like(sign), sign), first=True)

    def restart(self, peaks: Peaks) -> Peaks:
        """Peaks found under other errors, as starting points under these."""
        weighting = Weighting(self._parameters(peaks), np.ones_like(peaks.weight), peaks.sign)
        return self._evaluate(peaks.draws.orbits, weighting, first=True)

    def mirror(self, peaks: Peaks) -> Peaks:
        """The same orbits with every measure's flip reversed."""
        weighting = Weighting(self._parameters(peaks), peaks.weight, -peaks.sign)
        return self._evaluate(peaks.draws.orbits, weighting)

    def _parameters(self, peaks: Peaks) -> Array:
        return peaks.draws.select(self.noise.parameters)

    def at(self, peaks: Peaks, orbits: Array) -> Peaks:  # noqa: D102
        return self._evaluate(orbits, Weighting(self._parameters(peaks), peaks.weight, peaks.sign))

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
        leading = np.linalg.eigh(along.mT @ along)[1][..., -1:]
        sign = np.ones((len(basis), len(data)))
        found = np.sign(along @ leading)[..., 0]
        sign[:, whole] = found * np.where(found.sum(axis=1) < 0, -1, 1)[:, None]
        return sign

    def _evaluate(self, orbits: Array, old: Weighting, *, first: bool = False) -> Peaks:
        """Solve for the constants at each orbit, and find the slope and curvature there."""
        data, robust = self.data, self.noise.for_kernel
        arc, point = self._coordinates(orbits)
        rounds = 0 if robust is None else FIRST_REWEIGHTINGS if first else 1
        rows, parameters, weight, sign = kernel.peaks(
            self._stepped(arc, point),
            DIFFERENCE_STEP,
            data.table,
            data.measures.separation_only,
            data.nuisance,
            robust,
            rounds,
            old.parameters,
            old.weight,
            old.sign,
        )
        normal = rows[:, 4:20].reshape(-1, 4, 4)
        chi2 = normal[:, 3, 3]
        score, variance = self.noise.score(
            data, chi2, Weighting(parameters, weight, sign, rows[:, 20])
        )
        normal = normal / np.asarray(variance).reshape(-1, 1, 1)
        return Peaks(
            draws=Draws.of(orbits, rows[:, :4].T, self.noise.parameters, parameters),
            arc=arc,
            point=point.T,
            score=score,
            curvature=normal[:, :3, :3] * _ABOVE_ROUNDING + self._prior_curvature,
            slope=normal[:, :3, 3],
            chi2=chi2,
            weight=weight,
            sign=sign,
        )
