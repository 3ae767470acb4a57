"""Adaptive importance sampling, from the peaks outward (Cappé et al. 2008, Stat. Comput. 18, 447).

The proposal learns from its own weighted draws, with the weights tempered while they are too
uneven to learn from. The result comes from the last proposal alone, so its draws are independent
and their effective number is a true measure of the Monte Carlo error.
"""

import numpy as np

from ..._core.typing import Array
from ..draws import Draws, effective_size, normalise, resample
from ..linear import LinearFit
from ..quantities import BranchCuts, quantities_of
from ..search.peaks import Peaks
from ..target import Integration, Target
from ..workers import Workers
from .components import AdaptiveProposal, WeightedDraws
from .proposal import Proposal

#: Effective draws for a figure that only has to be rough: a quantile is good to 0.02.
ROUGH_DRAWS = 500
_ROUNDS_PER_GROWTH = 6  # after each so many rounds, batches grow by their first size
_LARGEST_BATCH = 32_768  # bounds memory
_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 40
_ROUNDS_TO_COVER = 12  # after so many, an efficient proposal is used though it may not cover it
_BUDGET = 250  # the draws to spend before giving up, per effective draw that is wanted
_GOOD_EFFICIENCY = 0.3  # more learning would not repay itself
# If the efficiency falls below this share of what it seemed, a rare heavy draw has shown a region
# that the proposal missed.
_EFFICIENCY_DROP = 0.4
# The flattened posterior has the likelihood to the power 1 - _FLATTENING,
_FLATTENING = 0.7
# raised by at most this in its logarithm, so that a vast poor region cannot take over.
_LARGEST_RISE = 5.0
_FLATTENED_SHARE = 0.4  # of the proposal
# The proposal covers the posterior once its efficiency for the flattened one is this high,
_COVERING_EFFICIENCY = 0.08
# in every component that holds more than this share.
_SIGNIFICANT_SHARE = 0.02
DRAWS_FOR_CUTS = 2048  # enough to find the far side of a circular quantity


def sample_evenly(
    target: Target, peaks: Peaks, wanted: int, kept: int, rng: np.random.Generator, workers: Workers
) -> Integration:
    """``kept`` draws of equal weight, from weighted ones that are worth ``wanted``."""
    batches = _last_batches(Proposal.around(target, peaks), wanted, rng, workers)
    weight = _weights(batches)
    chosen, copies = np.unique(resample(weight, kept, rng), return_inverse=True)
    draws = Draws.join([batch.draws for batch in batches]).take(chosen)
    draws, fit = _completed(target, peaks, draws, rng, workers)
    if fit is None:
        likelihood = np.concatenate([batch.log_likelihood for batch in batches])[chosen]
        likelihood -= target.prior.log_mass(draws.orbits, draws.constants)
    else:
        likelihood = target.dataset.log_likelihood(draws, workers, fit)
    copies = rng.permutation(copies)
    draws = draws.take(copies)
    data = target.dataset.projections
    some = quantities_of(draws.take(slice(DRAWS_FOR_CUTS)), data)
    cuts = BranchCuts.choose(some, np.ones(DRAWS_FOR_CUTS), data.epoch)
    return Integration(draws, cuts, likelihood[copies], min(effective_size(weight), kept))


def sample(
    target: Target, peaks: Peaks, wanted: int, rng: np.random.Generator, workers: Workers
) -> tuple[Draws, Array]:
    """Draws and weights worth ``wanted`` or, if that proves out of reach, the best attempt."""
    draws, weight = adapt_and_draw(Proposal.around(target, peaks), wanted, rng, workers)
    return _completed(target, peaks, draws, rng, workers)[0], weight


def _completed(
    target: Target, peaks: Peaks, draws: Draws, rng: np.random.Generator, workers: Workers
) -> tuple[Draws, LinearFit | None]:
    """Without auxiliary coordinates; with any constants that were left out, and their fit."""
    draws, fit = Draws(peaks.draws.names, draws.select(peaks.draws.names)), None
    if target.marginalised:
        fit = target.dataset.projections.fit(draws.orbits, workers)
        draws.constants[:] = target.draw_constants(fit, rng)
    return draws, fit


def adapt_and_draw(
    proposal: AdaptiveProposal, wanted: int, rng: np.random.Generator, workers: Workers
) -> tuple[Draws, Array]:
    """Draws and weights from the last of a series of proposals."""
    batches = _last_batches(proposal, wanted, rng, workers)
    return Draws.join([batch.draws for batch in batches]), _weights(batches)


