"""Reads a kernel of the hierarchy. Whatever it does not recognise is a fault."""

import re
from pathlib import Path

from diagc._verify.declarations import Line, blocks
from diagc._verify.fault import Fault
from diagc._verify.reader import Module, read_constant, read_text
from diagc._verify.translation import translate

_IMPORT = re.compile(r"from (generator|copies) cimport (?!.*\bas\b).*")
_CLEARED_TOGETHER = re.compile(r"((?:\w+ = ){2,})zero\(\)")


def read_kernel(source: Path, levels: int | None, width: int) -> Module:
    """Return the functions and constants of the kernel for `levels`, in lines of `width`."""
    return read_with(source, _fixed_statements(levels, width))


def read_with(source: Path, fixed: dict[str, list[str]]) -> Module:
    """Read a kernel that must have these statements, each with the lines that stand under it."""
    module, missing = Module(), dict(fixed)
    for head, *body in blocks(read_text(source)):
        if head.text in missing:
            if [line.text for line in body] != missing.pop(head.text):
                raise Fault(f"line {head.number}: what follows is not what this kernel must have")
        elif head.text == "cdef enum:":
            module.constants.update(map(read_constant, body))
        elif body or not _IMPORT.fullmatch(head.text):
            try:
                module.functions.append(translate(head, list(map(_plain, body)), str(source)))
            except (SyntaxError, ValueError, RecursionError) as error:
                raise head.unreadable() from error
    if missing:
        raise Fault(f"it lacks `{next(iter(missing))}`")
    return module


def _fixed_statements(levels: int | None, width: int) -> dict[str, list[str]]:
    """The primitives that machine.py models, and the entry points, with what stands under each."""
    return {
        'cdef extern from "lines.h" nogil:': [
            f'ctypedef double line "Line<{width}>"',
            f'line zero "Line<{width}>::zero"()',
            f'line load "Line<{width}>::load"(const double* coordinates)',
            "void store(double* coordinates, line x)",
            "line swapped(line x)",
        ],
        "_KERNEL = <size_t><Kernel>apply": [],
        "_evaluate = None": [],
        "def derivative(H, W, Gamma, u, r, s, members):": [
            f"return _evaluate(H, W, Gamma, u, r, s, members, {levels})"
        ],
    }


def _plain(line: Line) -> Line:
    """Drop the casts that only widen an index, and clear one variable at a time."""
    if cleared := _CLEARED_TOGETHER.fullmatch(line.text):
        names = re.findall(r"\w+", cleared[1])
        return line._replace(text="; ".join(f"{name} = zero()" for name in names))
    return line._replace(text=line.text.replace("<size_t>", ""))
