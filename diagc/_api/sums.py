"""The hafnian and the linked sum."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from diagc._kernels.catalogue import Module, resolve_method
from diagc._kernels.loops import sums as loop_sums
from diagc._kernels.pairings import sums
from diagc._kernels.targets import Target
from diagc.errors import InputError


def build(module: Module, target: Target) -> None:
    """Compile a kernel that is not installed. No other sum pays for loading the compiler."""
    from diagc._compiler.pairings.first_use import build_on_first_use

    build_on_first_use(module, target)


# The functions of the generated modules call this.
evaluate = partial(sums.evaluate, build)


def hafnian(
    B: ArrayLike,
    *,
    repeat: ArrayLike | None = None,
    method: str = "auto",
    threads: int | None = None,
    check: bool = True,
    return_gradient: bool = False,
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
        (m ≤ 20).
    threads
        The most threads to use; by default, the CPUs that the process may use. One matrix can
        use two, from m = 32.
    check
        If false, skip the checks on the values of ``B`` and read its upper triangle.
    return_gradient
        If true, return ``(value, gradient)``, for m ≤ 26. The gradient has the shape of ``B``, with
        the derivative by ``B[j, k]`` at j < k and zeros elsewhere.

    Returns
    -------
    Shape ``(...)``, float64 for real ``B`` and complex128 for complex. Odd m gives 0, and
    m = 0 gives 1. Objects, such as integers, fractions, mpmath numbers or SymPy expressions, and
    long doubles are summed in their own arithmetic, in Python, for m ≤ 32.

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
        return sums.evaluate(build, "hafnian", B, method, threads, check, None, return_gradient)
    if return_gradient:
        raise InputError("a hafnian with repeat gives no gradient; repeat the rows of B instead")
    if resolve_method(method) != "circuit":
        raise InputError(f"method {method!r} takes no repeat; use method='circuit'")
    return loop_sums.evaluate("hafnian", B, None, repeat, threads, check)


def linked(
    B: ArrayLike,
    *,
    split: int | None = None,
    signed: bool = False,
    method: str = "auto",
    threads: int | None = None,
    check: bool = True,
    return_gradient: bool = False,
) -> Any:
    r"""Like `hafnian`, over only the pairings whose arcs are connected by crossings.

    .. math:: \sum_\text{linked pairings} \; \prod_{\text{arcs } (j, k)} B_{jk}

    Odd m and m = 0 give 0. It takes no ``repeat``, and these arguments besides those of `hafnian`:

    Parameters
    ----------
    split
        For the sum of the original inchworm method: keep the pairings in which every group of arcs
        connected by crossings has a point from this one on. The default is the last point, m − 1,
        and 0 keeps all pairings.
    signed
        If true, give each pairing the fermionic sign (−1)^crossings. ``B`` is then antisymmetric
        or upper triangular. With ``split=0`` this is the Pfaffian.

    Notes
    -----
    The circuit subtracts unlinked diagrams. Where that would cost a sum more than about eight
    digits, it is taken again without subtracting, or above m = 22 gives a `CancellationWarning`.
    ``check=False`` skips this.

    Examples
    --------
    >>> print(diagc.linked(np.ones((8, 8))))
    27.0
    >>> print(diagc.linked(np.ones((8, 8)), split=4))
    60.0
    """
    return sums.evaluate(
        build, "linked", B, method, threads, check, None, return_gradient, split, signed
    )
