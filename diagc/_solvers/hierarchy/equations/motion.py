"""What the system does by itself during a wait: H, the jumps and the drives."""

import math
from dataclasses import dataclass

import numpy as np

from diagc._kernels.hierarchy.liouville import Varying
from diagc._kernels.hierarchy.superoperators import Action, commutator, dissipator
from diagc._model.drive import Drive
from diagc._model.model import Model
from diagc._model.reduction import summed
from diagc._model.request import Hamiltonian
from diagc._numerics.coarsening import coarsened
from diagc._numerics.piecewise import Piecewise, values_at_nodes
from diagc._solvers.hierarchy.equations.system import System, cleaned, spread
from diagc._support.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Motion:
    """What the system does by itself during a wait.

    Attributes:
        constant: the action of H, less the frame, and of the jumps.
        frequency: about the fastest at which it responds, for more than a moment.
    """

    constant: Action
    varying: tuple[Varying, ...]
    frequency: float
    operators: list[Matrix]
    jumps: list[Matrix]


def motion_of(
    system: System,
    model: Model,
    hamiltonian: Hamiltonian,
    fields: list[Varying],
    reach: float,
    error: float,
) -> Motion:
    """Tabulate the drives up to the time `reach`, so that they add at most `error` to rho.

    `fields` are further drives, from `without_offsets`.
    """
    static = cleaned(system.inward(hamiltonian.static - np.diag(system.frame)))
    constant, frequency, jumps = commutator(static), spread(static), list(system.jumps)
    if jumps:
        constant += dissipator(system.jumps)
        frequency = max(frequency, _fastest_loss(system.jumps))
    operators, varying = [static], list(fields)
    drives: tuple[Drive, ...] = summed(hamiltonian.drives) if reach else ()
    for drive in drives:
        operators.append(operator := system.inward(drive.operator))
        varying.append(Varying(commutator(operator), drive.shape.pieces(reach), spread(operator)))
    for jump in model.varying_jumps if reach else ():
        jumps.append(operator := system.inward(jump.operator))
        loss = _fastest_loss(operator[None])
        varying.append(Varying(dissipator(operator[None]), jump.rate.pieces(reach), loss))
    # Steps end on every edge of a drive, and a table has one on each row.
    error /= max(len(varying), 1)
    varying = [
        each._replace(shape=coarsened(each.shape, error / (each.strength or 1))) for each in varying
    ]
    frequency += math.hypot(*(_sustained(each.shape, each.strength) for each in varying))
    return Motion(constant, tuple(varying), frequency, operators, jumps)


def _fastest_loss(jumps: Matrix) -> float:
    return float(np.linalg.norm(jumps.reshape(-1, jumps.shape[-1]), 2) ** 2)


def _sustained(shape: Piecewise, strength: float) -> float:
    """Return the frequency that a drive adds on average. A short pulse adds little."""
    values = values_at_nodes(shape.coefficients)[0].real.ravel()
    area = strength * (shape.quadrature()[1] @ np.abs(values))
    # The system also follows the drive's own oscillations, as far as their area goes.
    turns = np.pi / 2 * np.abs(np.diff(values)).sum() / (np.abs(values).max() or 1)
    return float((area + min(turns, 4 * area)) / shape.edges[-1])
