"""The table of proper motions, its reader and its scans, on made-up stars."""

import copy
import gzip
import io
import pickle
import zipfile

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.testing import assert_allclose

from astrobinary import DataWarning, ProperMotionObservations, ScanObservations
from astrobinary.io.formats.hgca import is_hgca_file
from astrobinary.observations.proper_motions import to_proper_motions

MAS_YR, KM_S = u.mas / u.yr, u.km / u.s
GAIA_ID = 1234567890123456789
read = ProperMotionObservations.read
# The catalogue's name, VizieR's, and a value.
COLUMNS = [
    ("hip_id", "HIP", 77),
    ("gaia_source_id", "Gaia", GAIA_ID),
    ("gaia_ra", "RA_ICRS", 40.0),
    ("gaia_dec", "DE_ICRS", -20.0),
    ("radial_velocity", "RV", 12.0),
    ("parallax_gaia", "plx", 80.0),
    ("parallax_gaia_error", "e_plx", 0.05),
    ("pmra_hip", "pmRAhip", 901.0),
    ("pmdec_hip", "pmDEhip", -51.0),
    ("pmra_hip_error", "e_pmRAhip", 0.9),
    ("pmdec_hip_error", "e_pmDEhip", 0.8),
    ("pmra_pmdec_hip", "pmRApmDEhip", 0.1),
    ("pmra_hg", "pmRAhg", 902.0),
    ("pmdec_hg", "pmDEhg", -52.0),
    ("pmra_hg_error", "e_pmRAhg", 0.03),
    ("pmdec_hg_error", "e_pmDEhg", 0.02),
    ("pmra_pmdec_hg", "pmRApmDEhg", 0.2),
    ("pmra_gaia", "pmRA", 903.0),
    ("pmdec_gaia", "pmDE", -53.0),
    ("pmra_gaia_error", "e_pmRA", 0.05),
    ("pmdec_gaia_error", "e_pmDE", 0.04),
    ("pmra_pmdec_gaia", "pmRApmDEcor", -0.3),
    ("epoch_ra_hip", "EpochRAhip", 1991.3),
    ("epoch_dec_hip", "EpochDEhip", 1991.5),
    ("epoch_ra_gaia", "EpochRAgaia", 2016.1),
    ("epoch_dec_gaia", "EpochDEgaia", 2015.9),
]


def catalogue(rows=3, **changes):
    """The last star is HIP 77, and the Gaia numbers differ only in their last digits."""
    table = Table({name: [changes.get(name, value)] * rows for name, _, value in COLUMNS})
    for name in ("hip_id", "gaia_source_id", "pmra_gaia"):
        table[name] += np.arange(rows)[::-1]
    return table


def typed(**changes):
    given = {
        "pm_ra": [901, 902, 903] * MAS_YR,
        "pm_dec": [-51, -52, -53] * MAS_YR,
        "pm_ra_error": [0.9, 0.03, 0.05] * MAS_YR,
        "pm_dec_error": [0.8, 0.02, 0.04] * MAS_YR,
        "correlation": [0.1, 0.2, -0.3],
        "ra_epoch": [1991.3, 2016.1] * u.yr,
        "dec_epoch": [1991.5, 2015.9] * u.yr,
    }
    return ProperMotionObservations.from_proper_motions(**given | changes)


def check(table):
    found = to_proper_motions(table)
    assert_allclose(found.value * 1e3, [[-51, 901], [-52, 902], [-53, 903]])
    assert_allclose(found.covariance[0] * 1e6, [[0.64, 0.072], [0.072, 0.81]])
    assert_allclose(found.covariance[1] * 1e6, [[4e-4, 1.2e-4], [1.2e-4, 9e-4]])
    assert_allclose(found.covariance[2] * 1e6, [[16e-4, -6e-4], [-6e-4, 25e-4]])
    assert_allclose(found.epoch, [[1991.5, 1991.3], [2015.9, 2016.1]])


def scans(first, last, count=24, **changes):
    steps = np.arange(count)
    given = {
        "scan_angle": 2.4 * steps * u.rad,
        "position": 0 * u.mas,
        "error": (1 + steps % 2) * u.mas,
        "parallax_factor": 0.7 * np.sin(steps),
    }
    return ScanObservations.from_scans(np.linspace(first, last, count) * u.yr, **given | changes)


def forecast(targets=("HIP 77",), last=2017.3):
    lines = [
        "Target, scanAngle[rad], parallaxFactorAlongScan, "
        "ObservationTimeAtBarycentre[BarycentricJulianDateInTCB]"
    ]
    for shift, target in enumerate(targets):
        for n, year in enumerate([*np.linspace(2014.7, last, 20), 2014.6, 2018, 2026]):
            date = 2451545 + 365.25 * (year - 2000)
            lines.append(f"{target},{2.4 * n + shift},{0.7 * np.sin(n)},{date}")
    return io.StringIO("\n".join(lines))


