"""The files of a saved posterior; docs/formats.rst describes them."""

import io
import json
import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import QTable
from astropy.utils.exceptions import AstropyDeprecationWarning

from .._core.files import replacing
from ..diagnostics import Diagnostics
from ..exceptions import AstrobinaryWarning
from ..inference.quantities import Cuts
from ..inference.run import Solution
from ..observations import VisualBinaryObservations
from ..priors import Priors
from ..scans import ScanObservations

_VERSION = 1
_KINDS = {"positions": VisualBinaryObservations, "scans": ScanObservations}
# Samples are saved in the units that they are computed in, so that they come back to the last bit.
_SAVED_UNITS = {u.mas: u.arcsec, u.mas / u.yr: u.arcsec / u.yr}


def _record(posterior: Any) -> dict[str, Any]:
    from .._version import __version__

    solution, text = posterior._solution, io.StringIO()
    QTable(posterior.observations).write(
        text, format="ascii.ecsv", serialize_method={"epoch": "jd1_jd2"}
    )
    return {
        "format": "astrobinary posterior",
        "format_version": _VERSION,
        "astrobinary_version": __version__,
        "kind": "scans" if isinstance(posterior.observations, ScanObservations) else "positions",
        "observations": text.getvalue(),
        "priors": posterior.priors._record(),
        "samples": len(posterior.samples),
        "settings": dict(posterior.settings),
        "diagnostics": posterior.diagnostics._record(),
        "best": solution.best,
        "cuts": asdict(solution.cuts),
        "moments": solution.moments,
        "verdicts": solution.verdicts.tolist(),
    }


def write(posterior: Any, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Save as FITS or, by the name's ending, ECSV."""
    record, samples = json.dumps(_record(posterior)), QTable(posterior._solution.samples)
    for name in samples.colnames:
        if unit := posterior.samples[name].unit:
            samples[name] = samples[name].value * _SAVED_UNITS.get(unit, unit)
    with replacing(path, overwrite=overwrite) as scratch:
        if scratch.suffix.lower() == ".ecsv":
            samples.meta["astrobinary"] = record
            samples.write(scratch, format="ascii.ecsv")
            return
        if scratch.suffix.lower() not in ("", ".fits", ".fit", ".fts"):
            message = f"{path} is written as FITS; end the name in .fits, or in .ecsv for text."
            warnings.warn(message, AstrobinaryWarning, stacklevel=3)
        table = fits.table_to_hdu(samples)
        table.name = "SAMPLES"
        primary = fits.PrimaryHDU()
        primary.header["ABFORMAT"] = _VERSION, "astrobinary posterior, format version"
        text = fits.ImageHDU(np.frombuffer(record.encode("ascii"), dtype=np.uint8), name="RECORD")
        fits.HDUList([primary, table, text]).writeto(scratch, checksum=True)


def _load(path: Path) -> tuple[QTable, dict[str, Any]]:
    with path.open("rb") as file:
        if file.read(7) == b"# %ECSV":
            samples = QTable.read(path, format="ascii.ecsv")
            return samples, json.loads(samples.meta["astrobinary"])
        file.seek(0)
        with warnings.catch_warnings():
            # astropy only warns of a short file or a wrong checksum.
            warnings.simplefilter("error", UserWarning)
            # astropy 7.0 calls one of its own deprecated functions to word that warning.
            warnings.simplefilter("ignore", AstropyDeprecationWarning)
            with fits.open(file, memmap=False, checksum=True) as parts:
                return QTable.read(parts["SAMPLES"]), json.loads(parts["RECORD"].data.tobytes())


def read(path: str | os.PathLike[str]) -> tuple[Solution, Any, Priors, dict[str, Any], Diagnostics]:
    """The arguments of `OrbitPosterior`."""
    try:
        samples, record = _load(Path(path).expanduser())
        if (version := record["format_version"]) <= _VERSION:
            return _rebuild(samples, record)
    except (FileNotFoundError, IsADirectoryError, PermissionError):
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        UserWarning,
        fits.VerifyError,
    ) as error:
        raise ValueError(
            f"{path} is not a saved posterior, or is damaged; make one with OrbitPosterior.write "
            "or 'astrobinary fit --output'."
        ) from error
    raise ValueError(f"{path} has format version {version}; update astrobinary to read it.")


def _rebuild(
    samples: QTable, record: dict[str, Any]
) -> tuple[Solution, Any, Priors, dict[str, Any], Diagnostics]:
    if len(samples) != record["samples"]:
        raise ValueError("Some samples are missing.")
    columns = {
        name: np.array(samples[name].value, dtype=int if name == "mode" else float)
        for name in samples.colnames
    }
    moments = {name: (mean, std) for name, (mean, std) in record["moments"].items()}
    cuts, verdicts = Cuts(**record["cuts"]), np.array(record["verdicts"])
    solution = Solution(columns, record["best"], cuts, moments, verdicts)
    table = QTable.read(record["observations"].split("\n"), format="ascii.ecsv")
    observations = _KINDS[record["kind"]](table)
    observations["epoch"].format = "jyear"
    observations.validate()
    settings = record["settings"]
    settings["grid"] = settings["grid"] and tuple(settings["grid"])
    priors = Priors._from_record(record["priors"])
    return solution, observations, priors, settings, Diagnostics._from_record(record["diagnostics"])
