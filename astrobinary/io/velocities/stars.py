"""Which star of a pair a label such as "2", "b" or "Aa" means."""

import re
from collections.abc import Collection

from ..._core.messages import spelled
from ..problems import Code, Fault

THIRD = "third"
#: Each label, in lower case, with what it means in a file that holds a single pair.
LABELS = {
    label: star
    for star, labels in {
        "primary": "primary prim pri p 1 a aa ba ca",
        "secondary": "secondary sec s 2 b ab bb cb",
        "relative": "relative rel",
        THIRD: "tertiary 3 4 c d ac bc",
    }.items()
    for label in labels.split()
}
_SUBSYSTEMS = (("aa", "ab"), ("ba", "bb"), ("ca", "cb"))
_CELL = re.compile(r"(?:r?v|star|comp(?:onent)?)?[ _]?([a-z]+|\d)(?:\.0*)?")
_PAIR = re.compile(r"([A-D][a-c]?|\d) ?[,-]? ?([A-D][a-c]?|\d)")


def label_of(cell: str) -> str | None:
    """The label in a cell such as "Vb" or "star 2", or `None` if it is none."""
    match = _CELL.fullmatch(cell.lower())
    return match[1] if match and match[1] in (*LABELS, "0") else None


def named_pair(pair: str | None, labels: Collection[str]) -> tuple[str, str] | None:
    """The two of the ``labels`` that the option ``pair`` names, as in "Ba,Bb"."""
    match = _PAIR.fullmatch(pair or "")
    if match is None or match[1] == match[2]:
        return None
    first, second = match[1].lower(), match[2].lower()
    return (first, second) if first in labels and second in labels else None


def components_of(labels: Collection[str], pair: str | None) -> dict[str, str]:
    """The component of each label that belongs to the pair; those of other stars are left out."""
    both = [each for each in _SUBSYSTEMS if set(each) <= set(labels)]
    chosen = named_pair(pair, labels)
    if chosen is None and len(both) > 1:
        names = " or ".join(repr(",".join(map(str.capitalize, each))) for each in both)
        remedy = "choose one with " + spelled("pair") + f": {names}"
        raise Fault(Code.STAR, f"it holds the velocities of {len(both)} pairs", remedy)
    if "0" in labels:
        both.append(("0", "1"))
    if chosen := chosen or next(iter(both), None):
        return dict(zip(chosen, ("primary", "secondary"), strict=True))
    stars = {label: LABELS[label] for label in labels if LABELS[label] != THIRD}
    # Aa and B, or A and Ba, are not two stars that go round each other alone.
    systems = {label[0] if label in sum(_SUBSYSTEMS, ()) else "" for label in stars}
    if len(systems) > 1:
        example = ",".join(sorted(label.capitalize() for label in stars)[:2])
        problem = f"cannot tell which of the stars {', '.join(sorted(map(str.capitalize, stars)))}"
        remedy = "name them, the primary first, with " + spelled("pair") + f", as in '{example}'"
        raise Fault(Code.STAR, problem + " are the pair", remedy)
    return stars
