"""Means and standard errors of independent replicas, in constant memory.

Only elementwise arithmetic, `sum` and unoptimised `einsum` are used: a threaded BLAS would make
the last bits depend on the number of threads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from diagc._support.sparse import Sparse

GROUPS = 128


@dataclass(eq=False)
class Tally:
    """Weighted totals of replicas. Replica i belongs to group i mod 128.

    The groups stay apart so that any observable, even one chosen later, gets an error bar that
    includes the correlations between the entries of rho. The states are real or complex, and of
    any shape; observables need matrices in the last two axes.
    """

    group_sums: NDArray[Any]  # (GROUPS, *shape): weight * states
    group_weights: NDArray[np.float64]  # (GROUPS,)
    contribution_sums: NDArray[Any]  # (orders, *shape): weight * each
    samples: NDArray[np.int64]  # (orders,)
    replicas: int = 0

    @classmethod
    def empty(
        cls, shape: tuple[int, ...], orders: int, dtype: DTypeLike = np.complex128
    ) -> "Tally":
        return cls(
            group_sums=np.zeros((GROUPS, *shape), dtype),
            group_weights=np.zeros(GROUPS),
            contribution_sums=np.zeros((orders, *shape), dtype),
            samples=np.zeros(orders, np.int64),
        )

    def add(
        self,
        states: NDArray[Any],
        contributions: NDArray[Any],
        samples: NDArray[np.int64],
        weight: float,
    ) -> None:
        """Count the next replica. `states` and `contributions` are its own unweighted estimates."""
        given = (np.shape(states), np.shape(contributions), np.shape(samples))
        expected = (self.group_sums.shape[1:], self.contribution_sums.shape, self.samples.shape)
        if given != expected:
            raise ValueError(f"a replica has the shapes {given}, not {expected}")
        if not 0 < weight < np.inf:
            raise ValueError(f"the weight of a replica must be positive and finite, not {weight}")
        group = self.replicas % GROUPS
        self.group_sums[group] += weight * states
        self.group_weights[group] += weight
        self.contribution_sums += weight * contributions
        self.samples += samples
        self.replicas += 1

    @property
    def groups(self) -> int:
        """How many groups hold a replica."""
        return min(self.replicas, GROUPS)

    def states(self) -> NDArray[Any]:
        """The weighted mean."""
        return self._mean(self.group_sums[: self.groups].sum(axis=0))

    def contributions(self) -> NDArray[Any]:
        """The weighted mean of each order's contribution."""
        return self._mean(self.contribution_sums)

    def states_error(self) -> NDArray[Any]:
        """The standard errors. Those of complex entries are the two parts of a complex array."""
        parts = self.group_sums[: self.groups].view(np.float64)
        return self._standard_error(parts).view(self.group_sums.dtype)

    def observable(
        self, operator: NDArray[np.complex128], kicked: bool = False
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The mean of tr(operator rho(t)) and its standard error, real or complex as `parts`."""
        means, errors = [], []
        for part in parts(operator, kicked):
            sums = expectation(part, self.group_sums[: self.groups])
            means.append(self._mean(sums.sum(axis=0)))
            errors.append(self._standard_error(sums))
        return joined(means), joined(errors)

    def largest_error(
        self, observables: Mapping[str, NDArray[np.complex128]], kicked: bool = False
    ) -> float:
        """The largest standard error of either part of any observable or entry of rho.

        It is inf if one is unknown.
        """
        if self.groups < 2:
            return np.inf
        errors = [self.observable(operator, kicked)[1] for operator in observables.values()]
        largest = np.max([each.view(np.float64).max() for each in [self.states_error(), *errors]])
        return np.inf if np.isnan(largest) else float(largest)

    def standard_error_of(self, group_means: NDArray[np.float64]) -> NDArray[np.float64]:
        """That of any real quantity, from its value in each group along the first axis."""
        weights = self.group_weights[: self.groups]
        return self._standard_error(np.einsum("g,g...->g...", weights, group_means))

    def _mean(self, total: NDArray[Any]) -> NDArray[Any]:
        if self.replicas == 0:
            raise ValueError("an empty tally has no mean")
        return total / self.group_weights.sum()

    def _standard_error(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """sqrt(sum W_g^2 (m_g - mu)^2 / (W^2 - sum W_g^2)), from the groups' sums W_g m_g."""
        if self.groups < 2:
            return np.full(sums.shape[1:], np.inf)
        weights = self.group_weights[: self.groups]
        deviations = np.multiply.outer(weights, self._mean(sums.sum(axis=0)))
        deviations -= sums
        deviations *= deviations
        # W^2 - sum W_g^2 as a sum over pairs, which cannot cancel when one weight dominates.
        pairs = 2 * (weights[1:] * weights[:-1].cumsum()).sum()
        return np.sqrt(deviations.sum(axis=0) / pairs)


def parts(operator: NDArray[np.complex128], kicked: bool = False) -> list[NDArray[np.complex128]]:
    """Operators whose `expectation` is the real part and, if there is one, the imaginary part.

    The states of a correlation are `kicked`, and so not Hermitian.
    """
    is_real = not kicked and np.array_equal(operator, operator.conj().T)
    return [operator] if is_real else [operator, -1j * operator]


def joined(values: Sequence[Any]) -> NDArray[Any]:
    """One array from a value for each of the `parts`. Unlike a + 1j * b, it keeps an inf apart."""
    if len(values) == 1:
        return np.asarray(values[0])
    return np.stack(values, axis=-1).view(np.complex128)[..., 0]


def expectation(
    operator: NDArray[np.complex128], states: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """Re tr(operator rho) for each matrix rho in the last two axes of `states`."""
    if isinstance(operator, Sparse):
        rows, columns = operator.nonzero()
        return np.einsum("e,...e->...", operator.values, states[..., columns, rows]).real
    return np.einsum("ji,...ij->...", operator, states).real
