"""Reads a text file in whatever encoding an editor or a spreadsheet saved it."""

import math
import os
import re
from pathlib import Path

from diagc.errors import InputError

# A file of numbers has too few letters to tell more code pages apart. Latin-1 takes any bytes.
_ENCODINGS = [
    "utf_8",
    "utf_16",
    "utf_16_le",
    "utf_16_be",
    "utf_32",
    "utf_32_le",
    "utf_32_be",
    "cp1252",
    "latin_1",
]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
_MAX_BYTES = 128_000_000


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text of a file, without a byte-order mark and with ``\\n`` line ends."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read {path}: {reason.lower()}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES // 10**6} MB for a text file")
    text = _decoded(data).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path} is not a text file, or is damaged; save it as plain text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:  # UTF-16 and UTF-32 pad such letters with zeros
        return data.decode()
    from charset_normalizer import from_bytes  # slow to load

    readings = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    # The library ranks as for prose, where it takes a name such as "σz" for a garbled one.
    best = max(readings, key=lambda each: each.encoding == "utf_8" and each.multi_byte_usage > 0)
    return str(best)
