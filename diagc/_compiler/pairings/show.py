"""What `diagc show` and `diagc info` tell about the hafnian and the linked sum."""

from itertools import groupby

from diagc._compiler import c_export
from diagc._compiler.excerpt import excerpt
from diagc._compiler.pairings.circuits import circuit
from diagc._compiler.pairings.costs import cost
from diagc._compiler.request import Request, origin, picture
from diagc._kernels.catalogue import even_order
from diagc._kernels.dispatch import source_in_use
from diagc._kernels.pairings import catalogue, dispatch
from diagc._support.columns import aligned
from diagc.diagrams import (
    count_linked,
    count_pairings,
    count_partitions,
    draw_expansion,
    linked_pairings,
    pairings,
)
from diagc.errors import InputError

_BYTES_PER_NUMBER = 16


def checked(request: Request) -> tuple[str, int, str]:
    """Return the name, the order and the method, if there is such a kernel."""
    order, method = even_order(request.size), request.method
    if order > catalogue.MAX_ORDER:
        raise InputError(
            f"no kernel has order {order}: they stop at {catalogue.MAX_ORDER}, which takes about "
            f"{catalogue.rough_operations(catalogue.MAX_ORDER, 'circuit'):.0e} complex operations"
        )
    if order > catalogue.HIGHEST_ORDER[method]:
        raise InputError(catalogue.refusal(order, method))
    return request.name, order, method


def source(request: Request) -> str:
    name, order, method = checked(request)
    return excerpt(source_in_use(dispatch.serving(order)), name, method)


def c(request: Request) -> str:
    name, order, method = checked(request)
    c_export.check_order(order, method)
    what = c_export.Sum(name, order, catalogue.SUMS[name], request)
    if method == "circuit":
        return c_export.circuit(what, circuit(name, order))
    if method == "direct":
        diagrams = pairings(order) if name == "hafnian" else linked_pairings(order)
        return c_export.direct(what, ((pairing, 1) for pairing in diagrams))
    return c_export.theorems(what, split=0 if name == "hafnian" else order - 1)


def svg(request: Request) -> str:
    name, order, method = checked(request)
    if name == "hafnian":
        return picture("hafnian", order, count_pairings(order), pairings(order))
    if method == "inclusion-exclusion" and order >= 4:
        return draw_expansion(order).svg
    return picture("linked sum", order, count_linked(order), linked_pairings(order))


def counts(request: Request) -> str:
    name, order, method = checked(request)
    methods = [method] if request.given_method else catalogue.methods_of(order)
    diagrams = [["pairings", f"{count_pairings(order):,}"]]
    if name == "linked":
        diagrams.append(["linked pairings", f"{count_linked(order):,}"])
        if order >= 4:
            diagrams.append(["partitions in Theorem 2", f"{count_partitions(order):,}"])
    else:
        diagrams.append(["subsets in Theorem 1", f"{2**order:,}"])

    costs = [["method", "multiplications", "additions", "working numbers", "bytes"]]
    for method in methods:
        spent = cost(name, method, order)
        numbers = (*spent, _BYTES_PER_NUMBER * spent.working_numbers)
        costs.append([method, *(f"{number:,}" for number in numbers)])
    return "\n\n".join(
        [
            f"The {catalogue.SUMS[name]} of {order} points",
            aligned(diagrams, right=[1]),
            aligned(costs, right=range(1, 5)),
            "Operations and numbers are complex, and counted for one matrix.",
        ]
    )


def in_use() -> str:
    rows = [["order", "methods", "batch", "one matrix"]]
    for cells, group in groupby(catalogue.ORDER_MODULES, _served_by):
        first, *others = group
        rows.append([f"{first}-{others[-1]}" if others else str(first), *cells])
    return aligned(rows)


def _served_by(order: int) -> list[str]:
    cells = [", ".join(catalogue.methods_of(order))]
    for single in (False, True):
        own = dispatch.serving(order), dispatch.target_for(order, single)
        cells.append(origin(*dispatch.generic_build(order, single, real=False) or own))
    return cells
