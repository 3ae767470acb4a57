"""The named quantities of an orbit, and where to cut the circular ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.typing import Array
from .draws import Draws
from .elements import campbell, fold_node, thiele_innes, wrap
from .linear import Projections, to_thiele_innes
from .parameters import SEMIAMPLITUDES, cycle_of

Quantities = dict[str, Array]

_NODE, _ARGUMENT, _PHASE = map(cycle_of, ["node", "periastron_argument", "periastron_phase"])


def quantities_of(draws: Draws, data: Projections) -> Quantities:
    """The elements in years, arcsec and degrees, each within its conventional range.

    Phases count from the reference epoch of the ``data``, and τ from their first.
    """
    constants = to_thiele_innes(draws.orbits, draws.constants)
    a, inclination, argument, node = campbell(constants)
    values = {
        **timing(draws.orbits, data.epoch, data.epoch + data.time.min()),
        "semimajor_axis": a,
        "inclination": np.degrees(inclination),
        "periastron_argument": np.degrees(argument),
        "node": np.degrees(node),
        **dict(zip("ABFG", constants, strict=True)),
    }
    return from_node(values)


def timing(orbits: Array, epoch: float, first_epoch: float) -> Quantities:
    """P, T, τ and e, for phases that count from ``epoch``."""
    frequency, e, phase = orbits
    phase = phase - np.rint(phase)
    return {
        "period": 1 / frequency,
        "periastron_epoch": epoch - phase / frequency,
        "periastron_phase": wrap((epoch - first_epoch) * frequency - phase, _PHASE),
        "eccentricity": e,
    }


def has_velocities(values: Mapping[str, object]) -> bool:
    """Whether the quantities are of a fit to velocities, which tell the two nodes apart."""
    return any(name in values for name in SEMIAMPLITUDES)


def from_node(values: Quantities) -> Quantities:
    """Circular orbits with ω = 0, so that T is a passage through the node; others as they are."""
    if values["eccentricity"].any():
        return values
    turns = values["periastron_argument"] / _ARGUMENT
    values = {
        **values,
        "periastron_epoch": values["periastron_epoch"] - turns * values["period"],
        "periastron_phase": wrap(values["periastron_phase"] - turns, _PHASE),
        "periastron_argument": 0 * turns,
    }
    if "node" not in values:
        return values
    angles = np.radians([values["inclination"], 0 * turns, values["node"]])
    return values | dict(zip("ABFG", thiele_innes(values["semimajor_axis"], *angles), strict=True))


def logarithms(values: Quantities) -> Quantities:
    """Base-10 logarithms of P and, for an orbit on the sky, of a and a³/P²."""
    period = np.log10(values["period"])
    if "semimajor_axis" not in values:
        return {"log_period": period}
    size = np.log10(values["semimajor_axis"] + 1e-300)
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
class BranchCuts:
    """Where each circular quantity's turn starts; ``phase`` is that at ``epoch``."""

    node: float
    argument: float
    tau: float
    phase: float
    epoch: float

    @classmethod
    def choose(cls, values: Quantities, weight: Array, epoch: float) -> Self:
        """Cuts on the far side from a weighted sample."""
        turn = _ARGUMENT if has_velocities(values) else _NODE
        node = _start(values["node"], weight, turn) if "node" in values else 0.0
        values = _fold(values, node)
        phase = (epoch - values["periastron_epoch"]) / values["period"]
        return cls(
            node,
            _start(values["periastron_argument"], weight, _ARGUMENT),
            _start(values["periastron_phase"], weight, _PHASE),
            _start(phase, weight, _PHASE, -0.5),
            epoch,
        )

    def unwrap(self, values: Quantities) -> Quantities:
        """The quantities with no jump inside the posterior, and their logarithms."""
        values = _fold(values, self.node)
        period, passage = values["period"], values["periastron_epoch"]
        turns = np.floor((self.epoch - passage) / period - self.phase)
        return {
            **values,
            **logarithms(values),
            "periastron_argument": wrap(values["periastron_argument"], _ARGUMENT, self.argument),
            "periastron_phase": wrap(values["periastron_phase"], _PHASE, self.tau),
            "periastron_epoch": passage + turns * period,
        }


def _fold(values: Quantities, start: float) -> Quantities:
    if has_velocities(values):
        return values | {
            name: wrap(values[name], _ARGUMENT, start) for name in values.keys() & {"node"}
        }
    argument, node = fold_node(values["periastron_argument"], values["node"], start, _NODE)
    return from_node({**values, "periastron_argument": argument, "node": node})
