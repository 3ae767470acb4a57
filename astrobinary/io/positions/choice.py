"""Choosing one pair of several, by the option ``pair``."""

from collections.abc import Sequence

from ..._core.messages import spelled
from ..builder import Entry, warn
from ..names import NameIndex, split_name
from ..options import Options
from ..problems import Code, NeedlessOptionError, Note, ReadError
from ..source import Source

_MOST_LISTED = 100  # the richest systems of the WDS have about this many pairs


def choose_pair(entries: Sequence[Entry], options: Options, source: Source) -> Entry:
    """The pair that the option ``pair`` names, or the only one."""
    wanted, option = options.pair, spelled("pair")
    if not entries:
        raise ReadError(Code.NO_MEASURES, f"{source.name} holds no measures; check the file.")
    if wanted is None:
        return _only(entries, source)
    if len(entries) == 1 and entries[0].name is None:
        problem = f"{source.name} names no pair, so "
        raise NeedlessOptionError("pair", problem + option + " cannot apply; leave it out.")
    found = _matches(entries, wanted)
    if len(found) == 1:
        return found[0]
    problem = f"{source.name} holds {len(found) or 'no'} pairs called {wanted!r}; give "
    raise ReadError(Code.STAR, problem + option + f" one of: {_listed(found or entries)}.")


def _only(entries: Sequence[Entry], source: Source) -> Entry:
    """The one pair of a source, not counting those of a supplement."""
    main = [entry for entry in entries if not entry.is_supplement] or entries
    if len(main) > 1:
        problem = f"{source.name} holds {len(entries)} pairs; choose one with "
        message = problem + spelled("pair") + f": {_listed(entries)}."
        if (setting := main[0].as_one_star) and not main[0].is_index:
            message += " If they are all one pair, give " + spelled("columns") + f" '{setting}'."
        raise ReadError(Code.STAR, message)
    if others := [entry for entry in entries if entry is not main[0]]:
        fact = f"{main[0].name} is read, and not the supplement's {_listed(others)}"
        warn(Note(Code.STAR, fact, spelled("pair") + " chooses").about(source.name))
    return main[0]


def _matches(entries: Sequence[Entry], wanted: str) -> list[Entry]:
    """The pairs that fit a name, by the strictest reading that finds any."""
    if exact := [entry for entry in entries if entry.name == wanted]:
        return exact
    index = NameIndex((entry.name or "" for entry in entries), (entry.wds for entry in entries))
    name = split_name(wanted)
    places = index.pair(wanted) if name.star or name.components else []
    found = [entries[n] for n in places or index.components(wanted) or index.system(wanted)]
    return [entry for entry in found if not entry.is_supplement] or found


def _listed(entries: Sequence[Entry]) -> str:
    more = f" and {len(entries) - _MOST_LISTED} more" if len(entries) > _MOST_LISTED else ""
    return ", ".join(repr(entry.name) for entry in entries[:_MOST_LISTED]) + more
