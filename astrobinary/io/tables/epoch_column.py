"""The format of a table's epochs, settled once, and the epoch of each row."""

from collections import Counter
from collections.abc import Mapping

from ..problems import Code, Fault, Note
from . import epochs
from .cells import is_missing, number
from .epochs import CALENDAR, EPOCH_FORMATS, OPTION, YEARS
from .headings import Heading
from .sample import Sample

# As a spreadsheet's date this is 2030, and as an MJD 1988; below it either is likely.
_SPREADSHEET_2030 = 47484
_SMALLEST_JD_OFFSET = 1e6  # a larger offset completes a Julian Date, and a smaller one a year
_LARGEST_REDUCED_JD = 1e5  # in the year 2132
_WHOLE_YEARS = range(1001, 3000)  # those that a month and a day can complete
_EARLIEST, _LATEST = -4000, 14000  # years; beyond them the format must be the wrong one
_MID_MONTH = "15"


class EpochColumn:
    """Reads the epochs of a table. ``given`` is the option ``epoch_format``.

    Attributes
    ----------
    kind
        One of the `EPOCH_FORMATS`.
    notes
        What was assumed.
    """

    def __init__(self, roles: Mapping[str, Heading], sample: Sample, given: str | None) -> None:
        self.heading = heading = roles["epoch"]
        self.notes: list[Note] = []
        cells = sample.cells(heading)
        values = [value for value in map(number, cells) if value is not None]
        # Whole years or dates need no offset: the heading gave a range, as in "1975-2000".
        is_range = bool(values) and min(values) > heading.epoch_offset / 2
        self._offset = 0.0 if is_range else heading.epoch_offset
        values = [value + self._offset for value in values]
        # Month and day complete a whole year, and are mere comments on anything else.
        whole_years = values and all(v % 1 == 0 and int(v) in _WHOLE_YEARS for v in values)
        parts = ("month", "day", "clock") if whole_years else ("clock",)
        self._parts = {role: roles[role].index for role in parts if role in roles}

        stated = "jd" if self._offset > _SMALLEST_JD_OFFSET else heading.epoch_kind
        order = next((kind for kind in (given, stated) if kind in CALENDAR), None)
        self._order = order or epochs.day_order(cells)
        sizes = Counter(map(epochs.kind_by_size, values))
        size = sizes.most_common(1)[0][0] if sizes else "ymd"
        # A format that was inferred must fit every row; one that was stated is taken on trust.
        self._size = None if given or stated in YEARS else size
        if given:
            if not values and given not in CALENDAR and any(map(epochs.is_date, cells)):
                problem = OPTION + f" is {given!r}, but {heading.text!r} holds dates"
                raise Fault(Code.EPOCH, problem, "leave it out, or give 'dmy' or 'mdy'")
            self.kind = given
        elif stated in YEARS or not values:
            self.kind = stated if stated in YEARS else "ymd"
        else:
            self.kind = self._infer(stated, size, epochs.described_epochs(sample.comments), values)

    def _infer(
        self, stated: str | None, size: str | None, described: str | None, values: list[float]
    ) -> str:
        """The format, from what the heading ``stated``, the numbers' ``size`` and the comments."""
        example = f"epochs such as {values[0]:.10g}"
        if size == "mjd" and stated is described is None and max(values) < _SPREADSHEET_2030:
            remedy = "say 'mjd', 'rjd' (JD - 2400000) or 'excel' with " + OPTION
            raise Fault(Code.EPOCH, f"{example} could be MJD or a spreadsheet's dates", remedy)
        if size == "jyear" and stated in (None, "year"):
            if described != "byear":
                return "jyear"
            fact = "the years are taken to be Besselian, as the text above says"
            self.notes.append(Note(Code.EPOCH, fact))
            return "byear"
        if size == "mjd" and stated in (None, "jd"):
            kind, meaning = ("rjd", "JD - 2400000") if stated == "jd" else ("mjd", "MJD")
            if kind != described:
                advice = " can say 'mjd', 'rjd' (JD - 2400000) or 'excel' (a spreadsheet's days)"
                fact = f"{example} are taken to be {meaning}"
                self.notes.append(Note(Code.EPOCH, fact, OPTION + advice))
            return kind
        if size in ("jd", "ymd") and stated in (None, size):
            return str(size)
        if stated in ("mjd", "rjd") and size != "jyear" and abs(values[0]) < _LARGEST_REDUCED_JD:
            self._size = None
            return stated
        raise Fault(
            Code.EPOCH,
            f"cannot tell what {example} in {self.heading.text!r} are",
            "say with " + OPTION + f": {', '.join(EPOCH_FORMATS)}",
        )

    def is_missing(self, cells: list[str]) -> bool:
        """Whether a row has no epoch."""
        return is_missing(cells[self.heading.index])

    def _text(self, cells: list[str]) -> str:
        """The epoch of a row, with its month, day and time of day if they have columns."""
        text = cells[self.heading.index]
        parts = {role: cells[index] for role, index in self._parts.items()}
        if "month" in parts:
            text = f"{text.partition('.')[0]} {parts['month']} {parts.get('day', _MID_MONTH)}"
        if "clock" in parts and epochs.is_date(timed := f"{text} {parts['clock']}"):
            return timed
        return text

    def read(self, cells: list[str]) -> float:
        """The epoch of a row, as a Julian year."""
        text = self._text(cells)
        value = number(text)
        try:
            if value is None:
                years = epochs.from_text(text, self._order)
            elif self._size not in (None, epochs.kind_by_size(value + self._offset)):
                raise ValueError("is not of the same kind as the others")
            else:
                years = epochs.from_number(value + self._offset, self.kind)
            if not _EARLIEST < years < _LATEST:
                raise ValueError(f"cannot be in the format {self.kind!r}")
        except ValueError as error:
            problem = f"the epoch {text[:40]!r} {error}"
            raise Fault(Code.EPOCH, problem, "correct it, or give " + OPTION) from None
        return years
