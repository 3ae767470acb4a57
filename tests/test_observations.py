import copy
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.table import MaskedColumn, QTable, vstack
from astropy.time import Time
from astropy.utils.masked import Masked
from astropy.utils.metadata import MergeConflictWarning
from numpy.testing import assert_allclose, assert_array_equal

from astrobinary import VisualBinaryObservations
from astrobinary.observations.base import to_dataset

YEARS = [1900.0, 1950.0, 2010.0] * u.yr
RHO = np.array([0.3, 0.5, 0.4])
THETA = np.radians([359.0, 100.0, 215.0])
POINTS = np.column_stack([RHO * np.cos(THETA), RHO * np.sin(THETA)])
PLACE = SkyCoord(80, 40, unit="deg")
STAR = {"name": "X 1", "parallax": 20 * u.mas, "parallax_error": 1 * u.mas, "coord": PLACE}
ELLIPSE = {"error_major": 5 * u.mas, "error_minor": 2 * u.mas, "error_angle": 70 * u.deg}


def polar(epoch=YEARS, **options):
    position = {"separation": RHO * u.arcsec, "position_angle": THETA * u.rad}
    return VisualBinaryObservations.from_polar(epoch, **(position | options))


def offsets(epoch=YEARS, **options):
    position = {"north": POINTS[:, 0] * u.arcsec, "east": POINTS[:, 1] * u.arcsec}
    return VisualBinaryObservations.from_offsets(epoch, **(position | options))


def rotation(angle):
    angle = np.broadcast_to(angle, 3)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).transpose(
        2, 0, 1
    )


def covariance(first, second, correlation=0.0, angle=0.0):
    first, second = np.broadcast_to(first, 3), np.broadcast_to(second, 3)
    cross = correlation * first * second
    matrix = np.array([[first**2, cross], [cross, second**2]]).transpose(2, 0, 1)
    return rotation(angle) @ matrix @ rotation(angle).mT


def on_sky(observations):
    measures = to_dataset(observations).measures
    points = np.einsum("nij,nj->ni", rotation(measures.direction), measures.value)
    return points, covariance(*measures.error.T, angle=measures.direction)


@pytest.mark.parametrize("make", [polar, offsets])
@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({"error": 3 * u.mas}, covariance(0.003, 0.003)),
        ({"error": 6 * u.mas, "weight": [1, 4, 9]}, covariance(*[[0.006, 0.003, 0.002]] * 2)),
        (ELLIPSE, covariance(0.005, 0.002, angle=np.radians(70))),
    ],
)
def test_errors_common_to_both_forms(make, errors, expected):
    points, matrix = on_sky(make(**errors))
    assert_allclose(points, POINTS, atol=1e-15)
    assert_allclose(matrix, expected, atol=1e-18)


@pytest.mark.parametrize("correlation", [0.0, 0.6, -0.999])
def test_correlated_errors(correlation):
    tables = [
        polar(
            separation_error=2 * u.mas, position_angle_error=0.01 * u.rad, correlation=correlation
        ),
        offsets(north_error=2 * u.mas, east_error=7 * u.mas, correlation=correlation),
    ]
    expected = [
        covariance(0.002, 0.01 * RHO, correlation, THETA),
        covariance(0.002, 0.007, correlation),
    ]
    for table, wanted in zip(tables, expected, strict=True):
        points, matrix = on_sky(table)
        assert_allclose(points, POINTS, atol=1e-15)
        assert_allclose(matrix, wanted, atol=1e-18)


def test_unstated_errors_keep_their_weight():
    measures = to_dataset(
        polar(separation_error=Masked([2, 2, 2] * u.mas, mask=[0, 1, 1]), weight=4)
    ).measures
    assert_allclose(measures.error, [[0.001, np.nan], [np.nan] * 2, [np.nan] * 2])
    assert_array_equal(measures.weight, 4)
    assert_array_equal(to_dataset(polar(error=1 * u.mas, weight=4)).measures.weight, 1)


