"""A file or table to be read, loaded at most once and within limits of size."""

import bz2
import gzip
import io
import itertools
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

from astropy.table import Table

from .encoding import choose_encoding, decode, plain, undecodable
from .parquet import is_parquet, read_parquet
from .problems import Code, ReadError, Reason

MAX_BYTES = 100_000_000  # as Python strings, a text file takes several times its size
MAX_LINES = 1_000_000  # ten times the measures that one fit takes
MAX_LINE = 100_000  # characters; a transit in the Gaia archive's CSV takes a few thousand
MAX_COLUMNS = 1000  # the most that FITS allows, and one more
_PREVIEW_BYTES = 1 << 18  # holds the header of any table, with its first rows
_PREVIEW_LINES = 500  # likewise
_SPARE_LINES = 1.25  # lines for each measure, as up to a fifth of the rows may not be used
_WORTH_AN_EXCERPT = 2  # a shorter text is read whole about as fast
_SIGNATURE_BYTES = 5000  # a VOTable's root element may follow long comments

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
# What an archive holds beside its data.
_DOCUMENTATION = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.|read_?me|licen[cs]e|copying|citation)|\.(?:md|pdf|html?|png|jpe?g)$",
    re.IGNORECASE,
)
_LONGEST_MAGIC = max(map(len, _COMPRESSIONS))


def label(origin: Any) -> str:
    """What messages call a path or an open file."""
    name = origin if isinstance(origin, str | os.PathLike) else getattr(origin, "name", None)
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "the input"


