import astropy.units as u
import numpy as np
import pytest

from astrobinary import ScanObservations
from astrobinary.exceptions import DataWarning
from astrobinary.io.formats.gaia import is_scan_file
from astrobinary.scans import scan_measures


def read(path):
    with pytest.warns(DataWarning, match="left out"):
        return ScanObservations.read(path)


def test_scan_files_are_told_from_all_others(data):
    for path in data.rglob("*.*"):
        is_scans = path.is_relative_to(data / "gaia") or path.suffix == ".gaia"
        is_scans |= path.is_relative_to(data / "hipparcos") and not path.name.endswith("_Cat.d")
        assert is_scan_file(path) == is_scans, path


def test_kimas_transits_are_those_of_esa(data):
    with pytest.warns(DataWarning, match="JD - 2400000"):
        kima = ScanObservations.read(data / "velocities" / "BH3" / "Gaia_astrometry_BH3.gaia")
    esa = read(data / "gaia" / "BH3.dat")
    nearest = esa[np.abs(kima["epoch"].jd[:, None] - esa["epoch"].jd).argmin(axis=1)]
    assert len(kima) == len(set(esa["transit"]))
    # Each is the mean of a transit, which lasts under a minute.
    assert np.abs(kima["epoch"] - nearest["epoch"]).max() < 1 * u.min
    assert np.abs(kima["scan_angle"] - nearest["scan_angle"]).max() < 0.01 * u.deg
    assert np.median(np.abs(kima["position"] - nearest["position"])) < 0.5 * u.mas


def test_the_archive_formats_give_identical_tables(data):
    first, *others = map(read, (data / "gaia" / "archive").iterdir())
    assert len(others) == 4
    for other in others:
        assert other.dtype == first.dtype
        assert all(other == first)
        assert other.meta == first.meta


@pytest.mark.parametrize("name", ["BH3.dat", "Gaia-4.csv"])
def test_exactly_the_flagged_lines_are_left_out(data, name):
    lines = (data / "gaia" / name).read_text(encoding="utf-8").splitlines()
    flags = {k: line.rstrip()[-1] for k, line in enumerate(lines, 1) if line.strip()[:1].isdigit()}
    scans = read(data / "gaia" / name)
    assert [entry["line"] for entry in scans.meta["unused"]] == [
        k for k in flags if flags[k] == "1"
    ]
    assert len(scans) + len(scans.meta["unused"]) == len(flags)


@pytest.mark.parametrize("name", ["Gaia-4.csv", "archive/epoch_astrometry.fits"])
def test_a_single_star_nearly_fits(data, name):
    # A wrong angle unit or time origin would leave residuals of many milliarcseconds.
    measures = scan_measures(read(data / "gaia" / name))
    terms = np.linalg.lstsq(measures.nuisance, measures.value[:, 0])[0]
    assert np.std(measures.value[:, 0] - measures.nuisance @ terms) < 0.5e-3
    assert terms[4] > 0
