"""Reading and writing radial velocities, on small simulated files."""

import io
import re
import warnings
import zipfile

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

from astrobinary import DataWarning, VelocityObservations, VisualBinaryObservations

KM_S = u.km / u.s
DAYS = 2455000.25 + 7.5 * np.arange(6)
FIRST = np.array([12.5, -3.25, -20.5, 1.75, 18.5, 6.25])
SECOND = np.array([-14.5, 4.75, 24.5, -1.25, -21.75, -6.5])
ONE = {"primary": (FIRST, 0.5)}
BOTH = ONE | {"secondary": (SECOND, 0.75)}
ORBIT_HEADER = "Object: Simulated\nRA: 2.3000\nDec: -25.30\nParallax: 24.5 1.5\nK1 7.4\n"
ORBIT_POSITIONS = "2001.5 35.0 0.210 0.002 I1\n2003.5 51.0 0.204 0.002 I1\n"


def rows(template):
    return "".join(
        template.format(n=n, t=t, r=t - 2400000, m=t - 2400000.5, a=a, b=b, A=1000 * a) + "\n"
        for n, (t, a, b) in enumerate(zip(DAYS, FIRST, SECOND, strict=True))
    )


def read(text, name="velocities.txt", **options):
    """The table and its warnings, joined."""
    file = io.BytesIO(text.encode())
    file.name = name
    with warnings.catch_warnings(record=True, action="always") as heard:
        table = VelocityObservations.read(file, **options)
    return table, "\n".join(str(each.message) for each in heard)


def check(table, stars):
    assert set(table["component"]) == set(stars)
    for star, (values, error) in stars.items():
        own = table[table["component"] == star]
        assert_allclose(own["epoch"].jd, DAYS, rtol=0, atol=1e-7)
        assert_allclose(own["velocity"].to_value(KM_S), values)
        if error is None:
            assert "error" not in own.colnames
        else:
            assert_allclose(own["error"].to_value(KM_S), error)


@pytest.mark.parametrize(
    "header",
    [
        "JD RV1 e_RV1 RV2 e_RV2",
        "JD rv1 err rv2 err",
        "JD RV 1 err 1 RV 2 err 2",
        "HJD V1 s1 V2 s2",
        "BJD_TDB RV_A eRV_A RV_B eRV_B",
        "JD RV(Aa) sigma_Aa RV(Ab) sigma_Ab",
        "JD Ba Ba_err Bb Bb_err",
        "JD RV_p RV_p_err RV_s RV_s_err",
        "JD primary error secondary error",
        "JD RV err RV2 err2",
    ],
)
def test_a_column_a_star(header):
    table, heard = read(f"{header}\n" + rows("{t} {a} 0.5 {b} 0.75"), unit="km/s")
    check(table, BOTH)
    assert not heard
    assert "instrument" not in table.colnames


@pytest.mark.parametrize("labels", ["a b", "A B", "1 2", "Aa Ab", "Va Vb", "primary secondary"])
@pytest.mark.parametrize("name", ["comp", "star"])
def test_a_column_that_names_the_star(name, labels):
    a, b = labels.split()
    text = f"JD RV err {name}\n" + rows(f"{{t}} {{a}} 0.5 {a}\n{{t}} {{b}} 0.75 {b}")
    table, heard = read(text, unit="km/s")
    check(table, BOTH)
    assert not heard


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("JD,RV (km/s),err", "{t},{a},0.5"),
        ("# BJD RV[m/s] eRV[m/s]", "{t} {A} 500"),
        ("JD,rv_kms,rv_err_ms", "{t},{a},500"),
        ("JD;RV km s-1;error", "{t};{a};0.5"),
        ("JD RV err\nd km/s m/s", "{t} {a} 500"),
        ("MJD,vrad (km/sec),svrad", "{m},{a},0.5"),
        ("HJD-2400000,RV (km/s)", "{r},{a}±0.5"),
        (",jd,mnvel,errvel", "{n},{t},{A},500"),
        ("time,mnvel (km/s),errvel", "{t},{a},0.5"),
        ("epoch,object,rv,rv_err", "{m},0,{a},0.5"),
        ("epoch,object,quant1,quant1_err,quant_type", "{t},0,{a},0.5,rv"),
        ("# Epoch RV RV_err InstrumentID", "{t} {A} 500 0"),
        ("Table 2. Velocities 1999 2005\nJD RV(km/s) err", "{t} {a} 0.5"),
    ],
)
def test_files_that_say_it_all(header, row):
    table, heard = read(f"{header}\n" + rows(row))
    check(table, ONE)
    assert not heard or "above the header" in heard


