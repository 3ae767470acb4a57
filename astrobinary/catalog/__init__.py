"""Fitting many stars, on the local cores or a Dask cluster."""

from ._run import fit_catalog

__all__ = ["fit_catalog"]
