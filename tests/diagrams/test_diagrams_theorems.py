"""Theorem 2, Lemmas 1 and 2, and the growth constant, against enumeration."""

import random
from collections import Counter
from functools import cache
from math import prod

import pytest
import sympy

from diagc.diagrams import (
    generating_function,
    growth_constant,
    linked_pairings,
    pairings,
    partitions,
)

x, y = sympy.symbols("x y")


def rounded_by_theorem_2(weights):
    @cache
    def rectangular(points):
        return sum(
            prod(weights[points[j]][points[k]] for j, k in pairing)
            for pairing in pairings(len(points))
            if all(points[k] - points[j] > 1 for j, k in pairing)
        )

    @cache
    def rounded(run):
        return sum(
            prod(dotted(run[box.start : box.stop]) for box in term.boxes)
            * rectangular(tuple(run[point] for point in term.rest))
            for term in partitions(len(run))
            if not term.vanishes
        )

    def dotted(run):  # Lemma 1
        cuts = range(4, len(run) - 3, 2)
        return -rounded(run) - sum(dotted(run[:cut]) * rounded(run[cut:]) for cut in cuts)

    return rounded(range(len(weights)))


@pytest.mark.parametrize("m", [4, 6, 8, 10, 12])
@pytest.mark.parametrize("seed", [0, 1])
def test_theorem_2_with_lemma_1_is_the_sum_over_linked_pairings(m, seed):
    rng = random.Random(seed)
    weights = [[rng.randint(-(10**9), 10**9) for _ in range(m)] for _ in range(m)]
    expected = sum(prod(weights[j][k] for j, k in pairing) for pairing in linked_pairings(m))
    assert expected != 0
    assert rounded_by_theorem_2(weights) == expected


@cache
def by_dotted_points(p):
    """How many partitions of p points have each number of points in dotted boxes."""
    # For odd p, take those of p + 1 points that are still partitions without their last point.
    terms = (term for term in partitions(p + p % 2) if p % 2 == 0 or p - 1 in term.rest)
    return Counter(sum(map(len, term.boxes)) for term in terms)


@pytest.mark.parametrize("p", range(1, 25))
def test_lemma_2(p):
    a = by_dotted_points
    # The paper starts the recurrence at k = 0; it holds from k = 2, after these two values.
    assert (a(p)[0], a(p)[2]) == (1, 0)
    for k in range(2, (p - 1) // 2 + 1):
        ending_in_a_box = sum(a(p - box - 1)[2 * k - box] for box in range(4, 2 * k - 3, 2))
        assert a(p)[2 * k] == a(p - 1)[2 * k] + ending_in_a_box + 1


def test_generating_function_is_the_papers():
    assert sympy.cancel(generating_function() - 1 / (1 - x * y - x**5 * y / (1 - x**2))) == 0


def test_generating_function_counts_the_enumerated_partitions():
    highest = 24
    counts = {
        (p, p - dotted): count
        for p in range(highest + 1)
        for dotted, count in by_dotted_points(p).items()
    }
    series = sympy.Poly.from_dict(counts, x, y)
    numerator, denominator = (
        sympy.Poly(part, x, y) for part in sympy.fraction(sympy.cancel(generating_function()))
    )
    # The denominator is not 0 at x = 0, so this makes every coefficient through x^highest agree.
    assert denominator.coeff_monomial(1) != 0
    assert min(power for power, _ in (series * denominator - numerator).monoms()) > highest


def test_growth_constant_is_the_papers_and_the_growth_of_the_enumerated_cost():
    def cost(m):
        return sum(count * 2 ** (m - dotted) for dotted, count in by_dotted_points(m).items())

    alpha = growth_constant()
    assert round(alpha, 5) == 4.51891
    # The next poles are twice as far out, so the ratio converges like 2^(-m).
    assert cost(24) / cost(22) == pytest.approx(alpha, rel=2**-20)
