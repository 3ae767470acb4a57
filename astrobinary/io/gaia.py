"""Gaia epoch astrometry, and the native files of `~astrobinary.ScanObservations`.

One reader takes ESA's table for Gaia BH3, flat tables with a row per CCD, and the archive's
tables with a row per transit, as CSV, ECSV, FITS or VOTable.
"""

import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import registry
from astropy.table import QTable, Table
from astropy.time import Time

from .._core.typing import Array, Flags, Indices
from ..exceptions import DataWarning
from ..scans import ScanObservations
from . import _gaia_cells
from ._export import write_lines
from ._gaia_cells import POSITION, Cells
from ._text import choose_encoding, label, read_raw, read_start

__all__ = ["is_scan_file"]

_ERROR = "centroid_pos_error_al"
_ANGLE = "scan_pos_angle"
_FACTOR = "parallax_factor_al"
_CORRECTION = "obs_time_bary_corr"
_USED, _OUTLIER = "used_by_agis_al", "outlier_flag"
_TIMES = ("obs_time_tcb", "epoch")
# The archive holds these as float32, and its text formats print them to different lengths.
_SINGLE = (_ERROR, _FACTOR, _CORRECTION)

_REFERENCE_EPOCH = 2017.5 * u.yr
_ZERO_JD = 2455197.5
_NANOSECOND = 1e-9 / 86400
# Each way to write a time, as the Julian date of its zero and the days in its unit:
# nanoseconds since 2010, JD, MJD and Julian years.
_CLOCKS = ((_ZERO_JD, _NANOSECOND), (0.0, 1.0), (2400000.5, 1.0), (1721045.0, 365.25))
# 2013 to 2027: the mission, with a margin. No number lies in it on two of the clocks.
_MISSION = (2456293.5, 2461406.5)
# In days. The CCDs of a transit are 5 to 12 s apart, and transits at least 106 minutes.
_TRANSIT_GAP = 0.01


