"""How the time and the peak memory of diagc.solve grow with the levels.

Each size is a fresh process on one thread, with sparse operators. The time leaves out its imports,
and the memory does not. All of it takes about four minutes.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from solver_peers.catalogue import WAVENUMBER, drude
from solver_peers.measuring import Caps, Measurement, add_cap_arguments, caps_of, measure
from solver_peers.problem import Problem, Recipe
from solver_peers.tables import figure, print_cells, print_header, remarks, small

TOLERANCE = 1e-2
SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
WARM_BATH = drude(lam=35, gamma=106.18, kelvin=300)


def qubits(count: int, coupling: Any = SX) -> Problem:
    """An Ising chain with its first qubit excited, for three periods. Each has a weak, cold bath.

    Through sx the baths relax their qubits and reach every entry of rho. Through sz they dephase
    them, and reach a quarter.
    """

    def on_each(operator: Any) -> list[Any]:
        ones = [sparse.identity(2**qubit) for qubit in range(count)]
        pairs = zip(ones, ones[::-1], strict=True)
        return [sparse.csr_array(sparse.kron(sparse.kron(a, operator), b)) for a, b in pairs]

    x, z = on_each(SX), on_each(SZ)
    H = sum(z) / 2 + 0.2 * sum(x[qubit] @ x[qubit + 1] for qubit in range(count - 1))
    bath = Recipe("Drude", {"lam": 0.01, "gamma": 2, "beta": 2})
    start = np.eye(1, 2**count, 2 ** (count - 1) - 1)[0]
    observables = {f"z{qubit}": each for qubit, each in enumerate(z)}
    return Problem(H, [bath], on_each(coupling), start, observables, 20, 0.5)


def chain(sites: int) -> Any:
    """H of a disordered chain with couplings of 100 cm-1."""
    diagonals = [100.0, 50 * np.cos(2 * np.arange(sites)), 100.0]
    return WAVENUMBER * sparse.diags(diagonals, [-1, 0, 1], (sites, sites))


def projectors(levels: int) -> list[Any]:
    return [sparse.coo_array(([1.0], ([i], [i])), (levels, levels)) for i in range(levels)]


def transport(sites: int) -> Problem:
    """An exciton that starts at one end of the chain, to 500 fs."""
    own = projectors(sites)
    observables = {f"p{site}": each for site, each in enumerate(own)}
    return Problem(chain(sites), [WARM_BATH], own, own[0], observables, 500, 10)


def absorption(sites: int) -> Problem:
    """The correlation of the chain's equal dipoles, to 400 fs, by when it has decayed."""
    H = sparse.block_diag([[[0]], chain(sites) + 12_000 * WAVENUMBER * sparse.identity(sites)])
    raising = sparse.coo_array(np.outer(np.arange(sites + 1) > 0, np.eye(1, sites + 1)))
    dipole, (ground, *own) = (raising + raising.T) / sites**0.5, projectors(sites + 1)
    return Problem(H, [WARM_BATH], own, ground, {"later": dipole}, 400, 4, kick=dipole)


class Series(NamedTuple):
    title: str
    problem: Callable[[int], Problem]
    sizes: tuple[int, ...]


SERIES = {
    "dephasing": Series("Qubits that dephase", lambda count: qubits(count, SZ), (6, 7, 8)),
    "relaxation": Series("Qubits that relax", qubits, (5, 6, 7, 8)),
    "transport": Series("Transport over sites at 300 K", transport, (25, 50, 100)),
    "absorption": Series("Absorption of sites at 300 K", absorption, (100, 300, 1000)),
}


def growth(series: Series, largest: float, caps: Caps) -> list[Measurement]:
    points, before = [], None
    for size in series.sizes:
        problem = series.problem(size)
        if (levels := problem.hamiltonian.shape[0]) > largest:
            break
        points.append(point := measure("solve", problem, {"tolerance": TOLERANCE}, caps))
        if point.failure:
            print_cells(series.title, f"{size:,}", f"{levels:,}", point.failure, *[""] * 5)
            break
        details, exponent = point.details[0], ""
        if before:
            exponent = f"{np.log(point.seconds / before[1]) / np.log(levels / before[0]):.1f}"
        print_cells(
            series.title, f"{size:,}", f"{levels:,}", figure(point.seconds), exponent,
            f"{point.megabytes:,.0f}", f"{details['members']:,}", small(details["estimate"]),
            remarks(details),
        )  # fmt: skip
        before = levels, point.seconds
    return points


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SERIES, default=SERIES, metavar="NAME", help=", ".join(SERIES))
    add("--levels", type=int, default=np.inf, help="leave out the sizes with more levels")
    add_cap_arguments(parser, seconds=150)
    add("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()

    print(f"The tolerance is {TOLERANCE:g}. The exponent is that of the time, in the levels.")
    numbers = ["Size", "Levels", "Seconds", "Exponent", "Peak MB", "Members", "Estimated error"]
    print_header(["Problem"], numbers, "Notes")
    measured = {}
    for name in arguments.only:
        points = growth(SERIES[name], arguments.levels, caps_of(arguments))
        measured[name] = [asdict(replace(point, values=[])) for point in points]
        if arguments.json:
            arguments.json.write_text(json.dumps(measured, indent=1) + "\n")


if __name__ == "__main__":
    main()
