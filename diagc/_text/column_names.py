"""Recognises the names that people give to the columns of a table."""

import re

from diagc._text.unit_names import unit_in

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
_INNER_SPACE = re.compile(
    r"\b(re|im|real|imag|imaginary|spectral|huang|rhys|hr|mode|line|damping|reorgani[sz]ation) "
    r"(?=(c|f|part|density|rhys|factors?|number|no|index|width|rate|energy)\b)"
)
# The spaces that lie within one cell of a header, as in "Re C (meV^2)", "t / ps" or "t in ps".
_WITHIN_A_CELL = re.compile(
    rf"{_IN_BRACKETS.pattern}|(?<!\s) +/ *|/ +|(?<!\s) +in +|{_INNER_SPACE.pattern}", re.IGNORECASE
)
_OTHER_AXES = re.compile(r"e|energy|wavelength|wavenumber|lambda|delay|tau")
# In a list of vibrations. The last are columns that often stand beside those that are needed.
_OF_MODES = {
    "omega": r"(mode|vib|vibrational)?(omega|w|ω|nu|ν|freq|frequenc(y|ies)|wavenumbers?|e|energy)",
    "S": r"s|(hr|huangrhys)(f|factors?|parameters?)?s?",
    "width": r"(line|half)?widths?|hwhm|gamma|γ|(damping|decay)(rate)?",
    "fwhm": r"fwhm",
    "other": r"(mode)?(n|nr|no|number|index|id)?|[ij]|lambda|λ|reorg\w*|displacement"
    r"|coupling|strength|sym|symmetry|irrep|label|name|(ir)?intensity|(reduced)?mass",
}
_SUBSCRIPT = r"[ijklmn]?"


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


def mode_column(cell: str) -> str | None:
    """Return what a cell of a header means in a list of vibrations, or None if that is unknown."""
    for gap in re.finditer(r"[ _]", cell):
        if len(cell) > gap.end() + 1 and unit_in(cell[gap.end() :], 1):
            cell = cell[: gap.start()]
            break
    word = re.sub(r"[\W_]", "", one_word_each(cell))
    for ending in ("", _SUBSCRIPT) if word else ():
        for meaning, spelling in _OF_MODES.items():
            if re.fullmatch(f"(?:{spelling}){ending}", word):
                return meaning
    return None


def is_name_of(column: str, name: str) -> bool:
    if column == "width":
        return mode_column(name) in ("width", "fwhm")
    word = re.sub(r"[ _.]", "", name.lower())
    is_axis = column in ("omega", "t") and _OTHER_AXES.fullmatch(word)
    is_frequency = column == "omega" and mode_column(name) == "omega"
    return bool(is_axis or is_frequency or re.fullmatch(_SPELLINGS[column], word))


def cells_of(header: str, width: int) -> list[str]:
    """Split a header or a comment, whatever separates it. Return nothing for another width."""
    header = header.lstrip(" \t#%!/")
    joined = _WITHIN_A_CELL.sub(lambda match: match[0].replace(" ", "\0"), header)
    for separator in ("\t", ";", ",", "|", None):
        cells = [cell.replace("\0", " ").strip(" \t\"'") for cell in joined.split(separator)]
        if len(cells := [cell for cell in cells if cell]) == width:
            return cells
    return []
