"""Settling the model of a fit with velocities: its periods, its noise, and what it may assume."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..._core.typing import Array
from ..datasets.base import DAY, Dataset, without_exact_aliases
from ..datasets.velocities import COMPONENTS, RELATIVE, Velocities
from ..noise.base import NoiseModel
from ..noise.gaussian import Gaussian
from ..noise.jitter import Jitter
from ..noise.robust import Robust
from ..prior import Prior
from ..search.core import ACCEPTABLE, Search
from ..search.optimiser import Optimiser
from ..search.peaks import Peaks
from ..search.selection import ACCEPTED, LINEARISATIONS, require_errors, select
from ..workers import Workers
from .model import PARALLAX_CONFLICT, JointModel, Model
from .search import Found, search_jointly, search_velocities, with_mirror_images

_CONTACT = 0.2 * DAY  # two dwarfs touch at this period
_MOST_REVOLUTIONS = 500_000  # the search of more would take many seconds
# A drift is fitted by any long period. The longest is so many times the time span, and at least
_LONGEST_SPANS = 100
_LONGEST_YEARS = 100.0, 1e4  # so many years, for velocities alone and with positions
_SPARE_NUMBERS = 3  # one kind of data is searched alone if it has so many more than its elements
_TRUSTED_DOF = 8  # with fewer, the best orbit of the positions alone may be a chance one
_RIVAL_DEPTH = 8.0  # in log likelihood: the peaks that have a say in which rows may be outliers


@dataclass(frozen=True)
class Selection:
    """The peaks of the chosen model, and what was learned on the way."""

    found: Found
    #: Why the measures have their noise model.
    reason: str
    #: In χ²: what it costs the two kinds of data to share an orbit, and to have the parallax.
    dataset_tension: float | None = None
    parallax_tension: float | None = None


def select_model(
    velocities: Velocities,
    positions: Dataset | None,
    noise_model: type[NoiseModel] | None,
    prior: Prior,
    workers: Workers,
) -> Selection:
    """Search under the user's noise model or, if that is `None`, under one that suits."""
    if positions:
        check_positions(positions)
    model = _first_model(velocities, positions, noise_model, prior)
    reason = "as requested" if noise_model else "real velocities have jitter and outliers"
    if positions is None:
        _check_size(model)
        return Selection(_finished(search_velocities(model, workers)), reason)
    _check_size(replace(model, tied=prior.parallax is not None))
    sky, reason, positions = search_positions(model, noise_model, prior.periods, workers)
    alone, of_velocities = replace(model, positions=None), None
    if can_stand_alone(alone):
        of_velocities = search_velocities(alone, workers)
        model = replace(model, noise=of_velocities.model.noise)
    model = replace(model, positions=positions)
    found = search_jointly(model, of_velocities, sky.peaks if sky else None, workers)
    if sky is None and noise_model is None and (why := why_unacceptable(positions, found.peaks)):
        model, reason = replace(found.model, positions=positions.under(Robust)), why
        found = search_jointly(model, of_velocities, None, workers)
    for _ in range(0 if sky else LINEARISATIONS):
        assert found.model.positions
        dataset = found.model.positions.linearised(found.peaks.best)
        if dataset is not found.model.positions:
            found = found.under(replace(found.model, positions=dataset))
    tension = velocity_loss(replace(found.model, positions=None), found.peaks, of_velocities)
    tension += position_loss(found.model, found.peaks, sky)
    found, parallax_tension = _with_parallax(found)
    return Selection(_finished(found), reason, tension, parallax_tension)


def check_positions(positions: Dataset) -> None:
    """Refuse measures that give the orbit no size or no direction."""
    measures = positions.measures
    if not np.nan_to_num(measures.value[~measures.separation_only]).any():
        raise ValueError(
            "No position has both an angle and a separation above zero; give at least one, or fit "
            "without the positions."
        )


def velocity_noise(velocities: Velocities, noise: type[NoiseModel] | None) -> Jitter:
    """The model that goes with the user's choice."""
    fitted = not (noise and noise.trusts_errors)
    if not fitted and len(unstated := velocities.row[velocities.variance == 0]):
        raise ValueError(
            f"noise='gaussian' needs every error, but row {unstated.min()} of the velocities lacks "
            "one; give the errors, or use noise='auto'."
        )
    return Jitter(velocities, fitted=fitted, robust=noise is None or noise.empirical)


