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

_DAMPINGS = (0.25, 0.5, 0.75, 1.0, 2.0)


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
    if (terms, rounds) == (3, 2):
        # Two rounds on fewer terms would reweigh order 2, so go back along Euler's own series.
        rounds = max(rounds - fewer, 0)
    shares = [math.comb(rounds, back) * damping**back for back in range(rounds + 1)]
    kept = [sum(shares[: max(terms - fewer - term, 0)]) for term in range(terms)]
    return np.array(kept) / sum(shares)


def schemes(terms: int) -> list[Scheme]:
    """Order 2 always has its full weight."""
    averaged = (Scheme(terms, rounds, q) for rounds in range(1, terms) for q in _DAMPINGS)
    return [Scheme(terms), *averaged]


def remainder_factor(scheme: Scheme, last: float, before: float) -> float:
    """The error as a multiple of the last change, from the sizes of the last two changes.

    The next change is about their ratio times the last. But a change can be small by chance, all
    the more for weights that were chosen for it, and order 2 says little about later orders.
    """
    ratio = min(last / before, 1) if before else 1
    least = (0.4 if scheme.rounds else 0.25) * (2 if scheme.terms == 2 else 1)
    return max(1.2 * ratio / (1 - ratio / 2), least)
