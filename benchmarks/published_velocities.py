"""Real systems with velocities, fitted unaided, against their published orbits and masses.

python benchmarks/published_velocities.py FOLDER [NAME ...]

A value agrees if it is within three combined standard deviations or 2 %. For a system that does
not, the likelihood is maximised again with the published values held to their errors.
"""

import argparse
import time
import warnings
from decimal import Decimal
from pathlib import Path

import astropy.units as u
import numpy as np
from scipy.optimize import minimize
from velocity_systems import systems

from astrobinary import BayesianOrbitFitter, FitWarning, Priors
from astrobinary.fitter import prepare
from astrobinary.inference.draws import Draws, resample
from astrobinary.inference.joint.conditional import Conditional
from astrobinary.inference.joint.proposal import JointProposal
from astrobinary.inference.joint.quantities import joint_quantities
from astrobinary.inference.joint.selection import select_model
from astrobinary.inference.sampling.sampler import adapt_and_draw
from astrobinary.inference.workers import Workers
from astrobinary.observations.combine import combine
from astrobinary.observations.velocities import to_velocities

# Each is value±error, in years or days (d), km/s, suns and mas. An error that is not given is half
# of the last digit. Masses that need Gaia's scans or proper motions are left out.
PUBLISHED = {
    "GL 765.2": "P=11.919 e=0.240 K1=7.40 K2=8.05 M=1.594 parallax=31.0±0.5",
    "FIN 379": "P=6.689 e=0.500 K1=7.43 K2=8.05 parallax=22.9",
    "HIP 89000": "P=0.5464 e=0.302 K1=14.17 K2=14.80 M1=1.26 M2=1.23",
    "41 Dra": "d=1246.68 e=0.9754 K1=44.55 K2=48.00 M1=1.28 M2=1.20 parallax=23.0±2.2",
    "Gl 570 BC": "d=308.86 e=0.756 K1=18.14 K2=27.24 M1=0.586 M2=0.390",
    "STF 248": "P=318±17 e=0.802 K1=1.85 K2=2.96 M1=1.10 M2=0.70",
    "WR 140": "d=2895.0 e=0.8993 K1=29.6 K2=75.6 M1=29.27±1.14 M2=10.31±0.45 parallax=0.659",
    "TWA 3 A": "d=34.879 e=0.63 K1=23.30±0.36 K2=27.72±0.36 M1=0.29 M2=0.24",
    "HD 98800 B": "d=314.86 e=0.805 K1=22.63±0.29 K2=28.10±0.39 parallax=21.91±0.35",
    "gamma Cep": "P=66.8±1.4 e=0.41 K1=1.898",
    "GJ 3305": "P=29.03±0.50 e=0.19 M1=0.67±0.05 M2=0.44±0.05",
    "HD 4747": "P=33.08±0.70 e=0.732 K1=0.716±0.012 M2=0.064",
    "Gl 758": "P=150±60",
    "Gaia BH3": "d=4212±86 e=0.7271±0.0043",
    "Gaia-4": "d=571.3±1.4 e=0.338",
    "HD 114762": "d=83.917 e=0.344 K1=0.6207",
    "Gaia BH1": "d=184.9 e=0.447 K1=66.5",
    "Kepler-16": "d=41.078 e=0.160 K1=13.675",
    "HD 106252": "d=1533 e=0.482 K1=0.139",
    "Prieur": "d=14.208 e=0.000 K1=42.5 K2=49.1",
    "HD 65430": "d=3521.4±0.4 e=0.3780±0.0007 K1=1.4655±0.0013",
    "HD 5470": "d=7832±10 e=0.3575±0.0010 K1=2.043±0.005",
    "HD 31412": "d=30641±299 e=0.9782±0.0005 K1=8.820±0.112",
    "HD 16160": "d=27906±538 e=0.643±0.004 K1=0.7126±0.0006",
    "HD 17382": "d=5577±20 e=0.656±0.006 K1=2.820±0.018",
    "HD 68017": "d=39000±13000 e=0.43±0.08 K1=0.257±0.027",
}


def published(system):
    """The value and the error of each quantity. A system may be given in several ways."""
    found = {}
    for item in PUBLISHED[system.partition(",")[0]].split():
        name, _, text = item.partition("=")
        value, _, error = text.partition("±")
        found[name] = float(value), float(error or 10.0 ** Decimal(value).as_tuple().exponent / 2)
    return found


