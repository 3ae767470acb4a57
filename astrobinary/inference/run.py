"""From measures to equal-weight draws and their diagnostics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .._core.typing import Array, Indices
from .analysis import checks as assessment
from .analysis.modes import label_modes
from .datasets import scans
from .datasets.measures import Measures
from .grid.cells import Grid, sum_grid
from .prior import Prior
from .quantities import Cuts, Quantities
from .sampling.mixture import systematic
from .sampling.sampler import sample
from .search.optimiser import Peaks
from .search.selection import for_single_star, select
from .target import Drawn, Draws, Target
from .workers import Workers

#: A photocentre's linear terms, in the order of its nuisance columns.
ASTROMETRY = ("ra_offset", "dec_offset", "pm_ra", "pm_dec", "parallax")
# Effective draws to aim for, and draws to keep. A quantile's error is then at most 0.005 in
# probability; the robust model costs more, and its form is less certain than that, so 0.009.
_WANTED, _WANTED_ROBUST, _KEPT = 10_000, 3000, 16_384


@dataclass(frozen=True)
class Solution:
    """The result of a fit, in years, arcsec and degrees."""

    samples: Quantities
    best: dict[str, float]
    cuts: Cuts
    #: Exact means and deviations, for a fixed grid.
    moments: dict[str, tuple[float, float]]
    #: Per measure: the adopted errors along its two axes, and its chances of a flip and of being
    #: an outlier; shape (n, 4).
    verdicts: Array

    def mode(self, number: int) -> "Solution":
        """The part in one mode; the verdicts stay those of the largest."""
        mine = self.samples["mode"] == number
        samples = {name: values[mine] for name, values in self.samples.items()}
        top = samples["log_likelihood"].argmax()
        best = {name: float(samples[name][top]) for name in self.best} if number else self.best
        cuts = Cuts.choose(samples, np.ones(mine.sum()), self.cuts.epoch)
        return Solution(samples, best, cuts, {}, self.verdicts)


def _check_size(measures: Measures) -> None:
    _, epoch = np.unique(measures.time, return_inverse=True)
    numbers = np.bincount(epoch, np.isfinite(measures.value).sum(axis=1)).clip(max=2)
    needed = 8 if measures.nuisance is None else 14
    if numbers.sum() < needed:
        remedy = "4 positions at distinct epochs" if needed == 8 else f"{needed} transits"
        raise ValueError(
            f"Too few distinct epochs: {len(numbers)} give {numbers.sum():.0f} numbers, and an "
            f"orbit needs {needed}; give at least {remedy}."
        )
    if not np.nan_to_num(measures.value).any():
        raise ValueError("No measure has a separation above zero, so the orbit has no size.")
    if measures.nuisance is not None and np.linalg.matrix_rank(measures.nuisance) < 5:
        raise ValueError(
            "The scans cannot separate position, proper motion and parallax; their angles and "
            "parallax factors must vary."
        )


def _best(target: Target, peaks: Peaks, draws: Draws, score: Array, workers: Workers) -> Draws:
    """The likeliest orbit among ``draws`` and the peaks within their periods."""
    frequency = peaks.orbits[:, 0]
    inside = (frequency >= draws.orbits[0].min()) & (frequency <= draws.orbits[0].max())
    inside &= np.isfinite(target.prior.log_eccentricity(peaks.orbits[:, 1]))
    noise = peaks.noise.T[: len(draws.noise)]
    tops = Draws(peaks.orbits.T, peaks.constants.T, noise).take(inside)
    both = Draws.join([draws, tops])
    score = np.append(score, target.log_likelihood(tops, target.data.fit(tops.orbits), workers))
    score += target.prior.log_mass(both.orbits, both.constants)
    return both.take(np.array([score.argmax()]))


def _photocentre_terms(
    target: Target, draws: Draws, best: Draws, detected: bool, rng: np.random.Generator
) -> tuple[Quantities, dict[str, float]]:
    """Position, proper motion and parallax: a draw for each orbit, and the best values."""
    data = target.data
    chi2 = np.full(len(draws), (data.value**2).sum())
    if detected:
        fit = data.fit(draws.orbits)
        chi2 = fit.chi2 + (fit.whiten(draws.constants) ** 2).sum(axis=0)
    deviates = rng.standard_normal((5, len(draws))) * target.draw_scale(chi2, rng, fitted=0)
    drawn = scans.draw_astrometry(data, draws if detected else None, deviates)
    top = scans.draw_astrometry(data, best if detected else None, np.zeros((5, 1)))[:, 0].tolist()
    return dict(zip(ASTROMETRY, drawn, strict=True)), dict(zip(ASTROMETRY, top, strict=True))


def _sample(
    target: Target, peaks: Peaks, detected: bool, rng: np.random.Generator, workers: Workers
) -> Drawn:
    wanted, kept = (_WANTED_ROBUST, _KEPT // 2) if target.noise == "robust" else (_WANTED, _KEPT)
    weighted = sample(target, peaks, wanted if detected else assessment.ROUGH, rng, workers)
    draws = weighted.draws.take(rng.permutation(systematic(weighted.weight, kept, rng)))
    some = draws.take(slice(2048)).quantities(target.data)
    cuts = Cuts.choose(some, np.ones(2048), target.data.epoch)
    return Drawn(draws, cuts, min(weighted.effective_size, kept))


def solve(
    rows: Measures,
    prior: Prior,
    *,
    shape: tuple[int, int, int] | None,
    profile: bool,
    noise: str,
    transit: Indices | None,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Solution, dict[str, Any]]:
    """Fit the measures, and give fields of `astrobinary.Diagnostics` too.

    Scans, and only scans, come with a ``transit`` for each row.
    """
    measures = rows if transit is None else scans.merge_transits(rows, transit)
    _check_size(measures)
    may_flip = shape is None and not profile
    chosen = select(measures, noise, prior, workers, may_flip=may_flip, scans=transit is not None)
    found = chosen.found
    photocentre = measures.nuisance is not None
    report = assessment.detection(found, chosen.errors) if photocentre else {}
    detected = report.get("orbit_detected", True)
    if not detected and noise == "auto":
        chosen = for_single_star(chosen)
        found = chosen.found
    data, peaks = found.data, found.peaks
    target = Target(data, chosen.errors, found.noise, found.prior, profile)

    if grid := shape and Grid(data, found.periods, shape):
        drawn = sum_grid(grid, target, peaks.orbits.T, _KEPT, rng, workers)
    else:
        drawn = _sample(target, peaks, detected, rng, workers)
    draws, cuts = drawn.draws, drawn.cuts
    samples: dict[str, Any] = draws.quantities(data)
    values = cuts.unwrap(samples)
    likelihood = target.log_likelihood(draws, data.fit(draws.orbits, workers), workers)
    mode = label_modes(values, cuts)
    leading = draws.take(mode == 0)
    best = drawn.best or _best(target, peaks, leading, likelihood[mode == 0], workers)
    best_values = {name: float(value[0]) for name, value in best.quantities(data).items()}
    verdicts, goodness = assessment.judge(target, leading, best)
    report |= goodness

    if photocentre:
        terms, best_terms = _photocentre_terms(target, draws, best, detected, rng)
        samples, best_values = samples | terms, best_values | best_terms
    elif prior.mass:
        samples["parallax"] = prior.mass.draw_parallax(
            values["log_mass_parameter"] * np.log(10), rng
        )
    if transit is not None:
        verdicts = verdicts[np.unique(transit, return_inverse=True)[1]]
        (scale,) = report["error_scales"].values()
        if not detected and found.noise == "scaled":
            scale = np.sqrt((data.value**2).sum() / data.count)
        verdicts[:, :2] = scale * np.hypot(rows.error[:, :1], chosen.excess)
        report |= {"excess_noise": chosen.excess, "relative_scatter": None}
    if grid:
        chi2 = np.array([found.chi2, report["chi_square"]])
        report |= assessment.coarseness(grid, target, drawn.moments, chi2)
    if found.noise == "gaussian":
        report["fit_probability"] = float(chdtrc(data.count - 7, found.chi2))
    if detected and (prior.mass or prior.eccentricity):
        masses = values["log_mass_parameter"]
        report["prior_tension"] = assessment.prior_tension(
            target, peaks, likelihood, masses, workers
        )
    other = None
    if detected and not profile and not prior.mass:
        other = assessment.other_geometry(target, peaks, draws.take(slice(4096)), rng, workers)
    report |= {
        "noise": found.noise,
        "noise_reason": chosen.reason,
        "effective_samples": float(drawn.effective_size),
        "period_range": [float(period) for period in found.periods],
        "edge_shares": assessment.edge_shares(values["log_period"], found.periods),
        "mode_shares": (np.bincount(mode) / len(mode)).tolist(),
        "flipped": rows.row[verdicts[:, 2] > 0.5].tolist(),
        "outliers": rows.row[verdicts[:, 3] > 0.5].tolist(),
        "other_geometry": other,
        "prior_dominated": assessment.prior_decides(values["log_mass_parameter"], prior, other),
    }
    samples |= {"log_likelihood": likelihood, "mode": mode}
    return Solution(samples, best_values, cuts, drawn.moments, verdicts), report
