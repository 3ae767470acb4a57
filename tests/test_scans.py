import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, vstack
from astropy.utils.masked import Masked
from astropy.utils.metadata import MergeConflictWarning
from numpy.testing import assert_allclose

from astrobinary import ScanObservations
from astrobinary.scans import scan_measures

FACTOR = [0.5, -0.2, 0.7]


def scans(**options):
    columns = {
        "scan_angle": [0, 90, 30] * u.deg,
        "position": [1, -2, 3] * u.mas,
        "error": 0.1 * u.mas,
    }
    return ScanObservations.from_scans([2015, 2016, 2019] * u.yr, **(columns | options))


def test_relative_scans_are_single_projections():
    table = scans()
    measures = scan_measures(table)
    assert table.model == "relative"
    assert measures.nuisance is None
    assert_allclose(measures.direction, [0, np.pi / 2, np.pi / 6])
    assert_allclose(measures.value, [[1e-3, np.nan], [-2e-3, np.nan], [3e-3, np.nan]])
    assert_allclose(measures.error, [[1e-4, np.nan]] * 3)
    assert scan_measures(scans(parallax_factor=FACTOR, model="relative")).nuisance is None


def test_photocentre_terms():
    table = scans(parallax_factor=FACTOR)
    assert (table.model, table.reference_epoch) == ("photocentre", 2017 * u.yr)
    root = np.sqrt(3)
    expected = [[0, 1, 0, -2, 0.5], [1, 0, -1, 0, -0.2], [0.5, root / 2, 1, root, 0.7]]
    assert_allclose(scan_measures(table).nuisance, expected, atol=1e-12)
    table.reference_epoch = 2015 * u.yr
    assert_allclose(scan_measures(table).nuisance[:, 2], [0, 1, 2])


def test_survives_table_operations(tmp_path):
    table = scans(
        parallax_factor=FACTOR,
        transit=2**62 + np.arange(3),
        model="relative",
        reference_epoch=2016.25 * u.yr,
        name="α X",
        parallax=3 * u.mas,
    )
    table.write(tmp_path / "scans.ecsv")
    for twin in (
        vstack([table[:1], table[1:]]),
        pickle.loads(pickle.dumps(table)),
        ScanObservations.read(tmp_path / "scans.ecsv"),
    ):
        assert type(twin) is ScanObservations
        assert (twin.model, twin.reference_epoch) == ("relative", 2016.25 * u.yr)
        assert (twin.name, twin.parallax) == ("α X", 3 * u.mas)
        assert all(table == twin)
    assert type(table["epoch", "position"]) is QTable


def test_stacking_two_models_warns():
    with pytest.warns(MergeConflictWarning, match="model"):
        vstack([scans(), scans(parallax_factor=FACTOR)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "photocentre"}, "needs parallax_factor"),
        ({"model": "absolute"}, "'relative' or 'photocentre'"),
        ({"error": [1, 0, 1] * u.mas}, "error must be positive.*row 1"),
        ({"position": Masked([1, 2, 3] * u.mas, mask=[0, 0, 1])}, "position is missing in row 2"),
        ({"parallax_factor": [0, np.nan, 0]}, "parallax_factor is NaN.*row 1"),
        ({"scan_angle": [1, 2, 3]}, "scan_angle has no unit"),
        ({"transit": [1.5, 2, 3]}, "transit must hold integers"),
        ({"transit": [1, 2, 1]}, "transit repeats.*row 2"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        scans(**options)
