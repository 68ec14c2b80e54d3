"""Takes a large multiple of the identity out of a coupling.

With W = c + W', the part c pushes the bath whatever the system does. The bath's mean field is then
f(t) = 2 c times the integral of Im C up to t, and acts as the known drive f(t) W'. Left in the
hierarchy, that push would fill many layers of members.
"""

from dataclasses import replace

from diagc._kernels.hierarchy.liouville import Varying
from diagc._kernels.hierarchy.superoperators import commutator
from diagc._numerics.piecewise import TERMS, Piecewise, integral
from diagc._solvers.hierarchy.equations.system import System, cleaned
from diagc._support.operators import identity
from diagc.baths._fitting import tabulated

_LARGE = 0.987  # not 1, at which couplings with round entries would lie on the border


def without_offsets(system: System, span: float, error: float) -> tuple[System, list[Varying]]:
    """Return the system with centred couplings, and the drives, which add at most `error`."""
    reservoirs, drives = [], []
    for reservoir in system.reservoirs:
        centre, spread = reservoir.centre, reservoir.spread
        if (
            reservoir.carrier is None
            and reservoir.shape is None
            and 0 < spread < _LARGE * abs(centre)
        ):
            couplings = cleaned(reservoir.couplings - centre * identity(system.levels)[None])
            reservoir = replace(reservoir, couplings=couplings)
            accuracy = error / (2 * abs(centre) * spread * span * len(system.reservoirs))
            table = tabulated(reservoir.bath, span, span, accuracy, lambda work: None)
            drives.append(Varying(commutator(couplings[0]), _field(table, centre), spread))
        reservoirs.append(reservoir)
    return replace(system, reservoirs=tuple(reservoirs)), drives


def _field(table: Piecewise, centre: float) -> Piecewise:
    return replace(table, coefficients=2 * centre * integral(table).coefficients[1:, :, :TERMS])