def is_scan_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file holds scans, for `ScanObservations.read`, to judge by its content.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    bool
        True for Gaia epoch astrometry, and for saved `~astrobinary.ScanObservations`.
    """
    start = read_start(path)
    assert isinstance(start, bytes)
    text = start.decode(choose_encoding(start, None)[0], "replace").replace("\r", "\n")
    described = _gaia_cells.is_binary_table(start) or _gaia_cells.is_ecsv(text)
    if described and re.search(r"\bscan_angle\b", text):
        return True
    return _gaia_cells.names_gaia_columns(re.sub(r"(?m)^[ \t]*#(?! - ).*", "", text))


def read_sources(
    path: os.PathLike[str], encoding: str | None
) -> Iterator[tuple[str | None, ScanObservations | ValueError]]:
    """Read every source in a file of scans.

    Parameters
    ----------
    path : path-like
        The file.
    encoding : str or None
        Its code page, if it is not in Unicode.

    Yields
    ------
    tuple
        The source's name, and its scans or the error that they caused.
    """
    cells = _gaia_cells.load(read_raw(path), str(path), encoding)
    if isinstance(cells, Table) and "scan_angle" not in cells.columns:
        cells = _gaia_cells.table_cells(cells)
    ids = [] if isinstance(cells, Table) else cells.columns.get("source_id", [])
    if len(sources := dict.fromkeys(str(cell).strip() for cell in ids)) < 2:
        scans = read_scans(path, encoding=encoding)
        yield scans.name, scans
        return
    for source in sources:
        try:
            yield f"Gaia source {source}", _from_cells(cells, source)
        except ValueError as error:
            yield f"Gaia source {source}", error


def read_scans(
    path: Any, *, source: int | str | None = None, encoding: str | None = None
) -> ScanObservations:
    """Read Gaia epoch astrometry or saved scans, whichever the file holds.

    Measures that are flagged or empty are left out, with a warning, and are listed in
    ``meta["unused"]``.

    Parameters
    ----------
    path : path-like or file-like
        The file, which may be compressed.
    source : int or str, optional
        The ``source_id`` to read, if the file holds several.
    encoding : str, optional
        The encoding of a text file, if it is not recognised.

    Returns
    -------
    `~astrobinary.ScanObservations`
        A row per CCD measure.
    """
    name, content = label(path), read_raw(path)
    try:
        loaded = _gaia_cells.load(content, name, encoding)
        if isinstance(loaded, Table):
            if "scan_angle" in loaded.columns:
                return _from_native(loaded, source)
            loaded = _gaia_cells.table_cells(loaded)
        scans = _from_cells(loaded, source)
    except (TypeError, ValueError) as error:
        cause = str(error)
        raise ValueError(cause if cause.startswith(name) else f"{name}: {cause}") from None
    if counts := Counter(entry["reason"] for entry in scans.meta["unused"]):
        warnings.warn(
            f"{name}: left out {counts.total()} of {counts.total() + len(scans)} CCD measures "
            f"({', '.join(f'{count} {reason}' for reason, count in counts.items())}); "
            "meta['unused'] lists them.",
            DataWarning,
            stacklevel=2,
        )
    return scans


def _from_native(table: Table, source: int | str | None) -> ScanObservations:
    if source is not None:
        raise ValueError("source= does not apply to the saved scans of one star; leave it out.")
    scans = ScanObservations(table)
    scans.validate()
    return scans


def _choose_source(cells: Cells, source: int | str | None) -> tuple[list[int], str | None]:
    """The rows of the source asked for, or of the only one, and its id."""
    if not cells.places:
        raise ValueError("it holds no measures.")
    if "source_id" not in cells.columns:
        if source is not None:
            raise ValueError("source= needs a column source_id, and there is none; leave it out.")
        return list(range(len(cells.places))), None
    ids = [str(cell).strip() for cell in cells.columns["source_id"]]
    known = list(dict.fromkeys(ids))
    # The last word, so that a designation such as "Gaia DR4 123" will do.
    wanted = known[0] if source is None else str(source).strip().rpartition(" ")[2]
    if wanted not in known or (source is None and len(known) > 1):
        listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
        lack = "" if source is None else f"there is no source {source}; "
        raise ValueError(
            f"{lack}it holds {len(known)} source(s): {listed}; choose one with source= (--source)."
        )
    return [row for row, found in enumerate(ids) if found == wanted], wanted


def _flatten(cells: Cells, rows: list[int], names: list[str]) -> tuple[dict[str, Array], Indices]:
    """The columns with an entry per CCD, and the row that each entry came from."""
    blocks = []
    for row in rows:
        values = [cells.numbers(name, row) for name in names]
        size = values[names.index(POSITION)].size
        for name, value in zip(names, values, strict=True):
            if value.size not in (0, 1, size):
                raise ValueError(
                    f"{cells.places[row]}: {name} has {value.size} values but {POSITION} has "
                    f"{size}; correct or remove the row."
                )
        block = np.full((len(names), max(size, 1)), np.nan)
        for target, value in zip(block, values, strict=True):
            target[:] = value if value.size else np.nan
        blocks.append(block)
    origin = np.repeat(rows, [block.shape[1] for block in blocks])
    return dict(zip(names, np.hstack(blocks), strict=True)), origin


def _refuse(bad: Flags, cells: Cells, origin: Indices, problem: str) -> None:
    if bad.any():
        raise ValueError(f"{cells.places[origin[bad.argmax()]]}: {problem}; correct or remove it.")


def _flagged(data: dict[str, Array], cells: Cells, origin: Indices) -> Flags:
    """The measures that the file says not to use."""
    flagged = np.zeros(len(origin), dtype=bool)
    for name, rejected in ((_USED, 0), (_OUTLIER, 1)):
        if name in data:
            # Older astropy reads FITS logical arrays as the codes of the letters T and F.
            flag = np.select([data[name] == ord("T"), data[name] == ord("F")], [1, 0], data[name])
            valid = np.isin(flag, (0, 1)) | np.isnan(data[POSITION])
            _refuse(~valid, cells, origin, f"{name} is not true, false, 1 or 0")
            flagged |= flag == rejected
    return flagged


def _from_cells(cells: Cells, source: int | str | None) -> ScanObservations:
    time = next((name for name in _TIMES if name in cells.columns), _TIMES[0])
    needed = [time, POSITION, _ERROR, _ANGLE, _FACTOR]
    if missing := [name for name in needed if name not in cells.columns]:
        raise ValueError(f"it lacks {', '.join(missing)}, which Gaia epoch astrometry must have.")
    # The correction belongs to the archive's clock; a derived epoch may already include it.
    if _CORRECTION in cells.columns and time == _TIMES[0]:
        needed.append(_CORRECTION)
    flags = [name for name in (_USED, _OUTLIER) if name in cells.columns]
    rows, source_id = _choose_source(cells, source)
    data, origin = _flatten(cells, rows, needed + flags)
    by_transit = len(origin) > len(rows)
    if by_transit:
        with np.errstate(over="ignore"):
            data |= {key: data[key].astype("f4").astype("f8") for key in _SINGLE if key in data}

    empty = np.logical_or.reduce([np.isnan(data[name]) for name in needed])
    unused = empty | _flagged(data, cells, origin)
    left_out = [
        {
            # A line of the archive's tables is a transit, not a measure.
            "line": None if by_transit else cells.lines[origin[k]],
            "reason": "with missing values" if empty[k] else "flagged as outliers",
        }
        for k in np.flatnonzero(unused)
    ]
    if unused.all():
        raise ValueError("every measure is flagged as an outlier or lacks a value.")
    data, origin = {name: data[name][~unused] for name in needed}, origin[~unused]
    for name, values in data.items():
        _refuse(np.isinf(values), cells, origin, f"{name} is infinite")
    _refuse(data[_ERROR] <= 0, cells, origin, f"{_ERROR} is not positive")
    # Gaia stays within 1.03 au of the barycentre, which light crosses in 514 s.
    _refuse(np.abs(data[_FACTOR]) > 1.1, cells, origin, f"{_FACTOR} is not between -1 and 1")
    correction = data.get(_CORRECTION, np.zeros(len(origin))) * _unit(cells, _CORRECTION, u.ns)
    _refuse(np.abs(correction) > 600 * u.s, cells, origin, f"{_CORRECTION} exceeds ten minutes")

    epoch = _epochs(data[time], correction, cells, origin)
    angle_unit = cells.units.get(_ANGLE) or (
        u.deg if by_transit else _angle_unit(data[_ANGLE], cells, origin)
    )
    scans = ScanObservations.from_scans(
        epoch,
        scan_angle=(data[_ANGLE] * _unit(cells, _ANGLE, angle_unit, u.deg)).to(u.deg),
        position=data[POSITION] * _unit(cells, POSITION, u.mas),
        error=data[_ERROR] * _unit(cells, _ERROR, _unit(cells, POSITION, u.mas)),
        parallax_factor=data[_FACTOR],
        transit=_transits(epoch.jd, cells, origin),
        reference_epoch=_REFERENCE_EPOCH,
        name=None if source_id is None else f"Gaia source {source_id}",
        coord=_coord(cells, origin[0]),
    )
    scans.meta["unused"] = left_out
    return scans


def _unit(cells: Cells, name: str, default: Any, kind: Any = None) -> Any:
    """The unit that the file states for a column, or else that of the format."""
    unit, kind = cells.units.get(name) or default, kind or default
    if not unit.is_equivalent(kind):
        raise ValueError(f"{name} is said to be in {unit}; give it a unit like {kind}.")
    return unit


def _epochs(values: Array, correction: u.Quantity, cells: Cells, origin: Indices) -> Time:
    """The times, on whichever clock puts them within the mission."""
    with np.errstate(over="ignore"):
        dates = np.array([zero + values * days for zero, days in _CLOCKS])
    within = (dates > _MISSION[0]) & (dates < _MISSION[1])
    clock = int(within.sum(axis=1).argmax())
    _refuse(
        ~within[clock],
        cells,
        origin,
        "the time is not in Gaia's mission as JD, MJD, years or ns since 2010 (one for all rows)",
    )
    zero, days = _CLOCKS[clock]
    return Time(zero, values * days + correction.to_value(u.day), format="jd", scale="tcb").tt


def _angle_unit(angles: Array, cells: Cells, origin: Indices) -> Any:
    """Radians or degrees, for a flat table that does not say.

    Scans come from all directions, so in degrees nearly all exceed 2π, and in radians none does.
    """
    large = np.abs(angles) > 2 * np.pi + 1e-3
    if large.mean() > 0.5:
        return u.deg
    _refuse(
        large,
        cells,
        origin,
        f"{_ANGLE} is too large for radians, unlike most (for degrees, head it '{_ANGLE} (deg)')",
    )
    return u.rad


def _transits(days: Array, cells: Cells, origin: Indices) -> Any:
    """The file's transit ids or, without them, numbers that tell the transits apart."""
    if "transit_id" in cells.columns:
        ids = [str(cells.columns["transit_id"][row]).strip() for row in origin]
        whole = [bool(re.fullmatch(r"[0-9]{1,19}", text)) and int(text) < 2**63 for text in ids]
        _refuse(~np.array(whole), cells, origin, "transit_id is not a whole number written in full")
        return np.array([int(text) for text in ids], dtype=np.int64)
    ordered = np.sort(days)
    starts = ordered[np.diff(ordered, prepend=-np.inf) > _TRANSIT_GAP]
    # Minutes since 2010 rather than a count, so that ids stay distinct when files are stacked.
    minutes = np.rint((starts - _ZERO_JD) * 1440).astype(np.int64)
    return minutes[np.searchsorted(starts, days, side="right") - 1]


