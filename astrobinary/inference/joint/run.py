"""A whole fit with velocities: choose the model, sample its posterior, and check the result."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.typing import Array
from ..analysis.influence import mass_prior_decides
from ..datasets.base import Dataset
from ..datasets.velocities import Velocities
from ..noise.base import NoiseModel
from ..prior import Prior
from ..quantities import Quantities
from ..result import PriorInfluence, Result
from ..sampling.sampler import ROUGH_DRAWS, adapt_and_draw
from ..workers import Workers
from .checks import Checks, detection
from .conditional import Conditional
from .constant import fit_constant
from .model import Model
from .proposal import JointProposal
from .quantities import joint_quantities, least_masses, main_zero_point, zero_points
from .sampled import EFFECTIVE_DRAWS, UNCONSTRAINED, Sampled, half_width
from .search import Found
from .selection import select_model

_NEARLY_CIRCULAR = 0.02


def run_joint(
    velocities: Velocities,
    positions: Dataset | None,
    prior: Prior,
    noise_model: type[NoiseModel] | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Result:
    """Fit one star."""
    selection = select_model(velocities, positions, noise_model, prior, workers)
    model, peaks = selection.found.model, selection.found.peaks
    single = detection(selection)[1] is False
    wanted = ROUGH_DRAWS if single else EFFECTIVE_DRAWS
    proposal = JointProposal.around(model, peaks, partial(Conditional.about, model))
    weighted = adapt_and_draw(proposal, wanted, rng, workers)
    sampled = Sampled.of(model, peaks, *weighted, partial(joint_quantities, model), rng, workers)
    draws, leading, best = sampled.draws, sampled.leading, sampled.best
    samples, best_values = sampled.solution.samples, sampled.solution.best
    if single:
        # γ, the jitters and the residuals are then those of a single star.
        constant, deviates = (
            fit_constant(model),
            rng.standard_normal((len(model.zero_points), len(draws))),
        )
        leading, best = (
            constant.in_place_of(model, draws, deviates),
            constant.in_place_of(model, best, 0),
        )
        if (main := main_zero_point(model)) is not None:
            samples["systemic_velocity"] = zero_points(model, leading)[main]
            best_values["systemic_velocity"] = float(zero_points(model, best)[main, 0])
    checks = Checks(selection, leading, best)
    sky = None
    if model.positions and checks.positions:
        sky = model.positions.row_fit(checks.positions, leading)
    return Result(
        solution=replace(sampled.solution, rows=sky, velocity_rows=checks.rows()),
        goodness=checks.goodness(),
        exploration=sampled.exploration,
        influence=PriorInfluence(
            prior_dominated=_prior_decides(model, sampled.leading_values),
            other_geometry=None,
            prior_tension=_prior_tension(selection.found, samples["log_likelihood"], workers),
        ),
        findings=checks.findings(len(sampled.exploration.mode_shares), prior.periods is None),
        detection=None,
        line=None,
        velocities=checks.of_velocities(),
    )


def _prior_decides(model: Model, values: Quantities) -> bool:
    """Judged by the masses if there are positions, and otherwise by the least mass."""
    if model.positions:
        mass = values["log_mass_parameter"]
        if "parallax" in values and (model.prior.mass or not model.tied):
            mass = mass - 3 * np.log10(values["parallax"])
    elif np.median(values["period"]) < model.span:
        return False
    else:
        mass = np.log10(next(iter(least_masses(values).values())))
    if model.prior.mass:
        mean, std = model.prior.mass.gaussian
        return mass_prior_decides(half_width(mass), std / mean)
    if model.positions and "mass_ratio" in values:
        primary = mass - np.log10(1 + values["mass_ratio"])
        mass = max(mass, primary, primary + np.log10(values["mass_ratio"]), key=half_width)
    return half_width(mass) > UNCONSTRAINED


def _prior_tension(found: Found, likelihood: Array, workers: Workers) -> float | None:
    """What it costs, in χ², to satisfy both the data and a prior on e or on the mass."""
    model, prior = found.model, found.model.prior
    if not (prior.mass or prior.eccentricity or prior.fixed_elements):
        return None
    free = replace(model, prior=replace(prior.without_eccentricity(), mass=None))
    starts = found.leaders(4).peaks
    # The coordinates are singular at a circular orbit, so the steps start a little way from one.
    starts.draws["eccentricity"][:] = np.maximum(starts.draws["eccentricity"], _NEARLY_CIRCULAR)
    freed = free.log_density(Found(free, starts).under(free).peaks.draws, workers)[1].max()
    held = likelihood.max()
    if not prior.eccentricity:
        # The peak then obeys the priors, and is higher than any draw.
        held = max(held, model.log_density(found.peaks.best, workers)[1][0])
    if prior.mass:
        # That is the height of the mass prior's own term at its top.
        held -= np.log(prior.mass.gaussian[0])
    return float(max(2 * (freed - held), 0))
