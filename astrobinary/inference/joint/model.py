"""The posterior of an orbit given velocities, and perhaps positions and a parallax.

Beyond (P, e, phase) the orbit has its *terms*: the semi-amplitudes, then, with positions, the log
of the separation in space at the reference epoch, Ω and i, and last u, the argument of latitude
ν + ω at that epoch. Unlike ω, u is well determined on a short arc and for a circular orbit.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..datasets.base import DAY, Dataset
from ..datasets.perspective import AU_PER_YEAR
from ..datasets.velocities import LOADINGS, PRIMARY, RELATIVE, SECONDARY, Velocities
from ..draws import Draws
from ..elements import elliptical_coordinates
from ..noise.jitter import SWAP_SHARES, Jitter
from ..parameters import SEMIAMPLITUDES
from ..prior import Prior
from ..workers import Workers

#: In χ², 3.5 standard deviations: a parallax that costs more is not used.
PARALLAX_CONFLICT = 12.0
SKY = ("log_radius", "node", "inclination")

# Solar masses. The prior falls as the inverse square of any larger M sin³ i, since a drift in
# velocity would otherwise be fitted as well by a million suns as by one.
HEAVIEST = 200.0
# It also falls steeply once periastron is as close as a circular orbit of this period, or of half
# the shortest that is allowed. Otherwise a brief enough passage would fit any one wrong velocity.
_COLLISION = 0.1 * DAY
EXACT_PARALLAX = 1e-5  # the relative error that stands for none


def speed_per_au(orbits: Array) -> Array:
    """K1 + K2 in km/s, for an a sin i of one astronomical unit."""
    frequency, e, _ = orbits
    return 2 * np.pi * AU_PER_YEAR * frequency / np.sqrt((1 - e) * (1 + e))


def least_mass(orbits: Array, speed: Array) -> Array:
    """M sin³ i in solar masses, for a ``speed`` K1 + K2; for K1 it is the mass function."""
    return (speed / speed_per_au(orbits)) ** 3 * orbits[0] ** 2


def place_at_epoch(orbits: Array) -> Array:
    """X + iY at the reference epoch: r / a, turned by the true anomaly."""
    x, y = elliptical_coordinates(orbits[2], orbits[1])
    return x + 1j * y


def local_constants(terms: Array) -> Array:
    """As complex numbers, north + i east, for the two functions of the basis; shape (orbit, 2)."""
    log_radius, node, inclination, latitude = terms.T[-4:]
    cosine, sine, tilt = np.cos(latitude), np.sin(latitude), 1j * np.cos(inclination)
    size = np.exp(log_radius + 1j * node)
    return np.column_stack([size * (cosine + tilt * sine), size * (tilt * cosine - sine)])


def log_rarity(orbits: Array, mass: Array, shortest: float) -> Array:
    """The log of the factor against an impossible ``mass``, and stars that would collide."""
    closest = min(_COLLISION, shortest / 2) * orbits[0] / (1 - orbits[1]) ** 1.5
    return -np.log1p((mass / HEAVIEST) ** 2) - np.log1p(closest**6)


@dataclass(frozen=True, kw_only=True, eq=False)
class JointModel(ABC):
    """Data of several kinds with their noise models, and the prior. It is immutable."""

    positions: Dataset | None
    prior: Prior
    #: The zero of time.
    epoch: float

    @property
    @abstractmethod
    def span(self) -> float:
        """Of all the epochs, in years."""

    @property
    @abstractmethod
    def velocity_count(self) -> int:
        """The rows of velocities, which come before the positions in the weights of a peak."""

    @property
    def position_noise(self) -> tuple[str, ...]:
        """The names of the parameters of the positions' noise model."""
        return self.positions.noise.parameters if self.positions else ()

    @abstractmethod
    def log_density(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        """In (ln P, e, M) and everything else: the broad priors, and what narrows them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(JointModel):
    """Velocities, alone or with positions.

    The prior is uniform in log P, log a, cos i, the angles and the zero points. The
    semi-amplitudes are uniform in the logarithm of their sum, down to the noise, and in each one's
    share of it.
    """

    noise: Jitter
    #: Whether the prior's parallax, and any prior on the mass, tie the velocities to the positions.
    tied: bool = False
    #: The probability that the stars are swapped in a spectrum.
    swap_share: float = SWAP_SHARES[0]

    @property
    def velocities(self) -> Velocities:
        """The rows."""
        return self.noise.data

    @property
    def velocity_count(self) -> int:  # noqa: D102
        return len(self.velocities)

    def with_split(self, split: bool) -> "Model":
        """With a zero point for each star, or one for both."""
        return replace(self, noise=replace(self.noise, data=replace(self.velocities, split=split)))

    @cached_property
    def span(self) -> float:
        """Of all the epochs, in years."""
        others = self.positions.measures.time if self.positions else np.zeros(0)
        return max(float(np.ptp(np.append(self.velocities.time, others))), 1e-9)

    @cached_property
    def measured(self) -> list[int]:
        """The components that have velocities."""
        return np.unique(self.velocities.component).tolist()

    @cached_property
    def amplitudes(self) -> tuple[str, ...]:
        """The names of the semi-amplitudes that are fitted."""
        if len(self.measured) > 1 or (self.tied and self.measured != [RELATIVE]):
            return SEMIAMPLITUDES[PRIMARY], SEMIAMPLITUDES[SECONDARY]
        return (SEMIAMPLITUDES[self.measured[0]],)

    @property
    def has_total(self) -> bool:
        """Whether they add up to K1 + K2."""
        return len(self.amplitudes) == 2 or self.measured == [RELATIVE]

    @cached_property
    def loading(self) -> Array:
        """What each row has of each of them; shape (row, amplitude)."""
        loading = LOADINGS[self.velocities.component]
        return loading if len(self.amplitudes) == 2 else np.sign(loading.sum(1, keepdims=True))

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The names of the orbit's terms."""
        return *self.amplitudes, *(SKY if self.positions else ()), "latitude"

    @cached_property
    def zero_points(self) -> tuple[str, ...]:
        """The names of the zero points, each less the ``centre`` of its rows."""
        return tuple(f"zero_point_{k}" for k in range(self.velocities.zero_points.shape[1]))

    @property
    def fitted(self) -> int:
        """How many elements the measures must give: a parallax gives one."""
        return 3 + len(self.terms) - self.tied - self.prior.fixed_elements

    def draws(self, orbits: Array, terms: Array, zero: Array, jitter: Array, noise: Array) -> Draws:
        """From their parts, of which all but the ``orbits`` have a row for each draw."""
        constants = np.zeros((len(terms), 4))
        if self.positions:
            constants = local_constants(terms).view(float)
        names = *self.terms, *self.zero_points, *self.noise.parameters, *self.position_noise
        return Draws.of(orbits, constants.T, names, np.hstack([terms, zero, jitter, noise]).T)

    @cached_property
    def _table(self) -> Array:
        data = self.velocities
        return self.noise.table(self.epoch, data.value - data.centre, swap_share=self.swap_share)

    def velocity_model(self, draws: Draws) -> Array:
        """The velocities of each draw, less the centres of the rows; shape (draw, row)."""
        data, latitude = self.velocities, draws["latitude"]
        p, q = kernel.velocity_basis(draws.orbits, data.time - self.epoch)
        curve = (
            self.loading
            @ draws.select(self.amplitudes)
            * (p * np.cos(latitude) + q * np.sin(latitude))
        )
        return (curve + data.zero_points @ draws.select(self.zero_points)).T

    def velocity_likelihood(self, draws: Draws, workers: Workers) -> Array:
        """The log likelihood of the velocities alone."""
        data, latitude = self.velocities, draws["latitude"]
        amplitude = self.loading[data.first_of_group] @ draws.select(self.amplitudes)
        terms = [
            amplitude * np.cos(latitude),
            amplitude * np.sin(latitude),
            data.zero_points[data.first_of_group] @ draws.select(self.zero_points),
            np.exp(2 * draws.select(self.noise.parameters))[self.noise.of_group],
        ]
        loop = partial(kernel.velocity_likelihood, rows=self._table, group=data.group)
        return workers.columns(loop, draws.orbits, np.stack(terms, axis=1), cost=2 * len(data))

    def log_likelihood(self, draws: Draws, workers: Workers) -> Array:
        """Of all the measures, with the priors of their noise models."""
        total = self.velocity_likelihood(draws, workers)
        total += self.noise.log_prior(draws.select(self.noise.parameters).T).sum(axis=1)
        return total + self.positions.log_likelihood(draws, workers) if self.positions else total

    def log_density(self, draws: Draws, workers: Workers) -> tuple[Array, Array]:
        """In (ln P, e, M) and everything else: the broad priors, and what narrows them."""
        orbits, speed = draws.orbits, draws.select(self.amplitudes).sum(axis=0)
        broad = self.prior.log_eccentricity(draws["eccentricity"]) + self.log_rarity(orbits, speed)
        broad -= len(self.amplitudes) * np.log(speed + self.noise.knee.min())
        narrow = self.log_likelihood(draws, workers)
        if self.positions:
            broad += np.log(np.sin(draws["inclination"]))
        if self.tied:
            logs = self.log_parallax_and_mass(orbits, draws.select(self.terms).T)
            for log_value, (mean, std) in zip(logs, self.ties, strict=False):
                narrow += log_value - ((np.exp(log_value.clip(max=99)) - mean) / std) ** 2 / 2
        return broad, narrow

    def log_rarity(self, orbits: Array, speed: Array) -> Array:
        """The log of the factor against impossible masses, and stars that would collide."""
        assert self.prior.periods
        return log_rarity(orbits, least_mass(orbits, speed), self.prior.periods[0])

    @cached_property
    def ties(self) -> list[tuple[float, float]]:
        """The mean and standard deviation of the parallax, and of the total mass if it has any."""
        if not (self.tied and self.prior.parallax):
            return []
        parallax, error = self.prior.parallax
        ties = [(parallax, max(error, EXACT_PARALLAX * parallax))]
        return [*ties, self.prior.mass.gaussian] if self.prior.mass else ties

    def log_parallax_and_mass(self, orbits: Array, terms: Array) -> Array:
        """Natural logarithms of those that the velocities and the positions give together."""
        speed = terms[:, : len(self.amplitudes)].sum(axis=1)
        in_au = np.log(speed / speed_per_au(orbits) / np.sin(terms[:, -2]))
        in_arcsec = terms[:, -4] - np.log(np.abs(place_at_epoch(orbits)))
        return np.array([in_arcsec - in_au, 3 * in_au + 2 * np.log(orbits[0])])
