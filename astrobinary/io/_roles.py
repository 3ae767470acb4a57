"""Which column of a table holds what, from the headings and the option ``columns``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import astropy.units as u

from ._columns import (
    AXES,
    FLAGS,
    NAMES,
    OPTION,
    POSITIONS,
    VAGUE,
    WITH_ERRORS,
    Heading,
    parse_heading,
)

# In the header of a saved posterior, and of the Sixth Orbit Catalog.
_ELEMENT = re.compile(r"periastron_argument|PPPP")


def _wanted(text: Any, source: Any) -> tuple[Heading, Any]:
    if not isinstance(text, str):
        raise TypeError(f"{OPTION} needs names such as 'epoch', not {text!r}.")
    heading = parse_heading(text.removeprefix("-"))
    if heading.role is None or heading.role.partition("_")[0] in VAGUE:
        raise ValueError(
            f"{OPTION} does not know {text!r}; use epoch, separation, position_angle, north, east, "
            "those with _error, error, weight or name, before any '=', and '_' to skip a column."
        )
    return replace(heading, sign=-1 if text.startswith("-") else 1), source


def parse_columns(given: Any) -> tuple[bool, list[tuple[Heading, Any]]]:
    """Whether ``columns`` lists a whole row, and each of our names with its source."""
    if isinstance(given, str):
        items = [item.strip() for item in given.split(",")]
        given = items
        if all("=" in item for item in items):
            pairs = (item.partition("=") for item in items)
            given = {ours.strip(): theirs.strip() or None for ours, _, theirs in pairs}
    if isinstance(given, Mapping):
        return False, [_wanted(ours, theirs) for ours, theirs in given.items()]
    if not isinstance(given, Sequence):
        raise TypeError(f"{OPTION} must be a list of names or a mapping, not {given!r}.")
    skipped = (None, "", "_", "-", "skip")
    return True, [_wanted(ours, n) for n, ours in enumerate(given) if ours not in skipped]


def _locate(source: Any, found: Sequence[Heading], width: int) -> tuple[int, int]:
    """The index and sign of the column that the user means."""
    text = str(source)
    for sign, name in ((1, text), (-1, text.removeprefix("-").strip())):
        bare = [re.sub(r" *[(\[].*", "", heading.text).lower() for heading in found]
        for index in (
            *(h.index for h in found if h.text == name and not isinstance(source, Integral)),
            *(n for n, short in enumerate(bare) if short == name.lower() and not name.isdigit()),
        ):
            return index, sign
        if (
            name.isdecimal()
            and int(name) < width
            and not (sign < 0 and not isinstance(source, str))
        ):
            return int(name), sign
    raise ValueError(
        f"{OPTION} asks for the column {source!r}, but there are {width}, counted from 0"
        f"{_listed(found)}."
    )


def _listed(found: Sequence[Heading]) -> str:
    texts = [repr(heading.text[:30]) for heading in found if heading.text]
    return f": {', '.join(texts[:20])}{', ...' * (len(texts) > 20)}" if texts else ""


def _chosen(found: list[Heading], columns: Any) -> tuple[dict[str, Heading], list[Heading]]:
    """The columns that the user chose, and the ones left to be recognised."""
    whole_row, wanted = columns
    chosen: dict[str, Heading] = {}
    for ours, source in wanted:
        if source is None:
            continue
        index, sign = _locate(source, found, len(found))
        theirs = found[index]
        if ours.role in chosen or any(other.index == index for other in chosen.values()):
            raise ValueError(f"{OPTION} uses {ours.role} or its column twice; name each once.")
        if ours.unit and theirs.unit and ours.unit != theirs.unit:
            raise ValueError(f"{OPTION} says {ours.unit}, but {theirs.text!r} is in {theirs.unit}.")
        if sign * ours.sign < 0 and ours.role not in ("north", "east"):
            raise ValueError(f"{OPTION} can change the sign of north and east, not of {ours.role}.")
        chosen[ours.role] = replace(
            theirs,
            text=theirs.text or ours.text,
            role=ours.role,
            unit=ours.unit or theirs.unit,
            remark="" if ours.unit else theirs.remark,
            epoch_kind=ours.epoch_kind or theirs.epoch_kind,
            sign=sign * ours.sign,
        )
    # An error follows its column: with east=x, x_err is the error of east.
    moved = {f"{found[h.index].role}_error": f"{role}_error" for role, h in chosen.items()}
    settled = {ours.role for ours, _ in wanted}
    if settled & set(NAMES[1:2]):
        settled |= set(NAMES)
    rest = []
    for heading in found:
        role = moved.get(heading.role or "", heading.role)
        if not whole_row and all(heading.index != h.index for h in chosen.values()):
            rest.append(replace(heading, role=None if role in settled else role))
    return chosen, rest


def _attach_errors(rest: list[Heading], chosen: Mapping[str, Heading]) -> list[Heading]:
    """Give each column called just "error" to the value before it, unless it is a round one."""
    roles = {heading.index: heading.role for heading in (*rest, *chosen.values())}
    last = max((n for n, role in roles.items() if role in (*POSITIONS, *VAGUE)), default=-1)
    bare = [heading.index for heading in rest if heading.role == "error"]
    attached = []
    for heading in rest:
        before = roles.get(heading.index - 1)
        alone = len(bare) == 1 and heading.unit != u.deg
        if heading.role == "error" and not (alone and heading.index == last + 1):
            if before in WITH_ERRORS:
                heading = replace(heading, role=f"{before}_error")
            elif not alone or (before is None and heading.index > 0):
                heading = replace(heading, role=None)
        attached.append(heading)
    return attached


def _one_of(role: str, rivals: list[Heading]) -> Heading:
    if role == "epoch":
        exact = ("mjd", "jd", "rjd", "jyear", "byear", "decimalyear")
        return min(
            rivals,
            key=lambda h: (
                h.epoch_kind not in exact,
                h.key != "epoch",
                h.key in ("time", "ut", "utc", "t"),
                h.epoch_kind == "year",
            ),
        )
    weak = ("r", "dist", "distance", "angle", "phi", "w")
    strong = [heading for heading in rivals if heading.key not in weak] or rivals
    if len(strong) > 1 and role not in ("reference", "technique", "clock", *NAMES, *FLAGS):
        raise ValueError(
            f"both {strong[0].text!r} and {strong[1].text!r} could be the {role}; choose with "
            f"{OPTION}, as in '{role}={strong[0].text}'."
        )
    return strong[0]


def assign(found: list[Heading], columns: Any) -> dict[str, Heading]:
    """The column of each role, from the headings and the option ``columns``."""
    chosen, rest = _chosen(found, columns) if columns else ({}, found)
    rivals: dict[str, list[Heading]] = {}
    for heading in _attach_errors(rest, chosen):
        if heading.role and heading.role not in chosen:
            rivals.setdefault(heading.role, []).append(heading)
    if {"north", "east"} <= chosen.keys() and "separation" not in chosen:
        rivals.pop("separation", None)
    if {"separation", "position_angle"} <= chosen.keys():
        rivals = {role: rival for role, rival in rivals.items() if role not in ("north", "east")}
    roles = {role: _one_of(role, rival) for role, rival in rivals.items()} | chosen
    # VizieR can have both a limit flag and a note on one column.
    for flag in FLAGS:
        roles |= {f"{flag}{n}": heading for n, heading in enumerate(rivals.get(flag, [])[1:])}
    _settle(roles, chosen)
    if "epoch" in roles and roles.keys() & {"separation", "north"}:
        return roles
    vague = [roles[role].text for role in VAGUE if role in roles]
    if "epoch" in roles and len(vague) >= 2:
        raise ValueError(
            f"the columns {vague[0]!r} and {vague[1]!r} do not say that they are offsets, nor "
            f"along which axes; say so with {OPTION}, as in 'east={vague[0]},north={vague[1]}', "
            "with a minus before a column that runs west or south."
        )
    if "epoch" not in roles and any(_ELEMENT.match(heading.text) for heading in found):
        raise ValueError(
            "it holds orbits, not measures; a saved posterior is for OrbitPosterior.read "
            "(astrobinary predict), and ORB6 for io.read_orb6 (astrobinary ephemeris)."
        )
    if not any(heading.text for heading in found) and not columns:
        raise ValueError(
            f"no header names the {len(found)} columns; list them with {OPTION}, as in "
            "'epoch,position_angle,separation', or give format= (--format), such as 'orvara'."
        )
    lacking = (
        "epoch" if "epoch" not in roles else "separation and position_angle (or north and east)"
    )
    legible = all(heading.text.isascii() for heading in found)
    raise ValueError(
        f"found no {lacking} among the columns{_listed(found)}; name them with {OPTION}, as in "
        f"'epoch=NAME,separation=NAME'{'' if legible else ', or check encoding= (--encoding)'}."
    )


def _settle(roles: dict[str, Heading], chosen: Mapping[str, Heading]) -> None:
    """Decide the roles that depend on the other columns, and drop those left without a partner."""
    polar = {"separation", "position_angle"} <= roles.keys()
    small = (u.arcsec, u.mas, u.uas)
    if not polar and all(role in roles and roles[role].unit in small for role in ("ra", "dec")):
        roles.setdefault("east", roles["ra"])
        roles.setdefault("north", roles["dec"])
    offsets = {"north", "east"} <= roles.keys()
    for ours, theirs in (("east_error", "ra_error"), ("north_error", "dec_error")):
        if offsets and theirs in roles:
            roles.setdefault(ours, roles[theirs])
    if set(AXES) <= roles.keys():
        # Beside two axes, "err_pa", or an angle with no separation, is the ellipse's.
        for role in ("position_angle_error", *(() if polar else ("position_angle",))):
            if "error_angle" not in roles and role in roles and role not in chosen:
                roles["error_angle"] = roles.pop(role)
        if "error_angle" not in roles:
            raise ValueError(
                f"the error ellipse has no position angle; name its column with {OPTION}, as in "
                "'error_angle=NAME'."
            )
    dropped = [*(() if polar else ("separation", "position_angle"))]
    dropped += () if offsets else ("north", "east")
    dropped += [f"{role}_error" for role in dropped]
    dropped += () if set(AXES) <= roles.keys() else (*AXES, "error_angle")
    dropped += () if {"month", "day"} & roles.keys() and "epoch" in roles else ("month", "day")
    for role in dropped:
        if role in chosen and (polar or offsets):
            raise ValueError(f"{OPTION} names {role} without the columns that go with it.")
        roles.pop(role, None)
