"""A sample of each format, saved again in other ways, gives the same result or a clear message."""

import io
import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from test_io_formats import INP, ORBITIZE, ORVARA, wds_pair, wds_row
from test_io_gaia import BARE, archive, flat
from test_io_orb6 import FIXED
from test_io_papers import DELUXE

from astrobinary import ScanObservations, VisualBinaryObservations
from astrobinary.io import read_orb6, read_pairs

pytestmark = pytest.mark.filterwarnings("ignore::astrobinary.exceptions.DataWarning")
INPUTS = Path(__file__).parent / "inputs"


def text(name):
    return (INPUTS / name).read_text(encoding="utf-8")


def written(table, format):
    stream = io.BytesIO() if format == "votable" else io.StringIO()
    table.write(stream, format=format)
    return stream.getvalue().decode() if format == "votable" else stream.getvalue()


def positions(stream):
    tables = [table for _, table in read_pairs(stream)]
    for table in tables:
        if isinstance(table, Exception):
            raise table
    return tables


def scans(stream):
    return [ScanObservations.read(stream)]


def orbits(stream):
    return [read_orb6(stream)["period", "semimajor_axis", "periastron_epoch", "node"]]


MEASURES = VisualBinaryObservations.read(INPUTS / "method-codes.csv")
PLAIN = Table({"epoch": [2001.5, 2003.5], "rho": [250, 260] * u.mas, "theta": [10, 20] * u.deg})
WDS_ROWS = wds_row(), wds_row(tech="Hh"), wds_row(codes="X"), wds_row(rflag="E")
KIMA = "tcb\tw\tsigw\tpsi\tpf\n---\t-\t----\t---\t--\n56958.11\t146.55\t0.031\t-1.03\t0.708\n"
# Each with its reader, and the mark between its cells if another would do as well.
SAMPLES = {
    "csv": (text("method-codes.csv"), positions, ","),
    "tabs": (text("delta-ra-dots.txt"), positions, "\t"),
    "orbitize": (ORBITIZE, positions, ","),
    "orvara": (ORVARA, positions, " "),
    "inp": (INP, positions, None),
    "wds": (wds_pair("XYZ  12", *WDS_ROWS), positions, None),
    "wds in mas": (wds_pair("XYZ  12", wds_row(rflag="m", rho="250.")), positions, None),
    "supplement": (text("wds-supplement-rows.txt"), positions, None),
    "latex": (DELUXE, positions, None),
    "mrt": (text("mrt-scaled-rho.txt"), positions, None),
    "ipac": (written(PLAIN, "ascii.ipac"), positions, None),
    "ecsv": (written(MEASURES, "ecsv"), positions, None),
    "votable": (written(MEASURES, "votable"), positions, None),
    "gaia bh3": (BARE, scans, None),
    "gaia flat": (flat(), scans, ","),
    "gaia archive": (archive("ascii.csv").decode(), scans, None),
    "kima": (KIMA, scans, "\t"),
    "orb6": (FIXED, orbits, None),
}


def same(first, second):
    if len(first) != len(second):
        return False
    for one, other in zip(first, second, strict=True):
        if one.colnames != other.colnames or len(one) != len(other):
            return False
        for name in one.colnames:
            # As text, which shows units and masks; a label may change its case.
            a, b = (np.char.lower(each[[name]].pformat(max_lines=-1)) for each in (one, other))
            if list(a) != list(b):
                return False
    return True


@pytest.mark.parametrize("name", SAMPLES)
def test_encodings_and_line_ends_change_nothing(name):
    sample, read, _ = SAMPLES[name]
    expected = read(io.BytesIO(sample.encode()))
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        assert same(read(io.BytesIO(sample.encode(encoding))), expected), encoding
    for end in ("\r\n", "\r"):
        assert same(read(io.BytesIO(sample.replace("\n", end).encode())), expected), end


@pytest.mark.parametrize("name", [name for name in SAMPLES if SAMPLES[name][2]])
def test_separators_change_nothing(name):
    sample, read, own = SAMPLES[name]
    expected = read(io.StringIO(sample))
    for mark in (",", ";", "\t", " | "):
        assert same(read(io.StringIO(sample.replace(own, mark))), expected), mark
    with_commas = re.sub(r"(?<=\d)\.(?=\d)", ",", sample.replace(own, ";"))
    assert same(read(io.StringIO(with_commas)), expected)


# In these formats the case of a letter has a meaning.
CASED = {
    "wds in mas": "all of one case",
    "latex": "not a number|found no|values for",
    "mrt": "not a valid table|not a known unit|not a unit",
    "ipac": "not a valid table",
    "ecsv": "not a valid ECSV",
    "votable": "not a valid VOTable",
    "orb6": "unknown unit code|all of one case",
}


@pytest.mark.parametrize("change", [str.upper, str.lower])
@pytest.mark.parametrize("name", SAMPLES)
def test_letter_case_changes_nothing_or_is_named(name, change):
    sample, read, _ = SAMPLES[name]
    try:
        outcome = same(read(io.StringIO(change(sample))), read(io.StringIO(sample)))
    except ValueError as error:
        outcome = str(error)
    assert outcome is True or re.search(CASED[name], outcome or "misread"), outcome
