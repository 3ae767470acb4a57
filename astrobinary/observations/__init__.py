"""The tables of observations."""

from .positions import VisualBinaryObservations

__all__ = ["VisualBinaryObservations"]
