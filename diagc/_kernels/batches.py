"""Runs a kernel over a batch, in chunks and on several threads."""

import threading
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._cpus import usable_cpus
from diagc._kernels import catalogue
from diagc._kernels.checks import check_values
from diagc._kernels.dispatch import Kernel, kernel_for, resolve_method
from diagc._kernels.scaling import equilibrate, times_power_of_two
from diagc.errors import AccuracyWarning, CancellationWarning

# The bits of _native/batch.pxi.
_DOUBTFUL_INPUT, _NOT_FINITE, _CANCELLED, _NO_MEMORY, _TOO_WIDE = 1, 2, 4, 8, 16

# About a millisecond: enough to pay for a thread, and short enough for Ctrl-C and for converted
# copies to stay small.
_CHUNK_OPERATIONS = 4_000_000
_OPERATIONS_PER_ENTRY = 10


def run_single(name: str, matrix: NDArray[Any], method: str, check: bool) -> tuple[Any, int]:
    """The value, and the bits of whatever went wrong."""
    result = np.empty(1, np.complex128)
    kernel = kernel_for(name, len(matrix), method, True)
    trouble = _run_chunk(kernel, matrix[None], result, check, None)
    return result[0], trouble


def run_batch(
    name: str, matrices: NDArray[Any], method: str, threads: int | None, check: bool
) -> tuple[NDArray[np.complex128], int]:
    """The values of an array of shape (count, m, m), and the bits of whatever went wrong."""
    count, order, _ = matrices.shape
    kernel = kernel_for(name, order, method, False)
    if count <= kernel.lanes // 2:
        kernel = kernel_for(name, order, method, True)
    cost = catalogue.rough_operations(order, resolve_method(method))
    vectors = _CHUNK_OPERATIONS // (int(cost) + _OPERATIONS_PER_ENTRY * order**2) // kernel.lanes
    chunk = max(1, vectors) * kernel.lanes
    starts = iter(range(0, count, chunk))
    results = np.empty(count, np.complex128)
    troubles: set[int] = set()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            for first in starts:
                if errors:
                    return
                part = slice(first, first + chunk)
                troubles.add(_run_chunk(kernel, matrices[part], results[part], check, first))
        except BaseException as error:
            errors.append(error)

    # Threads last for one call, so a fork never inherits a pool.
    thread_count = min(threads or usable_cpus(), -(-count // chunk))
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(thread_count - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return results, int(np.bitwise_or.reduce([0, *troubles]))


def _run_chunk(
    kernel: Kernel,
    matrices: NDArray[Any],
    out: NDArray[np.complex128],
    check: bool,
    first: int | None,
) -> int:
    """`first` is the index of the first matrix in the user's batch, if there is one."""
    order, numbers = matrices.shape[-1], np.ascontiguousarray(matrices, np.complex128)
    trouble = kernel.run(kernel.address, order, numbers, out, check)
    if trouble & _DOUBTFUL_INPUT:
        check_values(numbers, matrices.dtype, first)
        numbers = np.triu(numbers, 1)
        trouble = kernel.run(kernel.address, order, numbers, out, True)
    if check and trouble & (_DOUBTFUL_INPUT | _TOO_WIDE | _NOT_FINITE):
        numbers, exponents = equilibrate(numbers)
        trouble = kernel.run(kernel.address, order, numbers, out, False)
        out[:] = times_power_of_two(out, exponents)
        trouble |= 0 if np.isfinite(out).all() else _NOT_FINITE
    return trouble


def report(trouble: int, name: str, order: int, check: bool) -> None:
    subject = f"the {catalogue.SUMS[name]} of order {order}"
    if trouble & _NO_MEMORY:
        raise MemoryError(f"not enough memory for {subject}")
    if trouble & _NOT_FINITE and check:
        warnings.warn(f"{subject} overflowed; scale B down", AccuracyWarning, stacklevel=4)
    if trouble & _CANCELLED:
        warnings.warn(
            f"cancellation may have left fewer than three digits of {subject}; "
            "use method='circuit'",
            CancellationWarning,
            stacklevel=4,
        )
