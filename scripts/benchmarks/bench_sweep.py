"""Times a 30 x 30 map of a driven spin: a plain loop, and diagc.sweep on one core and on two.

    python scripts/benchmarks/bench_sweep.py [--side 30]

The spin is that of examples/landau_zener.toml.
It needs Linux and two idle cores. The sweep's time includes starting its processes.
"""

import argparse
import os
import time

import numpy as np

import diagc

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
BATH = diagc.baths.Drude(lam=0.01, gamma=3, temperature=4)


def run(eps, a):
    H = [(eps * SZ + 0.15 * SX) / 2, [SZ / 2, diagc.drives.Cosine(amplitude=a, frequency=1)]]
    return diagc.solve(H, (BATH, SZ), [1, 0], 50, 5, observables={"z": SZ}, tolerance=5e-3)


def loop(eps, a):
    return np.array([[run(x, y).expect["z"] for y in a] for x in eps])


def sweep(eps, a):
    return diagc.sweep(run, eps=eps, a=a, progress=False).expect["z"]


def timed(method, cpus, side):
    os.sched_setaffinity(0, cpus)
    start = time.perf_counter()
    values = method(np.linspace(0, 4.5, side), np.linspace(0, 8, side))
    return time.perf_counter() - start, values


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=30, help="the points on each axis")
    side, cpus = parser.parse_args().side, sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        parser.error("it needs two cores")
    timed(loop, cpus[:1], 2)  # loads the solver
    plain, expected = timed(loop, cpus[:1], side)
    print(f"plain loop, 1 core   {plain:6.2f} s")
    for count, words in ((1, "1 core "), (2, "2 cores")):
        seconds, values = timed(sweep, cpus[:count], side)
        print(
            f"sweep, {words}       {seconds:6.2f} s   {plain / seconds:.2f} times the loop's "
            f"speed, largest difference {np.abs(values - expected).max():.1g}"
        )


if __name__ == "__main__":
    main()
