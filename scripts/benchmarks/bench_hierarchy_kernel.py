"""The hierarchy kernel's share of this core's peak, on the members that the solver chooses for FMO.

One pass applies the generator to every member. Its multiply-adds are counted in two ways.

Needed: those that the equations need, on the 49 real coordinates of a member. A hop takes one for
each coordinate, and L one for each entry of its sparse matrix. A link takes one for each coordinate
that its A changes and one for each that its S changes, unless it has no weight on that vertex.
Each vertex that a member uses takes one more for each such coordinate.

Issued: those that the kernel carries out. It works on whole vectors, 56 coordinates in all, and
does not skip the zeros of a site's vertices.
"""

import argparse
import json
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from kernel_timing import best_times, duration, peak_probe, print_table
from solver_peers import ours
from solver_peers.catalogue import example

from diagc._kernels import dispatch
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.hierarchy.liouville import Liouville
from diagc._solvers.hierarchy.evolution import stepping

RUNS = (("fmo", 1e-3), ("fmo", 1e-4), ("fmo_slow", 1e-3))


def last_hierarchy(name: str, tolerance: float) -> tuple[Lattice, Liouville, stepping.Pace]:
    """What the solver's last stepper was made from."""
    with patch.object(stepping, "stepper", wraps=stepping.stepper) as watched:
        ours.solve(example(name), "solve", tolerance=tolerance, max_seconds=60)
    return watched.call_args.args[:3]


def multiply_adds(lattice: Lattice, liouville: Liouville) -> tuple[int, int]:
    """Those needed and those issued in one pass, if all couplings are diagonal."""
    links, matrices = lattice.links(False), liouville.matrices(False)
    hops, bundles = len(links.hop_sources), len(links.bundle_couplings)
    changed = np.count_nonzero(matrices.factors.reshape(-1, 2, matrices.size), axis=2)
    has_weight = np.reshape(links.link_weights, (-1, 2)) != 0
    uses = np.add.reduceat(has_weight.astype(int), links.link_starts[:-1])  # by bundle and vertex
    needed = (
        hops * matrices.coordinates
        + len(lattice) * np.count_nonzero(matrices.values)
        + ((uses + (uses > 0)) * changed[links.bundle_couplings]).sum()
    )
    slots, ends = len(links.hop_starts) - 1, len(links.link_sources)
    issued = (hops + 2 * ends + 2 * bundles) * matrices.size + slots * len(matrices.values)
    return int(needed), issued


def measure(name: str, tolerance: float, probe: Any, probe_operations: int) -> dict[str, str]:
    lattice, liouville, pace = last_hierarchy(name, tolerance)
    stepper = stepping.stepper(lattice, liouville, pace, False, False)
    stepper.state[:] = np.random.default_rng(1).normal(size=stepper.state.shape)
    stepper.restart(0)
    times = best_times({"kernel": stepper.slope, "peak": probe})
    peak = probe_operations / 2 / times["peak"]
    needed, issued = multiply_adds(lattice, liouville)
    return {
        "Problem": f"`{name}` to {tolerance:g}",
        "Members": f"{len(lattice):,}",
        "Time per member": duration(times["kernel"] / len(lattice)),
        "Multiply-adds needed / issued": f"{needed // len(lattice):,} / {issued // len(lattice):,}",
        "Share of peak": " / ".join(f"{n / times['kernel'] / peak:.0%}" for n in (needed, issued)),
        "Peak": f"{2 * peak / 1e9:.0f} GFLOP/s",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=dict(RUNS), default=dict(RUNS))
    parser.add_argument("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    instruction_set = dispatch.instruction_set()
    probe = peak_probe(instruction_set)
    rows = [measure(*run, *probe) for run in RUNS if run[0] in arguments.only]
    print_table(f"Seven levels, with {instruction_set}", rows)
    if arguments.json:
        arguments.json.write_text(json.dumps(rows, indent=1) + "\n")


if __name__ == "__main__":
    main()