def _first_model(
    velocities: Velocities, positions: Dataset | None, noise: type[NoiseModel] | None, prior: Prior
) -> Model:
    jitter = velocity_noise(velocities, noise)
    weight = 1 / (velocities.variance + np.median(velocities.variance) + 1e-30)
    epoch, time = np.average(velocities.time, weights=weight), velocities.time
    if positions:
        counts = len(velocities), positions.projections.count
        epoch = np.average([epoch, positions.projections.epoch], weights=counts)
        positions, time = (
            replace(positions, epoch=float(epoch)),
            np.append(time, positions.measures.time),
        )
    prior = with_periods(prior, time, positions)
    return Model(noise=jitter, positions=positions, prior=prior, epoch=float(epoch))


def with_periods(prior: Prior, time: Array, positions: Dataset | None) -> Prior:
    """With the user's periods or else those that suit measures at these times."""
    if not (span := np.ptp(time)):
        raise ValueError("All the measures are of one epoch, which gives no orbit; add others.")
    shortest = _shortest_period(span, positions)
    longest = max(_LONGEST_SPANS * span, _LONGEST_YEARS[positions is not None])
    periods = prior.periods or (without_exact_aliases(shortest, time), longest)
    if span / periods[0] > 4 * _MOST_REVOLUTIONS:
        raise ValueError(
            f"The period prior allows {span / periods[0]:.3g} revolutions within the measures, too "
            f"many to search; raise its lower limit above {span / _MOST_REVOLUTIONS:.2g} yr."
        )
    return replace(prior, periods=periods)


def _shortest_period(span: float, positions: Dataset | None) -> float:
    return max(min(DAY if positions else _CONTACT, span / 10), span / _MOST_REVOLUTIONS)


def exact_aliases(model: Model, frequency: float) -> list[float]:
    """The two longest, if the automatic periods were cut short because the epochs are even."""
    assert model.prior.periods
    low, shortest = model.prior.periods[0], _shortest_period(model.span, model.positions)
    periods = [1 / (2 / low + side * frequency) for side in (-1, 1)]
    return [period for period in periods if period > shortest] if low > shortest else []


def check_velocities(model: Model) -> None:
    """Refuse velocities that their zero points absorb."""
    data = model.velocities
    if data.count < 1:
        raise ValueError(
            "The velocities say nothing, since each instrument has a zero point to be fitted and "
            "only one velocity; give more, or leave out the instruments if they agree."
        )
    alone = data.zero_points @ data.zero_points.sum(axis=0) == 1
    for component in model.measured:
        if alone[data.component == component].all():
            raise ValueError(
                f"Each velocity of the {COMPONENTS[component]} is the only one of its instrument, "
                "whose zero point absorbs it; give it the other star's instrument, or leave it out."
            )


def _check_size(model: Model) -> None:
    """Refuse measures that cannot determine an orbit."""
    check_velocities(model)
    data, positions = model.velocities, model.positions
    numbers = data.count + (positions.measures.numbers_by_epoch().sum() if positions else 0)
    if numbers <= model.fitted:
        raise ValueError(
            f"Too few measures: beyond the zero points they give {numbers:.0f} numbers, and this "
            f"orbit needs {model.fitted + 1}; give more, or fix the eccentricity."
        )


def search_positions(
    model: JointModel,
    noise_model: type[NoiseModel] | None,
    periods: tuple[float, float] | None,
    workers: Workers,
) -> tuple[Search | None, str, Dataset]:
    """Their own peaks, if there are enough of them; and their noise model, with its reason."""
    positions = model.positions
    assert positions
    if positions.measures.numbers_by_epoch().sum() >= positions.fewest_numbers + _SPARE_NUMBERS:
        prior = replace(model.prior, periods=periods, mass=None)
        found = select(positions, noise_model, prior, workers, conjugate=False)
        return found, found.reason, found.dataset
    if noise_model is None:
        if positions.noise.errors.stated.all() and not positions.has_nonlinear_rows:
            return (
                None,
                ACCEPTED,
                positions.under(Gaussian),
            )
        return None, "some positions do not state their errors in full", positions.under(Robust)
    if noise_model.trusts_errors:
        require_errors(positions)
    elif noise_model.conjugate:
        raise ValueError(
            f"There are too few positions for noise={noise_model.name!r} to find their factor; "
            "use noise='auto'."
        )
    return None, "as requested", positions.under(noise_model)


