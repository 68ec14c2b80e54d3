"""How the couplings of independent baths are made of those that the user gave.

`diagc.correlated` mixes the user's couplings. The mixtures are not unique, and jump as the matrix
changes, so each heat current is read with a coupling as it was given.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._support.arrays import Indices, Matrix, Reals
from diagc._support.operators import as_numbers


class Mixing(NamedTuple):
    """Coupling k of a model is the sum over p of weights[p, k] operators[p].

    Attributes:
        operators: Hermitian. A coupling that the user gave has one, or two as a rotating wave.
        starts: for each heat current, the index of its first operator.
    """

    operators: Matrix
    weights: Reals
    starts: Indices

    def numbers(self) -> Reals:
        """Return what tells it from another mixing with the same result: nothing if it is none."""
        if np.array_equal(self.weights, np.eye(len(self.weights))):
            return np.zeros(0)
        operators = as_numbers(self.operators)
        return np.append(self.weights, [operators.real, operators.imag])


class Share(tuple[Any, Any]):
    """A (bath, coupling) pair from `diagc.correlated`, which remembers what it is a mixture of.

    Attributes:
        given: the operators of the user's couplings, as (couplings, 1 or 2, levels, levels).
        weights: what each of them adds to the 1 or 2 operators of this pair.
    """

    given: Matrix
    weights: Reals


def mixing_of(
    entries: Sequence[Any],
    couplings: Sequence[Matrix],
    scales: Sequence[float],
    kept: Collection[int],
) -> Mixing:
    """Return the mixing of the entries whose index is `kept`.

    Each has `couplings`, which include the constant factor in `scales`.
    """
    size = sum(len(couplings[index]) for index in kept)
    groups: dict[object, tuple[Matrix, Reals]] = {}
    uses: Counter[int] = Counter()
    column = 0
    for index in sorted(kept):
        entry, count = entries[index], len(couplings[index])
        if isinstance(entry, Share):
            uses[id(entry)] += 1  # pairs that are listed twice are two independent sets of baths
            key: object = id(entry.given), uses[id(entry)]
            given, weights = entry.given, scales[index] * entry.weights
        else:
            key, given, weights = index, couplings[index][None], np.eye(count)
        _, block = groups.setdefault(key, (given, np.zeros((len(weights), size))))
        block[:, column : column + count] = weights
        column += count
    currents = [operators for given, _ in groups.values() for operators in given]
    return Mixing(
        np.concatenate(currents),
        np.concatenate([block for _, block in groups.values()]),
        np.cumsum([0, *map(len, currents[:-1])]),
    )
