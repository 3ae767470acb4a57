"""The colours, markers and labels that the pictures share."""

from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy

from .._core.escaping import one_line
from .._core.typing import Array
from ..posterior import OrbitPosterior

# From Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE, SKY, ORANGE, VERMILION, GREEN = "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73"
PURPLE = "#CC79A7"
GREY = "0.6"
#: Text that is not to be read as mathtext or as TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Each kind of measure has a shape of its own too, for print in grey.
MARKERS: dict[str, dict[str, Any]] = {
    "measure": {"marker": "o", "color": "black", "markeredgewidth": 0},
    "flipped by 180°": {"marker": "s", "color": ORANGE, "markerfacecolor": "white"},
    "outlier": {"marker": "x", "color": VERMILION, "markeredgewidth": 1.2},
}
#: The faint curves of the posterior's draws.
DRAWS: dict[str, Any] = {"color": SKY, "linewidth": 0.5, "alpha": 0.4, "zorder": 1}
MOST_WITH_DRAWS = 12  # revolutions: beyond this, draws would fill a panel
MOST_WITH_CURVE = 40  # revolutions: beyond this, so would the best orbit

_LONGEST_TITLE = 50  # characters, which fit over the narrowest figure
_LONGEST_IN_DAYS = 3.0  # years: a shorter time is given in days, as in the printed summary


def check(posterior: Any, *, orbit: bool = True, sky: bool = False) -> None:
    """Refuse anything but a posterior, with an ``orbit`` or measures on the ``sky`` if asked."""
    if not isinstance(posterior, OrbitPosterior):
        raise TypeError(f"posterior must be the result of a fit, not a {type(posterior).__name__}.")
    if sky and posterior.observations is posterior.velocities:
        raise ValueError("Velocities alone give no positions to draw; use plot_velocities.")
    if orbit and posterior.diagnostics.orbit_detected is False:
        instead = "plot_time_series" if posterior.velocities is None else "plot_velocities"
        if posterior.proper_motions is not None:
            instead += " or plot_proper_motions"
        raise ValueError(f"There is no evidence for an orbit to draw; use {instead}.")


def panel(ax: Any, size: tuple[float, float] = (4.6, 3.5)) -> Any:
    """``ax``, or the axes of a new figure, with ticks as journals like them."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
    return ax


def figure_of(ax: Any) -> Any:
    """The whole figure, even for axes in a subfigure."""
    return ax.figure.figure


def name_of(posterior: OrbitPosterior) -> str:
    """The star's name, short enough for a title."""
    return shortened(posterior.observations.name or "", _LONGEST_TITLE)


def shortened(text: str, longest: int) -> str:
    """Text from a file, as one line of at most so many characters."""
    text = one_line(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def time_unit(years: float) -> tuple[float, str]:
    """The factor and the name of the unit that suits a period, or a part of one."""
    return (u.yr.to(u.day), "days") if years <= _LONGEST_IN_DAYS else (1.0, "yr")


def phase_label(period: float, eccentricity: float) -> str:
    """For an axis of phases about periastron, with the period given in years."""
    scale, unit = time_unit(period)
    return f"Phase from {'periastron' if eccentricity else 'T'} (P = {scale * period:.5g} {unit})"


def length_unit(arcsec: Array) -> tuple[float, str]:
    """The factor and the name of the unit that suits some lengths."""
    return (1e3, "mas") if np.nanmax(np.abs(arcsec)) < 0.5 else (1.0, "arcsec")


def kinds(flipped: np.ndarray, outlier: np.ndarray) -> dict[str, np.ndarray]:
    """Which measures get each of `MARKERS`."""
    return dict(zip(MARKERS, (~flipped & ~outlier, flipped & ~outlier, outlier), strict=True))


def mark(ax: Any, x: Array, y: Array, groups: dict[str, np.ndarray]) -> None:
    """Draw the measures, each with the marker of its kind."""
    size = 4 if len(x) < 60 else 2.8
    for kind, which in groups.items():
        if (which := which & np.isfinite(x + y)).any():
            style = MARKERS[kind] | {"markersize": size + (kind != "measure"), "zorder": 4}
            ax.plot(x[which], y[which], linestyle="none", label=kind, **style)


def frame_measures(ax: Any, x: Array, value: Array, error: Array, shown: Array) -> None:
    """Make the frame high enough for what is ``shown``, and point to each value beyond it."""
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.08 * (high - low) + np.median(np.append(error[np.isfinite(error)], 0))
    if margin > 0:
        ax.set_ylim(low - margin, high + margin)
    for marker, edge, beyond in (
        ("v", 0.04, value < low - margin),
        ("^", 0.96, value > high + margin),
    ):
        style = {"color": VERMILION, "markersize": 4, "transform": ax.get_xaxis_transform()}
        ax.plot(x[beyond], np.full(beyond.sum(), edge), marker, **style)


def legend_above(ax: Any, **changes: Any) -> None:
    """A legend of one line on top of the frame, where its markers cannot pass for data."""
    style = {"frameon": False, "fontsize": "small", "borderpad": 0, "handletextpad": 0}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, **style | changes)


def legend_below(ax: Any) -> None:
    """A legend under the axis label, where it hides nothing."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure_of(ax), y=-32, units="points"),
        ncols=3,
        fontsize="small",
        frameon=False,
        columnspacing=1.2,
    )
