"""Reading every pair of a source, a star at a time if it is too large to hold."""

import os
from collections.abc import Iterator
from typing import Any

from ..observations import VisualBinaryObservations
from . import _text, table
from ._delimited import split_text
from ._formats import canonical, find_pairs, identify, identify_binary
from ._options import Options
from ._pairs import Pair, choose
from ._source import Source


def _streamed(source: Source, format: str | None, options: Options) -> Iterator[Pair] | None:
    """The stars of a text table that is too large to hold, or `None` for anything else."""
    if not (source.is_path and os.path.isfile(os.path.expanduser(source.name))):
        return None
    start = _text.read_start(source.origin)
    assert isinstance(start, bytes)
    if identify_binary(start[:5000], source.name) or options.pair is not None:
        return None
    sample = Source(source.origin, options.encoding)
    lines = _text.stream_lines(source.origin, encoding=options.encoding)
    sample.raw, sample.lines = start, [line for _, line in zip(range(500), lines, strict=False)]
    if (identify(sample, options) if format is None else canonical(format)) != "table":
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
        if opened.table is None and not identify_binary(opened.data[:5000], opened.name):
            opened.lines  # noqa: B018 (meets the limits before any reader starts)
    except _text.TooLargeError:
        opened = Source(source, checked.encoding)
        if (pairs := _streamed(opened, format, checked)) is None:
            raise
    else:
        pairs = find_pairs(opened, format, checked)
        if checked.pair is not None or not pairs:
            pairs = [choose(pairs, checked.pair, opened.name)]
    for pair in pairs:
        try:
            result: VisualBinaryObservations | Exception = pair.load()
        except ValueError as error:
            result = error
        yield pair.name, result
