"""Operators and states as a run file writes them: sums of named operators, and lists of numbers."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from diagc._model.matrices import check_levels
from diagc._model.options import brief
from diagc._support.arrays import Matrix
from diagc._support.operators import identity, matrix_unit
from diagc._support.sparse import FEW_LEVELS, Sparse
from diagc._support.spelling import unknown_name
from diagc._text.matrices import without_pairs
from diagc.errors import InputError

_PAULI = {
    "sx": [[0, 1], [1, 0]],
    "sy": [[0, -1j], [1j, 0]],
    "sz": [[1, 0], [0, -1]],
    "sp": [[0, 1], [0, 0]],
    "sm": [[0, 0], [1, 0]],
}
OPERATOR_NAMES = (*_PAULI, "id")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?j?"
_NAME = r"[^\W\d]\w*"
_MATRIX_UNIT = r"\|\s*[0-9]+\s*[>\u27e9\u3009]\s*[<\u27e8\u3008]\s*[0-9]+\s*\|"
_TOKEN = re.compile(rf"{_MATRIX_UNIT}|{_NUMBER}|{_NAME}|\S")
_MAX_NESTING = 50
_MAX_ENTRIES = 2**24
_MAX_WORK = 2**30
_MAX_CHARACTERS = 10**6


def count_levels(values: Iterable[Any]) -> int:
    """The size that a file's operators and states imply. Their faults are found when parsed."""
    tokens: set[str] = set()
    for value in values:
        if isinstance(value, list):
            return max(len(value), 2)
        if isinstance(value, str):
            found = set(_tokens(value))
            if found & _PAULI.keys():
                return 2
            tokens |= found
    indices = (index for token in tokens for index in _indices(token))
    return max(max(indices, default=0) + 1, 2)


