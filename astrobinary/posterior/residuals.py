"""The table of observed minus computed."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.utils.masked import Masked

from .._core.typing import Array
from ..inference.datasets.measures import Measures
from ..inference.elements import wrap
from ..observations.positions import position_measures
from ..orbit import Orbit
from ..scans import scan_measures


def _computed(measures: Measures, orbit: Orbit) -> Array:
    """North + i east at each measure."""
    place = orbit.ephemeris(measures.time * u.yr)
    return place["north"].value + 1j * place["east"].value


def _table(observations: Any, measures: Measures, columns: dict[str, Any]) -> QTable:
    """A row per row of the observations, masked wherever there is no value."""
    table = QTable({"epoch": observations["epoch"].copy()})
    for name, values in columns.items():
        whole = np.full(len(table), np.nan)
        whole[measures.row] = getattr(values, "value", values)
        missing = np.isnan(whole)
        if isinstance(values, u.Quantity):
            column = whole * values.unit
            table[name] = Masked(column, mask=missing) if missing.any() else column
        else:
            table[name] = np.ma.masked_invalid(whole) if missing.any() else whole
    return table


def position_residuals(observations: Any, orbit: Orbit, verdicts: Array) -> QTable:
    """For positions; ``verdicts`` are those of `inference.solve.Solution`."""
    measures = position_measures(observations)
    first, second, flip, outlier = verdicts.T
    computed = _computed(measures, orbit)
    observed = measures.position @ [1, 1j]
    angle = np.where(measures.complete, np.angle(observed), measures.direction)
    flipped = (flip > 0.01) & (np.cos(angle - np.angle(computed)) < 0)
    miss = np.where(flipped, -observed, observed) - computed
    turn = np.degrees(angle - np.angle(computed)) + 180 * flipped
    cosine, sine = np.cos(angle - measures.direction), np.sin(angle - measures.direction)
    across = np.hypot(first * sine, second * cosine)
    along = np.where(measures.complete, np.hypot(first * cosine, second * sine), np.nan)
    lever = np.maximum(np.where(measures.complete, np.abs(observed), np.abs(computed)), across / 3)
    table = _table(
        observations,
        measures,
        {
            "separation": np.abs(observed) * u.arcsec,
            "position_angle": wrap(np.degrees(angle), 360.0) * u.deg,
            "separation_residual": (np.abs(observed) - np.abs(computed)) * u.arcsec,
            "position_angle_residual": wrap(turn, 360.0, -180.0) * u.deg,
            "north_residual": miss.real * u.arcsec,
            "east_residual": miss.imag * u.arcsec,
            "separation_error": along * u.arcsec,
            "position_angle_error": np.degrees(across / lever) * u.deg,
            "flip_probability": flip,
            "outlier_probability": outlier,
        },
    )
    rows = np.arange(len(table))
    table["flipped"] = np.isin(rows, measures.row[flipped])
    table["used"] = np.isin(rows, measures.row)
    return table


def scan_residuals(
    observations: Any, orbit: Orbit | None, astrometry: Array, verdicts: Array
) -> QTable:
    """For scans, about an ``orbit`` if there is one and a photocentre's best ``astrometry``."""
    measures = scan_measures(observations)
    signal = measures.value[:, 0]
    if measures.nuisance is not None:
        signal = signal - measures.nuisance @ astrometry
    computed = 0 if orbit is None else _computed(measures, orbit) * np.exp(-1j * measures.direction)
    return _table(
        observations,
        measures,
        {
            "scan_angle": np.degrees(measures.direction) * u.deg,
            "orbital_position": 1e3 * signal * u.mas,
            "residual": 1e3 * (signal - np.real(computed)) * u.mas,
            "error": 1e3 * verdicts[:, 0] * u.mas,
            "outlier_probability": verdicts[:, 3],
        },
    )
