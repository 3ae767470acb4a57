"""Simulated scans of the photocentre of an unresolved pair."""

from dataclasses import dataclass
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.time import Time

from .._core.typing import Array
from .._core.units import to_scalar, to_value, to_years
from ..observations.proper_motions import MAS_YR
from ..orbit import Orbit
from ..scans import ScanObservations
from ._measures import simulated_name
from ._scanning import GAIA_DR4, HIPPARCOS, Pattern, scans_at, scans_of

#: In RA and Dec; that of a star of the disc at some 50 pc.
TYPICAL_MOTION = (100, -50) * MAS_YR

_SURVEYS = {"gaia": GAIA_DR4, "hipparcos": HIPPARCOS}
# One seed often serves for every kind of data. The velocities take the first of its streams.
_STREAMS = ("velocities", "proper motions", "gaia", "hipparcos", "epochs")


def own_stream(rng: int | np.random.Generator | None, purpose: str) -> np.random.Generator:
    """Random numbers that are independent of those that the same seed gives to other data."""
    return np.random.default_rng(rng).spawn(_STREAMS.index(purpose) + 1)[-1]


def positive(given: Any, unit: u.UnitBase, name: str) -> float:
    """The argument ``name`` as one number above zero."""
    if (value := to_scalar(given, unit, name)) <= 0:
        raise ValueError(f"{name} must be positive, not {given}.")
    return value


def _share(ratio: Any, name: str) -> float:
    if (value := to_scalar(ratio, u.one, name)) < 0:
        raise ValueError(f"{name} is the secondary's over the primary's, and cannot be {ratio}.")
    return value / (1 + value)


@dataclass(frozen=True)
class MovingPair:
    """The true motion of a photocentre, in mas and Julian years."""

    orbit: Orbit
    #: The secondary's share of the mass, less its share of the light.
    fraction: float
    parallax: float
    #: North and east, at the reference epoch.
    motion: Array
    #: The share by which the distance grows in a year.
    recession: float

    @classmethod
    def checked(
        cls,
        orbit: Any,
        mass_ratio: Any,
        flux_ratio: Any,
        parallax: Any,
        proper_motion: Any,
        radial_velocity: Any,
    ) -> Self:
        """The pair that a user's arguments describe."""
        if not isinstance(orbit, Orbit):
            raise TypeError(f"orbit must be an Orbit, not a {type(orbit).__name__}.")
        motion = to_value(proper_motion, MAS_YR, "proper_motion")
        if motion.shape != (2,) or not np.isfinite(motion).all():
            raise ValueError(
                f"proper_motion must be two finite values, in RA and in Dec, not {proper_motion}."
            )
        parallax = positive(parallax, u.mas, "parallax")
        speed = 0.0
        if radial_velocity is not None:
            speed = to_scalar(radial_velocity, u.km / u.s, "radial_velocity")
        return cls(
            orbit,
            _share(mass_ratio, "mass_ratio") - _share(flux_ratio, "flux_ratio"),
            parallax,
            motion[::-1],
            (u.km / u.s).to(u.au / u.yr, speed) * u.mas.to(u.rad, parallax),
        )

    def along(self, pattern: Pattern, reference_epoch: float) -> Array:
        """The place along each scan, from that of the barycentre at the reference epoch."""
        relative = self.orbit.ephemeris(pattern.time * u.yr)
        offset = np.array([relative[name].to_value(u.mas) for name in ("north", "east")])
        elapsed = pattern.time - reference_epoch
        north, east = np.outer(self.motion, elapsed)
        cos, sin = np.cos(pattern.angle), np.sin(pattern.angle)
        barycentre = north * cos + east * sin + self.parallax * pattern.factor
        # The orbit keeps its angular size, as it does in the other simulated data.
        orbital = -self.fraction * (offset[0] * cos + offset[1] * sin)
        return barycentre / (1 + self.recession * elapsed) + orbital


def scan_table(
    orbit: Orbit, pattern: Pattern, position: Array, error: Array | float, reference_epoch: float
) -> ScanObservations:
    """The table of some scans, from mas."""
    return ScanObservations.from_scans(
        pattern.time * u.yr,
        scan_angle=np.degrees(pattern.angle) * u.deg,
        position=position * u.mas,
        error=error * u.mas,
        parallax_factor=pattern.factor,
        reference_epoch=reference_epoch * u.yr,
        name=simulated_name(orbit),
        coord=orbit.coord,
    )


