"""The readers of velocities on real files, against the files' own numbers and published orbits."""

import importlib.util
import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astrobinary import VelocityObservations, VisualBinaryObservations
from astrobinary.cli import _parser
from astrobinary.cli._files import read_files
from astrobinary.observations.base import MAX_MEASURES

pytestmark = pytest.mark.filterwarnings("ignore::astrobinary.exceptions.DataWarning")
read = VelocityObservations.read

KM_S, M_S = {"unit": "km/s"}, {"unit": "m/s"}
REDUCED = {"unit": "km/s", "epoch_format": "rjd"}
# The options that the files need; the column of the time, from 0, and its zero; the column of each
# star's velocity and of its error; and their unit in km/s.
PLAIN = {"primary": (1, 2)}
LAYOUTS = {
    "BH3/*.rdb": (KM_S, 0, 2400000, PLAIN, 1),
    "BH3/epochrv.dat": (KM_S, 1, 0, {"primary": (2, 3)}, 1),
    "CLS/*": ({}, 1, 0, {"primary": (2, 3)}, 1e-3),
    "Gaia4/*": ({}, 0, 0, PLAIN, 1e-3),
    "GaiaBH1/*": ({}, 0, 0, PLAIN, 1e-3),
    "Gl570BC/*": (REDUCED, 0, 2400000, PLAIN, 1),
    "Gl758/*_RV.dat": ({}, 0, 0, PLAIN, 1e-3),
    "HD106252/*": (M_S, 0, 0, PLAIN, 1e-3),
    "HD114762/*": ({}, 0, 0, PLAIN, 1e-3),
    "HD4747/*_RV.dat": ({}, 0, 0, PLAIN, 1e-3),
    "HD4747/*relative*": ({}, 0, 0, {"relative": (1, 2)}, 1e-3),
    "HD98800B/RV_Ba*": (KM_S, 0, None, PLAIN, 1),
    "HD98800B/RV_Bb*": (KM_S, 0, None, {"secondary": (1, 2)}, 1),
    "Kepler16/*": ({}, 0, 2400000, PLAIN, 1),
    "STF248/rv.txt": (
        KM_S | {"epoch_format": "jd-2440000"},
        *(0, 2440000, {"primary": (1, None), "secondary": (2, None)}, 1),
    ),
    "TWA3A/cfa.dat": (KM_S, 0, 2400000, {"primary": (2, 5), "secondary": (3, 6)}, 1),
    "TWA3A/[dfk]*": (KM_S, 0, 2400000, {"primary": (2, None), "secondary": (3, None)}, 1),
    "WR140/*": (REDUCED, 0, 2400000, PLAIN, 1),
    "gammaCep/*rvs*": ({}, 0, 0, PLAIN, 1e-3),
}


def words_of(path):
    lines = (line.strip() for line in path.read_text(encoding="utf-8").splitlines())
    return [re.split(r"[,\s]+", line) for line in lines if line[:1].isdigit()]


@pytest.mark.parametrize("pattern", LAYOUTS)
def test_every_number_is_the_file_s(data, pattern):
    options, time, zero, stars, scale = LAYOUTS[pattern]
    paths = list((data / "velocities").glob(pattern))
    assert paths
    for path in paths:
        table = read(path, **options)
        start = zero if zero is not None else 2400000.5 * path.read_text().startswith("MJD")
        assert set(table["component"]) == set(stars)
        for star, (velocity, error) in stars.items():
            rows = [row for row in words_of(path) if row[velocity] != "X"]
            own = table[table["component"] == star]
            days = [float(row[time]) + start for row in rows]
            assert_allclose(own["epoch"].jd, days, rtol=0, atol=1e-7)
            assert ("error" in own.colnames) == (error is not None)
            for name, index in {"velocity": velocity, "error": error}.items():
                if index is not None:
                    expected = [scale * float(row[index]) for row in rows]
                    assert_allclose(own[name].to_value(u.km / u.s), expected)
        for needed in options:
            with pytest.raises(ValueError, match=needed):
                read(path, **{name: options[name] for name in options.keys() - {needed}})


