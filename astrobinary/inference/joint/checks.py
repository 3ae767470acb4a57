"""What a fit says of each velocity and instrument, and how far it can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..._core.typing import Array
from ..analysis.checks import quadrant_doubt, technique_shares
from ..analysis.systematics import Systematics, successive_correlation
from ..datasets.base import Dataset
from ..datasets.measures import NIGHT
from ..datasets.velocities import COMPONENTS, PRIMARY, SECONDARY
from ..draws import Draws
from ..motion import FALSE_ALARM
from ..noise.base import Assessment
from ..noise.jitter import RowWeights
from ..result import Findings, Goodness, Instrument, VelocityFindings, VelocityFit
from .constant import varies
from .model import Model
from .quantities import main_zero_point, zero_points
from .selection import Selection, exact_aliases

_ASSESSED_DRAWS = 200  # for the probabilities of outliers and swaps: good to 0.04
_DETECTED = 4.5  # in log likelihood: three standard deviations
_SPARE_POSITIONS = 5  # degrees of freedom that the positions need to be checked by themselves
# A star whose velocities are correlated by more than this with the opposite of its orbit, over at
# least so many rows, moves with the other one.
_IN_STEP = 0.7
_FEWEST_IN_STEP = 8


@dataclass(frozen=True)
class Checks:
    """Given equal-weight ``draws`` of the largest mode, and the ``best`` orbit."""

    selection: Selection
    draws: Draws
    best: Draws

    @property
    def _model(self) -> Model:
        return self.selection.found.model

    @cached_property
    def _log_jitter(self) -> Array:
        return np.median(self.draws.select(self._model.noise.parameters), axis=1)[None]

    @cached_property
    def _variance(self) -> Array:
        return self._model.noise.variance(self._log_jitter)[0]

    @cached_property
    def _weights(self) -> RowWeights:
        model, some = self._model, self.draws.take(slice(_ASSESSED_DRAWS))
        variance = model.noise.variance(some.select(model.noise.parameters).T)
        noise = replace(model.noise, suspects=None)
        return noise.weigh(model.velocity_model(some), variance, np.array([model.swap_share]))

    @cached_property
    def _values(self) -> Array:
        """Less their centres, with the swapped ones put back."""
        data = self._model.velocities
        value = data.value - data.centre
        return np.where(
            self._weights.swap_probability.mean(axis=0) > 0.5, value[data.partner], value
        )

    @cached_property
    def _residuals(self) -> Array:
        return self._values - self._model.velocity_model(self.best)[0]

    @cached_property
    def positions(self) -> Assessment | None:
        """The assessment of the positions."""
        dataset = self._model.positions
        return dataset.noise.assess(dataset.projections, self.draws, self.best) if dataset else None

    def rows(self) -> VelocityFit:
        """In the order of the user's table."""
        data = self._model.velocities
        order = np.argsort(data.row)
        return VelocityFit(
            zero_point=(data.zero_points @ zero_points(self._model, self.best))[order, 0],
            zero_number=(
                data.zero_points @ np.arange(1, len(self._model.zero_points) + 1) - 1
            ).astype(int)[order],
            error=np.sqrt(self._variance)[order],
            outlier_probability=self._weights.outlier_probability.mean(axis=0)[order],
            swap_probability=self._weights.swap_probability.mean(axis=0)[order],
            partner=data.row[data.partner][order],
        )

    def goodness(self) -> Goodness:
        """χ² is that of all the measures; a velocity with no error counts with its jitter."""
        model, data, sky = self._model, self._model.velocities, self.positions
        chi2 = self._residuals**2 @ (1 / np.where(data.variance > 0, data.variance, self._variance))
        dof = len(data) - len(model.zero_points) - model.fitted
        name = "robust" if model.noise.robust else "scaled" if model.noise.fitted else "gaussian"
        scales, scatter = {}, None
        if (dataset := model.positions) and sky:
            chi2, dof = chi2 + (sky.residuals**2).sum(), dof + dataset.projections.count
            name, scatter = dataset.noise.name, dataset.scatter(sky)
            scales = dict(zip(dataset.noise.errors.names, sky.scales.tolist(), strict=True))
        return Goodness(
            noise=name,
            noise_reason=self.selection.reason,
            chi_square=float(chi2),
            degrees_of_freedom=int(dof),
            fit_probability=None if model.noise.fitted else float(scipy.special.chdtrc(dof, chi2)),
            error_scales=scales,
            relative_scatter=scatter,
            excess_noise=None,
        )

    def findings(self, distinct_modes: int, automatic_periods: bool) -> Findings:
        """What the positions' residuals hold against the result."""
        model, frequency = self._model, float(self.best["frequency"][0])
        found = position_findings(model.positions, self.positions, self.draws, self.best)
        aliases = exact_aliases(model, frequency) if automatic_periods else []
        return replace(found, alias_periods=aliases, distinct_modes=distinct_modes)

    def of_velocities(self) -> VelocityFindings:
        """And what the velocities do."""
        selection, data = self.selection, self._model.velocities
        probability, detected = detection(selection)
        night = np.cumsum(np.diff(data.time, prepend=data.time[0]) > NIGHT)
        whitened = np.zeros((len(data), 2))
        column = (data.component != PRIMARY).astype(int)
        whitened[np.arange(len(data)), column] = (self._residuals / np.sqrt(self._variance)).clip(
            -3, 3
        )
        factors = self._variance[data.variance > 0] / data.variance[data.variance > 0]
        return VelocityFindings(
            instruments=self._instruments(),
            false_alarm_probability=probability,
            orbit_detected=detected,
            dataset_tension=selection.dataset_tension,
            parallax_tension=selection.parallax_tension,
            parallax_used=self._model.tied,
            correlation=_correlation(whitened, night),
            constant=selection.found.gain_over_constant < _DETECTED and not varies(data),
            in_step=self._in_step(),
            error_factor=float(np.median(factors)) ** 0.5 if len(factors) else None,
            scatter=float(np.median(np.sqrt(self._variance) / data.spread)),
        )

    def _instruments(self) -> list[Instrument]:
        model, data = self._model, self._model.velocities
        zero, main, found = zero_points(model, self.draws), main_zero_point(model), []
        for group, row in enumerate(data.first_of_group):
            own = None if data.anchored[row] else int(data.zero_points[row].argmax())
            instrument = Instrument(
                instrument=str(data.instrument[row]),
                component=COMPONENTS[data.component[row]],
                rows=int((data.group == group).sum()),
                zero_point=None if own is None else float(np.median(zero[own])),
                zero_point_error=None if own is None else float(zero[own].std()),
                jitter=float(
                    np.exp(self._log_jitter[0, model.noise.of_row[row]]) * model.noise.fitted
                ),
            )
            found.append((own != main, instrument))
        return [instrument for _, instrument in sorted(found, key=lambda pair: pair[0])]

    def _in_step(self) -> bool:
        data = self._model.velocities
        if len(self._model.measured) < 2:
            return False
        fitted = self._model.velocity_model(self.best)[0]
        for star in (PRIMARY, SECONDARY):
            if (rows := data.component == star).sum() < _FEWEST_IN_STEP:
                continue
            members = data.group[rows, None] == np.unique(data.group[rows])
            both = np.array([self._values[rows], fitted[rows]])
            both -= both @ members / members.sum(axis=0) @ members.T
            if both[0] @ both[1] < -_IN_STEP * np.linalg.norm(both, axis=1).prod():
                return True
        return False


