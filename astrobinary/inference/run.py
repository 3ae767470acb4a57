"""A whole fit: search, choose the motion, integrate the posterior, and check the result."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.typing import Array, Flags
from .analysis import checks
from .analysis.influence import prior_influence
from .analysis.modes import label_modes
from .datasets.base import Dataset
from .datasets.scans import Photocentre
from .draws import Draws
from .grid.cells import Grid
from .grid.sums import sum_grid
from .linear import Projections
from .motion import Motion, choose_motion, detect, rival_line
from .noise.base import NoiseModel
from .noise.gaussian import Scaled
from .prior import Prior
from .quantities import Quantities, quantities_of
from .result import Detection, ImpliedVelocity, Result, Solution
from .sampling.sampler import ROUGH_DRAWS, sample_evenly
from .search.selection import select
from .target import Integration, Target
from .unknown_velocity import harmful_velocity, implied_velocity
from .workers import Workers

_CANDIDATES = 200  # for the best orbit: the likeliest draws and peaks
_UNUSUAL_SIDE = 10.0  # in log likelihood: more than the best of many draws falls short of a peak


@dataclass(frozen=True, kw_only=True)
class Method:
    """The user's choices; see `astrobinary.BayesianOrbitFitter`."""

    #: `None` leaves the choice to the data.
    noise_model: type[NoiseModel] | None = None
    grid: tuple[int, int, int] | None = None
    profile: bool = False

    @property
    def conjugate_only(self) -> bool:
        """Whether the noise model must let the constants be solved in closed form."""
        return self.grid is not None or self.profile


def run(
    dataset: Dataset, prior: Prior, method: Method, rng: np.random.Generator, workers: Workers
) -> Result:
    """Fit one star."""
    dataset.check_size()
    motion, detection, implied = _find_motion(dataset, prior, method, workers)
    found = motion.found
    target = Target(found.dataset, found.prior, method.profile)
    dataset = target.dataset

    integration = _integrate(target, motion, method, rng, workers)
    draws = integration.draws
    samples = quantities_of(draws, dataset.projections)
    values = integration.cuts.unwrap(samples)
    likelihood = integration.log_likelihood
    mode = label_modes(values, integration.cuts)
    leading = draws.take(mode == 0)
    best = integration.best or _best(
        target, found.peaks.draws, leading, likelihood[mode == 0], workers
    )
    assessment = dataset.noise.assess(dataset.projections, leading, best)

    samples |= _further_draws(target, motion, draws, values, rng)
    solution = Solution(
        samples=samples | {"log_likelihood": likelihood, "mode": mode},  # type: ignore[arg-type]
        best=_best_values(dataset, motion, best),
        cuts=integration.cuts,
        moments=integration.moments,
        rows=dataset.row_fit(motion.row_assessment(assessment), leading),
    )
    goodness = checks.goodness(found, assessment)
    influence = prior_influence(target, motion, draws, mode, likelihood, rng, workers)
    findings = checks.findings(
        found, integration, values, mode, best, assessment, prior.periods is None
    )
    if isinstance(dataset, Photocentre):
        harmful = harmful_velocity(found, best, assessment.scales[0]) if motion.has_orbit else None
        findings = replace(
            findings,
            false_alarms=detect(dataset, found.peaks.draws.orbits, found.periods[0]),
            implied_velocity=implied,
            harmful_velocity=harmful,
        )
    return Result(
        solution=solution,
        goodness=goodness,
        exploration=checks.exploration(found, integration, values, mode, method.grid, goodness),
        influence=influence,
        findings=findings,
        detection=detection,
        line=rival_line(found, best, assessment, influence.prior_tension),
    )


