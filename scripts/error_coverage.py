"""Checks the error bars: how often the truth lies within two, and whether results are biased.

The truth is the example's table. Inchworm's own converged answer differs from it by the step error,
which is removed with one long run of the same grid.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import diagc
from diagc._io.runfile import read_run_file
from diagc._run.solve import solve
from diagc._solvers.contour.methods import Inchworm

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
CASES = ("case1", "case2")
NAMES = ("sx", "sy", "sz")
TOLERANCES = {"inchworm": 3e-3, "dyson": 1e-2}


def arguments(case: str, **options: Any) -> tuple[Any, ...]:
    changes = [f"solver.{name}={value}" for name, value in options.items()]
    run = read_run_file(EXAMPLES / f"{case}.toml", changes)
    return run.method, run.model, run.request, run.options


def stacked(series: dict[str, np.ndarray]) -> np.ndarray:
    """Of shape (observables, times), without t = 0, where nothing is sampled."""
    return np.array([series[name][1:] for name in NAMES])


def truth(case: str, method: str) -> tuple[np.ndarray, np.ndarray]:
    """With its own standard error."""
    if method == "inchworm":
        result = diagc.Result(
            solve(*arguments(case, tolerance=TOLERANCES[method] / 30, seed=10**6))
        )
        return stacked(result.expect), stacked(result.error)
    table = np.loadtxt(EXAMPLES / f"{case}.csv", delimiter=",", skiprows=3)
    return table[:, 1:].T, np.zeros_like(table[:, 1:].T)


def bias(values: np.ndarray, exact: np.ndarray, exact_error: np.ndarray, unit: np.ndarray) -> str:
    """Of the mean of `values` at the last time, for the observable where it is largest."""
    shift = ((values.mean(axis=0) - exact) / unit)[:, -1]
    noise = (np.sqrt(values.var(axis=0, ddof=1) / len(values) + exact_error**2) / unit)[:, -1]
    worst = np.abs(shift).argmax()
    return f"{shift[worst]:+.3f} ± {noise[worst]:.3f}"


def shortest_replicas(case: str, count: int) -> np.ndarray:
    """Those of the first generation, whose noise is largest, and so any bias from nonlinearity."""
    series = Inchworm(*arguments(case, seed=10**6 + 1)[1:]).series
    operators = np.array([series.observables[name] for name in NAMES])
    values = []
    for _ in range(count):
        series.dynamics.seed += 1
        states = series.dynamics.run(0).estimate.states[1:]
        values.append(np.einsum("oji,tij->ot", operators, states).real)
    return np.array(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--replicas", type=int, default=20_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", diagc.errors.StepSizeWarning)

    print(
        "| Solver | Case | Within 2 errors | At the last time | Spread / error "
        "| Bias / error | Bias / spread of a shortest replica |\n|" + " --- |" * 7
    )
    for method, tolerance in TOLERANCES.items():
        for case in CASES:
            exact, exact_error = truth(case, method)
            results = [
                diagc.Result(solve(*arguments(case, method=method, tolerance=tolerance, seed=seed)))
                for seed in range(options.seeds)
            ]
            values = np.array([stacked(result.expect) for result in results])
            errors = np.array([stacked(result.error) for result in results])
            # The tables have seven decimals, and early times are more precise than that.
            scores = (values - exact) / np.sqrt(errors**2 + exact_error**2 + 1e-7**2 / 12)
            covered = np.abs(scores) <= 2
            nonlinear = "linear"
            if method == "inchworm":
                replicas = shortest_replicas(case, options.replicas)
                nonlinear = bias(replicas, exact, exact_error, replicas.std(axis=0))
            print(
                f"| {method} | {case} | {covered.mean():.1%} | {covered[..., -1].mean():.1%} "
                f"| {np.sqrt((scores**2).mean()):.2f} "
                f"| {bias(values, exact, exact_error, errors.mean(axis=0))} | {nonlinear} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
