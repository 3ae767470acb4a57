"""What a reader has to report, as records with a code: errors, notes and unused rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum, auto
from typing import Any, Self

from .._core.messages import Message, message_of


class Code(StrEnum):
    """What an error or a note is about."""

    FILE = auto()
    ENCODING = auto()
    TOO_LARGE = auto()
    OPTION = auto()
    NO_MEASURES = auto()
    COLUMNS = auto()
    UNIT = auto()
    EPOCH = auto()
    EQUINOX = auto()
    PARALLAX = auto()
    SOLUTION = auto()
    STAR = auto()
    ROW = auto()
    UNUSED_ROWS = auto()


class Reason(StrEnum):
    """Why a row is not used. The values are what ``meta["unused"]`` says."""

    COMMENTED_OUT = "commented out"
    ABOVE_HEADER = "above the header"
    TEXT = "text with no measure"
    SUM = "sum of other rows"
    NO_EPOCH = "no epoch"
    NO_DATE = "no date"
    NO_POSITION = "no position"
    ONE_OFFSET = "only one offset"
    LIMIT = "only a limit or unresolved"
    VELOCITY = "radial velocity"
    POSITION = "position"
    NO_VELOCITY = "no velocity"
    OTHER_STAR = "velocity of neither star of the pair"
    NINES = "nines that mark no value"
    NO_VELOCITY_TAG = "no Va, Vb or V2 tag"
    ABOVE_TABLE = "numbers above the table"
    ZERO_WEIGHT = "zero weight"
    HUGE_ERROR = "switched off by a huge error"
    NO_TAG = "no I1 tag"
    OTHER_PAIR = "measure of the pair"
    OTHER_COMPONENTS = "measure of the components"
    PRIMARY = "position of the star itself"
    ELONGATED = "elongated with no angle"
    NOT_MEASURED = "resolved but not measured"
    NOT_SEEN = "secondary not seen"
    HIPPARCOS_SOLUTION = "Hipparcos solution with no position"
    COMPASS = "angle from a compass word"
    ONE_DIMENSIONAL = "one-dimensional measure"
    MARKED_WRONG = "marked wrong or superseded"
    UNKNOWN_FLAG = "unknown flag"
    ANGLE_RANGE = "angle outside 0 to 360 deg"
    PHOTOMETRY = "photometry only"
    MISSING_VALUES = "with missing values"
    OUTLIER = "flagged as outliers"
    REJECTED = "rejected by the catalogue"
    PROBABLY_REJECTED = "probably rejected by the catalogue"
    SURPLUS = "scan with no residual of its own"


class Note(Message):
    """Something that was assumed or left out. A reader's `DataWarning` has one as its argument."""

    code: Code
    fact: str
    advice: str

    def __new__(cls, code: Code, fact: str, advice: str = "", *, end: str = "") -> Self:
        """Join the ``fact`` and the ``advice`` with a semicolon, and close them with ``end``."""
        note = super().__new__(cls, (fact + "; " + advice if advice else fact) + end)
        note.code, note.fact, note.advice = code, fact, advice
        return note

    def __getnewargs__(self) -> Any:
        return self.code, str(self)

    def about(self, subject: str) -> "Note":
        """The note as a whole sentence about a file or a star."""
        return Note(self.code, f"{subject}: " + self.fact, self.advice, end=".")


class ReadError(ValueError):
    """A source cannot be read. The message is complete, and ``line`` is where, if one is."""

    def __init__(self, code: Code, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.code, self.line = code, line

    def __reduce__(self) -> Any:
        return type(self), (self.code, self.args[0], self.line)


class NeedlessOptionError(ReadError):
    """The ``option`` has no meaning for a source, or contradicts it."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(Code.OPTION, message)
        self.option = option

    def __reduce__(self) -> Any:
        return type(self), (self.option, self.args[0])


class Fault(ValueError):
    """An error from a stage that does not know which file, or which line, it is reading."""

    def __init__(self, code: Code, problem: str, remedy: str) -> None:
        super().__init__(problem + "; " + remedy + ".")
        self.code, self.problem, self.remedy = code, problem, remedy

    def __reduce__(self) -> Any:
        return type(self), (self.code, self.problem, self.remedy)

    def located(self, place: str, line: int | None = None) -> ReadError:
        """The error for the user, with the ``place`` in front."""
        return ReadError(self.code, f"{place}: " + message_of(self), line)


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Put the name of the file before any error that does not have it yet."""
    try:
        yield
    except ReadError:
        raise
    except Fault as fault:
        raise fault.located(file) from None
    except (ValueError, TypeError) as error:
        raise ReadError(Code.FILE, f"{file}: " + message_of(error)) from None
