"""Choosing the noise model, and finding the peaks under it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from .linear import Projections
from .measures import Array, Measures
from .noise import Errors, Verdict, adopt_errors, separations
from .polish import Climber
from .prior import Prior
from .scans import excess_noise
from .search import Search, residuals, search
from .workers import Workers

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
    error = errors.floored if noise == "robust" else errors.value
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
    verdict = Verdict(data.value, model, data.dimensions, errors.group, best.noise.T)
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
    if len(errors.names) > 1 or (errors.floored != errors.value).any():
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
        climber = Climber(data, errors, noise, found.prior)
        peaks = climber.climb(climber.adopt(found.peaks), 15, drag=100)
        found = Search(data, noise, peaks.distinct(np.inf, len(peaks)), found.prior)
    if not excess:
        return Selection(found, errors, "the stated errors explain the scatter")
    reason = f"each transit has an excess noise of {1e3 * excess:.2g} mas"
    return Selection(found, errors, reason, excess)


def select(
    measures: Measures, noise: str, prior: Prior, workers: Workers, *, may_flip: bool, scans: bool
) -> Selection:
    """Resolve ``noise="auto"``, and search under the model that results."""

    def run(separation: Array) -> Selection:
        errors = adopt_errors(measures, separation)
        if scans and noise == "auto":
            return _for_scans(measures, errors, prior, workers)
        return _for_positions(measures, errors, noise, prior, may_flip, workers)

    separation = separations(measures)
    chosen = run(separation)
    if np.isfinite(measures.angle_error).any():
        # An angle's error is a length only at a known separation, which the orbit now supplies.
        data, best = chosen.found.data, chosen.found.peaks.take([0])
        fitted = np.hypot(*data.positions(best.orbits.T, best.constants.T)[0].T)
        chosen = run(np.where(measures.complete, separation, np.maximum(fitted, separation / 10)))
    return chosen
