"""Several tables of one star, as one table of each kind."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import astropy.units as u
import numpy as np
from astropy.table import Table, vstack

from .._core.units import to_time
from ..exceptions import DataWarning
from .base import ObservationTable
from .positions import VisualBinaryObservations
from .velocities import VelocityObservations, labels_of

T = TypeVar("T", bound=ObservationTable)

_ATTRIBUTES = ("name", "parallax", "parallax_error", "parallax_origin", "coord")
# The reasons in meta["unused"] for a row of the other kind.
_VELOCITY, _POSITION = "radial velocity", "position"


class Tables(NamedTuple):
    """Copies, which agree on the star's attributes. ``main`` is on the sky, if any table is."""

    main: Any
    velocities: VelocityObservations | None


def combine(observations: Any) -> Tables:
    """From the argument ``observations`` of a fit: one table, or a list of them."""
    listed = isinstance(observations, Sequence) and not isinstance(observations, str | Table)
    tables = list(observations) if listed else [observations]
    for table in tables:
        if not isinstance(table, ObservationTable):
            raise TypeError(
                "observations must be a VisualBinaryObservations, a VelocityObservations or a "
                f"ScanObservations, or a list of them, not a {type(table).__name__}; "
                "VisualBinaryObservations.read makes one."
            )
    if not tables or (listed and not all(map(len, tables))):
        raise ValueError("observations is empty, or holds an empty table; give some measures.")
    if len(tables) == 1:
        table = tables[0].copy()
        return Tables(table, table if isinstance(table, VelocityObservations) else None)
    positions = [table for table in tables if isinstance(table, VisualBinaryObservations)]
    velocities = [table for table in tables if isinstance(table, VelocityObservations)]
    if len(positions) + len(velocities) < len(tables):
        raise ValueError("Scans cannot be fitted together with other tables; fit them alone.")
    star = _attributes([*positions, *velocities])
    stacked = _stack(_with_instruments(velocities), star) if velocities else None
    main = _stack(positions, star) if positions else stacked
    if main is not None and stacked is not None and positions:
        # Each reader of a file that has both kinds lists the other's rows as left out.
        for table, other in ((main, _VELOCITY), (stacked, _POSITION)):
            table.meta["unused"] = [row for row in table.meta["unused"] if row["reason"] != other]
    return Tables(main, stacked)


def _attributes(tables: Sequence[ObservationTable]) -> dict[str, Any]:
    """The first name and place, and the one parallax; one from a file's header gives way."""
    star = {
        key: table.meta[key]
        for table in tables[::-1]
        for key in ("name", "coord")
        if key in table.meta
    }
    given = [table for table in tables if table.parallax is not None]
    given = [table for table in given if "parallax_origin" not in table.meta] or given
    if not given:
        return star
    if not all(u.isclose(table.parallax, given[0].parallax) for table in given):
        values = ", ".join(dict.fromkeys(f"{table.parallax.to(u.mas):g}" for table in given))
        message = f"The tables have different parallaxes ({values}); set one, on any of them"
        if "parallax_origin" not in given[0].meta:
            raise ValueError(f"{message}, and set the others to None.")
        warnings.warn(f"{message}. The first is taken.", DataWarning, stacklevel=4)
        given = given[:1]
    chosen = max(given, key=lambda table: table.parallax_error is not None)
    return star | {key: chosen.meta[key] for key in _ATTRIBUTES[1:4] if key in chosen.meta}


def _with_instruments(tables: list[VelocityObservations]) -> list[VelocityObservations]:
    """Each table that names no instrument becomes one, unless they are one table for each star."""
    labels = [labels_of(table, "instrument") for table in tables]
    unnamed = [number for number, names in enumerate(labels) if (names == "").any()]
    stars = [star for number in unnamed for star in set(labels_of(tables[number], "component"))]
    if len(stars) == len(set(stars)):
        return tables
    tables = [table.copy() for table in tables]
    for number in unnamed:
        names = labels[number]
        tables[number]["instrument"] = np.where(names == "", f"table {number + 1}", names)
    return tables


def _stack(tables: list[T], star: dict[str, Any]) -> T:
    copies = [table.copy() for table in tables]
    for table in copies:
        table.validate()
        table["epoch"], table.meta = to_time(table["epoch"]), {}
        table["epoch"].format = "jyear"
        for name in {"instrument", "observer", "technique", "reference"} & set(table.colnames):
            table[name] = np.ma.filled(np.ma.asarray(table[name]).astype(str), "")
    stacked = vstack(copies) if len(copies) > 1 else copies[0]
    stacked.meta = {k: v for k, v in tables[0].meta.items() if k not in _ATTRIBUTES} | star
    stacked.meta["unused"] = [entry for table in tables for entry in table.meta.get("unused", [])]
    return stacked
