"""Reads a text file in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import os
import re
from pathlib import Path

from diagc.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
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
    try:
        text = _decode(data).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not a text file, or its {error.encoding.upper()} text is damaged"
        ) from None
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path} is not a text file; save it as plain text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data:
        return data.decode(_wide_encoding(data))
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str:
    """Tell unmarked UTF-16 and UTF-32 apart by where mostly-ASCII text has its zero bytes."""
    zeros = [data[offset::4].count(0) for offset in range(4)]
    width = 32 if min(zeros[1], zeros[2]) > len(data) / 8 else 16
    return f"utf-{width}-{'le' if zeros[3] >= zeros[0] else 'be'}"
