"""Are fits with velocities honest? Simulated pairs, made with none of the package's formulae.

python benchmarks/velocity_calibration.py KIND [--trials 300] [--seed 0]

double, single: positions with the velocities of both stars, or with the primary's and a parallax,
    over half a revolution to thirty. The rank of each true mass and parallax must be uniform.
alone: velocities alone, with periods from 0.3 d to 30 yr, e up to 0.98 and nightly epochs.
dirty: twins, with two instruments, jitter, outliers, and up to half of the spectra swapped.
eccentric: velocities alone, with e from 0.9 to 0.98, most of them near two or three periastra.
"""

import argparse
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from types import SimpleNamespace

import astropy.units as u
import numpy as np
from astropy import constants
from scipy import stats

from astrobinary import (
    BayesianOrbitFitter,
    FitWarning,
    VelocityObservations,
    VisualBinaryObservations,
)

KM_S = u.km / u.s


def make_pair(period, e, primary, secondary, parallax, inclination, argument, node, passage, gamma):
    """In years, suns, arcsec, radians and km/s; ω is the secondary's."""
    pair = SimpleNamespace(**locals())
    mass = (primary + secondary) * u.solMass
    pair.size = np.cbrt(constants.G * mass * (period * u.yr / (2 * np.pi)) ** 2).to_value(u.au)
    return pair


def separation_vector(pair, years):
    """North, east and away from us, in au."""
    mean = 2 * np.pi * ((years - pair.passage) / pair.period % 1)
    anomaly = np.full_like(mean, np.pi)
    for _ in range(60):
        anomaly -= (anomaly - pair.e * np.sin(anomaly) - mean) / (1 - pair.e * np.cos(anomaly))
    x, y = np.cos(anomaly) - pair.e, np.sqrt(1 - pair.e**2) * np.sin(anomaly)

    def turn(angle, first, second):
        matrix = np.eye(3)
        matrix[first, first] = matrix[second, second] = np.cos(angle)
        matrix[second, first], matrix[first, second] = np.sin(angle), -np.sin(angle)
        return matrix

    rotation = turn(pair.node, 0, 1) @ turn(pair.inclination, 1, 2) @ turn(pair.argument, 0, 1)
    return pair.size * rotation @ np.array([x, y, 0 * x])


def true_velocities(pair, years):
    """Of the primary and the secondary, by differencing the distance along the line of sight."""
    step = 1e-5 * pair.period * (1 - pair.e) ** 1.5
    shifted = (SimpleNamespace(**vars(pair) | {"passage": side * step}) for side in (-1, 1))
    after, before = (separation_vector(each, years - pair.passage)[2] for each in shifted)
    relative = ((after - before) / (2 * step) * u.au / u.yr).to_value(KM_S)
    share = pair.secondary / (pair.primary + pair.secondary)
    return pair.gamma + np.outer([-share, 1 - share], relative)


def random_pair(rng, period, e, least_ratio=0.2):
    primary = rng.uniform(0.5, 2)
    return make_pair(
        period,
        e,
        primary,
        primary * rng.uniform(least_ratio, 1),
        10 ** rng.uniform(-2, -1),
        np.arccos(rng.uniform(-1, 1)),
        *rng.uniform(0, 2 * np.pi, 2),
        2000 + period * rng.random(),
        rng.normal(0, 20),
    )


def observe_positions(pair, years, error, rng):
    north, east = pair.parallax * separation_vector(pair, years)[:2]
    return VisualBinaryObservations.from_offsets(
        years * u.yr,
        north=rng.normal(north, error) * u.arcsec,
        east=rng.normal(east, error) * u.arcsec,
        error=error * u.arcsec,
    )


def observe_velocities(pair, years, errors, rng):
    """Of as many stars as there are ``errors``."""
    error = np.repeat(errors, len(years))
    return VelocityObservations.from_velocities(
        np.tile(years, len(errors)) * u.yr,
        velocity=rng.normal(true_velocities(pair, years)[: len(errors)].ravel(), error) * KM_S,
        error=error * KM_S,
        component=np.repeat(["primary", "secondary"][: len(errors)], len(years)),
    )


def edge_on_speed(pair):
    return (2 * np.pi * pair.size / pair.period * u.au / u.yr).to_value(KM_S)


def joint_star(rng, stars):
    pair = random_pair(rng, 10 ** rng.uniform(-0.5, 1.5), rng.uniform(0, 0.85))
    span = pair.period * 0.5 * 60 ** rng.random()
    years = [2000 + span * np.sort(rng.random(rng.integers(*n))) for n in ((8, 26), (12, 41))]
    error = pair.size * pair.parallax * 10 ** rng.uniform(-2.3, -1.5)
    speed = edge_on_speed(pair) * 10 ** rng.uniform(-2.7, -2)
    positions = observe_positions(pair, years[0], error, rng)
    if stars == 1:
        positions.parallax_error = 0.02 * pair.parallax * u.arcsec
        positions.parallax = pair.parallax * rng.normal(1, 0.02) * u.arcsec
    return pair, [positions, observe_velocities(pair, years[1], [speed, 2 * speed][:stars], rng)]


def nights(rng, count, span):
    """Within three hours of midnight, in a season of eight months."""
    days = np.arange(int(span * 365.25))
    days = rng.choice(days[days % 365.25 < 243], count, replace=False)
    return 2000 + np.sort(days + rng.uniform(-0.125, 0.125, count)) / 365.25


def amplitude(pair, star=0):
    share = [pair.secondary, pair.primary][star] / (pair.primary + pair.secondary)
    return share * edge_on_speed(pair) * np.sin(pair.inclination) / np.sqrt(1 - pair.e**2)


