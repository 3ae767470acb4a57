"""Several files on the command line of ``astrobinary fit``, as far as their tables."""

import warnings

import astropy.units as u
import pytest

from astrobinary import BayesianOrbitFitter, VelocityObservations, VisualBinaryObservations
from astrobinary.cli import _parser, main
from astrobinary.cli._files import read_files, set_parallax
from astrobinary.observations.base import MAX_MEASURES

FILES = {
    "positions.csv": "year,rho,theta\n2001.5,210,35\n2003.5,204,51\n2005.5,190,70\n",
    "offsets.csv": "year,dRA (mas),dDec (mas)\n2007.5,170,10\n",
    "bare.txt": "55000.25 1.5 0.5\n55010.25 2.5 0.5\n",
    "one.csv": "JD,RV,err\n2455000.25,1.5,0.5\n2455010.25,2.5,0.5\n",
    "two.csv": "MJD,Bb (km/s)\n55000.25,-1.5\n55010.25,-2.5\n",
    "radvel.csv": "time,mnvel,errvel,tel\n2455000.25,1500,5,k\n2455010.25,2500,5,j\n",
    "mixed.csv": "JD,rho,theta,RV\n2455000.25,210,35,\n2455010.25,,,2.5\n2455020.25,209,36,3\n",
    "both.inp": "Object: Star\nRA: 2.3\nDec: -25.3\nParallax: 24.5 1.5\nK1 7\n"
    "2001.5 35 0.210 0.002 I1\n55000.25 1.5 0.5 Va\n55000.25 -2.5 0.5 Vb\n",
    "-3.csv": "JD,RV (km/s)\n2455000.25,1.5\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def read(line):
    """The tables of a command line, and its warnings, joined."""
    args = _parser().parse_args(["fit", *line.split()])
    with warnings.catch_warnings(record=True, action="always") as heard:
        tables = read_files(args, args.file, MAX_MEASURES)
    set_parallax(args, tables)
    return tables, "\n".join(str(each.message) for each in heard)


def first_velocities(tables):
    return [table["velocity"][0].to_value(u.km / u.s) for table in tables]


@pytest.mark.parametrize(
    "line",
    [
        "positions.csv --unit mas",
        "--unit mas positions.csv",
        "--unit arcsec --period 1 2 positions.csv --seed 3 --unit mas",
        "--unit mas -- positions.csv",
    ],
)
def test_with_one_file_the_place_of_an_option_does_not_matter(line):
    (table,), heard = read(line)
    assert table["separation"][0] == 210 * u.mas
    assert not heard


def test_options_after_a_file_are_its_own():
    (positions, one, bare), _ = read(
        "positions.csv --unit mas one.csv --unit m/s --instrument HET --seed 1 "
        "bare.txt --unit km/s --component secondary --epoch-format rjd"
    )
    assert isinstance(positions, VisualBinaryObservations)
    assert first_velocities([one, bare]) == [0.0015, 1.5]
    assert (one["component"][0], bare["component"][0]) == ("primary", "secondary")
    assert (one["instrument"][0], "instrument" in bare.colnames) == ("HET", False)
    assert bare["epoch"][0].jd == pytest.approx(2455000.25, abs=1e-6)


def test_options_before_the_files_fill_in_what_each_leaves_open():
    (positions, offsets, *tables), heard = read(
        "--unit km/s --unit mas --epoch-format rjd --instrument HET positions.csv offsets.csv "
        "bare.txt one.csv --unit m/s two.csv radvel.csv"
    )
    assert positions["separation"].unit == offsets["east"].unit == u.mas
    assert positions["epoch"][0].jyear == 2001.5
    assert first_velocities(tables) == [1.5, 0.0015, -1.5, 1.5]
    days = [table["epoch"][0].jd - 2455000 for table in tables]
    assert days == pytest.approx([0.25, 0.25, 0.75, 0.25], abs=1e-6)
    assert [table["instrument"][0] for table in tables] == ["HET", "HET", "HET", "k"]
    assert [table["component"][0][0] for table in tables] == list("ppsp")
    assert heard.count("\n") == 0
    assert "bare.txt: with no header" in heard


def test_a_shared_option_that_no_file_needs_is_named():
    tables, heard = read("--unit km/s radvel.csv two.csv")
    assert first_velocities(tables) == [1.5, -1.5]
    assert "--unit km/s is not used" in heard


def test_a_shared_option_passes_over_a_file_that_refuses_it():
    tables, heard = read("--pair Star both.inp radvel.csv")
    assert [len(table) for table in tables] == [1, 2]
    assert "--pair" not in heard


@pytest.mark.parametrize("line", ["both.inp", "mixed.csv --unit mas"])
def test_velocities_beside_positions_wait_for_the_flag(line):
    (table,), heard = read(line)
    assert isinstance(table, VisualBinaryObservations)
    assert "--velocities would add them" in heard
    (positions, velocities), heard = read(f"--velocities {line} --unit km/s")
    assert isinstance(velocities, VelocityObservations)
    assert (len(positions), len(velocities)) == (len(table), 2)
    assert positions.meta["unused"] == velocities.meta["unused"] == []
    assert "not used" not in heard


@pytest.mark.parametrize("line", ["radvel.csv", "radvel.csv --velocities", "two.csv -- -3.csv"])
def test_velocities_alone_need_no_flag(line):
    tables, heard = read(line)
    assert {type(table) for table in tables} == {VelocityObservations}
    assert not heard


def test_saved_tables_are_recognised():
    for name, table in zip("pv", read("both.inp --velocities")[0], strict=True):
        table.write(f"{name}.ecsv")
    tables, _ = read("v.ecsv p.ecsv")
    assert list(map(type, tables)) == [VelocityObservations, VisualBinaryObservations]


def test_a_workbook_with_a_sheet_of_each_kind():
    book = pytest.importorskip("openpyxl").Workbook()
    for sheet, name in ((book.active, "offsets.csv"), (book.create_sheet(), "radvel.csv")):
        for line in FILES[name].splitlines():
            sheet.append(line.split(","))
    book.save("star.xlsx")
    tables, heard = read("star.xlsx --velocities")
    assert list(map(len, tables)) == [1, 2]
    assert not heard


def test_the_parallax_is_set_on_every_table():
    tables, _ = read("both.inp radvel.csv --velocities --parallax 30")
    assert [(t.parallax, t.parallax_error) for t in tables] == [(30 * u.mas, None)] * 3
    assert not any("parallax_origin" in table.meta for table in tables)
    tables, _ = read("both.inp radvel.csv --parallax-error 2")
    assert [table.parallax_error for table in tables] == [2 * u.mas, None]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("one.csv", "--unit km/s or --unit m/s"),
        ("bare.txt", "If it holds velocities, give their unit"),
        ("bare.txt --unit km/s", "with --epoch-format"),
        ("both.inp --component secondary", "add --velocities"),
        ("radvel.csv offsets.csv --instrument HET", "does not apply to the positions in offsets"),
        ("radvel.csv --equinox date", "does not apply to the velocities in radvel"),
        ("radvel.csv --unit mas", "unit of speed"),
        ("--equinox date radvel.csv two.csv", "applies to none of the files"),
        ("offsets.csv --velocities", "finds no radial velocities"),
        ("radvel.csv ./radvel.csv", "given twice"),
        ("radvel.csv two.csv --parallax-error 1", "give --parallax too"),
        ("radvel.csv two.csv --residuals two.csv --overwrite", "is the file of measures"),
        ("radvel.csv absent.csv", "no file absent.csv"),
    ],
)
def test_errors(capsys, line, message):
    assert main(["fit", *line.split()]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "is_list"), [("offsets.csv", False), ("offsets.csv two.csv", True)]
)
def test_the_fitter_gets_one_table_or_a_list(monkeypatch, capsys, line, is_list):
    def fit(self, observations, rng):
        raise ValueError(f"a list: {isinstance(observations, list)}")

    monkeypatch.setattr(BayesianOrbitFitter, "fit", fit)
    main(["fit", *line.split()])
    assert f"a list: {is_list}" in capsys.readouterr().err
