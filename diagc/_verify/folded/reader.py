"""Runs a source's circuit on the model of primitives.h. What it does not recognise is a fault."""

import ast
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from diagc._verify.declarations import Line, blocks, variables
from diagc._verify.fault import Fault
from diagc._verify.folded.sweep import Opening, Step, Sweep
from diagc._verify.reader import read_constant, read_tables, read_text

_CIRCUIT = "cdef inline void folded_circuit(Primitives& s) noexcept nogil:"

# Statements without arithmetic, which lead from the entry points to the circuit.
_FRAME = {
    ("from sweep cimport ForBlocks, ForSpin, Primitives, Rows, Sweep",),
    (
        *("cdef void run(Sweep& sweep) noexcept nogil:", "cdef ForSpin spin"),
        *("cdef ForBlocks blocks", "if sweep.is_spin:", "spin.start(sweep)"),
        *("folded_circuit(spin)", "else:", "blocks.start(sweep)", "folded_circuit(blocks)"),
    ),
    ("_CIRCUIT = <size_t>run",),
    ("_evaluate = None",),
    ("def folded(propagators, C, A, S):", "return _evaluate(propagators, C, A, S, ORDER)"),
}
_LARGEST = {"short": 2**15 - 1, "int": 2**31 - 1}
_PRIMITIVES = ("last", "closes", "opens", "gap", "finish")

# These mean the same in Cython and in Python.
_SYNTAX = (
    *(ast.Module, ast.Expr, ast.Assign, ast.AugAssign, ast.For, ast.If, ast.Pass),
    *(ast.Name, ast.Subscript, ast.Load, ast.Store, ast.BinOp, ast.UnaryOp, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Mod, ast.USub, ast.Eq, ast.Gt),
)


def read_circuit(source: Path, table_directories: Sequence[Path], order: int) -> list[Step]:
    """The steps, each after those that it reads."""
    text = read_text(source)
    names: dict[str, Any] = {}
    frame, circuits, censuses = set(), [], []
    for head, *body in blocks(text):
        if (statements := tuple(line.text for line in (head, *body))) in _FRAME:
            frame.add(statements)
        elif head.text == "cdef enum:":
            names.update(map(read_constant, body))
        elif match := re.fullmatch(r'cdef extern from "(tables/\w+\.h)":', head.text):
            tables = read_tables(match[1], table_directories, body, text)
            names.update((name, _table(name, *table)) for name, table in tables.items())
        elif head.text == _CIRCUIT and body:
            circuits.append(body)
        elif match := re.fullmatch(r"_CENSUS = \(((?: \((?:\d+, ){3}\d+\),)+) \)", head.text):
            numbers = iter(map(int, re.findall(r"\d+", match[1])))
            censuses.append(tuple(zip(*[numbers] * 4, strict=True)))
        else:
            raise head.unreadable()
    if frame != _FRAME or len(circuits) != 1 or len(censuses) != 1:
        raise Fault("it lacks its circuit, its census or an entry point, or has one twice")
    if names.get("ORDER") != order:
        raise Fault(f"ORDER is not {order}")

    sweep = Sweep(order)
    _run(circuits[0], names, sweep)
    sweep.check_complete()
    if censuses[0] != sweep.census():
        raise Fault(f"_CENSUS is {censuses[0]}, but the circuit has {sweep.census()}")
    return sweep.steps


class _Pointer:
    """Into an array, whose bounds it checks."""

    def __init__(self, entries: list[Any], offset: int = 0) -> None:
        self._entries, self._offset = entries, offset

    def __add__(self, offset: int) -> "_Pointer":
        return _Pointer(self._entries, self._offset + offset)

    def __getitem__(self, index: int) -> Any:
        if (entry := self._entries[self._place(index)]) is None:
            raise Fault("an entry of an array is read before it is written")
        return entry

    def __setitem__(self, index: int, value: Any) -> None:
        self._entries[self._place(index)] = value

    def _place(self, index: int) -> int:
        if not 0 <= self._offset + index < len(self._entries):
            raise Fault(f"entry {self._offset + index} is beyond an array of {len(self._entries)}")
        return self._offset + index


def _table(name: str, c_type: str, entries: list[int]) -> _Pointer:
    if max(entries) > _LARGEST.get(c_type, -1):
        raise Fault(f"the entries of {name} do not fit its type, {c_type}")
    return _Pointer(entries)


def _run(body: list[Line], names: dict[str, Any], sweep: Sweep) -> None:
    def stored(value: Any) -> Any:
        return sweep.settled(value) if isinstance(value, Opening) else value

    helpers = {"range": range, "_stored": stored, "_remainder": _remainder, "_array": _array}
    try:
        tree = ast.parse(_as_python(body))
        _AsInC().visit(tree)
        code = compile(ast.fix_missing_locations(tree), "folded_circuit", "exec")
        exec(code, {**names, **helpers, "s": sweep})
    except (SyntaxError, NameError, TypeError, AttributeError, ValueError) as error:
        raise Fault(f"cannot follow the circuit: {error}") from error


def _as_python(body: list[Line]) -> str:
    """Each statement stays on its line, so that messages can name it."""
    lines = [""] * body[-1].number
    for line in body:
        statements = [line.text]
        if line.text.startswith("cdef "):
            statements = []
            for variable in variables(line.text.removeprefix("cdef "), line):
                if variable.kind not in ("int", "Rows", "Rows*") or variable.marker == "&":
                    raise line.unreadable()
                value = f"_array({variable.length})" if variable.length else variable.initial
                statements.append(f"{variable.name} = {value}" if value else "pass")
        lines[line.number - 1] = " " * (line.indent - body[0].indent) + "; ".join(statements)
    return "\n".join(lines)


class _AsInC(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        if not _is_allowed(node):
            place = f"line {node.lineno}: " if isinstance(node, ast.expr | ast.stmt) else ""
            raise Fault(f"{place}cannot read `{ast.unparse(node)[:60] or type(node).__name__}`")
        self.generic_visit(node)
        if isinstance(node, ast.Assign):
            node.value = _call("_stored", node.value)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod):
            return _call("_remainder", node.left, node.right)
        return node


def _is_allowed(node: ast.AST) -> bool:
    match node:
        case ast.Constant(value):
            return type(value) is int and value <= _LARGEST["int"]
        case ast.Attribute(ast.Name("s"), name, ast.Load()):
            return name in _PRIMITIVES
        case ast.Call(ast.Attribute() | ast.Name("range" | "_array")):
            return True
        case ast.AugAssign(op=operator):
            return isinstance(operator, ast.Add)
    return isinstance(node, _SYNTAX)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def _array(length: int) -> _Pointer:
    return _Pointer([None] * length)


def _remainder(number: int, divisor: int) -> int:
    if number < 0 or divisor <= 0:
        raise Fault(f"C and Python do not agree on {number} % {divisor}")
    return number % divisor
