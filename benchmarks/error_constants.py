"""Fit the constants of the robust model to the pooled residuals of WDS pairs.

python benchmarks/error_constants.py FOLDER [--half 0|1] [--output FILE]

The errors are fitted by restricted maximum likelihood: each pair's seven elements, linearised about
its published orbit, are integrated out, so a poor published orbit does no harm. Pairs wider than 3″
move on a parabola instead. The heavy tails enter as weights, by expectation-maximisation.

With --half only every other pair is used. real_arcs.py --constants FILE then tries those constants
on the pairs that were left out.
"""

import argparse
import json
import warnings
from dataclasses import replace
from functools import reduce
from pathlib import Path

import astropy.units as u
import numpy as np
from known_pairs import known_pairs
from scipy import sparse
from scipy.optimize import minimize

from astrobinary import AstrobinaryWarning, kernel
from astrobinary.inference.datasets import limits
from astrobinary.inference.elements import elliptical_coordinates
from astrobinary.inference.noise import flips
from astrobinary.inference.noise.errors import adopt_errors
from astrobinary.inference.noise.shared import sources
from astrobinary.inference.noise.techniques import TECHNIQUES, Quadrant
from astrobinary.io import read_pairs
from astrobinary.observations.base import to_dataset

BOTH = ("along", "across")
FREE = {
    "micrometer": [
        *(
            f"{a}.{k}"
            for a in BOTH
            for k in ["floor", "share", "knee", "offset", "drift", "common"]
        ),
        *["era.0", "era.2", "limit", "observer_bias", "common_bias", "common_scale"],
    ],
    "eyepiece interferometer": [
        *(f"{a}.{k}" for a in BOTH for k in ["floor", "share", "offset", "drift"]),
        *["limit", "observer_bias"],
    ],
    "speckle": [
        *(f"{a}.{k}" for a in BOTH for k in ["floor", "share", "offset", "drift", "common"]),
        *(f"{a}.{k}" for a in BOTH for k in ["calibration", "calibration_drift"]),
        *["era.1", "stated_floor"],
    ],
    "long baseline": [f"{a}.{k}" for a in BOTH for k in ("offset", "drift")],
}
NAMES = [f"{technique}.{key}" for technique, keys in FREE.items() for key in keys]
# In arcsec. Pairs with no orbit show how the errors grow with the separation.
WIDE = 3.0
# The standard deviation of ln scale among pairs, which keeps a small group's from running away.
SCALE_WIDTH = 0.3


def get(name):
    technique, *path = name.split(".")
    step = lambda at, key: at[int(key)] if key.isdigit() else getattr(at, key)  # noqa: E731
    return reduce(step, path, TECHNIQUES[technique])


def changed(owner, path, value):
    key, *rest = path
    if key.isdigit():
        return (*owner[: int(key)], value, *owner[int(key) + 1 :])
    return replace(owner, **{key: changed(getattr(owner, key), rest, value) if rest else value})


def use(constants):
    """Put other constants in place of the package's, for this process."""
    for name, value in constants.items():
        technique, *path = name.split(".")
        TECHNIQUES[technique] = changed(TECHNIQUES[technique], path, value)
    TECHNIQUES["fringe amplitude"] = replace(
        TECHNIQUES["long baseline"], quadrant=Quadrant.AMBIGUOUS
    )


def place(orbit, years):
    ephemeris = orbit.ephemeris(years * u.yr, equinox="J2000")
    return ephemeris["north"].value + 1j * ephemeris["east"].value


def whole_positions(observations):
    measures = to_dataset(observations).measures
    return measures.take(measures.complete)


