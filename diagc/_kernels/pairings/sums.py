"""Takes a hafnian or a linked sum from its arguments to the code that suits them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.catalogue import resolve_method
from diagc._kernels.checks import (
    as_array,
    check_own_values,
    check_values,
    checked_order,
    has_own_arithmetic,
)
from diagc._kernels.dispatch import until_forgotten
from diagc._kernels.pairings.batches import Sums, numbers_of, report, run_batch, threads_per_matrix
from diagc._kernels.pairings.cancellation import restore_digits
from diagc._kernels.pairings.catalogue import LOWEST_SHARED_ORDER
from diagc._kernels.pairings.dispatch import Builder, kernels_of
from diagc._kernels.pairings.own_arithmetic import sum_as_given
from diagc._kernels.pairings.wanted import Sum
from diagc._support.cpus import check_threads

# Adding a Python number to one of these makes it a NumPy scalar, several times faster than the
# constructor does. Only a negative zero leaves the sign of every zero alone.
_REAL_ZERO, _COMPLEX_ZERO = np.float64(-0.0), np.complex128(complex(-0.0, -0.0))


def evaluate(
    build: Builder,
    name: str,
    B: ArrayLike,
    method: str,
    threads: int | None,
    check: bool,
    only_order: int | None = None,
    gradient: bool = False,
    split: int | None = None,
    signed: bool = False,
) -> Any:
    """`only_order` is that of the generated module, if one is calling."""
    is_plain = type(B) is np.ndarray and not B.dtype.hasobject
    matrices: Any = B if is_plain else as_array(B, keep_objects=True)
    if threads is not None:
        check_threads(threads)
    # A cache takes 1.0 or True for 1, so only these types may go by it.
    has_plain_options = (split is None or type(split) is int) and type(signed) is bool
    if (
        has_plain_options
        and matrices.ndim == 2
        and (
            call := _call_for_one(
                build,
                name,
                matrices.shape,
                matrices.dtype,
                method,
                only_order,
                gradient,
                split,
                signed,
            )
        )
    ):
        run, address, order, after_split, subtracts, numbers, zero = call
        matrix = np.ascontiguousarray(matrices, numbers)
        shared = threads_per_matrix(threads, 1) if order >= LOWEST_SHARED_ORDER else 1
        slopes = np.zeros(matrix.shape, numbers) if gradient else None
        value = run(
            address, order, matrix, check, shared, after_split, signed, check and subtracts, slopes
        )
        if value is not None:
            value = zero + (value.real if zero is _REAL_ZERO else value)
            return (value, slopes) if gradient else value
        # Something needs a closer look, which it gets as a batch of one.

    order = checked_order(matrices.shape, matrices.dtype, only_order)
    wanted, batch = Sum.named(name, order, split, signed), matrices.shape[:-2]
    stack, first = matrices.reshape(math.prod(batch), order, order), 0 if batch else None
    resolve_method(method)
    if order % 2 or order == 0:
        sums, is_sound = _without_kernel(wanted, stack, check, first), True
    elif has_own_arithmetic(matrices.dtype):
        sums, is_sound = sum_as_given(wanted, stack, check, first, gradient)
    else:
        kernels = kernels_of(wanted, method, gradient, build)
        sums = run_batch(kernels, stack if batch else matrices, threads, check)
        is_sound = not sums.has_doubts or restore_digits(wanted, stack, sums, threads)
    report(sums.trouble, wanted, check, is_sound)
    values = sums.values.reshape(batch)[()]
    if gradient and sums.gradients is not None:
        return values, sums.gradients.reshape(matrices.shape)
    return values


@until_forgotten
def _call_for_one(
    build: Builder,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    method: str,
    only_order: int | None,
    gradient: bool,
    split: int | None,
    signed: bool,
) -> tuple[Any, ...] | None:
    """All that does not depend on the entries. For a small matrix it takes longer than the sum."""
    order = checked_order(shape, dtype, only_order)
    if order % 2 or order == 0 or has_own_arithmetic(dtype):
        return None
    is_real = dtype.kind != "c"
    kernels = kernels_of(Sum.named(name, order, split, signed), method, gradient, build)
    kernel, zero = kernels.serving(1, is_real), _REAL_ZERO if is_real else _COMPLEX_ZERO
    extras = kernels.wanted.after_split, kernels.subtracts
    return kernel.run_one, kernel.address, order, *extras, numbers_of(kernel), zero


def _without_kernel(wanted: Sum, stack: NDArray[Any], check: bool, first: int | None) -> Sums:
    """An odd number of points has no pairing, and no points have only the empty one."""
    number = np.dtype(complex if stack.dtype.kind == "c" else float)
    if has_own_arithmetic(stack.dtype):
        number = stack.dtype
        if check:
            check_own_values(stack, first, wanted.signed)
    elif check:
        check_values(stack, stack.dtype, first, antisymmetric=wanted.signed)
    value = int(wanted.order == 0 and wanted.split == 0)
    return Sums(np.full(len(stack), value, number), np.zeros(stack.shape, number))
