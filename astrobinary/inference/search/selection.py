"""Choosing the noise model, and finding the peaks under it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..datasets import positions as angles
from ..datasets.measures import Measures
from ..datasets.scans import as_single_star, describe_excess, excess_noise
from ..linear import Projections
from ..noise.robust import Errors, Verdict
from ..prior import Prior
from ..workers import Workers
from .core import Search, residuals, search

_ACCEPTED = "every error is stated and the fit is acceptable"


@dataclass(frozen=True)
class Selection:
    """The search under the chosen noise model, and why that one was chosen."""

    found: Search
    errors: Errors
    reason: str
    #: Noise that was added to the error of each transit, in arcsec.
    excess: float = 0.0


def _prepare(measures: Measures, errors: Errors, noise: str) -> Projections:
    error = errors.of(noise)
    weight = np.where(np.isfinite(measures.value), error**-2, 0).sum(axis=1)
    return Projections(measures, error, float(np.average(measures.time, weights=weight)))


def _misfit(found: Search) -> str:
    freedom = found.data.count - 7
    if chdtrc(freedom, found.chi2) > 0.01:
        return "a measure lies far outside its stated error"
    return f"the stated errors give χ² = {found.chi2:.4g} for {freedom} degrees of freedom"


def _suspects(found: Search, errors: Errors) -> bool:
    """Whether the best robust peak flips or distrusts a measure."""
    data, best = found.data, found.peaks.take([0])
    model = data.model(best.orbits.T, best.constants.T)
    verdict = Verdict(data.value, model, data.dimensions, errors, best.noise.T)
    flipped = verdict.flip[0, data.measures.complete] > 0.5
    return bool(flipped.any() or (verdict.outlier > 0.5).any())


def _for_positions(
    measures: Measures, errors: Errors, noise: str, prior: Prior, may_flip: bool, workers: Workers
) -> Selection:
    def attempt(model: str, thorough: bool = True) -> Search:
        data = _prepare(measures, errors, model)
        return search(data, errors, model, prior, workers, thorough=thorough)

    unstated = np.flatnonzero(~errors.stated)
    if noise == "gaussian" and len(unstated):
        raise ValueError(
            f"noise='gaussian' needs every error, but row {measures.row[unstated[0]]} (of "
            f"{len(unstated)} such) lacks one; give the errors, or use noise='auto'."
        )
    if noise != "auto":
        return Selection(attempt(noise), errors, "as requested")
    if len(unstated):
        reason = f"{len(unstated)} of {len(measures)} measures do not state their errors in full"
    elif (plain := attempt("gaussian", thorough=not may_flip)).acceptable:
        return Selection(plain, errors, _ACCEPTED)
    else:
        reason = _misfit(plain)
    if not may_flip:
        reason += "; flips and outliers are modelled only by the adaptive method, without profile"
        return Selection(attempt("scaled"), errors, reason)
    robust = attempt("robust")
    if _suspects(robust, errors):
        return Selection(robust, errors, f"{reason}, and some look flipped or wrong")
    # The robust search may have found the orbit at a shorter period than the first one tried.
    deeper = not len(unstated) and robust.periods[0] < plain.periods[0]
    if deeper and (plain := attempt("gaussian")).acceptable:
        return Selection(plain, errors, _ACCEPTED)
    if len(errors.names) > 1 or (errors.floored[:, 1] != errors.value[:, 1]).any():
        return Selection(robust, errors, f"{reason}, and their kinds of error differ")
    return Selection(attempt("scaled"), errors, f"{reason}, but none looks flipped or wrong")


def _for_scans(measures: Measures, errors: Errors, prior: Prior, workers: Workers) -> Selection:
    """Add as much noise to each transit as the fit leaves unexplained."""
    stated = _prepare(measures, errors, "scaled")
    found, excess = search(stated, errors, "scaled", prior, workers), 0.0
    for _ in range(2):
        miss = residuals(found.data, found.peaks)[:, 0] * found.data.error[:, 0]
        excess = excess_noise(stated, miss / stated.error[:, 0], stated.count - 7)
        # The scale is then left free, which carries the uncertainty of the excess.
        noise = "scaled" if excess else "gaussian"
        data = stated.with_error(np.hypot(stated.error, excess))
        found = found.under(data, errors, noise)
    return Selection(found, errors, describe_excess(excess), excess)


def for_single_star(chosen: Selection) -> Selection:
    """With no evidence for an orbit, the noise is all that a single star leaves unexplained."""
    data, excess = as_single_star(chosen.found.data.with_error(chosen.errors.value))
    found = chosen.found.under(data, chosen.errors, "scaled" if excess else "gaussian")
    return Selection(found, chosen.errors, describe_excess(excess), excess)


def select(
    measures: Measures, noise: str, prior: Prior, workers: Workers, *, may_flip: bool, scans: bool
) -> Selection:
    """Resolve ``noise="auto"``, and search under the model that results."""
    rough, errors = angles.lend_separations(measures)
    if scans and noise == "auto":
        return _for_scans(measures, errors, prior, workers)
    chosen = _for_positions(rough, errors, noise, prior, may_flip, workers)
    for _ in range(3 * angles.angle_only(measures).any()):
        found, best = chosen.found, chosen.found.peaks.take([0])
        position = found.data.positions(best.orbits.T, best.constants.T)[0]
        linear, errors = angles.linearise(measures, position)
        data = Projections(linear, errors.of(found.noise), found.data.epoch)
        chosen = replace(chosen, found=found.under(data, errors, found.noise), errors=errors)
    return chosen
