"""Which column of a table of velocities holds what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..._core.messages import spelled
from ...observations.velocities import COMPONENTS
from ..options import Options
from ..problems import Code, Fault, Note
from ..tables.checks import called
from ..tables.columns import OPTION, choose_columns, example, listed
from ..tables.headings import Heading
from ..tables.roles import one_of, rivals_by_role, sift_epochs
from ..tables.sample import Sample
from .headerless import usual_columns
from .parts import ANY_STAR, PARTS, PartColumns, is_of_a_star
from .stars import THIRD, components_of, label_of
from .vocabulary import VELOCITIES, label_in

# Names of a column that may say which system a row is of, or which star of the pair.
_STAR_OR_SYSTEM = ("star", "object", "name", "source", "target")


@dataclass(frozen=True)
class StarColumns:
    """The columns of one star's velocities; no ``component`` if their names do not give it."""

    component: str | None
    velocity: Heading
    error: Heading | None
    weight: Heading | None


def star_columns(roles: Mapping[str, Heading]) -> list[StarColumns]:
    """The columns of each star, given the ``roles``."""
    return [
        StarColumns(
            None if star == ANY_STAR else star,
            roles[star],
            *(roles.get(f"{star}_{part}") for part in PARTS),
        )
        for star in VELOCITIES
        if star in roles
    ]


def assign_roles(sample: Sample, options: Options, notes: list[Note]) -> dict[str, Heading]:
    """The column of each role, from the headings and the option ``columns``."""
    vocabulary, choice = options.vocabulary, options.columns
    has_header = any(heading.text for heading in sample.headings)
    found = sift_epochs(sample) if has_header or choice else usual_columns(sample, notes)
    chosen, rest = choose_columns(found, choice, vocabulary, header_fits=sample.header_fits)
    stars = {role: heading for role, heading in chosen.items() if role in VELOCITIES}
    columns = [heading for heading in rest if heading.role in VELOCITIES]
    if not stars:
        stars = _stars(columns, options.pair)
    elif len(stars) == 1 and ANY_STAR not in stars:
        stars |= _partner(*next(iter(stars.items())), columns)
    if THIRD in stars or (ANY_STAR in stars and len(stars) > 1):
        problem = OPTION + " does not say which stars of the pair its velocities are of"
        raise Fault(Code.COLUMNS, problem, "call them primary and secondary")
    others = [heading for heading in rest if not is_of_a_star(heading)]
    rivals = rivals_by_role(others, chosen, vocabulary)
    roles = {role: one_of(role, columns, vocabulary) for role, columns in rivals.items()}
    roles |= {role: h for role, h in chosen.items() if not is_of_a_star(h)} | stars
    if "epoch" not in roles or not stars:
        raise _what_is_lacking(roles, found)
    set_aside = [ours.role for ours, theirs in choice.wanted if theirs is None] if choice else []
    for part in PARTS:
        recognised = [] if part in set_aside else rest
        roles |= PartColumns(part, stars, found).assign(chosen, recognised, notes)
    if ANY_STAR in stars and "component" not in (*roles, *set_aside):
        _find_components(roles, rest, sample, notes)
    return roles


def _stars(columns: list[Heading], pair: str | None) -> dict[str, Heading]:
    """The columns of the pair's velocities, by role, among those of all the stars."""
    # Beside a plain velocity, a bare V is a magnitude, and Ca or Ba the strength of a line.
    columns = [h for h in columns if h.key not in ("v", label_in(h))] or columns
    labels = [label_in(heading) for heading in columns]
    if len(columns) == 1 and (labels == ["s"] or columns[0].role == THIRD):
        # A plural, as in "RVs"; or one star of a wider system, for the user to place.
        return {ANY_STAR: columns[0]}
    components = components_of(set(filter(None, labels)), pair)
    if "p" not in labels:
        components.pop("s", None)
    if "primary" not in components.values():
        components[""] = "primary" if "secondary" in components.values() else ANY_STAR
    stars: dict[str, Heading] = {}
    for heading, label in zip(columns, labels, strict=True):
        if (role := components.get(label)) in stars:
            first = stars[str(role)]
            problem = f"both {first.text!r} and {heading.text!r} could be the {role}"
            given = ",".join(
                f"{star}={h.index}" for star, h in zip(COMPONENTS, (first, heading), strict=False)
            )
            remedy = "choose with " + OPTION + f", as in '{example(str(role), first)}'"
            raise Fault(Code.COLUMNS, problem, remedy + f", or '{given}' if they are two stars")
        if role:
            stars[role] = replace(heading, role=role)
    if len(stars) > 1:
        # Beside those of the stars themselves, relative velocities are only their difference.
        stars.pop("relative", None)
    return stars


def _partner(role: str, chosen: Heading, columns: list[Heading]) -> dict[str, Heading]:
    """The column of the other star, if the user has named one and the header names one more."""
    other = {"primary": "secondary", "secondary": "primary"}.get(role)
    found = [heading for heading in columns if heading.role == other]
    return {str(other): found[0]} if len(found) == 1 and not label_in(chosen) else {}


def _find_components(
    roles: dict[str, Heading], rest: Sequence[Heading], sample: Sample, notes: list[Note]
) -> None:
    """Look for a column that names the star of each row, although its heading does not say so."""
    for heading in rest:
        cells = set(sample.filled(heading))
        if not cells or not all(map(label_of, cells)):
            continue
        is_named = heading.key in _STAR_OR_SYSTEM
        is_lettered = len(cells) > 1 and not any(cell[0].isdigit() for cell in cells)
        if is_named or (heading.role is None and is_lettered):
            roles.pop(str(heading.role), None)
            roles["component"] = replace(heading, role="component")
            if not is_named:
                fact = f"{called(heading)} is taken to say which star each row is of"
                advice = "if it does not, give " + OPTION + " 'component='"
                notes.append(Note(Code.STAR, fact, advice))
            return


def _what_is_lacking(roles: Mapping[str, Heading], found: Sequence[Heading]) -> Fault:
    lacking = [] if "epoch" in roles else ["epoch"]
    if roles.keys().isdisjoint(VELOCITIES):
        lacking.append(ANY_STAR)
    given = ",".join(f"{role}=NAME" for role in lacking)
    remedy = "name what is lacking with " + OPTION + f", as in '{given}'"
    if not all(heading.text.isascii() for heading in found):
        remedy += ", or check " + spelled("encoding")
    problem = f"found no {' and no '.join(lacking)} among the columns{listed(found)}"
    return Fault(Code.COLUMNS, problem, remedy)
