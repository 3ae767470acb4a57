"""The importance sampler's proposal: mixtures, each in coordinates that suit part of the posterior.

A *frame* is a chart for (P, e, phase) and, when the constants are sampled too, a *pilot*: a
Gaussian stand-in for the data, against whose fit the constants are measured in units of their
errors. Under the robust model each pattern of flips has its own pilot. Every draw is weighed
against the sum of all frames, so frames may overlap freely.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array
from .. import parametrisation as charts
from ..linear import LinearFit, Projections
from ..search.optimiser import Peaks, rounding_floor
from ..target import Draws, Target, effective_size
from ..workers import Workers
from .mixture import Mixture, systematic

# The first components stay in the proposal with this share, so that no peak is ever lost.
_ANCHORED = 0.06
# A Student-t's information, relative to the Gaussian with the same expected weights.
_INFORMATION = 0.75
# A peak belongs to a pilot if its constants lie within this many errors of the pilot's.
_REACH = 4.0
_MOST_PILOTS, _MOST_COMPONENTS = 12, 48


@dataclass(frozen=True)
class Frame:
    """A part of the proposal."""

    arc: bool
    pilot: Projections
    share: float
    anchors: Mixture
    learned: Mixture
    #: For the robust model's parameters, which depend little on the orbit.
    noise: Mixture | None

    @property
    def mixture(self) -> Mixture:
        """For the orbit."""
        return self.learned.blend(self.anchors, _ANCHORED)


@dataclass(frozen=True)
class Batch:
    """Draws with their log weights, and per frame their coordinates and its share in them."""

    draws: Draws
    log_weight: Array
    log_likelihood: Array
    points: list[Array]
    responsibility: Array


def _pilots(target: Target, peaks: Peaks) -> tuple[list[Projections], np.ndarray]:
    """Pilots, and the one that each peak belongs to (-1 for none)."""
    data = target.data
    owner = np.full(len(peaks), -1 if target.noise == "robust" else 0)
    if target.noise == "gaussian" or target.collapsed:
        return [data], owner
    if target.noise == "scaled":
        variance = (peaks.chi2[0] + rounding_floor(data)) / (data.count - 4)
        return [data.with_error(data.error * np.sqrt(variance))], owner
    pilots: list[Projections] = []
    while (owner < 0).any() and len(pilots) < _MOST_PILOTS:
        first = owner.argmin()
        error = data.error / np.sqrt(_INFORMATION * peaks.weight[first, :, None])
        pilot = data.signed(peaks.sign[first]).with_error(error)
        offset = pilot.fit(peaks.orbits.T).whiten(peaks.constants.T)
        owner[(owner < 0) & ((offset**2).sum(axis=0) < _REACH**2)] = owner[first] = len(pilots)
        pilots.append(pilot)
    return pilots, owner


def _plateau(target: Target, d: int) -> Mixture:
    """A component as wide as the prior on arcs.

    When the curvature of an arc is barely detected, all long periods fit it nearly as well as the
    peak does. No curvature at the peak shows that, yet much of the weight can lie there.
    """
    assert target.prior.periods is not None
    low, high = np.log(target.prior.periods)
    low = min(max(low, np.log(np.ptp(target.data.time))), high - 0.5)
    mean = np.array([[(low + high) / 2 + 0.3, -0.3, 0, 0, 0, 0, 0]])
    width = np.array([(high - low) / 3 + 0.3, 0.5, 0.5, 1, 1, 1, 1])
    return Mixture(np.ones(1), mean[:, :d], np.diag(width[:d])[None])


def first_frames(target: Target, peaks: Peaks) -> list[Frame]:
    """A component on each peak, as wide as its curvature says."""
    pilots, owner = _pilots(target, peaks)
    size, vectors = np.linalg.eigh(peaks.precision())
    root = np.zeros((len(peaks), 7, 7)) + np.eye(7)
    # By QR, since the covariance itself may be too ill-conditioned to factorise.
    upper = np.linalg.qr((vectors / np.sqrt(size.clip(1))[:, None]).mT).R
    root[:, :3, :3] = upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]
    d = 3 if target.collapsed else 7
    mean = np.pad(peaks.point, [(0, 0), (0, 4)])
    # Only a first guess at the weights, so it is flattened.
    evidence = peaks.score + peaks.log_volume()
    share = np.exp(0.2 * (evidence - evidence.max())) + 0.01
    share /= share[owner >= 0].sum()

    frames = []
    for index, pilot in enumerate(pilots):
        for arc in (True, False):
            if not (mine := (owner == index) & (peaks.arc == arc)).any():
                continue
            total = share[mine].sum()
            mixture = Mixture(share[mine] / total, mean[mine, :d], root[mine, :d, :d])
            if arc:
                mixture = mixture.blend(_plateau(target, d), 0.3)
            noise = None
            if target.noise == "robust":
                count = np.append(np.bincount(target.errors.group, target.data.dimensions), 0)
                count[-1] = (peaks.sign[mine][0] < 0).sum() / 2
                width = (count * 0.8 + target.errors.width**-2) ** -0.5
                noise = Mixture(np.ones(1), peaks.noise[mine][:1], np.diag(width)[None])
            frames.append(Frame(arc, pilot, total, mixture, mixture, noise))
    return frames


def draw(
    frames: list[Frame], target: Target, size: int, rng: np.random.Generator, workers: Workers
) -> Batch:
    """Those of ``size`` draws that the prior allows, weighted."""
    counts = np.bincount(
        systematic(np.array([frame.share for frame in frames]), size, rng), minlength=len(frames)
    )
    mixtures = [frame.mixture for frame in frames]
    parts = []
    for frame, mixture, count in zip(frames, mixtures, counts, strict=True):
        point = mixture.draw(count, rng)
        orbits = charts.decode(point[:3], frame.arc)
        noise = frame.noise.draw(count, rng) if frame.noise else point[:0]
        parts.append(Draws(orbits, point[3:], noise).take(target.prior.allows(orbits)))
    draws = Draws.join(parts)

    fits: dict[Projections, LinearFit] = {}
    for data in [target.data, *(frame.pilot for frame in frames)]:
        if data not in fits:
            fits[data] = data.fit(draws.orbits, workers)
    if not target.collapsed:
        # So far the constants were in units of their errors.
        ends = np.cumsum([0, *map(len, parts)])
        for frame, own in zip(frames, map(slice, ends, ends[1:]), strict=True):
            draws.constants[:, own] = fits[frame.pilot].take(own).colour(draws.constants[:, own])

    encoded = {arc: charts.encode(draws.orbits, arc) for arc in {frame.arc for frame in frames}}
    points, log_proposal = [], np.empty((len(frames), len(draws)))
    for frame, mixture, density in zip(frames, mixtures, log_proposal, strict=True):
        point, volume = encoded[frame.arc]
        if not target.collapsed:
            fit = fits[frame.pilot]
            point = np.vstack([point, fit.whiten(draws.constants)])
            volume = volume - fit.log_root_determinant.clip(-1e3)
        density[:] = np.log(frame.share * mixture.density(point)) - volume
        if frame.noise:
            density += np.log(frame.noise.density(draws.noise))
        points.append(point)
    top = log_proposal.max(axis=0)
    proposal = np.exp(log_proposal - top)
    total = proposal.sum(axis=0)
    broad, narrow = target.log_density(draws, fits[target.data], workers)
    return Batch(draws, broad + narrow - top - np.log(total), narrow, points, proposal / total)


def adapt(
    frames: list[Frame], batch: Batch, weight: Array, rng: np.random.Generator
) -> list[Frame]:
    """Frames refitted to a batch under ``weight``, which sums to one."""
    adapted = []
    for frame, points, part in zip(frames, batch.points, batch.responsibility, strict=True):
        own = weight * part
        # A frame fades by steps, in case its first draws were unlucky.
        share = max(own.sum(), frame.share / 20)
        if share < 1e-5:
            continue
        learned, noise = frame.learned, frame.noise
        useful = np.flatnonzero(own > 1e-4 * own.max())
        if own.sum() > 1e-30:
            points, own = points[:, useful], own[useful] / own.sum()
            room = min(int(effective_size(own) / (8 * len(points))), _MOST_COMPONENTS)
            if (new := min(room - len(learned), 8)) > 0 or room > 4:
                # Where the weights are highest, the proposal is thinnest.
                chosen = np.unique(systematic(own**2, max(new, 2), rng))
                learned = learned.sprout(points[:, chosen], 0.25)
            for _ in range(2):
                learned = learned.refit(points, own, max(room, len(frame.learned)))
            if noise:
                noise = noise.refit(batch.draws.noise[:, useful], own, 1)
        adapted.append(replace(frame, share=share, learned=learned, noise=noise))
    total = sum(frame.share for frame in adapted)
    return [replace(frame, share=frame.share / total) for frame in adapted]
