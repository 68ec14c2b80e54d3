"""Runs a kernel over a batch, in chunks and on several threads."""

import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.checks import check_values
from diagc._kernels.pairings import catalogue
from diagc._kernels.pairings.dispatch import Kernel
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.scaling import equilibrate, times_power_of_two
from diagc._support.cpus import usable_cpus
from diagc.errors import AccuracyWarning, CancellationWarning

# The bits of _native/batch.pxi.
_DOUBTFUL_INPUT, _NOT_FINITE, _CANCELLED, _NO_MEMORY, _TOO_WIDE = 1, 2, 4, 8, 16
_SMALL_BESIDE_TERMS = 32

# About a millisecond: enough to pay for a thread, and short enough for Ctrl-C and for converted
# copies to stay small.
_CHUNK_OPERATIONS = 4_000_000
_OPERATIONS_PER_ENTRY = 10


class Choice(Protocol):
    """The kernels of one sum, as `Kernels` or a rule holds them."""

    @property
    def wanted(self) -> Sum: ...
    @property
    def method(self) -> str: ...
    @property
    def gradient(self) -> bool: ...
    @property
    def subtracts(self) -> bool: ...
    def serving(self, count: int, real: bool) -> Kernel: ...


@dataclass
class Sums:
    """Those of a stack of matrices.

    Attributes:
        doubts: 1 for each sum that the subtractions of its circuit may have spoilt.
        trouble: the bits of whatever went wrong.
    """

    values: NDArray[Any]
    gradients: NDArray[Any] | None
    doubts: NDArray[np.uint8] | None = None
    trouble: int = 0

    def __getitem__(self, part: slice) -> "Sums":
        gradients, doubts = (None if x is None else x[part] for x in (self.gradients, self.doubts))
        return Sums(self.values[part], gradients, doubts)

    @property
    def has_doubts(self) -> bool:
        return bool(self.trouble & _SMALL_BESIDE_TERMS)

    def put_scaled(
        self, where: Any, values: NDArray[Any], gradients: NDArray[Any] | None, shifts: NDArray[Any]
    ) -> None:
        """Store the results for matrices whose rows `equilibrate` had divided by 2^shifts."""
        exponents = shifts.sum(axis=1, dtype=np.int32)
        self.values[where] = times_power_of_two(values, exponents)
        if self.gradients is not None and gradients is not None:
            of_others = exponents[:, None, None] - shifts[:, :, None] - shifts[:, None, :]
            self.gradients[where] = times_power_of_two(gradients, of_others)


def numbers_of(kernel: Kernel) -> np.dtype[Any]:
    return np.dtype(np.float64 if kernel.is_real else np.complex128)


def run_batch(kernels: Choice, B: NDArray[Any], threads: int | None, check: bool) -> Sums:
    """The sums of an array of shape (..., m, m), flat. They are real if it is."""
    order = B.shape[-1]
    matrices = B.reshape(-1, order, order)
    count = len(matrices)
    is_real = matrices.dtype.kind != "c"
    kernel = kernels.serving(count, is_real)
    chunk = _chunk_length(order, kernels.method, kernel.lanes)
    starts = iter(range(0, count, chunk))
    chunks = -(-count // chunk)
    each = threads_per_matrix(threads, chunks) if order >= catalogue.LOWEST_SHARED_ORDER else 1
    sums = Sums(
        np.empty(count, numbers_of(kernel)),
        np.zeros(matrices.shape, numbers_of(kernel)) if kernels.gradient else None,
        np.zeros(count, np.uint8) if check and kernels.subtracts else None,
    )
    troubles: set[int] = set()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            for first in starts:
                if errors:
                    return
                part = slice(first, first + chunk)
                index = first if B.ndim > 2 else None
                troubles.add(
                    _run_chunk(
                        kernel, kernels.wanted, matrices[part], sums[part], check, each, index
                    )
                )
        except BaseException as error:
            errors.append(error)

    # Threads last for one call, so a fork never inherits a pool.
    thread_count = min(threads or usable_cpus(), chunks) if chunks > 1 else 1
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
    if is_real:
        sums.values = np.ascontiguousarray(sums.values.real)
    if is_real and sums.gradients is not None:
        sums.gradients = np.ascontiguousarray(sums.gradients.real)
    sums.trouble = reduce(or_, troubles, 0)
    return sums


@cache
def _chunk_length(order: int, method: str, lanes: int) -> int:
    cost = int(catalogue.rough_operations(order, method)) + _OPERATIONS_PER_ENTRY * order**2
    return max(1, _CHUNK_OPERATIONS // cost // lanes) * lanes


def threads_per_matrix(threads: int | None, chunks: int) -> int:
    """A circuit can use two, if that many are left for each chunk."""
    return 2 if (threads or usable_cpus()) >= 2 * chunks else 1


def _run_chunk(
    kernel: Kernel,
    wanted: Sum,
    matrices: NDArray[Any],
    out: Sums,
    check: bool,
    threads: int,
    first: int | None,
) -> int:
    """`first` is the index of the first matrix in the user's batch, if there is one."""
    order, _, signed = wanted
    extras = wanted.after_split, signed, out.doubts, out.gradients

    def run(numbers: Any, check: bool) -> int:
        return kernel.run(kernel.address, order, numbers, out.values, check, threads, *extras)

    numbers = np.ascontiguousarray(matrices, out.values.dtype)
    trouble = run(numbers, check)
    if trouble & _DOUBTFUL_INPUT:
        check_values(numbers, matrices.dtype, first, antisymmetric=signed)
        numbers = np.triu(numbers, 1)
        trouble = run(numbers, True)
    if check and trouble & (_DOUBTFUL_INPUT | _TOO_WIDE | _NOT_FINITE):
        numbers, shifts = equilibrate(numbers)
        trouble = run(numbers, False)
        out.put_scaled(slice(None), out.values, out.gradients, shifts)
        trouble |= 0 if np.isfinite(out.values).all() else _NOT_FINITE
    return trouble


def report(trouble: int, wanted: Sum, check: bool, is_sound: bool = True) -> None:
    if is_sound and not trouble:
        return
    subject = f"the {wanted.title} of order {wanted.order}"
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
    if not is_sound:
        warnings.warn(
            f"{subject} may have lost its digits, because unlinked diagrams far larger than it "
            "were subtracted; for its exact value, pass B as an array of Fractions",
            CancellationWarning,
            stacklevel=4,
        )
