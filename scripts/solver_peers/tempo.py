"""OQuPy's TEMPO, or its process-tensor form, which alone takes several baths."""

from time import perf_counter
from typing import Any

import numpy as np
import oqupy  # type: ignore[import-not-found]

from solver_peers.problems import Array, Bath, Problem


class TimedDensity(oqupy.CustomSD):
    """Times the integrals over J, which sharp peaks make slow, and shares them among baths."""

    def __init__(self, bath: Bath) -> None:
        super().__init__(
            lambda omega: bath.density(omega) / np.pi, bath.omega_max, "hard", bath.temperature
        )
        # OQuPy makes shallow copies of a density, which share these.
        self.integrals: dict[float, complex] = {}
        self.seconds: list[float] = []

    def eta_function(self, tau: float, **options: Any) -> complex:
        key = round(tau, 12)
        if key not in self.integrals:
            start = perf_counter()
            self.integrals[key] = super().eta_function(tau, **options)
            self.seconds.append(perf_counter() - start)
        return self.integrals[key]


def solve(
    problem: Problem, dt: float, epsrel: float, process_tensor: bool = False
) -> tuple[Array, Array, dict[str, float]]:
    start = perf_counter()
    density = TimedDensity(problem.bath)
    baths = [oqupy.Bath(coupling, density) for coupling in problem.couplings]
    system, state = oqupy.System(problem.hamiltonian), problem.initial_state
    parameters = oqupy.TempoParameters(dt=dt, epsrel=epsrel)
    # OQuPy rounds the number of steps down.
    end = problem.t_max + dt / 100
    # `unique` merges equal differences of the coupling's eigenvalues, which saves much time.
    if process_tensor:
        tensors = [
            oqupy.pt_tempo_compute(bath, 0, end, parameters, unique=True, progress_type="silent")
            for bath in baths
        ]
        dynamics = oqupy.compute_dynamics(
            system, state, process_tensor=tensors, progress_type="silent"
        )
    else:
        (bath,) = baths
        tempo = oqupy.Tempo(system, bath, parameters, state, start_time=0, unique=True)
        dynamics = tempo.compute(end, progress_type="silent")
    integrating = sum(density.seconds)
    timings = {"seconds": perf_counter() - start - integrating, "bath_seconds": integrating}
    return dynamics.times, dynamics.states, timings
