"""The folded sum as a SymPy expression whose factors do not commute."""

import sympy

from diagc._compiler.folded_circuit import folded_circuit
from diagc._inspect.folded import checked_method
from diagc.diagrams import count_linked, linked_pairings
from diagc.errors import InputError

_HIGHEST_ORDER = 12


def folded_formula(order: int, method: str) -> sympy.Expr:
    method = checked_method(order, method)
    if order > _HIGHEST_ORDER:
        raise InputError(
            f"the folded sum of order {order} has {count_linked(order):,} terms, too many to "
            f"write out: formulas stop at order {_HIGHEST_ORDER}"
        )
    order = int(order)
    A, S = sympy.symbols("A S", commutative=False)
    C = sympy.IndexedBase("C")
    gaps = [sympy.S.One, *sympy.symbols(f"Phi_1:{order}", commutative=False)]
    # By point and partner, which is the point itself where an arc ends.
    vertices = {
        (j, k): A if j == k else sympy.re(C[j, k]) * A + sympy.im(C[j, k]) * S
        for k in range(order)
        for j in range(k + 1)
    }

    if method == "direct":
        terms = []
        for pairing in linked_pairings(order):
            partners = dict(pairing)
            factors = ((vertices[j, partners.get(j, j)], gaps[j]) for j in reversed(range(order)))
            terms.append(sympy.Mul(*(factor for pair in factors for factor in pair)))
        return sympy.Add(*terms)

    later = [A * gaps[-1]]
    for layer in reversed(folded_circuit(order).layers[:-1]):
        later = [
            sympy.Add(*(later[source] * vertices[step.point, k] for k, source in step.edges))
            * gaps[step.point]
            for step in layer
        ]
    return later[0]
