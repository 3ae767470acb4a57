"""Bias and coverage over repeated campaigns (Lucy 2014, Sects. 5.4 and 5.5)."""

import warnings
from collections import Counter
from numbers import Integral

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from .._core.typing import Array
from .._core.units import bare, to_years
from ..exceptions import FitWarning
from ..fitter import BayesianOrbitFitter, to_seed
from ..inference.elements import wrap
from ..orbit import Orbit
from ..posterior.concerns import TITLES
from ._measures import observe


def _truth(orbit: Orbit, first_epoch: float) -> dict[str, float]:
    period = orbit.period.value
    return {
        "log_period": np.log10(period),
        "eccentricity": orbit.eccentricity,
        "periastron_phase": float(wrap((orbit.periastron_epoch.value - first_epoch) / period, 1.0)),
        "log_semimajor_axis": np.log10(orbit.semimajor_axis.value),
        "inclination": orbit.inclination.value,
        "periastron_argument": orbit.periastron_argument.value,
        "node": orbit.node.value,
        "log_mass_parameter": orbit.log_mass_parameter,
    }


def _offsets(means: Array, truth: dict[str, float]) -> Array:
    """Posterior means less the truth, the short way round for those on a circle."""
    offset = {name: mean - truth[name] for name, mean in zip(truth, means, strict=True)}
    node = wrap(offset["node"], 180.0, -90.0)
    argument = wrap(offset["periastron_argument"] + node - offset["node"], 360.0, -180.0)
    phase = wrap(offset["periastron_phase"], 1.0, -0.5)
    offset |= {"node": node, "periastron_argument": argument, "periastron_phase": phase}
    return np.array(list(offset.values()))


def experiment(
    orbit: Orbit,
    epoch: Time | u.Quantity,
    *,
    error: u.Quantity,
    fitter: BayesianOrbitFitter | None = None,
    trials: int = 100,
    rng: int | np.random.Generator | None = None,
) -> QTable:
    """Observe and fit one orbit many times, for the bias (Eq. 23) and the coverage (Table 1).

    Parameters
    ----------
    orbit, epoch, error
        The true orbit and the campaign, as for `observe`.
    fitter : `~astrobinary.BayesianOrbitFitter`, optional
        The default is ``BayesianOrbitFitter()``.
    trials : int, optional
        How many campaigns, each with fresh noise. A coverage of 0.683 is then uncertain
        by 0.47 / √trials.
    rng : int or `numpy.random.Generator`, optional
        The seed. One seed gives the same measures to any fitter.

    Returns
    -------
    `~astropy.table.QTable`
        A row per quantity, with its ``name``, ``unit`` and ``truth``; the average ``bias`` of
        the posterior mean, with its standard error ``bias_error``; the ``scatter`` of that mean
        and the average posterior ``std``; and the shares of the trials in which the truth lay
        within 1σ and 2σ, ``coverage_1_sigma`` and ``coverage_2_sigma``. The row
        ``log_mass_parameter`` holds for log M too. Angles and τ are compared on the circle.
        ``meta`` has ``trials``, ``seed`` and ``warnings``, a count of each kind of warning.

    Warns
    -----
    FitWarning
        Once, with those counts, if any fit gave a warning. Every trial is kept.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astrobinary import simulate
    >>> epoch = np.linspace(1900, 1995, 15) * u.yr
    >>> table = simulate.experiment(
    ...     simulate.model_binary(), epoch, error=0.05 * u.arcsec, trials=5, rng=0
    ... )
    >>> print(f"{table.loc['log_mass_parameter']['std']:.2f}")
    0.03
    """
    fitter = BayesianOrbitFitter() if fitter is None else fitter
    if not isinstance(orbit, Orbit):
        raise TypeError(f"orbit must be an Orbit, such as posterior.best, not {orbit!r}.")
    if not isinstance(fitter, BayesianOrbitFitter):
        raise TypeError(f"fitter must be a BayesianOrbitFitter, not {fitter!r}.")
    if not isinstance(trials, Integral) or trials < 2:
        raise ValueError(f"trials must be a whole number from 2 up, not {trials!r}.")
    if fitter.priors.total_mass is not None:
        raise ValueError("Simulated measures have no parallax; drop the total_mass prior.")
    truth, seed = _truth(orbit, to_years(epoch).min()), to_seed(rng)
    means, stds = np.empty((2, len(truth), trials))
    doubts: Counter[str] = Counter()
    doubted = 0
    for trial in range(trials):
        stream = np.random.default_rng([seed, trial])
        observations = observe(orbit, epoch, error=error, rng=stream)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            posterior = fitter.fit(observations, rng=stream, progress=False)
        doubts.update(TITLES[code] for code in posterior.diagnostics.warning_codes)
        doubted += bool(posterior.diagnostics.warnings)
        found = [posterior.estimate(name) for name in truth]
        means[:, trial] = [bare(estimate.mean) for estimate in found]
        stds[:, trial] = [bare(estimate.std) for estimate in found]

    if doubted:
        counts = "; ".join(f"{count} × '{kind}'" for kind, count in doubts.most_common())
        warnings.warn(f"{doubted} of {trials} fits warned: {counts}.", FitWarning, stacklevel=2)
    offset = _offsets(means, truth)
    scatter = offset.std(axis=1, ddof=1)
    table = QTable(
        {
            "name": list(truth),
            "unit": [str(estimate.unit or "") for estimate in found],
            "truth": list(truth.values()),
            "bias": offset.mean(axis=1),
            "bias_error": scatter / np.sqrt(trials),
            "scatter": scatter,
            "std": stds.mean(axis=1),
            **{f"coverage_{m}_sigma": (abs(offset) < m * stds).mean(axis=1) for m in (1, 2)},
        },
        meta={"trials": int(trials), "seed": seed, "warnings": dict(doubts.most_common())},
    )
    for name in table.colnames[2:]:
        table[name].format = ".4g" if name == "truth" else ".3g"
    table.add_index("name")
    return table
