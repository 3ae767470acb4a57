import argparse
import io
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from astrobinary import Orbit
from astrobinary.cli import ephemeris
from astrobinary.exceptions import DataWarning
from astrobinary.io import find_orb6, read_orb6

# Made-up orbits, in the pipe-separated layout.
PIPED = [
    "060000.00|-003000.0|06000-0030|XYZ  12AB|77|1234|567|5.1||6.2|k|12345.6|d|1000.|250.|m|150.|"
    "40.|1.|200.|*|2.|51544.5|m|3.|0.0|0.01|10.|4.|1950|2020|2|n|Abc2020|a.png",
    "060000.00|-003000.0|06000-0030|XYZ  12Ba,Bb||1234B||||||3.|c||2.|M||"
    "100.||20.|||19.5|c||0.5||30.||||5||Abc2021|",
    "120000.00|+450000.0|12000+4500|XYZ 123|||56|||||12.|h||||||||||51545.|d||0.1||||||9||Abc2022|",
]
# The column, from 1, of each field in the catalog's description; for numbers, of the point.
COLUMNS = [7, 17, 20, 31, 46, 52, 59, 69, 72, 76, 79, 86, 93, 98, 109, 115, 119, 129, 138, 147]
COLUMNS += [152, 157, 168, 175, 180, 189, 198, 209, 218, 224, 229, 234, 236, 238, 247]


def fixed(piped):
    line = ""
    for column, field in zip(COLUMNS, piped.split("|"), strict=True):
        point = 0 if "png" in field else max(field.find("."), 0)
        line = line.ljust(column - 1 - point) + field if field else line
    return line


HEADING = "Sixth Catalog of Orbits of Visual Binary Stars: Orbits\n\n1234567890\nRA,Dec (J2000).\n"
FIXED = HEADING + "\n".join(map(fixed, PIPED)) + "\n"
LAYOUTS = pytest.mark.parametrize(
    "text", [FIXED, "#RA|DEC\n" + "\n".join(PIPED)], ids=["fixed", "pipes"]
)


def read(text):
    return read_orb6(io.StringIO(text))


@LAYOUTS
def test_unit_codes_and_overflowing_fields(text):
    table = read(text)
    assert list(table["name"]) == ["XYZ  12AB", "XYZ  12Ba,Bb", "XYZ 123"]
    assert_allclose(table["period"].unmasked.to_value(u.day), [12345.6, 109572.6596343, 0.5])
    assert_allclose(table["period_error"].unmasked[0].to_value(u.day), 1000)
    assert_allclose(table["semimajor_axis"].unmasked.to_value(u.arcsec)[:2], [0.25, 120])
    assert_allclose(table["semimajor_axis_error"].unmasked[0].to_value(u.mas), 150)
    b1950 = Time(1950, format="byear", scale="tt").jyear
    assert_allclose(table["periastron_epoch"].unmasked.value, [2000, b1950, 2000], rtol=1e-13)
    assert list(table["dec"].value) == [-0.5, -0.5, 45]
    assert list(table["node"].mask) == [False, False, True]
    assert table["hip"].tolist() == [567, None, 56]


def test_rows_become_orbits():
    table = read(FIXED)
    orbit = Orbit.from_orb6(table[0])
    assert (orbit.node, orbit.periastron_argument) == (20 * u.deg, 190 * u.deg)
    assert (orbit.name, orbit.equinox, orbit.coord.ra.deg) == ("XYZ  12AB", 1950 * u.yr, 90)
    assert Orbit.from_orb6(table[:1]) == orbit
    with pytest.raises(ValueError, match="holds 3 orbits"):
        Orbit.from_orb6(table)
    with pytest.raises(ValueError, match=r"no semimajor_axis, inclination, .* for XYZ 123"):
        Orbit.from_orb6(table[2])


