"""Epochs on the command line."""

import re

HELP = "Julian years (2026.5), Besselian years (B2026.5) or dates (2026-07-02)"


def julian_year(text: str, option: str = "--epochs") -> float:
    """The Julian epoch of a year or a date."""
    from astropy.time import Time

    try:
        # Five digits or more would be a Julian date.
        if match := re.fullmatch(r"([BJ]?)([0-9]{4}(?:\.[0-9]*)?)", text.upper()):
            year = float(match[2])
            return float(Time(year, format="byear", scale="tt").jyear) if match[1] == "B" else year
        return float(Time(text.replace(" ", "T"), format="isot", scale="tt").jyear)
    except ValueError:
        raise ValueError(
            f"{option} takes years such as 2026.5 or B2026.5, or dates such as 2026-07-02, "
            f"not {text!r}."
        ) from None
