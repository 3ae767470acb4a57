"""The WDS pairs with published orbits, which the benchmarks on real stars share.

FOLDER holds ``wds/``, with the data-request files and ``published.csv``, and ``orb6/``.
"""

import csv
import time
import warnings
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from scipy.special import ndtr

from astrobinary import (
    AstrobinaryWarning,
    BayesianOrbitFitter,
    Orbit,
    Priors,
    VisualBinaryObservations,
)
from astrobinary.io import find_orb6, read_orb6

PUBLISHED_ERROR = 0.02  # dex, allowed for a published a³/P²


@dataclass
class Pair:
    name: str
    grade: int
    orbit: Orbit
    observations: VisualBinaryObservations


def known_pairs(folder, **reading):
    """Each with its parallax, if that is positive."""
    with (folder / "wds/published.csv").open() as file:
        rows = list(csv.DictReader(file))
    with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
        catalog = read_orb6(folder / "orb6/orb6orbits.txt")
        for row in rows:
            path = folder / "wds" / row["file"]
            observations = VisualBinaryObservations.read(path, pair=row["pair"], **reading)
            if float(row["parallax_mas"]) > 0:
                observations.parallax = float(row["parallax_mas"]) * u.mas
                observations.parallax_error = float(row["parallax_error_mas"]) * u.mas
            entries = find_orb6(catalog, path.stem.removeprefix("wds"))
            entry = entries[np.abs(entries["period"].value - float(row["period_yr"])).argmin()]
            yield Pair(row["pair"], int(row["grade"]), Orbit.from_orb6(entry), observations)


def timed_fit(observations, seed=0, threads=1, **priors):
    """The posterior with default settings, and the seconds that it took."""
    fitter = BayesianOrbitFitter(priors=Priors(**priors), threads=threads)
    with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
        start = time.perf_counter()
        return fitter.fit(observations, rng=seed), time.perf_counter() - start


def judge_mass(posterior, truth, allowance):
    """How log a³/P² stands against a ``truth`` that has the standard error ``allowance``."""
    mass = posterior.estimate("log_mass_parameter")
    rank = ndtr((truth - mass.samples) / max(allowance, 1e-12)).mean()
    offset = mass.median - truth
    return {
        "rank": rank,
        "offset": offset,
        "half_width": (mass.upper - mass.lower) / 2,
        "confidently_wrong": abs(rank - 0.5) > 0.495 and abs(offset) > 0.1,
    }


def coverage(rows):
    """The figures of a set of fits, from `judge_mass`."""
    rank, offset, width = (
        np.array([row[key] for row in rows]) for key in ("rank", "offset", "half_width")
    )
    return {
        "fits": len(rows),
        "68.3 % holds": np.mean(abs(rank - 0.5) < 0.6827 / 2),
        "95.4 % holds": np.mean(abs(rank - 0.5) < 0.9545 / 2),
        "confidently wrong": sum(row["confidently_wrong"] for row in rows),
        "median error": np.median(abs(offset)),
        "median half-width": np.median(width),
        "bias": np.median(offset),
    }


def print_coverage(groups):
    """A line for each named set of fits."""
    print(f"{'':24}", *coverage(next(iter(groups.values()))), sep="  ")
    for label, rows in groups.items():
        if rows:
            cells = (
                f"{value:{len(key)}{'.3f' if isinstance(value, float) else 'd'}}"
                for key, value in coverage(rows).items()
            )
            print(f"{label:24}", *cells, sep="  ")
