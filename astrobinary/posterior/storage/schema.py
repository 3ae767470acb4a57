"""What a posterior of the present format holds.

Every key is listed here, so that renaming a field in memory cannot change a file. A change to
these lists, or to the meaning of a key, takes a new `VERSION` and a migration like `format1`.
"""

import io
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..._version import __version__
from ...diagnostics import Diagnostics
from ...inference.elements import radii
from ...inference.parameters import PARAMETERS, SEMIAMPLITUDES
from ...inference.quantities import BranchCuts, Quantities
from ...inference.result import RowFit, Solution, VelocityFit
from ...observations import ProperMotionObservations, VelocityObservations, VisualBinaryObservations
from ...observations.combine import Tables
from ...priors import Priors, priors_from_record, priors_to_record
from ...scans import ScanObservations

VERSION = 3

Record = dict[str, Any]

_KINDS = {
    "positions": VisualBinaryObservations,
    "scans": ScanObservations,
    "velocities": VelocityObservations,
    "proper motions": ProperMotionObservations,
}
_SETTINGS = ("grid", "profile", "noise", "seed")
_CUTS = ("node", "argument", "tau", "phase", "epoch")
_ROWS = {
    "row": int,
    "direction": float,
    "error": float,
    "flip_probability": float,
    "outlier_probability": float,
}
_VELOCITY_ROWS = {
    "zero_point": float,
    "zero_number": int,
    "error": float,
    "outlier_probability": float,
    "swap_probability": float,
    "partner": int,
}
# These diagnostics are saved only with velocities.
_OF_VELOCITIES = (
    "instruments",
    "velocity_outliers",
    "swapped",
    "dataset_tension",
    "parallax_tension",
    "parallax_used",
)
# And these only with scans or proper motions in a joint fit.
_OF_ASTROMETRY = ("astrometry", "reflex_detected", "dataset_tension", "parallax_used")
# Each with the unit in which it is saved, if it has one.
_DIAGNOSTICS = {
    "noise": None,
    "noise_reason": None,
    "effective_samples": None,
    "chi_square": None,
    "degrees_of_freedom": None,
    "fit_probability": None,
    "error_scales": None,
    "relative_scatter": None,
    "period_range": u.yr,
    "edge_shares": None,
    "mode_shares": None,
    "flipped": None,
    "outliers": None,
    "unused": None,
    "prior_dominated": None,
    "other_geometry": None,
    "prior_tension": None,
    "cells_per_deviation": None,
    "grid_shortfall": None,
    "excess_noise": u.arcsec,
    "single_star_chi_square": None,
    "acceleration_chi_square": None,
    "false_alarm_probability": None,
    "orbit_detected": None,
    "only_acceleration": None,
    "curvature_detected": None,
    "straight_line": None,
    "offsets": None,
    "residual_correlation": None,
    "quadrant_doubt": None,
    "alias_periods": None,
    "warnings": None,
    "warning_codes": None,
}
# The closed ranges outside which a draw is no orbit.
_RANGES = {
    "period": (np.finfo(float).tiny, np.inf),
    "periastron_phase": (0, 1),
    "eccentricity": (0, 1),
    "semimajor_axis": (0, np.inf),
    "inclination": (0, 180),
    "periastron_argument": (0, 360),
    "node": (0, 360),
    **dict.fromkeys([*SEMIAMPLITUDES, "mass_ratio", "flux_ratio"], (0, np.inf)),
}


class AlteredError(ValueError):
    """The draws are not as any release writes them."""


@dataclass(frozen=True)
class Contents:
    """All that an `OrbitPosterior` holds."""

    solution: Solution
    tables: Tables
    priors: Priors
    settings: dict[str, Any]
    diagnostics: Diagnostics


def _unit(name: str) -> u.UnitBase | None:
    """Draws are saved in the units that they are computed in, so that every bit comes back."""
    unit = name in PARAMETERS and PARAMETERS[name].unit
    return u.Unit(unit) if unit else None


def _saved_dataset(observations: QTable, fit: object, keys: dict[str, type]) -> Record:
    text = io.StringIO()
    QTable(observations).write(text, format="ascii.ecsv", serialize_method={"epoch": "jd1_jd2"})
    return {
        "kind": next(kind for kind, cls in _KINDS.items() if isinstance(observations, cls)),
        "observations": text.getvalue(),
        "rows": {key: getattr(fit, key).tolist() for key in keys},
    }


def _read_dataset(dataset: Record, keys: dict[str, type]) -> tuple[Any, dict[str, Any]]:
    table = QTable.read(dataset["observations"].split("\n"), format="ascii.ecsv")
    observations = _KINDS[dataset["kind"]](table)
    observations["epoch"].format = "jyear"
    observations.validate()
    return observations, {key: np.array(dataset["rows"][key], kind) for key, kind in keys.items()}


