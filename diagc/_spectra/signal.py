"""One observable on the ascending delays of a sequence, as slow envelopes times carriers."""

from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import joined
from diagc._model.request import Wait
from diagc._record.record import Record
from diagc._solvers.physics.frame import frame_energies
from diagc._spectra.band import DEGREE
from diagc._spectra.fourier import interpolant
from diagc._spectra.tails import revival_of
from diagc._support.arrays import Matrix, Reals
from diagc._support.spelling import unknown_name
from diagc.errors import InputError

# A value between the delays is found from so many of its neighbours.
_NEIGHBOURS = 10
_MOST_SLICES = 64


class Carrier(NamedTuple):
    """The frequency w for which exp(i w t) times a signal is smoothest along one axis."""

    frequency: float  # in radians per unit of time
    misfit: float  # how far the spline of that envelope misses the probes


class Signal:
    """The values of an observable, and bounds on their errors, without repeated delays.

    Attributes:
        delays: those of each axis, ascending.
        values: complex, with one dimension for each axis.
        errors: bounds on the modulus of the error of each value.
        changes: the measured changes of the values, if the errors rest on them alone.
        revival: after the last delay of the last wait.
        given_order: for each axis, the indices of the user's delays in `delays`.
    """

    def __init__(self, record: Record, name: object) -> None:
        request = record.request
        operators = named_operators(record)
        if isinstance(name, Integral):  # observables that came as a list
            name = str(name)
        if not isinstance(name, str):
            raise InputError(f"name an observable first: {', '.join(map(repr, operators))}")
        if name not in operators:
            raise unknown_name("observable", name, operators)
        self._record, self.request, self.name = record, request, name
        unique = [np.unique(axis, return_index=True, return_inverse=True) for axis in request.axes]
        self.delays: list[Reals] = [each[0] for each in unique]
        self.given_order = [each[2] for each in unique]
        self._firsts = [each[1] for each in unique]
        report, grid = record.report(operators[name]), np.ix_(*self._firsts)
        self.is_real = not np.iscomplexobj(report.expect)
        self.values: Matrix = report.expect[grid].astype(complex)
        self.errors: Reals = np.abs(report.total_error[grid])
        measured, own = record.findings.confirmed_changes, self._own_columns
        runs = list(measured.values) if measured else []
        self.changes = [joined(list(each[own]))[grid].astype(complex) for each in runs]
        self.revival = revival_of(record, list(operators).index(name))

    @property
    def _own_columns(self) -> list[bool]:
        return [column.observable == self.name for column in self.request.columns]

    def carrier(self, axis: int) -> Carrier:
        """Return the carrier of an axis: the transition frequency that best explains its probes."""
        probes = self._record.findings.arrays.get(f"probe_delays_{axis}")
        if probes is None:
            return Carrier(0.0, 0.0)
        delays, measured = self.delays[axis], self._probe_values(axis)
        values = slices(self.values, axis)
        strongest = np.argsort(-np.abs(values).max(axis=0), kind="stable")[:_MOST_SLICES]
        candidates = self._candidates(axis)
        misfits = np.zeros(len(candidates))
        for probe, truth in zip(probes, measured[:, strongest], strict=True):
            first = max(int(delays.searchsorted(probe)) - _NEIGHBOURS // 2, 0)
            near = slice(first, first + _NEIGHBOURS)
            identity = np.eye(len(delays[near]), dtype=complex)
            weights = interpolant(delays[near], identity, DEGREE)(probe)
            phases = np.exp(1j * np.outer(candidates, delays[near] - probe))
            guesses = np.einsum("ct,ts->cs", weights * phases, values[near, strongest])
            misfits = np.maximum(misfits, np.abs(guesses - truth).max(axis=1))
        return Carrier(float(candidates[misfits.argmin()]), float(misfits.min()))

    def _probe_values(self, axis: int) -> Matrix:
        """Return the values at the probes as (probes, slices), like `slices` of the others."""
        probed = self._record.findings.arrays[f"probe_values_{axis}"]
        values = joined(list(probed[self._own_columns]))
        indices = [*self._firsts[:axis], np.arange(values.shape[axis]), *self._firsts[axis + 1 :]]
        return slices(values[np.ix_(*indices)], axis)

    def _candidates(self, axis: int) -> Reals:
        """Return 0 and the gaps between the levels, and between the centres of their bands."""
        model, steps = self._record.model, self._record.request.steps
        wait = [step for step in steps if isinstance(step, Wait) and np.ndim(step.t)][axis]
        hamiltonian = model.hamiltonian if wait.H is None else wait.H.static
        centres = frame_energies(replace(model, hamiltonian=hamiltonian))
        gaps = [np.subtract.outer(x, x).ravel() for x in (centres, np.linalg.eigvalsh(hamiltonian))]
        found = np.unique(np.concatenate(gaps))
        return found[np.argsort(np.abs(found), kind="stable")]  # the slowest wins a tie


def named_operators(record: Record) -> dict[str, Matrix]:
    """Return the observables, or without any the populations."""
    request = record.request
    return {x.observable: x.operator for x in request.columns if x.part != "im"}


def slices(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Return the values as curves along one axis: (delays, all the other axes)."""
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
