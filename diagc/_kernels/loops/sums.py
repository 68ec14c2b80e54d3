"""The loop hafnian, which also serves the hafnian with repeated rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.checks import has_own_arithmetic
from diagc._kernels.dispatch import until_forgotten
from diagc._kernels.loops import batches
from diagc._kernels.loops.arguments import (
    Shape,
    as_counts,
    as_weights,
    batch_shape,
    check_batch,
    check_not_negative,
    check_weights,
)
from diagc._kernels.loops.dispatch import Kernels, kernels_for, plan_class, shortcut
from diagc._kernels.loops.own_arithmetic import sum_as_given
from diagc._support.cpus import check_threads


def loop_hafnian(
    B: ArrayLike,
    loops: ArrayLike | None = None,
    *,
    repeat: ArrayLike | None = None,
    threads: int | None = None,
    check: bool = True,
) -> Any:
    r"""Sum over all ways to join some of m points in pairs, and to give each other point a loop.

    .. math::
        \sum_\text{ways} \; \prod_{\text{pairs } (j, k)} B_{jk} \prod_{\text{loops } j} \mu_j

    μ is ``loops``. In judging the symmetry of B, the square of the largest loop counts as one of
    its entries.

    Parameters
    ----------
    B
        Shape ``(..., m, m)``, symmetric or upper triangular. m may be odd.
    loops
        Shape ``(..., m)``; by default, the diagonal of ``B``.
    repeat
        Whole numbers of shape ``(..., m)``: point j stands ``repeat[j]`` times, and ``B[j, j]`` is
        the weight of a pair of its copies. Neighbouring patterns of a batch that differ in one
        count share their work. Without ``loops``, the diagonal then serves for both.
    threads
        The most threads to use for a batch; by default, the CPUs that the process may use.
    check
        If false, skip the checks on the weights and on accuracy, and read the upper triangle.

    Returns
    -------
    The shape that the three batches ``(...)`` broadcast to, as float64 if all weights are real and
    as complex128 if not. No points give 1. Objects, such as fractions, and long doubles are summed
    in their own arithmetic, in Python.

    Examples
    --------
    >>> diagc.loop_hafnian([[1]], repeat=[[0], [1], [2], [3], [4], [5]])
    array([ 1.,  1.,  2.,  4., 10., 26.])
    """
    return evaluate("loop hafnian", B, loops, repeat, threads, check)


def evaluate(
    name: str,
    B: ArrayLike,
    loops: ArrayLike | None,
    repeat: ArrayLike | None,
    threads: int | None,
    check: bool,
) -> Any:
    """Compute the sum called `name`, which is "loop hafnian", or "hafnian" for no loops."""
    if threads is not None:
        check_threads(threads)
    if (value := shortcut()(B, loops, repeat, name != "hafnian", check)) is not None:
        return value
    given = as_weights(B, "B")
    given_loops = None if loops is None else as_weights(loops, "loops")
    counts = None if repeat is None else as_counts(repeat)
    shape, dtype, kernels, Plan = _call_for(
        (given.shape, given.dtype),
        None if given_loops is None else (given_loops.shape, given_loops.dtype),
        None if counts is None else counts.shape,
    )
    if shape:
        check_batch(shape, dtype, given, given_loops)
    if has_own_arithmetic(given.dtype) or (
        given_loops is not None and has_own_arithmetic(given_loops.dtype)
    ):
        if given_loops is None and name != "hafnian":
            given_loops = given.diagonal(0, -2, -1)
        return sum_as_given(shape, given, given_loops, counts, check)
    if not given.shape[-1]:
        return np.ones(shape, dtype)[()]
    matrices = _as_numbers(given, dtype)
    weights = None if given_loops is None else _as_numbers(given_loops, dtype)
    if weights is None and name != "hafnian":
        weights = matrices.diagonal(0, -2, -1)

    results = np.empty(shape, dtype)
    plan = Plan(kernels, matrices, weights, counts, results, check)
    # All that follows this test takes longer than a small sum.
    is_small = plan.chunk_count == 1 and plan.operations < batches.BRIEF_OPERATIONS
    if has_run := is_small and not plan.trouble:
        plan.run(0)
        if not plan.trouble:
            return results[()]

    order = given.shape[-1]
    if plan.trouble & batches.DOUBTFUL_WEIGHTS:
        check_weights(given, given_loops, uses_diagonal=counts is not None or loops is None)
    counts = np.ones(order, np.int64) if counts is None else counts
    if plan.trouble & batches.NEGATIVE_COUNT:
        check_not_negative(counts)
    if not has_run:
        batches.run_plan(plan, results, counts, threads, name)
    if (troubles := batches.troubles_of(plan, results, name)).any():
        weights = np.zeros(order, dtype) if weights is None else weights
        batches.rescue(kernels, (matrices, weights, counts), results, troubles, threads, name)
        batches.report(troubles, shape, name)
    return results[()]


@until_forgotten
def _call_for(
    matrices: tuple[Shape, np.dtype[Any]],
    loops: tuple[Shape, np.dtype[Any]] | None,
    counts: Shape | None,
) -> tuple[Shape, np.dtype[Any], Kernels, Any]:
    """Work out all that does not depend on the entries."""
    shape = batch_shape(matrices, loops, counts)
    is_real = matrices[1].kind != "c" and (loops is None or loops[1].kind != "c")
    return shape, np.dtype(float if is_real else complex), kernels_for(is_real), plan_class()


def _as_numbers(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    return array if array.dtype is dtype and array.flags.aligned else array.astype(dtype)
