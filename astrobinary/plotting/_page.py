"""The main pictures on one page."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt

from ..posterior import OrbitPosterior
from ..posterior.concerns import TITLES
from . import _style
from ._distributions import plot_mass, plot_period_eccentricity
from ._series import heights, plot_time_series
from ._sky import plot_orbit


def plot_page(posterior: OrbitPosterior) -> Any:
    """The figure of `OrbitPosterior.plot`, with the title of each warning at its foot."""
    figure: Any
    if posterior.diagnostics.orbit_detected is False:
        figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
        plot_time_series(posterior, axes=[ax])
    else:
        figure = plt.figure(figsize=(11, 9.5), layout="constrained")
        top, bottom = figure.subfigures(2, height_ratios=[2.15, 1])
        sky, series = top.subfigures(1, 2)
        plot_orbit(posterior, ax=sky.subplots())
        ratios = heights(posterior)
        axes = series.subplots(len(ratios), sharex=True, height_ratios=ratios)
        plot_time_series(posterior, axes=axes)
        mass, plane = bottom.subplots(1, 2)
        plot_mass(posterior, ax=mass)
        plot_period_eccentricity(posterior, plane)
    figure.suptitle(_style.name_of(posterior), fontsize="x-large", **_style.PLAIN)
    width = int(14 * figure.get_figwidth())
    titles = [TITLES[code] for code in posterior.diagnostics.warning_codes]
    if titles:
        notes = "\n".join(textwrap.fill(f"{title}.", width) for title in titles)
        figure.supxlabel(notes, fontsize="small", **_style.PLAIN)
    return figure
