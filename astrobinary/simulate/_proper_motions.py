"""Simulated Hipparcos-Gaia proper motions, each from a fit to its mission's own scans."""

import warnings
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from .._core.typing import Array
from ..exceptions import DataWarning
from ..observations.proper_motions import MAS_YR, ProperMotionObservations
from ..orbit import Orbit
from ..scans import ScanObservations
from ._measures import simulated_name
from ._scanning import GAIA_DR3, HIPPARCOS, Pattern, Survey, scans_of
from ._scans import TYPICAL_MOTION, MovingPair, own_stream, positive, scan_table

# The order of a mission's five parameters; pairs are north and east.
_PLACE, _MOTION, _PARALLAX = slice(0, 2), slice(2, 4), 4


@dataclass(frozen=True)
class _Solution:
    """A mission's five parameters in mas and years, with each coordinate at its central epoch."""

    epoch: Array
    values: Array
    covariance: Array
    scans: ScanObservations


def _design(pattern: Pattern, epoch: Array) -> Array:
    direction = np.column_stack([np.cos(pattern.angle), np.sin(pattern.angle)])
    return np.column_stack([direction, direction * (pattern.time[:, None] - epoch), pattern.factor])


def _solve(pair: MovingPair, survey: Survey, error: float, rng: np.random.Generator) -> _Solution:
    """Scan the pair so well that its proper motion has this error, and fit it as a single star."""
    pattern = scans_of(survey, pair.orbit.coord, rng)
    design = _design(pattern, np.full(2, survey.reference_epoch))
    inverse = np.linalg.inv(design.T @ design)
    variance = np.diag(inverse)[_MOTION]
    scan_error = error / np.sqrt(variance.mean())
    # At its central epoch, a coordinate is uncorrelated with its proper motion.
    epoch = survey.reference_epoch - np.diag(inverse[_PLACE, _MOTION]) / variance
    position = pair.along(pattern, GAIA_DR3.reference_epoch)
    position += scan_error * rng.standard_normal(len(position))
    estimator = np.linalg.pinv(_design(pattern, epoch))
    return _Solution(
        epoch,
        estimator @ position,
        scan_error**2 * estimator @ estimator.T,
        scan_table(pair.orbit, pattern, position, scan_error, survey.reference_epoch),
    )


def _long_term(early: _Solution, late: _Solution) -> tuple[Array, Array]:
    """The change of place over the time between the missions, and its covariance."""
    baseline = late.epoch - early.epoch
    covariance = (early.covariance + late.covariance)[_PLACE, _PLACE]
    motion = (late.values - early.values)[_PLACE] / baseline
    return motion, covariance / np.outer(baseline, baseline)


def observe_proper_motions(
    orbit: Orbit,
    *,
    mass_ratio: float,
    parallax: u.Quantity,
    flux_ratio: float = 0,
    proper_motion: u.Quantity = TYPICAL_MOTION,
    radial_velocity: u.Quantity | None = None,
    hipparcos_error: u.Quantity = 0.85 * MAS_YR,
    gaia_error: u.Quantity = 0.03 * MAS_YR,
    keep_scans: bool = False,
    rng: int | np.random.Generator | None = None,
) -> ProperMotionObservations:
    """Measure the three proper motions that the Hipparcos-Gaia catalogue would list for a pair.

    Hipparcos and Gaia DR3 each scan the photocentre, as in `observe_scans`, and a single star's
    five parameters are fitted to each mission's scans. The two fits give the proper motions, the
    central epochs, the errors and the correlations, and their positions give the long-term motion.

    Parameters
    ----------
    orbit : `~astrobinary.Orbit`
        The true relative orbit. Whether its node is folded makes no difference here.
    mass_ratio : float
        The secondary's mass over the primary's.
    parallax : `~astropy.units.Quantity`
        The true parallax. The table has it with independent noise of the size of Gaia's error, and
        without the bias that an orbit gives to a real one.
    flux_ratio : float, optional
        The secondary's light over the primary's.
    proper_motion : `~astropy.units.Quantity`, optional
        That of the barycentre at 2016.0, in RA (times cos δ) and in Dec.
    radial_velocity : `~astropy.units.Quantity`, optional
        That of the barycentre. If it is given, the proper motions hold the perspective
        acceleration, and the table has this velocity to allow for it.
    hipparcos_error, gaia_error : `~astropy.units.Quantity`, optional
        The root mean square of a mission's two errors of proper motion, which sets the noise of
        its scans. The defaults are about the medians of the catalogue.
    keep_scans : bool, optional
        Whether the table carries the times and angles of the scans, for a fit to use.
    rng : int or `numpy.random.Generator`, optional
        The seed of the scans and their noise, which are independent of other simulated data.

    Returns
    -------
    `~astrobinary.ProperMotionObservations`
        Proper motions and a parallax, named as simulated.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import simulate
    >>> motions = simulate.observe_proper_motions(
    ...     simulate.model_binary(), mass_ratio=0.5, parallax=40 * u.mas, rng=0
    ... )
    >>> len(motions)
    3
    """
    pair = MovingPair.checked(
        orbit, mass_ratio, flux_ratio, parallax, proper_motion, radial_velocity
    )
    stream = own_stream(rng, "proper motions")
    early = _solve(pair, HIPPARCOS, positive(hipparcos_error, MAS_YR, "hipparcos_error"), stream)
    late = _solve(pair, GAIA_DR3, positive(gaia_error, MAS_YR, "gaia_error"), stream)
    own = [(each.values[_MOTION], each.covariance[_MOTION, _MOTION]) for each in (early, late)]
    motion, covariance = map(np.array, zip(own[0], _long_term(early, late), own[1], strict=True))
    error = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    north_epoch, east_epoch = np.transpose([early.epoch, late.epoch]) * u.yr
    table = ProperMotionObservations.from_proper_motions(
        pm_ra=motion[:, 1] * MAS_YR,
        pm_dec=motion[:, 0] * MAS_YR,
        pm_ra_error=error[:, 1] * MAS_YR,
        pm_dec_error=error[:, 0] * MAS_YR,
        correlation=covariance[:, 0, 1] / error.prod(axis=1),
        ra_epoch=east_epoch,
        dec_epoch=north_epoch,
        name=simulated_name(orbit),
        coord=orbit.coord,
        radial_velocity=radial_velocity,
        hipparcos_scans=early.scans if keep_scans else None,
        gaia_scans=late.scans if keep_scans else None,
    )
    parallax_error = np.sqrt(late.covariance[_PARALLAX, _PARALLAX])
    if (measured := stream.normal(pair.parallax, parallax_error)) > 0:
        table.parallax, table.parallax_error = measured * u.mas, parallax_error * u.mas
    else:
        message = "Noise made the parallax negative, so the table has none; lower gaia_error."
        warnings.warn(message, DataWarning, stacklevel=2)
    return table