def can_stand_alone(model: Model) -> bool:
    """Whether there are enough velocities to be searched by themselves."""
    return model.velocities.count >= model.fitted + _SPARE_NUMBERS


def why_unacceptable(positions: Dataset, peaks: Peaks) -> str | None:
    """For a few positions under their stated errors; the orbit takes two numbers or more."""
    noise, dof, chi2 = positions.noise, positions.projections.count - 2, peaks.chi2[0]
    if not noise.trusts_errors or scipy.special.chdtrc(max(dof, 1), chi2) > ACCEPTABLE:
        return None
    return f"the stated errors of the positions give χ² = {chi2:.4g}"


def velocity_peak(model: Model, peaks: Peaks) -> Found:
    """The first of some peaks of a joint fit, as one of a ``model`` of its velocities alone."""
    best, rows = peaks.take([0]), model.velocity_count
    return Found(model, replace(best, weight=best.weight[:, :rows], sign=best.sign[:, :rows]))


def velocity_loss(model: Model, peaks: Peaks, alone: Found | None) -> float:
    """Twice the log likelihood that the velocities would gain by an orbit of their own."""
    joint = velocity_peak(model, peaks)
    freed = joint.under(model).velocity_likelihood()
    if alone and alone.false_alarm_probability() < ACCEPTABLE:
        freed = max(freed, alone.velocity_likelihood())
    return 2 * max(freed - joint.velocity_likelihood(), 0)


def position_loss(model: JointModel, joint: Peaks, sky: Search | None) -> float:
    """The same for the positions."""
    assert model.positions
    best, rows = joint.take([0]), model.velocity_count
    data, noise = model.positions.projections, model.positions.noise
    if sky is None:
        # So few positions may be fitted exactly, so their whole χ² is what they lose, less the
        # part that is expected.
        return float(max(best.chi2[0] - data.count, 0)) if noise.trusts_errors else 0.0
    optimiser = Optimiser(data, noise, model.prior)
    peaks = optimiser.restart(replace(best, weight=best.weight[:, rows:], sign=best.sign[:, rows:]))
    peaks = optimiser.optimise(peaks, 30)
    rivals = peaks.join(sky.peaks.take([0])) if sky.dof >= _TRUSTED_DOF else peaks
    likelihood = [model.positions.log_likelihood(p.draws, Workers()).max() for p in (rivals, best)]
    return float(2 * max(likelihood[0] - likelihood[1], 0))


def _with_parallax(found: Found) -> tuple[Found, float | None]:
    """With the given parallax as one more measurement, unless the orbit contradicts it."""
    model = found.model
    if model.prior.parallax is None:
        return found, None
    free = with_mirror_images(found)
    tied = free.under(replace(model, tied=True, prior=replace(model.prior, mass=None)))
    # Each score has the prior of the inclination in it, which is no part of the conflict.
    scores = [
        f.peaks.score[0] - np.log(np.sin(f.peaks.draws["inclination"][0])) for f in (free, tied)
    ]
    tension = max(2 * float(scores[0] - scores[1]), 0.0)
    if model.prior.mass:
        return tied.under(replace(model, tied=True)), tension
    independent = len(model.measured) > 1 or model.measured == [RELATIVE]
    if tension > PARALLAX_CONFLICT or (independent and model.prior.parallax_is_rough):
        return found, tension
    return tied, tension


def _finished(found: Found) -> Found:
    """With every peak, and with the share of swaps and the possible outliers settled."""
    found = with_mirror_images(found)
    return Found(settled(found.model, found.peaks), found.peaks)


def settled(model: Model, peaks: Peaks) -> Model:
    """With the share of swaps and the possible outliers of the velocities at some peaks."""
    swap_share = model.noise.swap_share((1 - peaks.sign[:1]) / 2)
    rivals = peaks.draws.take(peaks.score > peaks.score[0] - _RIVAL_DEPTH)
    variance = model.noise.variance(rivals.select(model.noise.parameters).T)
    weights = model.noise.weigh(model.velocity_model(rivals), variance, swap_share)
    noise = model.noise.narrowed(weights.outlier_probability)
    return replace(model, noise=noise, swap_share=swap_share[0])
