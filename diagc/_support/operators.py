"""What is asked of operators, whether they are plain arrays or `Sparse`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from diagc._support.arrays import Indices, Matrix, Reals
from diagc._support.cpus import check_room
from diagc._support.sparse import FEW_LEVELS, Sparse

Pattern = NDArray[np.bool_]

# For more levels, all eigenvalues take too long where only the scale of an operator is needed.
_LEVELS_OF_ALL_EIGENVALUES = 300
_SCALE_ERROR = 1e-4
_TERM_BYTES = 200  # while the tables of a kernel are made from it


def compact(operators: Any) -> Matrix:
    """Return the operators as they are, or as `Sparse` if they have many levels."""
    return cast(Matrix, Sparse.of(operators) if operators.shape[-1] > FEW_LEVELS else operators)


def stacked(operators: Sequence[Any]) -> Matrix:
    """Return `compact` operators with one more axis in front."""
    if len(operators) and operators[0].shape[-1] > FEW_LEVELS:
        return np.concatenate([compact(each)[None] for each in operators])
    return np.array(operators, np.complex128)


def matrix_unit(levels: int, row: int, column: int) -> Matrix:
    """Return |row><column|, which is `compact`."""
    if levels > FEW_LEVELS:
        place = np.array([row * levels + column])
        return cast(Matrix, Sparse((levels, levels), place, np.ones(1, np.complex128)))
    unit = np.zeros((levels, levels), np.complex128)
    unit[row, column] = 1
    return unit


def identity(levels: int) -> Matrix:
    """Return the identity, which is `compact`."""
    if levels > FEW_LEVELS:
        places = np.arange(levels) * (levels + 1)
        return cast(Matrix, Sparse((levels, levels), places, np.ones(levels, np.complex128)))
    return np.eye(levels, dtype=np.complex128)


def as_numbers(operators: Any) -> Matrix:
    """Return a plain array by which to tell operators from others, as a checkpoint must."""
    if not isinstance(operators, Sparse):
        return cast(Matrix, operators)
    # Each index is a phase, so that the comparison of two such arrays may allow for rounding.
    phases = [np.exp(1j * indices) for indices in operators.nonzero()]
    return np.array([operators.values * phase for phase in (1, *phases)], np.complex128)


def pattern_of(operators: Iterable[Any], levels: int) -> Pattern:
    """Return where any of the operators has an entry."""
    if levels <= FEW_LEVELS:
        return np.asarray(np.array([*operators]).reshape(-1, levels, levels).any(axis=0))
    pattern = np.zeros(levels**2, bool)
    for each in operators:
        pattern[each.places if isinstance(each, Sparse) else np.flatnonzero(each)] = True
    return pattern.reshape(levels, levels)


def lowest_linked(links: Pattern) -> Indices:
    """Return for each level the lowest one to which some chain of these links leads."""
    levels = len(links)
    if levels > FEW_LEVELS:
        from scipy.sparse.csgraph import connected_components

        groups = connected_components(Sparse.of(links).to_scipy(levels), directed=False)[1]
        return np.asarray(np.unique(groups, return_index=True)[1][groups])
    linked = links | np.eye(levels, dtype=bool)
    for _ in range(levels.bit_length()):
        linked = linked @ linked
    return np.asarray(linked.argmax(axis=1))


def as_factor(matrix: Any) -> Matrix:
    """Return a matrix in the form in which its products are quickest."""
    if max(matrix.shape) <= FEW_LEVELS:
        return cast(Matrix, matrix)
    is_thin = 32 * np.count_nonzero(matrix) < matrix.size
    return cast(Matrix, Sparse.of(matrix) if is_thin else np.asarray(matrix))


def moved_pattern(left: Matrix, pattern: Pattern, right: Matrix) -> Pattern:
    """Return where left rho right can have entries, if rho has this pattern."""
    if len(pattern) <= FEW_LEVELS:
        return np.asarray((left != 0) @ pattern @ (right != 0))
    ones = [(each != 0) * 1.0 for each in (left, right)]  # only floats have a quick product
    return np.asarray(ones[0] @ pattern.astype(float) @ ones[1] > 0)


def sandwiched(lefts: Any, rights: Any) -> tuple[Indices, Indices, Matrix]:
    """Return the terms of X -> sum over j of lefts[j] X rights[j], for stacks of square matrices.

    They are the flat index of each entry written and read, and the factor between the two.
    """
    height, width = lefts.shape[1], rights.shape[1]
    if isinstance(lefts, Sparse):
        sides = lefts.to_scipy(height**2), rights.to_scipy(width**2)
        pairs = int(np.diff(sides[0].indptr).astype(float) @ np.diff(sides[1].indptr))
        pairs = min(pairs, math.prod(len(np.unique(each.indices)) for each in sides))
        subject = f"the {pairs:,} terms by which H, the couplings and the jumps move rho"
        check_room(_TERM_BYTES * pairs, subject, "use fewer levels, or sparser operators")
        terms = (sides[0].T @ sides[1]).tocoo()
        (i, k), (m, j) = np.divmod(terms.row, height), np.divmod(terms.col, width)
        return i.astype(np.intp) * width + j, k.astype(np.intp) * width + m, terms.data
    i, k = lefts.any(axis=0).nonzero()
    m, j = rights.any(axis=0).nonzero()
    values = lefts[:, i, k].T @ rights[:, m, j]
    left, right = values.nonzero()
    return i[left] * width + j[right], k[left] * width + m[right], values[left, right]


def within(operators: Any, rows: Indices, columns: Indices | None = None) -> Sparse:
    """Return these ascending rows of the operators, and these or else the same columns."""
    columns = rows if columns is None else columns
    entries, numbers = Sparse.of(operators), np.full((2, operators.shape[-1]), -1)
    numbers[0, rows], numbers[1, columns] = np.arange(len(rows)), np.arange(len(columns))
    *others, i, j = entries.nonzero()
    is_kept = (numbers[0, i] >= 0) & (numbers[1, j] >= 0)
    shape = (*operators.shape[:-2], len(rows), len(columns))
    indices = [each[is_kept] for each in (*others, numbers[0, i], numbers[1, j])]
    return Sparse(shape, np.ravel_multi_index(indices, shape), entries.values[is_kept])


def is_diagonal(operator: Matrix) -> bool:
    return bool(np.count_nonzero(operator) == np.count_nonzero(operator.diagonal()))


def extremes(operator: Matrix) -> tuple[float, float]:
    """Return the smallest and the largest eigenvalue of a Hermitian operator, as its scale."""
    values: NDArray[Any]
    if is_diagonal(operator):
        values = operator.diagonal().real
    elif len(operator) <= FEW_LEVELS:
        values = np.linalg.eigvalsh(operator)
    else:
        block = within(operator, np.unique(np.nonzero(operator)[0]))
        block = block if block.imag.any() else block.real
        values = np.append(_outer_eigenvalues(block), [0.0] * (len(block) < len(operator)))
    return float(values.min()), float(values.max())


def norm_of(operator: Matrix) -> float:
    """Return the largest singular value of an operator, as its scale."""
    if len(operator) <= FEW_LEVELS:
        return float(np.linalg.svd(operator, compute_uv=False)[0])
    if not (largest := float(np.abs(operator).max())):
        return 0.0
    unit = as_factor(operator) / largest
    return float(largest * extremes(unit.conj().T @ unit)[1] ** 0.5)


def frobenius(operators: Matrix) -> Reals:
    """Return the Frobenius norm of each operator of a stack."""
    if isinstance(operators, Sparse):
        squares = np.abs(operators.values) ** 2
        return np.sqrt(np.bincount(operators.nonzero()[0], squares, len(operators)))
    return np.asarray(np.linalg.norm(operators, axis=(1, 2)))


def _outer_eigenvalues(operator: Sparse) -> Reals:
    levels = len(operator)
    if levels <= _LEVELS_OF_ALL_EIGENVALUES:
        return np.asarray(np.linalg.eigvalsh(np.asarray(operator)))
    from scipy.linalg import eigvalsh_tridiagonal

    # Lanczos steps from a fixed start. The two ends of any spectrum converge with their square.
    matrix = operator.to_scipy(levels)
    vector, before = np.sin(np.arange(1.0, levels + 1) ** 2), np.zeros(levels)
    vector /= np.linalg.norm(vector)
    diagonal, beside = [], [0.0]
    for _ in range(round(2 * _SCALE_ERROR**-0.5)):
        moved = matrix @ vector - beside[-1] * before
        diagonal.append(np.vdot(vector, moved).real)
        moved = moved - diagonal[-1] * vector
        beside.append(float(np.linalg.norm(moved)))
        if beside[-1] <= 1e-12 * np.abs(operator.values).max():
            break
        vector, before = moved / beside[-1], vector
    return np.asarray(eigvalsh_tridiagonal(diagonal, beside[1:-1]))
