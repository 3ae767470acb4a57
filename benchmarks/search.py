"""Does the search find the true period where it is hard to?

python benchmarks/search.py FOLDER [--trials 100]

1. Stars like Algol: 10 to 100 revolutions, a few dozen speckle measures, precise ones in clustered
   nights of which one instrument's are flipped, and two nights of precise but wrong rows.
2. A dozen consecutive visual measures of real pairs, with no parallax, which a period of weeks can
   fit by chance.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import astropy.units as u
import numpy as np
from known_pairs import known_pairs, timed_fit

from astrobinary import Orbit, VisualBinaryObservations


def like_algol(rng):
    orbit = Orbit(
        period=40 / 10 ** rng.uniform(1, 2) * u.yr,
        periastron_epoch=rng.uniform(2000, 2004) * u.yr,
        eccentricity=rng.uniform(0, 0.8),
        semimajor_axis=0.08 * u.arcsec,
        inclination=np.arccos(rng.uniform(-1, 1)) * u.rad,
        periastron_argument=rng.uniform(0, 360) * u.deg,
        node=rng.uniform(0, 180) * u.deg,
    )
    nights = np.repeat(rng.uniform(2005, 2015, 6), 3) + np.tile([0, 2, 5], 6) / 365.25
    parts = {
        ("Sc", "Abc1999", 0.003): rng.uniform(1975, 2000, 22),
        ("Kn", "Def2010", 0.0005): np.repeat(rng.uniform(1997, 2009, 8), 2),
        ("Kc", "Ghi2016", 0.0002): np.repeat(nights, 3) + rng.uniform(0, 3e-4, 54),
        ("Ke", "Jkl2012", 0.0002): np.repeat(rng.uniform(2005, 2012, 2), 9),
    }
    technique, reference, error = (
        np.repeat(values, [len(years) for years in parts.values()])
        for values in zip(*parts, strict=True)
    )
    years = np.concatenate(list(parts.values()))
    true = orbit.ephemeris(years * u.yr)
    place = true["north"].value + 1j * true["east"].value
    place[technique == "Kn"] *= -1
    place[technique == "Ke"] = np.repeat(rng.normal(0, 0.03, (2, 2)) @ [1, 1j], 9)
    place += error * (rng.normal(size=(len(years), 2)) @ [1, 1j])
    return orbit, VisualBinaryObservations.from_offsets(
        years * u.yr,
        north=place.real * u.arcsec,
        east=place.imag * u.arcsec,
        error=error * u.arcsec,
        technique=technique,
        reference=reference,
    )


def find_algol(trial):
    orbit, observations = like_algol(np.random.default_rng([3, trial]))
    posterior, seconds = timed_fit(observations, trial)
    found = abs(posterior.estimate("period").median / orbit.period - 1) < 0.01
    return found, "large-errors" in posterior.diagnostics.warning_codes, seconds


def dozens(folder):
    for pair in known_pairs(folder):
        observations = pair.observations[np.strings.startswith(pair.observations["technique"], "M")]
        observations.parallax = observations.parallax_error = None
        for start in range(0, len(observations) - 11, 12):
            yield pair.orbit, observations[start : start + 12]


def admits_short_periods(case):
    """The share of the posterior below a tenth of the true period."""
    orbit, observations = case
    return np.mean(timed_fit(observations)[0].samples["period"] < orbit.period / 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=100)
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found, warned, seconds = np.array(list(pool.map(find_algol, range(args.trials)))).T
        print(
            f"Like Algol: {found.sum():.0f} of {len(found)} found; of the rest, "
            f"{warned[found == 0].sum():.0f} warned. Longest fit {seconds.max():.1f} s."
        )
        cases = list(dozens(args.folder))
        shares = np.array(
            list(pool.map(admits_short_periods, cases[:: len(cases) // args.trials or 1]))
        )
        print(
            f"A dozen visual measures: of {len(shares)}, {(shares > 0.5).sum()} prefer a period "
            f"under a tenth of the true one, and {(shares > 0.025).sum()} give it over 2.5 %."
        )


if __name__ == "__main__":
    main()
