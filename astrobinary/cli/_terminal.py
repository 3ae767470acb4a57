"""Messages of one line, in characters that the terminal has."""

import codecs
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._core.escaping import to_ascii
from .._core.messages import for_the_shell, message_of
from ..exceptions import AstrobinaryWarning


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return to_ascii(error.object[error.start : error.end]), error.end


def discard_output() -> None:
    """Give up on standard output, which Python would flush again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(text: str, end: str = "\n") -> None:
    """Print on standard output at once, so that a failure to write can be named."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        discard_output()
        error.filename = "Standard output cannot be written"
        raise


def say(kind: str, message: str) -> None:
    """Print one line on standard error; a `Message` in its wording for the shell."""
    print(f"{kind}: {' '.join(for_the_shell(message).split())}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say("Warning", message_of(message))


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