class Source:
    """A path, an open file or an in-memory table.

    With ``most_measures``, reading stops as soon as a star is seen to have more than a fit takes.
    """

    def __init__(
        self, origin: Any, encoding: str | None = None, *, most_measures: int | None = None
    ) -> None:
        self.most_measures = most_measures
        self.origin = origin
        self.encoding = encoding
        self.table = origin if isinstance(origin, Table) else None
        self.name = label(origin) if self.table is None else "the table"
        self.guessed_encoding = False
        #: Its first rows as a grid for each vocabulary, kept by the first format to look at them.
        self.peeked: dict[Any, Any] = {}
        #: The lines of an ECSV file and its table, once they have been read.
        self.parsed: tuple[list[str], Table] | None = None
        #: Rows of these kinds go to another reader, and so do not count as left out.
        self.read_elsewhere: set[Reason] = set()
        #: If the table is cut from another: its rows' numbers there, and that one's first rows.
        self.row_numbers: list[int] | None = None
        self.first_rows: list[Any] | None = None
        self.is_path = isinstance(origin, str | os.PathLike)
        if self.table is None and not (self.is_path or hasattr(origin, "read")):
            raise TypeError(
                f"Give a path, an open file or an astropy Table, not {type(origin).__name__}."
            )
        if isinstance(origin, str) and "\n" in origin:
            raise TypeError("Give the path of a file, or wrap its text in io.StringIO.")
        if self.is_path and not os.path.exists(self._path):
            remedy = "download it first" if "://" in self.name else "check its name and folder"
            raise FileNotFoundError(f"There is no file {self.name}; {remedy}.")
        if self.is_path and os.path.isdir(self._path):
            raise IsADirectoryError(f"{self.name} is a folder; give the name of a file.")
        if self.is_path and is_parquet(self._path):
            self.table = read_parquet(self._path, MAX_LINES)

    def check_size(self, measures: int) -> None:
        """Refuse a star with more measures than the caller can use."""
        if self.most_measures is not None and measures > self.most_measures:
            raise ReadError(
                Code.TOO_LARGE,
                f"{self.name} has over {self.most_measures:,} measures of one star, the most that "
                "a fit takes; average close ones first.",
            )

    @property
    def _path(self) -> str:
        return os.path.expanduser(self.name)

    @property
    def can_reopen(self) -> bool:
        """Whether it is a plain file, which unlike a pipe can be read more than once."""
        return self.is_path and os.path.isfile(self._path)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """The content as a stream, decompressed if need be."""
        with ExitStack() as stack:
            stream = stack.enter_context(open(self._path, "rb")) if self.is_path else self.origin
            start = b""
            if hasattr(stream, "peek"):
                start = stream.peek(_LONGEST_MAGIC)
            elif isinstance(stream, io.BytesIO):
                start = bytes(stream.getbuffer()[stream.tell() :][:_LONGEST_MAGIC])
            for magic, module in _COMPRESSIONS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(module.open(stream, "rb"))
            try:
                yield stream
            except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
                raise ReadError(
                    Code.FILE,
                    f"{self.name} is a damaged compressed file ({error}); fetch it again.",
                ) from None

    @cached_property
    def raw(self) -> bytes | str:
        """The whole content: bytes, or a string if the file is open in text mode."""
        if not (self.is_path and os.path.getsize(self._path) > MAX_BYTES):
            with self._opened() as stream:
                content: bytes | str = stream.read(MAX_BYTES + 1)
            if len(content) <= MAX_BYTES:
                return content
        raise ReadError(
            Code.TOO_LARGE,
            f"{self.name} is larger than the limit of {MAX_BYTES / 1e6:g} MB; split it, or "
            "keep only the rows that you need.",
        )

    @cached_property
    def data(self) -> bytes:
        """The whole content, as bytes."""
        return self.raw if isinstance(self.raw, bytes) else self.raw.encode(errors="replace")

    @cached_property
    def container(self) -> str | None:
        """The format of a file that is not plain text: "fits", "votable", "excel", "xls", "zip"."""
        start = b"" if self.table is not None else self.data[:_SIGNATURE_BYTES]
        if start.startswith(b"SIMPLE  ="):
            return "fits"
        if start.startswith(b"PK\x03\x04"):
            is_workbook = b"[Content_Types].xml" in self.data or b"xl/" in start
            return "excel" if is_workbook else "zip"
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return "xls"
        return "votable" if re.search(rb"(?i)<(\w+:)?VOTABLE", start.replace(b"\0", b"")) else None

    @property
    def is_text(self) -> bool:
        """Whether it is a file of plain text."""
        return self.table is None and self.container is None

    def members(self) -> dict[str, "Source"]:
        """The files of data in a zip archive, by their names without folder or extension."""
        members = {}
        for path, content in self._unzipped().items():
            stream = io.BytesIO(content)
            stream.name = f"{self.name}/{path}"
            member = Source(stream, self.encoding, most_measures=self.most_measures)
            if member.container == "zip":
                raise ReadError(Code.FILE, f"{self.name} holds another archive; unpack it first.")
            stem = PurePosixPath(path).stem
            members[path if stem in members else stem] = member
        return members

    def _unzipped(self) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
                if "mimetype" in archive.namelist():
                    raise ValueError("it is an OpenDocument file, which is not read")
                files = [each for each in archive.infolist() if not each.is_dir()]
                files = [each for each in files if not _DOCUMENTATION.search(each.filename)]
                if sum(each.file_size for each in files) > MAX_BYTES:
                    raise ValueError(f"unpacked, it is over the limit of {MAX_BYTES / 1e6:g} MB")
                return {each.filename: archive.read(each) for each in files}
        except Exception as error:
            # What zipfile raises for damage, a password or an unknown compression varies.
            raise ReadError(
                Code.FILE,
                f"{self.name} cannot be read as a zip archive ({error}); fetch it again, unpack "
                "it, or save the table as CSV.",
            ) from error

    def text(self) -> str:
        """The content of a text file, as it was typed."""
        text, self.guessed_encoding = decode(self.raw, self.name, self.encoding)
        return text

    @cached_property
    def lines(self) -> list[str]:
        """The lines of a text file, in plain characters."""
        text = plain(self.text())
        if text.count("\n") > MAX_LINES:
            raise ReadError(
                Code.TOO_LARGE,
                f"{self.name} has more than the limit of {MAX_LINES:,} lines; split it.",
            )
        lines = text.split("\n")
        longest = max(lines, key=len)
        self._checked(longest, lines.index(longest) + 1)
        return lines

    @property
    def head(self) -> list[str]:
        """The first lines, by which a format is recognised; none if it is not text."""
        return self.lines[:_PREVIEW_LINES] if self.is_text else []

    def _checked(self, line: str, number: int) -> str:
        if len(line) > MAX_LINE:
            raise ReadError(
                Code.FILE,
                f"{self.name}: line {number} is longer than the limit of {MAX_LINE:,} characters; "
                "give one measure a line.",
                number,
            )
        return line

    def start(self) -> bytes:
        """The first bytes of a file of any size."""
        if not self.can_reopen:
            return self.data[:_PREVIEW_BYTES]
        with self._opened() as stream:
            content: bytes = stream.read(_PREVIEW_BYTES)
        return content

    def preview(self) -> "Source":
        """The start of a file that `can_reopen`, as a source of its own."""
        start = Source(self.origin, self.encoding)
        start.raw = self.start()
        if start.is_text:
            start.lines = list(itertools.islice(self.stream_lines(), _PREVIEW_LINES))
        return start

    def excerpt(self) -> "Source | None":
        """Of a long text, enough lines to show whether a star has over ``most_measures``."""
        if self.most_measures is None or not self.is_text:
            return None
        count = int(_SPARE_LINES * self.most_measures) + _PREVIEW_LINES
        if len(self.lines) < _WORTH_AN_EXCERPT * count:
            return None
        start = Source(self.origin, most_measures=self.most_measures)
        start.lines = self.lines[:count]
        start.raw = "\n".join(start.lines)
        return start

    def stream_lines(self) -> Iterator[str]:
        """The plain lines of a file of any size that `can_reopen`, without their ends."""
        chosen = choose_encoding(self.start(), self.encoding)[0]
        # Only the start was examined, so a stray legacy byte further on must not end the run.
        errors = "strict" if self.encoding else "replace"
        with self._opened() as stream:
            text = io.TextIOWrapper(stream, encoding=chosen, errors=errors)
            number = 0
            try:
                while line := text.readline(MAX_LINE + len("\r\n")):
                    number += 1
                    yield self._checked(plain(line).rstrip("\n"), number)
            except UnicodeError:
                raise undecodable(self.name, chosen, f"after line {number}") from None
