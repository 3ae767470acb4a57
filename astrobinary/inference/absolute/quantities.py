"""The named quantities of a fit with absolute astrometry, in years, arcsec, degrees and km/s."""

import numpy as np

from ..._core.typing import Array
from ..analysis.forecast import offsets
from ..datasets.linear_measures import SCAN_TERMS
from ..datasets.velocities import PRIMARY, RELATIVE, SECONDARY
from ..draws import Draws
from ..elements import fold_node
from ..joint.quantities import elements_of, main_zero_point, zero_points
from ..parameters import SEMIAMPLITUDES
from ..quantities import Quantities, from_node, has_velocities
from .model import AbsoluteModel, Scales

#: (B - β) a. Only the quantities of such a fit have it.
PHOTOCENTRE_AXIS = "photocentre_semimajor_axis"


def absolute_quantities(model: AbsoluteModel, draws: Draws) -> Quantities:
    """The elements and what follows. Without both masses, the size is that of the photocentre."""
    terms, values = draws.select(model.terms).T, elements_of(draws, model.epoch, model.first_epoch)
    share, light = model.share(terms), model.light(terms)
    values[PHOTOCENTRE_AXIS] = (share - light) * values["semimajor_axis"]
    if model.weighs_both:
        values["mass_ratio"] = np.exp(draws["share_logit"])
    else:
        values |= {k: values[k] * np.abs(share - light) for k in ("semimajor_axis", *"ABFG")}
    if model.fits_light:
        values["flux_ratio"] = light / (1 - light)
    values["parallax"] = np.exp(draws["log_parallax"])
    if not (spectra := model.spectra):
        angles = fold_node(values["periastron_argument"], values["node"], half_turn=180.0)
        values["periastron_argument"], values["node"] = angles
        return from_node(values)
    values |= {name: draws[name] for name in model.amplitudes}
    if model.weighs_both and spectra.measured != [RELATIVE]:
        total = np.exp(Scales.of(draws.orbits).speed(terms))
        values[SEMIAMPLITUDES[PRIMARY]] = share * total
        values[SEMIAMPLITUDES[SECONDARY]] = (1 - share) * total
    if (main := main_zero_point(spectra)) is not None:
        values["systemic_velocity"] = zero_points(spectra, draws)[main]
    return from_node(values)


def centre_of_mass(
    model: AbsoluteModel, draws: Draws, has_orbit: bool, rng: np.random.Generator | None
) -> Quantities:
    """Its terms in the first table that has them whole: drawn or, with no ``rng``, the best."""
    data, coefficients, found = model.astrometry, model.coefficients(draws), {}
    if not has_orbit:
        parallax, error, _ = data.single_star
        coefficients[:4] = 0
        coefficients[4] = rng.normal(parallax, error, len(draws)) if rng else parallax
        found["parallax"] = coefficients[4]
    own = data.own_terms(draws.orbits, coefficients, model.epoch, rng)
    for terms, table in zip(own, data.tables, strict=True):
        if table.whole:
            # Proper motions have only the last two, and the first is not the star's.
            named = dict(zip(SCAN_TERMS[-len(terms) :], terms, strict=True))
            return {name: named[name] for name in SCAN_TERMS[1:] if name in named} | found
    return found


def photocentre_offsets(values: Quantities, year: Array | float) -> Array:
    """North + i east, from the centre of mass; shapes broadcast."""
    if not (has_velocities(values) or "mass_ratio" in values):
        return offsets(values, year)
    return np.multiply(-values[PHOTOCENTRE_AXIS] / values["semimajor_axis"], offsets(values, year))


def log_masses(values: Quantities) -> Quantities:
    """Base-10 logs, in suns: of each star, or else of the photocentre's mass function."""
    total = values["log_mass_parameter"] - 3 * np.log10(values["parallax"])
    if "mass_ratio" not in values:
        return {"mass function": total}
    primary = total - np.log10(1 + values["mass_ratio"])
    return {"primary": primary, "secondary": primary + np.log10(values["mass_ratio"])}
