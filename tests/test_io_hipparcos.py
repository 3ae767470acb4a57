"""Hipparcos intermediate data, on simulated files of each edition."""

import warnings
from io import StringIO

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astrobinary import Priors, ScanObservations, VisualBinaryObservations, simulate
from astrobinary.cli import main
from astrobinary.exceptions import DataWarning

HIP = 120999
MOTION = {"parallax": 40 * u.mas, "pm_ra": 300 * u.mas / u.yr, "pm_dec": -120 * u.mas / u.yr}
# Offsets, parallax, proper motion, acceleration and its rate.
TERMS = np.array([0, 0, 40, 300, -120, 9, -6, 14, 21])


class Star:
    """Thirty orbits of three scans, with residuals from a solution of so many ``parameters``."""

    def __init__(self, parameters=5, rejected=(), orbit=None):
        rng = np.random.default_rng(0)
        self.parameters, self.orbit = parameters, np.repeat(np.arange(100, 2500, 80), 3)
        t = self.time = np.repeat(np.sort(rng.uniform(-1.3, 1.9, 30)), 3).round(3)
        angle = np.repeat(rng.uniform(0, 2 * np.pi, 30), 3) + rng.normal(0, 0.002, 90)
        self.east, self.north = along = np.array([np.sin(angle), np.cos(angle)])
        self.factor = (0.7 * np.sin(2 * np.pi * t + angle)).round(3)
        powers = t, (t**2 - 0.81) / 2, (t**3 - 1.69 * t) / 6
        design = np.vstack([along, self.factor, *(along * p for p in powers)])[:parameters].T
        self.error, self.used = rng.uniform(1, 3, 90).round(2), ~np.isin(range(90), rejected)
        noise = np.where(self.used, rng.normal(0, self.error), 5 * self.error)
        if orbit is not None:
            place = orbit.ephemeris((1991.25 + t) * u.yr)
            noise += (place["east"] * self.east + place["north"] * self.north).to_value(u.mas)
        weight = self.used / self.error
        self.residual = (
            noise - design @ np.linalg.lstsq(design * weight[:, None], noise * weight)[0]
        )
        self.position = self.residual + design @ TERMS[:parameters]

    def rows(self, error, scans=range(90)):
        return [
            f"{self.orbit[k]} {self.time[k]:.3f} {self.factor[k]:.3f} {self.east[k]:.4f} "
            f"{self.north[k]:.4f} {self.residual[min(j, 89)]:.2f} {error[min(j, 89)]:.2f}"
            for j, k in enumerate(scans)
        ]

    def dvd(self):
        percent = 100 * (~self.used).sum() // 90
        header = f"{HIP} 7 90 1 {self.parameters} 0 -0.31 {percent}"
        return "\n".join([header, *self.rows(self.error)])

    def java_tool(self, kind=None, repeated=()):
        extra = [*TERMS[5 : self.parameters], *["---"] * (9 - self.parameters)]
        header = [
            "# HIP MCE NRES NC isol_n SCE F2 F1",
            f"# {HIP} 7 {90 + len(repeated)} 1 {kind or self.parameters} 0 -0.31 0",
            "# Hp B-V VarAnn NOB NR",
            f"# 7.1 0.6 0 90 {(~self.used).sum()}",
            "# RAdeg DEdeg Plx pm_RA pm_DE dpmRA dpmDE ddpmRA ddpmDE",
            f"# 30.5 -12.25 40.00 300.00 -120.00 {' '.join(map(str, extra))}",
            "# IORB EPOCH PARF CPSI SPSI RES SRES",
        ]
        error = np.where(self.used, self.error, -self.error)
        return "\n".join(header + self.rows(error, sorted([*range(90), *repeated])))

    def original(self, kind="5", star=HIP):
        """The first two scans of each orbit stand for the two consortia."""
        values = star, 7.1, 30.5, -12.25, 40, 300, -120, kind, 60
        lines = [f"IH{k}   : {value}   Some words" for k, value in enumerate(values, 1)]
        for k in np.flatnonzero(np.arange(90) % 3 < 2):
            along = np.array([self.east[k], self.north[k]])
            slopes = "|".join(f"{x:7.4f}" for x in (*along, self.factor[k], *along * self.time[k]))
            who = ("FN" if self.used[k] else "fn")[k % 3]
            lines.append(
                f"{self.orbit[k]}|{who}|{slopes}|{self.residual[k]:.2f}|{self.error[k]:.2f}|0.600"
            )
        return "\n".join(lines)


