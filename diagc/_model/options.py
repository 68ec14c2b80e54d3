"""The solvers' options, checked once."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import GROUPS
from diagc._kernels.pairings.catalogue import (
    HIGHEST_LISTED_ORDER,
    HIGHEST_ORDER,
    HIGHEST_VECTOR_ORDER,
    MAX_ORDER,
)
from diagc._numerics.checks import finite_array
from diagc._support.spelling import unknown_name
from diagc.errors import InputError

# Every solver takes these, and declares which of the others it does.
COMMON_OPTIONS = (
    "t_max",
    "dt",
    "given_times",
    "tolerance",
    "max_seconds",
    "seed",
    "threads",
    "checkpoint_seconds",
)
SAMPLERS = ("adaptive", "poisson", "uniform")
DEFAULT_MAX_ORDER = 26
DEFAULT_TOLERANCE = 1e-2
MAX_STEPS = 100_000
# The highest order of each kernel method.
KERNEL_ORDERS = {
    method: min(order, HIGHEST_VECTOR_ORDER)
    for method, order in {"auto": MAX_ORDER, **HIGHEST_ORDER}.items()
} | {"direct": HIGHEST_LISTED_ORDER}  # above it, one sample would take up to seconds

# Totals over all steps are counted in 64 bits.
_MAX_SAMPLES = 10**13
_MAX_THREADS = 4096
_MAX_MEMBERS = 10**12
_SHORTEST, _LONGEST = 1e-60, 1e60  # as for the baths' parameters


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
    max_members: int | None = None
    period: float | None = None
    # Output times other than 0, dt, ..., t_max. Then t_max is the last, and dt is t_max / steps.
    given_times: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            **(
                _even_times(self.t_max, self.dt)
                if self.given_times is None
                else _any_times(self.given_times)
            ),
            "max_order": _whole("max_order", self.max_order, 2, max(KERNEL_ORDERS.values())),
            "sampler": _choice("sampler", self.sampler, SAMPLERS),
            "kernel": _choice("kernel", self.kernel, tuple(KERNEL_ORDERS)),
            "checkpoint_seconds": _positive(
                "checkpoint_seconds", self.checkpoint_seconds, or_zero=True
            ),
        }
        for name in ("tolerance", "max_seconds", "poisson_b", "memory", "period"):
            if getattr(self, name) is not None:
                checked[name] = _positive(name, getattr(self, name))
        if self.samples is not None:
            checked["samples"] = _whole("samples", self.samples, 1, _MAX_SAMPLES)
        if self.max_members is not None:
            checked["max_members"] = _whole("max_members", self.max_members, 1, _MAX_MEMBERS)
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
        """One less than the number of output times, but at least 1."""
        return round(self.t_max / self.dt)

    @property
    def times(self) -> NDArray[np.float64]:
        """The output times."""
        if self.given_times is not None:
            return np.array(self.given_times)
        # Rounded once from the decimal t_max, so that 3 x 0.1 reads 0.3.
        numerator, denominator = (Fraction(repr(self.t_max)) / self.steps).as_integer_ratio()
        if max(self.steps * numerator, denominator) < 2**53:  # doubles hold these exactly
            return np.arange(self.steps + 1.0) * numerator / denominator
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

    def particular(self) -> list[str]:
        """Return the names of the options that are set, and that not every solver takes."""
        return [
            field.name
            for field in fields(self)
            if field.name not in COMMON_OPTIONS and getattr(self, field.name) != field.default
        ]

    def only(self, names: Collection[str]) -> "Options":
        """Return these options with the defaults of all but `COMMON_OPTIONS` and `names`."""
        foreign = [name for name in self.particular() if name not in names]
        return replace(self, **{name: getattr(Options, name) for name in foreign})

    def _check_steps(self) -> None:
        if not _SHORTEST <= self.t_max <= _LONGEST:
            raise InputError(
                f"the last time must lie between {_SHORTEST:g} and {_LONGEST:g}, not "
                f"{self.t_max:g}; choose another unit of time"
            )
        if self.period is not None and not _SHORTEST <= self.period <= _LONGEST / 2:
            raise InputError(f"the period {self.period:g} is out of range; choose another unit")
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


OPTION_NAMES = tuple(field.name for field in fields(Options) if field.name != "given_times")


def build_options(values: Mapping[str, Any]) -> Options:
    """`Options(**values)`, with an InputError for a misspelt or missing name.

    An array as `t_max` or `times` gives the output times.
    """
    values = _with_given_times(values)
    for name in values:
        if name not in (*OPTION_NAMES, "given_times"):
            raise unknown_name("option", name, OPTION_NAMES)
    if values.get("given_times") is not None:
        values.update(t_max=math.nan, dt=math.nan)  # they follow from the times
    for name in ("t_max", "dt"):
        if name not in values:
            raise InputError(f"the option {name} is missing")
    return Options(**values)


def max_seconds_of(values: Mapping[str, Any]) -> float | None:
    """Return that option, checked, for a call whose times are not known yet."""
    limit = values.get("max_seconds")
    return None if limit is None else _positive("max_seconds", limit)


def with_changes(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with `changes`, and without what would take precedence over those."""
    changes = _with_given_times(changes)
    cleared = {"samples"} if changes.get("tolerance") is not None else set()
    if values.get("given_times") is not None and changes.keys() & {"t_max", "dt"}:
        if "dt" not in changes:
            raise InputError("this run had an array of times; give a new array, or t_max with dt")
        cleared.add("given_times")
    return {name: value for name, value in values.items() if name not in cleared} | changes


