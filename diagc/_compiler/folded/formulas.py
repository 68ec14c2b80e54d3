"""The folded sum as a SymPy expression whose factors do not commute."""

import sympy

from diagc._compiler.folded.circuit import folded_circuit
from diagc._compiler.folded.show import checked_order
from diagc._compiler.request import Request, check_formula_order
from diagc.diagrams import count_linked, linked_pairings


def formula(request: Request) -> sympy.Expr:
    order = checked_order(request)
    check_formula_order("folded sum", order, count_linked(order))
    A, S = sympy.symbols("A S", commutative=False)
    C = sympy.IndexedBase("C")
    gaps = [sympy.S.One, *sympy.symbols(f"Phi_1:{order}", commutative=False)]
    # By point and partner, which is the point itself where an arc ends.
    vertices = {
        (j, k): A if j == k else sympy.re(C[j, k]) * A + sympy.im(C[j, k]) * S
        for k in range(order)
        for j in range(k + 1)
    }

    if request.method == "direct":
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
