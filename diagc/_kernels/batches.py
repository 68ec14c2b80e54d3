"""Runs a kernel over a batch, in chunks and on several threads."""

import threading
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._cpus import usable_cpus
from diagc._kernels import catalogue
from diagc._kernels.checks import check_values
from diagc._kernels.dispatch import kernel_for, resolve_method
from diagc.errors import AccuracyWarning, CancellationWarning

# The bits of _native/batch.pxi.
_DOUBTFUL_INPUT, _NOT_FINITE, _CANCELLED, _NO_MEMORY = 1, 2, 4, 8

# About a millisecond: enough to pay for a thread, and short enough for Ctrl-C and for converted
# copies to stay small.
_CHUNK_OPERATIONS = 4_000_000
_OPERATIONS_PER_ENTRY = 10


def run_single(name: str, matrix: NDArray[Any], method: str, check: bool) -> tuple[Any, int]:
    """The value, and the bits of whatever went wrong."""
    order = len(matrix)
    kernel = kernel_for(name, order, method, True)
    result = np.empty(1, np.complex128)
    numbers = np.ascontiguousarray(matrix, np.complex128)
    trouble = kernel.run(kernel.address, order, numbers, result, check)
    if trouble & _DOUBTFUL_INPUT:
        check_values(numbers[None], matrix.dtype, None)
        trouble = kernel.run(kernel.address, order, numbers, result, False)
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
                numbers = np.ascontiguousarray(matrices[first : first + chunk], np.complex128)
                values = results[first : first + chunk]
                trouble = kernel.run(kernel.address, order, numbers, values, check)
                if trouble & _DOUBTFUL_INPUT:
                    check_values(numbers, matrices.dtype, first)
                    trouble = kernel.run(kernel.address, order, numbers, values, False)
                troubles.add(trouble)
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