def position_findings(
    dataset: Dataset | None, sky: Assessment | None, draws: Draws, best: Draws
) -> Findings:
    """What the residuals of any positions hold against the result, as if it had one mode."""
    systematics = None
    if dataset and sky and dataset.projections.dof >= _SPARE_POSITIONS:
        systematics = Systematics(dataset, best, sky)
    offsets = systematics.offsets() if systematics else []
    return Findings(
        offsets=offsets,
        harmful_offsets=systematics.harmful_offsets() if systematics and offsets else [],
        offset_stretch=systematics.offset_stretch() if systematics else None,
        correlation=systematics.correlation() if systematics else None,
        technique_shares=technique_shares(dataset) if dataset else {},
        quadrant_doubt=quadrant_doubt(dataset, draws, sky) if dataset and sky else None,
        alias_periods=[],
        distinct_modes=1,
    )


def _correlation(whitened: Array, night: np.ndarray) -> tuple[float, int] | None:
    """Of the star for which it is the more significant."""
    found = [
        successive_correlation(column[column != 0], night[column != 0]) for column in whitened.T
    ]
    return max(filter(None, found), key=lambda pair: pair[0] * pair[1] ** 0.5, default=None)


def detection(selection: Selection) -> tuple[float | None, bool | None]:
    """For velocities alone, the false-alarm probability and whether they show an orbit at all."""
    found, data = selection.found, selection.found.model.velocities
    if found.model.positions:
        return None, None
    probability = found.false_alarm_probability()
    return probability, probability < FALSE_ALARM or varies(data)
