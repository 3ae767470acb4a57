"""A whole fit with velocities: choose the model, sample its posterior, and check the result."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.typing import Array
from ..analysis.checks import edge_shares
from ..analysis.influence import ONE_SIGMA_QUANTILES, mass_prior_decides
from ..analysis.modes import label_modes
from ..datasets.base import Dataset
from ..datasets.velocities import Velocities
from ..draws import Draws, effective_size, resample
from ..noise.base import NoiseModel
from ..prior import Prior
from ..quantities import BranchCuts, Quantities
from ..result import Exploration, PriorInfluence, Result, Solution
from ..sampling.sampler import DRAWS_FOR_CUTS, ROUGH_DRAWS, adapt_and_draw
from ..workers import Workers
from .checks import Checks, detection
from .conditional import Conditional
from .constant import fit_constant
from .model import Model
from .proposal import JointProposal
from .quantities import joint_quantities, least_masses, main_zero_point, zero_points
from .search import Found
from .selection import select_model

# These effective draws put a quantile's error under 0.008 in probability; so many are kept.
_EFFECTIVE_DRAWS = 4000
_KEPT_DRAWS = 8192
# In dex: when the measures cover under one revolution, or only part of what the mass needs, a mass
# that is uncertain by more than 40 % follows the prior.
_UNCONSTRAINED = 0.15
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
    wanted = ROUGH_DRAWS if single else _EFFECTIVE_DRAWS
    proposal = JointProposal.around(model, peaks, partial(Conditional.about, model))
    weighted, weight = adapt_and_draw(proposal, wanted, rng, workers)
    draws = weighted.take(rng.permutation(resample(weight, _KEPT_DRAWS, rng)))
    draws = Draws(peaks.draws.names, draws.select(peaks.draws.names))

    samples = joint_quantities(model, draws)
    some = {name: values[:DRAWS_FOR_CUTS] for name, values in samples.items()}
    cuts = BranchCuts.choose(some, np.ones(DRAWS_FOR_CUTS), model.epoch)
    values = cuts.unwrap(samples)
    mode = label_modes(values, cuts)
    likelihood = model.log_density(draws, workers)[1]
    leading = draws.take(mode == 0)
    best = _best(selection.found, leading, likelihood[mode == 0], workers)
    best_values = {name: float(value[0]) for name, value in joint_quantities(model, best).items()}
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
    assert model.prior.periods
    return Result(
        solution=Solution(
            samples=samples | {"log_likelihood": likelihood, "mode": mode},  # type: ignore[arg-type]
            best=best_values,
            cuts=cuts,
            moments={},
            rows=sky,
            velocity_rows=checks.rows(),
        ),
        goodness=checks.goodness(),
        exploration=Exploration(
            effective_samples=float(min(effective_size(weight), _KEPT_DRAWS)),
            period_range=(float(model.prior.periods[0]), float(model.prior.periods[1])),
            edge_shares=edge_shares(values["log_period"], mode, model.prior.periods),
            mode_shares=(np.bincount(mode) / len(mode)).tolist(),
        ),
        influence=PriorInfluence(
            prior_dominated=_prior_decides(model, {k: v[mode == 0] for k, v in values.items()}),
            other_geometry=None,
            prior_tension=_prior_tension(selection.found, likelihood, workers),
        ),
        findings=checks.findings(mode.max() + 1, prior.periods is None),
        detection=None,
        line=None,
        velocities=checks.of_velocities(),
    )


def _best(found: Found, draws: Draws, score: Array, workers: Workers) -> Draws:
    """The likeliest orbit among ``draws`` and the peaks on their side and within their periods."""
    model, peaks, frequency = found.model, found.peaks.draws, draws["frequency"]
    inside = (peaks["frequency"] >= frequency.min()) & (peaks["frequency"] <= frequency.max())
    for name in {"node", "inclination"} & set(peaks.names):
        inside &= np.cos(peaks[name][:, None] - draws[name]).max(axis=1) > 0.99
    peaks = peaks.take(inside & np.isfinite(model.prior.log_eccentricity(peaks["eccentricity"])))
    score = np.append(score, model.log_density(peaks, workers)[1])
    return Draws.join([draws, peaks]).take([int(score.argmax())])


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
        return mass_prior_decides(_half_width(mass), std / mean)
    if model.positions and "mass_ratio" in values:
        primary = mass - np.log10(1 + values["mass_ratio"])
        mass = max(mass, primary, primary + np.log10(values["mass_ratio"]), key=_half_width)
    return _half_width(mass) > _UNCONSTRAINED


def _half_width(values: Array) -> float:
    return float(np.ptp(np.quantile(values, ONE_SIGMA_QUANTILES)) / 2)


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
