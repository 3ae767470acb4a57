"""The posterior of an orbit given absolute astrometry, and perhaps positions and velocities.

With B the secondary's share of the mass and β its share of the light, the photocentre moves as
-(B - β) times the relative orbit. Beyond (P, e, phase) the orbit has its *terms*, each of which may
take any real value: the logits of β over its ceiling and of B, where those are fitted; the logs of
the parallax and of the separation in space at the reference epoch; Ω; the *tilt*, ln tan(i / 2);
and u, the argument of latitude at that epoch.

Where nothing tells the two stars' orbits apart, B is not fitted, and the separation is that of the
photocentre from the centre of mass.
"""

# ruff: noqa: D102 (the base class describes some methods)

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._core.typing import Array
from ...kernel.terms import Setup
from ..datasets.velocities import PRIMARY
from ..draws import Draws
from ..joint.model import HEAVIEST, JointModel, Model, log_rarity, place_at_epoch, speed_per_au
from ..parameters import FITTED_CONSTANTS, SEMIAMPLITUDES
from ..workers import Workers
from .astrometry import Astrometry

#: Where the last five terms stand.
PARALLAX, RADIUS, NODE, TILT, LATITUDE = range(-5, 0)
SHARE = PARALLAX - 1
#: The prior is uniform in ln B down to this, a tenth of a Jupiter beside the Sun, and then in B.
LEAST_SHARE = 1e-4

_GEOMETRY = ("log_parallax", "log_radius", "node", "tilt", "latitude")
# What K1, K2 and their sum have of K1 + K2, as a constant and a factor on B.
_PARTS = dict(zip(SEMIAMPLITUDES, [(0.0, 1.0), (1.0, -1.0), (1.0, 0.0)], strict=True))


def log_sine(tilt: Array) -> Array:
    """The log of sin i."""
    return np.log(2) - np.abs(tilt) - np.log1p(np.exp(-2 * np.abs(tilt)))


def local_constants(terms: Array) -> Array:
    """Of the relative orbit, north + i east for the two functions of the basis; (orbit, 2)."""
    size, latitude = np.exp(terms[:, RADIUS] + 1j * terms[:, NODE]), terms[:, LATITUDE]
    cosine, sine, tilt = size * np.cos(latitude), size * np.sin(latitude), np.tanh(terms[:, TILT])
    return np.column_stack([cosine - 1j * tilt * sine, -1j * tilt * cosine - sine])


@dataclass(frozen=True)
class Scales:
    """What turns the separation at the reference epoch, in au, into a speed and a mass."""

    #: The logs of (K1 + K2) / sin i in km/s, and of the total mass in suns, for one au.
    log_speed: Array
    log_mass: Array

    @classmethod
    def of(cls, orbits: Array) -> "Scales":
        """For each orbit."""
        log_size = -np.log(np.abs(place_at_epoch(orbits)))
        return cls(np.log(speed_per_au(orbits)) + log_size, 3 * log_size + 2 * np.log(orbits[0]))

    def speed(self, terms: Array) -> Array:
        """The log of K1 + K2."""
        return self.log_speed + terms[:, RADIUS] - terms[:, PARALLAX] + log_sine(terms[:, TILT])

    def mass(self, terms: Array) -> Array:
        """The log of the total mass; of the mass function, if B is not fitted."""
        return self.log_mass + 3 * (terms[:, RADIUS] - terms[:, PARALLAX])


