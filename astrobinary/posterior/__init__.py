"""The result of a fit."""

from .core import Mode, OrbitPosterior

__all__ = ["Mode", "OrbitPosterior"]
