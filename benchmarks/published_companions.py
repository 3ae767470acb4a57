"""Real stars with scans or proper motions: their published companions, and the cost of each fit.

python benchmarks/published_companions.py FOLDER
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import astropy.units as u
import numpy as np

from astrobinary import (
    AstrobinaryWarning,
    BayesianOrbitFitter,
    ProperMotionObservations,
    ScanObservations,
    VelocityObservations,
    VisualBinaryObservations,
)

DAY, JUPITER = u.day.to(u.yr), u.jupiterMass.to(u.solMass)
PRIMARY_MASS = {"Gaia BH3": 0.76, "Gaia-4": 0.644, "HD 114762": 1.0}
HD_4747 = {"period": (33.08, 0.70), "eccentricity": (0.732, 0.001), "companion": (0.064, 0.001)}
#: Values and errors in the units of `estimate`. Where none is published, the error is one in the
#: last digit, or half the published range. ω is the secondary's.
PUBLISHED = {
    "Gaia BH3": {
        "period": (4212 * DAY, 86 * DAY),
        "eccentricity": (0.7271, 0.0043),
        "inclination": (110.61, 0.01),
        "periastron_argument": (257.81, 0.01),
        "node": (136.19, 0.01),
        "systemic_velocity": (-357.2, 0.4),
        "parallax": (1.684, 0.008),
        "companion": (32.70, 0.82),
    },
    "Gaia-4": {
        "period": (571.3 * DAY, 1.4 * DAY),
        "eccentricity": (0.338, 0.001),
        "companion": (11.8 * JUPITER, 0.7 * JUPITER),
    },
    "HD 114762": {
        "period": (83.917 * DAY, 0.001 * DAY),
        "eccentricity": (0.344, 0.001),
        "inclination": (3.6, 0.1),
        "companion": (0.255, 0.035),
    },
    "HD 4747": HD_4747,
    "HD 4747, no velocities": HD_4747,
    "HD 4747, with Hipparcos's scans": HD_4747,
}


def systems(data):
    """The tables of each star."""

    def velocities(name, **options):
        return VelocityObservations.read(data / "velocities" / name, **options)

    def scans(name):
        return ScanObservations.read(data / name)

    with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
        positions = VisualBinaryObservations.read(data / "orvara/HD4747_relAST.txt")
        motions = ProperMotionObservations.read(
            data / "hgca/HGCA_vDR3_FAKE_7p.fits", star="HIP 3850"
        )
        hires = velocities("HD4747/HD4747_RV.dat")
        return {
            "Gaia BH3": [scans("gaia/BH3.dat"), velocities("BH3/Gaia_RVs_BH3.rdb", unit="km/s")],
            "Gaia-4": [scans("gaia/Gaia-4.csv"), velocities("Gaia4/gaia4_rv.dat")],
            "HD 114762": [scans("gaia/HD114762.csv"), velocities("HD114762/hd114762_rv.dat")],
            "HD 4747": [positions, hires, motions],
            "HD 4747, no velocities": [positions, motions],
            "HD 4747, with Hipparcos's scans": [
                positions,
                hires,
                scans("hipparcos/2014/H003850.d"),
            ],
        }


def compare(name, posterior):
    """For each quantity: our estimate, the published value, and the offset in both errors."""
    found = {}
    for quantity, (value, error) in PUBLISHED[name].items():
        if quantity != "companion":
            ours = posterior.estimate(quantity)
        elif name in PRIMARY_MASS:
            ours = posterior.companion_mass(PRIMARY_MASS[name] * u.solMass)
        else:
            ours = posterior.component_masses()[1]
        low, median, high = np.quantile(u.Quantity(ours.samples).value, [0.1587, 0.5, 0.8413])
        own = median - low if median > value else high - median
        found[quantity] = ours, value, (median - value) / np.hypot(own, error)
    return found


def report(data, name):
    tables, start = systems(data)[name], time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
        posterior = BayesianOrbitFitter().fit(tables, rng=0)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{name}: {seconds:.1f} s, {peak / 1024:.0f} MB", *posterior.diagnostics.warning_codes)
    for quantity, (ours, value, offset) in compare(name, posterior).items():
        print(f"  {quantity:22}{ours!s:42}{value:<12.6g}{offset:+.1f} σ", flush=True)


if __name__ == "__main__":
    for name in PUBLISHED:
        # A process for each, so that the peak of its memory is its own.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(report, Path(sys.argv[1]), name).result()
