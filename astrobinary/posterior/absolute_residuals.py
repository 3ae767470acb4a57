"""The residuals of the scans and of the proper motions in a joint fit."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._core.typing import Array
from ..diagnostics import Diagnostics
from ..inference.absolute.quantities import photocentre_offsets
from ..inference.datasets.linear_measures import LinearMeasures
from ..inference.datasets.proper_motions import MOTIONS
from ..observations.combine import Tables
from ..observations.photocentres import scan_table
from ..observations.proper_motions import MAS_YR, to_proper_motions


def _offsets(best: dict[str, Any], found: Diagnostics, time: Array) -> Array:
    """Of the photocentre: north and east, a row each."""
    place = 0j * time if found.orbit_detected is False else photocentre_offsets(best, time)
    return np.array([place.real, place.imag])


def _own_terms(measures: LinearMeasures, offsets: Array, parallax: float) -> Array:
    """Those of the centre of mass that suit one orbit."""
    left = measures.value - measures.weights @ offsets.ravel() - parallax * measures.by_parallax
    return np.asarray(np.linalg.lstsq(measures.own, left)[0], dtype=float)


def joint_scan_residuals(
    tables: Tables, number: int, best: dict[str, float], found: Diagnostics
) -> QTable:
    """Of one table of scans, about the ``best`` orbit."""
    if not (isinstance(number, Integral) and 0 <= number < len(tables.scans)):
        raise ValueError(
            f"scans={number!r} is no table of a joint fit: they count from 0, and there are "
            f"{len(tables.scans)}. Leave it out for the residuals of the observations."
        )
    table, noise = scan_table(tables.scans[number]), found.astrometry[number]
    data, parallax = replace(table.data, excess=noise["excess_noise"] / 1e3), best["parallax"]
    if noise["radial_velocity"] is not None:
        data = data.with_radial_velocity(noise["radial_velocity"])
    measures, rows = LinearMeasures.of_scans(data, whole=table.whole), data.rows
    own = _own_terms(measures, _offsets(best, found, measures.time), parallax)
    assert rows.nuisance is not None
    terms = np.append(own[1:], own[0] + parallax * table.whole)
    orbital = rows.value[:, 0] - rows.nuisance @ terms
    computed = (rows.axes[:, 0].T * _offsets(best, found, rows.time)).sum(axis=0)
    return QTable(
        {
            "epoch": tables.scans[number]["epoch"].copy(),
            "scan_angle": np.degrees(rows.direction) * u.deg,
            "orbital_position": 1e3 * orbital * u.mas,
            "residual": 1e3 * (orbital - computed) * u.mas,
            "error": 1e3 * noise["error_scale"] * np.hypot(rows.error[:, 0], data.excess) * u.mas,
            "outlier_probability": np.zeros(len(rows)),
        }
    )


def proper_motion_residuals(tables: Tables, best: dict[str, float], found: Diagnostics) -> QTable:
    """About the ``best`` orbit, in the order of the user's table."""
    if (table := tables.proper_motions) is None:
        raise ValueError("No proper motions were fitted; leave out proper_motions=True.")
    motions = to_proper_motions(table)
    if (velocity := found.astrometry[-1]["radial_velocity"]) is not None:
        motions = motions.with_radial_velocity(velocity, best["parallax"])
    offsets = _offsets(best, found, motions.time)
    motions = motions.about(offsets)
    east, north = _own_terms(motions.linear(), offsets, 0.0)
    orbital = motions.value - motions.perspective * [north, east]
    columns = {
        "orbital_pm_{}": orbital,
        "pm_{}_residual": orbital - np.tensordot(motions.weights, offsets),
        "pm_{}_error": np.sqrt(np.einsum("kii->ki", motions.adopted_covariance)),
    }
    order = [MOTIONS.index(mission) for mission in table["mission"]]
    result = QTable({name: table[name] for name in ("epoch", "mission", "ra_epoch", "dec_epoch")})
    for name, values in columns.items():
        result[name.format("ra")], result[name.format("dec")] = 1e3 * values[order].T[::-1] * MAS_YR
    return result