def test_comments_can_state_the_unit_and_the_zero():
    text = "# Velocities in m/s, times as JD - 2400000\ntime rv err\n" + rows("{r} {A} 500")
    table, heard = read(text)
    check(table, ONE)
    assert "as the text above says" in heard


@pytest.mark.parametrize(
    ("text", "problem", "options", "stars"),
    [
        ("JD RV err\n" + rows("{t} {A} 500"), "unit='m/s'", {"unit": "m/s"}, ONE),
        (
            "# good to 0.1 km/s\nJD RV err\n" + rows("{t} {A} 500"),
            "no unit",
            {"unit": u.m / u.s},
            ONE,
        ),
        ("# errors in m/s\nJD RV\n" + rows("{t} {a}±0.5"), "no unit", {"unit": "km/s"}, ONE),
        (
            "bjd\tvrad\tsvrad\n---\t----\t-----\n" + rows("{t}\t{a}\t0.5"),
            "no unit",
            {"unit": "kms"},
            ONE,
        ),
        ("date RV(km/s) err\n" + rows("{r} {a} 0.5"), "'rjd'", {"epoch_format": "rjd"}, ONE),
        (
            "time,mnvel,errvel\n" + rows("{t},{A},500").replace("2455", "2"),
            "zero point",
            {"epoch_format": "jd-2453000"},
            ONE,
        ),
        (
            "time,mnvel,errvel\n" + rows("{t},{a},0.5") + "#",
            None,
            {"format": "table", "unit": "km/s"},
            ONE,
        ),
        (
            "# km/s\n" + rows("{t} {a} 0.5 {b} 0.75"),
            "'epoch,primary,error,secondary,error'",
            {"columns": "epoch,primary,error,secondary,error"},
            BOTH,
        ),
        (
            "# km/s\n" + rows("{t} {a} {b}"),
            "'epoch,primary,secondary'",
            {"columns": "epoch,primary,secondary"},
            {"primary": (FIRST, None), "secondary": (SECOND, None)},
        ),
        (
            "JD,RV (km/s),err,RV (km/s),err\n" + rows("{t},{a},0.5,{b},0.75"),
            "'primary=1,secondary=3'",
            {"columns": "primary=1,secondary=3"},
            BOTH,
        ),
        (
            "JD,shift (km/s),err\n" + rows("{t},{a},0.5"),
            "'velocity=NAME'",
            {"columns": {"velocity": "shift"}},
            ONE,
        ),
        (
            "JD,RV (km/s),err\n" + rows("{t},{a},{b}"),
            "line 2: the error .* residuals.* 'error='",
            {"columns": "error="},
            {"primary": (FIRST, None)},
        ),
        (
            "JD,RV (km/s),err,comp\n" + rows("{t},{a},0.5,ThAr"),
            "line 2: 'ThAr' .* 'component='",
            {"columns": "component="},
            ONE,
        ),
        (
            "JD,RV_C (km/s),e_RV_C\n" + rows("{t},{a},0.5"),
            "component=",
            {"component": "primary"},
            ONE,
        ),
        (
            "# km/s\nJD,Aa,Ab,Ba,Ba_err,Bb,Bb_err\n" + rows("{t},1,2,{a},0.5,{b},0.75"),
            "'Aa,Ab' or 'Ba,Bb'",
            {"pair": "Ba,Bb"},
            BOTH,
        ),
        (
            "name,JD,RV (km/s),err\n" + rows("HD 1,{t},{b},2\nHD 2,{t},{a},0.5"),
            "'HD 1', 'HD 2'",
            {"pair": "HD2"},
            ONE,
        ),
        (
            "epoch,object,rv,rv_err\n" + rows("{m},1,{a},0.5\n{m},2,{b},0.75"),
            "format='table'",
            {"format": "table", "unit": "km/s", "epoch_format": "mjd"},
            BOTH,
        ),
    ],
    ids=lambda value: re.sub(r"\W+", " ", value)[:24] if isinstance(value, str) else "",
)
def test_the_advice_of_an_error_leads_to_the_right_table(text, problem, options, stars):
    refused = {} if problem else {"unit": "km/s"}
    with pytest.raises(ValueError, match=problem or "format='table'"):
        read(text, **refused)
    check(read(text, **options)[0], stars)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"unit": "m/s"}, "is m / s, but the column"),
        ({"unit": "mas"}, "unit of speed"),
        ({"component": "third"}, "'primary', 'secondary' or 'relative'"),
        ({"component": ["primary"] * 2}, "2 labels, but .* 6 velocities"),
        ({"equinox": "J2000"}, "not an option"),
        ({"sheet": "one"}, "does not apply"),
        ({"pair": "AB"}, "names no pair"),
        ({"columns": "epoch,rho"}, "does not know 'rho'"),
        ({"columns": "secondary_error=err"}, "without the velocities"),
    ],
)
def test_no_option_is_ignored(options, problem):
    with pytest.raises((ValueError, TypeError), match=problem):
        read("JD,RV (km/s),err\n" + rows("{t},{a},0.5"), **options)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2455100.5,fast,0.5", "'fast' in 'RV' is not a number"),
        ("2455100.5,4e4,1", "speed of light"),
    ],
)
def test_a_bad_row_is_named(row, problem):
    with pytest.raises(ValueError, match=f"line 8: .*{problem}"):
        read("JD,RV,err\n" + rows("{t},{a},0.5") + row, unit="km/s")