@pytest.mark.parametrize(
    "masked",
    [Masked, lambda data, mask: MaskedColumn(data.value, unit=data.unit, mask=mask), np.ma.array],
)
def test_half_measures(masked):
    measures = to_dataset(
        polar(
            separation=masked([0.3, np.nan, 0.4] * u.arcsec, mask=[False, True, False]),
            position_angle=masked(THETA * u.rad, mask=[True, False, False]),
            position_angle_error=0.01 * u.rad,
            technique=np.ma.array(["S", "Ma", "?"], mask=[0, 0, 1]),
            aperture=50 * u.cm,
        )
    ).measures
    assert_array_equal(measures.row, [1, 2])
    assert_allclose(measures.direction, THETA[1:])
    assert_allclose(measures.value, [[np.nan, 0], [0.4, 0]])
    assert_allclose(measures.error, [[np.nan, np.nan], [np.nan, 0.004]])
    assert_allclose(measures.angle_error, [0.01, np.nan])
    assert_array_equal(measures.technique, ["Ma", ""])
    assert_allclose(measures.aperture, 0.5)


def test_angle_only_row_takes_the_width_of_its_ellipse():
    measures = to_dataset(polar(separation=Masked(RHO * u.arcsec, mask=True), **ELLIPSE)).measures
    across = covariance(0.005, 0.002, angle=np.radians(70) - THETA)[:, 1, 1]
    assert_allclose(measures.error[:, 1] ** 2, across)


def test_epochs_become_tt_and_inputs_are_copied():
    time, separation = Time([55000.0, 55100.0, 55200.0], format="mjd", scale="tt"), RHO * u.arcsec
    table = polar(time, separation=separation)
    time[0], separation[0] = time[1], 9 * u.arcsec
    assert_allclose(
        to_dataset(table).measures.time[0], 2000 + (55000 - 51544.5) / 365.25, rtol=1e-15
    )
    assert table["separation"][0] == 0.3 * u.arcsec
    assert polar(Time(["2001-01-01"] * 3, scale="tai"))["epoch"].scale == "tt"


def through_ecsv(table, folder):
    QTable(table).write(folder / "table.ecsv")
    return VisualBinaryObservations(QTable.read(folder / "table.ecsv"))


def resorted(table, _):
    table.sort("epoch", reverse=True)
    return table[::-1]


@pytest.mark.parametrize(
    "change",
    [
        lambda table, _: table[:],
        lambda table, _: table[np.ones(3, dtype=bool)],
        lambda table, _: table[table.colnames],
        lambda table, _: vstack([table[:1], table[1:]]),
        lambda table, _: pickle.loads(pickle.dumps(table)),
        lambda table, _: copy.deepcopy(table),
        lambda table, _: table.group_by("technique").groups[0],
        resorted,
        through_ecsv,
    ],
)
def test_survives_table_operations(change, tmp_path):
    def make():
        return polar(error=2 * u.mas, technique="S", equinox="date", **STAR)

    table = change(make(), tmp_path)
    assert type(table) is VisualBinaryObservations
    assert (table.name, table.parallax, table.parallax_error) == ("X 1", 20 * u.mas, 1 * u.mas)
    assert table.coord.separation(PLACE) < 1e-9 * u.arcsec
    assert table.meta["precessed_from"] == "date"
    assert_allclose(on_sky(table)[0], on_sky(make())[0], atol=1e-15)


def test_attributes_of_a_slice_are_its_own():
    table = polar(**STAR)
    part = table[:2]
    part.name, part.parallax = None, 0.5 * u.arcsec
    assert (part.name, table.name, table.parallax) == (None, "X 1", 20 * u.mas)


def test_incomplete_selection_is_a_plain_table():
    table = polar()
    assert type(table["epoch", "separation"]) is QTable
    del table["separation"]
    with pytest.raises(ValueError, match="needs the columns"):
        table.validate()


def test_stacking_mixes_forms_by_row():
    first, second = polar(error=1 * u.mas), offsets(name="X 1", **ELLIPSE)
    both = vstack([first, second])
    assert both.name == "X 1"
    for part, alone in ((both[:3], first), (both[3:], second)):
        assert_allclose(on_sky(part)[1], on_sky(alone)[1])
    assert len(to_dataset(both).measures) == 6


