"""Choosing one pair of several, by the option ``pair``."""

from collections.abc import Sequence

from ..._core.messages import spelled
from ..builder import Entry
from ..names import NameIndex, split_name
from ..options import Options
from ..problems import Code, ReadError
from ..source import Source

_MOST_LISTED = 100  # the richest systems of the WDS have about this many pairs


def choose_pair(entries: Sequence[Entry], options: Options, source: Source) -> Entry:
    """The pair that the option ``pair`` names, or the only one."""
    wanted, option = options.pair, spelled("pair")
    if not entries:
        raise ReadError(Code.NO_MEASURES, f"{source.name} holds no measures; check the file.")
    if wanted is None:
        if len(entries) == 1:
            return entries[0]
        problem = f"{source.name} holds {len(entries)} pairs; choose one with "
        raise ReadError(Code.STAR, problem + option + f": {_listed(entries)}.")
    if len(entries) == 1 and entries[0].name is None:
        problem = f"{source.name} names no pair, so "
        raise ReadError(Code.OPTION, problem + option + " cannot apply; leave it out.")
    found = _matches(entries, wanted)
    if len(found) == 1:
        return found[0]
    problem = f"{source.name} holds {len(found) or 'no'} pairs called {wanted!r}; give "
    raise ReadError(Code.STAR, problem + option + f" one of: {_listed(found or entries)}.")


def _matches(entries: Sequence[Entry], wanted: str) -> list[Entry]:
    """The pairs that fit a name, by the strictest reading that finds any."""
    if exact := [entry for entry in entries if entry.name == wanted]:
        return exact
    index = NameIndex((entry.name or "" for entry in entries), (entry.wds for entry in entries))
    name = split_name(wanted)
    places = index.pair(wanted) if name.star or name.components else []
    return [entries[n] for n in places or index.components(wanted) or index.system(wanted)]


def _listed(entries: Sequence[Entry]) -> str:
    more = f" and {len(entries) - _MOST_LISTED} more" if len(entries) > _MOST_LISTED else ""
    return ", ".join(repr(entry.name) for entry in entries[:_MOST_LISTED]) + more
