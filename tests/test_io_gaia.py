import gzip
import io
import warnings
import zipfile

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from astrobinary import ScanObservations
from astrobinary.exceptions import DataWarning
from astrobinary.io.formats.gaia import is_scan_file

# Four made-up transits of three CCDs each.
RNG = np.random.default_rng(5)
NANOSECONDS = (np.array([[1600], [1700], [2100], [2900]]) * 86400 + [0, 5, 10]) * 10**9
JD = 2455197.5 + NANOSECONDS / 86400e9
POSITION = RNG.normal(0, 20, (4, 3)).round(3)
ERROR = RNG.uniform(0.1, 0.3, (4, 3)).astype("f4")
ANGLE = np.array([[-120.0], [35.0], [170.0], [80.0]]) + np.array([0, 0.001, 0.002])
FACTOR = RNG.uniform(-0.7, 0.7, 4).astype("f4")
CORRECTION = np.array([1.23456789e11, -3e11, 4e10, 0], dtype="f4")
USED = np.arange(12).reshape(4, 3) != 4
FIRST_ID = 20000000000000001
CCDS = [(t, c) for t in range(4) for c in range(3)]

BARE = "# A comment\n" + "".join(
    f" {FIRST_ID + t} {c + 1} {JD[t, c]:.8f} {POSITION[t, c]:8.3f} {ERROR[t, c]:.7f} "
    f"{FACTOR[t]:.7f} {ANGLE[t, c]:.4f} {int(not USED[t, c])}\n"
    for t, c in CCDS
)


def flat(angle=None, heading="scan_pos_angle"):
    angle = np.radians(ANGLE) if angle is None else angle
    return (
        f"transit_id,epoch,{heading},centroid_pos_al,centroid_pos_error_al,parallax_factor_al,"
        "used_by_agis_al\n"
    ) + "".join(
        f"{FIRST_ID + t},{JD[t, c] - 2400000.5:.8f},{angle[t, c]:.9f},{POSITION[t, c]},"
        f"{ERROR[t, c]},{FACTOR[t]},{str(USED[t, c]).lower()}\n"
        for t, c in CCDS
    )


def archive(kind, sources=(7, 7, 7, 7)):
    table = Table(
        {"source_id": sources, "obs_time_bary_corr": CORRECTION, "parallax_factor_al": FACTOR}
    )
    arrays = {
        "obs_time_tcb": NANOSECONDS,
        "centroid_pos_al": POSITION,
        "centroid_pos_error_al": ERROR,
        "scan_pos_angle": ANGLE,
        "used_by_agis_al": USED,
    }
    for name, values in arrays.items():
        table[name] = (
            [f"({', '.join(map(str, row))})" for row in values] if kind == "ascii.csv" else values
        )
    stream = io.StringIO() if kind.startswith("ascii") else io.BytesIO()
    table.write(stream, format=kind)
    content = stream.getvalue()
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "scans.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            scans = ScanObservations.read(path, **options)
        assert is_scan_file(path)
        return scans

    return read


def check(scans, delay=0.0):
    expected = Time((JD + delay)[USED], format="jd", scale="tcb")
    assert np.abs(scans["epoch"] - expected).max() < 2 * u.ms
    assert_allclose(scans["position"].to_value(u.mas), POSITION[USED])
    assert_allclose(scans["error"].to_value(u.mas), ERROR[USED], atol=1e-7)
    assert_allclose(scans["scan_angle"].to_value(u.deg), ANGLE[USED])
    assert_allclose(scans["parallax_factor"], np.repeat(FACTOR, [3, 2, 3, 3]), atol=1e-7)
    assert_array_equal(np.unique(scans["transit"], return_counts=True)[1], [3, 2, 3, 3])
    assert (scans.model, scans.reference_epoch) == ("photocentre", 2017.5 * u.yr)


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace("\n", "\r\n").encode("utf-16"),
        BARE.replace("-", "\u2212"),
        gzip.compress(BARE.encode(), mtime=0),
        flat(),
        flat(ANGLE),
        flat(ANGLE * 60, "scan_pos_angle [arcmin]"),
        flat().upper().replace("\n", ",,\n"),
        "My star\n\n" + flat().replace(",", ";").replace(".", ","),
        flat().replace(",", "\t").replace("_", " "),
        flat().replace("transit_id", "other"),
    ],
    ids=range(11),
)
def test_a_row_per_ccd(read, content):
    check(read(content))


