"""The tables of observations."""

from .positions import VisualBinaryObservations
from .proper_motions import ProperMotionObservations
from .velocities import VelocityObservations

__all__ = ["ProperMotionObservations", "VelocityObservations", "VisualBinaryObservations"]
