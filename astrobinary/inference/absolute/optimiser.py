"""The optimiser for fits with absolute astrometry."""

import numpy as np

from ..._core.typing import Array
from ...kernel.terms import ANEW, FLAT_CURVATURE, FROM_ANGLES, FROM_START
from ..draws import Draws
from ..joint.equations import PositionState, Rows, VelocityState
from ..noise.base import Weighting
from ..search.peaks import Peaks
from ..search.steps import (
    DIFFERENCE_STEP,
    FIRST_REWEIGHTINGS,
    LevenbergMarquardt,
    solve_normal,
    with_derivatives,
)
from .model import LATITUDE, NODE, PARALLAX, TILT, AbsoluteModel, Scales
from .terms import Problem, coefficients_of

_FIRST_TILTS = (-0.6, 0.6)  # i = 57° and 123°


class AbsoluteOptimiser(LevenbergMarquardt):
    """Finds peaks of a ``model``, with a ``roughness`` of the orbit's size added to the errors.

    The ``weight`` and ``sign`` of its peaks run over any velocities and then any positions.
    """

    def __init__(self, model: AbsoluteModel, roughness: float = 0.0) -> None:
        super().__init__(model.prior, model.span)
        self.model, self._rows = model, model.velocity_count
        _, _, chi2 = model.astrometry.single_star
        self._weight = 1 / (1 + roughness**2 * chi2 / model.astrometry.count)
        if model.spectra:
            self._floor = (roughness * model.spectra.velocities.spread) ** 2
        if positions := model.positions:
            self._data = positions.widen(positions.projections, roughness)

    def start(self, orbits: Array, swaps: Array | None = None, flips: Array | None = None) -> Peaks:
        """Trial solutions at ``orbits``, with the given signs of the velocities and positions."""
        model, count = self.model, orbits.shape[1]
        sign = np.ones((count, self._rows + (len(self._data) if model.positions else 0)))
        sign[:, : self._rows] = 1 if swaps is None else swaps
        sign[:, self._rows :] = 1 if flips is None else flips
        terms = np.zeros((count, len(model.terms)))
        terms[:, PARALLAX] = np.log(max(model.astrometry.single_star[:2]))
        jitter = np.zeros(0)
        if spectra := model.spectra:
            jitter = np.log(spectra.noise.typical(spectra.velocities.spread) / 10)
        noise = model.positions.noise.start if model.positions else np.zeros(0)
        rest = (np.tile(v, (count, 1)) for v in (np.zeros(len(model.zero_points)), jitter, noise))
        draws = model.draws(self.prior.clip(orbits), terms, *rest)
        return self._evaluate(draws, np.ones_like(sign), sign, np.zeros(count), ANEW)

    def restart(self, peaks: Peaks) -> Peaks:
        """Peaks of a slightly different model, or with changed angles, as starting points."""
        return self._evaluate(peaks.draws, peaks.weight, peaks.sign, peaks.chi2, FROM_ANGLES)

    def at(self, peaks: Peaks, orbits: Array) -> Peaks:  # noqa: D102
        draws = Draws(peaks.draws.names, np.vstack([orbits, peaks.draws.values[3:]]))
        return self._evaluate(draws, peaks.weight, peaks.sign, peaks.chi2, FROM_START)

    def _units(self, peaks: Peaks) -> Array:
        units = np.ones((len(peaks), 3))
        units[:, 0] += (peaks.draws["frequency"] * self.model.span) ** 2
        return units

    def _astrometry(self, stepped: Array) -> Rows:
        data = self.model.astrometry
        design = data.design(stepped, self.model.epoch)
        parallax = np.broadcast_to(data.by_parallax[None, :, None], (1, *design.shape[1:]))
        design, derivatives = with_derivatives(np.concatenate([design, parallax]))
        value = np.tile(data.value, (len(design), 1))
        return Rows(design, derivatives, np.full_like(value, self._weight), value)

    def _evaluate(self, draws: Draws, weight: Array, sign: Array, chi2: Array, how: int) -> Peaks:
        """Solve for the terms and the noise at each orbit, and find the slope and the curvature.

        ``how`` says how much of the old terms is trusted.
        """
        model, orbits, n = self.model, draws.orbits, self._rows
        arc, point = self._coordinates(orbits)
        stepped = self._stepped(arc, point)
        scales, astrometry = Scales.of(orbits), self._astrometry(stepped)
        sky, velocities, positions = astrometry.quadratic(), None, None
        if model.spectra:
            own = weight[:, :n], sign[:, :n]
            velocities = VelocityState(model.spectra, stepped, self._floor, draws, *own)
        if model.positions:
            old = Weighting(draws.select(model.position_noise), weight[:, n:], sign[:, n:])
            positions = PositionState(model.positions.noise, self._data, stepped, old, chi2)
            positions.linearise(None if how == ANEW else draws.constants.T)
        states = [state for state in (positions, velocities) if state]

        terms = draws.select(model.terms).T
        for done in range(1 if how == FROM_START else FIRST_REWEIGHTINGS):
            problem = Problem(model, scales, [sky, *(state.rows.quadratic() for state in states)])
            if how == ANEW and not done:
                terms = _first_terms(problem, terms)
            else:
                terms = problem.solve(terms, how=FROM_START if done else how)[0]
            coefficients = coefficients_of(model, scales, terms)
            for state, values in zip(states, coefficients[1:], strict=True):
                state.reweight(values, how != FROM_START and not done)

        rows = [astrometry, *(state.rows for state in states)]
        reduced = _normal_equations(model, terms, Scales.of(stepped), rows)
        misfit = self._weight * ((astrometry.value - astrometry.model(coefficients[0])) ** 2).sum(1)
        misfit += (_mass_residuals(model, scales, terms) ** 2).sum(axis=1)
        score = model.log_rarity(orbits, scales, terms) + model.log_prior(scales, terms)
        score += sum(state.score for state in states) - misfit / 2
        zero = jitter = noise = weight = sign = np.zeros((len(terms), 0))
        if velocities:
            zero, jitter = velocities.zero, velocities.log_jitter
            weight, sign = velocities.precision, velocities.sign
        if positions:
            new, chi2, noise = positions.weighting, positions.chi2, positions.weighting.parameters.T
            weight, sign = np.hstack([weight, new.weight]), np.hstack([sign, new.sign])
        return Peaks(
            draws=model.draws(orbits, _folded(model, terms), zero, jitter, noise),
            arc=arc,
            point=point.T,
            score=np.nan_to_num(score, nan=-1e300),
            curvature=self._curvature(np.nan_to_num(reduced[:, :3, :3])),
            slope=np.nan_to_num(reduced[:, :3, 3]),
            chi2=chi2,
            weight=weight,
            sign=sign,
        )


