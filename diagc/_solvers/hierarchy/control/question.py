"""What a search must find, and how large an error each result can bear."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from diagc._model.request import Request
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._solvers.hierarchy.evolution.grid import turning_stage
from diagc._solvers.hierarchy.evolution.passes import probe_of
from diagc._support.arrays import Matrix, Reals
from diagc._support.operators import as_numbers, extremes, norm_of
from diagc._support.sparse import Sparse

_LEAST_CURRENT = 1e-3  # of the gross flow; the tolerance of a smaller current is relative to this


class Solution(NamedTuple):
    """What one hierarchy gave, or the difference between two of them.

    Attributes:
        values: those of `Grid`.
        currents: (baths, delays), which is empty unless they were asked for.
        energies, energy_scale: likewise, as in `Energies`.
    """

    values: Matrix
    currents: Reals
    energies: Reals = np.zeros(0)
    energy_scale: float = 1.0

    def minus(self, other: "Solution") -> "Solution":
        return Solution(
            self.values - other.values,
            self.currents - other.currents,
            self.energies - other.energies,
            other.energy_scale,
        )

    def times(self, factor: float) -> "Solution":
        return Solution(
            factor * self.values, factor * self.currents, factor * self.energies, self.energy_scale
        )


@dataclass(frozen=True, eq=False)
class Question:
    request: Request
    schedule: Schedule

    @property
    def tolerance(self) -> float:
        return self.schedule.tolerance

    @cached_property
    def observables(self) -> Matrix:
        """The first column of each observable, in the system's basis. Any second is -i times it."""
        return self.schedule.system.inward(self.request.operators)

    @property
    def marks(self) -> Matrix:
        """Numbers that tell what the values of a solution are, for a checkpoint."""
        numbers, readout = as_numbers(self.observables), self.schedule.readout
        return numbers if readout is None else np.append(numbers, readout.size)

    @cached_property
    def owners(self) -> list[int]:
        """The number of each column's observable."""
        numbers: dict[str, int] = {}
        return [numbers.setdefault(x.observable, len(numbers)) for x in self.request.columns]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a result: the starts of a map, and the axes."""
        starts = len(self.schedule.starts)
        return (*[starts] * (starts > 1), *map(len, self.request.axes))

    @cached_property
    def has_states(self) -> bool:
        """Whether the grid holds rho, and not only the observables."""
        return self._sees_rho and self.schedule.readout is None

    @cached_property
    def _sees_rho(self) -> bool:
        return turning_stage(self.schedule, len(self.observables)) == len(self.schedule.stages)

    @cached_property
    def sizes(self) -> Reals:
        """How far each observable is off, for an error of rho with a Frobenius norm of 1."""
        centred = self.observables
        is_traceless = len(self.request.steps) == 1  # as an error is, if no operator is applied
        if isinstance(centred, Sparse):
            return np.array([_size(each, is_traceless) for each in centred]) / self.entry_size
        if is_traceless:
            corners = np.linalg.eigvalsh(centred + centred.conj().swapaxes(1, 2))[:, [0, -1]]
            centred = centred - corners.sum(axis=1)[:, None, None] / 4 * np.eye(self.request.levels)
        return np.asarray(np.linalg.svd(centred, compute_uv=False)[:, 0] / self.entry_size)

    @property
    def entry_size(self) -> float:
        """The same for one entry of rho, whose error a second entry shares if rho is Hermitian."""
        return math.sqrt(0.5) if self.request.is_hermitian else 1.0

    @cached_property
    def allowed(self) -> float:
        """The Frobenius norm of an error of rho that takes up the whole tolerance."""
        return self.tolerance / max(self.entry_size * self._sees_rho, self.sizes.max(), 1e-100)

    @cached_property
    def probe(self) -> Matrix:
        return probe_of(self.schedule, self.observables, self.request.is_hermitian)

    def expectations(self, values: Matrix) -> Matrix:
        """Return tr(O rho) from the values of a grid, with the observables along the last axis."""
        return self.of_observables(values) if self._sees_rho else values

    def of_observables(self, values: Matrix) -> Matrix:
        """Return the same from what `Schedule.ended` gives."""
        if self.schedule.readout is not None:
            return values[..., : len(self.observables)]
        if isinstance(self.observables, Sparse):
            entries = self.observables.swapaxes(1, 2).to_scipy(self.request.levels**2)
            found = values.reshape(-1, entries.shape[1]) @ entries.T
            return np.asarray(found.reshape(*values.shape[:-2], len(self.observables)))
        transposed = self.observables.swapaxes(1, 2).reshape(len(self.observables), -1)
        return np.asarray(values.reshape(*values.shape[:-2], -1) @ transposed.T)

    def watched(self, values: Matrix) -> Matrix:
        """Return the entries of rho that a grid without states holds beside the observables."""
        return values[..., len(self.observables) :]

    def states(self, values: Matrix) -> Matrix:
        """Return rho in the user's basis, from the values of a grid that has states."""
        states, levels = self.schedule.system.outward(values), self.request.levels
        if len(self.schedule.starts) > 1:  # see `hermitian_units`
            units = states.reshape(levels, levels, -1, levels, levels)
            return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(0, 1)).reshape(states.shape) / 2
        if self.request.is_hermitian:
            return np.asarray((states + states.swapaxes(-1, -2).copy().conj()) * 0.5)
        return states

    @property
    def negligible(self) -> float:
        """The norm of an error of all members after the last wait that counts for no result."""
        of_currents = _LEAST_CURRENT * self.tolerance if self.request.currents else math.inf
        least = min(self.allowed, self.tolerance, of_currents)
        return tuning.NEGLIGIBLE * least / max(self.schedule.last_gain, 1)

    def current_tolerance(self, currents: Reals, gross_flow: float) -> float:
        """Return the error that a heat current may have."""
        return self.tolerance * max(np.abs(currents).max(initial=0), _LEAST_CURRENT * gross_flow)

    def in_tolerances(self, change: Solution, current_tolerance: float) -> float:
        """Return the largest change of any observable, entry of rho, current or energy."""
        largest = np.abs(self.expectations(change.values)).max()
        if self.has_states:
            largest = max(largest, np.abs(self.states(change.values)).max())
        else:
            largest = max(largest, np.abs(self.watched(change.values)).max(initial=0))
        if change.energies.size:
            largest = max(largest, np.abs(change.energies).max() / change.energy_scale)
        of_currents = (
            np.abs(change.currents).max() / current_tolerance if change.currents.size else 0
        )
        return float(max(largest / self.tolerance, of_currents))


def _size(observable: Matrix, is_traceless: bool) -> float:
    """Return the norm of an observable of many levels, or with `is_traceless` of its spread."""
    if not is_traceless:
        return norm_of(observable)
    adjoint = observable.conj().T
    lowest, highest = extremes((observable + adjoint) / 2)
    return (highest - lowest) / 2 + norm_of((observable - adjoint) / 2)
