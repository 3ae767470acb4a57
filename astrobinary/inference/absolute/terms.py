"""The best terms of an orbit at given (P, e, phase), by Gauss-Newton steps.

Each kind of data is linear there in a few coefficients, and is summed up by a `Quadratic`.
Arrays have a row for each orbit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ..._core.typing import Array
from ..elements import campbell
from ..joint.model import HEAVIEST
from ..joint.terms import Quadratic
from .model import (
    LATITUDE,
    LEAST_SHARE,
    NODE,
    PARALLAX,
    RADIUS,
    SHARE,
    TILT,
    AbsoluteModel,
    Scales,
    local_constants,
)

_FLAT_CURVATURE = 0.5  # the inverse variance of a term that nothing determines
_LONGEST_STEP = 0.7  # in the angles and the tilt;
_LOG_STEP_FACTOR = 2.0  # the logs and the logits may move so many times as far
_NEAR = 0.15  # after a longer first step, other starting points are tried
_CONVERGED = 0.5  # in χ²: a step that gains less is the last
_MOST_STEPS = 7
# In χ²: a starting point on the other side of the node, or of edge-on, must be so much better.
_HANDICAP = 12.0
_LARGEST_START_TILT = 3.0  # i = 5.7°
_START_SHARES = LEAST_SHARE / 10, 0.98
_LARGEST_TERM = 40.0  # beyond it an exponential might overflow when squared

#: Some coefficients, of shape (orbit, coefficient), and their derivatives by the terms.
Linearised = tuple[Array, Array]


@dataclass(frozen=True)
class Problem:
    """What the data say of the terms at some orbits."""

    model: AbsoluteModel
    scales: Scales
    astrometry: Quadratic
    positions: Quadratic | None
    velocities: Quadratic | None

    def take(self, which: np.ndarray) -> "Problem":
        """At some of the orbits."""
        others = (data and data.take(which) for data in (self.positions, self.velocities))
        return Problem(self.model, self.scales.take(which), self.astrometry.take(which), *others)

    @property
    def _quadratics(self) -> list[Quadratic]:
        return [data for data in (self.astrometry, self.positions, self.velocities) if data]

    def coefficients(self, terms: Array) -> list[Array]:
        """Of the astrometry, and of any positions and any velocities."""
        model, constants = self.model, local_constants(terms).view(float)
        photocentre = constants * model.reflex(terms)[:, None]
        found = [np.column_stack([photocentre, np.exp(terms[:, PARALLAX])])]
        if model.positions:
            found.append(constants)
        if model.spectra:
            turn = np.exp(1j * terms[:, LATITUDE, None])
            found.append((model.semiamplitudes(self.scales, terms) * turn).view(float))
        return found

    def derivatives(self, terms: Array) -> list[Linearised]:
        """The same, with their derivatives."""
        model, (size, count) = self.model, terms.shape
        scale = np.exp(terms[:, RADIUS] + 1j * terms[:, NODE])
        turn, tilt = np.exp(1j * terms[:, LATITUDE]), np.tanh(terms[:, TILT])
        cosine, sine, tilting = scale * turn.real, scale * turn.imag, -1j * (1 - tilt**2)
        x, y = cosine - 1j * tilt * sine, -1j * tilt * cosine - sine
        sky = np.zeros((5, count, size))
        by_terms = (x, 1j * x, tilting * sine, y), (y, 1j * y, tilting * cosine, -x)
        for row, columns in zip((0, 2), by_terms, strict=True):
            for column, values in enumerate(columns, RADIUS):
                sky[row, column], sky[row + 1, column] = values.real, values.imag
        constants, share = sky[:4, RADIUS], model.share(terms)

        photocentre = sky * model.reflex(terms)
        photocentre[4, PARALLAX] = np.exp(terms[:, PARALLAX])
        if model.fits_share:
            photocentre[:4, SHARE] = -constants * (share * (1 - share))
        if model.fits_light:
            photocentre[:4, 0] = constants * (expit(terms[:, 0]) * expit(-terms[:, 0]))
        found = [(np.vstack([photocentre[:4, RADIUS], photocentre[4, PARALLAX]]), photocentre)]
        if model.positions:
            found.append((constants, sky[:4]))
        if model.spectra:
            whole = np.exp(self.scales.speed(terms)) * np.array([turn.real, turn.imag])
            parts = model.parts[:, :1] + model.parts[:, 1:] * share
            speeds = np.vstack(parts[:, None] * whole)
            moving = np.zeros((len(speeds), count, size))
            moving[:, RADIUS], moving[:, PARALLAX], moving[:, TILT] = (
                speeds,
                -speeds,
                -tilt * speeds,
            )
            moving[::2, LATITUDE], moving[1::2, LATITUDE] = -speeds[1::2], speeds[::2]
            if model.fits_share:
                change = model.parts[:, 1:] * (share * (1 - share))
                moving[:, SHARE] = np.vstack(change[:, None] * whole)
            found.append((speeds, moving))
        return [(values.T, by_terms.transpose(2, 0, 1)) for values, by_terms in found]

    def mass_residuals(self, terms: Array) -> Linearised:
        """Of the priors on the masses, over their errors; and the derivatives of the masses."""
        priors = self.model.mass_priors
        residuals = np.zeros((len(terms), len(priors)))
        derivatives = np.zeros((*residuals.shape, terms.shape[1]))
        for k, log_mass in enumerate(self.model.log_masses(self.scales, terms)):
            mean, std, primary = priors[k]
            residuals[:, k] = (np.log(mean) - log_mass) * mean / std
            derivatives[:, k, RADIUS], derivatives[:, k, PARALLAX] = 3 * mean / std, -3 * mean / std
            if primary:
                derivatives[:, k, SHARE] = -self.model.share(terms) * mean / std
        return residuals, derivatives

    def prior_cost(self, terms: Array) -> Array:
        """The part of `cost` that is not the measures'."""
        misfit = (self.mass_residuals(terms)[0] ** 2).sum(axis=1)
        return misfit - 2 * self.model.log_prior(self.scales, terms)

    def cost(self, terms: Array) -> Array:
        """χ², up to a constant."""
        pairs = zip(self._quadratics, self.coefficients(terms), strict=True)
        return sum((data.at(values) for data, values in pairs), self.prior_cost(terms))

    def linearised(self, terms: Array) -> Quadratic:
        """`cost` as a function of a step from ``terms``."""
        model, (size, count) = self.model, terms.shape
        matrix, vector = np.zeros((size, count, count)), np.zeros((size, count))
        for data, linear in zip(self._quadratics, self.derivatives(terms), strict=True):
            step = data.linearised(*linear)
            matrix += step.matrix
            vector += step.vector
        if model.mass_priors:
            residuals, derivatives = self.mass_residuals(terms)
            matrix += np.einsum("mki,mkj->mij", derivatives, derivatives)
            vector += np.einsum("mki,mk->mi", derivatives, residuals)
        diagonal, tilt = np.einsum("mii->mi", matrix), np.tanh(terms[:, TILT])
        diagonal *= 1 + 1e-12
        diagonal += _FLAT_CURVATURE
        diagonal[:, TILT] += 2 * (1 - tilt**2)
        vector[:, TILT] -= 2 * tilt
        vector[:, PARALLAX] += 1
        if model.fits_share:
            share = model.share(terms)
            vector[:, SHARE] += 1 - 2 * share - share * (1 - share) / (share + LEAST_SHARE)
        if model.fits_light:
            vector[:, 0] += 1 - 2 * expit(terms[:, 0])
        if not (model.positions or model.mass_priors):
            vector[:, RADIUS] += expit(-model.log_signal(self.scales, terms))
        if not model.positions:
            heavy = expit(2 * (self.scales.mass(terms) - np.log(HEAVIEST)))
            vector[:, RADIUS] -= 6 * heavy
            diagonal[:, RADIUS] += 9 * heavy
        return Quadratic(matrix, vector)

    def _step(self, terms: Array, free: int) -> tuple[Array, Array, Array, Array]:
        """New terms, the normal matrix, the gain in χ², and the length of the step."""
        whole = self.linearised(terms)
        quadratic = Quadratic(whole.matrix[:, :free, :free], whole.vector[:, :free])
        step, new = np.nan_to_num(quadratic.least()), terms.copy()
        factor = np.where(np.arange(free) - terms.shape[1] < NODE, _LOG_STEP_FACTOR, 1)
        length = np.abs(step / factor).max(axis=1)
        new[:, :free] += step / np.maximum(length / _LONGEST_STEP, 1)[:, None]
        gain = np.einsum("mi,mi->m", step, quadratic.vector)
        return new.clip(-_LARGEST_TERM, _LARGEST_TERM), quadratic.matrix, gain, length

    def solve(self, start: Array, held: int = 0) -> tuple[Array, Array]:
        """The best terms near ``start``, with its last few ``held``; and the rest's normal matrix.

        Each orbit's result depends on that orbit and its ``start`` alone.
        """
        free = start.shape[1] - held
        terms, matrix, gain, length = self._step(start, free)
        if len(far := np.flatnonzero((length > _NEAR) & (gain > _CONVERGED))):
            some = self.take(far)
            terms[far] = some.completed(start[far]) if held else some.restart(start[far])
        active = np.flatnonzero(gain > _CONVERGED)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            terms[active], matrix[active], gain, _ = self.take(active)._step(terms[active], free)
            active = active[gain > _CONVERGED]
        return terms, matrix

    def restart(self, start: Array, handicap: float = _HANDICAP) -> Array:
        """The best of a few starting points that need no iteration."""
        trials, sky = [start.copy()], self.positions or self.astrometry
        if (free := self._free_angles(sky, start)) is not None:
            trials.append(free)
            if self.velocities:
                trials.append(free + np.pi * np.eye(start.shape[1])[LATITUDE])
        if self.velocities:
            trials.append(trials[-1].copy() if self.positions else start.copy())
            trials[-1][:, LATITUDE] = self._latitude_of_velocities(start)
        done = np.array([self.completed(trial) for trial in trials])
        cost = np.array([self.cost(trial) for trial in done])
        if self.velocities:
            cost += handicap * (np.cos(done[..., LATITUDE] - start[:, LATITUDE]) < 0)
        if not self.positions:
            cost += handicap * (done[..., TILT] * start[:, TILT] < 0)
        return done[np.nan_to_num(cost, nan=np.inf).argmin(axis=0), range(len(start))]

    def _free_angles(self, sky: Quadratic, start: Array) -> Array | None:
        """With the i and u of one kind of data on the sky, if it is enough to give them."""
        if self.model.positions and self.model.positions.projections.count < 4:
            return None
        _, inclination, latitude, _ = campbell(sky.least().T[:4])
        tilt = np.log(np.tan(inclination / 2) + 1e-30).clip(
            -_LARGEST_START_TILT, _LARGEST_START_TILT
        )
        return np.column_stack([start[:, :TILT], tilt, latitude])

    def _latitude_of_velocities(self, start: Array) -> Array:
        """For the ratio of the semi-amplitudes in ``start``."""
        assert self.velocities
        parts = self.model.parts[:, 0] + self.model.parts[:, 1] * self.model.share(start)[:, None]
        columns = (parts[:, :, None, None] * np.eye(2)).reshape(-1, 2 * parts.shape[1], 2)
        cosine, sine = self.velocities.along(columns).least(1e-12).T
        return np.arctan2(sine, cosine)

    def completed(self, start: Array) -> Array:
        """The i, u, parallax and β of ``start``, with the other terms by linear least squares."""
        model, terms = self.model, start.copy()
        terms[:, RADIUS] = terms[:, NODE] = 0
        unit = local_constants(terms)
        columns = np.stack([unit.view(float), (1j * unit).view(float)], axis=2)
        if self.positions:
            size = self.positions.along(columns).least() @ [1, 1j]
        else:
            sky = self._given_parallax(terms).along(columns)
            size = sky.least() @ [1, 1j] * np.sign(model.reflex(terms))
        terms[:, RADIUS], terms[:, NODE] = np.log(np.abs(size) + 1e-15), np.angle(size)
        if self.positions:
            terms[:, SHARE] = self._best_share(terms)
            return terms
        terms[:, RADIUS] = 0
        radius, error = self._best_factor(self._orbital(terms), None, terms)
        terms[:, RADIUS] = np.log(np.maximum(radius, error / 3))
        if model.mass_priors:
            terms = self._with_mass(terms)
        return terms.clip(-_LARGEST_TERM, _LARGEST_TERM)

    def _given_parallax(self, terms: Array) -> Quadratic:
        """χ² of the photocentre's constants."""
        matrix, vector = self.astrometry.matrix, self.astrometry.vector
        parallax = np.exp(terms[:, PARALLAX, None])
        return Quadratic(matrix[:, :4, :4], vector[:, :4] - matrix[:, :4, 4] * parallax)

    def _orbital(self, terms: Array) -> list[Array]:
        """The coefficients of the photocentre's orbit, and of any velocities."""
        found = self.coefficients(terms)
        return [found[0][:, :4], found[-1]][: 2 if self.velocities else 1]

    def _best_factor(
        self, slopes: list[Array], bases: list[Array] | None, terms: Array
    ) -> tuple[Array, Array]:
        """The x for which `_orbital` is best as ``bases`` + x ``slopes``, and its error."""
        precision, pull = np.full((2, len(terms)), [[1e-30], [0]])
        for k, data in enumerate([self._given_parallax(terms), self.velocities][: len(slopes)]):
            assert data
            base = np.zeros_like(slopes[k]) if bases is None else bases[k]
            line = data.linearised(base, slopes[k][..., None])
            precision += np.abs(line.matrix[:, 0, 0])
            pull += line.vector[:, 0]
        return pull / precision, precision**-0.5

    def _best_share(self, terms: Array) -> Array:
        """The logit of B, with the relative orbit as it is."""
        ends = []
        for end in (-np.inf, np.inf):
            terms[:, SHARE] = end
            ends.append(self._orbital(terms))
        slopes = [whole - none for none, whole in zip(*ends, strict=True)]
        share, error = self._best_factor(slopes, ends[0], terms)
        return logit(np.maximum(share, np.minimum(error / 3, 0.1)).clip(*_START_SHARES))

    def _with_mass(self, terms: Array) -> Array:
        """With the primary's own orbit as it is, and a B that suits the first prior on a mass."""
        mean, _, primary = self.model.mass_priors[0]
        own = terms[:, RADIUS] + np.log(self.model.share(terms))
        # B³ is this ratio, times 1 - B if the mass is the primary's.
        ratio = np.exp(self.scales.mass(terms).clip(-99, 99)) * self.model.share(terms) ** 3 / mean
        share = np.cbrt(ratio)
        if primary:
            share = np.cbrt(ratio / (1 + share + ratio))
        share = share.clip(*_START_SHARES)
        terms[:, SHARE], terms[:, RADIUS] = logit(share), own - np.log(share)
        return terms
