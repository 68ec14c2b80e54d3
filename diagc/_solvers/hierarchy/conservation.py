"""Tells a conservation law from a relaxation that is too slow to be seen in doubles.

A chain of weak terms can relax 10^16 times more slowly than the system moves, and then looks
conserved in any evolution. Each link of the chain is plain to see, though. So the levels are split
into cells, one link at a time, and a limit must agree with the paths between the cells.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from diagc._solvers.hierarchy.tuning import NEGLIGIBLE
from diagc._support.arrays import Matrix

_ABSENT = 1e-12  # of an operator's norm; a smaller link is rounding


def hides_relaxation(
    operators: list[Matrix], state: Matrix, observable: Matrix, error: float
) -> bool:
    """Whether `operators` can still change a limit by more than `error`, however slowly.

    `state` is the limit of rho, and `observable` the limit of one that was taken backward. H
    comes last among the operators.
    """
    units = [each / norm for each in operators if (norm := np.linalg.norm(each))]
    cells = _cells(units, len(state))
    basis, sizes = np.hstack(cells), np.array([cell.shape[1] for cell in cells])
    starts = np.cumsum(sizes) - sizes
    links = sum((np.abs(basis.conj().T @ each @ basis) for each in units), np.eye(len(basis)))
    leads_to = np.maximum.reduceat(np.maximum.reduceat(links, starts, 0), starts, 1).T > _ABSENT
    for _ in range(len(cells).bit_length()):
        leads_to = leads_to @ leads_to
    is_left_for_good = np.count_nonzero(leads_to & ~leads_to.T, axis=1) > 0

    def traces(matrix: Matrix) -> Matrix:
        return np.add.reduceat(np.einsum("ia,ij,ja->a", basis.conj(), matrix, basis), starts)

    if np.abs(traces(state)[is_left_for_good]).sum() > error:
        return True
    # Where the cells all lead to each other, it cannot matter in which one the system starts.
    means = traces(observable) / sizes
    differences = np.abs(means[:, None] - means)[leads_to & ~is_left_for_good[:, None]]
    return bool(differences.max() > max(error, NEGLIGIBLE * np.abs(means).max()))


def _cells(operators: list[Matrix], levels: int) -> list[Matrix]:
    """Return orthonormal bases of subspaces, in which no operator tells states apart."""
    both_ways = [each for operator in operators for each in (operator, operator.conj().T)]
    cells = [np.eye(levels, dtype=np.complex128)]
    while True:
        for number, test in _tests(cells, both_ways):
            values, vectors = np.linalg.eigh(test)
            if len(gaps := np.flatnonzero(np.diff(values) > NEGLIGIBLE)):
                cells[number : number + 1] = np.split(cells[number] @ vectors, gaps + 1, axis=1)
                break
        else:
            return cells


def _tests(cells: list[Matrix], operators: list[Matrix]) -> Iterator[tuple[int, Matrix]]:
    """Yield the number of a cell, and a Hermitian matrix of norm 1 that may tell its states apart.

    Links to other cells come first, since eigenstates would merge a chain into one faint link.
    """
    divisible = [(number, cell) for number, cell in enumerate(cells) if cell.shape[1] > 1]
    for (number, cell), operator in product(divisible, operators):
        image = operator @ cell
        for link in (other.conj().T @ image for other in cells if other is not cell):
            if (norm := np.linalg.norm(link)) > _ABSENT:
                yield number, link.conj().T @ link / norm**2
    for operator, (number, cell) in product(operators, divisible):
        block = cell.conj().T @ operator @ cell
        block -= np.trace(block) / len(block) * np.eye(len(block))
        if (norm := np.linalg.norm(block)) > _ABSENT:
            yield number, block.conj().T @ block / norm**2
            yield number, (block + block.conj().T) / norm
