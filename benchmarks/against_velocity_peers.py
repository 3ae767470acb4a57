"""Fits with velocities against orbitize! and RadVel, on real data and one core each.

python benchmarks/against_velocity_peers.py FOLDER

The peers have the advantages that against_orbitize.py describes, and our prior on the jitters.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import astropy.units as u
import emcee
import numpy as np
import radvel
from against_orbitize import report, timed
from astropy.table import Table, vstack
from orbitize import priors, read_input, sampler, system

from astrobinary import (
    AstrobinaryWarning,
    BayesianOrbitFitter,
    VelocityObservations,
    VisualBinaryObservations,
)

M_S = u.m / u.s


def ours(tables):
    """With default settings: the posterior, and its effective samples a second."""
    start = time.process_time()
    fits = [BayesianOrbitFitter(threads=1).fit(tables, rng=seed) for seed in range(10)]
    rate = sum(fit.diagnostics.effective_samples for fit in fits) / (time.process_time() - start)
    assert not fits[0].diagnostics.velocity_outliers, "the peers have no model of outliers"
    return fits[0], rate


def log_jitter_prior(jitter, errors):
    return -1.5 * np.log(jitter + np.median(errors) / 4) if jitter > 0 else -np.inf


def walk(log_posterior, columns, steps, walkers=50):
    """The chain, its effective size in its slowest parameter, and the seconds that it took."""
    ensemble = emcee.EnsembleSampler(walkers, len(columns), log_posterior)
    start = np.array(columns).T[:walkers].copy()
    took = timed(lambda: ensemble.run_mcmc(start, steps, skip_initial_state_check=True))
    chain = ensemble.get_chain()
    slowest = emcee.autocorr.integrated_time(chain, quiet=True).max()
    return chain.reshape(-1, len(columns)).T, walkers * steps / slowest, took


def scattered(values, size):
    return np.multiply.outer(values, np.random.default_rng(0).uniform(0.5, 1.5, size))


def joint(folder, steps=4000):
    """GL 765.2: its positions, the primary's velocities and a parallax."""
    positions = VisualBinaryObservations.read(folder / "inp/GL765.inp")
    positions.parallax, positions.parallax_error = [31.0, 0.5] * u.mas
    velocities = VelocityObservations.read(folder / "inp/GL765.inp")
    velocities = velocities[velocities["component"] == "primary"]
    posterior, rate = ours([positions, velocities])

    errors = velocities["error"].to_value("km/s")
    rows = {"rv": velocities["velocity"].to_value("km/s"), "rv_err": errors}
    rows = Table({"epoch": velocities["epoch"].mjd, "object": np.zeros(len(errors), int), **rows})
    with tempfile.TemporaryDirectory() as scratch:
        positions.write(path := Path(scratch) / "star.csv", format="orbitize")
        vstack([Table.read(path, comment="#"), rows]).write(path, overwrite=True)
        table = read_input.read_file(str(path))
    first = min(positions["epoch"].min(), velocities["epoch"].min())
    options = {"mass_err": 0.1, "plx_err": 0.5, "tau_ref_epoch": first.mjd}
    star = system.System(1, table, 0.8, 31.0, fit_secondary_mass=True, **options)
    place = star.param_idx
    star.sys_priors[place["m0"]] = priors.LogUniformPrior(1e-2, 1e2)
    star.sys_priors[place["gamma_defrv"]] = priors.UniformPrior(-50, 50)
    star.sys_priors[place["sigma_defrv"]] = priors.UniformPrior(0, 50)
    peer = sampler.MCMC(star, num_temps=1, num_walkers=50, num_threads=1)

    mine, (found,) = posterior.samples, posterior.diagnostics.instruments
    angles = {"inc1": "inclination", "aop1": "periastron_argument", "pan1": "node"}
    columns = {
        "sma1": (mine["semimajor_axis"] / mine["parallax"]).to_value(u.one),
        "ecc1": mine["eccentricity"],
        **{key: mine[name].to_value(u.rad) for key, name in angles.items()},
        "tau1": mine["periastron_phase"],
        "plx": mine["parallax"].to_value(u.mas),
        "gamma_defrv": mine["systemic_velocity"].value,
        "sigma_defrv": scattered(found["jitter"], len(mine)),
        **dict(
            zip(("m0", "m1"), (m.samples.value for m in posterior.component_masses()), strict=True)
        ),
    }
    names = sorted(columns, key=place.get)

    def log_posterior(x):
        return peer._logl(x, include_logp=True) + log_jitter_prior(x[place["sigma_defrv"]], errors)

    chain, size, took = walk(log_posterior, [columns[name] for name in names], steps)
    pairs = [(columns[name], chain[place[name]]) for name in names if name != "sigma_defrv"]
    report("Joint fit of GL 765.2", rate, size, took, pairs)


