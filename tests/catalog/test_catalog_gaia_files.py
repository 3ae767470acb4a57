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
        assert is_scan_file(path) == path.is_relative_to(data / "gaia"), path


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
