"""Settling the model of a fit with absolute astrometry: its periods, its noise and its peaks."""

from dataclasses import dataclass, replace

import numpy as np

from ..datasets.base import Dataset, periods_by_kepler
from ..datasets.velocities import Velocities
from ..draws import Draws
from ..joint import selection as joint
from ..joint.model import Model
from ..joint.search import search_velocities
from ..noise.base import NoiseModel
from ..noise.robust import Robust
from ..parameters import FITTED_ELEMENTS
from ..prior import Prior
from ..search.core import PERIOD_MARGIN, Search
from ..search.peaks import Peaks
from ..search.selection import LINEARISATIONS
from ..workers import Workers
from .model import AbsoluteModel
from .photocentres import Photocentres
from .search import Alone, search, under, with_mirror_images

_FEWEST_SHARED = 4  # two kinds of data share at least so many elements: P, T, e and ω
_LEAST_SYSTEMIC = 1.0  # km/s: velocities that lie nearer zero are mostly differential ones
_CAUTION = 3.0  # errors: an orbit can put a single star's parallax so far off


@dataclass(frozen=True)
class Selection:
    """The peaks of the chosen model, and what was learned on the way."""

    model: AbsoluteModel
    peaks: Peaks
    tables: Photocentres
    alone: Alone
    #: Why the positions, or else the other measures, have their noise model.
    reason: str
    #: In χ², what it costs all the data to share an orbit; and its degrees of freedom.
    tension: float
    tension_dof: int


def photocentre_orbit(model: AbsoluteModel, draws: Draws) -> Draws:
    """With the constants of the photocentre in the place of the secondary's."""
    return Draws.of(draws.orbits, model.coefficients(draws)[:4])


def select_model(
    tables: Photocentres,
    velocities: Velocities | None,
    positions: Dataset | None,
    noise: type[NoiseModel] | None,
    prior: Prior,
    workers: Workers,
) -> Selection:
    """Search under the user's noise model or, if that is `None`, under one that suits."""
    if velocities and (systemic := _systemic_velocity(velocities)) is not None:
        tables = tables.with_radial_velocity(systemic)
    tables = replace(tables, motions=tables.motions and tables.motions.before_any_orbit())
    model, tables = _first_model(tables, velocities, positions, noise, prior)
    _check_size(model)
    # A photocentre has no robust model.
    scan_noise = noise if noise and noise.conjugate else None
    own_prior = replace(prior, mass=None)
    tables = tables.with_scans([t.searched(scan_noise, own_prior, workers) for t in tables.scans])
    sky = of_velocities = None
    reason = "as requested" if noise else "real measures scatter by more than their errors"
    if model.positions:
        sky, reason, positions = joint.search_positions(model, noise, prior.periods, workers)
    if (spectra := model.spectra) and joint.can_stand_alone(spectra):
        of_velocities = search_velocities(spectra, workers)
        spectra = of_velocities.model
    model = replace(model, astrometry=tables.astrometry, positions=positions, spectra=spectra)
    alone = Alone(sky, of_velocities)
    if sky and prior.periods is None:
        model = replace(model, prior=_without_aliases(model.prior, sky, alone, tables))
    peaks = search(model, tables, alone, workers)
    if positions and not (sky or noise) and (why := joint.why_unacceptable(positions, peaks)):
        model, reason = replace(model, positions=positions.under(Robust)), why
        peaks = search(model, tables, alone, workers)

    judged = tables
    for _ in range(LINEARISATIONS):
        tables = tables.about(photocentre_orbit(model, peaks.best), model.epoch, scan_noise)
        positions = model.positions and model.positions.linearised(peaks.best)
        model = replace(model, astrometry=tables.astrometry, positions=positions)
        peaks = under(model, peaks)
    peaks = with_mirror_images(model, peaks)
    # An excess noise that was fitted about the joint orbit would hide a disagreement.
    tension = _tension(model, peaks, replace(judged, motions=tables.motions), alone)
    if model.spectra:
        model = replace(model, spectra=joint.settled(model.spectra, peaks))
    return Selection(model, peaks, tables, alone, reason, *tension)


def _systemic_velocity(data: Velocities) -> float | None:
    """Near enough for the perspective; `None` if the velocities may be from some mean of theirs."""
    if data.anchored.all():
        return None
    main = data.zero_points[:, data.zero_points.sum(axis=0).argmax()] > 0
    # An error as large as the orbit's speed changes the path by far less than the orbit does.
    centre = float(np.median(data.value[main]))
    return centre if abs(centre) > max(np.ptp(data.value[main]) / 2, _LEAST_SYSTEMIC) else None


