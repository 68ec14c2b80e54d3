"""Reads a vector or a matrix from a file: text with a row on each line, or NumPy's .npy."""

import cmath
import os
import re
from contextlib import suppress
from itertools import takewhile

import numpy as np

from diagc._text.headings import Heading
from diagc._text.tables import (
    SEPARATORS,
    check_decimal_marks,
    content_lines,
    is_title,
    number_in,
    read_lines,
    split,
    ungrouped,
)
from diagc.errors import InputError

_MOST_ENTRIES = 2**20
_MOST_TITLE_LINES = 2000
# A sign between two spaces joins the parts of one complex number, as MATLAB and Julia print it.
_LOOSE_SIGN = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.])")
# Fortran and C++ print a complex number as (re,im).
_PAIR = re.compile(r"\( *([^ ,()]+) *, *([^ ,()]+) *\)( *(?=\())?")


def is_binary(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(".npy")


def read_matrix(path: str | os.PathLike[str]) -> tuple[np.ndarray, Heading]:
    """Return complex numbers and the text above them. One row or column of text is a vector."""
    if is_binary(path):
        return read_binary(path, _MOST_ENTRIES), Heading(os.fspath(path), ())
    every_line = read_lines(path)
    lines = [
        (number, without_pairs(_LOOSE_SIGN.sub(r"\1", line)))
        for number, line in content_lines(every_line)
    ]
    if not lines:
        raise InputError(f"{path} has no rows of numbers")
    separator = max(SEPARATORS, key=lambda each: _merit(lines[-1][1], each))
    width = len(split(lines[-1][1], separator))
    above = lines[:-1][:_MOST_TITLE_LINES]
    titles = len(list(takewhile(lambda each: is_title(each[1], separator, width), above)))
    rows = [(number, _fields(line, separator)) for number, line in lines[titles:]]
    if len(rows) * len(rows[-1][1]) > _MOST_ENTRIES:
        raise InputError(f"{path} has more than {_MOST_ENTRIES:,} entries")
    values = []
    for number, fields in rows:
        values.append([_entry(field) for field in fields])
        if None in values[-1]:
            raise InputError(
                f"{path}, line {number}: {fields[values[-1].index(None)][:40]!r} is not a finite "
                "number such as 0.5 or 0.4-0.3j; if the line is not data, start it with #"
            )
        if len(fields) != len(values[0]):
            raise InputError(
                f"{path}, line {number}: {len(fields)} entries, but line {rows[0][0]} has "
                f"{len(values[0])}"
            )
    check_decimal_marks(path, rows, separator)
    array = np.array(values, complex)
    heading = Heading(os.fspath(path), Heading.above(every_line, rows[0][0]))
    return array.ravel() if 1 in array.shape else array, heading


def without_pairs(text: str) -> str:
    """Rewrite each (re,im) as re+imj."""

    def rewritten(pair: re.Match[str]) -> str:
        real, imaginary = number_in(pair[1]), number_in(pair[2])
        if real is None or imaginary is None:
            return pair[0]
        return f"{real}{imaginary:+}j" + " " * (pair[3] is not None)

    return _PAIR.sub(rewritten, text)


def _fields(line: str, separator: str) -> list[str]:
    return list(map(ungrouped, split(line, separator)))


def _merit(line: str, separator: str) -> tuple[bool, int]:
    """The right separator leaves only numbers, and then as many as it can."""
    entries = [_entry(field) for field in _fields(line, separator)]
    return None not in entries, len(entries) - entries.count(None)


def _entry(field: str) -> complex | None:
    if (real := number_in(field)) is not None:
        return complex(real)
    if re.search(r"[ij]m?\)?$", field) and "_" not in field:
        with suppress(ValueError):
            value = complex(re.sub(r"im?(?=\)?$)", "j", field))
            return value if cmath.isfinite(value) else None
    return None


def read_binary(path: str | os.PathLike[str], most: int) -> np.ndarray:
    try:
        array = np.lib.format.open_memmap(path, "r")  # its size is known before it is read
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, EOFError):
        raise InputError(f"{path} is not a whole .npy file of numbers") from None
    if array.dtype.kind not in "biufc" or array.ndim not in (1, 2) or array.size > most:
        raise InputError(
            f"{path} holds {array.dtype} in the shape {array.shape}, not a vector or a matrix of "
            f"up to {most:,} numbers"
        )
    return np.array(array, complex)
