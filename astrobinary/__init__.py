"""Orbits and masses of visual binary stars, by the method of Lucy (2014)."""

from ._core.interrupt import guard_start_up as _guard_start_up

# Before astropy is imported, which takes a second or more.
_guard_start_up()

from . import io, simulate
from ._version import __version__
from .catalog import fit_catalog
from .diagnostics import Diagnostics
from .estimate import Estimate
from .exceptions import AstrobinaryWarning, DataWarning, FitWarning
from .feasible import FeasibleDomain, feasible_domain
from .fitter import BayesianOrbitFitter
from .observations import ProperMotionObservations, VelocityObservations, VisualBinaryObservations
from .orbit import Orbit
from .posterior import Mode, OrbitPosterior
from .priors import Priors
from .scans import ScanObservations

__all__ = [
    "AstrobinaryWarning",
    "BayesianOrbitFitter",
    "DataWarning",
    "Diagnostics",
    "Estimate",
    "FeasibleDomain",
    "FitWarning",
    "Mode",
    "Orbit",
    "OrbitPosterior",
    "Priors",
    "ProperMotionObservations",
    "ScanObservations",
    "VelocityObservations",
    "VisualBinaryObservations",
    "__version__",
    "feasible_domain",
    "fit_catalog",
    "io",
    "simulate",
]
