"""The hafnian and the linked sum."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._cpus import check_threads
from diagc._kernels.batches import report, run_batch, run_single
from diagc._kernels.checks import as_matrices, check_values
from diagc._kernels.dispatch import kernel_for, resolve_method
from diagc.errors import InputError

_COMPLEX = np.dtype(np.complex128)


def hafnian(
    B: ArrayLike, *, method: str = "auto", threads: int | None = None, check: bool = True
) -> Any:
    """Sum, over all pairings of m points, the product of the weights ``B[j, k]`` of the pairs.

    Parameters
    ----------
    B
        Shape ``(..., m, m)``, symmetric or upper triangular. The diagonal is ignored.
    method
        ``"auto"``, ``"circuit"`` (m ≤ 48), ``"inclusion-exclusion"`` (m ≤ 26) or ``"direct"``
        (m ≤ 12).
    threads
        The most threads for a batch; by default, the CPUs that the process may use.
    check
        If false, skip the checks on the values of ``B`` and read its upper triangle.

    Returns
    -------
    Shape ``(...)``, float64 for real ``B`` and complex128 for complex. Odd m gives 0, and
    m = 0 gives 1.
    """
    return evaluate("hafnian", B, method, threads, check)


def linked(
    B: ArrayLike, *, method: str = "auto", threads: int | None = None, check: bool = True
) -> Any:
    """Like `hafnian`, over only the pairings whose arcs are connected by crossings.

    Odd m and m = 0 give 0.
    """
    return evaluate("linked", B, method, threads, check)


def evaluate(
    name: str,
    B: ArrayLike,
    method: str,
    threads: int | None,
    check: bool,
    only_order: int | None = None,
) -> Any:
    """`only_order` is that of the generated module, if one is calling."""
    if type(B) is np.ndarray and B.ndim == 2 and threads is None:
        # For one small matrix the steps below take longer than the sum.
        order, columns = B.shape
        is_even = order > 0 and order % 2 == 0
        if is_even and order == columns == (only_order or order) and B.dtype.char in "dD":
            kernel = kernel_for(name, order, method, True)
            value = kernel.run_one(kernel.address, order, np.ascontiguousarray(B, _COMPLEX), check)
            if value is not None:
                return np.complex128(value) if B.dtype.char == "D" else np.float64(value.real)

    matrices = as_matrices(B)
    batch, order = matrices.shape[:-2], matrices.shape[-1]
    if only_order is not None and order != only_order:
        shape = f"(..., {only_order}, {only_order})"
        raise InputError(f"order_{only_order} takes shape {shape}, not {matrices.shape}")
    if threads is not None:
        check_threads(threads)

    if order % 2 or order == 0:
        resolve_method(method)
        if check:
            flat = matrices.reshape(math.prod(batch), order, order)
            check_values(flat, matrices.dtype, 0 if batch else None)
        values, trouble = np.full(batch, order == 0 and name == "hafnian", complex)[()], 0
    elif batch:
        values, trouble = run_batch(
            name, matrices.reshape(-1, order, order), method, threads, check
        )
        values = values.reshape(batch)
    else:
        values, trouble = run_single(name, matrices, method, check)

    if trouble:
        report(trouble, name, order, check)
    if matrices.dtype.kind == "c":
        return values
    return values.real.copy() if batch else values.real
