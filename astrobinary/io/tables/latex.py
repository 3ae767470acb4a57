"""The source of a LaTeX table, as plain rows with "&" between their cells."""

import re
from collections.abc import Iterable, Iterator, Sequence

_SYMBOLS = {
    **{"rho": "ρ", "varrho": "ρ", "theta": "θ", "vartheta": "θ", "Theta": "θ", "sigma": "σ"},
    **{"Delta": "Δ", "alpha": "α", "delta": "δ", "phi": "φ", "varphi": "φ", "mu": "µ"},
    **{"pm": "±", "sim": "~", "approx": "~", "cos": "cos", "prime": "′", "arcmin": "′"},
    **dict.fromkeys(("le", "leq", "lesssim", "la", "lt", "textless"), "<"),
    **dict.fromkeys(("ge", "geq", "gtrsim", "ga", "gt", "textgreater"), ">"),
    **dict.fromkeys(("circ", "deg", "degr", "degree", "arcdeg", "textdegree"), "°"),
    **dict.fromkeys(("nodata", "ldots", "dots", "cdots"), "..."),
    "arcsec": "″",
    "mas": "mas",
    "times": "×",
    "textminus": "-",
}
_OVER_THE_POINT = {"arcs": "″", "arcm": "′", "dg": "°"}
_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*\})*\}"
# Marks of notes, and commands whose argument is never printed.
_UNPRINTED = re.compile(
    rf"\\(?:tablenotemark|tablefootmark|tnote|footnote|[hv]?phantom|[hv]space|label|noalign|"
    rf"cline|cmidrule(?:\(\w+\))?|textsuperscript)\*?{_ARGUMENT}|\\footnotemark(?:\[\w*\])?"
    r"|\^\{(?:\\(?:rm|mathrm|it) ?)?[({]?(?:[a-z](?:, ?[a-z])*|\*+|\\(?:dagger|star|ast))[)}]?\}"
    r"|\^(?:[a-z*]|\\(?:dagger|star|ast))(?![a-z])"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[[^\]]*\])?|\\tabularnewline")
_STRUCTURE = re.compile(
    r"\s*\\(?:begin|end|startdata|hline|tableline|(?:top|mid|bottom)rule|(?:table)?caption|"
    r"table(?:head|notetext|comments|refs|foot)\b)"
)
# Lines beyond which a row that never ends is passed on, for the table's reader to refuse.
_LONGEST_ROW = 200


def is_latex(lines: Sequence[str]) -> bool:
    """Whether some line is a row of a LaTeX table."""
    return any(
        "&" in line and (line.rstrip().endswith("\\\\") or (line.count("&") > 1 and "\\" in line))
        for line in lines
    )


def _plain(row: str) -> str:
    row = _UNPRINTED.sub("", row.replace(r"\&", " and "))
    row = re.sub(
        r"\\multicolumn\{(\d\d?)\}\{[^{}]*\}([^&]*)", lambda m: m[2] + "&" * (int(m[1]) - 1), row
    )
    row = re.sub(r"\\multirow\{[^{}]*\}\{[^{}]*\}", "", row.replace("$", ""))
    row = re.sub(r"\^\{(\+[\d.]+)\}_\{(-[\d.]+)\}", r" \1/\2", row)
    row = re.sub(r"_\{(-[\d.]+)\}\^\{(\+[\d.]+)\}", r" \2/\1", row)
    row = re.sub(
        r"\\f(arcs|arcm|dg)(?:\{\})? ?(\d+)", lambda m: f".{m[2]}{_OVER_THE_POINT[m[1]]}", row
    )
    row = re.sub(r"\\[,;: ]|~", " ", row).replace(r"\!", "")
    row = re.sub(r"\\([A-Za-z]+)", lambda m: _SYMBOLS.get(m[1], ""), row)
    # Any other superscript keeps its caret, so that 0.12^{3} cannot pass for 0.123.
    row = re.sub(r"\^(?=[°′″])", "", re.sub(r"[{}\\]", "", row)).replace("′′", "″")
    return " ".join(re.sub(r"(?<![\w.-])--? ?(?=\.?\d)", "-", row).split())


def _starts_a_row(line: str, held: Sequence[tuple[int, str]]) -> bool:
    """Whether a line is a new row, as rows copied out of a table often lack their ends."""
    if not held or "&" not in line:
        return False
    last = held[-1][1]
    continues = last.rstrip().endswith("&") or line.lstrip().startswith("&")
    return ("&" in last and not continues) or not any("&" in part for _, part in held)


def plain_rows(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Each row, however many lines it takes, with the number of its first line.

    The text around the table is passed on as comments, since it may state a unit or a calendar.
    """
    held: list[tuple[int, str]] = []

    def release() -> Iterator[tuple[int, str]]:
        text = _plain(" ".join(part for _, part in held))
        if text:
            yield held[0][0], text if "&" in text else f"% {text}"
        held.clear()

    for count, line in lines:
        if line.lstrip().startswith("%"):
            yield count, f"% {_plain(_ROW_END.sub('', line.lstrip('% ')))}"
            continue
        *ended, rest = _ROW_END.split(re.split(r"(?<!\\)%", line)[0])
        if _STRUCTURE.match(line) or _starts_a_row(line, held) or len(held) > _LONGEST_ROW:
            yield from release()
        for part in ended:
            held.append((count, part))
            yield from release()
        if rest.strip():
            held.append((count, rest))
            if _STRUCTURE.match(line) and "&" not in line:
                yield from release()
    yield from release()
