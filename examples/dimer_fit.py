"""Five parameters of a dimer, fitted to its absorption spectrum from round starting values.

Energies are in cm^-1 and times in fs. The data are simulated, with noise of 0.5% of their peak.
"""

import numpy as np
from scipy.optimize import least_squares

import diagc

UNITS = diagc.Units(energy="cm^-1", time="fs", temperature="K")
NAMES = "first site", "second site", "coupling", "reorganisation", "cutoff"
TRUTH, START = [12410, 12630, 87, 35, 106], [12400, 12600, 50, 50, 100]
DIPOLE = np.array([[0, 1, 0.6], [1, 0, 0], [0.6, 0, 0]])

# The spectrum is a linear function of the correlation, and so are its derivatives.
TIMES, ENERGIES = np.arange(0, 601, 4.0), np.linspace(12100, 13000, 91)
PHASES = 2 * np.pi * 2.99792458e-5 * np.outer(ENERGIES, TIMES)
TRANSFORM = np.exp(1j * PHASES) * np.gradient(TIMES) * np.where(TIMES > 0, 2, 1)


def problem(x):
    first, second, coupling, reorganisation, cutoff = x
    bath = diagc.baths.Drude(lam=reorganisation, gamma=cutoff, temperature=150)
    return {
        "H": [[0, 0, 0], [0, first, coupling], [0, coupling, second]],
        "baths": [(bath, np.diag([0, 1, 0])), (bath, np.diag([0, 0, 1]))],
        "later": DIPOLE,
        "earlier": DIPOLE,
        "rho0": [1, 0, 0],
        "t_max": TIMES,
        "units": UNITS,
    }


def fitted(tolerance=1e-3):
    """Return the parameters that fit best, and their standard errors from the noise."""
    clean = (TRANSFORM @ diagc.correlation(**problem(TRUTH), tolerance=tolerance / 10).values).real
    noise = 0.005 * clean.max()
    data = clean + np.random.default_rng(0).normal(scale=noise, size=len(clean))

    family = diagc.Parametric(problem, diagc.correlation, tolerance=tolerance)
    fit = least_squares(
        lambda x: ((TRANSFORM @ family(x).values).real - data) / noise,
        START,
        jac=lambda x: (TRANSFORM @ family.jacobian(x)[1]).real / noise,
        bounds=([12000, 12000, -300, 1, 30], [13000, 13000, 300, 150, 500]),
        ftol=1e-4,
    )
    return fit.x, np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())


if __name__ == "__main__":
    for name, truth, value, error in zip(NAMES, TRUTH, *fitted(), strict=True):
        print(f"{name:15} {value:8.1f} +- {error:.1f}   (simulated with {truth})")
