"""Readers and writers of file formats."""

from .formats.orb6 import find_orb6, read_orb6
from .kinds import read_pairs
from .registry import register as _register

__all__ = ["find_orb6", "read_orb6", "read_pairs"]

_register()
