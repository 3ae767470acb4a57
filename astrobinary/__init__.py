"""Orbits and masses of visual binary stars, by the method of Lucy (2014)."""

from .observations import VisualBinaryObservations
from .orbit import Orbit

__all__ = ["Orbit", "VisualBinaryObservations"]