def _folded(model: AbsoluteModel, terms: Array) -> Array:
    """With the angles in one turn. Without velocities, half a turn of both changes nothing."""
    terms = terms.copy()
    if not model.spectra:
        terms[:, [NODE, LATITUDE]] -= np.pi * np.floor(terms[:, NODE, None] / np.pi)
    terms[:, [NODE, LATITUDE]] %= 2 * np.pi
    return terms


def _mass_residuals(model: AbsoluteModel, scales: Scales, terms: Array) -> Array:
    """Of the priors on the masses, over their errors; as if they were Gaussian in the log."""
    pairs = zip(model.log_masses(scales, terms), model.mass_priors, strict=True)
    rows = [(np.log(mean) - log_mass) * mean / std for log_mass, (mean, std, _) in pairs]
    return np.reshape(rows, (-1, len(terms))).T


def _normal_equations(model: AbsoluteModel, terms: Array, at: Scales, rows: list[Rows]) -> Array:
    """The normal matrix of (three coordinates, residual) with the terms free.

    ``at`` is of the orbits, and of each with a step in each coordinate.
    """
    size, count = terms.shape
    steps = DIFFERENCE_STEP * np.eye(4 + count, count, -4)
    moved = (terms + steps[:, None]).reshape(-1, count)
    scales = Scales(*(np.append(each, np.tile(each[:size], count)) for each in vars(at).values()))

    def linearised(values: Array) -> tuple[Array, Array]:
        """The values, and their derivatives: (orbit, coordinate or term, value)."""
        values = values.reshape(4 + count, size, -1).transpose(1, 0, 2)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / DIFFERENCE_STEP

    normal = np.zeros((size, 4 + count, 4 + count))
    for data, each in zip(rows, coefficients_of(model, scales, moved), strict=True):
        values, slopes = linearised(each)
        normal += data.normal(values, slopes[:, 3:].mT, slopes[:, :3])
    if model.mass_priors:
        values, slopes = linearised(_mass_residuals(model, scales, moved))
        columns = np.hstack([-slopes, values[:, None]])
        normal += columns @ columns.mT
    slope = linearised(model.log_prior(scales, moved))[1][..., 0]
    normal[:, :-1, -1] += slope
    own, kept = normal[:, 3:-1, 3:-1] + FLAT_CURVATURE * np.eye(count), [0, 1, 2, -1]
    cross = normal[:, 3:-1, kept]
    return normal[:, kept][:, :, kept] - cross.mT @ solve_normal(own, cross)


def _first_terms(problem: Problem, terms: Array) -> Array:
    """The best of starts on both sides of edge-on, and at either node."""
    astrometry = problem.model.astrometry
    if not astrometry.given_parallax:
        # An orbit can spoil a single star's parallax, or make it negative.
        parallax = problem.quadratics[0].least()[:, 4]
        terms[:, PARALLAX] = np.log(np.maximum(parallax, astrometry.single_star[1]))
    trials = []
    for tilt in _FIRST_TILTS:
        terms[:, TILT] = tilt
        trials.append(problem.solve(terms, how=ANEW)[0])
    better = problem.cost(trials[0]) <= problem.cost(trials[1])
    return np.where(better[:, None], *trials)
