"""``VisualBinaryObservations.read`` and ``write``, through astropy's I/O registry."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.table.connect import TableRead, TableWrite

from ..observations import VisualBinaryObservations
from . import _text, ecsv, inp, orbitize
from ._formats import ALIASES, READERS, canonical, find_pairs, identify
from ._options import Options
from ._pairs import choose
from ._source import Source

_WRITERS: dict[str, Callable[..., None]] = {
    "ecsv": ecsv.write,
    "inp": inp.write,
    "orbitize": orbitize.write,
    "csv": partial(ecsv.write_plain, "ascii.csv"),
    "fits": partial(ecsv.write_plain, "fits"),
    "votable": partial(ecsv.write_plain, "votable"),
}
_WRITER_ALIASES = {"ascii.ecsv": "ecsv", "ascii.csv": "csv"}
_SUFFIXES = {".ecsv": "ecsv", ".inp": "inp", ".csv": "csv", ".fits": "fits", ".vot": "votable"}
_SUFFIXES |= {".fit": "fits", ".xml": "votable"}


def _read(format: str | None, origin: Any, /, **given: Any) -> VisualBinaryObservations:
    options = Options.checked(given)
    source = origin if isinstance(origin, Source) else Source(origin, options.encoding)
    return choose(find_pairs(source, format, options), options.pair, source.name).load()


class _Read(TableRead):
    """Read the measures of one pair, recognising the format by its content.

    Parameters
    ----------
    source : path-like, file-like or `~astropy.table.Table`
        A local file, perhaps compressed, or a table in memory.
    format : str, optional
        "wds", "inp", "orbitize", "orvara", "table", "ecsv", "fits", "votable", "cds", "ipac" or
        "excel".
    pair : str, optional
        Which pair: its name, or just its components.
    unit : str or `~astropy.units.Unit`, optional
        The unit of separations or offsets, in a table that states none.
    columns : list or dict, optional
        Our name for every column in order, or a mapping from our names to the table's names or
        indices. A minus before a name reverses the sign of an offset.
    epoch_format : str, optional
        "jyear", "byear", "decimalyear", "mjd", "jd", "rjd", "excel", "ymd", "dmy" or "mdy".
    encoding : str, optional
        The code page of a text file that is not in Unicode.
    equinox : str, `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        The equinox of the angles, such as "date" or "J2000", if it is not the format's.
    coord : `~astropy.coordinates.SkyCoord` or str, optional
        The star's place, which precession needs.
    sheet : str, optional
        The sheet of a workbook, or the table of a FITS file or VOTable.

    Returns
    -------
    VisualBinaryObservations
        The checked measures. ``meta["unused"]`` lists the rows that were left out, and
        ``meta["assumed"]`` what had to be assumed; both also come as warnings.
    """

    def __call__(self, source: Any, *, format: str | None = None, **options: Any) -> Any:
        # Left to itself, the registry would download a URL and go by the file's extension.
        if format is None or str(format).lower() in (*READERS, *ALIASES):
            checked = Options.checked(options)
            source = Source(source, checked.encoding)
            format = identify(source, checked) if format is None else canonical(format)
        elif format not in self.registry.get_formats(self._cls, "Read")["Format"]:
            canonical(format)
        return self.registry.read(self._cls, source, format=format, **options)


class _Write(TableWrite):
    """Write the measures; a failure leaves an existing file as it was.

    Parameters
    ----------
    target : path-like or file-like
        Where to write.
    format : str, optional
        "ecsv", which keeps everything, "inp", "orbitize", "csv", "fits" or "votable". The
        default goes by the extension.
    overwrite : bool, optional
        Whether to replace a file that exists.
    error : `~astropy.units.Quantity`, optional
        For "inp" and "orbitize", the error of the rows that state none.
    orbit : `~astrobinary.Orbit`, optional
        For "inp", the starting elements.
    """

    def __call__(self, target: Any, *, format: str | None = None, **options: Any) -> None:
        if format is None:
            format = _SUFFIXES.get(os.path.splitext(_text.label(target))[1].lower())
        if format is None:
            raise ValueError(
                f"Cannot tell a format from the name of {_text.label(target)}; end it in .ecsv, or "
                f"give format=, one of {', '.join(_WRITERS)}."
            )
        self.registry.write(self._instance, target, format=format, **options)


def _is_format(name: str, origin: str, path: Any, opened: Any, *args: Any, **given: Any) -> bool:
    """An identifier, for callers that go to the registry directly."""
    if origin == "write":
        return path is not None and _SUFFIXES.get(os.path.splitext(path)[1].lower()) == name
    if opened is None:
        return name == "table" and bool(args) and isinstance(args[0], Table)
    position = opened.tell()
    try:
        options = Options.checked(given)
        return identify(Source(opened, options.encoding), options) == name
    finally:
        opened.seek(position)


def register() -> None:
    """Give `VisualBinaryObservations` its formats."""
    cls = VisualBinaryObservations
    cls.read = registry.UnifiedReadWriteMethod(_Read)
    cls.write = registry.UnifiedReadWriteMethod(_Write)
    # A priority puts these before the identifiers that every Table inherits.
    with registry.delay_doc_updates(cls):
        for name in (*READERS, *ALIASES):
            registry.register_reader(name, cls, partial(_read, name), force=True, priority=1)
        for name in (*_WRITERS, *_WRITER_ALIASES):
            writer = _WRITERS[_WRITER_ALIASES.get(name, name)]
            registry.register_writer(name, cls, writer, force=True, priority=1)
        for name in {*READERS, *_WRITERS}:
            registry.register_identifier(name, cls, partial(_is_format, name), force=True)
