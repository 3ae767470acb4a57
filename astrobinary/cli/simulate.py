"""The command ``astrobinary simulate``: a file of simulated measures."""

import argparse
from typing import Any

from . import _simulated_photocentres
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
# The options that space the epochs evenly, with their defaults.
_CAMPAIGN: dict[str, Any] = {"fraction": 0.6, "measures": 15, "start": "1900"}
_ERROR = "0.05arcsec"  # that of Lucy (2014)
_VELOCITY_ERROR = "0.2km/s"  # a twentieth of the model binary's K1 if it has two solar masses
_OF_MASSES = ("masses", "mass_ratio")
_OF_VELOCITIES = ("semiamplitudes", "systemic_velocity", "jitter", "instrument")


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
    orbit.add_argument(
        "--parallax", type=float, metavar="MAS", help="to record in the file, and for --mass-ratio"
    )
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
        metavar="ERROR",
        help="standard error of each coordinate or velocity, with a unit (default: "
        f"{_ERROR}, or {_VELOCITY_ERROR})",
    )
    times.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    _add_velocity_options(parser)
    _simulated_photocentres.add_options(parser)
    parser.set_defaults(run=run)


def _add_velocity_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radial velocities")
    group.add_argument(
        "--velocities",
        choices=("primary", "secondary", "both", "relative"),
        help="write these velocities instead of positions; the secondary recedes at --node",
    )
    size = group.add_mutually_exclusive_group()
    size.add_argument("--masses", nargs=2, type=float, metavar=("M1", "M2"), help="in solar masses")
    size.add_argument("--mass-ratio", type=float, metavar="Q", help="M2 / M1; needs --parallax")
    size.add_argument(
        "--semiamplitudes", nargs="+", type=float, metavar="K", help="K1, or K1 and K2, in km/s"
    )
    group.add_argument("--systemic-velocity", type=float, metavar="KM_S", help="(default: 0)")
    group.add_argument("--jitter", metavar="SPEED", help="noise beyond --error, such as 20m/s")
    group.add_argument("--instrument", metavar="NAME", help="to record in the file")


def _orbit(args: argparse.Namespace) -> Any:
    import astropy.units as u

    from ..simulate import model_binary
    from ._angles import angle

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
    return model_binary(**changes, fold_node=not args.velocities)


def _epochs(args: argparse.Namespace, orbit: Any) -> Any:
    import astropy.units as u

    from ..simulate._measures import even_epochs

    given = {name: value for name in _CAMPAIGN if (value := getattr(args, name)) is not None}
    if args.epochs and given:
        raise ValueError(f"--epochs and --{next(iter(given))} both set the epochs; give one.")
    if args.epochs:
        return [julian_year(text) for text in args.epochs] * u.yr
    campaign = _CAMPAIGN | given
    start = julian_year(campaign.pop("start"), "--start") * u.yr
    return even_epochs(orbit, **campaign, start=start)


def _speed(text: str, option: str) -> Any:
    import astropy.units as u

    try:
        return u.Quantity(text).to(u.km / u.s)
    except (TypeError, ValueError):
        raise ValueError(
            f"{option} takes a speed with its unit, such as 0.3km/s or 20m/s, not {text!r}."
        ) from None


def _velocity_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Those of ``observe_velocities``."""
    import astropy.units as u

    size: dict[str, Any]
    if args.masses:
        size = {"masses": args.masses * u.solMass}
    elif args.semiamplitudes:
        size = {"semiamplitudes": args.semiamplitudes * u.km / u.s}
    elif args.mass_ratio is not None and args.parallax is not None:
        size = {"mass_ratio": args.mass_ratio, "parallax": args.parallax * u.mas}
    else:
        raise ValueError(
            "--velocities needs --masses, or --mass-ratio with --parallax, or --semiamplitudes."
        )
    return size | {
        "component": args.velocities,
        "error": _speed(_VELOCITY_ERROR if args.error is None else args.error, "--error"),
        "jitter": _speed("0km/s" if args.jitter is None else args.jitter, "--jitter"),
        "systemic_velocity": (args.systemic_velocity or 0.0) * u.km / u.s,
        "instrument": args.instrument,
    }


def _refuse(args: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}.")


def _check(args: argparse.Namespace) -> None:
    """Refuse the options that do not suit the kind of data."""
    if args.seed < 0:
        raise ValueError(f"--seed takes a whole number from 0 up, not {args.seed}.")
    if sum(map(bool, (args.velocities, args.scans, args.proper_motions))) > 1:
        raise ValueError(
            "A file holds one of --velocities, --scans and --proper-motions; run the command once "
            "for each."
        )
    if not args.velocities:
        reason = "applies to radial velocities; add --velocities, or leave it out"
        _refuse(args, _OF_VELOCITIES, reason)
    if args.scans or args.proper_motions:
        reason = "does not apply to a mission, which has its own times; leave it out"
        _refuse(args, ("epochs", *_CAMPAIGN), reason)
    else:
        _refuse(args, ("flux_ratio",), "applies to --scans and --proper-motions; leave it out")
        if not args.velocities:
            reason = (
                "applies to radial velocities or a photocentre; add --velocities, --scans or "
                "--proper-motions, or leave it out"
            )
            _refuse(args, _OF_MASSES, reason)
    if args.masses and args.parallax is not None:
        raise ValueError("--masses and the orbit fix the parallax; leave --parallax out.")


def _observe(args: argparse.Namespace, orbit: Any) -> tuple[Any, str]:
    """The table, and what its rows are called."""
    import astropy.units as u

    from .. import simulate
    from ._angles import angle

    if args.scans or args.proper_motions:
        what = "scans" if args.scans else "proper motions"
        return _simulated_photocentres.observe(args, orbit), what
    epoch = _epochs(args, orbit)
    observations: Any
    if args.velocities:
        arguments = _velocity_arguments(args)
        observations = simulate.observe_velocities(orbit, epoch, **arguments, rng=args.seed)
    else:
        error = angle(_ERROR if args.error is None else args.error, "--error")
        observations = simulate.observe(orbit, epoch, error=error, rng=args.seed)
    if args.parallax is not None:
        observations.parallax = args.parallax * u.mas
    return observations, "velocities" if args.velocities else "measures"


def run(args: argparse.Namespace) -> int:
    """Simulate the measures and write them."""
    _check(args)
    orbit = _orbit(args)
    observations, what = _observe(args, orbit)
    recorded = (*_OF_MASSES, *_OF_VELOCITIES, "flux_ratio")
    given = {name: value for name in recorded if (value := getattr(args, name)) is not None}
    observations.meta["simulated"] = {"orbit": repr(orbit), "seed": args.seed, **given}
    observations.write(args.output, overwrite=args.overwrite)
    show(f"Wrote {len(observations)} simulated {what} to {args.output}.")
    return 0
