"""The hierarchy's equation as a SymPy expression."""

from collections.abc import Callable
from typing import Any

import sympy

from diagc._compiler.hierarchy.show import checked_levels
from diagc._compiler.request import Request
from diagc._kernels.hierarchy.catalogue import MAX_LEVELS
from diagc.errors import InputError

# A superoperator's action on the member whose counts it is given.
Action = Callable[[Any], Any]


def formula(request: Request) -> sympy.Expr:
    """Return the rate of change of the member n: entry by entry, or for "any" in operators."""
    levels = checked_levels(request)
    if levels is None:
        member = sympy.Function("rho", commutative=False)
        L, A, S = sympy.symbols("L A S", commutative=False)
        return _rate(member, *(lambda n, each=each: each * member(n) for each in (L, A, S)))
    if levels > MAX_LEVELS:
        raise InputError(
            f"the hierarchy's formulas stop at {MAX_LEVELS} levels; 'any' gives that of any number"
        )
    return sympy.ImmutableMatrix(levels, levels, lambda a, b: _entry(levels, a, b))


def _entry(levels: int, a: int, b: int) -> sympy.Expr:
    rho, H, W = sympy.Function("rho"), sympy.IndexedBase("H"), sympy.IndexedBase("W")

    def bracket(matrix: Any, sign: int, n: Any) -> Any:
        terms = (
            matrix[a, c] * rho(n, c, b) + sign * rho(n, a, c) * matrix[c, b] for c in range(levels)
        )
        return sympy.Add(*terms)

    return _rate(
        lambda n: rho(n, a, b),
        lambda n: -sympy.I * bracket(H, -1, n),
        lambda n: -sympy.I * bracket(W, -1, n),
        lambda n: bracket(W, 1, n),
    )


def _rate(member: Action, L: Action, A: Action, S: Action) -> sympy.Expr:
    n, e, Gamma, u, r, s = map(sympy.IndexedBase, ("n", "e", "Gamma", "u", "r", "s"))
    j, k, K = sympy.symbols("j k K", integer=True)
    opens = sympy.sqrt(n[k]) * (r[k] * A(n - e[k]) + s[k] * S(n - e[k]))
    closes = sympy.sqrt(n[k] + 1) * u[k] * A(n + e[k])
    arcs = n[j] * (n[k] + 1 - sympy.KroneckerDelta(j, k))
    hops = Gamma[j, k] * sympy.sqrt(arcs) * member(n - e[j] + e[k])
    return (
        L(n)
        + sympy.Sum(opens, (k, 0, K - 1))
        + sympy.Sum(closes, (k, 0, K - 1))
        - sympy.Sum(hops, (j, 0, K - 1), (k, 0, K - 1))
    )
