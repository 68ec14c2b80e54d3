"""Samples per second on one thread, by order, for Case 1.

Under the uniform sampler every order gets as many samples, so an order costs what it adds to a run.
"""

import time
import warnings

import numpy as np

import diagc

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
BATH = diagc.baths.Ohmic(xi=0.4, omega_c=2.5, omega_max=4, modes=400, beta=5)
ORDERS = (2, 4, 6, 8, 10)
SOLVERS = {"inchworm": (diagc.inchworm, 30_000), "Dyson": (diagc.dyson, 500_000)}


def seconds_per_sample(solver_name: str, max_order: int) -> float:
    """For one sample of each order, with the run's set-up and error estimates included."""
    solver, per_order = SOLVERS[solver_name]
    options = {"sampler": "uniform", "max_order": max_order, "threads": 1, "seed": 1}
    start = time.perf_counter()
    result = solver(
        SZ + SX, (BATH, SZ), [1, 0], 2.5, 0.1, samples=per_order * max_order // 2, **options
    )
    return (time.perf_counter() - start) / float(result.order_samples[0])


def main() -> None:
    warnings.simplefilter("ignore", diagc.errors.AccuracyWarning)
    print("| m |", " | ".join(map(str, ORDERS[1:])), "|\n|" + " --- |" * len(ORDERS))
    for name in SOLVERS:
        totals = [min(seconds_per_sample(name, order) for _ in range(3)) for order in ORDERS]
        print(f"| {name} |", " | ".join(f"{1 / cost:.1e}" for cost in np.diff(totals)), "|")


if __name__ == "__main__":
    main()
