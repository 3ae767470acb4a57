"""Orbits and masses of visual binary stars, by the method of Lucy (2014)."""

from . import io
from .observations import VisualBinaryObservations
from .orbit import Orbit
from .scans import ScanObservations

__all__ = ["Orbit", "ScanObservations", "VisualBinaryObservations", "io"]
