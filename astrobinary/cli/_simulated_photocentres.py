"""The scans and the proper motions of ``astrobinary simulate``."""

import argparse
from typing import Any

import astropy.units as u

from .. import simulate
from ..orbit import Orbit
from ._angles import angle

# About the error of one scan of a bright star.
_SCAN_ERRORS = {"gaia": "0.1mas", "hipparcos": "2mas"}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Give the command these options."""
    group = parser.add_argument_group(
        "a photocentre", "These need --masses, or --mass-ratio with --parallax."
    )
    errors = " or ".join(_SCAN_ERRORS.values())
    group.add_argument(
        "--scans",
        choices=tuple(_SCAN_ERRORS),
        help=f"write a mission's scans instead of positions (default --error: {errors})",
    )
    group.add_argument(
        "--proper-motions",
        action="store_true",
        help="write the three proper motions of Hipparcos and Gaia instead of positions",
    )
    group.add_argument(
        "--flux-ratio",
        type=float,
        metavar="RATIO",
        help="the secondary's light over the primary's (default: 0)",
    )


def _pair(args: argparse.Namespace, orbit: Orbit) -> dict[str, Any]:
    """The mass ratio and the parallax."""
    if args.masses:
        primary, secondary = args.masses
        if not all(0 < mass < float("inf") for mass in args.masses):
            raise ValueError("--masses takes two positive numbers, in solar masses.")
        in_au = ((primary + secondary) * orbit.period.to_value(u.yr) ** 2) ** (1 / 3)
        return {"mass_ratio": secondary / primary, "parallax": orbit.semimajor_axis / in_au}
    if args.mass_ratio is None or args.parallax is None:
        option = "--scans" if args.scans else "--proper-motions"
        raise ValueError(f"{option} needs --masses, or --mass-ratio with --parallax.")
    return {"mass_ratio": args.mass_ratio, "parallax": args.parallax * u.mas}


def observe(args: argparse.Namespace, orbit: Orbit) -> Any:
    """The table that the options describe."""
    given = _pair(args, orbit)
    given.update(flux_ratio=args.flux_ratio or 0, rng=args.seed)
    if args.scans:
        error = angle(_SCAN_ERRORS[args.scans] if args.error is None else args.error, "--error")
        return simulate.observe_scans(orbit, mission=args.scans, error=error, **given)
    if args.error is not None:
        raise ValueError(
            "--error does not apply to --proper-motions, which have the HGCA's typical errors; "
            "leave it out."
        )
    return simulate.observe_proper_motions(orbit, **given)
