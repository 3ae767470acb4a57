"""Adaptive importance sampling, from the peaks outward.

The proposal learns from its own weighted draws, with the weights tempered while they are too
uneven to learn from. The result comes from the last proposal alone, so its draws are independent
and their effective number is a true measure of the Monte Carlo error.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..search.optimiser import Peaks
from ..target import Draws, Target, effective_size
from ..workers import Workers
from . import proposal

# Rounds of learning, at least and at most; and the most draws in one batch, which bounds memory.
_FEWEST_ROUNDS, _MOST_ROUNDS, _LARGEST_BATCH = 3, 40, 32_768
# The draws to spend before giving up, per effective draw that is wanted.
_PATIENCE = 250
# The flattened posterior has the likelihood to the power 1 - _FLATTENING, lifted by at most _LIFT
# in its logarithm so that a vast poor region cannot take over. The proposal gives it the share
# _WIDE, and encloses the posterior once its efficiency for the flattened one is _ENCLOSED.
_FLATTENING, _LIFT, _WIDE, _ENCLOSED = 0.7, 5.0, 0.4, 0.08


@dataclass(frozen=True)
class Sample:
    """Draws with weights that sum to one."""

    draws: Draws
    weight: Array

    @property
    def effective_size(self) -> float:
        """How many independent draws they are worth."""
        return effective_size(self.weight)


def normalise(log_weight: Array) -> Array:
    """Weights that sum to one."""
    if not np.isfinite(log_weight).any():
        raise ValueError(
            "No orbit that the priors allow could be fitted to these measures; widen the priors."
        )
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def _tempered(log_weight: Array, wanted: float) -> Array:
    """The weights, to the highest power up to one that leaves ``wanted`` effective draws."""
    weight = normalise(log_weight)
    wanted = min(wanted, np.isfinite(log_weight).sum() / 3)
    if effective_size(weight) >= wanted:
        return weight
    low, high = -25.0, 0.0
    for _ in range(9):
        middle = (low + high) / 2
        if effective_size(normalise(np.exp(middle) * log_weight)) < wanted:
            high = middle
        else:
            low = middle
    return normalise(np.exp(low) * log_weight)


def _outskirts(batch: proposal.Batch, weight: Array) -> Array:
    """Log weights for a flattened posterior, which reaches about twice as far."""
    likelihood = np.maximum(batch.log_likelihood, -1e300)
    return batch.log_weight + np.minimum(_FLATTENING * (weight @ likelihood - likelihood), _LIFT)


def _encloses(
    frames: list[proposal.Frame], batch: proposal.Batch, weight: Array, size: int
) -> bool:
    """Whether every frame that matters has even weights; an easy one must not hide a hard one."""
    own = (weight * part for part in batch.responsibility)
    return all(
        effective_size(part) > _ENCLOSED * size * frame.share
        for frame, part in zip(frames, own, strict=True)
        if part.sum() > 0.02
    )


def sample(
    target: Target, peaks: Peaks, wanted: int, rng: np.random.Generator, workers: Workers
) -> Sample:
    """At least ``wanted`` effective draws or, if those prove out of reach, the best attempt."""
    frames = proposal.first_frames(target, peaks)
    lesson = 2048 if target.collapsed else 4096
    budget = _PATIENCE * max(wanted, 2000)
    batches: list[proposal.Batch] = []
    for turn in range(_MOST_ROUNDS):
        size = lesson * (1 + turn // 6)
        batch = proposal.draw(frames, target, size, rng, workers)
        weight = normalise(batch.log_weight)
        efficiency = effective_size(weight) / size
        # Even weights prove nothing about places never visited. Even weights well beyond the
        # posterior's edge show that the proposal encloses it.
        enclosed = _encloses(frames, batch, normalise(_outskirts(batch, weight)), lesson)
        budget -= size
        last = turn == _MOST_ROUNDS - 1 or budget < 0
        affordable = efficiency > 0.3 or wanted / efficiency < 4 * turn * size
        if last or (turn >= _FEWEST_ROUNDS and affordable and (enclosed or turn >= 12)):
            batches, spent = [batch], size
            while True:
                weight = normalise(np.concatenate([b.log_weight for b in batches]))
                reached = effective_size(weight)
                workers.report("Sampling", min(int(reached), wanted), wanted)
                # A rare heavy draw shows a region that the proposal has missed: learn from it.
                missed = reached < 0.4 * efficiency * spent and not last
                if reached >= wanted or missed or spent > _PATIENCE * wanted / 4:
                    break
                size = min(int(1.1 * (wanted - reached) * spent / reached) + 256, _LARGEST_BATCH)
                batches.append(proposal.draw(frames, target, size, rng, workers))
                spent += size
            if reached >= wanted or last:
                break
            budget -= spent
            batch = max(batches, key=lambda b: b.log_weight.max())
        enough = len(batch.draws) / 10
        weight = _tempered(batch.log_weight, enough)
        weight = (1 - _WIDE) * weight + _WIDE * _tempered(_outskirts(batch, weight), enough)
        frames = proposal.adapt(frames, batch, weight, rng)

    draws = Draws.join([b.draws for b in batches])
    if target.collapsed:
        constants = target.draw_constants(target.data.fit(draws.orbits, workers), rng)
        draws = Draws(draws.orbits, constants, draws.noise)
    return Sample(draws, weight)
