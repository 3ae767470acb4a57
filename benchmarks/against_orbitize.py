"""Effective samples a second against orbitize!, on the same data and priors, on one core each.

orbitize! is given every advantage: its compiled solver, no tempering, no pool, and walkers that
start in the posterior, so that it pays for no burn-in. Its set-up is not timed; our search is. Both
are timed by the processor time that they use.
"""

import contextlib
import io
import tempfile
import time
import warnings
from pathlib import Path

import astropy.units as u
import emcee
import numpy as np
import orbitize
from orbitize import priors, read_input, sampler, system
from scipy import stats

from astrobinary import BayesianOrbitFitter, FitWarning, Priors, VisualBinaryObservations, simulate


def ours(observations, prior):
    """The posterior, and its effective samples a second."""
    fitter = BayesianOrbitFitter(priors=prior, noise="gaussian", threads=1)
    start = time.process_time()
    fits = [fitter.fit(observations, rng=seed) for seed in range(10)]
    took = time.process_time() - start
    return fits[0], sum(fit.diagnostics.effective_samples for fit in fits) / took


def timed(run):
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.process_time()
        run()
        return time.process_time() - start


def report(case, rate, peer_size, peer_seconds, pairs, peer=f"orbitize! {orbitize.__version__}"):
    gap = max(stats.ks_2samp(mine, theirs).statistic for mine, theirs in pairs)
    print(
        f"{case}: {rate:.0f} effective samples a second against {peer_size / peer_seconds:.1f}, "
        f"{rate * peer_seconds / peer_size:.0f} times; cumulative probabilities differ by at most "
        f"{gap:.3f} ({peer_size:.0f} effective samples of {peer})",
        flush=True,
    )


def ofti(orbits=500):
    path = Path(orbitize.DATADIR) / "GJ504.csv"
    observations = VisualBinaryObservations.read(path)
    observations.parallax, observations.parallax_error = [56.95, 0.26] * u.mas
    prior = Priors(geometry="isotropic", total_mass=[1.22, 0.08] * u.solMass)
    posterior, rate = ours(observations, prior)

    star = system.System(
        1, read_input.read_file(str(path)), 1.22, 56.95, mass_err=0.08, plx_err=0.26
    )
    peer = sampler.OFTI(star)
    took = timed(lambda: peer.run_sampler(orbits, num_cores=1))
    theirs, mine = peer.results.post.T, posterior.samples
    size = (mine["semimajor_axis"] / mine["parallax"]).to_value(u.one)
    columns = size, mine["eccentricity"], mine["inclination"].to_value(u.rad)
    report("OFTI, GJ 504 b", rate, orbits, took, zip(columns, theirs, strict=False))


def mcmc(walkers=50, steps=3000):
    observations = simulate.campaign(0.6, rng=0)
    parallax = 50.0  # mas; with a log-uniform mass, any value gives the same prior in a and P
    posterior, rate = ours(observations, Priors(period=[42, 30000] * u.yr, geometry="isotropic"))
    with tempfile.TemporaryDirectory() as folder:
        observations.write(Path(folder) / "campaign.csv", format="orbitize")
        table = read_input.read_file(f"{folder}/campaign.csv")

    reference = observations["epoch"][0]
    star = system.System(1, table, 1.0, parallax, mass_err=0.1, tau_ref_epoch=reference.mjd)
    star.sys_priors[star.param_idx["mtot"]] = priors.LogUniformPrior(1e-3, 1e3)
    peer = sampler.MCMC(star, num_temps=1, num_walkers=walkers, num_threads=1)
    mine, mass = posterior.samples, posterior.total_mass(parallax * u.mas).samples.value
    columns = [
        mine["semimajor_axis"].to_value(u.mas) / parallax,
        mine["eccentricity"],
        *(mine[name].to_value(u.rad) for name in ("inclination", "periastron_argument", "node")),
        mine["periastron_phase"],
        mass,
    ]
    # This is what its run_sampler does, less a process pool that only slows one core down.
    walk = emcee.EnsembleSampler(walkers, len(columns), peer._logl, kwargs={"include_logp": True})
    took = timed(lambda: walk.run_mcmc(np.array(columns).T[:walkers].copy(), steps))
    chain = walk.get_chain()
    size = walkers * steps / emcee.autocorr.integrated_time(np.log(chain[..., -1:]), quiet=True)[0]
    pairs = [(columns[k], chain[..., k].ravel()) for k in (0, 1, 2, -1)]
    report("MCMC, f_orb = 0.6", rate, size, took, pairs)


def compare():
    if not orbitize.cext:
        raise SystemExit("orbitize! was built without its compiled solver; that would be unfair.")
    warnings.simplefilter("ignore", FitWarning)
    np.random.seed(0)  # noqa: NPY002 (orbitize! draws from the global generator)
    ofti()
    mcmc()


if __name__ == "__main__":
    compare()