def _with_given_times(values: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(values)
    if "times" not in values:
        t_max: Any = values.get("t_max")
        if not (isinstance(t_max, list | tuple | range) or getattr(t_max, "ndim", 0) > 0):
            return values
        values["times"] = values.pop("t_max")
    if any(values.pop(name, None) is not None for name in ("t_max", "dt")):
        raise InputError("t_max must be a number if dt is given; an array of times replaces both")
    values["given_times"] = values.pop("times")
    return values


def _even_times(t_max: Any, dt: Any) -> dict[str, object]:
    last, step = _positive("t_max", t_max), _positive("dt", dt)
    epsilons = [
        np.finfo(x.dtype).eps for x in (t_max, dt) if isinstance(x, np.float32 | np.float16)
    ]
    if epsilons:
        # Single precision stands for the shortest decimal, and divides only to its own rounding.
        last = float(str(t_max))
        steps = round(min(last / step, 2 * MAX_STEPS))
        if steps and abs(last / step - steps) <= 2 * float(max(epsilons)) * steps:
            step = float(Fraction(repr(last)) / steps)
    return {"t_max": last, "dt": step}


def _any_times(values: Any) -> dict[str, object]:
    times = finite_array("the times", values)
    if times.ndim != 1 or not 1 <= len(times) <= MAX_STEPS + 1:
        raise InputError(
            f"the times must be a flat array of 1 to {MAX_STEPS + 1} entries, "
            f"not of shape {times.shape}"
        )
    if (falls := np.diff(times) <= 0).any():
        index = int(falls.argmax()) + 1
        raise InputError(
            f"the times must ascend, but entry {index} is {times[index]:.12g}, "
            f"after {times[index - 1]:.12g}"
        )
    if times[0] < 0 or times[-1] < _SHORTEST:
        wrong = times[0] if times[0] < 0 else times[-1]
        raise InputError(f"the times must start at 0 or later and end after 0, not at {wrong:g}")
    last = float(times[-1])
    return {
        "t_max": last,
        "dt": last / max(len(times) - 1, 1),
        "given_times": tuple(times.tolist()),
    }


def _real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {brief(value)}")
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
        raise InputError(f"seed must be an integer from 0 to 2**128 - 1, not {brief(value)}")
    return int(value)


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {brief(value)}")
    if value not in choices:
        raise unknown_name(name, value, choices)
    return str(value)


def brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
