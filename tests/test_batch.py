"""``fit_catalog`` and ``astrobinary batch``, on simulated stars."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table, vstack

from astrobinary import BayesianOrbitFitter, DataWarning, Priors, fit_catalog, simulate
from astrobinary.catalog import _processes, _run
from astrobinary.cli import main

# A small grid, since these tests are about the book-keeping.
FITTER = BayesianOrbitFitter(priors=Priors(period=[50, 200] * u.yr), grid=(40, 20, 40))
OPTIONS = ["--period", "50", "200", "--grid", "40", "20", "40"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def star(number):
    orbit = simulate.model_binary(period=(80 + number) * u.yr)
    observations = simulate.campaign(0.95, orbit=orbit, rng=number)
    observations.name = f"STF {number}"
    return observations


def long_table(count):
    parts = []
    for observations in map(star, range(count)):
        parts.append(Table({name: observations[name] for name in ("north", "east", "error")}))
        parts[-1]["star"], parts[-1]["year"] = observations.name, observations["epoch"].jyear
    return vstack(parts)


def records(journal):
    return [json.loads(line) for line in journal.read_bytes().split(b"\n")[1:-1]]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder, its parallaxes and its results."""
    folder = tmp_path_factory.mktemp("stars")
    (folder / "more").mkdir()
    long_table(4).write(folder / "long.ecsv")
    star(4).write(folder / "more" / "one.ecsv")
    simulate.campaign(0.1, measures=2).write(folder / "=few.ecsv")
    (folder / "#notes.txt").write_text('Nothing "here", ω.\n', encoding="utf-8")
    (folder / "parallaxes.csv").write_text(
        "Name,Plx (mas),e_Plx\nstf0AB,50,1\nSTF  1,-2,1\nSTF 2,40,\nSTF 4,10,1\nSTF 4,20,1\n"
    )
    return folder, resume(folder, workers=2)


def resume(folder, **options):
    given = {"fitter": FITTER, "parallaxes": folder / "parallaxes.csv"} | options
    return fit_catalog(folder, output=folder / "out.ecsv", **given)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


@pytest.fixture
def fits_made(monkeypatch):
    """Fit in this process, which spares the start of a worker, and list the seeds."""
    seeds = []

    def fit(self, task):
        seeds.append(task.seed)
        return _processes.fit_star(task)

    def fit_in_turn(self, task, done):
        done(lambda: fit(self, task))

    monkeypatch.setattr(_run.LocalCores, "submit", fit_in_turn)
    return seeds


