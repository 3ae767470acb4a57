"""The two containers of a saved posterior: a table of draws, and a record in JSON."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import QTable
from astropy.utils.exceptions import AstropyDeprecationWarning

from ..._core.files import replacing
from ...exceptions import AstrobinaryWarning
from . import format1, format2
from .schema import VERSION, AlteredError, Contents, Record, from_saved, to_saved

# What astropy, json and the schema raise for a file that is not what it should be.
_DAMAGE = OSError, ValueError, LookupError, TypeError, AttributeError, UserWarning, fits.VerifyError


def write(contents: Contents, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Save as FITS or, by the name's ending, ECSV."""
    samples, record = to_saved(contents)
    text = json.dumps(record)
    with replacing(path, overwrite=overwrite) as scratch:
        if scratch.suffix.lower() == ".ecsv":
            samples.meta["astrobinary"] = text
            samples.write(scratch, format="ascii.ecsv")
            return
        if scratch.suffix.lower() not in ("", ".fits", ".fit", ".fts"):
            message = f"{path} is written as FITS; end the name in .fits, or in .ecsv for text."
            warnings.warn(message, AstrobinaryWarning, stacklevel=3)
        table = fits.table_to_hdu(samples)
        table.name = "SAMPLES"
        primary = fits.PrimaryHDU()
        primary.header["ABFORMAT"] = VERSION, "astrobinary posterior, format version"
        image = fits.ImageHDU(np.frombuffer(text.encode("ascii"), dtype=np.uint8), name="RECORD")
        fits.HDUList([primary, table, image]).writeto(scratch, checksum=True)


def read(path: str | os.PathLike[str]) -> Contents:
    """What `write` saved, in this release or an earlier one."""
    try:
        samples, record = _load(Path(path).expanduser())
        if (version := record["format_version"]) <= VERSION:
            record = format1.upgrade(record) if version == 1 else record
            return from_saved(samples, format2.upgrade(record) if version <= 2 else record)
    except (FileNotFoundError, IsADirectoryError, PermissionError):
        raise
    except AlteredError as error:
        raise ValueError(
            f"{path} is damaged, or was edited: {error}. Restore it, or fit again."
        ) from None
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is not a saved posterior, or is damaged; make one with OrbitPosterior.write "
            "or 'astrobinary fit --output'."
        ) from error
    raise ValueError(f"{path} has format version {version}; update astrobinary to read it.")


def _load(path: Path) -> tuple[QTable, Record]:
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
