"""A bath's C(t) as a plain sum of exponentials, for users to look at or take to another code."""

import numpy as np

from diagc._numerics.checks import real_number
from diagc._numerics.piecewise import values_at_nodes
from diagc._numerics.realisation import realise
from diagc._numerics.smoothing import smoothed
from diagc._support.accuracy import warn_of_accuracy
from diagc.baths._base import Bath
from diagc.baths._exponentials import Exponentials, sum_of_exponentials
from diagc.baths._fitting import tabulated

_TRIES = 3


def expansion(bath: Bath, t_max: float, tolerance: float) -> Exponentials:
    """Do the work of `BuiltinBath.exponentials`."""
    t_max, tolerance = real_number("t_max", t_max), real_number("tolerance", tolerance)

    def go_on(work: float) -> None:
        pass

    size = tabulated(bath, t_max, t_max, np.inf, go_on).norm
    if not size:
        return Exponentials([], [], residual=0.0)
    table = tabulated(bath, t_max, 2 * t_max, tolerance * size / 10, go_on)
    times, weights = table.quadrature()
    real, imaginary = values_at_nodes(table.coefficients).reshape(2, -1)
    weights, values = weights * (times <= t_max), real + 1j * imaginary
    # The fit has no peak at t = 0, so it may smooth only over a time that holds little of C.
    omega = 10 * np.abs(values).max() / (tolerance * size)
    smooth, fits = smoothed(table, omega), []
    for attempt in range(_TRIES):
        fit = realise(smooth, t_max, 0.7 * tolerance * size / 5**attempt, go_on).without_growth()
        coefficients = fit.residues() @ np.array([1, 1j]) * (1 + fit.poles / omega)
        misfit = weights @ np.abs(values - sum_of_exponentials(coefficients, fit.poles, times))
        order = np.argsort(np.abs(fit.poles), kind="stable")
        residual = (misfit + table.error * table.norm) / size
        fits.append(Exponentials(coefficients[order], fit.poles[order], residual=residual))
        if residual <= tolerance:
            return fits[-1]
    best = min(fits, key=lambda each: each.residual or 0)
    warn_of_accuracy(
        f"C(t) could be fitted only to {best.residual:.1e} of its integral, not {tolerance:.1e}",
        stacklevel=3,
    )
    return best