def test_component_labels_one_star_and_chooses_among_two():
    one = "JD,RV,err\n" + rows("{t},{b},0.75")
    two = "JD,rv1,e1,rv2,e2\n" + rows("{t},{a},0.5,{b},0.75")
    for text in (one, two):
        table, heard = read(text, "rv2.csv", unit="km/s", component="secondary", instrument="HET")
        check(table, {"secondary": BOTH["secondary"]})
        assert set(table["instrument"]) == {"HET"}
        assert not heard
    assert "despite the name of the file" in read(one, "rv2.csv", unit="km/s")[1]
    assert set(read(one.replace("RV", "Bb"), unit="km/s")[0]["component"]) == {"secondary"}
    labels = ["primary", "relative"] * 3
    assert read(one, unit="km/s", component=labels)[0]["component"].tolist() == labels
    with pytest.raises(ValueError, match="can only choose among those"):
        read(two, unit="km/s", component="relative")


def test_a_third_star_is_named_and_not_used():
    header = "JD\tRV_Aa\tRV_Ab\tRV_B\tsigma_Aa\tsigma_Ab\tsigma_B\n"
    text = header + rows("{t}\t{a}\t{b}\t7.0\t0.5\t0.75\t2") + "2455100.5\tX\tX\t7.1\tX\tX\t2\n"
    table, heard = read(text, unit="km/s")
    check(table, BOTH)
    assert "no use is made of 'RV_B'" in heard
    assert table.meta["unused"] == [{"line": 8, "reason": "no velocity"}]
    text = "JD,RV,err,comp\n" + rows("{t},{a},0.5,Aa\n{t},{b},0.75,Ab\n{t},7,1,B\n{t},0,1,Aa+Ab")
    table, heard = read(text, unit="km/s")
    check(table, BOTH)
    assert "neither star of the pair: 12" in heard


