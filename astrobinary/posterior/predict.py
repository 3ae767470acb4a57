"""Tables of predicted positions and velocities, and of the epochs most worth observing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from .._core.precession import J2000, equinox_years, precession
from .._core.rounding import decimals_for
from .._core.typing import Array
from .._core.units import bare, to_scalar, to_time
from ..estimate import Estimate, numbers_in
from ..inference.absolute.quantities import photocentre_offsets
from ..inference.analysis.forecast import Planner, offsets, region
from ..inference.quantities import Quantities
from ..observations.velocities import KM_S
from .velocities import predicted_velocities, velocities_at
from .weighing import measured_stars, shows_photocentre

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
        raise ValueError("There is no evidence for an orbit, and so nothing to predict.")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    time, primary = _epochs(epoch, "epoch"), posterior.observations.coord
    years = np.asarray(time.jyear, dtype=float)
    velocities = {} if posterior.velocities is None else predicted_velocities(samples, years, level)
    if posterior.observations is posterior.velocities:
        if equinox is not None and not (isinstance(equinox, str) and equinox == "J2000"):
            raise ValueError("Velocities alone predict no direction; leave out equinox.")
        return QTable({"epoch": time, **velocities}, meta={"level": float(level)})
    turn = np.zeros(len(years))
    if equinox is not None:
        turn += precession(primary, J2000, equinox_years(equinox, years))
    photocentre = shows_photocentre(posterior.observations, samples)
    place = photocentre_offsets if photocentre else offsets
    rows = [
        region(place(samples, year) * np.exp(1j * angle), level)
        for year, angle in zip(years, turn, strict=True)
    ]
    table = _table(time, rows)
    table.meta["level"] = float(level)
    for name, column in velocities.items():
        table[name] = column
    if primary is not None and not photocentre:
        angle = table["position_angle"] - turn * u.rad
        table["coord"] = primary.directional_offset_by(angle, table["separation"])
    return table


def best_next_epochs(
    posterior: OrbitPosterior, samples: Quantities, candidates: Any, error: Any
) -> QTable:
    """See `OrbitPosterior.best_next_epochs`."""
    of_velocity = getattr(error, "unit", u.one).is_equivalent(KM_S)
    photocentre = shows_photocentre(posterior.observations, samples)
    if photocentre and not (of_velocity and posterior.velocities is not None):
        raise ValueError(
            "best_next_epochs plans a measure of the secondary's position for the total mass, and "
            "a photocentre's orbit gives neither; use predict."
        )
    if of_velocity and posterior.velocities is None:
        raise ValueError("No velocities were fitted, so error must be an angle, such as 5 * u.mas.")
    if not of_velocity and posterior.observations is posterior.velocities:
        raise ValueError("Only velocities were fitted, so error must be a speed, such as 0.1 km/s.")
    size = to_scalar(error, KM_S if of_velocity else u.arcsec, "error")
    if not 1e-12 <= size <= 1e12:
        what = "speed" if of_velocity else "angle, such as 5 * u.mas"
        raise ValueError(f"error must be a positive {what}, not {error}.")
    predicted = predict(posterior, samples, _epochs(candidates, "candidates"), 0.5, None)
    shown = ["separation", "position_angle", "error_major"]
    if of_velocity:
        stars = measured_stars(posterior.velocities)
        shown = [name for name in predicted.colnames if name.removesuffix("_velocity") in stars]
    table = predicted["epoch", *shown]

    def measure(year: float) -> Array:
        """As a complex number; that of velocities has one star's in each part."""
        if not of_velocity:
            return offsets(samples, year)
        found = velocities_at(samples, year)
        return np.sum([found[name] * 1j**k for k, name in enumerate(shown)], axis=0)

    orbital, mass = _masses_to_narrow(posterior, samples, of_velocity)
    # No new measure narrows a given parallax's share of the variance.
    now, orbital_std = numbers_in(mass).std, numbers_in(orbital).std
    floor = max(now**2 - orbital_std**2, 0.0)
    planner = Planner(bare(orbital.samples))
    scale = (orbital_std / planner.std) ** 2 if planner.std else 0.0
    expected = np.array(
        [
            np.sqrt(scale * planner.variances(measure(year), size) + floor).mean()
            for year in table["epoch"].jyear
        ]
    )
    order = np.argsort(expected, kind="stable")
    # On average a measure cannot widen a posterior; only the finite outcomes could say so.
    expected = expected.clip(max=now)
    table.add_column(expected << u.dex, 1, "log_mass_std")
    table.add_column(expected / now if now else 1.0, 2, "ratio")
    table["log_mass_std"].info.format, table["ratio"].info.format = "#.4g", ".4f"
    table.meta = {"log_mass_std_now": now, "error_km_s" if of_velocity else "error_arcsec": size}
    return table[order]


def _masses_to_narrow(
    posterior: OrbitPosterior, samples: Quantities, of_velocity: bool
) -> tuple[Estimate, Estimate]:
    """The logarithm of the mass without the error of an independent parallax, and with it."""
    if of_velocity and (
        "parallax" not in samples
        or measured_stars(posterior.velocities) in ({"primary"}, {"secondary"})
    ):
        name = "total_minimum_mass" if "relative_semiamplitude" in samples else "mass_function"
        least = Estimate(np.log10(bare(posterior.estimate(name).samples)))
        return least, least
    if "parallax" in samples:
        return posterior.log_mass(), posterior.log_mass()
    orbital = posterior.estimate("log_mass_parameter")
    return orbital, orbital if posterior.observations.parallax is None else posterior.log_mass()
