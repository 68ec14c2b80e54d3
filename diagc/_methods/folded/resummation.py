"""Weights for the orders of the kernel, and the error that is left with them.

In a hot, slow bath the orders alternate in sign, and may grow. Averaging successive partial sums,
as Euler did, then converges where the plain sum does not.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_DAMPINGS = (0.25, 0.5, 1.0, 2.0)
# Bounds on the error, as multiples of the last change.
_LEAST_PLAIN, _LEAST_AVERAGED, _MOST = 0.3, 0.7, 3.0


class Scheme(NamedTuple):
    """The partial sums S are replaced `rounds` times by (S_n + damping S_(n-1)) / (1 + damping)."""

    terms: int  # orders 2, 4, ..., 2 terms
    rounds: int = 0
    damping: float = 1.0

    @property
    def order(self) -> int:
        return 2 * self.terms

    def weights(self, fewer: int = 0) -> Reals:
        """Of each term, in the scheme that stops so many terms earlier."""
        return _weights(self, fewer)

    def last_change(self, fewer: int = 0) -> Reals:
        return self.weights(fewer) - self.weights(fewer + 1)


@cache
def _weights(scheme: Scheme, fewer: int) -> Reals:
    terms, rounds, damping = scheme
    shares = [math.comb(rounds, back) * damping**back for back in range(rounds + 1)]
    kept = [sum(shares[: max(terms - fewer - term, 0)]) for term in range(terms)]
    return np.array(kept) / sum(shares)


def schemes(terms: int) -> list[Scheme]:
    """Order 2 always has its full weight."""
    averaged = (Scheme(terms, rounds, q) for rounds in range(1, terms) for q in _DAMPINGS)
    return [Scheme(terms), *averaged]


def remainder_factor(scheme: Scheme, last: float, before: float) -> float:
    """The error as a multiple of the last change, from the sizes of the last two changes."""
    if scheme.terms < 3:
        return 1.0  # order 2 tells nothing of the ratio of later ones
    ratio = min(last / before, 0.9) if before else 0.9
    least = _LEAST_AVERAGED if scheme.rounds else _LEAST_PLAIN
    return min(max(2 * ratio / (1 - ratio), least), _MOST if not scheme.rounds else 1.0)
