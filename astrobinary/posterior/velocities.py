"""What a posterior says of velocities: the spectroscopic orbit, residuals and predictions."""

from dataclasses import dataclass, fields, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from .._core.rounding import decimals_for
from .._core.typing import Array
from .._core.units import to_time
from ..inference.datasets.velocities import COMPONENTS, RELATIVE
from ..inference.elements import wrap
from ..inference.joint.quantities import orbital_velocities
from ..inference.quantities import Quantities
from ..inference.result import VelocityFit
from ..observations.velocities import KM_S, VelocityObservations, checked_numbers, labels_of


@dataclass(frozen=True, kw_only=True)
class SpectroscopicOrbit:
    """The best orbit of velocities alone. A quantity that they do not give is `None`."""

    period: u.Quantity
    #: A Julian epoch.
    periastron_epoch: u.Quantity
    eccentricity: float
    #: The secondary's; the primary's is 180° away.
    periastron_argument: u.Quantity
    primary_semiamplitude: u.Quantity | None = None
    secondary_semiamplitude: u.Quantity | None = None
    relative_semiamplitude: u.Quantity | None = None
    systemic_velocity: u.Quantity | None = None

    def ephemeris(self, epoch: Time | u.Quantity) -> QTable:
        """Predict the velocities.

        Parameters
        ----------
        epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
            One time or several; a Quantity is a Julian epoch in years.

        Returns
        -------
        `~astropy.table.QTable`
            A row per ``epoch``, with the velocities that `OrbitPosterior.predict` gives.
        """
        time = to_time(epoch).ravel()
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        values = {name: u.Quantity(x).value for name, x in given.items() if x is not None}
        found = velocities_at(values, np.asarray(time.jyear, dtype=float))
        return QTable({"epoch": time, **{name: x << KM_S for name, x in found.items()}})


def velocities_at(values: Quantities, year: Array | float) -> dict[str, Array]:
    """Of each star that has a semi-amplitude, or else of one relative to the other."""
    orbital, zero = orbital_velocities(values, year), values.get("systemic_velocity", 0.0)
    if list(orbital) == [RELATIVE]:
        return {"relative_velocity": orbital[RELATIVE]}
    return {
        f"{COMPONENTS[star]}_velocity": x + zero for star, x in orbital.items() if star != RELATIVE
    }


def predicted_velocities(samples: Quantities, years: Array, level: float) -> dict[str, Any]:
    """Columns of medians and central intervals. One epoch's draws are held at a time."""
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    ends: dict[str, list[Array]] = {}
    for year in years:
        for name, values in velocities_at(samples, year).items():
            ends.setdefault(name, []).append(np.quantile(values, shares))
    columns = {}
    for name, rows in ends.items():
        median, lower, upper = np.transpose(rows)
        for end, values in {"": median, "_lower": lower, "_upper": upper}.items():
            columns[name + end] = values << KM_S
            columns[
                name + end
            ].info.format = f".{max(decimals_for(max((upper - lower).min() / 2, 1e-9)), 1)}f"
    return columns


def with_own_zero_points(
    observations: VelocityObservations, best: dict[str, float], fit: VelocityFit
) -> VelocityFit:
    """A ``fit`` with the zero points that suit another ``best`` orbit, such as a rival mode's."""
    residual = velocity_residuals(observations, best, fit)["residual"].value
    weight, number = (1 - fit.outlier_probability + 1e-9) / fit.error**2, fit.zero_number + 1
    shift = np.bincount(number, weight * residual)[number] / np.bincount(number, weight)[number]
    return replace(fit, zero_point=fit.zero_point + np.where(number > 0, shift, 0))


def velocity_residuals(
    observations: VelocityObservations, best: dict[str, float] | None, fit: VelocityFit
) -> QTable:
    """About the ``best`` orbit if there is one, with the stars of a swapped spectrum put back."""
    numbers, component = checked_numbers(observations), labels_of(observations, "component")
    years, swapped = numbers["epoch"], fit.swap_probability > 0.5
    orbital = (
        np.where(swapped, numbers["velocity"][fit.partner], numbers["velocity"]) - fit.zero_point
    )
    computed, columns = np.zeros(len(years)), {}
    if best:
        for star, values in orbital_velocities(best, years).items():  # type: ignore[arg-type]
            computed = np.where(component == COMPONENTS[star], values, computed)
        columns["phase"] = wrap((years - best["periastron_epoch"]) / best["period"], 1.0)
    return QTable(
        {
            "epoch": to_time(observations["epoch"]).copy(),
            **columns,
            "component": component,
            "instrument": labels_of(observations, "instrument"),
            "velocity": numbers["velocity"] << KM_S,
            "orbital_velocity": orbital << KM_S,
            "residual": (orbital - computed) << KM_S,
            "error": fit.error * KM_S,
            "outlier_probability": fit.outlier_probability,
            "swap_probability": fit.swap_probability,
            "swapped": swapped,
        }
    )
