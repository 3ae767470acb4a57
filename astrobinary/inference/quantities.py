"""The named quantities of an orbit, and where to cut the circular ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.typing import Array
from .elements import campbell, fold_node, wrap

Quantities = dict[str, Array]


def from_orbits(orbits: Array, constants: Array, epoch: float, first_epoch: float) -> Quantities:
    """The elements in years, arcsec and degrees, each within its conventional range.

    Phases count from ``epoch``, and τ from ``first_epoch``.
    """
    frequency, e, phase = orbits
    phase = phase - np.rint(phase)
    a, inclination, argument, node = campbell(constants)
    return {
        "period": 1 / frequency,
        "periastron_epoch": epoch - phase / frequency,
        "periastron_phase": wrap((epoch - first_epoch) * frequency - phase, 1.0),
        "eccentricity": e,
        "semimajor_axis": a,
        "inclination": np.degrees(inclination),
        "periastron_argument": np.degrees(argument),
        "node": np.degrees(node),
        **dict(zip("ABFG", constants, strict=True)),
    }


def logarithms(values: Quantities) -> Quantities:
    """Base-10 logarithms of P, a and a³/P²."""
    period, size = np.log10(values["period"]), np.log10(values["semimajor_axis"] + 1e-300)
    return {
        "log_period": period,
        "log_semimajor_axis": size,
        "log_mass_parameter": 3 * size - 2 * period,
    }


def _start(value: Array, weight: Array, turn: float, usual: float = 0.0) -> float:
    """Where a turn should start for the values to be compact, with their mean in the usual one."""
    angle = 2 * np.pi / turn * value
    centre = np.arctan2((weight * np.sin(angle)).sum(), (weight * np.cos(angle)).sum())

    def moments(start: float) -> tuple[float, float]:
        shifted = wrap(value, turn, start)
        mean = np.average(shifted, weights=weight)
        return mean, np.average((shifted - mean) ** 2, weights=weight)

    start = centre * turn / (2 * np.pi) - turn / 2
    mean, variance = moments(start)
    if moments(usual)[1] < variance - 1e-6 * turn**2:
        return usual
    return float(start - turn * np.floor((mean - usual) / turn))


@dataclass(frozen=True)
class Cuts:
    """Where each circular quantity's turn starts; ``phase`` is that at ``epoch``."""

    node: float
    argument: float
    tau: float
    phase: float
    epoch: float

    @classmethod
    def choose(cls, values: Quantities, weight: Array, epoch: float) -> Self:
        """Cuts on the far side from a weighted sample."""
        node = _start(values["node"], weight, 180.0)
        argument = _fold(values, node)[0]
        phase = (epoch - values["periastron_epoch"]) / values["period"]
        return cls(
            node,
            _start(argument, weight, 360.0),
            _start(values["periastron_phase"], weight, 1.0),
            _start(phase, weight, 1.0, -0.5),
            epoch,
        )

    def unwrap(self, values: Quantities) -> Quantities:
        """The quantities with no jump inside the posterior, and their logarithms."""
        argument, node = _fold(values, self.node)
        period, passage = values["period"], values["periastron_epoch"]
        turns = np.floor((self.epoch - passage) / period - self.phase)
        return {
            **values,
            **logarithms(values),
            "node": node,
            "periastron_argument": wrap(argument, 360.0, self.argument),
            "periastron_phase": wrap(values["periastron_phase"], 1.0, self.tau),
            "periastron_epoch": passage + turns * period,
        }


def _fold(values: Quantities, start: float) -> tuple[Array, Array]:
    return fold_node(values["periastron_argument"], values["node"], start, half_turn=180.0)
