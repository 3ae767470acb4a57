"""Measures as journals, archives and other people's programs lay them out."""

import io
import warnings

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Column, Table
from astropy.time import Time
from numpy.testing import assert_allclose

from astrobinary import VisualBinaryObservations
from astrobinary.exceptions import DataWarning
from astrobinary.io import read_pairs


def read(content, **options):
    source = io.StringIO(content) if isinstance(content, str) else content
    return VisualBinaryObservations.read(source, **options)


def check(table, years=(2001.5, 2003.25), rho=(125, 250), theta=(35.5, 45.5)):
    assert_allclose(table["epoch"].jyear, years, rtol=0, atol=1e-8)
    assert_allclose(table["separation"].to_value(u.mas), rho)
    assert_allclose(table["position_angle"].to_value(u.deg), theta)


def check_errors(table):
    assert_allclose(table["separation_error"].to_value(u.mas), [3, 12])
    assert_allclose(table["position_angle_error"].to_value(u.deg), [0.5, 1.5])


DELUXE = r"""\begin{deluxetable}{lcccc}
\tablecaption{Measures of 2001, 2002 and 2003 \label{tab:1}}
\tablehead{
\colhead{Date} &
\colhead{$\theta$} & \colhead{$\sigma_\theta$} &
\colhead{$\rho$} & \colhead{$\sigma_{\rho}$}
& \colhead{Ref.} \\
\colhead{} & \colhead{($^\circ$)} & \colhead{(\arcdeg)} & \colhead{($^{\prime\prime}$)} &
\colhead{(mas)} & \colhead{}
}
\startdata
2001.5 & \phn35.5\tablenotemark{a} & 0.5 & 0.125 & \phantom{1}3 & Smith \& Jones \\
2003.25 & 45.5 & 1.5 & \textbf{0.250} & 12 & \nodata
\enddata
\tablenotetext{a}{Flipped by 180 deg.}
\end{deluxetable}"""
TABULAR = r"""\begin{tabular}{l c c}
\hline\hline
Epoch & Sep. [mas] & PA [$^{\circ}$] \\
\hline
2001.5 & $125^{+3}_{-3}$ & 35.5$\,\pm\,$0.5$^{a}$ \\[2pt] % checked in 2004 & 2005
2003.25 & 250~$\pm$~12 & $45.5\pm1.5$ \\ \hline
\end{tabular}"""
SPANNING = r"""Epoch & \multicolumn{2}{c}{$\rho$} & \multicolumn{2}{c}{$\theta$} \\
 & (mas) & err & (deg) & err \\ \midrule
2001.5 & 125 & 3 & 35.5 & 0.5 \\ 2003.25 & 250 & 12 & 45.5 & 1.5 \\"""
UNENDED = r"""Epoch & $\rho$ & $\theta$
2001.5 & 0\farcs125 $\pm$ 0\farcs003 & 35\fdg5 $\pm$ 0\fdg5
2003.25 & 0\farcs250 $\pm$ 0\farcs012 & 45\fdg5 $\pm$ 1\fdg5"""


@pytest.mark.parametrize(
    "text",
    [
        DELUXE,
        TABULAR,
        SPANNING,
        UNENDED,
        "Date,Sep,,PA,\n,mas,err,deg,err\n2001.5,125,3,35.5,0.5\n2003.25,250,12,45.5,1.5",
        "Year,PA,Sep (mas),SEM PA,SEM Sep\n2001.5,35.5,125,0.5,3\n2003.25,45.5,250,1.5,12",
        "date rho_arcsec pa\n2001.5 0.125 (0.003) 35.5 (0.5)\n2003.25 0.25 (0.012) 45.5 (1.5)",
    ],
)
def test_layouts_of_papers_and_spreadsheets(text):
    check(table := read(text))
    check_errors(table)


def test_latex_keeps_line_numbers_signs_and_powers():
    head = r"MJD & $\Delta\alpha\cos\delta$ (mas) & $\Delta\delta$ (mas) \\" + "\n"
    table = read(head + r"55001 & $-$12.2 & --3.5 \\")
    assert (table["east"][0], table["north"][0]) == (-12.2 * u.mas, -3.5 * u.mas)
    for cell in (r"$1.2^{3}$", r"$1.2\times10^{-3}$"):
        with pytest.raises(ValueError, match=r"line 4.*not a number"):
            read(f"{head}\\hline\n55001 & 1 & 2 \\\\\n55002 & 1 & {cell} \\\\")


def test_merged_cells_above_a_workbook_header():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Date", "Sep", None, "PA"])
    book.active.append([None, "mas", "err", "deg", "err"])
    book.active.append([2001.5, 125, 3, 35.5, 0.5])
    book.active.append([2003.25, 250, 12, 45.5, 1.5])
    book.save(stream := io.BytesIO())
    check(table := read(io.BytesIO(stream.getvalue())))
    check_errors(table)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (("0.125(3),35.5(5)", "0.250(12),45.5(15)"), "last digits"),
        (("0.125 +0.004/-0.002,35.5±0.5", "0.250 +0.012 -0.012,45.5±1.5"), "averaged"),
    ],
)
def test_errors_that_need_interpreting_are_announced(cells, said):
    with pytest.warns(DataWarning, match=said):
        table = read("date,rho_arcsec,pa\n2001.5,{}\n2003.25,{}".format(*cells))
    check(table)
    check_errors(table)


def test_computed_columns_are_passed_over():
    check(read("t,pa (O-C),pa,rho_mas,rho (calc)\n2001.5,1,35.5,125,9\n2003.25,2,45.5,250,9"))


