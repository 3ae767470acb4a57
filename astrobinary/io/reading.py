"""The one path from a source to a table, for every kind of data.

The stages are: check the `Options`, open the `Source`, `Kind.identify` the `Format`, have it list
an `Entry` for each star, `Kind.choose` one, and load it.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._core.messages import spelled
from .builder import Entry
from .options import Options
from .problems import Code, ReadError
from .source import Source


@dataclass(frozen=True)
class Format:
    """A format in which one kind of data comes."""

    name: str
    #: Whether a source is in this format, going by its content.
    recognises: Callable[[Source, Any], bool]
    #: The stars of a source, given the options.
    entries: Callable[[Source, Any], list[Entry]]
    #: Other names for the option ``format``.
    aliases: tuple[str, ...] = ()
    #: The stars of a file too large to hold, one at a time, or `None` if this one cannot be.
    stream: Callable[[Source, Any], Iterator[Entry] | None] | None = None
    #: Whether it can read an astropy table in memory.
    takes_tables: bool = False


@dataclass(frozen=True)
class Kind:
    """A kind of data: its options, its formats, and how one star of several is chosen."""

    options: type[Options]
    #: In the order in which they are tried. The last takes whatever is left, and says what is
    #: wrong with it.
    formats: tuple[Format, ...]
    #: The entry that the options name, or the only one.
    choose: Callable[[Sequence[Entry], Any, Source], Entry]
    #: Raises a helpful error for a source that plainly holds another kind of data.
    check: Callable[[Source, Any], None] = lambda source, options: None
    #: Likewise, once reading has failed, for a source that takes a closer look to tell.
    redirect: Callable[[Source, Any], None] = lambda source, options: None

    @property
    def format_names(self) -> dict[str, Format]:
        """Each format, under its name and under its aliases."""
        return {name: each for each in self.formats for name in (each.name, *each.aliases)}

    def format(self, name: Any) -> Format:
        """The format that the option ``format`` names."""
        if found := self.format_names.get(str(name).lower()):
            return found
        allowed = ", ".join(each.name for each in self.formats)
        raise ReadError(
            Code.OPTION, spelled("format") + f" must be one of {allowed}, not {name!r}."
        )

    def identify(self, source: Source, options: Options, name: str | None = None) -> Format:
        """The format that is named, or else the first that recognises the source."""
        if name is not None:
            return self.format(name)
        if source.container == "xls":
            raise ReadError(
                Code.FILE,
                f"{source.name} is an old Excel workbook (.xls); save it as .xlsx or as CSV.",
            )
        self.check(source, options)
        recognised = (each for each in self.formats if each.recognises(source, options))
        return next(recognised, self.formats[-1])

    def open(self, origin: Any, given: Mapping[str, Any]) -> tuple[Source, Options]:
        """The source, and the checked options."""
        options = self.options.checked(given)
        source = origin if isinstance(origin, Source) else Source(origin, options.encoding)
        if source.table is not None:
            options.refuse("a table in memory", "encoding")
        return source, options

    def entries(self, source: Source, options: Options, format: str | None) -> list[Entry]:
        """Every star in the source, not yet interpreted."""
        if source.container == "zip":
            return self._archive_entries(source, options, format)
        found = self.identify(source, options, format)
        if source.table is not None and not found.takes_tables:
            raise ReadError(
                Code.OPTION, f"format={format!r} does not apply to a table in memory; leave it out."
            )
        return found.entries(source, options)

    def _archive_entries(self, source: Source, options: Options, format: str | None) -> list[Entry]:
        """The stars of every file in a zip archive; one with no name takes its file's."""
        members = source.members()
        return [
            entry if entry.name or len(members) == 1 else replace(entry, name=name)
            for name, member in members.items()
            for entry in self.entries(member, options, format)
        ]

    def read(self, origin: Any, /, format: str | None = None, **given: Any) -> Any:
        """The table of one star."""
        source, options = self.open(origin, given)
        if excerpt := source.excerpt():
            self._refuse_early(excerpt, options, format)
        try:
            return self._load_one(source, options, format)
        except ReadError as error:
            if error.code in (Code.COLUMNS, Code.NO_MEASURES, Code.FILE):
                self.redirect(source, options)
            raise

    def _load_one(self, source: Source, options: Options, format: str | None) -> Any:
        return self.choose(self.entries(source, options, format), options, source).load()

    def _refuse_early(self, excerpt: Source, options: Options, format: str | None) -> None:
        """Refuse a star that has too many measures in the start of its file alone."""
        try:
            # Whatever else is wrong will be met again, with the whole file to go by.
            with warnings.catch_warnings(action="ignore"):
                self._load_one(excerpt, options, format)
        except ReadError as error:
            if error.code is Code.TOO_LARGE:
                raise

    def read_all(
        self, origin: Any, /, format: str | None = None, **given: Any
    ) -> Iterator[tuple[str | None, Any]]:
        """Each star's name, with its table or with the error that its rows caused."""
        source, options = self.open(origin, given)
        for entry in self._all_entries(source, options, format):
            try:
                result = entry.load()
            except ValueError as error:
                result = error
            yield entry.name, result

    def _all_entries(self, source: Source, options: Options, format: str | None) -> Iterable[Entry]:
        try:
            entries = self.entries(source, options, format)
        except ReadError as error:
            if error.code is not Code.TOO_LARGE or options.pair or not source.can_reopen:
                raise
            preview = source.preview()
            stream = self.identify(preview, options, format).stream if preview.is_text else None
            if stream is None or (streamed := stream(source, options)) is None:
                raise
            return streamed
        if options.pair is not None or not entries:
            return [self.choose(entries, options, source)]
        return entries
