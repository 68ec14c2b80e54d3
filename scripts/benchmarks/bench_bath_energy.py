"""Compare the CPU time of runs with and without the baths' energies at 200 frequencies."""

import time
from functools import partial

import numpy as np

import diagc

SX, SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
PULSE = diagc.drives.Gaussian(1.2, 4, 0.5)
PROBLEMS = {
    "spin-boson": (SX, diagc.baths.Ohmic(0.2, 5, temperature=0.5)),
    "pulsed dot": ([0.2 * SZ, [SX, PULSE]], diagc.baths.Ohmic(0.2, 2, s=3, temperature=0.5)),
}


def seconds(run) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    for name, (hamiltonian, bath) in PROBLEMS.items():
        for tolerance in (1e-2, 1e-3):
            run = partial(diagc.solve, hamiltonian, (bath, SZ), [1, 0], 10, 0.2, threads=1)
            plain = seconds(partial(run, tolerance=tolerance))
            for count in (2, 200):
                omega = np.linspace(1, 20, count)
                whole = seconds(partial(run, tolerance=tolerance, bath_frequencies=omega))
                print(f"{name}, {tolerance:g}, {count:3} frequencies: {whole / plain:.1f} times")
