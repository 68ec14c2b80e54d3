"""Runs a translated kernel in exact arithmetic, with models of the primitives in _native/."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from fractions import Fraction
from itertools import combinations
from math import prod
from typing import Any, NamedTuple, NoReturn

from diagc._verify.fault import Fault
from diagc._verify.memory import UNKNOWN, Memory, Pointer, Record
from diagc._verify.reader import Module
from diagc._verify.twins import Twins

# What Python raises where C would crash, or would not compile.
_BREAKDOWNS = (ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError)


class Schedule(Enum):
    """How a relay runs. Every order that two threads can take lies between the last two."""

    ONE_THREAD = auto()
    IN_STEP = auto()
    LOWER_HALF_FIRST = auto()


class Arithmetic(NamedTuple):
    """The ring that stands in for `lanes`, and the matrix."""

    constant: Callable[[Fraction], Any]
    weight: Callable[[int, int], Any]
    scales: Sequence[int]  # what `balance` multiplies each row and column by
    calls_together: bool = False  # see twins.py
    schedule: Schedule = Schedule.ONE_THREAD
    after_split: int = 1
    signed: bool = False


def run_kernel(
    module: Module,
    name: str,
    method: str,
    order: int,
    arithmetic: Arithmetic,
    gradient: dict[tuple[int, int], Any] | None = None,
) -> Any:
    """Return the kernel's value. `gradient`, if given, gets its derivative by each weight."""
    if (name, method) not in module.kernels:
        raise Fault("the module has no such kernel")
    if module.constants.get("ORDER", order) != order:
        raise Fault(f"the module says that its order is {module.constants['ORDER']}")
    with faults_reported():
        machine = Machine(module, order, arithmetic)
        work = machine.workspace(machine.names["work_size"](order))
        value = machine.names[module.kernels[name, method]](machine.weights(), work)
    if gradient is not None:
        for j, k in combinations(range(order), 2):
            gradient[j, k] = machine.checked(work.gradient[_pair_index(j, k)])
    return machine.checked(value)


@contextmanager
def faults_reported() -> Iterator[None]:
    """Turn whatever goes wrong in a translated source into a fault that names its line."""
    try:
        yield
    except (Fault, RecursionError, *_BREAKDOWNS) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename.endswith(".pyx")]
        raise Fault((f"line {lines[-1]}: " if lines else "") + _cause(error)) from error


def _cause(error: Exception) -> str:
    if isinstance(error, Fault):
        return str(error)
    if isinstance(error, IndexError):
        return "an index is out of bounds"
    if isinstance(error, RecursionError):
        return "the recursion does not end"
    return f"cannot run it ({type(error).__name__}: {error})"


