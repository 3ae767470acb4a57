import astropy.units as u
import numpy as np
import pytest

from astrobinary import BayesianOrbitFitter, FitWarning, Priors, simulate

EPOCH = np.linspace(1900, 1995, 15) * u.yr


def run(trials, orbit=None, epoch=EPOCH, **options):
    priors = Priors(period=[66.5, 30_000] * u.yr)
    fitter = BayesianOrbitFitter(priors=priors, noise="gaussian", threads=1, **options)
    orbit = orbit or simulate.model_binary()
    return simulate.experiment(orbit, epoch, error=50 * u.mas, fitter=fitter, trials=trials, rng=0)


@pytest.mark.slow
def test_a_small_table_1():
    trials = 50
    profile, default = run(trials, profile=True), run(trials)
    # Lucy (2014), Table 1, f_orb = 0.95, in the order of the rows.
    published = {
        "coverage_1_sigma": (0.683, [0.697, 0.670, 0.656, 0.388, 0.491, 0.516, 0.331, 0.480]),
        "coverage_2_sigma": (0.954, [0.962, 0.948, 0.957, 0.709, 0.826, 0.831, 0.611, 0.786]),
    }
    for column, (ideal, paper) in published.items():
        for table, share in ((profile, np.array(paper)), (default, ideal)):
            assert (abs(table[column] - share) < 3 * np.sqrt(share * (1 - share) / trials)).all()
    assert profile["coverage_1_sigma"][3:].mean() < default["coverage_1_sigma"][3:].mean() - 0.15
    assert (abs(default["bias"]) < 4 * default["bias_error"]).all()
    assert default.loc["periastron_phase"]["truth"] == pytest.approx(0.4)


def test_angles_are_compared_on_the_circle():
    zero = 0 * u.deg
    orbit = simulate.model_binary(node=zero, periastron_argument=zero, periastron_epoch=1900 * u.yr)
    table = run(8, orbit)
    assert (table["scatter"] < 2.5 * table["std"]).all()
    assert (abs(table["bias"]) < 2 * table["std"]).all()


def test_warnings_are_counted_and_given_once():
    with pytest.warns(FitWarning, match="2 of 2 fits warned.*2 × 'The prior, not") as caught:
        table = run(2, epoch=np.linspace(1900, 1910, 15) * u.yr)
    assert len(caught) == 1
    assert max(table.meta["warnings"].values()) == 2


def test_bad_arguments():
    with pytest.raises(ValueError, match="trials must be"):
        run(1)
    with pytest.raises(TypeError, match="orbit must be an Orbit"):
        run(2, "model")