def alone(folder, steps=8000):
    """HD 114762, from two instruments."""
    table = VelocityObservations.read(folder / "velocities/HD114762/hd114762_rv.dat")
    posterior, rate = ours(table)
    mine, instruments = posterior.samples, posterior.diagnostics.instruments
    origin = table["epoch"].jd.mean()
    argument, root = (
        mine["periastron_argument"].to_value(u.rad) + np.pi,
        mine["eccentricity"] ** 0.5,
    )
    period = mine["period"].to_value(u.day)
    passage = (posterior.estimate("periastron_epoch").samples.value - 2000) * 365.25 + 2451545
    columns = {
        "per1": period,
        "tc1": radvel.orbit.timeperi_to_timetrans(passage - origin, period, root**2, argument),
        "secosw1": root * np.cos(argument),
        "sesinw1": root * np.sin(argument),
        "k1": mine["primary_semiamplitude"].to_value(M_S),
    }
    parameters = radvel.Parameters(1, basis="per tc secosw sesinw k")
    for name, values in columns.items():
        parameters[name] = radvel.Parameter(value=values[0])
    parameters["dvdt"], parameters["curv"] = (radvel.Parameter(0, vary=False) for _ in range(2))
    model, parts, errors = radvel.RVModel(parameters), [], {}
    for number, entry in enumerate(instruments):
        rows, suffix = table[table["instrument"] == entry["instrument"]], f"_{number}"
        errors[f"jit{suffix}"] = error = rows["error"].to_value(M_S)
        data = rows["epoch"].jd - origin, rows["velocity"].to_value(M_S), error
        # Walkers that start with one difference between the zero points could never change it.
        spread = np.random.default_rng(number).normal(0, entry["zero_point_error"], len(mine))
        shift = entry["zero_point"] - instruments[0]["zero_point"] + (spread if number else 0)
        columns[f"gamma{suffix}"] = 1e3 * (mine["systemic_velocity"].value + shift)
        columns[f"jit{suffix}"] = scattered(1e3 * entry["jitter"], len(mine))
        for name in (f"gamma{suffix}", f"jit{suffix}"):
            parameters[name] = radvel.Parameter(value=columns[name][0])
        parts.append(radvel.likelihood.RVLikelihood(model, *data, suffix=suffix))
    peer = radvel.posterior.Posterior(radvel.likelihood.CompositeLikelihood(parts))
    peer.priors.append(radvel.prior.EccentricityPrior(1))
    names = peer.name_vary_params()
    assert set(names) == set(columns)

    def log_posterior(x):
        jitters = sum(log_jitter_prior(x[names.index(name)], e) for name, e in errors.items())
        return peer.logprob_array(x) + jitters

    chain, size, took = walk(log_posterior, [columns[name] for name in names], steps)
    compared = "per1", "tc1", "secosw1", "sesinw1", "k1", "gamma_0"
    pairs = [(columns[name], chain[names.index(name)]) for name in compared]
    report("Velocities of HD 114762", rate, size, took, pairs, f"RadVel {radvel.__version__}")


def compare(folder, cases=(alone, joint)):
    warnings.simplefilter("ignore", AstrobinaryWarning)
    np.random.seed(0)  # noqa: NPY002 (emcee draws from the global generator)
    for case in cases:
        case(folder)


if __name__ == "__main__":
    compare(Path(sys.argv[1]))
