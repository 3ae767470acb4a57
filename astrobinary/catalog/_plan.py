"""Sharing out the files and the slices of a source between parts."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ._folder import Item, Part
from ._slices import Slice
from ._survey import SLICE_STARS

# Small files share a part, so that a folder of single stars is not fed a star at a time.
_PART_FILES = 200
_PART_BYTES = 500_000  # as text, about as many stars as a slice has


def _share(item: Item) -> float:
    """How much of a part an item fills."""
    if isinstance(item.content, Slice):
        share = item.content.stars / SLICE_STARS
    else:
        share = item.content.stat().st_size / _PART_BYTES if item.exists else 0
    return max(share, 1 / _PART_FILES)


def make_plan(
    contents: Iterable[tuple[Path | Slice, str]], earlier: Iterable[Part], fewest: int
) -> list[Part]:
    """The parts. An item stays in its ``earlier`` one, whose journal has its rows.

    New items make at least about ``fewest`` parts, if there are as many.
    """
    parts = [part._replace(items=[]) for part in earlier]
    homes = {key: part for part in parts for key in part.keys}
    seen: Counter[str] = Counter()
    new = []
    for place, (content, file) in enumerate(contents):
        item = Item((file, seen[file]), place, content, os.path.exists(str(content)))
        seen[file] += 1
        if item.key in homes:
            homes[item.key].items.append(item)
        else:
            new.append((item, _share(item)))
    full = min(sum(share for _, share in new) / fewest, 1)
    filled = float("inf")
    for item, share in new:
        if filled + share > full:
            parts.append(Part(len(parts), [], []))
            filled = 0
        parts[-1].keys.append(item.key)
        parts[-1].items.append(item)
        filled += share
    return parts