def quantities(values):
    """By the names of PUBLISHED, from samples in years, arcsec and km/s."""
    names = {"e": "eccentricity", "K1": "primary_semiamplitude", "K2": "secondary_semiamplitude"}
    found = {key: values[name] for key, name in names.items() if name in values}
    found |= {"P": values["period"], "d": values["period"] * 365.25}
    if "parallax" in values:
        mass = (values["semimajor_axis"] / values["parallax"]) ** 3 / values["period"] ** 2
        primary = mass / (1 + values["mass_ratio"])
        found |= {
            "parallax": 1e3 * values["parallax"],
            "M": mass,
            "M1": primary,
            "M2": mass - primary,
        }
    return found


def compare(system, tables, seed=0):
    """The posterior; and each quantity's offset in standard deviations and as a share."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        posterior = BayesianOrbitFitter().fit(tables, rng=seed)
    columns = {name: u.Quantity(column).value for name, column in posterior.samples.items()}
    if "parallax" in columns:
        columns["parallax"] = columns["parallax"] / 1e3
    found, offsets = quantities(columns), {}
    for name, (value, error) in published(system).items():
        lower, median, upper = np.quantile(found[name], [0.158655, 0.5, 0.841345])
        std = upper - median if value > median else median - lower
        offsets[name] = (median - value) / np.hypot(std, error), (median - value) / (value or 1)
    return posterior, offsets


def missed(offsets):
    return [
        name for name, (sigmas, share) in offsets.items() if abs(sigmas) > 3 and abs(share) > 0.02
    ]


def cost_of_published(system, tables):
    """The rise in -2 ln L when the published values are held to their errors."""
    main, velocities = combine(tables)[:2]
    positions, prior = prepare(main, Priors())
    found = select_model(to_velocities(velocities), positions, None, prior, Workers()).found
    model, names, rng = found.model, found.peaks.draws.names, np.random.default_rng(0)
    proposal = JointProposal.around(model, found.peaks, lambda p: Conditional.about(model, p))
    draws, weight = adapt_and_draw(proposal, 2000, rng, Workers())
    parts = names[:3], model.terms, model.zero_points, model.noise.parameters, model.position_noise
    sample = Draws(names, draws.select(names)).take(resample(weight, 4000, rng))
    sample = sample.select([name for part in parts for name in part])
    centre, root = sample.mean(axis=1, keepdims=True), np.linalg.cholesky(np.cov(sample))

    def deviance(white):
        orbits, *rest = np.split(centre + root @ white, np.cumsum([len(p) for p in parts[:-1]]))
        trial = model.draws(orbits, *(part.T for part in rest))
        values = quantities(joint_quantities(model, trial))
        pull = sum(((values[k] - x) / error) ** 2 for k, (x, error) in published(system).items())
        return -2 * model.log_density(trial, Workers())[1], pull

    def least(start, strength):
        def with_slope(white):
            steps = 1e-4 * np.eye(len(white))
            fit, pull = deviance(white[:, None] + np.hstack([0 * steps[:, :1], steps, -steps]))
            total = fit + strength * pull
            return total[0], np.subtract(*total[1:].reshape(2, -1)) / 2e-4

        return minimize(with_slope, start, jac=True, method="BFGS").x

    free = held = least(np.zeros(len(centre)), 0)
    for strength in (1e-3, 0.03, 1):
        held = least(held, strength)
    return float(np.diff(deviance(np.column_stack([free, held]))[0])[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    args = parser.parse_args()
    for system, tables in systems(args.folder).items():
        # The older set of GL 765.2 has its stars the other way round, and its own orbit.
        if "older" in system or (args.names and system not in args.names):
            continue
        start = time.perf_counter()
        posterior, offsets = compare(system, tables)
        found, seconds = posterior.diagnostics, time.perf_counter() - start
        print(
            f"{system:34}{seconds:5.1f} s{found.effective_samples:6.0f} samples ",
            *(f"{name} {sigmas:+.1f}σ" for name, (sigmas, _) in offsets.items()),
            *found.warning_codes,
            flush=True,
        )
        if names := missed(offsets):
            shares = ", ".join(f"{name} by {offsets[name][1]:+.1%}" for name in names)
            cost = cost_of_published(system, tables)
            print(f"    MISSED {shares}; the published values fit worse by {cost:.0f} in -2 ln L")


if __name__ == "__main__":
    main()
