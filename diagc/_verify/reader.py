"""Reads a generated module and its tables. Whatever it does not recognise is a fault."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from types import CodeType
from typing import Any

from diagc._verify.declarations import Line, Variable, blocks, variables
from diagc._verify.fault import Fault
from diagc._verify.translation import translate

# The place for the Python entry points' function, and the primitives, which machine.py models.
_IMPORT = re.compile(
    r"_evaluate = None"
    r"|cimport real"
    r"|from (kernel|lanes|relay|walks) cimport (?!.*\bas\b).*"
    r'|include "(balance|batch|entry)\.pxi"'
)
_KERNEL_ENTRY = re.compile(r'\("(\w+)", "([\w-]+)"\): <size_t>(\w+),?')
_TABLE = re.compile(r"static const ([\w ]+) (\w+)\[(\d+)\] = \{([^}]*)\};")
_C_RATIO = re.compile(r"-?\d+\.0( / [1-9]\d*\.0)?")
_C_INTEGER = re.compile(r"0x[0-9a-fA-F]+|0|[1-9]\d*")


@dataclass
class Module:
    constants: dict[str, int] = field(default_factory=dict)
    tables: dict[str, tuple[str, list[int]]] = field(default_factory=dict)
    structs: dict[str, list[Variable]] = field(default_factory=dict)
    functions: list[CodeType] = field(default_factory=list)
    kernels: dict[tuple[str, str], str] = field(default_factory=dict)
    relays: bool = False  # whether two threads may share a circuit


def read_module(source: Path, table_directories: Sequence[Path]) -> Module:
    text = read_text(source)
    module = Module()
    for head, *body in blocks(text):
        if _IMPORT.fullmatch(head.text) and not body:
            module.relays |= head.text.startswith("from relay ")
        elif head.text == "cdef enum:":
            module.constants.update(map(read_constant, body))
        elif match := re.fullmatch(r'cdef extern from "(tables/\w+\.h)":', head.text):
            module.tables.update(read_tables(match[1], table_directories, body, text))
        elif match := re.fullmatch(r"cdef struct (\w+):", head.text):
            module.structs[match[1]] = [
                member for line in body for member in variables(line.text, line)
            ]
        elif match := re.fullmatch(r"_KERNELS = \{(.*)\}", head.text):
            if _KERNEL_ENTRY.sub("", match[1]).strip():
                raise head.unreadable()
            entries = _KERNEL_ENTRY.findall(match[1])
            module.kernels = {(name, method): function for name, method, function in entries}
        elif match := re.match(r"(?:def|cdef int) (hafnian|linked)(?:_batch)?\(", head.text):
            _check_entry_point(match[1], head, body, module)
        else:
            try:
                module.functions.append(translate(head, body, str(source)))
            except (SyntaxError, ValueError, RecursionError) as error:
                raise head.unreadable() from error
    return module


def read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode()
    except OSError as error:
        raise Fault(f"cannot read {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise Fault(f"{path} is not text") from error


def read_constant(line: Line) -> tuple[str, int]:
    if not (match := re.fullmatch(r"(\w+) = (\d+)", line.text)):
        raise line.unreadable()
    return match[1], int(match[2])


def read_tables(
    name: str, directories: Sequence[Path], declarations: list[Line], source_text: str
) -> dict[str, tuple[str, list[int]]]:
    paths = [directory / name for directory in directories]
    text = read_text(next(filter(Path.exists, paths), paths[0]))
    # A binary's key covers the source, and so covers the table only through this digest.
    if hashlib.sha256(text.encode()).hexdigest() not in source_text:
        raise Fault(f"{name} does not have the SHA-256 that the source records")

    code = re.sub(r"//[^\n]*", "", text)
    if _TABLE.sub("", code).strip():
        raise Fault(f"{name} holds something other than tables")
    tables = {}
    for c_type, table, size, content in _TABLE.findall(code):
        entries = [entry.strip() for entry in content.strip().removesuffix(",").split(",")]
        pattern, read = (_C_RATIO, _ratio) if c_type == "double" else (_C_INTEGER, _integer)
        if len(entries) != int(size) or not all(map(pattern.fullmatch, entries)):
            raise Fault(f"{table} in {name} is not a list of {size} numbers of its type")
        tables[table] = c_type, list(map(read, entries))

    declared = {
        (table.name, table.base, table.length)
        for line in declarations
        for table in variables(line.text, line)
    }
    if declared != {(table, kind, str(len(rows))) for table, (kind, rows) in tables.items()}:
        raise Fault(f"{name} does not hold the tables that the source declares")
    return tables


def _integer(literal: str) -> Any:
    return int(literal, 0)


def _ratio(literal: str) -> Any:
    return Fraction(literal.replace(".0", "").replace(" ", ""))


def _check_entry_point(name: str, head: Line, body: list[Line], module: Module) -> None:
    """An entry point holds no arithmetic, but it must lead to a kernel of its own sum."""
    code = " ".join(line.text for line in body)
    if head.text.startswith("def"):
        leads_there = re.fullmatch(rf'return _evaluate\("{name}",[\w, *]*\)', code) is not None
    else:
        own = {kernel for (sum_name, _), kernel in module.kernels.items() if sum_name == name}
        called = re.findall(r"run_batch\(\s*(\w+), ORDER,", code)
        leads_there = len(called) == 1 and called[0] in own
    if not leads_there:
        raise Fault(f"line {head.number}: this entry point does not lead to a {name} kernel")