def _first_model(
    tables: Photocentres,
    velocities: Velocities | None,
    positions: Dataset | None,
    noise: type[NoiseModel] | None,
    prior: Prior,
) -> tuple[AbsoluteModel, Photocentres]:
    """The model, and the tables with its zero of time."""
    dated = [(t.data.projections.epoch, t.data.projections.count) for t in tables.scans[:1]]
    times = [tables.astrometry.time]
    if velocities:
        dated.append((float(velocities.time.mean()), len(velocities)))
        times.append(velocities.time)
    if positions:
        joint.check_positions(positions)
        # On an arc they give the most exact part of the orbit: its place and its motion.
        dated = [(positions.projections.epoch, 1)]
        times.append(positions.measures.time)
    epochs, counts = np.transpose(dated)
    epoch = float(np.average(epochs, weights=counts))
    automatic, prior = prior.periods is None, joint.with_periods(prior, np.hstack(times), positions)
    if positions and automatic:
        prior = _within_kepler(prior, positions, tables)
    spectra = None
    if velocities:
        jitter = joint.velocity_noise(velocities, noise)
        spectra = Model(noise=jitter, positions=None, prior=replace(prior, mass=None), epoch=epoch)
    tables = tables.with_scans(
        [replace(t, data=replace(t.data, epoch=epoch)) for t in tables.scans]
    )
    model = AbsoluteModel(
        astrometry=tables.astrometry,
        spectra=spectra,
        positions=positions and replace(positions, epoch=epoch),
        prior=prior,
        epoch=epoch,
    )
    return model, tables


def _within_kepler(prior: Prior, positions: Dataset, tables: Photocentres) -> Prior:
    """With the periods that stars at this separation and parallax can have."""
    assert prior.periods
    parallax, error, _ = tables.astrometry.single_star
    if parallax < _CAUTION * error:
        return prior
    low, high = periods_by_kepler(positions.measures, (parallax, error))
    return replace(prior, periods=(max(prior.periods[0], low), max(prior.periods[1], high)))


def _without_aliases(prior: Prior, sky: Search, alone: Alone, tables: Photocentres) -> Prior:
    """With no shorter periods than some kind of data asks for by itself.

    Proper motions fit nearly any short period, so where they contradict the positions they would
    choose an alias of those, at whatever mass, and hide the contradiction.
    """
    assert prior.periods
    others = [table.alone.peaks for table in tables.scans if table.alone]
    others += [alone.velocities.peaks] if alone.velocities else []
    asked = [1 / peaks.draws["frequency"][0] / PERIOD_MARGIN for peaks in others]
    low, high = prior.periods
    return replace(prior, periods=(max(low, min([sky.periods[0], *asked])), high))


def _check_size(model: AbsoluteModel) -> None:
    """Refuse measures that cannot determine an orbit."""
    numbers = model.astrometry.count
    if model.spectra:
        joint.check_velocities(model.spectra)
        numbers += model.spectra.velocities.count
    if model.positions:
        numbers += int(model.positions.measures.numbers_by_epoch().sum())
    if numbers <= model.fitted:
        raise ValueError(
            f"Too few measures: they give {numbers} numbers for the orbit and the parallax, which "
            f"need {model.fitted + 1}. Add positions of the companion, radial velocities, or a "
            "prior on the primary's mass."
        )


def _tension(
    model: AbsoluteModel, peaks: Peaks, tables: Photocentres, alone: Alone
) -> tuple[float, int]:
    """Twice the log likelihood that each table would gain by an orbit of its own; and the dof."""
    best = peaks.best
    loss = replace(model, astrometry=tables.astrometry).astrometric_chi_square(best)[0]
    loss -= sum(table.least_chi_square(best.orbits) for table in tables.scans)
    own = tables.own_elements
    if model.spectra:
        loss += joint.velocity_loss(model.spectra, peaks, alone.velocities)
        own += min(model.spectra.fitted, model.spectra.velocities.count)
    if model.positions:
        loss += joint.position_loss(model, peaks, alone.positions)
        own += min(FITTED_ELEMENTS, model.positions.projections.count)
    return max(float(loss), 0.0), max(own - model.fitted, _FEWEST_SHARED)
