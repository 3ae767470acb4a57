"""Known orbits, observed as real pairs were.

python benchmarks/injection.py FOLDER [--stars 500] [--seed 0] [--no-parallax]

Each star is an orbit of ORB6 on the epochs, techniques and observers of a WDS pair of about its
size. Each observer's measures get a block of that observer's real residuals on some well-known pair
of like separation, with the errors that were stated for them. The flips are a block of another
pair's. None of this uses the package's model of the errors.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import Table
from known_pairs import judge_mass, known_pairs, print_coverage, timed_fit

from astrobinary import AstrobinaryWarning, Orbit, VisualBinaryObservations
from astrobinary.io import read_orb6

ERRORS = "separation_error", "position_angle_error"


def place(orbit, years):
    ephemeris = orbit.ephemeris(years * u.yr)
    return ephemeris["north"].value + 1j * ephemeris["east"].value


def real_measures(pair):
    """The whole measures in order of time, with their residuals about the published orbit."""
    table, columns = Table(pair.observations), {}
    for name in ("separation", "position_angle", "aperture", "weight", *ERRORS):
        known = name in table.colnames
        columns[name] = (
            np.ma.filled(table[name].data, np.nan) if known else np.nan * np.ones(len(table))
        )
    columns |= {name: np.ma.filled(table[name].data, "") for name in ("technique", "reference")}
    rows = Table({"year": table["epoch"].jyear, **columns})
    rows = rows[np.isfinite(rows["separation"] + rows["position_angle"])]
    rows.sort("year")
    true = place(pair.orbit, rows["year"].data)
    measured = rows["separation"] * np.exp(
        1j * (np.radians(rows["position_angle"]) - np.angle(true))
    )
    flipped = measured.real < 0
    rows["true"], rows["residual"] = abs(true), np.where(flipped, -measured, measured) - abs(true)
    # The published quadrant may be the wrong one; that of the latest measures is taken as right.
    rows["flipped"] = flipped ^ (flipped[-7:].mean() > 0.5)
    rows["observer"] = np.strings.add(
        rows["reference"].astype("U3"), rows["technique"].astype("U1")
    )
    return rows


@cache
def material(folder):
    pairs = list(known_pairs(folder))
    templates = [rows for rows in map(real_measures, pairs) if len(rows) >= 15]
    donors = [real_measures(pair) for pair in pairs if pair.grade <= 3]
    blocks = defaultdict(list)
    for rows in donors:
        for observer in np.unique(rows["observer"]):
            blocks[observer].append(rows[rows["observer"] == observer])
    orbits = []
    with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
        for entry in read_orb6(folder / "orb6/orb6orbits.txt"):
            with suppress(ValueError):
                if entry["grade"] <= 4 and 0.02 < entry["semimajor_axis"].value < 3:
                    orbits.append(replace(Orbit.from_orb6(entry), equinox=None))
    return templates, donors, blocks, orbits


def borrow(blocks, separation, rng):
    """Rows of one observer, in runs, for measures at these true separations."""
    parts = []
    while (done := sum(map(len, parts))) < len(separation):
        unlike = [np.log(np.median(rows["true"]) / separation[done]) / 0.4 for rows in blocks]
        weight = np.exp(-np.square(unlike) / 2) * [len(rows) for rows in blocks] + 1e-12
        rows = blocks[rng.choice(len(blocks), p=weight / weight.sum())]
        start = rng.integers(max(len(rows) - (len(separation) - done), 0) + 1)
        parts.append(rows[start:].as_array())
    return np.concatenate([part[["residual", "true", "weight", *ERRORS]] for part in parts])


def inject(folder, rng):
    """An orbit and its measures."""
    templates, donors, blocks, orbits = material(folder)
    while True:
        rows, orbit = templates[rng.integers(len(templates))], orbits[rng.integers(len(orbits))]
        revolutions = np.ptp(rows["year"]) / orbit.period.value
        like = orbit.semimajor_axis.value / np.median(rows["true"])
        if not (0.3 < revolutions < 40 and 0.7 < like < 2):
            continue
        true = place(orbit, rows["year"].data)
        # Closer than half of λ / D a pair goes unresolved; a long baseline gives no aperture.
        seen = abs(true) > 0.058 / np.nan_to_num(rows["aperture"].data, nan=30)
        seen &= np.isin(rows["observer"], list(blocks))
        if seen.sum() >= 15:
            break
    rows, true = rows[seen], true[seen]
    for observer in np.unique(rows["observer"]):
        own = rows["observer"] == observer
        borrowed = borrow(blocks[observer], abs(true[own]), rng)[: own.sum()]
        for name in ("residual", "weight", "separation_error"):
            rows[name][own] = borrowed[name]
        lever = borrowed["true"] / abs(true[own])
        rows["position_angle_error"][own] = borrowed["position_angle_error"] * lever
    flips = donors[rng.integers(len(donors))]["flipped"].data
    flipped = np.resize(flips[::-1], len(rows))[::-1]
    measured = np.where(flipped, -1, 1) * (true + rows["residual"].data * true / abs(true))
    # Of a mass that a star might have; the catalogue gives no parallax.
    parallax = np.cbrt(10**orbit.log_mass_parameter / np.exp(rng.normal(0.8, 0.5))) * u.arcsec
    masked = {
        name: np.ma.masked_invalid(rows[name].data) for name in ("aperture", "weight", *ERRORS)
    }
    units = {"aperture": u.m, "weight": u.one, ERRORS[0]: u.arcsec, ERRORS[1]: u.deg}
    columns = Table(masked, units=units).columns
    return orbit, VisualBinaryObservations.from_polar(
        rows["year"].data * u.yr,
        separation=abs(measured) * u.arcsec,
        position_angle=np.angle(measured, deg=True) % 360 * u.deg,
        technique=rows["technique"].data,
        reference=rows["reference"].data,
        parallax=parallax,
        **columns,
    )


def well_covered(orbit, years):
    """Twenty measures over a whole period, with no gap of a quarter turn in eccentric anomaly."""
    anomaly = mean = 2 * np.pi * ((years - orbit.periastron_epoch.value) / orbit.period.value % 1)
    for _ in range(300):
        anomaly = mean + orbit.eccentricity * np.sin(anomaly)
    gap = np.diff(np.sort(anomaly), append=anomaly.min() + 2 * np.pi).max()
    return len(years) >= 20 and np.ptp(years) >= orbit.period.value and gap < np.pi / 2


def trial(number, folder, seed=0, parallax=True):
    orbit, observations = inject(folder, np.random.default_rng([seed, number]))
    if not parallax:
        observations.parallax = None
    posterior, seconds = timed_fit(observations, number)
    years = observations["epoch"].jyear
    return judge_mass(posterior, orbit.log_mass_parameter, 0) | {
        "number": number,
        "measures": len(observations),
        "revolutions": np.ptp(years) / orbit.period.value,
        "period_ratio": (posterior.estimate("period").median / orbit.period).value,
        "well_covered": well_covered(orbit, years),
        "warnings": posterior.diagnostics.warning_codes,
        "seconds": seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stars", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-parallax", action="store_true")
    args = parser.parse_args()
    run = partial(trial, folder=args.folder, seed=args.seed, parallax=not args.no_parallax)
    material(args.folder)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(run, range(args.stars)))
    for row in rows:
        if row["confidently_wrong"]:
            print(
                "Star {number}: {measures} measures over {revolutions:.1f} revolutions, Δlog M "
                "{offset:+.2f} ± {half_width:.2f}, P × {period_ratio:.2f};".format(**row),
                ", ".join(row["warnings"]) or "NO WARNING",
            )
    covered = [row for row in rows if row["well_covered"]]
    print_coverage({"All": rows, "Well covered": covered})
    silent = sum(row["confidently_wrong"] and not row["warnings"] for row in rows)
    print(f"Confidently wrong with no warning: {silent} of {len(rows)}")
    warned = sum(bool(row["warnings"]) for row in covered)
    codes = Counter(code for row in covered for code in row["warnings"])
    print(f"Well covered, with a warning: {warned} of {len(covered)}; {dict(codes.most_common())}")
    print(f"Longest fit: {max(row['seconds'] for row in rows):.1f} s")


if __name__ == "__main__":
    main()
