import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from astrobinary import DataWarning, ProperMotionObservations
from astrobinary.io.formats.hgca import is_hgca_file
from astrobinary.observations.mission_scans import central_epochs
from astrobinary.observations.proper_motions import to_proper_motions


def test_the_catalogue_is_told_from_all_other_files(data):
    for path in data.rglob("*.*"):
        assert is_hgca_file(path) == path.name.startswith("HGCA"), path


@pytest.mark.parametrize("name", ["HGCA-test-subset.fits", "HGCA_vDR3_FAKE_7p.fits"])
def test_rows_give_the_catalogues_own_chi_square(data, name):
    path = data / "hgca" / name
    for row in fits.getdata(path):
        table = ProperMotionObservations.read(path, star=row["gaia_source_id"].item())
        assert table.name == f"HIP {row['hip_id'].item()}"
        assert table.parallax.value == row["parallax_gaia"].item()
        found = to_proper_motions(table)
        assert found.perspective_removed
        change = found.value[2] - found.value[1]
        square = change @ np.linalg.solve(found.covariance[1:].sum(axis=0), change)
        # The file's proper motions are in single precision.
        assert square == pytest.approx(row["chisq"].item(), rel=1e-3)


def test_forecast_gives_the_catalogues_epochs(data):
    folder = data / "hgca"
    with pytest.warns(DataWarning, match="gaia_scans are left out"):
        table = ProperMotionObservations.read(
            folder / "HGCA_vDR3_FAKE_7p.fits", star=3850, gaia_scans=folder / "HIP003850.csv"
        )
    found = to_proper_motions(table)
    # With north and east exchanged, they would be off by more.
    assert_allclose(central_epochs(found.scans[1]), found.epoch[1], atol=0.1, rtol=0)


def test_hipparcos_scans_are_known_by_their_star(data):
    path, folder = data / "hgca" / "HGCA_vDR3_FAKE_7p.fits", data / "hipparcos" / "1997"
    table = ProperMotionObservations.read(path, star=3850, hipparcos_scans=folder / "003850.txt")
    assert to_proper_motions(table).scans[0] is not None
    with pytest.warns(DataWarning, match="of HIP 27321, not of HIP 3850"):
        ProperMotionObservations.read(path, star=3850, hipparcos_scans=folder / "027321.txt")
