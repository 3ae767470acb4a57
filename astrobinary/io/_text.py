"""Turning a file, however it was saved, into plain text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

MAX_BYTES = 100_000_000
MAX_LINES = 1_000_000
MAX_LINE = 100_000
MAX_COLUMNS = 1000
SNIFF_BYTES = 1 << 18

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
# Visible characters map one to one, so that fixed columns stay in place.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u0085\u2028\u2029", "\n")
    | dict(zip("０１２３４５６７８９．，＋", "0123456789.,+", strict=True))
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a")
)


class TooLargeError(ValueError):
    """A file holds more than `MAX_BYTES` or `MAX_LINES`."""


def label(source: Any) -> str:
    """What messages call a path or an open file."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the input"


def plain(text: str) -> str:
    """The text with one kind of line end, and ASCII for typographic dashes, spaces and quotes."""
    if "\r" in text:
        # A doubled CR is what Windows makes of CRLF written in text mode.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(_PLAIN)


@contextmanager
def _opened(source: Any) -> Iterator[Any]:
    """A local path or an open file as a stream, decompressed if need be."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            stream = stack.enter_context(open(os.path.expanduser(source), "rb"))
        elif hasattr(source, "read"):
            stream = source
        else:
            raise TypeError(f"Expected a path or an open file, not {type(source).__name__}.")
        start = b""
        if hasattr(stream, "peek"):
            start = stream.peek(6)
        elif isinstance(stream, io.BytesIO):
            start = stream.getvalue()[stream.tell() :][:6]
        for magic, module in _COMPRESSIONS.items():
            if start.startswith(magic):
                stream = stack.enter_context(module.open(stream, "rb"))
        try:
            yield stream
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
            raise ValueError(
                f"{label(source)} is a damaged compressed file ({error}); fetch it again."
            ) from None


def read_raw(source: Any) -> bytes | str:
    """The whole content: bytes, or a string if the file is open in text mode."""
    is_path = isinstance(source, str | os.PathLike)
    too_large = is_path and os.path.getsize(os.path.expanduser(source)) > MAX_BYTES
    if not too_large:
        with _opened(source) as stream:
            content: bytes | str = stream.read(MAX_BYTES + 1)
        if len(content) <= MAX_BYTES:
            return content
    raise TooLargeError(
        f"{label(source)} is larger than the limit of {MAX_BYTES / 1e6:g} MB; split it, or "
        "keep only the rows that you need."
    )


def read_start(source: Any) -> bytes | str:
    """The first `SNIFF_BYTES` of the content."""
    with _opened(source) as stream:
        content: bytes | str = stream.read(SNIFF_BYTES)
    return content


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, shows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """The likeliest legacy code page. They all agree on digits, so no number depends on it."""
    # Rho and theta standing alone, as in a header typed on Greek Windows.
    if all(re.search(rb"(?<![A-Za-z])%c(?![A-Za-z])" % byte, data) for byte in b"\xf1\xe8"):
        return "cp1253"
    return "cp1252"


def choose_encoding(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The encoding of a file that is or starts with ``data``, and whether it is a guess."""
    if encoding is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise ValueError(
                f"encoding= (--encoding) must be a name such as 'cp1252', not {encoding!r}."
            ) from None
        return encoding, False
    if marked := _unicode_encoding(data):
        return marked, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return _code_page(data), True
    return "utf-8", False


def _undecodable(name: str, encoding: str, where: str) -> ValueError:
    return ValueError(
        f"{name} is not valid {encoding} {where}; name its encoding with encoding= (--encoding), "
        "or save it as UTF-8."
    )


def _mend(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def decode_as_typed(content: bytes | str, name: str, encoding: str | None) -> tuple[str, bool]:
    """The content as it was typed, and whether its code page had to be guessed."""
    guessed = False
    if isinstance(content, bytes):
        encoding, guessed = choose_encoding(content, encoding)
        try:
            if guessed and encoding == "cp1252":
                # Files that were pasted together have both UTF-8 and legacy bytes.
                escaped = content.decode(errors="surrogateescape")
                content = re.sub("[\udc80-\udcff]+", _mend, escaped)
            else:
                content = content.decode(encoding, "replace" if guessed else "strict")
        except UnicodeError as error:
            raise _undecodable(name, encoding, f"at byte {getattr(error, 'start', 0)}") from None
    elif encoding is not None:
        raise ValueError(f"encoding= cannot apply to {name}, which is open as text; leave it out.")
    text = content.rstrip("\0")
    if "\0" in text:
        raise ValueError(f"{name} is not text, or is damaged: it holds zero bytes; save it again.")
    return text, guessed


def decode(content: bytes | str, name: str, encoding: str | None) -> tuple[str, bool]:
    """The content as `plain` text, and whether its code page had to be guessed."""
    text, guessed = decode_as_typed(content, name, encoding)
    return plain(text), guessed


def read_text(path_or_file: Any, *, encoding: str | None = None) -> str:
    """Read a local, perhaps compressed, file of up to `MAX_BYTES` as `plain` text.

    Without ``encoding``, UTF-8, UTF-16 and UTF-32 are recognised, and anything else is read as a
    Windows code page.
    """
    return decode(read_raw(path_or_file), label(path_or_file), encoding)[0]


def stream_lines(path: Any, *, encoding: str | None = None) -> Iterator[str]:
    """The `plain` lines of a file of any size, without their ends."""
    start = read_start(path)
    assert isinstance(start, bytes)
    chosen = choose_encoding(start, encoding)[0]
    # Only the start was examined, so a stray legacy byte further on must not end the run.
    errors = "strict" if encoding else "replace"
    with _opened(path) as stream:
        text = io.TextIOWrapper(stream, encoding=chosen, errors=errors)
        number = 0
        try:
            while line := text.readline(MAX_LINE + 2):
                number += 1
                yield check_length(plain(line).rstrip("\n"), number)
        except UnicodeError:
            raise _undecodable(label(path), chosen, f"after line {number}") from None


def check_length(line: str, number: int) -> str:
    """The line, unless it is too long to be a row of a table."""
    if len(line) > MAX_LINE:
        raise ValueError(
            f"line {number} is longer than the limit of {MAX_LINE:,} characters; "
            "give one measure a line."
        )
    return line
