"""A stated unit always wins, on any column; one that is not known is refused by name."""

import datetime
import io
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose

from astrobinary import DataWarning, VisualBinaryObservations

INPUTS = Path(__file__).parent / "inputs"


def read(source, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    return VisualBinaryObservations.read(source, **options)


def test_scaled_units_of_a_machine_readable_table():
    assert_allclose(read(INPUTS / "mrt-scaled-angle.txt")["position_angle"].value, [10, 30])
    table = read(INPUTS / "mrt-scaled-rho.txt")
    assert u.allclose(table["separation_error"], 0.003 * u.arcsec)
    assert u.allclose(table["separation"], [0.2, 0.21] * u.arcsec)


@pytest.mark.parametrize("layout", ["heading", "row", "column"])
@pytest.mark.parametrize(
    "unit", ["0.1deg", "mrad", "hourangle", "10-3arcsec", "1e-2 arcsec", "urad", "cycle", "10 mas"]
)
def test_any_unit_of_angle_on_any_column(layout, unit):
    true = {"rho": 0.25 * u.arcsec, "e_rho": 3 * u.mas, "theta": 123 * u.deg, "e_theta": 2 * u.deg}
    true["plx"] = 20 * u.mas
    values = {name: value.to_value(unit) for name, value in true.items()}
    cells = ",".join(map(str, values.values()))
    source = {
        "heading": f"epoch,{','.join(f'{name} ({unit})' for name in true)}\n2001.5,{cells}",
        "row": f"epoch,{','.join(true)}\nyr{f',{unit}' * 5}\n2001.5,{cells}",
        "column": QTable({"epoch": [2001.5]} | {k: [v] * u.Unit(unit) for k, v in values.items()}),
    }[layout]
    table = read(source)
    found = [table[name][0] for name in ("separation", "separation_error", "position_angle")]
    found += [table["position_angle_error"][0], table.parallax]
    assert all(map(u.allclose, found, true.values()))
    table.write(io.BytesIO(), format="fits")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("rho (x10^-3 arcsec),theta (0.1 degrees)", "250,105"),
        ("rho (1/100 arcsec),theta_mrad", "25,183.2595715"),
        ('rho (0.001"),"theta (rad, E of N)"', "250,0.1832595715"),
        ("rho (mas) (obs),theta (J2000)", "250,10.5"),
        ("rho,theta", "250 mas,0.1832595715 rad"),
    ],
)
def test_units_as_people_write_them(header, cells):
    table = read(f"epoch,{header}\n2001.5,{cells}")
    assert u.allclose(table["separation"], 250 * u.mas)
    assert u.allclose(table["position_angle"], 10.5 * u.deg)


@pytest.mark.parametrize(
    "header",
    [
        "Epoch (year.fraction),rho (mas),PA (N->E),e_PA (stat)",
        "Date (UT),rho (mas),PA (measured from north),e_PA (1σ)",
        "Epoch [a],rho (mas),PA (0-360),e_PA",
    ],
)
def test_a_remark_is_not_a_unit(header):
    table = read(f"{header}\n2001.5,250,10,2")
    found = table["epoch"][0].jyear, table["position_angle"][0], table["position_angle_error"][0]
    assert found == (2001.5, 10 * u.deg, 2 * u.deg)


@pytest.mark.parametrize("remark", ["W of N", "deg from south", "clockwise"])
def test_an_angle_counted_another_way_is_refused(remark):
    with pytest.raises(ValueError, match=remark):
        read(f"epoch,rho (mas),PA ({remark})\n2001.5,250,10")


@pytest.mark.parametrize("columns", ["epoch=0", "epoch,rho,theta"])
@pytest.mark.parametrize("name", ["when (d)", "days"])
def test_naming_a_column_of_days_does_not_make_them_years(name, columns):
    with pytest.raises(ValueError, match="zero point"):
        read(f"{name},rho (mas),theta\n1700.5,250,10", columns=columns)


def test_each_cell_can_have_its_own_unit():
    table = read("epoch,rho,theta\n2001.5,0.25 arcsec ± 3 mas,10\n2002.5,260 ± 4 mas,20")
    assert u.allclose(table["separation"], [250, 260] * u.mas)
    assert u.allclose(table["separation_error"], [3, 4] * u.mas)


def test_units_of_apertures_and_correlations():
    table = read("t,rho_mas,pa,e_rho,e_pa,corr (%),aper (dm)\n2001.5,250,10,2,1,50,35")
    assert (table["correlation"][0], table["aperture"][0].to_value(u.m)) == pytest.approx(
        (0.5, 3.5)
    )


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("epoch,rho (mas),theta (grads),e_rho", "grads"),
        ("epoch,rho (mas),theta (km),e_rho", "km"),
        ("epoch,rho (mas),theta,e_rho (divisions)", "divisions"),
        ("epoch,rho (mas),theta,e_rho (%)", "%"),
        ("epoch,rho (mas/yr),theta,e_rho", "mas/yr"),
        ("epoch (moons),rho (mas),theta,e_rho", "moons"),
        ("epoch rho theta e_rho\n(mas) (grads)", "grads"),
    ],
)
@pytest.mark.parametrize("option", [None, "mas"])
def test_a_unit_that_cannot_be_used_is_refused_by_name(header, unit, option):
    row = "2001.5,250,10,2" if "," in header else "2001.5 250 10 2"
    with pytest.raises(ValueError, match=rf"in '\(?{unit}"):
        read(f"{header}\n{row}", unit=option)


