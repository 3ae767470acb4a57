"""A star's row of results: its columns, and the fit that fills them."""

import pickle
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import astropy.units as u

from .._core.escaping import one_line
from .._version import __version__
from ..estimate import numbers_in
from ..fitter import BayesianOrbitFitter
from ..inference.parameters import ELEMENTS, PARAMETERS
from ..posterior import OrbitPosterior
from ..posterior.summary import estimates
from ..priors import priors_from_record, priors_to_record

#: Plain values by column; a value that does not apply is left out.
Row = dict[str, Any]

_ESTIMATES = (*ELEMENTS, "log_mass_parameter", "total_mass", "mass_function", "pm_ra", "pm_dec")
_QUANTILES = {"": "median", "_lower": "lower", "_upper": "upper"}
_DIAGNOSTICS: dict[str, type] = {
    "noise": str,
    "effective_samples": float,
    "chi_square": float,
    "degrees_of_freedom": int,
    "fit_probability": float,
    "prior_dominated": bool,
    "orbit_detected": bool,
    "false_alarm_probability": float,
}
#: The type and the unit of each column, in order.
COLUMNS: dict[str, tuple[type, str | None]] = {
    **dict.fromkeys(["name", "file"], (str, None)),
    **dict.fromkeys(["measures", "unused"], (int, None)),
    "time_span": (float, "yr"),
    **{
        name + end: (float, PARAMETERS[name].shown_unit or None)
        for name in _ESTIMATES
        for end in _QUANTILES
    },
    **dict.fromkeys(["log_mass_mean", "log_mass_std"], (float, None)),
    **dict.fromkeys(["parallax", "parallax_error"], (float, "mas")),
    **{name: (kind, None) for name, kind in _DIAGNOSTICS.items()},
    **dict.fromkeys(["modes", "flipped", "outliers"], (int, None)),
    "largest_mode_share": (float, None),
    **dict.fromkeys(["shortest_period", "longest_period"], (float, "yr")),
    "seed": (int, None),
    **dict.fromkeys(["warnings", "error"], (str, None)),
}


class Task(NamedTuple):
    """All that a worker needs for one star; ``observations`` are pickled."""

    settings: dict[str, Any]
    threads: int
    seed: int
    observations: bytes


def settings_of(fitter: BayesianOrbitFitter) -> dict[str, Any]:
    """What decides the fitter's results, as plain values."""
    return {
        "astrobinary_version": __version__,
        **priors_to_record(fitter.priors),
        "grid": fitter.grid and list(fitter.grid),
        "profile": bool(fitter.profile),
        "noise": fitter.noise,
    }


def explain(error: Exception) -> str:
    """An error as the column ``error`` gives it."""
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError) and str(error)
    return one_line(str(error) if expected else f"{type(error).__name__}: {error}")


def joined(messages: Iterable[str]) -> str:
    """Warnings as the column ``warnings`` gives them."""
    return " | ".join(dict.fromkeys(one_line(message) for message in messages if message))


def _describe(posterior: OrbitPosterior) -> Row:
    observations, diagnostics = posterior.observations, posterior.diagnostics
    found = {
        name: numbers_in(estimate)._asdict() for name, estimate in estimates(posterior).items()
    }
    years = observations["epoch"].jyear
    row = {
        name + end: found[name][quantile]
        for name in _ESTIMATES
        if name in found
        for end, quantile in _QUANTILES.items()
    }
    if "log_mass" in found:
        row["log_mass_mean"], row["log_mass_std"] = (found["log_mass"][k] for k in ("mean", "std"))
        for name in ("parallax", "parallax_error"):
            if (value := getattr(observations, name)) is not None:
                row[name] = value.to_value(u.mas)
    elif "parallax" in found:
        row["parallax"], row["parallax_error"] = (found["parallax"][k] for k in ("median", "std"))
    row["shortest_period"], row["longest_period"] = diagnostics.period_range.to_value(u.yr)
    row |= {name: getattr(diagnostics, name) for name in _DIAGNOSTICS}
    row |= {
        "measures": len(observations) - len(diagnostics.unused),
        "unused": len(observations.meta.get("unused", [])) + len(diagnostics.unused),
        "time_span": years.max() - years.min(),
        "modes": len(diagnostics.mode_shares),
        "largest_mode_share": diagnostics.mode_shares[0],
        "flipped": len(diagnostics.flipped),
        "outliers": len(diagnostics.outliers),
    }
    return {
        name: COLUMNS[name][0](value)
        for name, value in row.items()
        if value is not None and abs(0 if isinstance(value, str) else value) < float("inf")
    }


def fit_star(task: Task) -> Row:
    """The fitted part of a row. It catches warnings, so a process must run one at a time."""
    settings = task.settings
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            fitter = BayesianOrbitFitter(
                priors=priors_from_record(settings),
                threads=task.threads,
                **{name: settings[name] for name in ("grid", "profile", "noise")},
            )
            observations = pickle.loads(task.observations)
            row = _describe(fitter.fit(observations, rng=task.seed, progress=False))
        except MemoryError:
            # The machine's fault rather than the star's: it counts as the death of a worker.
            raise
        except Exception as error:
            row = {"error": explain(error)}
    return row | {"seed": task.seed, "warnings": joined(str(w.message) for w in caught)}
