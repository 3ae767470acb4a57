"""Real Hipparcos intermediate data, against the catalogues' own solutions."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from astrobinary import ScanObservations
from astrobinary.cli import main
from astrobinary.exceptions import DataWarning
from astrobinary.observations.base import to_dataset

NAMES = "parallax", "pm_ra", "pm_dec"


def read(data, name, **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return ScanObservations.read(data / "hipparcos" / name, **options)


def catalogue_row(data, name, star):
    lines = (data / "hipparcos" / "2007" / name).read_text().splitlines()
    return next(np.array(line.split(), float) for line in lines if line.split()[0] == str(star))


def published(data, name):
    """The parallax and the proper motion, and their errors where the files have them."""
    lines = (data / "hipparcos" / name).read_text().splitlines()
    if name.startswith("1997"):
        return [float(line.split()[2]) for line in lines[4:7]], None
    if name.startswith("2014"):
        row = np.array(lines[10].split()[1:11], float)
        return row[2:5], row[7:10]
    row = catalogue_row(data, "truncated_hip2dvd_Main_Cat.d", lines[0].split()[0])
    return row[6:9], row[11:14]


@pytest.mark.parametrize(
    "name",
    [
        *("1997/003850.txt", "1997/027321.txt", "2007/HIP027321.d"),
        *("2014/H003850.d", "2014/H027321.d", "2014/H027989.d"),
    ],
)
def test_single_stars(data, fit, name):
    options = {"solution": data / "hipparcos" / "2007"} if name.startswith("2007") else {}
    posterior = fit(read(data, name, **options))
    assert posterior.diagnostics.orbit_detected is False
    values, errors = published(data, name)
    found = [posterior.estimate(each) for each in NAMES]
    errors = [each.std.value for each in found] if errors is None else errors
    for estimate, value, error in zip(found, values, errors, strict=True):
        assert abs(estimate.median.value - value) < error / 2


def test_the_dvd_without_its_solution(data, fit):
    dvd, later = read(data, "2007/HIP003850.d"), read(data, "2014/H003850.d")
    # The row that is identified as rejected is the one that the Java tool marks.
    assert sorted(dvd["transit"]) == sorted(later["transit"])
    posterior = fit(dvd)
    assert posterior.diagnostics.orbit_detected is False
    assert "offsets from the catalogue's solution" in str(posterior)
    for name, error in zip(NAMES, published(data, "2014/H003850.d")[1], strict=True):
        assert abs(posterior.estimate(name).median.value) < error / 2


@pytest.mark.parametrize(
    ("star", "parameters"), [(70, 5), (3850, 5), (9631, 7), (16468, 9), (27321, 5)]
)
def test_the_rows_that_are_kept_give_the_dvds_goodness_of_fit(data, star, parameters):
    name = f"2007/HIP{star:06}.d"
    scans = read(data, name)
    chi2, dof = ((scans["position"] / scans["error"]) ** 2).sum().value, len(scans) - parameters
    goodness = np.sqrt(4.5 * dof) * (np.cbrt(chi2 / dof) + 2 / (9 * dof) - 1)
    stated = float((data / "hipparcos" / name).read_text().split()[6])
    assert goodness == pytest.approx(stated, abs=0.05)


def accelerated(scans, parameters):
    """The terms of a catalogue's accelerated solution in mas, and their covariance."""
    measures = to_dataset(scans).measures
    t, along = measures.time[:, None] - 1991.25, measures.nuisance[:, :2]
    design = np.hstack(
        [measures.nuisance, along * (t**2 - 0.81) / 2, along * (t**3 - 1.69 * t) / 6]
    )
    design = design[:, :parameters] / (1e3 * measures.error[:, :1])
    terms = np.linalg.lstsq(design, measures.value[:, 0] / measures.error[:, 0])[0]
    return terms, np.linalg.inv(design.T @ design)


@pytest.mark.parametrize(("star", "name", "n"), [(9631, "SevenP", 7), (16468, "NineP", 9)])
def test_the_dvds_accelerations_are_put_back(data, star, name, n):
    scans = read(data, f"2007/HIP{star:06}.d", solution=data / "hipparcos" / "2007")
    terms, covariance = accelerated(scans, n)
    assert_allclose(terms[5:], catalogue_row(data, f"{name}_Cat.d", star)[2 : n - 3], atol=0.05)
    # The errors of the position and the proper motion depend on the convention of those terms.
    errors = catalogue_row(data, "truncated_hip2dvd_Main_Cat.d", star)[[9, 10, 12, 13, 11]]
    ratios = np.sqrt(np.diag(covariance))[:5] / errors
    assert_allclose(ratios, ratios.mean(), rtol=0.02)


@pytest.mark.parametrize(("name", "parameters"), [("1997/46871.txt", 7), ("1997/5310.txt", 9)])
def test_accelerating_stars(data, fit, name, parameters):
    scans = read(data, name)
    terms, covariance = accelerated(scans, parameters)
    offsets = terms[[4, 2, 3]] - published(data, name)[0]
    assert (np.abs(offsets) < np.sqrt(np.diag(covariance))[[4, 2, 3]] / 2).all()
    found = fit(scans).diagnostics
    assert found.orbit_detected
    assert "acceleration-only" in found.warning_codes


def test_hip_1349(data, fit):
    posterior = fit(read(data, "1997/HIP1349.iad.txt"))
    assert posterior.diagnostics.orbit_detected
    assert posterior.diagnostics.warning_codes == []
    orbit = {
        "period": 411.4 * u.day,
        "eccentricity": 0.567,
        "semimajor_axis": 20.5 * u.mas,
        "inclination": 77.5 * u.deg,
        "parallax": 43.45 * u.mas,
    }
    for name, value in orbit.items():
        estimate = posterior.estimate(name)
        assert abs(estimate.median - value) < 3 * estimate.std, name
    assert posterior.estimate("period").std < 10 * u.day


def test_batch(data, tmp_path, fits_made):
    names = "1997/027321.txt", "2007/HIP003850.d", "2014/H027989.d"
    files = [str(data / "hipparcos" / name) for name in names]
    assert main(["batch", *files, "-o", str(tmp_path / "stars.ecsv")]) == 0
    table = Table.read(tmp_path / "stars.ecsv")
    assert list(table["name"]) == ["HIP 27321", "HIP 3850", "HIP 27989"]
    assert not table["orbit_detected"].any()
    assert "only offsets" in table["warnings"][1]


def test_batch_of_the_dvd(data, tmp_path, fits_made):
    folder, output = data / "hipparcos" / "2007", tmp_path / "out.ecsv"
    command = ["batch", str(folder / "HIP027321.d"), "-o", str(output)]
    assert main(command) == 0
    (row,) = Table.read(output)
    assert row["parallax"] is row["pm_ra"] is np.ma.masked
    assert main([*command, "--solution", str(folder)]) == 0
    (row,) = Table.read(output)
    assert row["parallax"] == pytest.approx(51.44, abs=0.05)
    assert len(fits_made) == 2
