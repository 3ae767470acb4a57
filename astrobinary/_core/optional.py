"""Importing the packages that come with the extras."""

import importlib
from types import ModuleType


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {module}: run 'pip install {module}', or install "
            f"astrobinary with its [{extra}] extra."
        ) from error
