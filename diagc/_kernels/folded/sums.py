"""`diagc.folded_sum`: the matrix-valued linked sum, for any real vertices."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels.dispatch import batch_target
from diagc._kernels.folded import catalogue
from diagc._kernels.folded.circuits import (
    Circuit,
    Supports,
    circuit_of,
    module_for,
    run_circuit,
)
from diagc._support.arrays import Reals
from diagc._support.cpus import usable_memory
from diagc.errors import AccuracyWarning, InputError

# A call to the kernel takes about so many numbers or vertices, so that Ctrl-C is heard between two.
_CHUNK_NUMBERS, _CHUNK_WORK = 2**20, 2**26


def folded_sum(propagators: ArrayLike, C: ArrayLike, A: ArrayLike, S: ArrayLike) -> Reals:
    r"""Sum products of vertices V and propagators Φ over the linked pairings of m points.

    .. math:: \sum_\text{linked pairings} V_{m-1} \Phi_{m-1} \cdots V_1 \Phi_1 V_0

    An arc from j to k > j puts ``Re C[j, k] A + Im C[j, k] S`` on j and ``A`` on k. With several
    baths, each arc is also summed over the baths.

    Parameters
    ----------
    propagators
        Real, of shape (..., m - 1, n, n): Φ(1) to Φ(m - 1), where Φ(j) leads from point j - 1 to j.
    C
        Of shape (..., m, m), or (..., baths, m, m) for several baths. Only the entries above the
        diagonal are read. Its leading axes broadcast against those of `propagators`.
    A, S
        Real, of shape (n, n), or (baths, n, n) for several baths.

    Returns
    -------
    A real array of shape (..., n, n). Odd m gives 0, and an overflow an `AccuracyWarning`.
    A call uses one thread, with one sum in each vector lane.

    Examples
    --------
    With numbers for matrices it is the linked sum of Re C:

    >>> diagc.folded_sum(np.ones((7, 1, 1)), np.ones((8, 8)), [[1]], [[0]])
    array([[27.]])
    """
    return evaluate(propagators, C, A, S, None)


def evaluate(
    propagators: ArrayLike, C: ArrayLike, A: ArrayLike, S: ArrayLike, only_order: int | None
) -> Reals:
    """`only_order` is that of the generated module, if one is calling."""
    gaps, arcs = _real(propagators, "propagators"), _numbers(C, "C")
    commutators, anticommutators = _real(A, "A"), _real(S, "S")
    batch = _batch_shape(gaps, arcs, commutators, anticommutators, only_order)
    _check_arcs(arcs)
    if commutators.ndim == 2:
        commutators, anticommutators = commutators[None], anticommutators[None]
        arcs = arcs[..., None, :, :]

    order, size = arcs.shape[-1], gaps.shape[-1]
    sums = np.zeros((*batch, size, size))
    if order % 2 or not sums.size:
        return sums
    circuit = circuit_of(module_for(order))
    supports, left, right = _embedding(commutators, anticommutators)
    _check_memory(circuit, supports, size)

    flat, batch = sums.reshape(-1, size, size), batch or (1,)
    gaps, arcs = (np.broadcast_to(each, batch + each.shape[-3:]) for each in (gaps, arcs))
    step = _chunk_length(circuit, supports)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(flat), step):
            chunk = np.unravel_index(np.arange(first, min(first + step, len(flat))), batch)
            found = run_circuit(circuit, supports, right @ gaps[chunk] @ left, arcs[chunk])
            flat[first : first + step] = left @ found @ right
    if not np.isfinite(sums).all():
        warnings.warn("the folded sum overflows; scale its input", AccuracyWarning, stacklevel=3)
    return sums


def _numbers(given: ArrayLike, name: str) -> NDArray[Any]:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be a dense array of numbers, not of {array.dtype}")
    return array


def _real(given: ArrayLike, name: str) -> Reals:
    array = _numbers(given, name)
    _check_finite(~np.isfinite(array), name)
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(
            f"{name} must be real, as superoperators are in a basis of Hermitian matrices; "
            "if its imaginary part is only rounding, pass the real part"
        )
    return array.real.astype(np.float64, copy=False)


def _check_finite(faults: NDArray[np.bool_], name: str) -> None:
    if faults.any():
        raise InputError(f"{name} has NaN or infinity at {np.argwhere(faults)[0].tolist()}")


def _batch_shape(
    gaps: Reals, arcs: NDArray[Any], A: Reals, S: Reals, only_order: int | None
) -> tuple[int, ...]:
    if A.ndim not in (2, 3) or A.shape[-1] != A.shape[-2] or not A.size:
        raise InputError(f"A must have shape (n, n) or (baths, n, n), not {A.shape}")
    if S.shape != A.shape:
        raise InputError(f"S must have the shape of A, {A.shape}, not {S.shape}")
    baths, size = A.shape[:-2], A.shape[-1]
    order = only_order or (arcs.shape[-1] if arcs.ndim else 0)
    if not order or arcs.shape[-A.ndim :] != (*baths, order, order):
        wanted = ", ".join(map(str, [*baths, *[only_order or "m"] * 2]))
        raise InputError(f"C must have shape (..., {wanted}), not {arcs.shape}")
    if order > catalogue.MAX_ORDER:
        raise InputError(catalogue.refusal(order))
    if gaps.shape[-3:] != (order - 1, size, size):
        raise InputError(
            f"propagators must have shape (..., {order - 1}, {size}, {size}), one for each gap "
            f"between {order} points, not {gaps.shape}"
        )
    batches = gaps.shape[:-3], arcs.shape[: -A.ndim]
    try:
        return np.broadcast_shapes(*batches)
    except ValueError:
        raise InputError(
            f"the batches of propagators and C, {batches[0]} and {batches[1]}, do not broadcast"
        ) from None


def _check_arcs(arcs: NDArray[Any]) -> None:
    _check_finite(np.triu(~np.isfinite(arcs), 1), "C")
    is_empty = ~np.triu(arcs, 1).any(axis=(-1, -2))
    if np.tril(arcs[is_empty], -1).any():
        raise InputError("C is lower triangular, but the arc from j to k > j is C[j, k]")


def _embedding(A: Reals, S: Reals) -> tuple[Supports, Reals, Reals]:
    """Write each vertex as left V right, where V only swaps pairs of directions or keeps them."""
    baths, size, _ = A.shape
    even = size + size % 2
    swapped = np.pad(A, ((0, 0), (0, 0), (0, even - size)))[:, :, np.arange(even) ^ 1]
    left = np.hstack([*swapped, *S])
    right = np.vstack([np.eye(even, size)] * baths + [np.eye(size)] * baths)
    width = len(right)
    directions = np.zeros((baths, width), np.int32)
    directions[:, :even] = np.arange(baths * even).reshape(baths, even)
    directions[:, even : even + size] = np.arange(baths * even, width).reshape(baths, size)
    counts = np.array([[even, even + size, bath] for bath in range(baths)], np.int32)
    turns, gains = np.zeros((2, baths, width))
    turns[:, :even] = gains[:, even : even + size] = 1
    return Supports(width, baths * even, counts, directions, turns, gains), left, right


def _check_memory(circuit: Circuit, supports: Supports, size: int) -> None:
    # Three layers of pairs of vectors, and the gaps as the kernel and as NumPy hold them.
    numbers = 6 * circuit.layer_size(supports) + 3 * circuit.order * supports.width**2
    needed = 8 * batch_target().lanes * numbers
    if needed > 8 * _CHUNK_NUMBERS and needed > (usable := usable_memory()):
        raise InputError(
            f"the folded sum of order {circuit.order} for {len(supports.counts)} baths and n = "
            f"{size} needs {needed / 1e9:.3g} GB, and this process may take {usable / 1e9:.3g} GB"
        )


def _chunk_length(circuit: Circuit, supports: Supports) -> int:
    work = circuit.order * circuit.layer_size(supports) * supports.width * supports.turned_width
    length = min(_CHUNK_NUMBERS / (circuit.order * supports.width**2), _CHUNK_WORK / work)
    lanes = batch_target().lanes
    return lanes * math.ceil(length / lanes)