def test_flagged_rows_are_reported_once():
    with pytest.warns(DataWarning, match=r"left out 1 of 12 .*1 flagged") as caught:
        scans = ScanObservations.read(io.StringIO(BARE))
    assert len(caught) == 1
    assert scans.meta["unused"] == [{"line": 6, "reason": "flagged as outliers"}]
    assert scans["transit"][0] == FIRST_ID


@pytest.mark.parametrize("kind", ["ascii.csv", "ascii.ecsv", "votable"])
def test_archive_formats_agree_exactly(read, kind):
    scans, other = read(archive(kind)), read(archive("fits"))
    check(scans, CORRECTION[:, None].astype(float) / 86400e9)
    assert all(scans == other)
    assert scans.meta == other.meta


def test_several_sources(read):
    content = archive("fits", sources=(7, 7, 7, 8))
    with pytest.raises(ValueError, match=r"7, 8; choose one with source="):
        read(content)
    with pytest.raises(ValueError, match="no source 9"):
        read(content, source=9)
    assert len(read(content, source=8)) == 3
    assert read(content, source="Gaia DR4 7").name == "Gaia source 7"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not epoch astrometry"),
        ("epoch,rho,theta\n2000,1,2\n", "not epoch astrometry"),
        (flat().split("\n")[0], "no measures"),
        (flat().replace("parallax_factor_al", "p"), "lacks parallax_factor_al"),
        (flat().replace("true", "false"), "every measure"),
        (flat().replace("false", "2"), "line 6: used_by_agis_al is not true"),
        (flat().replace(f"{FIRST_ID}", "2E+16"), "line 2: transit_id"),
        (flat(np.where(ANGLE > 170, 99, 1.0)), "line 9: scan_pos_angle is too large"),
        (flat(heading="scan_pos_angle (s)"), "scan_pos_angle is said to be in s"),
        (BARE[:-12], "line 13 has 6 fields"),
        (BARE.replace("2457297", "2447297"), "line 8: the time is not in Gaia's mission"),
        (BARE.replace(" 2456797", " x456797", 1), "line 2 is not a valid row"),
        (BARE.replace("35.0000", "35.O"), "line 5: scan_pos_angle is '35.O'"),
        (BARE.replace("-120.0000", "(120.0000)"), "line 2: scan_pos_angle is"),
        (archive("fits")[:-2800], "not a valid FITS"),
        (archive("votable")[:-100], "not a valid VOTable"),
        (b'<VOTABLE><STREAM href="other.bin"/></VOTABLE>', "not fetched"),
    ],
    ids=range(17),
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=f"scans.csv: .*{message}"):
        read(content)


def test_other_files_are_not_scans(tmp_path):
    for content in (
        b"",
        b"epoch,rho,theta\n2000,1,2\n",
        b"# not centroid_pos_al\n1 2 3",
        b"\0\xff",
    ):
        (tmp_path / "other").write_bytes(content)
        assert not is_scan_file(tmp_path / "other")


def test_a_failed_write_keeps_the_old_file(read, tmp_path):
    scans, path = read(BARE), tmp_path / "out" / "saved.ecsv"
    path.parent.mkdir()
    scans.write(path)
    with pytest.raises(OSError, match="already exists"):
        scans.write(path)
    broken = scans.copy()
    broken.meta["unwritable"] = object()
    with pytest.raises(Exception, match="cannot represent"):
        broken.write(path, overwrite=True)
    assert list(path.parent.iterdir()) == [path]
    saved = read(path.read_bytes())
    assert saved.meta == scans.meta
    assert_array_equal(saved["position"], scans["position"])
    assert np.abs(saved["epoch"] - scans["epoch"]).max() < 1 * u.ms


