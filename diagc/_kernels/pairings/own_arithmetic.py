"""Sums of exact numbers, symbols and long floats, which the compiled kernels would round."""

from contextlib import suppress
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.checks import check_own_values
from diagc._kernels.pairings import expansion, recurrence
from diagc._kernels.pairings.batches import Sums
from diagc._kernels.pairings.cancellation import are_lost
from diagc._kernels.pairings.wanted import Sum
from diagc.errors import InputError

# Exact numbers lose nothing to the recurrence's subtractions, and above this order it is quicker.
_HIGHEST_EXPANDED_EXACT_ORDER = 14


def sum_as_given(
    wanted: Sum, matrices: NDArray[Any], check: bool, first: int | None, gradient: bool
) -> tuple[Sums, bool]:
    """Return the sums of a stack of matrices, and whether they have kept their digits."""
    highest = expansion.HIGHEST_ORDER if gradient else recurrence.HIGHEST_ORDER
    if wanted.order > highest:
        kind = "objects" if matrices.dtype.hasobject else "long doubles"
        raise InputError(
            f"{'gradients' if gradient else 'sums'} of {kind} stop at order {highest}, not "
            f"{wanted.order}; to round the entries to doubles, pass B.astype(complex)"
        )
    try:
        if check:
            check_own_values(matrices, first, wanted.signed)
        return _sum(wanted, matrices, gradient)
    except TypeError as error:
        raise InputError(f"B is not an array of numbers: {error}") from error


def _sum(wanted: Sum, matrices: NDArray[Any], gradient: bool) -> tuple[Sums, bool]:
    is_exact = matrices.dtype.hasobject and all(isinstance(x, Rational) for x in matrices.flat)
    highest = _HIGHEST_EXPANDED_EXACT_ORDER if is_exact else expansion.HIGHEST_ORDER
    gradients = np.zeros_like(matrices) if gradient else None
    if gradient or wanted.order <= highest:
        values = expansion.expand(matrices, wanted.split, wanted.signed, gradients)
        return Sums(values, gradients), True

    values, is_sound = np.empty(len(matrices), matrices.dtype), True
    for index, matrix in enumerate(matrices):
        values[index] = recurrence.recur([list(row) for row in matrix], wanted)
    if wanted.subtracts and not is_exact:
        with suppress(TypeError):  # symbols have no size, and lose nothing
            doubles = matrices.astype(complex), values.astype(complex)
            is_sound = not are_lost(wanted, *doubles, threads=None).any()
    return Sums(values, None), is_sound
