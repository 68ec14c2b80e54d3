"""Runs a translated kernel of the hierarchy exactly, with models of its hand-written parts."""

from collections.abc import Iterable
from operator import add, mul, neg
from types import SimpleNamespace
from typing import Any

from diagc._verify.fault import Fault
from diagc._verify.machine import faults_reported
from diagc._verify.memory import UNKNOWN, Block, Memory, Pointer
from diagc._verify.reader import Module

TILE = 32

_LONGEST_LOOP = 2**12


class Line:
    __slots__ = ("numbers",)

    def __init__(self, numbers: Iterable[Any]) -> None:
        self.numbers = list(numbers)

    def __add__(self, other: Any) -> Any:
        return (
            Line(map(add, self.numbers, other.numbers)) if type(other) is Line else NotImplemented
        )

    def __sub__(self, other: Any) -> Any:
        return self + Line(map(neg, other.numbers)) if type(other) is Line else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return (
            Line(map(mul, self.numbers, other.numbers)) if type(other) is Line else NotImplemented
        )

    def __rmul__(self, weight: Any) -> "Line":
        return Line([weight * number for number in self.numbers])


class Machine:
    """A kernel with its functions defined. Any exact numbers stand in for its doubles.

    `types` are those that it may use besides doubles, integers and lines.
    """

    def __init__(self, module: Module, width: int, types: Iterable[str] = ("Generator*",)) -> None:
        self._memory = memory = Memory()
        memory.stored |= dict.fromkeys(("double", "line", *types), lambda value: value)
        places = range(width)

        def store(to: Pointer, line: Line) -> None:
            if line is UNKNOWN:
                raise Fault("it stores a value that was never set")
            for i in places:
                to[i] = line.numbers[i]

        self._names: dict[str, Any] = {
            "__builtins__": {},
            "_new": memory.new,
            "_stored": memory.stored,
            "range": _bounded_range,
            "zero": lambda: Line([0] * width),
            "load": lambda at: Line([at[i] for i in places]),
            "store": store,
            "swapped": lambda line: Line([line.numbers[i ^ 1] for i in places]),
            "dot": lambda x, y: sum((x * y).numbers),
            "clear_sums": _clear_sums,
            "sum_for": _sum_for,
            "add_matrices": _add_matrices,
            **module.constants,
        }
        for definition in module.functions:
            exec(definition, self._names)

    def run(self, tables: dict[str, Any], members: list[Any], first: int, count: int) -> list[Any]:
        """Return the coordinates that the kernel gives `count` slots, from the slot `first` on."""
        size = tables["size"]
        out = [UNKNOWN] * (count * size)
        work = [UNKNOWN] * ((3 + 4 * tables["others"]) * TILE * size)
        self.apply(tables, (members, first, count, out, work), out)
        return out

    def apply(self, tables: dict[str, Any], arguments: Iterable[Any], *results: list[Any]) -> None:
        """Call the kernel, with lists for its arrays. It must set all of those in `results`."""
        fields = SimpleNamespace(**{name: self._passed(value) for name, value in tables.items()})
        with faults_reported():
            self._names["apply"](fields, *map(self._passed, arguments))
        if any(number is UNKNOWN for result in results for number in result):
            raise Fault("the result depends on a value that was never set")

    def _passed(self, value: Any) -> Any:
        return Pointer(Block(self._memory, "double", value), 0) if type(value) is list else value


def _bounded_range(*limits: int) -> range:
    if len(steps := range(*limits)) > _LONGEST_LOOP:
        raise Fault("a loop does not end")
    return steps


def _clear_sums(g: Any, work: Pointer) -> Pointer:
    for index in range(2 * g.others * TILE * g.size):
        work[index] = 0
    return work


def _sum_for(g: Any, sums: Pointer, coupling: int, vertex: int, place: int) -> Pointer:
    return sums + ((2 * (coupling - g.entrywise) + vertex) * TILE + place) * g.size


def _add_matrices(g: Any, own: Pointer, sums: Pointer, count: int, out: Pointer) -> None:
    entries = [
        (row, *divmod(g.columns[k], g.size), g.values[k])
        for row in range(g.coordinates)
        for k in range(g.row_starts[row], g.row_starts[row + 1])
    ]
    inputs = [own, *(sums + block * TILE * g.size for block in range(2 * g.others))]
    for start in _bounded_range(0, count * g.size, g.size):
        for row, block, column, value in entries:
            out[start + row] += value * inputs[block][start + column]
