"""The warnings that astrobinary gives."""

from astropy.utils.exceptions import AstropyUserWarning

__all__ = ["AstrobinaryWarning", "DataWarning", "FitWarning"]


class AstrobinaryWarning(AstropyUserWarning):
    """Base class of every warning of astrobinary."""


class DataWarning(AstrobinaryWarning):
    """Rows were left out, or something that the data do not state was assumed."""


class FitWarning(AstrobinaryWarning):
    """A result needs care; the message says why and what to do."""
