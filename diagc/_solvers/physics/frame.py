"""Takes out of H the energies that only turn phases, such as an optical gap."""

from collections.abc import Iterable, Iterator

import numpy as np

from diagc._model.model import Model
from diagc._support.arrays import Matrix, Reals

_ROUNDING = 1e-12


def frame_energies(model: Model, others: Iterable[Matrix] = ()) -> Reals:
    """A diagonal F for which [F, .] commutes with all other motion, so that H - F is exact.

    F is constant on the levels that H, a bath or a drive connects, and near their mean energy.
    `others` are further operators whose levels count as connected, such as the H of a `Wait`.
    """
    driven = [drive.operator for drive in model.drives]
    operators = [model.hamiltonian, *model.couplings, *driven, *others]
    jumps = (*model.jumps, *(varying.operator for varying in model.varying_jumps))
    return conserved_energies(model.hamiltonian, operators, jumps)


def conserved_energies(
    hamiltonian: Matrix, operators: Iterable[Matrix], jumps: Iterable[Matrix]
) -> Reals:
    """Return the F that commutes with `operators`, and under which each jump only turns a phase."""
    levels = len(hamiltonian)
    linked = np.any([operator != 0 for operator in operators], axis=0) | np.eye(levels, dtype=bool)
    for _ in range(levels.bit_length()):
        linked = linked @ linked
    lowest = linked.argmax(axis=1)
    members = (lowest[:, None] == np.flatnonzero(lowest == np.arange(levels))).astype(float)
    diagonal = hamiltonian.diagonal().real
    means = (members * diagonal[:, None]).sum(axis=0) / members.sum(axis=0)

    # All the transitions of one jump must lose the same energy.
    conditions = np.zeros((len(means), len(means)))
    for jump in jumps:
        rows, columns = np.nonzero(jump)
        transitions = members[rows] - members[columns]
        differences = transitions - transitions[:1]
        conditions += differences.T @ differences
    if conditions.any():
        sizes, directions = np.linalg.eigh(conditions)
        allowed = directions[:, sizes < 1e-9]
        means = means[0] + allowed @ (allowed.T @ (means - means[0]))
    return members @ means


def bands(frame: Matrix | None, later: Matrix) -> Iterator[tuple[float, Matrix]]:
    """Each difference of the frame's energies, with the part of `later` that turns with it."""
    if frame is None or not frame.any() or not later.any():
        yield 0.0, later
        return
    energies, basis = np.linalg.eigh(frame)
    entries = np.einsum("ia,ij,jb->ab", basis.conj(), later, basis)
    gaps = energies - energies[:, None]  # entry (a, b) reads entry (b, a) of the state
    left = np.abs(entries) > _ROUNDING * np.abs(entries).max()
    resolution = _ROUNDING * np.abs(energies).max()
    while left.any():
        carrier = float(gaps[left][0])
        band = left & (np.abs(gaps - carrier) <= resolution)
        left &= ~band
        part = np.einsum("ia,ab->ib", basis, entries * band)
        part = np.einsum("ib,jb->ij", part, basis.conj())
        yield (carrier if abs(carrier) > resolution else 0.0), part
