"""The units in which small things are usually quoted. Tables and files keep fixed ones."""

import astropy.units as u

from ..estimate import Estimate

_DAYS = 365.25  # in a Julian year
_J2000 = 2451545.0  # its Julian date
_LONGEST_IN_DAYS = 3.0  # years
# The units of what is smaller than these. Below 0.08 suns, a body is no star.
_SMALL = {
    "semimajor_axis": (0.05 * u.arcsec, u.mas),
    "secondary_mass": (0.08 * u.solMass, u.jupiterMass),
    "companion_mass": (0.08 * u.solMass, u.jupiterMass),
    "primary_semiamplitude": (0.5 * u.km / u.s, u.m / u.s),
}


def in_usual_units(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """With a short period in days and its periastron as a Julian date, and small things so too."""
    found = dict(found)
    for name, (limit, unit) in _SMALL.items():
        if name in found and found[name].median < limit:
            found[name] = Estimate(found[name].samples.to_value(unit), unit)
    if "period" in found and found["period"].median.value <= _LONGEST_IN_DAYS:
        period, passage = (found[name].samples.value for name in ("period", "periastron_epoch"))
        found["period"] = Estimate(period * _DAYS, u.day)
        found["periastron_epoch"] = Estimate(_J2000 + (passage - 2000) * _DAYS, "(JD)")
    return found
