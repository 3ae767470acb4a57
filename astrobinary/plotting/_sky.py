"""The orbit on the sky."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from .._core.typing import Array
from ..inference.elements import wrap
from ..observations.base import years_of
from ..posterior import OrbitPosterior
from ..posterior.core import solution_of
from ..scans import ScanObservations, is_photocentre
from . import _style
from ._tracks import Track, best_track, drawn_tracks, residual_columns


def _xy(place: Any) -> Array:
    return np.stack([np.imag(place), np.real(place)], axis=-1)


def _segments(ax: Any, start: Array, end: Array, **style: Any) -> None:
    lines = _xy(np.stack([start, end], axis=-1).reshape(-1, 2))
    lines = lines[np.isfinite(lines).all(axis=(1, 2))]
    ax.add_collection(LineCollection(list(lines), **style), autolim=False)


def _measures(
    posterior: OrbitPosterior, found: dict[str, Array], computed: Array
) -> tuple[Array, Array]:
    """Each measure's place, and the half-lengths of its error bars, shape (bar, measure).

    A measure in one dimension is put at the point nearest the computed one that it allows.
    """
    if isinstance(posterior.observations, ScanObservations):
        along = 1e-3 * np.exp(1j * np.radians(found["scan_angle"]))
        return computed + found["residual"] * along, (found["error"] * along)[None]
    fit = solution_of(posterior).rows
    assert fit
    drawn = np.isin(fit.row, found["row"])
    along, across = np.isfinite([found["separation_residual"], found["position_angle_residual"]])
    angle = np.radians(found["position_angle"] + 180 * found["flipped"])
    towards = np.exp(1j * np.where(np.isnan(angle), np.angle(computed), angle))
    whole = np.where(along, found["separation"], np.abs(computed)) * towards
    place = np.where(across, whole, computed + found["separation_residual"] * towards)
    axis = np.where(np.isnan(angle), towards, np.exp(1j * fit.direction[drawn]))
    return place, np.where([along, across], fit.error[drawn].T, np.nan) * axis * [[1], [1j]]


def _frame(places: Array, outline: Array) -> tuple[Array, float]:
    """The centre and half-width of a square about the measures and, unless vast, the orbit."""
    points = _xy(np.append(places, 0))
    whole, margin = np.vstack([points, _xy(outline)]), 1.5
    if np.ptp(whole, axis=0).max() < 3 * np.ptp(points, axis=0).max():
        points, margin = whole, 1.16
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, margin * (high - low).max() / 2


def _arrow(ax: Any, best: Track, years: Array, scale: float, centre: Array, half: float) -> None:
    """An arrowhead on the measured stretch of the orbit, as clear of the measures as can be."""
    last, steps = best.phase(years.max()), np.geomspace(1e-9, 0.5, 150)
    phase = np.sort(np.r_[wrap(best.phases(300) - last, 1.0, -0.5), -steps, steps])
    here, phase = np.abs(phase).argmin(), phase + last
    place, measured = scale * best.place(phase), scale * best.place(best.phase(years[:2000]))
    inside = (abs(_xy(place) - centre) < 0.95 * half).all(axis=1)
    stretch = np.cumsum(~inside)
    clear = np.abs(place[:, None] - np.append(measured, 0)).min(axis=1)
    clear = np.minimum(clear, half - abs(_xy(place) - centre).max(axis=1))
    chosen = phase[np.where(inside & (stretch == stretch[here]), clear, -1).argmax()]
    start, ahead = scale * best.place(chosen + np.array([0, 1e-9]))
    end = start + 1e-3 * half * np.exp(1j * np.angle(ahead - start))
    style = {"arrowstyle": "-|>", "color": _style.BLUE, "mutation_scale": 18, "shrinkB": 0}
    ax.annotate("", _xy(end), _xy(start), arrowprops=style, zorder=5)


def _compass(ax: Any) -> None:
    for label, tip in {"N": (0.94, 0.17), "E": (0.83, 0.06)}.items():
        ax.annotate(
            label,
            (0.94, 0.06),
            tip,
            xycoords="axes fraction",
            ha="center",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "<-", "shrinkB": 0, "linewidth": 0.8},
        )


def _view(ax: Any, centre: Array, half: float) -> None:
    limits = centre[:, None] + half * np.array([[1, -1], [-1, 1]])
    ax.set(xlim=limits[0], ylim=limits[1], aspect="equal")


def _inset(ax: Any, place: Array, bars: Array, centre: Array, half: float) -> list[Any]:
    """Axes that enlarge a mere dot of measures, with their centre and half-width."""
    reach = np.median(np.nanmax(abs(bars), axis=0))
    low, high = _xy(place).min(axis=0), _xy(place).max(axis=0)
    middle, near = (low + high) / 2, 0.7 * (high - low).max() + reach
    if near > 0.1 * half or len(place) == 1:
        return []
    # The measures and the primary are opposite each other; the compass is at lower right.
    east, north = middle - centre
    corner = (0.02, 0.02) if east * north > 0 else (0.02, 0.64)
    inset = ax.inset_axes([*corner, 0.34, 0.34], xticks=[], yticks=[], zorder=6)
    _view(inset, middle, near)
    note = f"Measures, × {float(f'{0.34 * half / near:.2g}'):g}"
    inset.text(0.04, 0.96, note, transform=inset.transAxes, va="top", fontsize="x-small", zorder=7)
    return [(inset, middle, near)]


def _draw_measures(ax: Any, place: Array, bars: Array, computed: Array, found: dict) -> None:
    # Hundreds of bars at full strength would hide the orbit.
    faint = {"alpha": float(np.clip(8 / np.sqrt(len(place)), 0.3, 1)), "linewidth": 0.6}
    _segments(ax, place - bars, place + bars, color=_style.GREY, zorder=1.5, **faint)
    _segments(ax, place, computed, color=_style.GREEN, zorder=2, label="O − C", **faint)
    groups = _style.kinds(found["flipped"], found["outlier_probability"] > 0.5)
    partial = {
        "angle only": ("separation_residual", "^"),
        "no angle": ("position_angle_residual", "D"),
    }
    for label, (lacking, marker) in partial.items():
        if lacking in found and (alone := np.isnan(found[lacking]) & groups["measure"]).any():
            groups["measure"] = groups["measure"] & ~alone
            style = {"color": "black", "markerfacecolor": "white", "markersize": 4, "zorder": 4}
            ax.plot(*_xy(place[alone]).T, marker, label=label, **style)
    _style.mark(ax, place.imag, place.real, groups)


def plot_orbit(posterior: OrbitPosterior, *, ax: Any = None, draws: int = 50) -> Any:
    """Draw the orbit on the sky, with north up and east to the left.

    Each measure has its adopted errors and a line to its computed place. A flipped one is drawn
    where the fit puts it. A scan or a partial measure is drawn at the computed place moved by its
    residual. An orbit far larger than the measured arc runs off the frame, and an inset
    enlarges a very short arc. Non-detections are not drawn. With velocities, the node at which
    the secondary recedes is marked.

    Parameters
    ----------
    posterior : `~astrobinary.OrbitPosterior`
        The result of a fit.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw; by default in a new figure.
    draws : int, optional
        How many orbits of the posterior to draw behind the best one.

    Returns
    -------
    `~matplotlib.figure.Figure`
        The figure that holds the picture.
    """
    _style.check(posterior, sky=True)
    best, others = best_track(posterior), drawn_tracks(posterior, draws)
    found = residual_columns(posterior)
    years, outlier = found["epoch"], found["outlier_probability"] > 0.5
    computed, outline = best.place(best.phase(years)), best.outline(years)
    place, bars = _measures(posterior, found, computed)
    covered = np.append(place[~outlier], computed)
    if posterior.velocities is not None:
        # The stretch that velocities cover is measured too.
        covered = np.append(covered, best.place(best.phase(years_of(posterior.velocities))))
    centre, half = _frame(covered, outline)
    scale, unit = _style.length_unit(abs(centre) + half)
    place, bars, computed, centre = (scale * x for x in (place, bars, computed, centre))
    half *= scale

    if ax is None:
        ax = _style.panel(None, (5, 5.6))
        ax.set_title(_style.name_of(posterior), **_style.PLAIN)
    _style.panel(ax)
    lines = [_xy(scale * track.outline(years)) for track in others]
    for view, middle, reach in [
        (ax, centre, half),
        *_inset(ax, place[~outlier], bars, centre, half),
    ]:
        if lines:
            style: dict[str, Any] = {
                "color": _style.SKY,
                "linewidth": 0.5,
                "alpha": 0.4,
                "zorder": 1,
            }
            view.add_collection(LineCollection(lines, label="posterior draws", **style), False)
        view.plot(*_xy(scale * outline).T, color=_style.BLUE, lw=1.3, label="best orbit", zorder=3)
        _draw_measures(view, place, bars, computed, found)
        _arrow(view, best, years, scale, middle, reach)
    e, argument = best.values["eccentricity"], np.radians(best.values["periastron_argument"])
    ends = scale * best.values["semimajor_axis"] * (1 - e**2) / ([1, -1] + e * np.cos(argument))
    nodes = _xy(ends * np.exp(1j * np.radians(best.values["node"])))
    ax.plot(*nodes.T, "-.", color="0.35", linewidth=0.8, label="line of nodes")
    if posterior.velocities is not None:
        ax.plot(*nodes[0], "P", color=_style.PURPLE, label="receding node", zorder=3.5)
    origin = "centre of mass" if is_photocentre(posterior.observations) else "primary"
    ax.plot(
        0, 0, "*", color="black", markerfacecolor="white", markersize=11, label=origin, zorder=5
    )
    _compass(ax)
    if outside := (abs(_xy(place) - centre) > half).any(axis=1).sum():
        note = f"{outside} outliers outside the frame"
        ax.text(0.03, 0.03, note, transform=ax.transAxes, fontsize="x-small")
    _view(ax, centre, half)
    ax.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    _style.legend_below(ax)
    return _style.figure_of(ax)
