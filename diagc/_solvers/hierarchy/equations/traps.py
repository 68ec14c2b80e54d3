"""How long a dark state can last, which only one value of a static shift makes.

Such a state can trap the system on its way to a limit, however quickly it relaxes at other values.
But noise on the operator of that shift moves the system off the value again.
"""

import numpy as np

from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.system import spread, traceless
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import stacked

_ROUNDING = 1e-10


def longest_traps(equations: Equations, shifts: list[Matrix]) -> Reals:
    """Return the time in which noise on each of these operators dephases it, which may be inf."""
    rows = traceless(stacked([*shifts, *_noises(equations)]))
    wanted, noises = rows[: len(shifts)].T, rows[len(shifts) :].T
    shares = np.linalg.lstsq(noises, wanted, rcond=_ROUNDING)[0]
    missed, sizes = (np.linalg.norm(each, axis=0) for each in (noises @ shares - wanted, wanted))
    times = (shares**2).sum(axis=0) / [spread(each) ** 2 or 1 for each in shifts]
    return np.where(missed > _ROUNDING * sizes, np.inf, times)


def _noises(equations: Equations) -> list[Matrix]:
    """Return the operators that fluctuate, each times the root of about its noise's density."""
    system, (decays, turns) = equations.schedule.system, equations.table.rates.T
    # A mode that is slower than the system counts the less, the more static it is.
    squares = decays**2 + turns**2 + equations.fits.frequency**2
    densities = np.split(
        equations.strengths * np.abs(decays) / squares,
        np.cumsum([len(each.rates) for each in equations.modes], dtype=int),
    )
    noises = [
        np.sqrt(own.sum()) / each.spread * each.couplings[0]
        for each, own in zip(system.reservoirs, densities[:-1], strict=True)
        if each.carrier is None and each.spread and own.sum() > _ROUNDING * equations.fits.frequency
    ]
    for jump in system.jumps:
        if np.abs(jump - jump.conj().T).max() <= _ROUNDING * np.abs(jump).max():
            noises.append(np.sqrt(0.5) * jump)
    return noises
