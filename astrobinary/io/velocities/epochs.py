"""The epochs of velocities. With periods of days, even the half day of an MJD is never guessed."""

import re
from collections.abc import Mapping

from ..problems import Code, Fault, Note
from ..tables.epoch_column import EpochColumn
from ..tables.epochs import OPTION, SMALLEST_MJD
from ..tables.headings import Heading
from ..tables.sample import Sample

_FIRST_YEAR = 1880  # before the first photographed velocities
_LAST_YEAR = 2100  # a later "year" is a count of days, such as JD - 2450000
_LARGEST_REDUCED_JD = 1e5  # in the year 2132
_STATED_ZERO = re.compile(r"(?:jd|julian da(?:te|y)s?)\w*\)? ?\(?(?:-|minus) ?(24\d{5}(?:\.\d)?)")
_REDUCED = re.compile(r"\brjd\b|reduced (?:\w+ )?(?:julian|[hb]?jd)")


class VelocityEpochs(EpochColumn):
    """Reads the epochs of velocities, and asks for the zero of reduced dates that state none."""

    def __init__(self, roles: Mapping[str, Heading], sample: Sample, option: str | None) -> None:
        self._comments = sample.comments.lower()
        heading = roles["epoch"]
        super().__init__(roles, sample, option or self._commented(heading, sample.values(heading)))

    def _commented(self, heading: Heading, values: list[float]) -> str | None:
        """The format of reduced dates whose zero is in a comment, and not in their heading."""
        if not values or heading.epoch_offset or max(values) > _LARGEST_REDUCED_JD:
            return None
        if heading.epoch_kind != "jd" and (heading.epoch_kind or _are_years(values)):
            return None
        zeros = set(_STATED_ZERO.findall(self._comments))
        if len(zeros) == 1:
            return f"jd-{zeros.pop()}"
        is_reduced = _REDUCED.search(self._comments) and min(values) > SMALLEST_MJD
        return "rjd" if is_reduced and not zeros else None

    def _infer(self, stated: str | None, described: str | None, values: list[float]) -> str:
        is_bare = stated is None and self.heading.unit is None
        if (
            is_bare
            and max(values) < SMALLEST_MJD
            and not _are_years(values)
            and self._month is None
        ):
            odd = max(values, key=lambda value: abs(value - _FIRST_YEAR))
            # One odd epoch among years is a slip, which is named with its line.
            if not _are_years(sorted(values)[1:-1]):
                raise self._unknown(odd, in_days=True)
        return super()._infer(stated, described, values)

    def _kind_of_year(self, described: str | None) -> str:
        if self.heading.key in ("time", "t") and not (self.heading.unit or self.heading.epoch_kind):
            fact = f"the times in {self.heading.text!r} are taken to be years"
            advice = "if they are days, give their zero with " + OPTION + ", as in 'jd-2450000'"
            self.notes.append(Note(Code.EPOCH, fact, advice))
        return super()._kind_of_year(described)

    def _kind_of_days(self, stated: str | None, described: str | None, values: list[float]) -> str:
        if stated is None and described != "mjd":
            problem = f"epochs such as {values[0]:.10g} do not say from which day they count"
            choices = "'mjd', 'rjd' (JD - 2400000), an offset such as 'jd-2440000', or 'excel'"
            raise Fault(Code.EPOCH, problem, f"say {choices} with " + OPTION)
        return super()._kind_of_days(stated, described, values)


def _are_years(values: list[float]) -> bool:
    return bool(values) and min(values) >= _FIRST_YEAR and max(values) <= _LAST_YEAR
