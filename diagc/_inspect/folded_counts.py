"""How many diagrams the folded sum has, and what its circuit spends on them."""

from diagc._compiler.folded_circuit import folded_circuit
from diagc._inspect.columns import aligned
from diagc.diagrams import count_linked

_BATHS = (1, 2, 3, 7)


def folded_counts(order: int) -> str:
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