def to_saved(contents: Contents) -> tuple[QTable, Record]:
    """The table of draws, and everything else as plain values."""
    solution, datasets = contents.solution, []
    diagnostics = {key: getattr(contents.diagnostics, key) for key in _DIAGNOSTICS}
    for key, unit in _DIAGNOSTICS.items():
        if unit and diagnostics[key] is not None:
            diagnostics[key] = diagnostics[key].to(unit).value.tolist()
    tables = contents.tables
    if solution.rows:
        datasets.append(_saved_dataset(tables.main, solution.rows, _ROWS))
        if rate := solution.rows.radial_proper_motion:
            datasets[0]["radial_proper_motion"] = rate
    joint = [table for table in (*tables.scans, tables.proper_motions) if table is not None]
    datasets += [_saved_dataset(table, None, {}) for table in joint]
    if tables.velocities is not None:
        datasets.append(_saved_dataset(tables.velocities, solution.velocity_rows, _VELOCITY_ROWS))
    diagnostics |= {key: getattr(contents.diagnostics, key) for key in _further_keys(tables)}
    samples = QTable(solution.samples, units=[_unit(name) for name in solution.samples])
    return samples, {
        "format": "astrobinary posterior",
        "format_version": VERSION,
        "astrobinary_version": __version__,
        "datasets": datasets,
        "priors": priors_to_record(contents.priors),
        "samples": len(samples),
        "settings": {key: contents.settings[key] for key in _SETTINGS},
        "diagnostics": diagnostics,
        "best": solution.best,
        "cuts": {key: getattr(solution.cuts, key) for key in _CUTS},
        "moments": solution.moments,
    }


def from_saved(samples: QTable, record: Record) -> Contents:
    """The inverse of `to_saved`."""
    tables, rows, velocity_rows = _read_tables(record["datasets"])
    solution = Solution(
        samples=_checked_draws(samples, record),
        best=record["best"],
        cuts=BranchCuts(**{key: record["cuts"][key] for key in _CUTS}),
        moments={name: (mean, std) for name, (mean, std) in record["moments"].items()},
        rows=rows,
        velocity_rows=velocity_rows,
    )
    settings = {key: record["settings"][key] for key in _SETTINGS}
    settings["grid"] = settings["grid"] and tuple(settings["grid"])
    diagnostics = {key: record["diagnostics"][key] for key in _DIAGNOSTICS}
    for key, unit in _DIAGNOSTICS.items():
        if unit and diagnostics[key] is not None:
            diagnostics[key] = diagnostics[key] * unit
    diagnostics |= {key: record["diagnostics"][key] for key in _further_keys(tables)}
    priors = priors_from_record(record["priors"])
    return Contents(solution, tables, priors, settings, Diagnostics(**diagnostics))


def _further_keys(tables: Tables) -> tuple[str, ...]:
    """The diagnostics that are saved only with some kinds of table."""
    joint = tables.scans or tables.proper_motions is not None
    return *(_OF_VELOCITIES if tables.velocities is not None else ()), *(
        _OF_ASTROMETRY if joint else ()
    )


def _read_tables(datasets: list[Record]) -> tuple[Tables, RowFit | None, VelocityFit | None]:
    """The first is the main one. Those of a photocentre in a joint fit have no ``rows``."""
    tables, scans, rows, velocities, velocity_rows, motions = [], [], None, None, None, None
    for dataset in datasets:
        keys = (
            _VELOCITY_ROWS if dataset["kind"] == "velocities" else _ROWS if dataset["rows"] else {}
        )
        table, columns = _read_dataset(dataset, keys)
        tables.append(table)
        if dataset["kind"] == "velocities":
            velocities, velocity_rows = table, VelocityFit(**columns)
        elif dataset["kind"] == "proper motions":
            motions = table
        elif columns:
            rows = RowFit(**columns, radial_proper_motion=dataset.get("radial_proper_motion", 0.0))
        else:
            scans.append(table)
    return Tables(tables[0], velocities, tuple(scans), motions), rows, velocity_rows


def _checked_draws(samples: QTable, record: Record) -> Quantities:
    """Plain columns. ECSV has no checksum, and is easily edited."""
    if len(samples) != record["samples"]:
        raise AlteredError(f"it has {len(samples)} draws of {record['samples']}")
    if missing := {*record["best"], "log_likelihood", "mode"} - set(samples.colnames):
        raise AlteredError(f"it lacks the column {min(missing)}")
    columns: Quantities = {}
    for name in samples.colnames:
        column, unit = samples[name], _unit(name)
        if column.unit != unit:
            raise AlteredError(
                f"the unit of {name} is {column.unit or 'missing'}, where it was {unit or 'none'}"
            )
        values = np.array(column.value, dtype=int if name == "mode" else float)
        low, high = _RANGES.get(name, (-np.inf, np.inf))
        if (bad := ~((values >= low) & (values <= high)) | getattr(column, "mask", False)).any():
            raise AlteredError(f"{name} is {column[bad.argmax()]} in draw {bad.argmax()}")
        columns[name] = values
    if "semimajor_axis" not in columns:
        return columns
    size = sum(radii(np.array([columns[name] for name in "ABFG"]))) / 2
    if not np.allclose(size, columns["semimajor_axis"], rtol=1e-6, atol=0):
        raise AlteredError("semimajor_axis is not that of A, B, F and G")
    return columns
