"""What the template needs to know about one order of the folded sum."""

from diagc._compiler.folded.circuit import FoldedCircuit, Step, folded_circuit
from diagc._compiler.program import LINE_LENGTH, braces
from diagc._compiler.templates import Context, Row, Table
from diagc._kernels.catalogue import Module
from diagc._kernels.folded.catalogue import STRAIGHT_LINE_ORDER
from diagc.diagrams import count_linked


def context_of(module: Module) -> Context:
    circuit = folded_circuit(module.size)
    return {
        "circuit": circuit,
        "diagrams": count_linked(circuit.order),
        "tables": _tables(circuit) if circuit.order > STRAIGHT_LINE_ORDER else [],
        "claimed": _claimed,
        "call": _call,
    }


def _claimed(step: Step) -> str:
    return braces(point for point in range(step.claimed.bit_length()) if step.claimed >> point & 1)


def _call(function: str, step: Step, *arguments: object) -> str:
    """A call on the sum of a step's edges: on one line if it fits, else one edge to a line."""
    point = step.point
    terms = [
        f"s.closes(x{point + 1}_{source}, {point})"
        if step.closes
        else f"s.opens(x{point + 1}_{source}, {point}, {partner})"
        for partner, source in step.edges
    ] or ["s.last()"]
    rest = "".join(f", {argument}" for argument in arguments)
    if len(line := f"{function}({' + '.join(terms)}{rest})") <= LINE_LENGTH - 4:
        return line
    return f"{function}(\n        " + "\n        + ".join(terms) + f"{rest}\n    )"


def _tables(circuit: FoldedCircuit) -> list[Table]:
    steps = [step for layer in reversed(circuit.layers[:-1]) for step in layer]
    meanings = [f"from point {step.point}, with {_claimed(step)} claimed" for step in steps]
    counts = [Row([len(layer)], f"point {point}") for point, layer in enumerate(circuit.layers)]
    sizes: list[list[int | str]] = [[len(step.edges), f"{step.readers:#x}"] for step in steps]
    edges = [[number for edge in step.edges for number in edge] for step in steps]
    return [
        Table("STEP_COUNTS", "int", "the number of steps on each point", counts),
        Table("STEPS", "int", "its number of edges, and readers", list(map(Row, sizes, meanings))),
        Table(
            "EDGES", "short", "partner, and step of the next point", list(map(Row, edges, meanings))
        ),
    ]
