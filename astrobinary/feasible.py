"""The orbits that the measures cannot rule out (Lucy 2014, Sect. 4)."""

import warnings
from dataclasses import dataclass

import astropy.units as u
import numpy as np
import scipy

from ._core.typing import Array, Indices
from ._core.units import to_scalar
from .exceptions import DataWarning, FitWarning
from .fitter import BayesianOrbitFitter, check_grid, prepare
from .inference.datasets.base import Dataset
from .inference.grid.cells import Grid
from .inference.grid.feasible import SIZE_BINS, project
from .inference.noise.gaussian import Gaussian
from .inference.parameters import FITTED_ELEMENTS
from .inference.search.selection import select
from .inference.workers import Workers
from .observations import VisualBinaryObservations
from .observations.base import ObservationTable
from .orbit import Orbit
from .priors import Priors
from .scans import ScanObservations

__all__ = ["FeasibleDomain", "feasible_domain"]

_MOST_PIXELS = 25_000_000  # 200 MB a projection


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FeasibleDomain:
    """The feasible cells of a grid, projected on two planes. It comes from `feasible_domain`."""

    #: The edges of the cells in log10(P / yr).
    log_period: Array
    #: The edges of the cells in e.
    eccentricity: Array
    #: The edges of the bins in log10(a / arcsec), which span the domain.
    log_semimajor_axis: Array
    #: The number of feasible cells at each (log P, e).
    by_eccentricity: Indices
    #: The number of feasible cells at each (log P, log a).
    by_semimajor_axis: Indices
    #: The greatest χ² that is feasible.
    chi_square_limit: float
    #: The numbers measured, less those fitted: 2N − 7 for N positions.
    degrees_of_freedom: int
    #: The feasible orbits that are ``"best"``, ``"shortest"``, ``"roundest"`` and ``"longest"``.
    orbits: dict[str, Orbit]

    @property
    def cells(self) -> int:
        """How many cells are feasible."""
        return int(self.by_eccentricity.sum())

    def __repr__(self) -> str:
        if not self.cells:
            return "<FeasibleDomain: empty>"
        low, high = (self.orbits[end].period for end in ("shortest", "longest"))
        return f"<FeasibleDomain: {self.cells} cells, P from {low:.4g} to {high:.4g}>"


def _check(dataset: Dataset) -> None:
    measures, fitted = dataset.measures, FITTED_ELEMENTS + len(dataset.parameters)
    if measures.numbers_by_epoch().sum() <= fitted or not np.nan_to_num(measures.value).any():
        raise ValueError(
            f"The feasible domain needs over {fitted} numbers from distinct epochs, not all zero; "
            "give more measures."
        )
    if len(unstated := np.flatnonzero(~dataset.noise.errors.stated)):
        raise ValueError(
            f"The feasible domain tests χ² under the stated errors, but row "
            f"{measures.row[unstated[0]]} (of {len(unstated)} such) lacks one; give the errors."
        )


def _orbit(values: dict[str, float], observations: ObservationTable) -> Orbit:
    return Orbit.from_thiele_innes(
        period=values["period"] * u.yr,
        periastron_epoch=values["periastron_epoch"] * u.yr,
        eccentricity=values["eccentricity"],
        **{name: values[name] * u.arcsec for name in "ABFG"},
        name=observations.name,
        coord=observations.coord,
    )


def feasible_domain(
    observations: VisualBinaryObservations | ScanObservations,
    *,
    period: u.Quantity | None = None,
    grid: tuple[int, int, int] = (800, 200, 200),
    probability: float = 0.05,
    threads: int | None = None,
) -> FeasibleDomain:
    """Find the cells in (log P, e, τ) whose least χ² is acceptable (Eq. 12).

    The stated errors are taken as Gaussian and right, and no measure is flipped. Memory grows
    with the size of the two projections, not with the number of cells.

    Parameters
    ----------
    observations : `VisualBinaryObservations` or `ScanObservations`
        The measures, each with its error.
    period : `~astropy.units.Quantity`, optional
        The (low, high) of the grid; by default the range that a fit would choose.
    grid : (int, int, int), optional
        Numbers of cells in (log P, e, τ); the default is the paper's.
    probability : float, optional
        A cell is feasible if a greater χ² than its own has more than this probability.
    threads : int, optional
        The default is every core.

    Returns
    -------
    FeasibleDomain
        Its projections, which `astrobinary.plotting.plot_feasible` draws.

    Warns
    -----
    FitWarning
        If no cell is feasible, with the reason.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import feasible_domain, simulate
    >>> observations = simulate.campaign(0.4, rng=0)
    >>> domain = feasible_domain(observations, period=[28, 30000] * u.yr, grid=(200, 50, 100))
    >>> bool(domain.orbits["longest"].period > 10 * domain.orbits["shortest"].period)
    True
    """
    shape, least = check_grid(grid), to_scalar(probability, u.one, "probability")
    if not 0 < least < 1:
        raise ValueError(f"probability must lie between 0 and 1, such as 0.05, not {probability}.")
    if shape[0] * max(shape[1], SIZE_BINS) > _MOST_PIXELS:
        raise ValueError(f"grid={grid!r} has projections too large to hold; use fewer periods.")
    fitter = BayesianOrbitFitter(priors=Priors(period=period), threads=threads)
    dataset, prior = prepare(observations, fitter.priors)
    if unused := len(observations) - len(dataset.rows_used):
        warnings.warn(
            f"{unused} rows with a separation but no angle, or only a limit, were left out "
            "of the domain.",
            DataWarning,
            stacklevel=2,
        )
    _check(dataset)
    with Workers(threads) as workers:
        found = select(dataset, Gaussian, prior, workers, conjugate=True)
        data = found.dataset.projections
        limit = float(scipy.special.chdtri(data.dof, least))
        counts, sizes, extremes = project(Grid(data, found.periods, shape), limit, workers)
    if not extremes:
        reason = (
            f"even the best orbit has χ² = {found.chi2:.4g}, above the limit of {limit:.4g}. Check "
            "the errors and the periods, or lower probability"
            if found.chi2 > limit
            else f"the domain, near P = {1 / found.peaks.best['frequency'][0]:.4g} yr, is smaller "
            "than a cell. Narrow period, or use more cells"
        )
        warnings.warn(f"No cell is feasible: {reason}.", FitWarning, stacklevel=2)
    return FeasibleDomain(
        log_period=np.log10(np.geomspace(*found.periods, num=shape[0] + 1)),
        eccentricity=np.linspace(0, 1, shape[1] + 1),
        log_semimajor_axis=sizes.edges,
        by_eccentricity=counts,
        by_semimajor_axis=sizes.counts,
        chi_square_limit=limit,
        degrees_of_freedom=data.dof,
        orbits={name: _orbit(values, observations) for name, values in extremes.items()},
    )
