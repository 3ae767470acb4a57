"""Parquet files as a source: whole, cut into slices, and with stars that straddle the cuts."""

import pickle
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from astropy.time import Time

from astrobinary import ScanObservations, VelocityObservations, VisualBinaryObservations
from astrobinary.catalog import _slices, _survey
from astrobinary.catalog._stars import Stars

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")


def measures(names):
    rng = np.random.default_rng(0)
    return {
        "star": list(names),
        "year": 1990.0 + np.arange(len(names)),
        "rho (mas)": rng.uniform(100, 200, len(names)),
        "theta": rng.uniform(0, 360, len(names)),
    }


def names_of(count, rows=4):
    return [f"STF {number}" for number in range(count) for _ in range(rows)]


def write(folder, columns, *cuts, first=0):
    """Files part.0, part.1 and so on, whose row groups take no heed of the stars either."""
    folder.mkdir(exist_ok=True)
    table = pa.table(columns)
    for number, (start, stop) in enumerate(zip((0, *cuts), (*cuts, len(table)), strict=True)):
        path = folder / f"part.{first + number}.parquet"
        pq.write_table(table.slice(start, stop - start), path, row_group_size=3)
    return path


def read(source, **options):
    return list(Stars(source, None, options).stream(()))


def contents(stars):
    """Each star's seed and measures."""
    found = {}
    for star in stars:
        assert (star.error, star.identity.name in found) == ("", False)
        table = pickle.loads(star.observations)
        found[star.identity.name] = star.seed(0), table["epoch"].jd.tolist(), str(table)
    return found


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(_survey, "SLICE_STARS", 2)


@pytest.mark.parametrize(
    "names",
    [
        names_of(5),
        [1, 1, 1, 2, 2, 3, 3, 3, 3, 4, 5, 5],
        ["STF 1", None, "", "STF 2", "STF2", '"', "STF 3", None, None, None, "STF 4"],
        ["STF 1", "STF 2", "STF 3", "STF 1", "STF 4", "STF 5", "STF 6", "STF 5"],
    ],
    ids=["grouped", "numbered", "continued", "ungrouped"],
)
def test_slices_hold_the_stars_of_the_whole_table(tmp_path, names):
    path = write(tmp_path, measures(names))
    Table(measures(["" if name is None else name for name in names])).write(tmp_path / "all.csv")
    assert len(list(Stars(path, None, {}).items(()))) > 1
    assert contents(read(path)) == contents(read(tmp_path / "all.csv"))


@pytest.mark.parametrize("names", [names_of(4), np.repeat([1, 2, 3, 4], 4)])
def test_star_that_straddles_files_is_fitted_whole(tmp_path, names):
    """The second star is in three files, and part.10 is listed before part.8."""
    write(tmp_path / "cut", measures(names), 5, 7, 14, first=8)
    (tmp_path / "cut" / "_SUCCESS").touch()
    whole = contents(read(write(tmp_path / "whole", measures(names))))
    stars = read(tmp_path / "cut")
    assert contents(stars) == contents(read((tmp_path / "cut").glob("*.parquet"))) == whole
    (second,) = (star for star in stars if star.identity.name == list(whole)[1])
    assert second.identity.file == "part.8.parquet"
    assert second.notes == [
        "Its 2 row(s) in part.9.parquet are fitted too.",
        "Its 1 row(s) in part.10.parquet are fitted too.",
    ]
    name = list(whole)[1]
    chosen = [star for star in read(tmp_path / "cut", pair=name) if not star.error]
    assert contents(chosen)[name] == whole[name]


def test_star_scattered_over_files_is_refused(tmp_path):
    write(tmp_path, measures(names_of(3) * 2), 12)
    with pytest.raises(ValueError, match="both hold rows of STF 1.*sort the whole table"):
        read(tmp_path)


@pytest.mark.parametrize("label", ["1", "AB"])
def test_files_that_only_label_a_pair_alike_stay_apart(tmp_path, label):
    write(tmp_path, measures([label] * 8), 4)
    assert [star.identity.file for star in read(tmp_path)] == ["part.0.parquet", "part.1.parquet"]


def test_damaged_file_is_reported_and_so_are_its_neighbours(tmp_path):
    write(tmp_path, measures(names_of(4)), 6, 10)
    damaged = tmp_path / "part.1.parquet"
    damaged.write_bytes(damaged.read_bytes()[:-20])
    stars = read(tmp_path)
    assert stars[2].error.startswith("part.1.parquet: it is not a valid Parquet file")
    doubted = [star.identity.name for star in stars if "may have more rows" in str(star.notes)]
    assert doubted == ["STF 1", "STF 2"]


