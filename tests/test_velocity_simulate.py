import astropy.constants as c
import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from astrobinary import VelocityObservations, simulate
from astrobinary.cli import main

KM_S = u.km / u.s
ORBIT = simulate.model_binary(node=300 * u.deg, fold_node=False)
YEARS = np.linspace(1900, 2000, 21)
EXACT = {"error": 1e-9 * KM_S, "rng": 0}
# At 50 mas the model binary has a = 20 au, and so 0.8 solar masses.
MASSES = [0.5, 0.3] * u.solMass


def recession(year):
    """The secondary's in km/s, from its height above the sky before and after."""

    def height(year):
        mean = 2 * np.pi * (year - 1940) / 100
        anomaly = brentq(lambda x: x - 0.5 * np.sin(x) - mean, -9, 9, xtol=1e-14)
        place = np.cos(anomaly) - 0.5 + 1j * np.sqrt(0.75) * np.sin(anomaly)
        return 20 * (place * np.exp(1j * np.radians(250))).imag * np.sin(np.radians(60))

    return (height(year + 1e-4) - height(year - 1e-4)) / 2e-4 * (u.au / u.yr).to(KM_S)


RELATIVE = np.array([recession(year) for year in YEARS])
TOTAL = (2 * np.pi * c.G * MASSES.sum() / (100 * u.yr)) ** (1 / 3)  # sin i = √(1 − e²)


@pytest.mark.parametrize(
    "size",
    [
        {"masses": MASSES},
        {"mass_ratio": 0.6, "parallax": 50 * u.mas},
        {"semiamplitudes": TOTAL * [3 / 8, 5 / 8]},
    ],
)
def test_velocities_are_those_of_the_orbit(size):
    table = simulate.observe_velocities(
        ORBIT, YEARS * u.yr, component="both", systemic_velocity=7 * KM_S, **size, **EXACT
    )
    assert table["component"].tolist() == ["primary", "secondary"] * len(YEARS)
    assert_allclose(table["epoch"].jyear, np.repeat(YEARS, 2))
    # A Julian year is 2e-5 short of that for which P² = a³ / M.
    expected = 7 + RELATIVE[:, None] * [-3 / 8, 5 / 8]
    assert_allclose(table["velocity"].to_value(KM_S), expected.ravel(), atol=2e-4)
    assert table.parallax is None


def test_a_component_and_a_zero_point_for_each_epoch():
    table = simulate.observe_velocities(
        ORBIT,
        YEARS[:3] * u.yr,
        masses=MASSES,
        component=["relative", "secondary", "primary"],
        systemic_velocity=[5, 6, 7] * KM_S,
        instrument=["a", "b", "c"],
        **EXACT,
    )
    expected = RELATIVE[:3] * [1, 5 / 8, -3 / 8] + [0, 6, 7]
    assert_allclose(table["velocity"].value, expected, atol=2e-4)
    assert table["instrument"].tolist() == ["a", "b", "c"]


def test_noise_has_the_jitter_and_is_not_that_of_the_positions():
    epoch, count = np.full(4000, 1950) * u.yr, 4000
    table = simulate.observe_velocities(
        ORBIT,
        epoch,
        masses=MASSES,
        component="both",
        error=[[300], [960]] * u.m / u.s,
        jitter=[[0.4], [0.28]] * KM_S,
        rng=0,
    )
    assert_allclose(table["error"][:2].value, [0.3, 0.96])
    scatter = table["velocity"].value.reshape(-1, 2).std(axis=0)
    assert_allclose(scatter, [0.5, 1.0], rtol=4 / np.sqrt(2 * count))
    one = simulate.observe_velocities(ORBIT, epoch, masses=MASSES, error=1 * KM_S, rng=0)
    north = simulate.observe(ORBIT, epoch, error=1 * u.mas, rng=0)["north"]
    assert abs(np.corrcoef(north.value, one["velocity"].value)[0, 1]) < 4 / np.sqrt(count)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"orbit": simulate.model_binary()}, "fold_node=False"),
        ({"masses": None}, "just one of"),
        ({"parallax": 5 * u.mas}, "just one of"),
        ({"masses": None, "mass_ratio": 0.5}, "just one of"),
        ({"masses": None, "mass_ratio": 0, "parallax": 5 * u.mas}, "must be positive"),
        ({"masses": 1 * u.solMass}, "two positive values"),
        ({"masses": None, "semiamplitudes": 3 * KM_S, "component": "both"}, "two semiamplitudes"),
        ({"component": "B"}, "not 'B'"),
        ({"error": [1, 2] * KM_S}, "21 epochs"),
        ({"error": 0 * KM_S}, "error must be positive"),
        ({"jitter": -1 * KM_S}, "cannot be negative"),
        ({"systemic_velocity": np.nan * KM_S}, "must be finite"),
    ],
)
def test_refusals(given, message):
    usual = {"orbit": ORBIT, "epoch": YEARS * u.yr, "masses": MASSES, "error": 1 * KM_S}
    with pytest.raises(ValueError, match=message):
        simulate.observe_velocities(**usual | given)


@pytest.mark.parametrize("size", ["--masses 0.5 0.3", "--mass-ratio 0.6 --parallax 50"])
def test_the_command_keeps_the_node(tmp_path, capsys, size):
    path = tmp_path / "velocities.ecsv"
    options = f"--velocities secondary --node 300 --fraction 1 --measures 21 --error 1um/s {size}"
    more = ["--systemic-velocity", "-4", "--instrument", "CORAVEL"]
    assert main(["simulate", str(path), *options.split(), *more]) == 0
    assert "21 simulated velocities" in capsys.readouterr().out
    table = VelocityObservations.read(path)
    assert_allclose(table["velocity"].to_value(KM_S), RELATIVE * 5 / 8 - 4, atol=2e-4)
    assert set(table["instrument"]) == {"CORAVEL"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--velocities both", "needs --masses"),
        ("--velocities both --mass-ratio 1", "with --parallax"),
        ("--velocities both --masses 1 1 --parallax 5", "leave --parallax out"),
        ("--velocities both --masses 1 1 --error 2mas", "--error takes a speed"),
        ("--masses 1 1", "add --velocities"),
    ],
)
def test_the_command_refuses(tmp_path, capsys, options, message):
    assert main(["simulate", str(tmp_path / "out.ecsv"), *options.split()]) == 1
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
