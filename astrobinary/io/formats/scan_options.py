"""The options for reading scans."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import astropy.units as u

from ..._core.messages import spelled
from ...scans import ScanObservations, to_radial_velocity
from ..options import Options
from .gaia_columns import SCAN_WORDS
from .hipparcos_solution import GivenSolution, checked_solution


def _radial_velocity(given: Any) -> u.Quantity:
    speed = u.Quantity(given) if isinstance(given, str) else given
    return to_radial_velocity(speed, spelled("radial_velocity")) * u.km / u.s


@dataclass(frozen=True)
class ScanOptions(Options):
    """What the user said about a file of scans."""

    source: str | None = None
    solution: GivenSolution | None = None
    radial_velocity: u.Quantity | None = None
    #: Whether only the times, angles and errors are wanted, which need no ``solution``.
    times_only: bool = False

    vocabulary = SCAN_WORDS

    @classmethod
    def converters(cls) -> dict[str, Callable[[Any], Any]]:
        """The options that are accepted, each with what converts its value."""
        return {
            "source": str,
            "solution": checked_solution,
            "radial_velocity": _radial_velocity,
            "encoding": str,
        }

    def apply_to(self, scans: ScanObservations) -> None:
        """Give the scans any radial velocity, in place of their own."""
        if self.radial_velocity is not None:
            scans.radial_velocity = self.radial_velocity
            scans.validate()