def spectroscopic_star(rng, least_ratio=0.2):
    days = 0.3 * 36_500 ** rng.random()
    # Tides circularise an orbit whose periastron is closer than that of a circular one of 0.3 d.
    e = rng.random() * min(0.98, 1 - (0.3 / days) ** (2 / 3))
    pair = random_pair(rng, days / 365.25, e, least_ratio)
    years = nights(rng, rng.integers(20, 61), max(rng.uniform(1, 12), 1.2 * pair.period))
    return pair, years, amplitude(pair) * np.sqrt(1 - e) * 10 ** rng.uniform(-2.5, -1.2)


def lone_star(rng):
    pair, years, error = spectroscopic_star(rng)
    return pair, observe_velocities(pair, years, [error] * rng.integers(1, 3), rng)


def dirty_star(rng):
    pair, years, error = spectroscopic_star(rng, 0.9)
    table = observe_velocities(pair, years, [error, error], rng)
    count, values = len(years), table["velocity"].value.reshape(2, -1)
    swapped = rng.random(count) < rng.uniform(0, 0.5)
    values[:, swapped] = values[::-1, swapped]
    later = np.arange(count) >= count * rng.uniform(0.3, 0.7)
    values += later * rng.normal(0, [[2 * error]], (2, count)) + later * rng.normal(0, 5)
    values += (rng.random((2, count)) < 0.04) * rng.normal(0, amplitude(pair), (2, count))
    table["instrument"] = np.tile(np.where(later, "new", "old"), 2)
    return pair, table


def eccentric_star(rng):
    pair = random_pair(rng, 10 ** rng.uniform(-0.5, 1), rng.uniform(0.9, 0.98))
    revolutions = rng.integers(2, 12)
    passages = pair.passage + pair.period * rng.choice(revolutions, min(revolutions, 3), False)
    width = 2 * pair.period * (1 - pair.e) ** 1.5
    crowded = rng.choice(passages, 30) + rng.normal(0, width, 30)
    years = np.append(nights(rng, rng.integers(10, 40), revolutions * pair.period), crowded)
    error = amplitude(pair) * 10 ** rng.uniform(-2.5, -1.5)
    return pair, observe_velocities(pair, years, [error] * rng.integers(1, 3), rng)


KINDS = {
    "double": partial(joint_star, stars=2),
    "single": partial(joint_star, stars=1),
    "alone": lone_star,
    "dirty": dirty_star,
    "eccentric": eccentric_star,
}


def rank(estimate, truth):
    return float(np.mean(u.Quantity(estimate.samples).value < truth))


def trial(kind, seed, number):
    pair, tables = KINDS[kind](np.random.default_rng([seed, number]))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        posterior = BayesianOrbitFitter(threads=1).fit(tables, rng=number)
        row = {"seconds": time.process_time() - start, "found": posterior.diagnostics}
        row["ranks"] = {name: rank(posterior.estimate(name), x) for name, x in _truths(kind, pair)}
    if kind in ("double", "single"):
        masses = zip(posterior.component_masses(), (pair.primary, pair.secondary), strict=True)
        row["ranks"] |= {f"M{k}": rank(*both) for k, both in enumerate(masses, 1)}
        row["node"] = np.mean(np.cos(posterior.samples["node"].to_value(u.rad) - pair.node) > 0)
    return row | {"pair": pair}


def _truths(kind, pair):
    yield from {"period": pair.period, "eccentricity": pair.e}.items()
    if kind in ("double", "single"):
        yield "parallax", 1e3 * pair.parallax
    else:
        yield "primary_semiamplitude", amplitude(pair)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rows = []
    with ProcessPoolExecutor() as pool:
        for n, row in enumerate(pool.map(partial(trial, args.kind, args.seed), range(args.trials))):
            rows.append(row)
            ranks, found, pair = np.array(list(row["ranks"].values())), row["found"], row["pair"]
            row["missed"] = np.abs(ranks - 0.5).max() > 0.4995 or row.get("node", 1) < 0.01
            if row["missed"] or found.effective_samples < 1000 or row["seconds"] > 8:
                print(
                    f"{n:4} P {365.25 * pair.period:9.2f} d, e {pair.e:.2f}, i "
                    f"{np.degrees(pair.inclination):3.0f}: ranks {ranks.round(3)}, "
                    f"{found.effective_samples:.0f} samples, {row['seconds']:.1f} s",
                    *found.warning_codes,
                    flush=True,
                )
    print(f"{'':24}68.3 % holds  95.4 % holds  KS probability")
    for name in rows[0]["ranks"]:
        ranks = np.array([row["ranks"][name] for row in rows])
        holds = [np.mean(np.abs(ranks - 0.5) < level / 2) for level in (0.683, 0.954)]
        print(f"{name:24}{holds[0]:12.3f}{holds[1]:14.3f}{stats.kstest(ranks, 'uniform')[1]:16.3f}")
    if "node" in rows[0]:
        node = np.array([row["node"] for row in rows])
        print(
            f"The right node has most weight in {(node > 0.5).sum()}; its least is {node.min():.3f}"
        )
    missed = [row for row in rows if row["missed"]]
    silent = sum(not row["found"].warning_codes for row in missed)
    print(f"Outside a 99.9 % interval: {len(missed)} of {len(rows)}, {silent} with no warning")
    print("Warnings:", dict(Counter(code for row in rows for code in row["found"].warning_codes)))
    seconds = [row["seconds"] for row in rows]
    print(f"Seconds on one thread: median {np.median(seconds):.2f}, longest {max(seconds):.1f}")


if __name__ == "__main__":
    main()
