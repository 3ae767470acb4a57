"""Messages of one line, in characters that the terminal has."""

import codecs
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._core.escaping import to_ascii
from ..exceptions import AstrobinaryWarning

# As in "unit= (--unit)", "noise='auto' (--noise auto)" and "io.read_orb6 (astrobinary ephemeris)".
_BOTH_SPELLINGS = re.compile(
    r"(?:\w+=[\w']*|\w+\.\w+|client|workers)\s\((--[a-z-]+(?: \w+)?|astrobinary \w+)\)"
)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return to_ascii(error.object[error.start : error.end]), error.end


def for_the_shell(message: str) -> str:
    """A message with its options spelled as the command takes them."""
    message = _BOTH_SPELLINGS.sub(r"\1", message)
    return re.sub(r"\b(format|unit)='(\w+)'", r"--\1 \2", message)


def say(kind: str, message: str) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {for_the_shell(' '.join(message.split()))}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say("Warning", str(message))


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show warnings as single lines, and spell out the characters that a stream lacks."""
    codecs.register_error("astrobinary", _spell)
    streams = {s: s.errors for s in (sys.stdout, sys.stderr) if isinstance(s, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors="astrobinary")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AstrobinaryWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        for stream, errors in streams.items():
            with suppress(OSError):
                stream.reconfigure(errors=errors)
