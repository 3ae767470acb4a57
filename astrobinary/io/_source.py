"""A file or table to be read, loaded at most once."""

import os
from functools import cached_property
from typing import Any

from astropy.table import Table

from . import _text


class Source:
    """A path, an open file or an in-memory table."""

    def __init__(self, origin: Any, encoding: str | None = None) -> None:
        self.origin = origin
        self.encoding = encoding
        self.table = origin if isinstance(origin, Table) else None
        self.name = _text.label(origin) if self.table is None else "the table"
        self.guessed_encoding = False
        self.is_path = isinstance(origin, str | os.PathLike)
        if self.table is None and not (self.is_path or hasattr(origin, "read")):
            raise TypeError(
                f"Give a path, an open file or an astropy Table, not {type(origin).__name__}."
            )
        if isinstance(origin, str) and "\n" in origin:
            raise TypeError("Give the path of a file, or wrap its text in io.StringIO.")
        if self.is_path and not os.path.exists(os.path.expanduser(self.name)):
            remedy = "download it first" if "://" in self.name else "check its name and folder"
            raise FileNotFoundError(f"There is no file {self.name}; {remedy}.")
        if self.is_path and os.path.isdir(os.path.expanduser(self.name)):
            raise IsADirectoryError(f"{self.name} is a folder; give the name of a file.")

    @cached_property
    def raw(self) -> bytes | str:
        """The whole content."""
        return _text.read_raw(self.origin)

    @property
    def data(self) -> bytes:
        """The whole content, as bytes."""
        return self.raw if isinstance(self.raw, bytes) else self.raw.encode(errors="replace")

    def text(self) -> str:
        """The content of a text file, as it was typed."""
        text, self.guessed_encoding = _text.decode_as_typed(self.raw, self.name, self.encoding)
        return text

    @cached_property
    def lines(self) -> list[str]:
        """The lines of a text file, in plain characters."""
        text = _text.plain(self.text())
        if text.count("\n") > _text.MAX_LINES:
            raise _text.TooLargeError(
                f"{self.name} has more than the limit of {_text.MAX_LINES:,} lines; split it."
            )
        return [_text.check_length(line, n) for n, line in enumerate(text.split("\n"), 1)]
