"""Simulated radial velocities of an orbit."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from .._core.typing import Array
from .._core.units import to_parallax, to_scalar, to_time, to_value
from ..inference.datasets.velocities import COMPONENTS
from ..inference.joint.model import speed_per_au
from ..inference.joint.quantities import orbital_velocities
from ..inference.parameters import SEMIAMPLITUDES, SPECTROSCOPIC_ELEMENTS
from ..observations.velocities import KM_S, VelocityObservations
from ..orbit import Orbit
from ._measures import simulated_name


def _positive(given: Any, unit: u.UnitBase, name: str, counts: tuple[int, ...]) -> Array:
    values = to_value(given, unit, name).ravel()
    if len(values) not in counts or not (np.isfinite(values) & (values > 0)).all():
        allowed = "two positive values" if counts == (2,) else "one or two positive values"
        raise ValueError(f"{name} must be {allowed}, the primary's first, not {given}.")
    return values


def _semiamplitudes(orbit: Orbit, masses: Any, ratio: Any, parallax: Any, given: Any) -> Array:
    """K1, and K2 if it is known, in km/s."""
    ways = sum(way is not None for way in (masses, ratio, given))
    if ways != 1 or (ratio is None) != (parallax is None):
        raise ValueError(
            "The size of the velocities needs just one of masses=, mass_ratio= with parallax=, and "
            "semiamplitudes=."
        )
    if given is not None:
        return _positive(given, KM_S, "semiamplitudes", (1, 2))
    period = orbit.period.to_value(u.yr)
    if masses is not None:
        first, second = _positive(masses, u.solMass, "masses", (2,))
        axis, ratio = np.cbrt((first + second) * period**2), second / first
    else:
        axis = orbit.semimajor_axis.to_value(u.arcsec) / to_parallax(parallax, None)[0]
        if (ratio := to_scalar(ratio, u.one, "mass_ratio")) <= 0:
            raise ValueError(f"mass_ratio is M2 / M1, and must be positive, not {ratio}.")
    across = axis * np.sin(orbit.inclination.to_value(u.rad))
    total = across * speed_per_au(np.array([1 / period, orbit.eccentricity, 0.0]))
    return total * np.array([ratio, 1]) / (1 + ratio)


def _by_row(values: Any, shape: tuple[int, int], name: str) -> np.ndarray:
    """A value for each row, with the stars of one epoch together; ``shape`` is (star, epoch)."""
    try:
        return np.broadcast_to(values, shape, subok=True).T.ravel()
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(values)} but there are {shape[1]} epochs; give one value, "
            "or one for each epoch."
        ) from None


def _speeds(given: Any, shape: tuple[int, int], name: str) -> Array:
    values = _by_row(to_value(given, KM_S, name), shape, name)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, not {given}.")
    return values


def observe_velocities(
    orbit: Orbit,
    epoch: Time | u.Quantity,
    *,
    error: u.Quantity,
    masses: u.Quantity | None = None,
    mass_ratio: float | None = None,
    parallax: u.Quantity | None = None,
    semiamplitudes: u.Quantity | None = None,
    component: str | ArrayLike = "primary",
    systemic_velocity: u.Quantity = 0 * KM_S,
    jitter: u.Quantity = 0 * KM_S,
    instrument: str | ArrayLike | None = None,
    rng: int | np.random.Generator | None = None,
) -> VelocityObservations:
    """Measure the radial velocities of an orbit at any epochs, with Gaussian errors.

    Give ``masses``, or ``mass_ratio`` and ``parallax``, or ``semiamplitudes``. Each of ``error``,
    ``systemic_velocity``, ``jitter`` and ``instrument`` is one value or one for each epoch. With
    ``component="both"`` it may have a row for each star, as in ``[[0.2], [0.5]] * u.km / u.s``.

    Parameters
    ----------
    orbit : `~astrobinary.Orbit`
        The true orbit, made with ``fold_node=False``: the secondary recedes at its node.
    epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
        The epochs.
    error : `~astropy.units.Quantity`
        The standard error that the table states.
    masses : `~astropy.units.Quantity`, optional
        Those of the primary and the secondary. With the orbit's a and P they imply a parallax.
    mass_ratio : float, optional
        The secondary's mass over the primary's.
    parallax : `~astropy.units.Quantity`, optional
        The true parallax. It is not recorded in the table.
    semiamplitudes : `~astropy.units.Quantity`, optional
        K1, or K1 and K2.
    component : {"primary", "secondary", "relative", "both"}, optional
        Whose velocities, or one of the first three for each epoch. ``"both"`` gives two rows an
        epoch, the primary's first.
    systemic_velocity : `~astropy.units.Quantity`, optional
        γ, with any instrument's zero point added. Relative velocities have none.
    jitter : `~astropy.units.Quantity`, optional
        The standard deviation of further noise, which the table does not state.
    instrument : str, optional
        The instrument's name.
    rng : int or `numpy.random.Generator`, optional
        The seed of the noise, which is independent of that of `observe` with the same seed.

    Returns
    -------
    `~astrobinary.VelocityObservations`
        Velocities, named as simulated.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import simulate
    >>> velocities = simulate.observe_velocities(
    ...     simulate.model_binary(fold_node=False),
    ...     [1935, 1940, 1945] * u.yr,
    ...     masses=[1.0, 0.8] * u.solMass,
    ...     component="both",
    ...     error=100 * u.m / u.s,
    ... )
    >>> len(velocities)
    6
    """
    if not isinstance(orbit, Orbit):
        raise TypeError(f"orbit must be an Orbit, not a {type(orbit).__name__}.")
    if orbit.fold_node:
        raise ValueError(
            "This orbit's node was folded into [0°, 180°), which may have reversed its velocities; "
            "make it with fold_node=False, and with the node at which the secondary recedes."
        )
    amplitudes = _semiamplitudes(orbit, masses, mass_ratio, parallax, semiamplitudes)
    time = to_time(epoch).ravel()
    both = isinstance(component, str) and component == "both"
    shape = 2 if both else 1, len(time)
    stars = _by_row([["primary"], ["secondary"]] if both else component, shape, "component")
    if unknown := sorted(set(stars.astype(str).tolist()) - set(COMPONENTS)):
        raise ValueError(
            f"component must be 'primary', 'secondary', 'relative' or, for every epoch at once, "
            f"'both', not {unknown[0]!r}."
        )
    if len(amplitudes) == 1 and (stars != "primary").any():
        raise ValueError("Only the primary's velocities follow from K1; give two semiamplitudes.")
    stated, extra = _speeds(error, shape, "error"), _speeds(jitter, shape, "jitter")
    if (extra < 0).any():
        raise ValueError(f"jitter cannot be negative, as {jitter} is.")

    time = time[_by_row(np.arange(len(time)), shape, "epoch")]
    values = {name: u.Quantity(getattr(orbit, name)).value for name in SPECTROSCOPIC_ELEMENTS}
    values |= dict(zip(SEMIAMPLITUDES, amplitudes, strict=False))
    velocity = np.where(
        stars == "relative", 0, _speeds(systemic_velocity, shape, "systemic_velocity")
    )
    for star, curve in orbital_velocities(values, np.asarray(time.jyear)).items():
        velocity += np.where(stars == COMPONENTS[star], curve, 0)
    # A stream of its own, since one seed often serves for the positions too.
    noise = np.random.default_rng(rng).spawn(1)[0].standard_normal(len(time))
    return VelocityObservations.from_velocities(
        time,
        velocity=(velocity + np.hypot(stated, extra) * noise) * KM_S,
        error=stated * KM_S,
        component=stars,
        instrument=None if instrument is None else _by_row(instrument, shape, "instrument"),
        name=simulated_name(orbit),
        coord=orbit.coord,
    )
