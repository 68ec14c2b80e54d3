"""Runs a plan of circuits: within the memory, on several threads, and again where in doubt."""

import threading
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.loops import catalogue
from diagc._kernels.loops.dispatch import Kernels, plan_class
from diagc._kernels.loops.scaling import equilibrate
from diagc._support.cpus import usable_cpus, usable_memory
from diagc.errors import AccuracyWarning, CancellationWarning, InputError

# The bits of _native/loops/doubts.pxi and planner.pyx.
_NOT_FINITE, _UNDERFLOWED, _CANCELLED, _NO_MEMORY = 1, 2, 4, 8
DOUBTFUL_WEIGHTS, NEGATIVE_COUNT = 16, 32

# A circuit of fewer multiplications ends within some tens of milliseconds, in little memory.
BRIEF_OPERATIONS = 1e8

# How many entries the scaled copies of the matrices may have at a time.
_MOST_SCALED_ENTRIES = 2**20


def run_plan(
    plan: Any, results: NDArray[Any], counts: NDArray[Any], threads: int | None, name: str
) -> None:
    """Fill in the results, unless that takes too much. `name` and `counts` are for the message."""
    workers = min(threads or usable_cpus(), plan.chunk_count)
    is_brief = plan.operations < BRIEF_OPERATIONS
    if not is_brief:
        size, room = plan.numbers * results.itemsize, usable_memory(workers)
        if size > room or plan.operations > catalogue.MOST_OPERATIONS:
            pattern = _broadcast(counts, results.shape, 1)[_index(plan.dearest, results.shape)]
            raise InputError(_refusal(name, pattern, plan.operations, size, room))
        workers = min(workers, int(room // size))

    chunks = iter(range(plan.chunk_count))

    def work() -> None:
        for chunk in chunks:
            if not plan.cancelled:
                plan.run(chunk)

    # Threads last for one call, so a fork never inherits a pool. This one only waits for long
    # circuits, which leaves it free to notice Ctrl-C.
    helpers = []
    try:
        with suppress(RuntimeError):  # the system allows no more, and those that run share all
            for _ in range(workers - is_brief):
                helper = threading.Thread(target=work, daemon=True)
                helper.start()
                helpers.append(helper)
        if is_brief or not helpers:
            work()
        for helper in helpers:
            helper.join()
    finally:
        plan.cancelled = True


def _refusal(name: str, pattern: NDArray[Any], operations: float, size: float, room: int) -> str:
    counts = [count for count in pattern.tolist() if count]
    repeats = f" in {len(counts)} mode{'s' * (len(counts) > 1)}" if max(counts) > 1 else ""
    limit = (
        f"this process has {room / 1e9:.2g} GB"
        if size > room
        else f"the limit is {catalogue.MOST_OPERATIONS:.0e} operations"
    )
    cost = f"about {operations:.0e} operations and {size / 1e9:.2g} GB"
    if np.isinf(operations):
        cost = "more than 1e+308 operations"
    return f"the {name} of {sum(counts)} points{repeats} would take {cost}; {limit}"


def troubles_of(plan: Any, results: NDArray[Any], name: str) -> NDArray[np.uint8]:
    """Return the bits of each result, flat."""
    if plan.trouble & _NO_MEMORY:
        raise MemoryError(f"not enough memory for the {name}")
    troubles = np.zeros(results.size, np.uint8)
    plan.troubles(troubles)
    return troubles


def rescue(
    kernels: Kernels,
    arrays: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
    results: NDArray[Any],
    troubles: NDArray[np.uint8],
    threads: int | None,
    name: str,
) -> None:
    """Take the sums that left the range of doubles again, scaled, and update their troubles."""
    doubtful = np.flatnonzero(troubles & (_NOT_FINITE | _UNDERFLOWED))
    whole = [_broadcast(x, results.shape, axes) for x, axes in zip(arrays, (2, 1, 1), strict=True)]
    step = max(1, _MOST_SCALED_ENTRIES // arrays[0].shape[-1] ** 2)
    for start in range(0, len(doubtful), step):
        chosen = doubtful[start : start + step]
        matrices, loops, counts = (array[_index(chosen, results.shape)] for array in whole)
        scaled, sums = equilibrate(matrices, loops, counts), np.empty(len(chosen), results.dtype)
        plan = plan_class()(kernels, scaled.matrices, scaled.loops, counts, sums, True)
        run_plan(plan, sums, counts, threads, name)
        found = troubles_of(plan, sums, name)
        spoilt = scaled.spoilt(sums, found == _UNDERFLOWED)
        found = np.where(spoilt, _UNDERFLOWED, np.where(found == _UNDERFLOWED, 0, found))
        values = scaled.unscaled(sums)
        # With thousands of points a scaled sum can underflow although the true one overflows.
        values[spoilt & (sums == 0) & (troubles[chosen] & _NOT_FINITE > 0)] = np.nan
        huge = spoilt & scaled.is_too_large()
        is_positive = _is_positive(scaled.matrices).all(axis=1) & _is_positive(scaled.loops)
        values[huge] = np.where(is_positive[huge], np.inf, np.nan)
        results.flat[chosen] = values
        troubles[chosen] = np.where(np.isfinite(values), found, _NOT_FINITE)


def _is_positive(weights: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((weights == abs(weights)).all(axis=-1))


def _broadcast(array: NDArray[Any], batch: tuple[int, ...], inner_axes: int) -> NDArray[Any]:
    return np.broadcast_to(array, (*(batch or (1,)), *array.shape[-inner_axes:]))


def _index(flat: Any, batch: tuple[int, ...]) -> Any:
    return np.unravel_index(flat, batch or (1,))


def report(troubles: NDArray[np.uint8], batch: tuple[int, ...], name: str) -> None:
    scale = "row and column j of B and loops[j] times d give d^repeat[j] times the sum"
    for bit, category, message in (
        (_NOT_FINITE, AccuracyWarning, f"{{}} overflowed; scale the weights down: {scale}"),
        (_UNDERFLOWED, AccuracyWarning, "underflow may have taken the digits of {}"),
        (_CANCELLED, CancellationWarning, "cancellation has left fewer than eight digits of {}"),
    ):
        if len(found := np.flatnonzero(troubles & bit)):
            subject = f"the {name}"
            if batch:
                others = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
                subject += f" at {list(map(int, _index(found[0], batch)))}{others}"
            warnings.warn(message.format(subject), category, stacklevel=4)
