"""What a split, signs, a gradient, the watch on cancellation and Numba add to a sum's time.

Each figure is the best of several runs on one thread, in processor time. The first run of this
script also builds some kernels, which is not counted.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import diagc

_ROUNDS, _SECONDS_PER_ROUND = 5, 0.01
_BATCH_ENTRIES = 2**17


def seconds(call: Callable[[], object]) -> float:
    call()
    times = []
    for _ in range(_ROUNDS):
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < _SECONDS_PER_ROUND:
            for _ in range(calls // 4 + 1):
                call()
            calls += calls // 4 + 1
        times.append(spent / calls)
    return min(times)


def bath_matrices(count: int, order: int) -> Any:
    """Of a cold Ohmic bath, at random times."""
    t = np.sort(np.random.default_rng(order).uniform(0, 5, (count, order)))
    return np.triu(1 / (1 + 1j * (t[:, None, :] - t[:, :, None])) ** 2, 1)


def ratios(B: Any) -> list[float]:
    linked, hafnian = (partial(total, B, threads=1) for total in (diagc.linked, diagc.hafnian))
    order, plain = B.shape[-1], seconds(linked)
    others = [{"split": order // 2}, {"signed": True}, {"return_gradient": True}]
    return [
        *(seconds(partial(linked, **options)) / plain for options in others),
        seconds(partial(hafnian, return_gradient=True)) / seconds(hafnian),
        plain / seconds(partial(linked, check=False)),
    ]


def numba_nanoseconds(order: int) -> float:
    import numba

    @numba.njit
    def repeat(B: Any, count: int) -> complex:
        total = 0j
        for _ in range(count):
            total += diagc.linked(B)
        return total

    return 1e9 * seconds(partial(repeat, bath_matrices(1, order)[0], 1000)) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[8, 14, 20, 26])
    orders = parser.parse_args().orders
    print(f"Times over that of the plain sum, with {diagc.instruction_set()}.\n")
    print("| m | Matrices | split = m/2 | signed | Gradient | Gradient of the hafnian | Checks |")
    print("|" + " --- |" * 7)
    for order in orders:
        batch = bath_matrices(max(8, _BATCH_ENTRIES // order**2 >> max(order - 14, 0) // 2), order)
        kinds = {
            "batch": batch,
            "one": batch[0],
            "real batch": abs(batch),
            "one real": abs(batch[0]),
        }
        for name, B in kinds.items():
            print(f"| {order} | {name} | " + " | ".join(f"{x:.2f}" for x in ratios(B)) + " |")
    if find_spec("numba"):
        from diagc._api.numba_extension import register

        register()  # Numba does this itself where diagc is installed
        print(f"\nA whole call for two points inside numba.njit: {numba_nanoseconds(2):.0f} ns.")


if __name__ == "__main__":
    main()
