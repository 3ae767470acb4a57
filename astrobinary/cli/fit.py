"""The command ``astrobinary fit``: the orbit and mass of one star."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table, vstack

from .._core.escaping import spreadsheet_safe, with_safe_text
from .._core.files import check_writable, replacing
from .._core.messages import for_the_shell, message_of
from ..estimate import Estimate
from ..exceptions import FitWarning
from ..observations import VelocityObservations
from ..observations.base import MAX_MEASURES, ObservationTable
from ..posterior import OrbitPosterior
from ..posterior.masses import companion_masses
from ..posterior.weighing import measured_stars
from ..scans import has_only_offsets
from . import _json
from ._files import File, add_files, read_files, set_parallax
from ._fitting import add_fitting_options, make_fitter, whole_number
from ._terminal import say, show

_EXAMPLE = Path(__file__).parents[1] / "data" / "example.ecsv"
_TABLES = {".ecsv": "ascii.ecsv", ".csv": "ascii.csv", ".fits": "fits"}
_COMPANION = ("primary_mass", "primary_mass_error", "flux_ratio")


def add_parser(subparsers: Any) -> None:
    """Add the command to the subparsers of ``astrobinary``."""
    summary = "fit the orbit and mass of one star"
    parser = subparsers.add_parser("fit", help=summary, description=f"F{summary[1:]}.")
    add_files(parser)
    star = parser.add_argument_group("the mass")
    star.add_argument("--parallax", type=float, metavar="MAS", help="in place of the file's")
    star.add_argument("--parallax-error", type=float, metavar="MAS", help="its standard error")
    gaia = parser.add_argument_group("an unseen companion, from scans or velocities")
    for option, metavar, text in (
        ("--primary-mass", "MASS", "in solar masses; gives the companion's mass"),
        ("--primary-mass-error", "MASS", "its standard error"),
        ("--flux-ratio", "RATIO", "the companion's light over the primary's (default: 0)"),
    ):
        gaia.add_argument(option, type=float, metavar=metavar, help=text)
    add_fitting_options(parser).add_argument(
        "--threads", type=whole_number(1), metavar="N", help="threads to use (default: every core)"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of the summary")
    for option, text in (
        ("-o --output", "save the whole posterior: .fits or .ecsv"),
        ("--plot", "draw the orbit: .png, .pdf, .svg and others"),
        ("--residuals", f"save the residuals: {', '.join(_TABLES)}"),
    ):
        output.add_argument(*option.split(), metavar="FILE", help=text)
    output.add_argument("--overwrite", action="store_true", help="replace files that exist")
    parser.set_defaults(run=run)


def _refuse(given: dict[str, Any], names: Any, reason: str) -> None:
    for name in names:
        if given.get(name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}.")


def _check_outputs(args: argparse.Namespace, sources: list[Path]) -> None:
    """Fail now rather than after the fit."""
    endings: dict[str, Any] = {"output": (".fits", ".fit", ".ecsv"), "residuals": _TABLES}
    if args.plot is not None:
        from matplotlib.backend_bases import FigureCanvasBase

        endings["plot"] = [f".{kind}" for kind in FigureCanvasBase.get_supported_filetypes()]
    targets: set[Path] = set()
    for option, allowed in endings.items():
        if (name := getattr(args, option)) is None:
            continue
        target = check_writable(name, overwrite=True)
        if target.exists() and any(each.exists() and target.samefile(each) for each in sources):
            raise ValueError(f"--{option} {name} is the file of measures; choose another name.")
        if target in targets:
            raise ValueError(f"{name} is named for two outputs; give each its own file.")
        if target.suffix.lower() not in allowed:
            raise ValueError(f"--{option} {name} must end in one of {', '.join(allowed)}.")
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(f"The folder of {name} is not writable; choose another.")
        targets.add(check_writable(name, overwrite=args.overwrite))
    if args.overwrite and not targets:
        raise ValueError("--overwrite needs --output, --plot or --residuals; leave it out.")


def _set_parallax(args: argparse.Namespace, tables: list[ObservationTable]) -> None:
    given = vars(args)
    if any(has_only_offsets(table) for table in tables):
        set_parallax(args, tables)
        return
    if any(getattr(table, "model", None) == "photocentre" for table in tables):
        reason = "does not apply to a photocentre, whose parallax is fitted; leave it out"
        _refuse(given, ["parallax", "parallax_error"], reason)
        return
    if any(isinstance(table, VelocityObservations) for table in tables):
        _refuse(given, ["flux_ratio"], "applies only to a photocentre's scans; leave it out")
    else:
        reason = "applies only to a photocentre's scans, or to velocities; leave it out"
        _refuse(given, _COMPANION, reason)
    set_parallax(args, tables)


def _primary(args: argparse.Namespace) -> dict[str, Any] | None:
    """The checked arguments of `OrbitPosterior.companion_mass`, if it is asked for."""
    if args.primary_mass is None:
        _refuse(vars(args), _COMPANION, "needs --primary-mass; give that too")
        return None
    error = None if args.primary_mass_error is None else args.primary_mass_error * u.solMass
    values = args.primary_mass * u.solMass, error, args.flux_ratio or 0.0
    companion_masses(np.ones(1), *values)
    return dict(zip(_COMPANION, values, strict=True))


def _companion(posterior: OrbitPosterior, primary: dict[str, Any] | None) -> dict[str, Estimate]:
    if primary is None:
        return {}
    try:
        alone = posterior.observations is posterior.velocities
        least = alone and measured_stars(posterior.velocities) == {"primary"}
        name = "companion_minimum_mass" if least else "companion_mass"
        return {name: posterior.companion_mass(**primary)}
    except ValueError as error:
        warnings.warn(f"The companion's mass is not given. {error}", stacklevel=1)
        return {}


def _residuals(posterior: OrbitPosterior) -> Table:
    """A joint fit has the positions' rows and then the velocities', marked by ``kind``."""
    tables = [Table(posterior.residuals())]
    if posterior.velocities is not None and posterior.velocities is not posterior.observations:
        tables.append(Table(posterior.residuals(velocities=True)))
        for table, kind in zip(tables, ("position", "velocity"), strict=True):
            table.add_column(kind, 0, "kind")
    for table in tables:
        table["epoch"] = table["epoch"].jyear * u.yr
    return vstack(tables)


def _save(args: argparse.Namespace, posterior: OrbitPosterior) -> None:
    if args.output is not None:
        posterior.write(args.output, overwrite=args.overwrite)
    if args.residuals is not None:
        table = _residuals(posterior)
        with replacing(args.residuals, overwrite=args.overwrite) as scratch:
            if scratch.suffix.lower() == ".csv":
                for name in table.colnames:
                    if unit := table[name].unit:
                        table.rename_column(name, f"{name} ({unit})")
                table = with_safe_text(table, spreadsheet_safe)
            table.write(scratch, format=_TABLES[scratch.suffix.lower()])
    if args.plot is not None:
        import matplotlib.pyplot as plt

        # No window is wanted, and there may be no display for one.
        plt.switch_backend("agg")
        figure = posterior.plot()
        with replacing(args.plot, overwrite=args.overwrite) as scratch:
            figure.savefig(scratch, dpi=150)
        plt.close(figure)


def run(args: argparse.Namespace) -> int:
    """Fit one star, save what was asked for, and print the result."""
    files = args.file or [File(str(_EXAMPLE))]
    fitter, primary = make_fitter(args, args.threads), _primary(args)
    _check_outputs(args, [Path(file.path).expanduser() for file in files])
    heard: list[str] = []

    def hear(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        text = for_the_shell(message_of(message))
        if text not in heard:
            heard.append(text)
            # The summary holds the warnings of the fit.
            if args.json or not issubclass(category, FitWarning):
                say("Warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = hear
        tables = read_files(args, files, MAX_MEASURES)
        _set_parallax(args, tables)
        observations: Any = tables[0] if len(tables) == 1 else tables
        posterior = fitter.fit(observations, rng=args.seed)
        extra = _companion(posterior, primary)
        try:
            _save(args, posterior)
        finally:
            # The fit may have been long, so its result is printed even if it cannot be saved.
            show(
                _as_json(args, posterior, extra, heard)
                if args.json
                else _summary(args, posterior, extra)
            )
    return 0


def _as_json(
    args: argparse.Namespace,
    posterior: OrbitPosterior,
    extra: dict[str, Estimate],
    heard: list[str],
) -> str:
    record = _json.describe(posterior, extra)
    record["settings"] |= {name: getattr(args, name) for name in _COMPANION}
    return _json.dumps(record | {"warnings": heard})


def _summary(
    args: argparse.Namespace, posterior: OrbitPosterior, extra: dict[str, Estimate]
) -> str:
    if not extra:
        return str(posterior)
    error = f" ± {args.primary_mass_error:g}" if args.primary_mass_error else ""
    ((name, mass),) = extra.items()
    what = "mass" if name == "companion_mass" else "least mass, for an orbit seen edge-on"
    light = f" and a flux ratio of {args.flux_ratio or 0:g}" if posterior.velocities is None else ""
    return (
        f"{posterior}\n\nCompanion's {what}: {mass}, for a primary of "
        f"{args.primary_mass:g}{error} solMass{light}."
    )
