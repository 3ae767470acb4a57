"""The tables of observations."""

from .positions import VisualBinaryObservations
from .velocities import VelocityObservations

__all__ = ["VelocityObservations", "VisualBinaryObservations"]