class Star:
    """Residuals along and across a ``fitted`` track, and its derivatives by what is free in it."""

    def __init__(self, measures, fitted, derivatives):
        self.measures, turn = measures, np.exp(-1j * np.angle(fitted))
        measured = measures.position @ [1, 1j] * turn
        self.flipped = measured.real < 0
        residual = np.where(self.flipped, -measured, measured) - abs(fitted)
        self.residual = np.array([residual.real, residual.imag])
        self.separation = np.clip(abs(fitted), abs(measured) / 2, 2 * abs(measured))
        columns = np.array(derivatives).T * turn[:, None]
        self.design = np.linalg.qr(np.vstack([columns.real, columns.imag]))[0]
        self.design = self.design.reshape(2, len(fitted), -1)
        self.errors = adopt_errors(measures, self.separation)
        entries = (s.entries(measures.time) for s in sources(self.errors, np.zeros(len(fitted))))
        bases = (sparse.csc_array((weight, (row, term))) for row, term, weight in entries)
        self.correlations = [(basis @ basis.T).toarray() for basis in bases]
        self.weight, self.log_scale = np.ones(len(fitted)), np.zeros(len(self.errors.names))

    @classmethod
    def on_orbit(cls, pair):
        measures, orbit = whole_positions(pair.observations), pair.orbit
        fitted = place(orbit, measures.time)
        phase = (measures.time - orbit.periastron_epoch.value) / orbit.period.value
        x, y = elliptical_coordinates(phase, orbit.eccentricity)
        steps = {"period": orbit.period, "periastron_epoch": orbit.period, "eccentricity": 1}
        moved = (replace(orbit, **{k: getattr(orbit, k) + 1e-6 * v}) for k, v in steps.items())
        changes = [place(other, measures.time) - fitted for other in moved]
        return cls(measures, fitted, [x, 1j * x, y, 1j * y, *changes])

    @classmethod
    def on_parabola(cls, measures):
        measured = measures.position @ [1, 1j]
        powers, weight = np.vander(measures.time - measures.time.mean(), 3), np.ones(len(measured))
        for _ in range(20):
            fitted = powers @ np.linalg.lstsq(powers * weight[:, None], measured * weight)[0]
            weight = 1 / np.hypot(abs(measured - fitted), np.median(abs(measured - fitted)))
        return cls(measures, fitted, [*powers.T, *(1j * powers.T)])

    def solve(self, sizes, across):
        """The log likelihood, its slopes in ``sizes``, and the expected squares of own errors.

        The rows of ``sizes`` are the own errors on two axes, the bias, and each shared source.
        """
        scale = np.exp(self.log_scale[self.errors.group])
        own, shared = sizes[:2] * scale, sizes[3:] * scale
        variance = own**2 / self.weight
        covariance = np.array([np.diag(row) for row in variance])
        for size, axis, correlation in zip(shared, across, self.correlations, strict=True):
            if size.any():
                covariance[axis] += np.outer(size, size) * correlation
        inverse = np.linalg.inv(covariance)
        weighted = inverse @ self.design
        normal = (self.design.mT @ weighted).sum(axis=0)
        residual = (self.residual - [sizes[2], 0 * scale])[..., None]
        best = np.linalg.solve(normal, (weighted.mT @ residual).sum(axis=0))
        pull = inverse @ residual - weighted @ best
        projector = inverse - weighted @ np.linalg.solve(normal, weighted.mT)
        logs = np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(normal)[1]
        slope = pull @ pull.mT - projector
        slopes = [*(np.diagonal(slope, 0, 1, 2) * own / self.weight * scale), pull[0, :, 0]]
        for size, axis, correlation in zip(shared, across, self.correlations, strict=True):
            slopes.append((slope[axis] * correlation) @ size * scale if size.any() else size)
        squares = variance + variance**2 * np.diagonal(slope, 0, 1, 2)
        return -(logs + (pull * residual).sum()) / 2, np.array(slopes), (squares / own**2).sum(0)

    def reweight(self, sizes, across):
        _, slopes, squares = self.solve(sizes, across)
        self.weight = 6 / (4 + squares)
        slope = np.bincount(self.errors.group, np.delete(slopes * sizes, 2, axis=0).sum(axis=0))
        slope -= self.log_scale / SCALE_WIDTH**2
        self.log_scale += np.clip(
            slope / (3 * np.bincount(self.errors.group) + SCALE_WIDTH**-2), -0.3, 0.3
        )


class Pool:
    """All the stars' measures as one table, so that a change of the constants is quick to make."""

    def __init__(self, stars):
        self.stars, first = stars, vars(stars[0].measures)
        arrays = [key for key, value in first.items() if isinstance(value, np.ndarray)]
        joined = {k: np.concatenate([getattr(s.measures, k) for s in stars]) for k in arrays}
        self.counts = [len(star.measures) for star in stars]
        number = np.repeat(np.arange(len(stars)), self.counts).astype(str)
        named = joined["observer"] != ""
        joined["observer"] = np.where(named, np.strings.add(joined["observer"], number), "")
        self.measures = replace(stars[0].measures, **joined)
        self.separation = np.concatenate([star.separation for star in stars])

    def sizes(self, logs):
        use(dict(zip(NAMES, np.exp(logs), strict=True)))
        errors = adopt_errors(self.measures, self.separation)
        found = list(sources(errors, np.zeros(len(self.measures))))
        self.across = [int(source.across) for source in found]
        return np.array([*errors.own.T, errors.bias(), *(source.size for source in found)])

    def each(self, sizes):
        return zip(self.stars, np.split(sizes, np.cumsum(self.counts)[:-1], axis=1), strict=True)

    def cost(self, logs):
        sizes = self.sizes(logs)
        values, slopes, _ = zip(
            *(s.solve(part, self.across) for s, part in self.each(sizes)), strict=True
        )
        slopes, steps = np.hstack(slopes), 1e-6 * np.eye(len(logs))
        gradient = [(slopes * (self.sizes(logs + step) - sizes)).sum() * 1e6 for step in steps]
        return -sum(values) / 100, -np.array(gradient) / 100

    def fit(self, rounds):
        logs = np.log([get(name) for name in NAMES])
        for _ in range(rounds):
            for star, part in self.each(self.sizes(logs)):
                for _ in range(6):
                    star.reweight(part, self.across)
            logs = minimize(self.cost, logs, jac=True, method="L-BFGS-B", options={"maxiter": 12}).x
        self.sizes(logs)
        return dict(zip(NAMES, np.exp(logs).tolist(), strict=True))


