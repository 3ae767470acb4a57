"""Small angles on the command line, which must state their unit."""

import math

import astropy.units as u


def angle(text: str, option: str) -> u.Quantity:
    """A positive angle such as ``2mas``."""
    try:
        value = u.Quantity(text)
        if value.isscalar and 0 < value.to_value(u.arcsec) < math.inf:
            return value
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{option} takes a positive angle with its unit, such as 2mas or 0.05arcsec, not {text!r}."
    )
