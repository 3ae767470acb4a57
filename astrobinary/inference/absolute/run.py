"""A whole fit with absolute astrometry: choose the model, sample it, and check the result."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.typing import Array
from ..datasets.base import Dataset
from ..datasets.velocities import Velocities
from ..joint.checks import position_findings
from ..joint.constant import fit_constant
from ..joint.sampled import EFFECTIVE_DRAWS, Sampled
from ..noise.base import NoiseModel
from ..prior import Prior
from ..result import PriorInfluence, Result
from ..sampling.sampler import ROUGH_DRAWS
from ..workers import Workers
from .checks import Checks, false_alarm
from .photocentres import Photocentres
from .quantities import absolute_quantities, centre_of_mass
from .sampler import sample
from .search import under
from .selection import Selection, select_model

_NEARLY_CIRCULAR = 0.02  # the coordinates are singular at a circular orbit
_FREED_PEAKS = 4


def run_absolute(
    tables: Photocentres,
    velocities: Velocities | None,
    positions: Dataset | None,
    prior: Prior,
    noise_model: type[NoiseModel] | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Result:
    """Fit one star."""
    selection = select_model(tables, velocities, positions, noise_model, prior, workers)
    model, peaks = selection.model, selection.peaks
    has_orbit = false_alarm(selection)[1] is not False
    weighted = sample(model, peaks, EFFECTIVE_DRAWS if has_orbit else ROUGH_DRAWS, rng, workers)
    sampled = Sampled.of(model, peaks, *weighted, partial(absolute_quantities, model), rng, workers)
    solution, leading, best = sampled.solution, sampled.leading, sampled.best
    samples = centre_of_mass(model, sampled.draws, has_orbit, rng)
    own = centre_of_mass(model, best, has_orbit, None)
    if model.spectra and not has_orbit:
        # γ, the jitters and the residuals are then those of a single star.
        constant = fit_constant(model.spectra)
        deviates = rng.standard_normal((len(model.zero_points), len(sampled.draws)))
        leading = constant.in_place_of(model.spectra, sampled.draws, deviates)
        best = constant.in_place_of(model.spectra, best, 0)
        for name in {"systemic_velocity"} & solution.samples.keys():
            samples[name], own[name] = (
                absolute_quantities(model, d)[name] for d in (leading, best)
            )

    checks = Checks(selection, leading, best)
    findings, sky, of_velocities = checks.findings(sampled), checks.positions, checks.velocities
    last = {name: solution.samples[name] for name in ("log_likelihood", "mode")}
    first = {name: values for name, values in solution.samples.items() if name not in last}
    return Result(
        solution=replace(
            solution,
            samples=first | samples | last,
            best=solution.best | {name: float(value[0]) for name, value in own.items()},
            rows=model.positions.row_fit(sky, leading) if model.positions and sky else None,
            velocity_rows=of_velocities.rows() if of_velocities else None,
        ),
        goodness=checks.goodness(),
        exploration=sampled.exploration,
        influence=PriorInfluence(
            prior_dominated=bool(findings.undetermined),
            other_geometry=None,
            prior_tension=_prior_tension(selection, last["log_likelihood"], workers),
        ),
        findings=replace(
            position_findings(model.positions, sky, leading, best),
            distinct_modes=len(sampled.exploration.mode_shares),
        ),
        detection=None,
        line=None,
        velocities=of_velocities.of_velocities() if of_velocities else None,
        absolute=findings,
    )


def _prior_tension(selection: Selection, likelihood: Array, workers: Workers) -> float | None:
    """What it costs, in χ², to satisfy both the data and a prior on e or on a mass."""
    model, prior = selection.model, selection.model.prior
    if not (model.mass_priors or prior.eccentricity or prior.fixed_elements):
        return None
    free = replace(model, prior=replace(prior.without_eccentricity(), mass=None, primary_mass=None))
    if free.terms != model.terms:
        # The data say nothing of such a mass, and cannot disagree with it.
        free = replace(model, prior=prior.without_eccentricity())
    starts = selection.peaks.distinct(np.inf, _FREED_PEAKS)
    starts.draws["eccentricity"][:] = np.maximum(starts.draws["eccentricity"], _NEARLY_CIRCULAR)
    freed = free.log_density(under(free, starts).draws, workers)[1].max()
    held = likelihood.max()
    if not prior.eccentricity:
        # The peak then obeys the priors, and is higher than any draw.
        held = max(held, model.log_density(selection.peaks.best, workers)[1][0])
    # Each mass prior's own term is at most the log of its mean.
    if not free.mass_priors:
        held -= sum(np.log(mean) for mean, _, _ in model.mass_priors)
    return float(max(2 * (freed - held), 0))
