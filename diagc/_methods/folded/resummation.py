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
# Two terms have one sign from this cosine on. Their ratio can be read if its noise is below this.
_LINED_UP, _READABLE = 0.7, 0.3
_SLOWEST_TREND = 0.8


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


class Trend(NamedTuple):
    """The terms keep their sign, and from the last of `terms` on fall by `ratio`."""

    terms: int
    ratio: float

    def rest(self, scheme: Scheme) -> Reals:
        """The error of a scheme, as a factor for each of those terms."""
        lacking, ratio = 1 - scheme.weights(), min(self.ratio, _SLOWEST_TREND)
        later = ratio ** np.arange(1, scheme.terms - self.terms + 2)
        rest = lacking[: self.terms]
        rest[-1] += (lacking[self.terms :] * later[:-1]).sum() + 1.2 * later[-1] / (1 - ratio)
        return rest


def trends(effects: Reals, noises: Reals) -> list[Trend | None]:
    """For each number of terms, from their effects [term, value]. A noisy one changes nothing."""
    overlaps = np.einsum("av,bv->ab", effects, effects)
    squares, variances = overlaps.diagonal(), (noises**2).sum(axis=1)
    sizes = np.sqrt(np.maximum(squares - variances, 0))
    found: list[Trend | None] = [None] * 3  # order 2 says little about later orders
    for term in range(2, len(effects)):
        if variances[term] >= (_READABLE * sizes[term - 1]) ** 2:
            return found + found[-1:] * (len(effects) - term)
        lines_up = overlaps[term, term - 1] > _LINED_UP * np.sqrt(squares[term] * squares[term - 1])
        found.append(Trend(term + 1, sizes[term] / sizes[term - 1]) if lines_up else None)
    return found
