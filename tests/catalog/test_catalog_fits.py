"""Real files, fitted unaided, against their published orbits."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import astropy.units as u
import numpy as np
import pytest
from known_pairs import coverage
from numpy.testing import assert_allclose
from real_arcs import arcs, fit_arc
from scipy import stats
from wds import compare

from astrobinary import Priors, ScanObservations, VisualBinaryObservations

pytestmark = pytest.mark.filterwarnings("ignore::astrobinary.DataWarning")


def assert_agrees(estimate, published, share=0.0):
    """Within three deviations, or a share by which other data may have moved the value."""
    median, std = (u.Quantity(x).value for x in (estimate.median, estimate.std))
    assert abs(median - published) < max(3 * std, share * published)


# P in years, a in arcsec, e, and i in degrees. Most were fitted with radial velocities too.
@pytest.mark.parametrize(
    ("name", "options", "elements"),
    [
        ("inp/FIN379.inp", {}, (6.689, 0.1002, 0.500, 42.0)),
        ("inp/GL765.inp", {}, (11.919, 0.189, 0.240, 80.2)),
        ("inp/HIP51360.inp", {}, (15.59, 0.0984, 0.372, 24.6)),
        ("inp/HIP72217.inp", {}, (12.929, 0.1814, 0.643, 25.9)),
        ("inp/HD25811.inp", {}, (15.89, 0.0959, 0.921, 114.0)),
        ("inp/HIP89000.in3", {}, (0.5464, 0.0190, 0.302, 146.3)),
        ("tables/41Dra.dat", {}, (3.413, 0.0706, 0.975, 49.7)),
        ("tables/Gl570BC.txt", {}, (0.8456, 0.1442, 0.760, 107.6)),
        ("tables/WR140.txt", {}, (7.926, 0.008922, 0.899, 119.1)),
        ("orbitize/betaPic.csv", {}, (24.27, 0.5194, 0.119, 88.9)),
    ],
)
def test_published_orbit(data, fit, name, options, elements):
    posterior = fit(VisualBinaryObservations.read(data / name, **options))
    names = "period", "semimajor_axis", "eccentricity", "inclination"
    for quantity, published in zip(names, elements, strict=True):
        assert_agrees(posterior.estimate(quantity), published, 0.01)
    # A wide posterior would agree with anything.
    period = posterior.estimate("period")
    assert period.upper - period.lower < 0.4 * period.median


# These three published orbits lie outside our intervals, and the files show why: at the published
# elements they fit worse. They are held to the standard of the WDS pairs instead, which is
# 0.1 dex in the mass and, where a whole orbit is covered, 5 % in the period.
@pytest.mark.parametrize(
    ("name", "options", "period", "size", "eccentricity"),
    [
        ("HD10009.txt", {}, 28.83, 0.292, 0.748),
        ("GJ3305.txt", {"unit": "mas"}, 26, 0.308, 0.16),
        ("S2.csv", {"columns": {"east": "-x", "north": "y"}}, 16.00, 0.1255, 0.884),
    ],
)
def test_orbit_published_from_other_data(data, fit, name, options, period, size, eccentricity):
    observations = VisualBinaryObservations.read(data / "tables" / name, **options)
    posterior = fit(observations)
    mass = posterior.estimate("log_mass_parameter").median
    assert mass == pytest.approx(np.log10(size**3 / period**2), abs=0.1)
    if np.ptp(observations["epoch"].jyear) > 0.8 * period:
        assert posterior.estimate("period").median.value == pytest.approx(period, rel=0.05)
    published = Priors(
        period=[0.998 * period, 1.002 * period] * u.yr,
        eccentricity=stats.uniform(eccentricity - 0.002, 0.004),
    )
    held = fit(observations, priors=published, noise="robust")
    assert held.diagnostics.effective_samples > 1000
    loss = posterior.samples["log_likelihood"].max() - held.samples["log_likelihood"].max()
    assert stats.chi2.sf(2 * loss, df=2) < 0.05


@pytest.mark.parametrize(
    ("name", "parallax", "mass"), [("FIN379", (24.2, 1.16), 1.59), ("GL765", (31.0, 0.5), 1.594)]
)
def test_published_mass(data, fit, name, parallax, mass):
    posterior = fit(VisualBinaryObservations.read(data / f"inp/{name}.inp"))
    assert posterior.total_mass(*parallax * u.mas).median.value == pytest.approx(mass, rel=0.05)
    assert posterior.diagnostics.warnings == []


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tables/DSTuc.csv", {"unit": "mas"}),
        ("tables/TWA3.csv", {}),
        ("tables/ABDorC.csv", {}),
        ("tables/many-pairs.txt", {"pair": "STF1110AB"}),
        ("orvara/HD4747_relAST.txt", {}),
        ("orbitize/GJ504.csv", {}),
    ],
)
def test_short_arcs_are_warned_of(data, fit, name, options):
    assert fit(VisualBinaryObservations.read(data / name, **options)).diagnostics.prior_dominated


def test_parallax_from_a_header_is_marked(data, fit):
    observations = VisualBinaryObservations.read(data / "inp/HIP51360.inp")
    assert "from the file's header" in str(fit(observations))
    observations.parallax = 10.97 * u.mas
    assert "from the file's header" not in str(fit(observations))


def test_wds(data):
    rows = list(compare(data))
    assert np.mean([row["agrees"] for row in rows if row["grade"] <= 2]) >= 0.93
    assert np.mean([row["agrees"] for row in rows if row["grade"] > 2]) >= 0.85
    assert min(row["diagnostics"].effective_samples for row in rows) > 1000
    for row in rows:
        codes = row["diagnostics"].warning_codes
        assert codes or not row["confidently_wrong"], row["pair"]
        assert "quadrant" in codes or not row["against_modern"], row["pair"]


def test_masses_from_real_arcs(data):
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        found = coverage(list(pool.map(fit_arc, arcs(data))))
    assert found["fits"] == 88
    assert 0.62 <= found["68.3 % holds"] <= 0.76
    assert found["95.4 % holds"] >= 0.9
    assert found["confidently wrong"] <= 3
    assert found["median error"] < 0.09
    assert found["median half-width"] < 0.17


@pytest.mark.parametrize("limits", [False, True])
def test_algol(data, fit, limits):
    path = data / "wds-hard/wds03082+4057.txt"
    posterior = fit(VisualBinaryObservations.read(path, pair="LAB 2Aa,Ab", limits=limits))
    assert posterior.estimate("period").median.value == pytest.approx(1.862, abs=0.001)
    assert_agrees(posterior.estimate("semimajor_axis"), 0.09343)


# The catalogue's rates in arcsec a year, with their errors. Its y runs to the south.
@pytest.mark.parametrize(
    ("pair", "east", "north"),
    [
        ("STT 47AB", (-0.0752, 0.0061), (0.1081, 0.0103)),
        ("H 5 116AC", (-0.0639, 0.0024), (0.1071, 0.0094)),
        ("H 6 5AD", (-0.0392, 0.0045), (0.1000, 0.0076)),
    ],
)
def test_optical_pairs(data, fit, pair, east, north):
    observations = VisualBinaryObservations.read(data / "linear/wds02500+2716.txt", pair=pair)
    observations.parallax = 19.7 * u.mas
    posterior = fit(observations)
    line = posterior.diagnostics.straight_line
    assert posterior.diagnostics.curvature_detected is False
    for name, (rate, error) in {"east_rate": east, "north_rate": north}.items():
        assert abs(line[name] - rate) < 3 * np.hypot(error, line[f"{name}_error"])
    assert "too fast to be bound" in " ".join(str(posterior).split())


@pytest.mark.parametrize("seed", range(3))
def test_gj_504_against_orbitize(data, fit, seed):
    observations = VisualBinaryObservations.read(data / "orbitize/GJ504.csv")
    observations.parallax, observations.parallax_error = [56.95, 0.26] * u.mas
    priors = Priors(geometry="isotropic", total_mass=[1.22, 0.08] * u.solMass)
    samples = fit(observations, seed, priors=priors).samples
    quantiles = [
        ((samples["semimajor_axis"] / samples["parallax"]).to_value(u.one), [37.5, 47.5, 74.7]),
        (samples["eccentricity"], [0.08, 0.245, 0.468]),
        (samples["inclination"].value, [126.1, 140.6, 156.5]),
    ]
    for values, expected in quantiles:
        assert_allclose((values[:, None] < expected).mean(axis=0), [0.16, 0.5, 0.84], atol=0.06)


def test_gaia_bh3(data, fit):
    posterior = fit(ScanObservations.read(data / "gaia/BH3.dat"))
    published = {"period": (11.6, 0.3), "eccentricity": (0.728, 0.005), "parallax": (1.681, 0.009)}
    for name, (value, error) in published.items():
        found = posterior.estimate(name)
        assert u.Quantity(found.median).value == pytest.approx(value, abs=error)
        assert 0.6 < u.Quantity(found.std).value / error < 1.6
    assert posterior.companion_mass(0.76 * u.solMass).median.value == pytest.approx(33.3, abs=1)
    assert posterior.diagnostics.warnings == []


def test_gaia_4(data, fit):
    posterior = fit(ScanObservations.read(data / "gaia/Gaia-4.csv"))
    assert posterior.diagnostics.orbit_detected
    assert posterior.estimate("period").median.value == pytest.approx(1.585, abs=0.01)
    assert posterior.estimate("parallax").median.value == pytest.approx(13.62, abs=0.02)