def check_expansion(values: Iterable[Any], levels: int) -> None:
    """A few characters stand for a whole matrix, so a small file could ask for any memory."""
    texts = [value for value in values if isinstance(value, str)]
    check_levels(levels, "the system")
    characters = sum(map(len, texts))
    limits = [
        ("operators", len(texts), _MAX_ENTRIES // levels**2),
        ("characters of operators", characters, min(_MAX_WORK // levels**2, _MAX_CHARACTERS)),
    ]
    if levels > FEW_LEVELS:  # only the entries are held, of which the identity alone has many
        identities = sum(_tokens(text).count("id") for text in texts)
        limits = [
            ("identities", identities, _MAX_ENTRIES // levels),
            ("characters of operators", characters, _MAX_CHARACTERS),
        ]
    for what, count, most in limits:
        if count > most:
            raise InputError(
                f"there are {count:,} {what} as text, and the limit for {levels} levels is {most:,}"
            )


def parse_operator(value: Any, levels: int | None = None) -> Matrix:
    """A sum such as "0.5*sz + sx" or "|0><1| + |1><0|" on so many `levels`, or a list of rows."""
    if isinstance(value, str):
        if re.search(r"\.(txt|csv|dat|npy)$", value, re.IGNORECASE):
            raise InputError(f'for a matrix from a file, write {{ file = "{value}" }}')
        if levels is None:
            check_levels(levels := count_levels([value]), "the operator")
        return _OperatorSum(value, levels).parse()
    if not isinstance(value, list):
        raise InputError(
            f'expected a matrix or a Pauli sum such as "0.5*sz + sx", not {brief(value)}'
        )
    return parse_array(value)


def parse_state(value: Any, levels: int) -> Matrix:
    """A vector, or a density matrix in any form of an operator."""
    if isinstance(value, list):
        return parse_array(value)
    if isinstance(value, str) and re.search(rf"\||(?:{'|'.join(_PAULI)}|id)\b", value.lower()):
        return parse_operator(value, levels)
    raise InputError(f'expected a list of numbers, a list of rows or "|0><0|", not {brief(value)}')


def parse_array(value: Any) -> Matrix:
    """A list, or a list of rows, whose entries are numbers or strings such as "0.4-0.3j"."""
    if not isinstance(value, list):
        raise InputError(f"expected a list of numbers or a list of rows, not {brief(value)}")
    if not any(isinstance(row, list) for row in value):
        return np.array([_entry(entry) for entry in value], np.complex128)
    if not all(isinstance(row, list) for row in value):
        raise InputError("every row of a matrix needs its own brackets")
    for index, row in enumerate(value):
        if len(row) != len(value[0]):
            raise InputError(f"row {index} has length {len(row)}, but row 0 has {len(value[0])}")
    return np.array([[_entry(entry) for entry in row] for row in value], np.complex128)


def with_numbers(text: str, numbers: Mapping[str, Any]) -> tuple[str, set[str], bool]:
    """Return the text with numbers for their names, those names, and whether it has an operator."""
    tokens = _tokens(text)
    has_operator = any(token in OPERATOR_NAMES or token.startswith("|") for token in tokens)
    filled = _TOKEN.sub(lambda x: f"({numbers[x[0]]!r})" if x[0] in numbers else x[0], text)
    return filled, numbers.keys() & set(tokens), has_operator


def parse_number(text: str, parameters: Iterable[str]) -> complex:
    """A formula such as "(1 + 2) / 3", in which no name of the `parameters` may be left."""
    for token in _tokens(text):
        if re.fullmatch(_NAME, token) or token.startswith("|"):
            raise unknown_name("parameter", token[:40], parameters)
    return complex(_OperatorSum(text, 2, "formula").value())


def _entry(value: Any) -> complex:
    try:
        if isinstance(value, str):
            # Spaces are dropped only around signs, so that "1 2" does not become 12.
            text = re.sub(r" ?([+-]) ?", r"\1", " ".join(_plain_signs(value).split()))
            text = without_pairs(text)
            return complex(re.sub(r"i$", "j", text))
        if isinstance(value, int | float | complex) and not isinstance(value, bool):
            return complex(value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f'{brief(value)} is not a number; write entries like 0.5 or "0.4-0.3j"')


def _tokens(text: str) -> list[str]:
    """The names of operators may be in any letter case."""
    return [x.lower() if x.lower() in (*_PAULI, "id") else x for x in _TOKEN.findall(text)]


def _plain_signs(text: str) -> str:
    """Text pasted from a paper has typographic minus signs."""
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def _indices(token: str) -> list[int]:
    """Those of a matrix unit, or none. Twenty digits tell that one is too large."""
    digits = re.findall("[0-9]+", token) if token.startswith("|") else []
    return [int(index.lstrip("0")[:20] or 0) for index in digits]


class _OperatorSum:
    """A recursive-descent parser. Values are arrays: 0-d for a number, 2-d for an operator.

    sum     = product {("+" | "-") product}
    product = factor {["*" | "/"] factor}
    factor  = {"+" | "-"} (number | name | matrix unit | "(" sum ")")
    """

    def __init__(self, text: str, levels: int, what: str = "") -> None:
        self._text, self._what = text, what or ("operator" if "|" in text else "Pauli sum")
        self._tokens: list[str] = _tokens(_plain_signs(text))[::-1]
        self._levels = levels
        names = sorted(_PAULI.keys() & self._tokens)
        if names and "|" not in text:
            self._levels = 2  # the model says whether that fits
        elif names and levels != 2:
            raise self._error(f"{names[0]} is 2x2, but the system has {levels} levels; use |j><k|")

    def parse(self) -> Matrix:
        if (value := self.value()).ndim == 0:
            raise self._error("a number alone is no operator; multiply it by id")
        return value

    def value(self) -> Matrix:
        with np.errstate(all="ignore"):  # an overflow is reported as an infinite entry
            value = self._sum(depth=0)
        if self._tokens:
            raise self._error(f"unexpected {brief(self._peek())}")
        return value

    def _sum(self, depth: int) -> Matrix:
        total = self._product(depth)
        later: list[Sparse] = []
        while self._peek() in ("+", "-"):
            term = self._product(depth)  # its first factor takes the sign
            if term.ndim != total.ndim:
                raise self._error("a number cannot be added to an operator; multiply it by id")
            if isinstance(term, Sparse):  # adding them one by one would take quadratic time
                later.append(term)
            else:
                total = total + term
        return total + Sparse.total(later) if later else total

    def _product(self, depth: int) -> Matrix:
        value = self._factor(depth)
        while self._peek() in ("*", "/", "(") or re.match(rf"{_NAME}|\|", self._peek()):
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
                raise self._error(
                    f"unexpected {brief(self._peek())}" if self._tokens else "missing ')'"
                )
            self._tokens.pop()
            return value
        if re.fullmatch(_NUMBER, token):
            return np.array(complex(token))
        if token in _PAULI:
            return np.array(_PAULI[token], np.complex128)
        if token == "id":
            return identity(self._levels)
        if token.startswith("|"):
            return self._matrix_unit(token)
        if re.fullmatch(_NAME, token):
            raise self._error(str(unknown_name("operator", token[:40], (*_PAULI, "id"))))
        raise self._error(f"unexpected {token!r}")

    def _matrix_unit(self, token: str) -> Matrix:
        if not (indices := _indices(token)):
            raise self._error("a matrix unit is written like |0><1|, with whole numbers from 0")
        if (largest := max(indices)) >= self._levels:
            shown = largest if largest < 10**19 else f"{largest}..."
            raise self._error(
                f"the index {shown} is out of range: the file's matrices, vectors or Pauli "
                f"operators have {self._levels} levels, numbered from 0"
            )
        return matrix_unit(self._levels, *indices)

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _error(self, cause: str) -> InputError:
        text = self._text if len(self._text) <= 60 else self._text[:57] + "..."
        return InputError(f"cannot read the {self._what} {text!r}: {cause}")
