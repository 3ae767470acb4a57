"""One table in thousands of layouts: each is read exactly or refused, and none is misread."""

import io
import os
from collections import Counter

import astropy.units as u
import numpy as np
import pytest
from layouts import ROWS, TRUE, random_layout

from astrobinary import VisualBinaryObservations

pytestmark = pytest.mark.filterwarnings("ignore::astrobinary.exceptions.DataWarning")
# For a longer search, set ASTROBINARY_LAYOUTS to a larger count.
COUNT = int(os.environ.get("ASTROBINARY_LAYOUTS", 2000))


def numbers(table, role):
    column = table[role]
    if role == "epoch":
        return column.jyear
    values = getattr(column, "unmasked", column).to_value(u.deg if "angle" in role else u.mas)
    return np.where(getattr(column, "mask", False), np.nan, values)


def is_exact(table, expected):
    return (
        len(table) == ROWS
        and TRUE.keys() & table.colnames == expected.keys()
        and all(
            np.allclose(numbers(table, role), values, rtol=0, atol=1e-5, equal_nan=True)
            for role, values in expected.items()
        )
    )


def outcome(layout, **options):
    try:
        table = VisualBinaryObservations.read(io.StringIO(layout.text), **options)
    except ValueError:
        return "refused"
    expected = layout.expected
    # A column that has no name cannot be used, but the reader must say that it is there.
    if any("(counted from 0)" in note for note in table.meta["assumed"]):
        expected = {k: v for k, v in expected.items() if f"no name for {k}" not in layout.traits}
    return "read" if is_exact(table, expected) else "misread"


@pytest.mark.slow
def test_no_layout_is_misread():
    layouts = [random_layout(seed) for seed in range(COUNT)]
    outcomes = [outcome(layout) for layout in layouts]
    pairs = list(zip(layouts, outcomes, strict=True))
    assert [layout.text for layout, result in pairs if result == "misread"] == []
    legible = Counter(result for layout, result in pairs if layout.is_legible)
    print(f"{Counter(outcomes)}; of those that a person could read, {legible}")
    assert legible["read"] > 0.95 * legible.total()


def is_settled_by_a_list(layout):
    # No list says where a blank belongs, or where a name of two words ends between spaces.
    has_spaced_name = any(line.startswith("STF 12 ") for line in layout.text.splitlines())
    # A list that skips every second column is taken to count the blanks between doubled tabs.
    counts_blanks = "\t\t" in layout.text and not any(layout.listed[1::2])
    return not ("gap ''" in layout.traits or has_spaced_name or counts_blanks)


@pytest.mark.slow
def test_a_full_list_of_columns_reads_what_a_spoilt_header_stops():
    layouts = (random_layout(seed) for seed in range(COUNT))
    spoilt = [each for each in layouts if any(" name " in trait for trait in each.traits)]
    whole = list(filter(is_settled_by_a_list, spoilt))
    results = [(outcome(each, columns=each.listed), each) for each in whole]
    assert len(whole) > 0.05 * COUNT
    assert [(result, each.listed, each.text) for result, each in results if result != "read"] == []
