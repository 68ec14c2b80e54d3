"""The solvers' options, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import GROUPS
from diagc._kernels.catalogue import HIGHEST_ORDER, HIGHEST_VECTOR_ORDER, MAX_ORDER
from diagc._spelling import unknown_name
from diagc.errors import InputError

METHODS = ("inchworm", "dyson")
SAMPLERS = ("adaptive", "poisson", "uniform")
DEFAULT_MAX_ORDER = 26
DEFAULT_TOLERANCE = 1e-2
MAX_STEPS = 100_000
# The highest order of each kernel method.
KERNEL_ORDERS = {
    method: min(order, HIGHEST_VECTOR_ORDER)
    for method, order in {"auto": MAX_ORDER, **HIGHEST_ORDER}.items()
}

# Totals over all steps are counted in 64 bits.
_MAX_SAMPLES = 10**13
_MAX_THREADS = 4096


@dataclass(frozen=True)
class Options:
    """How to solve a model. After construction every field is a plain Python value.

    `samples` takes precedence over `tolerance`. None leaves the choice to the solver.
    """

    t_max: float
    dt: float
    tolerance: float | None = None
    samples: int | None = None
    max_seconds: float | None = None
    max_order: int = DEFAULT_MAX_ORDER
    sampler: str = "adaptive"
    poisson_b: float | None = None
    kernel: str = "auto"
    seed: int | None = None
    threads: int | None = None
    checkpoint_seconds: float = 60.0
    memory: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "t_max": _positive("t_max", self.t_max),
            "dt": _positive("dt", self.dt),
            "max_order": _whole("max_order", self.max_order, 2, max(KERNEL_ORDERS.values())),
            "sampler": _choice("sampler", self.sampler, SAMPLERS),
            "kernel": _choice("kernel", self.kernel, tuple(KERNEL_ORDERS)),
            "checkpoint_seconds": _positive(
                "checkpoint_seconds", self.checkpoint_seconds, or_zero=True
            ),
        }
        for name in ("tolerance", "max_seconds", "poisson_b", "memory"):
            if getattr(self, name) is not None:
                checked[name] = _positive(name, getattr(self, name))
        if self.samples is not None:
            checked["samples"] = _whole("samples", self.samples, 1, _MAX_SAMPLES)
        if self.threads is not None:
            checked["threads"] = _whole("threads", self.threads, 1, _MAX_THREADS)
        if self.seed is not None:
            checked["seed"] = _seed(self.seed)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_steps()
        self._check_order()

    @property
    def steps(self) -> int:
        return round(self.t_max / self.dt)

    @property
    def times(self) -> NDArray[np.float64]:
        """0, dt, ..., t_max, rounded once from the decimal t_max so that 3 x 0.1 reads 0.3."""
        numerator, denominator = (Fraction(repr(self.t_max)) / self.steps).as_integer_ratio()
        return np.array([step * numerator / denominator for step in range(self.steps + 1)])

    @property
    def highest_order(self) -> int:
        return min(self.max_order, KERNEL_ORDERS[self.kernel])

    @property
    def target_error(self) -> float | None:
        """The tolerance in force. None if only `samples` or `max_seconds` ends the run."""
        if self.samples is not None:
            return None
        return self.tolerance or (DEFAULT_TOLERANCE if self.max_seconds is None else None)

    def _check_steps(self) -> None:
        ratio = self.t_max / self.dt
        if ratio > MAX_STEPS + 0.5:
            gigabytes = ratio * GROUPS * 4 * np.dtype(np.complex128).itemsize / 1e9
            raise InputError(
                f"t_max / dt is {ratio:.6g} steps and the limit is {MAX_STEPS}: the error bars "
                f"alone would take {gigabytes:.3g} GB of memory for two levels; raise dt"
            )
        if self.steps < 1 or abs(ratio - self.steps) > 1e-9 * ratio:
            nearest = max(self.steps, 1) * self.dt
            raise InputError(
                f"t_max = {self.t_max:.12g} is not a multiple of dt = {self.dt:.12g}; "
                f"the nearest multiple is {nearest:.12g}"
            )

    def _check_order(self) -> None:
        if self.max_order % 2:
            raise InputError(f"max_order must be even, not {self.max_order}: odd orders vanish")
        if self.max_order not in (self.highest_order, DEFAULT_MAX_ORDER):
            raise InputError(
                f"kernel = {self.kernel!r} stops at order {self.highest_order}, but max_order is "
                f"{self.max_order}; lower it or use kernel = 'auto'"
            )


OPTION_NAMES = tuple(field.name for field in fields(Options))


def build_options(values: Mapping[str, Any]) -> Options:
    """`Options(**values)`, with an InputError for a misspelt or missing name."""
    for name in values:
        if name not in OPTION_NAMES:
            raise unknown_name("option", name, OPTION_NAMES)
    for name in ("t_max", "dt"):
        if name not in values:
            raise InputError(f"the option {name} is missing")
    return Options(**values)


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A new tolerance clears the old samples, which would take precedence over it."""
    cleared = {"samples"} if changes.get("tolerance") is not None else set()
    return {name: value for name, value in values.items() if name not in cleared} | dict(changes)


def _real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {_brief(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return number


def _positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = _real(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' * or_zero}positive, not {number:g}")
    return number


def _whole(name: str, value: Any, lowest: int, highest: int) -> int:
    number = _real(name, value)
    if not (number.is_integer() and lowest <= number <= highest):
        raise InputError(f"{name} must be a whole number from {lowest} to {highest:g}, not {value}")
    return int(number)


def _seed(value: Any) -> int:
    # No floats here: above 2**53 they would silently merge different seeds.
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**128:
        raise InputError(f"seed must be an integer from 0 to 2**128 - 1, not {_brief(value)}")
    return int(value)


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {_brief(value)}")
    if value not in choices:
        raise unknown_name(name, value, choices)
    return str(value)


def _brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
