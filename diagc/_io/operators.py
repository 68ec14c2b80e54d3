"""Operators and states as a run file writes them: Pauli sums and lists of numbers."""

import re
from typing import Any

import numpy as np

from diagc._model.model import Matrix
from diagc._spelling import unknown_name
from diagc.errors import InputError

_PAULI = {
    "sx": [[0, 1], [1, 0]],
    "sy": [[0, -1j], [1j, 0]],
    "sz": [[1, 0], [0, -1]],
    "id": [[1, 0], [0, 1]],
}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?j?"
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\S")
_MAX_NESTING = 50


def parse_operator(value: Any) -> Matrix:
    """A Pauli sum such as "0.5*sz + sx", or a list of rows."""
    if isinstance(value, str):
        return _PauliSum(value).parse()
    if not isinstance(value, list):
        raise InputError(f'expected a matrix or a Pauli sum such as "0.5*sz + sx", not {value!r}')
    return parse_array(value)


def parse_array(value: Any) -> Matrix:
    """A list, or a list of rows, whose entries are numbers or strings such as "0.4-0.3j"."""
    if not isinstance(value, list):
        raise InputError(f"expected a list of numbers or a list of rows, not {value!r}")
    if not any(isinstance(row, list) for row in value):
        return np.array([_entry(entry) for entry in value], np.complex128)
    if not all(isinstance(row, list) for row in value):
        raise InputError("every row of a matrix needs its own brackets")
    for index, row in enumerate(value):
        if len(row) != len(value[0]):
            raise InputError(f"row {index} has length {len(row)}, but row 0 has {len(value[0])}")
    return np.array([[_entry(entry) for entry in row] for row in value], np.complex128)


def _entry(value: Any) -> complex:
    try:
        if isinstance(value, str):
            # Spaces are dropped only around signs, so that "1 2" does not become 12.
            text = re.sub(r"\s*([+-])\s*", r"\1", _plain_signs(value).strip())
            return complex(re.sub(r"i$", "j", text))
        if isinstance(value, int | float) and not isinstance(value, bool):
            return complex(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f'{value!r} is not a number; write entries like 0.5 or "0.4-0.3j"')


def _plain_signs(text: str) -> str:
    """Text pasted from a paper has typographic minus signs."""
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


class _PauliSum:
    """A recursive-descent parser. Values are arrays: 0-d for a number, 2x2 for an operator.

    sum     = product {("+" | "-") product}
    product = factor {["*" | "/"] factor}
    factor  = {"+" | "-"} (number | name | "(" sum ")")
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens: list[str] = _TOKEN.findall(_plain_signs(text))[::-1]

    def parse(self) -> Matrix:
        with np.errstate(all="ignore"):  # an overflow is reported as an infinite entry
            value = self._sum(depth=0)
        if self._tokens:
            raise self._error(f"unexpected {self._peek()!r}")
        if value.ndim == 0:
            raise self._error("a number alone is no operator; multiply it by id")
        return value

    def _sum(self, depth: int) -> Matrix:
        total = self._product(depth)
        while self._peek() in ("+", "-"):
            term = self._product(depth)  # its first factor takes the sign
            if term.ndim != total.ndim:
                raise self._error("a number cannot be added to an operator; multiply it by id")
            total = total + term
        return total

    def _product(self, depth: int) -> Matrix:
        value = self._factor(depth)
        while self._peek() in ("*", "/", "(") or re.fullmatch(_NAME, self._peek()):
            operation = self._tokens.pop() if self._peek() in ("*", "/") else "*"
            factor = self._factor(depth)
            if operation == "/" and (factor.ndim or factor == 0):
                raise self._error("only division by a non-zero number is possible")
            if value.ndim and factor.ndim:
                raise self._error("operators cannot be multiplied; write the matrix instead")
            value = value / factor if operation == "/" else value * factor
        return value

    def _factor(self, depth: int) -> Matrix:
        negative = False
        while self._peek() in ("+", "-"):
            negative ^= self._tokens.pop() == "-"
        value = self._atom(depth)
        return -value if negative else value

    def _atom(self, depth: int) -> Matrix:
        if not self._tokens:
            raise self._error("it ends too early")
        token = self._tokens.pop()
        if token == "(":
            if depth == _MAX_NESTING:
                raise self._error("too many nested brackets")
            value = self._sum(depth + 1)
            if self._peek() != ")":
                raise self._error(f"unexpected {self._peek()!r}" if self._tokens else "missing ')'")
            self._tokens.pop()
            return value
        if re.fullmatch(_NUMBER, token):
            return np.array(complex(token))
        if token in _PAULI:
            return np.array(_PAULI[token], np.complex128)
        if re.fullmatch(_NAME, token):
            raise self._error(str(unknown_name("operator", token, _PAULI)))
        raise self._error(f"unexpected {token!r}")

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _error(self, cause: str) -> InputError:
        text = self._text if len(self._text) <= 60 else self._text[:57] + "..."
        return InputError(f"cannot read the Pauli sum {text!r}: {cause}")