def test_missing_cells_weights_and_marks():
    text = "JD,rv1,w1,rv2,w2\n2455000.5,1.5,1,,\n2455001.5,X,,2.5,0.25\n2455002.5,3.5:,1,4.5,0\n"
    table, heard = read(text + "2455003.5,-999,1,5.5\n", unit="km/s")
    assert table["velocity"].value.tolist() == [1.5, 2.5, 3.5, 5.5]
    assert table["component"].tolist() == ["primary", "secondary"] * 2
    assert table["weight"].tolist() == [1, 0.25, 0.25, None]
    assert all(words in heard for words in ("(zero weight) (line 4)", "nines", "ends early"))


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("JD,RV,dRV", "{t},{a},0.5", "'error=dRV'"),
        ("time,RV", "200{n}.5,{a}", "taken to be years"),
        ("JD,RV", "{t},{a}\n#VALUE!,{b}", "commented out: 6"),
        ("JD,RV,tel", "{t},{a},HET\n{t}1,{a},het", "spell them alike"),
        ("JD,RV,flag", "{t},{a},1", "remove any rows"),
        ("JD,RV,Ref", "{t},{a},Smith\n{t}1,{a},Jones", "'instrument=Ref'"),
        ("JD,RV", "{t},{a}\n{t},{b}", "two very different velocities"),
        ("JD,RV,err", "{t},{a},500", "far exceed the range"),
        ("JD,RV,err", "{t},{a},0", "error of zero"),
        ("HJD,RV", "{r},{a}", "taken to be JD - 2400000"),
        ("JD,rv1,rv2,err", "{t},{a},{b},0.5", "of every velocity"),
    ],
)
def test_doubts_are_spoken(header, row, said):
    assert said in read(f"{header}\n" + rows(row), unit="km/s")[1]


@pytest.mark.parametrize(
    ("row", "stars", "instruments"),
    [
        ("{t} {a}", {"primary": (FIRST, None)}, None),
        ("{t} {a} 0.5", ONE, None),
        ("2298961958144914{n} {t} {a} 0.5", ONE, None),
        ("{t} {a} 0.5 HARPS", ONE, {"HARPS"}),
        ("{t} {a} 0.5 3", ONE, {"3"}),
        ("{t} {a} 0.5 a\n{t} {b} 0.75 b", BOTH, None),
        ("{t} {a} 0.5 1\n{t} {b} 0.75 2", BOTH, None),
    ],
)
def test_no_header(row, stars, instruments):
    table, heard = read(rows(row), unit="km/s")
    check(table, stars)
    assert "with no header, the columns are taken to be" in heard
    assert (set(table["instrument"]) if "instrument" in table.colnames else None) == instruments


def test_colours_and_line_strengths_are_not_velocities():
    text = "JD,V,B-V,V-R,Ca,RV,err\n" + rows("{t},7.1,0.6,0.4,0.2,{a},0.5")
    check(read(text, unit="km/s")[0], ONE)


def test_decimal_commas_are_not_taken_for_the_delimiter():
    table, _ = read("JD RV\n" + rows("{t} {a}").replace(".", ","), unit="km/s")
    check(table, {"primary": (FIRST, None)})


def test_a_fixed_column_listing():
    text = (
        "12.5 55000.1 0. 0. 20.0 24.0 1.0 2\n4 5\n"
        "55000.250 -20.2   1.     23.4   .25\n"
        "55001.250 - 1.7   1.      2.9   .25\n"
        "55002.250               -13.2   .25\n"
        "55003.250  17.9   1.\n"
    )
    columns = "epoch,primary,weight,secondary,weight"
    table, heard = read(text, columns=columns, unit="km/s", epoch_format="rjd")
    assert table["velocity"].value.tolist() == [-20.2, 23.4, -1.7, 2.9, -13.2, 17.9]
    assert table["weight"].tolist() == [1, 0.25, 1, 0.25, 0.25, 1]
    assert "numbers above the table: 2" in heard


def test_a_lone_dash_is_a_missing_value():
    text = "JD RV1 RV2\n2455000.5 - 3.2\n2455001.5 -12.3 4.0\n"
    assert read(text, unit="km/s")[0]["velocity"].value.tolist() == [3.2, -12.3, 4.0]


