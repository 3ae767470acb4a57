"""The optimiser for velocities, alone or with positions."""

from dataclasses import dataclass, replace

import numpy as np

from ... import kernel
from ..._core.typing import Array
from ..draws import Draws
from ..linear import Projections
from ..noise.base import Weighting
from ..search.peaks import Peaks
from ..search.steps import DIFFERENCE_STEP, LevenbergMarquardt, solve_normal, with_derivatives
from .model import Model
from .terms import Problem, Quadratic, position_coefficients, velocity_coefficients

_FIRST_REWEIGHTINGS = 3  # at a new starting point, whose weights are not yet known


@dataclass(frozen=True)
class Rows:
    """Weighted linear equations at each orbit, for one kind of data.

    ``design`` has shape (orbit, coefficient, row), and its ``derivatives`` by the three
    coordinates have one more axis before the coefficients. Any ``zero`` points are free.
    """

    design: Array
    derivatives: Array
    weight: Array
    value: Array
    zero: Array | None = None

    def zero_points(self, columns: Array) -> Array:
        """Those that best fit each of some ``columns``, of shape (orbit, column, row)."""
        assert self.zero is not None
        return (columns * self.weight[:, None]) @ self.zero / (self.weight @ self.zero)[:, None]

    def products(self, columns: Array) -> Array:
        """The weighted products of some columns, less what the zero points absorb."""
        if self.zero is not None:
            columns = columns - self.zero_points(columns) @ self.zero.T
        return (columns * self.weight[:, None]) @ columns.mT

    def quadratic(self) -> Quadratic:
        """χ² of the coefficients."""
        products = self.products(np.concatenate([self.design, self.value[:, None]], axis=1))
        return Quadratic(products[:, :-1, :-1], products[:, :-1, -1])

    def model(self, coefficients: Array) -> Array:
        """Without the zero points."""
        return (coefficients[:, None] @ self.design)[:, 0]

    def normal(self, coefficients: Array, by_terms: Array) -> Array:
        """The products of the derivatives by (coordinates, terms), and of the residual."""
        by_coordinates = (coefficients[:, None, None] @ self.derivatives)[:, :, 0]
        residual = (self.value - self.model(coefficients))[:, None]
        return self.products(
            np.concatenate([by_coordinates, by_terms.mT @ self.design, residual], 1)
        )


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
        velocities = _VelocityState(model, stepped, self._floor, draws, weight[:, :n], sign[:, :n])
        positions = None
        if model.positions:
            old = Weighting(draws.select(model.position_noise), weight[:, n:], sign[:, n:])
            positions = _PositionState(model, self._data, stepped, old, chi2)
            positions.linearise(None if start == "anew" else draws.constants.T)

        def problem() -> Problem:
            sky = positions.rows.quadratic() if positions else None
            return Problem(model, orbits, velocities.rows.quadratic(), sky)

        terms = draws.select(model.terms).T
        if start == "anew":
            terms = _first_terms(problem(), terms)
        elif start:
            terms = problem().completed(terms)
        for done in range(_FIRST_REWEIGHTINGS if start else 1):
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
        velocities: "_VelocityState",
        positions: "_PositionState | None",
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


class _VelocityState:
    """The velocities' equations at some orbits, under weights that are being improved."""

    def __init__(
        self, model: Model, stepped: Array, floor: Array, draws: Draws, weight: Array, sign: Array
    ) -> None:
        data, self._noise, self._floor = model.velocities, model.noise, floor
        self.log_jitter, self.precision = draws.select(model.noise.parameters).T, weight
        self.sign, loading = sign, model.loading.T[:, None]
        basis, derivatives = with_derivatives(
            kernel.velocity_basis(stepped, data.time - model.epoch)
        )
        value = data.value - data.centre
        self.rows = Rows(
            design=(basis[:, None] * loading).reshape(len(sign), -1, len(data)),
            derivatives=(derivatives[:, :, None] * loading).reshape(len(sign), 3, -1, len(data)),
            weight=weight / (model.noise.variance(self.log_jitter) + floor),
            value=value + (1 - sign) / 2 * (value[data.partner] - value),
            zero=data.zero_points,
        )

    def reweight(self, coefficients: Array, first: bool) -> None:
        """Improve the jitters and the weights."""
        rows, noise = self.rows, self._noise
        model = rows.model(coefficients)
        self.zero = rows.zero_points((rows.value - model)[:, None])[:, 0]
        model = model + self.zero @ noise.data.zero_points.T
        swap_share = noise.swap_share((1 - self.sign) / 2)
        if first:
            self.log_jitter = noise.first_jitter(rows.value - model)
        weights = noise.weigh(model, noise.variance(self.log_jitter) + self._floor, swap_share)
        self.log_jitter = noise.improve(self.log_jitter, weights.square, self._floor)
        variance = noise.variance(self.log_jitter) + self._floor
        weights = noise.weigh(model, variance, swap_share)
        self.precision, self.sign = weights.precision, 1 - 2 * weights.swap_probability
        self.rows = replace(rows, weight=weights.precision / variance, value=weights.value)
        self.score = noise.score(weights, self.log_jitter, variance)


class _PositionState:
    """The same for the positions."""

    def __init__(
        self, model: Model, data: Projections, stepped: Array, weighting: Weighting, chi2: Array
    ) -> None:
        assert model.positions
        self._data, self._noise = data, model.positions.noise
        self._basis, self._derivatives = with_derivatives(kernel.basis(stepped, data.time))
        self.weighting, self.chi2 = weighting, chi2

    def linearise(self, constants: Array | None) -> None:
        """Set up the equations; a separation alone is taken along the orbit's own position."""
        data, weighting, count = self._data, self.weighting, len(self.chi2)
        axes, only = data.axes.transpose(2, 0, 1)[None], data.measures.separation_only
        if only.any():
            axes = np.repeat(axes, count, axis=0)
            axes[:, :, only] = 0
            if constants is not None:
                position = constants.reshape(-1, 2, 2).mT @ self._basis[..., only]
                length = np.linalg.norm(position, axis=1, keepdims=True) + 1e-300
                axes[:, :, only, 0] = position / length * data.inverse_error[only, 0]
        variance = np.ones((1, 1))
        if not self._noise.parameters and constants is not None:
            variance = np.reshape(self._noise.score(data, self.chi2, weighting)[1], (-1, 1))
        design = self._basis[:, :, None, :, None] * axes[:, None]
        derivatives = self._derivatives[:, :, :, None, :, None] * axes[:, None, None]
        self.rows = Rows(
            design=design.reshape(count, 4, -1),
            derivatives=derivatives.reshape(count, 3, 4, -1),
            weight=np.repeat(weighting.weight / variance, 2, axis=1),
            value=(np.where(only, 1, weighting.sign)[..., None] * data.value).reshape(count, -1),
        )

    def reweight(self, constants: Array, first: bool) -> None:
        """Improve the noise model's parameters and the weights."""
        if self._data.measures.separation_only.any():
            self.linearise(constants)
        model = self.rows.model(constants)
        self.chi2 = ((self.rows.value - model) ** 2).sum(axis=1)
        model = model.reshape(len(model), -1, 2)
        self.weighting = self._noise.reweight(self._data, model, self.weighting, first)
        self.score = self._noise.score(self._data, self.chi2, self.weighting)[0]
        self.linearise(constants)