def test_faults_name_their_remedy(tmp_path, monkeypatch):
    nameless = measures(names_of(1))
    del nameless["star"]
    assert "keep the names in a column" in read(write(tmp_path / "star=A", nameless))[0].error
    path = write(tmp_path, measures(names_of(3, rows=1) * 4))
    stars = Stars(path, None, {})
    ((item, file),) = stars.items(())
    write(tmp_path, measures(names_of(3, rows=1) * 5))
    assert "changed during the run" in next(stars.stars_of(item, file)).error
    monkeypatch.setattr(_slices, "MAX_LINES", 10)
    assert "sort the file by star" in read(path)[0].error
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in read(path)[0].error


def test_slice_is_read_as_its_file_is(tmp_path):
    """The last star alone would be refused, as perhaps in mas."""
    columns = measures(names_of(5))
    columns["rho"] = columns.pop("rho (mas)") / 100
    columns["rho"][16:] = 50
    columns["rho"][13] = -1
    stars = read(write(tmp_path, columns))
    assert [bool(star.error) for star in stars] == [False, False, False, True, False]
    assert stars[3].error.startswith("part.0.parquet, row 13:")


def test_changed_cell_changes_only_its_star(tmp_path):
    columns = measures(names_of(4))
    before = [star.identity for star in read(write(tmp_path, columns))]
    columns["theta"][0] += 1
    after = [star.identity for star in read(write(tmp_path, columns))]
    pairs = list(zip(before, after, strict=True))
    assert [old.key == new.key for old, new in pairs] == [False, True, True, True]
    assert [old.source == new.source for old, new in pairs] == [False, False, True, True]


def test_gaia_rows_with_an_array_a_transit(tmp_path):
    rng, ids = np.random.default_rng(0), [4318465066420528000, 4318465066420528001]
    days = np.sort(rng.uniform(0, 1800, 12))
    columns = {
        "source_id": np.repeat(ids, 6),
        "obs_time_tcb": [[2457000 + day, 2457000.0001 + day] for day in days],
        "centroid_pos_al": [[0.1, None], *[[0.2, 0.3]] * 11],
        "centroid_pos_error_al": [[0.1, 0.1]] * 12,
        "scan_pos_angle": rng.uniform(0, 360, 12),
        "parallax_factor_al": rng.uniform(-0.7, 0.7, 12),
        "used_by_agis_al": [[True, True]] * 11 + [[True, False]],
    }
    write(tmp_path / "cut", columns, 8)
    path = write(tmp_path, columns)
    found = contents(read(tmp_path / "cut"))
    assert found == contents(read(path))
    assert {name: len(star[1]) for name, star in found.items()} == {
        f"Gaia source {number}": 11 for number in ids
    }
    with pytest.warns(UserWarning, match="left out 1 of 12"):
        assert len(ScanObservations.read(path, source=ids[1])) == 11


def test_units_categories_and_gaps(tmp_path):
    schema = pa.schema(
        [
            ("star", pa.dictionary(pa.int8(), pa.string())),
            ("year", pa.float64()),
            pa.field("rv", pa.float32(), metadata={"unit": "km/s"}),
        ]
    )
    columns = {"star": ["A1", "A1", "A1"], "year": [2000.1, 2001.2, 2002.3], "rv": [1.1, None, 3]}
    pq.write_table(pa.table(columns, schema), tmp_path / "rv.parquet")
    with pytest.warns(UserWarning, match="1 of 3 rows are not used"):
        velocities = VelocityObservations.read(tmp_path / "rv.parquet")
    assert velocities["velocity"].to_value(u.km / u.s).tolist() == [1.1, 3]
    assert list(contents(read(tmp_path))) == ["A1"]


def test_file_that_astropy_wrote(tmp_path):
    table = QTable(
        {
            "star": ["A1", "A1", "B2"],
            "epoch": Time([2000.5, 2001.5, 2002.5], format="jyear", scale="tt"),
            "rho": [100, 110, 120] * u.mas,
            "theta": [10, 20, 30] * u.deg,
        }
    )
    table.write(tmp_path / "saved.parquet")
    assert contents(read(tmp_path)) == contents(read(table))
    positions = VisualBinaryObservations.read(tmp_path / "saved.parquet", pair="A1")
    assert u.allclose(positions["separation"], [100, 110] * u.mas)
