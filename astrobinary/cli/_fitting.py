"""The options that ``fit`` and ``batch`` share: the priors and the method."""

import argparse
from collections.abc import Callable
from typing import Any

import astropy.units as u

from ..fitter import NOISE_MODELS, BayesianOrbitFitter
from ..priors import Priors


def whole_number(least: int) -> Callable[[str], int]:
    """The type of an option that takes whole numbers from ``least`` up."""

    def convert(text: str) -> int:
        if not (text.isdecimal() and int(text) >= least):
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text!r}")
        return int(text)

    return convert


def _eccentricity(text: str) -> str | float:
    try:
        return text if text in ("uniform", "thermal") else float(text)
    except ValueError:
        message = f"give uniform, thermal or a number such as 0, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def add_fitting_options(parser: argparse.ArgumentParser) -> Any:
    """Give a command the options of the fitter, and return the group of the method."""
    priors = parser.add_argument_group("priors")
    priors.add_argument(
        "--period",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="range of the period, in years (default: chosen from the data)",
    )
    priors.add_argument(
        "--eccentricity",
        type=_eccentricity,
        default="uniform",
        metavar="{uniform,thermal,VALUE}",
        help="distribution of e, or one value such as 0 (default: uniform)",
    )
    priors.add_argument(
        "--geometry",
        choices=("thiele-innes", "isotropic"),
        default="thiele-innes",
        help="prior of the orbit's size and orientation (default: thiele-innes)",
    )
    priors.add_argument(
        "--total-mass",
        nargs=2,
        type=float,
        metavar=("MEAN", "STD"),
        help="Gaussian prior on the total mass, in solar masses; needs a parallax",
    )
    method = parser.add_argument_group("method")
    method.add_argument(
        "--noise",
        choices=tuple(NOISE_MODELS),
        default="auto",
        help="how far to trust the stated errors (default: auto)",
    )
    method.add_argument(
        "--grid",
        nargs=3,
        type=int,
        metavar=("I", "J", "K"),
        help="cells of a fixed grid in log P, e and phase (default: the adaptive method)",
    )
    method.add_argument(
        "--profile",
        action="store_true",
        help="fix A, B, F, G at their best values, as Lucy (2014) does; narrows the error bars",
    )
    method.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)"
    )
    return method


def make_fitter(args: argparse.Namespace, threads: int | None = None) -> BayesianOrbitFitter:
    """The fitter that the options describe."""
    priors = Priors(
        period=args.period and args.period * u.yr,
        eccentricity=args.eccentricity,
        geometry=args.geometry,
        total_mass=args.total_mass and args.total_mass * u.solMass,
    )
    return BayesianOrbitFitter(
        priors=priors,
        grid=args.grid and tuple(args.grid),
        profile=args.profile,
        noise=args.noise,
        threads=threads,
    )
