"""The figures of paper.py."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from paper import GRID, TRUE_LOG_MASS, fitter, periods

from astrobinary import FitWarning, feasible_domain, simulate
from astrobinary.plotting import plot_feasible

COLOURS = "#0072B2", "#D55E00", "#009E73"
FRACTION, MASS = r"$f_\mathrm{orb}$", r"$\langle\log\,(M/M_*)\rangle$"
BIASES = {
    "6": ("log_mass_parameter", MASS),
    "B1": ("log_period", r"$\langle\log\,(P/P_*)\rangle$"),
    "B2": ("log_semimajor_axis", r"$\langle\log\,(a/a_*)\rangle$"),
    "B3": ("periastron_phase", r"$\langle\tau\rangle$"),
    "B4": ("eccentricity", r"$\langle e\rangle$"),
    "B5": ("inclination", r"$\langle i\rangle$ (deg)"),
    "B6": ("periastron_argument", r"$\langle\omega\rangle$ (deg)"),
    "B7": ("node", r"$\langle\Omega\rangle$ (deg)"),
}


def campaign(fraction):
    return simulate.campaign(fraction, rng=round(100 * fraction))


def examples(domain):
    ends = {"I": "shortest", "II": "roundest", "III": "longest"}
    return {numeral: domain.orbits[end] for numeral, end in ends.items()}


def figure_1(ax, domain):
    plot_feasible(domain, ax=ax)
    ax.plot(2, 0.5, "*", color="white", markeredgecolor="black", markersize=12)
    for numeral, orbit in examples(domain).items():
        place = np.log10(orbit.period.value), orbit.eccentricity
        ax.plot(*place, "o", color=COLOURS[1], clip_on=False)
        ax.annotate(numeral, place, (-4, -15), textcoords="offset points")


def figure_2(ax, domain):
    anomaly = np.linspace(-np.pi, np.pi, 4000)
    orbits = {"true": simulate.model_binary(), **examples(domain)}
    styles = zip(("black", *COLOURS), ("-", "--", "-.", ":"), strict=True)
    for (name, orbit), (colour, line) in zip(orbits.items(), styles, strict=True):
        phase = (anomaly - orbit.eccentricity * np.sin(anomaly)) / (2 * np.pi)
        path = orbit.ephemeris(orbit.periastron_epoch + phase * orbit.period)
        ax.plot(path["east"].value, path["north"].value, line, color=colour, label=name)
    measures = campaign(0.4)
    ax.plot(measures["east"].value, measures["north"].value, "ko", 0, 0, "k+", markersize=4)
    ax.set(xlim=(1.6, -1.1), ylim=(-1.4, 0.8), aspect="equal")
    ax.set(xlabel="East (arcsec)", ylabel="North (arcsec)")
    ax.legend(ncols=4, loc="upper center", frameon=False, fontsize="small", columnspacing=1)


def figure_3(ax, domains):
    for (fraction, domain), colour, shift in zip(
        domains.items(), COLOURS, (0, 0.5, 1), strict=True
    ):
        x, y = domain.log_period, domain.log_semimajor_axis - shift
        i, j = np.nonzero(domain.by_semimajor_axis)
        x, y = (x[i] + x[i + 1]) / 2, (y[j] + y[j + 1]) / 2
        ax.plot(x, y, ".", color=colour, markersize=1, label=f"{FRACTION} = {fraction}")
        ax.axline((2, -shift), slope=2 / 3, color="black", linewidth=0.7)
    ax.set(xlabel=r"$\log\,(P$ / yr)", ylabel=r"$\log\,(a$ / arcsec), displaced")
    ax.legend(frameon=False, markerscale=10, loc="lower right")


def figure_4(ax, table):
    lines = []
    for error, face in ((0.05, "white"), (0.005, "black")):
        rows = table[table["error"] == error]
        x, y = rows["fraction"], rows["log_mass_parameter"]
        ax.plot(x, y, "ko", markerfacecolor=face, markersize=4, label=f"σ = {error}″")
        first = x[abs(y) > 0.1].max()
        lines.append(f"Fig. 4, σ = {error}″: the error first exceeds 0.1 dex at f_orb = {first}")
    for level in (-0.1, 0.1):
        ax.axhline(level, color="0.4", linestyle="--", linewidth=0.8)
    ax.set(xlabel=FRACTION, ylabel=MASS)
    ax.legend(frameon=False)
    return "\n".join(lines)


def figure_5(ax):
    lines = []
    for fraction, colour in zip((0.4, 0.5), COLOURS, strict=False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            posterior = fitter(fraction, grid=GRID).fit(campaign(fraction), rng=0, progress=False)
        mass = posterior.estimate("log_mass_parameter")
        density, edges = mass.density(TRUE_LOG_MASS + np.arange(-0.5, 0.5, 0.01))
        ax.stairs(density, edges - TRUE_LOG_MASS, color=colour, label=f"{FRACTION} = {fraction}")
        ax.axvline(mass.mean - TRUE_LOG_MASS, color=colour, linestyle="--", linewidth=0.8)
        lines.append(
            f"Fig. 5, f_orb = {fraction}: <log M> = {mass.mean - TRUE_LOG_MASS:.3f} "
            f"+{mass.upper - mass.mean:.3f} -{mass.mean - mass.lower:.3f}, s = {mass.std:.3f}"
        )
        lines += [f"  Warning: {message}" for message in posterior.diagnostics.warnings]
    ax.set(xlabel=r"$\log\,(M/M_*)$", ylabel="Probability per dex")
    ax.legend(frameon=False)
    return "\n".join(lines)


def figure_of_bias(ax, table, number):
    name, label = BIASES[number]
    rows = table[table["name"] == name]
    exact = 0 if name.startswith("log") else rows["truth"][0]
    ax.errorbar(rows["fraction"], exact + rows["bias"], rows["bias_error"], fmt="ko", markersize=4)
    ax.axhline(exact, color="0.4", linestyle="--", linewidth=0.8)
    ax.set(xlabel=FRACTION, ylabel=label)
    biased = rows[abs(rows["bias"]) > 3 * rows["bias_error"]]
    found = ", ".join(f"{row['fraction']} ({row['bias']:+.3g})" for row in biased) or "none"
    return f"Fig. {number}, {name}: bias over 3 standard errors at f_orb = {found}"


def draw(tables, output):
    """Save each figure, and two sheets of them for the manual; return what they show as text."""
    domains = {
        f: feasible_domain(campaign(f), period=periods(f), grid=GRID) for f in (0.4, 0.5, 0.6)
    }
    figures = {
        "1": lambda ax: figure_1(ax, domains[0.4]),
        "2": lambda ax: figure_2(ax, domains[0.4]),
        "3": lambda ax: figure_3(ax, domains),
        "4": lambda ax: figure_4(ax, tables["figure_4"]),
        "5": figure_5,
        **{n: lambda ax, n=n: figure_of_bias(ax, tables["bias"], n) for n in BIASES},
    }
    notes = [f"Fig. 3, f_orb = {fraction}: {domain!r}" for fraction, domain in domains.items()]
    notes += [f"Fig. 2, {numeral}: {orbit!r}" for numeral, orbit in examples(domains[0.4]).items()]
    for number, paint in figures.items():
        figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
        notes.append(paint(ax))
        figure.savefig(output / f"figure_{number}.png", dpi=150)
        plt.close(figure)
    sheets = {
        "figures": (list(figures)[:6], (3, 2), 10.5),
        "appendix": (list(figures)[6:], (4, 2), 9),
    }
    for name, (numbers, shape, height) in sheets.items():
        figure = plt.figure(figsize=(9, height), layout="constrained")
        for place, number in enumerate(numbers, 1):
            ax = figure.add_subplot(*shape, place)
            figures[number](ax)
            ax.set_title(f"Fig. {number.replace('B', 'B.')}", loc="left")
        figure.savefig(output / f"paper-{name}.png", dpi=80)
        plt.close(figure)
    return ["\n".join(filter(None, notes))]
