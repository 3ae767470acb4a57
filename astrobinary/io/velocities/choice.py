"""Choosing one pair's velocities, and labelling them by ``component`` and ``instrument``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.messages import spelled
from ...observations.velocities import VelocityObservations, as_text, labels_of
from ..builder import Entry, warn
from ..positions.choice import choose_pair
from ..problems import Code, Note, ReadError
from ..source import Source
from .options import Labels, VelocityOptions


def choose_velocities(entries: Sequence[Entry], options: VelocityOptions, source: Source) -> Entry:
    """The pair that the option ``pair`` names, or the only one, with the user's labels."""
    entry = choose_pair(entries, options, source)
    return replace(entry, load=partial(_labelled, entry, options, source))


def _labelled(entry: Entry, options: VelocityOptions, source: Source) -> VelocityObservations:
    table: VelocityObservations = entry.load()
    own = labels_of(table, "component")
    if isinstance(options.component, str) and len(set(own)) > 1:
        if options.component not in own:
            problem = f"{source.name} holds {' and '.join(sorted(set(own)))} velocities, so "
            remedy = " can only choose among those; give one of them, or leave it out."
            raise ReadError(Code.STAR, problem + spelled("component") + remedy)
        table = table[own == options.component]
    elif options.component is not None:
        _set(table, "component", options.component, source)
    if options.instrument is not None:
        if (count := len(set(labels_of(table, "instrument")))) > 1:
            fact = f"its own {count} instruments are replaced by " + spelled("instrument")
            note = Note(Code.COLUMNS, fact, "leave that out to give each its own zero point")
            table.meta["assumed"] = [*table.meta.get("assumed", []), str(note)]
            warn(note.about(source.name))
        _set(table, "instrument", options.instrument, source)
    return table


def _set(table: VelocityObservations, name: str, labels: Labels, source: Source) -> None:
    if not isinstance(labels, str) and len(labels) != len(table):
        counts = f" has {len(labels)} labels, but {source.name} has {len(table)} velocities"
        raise ReadError(Code.OPTION, spelled(name) + f"{counts}; give one label, or one for each.")
    table[name] = as_text(np.full(len(table), labels))
