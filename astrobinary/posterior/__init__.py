"""The result of a fit."""

from .core import Mode, OrbitPosterior
from .velocities import SpectroscopicOrbit

__all__ = ["Mode", "OrbitPosterior", "SpectroscopicOrbit"]