@pytest.mark.parametrize(
    "row",
    [
        "{r} {a} 0.5 Va COR\n{r} {b} 0.75Vb COR",
        "{r} {a} 0.5 {b} 0.75 V2",
        "{r},{a},0.5,Va,COR\n{t},{b},0.75,9.9,Vb",
    ],
)
def test_orbit_file(row):
    others = "C 55100.5 1 0.5 Va\n55101.5 1 10.5 Va\n55102.5 1 0.5 Vc\n55103.5 1 0.5 V:\n"
    table, _ = read(ORBIT_HEADER + ORBIT_POSITIONS + others + rows(row))
    check(table, BOTH)
    assert [each["reason"].split()[0] for each in table.meta["unused"]] == [
        *("position", "position", "commented", "switched", "velocity", "no")
    ]
    assert (table.name, table.parallax, table.parallax_error) == (
        "Simulated",
        24.5 * u.mas,
        1.5 * u.mas,
    )
    assert table.meta["parallax_origin"] == "file header"
    assert_allclose([table.coord.ra.deg, table.coord.dec.deg], [37.5, -25.5])


def test_orbit_years_are_besselian_and_residuals_are_not_errors():
    table, heard = read(rows("199{n}.5 {a} {b} Va"))
    assert_allclose(table["epoch"].byear, 1990.5 + np.arange(6), rtol=0, atol=1e-9)
    assert "error" not in table.colnames
    assert "taken for residuals" in heard


@pytest.mark.parametrize(
    ("row", "problem"),
    [("55100.5 1.0 -0.5 Va", "must be positive"), ("55100.5 1.0 0.5 2.0 V2", "for each star")],
)
def test_bad_rows_of_an_orbit_file(row, problem):
    with pytest.raises(ValueError, match=f"line 7: .*{problem}"):
        read(rows("{r} {a} 0.5 Va") + row)


def test_orbitize_companion_is_measured_from_the_barycentre():
    header = "epoch,object,sep,sep_err,pa,pa_err,rv,rv_err,instrument\n55000,1,600,7,180,1,,,\n"
    text = header + rows("{m},0,,,,,{a},0.5,HIRES\n{t},1,,,,,{b},0.75,KPIC")
    for table in (read(text)[0], read(text + "55001,2,,,,,3,1,KPIC\n", pair="1")[0]):
        check(table, BOTH)
        assert table["systemic_removed"].tolist() == [False, True] * 6
        assert table["instrument"].tolist() == ["HIRES", "KPIC"] * 6
        assert table.meta["unused"][0] == {"line": 2, "reason": "position"}


def test_orvara():
    table, _ = read(rows("{t} {A} 500 {n}"), format="orvara")
    check(table, ONE)
    assert table["instrument"].tolist() == list("012345")
    check(read(rows("{t} {A} 500"), "orvara_rv.dat")[0], ONE)
    relative = "# Epoch[JD] RV[m/s] RV_err[m/s] PlanetID\n" + rows("{t} 5 5 0\n{t} {A} 500 1")
    table, _ = read(relative, pair="1")
    check(table, {"relative": ONE["primary"]})
    assert "instrument" not in table.colnames


@pytest.mark.parametrize("rule", ["---\t----\t-----", "10N\t8N\tN"])
def test_rdb_with_errors_too_small_for_metres(rule):
    table, heard = read(f"rjd\tvrad\tsvrad\n{rule}\n" + rows("{r}\t{a}\t0.002"))
    check(table, {"primary": (FIRST, 0.002)})
    assert "taken to be in km/s" in heard
    assert table.meta["unused"] == []


def test_instrument_replaces_a_column_with_a_word():
    text = "time,mnvel,errvel,tel\n" + rows("{t},{A},500,t{n}")
    assert len(set(read(text)[0]["instrument"])) == 6
    table, heard = read(text, instrument="one")
    assert set(table["instrument"]) == {"one"}
    assert "6 instruments are replaced" in heard