def wide_stars(folder):
    for path in sorted(folder.glob("wds/wds*.txt")):
        with warnings.catch_warnings(action="ignore", category=AstrobinaryWarning):
            tables = [table for _, table in read_pairs(path) if len(table) >= 8]
        for measures in map(whole_positions, tables):
            if len(measures) >= 8 and np.median(measures.separations()) > WIDE:
                yield Star.on_parabola(measures)


def fit_probabilities(log_likelihood, start):
    found = minimize(
        lambda logits: -log_likelihood(1 / (1 + np.exp(-logits))),
        np.log(np.divide(start, np.subtract(1, start))),
        method="Nelder-Mead",
    )
    return 1 / (1 + np.exp(-found.x))


def fit_flips(stars):
    """The published quadrant may be the wrong one, so either is allowed."""
    kinds = Quadrant.MEASURED, Quadrant.JUDGED, Quadrant.AMBIGUOUS

    def log_likelihood(p):
        for kind, (start, end) in zip(kinds, [p[:2], p[2:4], p[[4, 4]]], strict=True):
            flips.RUNS[kind] = replace(flips.RUNS[kind], start=start, end=end)
        total = 0
        for star in stars:
            chain = flips.Chain(star.errors)
            ratio = np.where(star.flipped[chain.order], 1e8, 1e-8) ** np.array([[1], [-1]])
            factor = kernel.flips(ratio, np.full(2, p[5]), chain.table)[0]
            total += np.logaddexp(*np.log(factor / (1 + ratio)).sum(axis=1))
        return total

    names = "measured start", "measured end", "judged start", "judged end", "ambiguous", "lone"
    return dict(
        zip(names, fit_probabilities(log_likelihood, [0.01, 0.3, *[0.03] * 4]), strict=True)
    )


def fit_limits(pairs):
    """A non-detection is likelier where the pair is close than at a random epoch, if it is true."""
    cases = []
    for pair in pairs:
        if pair.grade <= 2 and (found := to_dataset(pair.observations).non_detections):
            shifts = np.arange(40) / 40 * pair.orbit.period.value
            cases.append(
                (found, np.array([abs(place(pair.orbit, t + shifts)) for t in found.time]))
            )

    def log_likelihood(p):
        limits.SOFTNESS, limits.FALSE, limits.ALL_FALSE = p
        each = [found.weigh(separations)[0] for found, separations in cases]
        return sum(logs[0] - np.logaddexp.reduce(logs) for logs in each)

    fitted = fit_probabilities(log_likelihood, [0.2, 0.1, 0.2])
    return dict(zip(("softness", "false", "all false"), fitted, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--half", type=int, choices=(0, 1))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--output", type=Path)
    args = parser.parse_args()
    chosen = slice(None) if args.half is None else slice(args.half, None, 2)
    pairs = list(known_pairs(args.folder, limits=True))[chosen]
    close = [Star.on_orbit(pair) for pair in pairs if len(pair.observations) >= 8]
    pool, present = Pool([*close, *[*wide_stars(args.folder)][chosen]]), [*map(get, NAMES)]
    print(f"{len(pool.measures)} measures of {len(pool.stars)} pairs; in the package, and fitted:")
    constants = pool.fit(args.rounds)
    for (name, value), old in zip(constants.items(), present, strict=True):
        print(f"{name:44}{old:9.3g}{value:9.3g}")
    for name in ("visual", "speckle", "speckle, stated errors"):
        scales = [
            star.log_scale[index]
            for star in close
            for index, group in enumerate(star.errors.names)
            if group == name and (star.errors.group == index).sum() >= 15
        ]
        print(
            f"ln scale, {name}: {np.mean(scales):.2f} ± {np.std(scales):.2f} in {len(scales)} pairs"
        )
    for title, found in {"Flips": fit_flips(close), "Non-detections": fit_limits(pairs)}.items():
        print(f"{title}:", ", ".join(f"{name} {value:.3f}" for name, value in found.items()))
    if args.output:
        args.output.write_text(json.dumps({"half": args.half, "constants": constants}, indent=1))


if __name__ == "__main__":
    main()
