"""Finding every competitive peak of velocities, alone or with positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..._core.typing import Array
from ..datasets.velocities import PRIMARY
from ..motion import TRIALS
from ..search.coarse import (
    CELLS_PER_REVOLUTION,
    MESH_ERROR,
    ChiSquare,
    circular_minima,
    coarse_search,
    near,
)
from ..search.core import ACCEPTABLE
from ..search.optimiser import Optimiser
from ..search.peaks import Peaks
from ..search.steps import ACROSS_RIDGE
from ..workers import Workers
from .constant import fit_constant
from .model import JointModel, Model
from .optimiser import JointOptimiser
from .periodogram import Periodogram, blind_to_swaps

DEPTH = 25.0  # in log likelihood: peaks further below the top carry no weight
MOST_PEAKS = 48
_BUDGET = 4e6  # Kepler solves for the mesh of eccentric orbits; sinusoids find shorter periods
_DEEPER = 12  # if no orbit is convincing, the mesh goes on to periods so many times shorter
_FEWEST_POINTS = 30  # in the cost of the mesh, a cell is worth at least so many solves
_ROUGHNESS = 0.02  # the share of the orbit's size that is added to the errors in the first steps
_MOST_STARTS = 64
# Starts times velocities, which bounds memory. Many velocities leave few rivals to choose from.
_MOST_CELLS = 100_000
_FEWEST_STARTS = 6
# Beside an orbit that has settled the search, a start is hopeless if its χ² is so many times more.
_HOPELESS = 4.0
_ROUGH_STEPS = 7
_ROUGH_PEAKS = 24  # the starts that go on to the true errors
_STEPS = 60
_SHARPENED = 3  # the best starts, at whose periods very eccentric orbits are tried too
# An orbit is convincing if noise would give as good a one less often than this,
_CONVINCING = 1e-8
# and if its residuals are under this share of the velocities' range, or near their stated errors.
_CONVINCING_SCATTER = 0.1
_FEWEST_PAIRS = 8  # with fewer, any orbit would fit if the stars could change places at will
# Stars that are swapped in over this share of the spectra are twins, whose lines have one zero
# point. With two, wrong orbits would fit them.
_TWINS = 0.1
_MANY_SWAPS = 0.2  # with this share, the orbit that has all the others swapped is tried too


@dataclass(frozen=True)
class Found:
    """The peaks of a model, best first."""

    model: Model
    peaks: Peaks

    def under(self, model: Model) -> "Found":
        """The same peaks, moved to suit a slightly different model."""
        optimiser = JointOptimiser(model)
        peaks = optimiser.optimise(optimiser.restart(self.peaks), _STEPS)
        return Found(model, peaks.distinct(depth_for(model), MOST_PEAKS))

    def leaders(self, count: int) -> "Found":
        """With only the best few."""
        return Found(self.model, self.peaks.distinct(np.inf, count))

    def join(self, peaks: Peaks) -> "Found":
        """With further peaks of the same model."""
        return Found(self.model, self.peaks.join(peaks).distinct(depth_for(self.model), MOST_PEAKS))

    def velocity_likelihood(self) -> float:
        """The log likelihood of the velocities at the best peak."""
        return float(self.model.velocity_likelihood(self.peaks.best, Workers())[0])

    @cached_property
    def gain_over_constant(self) -> float:
        """By how much that exceeds the log likelihood of velocities that do not vary."""
        return max(self.velocity_likelihood() - fit_constant(self.model).log_likelihood, 0)

    def false_alarm_probability(self) -> float:
        """That constant velocities, with jitter, would seem to have as good an orbit.

        It is an F test on the ratio of the likelihoods, times the number of trials. Each factor of
        e in period gets the same share of false alarms, as it has of the prior.
        """
        model = self.model
        assert model.prior.periods
        if (dof := model.velocities.count - model.fitted) < 1:
            return 1.0
        left = np.exp(-2 * self.gain_over_constant / len(model.velocities))
        revolutions = max(model.span * self.peaks.draws["frequency"][0], 1)
        trials = TRIALS * revolutions * max(np.log(np.divide(*model.prior.periods[::-1])), 1)
        return float(
            min(scipy.special.betainc(dof / 2, (len(model.amplitudes) + 1) / 2, left) * trials, 1)
        )

    def is_convincing(self) -> bool:
        """Whether the best peak of velocities alone leaves no reason to search on."""
        data, noise = self.model.velocities, self.model.noise
        variance = noise.variance(self.peaks.best.select(noise.parameters).T)[0]
        limit = np.maximum(_CONVINCING_SCATTER * data.spread, 2 * np.sqrt(data.variance))
        good = (variance < limit**2) & (self.peaks.weight[0, : len(data)] > 0.5)
        return good.mean() > 0.8 and self.false_alarm_probability() < _CONVINCING


def depth_for(model: JointModel) -> float:
    """How far below the best a peak may lie."""
    return DEPTH * (model.positions.noise.overcounting if model.positions else 1)


@dataclass(frozen=True)
class Starts:
    """Orbits to optimise from, with the signs of the velocities and the positions if not all 1."""

    orbits: Array
    swaps: Array | None = None
    flips: Array | None = None


def climb(model: Model, starts: list[Starts]) -> Found:
    """The peaks that are reached from some starts."""
    rough, peaks, rows = JointOptimiser(model, _ROUGHNESS), None, len(model.velocities)
    for start in (_first(each, max(_MOST_CELLS // rows, _FEWEST_STARTS)) for each in starts):
        more = rough.start(start.orbits, start.swaps, start.flips)
        peaks = more if peaks is None else peaks.join(more)
    assert peaks is not None
    peaks = peaks.take(np.argsort(-peaks.score, kind="stable")[:_MOST_STARTS])
    peaks = rough.optimise(peaks, _ROUGH_STEPS)
    return Found(model, peaks.distinct(4 * DEPTH + peaks.sign.shape[1], _ROUGH_PEAKS)).under(model)


def mesh_limit(points: int, span: float, budget: float) -> float:
    """The shortest period that the mesh can afford."""
    return span * CELLS_PER_REVOLUTION * max(points, _FEWEST_POINTS) / budget


def _mesh_starts(
    model: Model, periodogram: Periodogram, chi_square: ChiSquare, workers: Workers
) -> Array:
    """From eccentric orbits at long periods, and from sinusoids at short ones."""
    assert model.prior.periods
    (low, high), span = model.prior.periods, model.span
    turn = float(np.clip(mesh_limit(len(periodogram), span, _BUDGET), low, high))
    orbits = [coarse_search(chi_square, span, (turn, high), workers)] if turn < high else []
    if turn > low and not (orbits and periodogram.is_settled(orbits[0])):
        # Beyond each end by a step, so that even a narrow range has a frequency.
        band = 1 / (1 / low + 1 / span), turn
        frequency = circular_minima(periodogram.chi_square, span, band, workers)
        orbits.append(near(chi_square, frequency, span, workers)[:3])
    if len(frequency := periodogram.between_passages(span)):
        orbits.append(periodogram.sharpened(frequency))
    return _best_starts(model, periodogram, chi_square, np.hstack(orbits))


def _best_starts(
    model: Model, periodogram: Periodogram, chi_square: ChiSquare, orbits: Array
) -> Array:
    """The best fitting, and a few arcs: short periods have many more minima to choose from."""
    orbits = model.prior.clip(orbits)
    chi2 = chi_square(orbits)
    order = np.argsort(chi2, kind="stable")
    if periodogram.is_settled(orbits):
        order = order[chi2[order] < _HOPELESS * (chi2.min() + len(periodogram))]
    orbits = orbits[:, order]
    arc = orbits[0] * model.span < 1
    kept = np.where(arc, np.cumsum(arc) <= _MOST_STARTS // 4, np.arange(len(arc)) < _MOST_STARTS)
    # Best first, since not all may be tried.
    sharp = periodogram.sharpened(orbits[0, :_SHARPENED])
    return np.insert(orbits[:, kept], [min(_SHARPENED, kept.sum())], sharp, axis=1)


def search_velocities(model: Model, workers: Workers) -> Found:
    """The peaks of velocities alone; the prior must have its periods."""
    assert model.prior.periods
    (low, high), span = model.prior.periods, model.span
    periodogram = Periodogram(model.velocities, model.epoch, low)
    starts = [Starts(_mesh_starts(model, periodogram, periodogram.chi_square, workers))]
    found = _with_zero_points(model, starts)
    if found.is_convincing():
        return found
    turn = mesh_limit(len(periodogram), span, _BUDGET)
    more = _swapped_starts(model, workers)
    if (band := (max(turn / _DEEPER, low), min(turn, high)))[0] < band[1]:
        orbits = coarse_search(periodogram.chi_square, span, band, workers)
        more.append(Starts(_best_starts(model, periodogram, periodogram.chi_square, orbits)))
    if not more:
        return found
    return _with_zero_points(model, more, found)


def _swapped_starts(model: Model, workers: Workers) -> list[Starts]:
    """For twins whose stars may be swapped in any spectrum."""
    data, pairs = model.velocities, model.noise.pairs
    if len(pairs) < _FEWEST_PAIRS:
        return []
    assert model.prior.periods
    low, high = model.prior.periods
    # The unsigned difference repeats twice in a revolution, or once if that is eccentric.
    size = np.abs(data.value[pairs + 1] - data.value[pairs])
    single = replace(data.take(pairs), value=size, instrument=np.full(len(pairs), ""))
    assert (single.component == PRIMARY).all()
    periodogram = Periodogram(single, model.epoch, low / 2)
    band = low / 2, max(min(high, 2 * model.span), low)
    frequency = circular_minima(periodogram.chi_square, model.span, band, workers)
    if (turn := max(mesh_limit(len(periodogram), model.span, 4 * _BUDGET), band[0])) < band[1]:
        mesh = coarse_search(periodogram.chi_square, model.span, (turn, band[1]), workers)
        frequency = np.append(frequency, mesh[0])
    if not len(frequency):
        return []
    return [Starts(*blind_to_swaps(data, pairs, model.epoch, frequency, workers))]


def _with_zero_points(model: Model, starts: list[Starts], earlier: Found | None = None) -> Found:
    """The peaks, with a zero point for each star only if the velocities need it."""
    found = climb(model, starts)
    if earlier:
        same = earlier.model.velocities.split == model.velocities.split
        found = found.join((earlier if same else earlier.under(model)).peaks)
    return choose_zero_points(found, [*starts[:1], *starts_of(found)])


def starts_of(found: Found) -> list[Starts]:
    """The peaks, as starts for another model."""
    peaks, rows = found.peaks, len(found.model.velocities)
    flips = np.sign(peaks.sign[:, rows:]) if found.model.positions else None
    return [Starts(peaks.draws.orbits, np.sign(peaks.sign[:, :rows]), flips)]


def choose_zero_points(found: Found, starts: list[Starts]) -> Found:
    """By a likelihood-ratio test, once each star has its own and the orbit is fitted again."""
    model = found.model
    split = model.with_split(True)
    if not (added := len(split.zero_points) - len(model.zero_points)):
        return found
    rival = climb(split, [_first(start, _ROUGH_PEAKS // 4) for start in starts])
    if (rival.peaks.sign[0, model.noise.pairs] < 0).sum() > _TWINS * len(model.noise.pairs) + 1:
        return found
    gain = rival.velocity_likelihood() - found.velocity_likelihood()
    # A fitted jitter makes this an F test, whose tail is heavier.
    count = model.velocities.count
    needed = (
        scipy.special.chdtri(added, ACCEPTABLE)
        * count
        / max(count - model.fitted - added - 4, 1e-3)
    )
    return rival if 2 * gain > needed else found


def _first(starts: Starts, count: int) -> Starts:
    swaps, flips = (None if s is None else s[:count] for s in (starts.swaps, starts.flips))
    return Starts(starts.orbits[:, :count], swaps, flips)


def search_jointly(
    model: Model, of_velocities: Found | None, of_positions: Peaks | None, workers: Workers
) -> Found:
    """The peaks of both kinds of data, from those of each alone and from a mesh of both."""
    positions, starts = model.positions, []
    assert positions is not None
    assert model.prior.periods
    if of_positions is not None:
        some = of_positions.take(list(range(min(len(of_positions), _ROUGH_PEAKS))))
        starts.append(Starts(some.draws.orbits, flips=np.sign(some.sign)))
    others = starts_of(of_velocities) if of_velocities else []
    if not (of_velocities and of_velocities.is_convincing()):
        periodogram = Periodogram(model.velocities, model.epoch, model.prior.periods[0])
        widened = positions.widen(positions.projections, MESH_ERROR)
        if of_positions is not None:
            widened = widened.signed(np.where(of_positions.sign[0] < 0, -1.0, 1.0))
        points = positions.thin(widened, model.prior.periods[0])

        def chi_square(orbits: Array) -> Array:
            return periodogram.chi_square(orbits) + points.chi_square(orbits)

        if of_positions is not None:
            others.append(
                Starts(periodogram.sharpened(of_positions.draws["frequency"][:_SHARPENED]))
            )
        others.append(Starts(_mesh_starts(model, periodogram, chi_square, workers)))
    data = positions.projections
    for start in others:
        starts.append(start)
        if positions.noise.empirical and data.measures.complete.sum() >= 4:
            alone = Optimiser(data, positions.noise, model.prior).start(start.orbits, None)
            if (flipped := (alone.sign < 0).any(axis=1)).any():
                swaps = None if start.swaps is None else start.swaps[flipped]
                starts.append(Starts(start.orbits[:, flipped], swaps, np.sign(alone.sign[flipped])))
    found = climb(model, starts)
    return found if of_velocities else choose_zero_points(found, starts_of(found))


def with_mirror_images(found: Found) -> Found:
    """Add the orbits that one kind of data cannot tell from the best ones, and any ridges."""
    model, rows = found.model, len(found.model.velocities)
    optimiser, leaders, images = JointOptimiser(model), found.leaders(8).peaks, []

    def image(sign: Array, **changes: Array) -> None:
        copy = leaders.take(np.arange(len(leaders)))
        for name, values in changes.items():
            copy.draws[name][:] = values
        images.append(replace(copy, sign=copy.sign * sign))

    swapped = leaders.sign[:, :rows] < 0
    of_velocities = np.arange(leaders.sign.shape[1]) < rows
    turned = leaders.draws["latitude"] + np.pi
    if swapped[0].sum() > _MANY_SWAPS * 2 * len(model.noise.pairs):
        paired = np.isin(np.arange(len(of_velocities)), [model.noise.pairs, model.noise.pairs + 1])
        image(np.where(paired, -1, 1), latitude=turned)
    if model.positions:
        same = np.ones(len(of_velocities))
        image(same, latitude=turned)
        image(same, inclination=np.pi - leaders.draws["inclination"])
        if (leaders.sign[0, rows:] < 0).any():
            image(np.where(of_velocities, 1, -1))
    if images:
        starts = images[0]
        for more in images[1:]:
            starts = starts.join(more)
        found = found.join(optimiser.optimise(optimiser.restart(starts), 12, ACROSS_RIDGE / 10))
    return Found(model, optimiser.with_ridges(found.peaks, depth_for(model), MOST_PEAKS))
