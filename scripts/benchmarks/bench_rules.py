"""Times the kernel of the linked rule against the built-in linked sum.

    python scripts/benchmarks/bench_rules.py [ORDER ...]

It prints how long `compile_sum` takes, and the rule's time over the built-in one's on one thread.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from timeit import Timer

import numpy as np

import diagc

BATCH = 512


def best_seconds(calls: list[Callable[[], object]]) -> list[float]:
    """The calls take turns, so that a change in the machine's load affects all alike."""
    timers = [Timer(call, timer=time.process_time) for call in calls]
    number = max(1, int(0.005 / max(timers[0].timeit(5) / 5, 1e-6)))
    rounds = [[timer.timeit(number) / number for timer in timers] for _ in range(15)]
    return list(np.min(rounds, axis=0))


def measure(order: int) -> str:
    start = time.perf_counter()
    rule = diagc.compile_sum(lambda pairing: pairing.is_linked, order, name="linked_rule")
    cells = [f"m = {order}", f"compiled in {time.perf_counter() - start:.1f} s"]
    parts = np.triu(np.random.default_rng(order).normal(size=(2, BATCH, order, order)), 1)
    for kind, B in {"complex": parts[0] + 1j * parts[1], "real": parts[0]}.items():
        for size, matrices in {"batch": B, "one": B[0]}.items():
            calls = [partial(each, matrices, threads=1) for each in (diagc.linked, rule)]
            built_in, own = best_seconds(list(calls))
            cells.append(f"{kind} {size} {own / built_in:.2f}")
    B = parts[0] + 1j * parts[1]
    value, gradient = best_seconds(
        [partial(rule, B, threads=1, return_gradient=flag) for flag in (False, True)]
    )
    return ", ".join([*cells, f"gradient over sum {gradient / value:.1f}"])


if __name__ == "__main__":
    with TemporaryDirectory() as directory:
        os.environ["DIAGC_KERNEL_DIR"] = directory
        for order in map(int, sys.argv[1:] or (6, 8, 10, 12, 14)):
            print(measure(order), flush=True)
