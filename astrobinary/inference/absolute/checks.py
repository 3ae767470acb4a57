"""What a fit with absolute astrometry says of each table, and how far it can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..._core.typing import Array
from ..datasets.linear_measures import LinearMeasures
from ..draws import Draws
from ..joint import checks as joint
from ..joint.constant import varies
from ..joint.sampled import UNCONSTRAINED, Sampled, half_width
from ..joint.selection import Selection as VelocitySelection
from ..joint.selection import velocity_peak
from ..motion import CURVED, FALSE_ALARM, TRIALS
from ..noise.base import Assessment
from ..parameters import FITTED_CONSTANTS
from ..result import AbsoluteFindings, Goodness, PhotocentreTable
from .model import AbsoluteModel
from .photocentres import offsets
from .quantities import log_masses
from .selection import Selection, photocentre_orbit

_ORDINARY_SPEED = 50.0  # km/s: the radial velocity of a near star that is fast on the sky
_HARMFUL = 1.0  # in χ²: a perspective acceleration that is left out matters if it is larger
# Periods under so many missions are too short for the model of the proper motions: if the scans are
# taken as even, and if they are given.
_SHORTEST_MISSIONS = 1.5, 0.3


def false_alarm(selection: Selection) -> tuple[float | None, bool | None]:
    """Without positions: the probability that a single star would gain as much, and the verdict.

    Each gain in χ² is scaled down where the noise was fitted, as in an F test.
    """
    model, best = selection.model, selection.peaks.best
    if model.positions:
        return None, None
    assert model.prior.periods
    data, single = model.astrometry, model.astrometry.single_star[2]
    gain = max(single - model.astrometric_chi_square(best)[0], 0)
    gain /= max(single / (data.count - 1), 1) if selection.tables.scans else 1
    alone = any(table.alone for table in selection.tables.scans) or _motions_differ(selection)
    if spectra := model.spectra:
        count, found = spectra.velocities.count, velocity_peak(spectra, selection.peaks)
        gain += (
            2 * found.gain_over_constant * max(count - spectra.fitted, 0) / spectra.velocity_count
        )
        own = selection.alone.velocities
        alone |= varies(spectra.velocities) or bool(
            own and own.false_alarm_probability() < FALSE_ALARM
        )
    revolutions = max(model.span * best["frequency"][0], 1)
    trials = TRIALS * revolutions * max(np.log(np.divide(*model.prior.periods[::-1])), 1)
    probability = float(min(scipy.special.chdtrc(FITTED_CONSTANTS, gain) * trials, 1))
    return probability, probability < FALSE_ALARM or alone


def _motions_differ(selection: Selection) -> bool:
    """Whether the three proper motions differ by more than their stated errors allow."""
    if not (motions := selection.tables.motions):
        return False
    measures = replace(motions, doubt=np.zeros(3)).linear()
    return bool(
        scipy.special.chdtrc(FITTED_CONSTANTS, _least(measures, measures.value)) < FALSE_ALARM
    )


def _least(table: LinearMeasures, values: Array) -> float:
    """χ² of some values of a table's measures, with its own terms and its parallax free."""
    design = np.column_stack([table.own, table.by_parallax])
    return float(((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum())


@dataclass(frozen=True)
class Checks:
    """Given the draws of the largest mode, and the best; a single star's have no amplitudes."""

    selection: Selection
    leading: Draws
    best: Draws

    @property
    def _model(self) -> AbsoluteModel:
        return self.selection.model

    @cached_property
    def velocities(self) -> joint.Checks | None:
        """The checks of the velocities."""
        if not (spectra := self._model.spectra):
            return None
        own = VelocitySelection(velocity_peak(spectra, self.selection.peaks), self.selection.reason)
        return joint.Checks(own, self.leading, self.best)

    @cached_property
    def positions(self) -> Assessment | None:
        """The assessment of the positions."""
        data = self._model.positions
        return data.noise.assess(data.projections, self.leading, self.best) if data else None

    def goodness(self) -> Goodness:
        """χ² is that of all the measures."""
        model, scans = self._model, self.selection.tables.scans
        chi2, numbers = model.astrometric_chi_square(self.best)[0], model.astrometry.count
        name, scales, scatter = "scaled" if model.astrometry.scaled else "gaussian", {}, None
        trusted = all(table.data.noise.trusts_errors for table in scans)
        if model.spectra and self.velocities:
            own = self.velocities.goodness()
            chi2, name = chi2 + own.chi_square, own.noise
            numbers += own.degrees_of_freedom + model.spectra.fitted
            trusted &= own.fit_probability is not None
        if (dataset := model.positions) and (sky := self.positions):
            chi2, numbers = chi2 + (sky.residuals**2).sum(), numbers + dataset.projections.count
            name, scatter = dataset.noise.name, dataset.scatter(sky)
            scales = dict(zip(dataset.noise.errors.names, sky.scales.tolist(), strict=True))
            trusted &= dataset.noise.trusts_errors
        dof = int(numbers - model.fitted)
        return Goodness(
            noise=name,
            noise_reason=self.selection.reason,
            chi_square=float(chi2),
            degrees_of_freedom=dof,
            fit_probability=float(scipy.special.chdtrc(dof, chi2)) if trusted else None,
            error_scales=scales,
            relative_scatter=scatter,
            excess_noise=scans[0].data.excess if scans else None,
        )

    def _tables(self) -> list[PhotocentreTable]:
        model, tables = self._model, self.selection.tables
        noise = [(1e3 * t.data.excess, t.scale, t.data.radial_velocity) for t in tables.scans]
        kinds = ["scans"] * len(noise)
        if tables.motions:
            kinds, noise = (
                [*kinds, "proper motions"],
                [
                    *noise,
                    (
                        1e3 * float(tables.motions.doubt[-1]) ** 0.5,
                        1.0,
                        tables.motions.radial_velocity,
                    ),
                ],
            )
        orbit, found = photocentre_orbit(model, self.best), []
        for kind, table, own in zip(kinds, model.astrometry.tables, noise, strict=True):
            left = table.value - table.weights @ offsets(orbit, table.time - model.epoch).ravel()
            found.append(
                PhotocentreTable(
                    kind, table.count, _least(table, left), _least(table, table.value), *own
                )
            )
        return found

    def _perspective_matters(self) -> bool:
        """Whether an ordinary radial velocity, where none is known, would show in the tables."""
        tables = self.selection.tables
        receding = tables.with_radial_velocity(_ORDINARY_SPEED)
        change = receding.astrometry.single_star_residuals - tables.astrometry.single_star_residuals
        return bool(change @ change > _HARMFUL)

    def _short_period_share(self, period: Array) -> float:
        if not (motions := self.selection.tables.motions):
            return 0.0
        pairs = zip(motions.lengths, motions.scans, strict=True)
        shortest = max(length * _SHORTEST_MISSIONS[scans is not None] for length, scans in pairs)
        return float(np.mean(period < shortest))

    def findings(self, sampled: Sampled) -> AbsoluteFindings:
        """What the tables hold against the result."""
        selection, model, values = self.selection, self._model, sampled.leading_values
        probability, detected = false_alarm(selection)
        tables, masses = self._tables(), log_masses(values)
        if model.prior.primary_mass:
            del masses["primary"]
        gain = sum(table.single_star_chi_square - table.chi_square for table in tables)
        return AbsoluteFindings(
            tables=tables,
            false_alarm_probability=probability,
            orbit_detected=detected,
            reflex_detected=gain > CURVED or _motions_differ(selection),
            dataset_tension=selection.tension,
            tension_probability=float(
                scipy.special.chdtrc(selection.tension_dof, selection.tension)
            ),
            parallax_used=selection.tables.parallax is not None,
            short_period_share=self._short_period_share(sampled.solution.samples["period"]),
            perspective_matters=self._perspective_matters(),
            undetermined=[name for name, mass in masses.items() if _is_wide(name, mass)],
        )


def _is_wide(name: str, log_mass: Array) -> bool:
    # A light companion's mass goes as the cube root of the mass function.
    return half_width(log_mass) > UNCONSTRAINED * (3 if name == "mass function" else 1)
