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
from .stars import THIRD, components_of, label_of
from .vocabulary import VELOCITIES, parse_name

_PARTS = ("error", "weight")
_ANY_STAR = "velocity"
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
            None if star == _ANY_STAR else star,
            roles[star],
            *(roles.get(f"{star}_{part}") for part in _PARTS),
        )
        for star in VELOCITIES
        if star in roles
    ]


def label_in(heading: Heading) -> str:
    """The star that the name of a column gives, as one of the `LABELS`; or nothing."""
    name = parse_name(heading.key)
    return name.label if name else ""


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
    elif len(stars) == 1 and _ANY_STAR not in stars:
        stars |= _partner(*next(iter(stars.items())), columns)
    if THIRD in stars or (_ANY_STAR in stars and len(stars) > 1):
        problem = OPTION + " does not say which stars of the pair its velocities are of"
        raise Fault(Code.COLUMNS, problem, "call them primary and secondary")
    others = [heading for heading in rest if not _is_of_a_star(heading)]
    rivals = rivals_by_role(others, chosen, vocabulary)
    roles = {role: one_of(role, columns, vocabulary) for role, columns in rivals.items()}
    roles |= {role: h for role, h in chosen.items() if not _is_of_a_star(h)} | stars
    if "epoch" not in roles or not stars:
        raise _what_is_lacking(roles, found)
    set_aside = [ours.role for ours, theirs in choice.wanted if theirs is None] if choice else []
    for part in _PARTS:
        recognised = [] if part in set_aside else rest
        roles |= _parts(part, stars, chosen, recognised, found, notes)
    if _ANY_STAR in stars and "component" not in (*roles, *set_aside):
        _find_components(roles, rest, sample, notes)
    return roles


def _is_of_a_star(heading: Heading) -> bool:
    """Whether a column holds velocities, or their errors or weights."""
    return (heading.role or "").partition("_")[0] in (*VELOCITIES, *_PARTS)


def _stars(columns: list[Heading], pair: str | None) -> dict[str, Heading]:
    """The columns of the pair's velocities, by role, among those of all the stars."""
    # A bare V is more likely a magnitude, if anything else is a velocity.
    columns = [heading for heading in columns if heading.key != "v"] or columns
    labels = [label_in(heading) for heading in columns]
    if len(columns) == 1 and (labels == ["s"] or columns[0].role == THIRD):
        # A plural, as in "RVs"; or one star of a wider system, for the user to place.
        return {_ANY_STAR: columns[0]}
    components = components_of(set(filter(None, labels)), pair)
    if "p" not in labels:
        components.pop("s", None)
    if "primary" not in components.values():
        components[""] = "primary" if "secondary" in components.values() else _ANY_STAR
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


def _parts(
    part: str,
    stars: Mapping[str, Heading],
    chosen: Mapping[str, Heading],
    rest: Sequence[Heading],
    found: Sequence[Heading],
    notes: list[Note],
) -> dict[str, Heading]:
    """The column of each star's errors, or of its weights, by role."""
    bare_roles = (part, f"{_ANY_STAR}_{part}")
    for role in chosen:
        star, _, rest_of_role = role.partition("_")
        if rest_of_role == part and star in (*COMPONENTS, THIRD) and star not in stars:
            problem = OPTION + f" names {role} without the velocities that go with it"
            raise Fault(Code.COLUMNS, problem, "name those too, or leave it out")
    given = [chosen[role] for role in bare_roles if role in chosen]
    named = [heading for heading in rest if (heading.role or "").endswith(part)]
    named = [heading for heading in named if _is_of_a_star(heading)]
    bare = given or [heading for heading in named if not label_in(heading)]
    parts = {}
    for star, velocity in stars.items():
        label = label_in(velocity)
        own = [
            h
            for h in named
            if (label_in(h) == label if label and label_in(h) else h.role == f"{star}_{part}")
        ]
        if star == _ANY_STAR and not label:
            own = [h for h in own if h.role != part]
        picked = chosen.get(f"{star}_{part}") or (own[0] if own and not given else None)
        if len(own) > 1 and picked is own[0]:
            picked = _by_place(velocity, own, stars, found) or picked
        if picked := picked or _by_place(velocity, bare, stars, found):
            parts[f"{star}_{part}"] = replace(picked, role=f"{star}_{part}")
    if len(bare) == 1 and (lacking := [s for s in stars if f"{s}_{part}" not in parts]):
        last = max(heading.index for heading in stars.values())
        is_free = all(heading.index != bare[0].index for heading in parts.values())
        if is_free or (bare[0].index > last and len(stars) - len(lacking) == 1):
            parts |= {f"{s}_{part}": replace(bare[0], role=f"{s}_{part}") for s in lacking}
            if not given:
                fact = f"{called(bare[0])} is taken to be the {part} of every velocity"
                notes.append(Note(Code.COLUMNS, fact, OPTION + " says otherwise or confirms it"))
    return parts


def _by_place(
    velocity: Heading,
    bare: Sequence[Heading],
    stars: Mapping[str, Heading],
    found: Sequence[Heading],
) -> Heading | None:
    """Of errors or weights that name no star, the one that its place gives to a velocity."""
    places = sorted({h.index for h in (*found, *stars.values()) if h.role in VELOCITIES})
    if len(bare) == len(places) > 1 and bare[0].index > places[-1]:
        return bare[places.index(velocity.index)]
    # An error and a weight can both follow their velocity, in either order.
    for heading in found[velocity.index + 1 :]:
        if match := next((each for each in bare if each.index == heading.index), None):
            return match
        if heading.index in places or not _is_of_a_star(heading):
            break
    return None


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
        lacking.append(_ANY_STAR)
    given = ",".join(f"{role}=NAME" for role in lacking)
    remedy = "name what is lacking with " + OPTION + f", as in '{given}'"
    if not all(heading.text.isascii() for heading in found):
        remedy += ", or check " + spelled("encoding")
    problem = f"found no {' and no '.join(lacking)} among the columns{listed(found)}"
    return Fault(Code.COLUMNS, problem, remedy)
