"""C's types and memory, stricter than C: overflow and access out of bounds are faults."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NoReturn

from diagc._verify.fault import Fault

_INTEGERS = {
    "unsigned char": (0, 2**8),
    "unsigned short": (0, 2**16),
    "unsigned int": (0, 2**32),
    "size_t": (0, 2**64),
    "int": (-(2**31), 2**31),
    "long": (-(2**63), 2**63),
    "Py_ssize_t": (-(2**63), 2**63),
}

# Types whose models are never changed in place.
_VALUES = ("lanes", "reals", "couple_sum", "Arrivals", "Departures", "Weights")


class _Unknown:
    """Memory never written, or a rounding estimate. It spreads, and may not decide anything."""

    def _spread(self, other: object = None) -> "_Unknown":
        return self

    def _decide(self, other: object = None) -> NoReturn:
        raise Fault("a branch or an index depends on a value that was never set")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _spread
    __truediv__ = __rtruediv__ = _spread
    __bool__ = __index__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _decide


UNKNOWN = _Unknown()

Cell = tuple["Block", int]


@dataclass
class Accesses:
    """What a call did to the memory that was there before it."""

    read_first: set[Cell] = field(default_factory=set)
    written: set[Cell] = field(default_factory=set)


class Memory:
    def __init__(self) -> None:
        self.watch: Accesses | None = None
        self.layouts: dict[str, dict[str, tuple[str, int | None]]] = {}
        self.classes: dict[str, type[Record]] = {}
        # What a variable of each type holds once a value is stored in it.
        self.stored: dict[str, Callable[[Any], Any]] = {"bint": bool, "double": _real}
        self.stored |= {kind: _in_range(kind) for kind in _INTEGERS}
        self.stored |= dict.fromkeys(_VALUES, _unchanged)
        for kind in list(self.stored):
            self.stored[f"{kind}*"] = _unchanged

    def define(
        self, kind: str, layout: dict[str, tuple[str, int | None]], base: type["Record"]
    ) -> None:
        """A struct, with the type and array length of each member."""
        self.layouts[kind] = layout
        self.classes[kind] = base
        self.stored[kind] = self._copy
        self.stored[f"{kind}*"] = _unchanged

    def new(self, kind: str, length: int | None = None) -> Any:
        if kind not in self.stored:
            raise Fault(f"the type {kind} is unknown")
        if length is not None:
            if not 0 <= length <= 2**24:
                raise Fault(f"an array has {length} elements")
            cells = [UNKNOWN] * length
            if kind in self.layouts:
                cells = [self.new(kind) for _ in cells]
            return Pointer(Block(self, kind, cells), 0)
        if kind not in self.layouts:
            return UNKNOWN
        members = {name: self.new(*member) for name, member in self.layouts[kind].items()}
        return self.classes[kind](self, kind, members)

    def _copy(self, record: "Record") -> "Record":
        members = {}
        for name, (kind, length) in self.layouts[record._kind].items():
            if length is not None or kind in self.layouts:
                raise Fault(f"cannot follow a copy of a whole {record._kind}")
            members[name] = getattr(record, name)
        return type(record)(self, record._kind, members)


class Record:
    _memory: Memory
    _kind: str
    _born: Accesses | None

    def __init__(self, memory: Memory, kind: str, members: dict[str, Any]) -> None:
        vars(self).update(members, _memory=memory, _kind=kind, _born=memory.watch)

    def __setattr__(self, name: str, value: Any) -> None:
        memory = self._memory
        kind, length = memory.layouts[self._kind][name]
        if value is vars(self)[name]:
            return
        if length is not None:
            raise Fault(f"cannot follow a copy of the array {name}")
        if memory.watch is not self._born and memory.watch is not None:
            raise Fault(f"two recursive calls both change {name}")
        vars(self)[name] = memory.stored[kind](value)


class Block:
    __slots__ = ("born", "cells", "memory", "stored")

    def __init__(self, memory: Memory, kind: str, cells: list[Any]) -> None:
        self.memory = memory
        self.stored = memory.stored[kind]
        self.cells = cells
        self.born = memory.watch


class Pointer:
    __slots__ = ("_block", "_offset")

    def __init__(self, block: Block, offset: int) -> None:
        self._block = block
        self._offset = offset

    def __add__(self, distance: int) -> "Pointer":
        return Pointer(self._block, self._offset + distance)

    def __sub__(self, distance: int) -> "Pointer":
        return Pointer(self._block, self._offset - distance)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pointer) and cell_at(self, 0) == cell_at(other, 0)

    def __getitem__(self, index: int) -> Any:
        block = self._block
        index += self._offset
        if index < 0:
            raise IndexError
        watch = block.memory.watch
        if watch is not None and watch is not block.born and (block, index) not in watch.written:
            watch.read_first.add((block, index))
        return block.cells[index]

    def __setitem__(self, index: int, value: Any) -> None:
        block = self._block
        index += self._offset
        if index < 0:
            raise IndexError
        watch = block.memory.watch
        if watch is not None and watch is not block.born:
            watch.written.add((block, index))
        block.cells[index] = block.stored(value)


def cell_at(pointer: Pointer, index: int) -> Cell:
    return pointer._block, pointer._offset + index


def _real(value: Any) -> Any:
    return value if isinstance(value, Fraction) else float(value)


def _unchanged(value: Any) -> Any:
    return value


def _in_range(kind: str) -> Callable[[Any], int]:
    """While nothing stored overflows, Python's integers compute what C's do."""
    lowest, too_high = _INTEGERS[kind]

    def stored(value: Any) -> int:
        if isinstance(value, int) and lowest <= value < too_high:
            return value
        raise Fault(f"a variable of type {kind} is given a value that it cannot hold")

    return stored
