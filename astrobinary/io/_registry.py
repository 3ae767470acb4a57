"""Recognising a format by content, and joining astropy's I/O registry."""

import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.table.connect import TableRead, TableWrite

from ..observations import VisualBinaryObservations
from . import _containers, _text, ecsv, inp, orbitize, orvara, table, wds
from ._delimited import split_text
from ._options import Options
from ._pairs import Pair, choose
from ._source import Source

_READERS: dict[str, Callable[[Source, Options], list[Pair]]] = {
    "ecsv": ecsv.pairs,
    "wds": wds.pairs,
    "inp": inp.pairs,
    "orbitize": orbitize.pairs,
    "orvara": orvara.pairs,
    "table": table.pairs,
    "fits": _containers.fits_pairs,
    "votable": _containers.votable_pairs,
    "excel": _containers.excel_pairs,
    "cds": partial(_containers.astropy_pairs, "ascii.cds"),
    "ipac": partial(_containers.astropy_pairs, "ascii.ipac"),
}
_WRITERS: dict[str, Callable[..., None]] = {
    "ecsv": ecsv.write,
    "inp": inp.write,
    "orbitize": orbitize.write,
    "csv": partial(ecsv.write_plain, "ascii.csv"),
    "fits": partial(ecsv.write_plain, "fits"),
    "votable": partial(ecsv.write_plain, "votable"),
}
# Mostly astropy's names, whose own readers would return a table that nobody has checked.
_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "ascii", "ascii.csv", "ascii.tab", "ascii.basic"), "table"),
    **dict.fromkeys(("ascii.commented_header", "ascii.no_header"), "table"),
    **dict.fromkeys(("mrt", "ascii.mrt", "ascii.cds"), "cds"),
    "ascii.ecsv": "ecsv",
    "ascii.ipac": "ipac",
    "in3": "inp",
    "xlsx": "excel",
}
_WRITER_ALIASES = {"ascii.ecsv": "ecsv", "ascii.csv": "csv"}
_SUFFIXES = {".ecsv": "ecsv", ".inp": "inp", ".csv": "csv", ".fits": "fits", ".vot": "votable"}
_SUFFIXES |= {".fit": "fits", ".xml": "votable"}


def _identify_binary(start: bytes, name: str) -> str | None:
    if start.startswith(b"SIMPLE  ="):
        return "fits"
    if start.startswith(b"PK\x03\x04"):
        return "excel"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old Excel workbook (.xls); save it as .xlsx or as CSV.")
    return "votable" if re.search(rb"<(\w+:)?VOTABLE", start.replace(b"\0", b"")) else None


def _identify(source: Source, options: Options) -> str:
    """The name of the source's format, going by its content."""
    if source.table is not None:
        return "table"
    if binary := _identify_binary(source.data[:5000], source.name):
        return binary
    head = source.lines[:500]
    if not any(map(str.strip, source.lines)):
        raise ValueError(f"{source.name} is empty; give a file of measures.")
    if ecsv.identify(source):
        return "ecsv"
    if any(line.lower().startswith("byte-by-byte description") for line in head):
        return "cds"
    if sum(
        bool(re.fullmatch(r"\|(?: *(?:double|float|real|long|int|char) *\|)+ *", x)) for x in head
    ):
        return "ipac"
    if options.columns is not None:
        return "table"
    if wds.identify(source):
        return "wds"
    if inp.identify(source):
        return "inp"
    # The header and the first rows are enough, and a fault in them is the table reader's to name.
    try:
        if orbitize.identify(split_text(head)):
            return "orbitize"
        return "orvara" if orvara.identify(split_text(head), source) else "table"
    except ValueError:
        return "table"


def _canonical(format: Any) -> str:
    name = _ALIASES.get(str(format).lower(), str(format).lower())
    if name not in _READERS:
        raise ValueError(
            f"format= (--format) must be one of {', '.join(_READERS)}, not {format!r}."
        )
    return name


def _pairs(source: Source, format: str | None, options: Options) -> list[Pair]:
    name = _identify(source, options) if format is None else _canonical(format)
    if source.table is None:
        return _READERS[name](source, options)
    options.refuse("a table in memory", "encoding")
    if name != "table":
        raise ValueError(f"format={format!r} does not apply to a table in memory; leave it out.")
    return ecsv.any_table_pairs(source.table, source, options)


