"""A posterior as a table and as text."""

import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np

from .._core.rounding import rounded
from ..estimate import Estimate
from ..exceptions import FitWarning
from ..inference.run import ASTROMETRY
from .table import Summary

ELEMENTS = {
    "period": "P",
    "periastron_epoch": "T",
    "eccentricity": "e",
    "semimajor_axis": "a",
    "inclination": "i",
    "periastron_argument": "ω",
    "node": "Ω",
}
_LABELS = {
    **{name: f"{name.replace('_', ' ')} {symbol}" for name, symbol in ELEMENTS.items()},
    "log_mass_parameter": "log a³/P² (arcsec³/yr²)",
    "log_mass": "log M",
    "total_mass": "total mass M",
    "mass_function": "mass function",
    "ra_offset": "offset in RA",
    "dec_offset": "offset in Dec",
    "pm_ra": "proper motion in RA",
    "pm_dec": "proper motion in Dec",
    "parallax": "parallax",
}
_WIDTH = 88


def estimates(posterior: Any) -> dict[str, Estimate]:
    """Everything that the posterior has grounds to quote."""
    detected = posterior.diagnostics.orbit_detected
    names = [] if detected is False else [*ELEMENTS, "log_mass_parameter"]
    found = {name: posterior.estimate(name) for name in names}
    if detected is not None:
        found |= {name: posterior.estimate(name) for name in ASTROMETRY}
        if detected and found["parallax"].median > 0:
            found["mass_function"] = posterior.mass_function()
    elif posterior.observations.parallax is not None:
        found["log_mass"] = posterior.log_mass()
        found["total_mass"] = Estimate(10 ** found["log_mass"]._values, u.solMass)
    return found


def table(posterior: Any) -> Summary:
    """A row per estimate."""
    rows = [{"name": name, **found._record()} for name, found in estimates(posterior).items()]
    name = posterior.observations.name
    return Summary(rows=rows, meta={"star": name} if name else None)


def _paragraph(words: str, lead: str = "") -> str:
    return textwrap.fill(words, _WIDTH, initial_indent=lead, subsequent_indent="  " * bool(lead))


def _figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _dates(posterior: Any, rows: list[int]) -> str:
    years = ", ".join(f"{year:.2f}" for year in posterior.observations["epoch"].jyear[rows[:6]])
    return f"{len(rows)}, at {years}{' and more' * (len(rows) > 6)}"


def _heading(posterior: Any) -> str:
    observations, unused = posterior.observations, posterior.diagnostics.unused
    years = np.delete(observations["epoch"].jyear, unused)
    name = f"{observations.name}: " if observations.name else ""
    return f"{name}{len(years)} measures, {years.min():.2f} to {years.max():.2f}"


def _mass_lines(posterior: Any, found: dict[str, Estimate]) -> Iterator[str]:
    observations, diagnostics = posterior.observations, posterior.diagnostics
    if "log_mass" in found:
        log_mass, error = found["log_mass"], observations.parallax_error
        spread = "mas, taken as exact" if error is None else f"± {error.to_value(u.mas):g} mas"
        mean = log_mass._mean + log_mass._std * np.array([0, -1, 1])
        (centre, deviation, _), headline = rounded(*mean), rounded(*10**mean)[0]
        yield _paragraph(
            f"Mass: 10^⟨log M⟩ = {headline} solMass, with ⟨log M⟩ = {centre} ± {deviation}."
        )
        yield f"Parallax: {observations.parallax.to_value(u.mas):g} {spread}."
        if observations.meta.get("parallax_origin") == "file header":
            yield "It is from the file's header, which may hold only a starting value: check it."
    elif diagnostics.orbit_detected is None:
        yield "Give a parallax (--parallax) for the mass in solar units."
    elif diagnostics.orbit_detected:
        yield "This is a photocentre's orbit; it gives a mass function, not a total mass."
    if diagnostics.prior_dominated and diagnostics.other_geometry:
        chosen = posterior.priors.geometry
        own = found["log_mass_parameter"]._quantiles()
        lower, median, upper = diagnostics.other_geometry
        both = {
            chosen: own,
            "isotropic" if chosen != "isotropic" else "thiele-innes": [median, lower, upper],
        }
        mass = found.get("total_mass") or found.get("mass_function")
        what = "Without the parallax's error, it" if mass else "log a³/P²"
        yield f"The prior decides the mass. {what} is, under each geometry:"
        parallax = found["parallax"].median if "parallax" in found else observations.parallax
        for geometry, quantiles in both.items():
            if mass:
                quantiles = 10 ** np.array(quantiles) / parallax.to_value(u.arcsec) ** 3
            value, below, above = rounded(*quantiles)
            yield f"  {geometry:<25} {value} +{above} -{below}{' solMass' * bool(mass)}"


