"""How many diagrams a sum has, and what each method spends on it."""

from diagc._compiler.costs import cost
from diagc._inspect.columns import aligned
from diagc._kernels import catalogue
from diagc.diagrams import count_linked, count_pairings, count_partitions

_BYTES_PER_NUMBER = 16


def counts(name: str, order: int, methods: list[str]) -> str:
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