def read(text, **options):
    with warnings.catch_warnings(record=True, action="always") as heard:
        scans = ScanObservations.read(StringIO(text), **options)
    assert all(each.category is DataWarning for each in heard)
    return scans, " ".join(str(each.message) for each in heard)


def assert_positions(scans, expected, atol=0.06):
    """Four decimals of a time or a cosine leave 0.05 mas of a motion of 600."""
    assert_allclose(scans["position"].to_value(u.mas), expected, atol=atol)


@pytest.fixture
def catalogues(tmp_path):
    folder = tmp_path / "catalogues"
    folder.mkdir()
    rows = {
        "Main": f"9 0 1 {np.radians(30.5)} {np.radians(-12.25)} 40.00 300.00 -120.00" + " 0.5" * 32,
        "SevenP": "4.20 9.00 -6.00" + " 0.5" * 15,
        "NineP": "4.20 9.00 -6.00 14.00 21.00" + " 0.5" * 34,
    }
    for name, row in rows.items():
        (folder / f"{name}_Cat.d").write_text(
            f"{HIP // 10} {row.replace('9.00', '1.00')}\n{HIP} {row}\n"
        )
    return folder


@pytest.mark.parametrize("page", ["{}", "<html><body><pre>\n<b>Field</b>\n{}</pre>\n</body>"])
def test_the_original_edition(page):
    star = Star(rejected=[3])
    scans, said = read(page.format(star.original()))
    assert_positions(scans, star.position[star.used & (np.arange(90) % 3 < 2)])
    assert (scans.name, scans.reference_epoch) == (f"HIP {HIP}", 1991.25 * u.yr)
    assert (scans.coord.dec.deg, scans.meta["mission"]) == (-12.25, "hipparcos")
    assert set(scans["correlation"]) == {0.6}
    assert len(set(scans["transit"])) == 30
    assert "1 of 60 rows are not used" in said


def test_a_perspective_that_the_catalogue_took_out_is_put_back():
    scans, said = read(Star().original(star=87937))
    assert scans.radial_velocity == -111 * u.km / u.s
    assert "put back" in said
    plain = read(Star().original())[0]
    time = plain["epoch"].jyear - 1991.25
    rate = (111 * u.km / u.s / u.au).to_value(1 / u.yr) * (40 * u.mas).to_value(u.rad)
    motion = plain["position"].value - Star().residual[np.arange(90) % 3 < 2]
    assert_allclose((scans["position"] - plain["position"]).value, rate * time * motion, atol=1e-6)


@pytest.mark.parametrize("parameters", [5, 7, 9])
def test_the_later_editions(parameters, catalogues):
    star = Star(parameters, rejected=[8, 40, 41])
    for scans, _ in read(star.java_tool()), read(star.dvd(), solution=catalogues):
        assert_positions(scans, star.position[star.used])
        assert [row["reason"] for row in scans.meta["unused"]] == ["rejected by the catalogue"] * 3
        assert scans.coord.ra.deg == pytest.approx(30.5)
        assert not scans.meta.keys() & {"offsets_only", "acceleration_removed"}


def test_a_solution_as_numbers():
    scans, said = read(Star().dvd(), solution=MOTION)
    assert_positions(scans, Star().position)
    assert not said


def test_what_a_dvd_file_lacks_is_said(catalogues):
    scans, said = read(Star().dvd())
    assert scans.meta["offsets_only"] is True
    assert "only offsets" in said
    scans, said = read(Star(7).dvd(), solution=catalogues / "Main_Cat.d")
    assert scans.meta["acceleration_removed"] is True
    assert "SevenP_Cat.d" in said


def test_rejected_rows_that_cannot_be_identified():
    star = Star(rejected=[8, 40])
    star.residual += 2 * star.east
    scans, said = read(star.dvd())
    assert "may be damaged" in said
    assert {row["reason"] for row in scans.meta["unused"]} == {"probably rejected by the catalogue"}