def test_rho_beside_offsets_is_a_correlation_unless_it_is_their_length():
    text = "mjd,dRA (mas),dDec (mas),e_dRA,e_dDec,rho\n58001,300,400,1,2,{}\n58401,60,80,1,2,{}"
    with pytest.warns(DataWarning, match="correlation of the two offsets"):
        assert list(read(text.format(-0.8, 0.3))["correlation"]) == [-0.8, 0.3]
    assert "correlation" not in read(text.format(0.5, 0.1)).colnames


def test_vizier_descriptions_give_the_zero_of_time_and_the_tangential_error():
    table = read(
        "#Column\tJD\t(F9.3)\tHeliocentric Julian date (HJD-2400000.5)\t[ucd=time.epoch]\n"
        "#Column\trst\t(F4.1)\tTangential error\t[ucd=stat.error]\n"
        "JD\tPA\trst\tSep\nd\tdeg\tmas\tarcsec\n---\t---\t---\t---\n"
        "55001.1\t35.5\t1.0\t0.125\n55401.1\t45.5\t1.0\t0.25\n"
    )
    check(table, Time([55001.1, 55401.1], format="mjd", scale="tt").jyear)
    assert_allclose(table["position_angle_error"].to_value(u.rad), [1 / 125, 1 / 250])


def test_a_range_of_years_in_a_description_is_no_offset():
    epoch = Column([1980.5, 1999.25], description="Julian year (1975-2000)")
    given = Table({"Epoch": epoch, "rho": [125, 250] * u.mas, "PA": [35.5, 45.5] * u.deg})
    check(read(given), [1980.5, 1999.25])


def test_a_printed_survey_with_blank_cells_and_a_century_in_its_units():
    text = """\
WDS        Discoverer      Epoch   Filt N  theta  rho*sigt   rho    sig_rho  dm
                           +2000           (deg)   (mas)   (arcsec)  (mas)  (mag)
01234-5678 ABC 379 Aa,Ab    1.5000  I   2   35.5    1.0     0.1250    3.0    0.5 q
                            3.2500  I   2   45.5    1.0     0.2500   12.0    0.5
02345+1234 XY 1            18.0000      3  100.0    2.0     0.5000    1.0
"""
    with pytest.warns(DataWarning, match="continue the star above"):
        found = dict(read_pairs(io.StringIO(text)))
    check(first := found["01234-5678 ABC 379 Aa,Ab"])
    assert_allclose(first["position_angle_error"].to_value(u.rad), [1 / 125, 1 / 250])
    check(found["02345+1234 XY 1"], [2018], [500], [100])


ROWS = "2001.5 35.5 0.125 0.002 I1\n2003.25 45.5 0.25 0.002 I1\n"


@pytest.mark.parametrize(
    "header",
    ["RA: 02:44:14\nDec: -00:29:43", "ra 2 44 14\ndec -0 29 43", "RA = 2.4414\nDec = -0.2943"],
)
def test_places_in_orbit_files(header):
    place = read(f"Object: X\n{header}\n{ROWS}").coord
    assert place.separation(SkyCoord("2h44m14s -0d29m43s")) < 1 * u.mas


def test_commas_other_comments_and_mas_in_orbit_files():
    options = {"equinox": "J2000", "epoch_format": "jyear"}
    with pytest.warns(DataWarning, match="commented out: 1"):
        check(read(ROWS.replace(" ", ",") + "! 2004.5 50 0.3 0.002 I1", **options))
    check(read(ROWS.replace("35.5", "35,5"), **options))
    with pytest.warns(DataWarning, match="if they are meant as mas"):
        read("2001.5 35.5 125 2 I1\n2003.25 45.5 250 2 I1", **options)


WDS_ROWS = [
    "       2001.5       35.5     .       0.125     .     ",
    "       2003.25      45.5     .    m250.0       .     ",
]


def summary(name):
    return f"{name:<12} 2001 2003    2  36  46   0.1   0.3\n"


@pytest.mark.parametrize(("first", "width"), [("", 54), (summary("ABC  12"), 45)])
def test_wds_rows_that_are_cut_short(first, width):
    text = first + "\n".join(row[:width].rstrip() for row in WDS_ROWS)
    check(read(text, equinox="J2000", epoch_format="jyear"))


@pytest.mark.parametrize(
    ("wanted", "name"),
    [("Aa1,2", "ABC 12Aa1,2"), ("ABC 12 Aa1-2", "ABC 12Aa1,2"), ("ABC0012", "ABC 12AB")],
)
def test_padded_numbers_and_components_with_digits(wanted, name):
    text = "\n".join(summary(f"ABC  12{c}") + WDS_ROWS[0] for c in ("AB", "Aa1,2"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        assert read(text, pair=wanted).name == name


@pytest.mark.parametrize(
    "text",
    [
        "Date rho_mas PA e_rho N dm\n2001.5  125  35.5  3.7  3\n2003.25 250  45.5       4  0.5",
        "Date e_rho PA Notes rho_mas\n2001.5 3.1 35.5 good seeing 125\n2003.25 45.5 q 250",
        "Date PA rho_mas e_rho N Notes\n2001.50  35.5  125        12  good seeing\n"
        "2002.50  40.5  180  8.11      q\n2003.25  45.5  250  8.53   5  q",
    ],
)
def test_a_gap_that_cannot_be_placed_shifts_no_value(text):
    with pytest.raises(ValueError, match=r"line 2.*(each missing value|not a number)"):
        read(text)


def test_scans_are_sent_to_their_own_reader():
    with pytest.raises(ValueError, match=r"ScanObservations\.read"):
        read("obs_time_tcb,centroid_pos_al,scan_pos_angle\n2457000.5,1.5,20")