def test_rows_hold_the_orbits_and_the_errors(finished):
    table = finished[1]
    assert list(table["file"]) == ["#notes.txt", "=few.ecsv", *["long.ecsv"] * 4, "more/one.ecsv"]
    assert [bool(error) for error in table["error"]] == [True] * 2 + [False] * 5
    assert list(table["period"].mask) == [True] * 2 + [False] * 5
    assert u.allclose(table["period"][2:].unmasked, (80 + np.arange(5)) * u.yr, rtol=0.06)
    row, observations = table[2], star(0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        alone = FITTER.fit(observations, rng=int(row["seed"]))
    assert row["warnings"] == " | ".join(str(warning.message) for warning in caught)
    assert u.allclose(row["total_mass"].unmasked, alone.total_mass(50 * u.mas, 1 * u.mas).median)
    assert u.allclose(row["node_upper"].unmasked, alone.estimate("node").upper)


def test_parallaxes_are_joined_or_reported(finished):
    table = finished[1][2:]
    assert table["parallax"].filled(0 * u.mas).value.tolist() == [50, 0, 40, 0, 0]
    assert list(table["total_mass"].mask) == [False, True, False, True, True]
    notes = ["not a positive", "taken as exact", "does not list", "2 different entries"]
    for row, note in zip(table[1:], notes, strict=True):
        assert note in row["warnings"]


def test_result_is_the_same_in_any_order_and_form(finished, tmp_path, fits_made):
    stars = [star(2), star(0)]
    parallaxes = QTable({"star": ["STF 0", "STF 2"], "parallax": [50, 40] * u.mas})
    table = fit_catalog(iter(stars), fitter=FITTER, parallaxes=parallaxes)
    assert stars[0].parallax is None
    for name in ("seed", "period", "node_lower"):
        assert np.all(table[name] == finished[1][name][[4, 2]])
    other = fit_catalog(long_table(1), fitter=FITTER, rng=1)
    assert other["seed"][0] != table["seed"][1]


@pytest.mark.parametrize("suffix", [".ecsv", ".fits", ".csv"])
def test_each_format_holds_the_table(finished, tmp_path, fits_made, suffix):
    (folder, table), output = finished, tmp_path / f"out{suffix}"
    shutil.copy(folder / "out.ecsv.journal", f"{output}.journal")
    sources = [folder / name for name in ("#notes.txt", "=few.ecsv", "long.ecsv")]
    with pytest.warns(UserWarning, match="not in this input|2 of 6 stars failed") as caught:
        result = fit_catalog(
            sources, fitter=FITTER, parallaxes=folder / "parallaxes.csv", output=output, load=False
        )
    assert (result, fits_made, len(caught)) == (None, [], 2)
    back = Table.read(output)
    mass = back["total_mass (solMass)" if suffix == ".csv" else "total_mass"]
    assert mass.tolist() == Table(table)["total_mass"][:6].tolist()
    assert suffix == ".csv" or mass.unit == u.solMass
    assert back["measures"].tolist() == [None] * 2 + [15] * 4
    assert back["file"][1].startswith("=") == (suffix != ".csv")
    assert "does not list" in back["warnings"][5]


def test_resume_refits_only_a_torn_line(finished, fits_made):
    folder = finished[0]
    journal, before = folder / "out.ecsv.journal", (folder / "out.ecsv").read_bytes()
    whole = journal.read_bytes()
    resume(folder)
    assert (fits_made, journal.read_bytes()) == ([], whole)
    journal.write_bytes(whole[:-40])
    resume(folder)
    assert (len(fits_made), journal.read_bytes()) == (1, whole)
    assert (folder / "out.ecsv").read_bytes() == before


def test_changed_input_and_damage_are_noticed(copy, fits_made):
    (copy / "#notes.txt").unlink()
    journal = copy / "out.ecsv.journal"
    journal.write_text(journal.read_text().replace('"name":"#notes"', "\0"))
    changed = star(4)
    changed["north"][3] += 1 * u.mas
    changed.write(copy / "more" / "one.ecsv", overwrite=True)
    with pytest.warns(DataWarning, match="1 damaged line|input of 1 star.* changed") as caught:
        assert len(resume(copy)) == 6
    assert (len(caught), len(fits_made)) == (2, 1)


def test_other_settings_are_refused(copy, fits_made):
    journal = copy / "out.ecsv.journal"
    before = journal.read_text()
    with pytest.raises(ValueError, match="seed was 0, now 1"):
        resume(copy, rng=1)
    with pytest.raises(ValueError, match=r"grid was \[40, 20, 40\], now None"):
        resume(copy, fitter=None)
    assert journal.read_text() == before
    journal.write_text(before.replace('"format_version":1', '"format_version":2'))
    with pytest.raises(ValueError, match="format version 2"):
        resume(copy)
    journal.write_text("precious\n")
    with pytest.raises(ValueError, match="not a journal"):
        resume(copy)
    resume(copy, overwrite=True)
    assert (len(fits_made), len(records(journal))) == (6, 7)


def test_two_runs_cannot_share_a_journal(tmp_path, fits_made):
    def stars():
        with pytest.raises(OSError, match="Another run is writing"):
            fit_catalog([star(1)], output=tmp_path / "out.ecsv", overwrite=True)
        yield star(0)

    assert len(fit_catalog(stars(), fitter=FITTER, output=tmp_path / "out.ecsv")) == 1


def test_stacked_observations_are_told_apart(finished, tmp_path, fits_made):
    stack = vstack([star(0), star(1)], metadata_conflicts="silent")
    stack["star"], stack.parallax = np.repeat(["STF 0", "STF 1"], 15), 9 * u.mas
    stack.write(tmp_path / "stack.ecsv")
    table = fit_catalog([stack, tmp_path], fitter=FITTER)
    assert table["period"].value.tolist() == finished[1]["period"][2:4].value.tolist() * 2
    assert table["total_mass"].mask.all()
    assert stack.parallax == 9 * u.mas


def test_table_too_large_to_hold_is_streamed(tmp_path, monkeypatch, fits_made):
    monkeypatch.setattr("astrobinary.io.source.MAX_LINES", 20)
    long_table(3).write(tmp_path / "long.csv")
    table = fit_catalog(tmp_path / "long.csv", fitter=FITTER, unit="arcsec")
    assert table["measures"].tolist() == [15] * 3


def test_gaia_file_of_several_sources(tmp_path, fits_made):
    rng = np.random.default_rng(0)
    scans = {
        "source_id": np.repeat([11, 22], 30),
        "obs_time_tcb": 2457000 + np.sort(rng.uniform(0, 1800, 60)),
        "centroid_pos_al": rng.normal(0, 0.1, 60),
        "centroid_pos_error_al": np.repeat([0.1, -1], 30),
        "scan_pos_angle": rng.uniform(0, 360, 60),
        "parallax_factor_al": rng.uniform(-0.7, 0.7, 60),
    }
    Table(scans).write(tmp_path / "scans.csv")
    table = fit_catalog(tmp_path, fitter=FITTER)
    assert list(table["name"]) == ["Gaia source 11", "Gaia source 22"]
    assert (table["orbit_detected"][0], table["period"].mask[0]) == (False, True)
    assert "not positive" in table["error"][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent --output new.ecsv", "no file or folder"),
        ("long.ecsv --output new.txt", "must end in"),
        ("long.ecsv --output long.ecsv --overwrite", "among the input"),
        (". --output long.ecsv --overwrite", "among the input"),
        ("more --output long.ecsv", "already exists"),
        ("more --output new.ecsv --parallaxes long.ecsv", "needs the columns"),
        ("more --output new.ecsv --unit kg", "unit of angle"),
        ("more --output new.ecsv --workers 0", "--workers"),
        ("more --output new.ecsv --workers 1 --scheduler x", "not allowed"),
        ("#notes.txt --output new.ecsv", "No star was fitted"),
    ],
)
def test_command_errors(copy, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(copy)
    assert main(["batch", *arguments.split()]) in (1, 2)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_input_is_streamed_past_a_dead_worker(tmp_path, monkeypatch):
    started, start, journal = [], _processes._start, tmp_path / "out.ecsv.journal"
    monkeypatch.setattr(_processes, "_start", lambda: started.append(start()) or started[-1])

    def stars():
        for number in range(8):
            assert number - len(records(journal)) <= 4
            if number == 5:
                started[0].kill()
            yield star(number)

    table = fit_catalog(stars(), fitter=FITTER, workers=1, output=tmp_path / "out.ecsv")
    assert list(table["error"]) == [""] * 8
    assert [process.poll() is None for process in started] == [False, False]


def test_star_that_kills_workers_is_tried_again_next_run(tmp_path, monkeypatch):
    options = {"fitter": FITTER, "output": tmp_path / "out.ecsv"}
    dying = "import pickle, sys; sys.stdout.buffer.write(pickle.dumps('ready'))"
    monkeypatch.setattr(_processes, "_PROGRAM", dying)
    assert "died" in fit_catalog([star(0)], **options)["error"][0]
    monkeypatch.setattr(_processes, "_PROGRAM", "")
    with pytest.raises(OSError, match="Workers cannot start"):
        fit_catalog([star(0)], **options)


@posix
def test_kill_and_resume(tmp_path, capsys, fits_made):
    """From a script with no guard of ``__main__``."""
    count, journal = 16, tmp_path / "out.ecsv.journal"
    long_table(count).write(tmp_path / "long.ecsv")
    command = ["batch", str(tmp_path / "long.ecsv"), *OPTIONS, "--workers", "1", "--output"]
    script = tmp_path / "script.py"
    script.write_text("import sys\nfrom astrobinary.cli import main\nsys.exit(main())\n")
    killed = [*command, str(tmp_path / "out.ecsv")]
    with subprocess.Popen([sys.executable, script, *killed], stderr=subprocess.PIPE) as batch:
        wait_for(lambda: journal.exists() and len(records(journal)) >= 2)
        batch.send_signal(signal.SIGKILL)
        # Workers inherit this pipe, so it ends only when no orphan is left.
        assert batch.communicate(timeout=30)[1] == b""
    saved = records(journal)
    assert 2 <= len(saved) < count
    assert main(killed) == 0
    assert f"{len(saved)} from an earlier run" in capsys.readouterr().out
    assert (records(journal)[: len(saved)], len(fits_made)) == (saved, count - len(saved))
    assert main([*command, str(tmp_path / "whole.ecsv")]) == 0
    assert (tmp_path / "out.ecsv").read_bytes() == (tmp_path / "whole.ecsv").read_bytes()
