"""A posterior as a table and as text."""

from __future__ import annotations

import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from .._core.rounding import rounded
from ..diagnostics import Diagnostics
from ..estimate import Estimate, numbers_in
from ..exceptions import FitWarning
from ..inference.parameters import ASTROMETRY, ELEMENTS, PARAMETERS
from ..observations.positions import VisualBinaryObservations, why_unused
from ..scans import has_only_offsets, is_photocentre
from . import absolute_summary, velocity_summary
from .concerns import describe_offset
from .line import binding, rate_lines
from .table import Summary
from .usual_units import in_usual_units

if TYPE_CHECKING:
    from .core import OrbitPosterior

_WIDTH = 88  # characters in a line
_MOST_LISTED = 6  # dates or modes; the rest are counted


def estimates(posterior: OrbitPosterior) -> dict[str, Estimate]:
    """Everything that the posterior has grounds to quote."""
    if posterior.diagnostics.astrometry:
        return absolute_summary.absolute_estimates(posterior)
    if posterior.velocities is not None:
        return velocity_summary.velocity_estimates(posterior)
    has_orbit = _has_orbit(posterior.diagnostics)
    names = [*ELEMENTS, "log_mass_parameter"] if has_orbit else []
    found = {name: posterior.estimate(name) for name in names}
    if is_photocentre(posterior.observations):
        found |= {name: posterior.estimate(name) for name in ASTROMETRY}
        if has_orbit and has_distance(posterior):
            found["mass_function"] = posterior.mass_function()
    elif posterior.observations.parallax is not None:
        found["log_mass"] = posterior.log_mass()
        found["total_mass"] = Estimate(10 ** found["log_mass"].samples.value, u.solMass)
    return found


def _has_orbit(found: Diagnostics) -> bool:
    return found.orbit_detected is not False and not found.only_acceleration


def has_distance(posterior: OrbitPosterior) -> bool:
    """Whether a photocentre has the parallax that its mass function needs."""
    if has_only_offsets(posterior.observations):
        return posterior.observations.parallax is not None
    return bool(posterior.estimate("parallax").median > 0)


def summary_table(posterior: OrbitPosterior) -> Summary:
    """A row per estimate."""
    rows = [
        {"name": name, **numbers_in(found)._asdict()}
        for name, found in estimates(posterior).items()
    ]
    name = posterior.observations.name
    return Summary(rows=rows, meta={"star": name} if name else None)


def summary_text(posterior: OrbitPosterior, *, primary_known: bool = False) -> str:
    """The summary for people, with the warnings in it instead of raised.

    It says what the primary's mass would give, unless the caller has it.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        found = estimates(posterior)
        doubts = [*posterior.diagnostics.warnings, *(str(w.message) for w in caught)]
        sections = [
            [_heading(posterior)],
            *_results(posterior, found, primary_known),
            [*_noise_lines(posterior), *_row_lines(posterior), *_setting_lines(posterior)],
            [_paragraph(message, "Warning: ") for message in dict.fromkeys(doubts)],
        ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _results(
    posterior: OrbitPosterior, found: dict[str, Estimate], primary_known: bool
) -> Iterator[list[str]]:
    """The straight line if it does as well, and the orbit unless it is the prior's alone."""
    if line := posterior.diagnostics.straight_line:
        yield list(rate_lines(line))
        if posterior.priors.total_mass is None:
            yield [
                _paragraph(f"The measures give no mass. {binding(line, posterior.observations)}"),
                "A mass prior (--total-mass) would give the orbits that it allows.",
            ]
            return
    yield list(_estimate_lines(posterior, _as_printed(posterior, found)))
    if posterior.diagnostics.astrometry:
        yield list(map(_paragraph, absolute_summary.result_notes(posterior, found, primary_known)))
    elif posterior.velocities is None:
        yield [
            *_scan_lines(posterior),
            *_mass_lines(posterior, found),
            *_geometry_lines(posterior, found),
        ]
    else:
        yield list(map(_paragraph, velocity_summary.result_notes(posterior, found, primary_known)))
    yield list(_mode_lines(posterior))


