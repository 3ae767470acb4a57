"""``read`` and ``write`` of `~astrobinary.ProperMotionObservations`, and its files of scans."""

import io
import os
from typing import Any

from astropy.table import Table

from ..observations.base import ObservationTable
from ..observations.mission_scans import StarScans, star_scans
from ..observations.proper_motions import ProperMotionObservations
from .formats import ecsv, gost, hgca
from .formats.scan_options import ScanOptions
from .kinds import SCANS
from .source import Source, label


def _write(table: Any, target: Any, *, format: str | None = None, overwrite: bool = False) -> None:
    """Write the table whole, as ECSV; a failure leaves an existing file as it was.

    Parameters
    ----------
    target : path-like or file-like
        Where to write.
    format : str, optional
        "ecsv", the only one that keeps the star and its scans. It is needed if the name of the
        file has another extension.
    overwrite : bool, optional
        Whether to replace a file that exists.
    """
    chosen = format or os.path.splitext(label(target))[1].lstrip(".") or "ecsv"
    if chosen.lower() not in ("ecsv", "ascii.ecsv"):
        raise ValueError(
            f"Proper motions are written as ECSV, not as {chosen!r}; end the name in .ecsv, or "
            "use QTable(table).write for the columns alone."
        )
    ecsv.write(table, target, overwrite=overwrite)


def _scans_in_file(given: Any, option: str, star: ObservationTable) -> StarScans:
    source = Source(given)
    if gost.is_forecast(source):
        return gost.read_forecast(source, star)
    options = ScanOptions(times_only=True)
    scans = SCANS.choose(SCANS.entries(source, options, None), options, source).load()
    if unused := scans.meta.get("unused"):
        star.meta.setdefault("unused", []).extend(unused)
    return star_scans(scans, option, star)


def register() -> None:
    """Give the table its ``read`` and ``write``, and let it take scans from files."""
    ProperMotionObservations.read = staticmethod(hgca.read)
    ProperMotionObservations.write = _write
    for kind in (str, os.PathLike, io.IOBase, Table):
        star_scans.register(kind, _scans_in_file)
