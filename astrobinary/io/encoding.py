"""Turning bytes, however they were saved, into plain text."""

import codecs
import re

from .._core.messages import spelled
from .problems import Code, ReadError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF16_SAMPLE = 2000  # bytes in which to count zeros
_MOSTLY_ZERO = 0.7  # in UTF-16, the high byte of every Latin letter and digit is zero
_RARELY_ZERO = 0.1  # and the low byte hardly ever is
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


def plain(text: str) -> str:
    """The text with one kind of line end, and ASCII for typographic dashes, spaces and quotes."""
    if "\r" in text:
        # A doubled CR is what Windows makes of CRLF written in text mode.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(_PLAIN)


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, shows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_UTF16_SAMPLE:2], data[1:_UTF16_SAMPLE:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > _MOSTLY_ZERO * len(high) and low.count(0) < _RARELY_ZERO * len(low):
            return encoding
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
            raise ReadError(
                Code.OPTION,
                spelled("encoding") + f" must be a name such as 'cp1252', not {encoding!r}.",
            ) from None
        return encoding, False
    if marked := _unicode_encoding(data):
        return marked, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return _code_page(data), True
    return "utf-8", False


def undecodable(name: str, encoding: str, where: str) -> ReadError:
    """The error for a file that is not in the encoding that it should have."""
    remedy = "name its encoding with " + spelled("encoding") + ", or save it as UTF-8."
    return ReadError(Code.ENCODING, f"{name} is not valid {encoding} {where}; " + remedy)


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def decode(content: bytes | str, name: str, encoding: str | None) -> tuple[str, bool]:
    """The content as it was typed, and whether its code page had to be guessed."""
    guessed = False
    if isinstance(content, bytes):
        encoding, guessed = choose_encoding(content, encoding)
        try:
            if guessed and encoding == "cp1252":
                # Files that were pasted together have both UTF-8 and legacy bytes.
                escaped = content.decode(errors="surrogateescape")
                content = re.sub("[\udc80-\udcff]+", _as_cp1252, escaped)
            else:
                content = content.decode(encoding, "replace" if guessed else "strict")
        except UnicodeError as error:
            raise undecodable(name, encoding, f"at byte {getattr(error, 'start', 0)}") from None
    elif encoding is not None:
        raise ReadError(
            Code.OPTION, f"encoding= cannot apply to {name}, which is open as text; leave it out."
        )
    text = content.rstrip("\0")
    if "\0" in text:
        raise ReadError(
            Code.FILE, f"{name} is not text, or is damaged: it holds zero bytes; save it again."
        )
    return text, guessed