@pytest.mark.parametrize(
    "other", [{"name": "X 2"}, {"parallax": 9 * u.mas}, {"coord": SkyCoord(1, 2, unit="deg")}]
)
def test_stacking_different_stars_warns(other):
    with pytest.warns(MergeConflictWarning, match=next(iter(other))):
        vstack([polar(**STAR), polar(**other)])


@pytest.mark.parametrize(("ra", "dec"), [(80, 40), (250, -30), (38, 89.2), (200, -86)])
def test_precession_agrees_with_astropy_frames(ra, dec):
    place = SkyCoord(ra, dec, unit="deg")
    table = polar(coord=place, equinox="date")
    for year, angle, found in zip(YEARS, THETA * u.rad, table["position_angle"], strict=True):
        primary = place.transform_to(FK5(equinox=Time(year.value, format="jyear", scale="tt")))
        secondary = primary.directional_offset_by(angle, 1 * u.arcsec)
        assert abs((place.position_angle(secondary.icrs) - found).wrap_at("180d")) < 0.01 * u.deg


@pytest.mark.parametrize(
    "errors", [ELLIPSE, {"north_error": 2 * u.mas, "east_error": 5 * u.mas, "correlation": 0.3}]
)
def test_precession_turns_offsets_and_their_errors(errors):
    turn = rotation(polar(coord=PLACE, equinox=1900 * u.yr)["position_angle"][1].value - THETA[1])
    points, matrix = on_sky(offsets(coord=PLACE, equinox=1900 * u.yr, **errors))
    assert_allclose(points, POINTS @ turn[0].T)
    assert_allclose(matrix, turn @ on_sky(offsets(**errors))[1] @ turn.mT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": [1, 0, 1] * u.mas}, "error must be positive.*row 1"),
        ({"error": [1, 1, np.nan] * u.mas}, "error is NaN or infinite in row 2"),
        ({"position_angle": [np.inf, 1, 1] * u.deg}, "position_angle is NaN.*row 0"),
        ({"separation": [1, -1, -1] * u.mas}, r"separation must.*row 1 \(and 1 more\)"),
        ({"weight": [1, 1, 0]}, "weight must be positive.*row 2"),
        ({"error": [1, 2] * u.mas}, "error has shape .2,. but there are 3"),
        ({"error": 1 * u.mas, "separation_error": 1 * u.mas}, "keep one form"),
        ({"error_major": 1 * u.mas}, "ellipse is incomplete"),
        (ELLIPSE | {"error_minor": 9 * u.mas}, "error_minor exceeds"),
        ({"error": 1 * u.mas, "correlation": 0.5}, "correlation lacks"),
        ({"correlation": 1.0}, "not between -1 and 1"),
        ({"parallax": -1 * u.mas}, "parallax must be positive"),
        ({"parallax_error": -1 * u.mas}, "parallax_error cannot be negative"),
        ({"equinox": "date"}, "give coord"),
        ({"equinox": 1950, "coord": PLACE}, "equinox must be"),
        ({"epoch": [2000, np.nan, 2001] * u.yr}, "epoch is missing.*row 1"),
        (
            {"epoch": Time(np.ma.array([2e3] * 3, mask=[0, 0, 1]), format="jyear")},
            "epoch is missing.*row 2",
        ),
        (
            {
                "separation": Masked(1 * u.mas, mask=True),
                "position_angle": Masked(1 * u.deg, mask=True),
            },
            "no position in row 0",
        ),
    ],
)
def test_bad_values(options, message):
    with pytest.raises(ValueError, match=message):
        polar(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"separation": RHO},
        {"separation": MaskedColumn(RHO)},
        {"position_angle": RHO * u.m},
        {"error": 0.1},
        {"weight": 1 * u.mas},
        {"parallax": 20},
        {"epoch": [2000, 2001, 2002]},
    ],
)
def test_bad_units(options):
    with pytest.raises((u.UnitsError, u.UnitTypeError), match=next(iter(options))):
        polar(**options)


def test_later_edits_are_checked():
    table = offsets(error=1 * u.mas)
    table["error"][1] = np.nan
    with pytest.raises(ValueError, match="row 1"):
        to_dataset(table)
