"""Weights for the orders of the kernel, and the error that is left with them.

In a hot, slow bath the orders alternate in sign, and may grow. Averaging successive partial sums,
as Euler did, then converges where the plain sum does not.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from diagc._solvers.folded import constants as c
from diagc._support.arrays import Reals


class Scheme(NamedTuple):
    """A way to sum the orders of the kernel.

    The partial sums S are replaced `rounds` times by (S_n + damping S_(n-1)) / (1 + damping).
    """

    terms: int  # orders 2, 4, ..., 2 terms
    rounds: int = 0
    damping: float = 1.0

    @property
    def order(self) -> int:
        return 2 * self.terms

    def weights(self, fewer: int = 0) -> Reals:
        """Return the weight of each term, in the scheme that stops `fewer` terms earlier."""
        return _weights(self, fewer)

    def last_change(self, fewer: int = 0) -> Reals:
        """Return what the last term, or an earlier one, added to the weights."""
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
    """Return the schemes with so many terms. Each gives order 2 its full weight."""
    averaged = (Scheme(terms, rounds, q) for rounds in range(1, terms) for q in c.DAMPINGS)
    return [Scheme(terms), *averaged]


def remainder_factor(scheme: Scheme, last: float, before: float) -> float:
    """Return the error as a multiple of the last change, from the sizes of the last two.

    The next change is about their ratio times the last. But a change can be small by chance, all
    the more for weights that were chosen for it, and order 2 says little about later orders.
    """
    ratio = min(last / before, 1) if before else 1
    least = c.LEAST_REMAINDER
    if scheme.rounds:  # heavy damping holds back whatever part of the series does not alternate
        least = c.LEAST_AVERAGED_REMAINDER * max(scheme.damping, 1) ** 2
    least *= c.DOUBT_AT_ORDER_4 if scheme.terms == 2 else 1
    return max(c.REMAINDER_MARGIN * ratio / (1 - ratio / 2), least)


def foreseen_factor(ratio: float) -> float:
    """Return the error as a multiple of the change before the last, from its ratio to the third.

    It is what `remainder_factor` would give if the last change had gone on at that ratio, and so
    holds where the last change is small by chance.
    """
    ratio = min(ratio, 1)
    return c.FORESEEN_SHARE * ratio**2 / (1 - ratio / 2)


def alternates(effects: Reals, noises: Reals) -> bool:
    """Say whether the last three of the effects [term, value] alternate in sign throughout."""
    overlaps = np.einsum("av,bv->ab", effects[-3:], effects[-3:])
    squares = np.maximum(overlaps.diagonal() - (noises[-3:] ** 2).sum(axis=1), 0)
    return bool(np.all(overlaps.diagonal(1) < -c.OPPOSED * np.sqrt(squares[1:] * squares[:-1])))


def next_ratio(sizes: list[float]) -> float:
    """Return the ratio of the next term to the last, from their sizes. It goes on rising."""
    # Order 2 says little about later orders.
    ratios = [later / max(earlier, c.TINY) for earlier, later in pairwise(sizes[1:])]
    return min(max(ratios[-1], 2 * ratios[-1] - ratios[-2:][0]), c.SLOWEST_TREND)


class Trend(NamedTuple):
    """A series whose terms keep their sign, and from the last of `terms` on fall by `ratio`."""

    terms: int
    ratio: float

    def rest(self, scheme: Scheme) -> Reals:
        """Return what a scheme lacks of the whole series, as a factor for each known term."""
        lacking, ratio = 1 - scheme.weights(), min(self.ratio, c.SLOWEST_TREND)
        later = ratio ** np.arange(1, scheme.terms - self.terms + 2)
        rest = lacking[: self.terms]
        beyond = c.REMAINDER_MARGIN * later[-1] / (1 - ratio)
        rest[-1] += (lacking[self.terms :] * later[:-1]).sum() + beyond
        return rest


def trends(effects: Reals, noises: Reals) -> list[Trend | None]:
    """Return the trend, if any, for each number of terms, from their effects [term, value].

    A term that is too noisy to be read leaves the trend as it was before it.
    """
    overlaps = np.einsum("av,bv->ab", effects, effects)
    squares, variances = overlaps.diagonal(), (noises**2).sum(axis=1)
    sizes = np.sqrt(np.maximum(squares - variances, 0))
    found: list[Trend | None] = [None] * 3  # order 2 says little about later orders
    for term in range(2, len(effects)):
        if variances[term] >= (c.READABLE * sizes[term - 1]) ** 2:
            return found + found[-1:] * (len(effects) - term)
        if_parallel = np.sqrt(squares[term] * squares[term - 1])
        lines_up = overlaps[term, term - 1] > c.LINED_UP * if_parallel
        found.append(Trend(term + 1, sizes[term] / sizes[term - 1]) if lines_up else None)
    return found
