"""The equation of the side arcs as a SymPy expression."""

import sympy

from diagc._compiler.hierarchy.show import checked_levels
from diagc._compiler.request import Request


def formula(request: Request) -> sympy.Dict:
    """Return the rates of change of the members x and of their copy z(k), in operators."""
    checked_levels(request)
    G, A, S, x = sympy.symbols("G A S x", commutative=False)
    a, b, nu = map(sympy.IndexedBase, ("a", "b", "nu"))
    k, K = sympy.symbols("k K", integer=True)
    z, real_part = (sympy.Function(name, commutative=False) for name in ("z", "Re"))
    return sympy.Dict(
        (x, G * x + A * sympy.Sum(real_part(z(k)), (k, 0, K - 1))),
        (z(k), (G - nu[k]) * z(k) + (a[k] * A + b[k] * S) * x),
    )