def observe_scans(
    orbit: Orbit,
    epoch: Time | u.Quantity | None = None,
    *,
    error: u.Quantity,
    mass_ratio: float,
    parallax: u.Quantity,
    flux_ratio: float = 0,
    mission: str | None = None,
    proper_motion: u.Quantity = TYPICAL_MOTION,
    radial_velocity: u.Quantity | None = None,
    rng: int | np.random.Generator | None = None,
) -> ScanObservations:
    """Scan the photocentre of an unresolved pair, with Gaussian errors.

    The photocentre moves as −(B − β) times the relative orbit, where B and β are the secondary's
    shares of the mass and of the light. The angles of the scans are random, and the parallax
    factors are those of the orbit's ``coord``, or else of a place 32° from the ecliptic.

    Parameters
    ----------
    orbit : `~astrobinary.Orbit`
        The true relative orbit. Whether its node is folded makes no difference to scans.
    epoch : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        The time of each scan, in place of a ``mission``. The reference epoch is their mid-time.
    error : `~astropy.units.Quantity`
        The standard error of a scan: one value, or one for each ``epoch``.
    mass_ratio : float
        The secondary's mass over the primary's.
    parallax : `~astropy.units.Quantity`
        The true parallax. It is not recorded in the table.
    flux_ratio : float, optional
        The secondary's light over the primary's.
    mission : {"gaia", "hipparcos"}, optional
        Gaia, the default, makes about 90 scans in 36 visits over the 5.5 years of DR4, with the
        reference epoch 2017.5. Hipparcos makes about 100 in 22 visits, with 1991.25.
    proper_motion : `~astropy.units.Quantity`, optional
        That of the barycentre at the reference epoch, in RA (times cos δ) and in Dec.
    radial_velocity : `~astropy.units.Quantity`, optional
        That of the barycentre, for the perspective acceleration. It is not recorded in the table.
    rng : int or `numpy.random.Generator`, optional
        The seed of the times, angles and noise, which are independent of other simulated data.

    Returns
    -------
    `~astrobinary.ScanObservations`
        Scans of the model ``"photocentre"``, named as simulated.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import simulate
    >>> orbit = simulate.model_binary(period=2 * u.yr, semimajor_axis=30 * u.mas)
    >>> scans = simulate.observe_scans(
    ...     orbit, mass_ratio=0.3, parallax=17 * u.mas, error=0.1 * u.mas, rng=0
    ... )
    >>> scans.model
    'photocentre'
    """
    pair = MovingPair.checked(
        orbit, mass_ratio, flux_ratio, parallax, proper_motion, radial_velocity
    )
    if epoch is None:
        mission = "gaia" if mission is None else mission
        if mission not in _SURVEYS:
            raise ValueError(f"mission must be 'gaia' or 'hipparcos', not {mission!r}.")
        stream = own_stream(rng, mission)
        pattern = scans_of(_SURVEYS[mission], orbit.coord, stream)
        reference_epoch = _SURVEYS[mission].reference_epoch
    elif mission is not None:
        raise ValueError("A mission has its own times; give epoch or mission, not both.")
    elif not (years := to_years(epoch).ravel()).size:
        raise ValueError("epoch is empty; give at least one, or leave it out.")
    else:
        stream = own_stream(rng, "epochs")
        pattern = scans_at(years, orbit.coord, stream)
        reference_epoch = (years.min() + years.max()) / 2
    stated = to_value(error, u.mas, "error")
    if stated.ndim and (epoch is None or stated.shape != pattern.time.shape):
        raise ValueError(f"error has shape {stated.shape}; give one value, or one for each epoch.")
    if not (np.isfinite(stated) & (stated > 0)).all():
        raise ValueError(f"error must be positive and finite, not {error}.")
    noise = stated * stream.standard_normal(len(pattern.time))
    position = pair.along(pattern, reference_epoch) + noise
    return scan_table(orbit, pattern, position, stated, reference_epoch)
