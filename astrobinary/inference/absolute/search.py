"""Finding every competitive peak of a fit with absolute astrometry."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array
from ..joint.periodogram import Periodogram
from ..joint.search import DEPTH, MOST_PEAKS, Found, Starts, depth_for, mesh_limit, starts_of
from ..search.coarse import MESH_ERROR, ChiSquare, circular_minima, coarse_search, near
from ..search.core import Search
from ..search.peaks import Peaks
from ..search.steps import ACROSS_RIDGE
from ..workers import Workers
from .model import AbsoluteModel
from .optimiser import AbsoluteOptimiser
from .photocentres import Photocentres

_BUDGET = 4e6  # Kepler solves for the mesh of all the data; each kind's own search goes deeper
_ROUGHNESS = 0.02  # the share of the orbit's size that is added to the errors in the first steps
_STARTS_OF_EACH = 16  # from each kind's own peaks
_MESH_STARTS = 48
_ARC_STARTS = 24  # kept whatever their χ², which on the mesh says little of long periods
_MOST_CELLS = 60_000  # starts times measures, which bounds time and memory
_FEWEST_STARTS = 16
_ROUGH_STEPS = 7
_ROUGH_PEAKS = 24  # the starts that go on to the true errors
_STEPS = 40
_LARGE_JITTER = 3.0  # times the errors
_MIRRORED = 12  # the best peaks, whose mirror images are tried,
_MIRROR_STEPS = 12  # each for so many steps


@dataclass(frozen=True)
class Alone:
    """The peaks of the positions and of the velocities, where each could be searched alone."""

    positions: Search | None
    velocities: Found | None


def search(model: AbsoluteModel, tables: Photocentres, alone: Alone, workers: Workers) -> Peaks:
    """The peaks, from those of each kind of data alone and from a mesh of all."""
    sky = alone.positions.peaks if alone.positions else None
    flips = None if sky is None else np.sign(sky.sign[:1])
    starts = [Starts(_mesh_starts(model, tables, alone, flips, workers), flips=flips)]
    if sky is not None:
        starts.append(Starts(sky.draws.orbits, flips=np.sign(sky.sign)))
        if model.positions and model.positions.noise.empirical:
            # The star is pulled towards the secondary, which may show every position to be flipped.
            starts.append(Starts(sky.draws.orbits, flips=-np.sign(sky.sign)))
    if alone.velocities:
        starts += [replace(start, flips=flips) for start in starts_of(alone.velocities)]
    starts += [Starts(t.alone.peaks.draws.orbits, flips=flips) for t in tables.scans if t.alone]

    rough = AbsoluteOptimiser(model, _ROUGHNESS)
    first = [rough.start(starts[0].orbits, flips=flips)]
    for start in starts[1:]:
        signs = (None if s is None else s[:_STARTS_OF_EACH] for s in (start.swaps, start.flips))
        first.append(rough.start(start.orbits[:, :_STARTS_OF_EACH], *signs))
    peaks = _joined(first)
    most = max(_MOST_CELLS // (peaks.sign.shape[1] + len(model.astrometry.time)), _FEWEST_STARTS)
    peaks = rough.optimise(peaks.take(np.argsort(-peaks.score, kind="stable")[:most]), _ROUGH_STEPS)
    best = peaks.distinct(4 * DEPTH + peaks.sign.shape[1], _ROUGH_PEAKS)
    return _without_jitter(model, under(model, best), best)


def _without_jitter(model: AbsoluteModel, peaks: Peaks, starts: Peaks) -> Peaks:
    """With the peaks that are reached from ``starts`` if the velocities must fit at first.

    A few velocities are cheaply explained by a jitter as large as the orbit, and then no longer
    lead the steps towards the narrow peak at which they fit.
    """
    if not (spectra := model.spectra):
        return peaks
    data, noise = spectra.velocities, spectra.noise
    jitter = noise.variance(peaks.best.select(model.jitters).T)[0] - data.variance
    if np.median(jitter / (data.variance + (_ROUGHNESS * data.spread) ** 2)) < _LARGE_JITTER**2:
        return peaks
    exact = replace(spectra, noise=replace(noise, fitted=False, robust=False))
    strict = AbsoluteOptimiser(replace(model, spectra=exact), _ROUGHNESS)
    more = under(model, strict.optimise(strict.restart(starts), _STEPS))
    return peaks.join(more).distinct(depth_for(model), MOST_PEAKS)


def under(model: AbsoluteModel, peaks: Peaks) -> Peaks:
    """Peaks of a slightly different model, moved to suit this one."""
    optimiser = AbsoluteOptimiser(model)
    peaks = optimiser.optimise(optimiser.restart(peaks), _STEPS)
    return peaks.distinct(depth_for(model), MOST_PEAKS)


def _joined(parts: list[Peaks]) -> Peaks:
    return parts[0].join(_joined(parts[1:])) if len(parts) > 1 else parts[0]


def _mesh_starts(
    model: AbsoluteModel, tables: Photocentres, alone: Alone, flips: Array | None, workers: Workers
) -> Array:
    """Where the sum of each kind's own χ² is least. Proper motions alone fit any orbit."""
    assert model.prior.periods
    (low, high), span = model.prior.periods, model.span
    parts: list[tuple[ChiSquare, int]] = []
    for scans in (table.data for table in tables.scans):
        parts.append((scans.widen(scans.projections, MESH_ERROR).chi_square, len(scans.measures)))
    if positions := model.positions:
        widened = positions.widen(positions.projections, MESH_ERROR)
        points = positions.thin(widened if flips is None else widened.signed(flips[0]), low)
        parts.append((points.chi_square, len(points)))
    if model.spectra:
        periodogram = Periodogram(model.spectra.velocities, model.epoch, low)
        parts.append((periodogram.chi_square, len(periodogram)))

    def chi_square(orbits: Array) -> Array:
        return np.sum([part(orbits) for part, _ in parts], axis=0)

    turn = np.clip(mesh_limit(sum(size for _, size in parts), span, _BUDGET), low, high / 1.001)
    orbits = coarse_search(chi_square, span, (float(turn), high), workers)
    shown = alone.positions or any(table.alone for table in tables.scans)
    if turn > 2 * low and not (shown or (alone.velocities and alone.velocities.is_convincing())):
        # A short period may show in all the data together, though in none by itself.
        frequency = circular_minima(chi_square, span, (low, float(turn)), workers)
        orbits = np.hstack([orbits, near(chi_square, frequency, span, workers)[:3]])
    orbits = model.prior.clip(orbits)
    orbits = orbits[:, np.argsort(chi_square(orbits), kind="stable")]
    arc = orbits[0] * span < 1
    return orbits[:, np.where(arc, np.cumsum(arc) <= _ARC_STARTS, np.cumsum(~arc) <= _MESH_STARTS)]


def with_mirror_images(model: AbsoluteModel, peaks: Peaks) -> Peaks:
    """Add the orbits that some of the data cannot tell from the best ones, and any ridges."""
    optimiser, leaders = AbsoluteOptimiser(model), peaks.distinct(np.inf, _MIRRORED)
    of_velocities = np.arange(leaders.sign.shape[1]) < model.velocity_count

    def image(sign: Array | int = 1, **changes: Array) -> Peaks:
        copy = leaders.take(np.arange(len(leaders)))
        for name, values in changes.items():
            copy.draws[name][:] = values
        return replace(copy, sign=copy.sign * sign)

    tilt, latitude = leaders.draws["tilt"], leaders.draws["latitude"]
    images = [image(tilt=-tilt)]
    if model.spectra:
        images.append(image(latitude=latitude + np.pi))
    if (leaders.sign[0, ~of_velocities] < 0).any():
        images.append(image(np.where(of_velocities, 1, -1)))
    more = optimiser.optimise(optimiser.restart(_joined(images)), _MIRROR_STEPS, ACROSS_RIDGE / 10)
    return optimiser.with_ridges(peaks.join(more), depth_for(model), MOST_PEAKS)
