"""Our messages in ASCII, for terminals and file formats that have nothing more."""

import unicodedata

_SPELLED = {
    **{"±": "+/-", "×": "x", "°": " deg", "″": '"', "′": "'", "²": "^2", "³": "^3", "−": "-"},
    **{"⟨": "<", "⟩": ">", "χ": "chi", "Δ": "Delta ", "ω": "omega", "Ω": "Omega", "τ": "tau"},
    **{"θ": "theta", "ρ": "rho", "σ": "sigma", "μ": "mu", "ψ": "psi"},
}


def to_ascii(text: str) -> str:
    """The text with symbols spelled out, accents dropped, and anything else escaped."""
    if text.isascii():
        return text
    return "".join(
        _SPELLED.get(character)
        or unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        or character.encode("ascii", "backslashreplace").decode()
        for character in text
    )
