"""The hafnian and the linked sum."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.catalogue import resolve_method
from diagc._kernels.checks import as_array, check_values, checked_order
from diagc._kernels.dispatch import until_forgotten
from diagc._kernels.loops import sums as loop_sums
from diagc._kernels.pairings.batches import numbers_of, report, run_batch, threads_per_matrix
from diagc._kernels.pairings.catalogue import LOWEST_SHARED_ORDER
from diagc._kernels.pairings.dispatch import kernel_for
from diagc._support.cpus import check_threads
from diagc.errors import InputError

# Adding a Python number to one of these makes it a NumPy scalar, several times faster than the
# constructor does. Only a negative zero leaves the sign of every zero alone.
_REAL_ZERO, _COMPLEX_ZERO = np.float64(-0.0), np.complex128(complex(-0.0, -0.0))


def hafnian(
    B: ArrayLike,
    *,
    repeat: ArrayLike | None = None,
    method: str = "auto",
    threads: int | None = None,
    check: bool = True,
) -> Any:
    r"""Sum, over all pairings of m points, the product of the weights ``B[j, k]`` of the pairs.

    .. math:: \operatorname{haf} B = \sum_\text{pairings} \; \prod_{\text{arcs } (j, k)} B_{jk}

    Parameters
    ----------
    B
        Shape ``(..., m, m)``, symmetric or upper triangular. Without ``repeat`` the diagonal is
        ignored. SciPy sparse matrices, alone or in a list, are made dense.
    repeat
        Whole numbers of shape ``(..., m)``, which broadcast against the batch of ``B``: point j
        stands ``repeat[j]`` times, and ``B[j, j]`` is the weight of a pair of its copies. This is
        `loop_hafnian` with no loops, and has its limits in place of those below.
    method
        ``"auto"``, ``"circuit"`` (m ≤ 48), ``"inclusion-exclusion"`` (m ≤ 26) or ``"direct"``
        (m ≤ 12).
    threads
        The most threads to use; by default, the CPUs that the process may use. One matrix can
        use two, from m = 32.
    check
        If false, skip the checks on the values of ``B`` and read its upper triangle.

    Returns
    -------
    Shape ``(...)``, float64 for real ``B`` and complex128 for complex. Odd m gives 0, and
    m = 0 gives 1.

    Notes
    -----
    A Hermitian or lower triangular matrix, NaN, infinity and masked entries raise an `InputError`.
    So does asymmetry beyond rounding. The entry above the diagonal is used, if the one below
    differs from it by at most one of these:

    - 1e-12 of the matrix's largest finite entry, the diagonal included, or 16 rounding units for
      floats narrower than doubles. So set a huge placeholder on the diagonal to zero.
    - 1e-8 of the largest entry off the diagonal in each of their two rows. That covers the inverse
      of a covariance with squeezing up to about r = 4.

    Integers must be symmetric exactly. If more digits are lost, pass ``(B + B.T) / 2``.

    Examples
    --------
    >>> print(diagc.hafnian(np.ones((8, 8))))
    105.0
    >>> diagc.hafnian(np.ones((1000, 12, 12))).shape
    (1000,)
    """
    if repeat is None:
        return evaluate("hafnian", B, method, threads, check)
    if resolve_method(method) != "circuit":
        raise InputError(f"method {method!r} takes no repeat; use method='circuit'")
    return loop_sums.evaluate("hafnian", B, None, repeat, threads, check)


def linked(
    B: ArrayLike, *, method: str = "auto", threads: int | None = None, check: bool = True
) -> Any:
    r"""Like `hafnian`, over only the pairings whose arcs are connected by crossings.

    .. math:: \sum_\text{linked pairings} \; \prod_{\text{arcs } (j, k)} B_{jk}

    Odd m and m = 0 give 0. It takes no ``repeat``.

    Examples
    --------
    >>> print(diagc.linked(np.ones((8, 8))))
    27.0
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
    matrices = B if type(B) is np.ndarray and not B.dtype.hasobject else as_array(B)
    if threads is not None:
        check_threads(threads)
    if matrices.ndim == 2 and (
        call := _call_for_one(name, matrices.shape, matrices.dtype, method, only_order)
    ):
        run, address, order, numbers, zero = call
        threads_used = threads_per_matrix(threads, 1) if order >= LOWEST_SHARED_ORDER else 1
        value = run(address, order, np.ascontiguousarray(matrices, numbers), check, threads_used)
        if value is not None:
            return zero + (value.real if zero is _REAL_ZERO else value)
        # Something needs a closer look, which it gets as a batch of one.

    order = checked_order(matrices.shape, matrices.dtype, only_order)
    if order % 2 or order == 0:
        return _without_kernel(name, matrices, method, check)
    values, trouble = run_batch(name, matrices, method, threads, check)
    report(trouble, name, order, check)
    return values.reshape(matrices.shape[:-2])[()]


@until_forgotten
def _call_for_one(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], method: str, only_order: int | None
) -> tuple[Callable[..., Any], int, int, np.dtype[Any], Any] | None:
    """All that does not depend on the entries. For a small matrix it takes longer than the sum."""
    order = checked_order(shape, dtype, only_order)
    if order % 2 or order == 0:
        return None
    is_real = dtype.kind != "c"
    kernel = kernel_for(name, order, method, True, is_real)
    zero = _REAL_ZERO if is_real else _COMPLEX_ZERO
    return kernel.run_one, kernel.address, order, numbers_of(kernel), zero


def _without_kernel(name: str, matrices: NDArray[Any], method: str, check: bool) -> Any:
    """An odd number of points has no pairing, and no points have only the empty one."""
    batch, order = matrices.shape[:-2], matrices.shape[-1]
    resolve_method(method)
    if check:
        flat = matrices.reshape(math.prod(batch), order, order)
        check_values(flat, matrices.dtype, 0 if batch else None)
    number = complex if matrices.dtype.kind == "c" else float
    return np.full(batch, order == 0 and name == "hafnian", number)[()]