def test_a_missing_unit_code_is_not_silent():
    row = read(PIPED[1].replace("19.5|c", "1950.|"))[0]
    with pytest.warns(DataWarning, match="read as a year"):
        assert Orbit.from_orb6(row).periastron_epoch.value == pytest.approx(1950, abs=0.01)
    with pytest.raises(ValueError, match="no period"):
        Orbit.from_orb6(read(PIPED[1].replace("3.|c", "3.|"))[0])


@pytest.mark.parametrize(
    ("name", "grades"),
    [
        ("06000-0030", [2, 5]),
        ("wds J06000\u22120030", [2, 5]),
        ("hip56", [9]),
        ("HD 1234", [2, 5]),
        ("ADS 77", [2]),
        ("xyz12", [2, 5]),
        ("XYZ 12 AB", [2]),
        ("xyz 12 ba,bb", [5]),
        ("XYZ 123AB", [9]),
    ],
)
def test_look_up(name, grades):
    assert list(find_orb6(read(FIXED), name)["grade"]) == grades


@pytest.mark.parametrize("name", ["gam Cep Aa,Ab", "gamcepaa,ab", "GAM_CEPAa,Ab"])
def test_a_name_with_no_number(name):
    table = read(FIXED)
    table["name"] = ["gam CepAa,Ab", *table["name"][1:]]
    assert find_orb6(table, name)["name"].tolist() == ["gam CepAa,Ab"]


@pytest.mark.parametrize("name", ["XYZ 1", "HIP 5", "567", "", "HIP 0"])
def test_unknown_names(name):
    with pytest.raises(ValueError, match="no orbit for"):
        find_orb6(read(FIXED), name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADING, "holds no ORB6 orbits"),
        (FIXED[:-60], "line 7.*grade"),
        (FIXED.replace("XYZ  12AB", "XYZ 12AB"), "line 5"),
        (FIXED.replace("12345.6", "12x45.6"), "line 5.*period is '12x45.6'"),
        (PIPED[0].replace("|d|", "|w|"), "unknown unit code 'w'"),
        (PIPED[0].replace("|d|", "|"), "34 fields"),
    ],
    ids=range(6),
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@LAYOUTS
def test_damage_gives_a_table_or_a_clear_error(text):
    rng = np.random.default_rng(2)
    messages = []
    for _ in range(150):
        start = rng.integers(len(text))
        scrap = rng.choice(["", "\n", "|", "-", "nan", "é", "\t", "²", "9" * 400])
        try:
            read(text[:start] + scrap + text[start + rng.choice([0, 1, 9, 999]) :])
        except ValueError as error:
            messages.append(str(error))
    assert messages
    assert all("ORB6" in message and "\n" not in message for message in messages)


@pytest.fixture
def command(tmp_path, capsys):
    def command(*arguments):
        (tmp_path / "orb6.txt").write_text(FIXED)
        parser = argparse.ArgumentParser()
        ephemeris.add_parser(parser.add_subparsers())
        args = parser.parse_args(["ephemeris", str(tmp_path / "orb6.txt"), *arguments])
        assert args.run(args) == 0
        return capsys.readouterr().out

    return command


def test_command_at_periastron(command):
    # A circle of 0.25 arcsec at i = 40, 10 degrees past the node, precessed for 50 years.
    along, across = np.cos(np.radians(10)), np.sin(np.radians(10)) * np.cos(np.radians(40))
    angle = 200 + np.degrees(np.arctan2(across, along)) + 50 * 0.00557
    output = command(
        "XYZ", "12AB", "--json", "--epochs", "2000", "2000-01-01T12:00", "B2000.001278"
    )
    (result,) = json.loads(output)
    assert_allclose(result["position_angle_deg"], angle, atol=1e-4)
    assert_allclose(result["separation_arcsec"], 0.25 * np.hypot(along, across))
    text = command("HD 1234", "--epochs", "2000")
    assert text.count("WDS 06000-0030") == 2
    assert f"{angle:.2f}" in text


def test_command_errors(command):
    with pytest.raises(ValueError, match="--epochs takes years"):
        command("HIP 567", "--epochs", "58000")
    with pytest.raises(ValueError, match="not a full orbit"):
        command("HIP 56", "--epochs", "2020")
