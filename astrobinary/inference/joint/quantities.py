"""The named quantities of a fit with velocities, in years, arcsec, degrees, km/s and suns."""

import numpy as np

from ..._core.typing import Array
from ..datasets.velocities import PRIMARY, RELATIVE, SECONDARY
from ..draws import Draws
from ..elements import elliptical_coordinates, thiele_innes, wrap
from ..parameters import SEMIAMPLITUDES
from ..quantities import Quantities, from_node, timing
from .model import Model, least_mass, place_at_epoch


def main_zero_point(model: Model) -> int | None:
    """That which stands for the systemic velocity: the primary's, of the most used instrument."""
    data = model.velocities
    if not model.zero_points:
        return None
    return int(((~(data.splittable & data.split)) @ data.zero_points).argmax())


def zero_points(model: Model, draws: Draws) -> Array:
    """A row for each, with its centre restored."""
    zero = model.velocities.zero_points
    return draws.select(model.zero_points) + model.velocities.centre[zero.argmax(axis=0), None]


def elements_of(draws: Draws, epoch: float, first_epoch: float) -> Quantities:
    """Those that the draws have, each within its conventional range."""
    place, values = place_at_epoch(draws.orbits), timing(draws.orbits, epoch, first_epoch)
    argument = wrap(draws["latitude"] - np.angle(place), 2 * np.pi)
    if "node" not in draws.names:
        return values | {"periastron_argument": np.degrees(argument)}
    size, node = np.exp(draws["log_radius"]) / np.abs(place), wrap(draws["node"], 2 * np.pi)
    constants = thiele_innes(size, draws["inclination"], argument, node)
    values |= {"semimajor_axis": size, "inclination": np.degrees(draws["inclination"])}
    values |= {"periastron_argument": np.degrees(argument), "node": np.degrees(node)}
    return values | dict(zip("ABFG", constants, strict=True))


def joint_quantities(model: Model, draws: Draws) -> Quantities:
    """The elements, and what follows from them."""
    first = model.positions.measures.time.min() if model.positions else np.inf
    values = elements_of(draws, model.epoch, min(model.velocities.time.min(), first))
    values |= {name: draws[name] for name in model.amplitudes}
    if (main := main_zero_point(model)) is not None:
        values["systemic_velocity"] = zero_points(model, draws)[main]
    if len(model.amplitudes) == 2:
        values["mass_ratio"] = draws[SEMIAMPLITUDES[PRIMARY]] / draws[SEMIAMPLITUDES[SECONDARY]]
    if model.positions and model.has_total:
        logs = model.log_parallax_and_mass(draws.orbits, draws.select(model.terms).T)
        values["parallax"] = np.exp(logs[0])
    return from_node(values)


def least_masses(values: Quantities) -> Quantities:
    """What the semi-amplitudes give with no inclination: a mass function, or M sin³ i."""
    orbits = np.array([1 / values["period"], values["eccentricity"], 0 * values["period"]])
    first, second, both = (values.get(name) for name in SEMIAMPLITUDES)
    if both is not None:
        return {"total_minimum_mass": least_mass(orbits, both)}
    if first is None or second is None:
        (speed,) = (each for each in (first, second) if each is not None)
        return {"mass_function": least_mass(orbits, speed)}
    total = least_mass(orbits, first + second)
    return {
        "mass_function": least_mass(orbits, first),
        "primary_minimum_mass": total * second / (first + second),
        "secondary_minimum_mass": total * first / (first + second),
    }


def orbital_velocities(values: Quantities, year: Array | float) -> dict[int, Array]:
    """For each component that they give, its velocity less the systemic one; shapes broadcast."""
    e, argument = values["eccentricity"], np.radians(values["periastron_argument"])
    x, y = elliptical_coordinates((year - values["periastron_epoch"]) / values["period"], e)
    curve = np.cos(np.arctan2(y, x) + argument) + e * np.cos(argument)
    found = {
        component: values[name] * (-curve if component == PRIMARY else curve)
        for component, name in enumerate(SEMIAMPLITUDES)
        if name in values
    }
    if len(found) == 2:
        found[RELATIVE] = found[SECONDARY] - found[PRIMARY]
    return found