def _as_printed(posterior: OrbitPosterior, found: dict[str, Estimate]) -> dict[str, Estimate]:
    """Relative orbits alone are always in years and arcsec, as their catalogue has them."""
    plain = len(fitted_tables(posterior)) == 1 and not is_photocentre(posterior.observations)
    return found if plain and posterior.velocities is None else in_usual_units(found)


def fitted_tables(posterior: OrbitPosterior) -> list[Any]:
    """Each of them once, with the observations first and any velocities last."""
    tables = (
        posterior.observations,
        *posterior.scans,
        posterior.proper_motions,
        posterior.velocities,
    )
    return list({id(table): table for table in tables if table is not None}.values())


def _paragraph(words: str, lead: str = "") -> str:
    return textwrap.fill(words, _WIDTH, initial_indent=lead, subsequent_indent="  " if lead else "")


def _three_figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _count(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def _heading(posterior: OrbitPosterior) -> str:
    tables, counts = fitted_tables(posterior), []
    years = [table["epoch"].jyear for table in tables]
    years[0] = np.delete(years[0], posterior.diagnostics.unused)
    for table, own in zip(tables, years, strict=True):
        words = ("scan", "scans") if is_photocentre(table) else ("position", "positions")
        if table is posterior.velocities:
            words = "velocity", "velocities"
        elif table is posterior.proper_motions:
            words = "proper motion", "proper motions"
        elif len(tables) == 1:
            words = "measure", "measures"
        counts.append(_count(len(own), *words))
    listed = " and ".join(filter(None, [", ".join(counts[:-1]), counts[-1]]))
    name, every = posterior.observations.name, np.concatenate(years)
    heading = f"{listed}, {every.min():.2f} to {every.max():.2f}"
    return f"{name}: {heading}" if name else heading


def _estimate_lines(posterior: OrbitPosterior, found: dict[str, Estimate]) -> Iterator[str]:
    single = posterior.diagnostics.orbit_detected is False
    yield f"{'As a single star: medians' if single else 'Medians'}, with 68.3 % intervals:"
    for name, value in found.items():
        if name != "log_mass":
            parameter = PARAMETERS[name]
            yield f"  {f'{parameter.label} {parameter.symbol}':<25} {value}"


def _scan_lines(posterior: OrbitPosterior) -> Iterator[str]:
    """What the scans lack of the star's motion, and any perspective that was given."""
    observations = posterior.observations
    if has_only_offsets(observations):
        words = "The parallax and the proper motion are offsets from the catalogue's solution."
        if posterior.diagnostics.orbit_detected and observations.parallax is None:
            words += " A mass needs that solution (--solution), or a parallax (--parallax)."
        elif posterior.diagnostics.orbit_detected:
            given = observations.parallax.to_value(u.mas)
            words += f" The mass function is for the given parallax, {given:g} mas."
        yield _paragraph(words)
    if observations.meta.get("acceleration_removed"):
        yield _paragraph(
            "The catalogue found an acceleration, which is missing from these scans. Put it back "
            "(--solution) before quoting anything."
        )
    if (velocity := getattr(observations, "radial_velocity", None)) is not None:
        yield f"Perspective is modelled, for a radial velocity of {velocity.value:g} km/s."


def _mass_lines(posterior: OrbitPosterior, found: dict[str, Estimate]) -> Iterator[str]:
    observations = posterior.observations
    if "log_mass" in found:
        log_mass, error = numbers_in(found["log_mass"]), observations.parallax_error
        spread = "mas, taken as exact" if error is None else f"± {error.to_value(u.mas):g} mas"
        mean = log_mass.mean + log_mass.std * np.array([0, -1, 1])
        (centre, std, _), headline = rounded(*mean), rounded(*10**mean)[0]
        yield _paragraph(f"Mass: 10^⟨log M⟩ = {headline} solMass, with ⟨log M⟩ = {centre} ± {std}.")
        yield f"Parallax: {observations.parallax.to_value(u.mas):g} {spread}."
        if observations.meta.get("parallax_origin") == "file header":
            yield "It is from the file's header, which may hold only a starting value: check it."
    elif not is_photocentre(observations):
        yield "Give a parallax (--parallax) for the mass in solar units."
    elif _has_orbit(posterior.diagnostics):
        yield "This is a photocentre's orbit; it gives a mass function, not a total mass."


def _geometry_lines(posterior: OrbitPosterior, found: dict[str, Estimate]) -> Iterator[str]:
    diagnostics, chosen = posterior.diagnostics, posterior.priors.geometry
    if not (diagnostics.prior_dominated and diagnostics.other_geometry and _has_orbit(diagnostics)):
        return
    lower, median, upper = diagnostics.other_geometry
    both = {
        chosen: numbers_in(found["log_mass_parameter"]).quantiles,
        "isotropic" if chosen != "isotropic" else "thiele-innes": (median, lower, upper),
    }
    what, unit = "log a³/P²", ""
    if "total_mass" in found or "mass_function" in found:
        what, unit = "Without the parallax's error, it", " solMass"
        fitted = None if has_only_offsets(posterior.observations) else found.get("parallax")
        parallax = (fitted.median if fitted else posterior.observations.parallax).to_value(u.arcsec)
        both = {name: 10 ** np.array(values) / parallax**3 for name, values in both.items()}
    yield f"The prior decides the mass. {what} is, under each geometry:"
    for geometry, quantiles in both.items():
        value, below, above = rounded(*quantiles)
        yield f"  {geometry:<25} {value} +{above} -{below}{unit}"


def _mode_parts(posterior: OrbitPosterior, found: dict[str, Estimate]) -> list[str]:
    names = ["period", "eccentricity", "inclination", "periastron_argument"]
    found = _as_printed(posterior, found)
    if joint := posterior.velocities is not None or posterior.diagnostics.astrometry:
        names.append("node")
    parts = [
        f"{PARAMETERS[name].symbol} = {rounded(*numbers_in(found[name]).quantiles)[0]}"
        for name in names
        if name in found
    ]
    if joint or is_photocentre(posterior.observations):
        parts[0] += f" {found['period'].unit}"
    if joint:
        mass = velocity_summary.mode_mass(found)
        if posterior.diagnostics.astrometry and "secondary_mass" in found:
            mass = f"M2 = {found['secondary_mass'].median:.3g}"
        return [*parts, mass]
    if "total_mass" in found:
        return [*parts, f"M = {found['total_mass']}"]
    return [*parts, f"log a³/P² = {found['log_mass_parameter']}"]


def _mode_lines(posterior: OrbitPosterior) -> Iterator[str]:
    if len(posterior.modes) < 2 or not _has_orbit(posterior.diagnostics):
        return
    yield "Separate modes:"
    for mode in posterior.modes[:_MOST_LISTED]:
        found = estimates(mode.posterior)
        parts = _mode_parts(mode.posterior, found)
        yield f"  {mode.share:6.1%}  {', '.join(parts)}"
    if len(posterior.modes) > _MOST_LISTED:
        yield f"  and {len(posterior.modes) - _MOST_LISTED} smaller ones"


def _chi_square(found: Diagnostics) -> str:
    return f"Fit: χ² = {found.chi_square:.1f} for {found.degrees_of_freedom} degrees of freedom."


def _factors(scales: dict[str, float]) -> str:
    listed = "; ".join(f"{scale:.2g} ({group})" for group, scale in scales.items())
    return _paragraph(f"{listed}.", "Factors on the errors: ")


def _noise_lines(posterior: OrbitPosterior) -> Iterator[str]:
    found = posterior.diagnostics
    if found.astrometry:
        yield from absolute_summary.table_lines(posterior)
    if posterior.velocities is not None:
        yield from velocity_summary.instrument_lines(posterior)
    if found.astrometry or posterior.velocities is not None:
        if isinstance(posterior.observations, VisualBinaryObservations):
            yield _paragraph(f"{found.noise} ({found.noise_reason}).", "Noise of the positions: ")
        if any(scale != 1 for scale in found.error_scales.values()):
            yield _factors(found.error_scales)
        if found.fit_probability is not None:
            yield _chi_square(found)
        return
    yield _paragraph(f"{found.noise} ({found.noise_reason}).", "Noise: ")
    # Where χ² tests the fit no factor is fitted, and an excess noise stands for one.
    if found.fit_probability is None and not getattr(found.excess_noise, "value", 0):
        yield _factors(found.error_scales)
    elif found.orbit_detected is not False:
        yield _chi_square(found)
    single, probability = found.single_star_chi_square, found.false_alarm_probability
    if found.orbit_detected and single is not None and probability is not None:
        shown = f"{probability:.1g}" if probability > 1e-99 else "below 1e-99"
        gain = single - found.chi_square
        yield f"Against a single star: Δχ² = {gain:.0f}, false-alarm probability {shown}."


def left_unread(posterior: OrbitPosterior) -> list[dict[str, Any]]:
    """The rows that the readers left out of the tables."""
    return [row for table in fitted_tables(posterior) for row in table.meta.get("unused", [])]


def _row_lines(posterior: OrbitPosterior) -> Iterator[str]:
    observations, found = posterior.observations, posterior.diagnostics
    velocities = posterior.velocities
    swapped = (
        []
        if velocities is None
        else [r for r in found.swapped if velocities["component"][r] == "primary"]
    )
    listed = {
        "Flipped by 180°": (observations, found.flipped),
        "Outliers": (observations, [] if observations is velocities else found.outliers),
        "Outlying velocities": (velocities, found.velocity_outliers),
        "Spectra with the stars swapped": (velocities, swapped),
    }
    for label, (table, rows) in listed.items():
        if rows and table is not None:
            years = table["epoch"].jyear[rows[:_MOST_LISTED]]
            more = " and more" if len(rows) > _MOST_LISTED else ""
            yield f"{label}: {len(rows)}, at {', '.join(f'{year:.2f}' for year in years)}{more}."
    if found.offsets:
        offsets = "; ".join(describe_offset(**offset) for offset in found.offsets)
        yield _paragraph(f"{offsets}.", "Offset from the other measures: ")
    unused = Counter(entry["reason"] for entry in left_unread(posterior))
    if unused := unused + Counter(why_unused(observations, found.unused)):
        counts = "; ".join(f"{count} {reason}" for reason, count in unused.items())
        yield _paragraph(f"{counts}.", "Rows not used: ")


def _describe_eccentricity(prior: object) -> str:
    if isinstance(prior, float):
        return f"e fixed at {prior:g}"
    return f"e {prior}" if isinstance(prior, str) else "e as given"


def _setting_lines(posterior: OrbitPosterior) -> Iterator[str]:
    found, priors, settings = posterior.diagnostics, posterior.priors, posterior.settings
    low, high = map(_three_figures, found.period_range.value)
    parts = [
        f"P from {low} to {high} yr" + (" (chosen from the data)" if priors.period is None else ""),
        _describe_eccentricity(priors.eccentricity),
    ]
    if found.astrometry:
        parts.append("isotropic geometry, as always in a joint fit")
    elif posterior.velocities is None:
        parts.append(f"{priors.geometry} geometry")
    elif posterior.observations is not posterior.velocities:
        parts.append("isotropic geometry, as always with velocities")
    if priors.total_mass is not None:
        parts.append("mass {:g} ± {:g} solMass".format(*priors.total_mass.value))
    if priors.primary_mass is not None:
        parts.append("primary's mass {:g} ± {:g} solMass".format(*priors.primary_mass.value))
    if priors.flux_ratio is not None:
        parts.append(f"flux ratio {priors.flux_ratio:g}")
    yield _paragraph(f"{'; '.join(parts)}.", "Priors: ")
    grid = settings["grid"]
    method = "adaptive" if grid is None else "grid of {} × {} × {}".format(*grid)
    if settings["profile"]:
        method += ", profile"
    samples = f"{found.effective_samples:.0f} effective samples"
    yield f"Method: {method}; {samples}; seed {settings['seed']}."
