"""Readers and writers of file formats."""

from . import gaia  # noqa: F401 (registers its formats)
from ._many import read_pairs
from ._registry import register as _register
from .orb6 import find_orb6, read_orb6

__all__ = ["find_orb6", "read_orb6", "read_pairs"]

_register()
