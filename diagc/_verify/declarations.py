"""Cuts Cython text into blocks of statements, and parses its C declarations."""

import re
from typing import NamedTuple

from diagc._verify.fault import Fault

_COMMENT = re.compile(r'#[^\n]*|"""[\s\S]*?"""')
_BASE_TYPE = re.compile(r"(?:const )?((?:unsigned )?\w+)(?:\[([^\]]+)\])?(.*)")
_DECLARATOR = re.compile(r"\s*([*&]?)\s*(\w+)(?:\[([^\]]+)\])?\s*(?:=(.+))?")


class Line(NamedTuple):
    number: int
    indent: int
    text: str

    def unreadable(self) -> Fault:
        shown = self.text if len(self.text) <= 60 else f"{self.text[:60]}..."
        return Fault(f"line {self.number}: cannot read `{shown}`")


class Variable(NamedTuple):
    name: str
    base: str
    marker: str  # "*" for a pointer and "&" for a reference
    length: str | None
    initial: str | None

    @property
    def kind(self) -> str:
        return f"{self.base}*" if self.marker == "*" else self.base


def blocks(text: str) -> list[list[Line]]:
    """Each top-level statement, followed by those indented under it."""
    found: list[list[Line]] = []
    for line in _statements(text):
        if not line.indent:
            found.append([])
        elif not found:
            raise line.unreadable()
        found[-1].append(line)
    return found


def _statements(text: str) -> list[Line]:
    """Without comments and docstrings, and with the lines inside brackets joined."""
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    lines: list[Line] = []
    depth = 0
    for number, line in enumerate(code.split("\n"), 1):
        if depth > 0:
            lines[-1] = lines[-1]._replace(text=f"{lines[-1].text} {line.strip()}")
        elif line.strip():
            lines.append(Line(number, len(line) - len(line.lstrip()), line.strip()))
        depth += _opened(line)
    if depth:
        raise Fault("the brackets do not balance")
    return lines


def variables(declaration: str, line: Line) -> list[Variable]:
    """Those of a declaration such as `lanes[8] a, b` or `int j, k = order - 1`."""
    if not (match := _BASE_TYPE.fullmatch(declaration.strip())):
        raise line.unreadable()
    base, shared_length, declarators = match.groups()
    found = []
    for declarator in split_at_commas(declarators):
        if not (match := _DECLARATOR.fullmatch(declarator)):
            raise line.unreadable()
        marker, name, length, initial = match.groups()
        if (length and shared_length) or ((length or shared_length) and initial):
            raise line.unreadable()
        found.append(Variable(name, base, marker, length or shared_length, initial))
    return found


def split_at_commas(text: str) -> list[str]:
    """Only at those outside brackets."""
    parts: list[str] = []
    depth = 0
    for piece in text.split(","):
        if depth:
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
        depth += _opened(piece)
    return [part for part in parts if part.strip()]


def _opened(text: str) -> int:
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))
