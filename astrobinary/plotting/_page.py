"""The main pictures on one page."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt

from ..observations.base import years_of
from ..posterior import OrbitPosterior
from ..posterior.concerns import TITLES
from . import _style
from ._contents import has_absolute_astrometry, has_component_masses, has_relative_measures
from ._distributions import plot_component_masses, plot_mass, plot_period_eccentricity
from ._proper_motions import HEIGHTS, motion_axes, plot_proper_motions
from ._series import heights, plot_time_series
from ._sky import plot_orbit
from ._velocities import draw_velocities

_WIDTH = 11  # inches
# The heights of the rows of the page, in inches.
_SKY, _VELOCITIES, _MASSES = 6.5, 4.3, 3.0
_SCANS, _PROPER_MOTIONS, _RESIDUALS = 5.2, 4.0, 2.8


def _draw_sky(posterior: OrbitPosterior, row: Any, scans: int | None = None) -> None:
    """A table's measures on the sky, if they show an orbit, and against time."""
    series, ratios = row, heights(posterior, scans)
    if scans is not None:
        years = years_of(posterior.scans[scans])
        row.suptitle(f"Scans of the photocentre, {years.min():.1f} to {years.max():.1f}")
    if posterior.diagnostics.orbit_detected is not False:
        sky, series = row.subfigures(1, 2)
        plot_orbit(posterior, ax=sky.subplots(), scans=scans)
    axes = series.subplots(len(ratios), sharex=True, height_ratios=ratios)
    plot_time_series(posterior, axes=axes, scans=scans)


def _draw_proper_motions(posterior: OrbitPosterior, row: Any) -> None:
    plot_proper_motions(posterior, axes=motion_axes(posterior, row))


def _draw_sky_and_proper_motions(posterior: OrbitPosterior, row: Any) -> None:
    """For an orbit that has no measures on the sky."""
    sky, series = row.subfigures(1, 2)
    plot_orbit(posterior, ax=sky.subplots())
    axes = series.subplots(4, sharex=True, height_ratios=2 * HEIGHTS)
    plot_proper_motions(posterior, axes=axes.reshape(2, 2).T)
    axes[1].set_xlabel("")
    axes[1].tick_params(labelbottom=False)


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
    has_orbit = posterior.diagnostics.orbit_detected is not False
    alone = not has_absolute_astrometry(posterior)
    if has_relative_measures(posterior) or (alone and posterior.velocities is None):
        rows.append((_draw_sky, _SKY))
    for number in range(len(posterior.scans)):
        rows.append((partial(_draw_sky, scans=number), _SCANS if has_orbit else _RESIDUALS))
    if posterior.proper_motions is not None:
        if has_orbit and not rows:
            rows.append((_draw_sky_and_proper_motions, _SKY))
        else:
            rows.append((_draw_proper_motions, _PROPER_MOTIONS if has_orbit else _RESIDUALS))
    if posterior.velocities is not None:
        rows.append((draw_velocities, _VELOCITIES))
    if has_orbit:
        rows.append((_draw_masses, _MASSES))
    return rows


def plot_page(posterior: OrbitPosterior) -> Any:
    """The figure of `OrbitPosterior.plot`, with the title of each warning at its foot."""
    figure: Any
    lone_scans = posterior.velocities is None and not has_absolute_astrometry(posterior)
    if posterior.diagnostics.orbit_detected is False and lone_scans:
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
