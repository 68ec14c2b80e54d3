"""What the templates need to know about a module of the hafnian and the linked sum."""

import math

from diagc._compiler.gradient import differentiate
from diagc._compiler.pairings import tables, theorems
from diagc._compiler.pairings.circuits import circuit, split_circuit
from diagc._compiler.pairings.costs import cost
from diagc._compiler.program import product, weight
from diagc._compiler.templates import Context
from diagc._kernels.catalogue import Module
from diagc._kernels.pairings import catalogue
from diagc._kernels.pairings.wanted import Sum
from diagc.diagrams import count_linked, count_pairings, linked_pairings, pairings

# Longer than this, straight-line code is no easier to read than a table.
_UNROLLED_DIRECT_ORDER = 8
_UNROLLED_THEOREM_2_ORDER = 10


def context_of(module: Module) -> Context:
    if one_sum := catalogue.straight_line_sum(module.name):
        return _one_sum(*one_sum)
    if module == catalogue.SPLIT_THEOREM_MODULE:
        highest = catalogue.HIGHEST_ORDER["inclusion-exclusion"]
        return {
            "template": "pairings/split_theorem.pyx.j2",
            "max_order": highest,
            **_powers(highest),
        }
    if module in (catalogue.GRADIENT_MODULE, catalogue.REAL_GRADIENT_MODULE):
        return {
            "template": "pairings/gradients.pyx.j2",
            "max_order": catalogue.HIGHEST_GRADIENT_ORDER,
            "real": module == catalogue.REAL_GRADIENT_MODULE,
        }
    order, methods = module.size, catalogue.methods_in(module)
    return {
        "real": module == catalogue.REAL_MODULE,
        "wide": module in (catalogue.REAL_MODULE, catalogue.WIDE_MODULE),
        "relayed": order is None or order >= catalogue.LOWEST_SHARED_ORDER,
        "max_order": catalogue.MAX_ORDER,
        **(_kernels(order, methods) if order else {"methods": methods, "circuits": None}),
    }


def _one_sum(wanted: Sum, with_gradient: bool, real: bool) -> Context:
    program = split_circuit(wanted)
    gradient = differentiate(program, wanted.order) if with_gradient else None
    return {
        "template": "pairings/one_sum.pyx.j2",
        "title": f"The {wanted.title} of {wanted.order} points",
        "real": real,
        "circuit": program,
        "gradient": gradient,
        "multiplications": program.multiplications + (gradient.multiplications if gradient else 0),
    }


def _powers(order: int) -> Context:
    exponents = range(2, order // 2 + 1)
    return {
        "powers": {exponent: theorems.power_chain(exponent) for exponent in exponents},
        "factorials": {exponent: math.factorial(exponent) for exponent in exponents},
    }


def _kernels(order: int, methods: list[str]) -> Context:
    context: Context = {
        "methods": methods,
        "costs": {
            (name, method): cost(name, method, order)
            for name in catalogue.SUMS
            for method in methods
        },
        **_powers(order),
        "diagram_counts": {"hafnian": count_pairings(order), "linked": count_linked(order)},
        "circuits": None,
        "segments": None,
        "diagrams": None,
        "tables": [],
    }
    if order <= catalogue.STRAIGHT_LINE_ORDER:
        context["circuits"] = {name: circuit(name, order) for name in catalogue.SUMS}

    if 4 <= order <= _UNROLLED_THEOREM_2_ORDER:
        context["segments"] = theorems.unrolled_linked_sum(order)
    elif order > _UNROLLED_THEOREM_2_ORDER and "inclusion-exclusion" in methods:
        context["tables"] += tables.partition_tables(order)

    if order <= _UNROLLED_DIRECT_ORDER:
        context["diagrams"] = {
            name: [product(*(weight(*arc) for arc in pairing)) for pairing in diagrams(order)]
            for name, diagrams in (("hafnian", pairings), ("linked", linked_pairings))
        }
    elif "direct" in methods:
        context["tables"].append(tables.pairing_table(order))
    return context
