"""The command ``astrobinary batch``: many stars into one table."""

import argparse
import logging
from typing import Any

from ..catalog._run import run_catalog
from ..catalog._stars import Stars
from ._fitting import add_fitting_options, make_fitter, whole_number
from ._reading import add_reading_options, reading_options
from ._terminal import say


def add_parser(subparsers: Any) -> None:
    """Add the command to the subparsers of ``astrobinary``."""
    summary = "fit many stars into one table"
    parser = subparsers.add_parser(
        "batch",
        help=summary,
        description=f"F{summary[1:]}. The same command resumes a run that was stopped.",
    )
    parser.add_argument(
        "sources", metavar="SOURCE", nargs="+", help="a folder, or a file of one star or many"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the table: .ecsv, .fits or .csv"
    )
    parser.add_argument(
        "--parallaxes", metavar="FILE", help="a table of name, parallax and parallax_error"
    )
    parser.add_argument(
        "--velocities",
        action="store_true",
        help="use the radial velocities in files that have positions too",
    )
    parser.add_argument("--overwrite", action="store_true", help="discard earlier results")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=whole_number(1), metavar="N", help="local processes (default: every core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    parser.add_argument(
        "--in-parts",
        action="store_true",
        help="let the workers read the files and write the results; a cluster needs a shared disk",
    )
    add_reading_options(parser)
    add_fitting_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fit every star, and print how it went."""
    # Dask logs the traceback of a lost connection, of which our error tells in a line.
    logging.disable(logging.ERROR)
    try:
        counts = run_catalog(
            Stars(
                args.sources,
                args.parallaxes,
                reading_options(args) | {"velocities": args.velocities},
            ),
            make_fitter(args),
            args.seed,
            output=args.output,
            overwrite=args.overwrite,
            load=False,
            workers=args.workers,
            client=args.scheduler,
            progress=None,
            in_parts=args.in_parts,
        ).counts
    except KeyboardInterrupt:
        again = "the same command without --overwrite" if args.overwrite else "the same command"
        raise KeyboardInterrupt(f"finished stars are saved; {again} resumes.") from None
    finally:
        logging.disable(logging.NOTSET)
    if counts.failed == counts.stars:
        raise ValueError(f"No star was fitted; the column 'error' of {args.output} says why.")
    stars = "1 star" if counts.stars == 1 else f"{counts.stars} stars"
    earlier = f"; {counts.resumed} from an earlier run" if counts.resumed else ""
    print(
        f"{args.output}: {stars}, {counts.stars - counts.failed} fitted ({counts.warned} with "
        f"warnings), {counts.failed} failed{earlier}."
    )
    if counts.failed:
        say("Warning", f"the column 'error' of {args.output} says why each failure happened.")
    return 0
