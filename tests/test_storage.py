"""Saved posteriors that were changed, and the migration of old ones."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, vstack
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

from astrobinary import OrbitPosterior, VisualBinaryObservations
from astrobinary.observations.base import to_dataset
from astrobinary.posterior.concerns import TITLES
from astrobinary.posterior.storage import format1

FORMAT1 = Path(__file__).parent / "format1"


def set_cell(name, value):
    def edit(table):
        table[name][3] = value

    return edit


def set_unit(name, unit):
    def edit(table):
        table[name] = table[name].value * unit

    return edit


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (set_unit("period", u.d), "unit of period is d, where it was yr"),
        (set_unit("A", 1), "unit of A is missing"),
        (set_unit("eccentricity", u.percent), "unit of eccentricity is %"),
        (set_cell("period", -3 * u.yr), "period is -3.0 yr in draw 3"),
        (set_cell("eccentricity", 1.2), "eccentricity is 1.2 in draw 3"),
        (set_cell("node", np.nan * u.deg), "node is nan"),
        (set_cell("semimajor_axis", 7 * u.arcsec), "not that of A, B, F and G"),
        (lambda table: table.remove_row(3), "99 draws of 100"),
        (lambda table: table.remove_column("node"), "lacks the column node"),
    ],
)
def test_edited_draws_are_refused(tmp_path, resaved, edit, message):
    source, path = FORMAT1 / "modes.ecsv", tmp_path / "edited.ecsv"
    if resaved:
        OrbitPosterior.read(source).write(source := tmp_path / "new.ecsv")
    table = QTable.read(source)
    edit(table)
    table.write(path)
    with pytest.raises(ValueError, match=f"edited.ecsv is damaged, or was edited: .*{message}"):
        OrbitPosterior.read(path)


@pytest.mark.parametrize("name", ["partial.fits", "modes.ecsv", "grid.ecsv", "scans.fits"])
def test_format_1_survives_saving_again(tmp_path, name):
    old = OrbitPosterior.read(FORMAT1 / name)
    old.write(tmp_path / name)
    new = OrbitPosterior.read(tmp_path / name)
    assert str(new) == str(old)
    assert new.diagnostics == old.diagnostics
    assert new.residuals().pformat() == old.residuals().pformat()


def test_warnings_of_format_1_get_their_codes():
    codes = OrbitPosterior.read(FORMAT1 / "modes.ecsv").diagnostics.warning_codes
    assert codes == ["shortest-period", "modes", "prior-decides"]
    assert set(format1._CODES.values()) <= set(TITLES)


def test_error_axes_of_format_1_in_every_form():
    epoch = [2000, 2001] * u.yr
    polar = {
        "separation": Masked([0.3, 0.4] * u.arcsec, mask=[False, True]),
        "position_angle": [40, 200] * u.deg,
    }
    offsets = {"north": [0.1, -0.2] * u.arcsec, "east": [300, 100] * u.mas}
    ellipse = {"error_major": 5 * u.mas, "error_minor": 2 * u.mas, "error_angle": 70 * u.deg}
    in_polar = {"separation_error": 3 * u.mas, "position_angle_error": 1 * u.deg}
    in_offsets = {"north_error": 3 * u.mas, "east_error": 6 * u.mas}
    for make, place, errors in [
        (VisualBinaryObservations.from_polar, polar, in_polar),
        (VisualBinaryObservations.from_offsets, offsets, in_offsets),
    ]:
        forms = [{}, {"error": 1 * u.mas}, ellipse, errors, errors | {"correlation": -0.4}]
        table = vstack([make(epoch, **place, **form) for form in forms])
        assert_allclose(format1._first_axis(table), to_dataset(table).measures.direction)
