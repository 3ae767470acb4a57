"""The optimiser for fits with absolute astrometry."""

from dataclasses import replace

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..joint.equations import PositionState, Rows, VelocityState
from ..joint.optimiser import FIRST_REWEIGHTINGS
from ..noise.base import Weighting
from ..search.peaks import Peaks
from ..search.steps import DIFFERENCE_STEP, LevenbergMarquardt, solve_normal, with_derivatives
from .model import LATITUDE, NODE, PARALLAX, TILT, AbsoluteModel, Scales
from .terms import Problem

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
        # A secondary is mostly the fainter star.
        terms[:, 0] -= model.fits_light
        jitter = np.zeros(0)
        if spectra := model.spectra:
            jitter = np.log(spectra.noise.typical(spectra.velocities.spread) / 10)
        noise = model.positions.noise.start if model.positions else np.zeros(0)
        rest = (np.tile(v, (count, 1)) for v in (np.zeros(len(model.zero_points)), jitter, noise))
        draws = model.draws(self.prior.clip(orbits), terms, *rest)
        return self._evaluate(draws, np.ones_like(sign), sign, np.zeros(count), "anew")

    def restart(self, peaks: Peaks) -> Peaks:
        """Peaks of a slightly different model, or with changed angles, as starting points."""
        return self._evaluate(peaks.draws, peaks.weight, peaks.sign, peaks.chi2, "nearby")

    def at(self, peaks: Peaks, orbits: Array) -> Peaks:  # noqa: D102
        draws = Draws(peaks.draws.names, np.vstack([orbits, peaks.draws.values[3:]]))
        return self._evaluate(draws, peaks.weight, peaks.sign, peaks.chi2, None)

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

    def _evaluate(
        self, draws: Draws, weight: Array, sign: Array, chi2: Array, start: str | None
    ) -> Peaks:
        """Solve for the terms and the noise at each orbit, and find the slope and the curvature.

        ``start`` says whether the old terms are to be found "anew", or are of a model "nearby".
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
            positions.linearise(None if start == "anew" else draws.constants.T)
        states = [state for state in (positions, velocities) if state]

        def problem() -> Problem:
            others = (state and state.rows.quadratic() for state in (positions, velocities))
            return Problem(model, scales, sky, *others)

        terms = draws.select(model.terms).T
        if start == "anew":
            terms = _first_terms(problem(), terms)
        elif start:
            terms = problem().completed(terms)
        for done in range(FIRST_REWEIGHTINGS if start else 1):
            last = problem()
            terms = last.solve(terms)[0]
            for state, coefficients in zip(states, last.coefficients(terms)[1:], strict=True):
                state.reweight(coefficients, bool(start and not done))

        last, rows = problem(), [astrometry, *(state.rows for state in states)]
        reduced = _normal_equations(last, terms, Scales.of(stepped), rows)
        left = astrometry.value - astrometry.model(last.coefficients(terms)[0])
        score = model.log_rarity(orbits, scales, terms) - last.prior_cost(terms) / 2
        score += sum(state.score for state in states) - self._weight * (left**2).sum(axis=1) / 2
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


def _normal_equations(problem: Problem, terms: Array, stepped: Scales, rows: list[Rows]) -> Array:
    """The normal matrix of (three coordinates, residual) with the terms free."""
    moved, copies = replace(problem, scales=stepped), np.tile(terms, (4, 1))

    def drift(values: Array) -> Array:
        values = values.reshape(4, len(terms), -1)
        return (values[1:] - values[0]).transpose(1, 0, 2) / DIFFERENCE_STEP

    parts = zip(rows, problem.derivatives(terms), moved.coefficients(copies), strict=True)
    normal = np.sum([own.normal(*linear, drift(values)) for own, linear, values in parts], axis=0)
    if problem.model.mass_priors:
        residuals, by_terms = problem.mass_residuals(terms)
        columns = np.dstack([-drift(moved.mass_residuals(copies)[0]).mT, by_terms, residuals])
        normal += columns.mT @ columns
    own, kept = problem.linearised(terms), [0, 1, 2, -1]
    cross = np.dstack([normal[:, 3:-1, :3], own.vector])
    return normal[:, kept][:, :, kept] - cross.mT @ solve_normal(own.matrix, cross)


def _first_terms(problem: Problem, terms: Array) -> Array:
    """The best of starts on both sides of edge-on, and at either node."""
    if not problem.model.astrometry.given_parallax:
        # An orbit can spoil a single star's parallax, or make it negative.
        parallax, error = problem.astrometry.least()[:, 4], problem.model.astrometry.single_star[1]
        terms[:, PARALLAX] = np.log(np.maximum(parallax, error))
    trials = []
    for tilt in _FIRST_TILTS:
        terms[:, TILT] = tilt
        trials.append(problem.restart(terms, handicap=0))
    better = problem.cost(trials[0]) <= problem.cost(trials[1])
    return np.where(better[:, None], *trials)
