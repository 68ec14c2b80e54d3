"""Checks the order that Dyson and inchworm choose, on random problems, against the hierarchy.

Each problem is lengthened until the run stops below max_order. Problems that never do so within
the time allowed are counted apart, since they say nothing about the choice.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import diagc

TOLERANCE = 1e-2
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_STEPS, _GROWTH = 30, 1.2


def draw(rng: np.random.Generator) -> tuple[Any, ...]:
    """A spin with a random bias and coupling, in a cold or hot Ohmic bath."""
    sx, _, sz = _PAULI
    angle, beta = rng.uniform(0, 1), 10 ** rng.uniform(-0.7, 1)
    strength = rng.uniform(0.15, 0.5) * min(1, 1.5 * beta)
    bath = diagc.baths.Ohmic(strength, rng.uniform(1, 3), beta=beta)
    return sx + rng.uniform(0, 1.5) * sz, (bath, np.cos(angle) * sz + np.sin(angle) * sx), [1, 0]


def compare(method: str, seed: int, seconds: float) -> tuple[int, Any, Any] | None:
    """The order, and the deviations at the last time in standard errors and in total errors."""
    problem, t_max = draw(np.random.default_rng(seed)), 1.5
    options = {"observables": list(_PAULI), "tolerance": TOLERANCE}
    while True:
        times = t_max, t_max / _STEPS
        result = getattr(diagc, method)(*problem, *times, **options, max_seconds=seconds, seed=seed)
        if result.stats["stopped_by"] != "tolerance":
            return None
        if result.stats["order"] < 26:
            break
        t_max *= _GROWTH
    exact = diagc.solve(*problem, *times, **options | {"tolerance": TOLERANCE / 20})
    deviations = np.array([abs(result.expect[k] - exact.expect[k])[-1] for k in range(3)])
    standard, total = (
        np.array([errors[k][-1] for k in range(3)]) for errors in (result.error, result.total_error)
    )
    return result.stats["order"], deviations / standard, deviations / total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=20, help="for each run")
    options = parser.parse_args()
    warnings.simplefilter("ignore", diagc.errors.AccuracyWarning)

    print(
        "| Solver | Problems that stopped early | Orders | Within 2 standard errors "
        "| Within 2 total errors | Worst, in total errors |\n|" + " --- |" * 6
    )
    for method in ("inchworm", "dyson"):
        found = [compare(method, seed, options.seconds) for seed in range(options.problems)]
        orders, standard, total = map(np.array, zip(*filter(None, found), strict=True))
        print(
            f"| {method} | {len(orders)} of {len(found)} | {orders.min()} to {orders.max()} "
            f"| {(standard <= 2).mean():.0%} | {(total <= 2).mean():.0%} | {total.max():.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