class Machine:
    """A module with its functions defined, for `order` points, and the memory that they work in."""

    def __init__(self, module: Module, order: int, arithmetic: Arithmetic) -> None:
        self._order = order
        self._arithmetic = arithmetic
        self.memory = memory = Memory()
        memory.define("couple", {"even": ("lanes", None), "odd": ("lanes", None)}, _Couple)
        kinds = {"term_size": "reals", "free": "int", "threads": "int"}
        kinds |= {"after_split": "int", "is_signed": "bint", "gradient": "lanes*"}
        memory.define("Workspace", {name: (kind, None) for name, kind in kinds.items()}, _Workspace)
        for struct, members in module.structs.items():
            layout = {each.name: (each.kind, _length(each.length, module)) for each in members}
            memory.define(struct, layout, Record)

        self.names: dict[str, Any] = {"__builtins__": {}, **_primitives(memory, order, arithmetic)}
        self.names |= module.constants
        for table, (kind, entries) in module.tables.items():
            self.names[table] = self.array(kind, entries)
        for definition in module.functions:
            exec(definition, self.names)

    def array(self, kind: str, entries: list[Any]) -> Pointer:
        array = self.memory.new(kind, len(entries))
        for index, entry in enumerate(entries):
            array[index] = entry
        return array

    def weights(self) -> "_Weights":
        triangle = [self._arithmetic.weight(j, k) for k in range(self._order) for j in range(k)]
        return _Weights(self.array("lanes", triangle), self._order)

    def workspace(self, numbers: int) -> Any:
        work = self.memory.new("Workspace")
        work.free = numbers
        work.threads = 1 if self._arithmetic.schedule is Schedule.ONE_THREAD else 2
        work.after_split, work.is_signed = self._arithmetic.after_split, self._arithmetic.signed
        work.gradient = self.memory.new("lanes", self._order * (self._order - 1) // 2)
        return work

    def checked(self, value: Any) -> Any:
        if type(value) is not type(self._arithmetic.constant(Fraction(0))):
            raise Fault("the result depends on a value that was never set")
        return value


def _length(expression: str | None, module: Module) -> int | None:
    if expression is None:
        return None
    factors = (factor.strip() for factor in expression.split("*"))
    return prod(int(module.constants.get(factor, factor)) for factor in factors)


def _primitives(memory: Memory, order: int, arithmetic: Arithmetic) -> dict[str, Any]:
    turns = range(max(2**18, 2 ** (order // 2 + 2)))

    def endless() -> NoReturn:
        raise Fault("a loop does not end")

    def bounded_range(*limits: int) -> range:
        return steps if len(steps := range(*limits)) <= len(turns) else endless()

    def scaled(number: Any, factor: Any) -> Any:
        return factor if factor is UNKNOWN else number * arithmetic.constant(Fraction(factor))

    def divided(x: Any, y: Any) -> Any:
        if type(x) is type(zero):
            return scaled(x, 1 / Fraction(y))
        return UNKNOWN if x is UNKNOWN or y is UNKNOWN else Fraction(x) / Fraction(y)

    def balance(b: _Weights, shortest_arc: int, balanced: Pointer) -> Fraction:
        """The real one picks its scales by rounded arithmetic, but any scales must do."""
        scales = arithmetic.scales
        for k in range(b.order):
            for j in range(k):
                factor = scales[j] * scales[k] if k - j >= shortest_arc else 0
                balanced[_pair_index(j, k)] = scaled(b(j, k), factor)
        return Fraction(1, prod(scales[: b.order]))

    def relay(steps: Any, lower: Any, upper: Any, anchor: int, half: int, threads: int) -> None:
        leg = 1 if arithmetic.schedule is Schedule.IN_STEP else half
        for start in bounded_range(0, half, leg):
            steps(lower, anchor, start, start + leg)
            steps(upper, anchor, half + start, half + start + leg)

    def arrivals(walks: Pointer, factor: int = 1) -> _Arrivals:
        four = walks[0].even, walks[0].odd, walks[1].even, walks[1].odd
        return _Arrivals(*(four if factor == 1 else (scaled(number, factor) for number in four)))

    def keep(walks: Pointer, total: _Departures) -> None:
        walks[0], walks[1] = total.first(), total.second()

    zero = arithmetic.constant(Fraction(0))
    nothing = _CoupleSum(memory, zero, zero)
    return {
        "_new": memory.new,
        "_stored": memory.stored,
        "_twin_calls": Twins(memory, arithmetic.calls_together),
        "_divided": divided,
        "_turns": turns,
        "_endless": endless,
        "range": bounded_range,
        "min": min,
        "max": max,
        "bit": _bit,
        "lowest_bit": _lowest_bit,
        "has_odd_size": lambda points: points.bit_count() % 2,
        "pair_index": _pair_index,
        "Weights": _Weights,
        "lanes": lambda number: arithmetic.constant(Fraction(number)) if number else zero,
        "squared": lambda number: number * number,
        "scaled": scaled,
        "balance": balance,
        "relay": relay,
        "Arrivals": _Arrivals,
        "arrivals": arrivals,
        "no_departures": lambda: _Departures(nothing, nothing),
        "keep": keep,
        "magnitude": lambda number: UNKNOWN,
        "spread": lambda number: number or UNKNOWN,  # an estimate of rounding starts from zero
    }


def _bit(index: int) -> int:
    if not 0 <= index < 64:
        raise Fault(f"bit({index}) is undefined")
    return 1 << index


def _lowest_bit(points: int) -> int:
    if not points:
        raise Fault("lowest_bit(0) is undefined")
    return (points & -points).bit_length() - 1


def _pair_index(j: int, k: int) -> int:
    return k * (k - 1) // 2 + j


class _Weights(NamedTuple):
    triangle: Pointer
    order: int

    def __call__(self, j: int, k: int) -> Any:
        return self.triangle[k * (k - 1) // 2 + j]


class _Couple(Record):
    even: Any
    odd: Any

    def __mul__(self, factor: Any) -> "_CoupleSum":
        return _CoupleSum(self._memory, self.even * factor, self.odd * factor)


class _CoupleSum:
    __slots__ = ("_even", "_memory", "_odd")

    def __init__(self, memory: Memory, even: Any, odd: Any) -> None:
        self._memory = memory
        self._even = even
        self._odd = odd

    def __add__(self, other: "_CoupleSum") -> "_CoupleSum":
        return _CoupleSum(self._memory, self._even + other._even, self._odd + other._odd)

    def value(self) -> _Couple:
        return _Couple(self._memory, "couple", {"even": self._even, "odd": self._odd})


class _Arrivals(NamedTuple):
    even: Any
    odd: Any
    even_2: Any
    odd_2: Any

    def along(self, weights: Pointer) -> "_Departures":
        return _Departures(
            weights[0] * self.odd + weights[1] * self.even,
            weights[0] * self.odd_2 + weights[1] * self.even_2,
        )


class _Departures:
    __slots__ = ("_first", "_second")

    def __init__(self, first: _CoupleSum, second: _CoupleSum) -> None:
        self._first = first
        self._second = second

    def __add__(self, other: "_Departures") -> "_Departures":
        return _Departures(self._first + other._first, self._second + other._second)

    def first(self) -> _Couple:
        return self._first.value()

    def second(self) -> _Couple:
        return self._second.value()


class _Workspace(Record):
    free: int

    def numbers(self, count: int) -> Pointer:
        return self._take("lanes", count, count)

    def couples(self, count: int) -> Pointer:
        return self._take("couple", count, 2 * count)

    def couple_sums(self, count: int) -> Pointer:
        return self._take("couple_sum", count, 4 * count)

    def _take(self, kind: str, count: int, numbers: int) -> Pointer:
        if numbers > self.free:
            raise Fault("the kernel takes more memory than work_size allows")
        self.free -= numbers
        return self._memory.new(kind, count)
