"""Superoperators as real matrices on orthonormal Hermitian ones, which need not span them all."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from diagc._kernels import dispatch
from diagc._kernels.folded import circuits
from diagc._support.arrays import Matrix, Reals

ROUNDING = 1e-13

solver_module = dispatch.until_forgotten(circuits.solver_module)


def product(a: Reals, b: Reals) -> Reals:
    """Over the last axis of `a`. Unlike `@`, its rounding does not depend on any threads."""
    rows = np.ascontiguousarray(a).reshape(-1, len(b))
    out = np.empty((len(rows), b.shape[1]))
    solver_module().multiply(rows, np.ascontiguousarray(b), out)
    return out.reshape(*a.shape[:-1], b.shape[1])


def hermitian_basis(vectors: Matrix) -> Matrix:
    """The two parts of each coherence j < k, then the populations."""
    j, k = np.array(list(combinations(range(len(vectors)), 2))).T
    units = np.einsum("aj,bk->jkab", vectors, vectors.conj())
    above, below = units[j, k], units[k, j]
    coherences = np.stack([above + below, 1j * (above - below)], axis=1) / np.sqrt(2)
    levels = np.arange(len(vectors))
    basis = np.concatenate([coherences.reshape(-1, *vectors.shape), units[levels, levels]])
    return basis / 2 + basis.swapaxes(1, 2).conj() / 2


def real_entries(matrices: Matrix) -> Reals:
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(np.float64)


def coordinates(basis: Matrix, matrices: Matrix) -> Reals:
    """Of the Hermitian parts of the matrices in the last two axes."""
    return product(real_entries(matrices), real_entries(basis).T)


def superoperator(basis: Matrix, action: Callable[[Matrix], Matrix]) -> Reals:
    return np.ascontiguousarray(coordinates(basis, action(basis)).T)


def commutator(basis: Matrix, operator: Matrix) -> Reals:
    return superoperator(basis, lambda x: -1j * (operator @ x - x @ operator))


def dissipator(basis: Matrix, jumps: Matrix) -> Reals:
    loss = sum(jump.conj().T @ jump for jump in jumps) / 2
    return superoperator(
        basis, lambda x: sum(j @ x @ j.conj().T for j in jumps) - loss @ x - x @ loss
    )


def reachable(levels: int, generators: list[Reals], starts: Reals) -> np.ndarray:
    """Which of `hermitian_basis` the states [state, coordinate] can come to have a share of.

    The basis must be the couplings' own, where a vertex only mixes the parts of one coherence.
    """

    def is_there(numbers: Reals) -> np.ndarray:
        return np.abs(numbers) > ROUNDING * np.abs(numbers).max()

    links = np.any([is_there(each) for each in generators], axis=0)
    parts = np.arange(levels * (levels - 1))
    links[parts, parts ^ 1] = True
    reached = new = is_there(starts).any(axis=0)
    while new.any():
        new = links[:, new].any(axis=1) & ~reached
        reached = reached | new
    return np.asarray(reached)
