"""The bias of the folded solver's replicas, whose noise enters Φ nonlinearly.

For each example it takes the plan on which a run ends, and compares the mean of many of its
replicas with that of fewer replicas of 16 times the samples, whose bias is about a sixteenth.
"""

import argparse
from pathlib import Path

import numpy as np

from diagc._io.runfile import read_run_file
from diagc._run.solve import solve
from diagc._solvers.folded.control import steering
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.plan import Plan
from diagc._solvers.folded.replicas import Replicas

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
NAMES = ("case1", "case2", "pumped_spin", "zero_temperature", "dimer_absorption")
DOUBLINGS = 4


def last_assessment(name: str, tolerance: float) -> Assessment:
    found, verdict = [], steering.verdict
    steering.verdict = lambda solution, cause: found.append(solution.assessment) or (cause, [])
    try:
        settings = ["solver.method=folded", f"solver.tolerance={tolerance}"]
        run = read_run_file(EXAMPLES / f"{name}.toml", settings)
        solve(run.method, run.model, run.request, run.options)
    finally:
        steering.verdict = verdict
    return found[0]


def mean_and_error(last: Assessment, plan: Plan, count: int) -> tuple[np.ndarray, np.ndarray]:
    problem, replicas = last.problem, Replicas(last.problem, plan, np.zeros(1, np.int32))
    seeds = np.random.SeedSequence(count).spawn(count)
    states = np.array([replicas.run(seed).states[: len(last.states)] for seed in seeds])
    values = problem.quantities(states, slice(None))[:, :-1]
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tolerances", nargs="+", type=float, default=[1e-2, 1e-3])
    parser.add_argument("--replicas", type=int, default=1600, help="of the plan itself (1600)")
    arguments = parser.parse_args()
    print("In tolerances.\n\n| Example | Tolerance | Largest difference | Its noise |")
    print("| --- " * 4 + "|")
    for name in NAMES:
        for tolerance in arguments.tolerances:
            last = last_assessment(name, tolerance)
            more = tuple(tuple(each + DOUBLINGS for each in row) for row in last.plan.exponents)
            plans = {last.plan: 0, last.plan._replace(exponents=more): DOUBLINGS}
            (own, own_error), (better, better_error) = (
                mean_and_error(last, plan, arguments.replicas >> fewer)
                for plan, fewer in plans.items()
            )
            size, noise = np.abs(own - better).max(), np.hypot(own_error, better_error).max()
            cells = f"{size / tolerance:.2f} | {noise / tolerance:.2f}"
            print(f"| `{name}` | {tolerance:g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
