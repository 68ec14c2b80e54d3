"""What `diagc show` and `diagc info` tell about the folded sum."""

from diagc._compiler.folded.circuit import folded_circuit
from diagc._compiler.request import Request, origins, picture, whole_source
from diagc._kernels.catalogue import even_order
from diagc._kernels.dispatch import source_in_use
from diagc._kernels.folded import catalogue
from diagc._support.columns import aligned
from diagc.diagrams import count_linked, linked_pairings
from diagc.errors import InputError

_BATHS = (1, 2, 3, 7)


def checked_order(request: Request) -> int:
    if (order := even_order(request.size)) > catalogue.MAX_ORDER:
        raise InputError(catalogue.refusal(order))
    if request.method == "inclusion-exclusion":
        raise InputError("the folded sum has no method 'inclusion-exclusion'; use 'circuit'")
    return order


def source(request: Request) -> str:
    module = catalogue.MODULES[checked_order(request)]
    if request.method == "direct":
        raise InputError("the folded sum is compiled only as a circuit; leave out --method")
    return whole_source("folded_circuit", source_in_use(module))


def svg(request: Request) -> str:
    order = checked_order(request)
    return picture("folded sum", order, count_linked(order), linked_pairings(order))


def in_use() -> str:
    return aligned([["order", "folded sum"], *origins(catalogue.FAMILY.modules)])


def counts(request: Request) -> str:
    order = checked_order(request)
    census = folded_circuit(order).census()
    rows = [["baths", "diagrams", "their products with Φ", "the circuit's", "most on one point"]]
    for baths in _BATHS:
        diagrams = count_linked(order) * baths ** (order // 2)
        # The circuit runs once for each bath of the last arc, and has no product before point 0.
        steps = sum((row.closing + row.opening) * baths**k for k, row in enumerate(census)) - 1
        widest = max(
            sum(baths ** (step.claimed & ~(1 << order - 1)).bit_count() for step in layer)
            for layer in folded_circuit(order).layers
        )
        numbers = baths, diagrams, diagrams * (order - 1), baths * steps, widest
        rows.append([f"{number:,}" for number in numbers])
    return "\n\n".join(
        [
            f"The folded sum of {order} points",
            aligned(rows, right=range(5)),
            "A diagram is a linked pairing with a bath on each arc. The last column counts the\n"
            "partial products that the circuit holds for one point.",
        ]
    )
