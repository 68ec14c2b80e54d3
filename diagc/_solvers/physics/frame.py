"""Takes out of H the energies that only turn phases, such as an optical gap."""

from collections.abc import Iterable, Iterator

import numpy as np

from diagc._estimates.tally import expectation, joined
from diagc._model.model import Model
from diagc._model.request import Request
from diagc._record.findings import Findings
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import as_factor, is_diagonal, lowest_linked, pattern_of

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
    lowest = lowest_linked(pattern_of(operators, levels))
    members = (lowest[:, None] == np.flatnonzero(lowest == np.arange(levels))).astype(float)
    diagonal = hamiltonian.diagonal().real
    means = (members * diagonal[:, None]).sum(axis=0) / members.sum(axis=0)

    # All the transitions of one jump must lose the same energy.
    conditions = np.zeros((len(means), len(means)))
    for jump in jumps:
        rows, columns = np.nonzero(jump)
        if len(rows) > 1:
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
    energies, basis, entries = frame.diagonal().real, None, np.asarray(later)
    if not is_diagonal(frame):
        energies, basis = np.linalg.eigh(frame)
        entries = np.einsum("ia,ij,jb->ab", basis.conj(), later, basis)
    gaps = energies - energies[:, None]  # entry (a, b) reads entry (b, a) of the state
    left = np.abs(entries) > _ROUNDING * np.abs(entries).max()
    resolution = _ROUNDING * np.abs(energies).max()
    while left.any():
        carrier = float(gaps[left][0])
        band = left & (np.abs(gaps - carrier) <= resolution)
        left &= ~band
        part = entries * band
        if basis is not None:
            part = np.einsum("ib,jb->ij", np.einsum("ia,ab->ib", basis, part), basis.conj())
        yield (carrier if abs(carrier) > resolution else 0.0), part


def in_bands(findings: Findings, request: Request) -> tuple[Findings, list[tuple[float, Matrix]]]:
    """Return the findings of a correlation, and the `bands` with which to read their states.

    Findings without states get c(t) as those of one level. That is a single band, which has a
    carrier only if all the entries that c(t) reads turn alike.
    """
    (later,), frame = request.observables.values(), findings.frame
    if findings.values is None:
        return findings, list(bands(frame, later))
    assert frame is not None and request.earlier is not None and findings.changes is not None
    # Nothing changes the frame's gap of an entry, and a steady state has only entries without one.
    start = np.eye(request.levels) if request.start is None else request.start
    excited = np.asarray(as_factor(request.earlier) @ start).T
    resolution = _ROUNDING * np.abs(frame).max()
    present = np.array([carrier for carrier, _ in bands(frame, excited)])
    carriers = [x for x, _ in bands(frame, later) if np.abs(present - x).min() <= resolution]

    def as_states(columns: Reals) -> Matrix:
        return joined(list(columns))[..., None, None]

    changes, steady = findings.changes, findings.steady
    if steady is not None:
        limit = np.array([expectation(part, steady.state) for part in request.parts(later)])
        steady = steady._replace(state=as_states(limit))
    findings = findings._replace(
        states=as_states(findings.values),
        changes=changes._replace(states=as_states(changes.values.swapaxes(0, 1))),
        steady=steady,
    )
    return findings, [(carriers[0] if len(carriers) == 1 else 0.0, np.ones((1, 1), np.complex128))]