def _last_batches(
    proposal: AdaptiveProposal, wanted: int, rng: np.random.Generator, workers: Workers
) -> list[WeightedDraws]:
    batch_size = proposal.batch_size
    # A rough figure needs as good a proposal as any other.
    budget = _BUDGET * max(wanted, 2000)
    for done in range(_MOST_ROUNDS):
        size = batch_size * (1 + done // _ROUNDS_PER_GROWTH)
        batch = proposal.draw(size, rng, workers)
        budget -= size
        last = done == _MOST_ROUNDS - 1 or budget < 0
        if last or _is_ready(proposal, batch, done, size, batch_size, wanted):
            batches, spent = _draw_more(proposal, batch, size, wanted, last, rng, workers)
            if last or effective_size(_weights(batches)) >= wanted:
                break
            budget -= spent
            batch = max(batches, key=lambda each: each.log_weight.max())
        proposal = proposal.adapt(batch, _learning_weights(batch), rng)
    return batches


def _weights(batches: list[WeightedDraws]) -> Array:
    return normalise(np.concatenate([batch.log_weight for batch in batches]))


def _is_ready(
    proposal: AdaptiveProposal,
    batch: WeightedDraws,
    done: int,
    size: int,
    batch_size: int,
    wanted: int,
) -> bool:
    """Whether to stop learning after ``done`` rounds, given a batch of ``size`` draws."""
    if done < _FEWEST_ROUNDS:
        return False
    weight = normalise(batch.log_weight)
    efficiency = effective_size(weight) / size
    # A poor proposal will do once the draws that it needs cost little beside the learning.
    if efficiency <= _GOOD_EFFICIENCY and wanted / efficiency >= 4 * done * size:
        return False
    if done >= _ROUNDS_TO_COVER:
        return True
    # Even weights prove nothing about places never visited. Even weights well beyond the
    # posterior's edge show that the proposal covers it; an easy component must not hide a hard
    # one.
    flattened = normalise(_flattened(batch, weight)) * batch.responsibility
    return all(
        effective_size(part) > _COVERING_EFFICIENCY * batch_size * component.share
        for component, part in zip(proposal.components, flattened, strict=True)
        if part.sum() > _SIGNIFICANT_SHARE
    )


def _draw_more(
    proposal: AdaptiveProposal,
    first: WeightedDraws,
    size: int,
    wanted: int,
    last: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[list[WeightedDraws], int]:
    """Batches until they are worth ``wanted``, and the draws spent, with ``size`` on the first.

    Unless this is the ``last`` proposal, it stops early when there is more to learn.
    """
    batches, spent = [first], size
    efficiency = effective_size(_weights(batches)) / size
    while True:
        reached = effective_size(_weights(batches))
        workers.report("Sampling", min(int(reached), wanted), wanted)
        missed = reached < _EFFICIENCY_DROP * efficiency * spent and not last
        if reached >= wanted or missed or spent > _BUDGET * wanted / 4:
            return batches, spent
        size = min(int(1.1 * (wanted - reached) * spent / reached) + 256, _LARGEST_BATCH)
        batches.append(proposal.draw(size, rng, workers))
        spent += size


def _learning_weights(batch: WeightedDraws) -> Array:
    """Part posterior and part flattened posterior, each tempered until a tenth of them count."""
    enough = len(batch.draws) / 10
    weight = _tempered(batch.log_weight, enough)
    flattened = _tempered(_flattened(batch, weight), enough)
    return (1 - _FLATTENED_SHARE) * weight + _FLATTENED_SHARE * flattened


def _flattened(batch: WeightedDraws, weight: Array) -> Array:
    """Log weights for a flattened posterior, which reaches about twice as far."""
    likelihood = np.maximum(batch.log_likelihood, -1e300)
    rise = _FLATTENING * (weight @ likelihood - likelihood)
    return batch.log_weight + np.minimum(rise, _LARGEST_RISE)


def _tempered(log_weight: Array, wanted: float) -> Array:
    """The weights, to the highest power up to one that leaves ``wanted`` effective draws."""
    weight = normalise(log_weight)
    wanted = min(wanted, np.isfinite(log_weight).sum() / 3)
    if effective_size(weight) >= wanted:
        return weight
    # Bisection in the logarithm of the power, to 5 %.
    low, high = -25.0, 0.0
    for _ in range(9):
        middle = (low + high) / 2
        if effective_size(normalise(np.exp(middle) * log_weight)) < wanted:
            high = middle
        else:
            low = middle
    return normalise(np.exp(low) * log_weight)
