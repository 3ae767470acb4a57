"""Simulated measures of any orbit, and experiments on how well a fit recovers it."""

from ._experiment import experiment
from ._measures import campaign, model_binary, observe
from ._proper_motions import observe_proper_motions
from ._scans import observe_scans
from ._velocities import observe_velocities

__all__ = [
    "campaign",
    "experiment",
    "model_binary",
    "observe",
    "observe_proper_motions",
    "observe_scans",
    "observe_velocities",
]