@pytest.mark.parametrize(
    "kind", ["bare", "flat", "native", "ascii.csv", "ascii.ecsv", "fits", "votable"]
)
def test_damage_gives_a_table_or_a_clear_error(read, kind):
    native = io.StringIO()
    read(BARE).write(native, format="ascii.ecsv")
    texts = {"bare": BARE, "flat": flat(), "native": native.getvalue()}
    content = texts[kind].encode() if kind in texts else archive(kind)
    rng = np.random.default_rng(1)
    scraps = [b"", b"\n", b",", b'"', b"-", b"9e999", b"nan", b"\0", b"\xff", b"(", b" ", b"9" * 30]
    messages = []
    for _ in range(50):
        start = rng.integers(len(content))
        end = start + rng.choice([0, 1, 5, 80, len(content)])
        damaged = content[:start] + scraps[rng.integers(len(scraps))] + content[end:]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                ScanObservations.read(io.BytesIO(damaged)).validate()
        except ValueError as error:
            messages.append(str(error))
    assert messages
    assert all(text.startswith("the input") and "\n" not in text for text in messages)


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


DELAY = CORRECTION[:, None].astype(float) / 86400e9


@pytest.mark.parametrize("kind", ["votable", "fits", "ascii.csv", "ascii.ecsv"])
def test_naming_the_container_does_not_skip_the_reader(read, kind):
    check(read(archive(kind), format=kind), DELAY)


def test_other_formats_and_options_of_astropy_are_checked_too(read):
    check(read(archive("fits"), format="fits", hdu=1), DELAY)
    check(read(flat().replace(",", " "), format="ascii.basic"))
    with pytest.raises(ValueError, match="it lacks"):
        read(flat().replace(",", " ").replace("parallax_factor_al", "p"), format="ascii.basic")


@pytest.mark.parametrize("cls", [Table, QTable])
def test_a_table_of_the_archives_rows(cls):
    table = Table.read(io.BytesIO(archive("fits")))
    table["centroid_pos_al"] = 1000 * table["centroid_pos_al"]
    table["centroid_pos_al"].unit, table["centroid_pos_error_al"].unit = u.uas, u.mas
    table["obs_time_tcb"].unit = u.ns
    with pytest.warns(DataWarning, match="left out 1 of 12"):
        check(ScanObservations.read(cls(table)), DELAY)


def test_a_zip_as_esa_ships_it(read):
    check(read(zipped({"readme.txt": "Of 12 sources", "RAW.xml": archive("votable")})), DELAY)
    by_source = zipped({f"EPOCH-{n}.xml": archive("votable", [n] * 4) for n in (7, 8)})
    with pytest.raises(ValueError, match="7, 8; choose one"):
        read(by_source)
    assert read(by_source, source=8).name == "Gaia source 8"
    with pytest.raises(ValueError, match="cannot be read as a zip archive"):
        read(by_source[:-200])


def test_a_zip_that_unpacks_beyond_the_limit(read, monkeypatch):
    monkeypatch.setattr("astrobinary.io.source.MAX_BYTES", 5000)
    with pytest.raises(ValueError, match="unpacked, it is over the limit"):
        read(zipped({"scans.csv": flat() + "\n" * 5000}))


@pytest.mark.parametrize(("name", "zero"), [("tcb", 2400000), ("mjd", 2400000.5)])
def test_the_layout_of_kima(read, name, zero):
    columns = JD[:, 0] - zero, POSITION[:, 0], ERROR[:, 0], np.radians(ANGLE[:, 0]), FACTOR
    rows = ("\t".join(map(str, row)) for row in zip(*columns, strict=True))
    scans = read("\n".join([f"{name}\tw\tsigw\tpsi\tpf", "---\t-\t----\t---\t--", *rows]))
    assert_allclose(scans["epoch"].tcb.jd, JD[:, 0], rtol=0, atol=1e-7)
    assert_allclose(scans["scan_angle"].to_value(u.deg), ANGLE[:, 0])
    assert_allclose(scans["position"].to_value(u.mas), POSITION[:, 0])
    assert len(set(scans["transit"])) == 4


def test_the_stated_zero_and_unit_of_the_times_win(read):
    check(read(flat().replace(",epoch,", ",epoch (JD-2400000),")), delay=-0.5)
    check(read(flat().replace(",epoch,", ",epoch (MJD),")))
    with pytest.raises(ValueError, match="not in Gaia's mission"):
        read(flat().replace(",epoch,", ",epoch (yr),"))
