"""Which star's velocities a column of errors, or of weights, belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..problems import Code, Fault, Note
from ..tables.checks import called
from ..tables.columns import OPTION
from ..tables.headings import Heading
from .vocabulary import VELOCITIES, label_in

PARTS = ("error", "weight")
#: The role of velocities whose heading names no star.
ANY_STAR = "velocity"


def is_of_a_star(heading: Heading) -> bool:
    """Whether a column holds velocities, or their errors or weights."""
    return (heading.role or "").partition("_")[0] in (*VELOCITIES, *PARTS)


class PartColumns:
    """Finds the ``part``, "error" or "weight", of each of the ``stars`` among all those ``found``.

    The user's choice comes first, then a name that gives the star, and then the column's place.
    """

    def __init__(self, part: str, stars: Mapping[str, Heading], found: Sequence[Heading]) -> None:
        self._part, self._stars, self._found = part, stars, found
        velocities = (h for h in (*found, *stars.values()) if h.role in VELOCITIES)
        self._places = sorted({heading.index for heading in velocities})

    def assign(
        self, chosen: Mapping[str, Heading], rest: Sequence[Heading], notes: list[Note]
    ) -> dict[str, Heading]:
        """The columns by role, from those that the user has ``chosen`` and the ``rest``."""
        part = self._part
        for star in set(VELOCITIES) - {ANY_STAR, *self._stars}:
            if f"{star}_{part}" in chosen:
                problem = OPTION + f" names {star}_{part} without the velocities that go with it"
                raise Fault(Code.COLUMNS, problem, "name those too, or leave it out")
        given = [chosen[role] for role in (part, f"{ANY_STAR}_{part}") if role in chosen]
        named = [h for h in rest if is_of_a_star(h) and str(h.role).endswith(part) and not given]
        bare = given or [heading for heading in named if not label_in(heading)]
        columns = {
            star: chosen.get(f"{star}_{part}")
            or self._by_name(star, named)
            or self._by_place(velocity, bare)
            for star, velocity in self._stars.items()
        }
        if len(bare) == 1 and self._serves_all(bare[0], columns):
            columns = {star: heading or bare[0] for star, heading in columns.items()}
            if not given and len(self._places) > 1:
                fact = f"{called(bare[0])} is taken to be the {part} of every velocity"
                notes.append(Note(Code.COLUMNS, fact, OPTION + " says otherwise or confirms it"))
        return {
            f"{star}_{part}": replace(heading, role=f"{star}_{part}")
            for star, heading in columns.items()
            if heading
        }

    def _by_name(self, star: str, named: Sequence[Heading]) -> Heading | None:
        """The column that names the same star as its velocity does, or else the star's role."""
        velocity = self._stars[star]
        if label := label_in(velocity):
            own = [heading for heading in named if label_in(heading) == label]
        else:
            own = [heading for heading in named if heading.role == f"{star}_{self._part}"]
        return self._by_place(velocity, own) or next(iter(own), None)

    def _by_place(self, velocity: Heading, bare: Sequence[Heading]) -> Heading | None:
        """The column that follows a velocity, or that has its turn after all the velocities."""
        if len(bare) == len(self._places) > 1 and bare[0].index > self._places[-1]:
            return bare[self._places.index(velocity.index)]
        # An error and a weight can both follow their velocity, in either order.
        for heading in self._found[velocity.index + 1 :]:
            if match := next((each for each in bare if each.index == heading.index), None):
                return match
            if heading.index in self._places or not is_of_a_star(heading):
                break
        return None

    def _serves_all(self, only: Heading, columns: Mapping[str, Heading | None]) -> bool:
        """Whether the one column that names no star is for the stars that still have none."""
        taken = [heading.index for heading in columns.values() if heading]
        if len(taken) == len(columns):
            return False
        if len(self._places) == 1 and self._found[only.index - 1].role is None:
            # It may as well be the error of the unknown column before it.
            return self._part == "weight" or self._found[only.index - 1].is_computed
        is_last = only.index > max(heading.index for heading in self._stars.values())
        return only.index not in taken or (is_last and len(taken) == 1)