def test_days_need_their_zero_point():
    path = INPUTS / "days-as-years.csv"
    with pytest.raises(ValueError, match="zero point.*'jd-2450000'"):
        read(path)
    with pytest.raises(ValueError, match="is in d, so it cannot be 'jyear'"):
        read(path, epoch_format="jyear")
    table = read(path, epoch_format="JD-2450000")
    assert_allclose(table["epoch"].jd, 2450000 + Table.read(path).columns[0], rtol=0, atol=1e-6)
    assert table.meta["epoch_format"] == "jd-2450000"


def test_an_offset_can_be_given():
    with pytest.raises(ValueError, match=r"'jd-2440000' \(which makes that 2000.6\)"):
        read(INPUTS / "jd-2440000.csv")
    table = read(INPUTS / "jd-2440000.csv", epoch_format="jd-2440000")
    assert table["epoch"][0].jd == pytest.approx(2451766.45, abs=1e-6)


@pytest.mark.parametrize(
    ("header", "cell", "option"),
    [
        ("MJD-50000", "5000.25", None),
        ("MJD (-50000)", "5000.25", None),
        ("Epoch (2455000+)", "0.75", None),
        ("time_days", "55000.25", "mjd"),
        ("JD (d)", "2455000.75", None),
        ("time (h)", "18", "jd-2455000"),
        ("time (s)", "1245304800", "jd-2440587.5"),
        ("Epoch (10-2yr)", "200946.13278576318", None),
        ("epoch", "9.4613278576318", "jyear-2000"),
        ("date,UT (h)", "2009-06-18,6.0", None),
        ("date,UT", "2009-06-18 00:00:00,06:00", None),
        ("date,UT", "20090618,06:00", None),
    ],
)
def test_units_and_offsets_of_epochs(header, cell, option):
    table = read(f"{header},rho_mas,theta\n{cell},250,10", epoch_format=option)
    assert table["epoch"][0].mjd == pytest.approx(55000.25, abs=1e-5)


@pytest.mark.parametrize(("header", "cell"), [("time (yr)", "55000.25"), ("t (s)", "2001.5")])
def test_the_size_of_an_epoch_does_not_overrule_its_unit(header, cell):
    with pytest.raises(ValueError, match="cannot tell what epochs"):
        read(f"{header},rho_mas,theta\n{cell},250,10")


def test_a_fits_column_called_time():
    table = read(INPUTS / "fits-time-yr.fits")
    assert_allclose(table["epoch"].jyear, [2001.5, 2003.5, 2005.5], rtol=0, atol=1e-9)


def fits_file(time, **header):
    table = QTable({"TIME": time, "rho": [250.0] * u.mas, "theta": [10.0] * u.deg}, meta=header)
    table.write(stream := io.BytesIO(), format="fits")
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize(
    ("time", "header", "options"),
    [
        ([2455000.75] * u.day, {}, {}),
        ([55000.25] * u.day, {}, {"epoch_format": "mjd"}),
        ([21600.0] * u.s, {"MJDREF": 55000.0, "TIMESYS": "TT"}, {}),
        (Time([55000.25], format="mjd", scale="tt"), {}, {}),
    ],
)
def test_days_in_a_fits_column_called_time(time, header, options):
    stream = fits_file(time, **header)
    assert header.keys() <= set(fits.getheader(io.BytesIO(stream.getvalue()), 1))
    assert read(stream, **options)["epoch"][0].mjd == pytest.approx(55000.25, abs=1e-6)


@pytest.fixture
def openpyxl():
    return pytest.importorskip("openpyxl")


@pytest.mark.usefixtures("openpyxl")
def test_dates_and_formulas_of_workbooks():
    timed = read(INPUTS / "excel-date-and-time.xlsx")
    assert_allclose(timed["epoch"].jyear, [2001.23049, 2004.23123], rtol=0, atol=5e-6)
    serials = read(INPUTS / "excel-1904-serials.xlsx", epoch_format="excel")
    assert serials["epoch"].strftime("%F").tolist() == ["2001-03-25", "2004-03-25"]
    with pytest.warns(DataWarning, match="no use is made of 'raw'"):
        blank = read(INPUTS / "excel-formula-gives-blank.xlsx")
    assert blank["separation_error"].mask.tolist() == [False, True]


@pytest.mark.parametrize("clock", [datetime.timedelta(hours=22.5), "10:30 PM", "22:30:00"])
def test_other_cells_with_the_time_of_day(openpyxl, clock):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "rho (mas)", "theta"])
    book.active.append([datetime.date(2001, 3, 25), clock, 200, 10])
    book.save(stream := io.BytesIO())
    assert read(io.BytesIO(stream.getvalue()))["epoch"][0].isot == "2001-03-25T22:30:00.000"


def test_a_formula_that_was_never_computed_is_not_a_blank(openpyxl):
    book = openpyxl.Workbook()
    book.active.append(["date", "rho (mas)", "theta", "e_rho"])
    book.active.append([2001.5, 200, 10, "=B2/100"])
    book.save(stream := io.BytesIO())
    with pytest.raises(ValueError, match="'=B2/100'.*not a number"):
        read(io.BytesIO(stream.getvalue()))


def test_an_mjd_before_1900_is_remarked_on():
    with pytest.warns(DataWarning, match="before 1900.*'mjd-50000'"):
        assert np.isclose(read("MJD,rho_mas,pa\n5000.5,250,10")["epoch"][0].mjd, 5000.5)
