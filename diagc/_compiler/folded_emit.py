"""Renders the sources of one order of the folded sum."""

from typing import Any

from diagc._compiler.emit import Files, render
from diagc._compiler.folded_circuit import FoldedCircuit, Step, folded_circuit
from diagc._compiler.program import braces
from diagc._compiler.tables import Row, Table
from diagc._kernels import catalogue, folded_catalogue, store
from diagc.diagrams import count_linked

_LINE_LENGTH = 100


def emit_folded(order: int) -> Files:
    """The text of each file of one order, by its path in a kernel directory."""
    circuit = folded_circuit(order)
    context = _common(order) | {
        "circuit": circuit,
        "diagrams": count_linked(order),
        "tables": _tables(circuit) if order > folded_catalogue.STRAIGHT_LINE_ORDER else [],
        "claimed": _claimed,
        "call": _call,
    }
    files = emit_folded_interface(order)
    if context["tables"]:
        text = files[f"tables/{context['module']}.h"] = render("tables.h.j2", context)
        context["tables_digest"] = store.digest(text.encode())
    files[f"{context['module']}.pyx"] = render("folded/module.pyx.j2", context)
    return files


def emit_folded_interface(order: int) -> Files:
    context = _common(order)
    return {f"{context['module']}.pyi": render("folded/module.pyi.j2", context)}


def _common(order: int) -> dict[str, Any]:
    return {
        "module": folded_catalogue.module_name(order),
        "order": order,
        "command": f"diagc generate --max-order {order}",
        "generator_version": catalogue.GENERATOR_VERSION,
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
    if len(line := f"{function}({' + '.join(terms)}{rest})") <= _LINE_LENGTH - 4:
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
