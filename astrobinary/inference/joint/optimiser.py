"""The optimiser for velocities, alone or with positions."""

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..noise.base import Weighting
from ..search.peaks import Peaks
from ..search.steps import DIFFERENCE_STEP, FIRST_REWEIGHTINGS, LevenbergMarquardt, solve_normal
from .equations import PositionState, VelocityState
from .model import Model
from .terms import Problem, position_coefficients, velocity_coefficients


class JointOptimiser(LevenbergMarquardt):
    """Finds peaks of a ``model``, with a ``roughness`` of the orbit's size added to the errors.

    The ``weight`` and ``sign`` of its peaks run over the velocities and then the positions. A
    velocity's sign is -1 if the stars are certainly swapped.
    """

    def __init__(self, model: Model, roughness: float = 0.0) -> None:
        super().__init__(model.prior, model.span)
        self.model, self._rows = model, len(model.velocities)
        self._floor = (roughness * model.velocities.spread) ** 2
        if positions := model.positions:
            self._data = positions.widen(positions.projections, roughness)

    def start(self, orbits: Array, swaps: Array | None = None, flips: Array | None = None) -> Peaks:
        """Trial solutions at ``orbits``, with the given signs of the velocities and positions."""
        model, count = self.model, orbits.shape[1]
        sign = np.ones((count, self._rows + (len(self._data) if model.positions else 0)))
        sign[:, : self._rows] = 1 if swaps is None else swaps
        sign[:, self._rows :] = 1 if flips is None else flips
        terms = np.ones((count, len(model.terms)))
        # Errors as wide as a tenth of the velocities' range keep the most precise from deciding.
        jitter = np.log(model.noise.typical(model.velocities.spread) / 10)
        noise = model.positions.noise.start if model.positions else np.zeros(0)
        zero = np.zeros(len(model.zero_points))
        rest = (np.tile(values, (count, 1)) for values in (zero, jitter, noise))
        draws = model.draws(self.prior.clip(orbits), terms, *rest)
        return self._evaluate(draws, np.ones_like(sign), sign, np.zeros(count), "anew")

    def restart(self, peaks: Peaks) -> Peaks:
        """Peaks of a slightly different model, as starting points for this one."""
        model, old = self.model, peaks.draws

        def taken(names: tuple[str, ...], default: float) -> Array:
            rows = [
                old[name] if name in old.names else np.full(len(old), default) for name in names
            ]
            return np.reshape(rows, (-1, len(old))).T

        parts = model.terms, model.zero_points, model.noise.parameters, model.position_noise
        draws = model.draws(old.orbits, *map(taken, parts, (1.0, 0.0, 0.0, 0.0)))
        return self._evaluate(draws, peaks.weight, peaks.sign, peaks.chi2, "nearby")

    def at(self, peaks: Peaks, orbits: Array) -> Peaks:  # noqa: D102
        draws = Draws(peaks.draws.names, np.vstack([orbits, peaks.draws.values[3:]]))
        return self._evaluate(draws, peaks.weight, peaks.sign, peaks.chi2, None)

    def _units(self, peaks: Peaks) -> Array:
        units = np.ones((len(peaks), 3))
        units[:, 0] += (peaks.draws["frequency"] * self.model.span) ** 2
        return units

    def _evaluate(
        self, draws: Draws, weight: Array, sign: Array, chi2: Array, start: str | None
    ) -> Peaks:
        """Solve for the terms and the noise at each orbit, and find the slope and the curvature.

        ``start`` says whether the old terms are to be found "anew", or are of a model "nearby".
        """
        model, orbits, n = self.model, draws.orbits, self._rows
        arc, point = self._coordinates(orbits)
        stepped = self._stepped(arc, point)
        velocities = VelocityState(model, stepped, self._floor, draws, weight[:, :n], sign[:, :n])
        positions = None
        if model.positions:
            old = Weighting(draws.select(model.position_noise), weight[:, n:], sign[:, n:])
            positions = PositionState(model.positions.noise, self._data, stepped, old, chi2)
            positions.linearise(None if start == "anew" else draws.constants.T)

        def problem() -> Problem:
            sky = positions.rows.quadratic() if positions else None
            return Problem(model, orbits, velocities.rows.quadratic(), sky)

        terms = draws.select(model.terms).T
        if start == "anew":
            terms = _first_terms(problem(), terms)
        elif start:
            terms = problem().completed(terms)
        for done in range(FIRST_REWEIGHTINGS if start else 1):
            terms, first = problem().solve(terms)[0], bool(start and not done)
            velocities.reweight(velocity_coefficients(terms, len(model.amplitudes))[0], first)
            if positions:
                positions.reweight(position_coefficients(terms)[0], first)

        reduced = self._normal_equations(last := problem(), terms, stepped, velocities, positions)
        score = velocities.score - last.prior_cost(terms) / 2
        score += model.log_rarity(orbits, terms[:, : last.count].sum(axis=1))
        weight, sign, noise = velocities.precision, velocities.sign, np.zeros((len(terms), 0))
        if positions:
            new, chi2, score = positions.weighting, positions.chi2, score + positions.score
            weight, sign = np.hstack([weight, new.weight]), np.hstack([sign, new.sign])
            noise = new.parameters.T
        return Peaks(
            draws=model.draws(orbits, terms, velocities.zero, velocities.log_jitter, noise),
            arc=arc,
            point=point.T,
            score=np.nan_to_num(score, nan=-1e300),
            curvature=self._curvature(reduced[:, :3, :3]),
            slope=reduced[:, :3, 3],
            chi2=chi2,
            weight=weight,
            sign=sign,
        )

    def _normal_equations(
        self,
        problem: Problem,
        terms: Array,
        stepped: Array,
        velocities: VelocityState,
        positions: PositionState | None,
    ) -> Array:
        """The normal matrix of (three coordinates, residual) with the terms free."""
        normal = velocities.rows.normal(*velocity_coefficients(terms, problem.count))
        if positions:
            normal += positions.rows.normal(*position_coefficients(terms))
        if self.model.tied:
            residuals, by_terms = problem.tie_residuals(terms)
            moved = problem.tie_residuals(np.tile(terms, (4, 1)), stepped)[0]
            moved = moved.reshape(4, *residuals.shape)
            by_coordinates = (moved[0] - moved[1:]).transpose(1, 2, 0) / DIFFERENCE_STEP
            columns = np.dstack([by_coordinates, by_terms, residuals])
            normal += columns.mT @ columns
        own, kept = problem.bounded(problem.linearised(terms), terms), [0, 1, 2, -1]
        cross = np.dstack([normal[:, 3:-1, :3], own.vector])
        return normal[:, kept][:, :, kept] - cross.mT @ solve_normal(own.matrix, cross)


def _first_terms(problem: Problem, terms: Array) -> Array:
    """The best of starts on both sides of edge-on, and at either node."""
    if not problem.positions:
        return terms
    trials = []
    for inclination in (1.0, np.pi - 1.0):
        terms[:, -2] = inclination
        trials.append(problem.restart(terms, either_node=True))
    better = problem.cost(trials[0]) <= problem.cost(trials[1])
    return np.where(better[:, None], *trials)