def test_rows_in_any_order():
    table = typed()
    check(table)
    check(table[[2, 0, 1]])
    names = ("mission", "pm_ra", "pm_dec", "pm_ra_error", "pm_dec_error", "correlation")
    check(typed(**{name: table[name][[2, 0, 1]] for name in names}))
    assert_allclose(table["epoch"].jyear, [1991.4, 2003.7, 2016.0])
    with pytest.raises(ValueError, match="once each"):
        table[:2].validate()


def test_defaults_are_recorded():
    table = typed(ra_epoch=None, dec_epoch=None, correlation=None)
    assert len(table.meta["assumed"]) == 3
    assert_allclose(to_proper_motions(table).epoch, [[1991.25] * 2, [2016.0] * 2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pm_ra": [1, 2, 3]}, "no unit"),
        ({"pm_ra": [1, 2] * MAS_YR}, "three values"),
        ({"pm_ra": [1, np.nan, 3] * MAS_YR}, "NaN"),
        ({"pm_ra": [100, 100, 100] * u.arcsec / u.yr}, "faster than any"),
        ({"pm_dec_error": [1, 0, 1] * MAS_YR}, "positive"),
        ({"correlation": [0, 1, 0]}, "between -1 and 1"),
        ({"ra_epoch": [2016, 1991] * u.yr}, "outside the mission"),
        ({"mission": ["gaia", "gaia", "hipparcos"]}, "once each"),
        ({"radial_velocity": 20000 * KM_S}, "check its unit"),
        ({"gaia_scans": scans(1990, 1993)}, "outside the mission"),
        ({"hipparcos_scans": scans(2015, 2017)}, "outside the mission"),
        ({"gaia_scans": scans(2018, 2020)}, "None of the"),
        ({"gaia_scans": scans(2015, 2017, 4)}, "too few"),
        ({"gaia_scans": scans(2015, 2017, scan_angle=1 * u.rad)}, "too alike"),
        ({"gaia_scans": scans(2015, 2017, parallax_factor=None)}, "parallax factors"),
        ({"gaia_scans": 3}, "ScanObservations or a file"),
    ],
)
def test_bad_numbers(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        typed(**changes)


def test_perspective():
    assert to_proper_motions(typed()).perspective_removed
    table = typed(radial_velocity=-5000 * u.m / u.s)
    assert not to_proper_motions(table).perspective_removed
    assert table.radial_velocity == -5 * KM_S
    table = read(catalogue(1))
    assert (table.meta["perspective_removed"], table.radial_velocity) == (True, None)
    with pytest.raises(ValueError, match="twice"):
        table.radial_velocity = 3 * KM_S
    with pytest.warns(DataWarning, match="no radial velocity"):
        table = read(catalogue(1, radial_velocity=np.nan))
    table.radial_velocity = 3 * KM_S
    assert not to_proper_motions(table).perspective_removed
    far = read(catalogue(1, radial_velocity=np.nan, parallax_gaia=1.0))
    assert "no radial velocity" in far.meta["assumed"][0]


@pytest.mark.parametrize("vizier", [False, True])
@pytest.mark.parametrize("format", ["fits", "ascii.csv", "ascii.tab", "ascii.ecsv", "votable"])
def test_containers(tmp_path, format, vizier):
    table, path = catalogue(), tmp_path / "stars"
    if vizier:
        table.rename_columns(table.colnames, [name for _, name, _ in COLUMNS])
        table["pmRA"].unit = MAS_YR
    table.write(path, format=format)
    assert is_hgca_file(path)
    (packed := tmp_path / "stars.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, packed, io.BytesIO(path.read_bytes())):
        found = read(source, star=GAIA_ID)
        check(found)
    assert (found.name, found.parallax) == ("HIP 77", 80 * u.mas)
    assert found.parallax_error == 0.05 * u.mas
    assert (found.coord.dec.deg, found.meta["parallax_origin"]) == (-20, "catalogue")


def test_archive(tmp_path):
    catalogue().write(tmp_path / "stars.fits")
    with zipfile.ZipFile(path := tmp_path / "stars.zip", "w") as archive:
        archive.write(tmp_path / "stars.fits", "stars.fits")
    assert is_hgca_file(path)
    check(read(path, star=77))


@pytest.mark.parametrize(
    "star", ["HIP 77", "hip000077", 77, np.int32(77), "77", str(GAIA_ID), f"Gaia EDR3 {GAIA_ID}"]
)
def test_names_of_a_star(star):
    table = catalogue()
    for name in table.colnames:
        table[name] = table[name][:, None]
    check(read(table, star=star))


def test_stated_units():
    table = catalogue(1, pmdec_hg=-0.052)
    table["pmdec_hg"].unit = u.arcsec / u.yr
    check(read(table))
    table["pmdec_hg"].unit = KM_S
    with pytest.raises(ValueError, match="pmdec_hg is in"):
        read(table)


@pytest.mark.parametrize(
    ("table", "star", "message"),
    [
        (catalogue(), None, "3 star.*choose one"),
        (catalogue(), "HIP 5", "no star HIP 5"),
        (catalogue(), "Gaia DR3 77", "no star"),
        (catalogue(), "HD 77", "must be like"),
        (catalogue(), float(GAIA_ID), "must be like"),
        (catalogue()[[2, 2]], 77, "2 rows for"),
        (catalogue()[:0], 77, "no stars"),
        (catalogue(pmdec_hg=np.nan), 77, "pmdec_hg of HIP 77 is empty or NaN"),
        (catalogue(pmra_hg_error=0.0), 77, "positive.*hipparcos-gaia motion of HIP 77"),
        (catalogue()["hip_id", "pmra_hg"], 77, "no column pmra_hip"),
        (Table({"a": [1]}), None, "not the Hipparcos-Gaia"),
    ],
)
def test_faults(table, star, message):
    with pytest.raises(ValueError, match=message):
        read(table, star=star)


def test_essential_columns():
    table = catalogue(1)
    table = table[[n for n in table.colnames if n[:2] == "pm" and "pmra_pmdec" not in n]]
    with pytest.warns(DataWarning, match="taken to be"):
        found = read(table)
    assert (found.name, found.parallax, found.meta["perspective_removed"]) == (None, None, True)
    assert len(found.meta["assumed"]) == 4


def test_dr2_edition():
    table = catalogue(100, epoch_ra_gaia=2015.5, epoch_dec_gaia=2015.5)
    assert to_proper_motions(read(table, star=77)).lengths[1] == pytest.approx(1.75, abs=0.01)
    with pytest.warns(DataWarning, match="10 of 23 gaia_scans"):
        found = read(table, star=77, gaia_scans=forecast())
    assert to_proper_motions(found).scans[1].time.max() < 2016.4


def test_everything_survives(tmp_path):
    scans(2014.7, 2017.3).write(tmp_path / "scans.ecsv")
    given = {"hipparcos_scans": scans(1990, 1993), "gaia_scans": tmp_path / "scans.ecsv"}
    table = read(catalogue(), star=77, **given)
    table.write(path := tmp_path / "star.ecsv")
    assert is_hgca_file(path)
    assert not is_hgca_file(tmp_path / "scans.ecsv")
    copies = [copy.deepcopy(table), pickle.loads(pickle.dumps(table)), read(table)]
    for same in (*copies, read(path), read(path, star=77), read(path, star=GAIA_ID)):
        check(same)
        assert dict(same.meta) == dict(table.meta)
    kept = to_proper_motions(read(path)).scans[0]
    assert_allclose(kept.time, np.linspace(1990, 1993, 24), rtol=1e-14)
    assert_allclose([kept.angle[1], kept.parallax_factor[1]], [2.4, 0.7 * np.sin(1)])
    assert_allclose(kept.weight[:2], [1, 0.25])
    with pytest.raises(ValueError, match="holds HIP 77, not 78"):
        read(path, star=78)
    with pytest.raises(ValueError, match="written as ECSV"):
        table.write(tmp_path / "star.fits")
    with open(tmp_path / "scans.ecsv", "rb") as opened:
        assert typed(gaia_scans=opened).meta["gaia_scans"] == table.meta["gaia_scans"]


def test_forecast():
    with pytest.warns(DataWarning, match="23 row.*not scans of|3 of 23 gaia_scans") as caught:
        table = typed(name="HIP 77", gaia_scans=forecast(["HIP 5", "HIP 77"]))
    assert len(caught) == len(table.meta["assumed"]) == 2
    kept = to_proper_motions(table).scans[1]
    assert_allclose(kept.time, np.linspace(2014.7, 2017.3, 20), atol=1e-6, rtol=0)
    assert_allclose(kept.angle, 2.4 * np.arange(20) + 1)
    with pytest.raises(ValueError, match="2 targets"):
        typed(gaia_scans=forecast(["HIP 5", "HIP 77"]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (scans(2014.7, 2015.7), "central epoch"),
        (scans(2014.7, 2017.3, name="HIP 78"), "of HIP 78, not of HIP 77"),
        (scans(2014.7, 2017.3, name="Gaia source 5"), "not of HIP 77"),
        (scans(2014.7, 2017.3, coord=SkyCoord(40, -21, unit="deg")), "1.00 deg"),
    ],
)
def test_doubtful_scans(given, message):
    with pytest.warns(DataWarning, match=message):
        read(catalogue(1), gaia_scans=given)
