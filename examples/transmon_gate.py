"""An X gate on a three-level transmon, with 40 parameters, against Ohmic and slow noise.

Times are in ns, and the frame rotates with the qubit. Both baths shift the levels, and so dephase
them. The error is one minus the average fidelity, which counts leakage to the third level.
"""

import numpy as np
from scipy.optimize import minimize

import diagc

DURATION, ANHARMONICITY = 15.0, -2 * np.pi * 0.2
LOWER, NUMBER = np.diag([1, 2**0.5], 1), np.diag([0, 1, 2])
BATHS = [
    (diagc.baths.Ohmic(xi=2e-5, omega_c=2, temperature=0.5), NUMBER),
    (diagc.baths.Drude(lam=4e-6, gamma=0.01, temperature=0.5), NUMBER),
]
# The average fidelity is linear in the map: these are its weights, on the final one.
GATE, QUBIT = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), np.diag([1, 1, 0]).ravel()
WEIGHTS = (np.kron(GATE, GATE) + np.outer(QUBIT, QUBIT))[None] / 6


def sines(amplitudes):
    """Return a pulse that is a sum of sines, and so begins and ends at zero."""
    t = np.linspace(0, DURATION, 6 * len(amplitudes) + 1)
    harmonics = np.arange(1, len(amplitudes) + 1)
    return diagc.drives.Table(t, np.sin(np.pi / DURATION * np.outer(t, harmonics)) @ amplitudes)


def problem(x):
    in_phase, quadrature = np.split(x / DURATION, 2)
    H = [
        np.diag([0, 0, ANHARMONICITY]),
        [(LOWER + LOWER.T) / 2, sines(in_phase)],
        [1j * (LOWER.T - LOWER) / 2, sines(quadrature)],
    ]
    return {"H": H, "baths": BATHS, "t_max": [DURATION]}


def optimised(parameters=40, iterations=40, tolerance=1e-6):
    """Return the errors of a plain half sine and of the best pulse, and the latter's parameters."""
    family = diagc.Parametric(problem, diagc.dynamical_map, tolerance=tolerance)

    def error(x):
        result, gradient = family.gradient(x, -WEIGHTS)
        return 1 - np.vdot(WEIGHTS, result.maps).real, gradient

    start = np.pi**2 / 2 * np.eye(parameters)[0]
    options = {"maxiter": iterations, "ftol": tolerance / 100, "gtol": 0}
    best = minimize(error, start, jac=True, method="L-BFGS-B", options=options)
    return error(start)[0], best.fun, best.x


if __name__ == "__main__":
    first, last, x = optimised()
    print(f"The gate's error fell from {first:.2e} to {last:.2e}.")
    quiet = problem(x) | {"baths": (BATHS[0][0], 0 * NUMBER)}
    unitary = diagc.dynamical_map(**quiet, tolerance=1e-7).maps
    print(f"Without the baths it would be {1 - np.vdot(WEIGHTS, unitary).real:.1e}.")
