"""Samples per second on one thread, by order, on the grid of Case 1.

A run mixes the orders, so this calls the sample loop itself, with a plan for one order at a time.
"""

import timeit
from functools import partial
from pathlib import Path

import numpy as np

from diagc._io.runfile import read_run_file
from diagc._solvers.contour.allocation import Uniform
from diagc._solvers.contour.cells import DysonCells, InchwormCells
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._solvers.contour.scaled_model import ScaledModel

CASE = Path(__file__).resolve().parents[2] / "examples" / "case1.toml"
ORDERS = (2, 4, 6, 8, 12, 16)
SECONDS = 0.2


def samples_per_second(method: str, order: int) -> float:
    run = read_run_file(CASE, [])
    cells = {"dyson": DysonCells, "inchworm": InchwormCells}[method](run.options.steps)
    loop = SampleLoop(
        ScaledModel(run.model, run.request.start, run.options.t_max),
        cells.linked,
        order,
        "auto",
        uniform=False,
    )
    allocation = Uniform(cells)
    only_this_order = loop.orders == order
    rates = allocation.rates(SECONDS, sample_costs(loop) * only_this_order) * only_this_order
    solve = partial(loop.solve, allocation.plan(rates), np.array([1, 2], np.uint64))
    return float(solve()[1].sum()) / min(timeit.repeat(solve, number=1, repeat=3))


def main() -> None:
    print("| m |", " | ".join(map(str, ORDERS)), "|\n|" + " --- |" * (len(ORDERS) + 1))
    for method in ("inchworm", "dyson"):
        speeds = (f"{samples_per_second(method, order):.1e}" for order in ORDERS)
        print(f"| {method} |", " | ".join(speeds), "|")


if __name__ == "__main__":
    main()
