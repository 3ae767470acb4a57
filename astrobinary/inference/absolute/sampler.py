"""Weighted draws from the posterior of a fit with absolute astrometry."""

from functools import partial

import numpy as np

from ..._core.typing import Array
from ..draws import Draws
from ..joint.proposal import JointProposal
from ..sampling.sampler import adapt_and_draw
from ..search.peaks import Peaks
from ..workers import Workers
from .conditional import Conditional
from .model import AbsoluteModel

_FREE_SHARE = 0.25  # of the first proposal, for orientations that are drawn blind to the data


def sample(
    model: AbsoluteModel, peaks: Peaks, wanted: int, rng: np.random.Generator, workers: Workers
) -> tuple[Draws, Array]:
    """Draws and weights worth ``wanted`` or, if that proves out of reach, the best attempt."""
    proposal = JointProposal.around(model, peaks, partial(Conditional.about, model))
    alike = (peaks.arc == peaks.arc[0]) & (np.abs(peaks.sign - peaks.sign[0]) < 1).all(axis=1)
    alike &= np.abs(peaks.draws["frequency"] - peaks.draws["frequency"][0]) * model.span < 1
    free = Conditional.about(model, peaks, free=True)
    proposal = proposal.with_component(free, peaks.take(alike), _FREE_SHARE)
    return adapt_and_draw(proposal, wanted, rng, workers)