def _read(format: str | None, origin: Any, /, **given: Any) -> VisualBinaryObservations:
    options = Options.checked(given)
    source = origin if isinstance(origin, Source) else Source(origin, options.encoding)
    return choose(_pairs(source, format, options), options.pair, source.name).load()


def _streamed(source: Source, format: str | None, options: Options) -> Iterator[Pair] | None:
    """The stars of a text table that is too large to hold, or `None` for anything else."""
    if not (source.is_path and os.path.isfile(os.path.expanduser(source.name))):
        return None
    start = _text.read_start(source.origin)
    assert isinstance(start, bytes)
    if _identify_binary(start[:5000], source.name) or options.pair is not None:
        return None
    sample = Source(source.origin, options.encoding)
    lines = _text.stream_lines(source.origin, encoding=options.encoding)
    sample.raw, sample.lines = start, [line for _, line in zip(range(500), lines, strict=False)]
    if (_identify(sample, options) if format is None else _canonical(format)) != "table":
        return None
    options.refuse("a text table", "sheet")
    with table.naming(source):
        grid = split_text(_text.stream_lines(source.origin, encoding=options.encoding))
    reader = table.TableReader(grid, source, options)
    return reader.stream() if reader.layout.naming else None


def read_pairs(
    source: Any, *, format: str | None = None, **options: Any
) -> Iterator[tuple[str | None, VisualBinaryObservations | Exception]]:
    """Read every pair in a file or table, in one pass.

    A text table that is beyond the limits of size is read a star at a time. Its rows must then
    be grouped by star: a star that appears again is given again, with an error.

    Parameters
    ----------
    source : path-like, file-like or `~astropy.table.Table`
        The measures.
    format : str, optional
        The format, if its content should not decide.
    **options
        The other options of ``VisualBinaryObservations.read``.

    Yields
    ------
    name : str or None
        The pair's name, which ``pair=`` accepts; `None` if the source gives none.
    observations : `~astrobinary.VisualBinaryObservations` or Exception
        Its measures, or the error that they caused. A fault of the whole source is raised.

    Examples
    --------
    >>> from io import StringIO
    >>> from astrobinary.io import read_pairs
    >>> text = '''star, year, rho (mas), theta
    ... North, 2001.2, 210, 35.0
    ... North, 2003.9, 204, 51.5
    ... South, 2002.4, -77, 190.1'''
    >>> for name, result in read_pairs(StringIO(text)):
    ...     print(name, type(result).__name__)
    North VisualBinaryObservations
    South ValueError
    """
    checked = Options.checked(options)
    opened = Source(source, checked.encoding)
    pairs: Any
    try:
        if opened.table is None and not _identify_binary(opened.data[:5000], opened.name):
            opened.lines  # noqa: B018 (meets the limits before any reader starts)
    except _text.TooLargeError:
        opened = Source(source, checked.encoding)
        if (pairs := _streamed(opened, format, checked)) is None:
            raise
    else:
        pairs = _pairs(opened, format, checked)
        if checked.pair is not None or not pairs:
            pairs = [choose(pairs, checked.pair, opened.name)]
    for pair in pairs:
        try:
            result: VisualBinaryObservations | Exception = pair.load()
        except ValueError as error:
            result = error
        yield pair.name, result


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
        if format is None or str(format).lower() in (*_READERS, *_ALIASES):
            checked = Options.checked(options)
            source = Source(source, checked.encoding)
            format = _identify(source, checked) if format is None else _canonical(format)
        elif format not in self.registry.get_formats(self._cls, "Read")["Format"]:
            _canonical(format)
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
        return _identify(Source(opened, options.encoding), options) == name
    finally:
        opened.seek(position)


def register() -> None:
    """Give `VisualBinaryObservations` its formats."""
    cls = VisualBinaryObservations
    cls.read = registry.UnifiedReadWriteMethod(_Read)
    cls.write = registry.UnifiedReadWriteMethod(_Write)
    # A priority puts these before the identifiers that every Table inherits.
    with registry.delay_doc_updates(cls):
        for name in (*_READERS, *_ALIASES):
            registry.register_reader(name, cls, partial(_read, name), force=True, priority=1)
        for name in (*_WRITERS, *_WRITER_ALIASES):
            writer = _WRITERS[_WRITER_ALIASES.get(name, name)]
            registry.register_writer(name, cls, writer, force=True, priority=1)
        for name in {*_READERS, *_WRITERS}:
            registry.register_identifier(name, cls, partial(_is_format, name), force=True)
