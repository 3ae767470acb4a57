"""The command ``astrobinary simulate``: a file of simulated measures."""

import argparse
from typing import Any

from ._epochs import HELP, julian_year
from ._terminal import show

# Each element that is a number, with its unit and its value in the model binary.
_ELEMENTS = {
    "period": ("yr", 100),
    "eccentricity": ("", 0.5),
    "inclination": ("deg", 60),
    "periastron_argument": ("deg", 250),
    "node": ("deg", 120),
}


def add_parser(subparsers: Any) -> None:
    """Add the command to the subparsers of ``astrobinary``."""
    summary = "write simulated measures of the model binary of Lucy (2014), or of another orbit"
    parser = subparsers.add_parser("simulate", help=summary, description=f"W{summary[1:]}.")
    parser.add_argument("output", metavar="OUTPUT", help="the file to write, such as model.ecsv")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    orbit = parser.add_argument_group("the orbit")
    for name, (unit, default) in _ELEMENTS.items():
        option, metavar = f"--{name.replace('_', '-')}", unit.upper() or "E"
        orbit.add_argument(option, type=float, metavar=metavar, help=f"(default: {default})")
    orbit.add_argument("--periastron-epoch", metavar="EPOCH", help="(default: 1940)")
    orbit.add_argument("--semimajor-axis", metavar="ANGLE", help="with a unit (default: 1arcsec)")
    orbit.add_argument("--parallax", type=float, metavar="MAS", help="to record in the file")
    times = parser.add_argument_group("the measures")
    times.add_argument(
        "--fraction", type=float, metavar="F", help="periods that they span (default: 0.6)"
    )
    times.add_argument("--measures", type=int, metavar="N", help="how many (default: 15)")
    times.add_argument("--start", metavar="EPOCH", help="the first (default: 1900)")
    times.add_argument(
        "--epochs", nargs="+", metavar="EPOCH", help=f"in place of the three above: {HELP}"
    )
    times.add_argument(
        "--error",
        default="0.05arcsec",
        metavar="ANGLE",
        help="standard error in each coordinate, with a unit (default: 0.05arcsec)",
    )
    times.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Simulate the measures and write them."""
    import astropy.units as u

    from .. import simulate
    from ._angles import angle

    if args.seed < 0:
        raise ValueError(f"--seed takes a whole number from 0 up, not {args.seed}.")
    changes = {
        name: value * u.Unit(unit)
        for name, (unit, _) in _ELEMENTS.items()
        if (value := getattr(args, name)) is not None
    }
    if args.periastron_epoch is not None:
        changes["periastron_epoch"] = (
            julian_year(args.periastron_epoch, "--periastron-epoch") * u.yr
        )
    if args.semimajor_axis is not None:
        changes["semimajor_axis"] = angle(args.semimajor_axis, "--semimajor-axis")
    orbit = simulate.model_binary(**changes)
    noise = {"error": angle(args.error, "--error"), "rng": args.seed}
    campaign: dict[str, Any] = {
        name: value
        for name in ("fraction", "measures", "start")
        if (value := getattr(args, name)) is not None
    }
    if args.epochs and campaign:
        raise ValueError(f"--epochs and --{next(iter(campaign))} both set the epochs; give one.")
    if args.epochs:
        epoch = [julian_year(text) for text in args.epochs] * u.yr
        observations = simulate.observe(orbit, epoch, **noise)
    else:
        if "start" in campaign:
            campaign["start"] = julian_year(args.start, "--start") * u.yr
        campaign.setdefault("fraction", 0.6)
        observations = simulate.campaign(orbit=orbit, **campaign, **noise)
    if args.parallax is not None:
        observations.parallax = args.parallax * u.mas
    observations.meta["simulated"] = {"orbit": repr(orbit), "seed": args.seed}
    observations.write(args.output, overwrite=args.overwrite)
    show(f"Wrote {len(observations)} simulated measures to {args.output}.")
    return 0
