"""``read`` and ``write`` of the tables of observations, through astropy's I/O registry."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from astropy.io import registry
from astropy.table import Table
from astropy.table.connect import TableRead, TableWrite

from .. import posterior  # noqa: F401 (see `register`)
from ..observations import VelocityObservations, VisualBinaryObservations
from ..scans import ScanObservations
from . import proper_motions
from .formats import ecsv, gaia, inp, orbitize, plain
from .kinds import POSITIONS, SCANS, VELOCITIES
from .reading import Kind
from .source import Source, label
from .tables.containers import parsing
from .writing import ESCAPES, write_escaped


class _Read(TableRead):
    """Reads one kind of data. Each has a subclass, whose docstring astropy completes."""

    kind: ClassVar[Kind]

    def _read(self, source: Any, format: str | None, options: dict[str, Any]) -> Any:
        # Left to itself, the registry would download a URL and go by the file's extension.
        table = self.kind.read(source, format, **options)
        return table if isinstance(table, self._cls) else self._cls(table, copy=False)


class _Write(TableWrite):
    """Writes one kind of data. Each has a subclass, whose docstring astropy completes."""

    writers: ClassVar[Mapping[str, Callable[..., None]]]
    #: The format that each extension stands for.
    suffixes: ClassVar[Mapping[str, str]]


class _ReadPositions(_Read):
    """Read the measures of one pair, recognising the format by its content.

    Parameters
    ----------
    source : path-like, file-like or `~astropy.table.Table`
        A local file, perhaps compressed or zipped, or a table in memory.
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
        "jyear", "byear", "decimalyear", "mjd", "jd", "rjd", "excel", "ymd", "dmy" or "mdy"; or
        one less an offset, as in "jd-2440000".
    encoding : str, optional
        The code page of a text file that is not in Unicode.
    equinox : str, `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        The equinox of the angles, such as "date" or "J2000", if it is not the format's.
    coord : `~astropy.coordinates.SkyCoord` or str, optional
        The star's place, which precession needs.
    limits : bool, optional
        Whether to return non-detections and one-dimensional measures too, as the command does.
    sheet : str, optional
        The sheet of a workbook, or the table of a FITS file or VOTable.

    Returns
    -------
    VisualBinaryObservations
        The checked measures. ``meta["unused"]`` lists the rows that were left out, and
        ``meta["assumed"]`` what had to be assumed; both also come as warnings.
    """

    kind = POSITIONS

    def __call__(self, source: Any, *, format: str | None = None, **options: Any) -> Any:
        return self._read(source, format, options)


class _WritePositions(_Write):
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

    writers: ClassVar = {
        "ecsv": ecsv.write,
        "inp": inp.write,
        "orbitize": orbitize.write,
        "csv": partial(plain.write, "ascii.csv"),
        "fits": partial(plain.write, "fits"),
        "votable": partial(plain.write, "votable"),
        "ascii.ecsv": ecsv.write,
        "ascii.csv": partial(plain.write, "ascii.csv"),
    }
    suffixes: ClassVar = {
        **{".ecsv": "ecsv", ".inp": "inp", ".csv": "csv"},
        **{".fits": "fits", ".fit": "fits", ".vot": "votable", ".xml": "votable"},
    }

    def __call__(self, target: Any, *, format: str | None = None, **options: Any) -> None:
        format = format or self.suffixes.get(_suffix(label(target)))
        if format is None:
            raise ValueError(
                f"Cannot tell a format from the name of {label(target)}; end it in .ecsv, or give "
                f"format=, one of {', '.join(name for name in self.writers if '.' not in name)}."
            )
        self.registry.write(self._instance, target, format=format, **options)


class _ReadVelocities(_Read):
    """Read the radial velocities of one pair, recognising the format by its content.

    Parameters
    ----------
    path : path-like, file-like or `~astropy.table.Table`
        A local file, perhaps compressed or zipped, or a table in memory.
    format : str, optional
        "inp", "orbitize", "orvara", "radvel", "rdb", "table", "ecsv", "fits", "votable", "cds",
        "ipac" or "excel".
    unit : str or `~astropy.units.Unit`, optional
        The unit of the velocities, such as "km/s" or "m/s", in a table that states none.
    component : {"primary", "secondary", "relative"} or list, optional
        Whose velocities a file of one star holds, or which star of two to keep; or a label for
        each velocity. The default is what the file says, and otherwise "primary".
    instrument : str or list, optional
        One label, or one for each velocity, in place of any that the file has.
    columns : list or dict, optional
        Our name for every column in order, or a mapping from our names to the table's names or
        indices: "epoch", "velocity", "error", "weight", "component", "instrument"; or "primary",
        "secondary" and "relative", each perhaps with its "_error" or "_weight".
    epoch_format : str, optional
        As for positions, such as "mjd", "rjd" or "jd-2450000". It is needed for reduced dates
        whose zero the file does not state.
    pair : str, optional
        Which of several systems, by name; or which two stars of more, such as "Ba,Bb".
    encoding : str, optional
        The code page of a text file that is not in Unicode.
    sheet : str, optional
        The sheet of a workbook, or the table of a FITS file or VOTable.

    Returns
    -------
    VelocityObservations
        A row for each velocity of each star. ``meta["unused"]`` lists the rows that were left
        out, and ``meta["assumed"]`` what had to be assumed; both also come as warnings.
    """

    kind = VELOCITIES

    def __call__(self, path: Any, *, format: str | None = None, **options: Any) -> Any:
        return self._read(path, format, options)


class _WriteVelocities(_WritePositions):
    """Write the velocities; a failure leaves an existing file as it was.

    Parameters
    ----------
    target : path-like or file-like
        Where to write.
    format : str, optional
        "ecsv", which keeps everything, "csv", "fits" or "votable". The default goes by the
        extension.
    overwrite : bool, optional
        Whether to replace a file that exists.
    """

    writers: ClassVar = {
        name: writer
        for name, writer in _WritePositions.writers.items()
        if name not in ("inp", "orbitize")
    }
    suffixes: ClassVar = {
        suffix: name for suffix, name in _WritePositions.suffixes.items() if name != "inp"
    }


class _ReadScans(_Read):
    """Read Gaia epoch astrometry, Hipparcos intermediate data or saved scans.

    Parameters
    ----------
    path : path-like, file-like or `~astropy.table.Table`
        A local file, perhaps compressed or zipped, or a table of the archive's rows.
    format : str, optional
        "gaia", "hipparcos" or the name of a container, such as "votable". The content decides.
    source : int or str, optional
        The ``source_id`` or the HIP number to read, if the file holds several.
    solution : path-like, list of those, or dict, optional
        For a file of the Hipparcos DVD, the solution that its residuals are from: the DVD's
        catalogue files or their folder; or the quantities "parallax", "pm_ra" and "pm_dec", with
        any "acceleration_ra", "acceleration_dec", "jerk_ra", "jerk_dec", "ra" and "dec".
    radial_velocity : `~astropy.units.Quantity`, optional
        That of the centre of mass, for the perspective acceleration of a near, fast star.
    encoding : str, optional
        The code page of a text file that is not in Unicode.

    Returns
    -------
    ScanObservations
        A row per CCD measure or abscissa. Those that are flagged, rejected or empty are left out,
        with a warning, and are listed in ``meta["unused"]``.
    """

    kind = SCANS

    def __call__(self, path: Any, *, format: str | None = None, **options: Any) -> Any:
        theirs = options.keys() - self.kind.options.converters()
        is_ours = format is None or (str(format).lower() in self.kind.format_names and not theirs)
        if not is_ours and format in self.registry.get_formats(Table, "Read")["Format"]:
            # astropy parses any other format of its own, and the table is then checked as any is.
            with parsing(Source(path), f"table in the format {format}"):
                path = Table.read(path, format=format, **{k: options.pop(k) for k in theirs})
            format = None
        return self._read(path, format, options)


class _WriteScans(_Write):
    """Write the scans. ECSV keeps everything, and a failure leaves an existing file as it was.

    Parameters
    ----------
    target : path-like or file-like
        Where to write.
    format : str, optional
        "ascii.ecsv", or another format of astropy. The default goes by the extension.
    overwrite : bool, optional
        Whether to replace a file that exists.
    """

    writers: ClassVar = {"ascii.ecsv": gaia.write}
    suffixes: ClassVar = {".ecsv": "ascii.ecsv", "": "ascii.ecsv"}


def _suffix(path: Any) -> str:
    return os.path.splitext(path)[1].lower()


def _is_format(
    kind: Kind,
    suffixes: Mapping[str, str],
    name: str,
    action: str,
    path: Any,
    opened: Any,
    /,
    *args: Any,
    **given: Any,
) -> bool:
    """An identifier, for callers that go to the registry directly."""
    if action == "write":
        # An open file has no extension; a path without one says nothing.
        return suffixes.get("" if path is None else _suffix(path) or "none") == name
    if opened is None:
        in_memory = bool(args) and isinstance(args[0], Table)
        return in_memory and kind.identify(*kind.open(args[0], given)).name == name
    position = opened.tell()
    try:
        return kind.identify(*kind.open(opened, given)).name == name
    finally:
        opened.seek(position)


def _connect(cls: Any, read: type[_Read], write: type[_Write]) -> None:
    """Give a class of table its ``read`` and ``write``, and list their formats in the registry."""
    cls.read = registry.UnifiedReadWriteMethod(read)
    cls.write = registry.UnifiedReadWriteMethod(write)
    # A priority puts these before the identifiers that every Table inherits.
    with registry.delay_doc_updates(cls):
        for name in read.kind.format_names:
            reader = partial(read.kind.read, format=name)
            registry.register_reader(name, cls, reader, force=True, priority=1)
        escaping = {name: partial(write_escaped, name) for name in ESCAPES}
        for name, writer in (escaping | dict(write.writers)).items():
            registry.register_writer(name, cls, writer, force=True, priority=1)
        for name in {*(each.name for each in read.kind.formats), *write.suffixes.values()}:
            identifier = partial(_is_format, read.kind, write.suffixes, name)
            registry.register_identifier(name, cls, identifier, force=True)


def register() -> None:
    """Give each table of observations its formats."""
    _connect(VisualBinaryObservations, _ReadPositions, _WritePositions)
    _connect(VelocityObservations, _ReadVelocities, _WriteVelocities)
    _connect(ScanObservations, _ReadScans, _WriteScans)
    proper_motions.register()
    # Registering a writer for any subclass of Table that inherits `write`, as the summary of a
    # posterior does, makes astropy rewrite the help of Table itself. This puts that right.
    with registry.delay_doc_updates(Table):
        pass