@pytest.mark.parametrize("suffix", [None, ".ecsv", ".fits", ".vot", ".dat"])
def test_containers(tmp_path, suffix):
    source = Table({"BJD": DAYS, "RV1": 1000 * FIRST * u.m / u.s, "e_RV1": [0.5] * 6 * KM_S})
    if suffix:
        format = {".vot": "votable", ".dat": "ascii.ipac"}.get(suffix)
        source.write(path := tmp_path / f"table{suffix}", format=format)
        source = path
    check(VelocityObservations.read(source), ONE)


def test_table_with_times():
    table = QTable({"when": Time(DAYS, format="jd", scale="tt"), "rv": FIRST * KM_S})
    check(VelocityObservations.read(table), {"primary": (FIRST, None)})


def test_workbook_and_archive(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["epoch", "rho (mas)", "theta", "error", "ref"], [2001.5, 210, 35, 2, "a"]):
        book.active.append(row)
    sheet = book.create_sheet("spectra")
    for row in (["JD", "RV (km/s)"], *zip(DAYS, FIRST, strict=True)):
        sheet.append(row)
    book.save(tmp_path / "star.xlsx")
    with zipfile.ZipFile(tmp_path / "star.zip", "w") as archive:
        archive.writestr("rv.csv", "JD,RV (km/s)\n" + rows("{t},{a}"))
    for name in ("star.xlsx", "star.zip"):
        check(VelocityObservations.read(tmp_path / name), {"primary": (FIRST, None)})


@pytest.fixture
def full():
    return VelocityObservations.from_velocities(
        Time(DAYS, format="jd", scale="tt"),
        velocity=1000 * FIRST * u.m / u.s,
        error=Masked([500.0] * 6 * u.m / u.s, mask=[0, 0, 0, 0, 1, 1]),
        weight=np.ma.array([1, 1, 1, 1, 0.5, 2], mask=[1, 1, 1, 1, 0, 0]),
        component=["primary", "secondary", "relative"] * 2,
        instrument=["=HET()", "", "1", "Keck, old", "j", "j"],
        systemic_removed=[False, True] + [False] * 4,
        name="HD 1",
        parallax=24.5 * u.mas,
        parallax_error=0.5 * u.mas,
    )


@pytest.mark.parametrize("suffix", [".ecsv", ".csv", ".fits", ".vot"])
def test_round_trip(tmp_path, full, suffix):
    full.write(path := tmp_path / f"saved{suffix}")
    back = VelocityObservations.read(path)
    assert back.colnames == full.colnames
    assert_allclose(back["epoch"].jd, DAYS, rtol=0, atol=1e-8)
    for name in full.colnames[1:]:
        assert Table(back)[name].tolist() == Table(full)[name].tolist(), name
    assert (back.name, back.parallax, back.parallax_error) == ("HD 1", 24.5 * u.mas, 0.5 * u.mas)
    with pytest.raises(FileExistsError):
        full.write(path)


def test_ecsv_keeps_the_place_and_csv_keeps_text_as_text(tmp_path, full):
    full.coord = SkyCoord(37.5, -25.5, unit="deg")
    full.write(tmp_path / "saved.ecsv")
    assert VelocityObservations.read(tmp_path / "saved.ecsv").meta == full.meta
    with pytest.warns(DataWarning, match="does not keep coord"):
        full.write(tmp_path / "saved.csv")
    assert ",'=HET()," in (tmp_path / "saved.csv").read_text()


def test_the_wrong_kind_of_file_names_its_reader(tmp_path, full):
    full.write(tmp_path / "saved.ecsv")
    texts = ["JD,RV,err\n" + rows("{t},{a},0.5"), ORBIT_HEADER + rows("{r} {a} 0.5 Va")]
    for source in (tmp_path / "saved.ecsv", full, *map(io.StringIO, texts)):
        with pytest.raises(ValueError, match=r"VelocityObservations\.read"):
            VisualBinaryObservations.read(source)
    text = "year,rho (mas),theta\n2001.5,210,35\n"
    positions = VisualBinaryObservations.read(io.StringIO(text))
    for source in (positions, io.StringIO(text), io.StringIO(ORBIT_HEADER + ORBIT_POSITIONS)):
        with pytest.raises(ValueError, match=r"VisualBinaryObservations\.read"):
            VelocityObservations.read(source)