def _mode_lines(posterior: Any) -> Iterator[str]:
    if len(posterior.modes) < 2 or posterior.diagnostics.orbit_detected is False:
        return
    yield "Separate modes:"
    for mode in posterior.modes[:6]:
        found = estimates(mode.posterior)
        mass = "total_mass" if "total_mass" in found else "log_mass_parameter"
        shown = {"P": "period", "e": "eccentricity", "i": "inclination", "ω": "periastron_argument"}
        parts = [
            f"{symbol} = {rounded(*found[name]._quantiles())[0]}" for symbol, name in shown.items()
        ]
        label = "M" if mass == "total_mass" else "log a³/P²"
        yield f"  {mode.share:6.1%}  {', '.join(parts)}, {label} = {found[mass]}"
    if len(posterior.modes) > 6:
        yield f"  and {len(posterior.modes) - 6} smaller ones"


def _fit_lines(posterior: Any) -> Iterator[str]:
    found, priors, settings = posterior.diagnostics, posterior.priors, posterior.settings
    yield _paragraph(f"{found.noise} ({found.noise_reason}).", "Noise: ")
    if found.noise != "gaussian" and "excess" not in found.noise_reason:
        scales = "; ".join(f"{scale:.2g} ({group})" for group, scale in found.error_scales.items())
        yield _paragraph(f"{scales}.", "Factors on the errors: ")
    elif found.orbit_detected is not False:
        yield f"Fit: χ² = {found.chi_square:.1f} for {found.degrees_of_freedom} degrees of freedom."
    if found.orbit_detected:
        gain = found.single_star_chi_square - found.chi_square
        chance = found.false_alarm_probability
        odds = f"{chance:.1g}" if chance > 1e-99 else "below 1e-99"
        yield f"Against a single star: Δχ² = {gain:.0f}, false-alarm probability {odds}."
    judged = {"Flipped by 180°": found.flipped, "Distrusted": found.outliers}
    yield from (f"{label}: {_dates(posterior, rows)}." for label, rows in judged.items() if rows)
    unused = Counter(entry["reason"] for entry in posterior.observations.meta.get("unused", []))
    if unused := unused + Counter({"separation only": len(found.unused)}):
        yield _paragraph(
            "; ".join(f"{n} {reason}" for reason, n in unused.items()) + ".", "Rows not used: "
        )
    low, high = found.period_range.value
    eccentricity = priors.eccentricity if isinstance(priors.eccentricity, str) else "as given"
    mass = (
        ""
        if priors.total_mass is None
        else "; mass {:g} ± {:g} solMass".format(*priors.total_mass.value)
    )
    yield _paragraph(
        f"P from {_figures(low)} to {_figures(high)} yr"
        f"{' (chosen from the data)' * (priors.period is None)}; "
        f"e {eccentricity}; {priors.geometry} geometry{mass}.",
        "Priors: ",
    )
    method = (
        "adaptive" if settings["grid"] is None else "grid of {} × {} × {}".format(*settings["grid"])
    )
    yield (
        f"Method: {method}{', profile' * settings['profile']}; {found.effective_samples:.0f} "
        f"effective samples; seed {settings['seed']}."
    )


def text(posterior: Any) -> str:
    """The summary for people, with the warnings in it instead of raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        found = estimates(posterior)
        doubts = [*posterior.diagnostics.warnings, *(str(w.message) for w in caught)]
        single = posterior.diagnostics.orbit_detected is False
        sections = [
            [_heading(posterior)],
            [
                f"{'As a single star: medians' if single else 'Medians'}, with 68.3 % intervals:",
                *(
                    f"  {_LABELS[name]:<25} {value}"
                    for name, value in found.items()
                    if name != "log_mass"
                ),
            ],
            list(_mass_lines(posterior, found)),
            list(_mode_lines(posterior)),
            list(_fit_lines(posterior)),
            [_paragraph(message, "Warning: ") for message in doubts],
        ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)
