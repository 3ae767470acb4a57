"""The main pictures on one page."""

import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt

from ..posterior import OrbitPosterior
from ..posterior.concerns import TITLES
from . import _style
from ._distributions import (
    has_component_masses,
    plot_component_masses,
    plot_mass,
    plot_period_eccentricity,
)
from ._series import heights, plot_time_series
from ._sky import plot_orbit
from ._velocities import draw_velocities

_WIDTH = 11  # inches
# The heights of the rows of the page, in inches.
_SKY, _VELOCITIES, _MASSES = 6.5, 4.3, 3.0


def _draw_sky(posterior: OrbitPosterior, row: Any) -> None:
    sky, series = row.subfigures(1, 2)
    plot_orbit(posterior, ax=sky.subplots())
    ratios = heights(posterior)
    plot_time_series(
        posterior, axes=series.subplots(len(ratios), sharex=True, height_ratios=ratios)
    )


def _draw_masses(posterior: OrbitPosterior, row: Any) -> None:
    both = has_component_masses(posterior)
    axes = row.subplots(1, 3 if both else 2)
    plot_mass(posterior, ax=axes[0])
    if both:
        plot_component_masses(posterior, axes[1])
    plot_period_eccentricity(posterior, axes[-1])


def _rows(posterior: OrbitPosterior) -> list[tuple[Callable[[OrbitPosterior, Any], None], float]]:
    """What draws each row of the page, and its height."""
    rows: list[tuple[Callable[[OrbitPosterior, Any], None], float]] = []
    if posterior.observations is not posterior.velocities:
        rows.append((_draw_sky, _SKY))
    if posterior.velocities is not None:
        rows.append((draw_velocities, _VELOCITIES))
    if posterior.diagnostics.orbit_detected is not False:
        rows.append((_draw_masses, _MASSES))
    return rows


def plot_page(posterior: OrbitPosterior) -> Any:
    """The figure of `OrbitPosterior.plot`, with the title of each warning at its foot."""
    figure: Any
    if posterior.diagnostics.orbit_detected is False and posterior.velocities is None:
        figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
        plot_time_series(posterior, axes=[ax])
    else:
        painters, sizes = zip(*_rows(posterior), strict=True)
        figure = plt.figure(figsize=(_WIDTH, sum(sizes)), layout="constrained")
        rows = figure.subfigures(len(sizes), height_ratios=sizes, squeeze=False)
        for draw, row in zip(painters, rows[:, 0], strict=True):
            draw(posterior, row)
    figure.suptitle(_style.name_of(posterior), fontsize="x-large", **_style.PLAIN)
    width = int(14 * figure.get_figwidth())
    titles = [TITLES[code] for code in posterior.diagnostics.warning_codes]
    if titles:
        notes = "\n".join(textwrap.fill(f"{title}.", width) for title in titles)
        figure.supxlabel(notes, fontsize="small", **_style.PLAIN)
    return figure
