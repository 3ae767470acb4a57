import json

import astropy.units as u
import pytest

from astrobinary import BayesianOrbitFitter, OrbitPosterior, VisualBinaryObservations, simulate
from astrobinary.cli import main


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "posterior.fits"
    BayesianOrbitFitter(threads=1).fit(simulate.campaign(0.7, rng=0), rng=0).write(path)
    return str(path)


def test_simulate_writes_the_campaign_of_the_library(tmp_path):
    path = str(tmp_path / "model.ecsv")
    options = "--fraction 0.4 --seed 3 --eccentricity 0 --error 2mas --parallax 50"
    assert main(["simulate", path, *options.split()]) == 0
    found = VisualBinaryObservations.read(path)
    wanted = simulate.campaign(
        0.4, orbit=simulate.model_binary(eccentricity=0), error=2 * u.mas, rng=3
    )
    assert u.allclose(found["north"], wanted["north"])
    assert found.parallax == 50 * u.mas
    assert main(["simulate", path]) == 1
    assert main(["simulate", path, "--overwrite", "--epochs", "2001.5", "2003"]) == 0
    assert VisualBinaryObservations.read(path)["epoch"].jyear.tolist() == [2001.5, 2003]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--error 2", "with its unit"),
        ("--epochs 2000 --measures 5", "give one"),
        ("--eccentricity 1", "below 1"),
        ("--start soon", "--start takes"),
        ("--parallax -1", "parallax"),
    ],
)
def test_simulate_refuses(tmp_path, capsys, options, message):
    assert main(["simulate", str(tmp_path / "model.ecsv"), *options.split()]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_predict_gives_the_tables_of_the_library(saved, capsys):
    arguments = ["predict", saved, "--epochs", "1980", "1990", "--step", "5", "--error", "5mas"]
    assert main([*arguments, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    posterior, epoch = OrbitPosterior.read(saved), [1980, 1985, 1990] * u.yr
    assert record["predictions"]["north_arcsec"] == posterior.predict(epoch)["north"].value.tolist()
    ranked = posterior.best_next_epochs(epoch, 5 * u.mas)
    assert record["ranking"]["epoch_jyear"] == ranked["epoch"].jyear.tolist()
    assert main(arguments) == 0
    assert capsys.readouterr().out.count("1985.0000") == 2


@pytest.mark.parametrize("options", ["--step 1", "--error 0mas", "--level 95"])
def test_predict_refuses(saved, capsys, options):
    assert main(["predict", saved, "--epochs", "2030", *options.split()]) == 1
    assert options.split()[0][2:] in capsys.readouterr().err