@pytest.mark.parametrize(
    ("name", "options", "tags"),
    [
        ("inp/GL765.inp", {}, ("Va", "Vb")),
        ("inp/FIN379.inp", {}, ("Va", "Vb")),
        ("inp/HIP89000.in3", {}, ("Va", "Vb")),
        ("velocities/GL765/GL765_Test1.csv", {}, ("Va", "Vb")),
        ("velocities/41Dra/rv.dat", KM_S, ("a", "b")),
    ],
)
def test_rows_that_name_their_star(data, name, options, tags):
    table = read(data / name, **options)
    for star, tag in zip(("primary", "secondary"), tags, strict=True):
        rows = [row for row in words_of(data / name) if tag in row and "Blend" not in row]
        own = table[table["component"] == star]
        assert_allclose(own["velocity"].to_value(u.km / u.s), [float(row[1]) for row in rows])
        if name.endswith(".in3"):
            assert "error" not in own.colnames
        else:
            assert_allclose(own["error"].to_value(u.km / u.s), [float(row[2]) for row in rows])


def test_the_listing_with_weights_has_its_header_s_amplitudes(data):
    columns = "epoch,primary,weight,secondary,weight"
    table = read(data / "velocities/Prieur/VR_BS2.DAT.DOC", columns=columns, epoch_format="rjd")
    cosine = np.cos(2 * np.pi * (table["epoch"].jd - 2448682.860) / 14.2081)
    is_primary = table["component"] == "primary"
    model = 2.8 + np.where(is_primary, 42.5, -49.1) * cosine
    assert (is_primary.sum(), len(table)) == (40, 79)
    assert_allclose(table["weight"], np.where(is_primary, 1, 0.25))
    # A lost sign would put a velocity of the primary out by 3.4 km/s or more.
    assert np.abs(table["velocity"].value - model)[is_primary].max() < 2


def test_two_layouts_of_one_star_agree(data):
    folder = data / "velocities/gammaCep"
    named, numbered = read(folder / "octofitter_all_rvs.csv"), read(folder / "orvara_all_rvs.txt")
    assert len(set(zip(named["instrument"], numbered["instrument"], strict=True))) == 9
    first, second = map(VisualBinaryObservations.read, sorted(folder.glob("*relAst*")))
    for name in ("separation", "position_angle", "separation_error", "position_angle_error"):
        assert u.allclose(first[name], second[name])


def test_years(data):
    path = data / "velocities/GJ3305/rv.txt"
    table, rows = read(path, **KM_S), np.array(words_of(path), dtype=float)
    assert_allclose(np.transpose([table["epoch"].jyear, table["velocity"].value]), rows[:, :2])


def test_orbitize_file(data):
    path = data / "orbitize/HD4747.csv"
    rows = np.array([row for row in words_of(path) if row[1] == "0"], dtype=float)
    table = read(path)
    assert_allclose(table["epoch"].mjd, rows[:, 0], rtol=0, atol=1e-7)
    assert_allclose(table["velocity"].to_value(u.km / u.s), rows[:, 2])


def test_every_system_is_read(data):
    path = Path(__file__).parents[2] / "benchmarks" / "velocity_systems.py"
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    systems = module.systems(data)
    assert all(isinstance(tables[-1], VelocityObservations) for tables in systems.values())
    assert list(map(len, systems["GL 765.2, older"])) == [11, 88]
    assert list(map(len, systems["TWA 3 A"])) == [1, 70, 22, 16, 16]


@pytest.mark.parametrize(
    ("line", "lengths"),
    [
        ("../inp/GL765.inp", [17]),
        ("../inp/GL765.inp --velocities", [17, 78]),
        ("../orbitize/HD4747.csv --velocities", [3, 56]),
        ("Gl758/Gl758_RV.dat Gl758/Gl758_relAST.txt", [630, 4]),
        ("gammaCep/orvara_all_relAst.txt gammaCep/orvara_all_rvs.txt", [11, 639]),
        ("--unit km/s TWA3A/int_data.dat TWA3A/cfa.dat TWA3A/keck.dat", [1, 70, 22]),
        ("BH3/Gaia_astrometry_BH3.gaia BH3/epochrv.dat --unit km/s", [71, 17]),
        (
            "Prieur/VR_BS2.DAT.DOC --columns epoch,primary,weight,secondary,weight "
            "--epoch-format rjd",
            [79],
        ),
        (
            "--unit km/s --epoch-format rjd ../tables/Gl570BC.txt Gl570BC/rv1.txt Gl570BC/rv2.txt "
            "--component secondary",
            [9, 100, 22],
        ),
        (
            "--unit km/s HD98800B/HD98800B_astrometry_2021.csv --columns east=x,north=y --unit mas "
            "HD98800B/RV_Ba.csv HD98800B/RV_Bb_CTIO.csv",
            [7, 151, 3],
        ),
    ],
)
def test_command_lines(data, monkeypatch, line, lengths):
    monkeypatch.chdir(data / "velocities")
    args = _parser().parse_args(["fit", *line.split()])
    assert list(map(len, read_files(args, args.file, MAX_MEASURES))) == lengths