@pytest.mark.parametrize("repeated", [[0], [89], [20, 20], [5, 44, 70]])
def test_surplus_scans_are_found(repeated):
    star = Star(rejected=[60])
    scans, said = read(star.java_tool(repeated=repeated))
    assert "moved back" in said
    assert len(scans.meta["unused"]) == len(repeated) + 1
    assert_allclose(scans["epoch"].jyear - 1991.25, star.time[star.used], atol=1e-9)
    assert_allclose(scans["error"].value, star.error[star.used])


def test_too_many_surplus_scans_are_named():
    assert "could not be repaired" in read(Star().java_tool(repeated=range(0, 90, 9)))[1]


@pytest.mark.parametrize(
    ("original", "later", "words"),
    [
        ("C", "15", "resolved double"),
        ("V", "3", "brightness varies"),
        ("X", "1", "stochastic"),
        ("-", "0", "no solution"),
        ("Q", "4", "not known"),
    ],
)
def test_solutions_that_are_no_simple_photocentre(original, later, words):
    assert words in read(Star().original(original))[1]
    assert words in read(Star().java_tool(later))[1]


def test_a_file_that_was_cut_short():
    assert "announces 90 rows, and it has 89" in read(Star().java_tool().rpartition("\n")[0])[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (Star().dvd() + "\n2600 1.9 0.3", {}, "line 92: a row needs"),
        (Star().dvd() + "\n2600 1.9 0.3 0.9 0.9 1 1", {}, "line 92: .* no unit vector"),
        (Star().java_tool() + "\n2600 1.9 0.3 0.6 0.8 1 0", {}, "line 98: error must be positive"),
        (Star().original().replace("IH5", "XX"), {}, "lacks IH5"),
        (Star().original() + "\n" + Star().original(), {}, "several stars"),
        (Star().java_tool(), {"solution": MOTION}, "solution.* does not apply"),
        (Star().dvd(), {"solution": {"parallax": 1 * u.mas}}, "lacks pm_ra, pm_dec"),
        (Star().dvd(), {"solution": MOTION | {"plx": 1}}, "no term 'plx'"),
        (Star().dvd(), {"solution": 3}, "must be the paths"),
        (Star().dvd(), {"radial_velocity": 5 * u.km / u.s}, "read them with solution="),
        ("1 2 3", {"format": "hipparcos"}, "no edition"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_faults(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_star_that_the_catalogue_lacks(catalogues):
    with pytest.raises(ValueError, match="give the whole Main_Cat"):
        read(Star(7).dvd(), solution=catalogues / "SevenP_Cat.d")


def test_the_reader_of_positions_names_the_right_one():
    with pytest.raises(ValueError, match=r"ScanObservations\.read"):
        VisualBinaryObservations.read(StringIO(Star().dvd()))


BINARY = simulate.model_binary(period=0.7 * u.yr, semimajor_axis=15 * u.mas)


def test_an_offset_parallax_gives_no_mass(fit):
    scans = read(Star(orbit=BINARY).dvd())[0]
    posterior = fit(scans, priors=Priors(period=[0.5, 0.9] * u.yr))
    assert "offsets from the catalogue's solution" in str(posterior)
    assert "mass_function" not in posterior.summary()["name"]
    with pytest.raises(ValueError, match="only an offset"):
        posterior.mass_function()
    posterior.observations.parallax = 40 * u.mas
    mass = posterior.mass_function()
    assert abs(mass.median.value - (15 / 40) ** 3 / 0.7**2) < 3 * mass.std.value


@pytest.mark.slow
def test_the_command(tmp_path, catalogues, capsys):
    path = tmp_path / "star.d"
    path.write_text(Star(orbit=BINARY).dvd())
    command = ["fit", str(path), "--period", "0.5", "0.9"]
    files = [word for each in catalogues.iterdir() for word in ("--solution", str(each))]
    for options, has_mass in (
        (["--plot", str(tmp_path / "star.png")], False),
        (["--parallax", "40"], True),
        (files, True),
    ):
        assert main(command + options) == 0
        printed = capsys.readouterr().out
        assert ("  mass function" in printed) == has_mass
        assert ("are offsets" in printed) == (options is not files)
