"""The folded kernel's share of this core's peak, for a spin and for FMO's seven baths.

The operations are those that the primitives need: a multiply-add counts as two, and a lone product
or sum as one. `sum_each` also packs the samples into lanes, which the solver does
not, so the time of the same call on an empty circuit is taken off.
"""

import argparse
import ctypes
import json
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from kernel_timing import best_times, duration, peak_probe, print_table

from diagc._compiler.folded.circuit import Step, folded_circuit
from diagc._io.runfile import read_run_file
from diagc._kernels import dispatch
from diagc._kernels.folded import circuits
from diagc._kernels.folded.circuits import Supports
from diagc._solvers.folded.liouville import Liouville

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
ORDERS = {"relaxation": (8, 10, 12, 14), "fmo": (4, 6, 8)}
TITLES = {"relaxation": "A spin", "fmo": "FMO"}
OPERATIONS_PER_CALL, MOST_INPUT_BYTES = 2e8, 1e6
# A C function that takes one word and does next to nothing.
EMPTY = ctypes.cast(ctypes.CDLL(None).labs, ctypes.c_void_p).value


def spin_operations(step: Step, order: int) -> int:
    """Of one step of a spin, whose two rows go together."""
    if step.point == order - 1:
        vertices = 0
    elif step.closes:
        vertices = 2 * 2
    else:
        # Six factors, each for a multiply-add on both rows. The first edge adds nothing for S.
        vertices = len(step.edges) * 6 * (1 + 2 * 2) - 4 * 2
    if step.point == 0:
        return vertices + 2 * 4
    inner = 2 if step.closes else 4
    columns = 2 if step.readers == 1 << step.point - 1 else 4
    return vertices + 2 * columns * (2 * inner - 1)


def block_operations(step: Step, order: int, supports: Supports, bath_of: dict[int, int]) -> int:
    """Of one block of a step, for a pair of rows. `bath_of` labels the claimed points."""
    turned, size = supports.counts[:, :2].T.tolist()
    last = bath_of[order - 1]
    if step.point == order - 1:
        vertices, inner = 0, 2
    elif step.closes:
        inner = turned[bath_of[step.point]]
        vertices = 2 * inner
    else:
        partners = [edge.partner for edge in step.edges]
        entries = [turned[bath] + size[bath] for bath in range(len(size))]
        terms = sum(entries[last] if k == order - 1 else sum(entries) for k in partners)
        vertices = terms * (1 + 2 * 2)
        inner = size[last] if partners == [order - 1] else supports.width
    if step.point == 0:
        return vertices + 2 * supports.width

    closer = 1 << step.point - 1
    if not step.readers & closer and step.readers.bit_count() * size[last] < supports.width:
        columns = sum(size[bath_of[k]] for k in range(order) if step.readers >> k & 1)
    else:
        columns = supports.turned_width if step.readers == closer else supports.width
    return vertices + 2 * 2 * inner * columns


def operations(order: int, supports: Supports) -> int:
    """Of one sample."""
    steps = [step for layer in folded_circuit(order).layers for step in layer]
    baths = len(supports.counts)
    if (baths, supports.width, supports.turned_width, supports.counts[0, 1]) == (1, 4, 2, 4):
        return sum(spin_operations(step, order) for step in steps)
    total = 0
    for step in steps:
        points = [k for k in range(order - 1) if step.claimed >> k & 1] + [order - 1]
        for labels in product(range(baths), repeat=len(points)):
            bath_of = dict(zip(points, labels, strict=True))
            pairs = int(supports.counts[labels[-1], 0]) // 2
            total += pairs * block_operations(step, order, supports, bath_of)
    return total


def measure(order: int, supports: Supports, rounds: int) -> dict[str, float]:
    """The peak is timed in the same rounds."""
    count, lanes = operations(order, supports), dispatch.batch_target().lanes
    cached = MOST_INPUT_BYTES / (8 * order * (supports.width**2 + 3 * order))
    samples = lanes * max(int(min(OPERATIONS_PER_CALL / count, cached) / lanes), 1)
    rng = np.random.default_rng(order)
    gaps = rng.normal(size=(samples, order - 1, supports.width, supports.width))
    kinds = supports.counts[:, 2].max() + 1
    arcs = rng.normal(size=(samples, order * (order - 1) // 2, 2 * kinds)).view(complex)
    arrays = supports, gaps, arcs, np.zeros((samples, supports.width, supports.width))
    circuit = circuits.circuit_of(circuits.module_for(order))
    probe, probe_operations = peak_probe(dispatch.instruction_set())
    call = partial(circuits.solver_module().sum_each, circuit, *arrays)
    packing = partial(call.func, circuit._replace(address=EMPTY), *arrays)
    times = best_times({"call": call, "packing": packing, "peak": probe}, rounds)
    seconds = (times["call"] - times["packing"]) / samples
    return {
        "operations": count,
        "seconds": seconds,
        "packing_seconds": times["packing"] / samples,
        "rate": count / seconds,
        "peak": probe_operations / times["peak"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=ORDERS, default=list(ORDERS), help="these examples")
    add("--orders", nargs="+", type=int, metavar="M", help="in place of the usual ones")
    add("--rounds", type=int, default=20, help="of which the fastest counts (20)")
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    measured = []

    def row(name: str, supports: Supports, order: int) -> dict[str, str]:
        point = measure(order, supports, arguments.rounds)
        measured.append({"example": name, "order": order, **point})
        if arguments.json:
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")
        share = point["rate"] / point["peak"]
        return {
            "m": str(order),
            "operations per sample": f"{point['operations']:,}",
            "time per sample": duration(point["seconds"]),
            "packing, left out": duration(point["packing_seconds"]),
            "share of peak": f"{share:.0%} of {point['peak'] / 1e9:.0f} GFLOP/s",
        }

    for name in arguments.only:
        run = read_run_file(EXAMPLES / f"{name}.toml")
        supports = Liouville(run.model, run.request).supports
        rows = (row(name, supports, order) for order in arguments.orders or ORDERS[name])
        print_table(f"{TITLES[name]}, with {dispatch.instruction_set()}", rows)


if __name__ == "__main__":
    main()
