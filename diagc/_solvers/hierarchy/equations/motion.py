"""What the system does by itself during a wait: H, the jumps and the drives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagc._kernels.hierarchy.liouville import Varying
from diagc._kernels.hierarchy.superoperators import Action, commutator, dissipator, loss_of
from diagc._model.drive import Drive
from diagc._model.model import Model
from diagc._model.reduction import summed
from diagc._model.request import Hamiltonian
from diagc._numerics.coarsening import coarsened
from diagc._numerics.piecewise import Piecewise, values_at_nodes
from diagc._solvers.hierarchy.equations.switching import Switch, switch_of
from diagc._solvers.hierarchy.equations.system import System, cleaned, spread
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import compact, extremes

# An infinite wait is taken in windows of whole periods, in which the system turns by about this.
_WINDOW_RADIANS = 10.0
_MOST_PERIODS = 50


@dataclass(frozen=True, eq=False)
class Motion:
    """What the system does by itself during a wait.

    Attributes:
        constant: the action of H, less the frame, and of the jumps.
        frequency: about the fastest at which it responds, for more than a moment.
        periods: of an infinite wait under periodic drives, the length of one and how many the
            shapes cover.
        driving: the part of `frequency` that comes from the terms that depend on time.
        fastest_loss: under the constant jumps.
    """

    constant: Action
    varying: tuple[Varying, ...]
    frequency: float
    operators: list[Matrix]
    jumps: list[Matrix]
    switches: tuple[Switch, ...] = ()
    periods: tuple[float, int] | None = None
    driving: float = 0.0
    fastest_loss: float = 0.0

    @property
    def depends_on_time(self) -> bool:
        return bool(self.varying or self.switches)

    @cached_property
    def energies(self) -> Reals:
        """Those of the constant H."""
        static = self.operators[0]
        return np.asarray(np.linalg.eigvalsh(static if static.imag.any() else static.real))

    def repeated(self, period: float) -> "Motion":
        """Return the motion of an infinite wait, from that of one period."""
        count = math.ceil(min(_WINDOW_RADIANS / (self.frequency * period or 1), _MOST_PERIODS))

        def tiled(shape: Piecewise) -> Piecewise:
            starts = np.add.outer(period * np.arange(count), shape.edges[:-1])
            coefficients = np.tile(shape.coefficients, (1, count, 1))
            edges = np.append(starts, count * period)
            return Piecewise(edges, coefficients, count * shape.norm, shape.error)

        varying = tuple(each._replace(shape=tiled(each.shape)) for each in self.varying)
        switches = tuple(Switch(x, tiled(f), tiled(square)) for x, f, square in self.switches)
        return replace(self, varying=varying, switches=switches, periods=(period, count))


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
    constant, fastest_loss, jumps = commutator(static), 0.0, list(system.jumps)
    if jumps:
        constant += dissipator(system.jumps)
        fastest_loss = _fastest_loss(system.jumps)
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
    driving = math.hypot(*(_sustained(each.shape, each.strength) for each in varying))
    switches = tuple(
        switch_of(number, each.shape.pieces(reach), each.height, error)
        for number, each in enumerate(system.reservoirs)
        if each.shape and reach
    )
    # A bath feels the system at the frequencies of its coupling's f, however weak that is.
    driving += max((each.frequency for each in switches), default=0)
    frequency = max(spread(static), fastest_loss) + driving
    return Motion(
        constant, tuple(varying), frequency, operators, jumps, switches, None, driving, fastest_loss
    )


def _fastest_loss(jumps: Matrix) -> float:
    return extremes(loss_of(compact(jumps)))[1]


def _sustained(shape: Piecewise, strength: float) -> float:
    """Return the frequency that a drive adds on average. A short pulse adds little."""
    values = values_at_nodes(shape.coefficients)[0].real.ravel()
    area = strength * (shape.quadrature()[1] @ np.abs(values))
    # The system also follows the drive's own oscillations, as far as their area goes.
    turns = np.pi / 2 * np.abs(np.diff(values)).sum() / (np.abs(values).max() or 1)
    return float((area + min(turns, 4 * area)) / shape.edges[-1])
