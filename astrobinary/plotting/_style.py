"""The colours, markers and labels that the pictures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy

from .._core.escaping import one_line
from .._core.typing import Array
from ..posterior import OrbitPosterior

# From Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE, SKY, ORANGE, VERMILION, GREEN = "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73"
GREY = "0.6"
#: Text that is not to be read as mathtext or as TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Each kind of measure has a shape of its own too, for print in grey.
MARKERS: dict[str, dict[str, Any]] = {
    "measure": {"marker": "o", "color": "black", "markeredgewidth": 0},
    "flipped by 180°": {"marker": "s", "color": ORANGE, "markerfacecolor": "white"},
    "outlier": {"marker": "x", "color": VERMILION, "markeredgewidth": 1.2},
}


def check(posterior: Any, *, orbit: bool = True) -> None:
    """Refuse anything but a posterior and, if ``orbit``, one that holds no orbit."""
    if not isinstance(posterior, OrbitPosterior):
        raise TypeError(f"posterior must be the result of a fit, not a {type(posterior).__name__}.")
    if orbit and posterior.diagnostics.orbit_detected is False:
        raise ValueError("There is no evidence for an orbit to draw; use plot_time_series.")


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
    name = one_line(posterior.observations.name or "")
    return name if len(name) <= 50 else f"{name[:49]}…"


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


def legend_above(ax: Any) -> None:
    """A legend of one line on top of the frame, where its markers cannot pass for data."""
    style = {"frameon": False, "fontsize": "small", "borderpad": 0, "handletextpad": 0}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, **style)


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
