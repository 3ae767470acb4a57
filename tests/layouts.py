"""One table of measures, written at random in the layouts that people use."""

import itertools
import random
from dataclasses import dataclass

import astropy.units as u
import numpy as np

# In Julian years, mas and degrees. No two columns could pass for each other.
TRUE = {
    "epoch": [2000.6063, 2003.1715, 2006.8603, 2009.0024, 2011.2604, 2016.5771],
    "separation": [255.4, 223.1, 198.4, 309.8, 337.2, 266.9],
    "position_angle": [357.19, 38.84, 195.04, 225.47, 245.42, 299.42],
    "separation_error": [3.0, 2.5, 4.0, 1.5, 2.0, 3.5],
    "position_angle_error": [0.7, 0.6, 1.1, 0.3, 0.4, 0.8],
    "east": [-12.5, 139.9, -51.5, -220.9, -306.5, -232.5],
    "north": [255.1, 173.8, -191.6, -217.2, -140.2, 131.1],
    "east_error": [3.0, 2.5, 4.0, 1.5, 2.0, 3.5],
    "north_error": [2.0, 4.5, 3.0, 2.5, 1.0, 5.0],
}
ROWS = len(TRUE["epoch"])
NAMES = {
    "separation": ["rho", "sep", "Separation", "ρ", "Sep."],
    "position_angle": ["theta", "PA", "P.A.", "θ", "Position angle", "position_angle"],
    "east": ["dRA", "east", "Δα", "Delta RA", "RA offset", "DeltaR.A."],
    "north": ["dDec", "north", "Δδ", "Delta Dec", "Dec offset", "DeltaDecl."],
}
ERROR_NAMES = ["e_{}", "{}_err", "sigma_{}", "{} error", "σ{}", "err {}"]
LENGTH_UNITS = {"mas": 1, "arcsec": 1e3, '"': 1e3, "0.1mas": 0.1, "10-3arcsec": 1, "uas": 1e-3}
LENGTH_UNITS["arcmin"] = 6e4
ANGLE_UNITS = {"": 1, "deg": 1, "°": 1, "0.1deg": 0.1, "rad": u.rad.to(u.deg)}
ANGLE_UNITS |= {"mrad": u.mrad.to(u.deg), "hourangle": 15}
JD = 2451545 + (np.array(TRUE["epoch"]) - 2000) * 365.25
EPOCHS = [
    *((name, unit, TRUE["epoch"]) for name in ("epoch", "Date", "t") for unit in ("", "yr")),
    ("MJD", "", JD - 2400000.5),
    ("JD", "d", JD),
    ("HJD-2450000", "", JD - 2450000),
]
# Each with whether it can hold spaces, and its cells.
EXTRAS = {
    "dm": ["1.21", "1.35", "0.98", "1.10", "1.42", "1.05"],
    "N": ["1", "3", "2", "1", "4", "2"],
    "seeing": ["0.81", "1.24", "0.66", "0.93", "1.05", "0.72"],
    "ref": ["Abc2001", "Def2004", "Def2007", "Ghi2010", "Ghi2012", "Jkl2017"],
    "method": ["S", "Ma", "S", "A", "Kv", "S"],
    "filter": ["V", "I", "K", "V", "R", "Ha"],
}
NOTES = ["", "thin cloud", "", "ok", "poor seeing at first", ""]
DELIMITERS = [",", ", ", ";", "\t", "\t\t", " ", "  ", "aligned", " | ", "|", " & "]
SPACED = (" ", "  ", "aligned")


@dataclass
class Column:
    role: str | None
    name: str
    unit: str
    cells: list[str]


@dataclass
class Layout:
    text: str
    #: What must be read, by role; NaN where a cell was left out.
    expected: dict[str, np.ndarray]
    #: Whether a person could read it with no more than the file.
    is_legible: bool
    #: The option ``columns`` that lists the columns.
    listed: list[str]
    traits: list[str]


def _value_columns(rng):
    pair = rng.choice([("separation", "position_angle"), ("east", "north")])
    length, angle = rng.choice([*LENGTH_UNITS]), rng.choice([*ANGLE_UNITS])
    error_name, error_unit = rng.choice(ERROR_NAMES), rng.choice(["", "", "mas", length])
    values, errors = [], []
    for role in rng.sample(pair, 2):
        is_angle = role == "position_angle"
        sizes, unit = (ANGLE_UNITS, angle) if is_angle else (LENGTH_UNITS, length)
        own = "" if is_angle else error_unit
        name = rng.choice(NAMES[role])
        values.append(Column(role, name, unit, _cells(role, sizes[unit])))
        role = f"{role}_error"
        errors.append(Column(role, error_name.format(name), own, _cells(role, sizes[own or unit])))
    order = rng.choice(["none", "beside", "beside", "after"])
    if order == "beside":
        return list(itertools.chain(*zip(values, errors, strict=True)))
    return values + errors if order == "after" else values


