"""What `diagc show` and `diagc info` tell about the hafnian and the linked sum."""

from itertools import groupby

from diagc._compiler import c_export
from diagc._compiler.excerpt import excerpt
from diagc._compiler.pairings.circuits import circuit, split_circuit
from diagc._compiler.pairings.costs import cost, variant_cost
from diagc._compiler.request import Request, origin, picture
from diagc._kernels.catalogue import even_order
from diagc._kernels.dispatch import source_in_use
from diagc._kernels.pairings import catalogue, dispatch
from diagc._kernels.pairings.wanted import Sum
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


def wanted_by(request: Request) -> Sum:
    name, order, _ = checked(request)
    if name == "hafnian" and (request.split is not None or request.signed):
        raise InputError(
            "a split and signs are for linked, not hafnian; split 0 keeps all pairings"
        )
    return Sum.named(name, order, request.split, request.signed or False)


def is_variant(request: Request) -> bool:
    """Whether it asks for another sum than the one that it names."""
    wanted = wanted_by(request)
    return wanted.order > 2 and wanted != Sum.named(request.name, wanted.order)


def source(request: Request) -> str:
    name, order, method = checked(request)
    if is_variant(request):
        return _variant_source(wanted_by(request), method)
    is_own = method in catalogue.methods_in(catalogue.ORDER_MODULES[order])
    module = dispatch.serving(order) if is_own else catalogue.GENERIC_MODULE
    return excerpt(source_in_use(module), name, method)


def _variant_source(wanted: Sum, method: str) -> str:
    if method == "circuit" and wanted.order <= catalogue.STRAIGHT_LINE_ORDER:
        from diagc._compiler.pairings.first_use import source_of  # only this needs Jinja

        return source_of(catalogue.straight_line_module(wanted, gradient=False))
    module = {
        "circuit": dispatch.serving(wanted.order),
        "inclusion-exclusion": catalogue.SPLIT_THEOREM_MODULE,
        "direct": catalogue.GENERIC_MODULE,
    }[method]
    arguments = f"work.after_split = {wanted.after_split} and work.is_signed = {wanted.signed}"
    return f"# With {arguments}:\n{excerpt(source_in_use(module), 'linked', method)}"


def c(request: Request) -> str:
    name, order, method = checked(request)
    c_export.check_order(order, method)
    wanted = wanted_by(request)
    # Each sum has a name of its own, so that a program can link several.
    function = name + f"_split_{request.split}" * (request.split is not None)
    what = c_export.Sum(function + "_signed" * wanted.signed, order, wanted.title, request)
    if method == "circuit":
        program = split_circuit(wanted) if name == "linked" else circuit(name, order)
        return c_export.circuit(what, program)
    if method == "direct":
        diagrams = linked_pairings(order, split=wanted.split)
        return c_export.direct(what, ((x, x.sign if wanted.signed else 1) for x in diagrams))
    return c_export.theorems(what, wanted.split, wanted.signed)


def svg(request: Request) -> str:
    name, order, method = checked(request)
    wanted, split = wanted_by(request), request.split
    if name == "hafnian":
        return picture("hafnian", order, count_pairings(order), pairings(order))
    if method == "inclusion-exclusion" and order >= 4:
        return draw_expansion(order, split=split, signed=wanted.signed).svg
    count, diagrams = count_linked(order, split=split), linked_pairings(order, split=split)
    return picture(wanted.title, order, count, diagrams, split=split, signed=wanted.signed)


def counts(request: Request) -> str:
    name, order, method = checked(request)
    methods = [method] if request.given_method else catalogue.methods_of(order)
    wanted, split = wanted_by(request), request.split
    diagrams = [["pairings", f"{count_pairings(order):,}"]]
    if name == "linked":
        diagrams.append(
            [
                "linked pairings" if split is None else "pairings kept",
                f"{count_linked(order, split=split):,}",
            ]
        )
        if order >= 4:
            diagrams.append(
                ["partitions in Theorem 2", f"{count_partitions(order, split=split):,}"]
            )
    else:
        diagrams.append(["subsets in Theorem 1", f"{2**order:,}"])

    costs = [["method", "multiplications", "additions", "working numbers", "bytes"]]
    for method in methods:
        spent = variant_cost(wanted, method) if is_variant(request) else cost(name, method, order)
        numbers = (*spent, _BYTES_PER_NUMBER * spent.working_numbers)
        costs.append([method, *(f"{number:,}" for number in numbers)])
    return "\n\n".join(
        [
            f"The {wanted.title} of {order} points",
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
