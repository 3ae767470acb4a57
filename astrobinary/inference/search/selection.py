"""Choosing the noise model, and finding the peaks under it."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from ..analysis.systematics import Systematics
from ..datasets.base import Dataset
from ..datasets.scans import Scans
from ..distributions import chi_square_tail
from ..noise.base import NoiseModel
from ..noise.gaussian import Gaussian, Scaled
from ..noise.robust import Robust
from ..prior import Prior
from ..workers import Workers
from .core import Search, search

ACCEPTED = "every error is stated and the fit is acceptable"
# If χ² is likelier than this, it was one measure and not the whole that made the fit unacceptable.
_ORDINARY_CHI_SQUARE = 0.01
# Each round moves the orbit by far less than the last.
LINEARISATIONS = 2
_EXCESS_ROUNDS = 2


def select(
    dataset: Dataset,
    noise_model: type[NoiseModel] | None,
    prior: Prior,
    workers: Workers,
    *,
    conjugate: bool,
) -> Search:
    """Search under a noise model or, if it is `None`, under the simplest that suits the data.

    If ``conjugate``, only models that suit the fixed grid are considered.
    """
    if noise_model is None:
        found = _choose(dataset, prior, workers, conjugate)
    else:
        dataset = dataset.under(noise_model)
        if noise_model.trusts_errors:
            require_errors(dataset)
        found = search(dataset, prior, workers)
    for _ in range(LINEARISATIONS):
        if (dataset := found.dataset.linearised(found.peaks.best)) is not found.dataset:
            found = found.under(dataset)
    return found


def require_errors(dataset: Dataset) -> None:
    """Refuse measures that do not all state their errors."""
    if len(unstated := dataset.measures.row[~dataset.noise.errors.stated]):
        raise ValueError(
            f"noise={dataset.noise.name!r} needs every error, but row {unstated[0]} (of "
            f"{len(unstated)} such) lacks one; give the errors, or use noise='auto'."
        )


@singledispatch
def _choose(dataset: Dataset, prior: Prior, workers: Workers, conjugate: bool) -> Search:
    """Gaussian errors if they fit; else robust ones if the measures need them; else scaled."""

    def attempt(model: type[NoiseModel], thorough: bool = True) -> Search:
        return search(dataset.under(model), prior, workers, thorough=thorough)

    if dataset.has_nonlinear_rows and not conjugate:
        return replace(attempt(Robust), reason="some rows give a limit, or no angle")
    errors, plain = dataset.noise.errors, None
    if unstated := np.count_nonzero(~errors.stated):
        reason = f"{unstated} of {len(errors.stated)} measures do not state their errors in full"
    elif (plain := attempt(Gaussian, thorough=conjugate)).acceptable:
        if conjugate or not _has_offsets(plain):
            return replace(plain, reason=ACCEPTED)
        return replace(attempt(Robust), reason="the observers differ in scale or angle")
    else:
        reason = _why_unacceptable(plain)
    if conjugate:
        reason += "; flips and outliers are modelled only by the adaptive method, without profile"
        return replace(attempt(Scaled), reason=reason)
    robust = attempt(Robust)
    if _has_flips_or_outliers(robust):
        return replace(robust, reason=f"{reason}, and some look flipped or wrong")
    # The robust search may have found the orbit at a shorter period than the first one tried.
    if plain and robust.periods[0] < plain.periods[0] and (plain := attempt(Gaussian)).acceptable:
        return replace(plain, reason=ACCEPTED)
    if len(errors.names) > 1 or errors.known.any() or (dataset.measures.observer != "").any():
        return replace(
            robust, reason=f"{reason}, and their techniques or observers may err in their own ways"
        )
    return replace(attempt(Scaled), reason=f"{reason}, but none looks flipped or wrong")


@_choose.register
def _choose_for_scans(scans: Scans, prior: Prior, workers: Workers, conjugate: bool) -> Search:
    """Add as much noise to each transit as the fit leaves unexplained."""
    scans = scans.under(Scaled)
    found = search(scans, prior, workers)
    for _ in range(_EXCESS_ROUNDS):
        lengths = found.residuals()[:, 0] * scans.projections.error[:, 0]
        scans = scans.with_excess(lengths / scans.stated.error[:, 0], scans.stated.dof)
        found = found.under(scans)
    return replace(found, reason=scans.describe_excess())


def _why_unacceptable(found: Search) -> str:
    dof = found.dof
    if chi_square_tail(dof, found.chi2) > _ORDINARY_CHI_SQUARE:
        return "a measure lies far outside its stated error"
    return f"the stated errors give χ² = {found.chi2:.4g} for {dof} degrees of freedom"


def _has_offsets(found: Search) -> bool:
    """An orbit can absorb so much of an observer's offset that χ² does not show it."""
    dataset, best = found.dataset, found.peaks.best
    if len(np.unique(dataset.measures.observer)) < 2:
        return False
    return bool(
        Systematics(dataset, best, dataset.noise.assess(dataset.projections, best, best)).offsets()
    )


def _has_flips_or_outliers(found: Search) -> bool:
    """Whether some measure is more likely than not to be either, at the best peak."""
    data, best = found.dataset.projections, found.peaks.best
    assessment = found.dataset.noise.assess(data, best, best)
    flipped = assessment.flip_probability[data.measures.complete] > 0.5
    return bool(flipped.any() or (assessment.outlier_probability > 0.5).any())
