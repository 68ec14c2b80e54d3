"""Recognises the names that people give to the columns of a table."""

import re

_SPELLINGS = {
    "omega": r"omega|w|ω|freq|frequency",
    "J": r"j|spectraldensity",
    "t": r"t|time",
    "f": r"f|amplitude|field|drive|pulse",
    "Re C": r"c?re(al)?(part)?c?",
    "Im C": r"c?im(ag|aginary)?(part)?c?",
    "Re f": r"f?re(al)?(part)?f?",
    "Im f": r"f?im(ag|aginary)?(part)?f?",
}
_IN_BRACKETS = re.compile(r"(?<!\s)\s*[(\[].{0,80}?[)\]]+")  # bounded, so that no line takes long
_LOOSE_UNIT = re.compile(r'(?<=\w)(?: in | ?/ ?)[^\s,;|"]+')
_INNER_SPACE = re.compile(r"\b(re|im|real|imag|imaginary|spectral) (?=(c|f|part|density)\b)")
# The spaces that lie within one cell of a header, as in "Re C (meV^2)", "t / ps" or "t in ps".
_WITHIN_A_CELL = re.compile(
    rf"{_IN_BRACKETS.pattern}|(?<!\s) +/ *|/ +|(?<!\s) +in +|{_INNER_SPACE.pattern}", re.IGNORECASE
)
_OTHER_AXES = re.compile(r"e|energy|wavelength|wavenumber|lambda|delay|tau")


def one_word_each(header: str) -> str:
    """Drop units and arguments, and close up names like "Re C", so that spaces can split it."""
    return _INNER_SPACE.sub(r"\1", _LOOSE_UNIT.sub("", _IN_BRACKETS.sub("", header.lower())))


def positions_of(columns: tuple[str, ...], names: list[str]) -> tuple[int, ...] | None:
    """Return where each column is among a header's names, or None unless each is there once."""
    words = [re.sub(r"[ _.]", "", name) for name in names]
    found = [
        [index for index, word in enumerate(words) if re.fullmatch(_SPELLINGS[column], word)]
        for column in columns
    ]
    return tuple(places[0] for places in found) if all(len(p) == 1 for p in found) else None


def is_name_of(column: str, name: str) -> bool:
    word = re.sub(r"[ _.]", "", name.lower())
    is_axis = column in ("omega", "t") and _OTHER_AXES.fullmatch(word)
    return bool(is_axis or re.fullmatch(_SPELLINGS[column], word))


def cells_of(header: str, width: int) -> list[str]:
    """Split a header or a comment, whatever separates it. Return nothing for another width."""
    header = header.lstrip(" \t#%!/")
    joined = _WITHIN_A_CELL.sub(lambda match: match[0].replace(" ", "\0"), header)
    for separator in ("\t", ";", ",", "|", None):
        cells = [cell.replace("\0", " ").strip(" \t\"'") for cell in joined.split(separator)]
        if len(cells := [cell for cell in cells if cell]) == width:
            return cells
    return []