def _cells(role, size):
    return [np.format_float_positional(v / size, 9, False, False, "0") for v in TRUE[role]]


def _columns(rng):
    name, unit, epochs = rng.choice(EPOCHS)
    epoch = Column("epoch", name, unit, [f"{value:.4f}" for value in epochs])
    columns = _value_columns(rng)
    columns.insert(rng.choice([0, 0, 0, len(columns)]), epoch)
    for name in rng.sample([*EXTRAS], rng.choice([0, 0, 1, 2])):
        columns.insert(rng.randrange(len(columns) + 1), Column(None, name, "", EXTRAS[name].copy()))
    if rng.random() < 0.15:
        columns.insert(0, Column("name", "star", "", [rng.choice(["STF 12", "HIP123"])] * ROWS))
    return columns


def _header(rng, columns, spaced):
    """The names, and the row of units if they have one."""
    style = rng.choice(["{} ({})", "{} [{}]", "{}({})", "{}_{}", "row", "row"])
    names = [column.name for column in columns]
    if spaced and rng.random() < 0.7:
        names = [name.replace(" ", "_") for name in names]
    if style == "row":
        blank = rng.choice(["-", "()", ""]) if spaced else ""
        return names, [f"({column.unit})" if column.unit else blank for column in columns]
    styles = (style if c.unit.isalpha() else "{} ({})" for c in columns)
    zipped = zip(styles, names, columns, strict=True)
    return [s.format(name, c.unit) if c.unit else name for s, name, c in zipped], None


def _join(rows, delimiter):
    if delimiter != "aligned":
        return [delimiter.join(row) for row in rows]
    widths = [max(map(len, column)) for column in itertools.zip_longest(*rows, fillvalue="")]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _make_gap(rng, columns, expected, delimiter, traits):
    """Leave one error out, with a mark or with a blank; and say whether that can be seen."""
    errors = [column for column in columns if (column.role or "").endswith("_error")]
    if not errors or rng.random() > 0.3:
        return True
    column, row = rng.choice(errors), rng.randrange(ROWS)
    column.cells[row] = mark = rng.choice(["", "", ".", "--", "nan"])
    expected[column.role][row] = np.nan
    traits.append(f"gap {mark!r}")
    return bool(mark) or delimiter not in (" ", "  ")


def _spoil_header(rng, columns, names, units, traits):
    """Take a name from the header or add one, so that nobody could be sure of the columns."""
    spare = [n for n, column in enumerate(columns) if column.role not in (*NAMES, "epoch", "name")]
    if spare and rng.random() < 0.6:
        index = rng.choice(spare)
        del names[index]
        traits.append(f"no name for {columns[index].role}")
        if units:
            units.pop(index)
    else:
        index = rng.randrange(len(names) + 1)
        traits.append(f"spare name at {index}")
        names.insert(index, "q")
        if units:
            units.insert(index, "")


def random_layout(seed):
    rng, traits = random.Random(seed), []
    columns, delimiter = _columns(rng), rng.choice(DELIMITERS)
    expected = {c.role: np.array(TRUE[c.role]) for c in columns if c.role in TRUE}
    is_legible = _make_gap(rng, columns, expected, delimiter, traits)
    if delimiter in (";", "\t", "aligned") and rng.random() < 0.2:
        traits.append("decimal commas")
        for column in columns:
            column.cells = [c if c == "." else c.replace(".", ",") for c in column.cells]
    above = rng.choice([" ", "\t", " | ", " & ", ", "]) if rng.random() < 0.2 else delimiter
    names, units = _header(rng, columns, above in SPACED)
    if rng.random() < 0.12:
        _spoil_header(rng, columns, names, units, traits)
        is_legible = False
    rows = [list(row) for row in zip(*(column.cells for column in columns), strict=True)]
    if rng.random() < 0.25:
        traits.append("ragged notes")
        rows = [[*row, note] if note else row for row, note in zip(rows, NOTES, strict=True)]
        names += ["notes"] if rng.random() < 0.8 else []
    top = [names, units] if units else [names]
    if rng.random() < 0.15:
        top = [[cell.upper() if cell.isascii() else cell for cell in row] for row in top]
    lines = _join(top + rows, delimiter)
    if above != delimiter:
        lines[: len(top)] = _join(top, above)
    if rng.random() < 0.25:
        lines[: len(top)] = [f"# {line}" for line in lines[: len(top)]]
    if rng.random() < 0.1:
        lines.insert(len(top), "-" * 30)
    lines[:0] = rng.choice([[], [], ["Measures of STF 12, 2000 to 2017", ""], ["# From Table 2"]])
    traits += [f"rows {delimiter!r}", f"header {above!r}"]
    return Layout("\n".join(lines) + "\n", expected, is_legible, _listed(columns), traits)


def _listed(columns):
    """Our name for each column, with its unit; the epoch's own name says its format."""
    names = [c.name if c.role == "epoch" else c.role for c in columns]
    units = [c.unit or ("deg" if c.role == "position_angle" else "") for c in columns]
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
