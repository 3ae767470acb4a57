"""The loops over the paper's grid."""

import numpy as np
from numpy.typing import NDArray

from ..._core.typing import Array, Indices
from ..inputs import Slab
from .fits import Fits


class Grid(Fits):
    """A part of `Twin`."""

    def screen(
        self,
        frequency: Array,
        window: NDArray[np.intp],
        e: float,
        phases: int,
        positions: Array,
        limit: float,
    ) -> NDArray[np.bool_]:
        """Which cells of (period, τ) have χ² up to ``limit``; the compiled one may keep more.

        Only each period's ``window`` (first, count) of τ cells is tried.
        """
        time, weight, north, east = positions.T
        root, zero = np.sqrt(weight), np.zeros_like(time)
        measures = np.array([time, root, zero, root * north, zero, root, root * east]).T
        cell = np.arange(phases)
        orbits = np.array(np.broadcast_arrays(frequency[:, None], e, -(cell + 0.5) / phases))
        chi2 = self.fit(orbits.reshape(3, -1), measures, np.empty((len(time), 0)), False, False)
        tried = (cell - window[:, :1]) % phases < window[:, 1:]
        return tried & (chi2.reshape(tried.shape) <= limit)

    def moments(self, orbits: Array, constants: Array, weight: Array, cuts: Array) -> Array:
        """Weighted means and variances of P, T, τ, e, a, i, ω, Ω, A, B, F, G and three logarithms.

        The logarithms are those of P, a and a³/P². ``cuts`` holds the epoch of time zero, the
        time from the zero of τ to it, and where the turns of Ω, ω, τ and the phase start.
        """
        frequency, e, phase = orbits
        epoch, lead, *starts = cuts
        _, sine, versine = self.kepler(2 * np.pi * (phase - np.rint(phase)), e)
        turn = 1 - e - versine - 1j * np.sqrt(1 - e**2) * sine
        north, east = (constants[:2] + 1j * constants[2:]) / turn
        plus, minus = north.conj() + 1j * east.conj(), north.conj() - 1j * east.conj()
        a = (np.abs(plus) + np.abs(minus)) / 2
        total, difference = np.angle([plus, minus], deg=True) / 2
        node = (total - difference - starts[0]) % 180 + starts[0]
        values = [
            1 / frequency,
            epoch - ((phase - starts[3]) % 1 + starts[3]) / frequency,
            (lead * frequency - phase - starts[2]) % 1 + starts[2],
            e,
            a,
            np.degrees(np.arccos(np.abs(plus) / a - 1)),
            (2 * difference + node - starts[1]) % 360 + starts[1],
            node,
            *(north.real, east.real, north.imag, east.imag),
            *np.log10([1 / frequency, a, a**3 * frequency**2]),
        ]
        mean = np.average(values, axis=1, weights=weight)
        return np.array([mean, np.average((values - mean[:, None]) ** 2, axis=1, weights=weight)])

    def sum_slab(
        self, slab: Slab, measures: Array, nuisance: Array, absolute: bool
    ) -> tuple[Indices, Array, Array, Array]:
        """The weights of a slab's cells, and the `moments` under them; here with no deviates.

        It gives the first cell of each run of cells, the sum of the weights up to each cell, the
        totals of src/kernel.h, and the moments. The compiled loop has runs of eight, and sums the
        cells that come with those that it must keep. Here each run is one cell.
        """
        cells, phases = np.flatnonzero(slab.keep), slab.keep.shape[1]
        frequency, tau = slab.frequency[cells // phases], (cells % phases + 0.5) / phases
        orbits = np.array([frequency, 0 * tau + slab.e, slab.cuts[1] * frequency - tau])
        chi2, *rest = self.fit(orbits, measures, nuisance, absolute, True)
        score = -slab.power * np.log(chi2 + slab.floor) if slab.power else -chi2 / 2
        weight = np.exp(score - score.max())
        totals = np.array([score.max(), weight @ weight, score.max(), cells[score.argmax()]])
        moments = self.moments(orbits, np.array(rest[:4]), weight, slab.cuts)
        return cells, weight.cumsum(), totals, moments