@dataclass(frozen=True, kw_only=True, eq=False)
class AbsoluteModel(JointModel):
    """The prior is uniform in log P, log a, log B, cos i, the angles, the parallax and any free β.

    A prior that is uniform in B would favour large separations along the line of sight, and so
    heavy companions, wherever only an acceleration is measured.
    """

    astrometry: Astrometry
    #: The model of the velocities alone.
    spectra: Model | None

    @cached_property
    def _times(self) -> Array:
        times = [self.astrometry.time]
        if self.positions:
            times.append(self.positions.measures.time)
        if self.spectra:
            times.append(self.spectra.velocities.time)
        return np.concatenate(times)

    @property
    def first_epoch(self) -> float:
        """Of all the measures."""
        return float(self._times.min())

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self._times))

    @property
    def velocity_count(self) -> int:
        return self.spectra.velocity_count if self.spectra else 0

    @property
    def amplitudes(self) -> tuple[str, ...]:
        """The names of the semi-amplitudes that are measured."""
        return self.spectra.amplitudes if self.spectra else ()

    @cached_property
    def parts(self) -> Array:
        """For each of those, its constant share of K1 + K2 and the factor on B."""
        return np.array([_PARTS[name] for name in self.amplitudes]).reshape(-1, 2)

    @cached_property
    def weighs_both(self) -> bool:
        """Whether the data and the priors give each star's mass."""
        other_star = self.spectra and self.spectra.measured != [PRIMARY]
        return bool(self.positions or other_star or self.mass_priors)

    @cached_property
    def fits_share(self) -> bool:
        """Whether B is fitted: light from the secondary parts the photocentre from the primary."""
        return self.weighs_both or bool(self.spectra and self.prior.light_share)

    @cached_property
    def fits_light(self) -> bool:
        """Whether β is fitted. A secondary that shows its lines is not dark."""
        return self.prior.light_share is None and len(self.amplitudes) == 2

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The names of the orbit's terms."""
        logits = {"light_logit": self.fits_light, "share_logit": self.fits_share}
        return *(name for name, fitted in logits.items() if fitted), *_GEOMETRY

    @property
    def fitted(self) -> int:
        """How many elements the measures must give."""
        return 3 + len(self.terms) - len(self.mass_priors) - self.prior.fixed_elements

    @cached_property
    def mass_priors(self) -> list[tuple[float, float, bool]]:
        """The mean and the standard deviation of each, and whether it is of the primary alone."""
        total = [(*self.prior.mass.gaussian, False)] if self.prior.mass else []
        return [*total, (*self.prior.primary_mass, True)] if self.prior.primary_mass else total

    @property
    def own_elements(self) -> bool:
        """Whether the elements are the photocentre's own: scans say nothing of the secondary."""
        return not (self.spectra or self.fits_share)

    @cached_property
    def setup(self) -> Setup:
        """What the kernel needs to know."""
        spectra, positions = self.spectra, self.positions
        return Setup(
            fits_light=self.fits_light,
            fits_share=self.fits_share,
            own_elements=self.own_elements,
            has_positions=bool(positions),
            gives_angles=not positions or positions.projections.count >= FITTED_CONSTANTS,
            light=(self.prior.light_share or 0.0) * self.fits_share,
            least_share=LEAST_SHARE,
            noise=spectra.noise.knee.min() if spectra else self.astrometry.noise_level,
            log_heaviest=np.log(HEAVIEST),
            masses=self.mass_priors,
            parts=self.parts,
        )

    def share(self, terms: Array) -> Array:
        """B."""
        return scipy.special.expit(terms[:, SHARE]) if self.fits_share else np.ones(len(terms))

    def light(self, terms: Array) -> Array:
        """β. If fitted it is below a half, or below B when no positions tell the sides apart."""
        if self.fits_light:
            return scipy.special.expit(terms[:, 0]) * (0.5 if self.positions else self.share(terms))
        return np.full(len(terms), self.setup.light)

    def reflex(self, terms: Array) -> Array:
        """The photocentre's offset over the secondary's."""
        return np.ones(len(terms)) if self.own_elements else self.light(terms) - self.share(terms)

    def semiamplitudes(self, scales: Scales, terms: Array) -> Array:
        """Shape (orbit, amplitude)."""
        parts = self.parts[:, 0] + self.parts[:, 1] * self.share(terms)[:, None]
        return parts * np.exp(scales.speed(terms))[:, None]

    def log_masses(self, scales: Scales, terms: Array) -> list[Array]:
        """Those that the `mass_priors` are of."""
        total = scales.mass(terms)
        return [
            total + scipy.special.log_expit(-terms[:, SHARE]) if primary else total
            for _, _, primary in self.mass_priors
        ]

    def log_prior(self, scales: Scales, terms: Array) -> Array:
        """The density of the terms, but for the factors that bound the masses."""
        total = 2 * log_sine(terms[:, TILT]) + terms[:, PARALLAX]
        if self.fits_share:
            total += scipy.special.log_expit(terms[:, SHARE]) + scipy.special.log_expit(
                -terms[:, SHARE]
            )
            total -= np.log(self.share(terms) + LEAST_SHARE)
        if self.fits_light:
            total += scipy.special.log_expit(terms[:, 0]) + scipy.special.log_expit(-terms[:, 0])
        if not (self.positions or self.mass_priors):
            # Below the noise the prior is uniform in the size, and not in its log.
            size = scales.speed(terms) if self.spectra else terms[:, RADIUS]
            total += scipy.special.log_expit(size - np.log(self.setup.noise))
        return total

    def log_rarity(self, orbits: Array, scales: Scales, terms: Array) -> Array:
        """The log of the factor against impossible masses, and stars that would collide."""
        assert self.prior.periods
        return log_rarity(orbits, np.exp(scales.mass(terms).clip(max=99)), self.prior.periods[0])

    def draws(self, orbits: Array, terms: Array, zero: Array, jitter: Array, noise: Array) -> Draws:
        """From their parts, of which all but the ``orbits`` have a row for each draw."""
        names = *self.terms, "inclination", *self.amplitudes, *self.nuisance, *self.position_noise
        inclination = 2 * np.arctan(np.exp(terms[:, TILT, None]))
        speeds = self.semiamplitudes(Scales.of(orbits), terms)
        rest = np.hstack([terms, inclination, speeds, zero, jitter, noise]).T
        return Draws.of(orbits, local_constants(terms).view(float).T, names, rest)

    @property
    def zero_points(self) -> tuple[str, ...]:
        """The names of those of the velocities."""
        return self.spectra.zero_points if self.spectra else ()

    @property
    def jitters(self) -> tuple[str, ...]:
        """The names of their logarithms."""
        return self.spectra.noise.parameters if self.spectra else ()

    @property
    def nuisance(self) -> tuple[str, ...]:
        """Both."""
        return *self.zero_points, *self.jitters

    def coefficients(self, draws: Draws) -> Array:
        """Those of the astrometry, a column for each draw."""
        reflex = self.reflex(draws.select(self.terms).T)
        return np.vstack([draws.constants * reflex, np.exp(draws["log_parallax"])])

    def astrometric_chi_square(self, draws: Draws) -> Array:
        """Of each draw."""
        return self.astrometry.chi_square(draws.orbits, self.coefficients(draws), self.epoch)

    def log_likelihood(self, draws: Draws, workers: Workers) -> Array:
        """Of all the measures, with the priors of their noise models."""
        total = self.astrometry.log_likelihood(self.astrometric_chi_square(draws))
        for data in (self.spectra, self.positions):
            if data:
                total += data.log_likelihood(draws, workers)
        return total

    def log_density(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        terms, scales = draws.select(self.terms).T, Scales.of(draws.orbits)
        broad = self.prior.log_eccentricity(draws["eccentricity"]) + self.log_prior(scales, terms)
        narrow = self.log_likelihood(draws, workers)
        logs = self.log_masses(scales, terms)
        for log_mass, (mean, std, _) in zip(logs, self.mass_priors, strict=True):
            narrow += log_mass - ((np.exp(log_mass.clip(max=99)) - mean) / std) ** 2 / 2
        return broad + self.log_rarity(draws.orbits, scales, terms), narrow
