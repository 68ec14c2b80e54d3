"""What a gradient costs in plain solves, and one gradient beside OQuPy's.

The problem is a driven spin with an Ohmic bath, and the gradient is that of the final <sigma_z> by
the amplitudes of a sum of sines. Times are CPU seconds on one thread. OQuPy is handed exact
derivatives of its propagators, and refines its settings until its gradient is as accurate as asked.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

SX, SZ = np.array([[0, 1], [1, 0.0]]), np.diag([1, -1.0])
DURATION, XI, CUTOFF, TEMPERATURE = 5.0, 0.1, 4.0, 1.0
TOLERANCE, PARAMETERS = 1e-3, 10
OQUPY_SETTINGS = [(25, 1e-5), (50, 1e-6), (75, 1e-7), (100, 3e-8)]  # steps and epsrel


def sines(t: np.ndarray, count: int) -> np.ndarray:
    return np.sin(np.pi / DURATION * np.outer(t, np.arange(1, count + 1)))


def amplitudes(count: int) -> np.ndarray:
    return 1 / np.arange(1, count + 1) ** 2


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start, found = time.process_time(), function()
    return time.process_time() - start, found


def with_diagc(count: int, tolerance: float, strength: float = 1) -> dict[str, Any]:
    """Time a plain solve, a family's first gradient and a later one. The first two fit the bath."""
    import diagc
    from diagc._solvers.hierarchy.equations.fits import forget_fits

    t, x, weights = np.linspace(0, DURATION, 61), amplitudes(count), {"z": [1]}
    basis, bath = sines(t, count), diagc.baths.Ohmic(strength * XI, CUTOFF, temperature=TEMPERATURE)

    def problem(x: np.ndarray) -> dict[str, Any]:
        H = [SZ / 2, [SX, diagc.drives.Table(t, basis @ x)]]
        return {"H": H, "baths": (bath, SZ), "rho0": [1, 0], "t_max": [DURATION]}

    options = {"observables": {"z": SZ}, "tolerance": tolerance, "threads": 1}
    seconds = []
    for _ in range(3):
        family = diagc.Parametric(problem, **options)
        forget_fits()
        plain = timed(lambda: diagc.solve(**problem(x), **options))[0]
        forget_fits()
        first, (result, gradient) = timed(partial(family.gradient, x, weights))
        later = timed(partial(family.gradient, 1.01 * x, weights))[0]
        seconds.append((plain, first, later))
    return {"seconds": np.min(seconds, 0), "gradient": gradient, "members": result.stats["members"]}


def with_oqupy(steps: int, epsrel: float) -> dict[str, Any]:
    import oqupy
    from scipy.linalg import expm_frechet

    dt, one = DURATION / steps, np.eye(2)
    static, driven = (-1j * (np.kron(x, one) - np.kron(one, x.T)) for x in (SZ / 2, SX))

    def derivatives(dt: float, f: np.ndarray) -> list[np.ndarray]:
        return [expm_frechet((static + f[0] * driven) * dt / 2, driven * dt / 2)[1]]

    system = oqupy.ParameterizedSystem(
        lambda f: SZ / 2 + f * SX, propagator_derivatives=derivatives
    )
    bath = oqupy.Bath(SZ, oqupy.PowerLawSD(XI / 4, 1, CUTOFF, "exponential", TEMPERATURE))
    settings, quiet = oqupy.TempoParameters(dt, epsrel), {"progress_type": "silent"}
    building, tensor = timed(
        lambda: oqupy.pt_tempo_compute(bath, 0, DURATION + dt / 100, settings, **quiet)
    )
    basis = sines((np.arange(2 * steps) + 0.5) * dt / 2, PARAMETERS)
    pulse, start = (basis @ amplitudes(PARAMETERS))[:, None], np.diag([1, 0j])
    later, found = timed(lambda: oqupy.state_gradient(system, start, SZ, [tensor], pulse, **quiet))
    gradient = found["gradient"][:, 0].real @ basis
    return {"seconds": [building + later, later], "gradient": gradient.tolist()}


def cost_in_solves() -> None:
    print("parameters  members  solve (s)  first gradient  later gradient (in solves)")
    for strength, tolerance in ((1, TOLERANCE), (5, 1e-5)):
        for count in (1, 10, 40):
            found = with_diagc(count, tolerance, strength)
            plain, first, later = found["seconds"]
            ratios = f"{first / plain:15.1f} {later / plain:15.1f}"
            print(f"{count:10} {found['members']:8} {plain:10.3f} {ratios}")


def beside_oqupy(python: str) -> None:
    truth, ours = with_diagc(PARAMETERS, 1e-6)["gradient"], with_diagc(PARAMETERS, TOLERANCE)

    def error_of(found: dict[str, Any]) -> float:
        return float(np.abs(found["gradient"] - truth).max() / np.abs(truth).max())

    first, later = ours["seconds"][1:]
    print(f"diagc: error {error_of(ours):.1e}, first {first:.3f} s, later {later:.3f} s")
    for steps, epsrel in OQUPY_SETTINGS:
        command = [python, __file__, "--as-oqupy", str(steps), str(epsrel)]
        found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        whole, reusing = found["seconds"]
        print(
            f"OQuPy, {steps} steps: error {error_of(found):.1e}, first {whole:.2f} s "
            f"({whole / first:.0f} times), later {reusing:.2f} s ({reusing / later:.1f} times)"
        )
        if error_of(found) <= 2 * TOLERANCE:
            break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oqupy-python", metavar="PATH", help="a Python with oqupy")
    parser.add_argument("--as-oqupy", nargs=2, type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_oqupy:
        json.dump(with_oqupy(int(arguments.as_oqupy[0]), arguments.as_oqupy[1]), sys.stdout)
    else:
        cost_in_solves()
        if arguments.oqupy_python:
            beside_oqupy(arguments.oqupy_python)
