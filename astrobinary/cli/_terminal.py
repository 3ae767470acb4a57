"""Messages of one line, in characters that the terminal has."""

import codecs
import io
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..exceptions import AstrobinaryWarning

_SPELLED = {
    **{"±": "+/-", "×": "x", "°": " deg", "″": '"', "′": "'", "²": "^2", "³": "^3", "−": "-"},
    **{"⟨": "<", "⟩": ">", "χ": "chi", "Δ": "Delta ", "ω": "omega", "Ω": "Omega", "τ": "tau"},
    **{"θ": "theta", "ρ": "rho", "σ": "sigma", "μ": "mu", "ψ": "psi"},
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(
        _SPELLED.get(character)
        or unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        or "?"
        for character in error.object[error.start : error.end]
    )
    return text, error.end


def say(kind: str, message: str) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {' '.join(message.split())}", file=sys.stderr)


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
