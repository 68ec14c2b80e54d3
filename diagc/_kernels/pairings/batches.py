"""Runs a kernel over a batch, in chunks and on several threads."""

import threading
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.catalogue import resolve_method
from diagc._kernels.checks import check_values
from diagc._kernels.pairings import catalogue
from diagc._kernels.pairings.dispatch import Kernel, kernel_for
from diagc._kernels.scaling import equilibrate, times_power_of_two
from diagc._support.cpus import usable_cpus
from diagc.errors import AccuracyWarning, CancellationWarning

# The bits of _native/batch.pxi.
_DOUBTFUL_INPUT, _NOT_FINITE, _CANCELLED, _NO_MEMORY, _TOO_WIDE = 1, 2, 4, 8, 16

# About a millisecond: enough to pay for a thread, and short enough for Ctrl-C and for converted
# copies to stay small.
_CHUNK_OPERATIONS = 4_000_000
_OPERATIONS_PER_ENTRY = 10


def numbers_of(kernel: Kernel) -> np.dtype[Any]:
    return np.dtype(np.float64 if kernel.is_real else np.complex128)


def run_batch(
    name: str, B: NDArray[Any], method: str, threads: int | None, check: bool
) -> tuple[NDArray[Any], int]:
    """The values of an array of shape (..., m, m), flat, and the bits of whatever went wrong."""
    order = B.shape[-1]
    matrices = B.reshape(-1, order, order)
    count = len(matrices)
    is_real = matrices.dtype.kind != "c"
    kernel = kernel_for(name, order, method, False, is_real)
    if count <= kernel.lanes // 2:
        kernel = kernel_for(name, order, method, True, is_real)
    cost = catalogue.rough_operations(order, resolve_method(method))
    vectors = _CHUNK_OPERATIONS // (int(cost) + _OPERATIONS_PER_ENTRY * order**2) // kernel.lanes
    chunk = max(1, vectors) * kernel.lanes
    starts = iter(range(0, count, chunk))
    chunks = -(-count // chunk)
    each = threads_per_matrix(threads, chunks) if order >= catalogue.LOWEST_SHARED_ORDER else 1
    results = np.empty(count, numbers_of(kernel))
    troubles: set[int] = set()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            for first in starts:
                if errors:
                    return
                part = slice(first, first + chunk)
                index = first if B.ndim > 2 else None
                troubles.add(_run_chunk(kernel, matrices[part], results[part], check, each, index))
        except BaseException as error:
            errors.append(error)

    # Threads last for one call, so a fork never inherits a pool.
    thread_count = min(threads or usable_cpus(), chunks)
    helpers = []
    with suppress(RuntimeError):  # the system allows no more, and those that run share all chunks
        for _ in range(thread_count - 1):
            helper = threading.Thread(target=work, daemon=True)
            helper.start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    values = np.ascontiguousarray(results.real) if is_real else results
    return values, int(np.bitwise_or.reduce([0, *troubles]))


def threads_per_matrix(threads: int | None, chunks: int) -> int:
    """A circuit can use two, if that many are left for each chunk."""
    return 2 if (threads or usable_cpus()) >= 2 * chunks else 1


def _run_chunk(
    kernel: Kernel,
    matrices: NDArray[Any],
    out: NDArray[Any],
    check: bool,
    threads: int,
    first: int | None,
) -> int:
    """`first` is the index of the first matrix in the user's batch, if there is one."""
    order, numbers = matrices.shape[-1], np.ascontiguousarray(matrices, out.dtype)
    trouble = kernel.run(kernel.address, order, numbers, out, check, threads)
    if trouble & _DOUBTFUL_INPUT:
        check_values(numbers, matrices.dtype, first)
        numbers = np.triu(numbers, 1)
        trouble = kernel.run(kernel.address, order, numbers, out, True, threads)
    if check and trouble & (_DOUBTFUL_INPUT | _TOO_WIDE | _NOT_FINITE):
        numbers, exponents = equilibrate(numbers)
        trouble = kernel.run(kernel.address, order, numbers, out, False, threads)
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