def _coord(cells: Cells, row: int) -> SkyCoord | None:
    """The point that the positions are counted from, if the file gives it."""
    if "ra0" not in cells.columns or "dec0" not in cells.columns:
        return None
    ra, dec = (cells.numbers(name, row) * _unit(cells, name, u.deg) for name in ("ra0", "dec0"))
    return SkyCoord(ra, dec) if np.isfinite(ra + dec).all() else None


def _write_ecsv(scans: ScanObservations, path: Any, *, overwrite: bool = False) -> None:
    """Write ECSV, so that a failure leaves an older file intact."""
    scans.validate()
    text = io.StringIO()
    QTable(scans, copy=False).write(text, format="ascii.ecsv")
    write_lines(text.getvalue().splitlines(), path, overwrite)


def _is_ecsv_target(origin: str, path: Any, *args: Any, **options: Any) -> bool:
    return origin == "write" and (path is None or str(path).lower().endswith(".ecsv"))


# One reader claims every file, since it goes by content and can say what is wrong with it.
registry.register_reader("gaia", ScanObservations, read_scans)
registry.register_identifier("gaia", ScanObservations, lambda origin, *_, **__: origin == "read")
registry.register_identifier("ascii.ecsv", ScanObservations, _is_ecsv_target)
registry.register_reader("ascii.ecsv", ScanObservations, read_scans)
registry.register_writer("ascii.ecsv", ScanObservations, _write_ecsv)
