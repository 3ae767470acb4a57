"""Tables of predicted positions, and of the epochs most worth observing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from .._core.precession import J2000, equinox_years, precession
from .._core.rounding import decimals_for
from .._core.units import bare, to_scalar, to_time
from ..estimate import numbers_in
from ..inference.analysis.forecast import Planner, offsets, region
from ..inference.quantities import Quantities
from ..scans import is_photocentre

if TYPE_CHECKING:
    from .core import OrbitPosterior


def _epochs(epoch: Any, name: str) -> Time:
    time = to_time(epoch, name).ravel()
    if not len(time) or np.any(time.mask):
        raise ValueError(f"{name} is empty or has masked entries; give one valid time or more.")
    return time


def _table(time: Time, rows: list[dict[str, float]]) -> QTable:
    """Columns with units, shown to the precision of the best prediction."""
    table = QTable({"epoch": time})
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        unit = None if name == "region_scale" else u.deg if "angle" in name else u.arcsec
        table[name] = values if unit is None else values << unit
    finest = max(table["error_minor"].value.min(), 1e-9)
    steps = {
        u.arcsec: finest,
        u.deg: np.degrees(finest / max(table["separation"].value.max(), finest)),
    }
    for name in rows[0]:
        step = steps.get(table[name].unit, 0.1) if name != "error_angle" else 1.0
        table[name].info.format = f".{max(decimals_for(step), 1)}f"
    return table


def predict(
    posterior: OrbitPosterior, samples: Quantities, epoch: Any, level: float, equinox: Any
) -> QTable:
    """See `OrbitPosterior.predict`. One epoch's draws are held at a time."""
    if posterior.diagnostics.orbit_detected is False:
        raise ValueError("There is no evidence for an orbit, and so no position to predict.")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    time, primary = _epochs(epoch, "epoch"), posterior.observations.coord
    years = np.asarray(time.jyear, dtype=float)
    turn = np.zeros(len(years))
    if equinox is not None:
        turn += precession(primary, J2000, equinox_years(equinox, years))
    rows = [
        region(offsets(samples, year) * np.exp(1j * angle), level)
        for year, angle in zip(years, turn, strict=True)
    ]
    table = _table(time, rows)
    table.meta["level"] = float(level)
    if primary is not None and not is_photocentre(posterior.observations):
        angle = table["position_angle"] - turn * u.rad
        table["coord"] = primary.directional_offset_by(angle, table["separation"])
    return table


def best_next_epochs(
    posterior: OrbitPosterior, samples: Quantities, candidates: Any, error: Any
) -> QTable:
    """See `OrbitPosterior.best_next_epochs`."""
    if is_photocentre(posterior.observations):
        raise ValueError(
            "best_next_epochs plans a measure of the secondary's position for the total mass, and "
            "a photocentre's orbit gives neither; use predict."
        )
    size = to_scalar(error, u.arcsec, "error")
    if not 1e-12 <= size <= 1e12:
        raise ValueError(f"error must be a positive angle, such as 5 * u.mas, not {error}.")
    predicted = predict(posterior, samples, _epochs(candidates, "candidates"), 0.5, None)
    table = predicted["epoch", "separation", "position_angle", "error_major"]

    orbital = mass = posterior.estimate("log_mass_parameter")
    if posterior.observations.parallax is not None:
        mass = posterior.log_mass()
    if posterior.priors.total_mass is not None:
        orbital = mass
    # No measure of position narrows the parallax's share of the variance.
    now, orbital_std = numbers_in(mass).std, numbers_in(orbital).std
    floor = max(now**2 - orbital_std**2, 0.0)
    planner = Planner(bare(orbital.samples))
    scale = (orbital_std / planner.std) ** 2 if planner.std else 0.0
    expected = np.array(
        [
            np.sqrt(scale * planner.variances(offsets(samples, year), size) + floor).mean()
            for year in table["epoch"].jyear
        ]
    )
    order = np.argsort(expected, kind="stable")
    # On average a measure cannot widen a posterior; only the finite outcomes could say so.
    expected = expected.clip(max=now)
    table.add_column(expected << u.dex, 1, "log_mass_std")
    table.add_column(expected / now if now else 1.0, 2, "ratio")
    table["log_mass_std"].info.format, table["ratio"].info.format = "#.4g", ".4f"
    table.meta = {"log_mass_std_now": now, "error_arcsec": size}
    return table[order]
