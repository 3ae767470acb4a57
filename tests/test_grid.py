"""The fixed grid against a brute-force sum that shares no code with it."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

from astrobinary import BayesianOrbitFitter, FitWarning, Priors, VisualBinaryObservations, simulate
from astrobinary.inference import elements


def brute_force(observations, periods, shape):
    """Eqs. A.2 to A.15 at every cell: χ² and the quantities."""
    t = observations["epoch"].jyear - observations["epoch"].jyear.min()
    z = np.column_stack([observations["north"].value, observations["east"].value])
    if "error" in observations.colnames:
        sn = se = observations["error"].value
        rho = 0 * sn
    else:
        sn, se = observations["north_error"].value, observations["east_error"].value
        rho = np.asarray(observations["correlation"])
    weight = np.linalg.inv(np.array([[sn**2, rho * sn * se], [rho * sn * se, se**2]]).T)
    middle = [(np.arange(n) + 0.5) / n for n in shape]
    low, high = np.log10(periods)
    log_p, e, tau = (x.ravel() for x in np.meshgrid(low + (high - low) * middle[0], *middle[1:]))
    mean = 2 * np.pi * ((t / 10 ** log_p[:, None] - tau[:, None]) % 1)
    anomaly, ee = np.full_like(mean, np.pi), e[:, None]
    for _ in range(16):
        anomaly -= (anomaly - ee * np.sin(anomaly) - mean) / (1 - ee * np.cos(anomaly))
    basis = np.stack([np.cos(anomaly) - ee, np.sqrt(1 - ee**2) * np.sin(anomaly)], axis=-1)
    normal = np.einsum("cnp,cnq,nab->cpaqb", basis, basis, weight, optimize=True).reshape(-1, 4, 4)
    right = np.einsum("cnp,nab,nb->cpa", basis, weight, z, optimize=True).reshape(-1, 4, 1)
    constants = np.linalg.solve(normal, right)[..., 0]
    miss = basis @ constants.reshape(-1, 2, 2) - z
    chi2 = np.einsum("cna,nab,cnb->c", miss, weight, miss)
    A, B, F, G = constants.T
    total, difference = np.arctan2(B - F, A + G), np.arctan2(-B - F, A - G)
    q1, q2 = (A + G) / np.cos(total), (A - G) / np.cos(difference)
    node, argument = np.degrees(total - difference) / 2, np.degrees(total + difference) / 2
    a = (q1 + q2) / 2
    return chi2, {
        "log_period": log_p,
        "period": 10**log_p,
        "eccentricity": e,
        "periastron_phase": tau,
        "semimajor_axis": a,
        "log_semimajor_axis": np.log10(a),
        "inclination": np.degrees(2 * np.arctan(np.sqrt(q2 / q1))),
        "node": node % 180,
        "periastron_argument": (argument + node % 180 - node) % 360,
        "log_mass_parameter": 3 * np.log10(a) - 2 * log_p,
        **{"A": A, "B": B, "F": F, "G": G},
    }


def assert_sums(posterior, weight, values, skip=()):
    for name in values.keys() - set(skip):
        mean = np.average(values[name], weights=weight)
        std = np.average((values[name] - mean) ** 2, weights=weight) ** 0.5
        found = posterior.estimate(name)
        assert abs(u.Quantity(found.mean).value - mean) < 1e-4 * std, name
        assert abs(u.Quantity(found.std).value - std) < 1e-4 * std, name


def correlated():
    plain, rng = simulate.campaign(0.6, measures=9, rng=2), np.random.default_rng(2)
    return VisualBinaryObservations.from_offsets(
        plain["epoch"],
        north=plain["north"],
        east=plain["east"],
        north_error=rng.uniform(0.04, 0.08, 9) * u.arcsec,
        east_error=rng.uniform(0.04, 0.08, 9) * u.arcsec,
        correlation=rng.uniform(-0.6, 0.6, 9),
    )


CIRCULAR = ("periastron_phase", "node", "periastron_argument")


# The grids of over 300,000 cells go through the screen.
@pytest.mark.parametrize(
    ("observations", "periods", "shape", "skip"),
    [
        (simulate.campaign(0.6, rng=1), (42, 300), (37, 23, 19), ()),
        (simulate.campaign(0.6, rng=1), (42, 300), (32, 16, 64), ()),
        (simulate.campaign(0.4, measures=9, rng=1), (28, 30000), (131, 43, 67), CIRCULAR),
        (simulate.campaign(0.15, measures=6, rng=1), (10, 30000), (101, 47, 67), CIRCULAR),
        (correlated(), (42, 3000), (127, 41, 61), ()),
    ],
)
@pytest.mark.slow
def test_profile_sums(fit, observations, periods, shape, skip):
    chi2, values = brute_force(observations, periods, shape)
    options = {"priors": Priors(period=periods * u.yr), "grid": shape, "profile": True}
    posterior = fit(observations, noise="gaussian", **options)
    assert_sums(posterior, np.exp((chi2.min() - chi2) / 2), values, skip)
    assert posterior.diagnostics.chi_square == pytest.approx(chi2.min())
    assert posterior.best.period.value == pytest.approx(values["period"][chi2.argmin()])
    drawn = posterior.estimate("log_mass_parameter")
    assert drawn.samples.mean() == pytest.approx(drawn.mean, abs=0.04 * drawn.std)

    scaled = fit(observations, noise="scaled", **options)
    assert_sums(scaled, (chi2 / chi2.min()) ** (2.0 - len(observations)), values, CIRCULAR)


@pytest.mark.parametrize("fraction", [0.1, 0.2, 0.3, 0.5, 0.8, 1])
@pytest.mark.slow
def test_sums_at_every_fraction_of_the_orbit(fit, fraction):
    observations = simulate.campaign(fraction, measures=8, rng=5)
    periods, shape = (28, 30000), (300 if fraction > 0.5 else 91, 23 if fraction > 0.5 else 67, 51)
    chi2, values = brute_force(observations, periods, shape)
    priors = Priors(period=periods * u.yr)
    posterior = fit(observations, noise="gaussian", priors=priors, grid=shape, profile=True)
    assert_sums(posterior, np.exp((chi2.min() - chi2) / 2), values, CIRCULAR)


@pytest.mark.parametrize("noise", ["gaussian", "scaled"])
def test_constants_drawn_in_the_kernel_agree_with_the_sampler(fit, noise):
    observations, priors = simulate.campaign(0.2, rng=0), Priors(period=[28, 3000] * u.yr)
    grid, adaptive = (
        fit(observations, priors=priors, noise=noise, grid=cells)
        for cells in ((150, 100, 200), None)
    )
    for name in ("log_mass_parameter", "log_period", "inclination"):
        summed, sampled = grid.estimate(name), adaptive.estimate(name)
        for mean in (summed.mean, summed.samples.mean()):
            assert abs(mean - sampled.mean) < 0.05 * sampled.std
        assert abs(summed.std - sampled.std) < 0.05 * sampled.std


@pytest.mark.parametrize("prior", ["thermal", stats.beta(0.867, 3.03), stats.uniform(0.6, 0.2)])
@pytest.mark.slow
def test_eccentricity_prior(fit, prior):
    observations, periods, shape = simulate.campaign(0.4, rng=3), (40, 900), (60, 60, 50)
    chi2, values = brute_force(observations, periods, shape)
    e = values["eccentricity"]
    weight = np.exp((chi2.min() - chi2) / 2) * (e if prior == "thermal" else prior.pdf(e))
    priors = Priors(period=periods * u.yr, eccentricity=prior)
    grid = fit(observations, priors=priors, grid=shape, profile=True)
    assert_sums(grid, weight, values, CIRCULAR)
    adaptive, summed = (
        fit(observations, priors=priors, grid=cells).estimate("eccentricity")
        for cells in (None, (200, 100, 400))
    )
    assert adaptive.mean == pytest.approx(summed.mean, abs=0.1 * summed.std)


def test_coarse_grid_warns():
    observations = simulate.campaign(0.95, error=0.001 * u.arcsec, rng=0)
    fitter = BayesianOrbitFitter(grid=(50, 20, 20), priors=Priors(period=[50, 500] * u.yr))
    with pytest.warns(FitWarning, match="grid is too coarse.*grid=None"):
        fitter.fit(observations, rng=0)


@pytest.mark.parametrize("fraction", [0.6, 0.95])
def test_profile_narrows_the_error_bars_as_linear_theory_says(fit, fraction):
    """The coverage of the paper's Table 1 is erf(ratio / √2), with this ratio of deviations."""
    time = np.linspace(0, 100 * fraction, 15)
    truth = np.array([2, 0.5, 0.4, *elements.thiele_innes(1, *np.radians([60, 250, 120]))])

    def slopes(function):
        return np.array([function(truth + h) - function(truth - h) for h in 1e-6 * np.eye(7)]).T

    design = slopes(lambda x: np.ravel(elements.positions(x[3:], time / 10 ** x[0] - x[2], x[1])))
    change, normal = slopes(lambda x: np.array(elements.campbell(x[3:]))), design.T @ design
    whole = np.diag(change @ np.linalg.inv(normal) @ change.T)
    lost = np.diag(change[:, 3:] @ np.linalg.inv(normal[3:, 3:]) @ change[:, 3:].T)
    observations = simulate.campaign(fraction, error=0.001 * u.arcsec, rng=0)
    profile, default = (fit(observations, profile=flag) for flag in (True, False))
    names = "semimajor_axis", "inclination", "periastron_argument", "node"
    ratio = [float(profile.estimate(name).std / default.estimate(name).std) for name in names]
    assert ratio == pytest.approx(np.sqrt(1 - lost / whole), rel=0.04)
