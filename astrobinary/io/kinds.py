"""The kinds of data that can be read, each with its formats."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ..observations import VisualBinaryObservations
from .builder import Entry
from .content import refuse_positions, refuse_proper_motions, refuse_velocities
from .formats import (
    ecsv,
    gaia,
    hgca,
    hipparcos,
    inp,
    inp_velocities,
    orbitize,
    orvara,
    table,
    velocity_tables,
    wds,
)
from .formats.scan_options import ScanOptions
from .options import Options
from .positions.choice import choose_pair
from .reading import Format, Kind
from .source import Source
from .velocities.choice import choose_velocities
from .velocities.options import VelocityOptions


def _refuse_absolute(source: Source, options: Options) -> None:
    refuse_proper_motions(source, options)
    gaia.refuse_scans(source, options)


class _ProperMotions(Kind):
    """Their reader searches a catalogue for one star, and so needs none of the other stages."""

    def read(self, origin: Any, /, format: str | None = None, **given: Any) -> Any:
        source, options = self.open(origin, given)
        return self.format(format or "hgca").entries(source, options)[0].load()


POSITIONS = Kind(
    Options,
    (
        ecsv.FORMAT,
        *table.CONTAINERS,
        wds.FORMAT,
        inp.FORMAT,
        orbitize.FORMAT,
        orvara.FORMAT,
        table.FORMAT,
    ),
    choose_pair,
    _refuse_absolute,
    refuse_velocities,
)
VELOCITIES = Kind(
    VelocityOptions,
    (
        velocity_tables.ECSV,
        *velocity_tables.CONTAINERS,
        inp_velocities.FORMAT,
        *velocity_tables.LAYOUTS,
        velocity_tables.FORMAT,
    ),
    choose_velocities,
    _refuse_absolute,
    refuse_positions,
)
SCANS = Kind(
    ScanOptions, (hipparcos.FORMAT, gaia.FORMAT), gaia.choose_source, refuse_proper_motions
)
PROPER_MOTIONS = _ProperMotions(
    hgca.ProperMotionOptions,
    (
        Format(
            "hgca",
            lambda source, options: True,
            lambda source, options: [Entry(None, partial(hgca.load, source, options))],
            # The content decides, whichever of its containers is named.
            ("ecsv", "fits", "votable", "csv", "table"),
            takes_tables=True,
        ),
    ),
    lambda entries, options, source: entries[0],
)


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
    ...     print(name, "failed" if isinstance(result, ValueError) else len(result))
    North 2
    South failed
    """
    yield from POSITIONS.read_all(source, format, **options)