def _find_motion(
    dataset: Dataset, prior: Prior, method: Method, workers: Workers
) -> tuple[Motion, Detection | None, ImpliedVelocity | None]:
    """Search, and choose the motion; then again in perspective, if that may explain the orbit."""

    def attempt(data: Dataset) -> tuple[Motion, Detection | None]:
        found = select(data, method.noise_model, prior, workers, conjugate=method.conjugate_only)
        return choose_motion(found, refit_noise=method.noise_model is None)

    if not isinstance(dataset, Photocentre):
        return *attempt(dataset), None
    if method.noise_model is Scaled:
        # The user does not trust the size of the errors.
        dataset = replace(dataset, calibrated=False)
    motion, detection = attempt(dataset)
    if motion.has_orbit and (implied := implied_velocity(motion.found)):
        # The perspective may have hidden a smaller orbit from the first search.
        rival, verdict = attempt(dataset.with_radial_velocity(implied.value))
        if not rival.has_orbit:
            return rival, verdict, implied
    return motion, detection, None


def _integrate(
    target: Target, motion: Motion, method: Method, rng: np.random.Generator, workers: Workers
) -> Integration:
    """Sum the fixed grid, or sample; an orbit that was not detected is only sampled roughly."""
    found, noise = motion.found, target.dataset.noise
    if method.grid:
        grid = Grid(target.dataset.projections, found.periods, method.grid)
        return sum_grid(grid, target, found.peaks.draws.orbits, noise.kept_draws, rng, workers)
    wanted = noise.effective_draws if motion.has_orbit else ROUGH_DRAWS
    return sample_evenly(target, found.peaks, wanted, noise.kept_draws, rng, workers)


def _best(target: Target, peaks: Draws, draws: Draws, score: Array, workers: Workers) -> Draws:
    """The likeliest orbit among ``draws`` and the ``peaks`` within their periods."""
    frequency = draws["frequency"]
    inside = (peaks["frequency"] >= frequency.min()) & (peaks["frequency"] <= frequency.max())
    peaks = peaks.take(inside & np.isfinite(target.prior.log_eccentricity(peaks["eccentricity"])))
    both = Draws.join([draws, peaks])
    score = np.append(score, target.dataset.log_likelihood(peaks, workers))
    score += target.prior.log_mass(both.orbits, both.constants)
    if target.dataset.noise.empirical:
        # A rare way to flip the measures can have the highest peak, but little of the posterior.
        top = np.argsort(-score, kind="stable")[:_CANDIDATES]
        both, score = both.take(top), score[top]
        score -= _UNUSUAL_SIDE * _unusual_sides(target.dataset.projections, both, draws)
    return both.take([int(score.argmax())])


def _unusual_sides(data: Projections, candidates: Draws, draws: Draws) -> Array:
    """At how many measures each candidate is on the other side from nine tenths of ``draws``."""

    def ahead(each: Draws) -> Flags:
        parts = map(data.model, each.in_parts(data.draws_at_a_time))
        return np.concatenate([np.einsum("mnp,np->mn", part, data.value) > 0 for part in parts])

    whole = data.measures.complete
    usual = ahead(draws.take(slice(_CANDIDATES))).mean(axis=0)
    return (abs(ahead(candidates) - usual)[:, whole] > 0.9).sum(axis=1)


def _best_values(dataset: Dataset, motion: Motion, best: Draws) -> dict[str, float]:
    elements = quantities_of(best, dataset.projections)
    own = dataset.best_parameters(motion.orbits(best)).tolist()
    return {name: float(value[0]) for name, value in elements.items()} | dict(
        zip(dataset.parameters, own, strict=True)
    )


def _further_draws(
    target: Target, motion: Motion, draws: Draws, values: Quantities, rng: np.random.Generator
) -> Quantities:
    """What was integrated out: the dataset's own terms, and the parallax under a mass prior."""
    dataset = target.dataset
    own = dataset.draw_parameters(motion.orbits(draws), len(draws), rng)
    further = dict(zip(dataset.parameters, own, strict=True))
    if mass := target.prior.mass:
        further["parallax"] = mass.draw_parallax(values["log_mass_parameter"] * np.log(10), rng)
    return further
