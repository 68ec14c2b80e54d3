"""What a search must find, and how large an error of rho each result can bear."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagc._model.request import Request
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.program import Program
from diagc._solvers.hierarchy.evolution.grid import turning_stage
from diagc._solvers.hierarchy.evolution.survey import probe_of
from diagc._support.arrays import Matrix, Reals


@dataclass(frozen=True, eq=False)
class Question:
    """The search measures errors of rho in the Frobenius norm. A result's size converts them."""

    request: Request
    program: Program

    @property
    def tolerance(self) -> float:
        return self.program.tolerance

    @cached_property
    def observables(self) -> Matrix:
        """The first column of each observable, in the system's basis. Any second is -i times it."""
        firsts = {column.observable: column.operator for column in reversed(self.request.columns)}
        return self.program.system.inward(np.array(list(firsts.values())[::-1]))

    @cached_property
    def has_states(self) -> bool:
        """Whether the grid holds rho, and not only the observables."""
        return turning_stage(self.program, len(self.observables)) == len(self.program.stages)

    @cached_property
    def sizes(self) -> Reals:
        """By observable. An error of rho has no trace, unless an operator was applied to it."""
        centred = traceless = self.observables
        if self.request.kind == "dynamics":
            one = np.eye(self.request.levels)
            corners = np.linalg.eigvalsh(centred + centred.conj().swapaxes(1, 2))[:, [0, -1]]
            centred = centred - corners.sum(axis=1)[:, None, None] / 4 * one
            traceless = (
                centred - np.trace(centred, axis1=1, axis2=2)[:, None, None] / len(one) * one
            )
        # An error that is spread over many levels adds up in an observable that reads them all.
        largest, spread = (
            np.linalg.norm(centred, 2, axis=(1, 2)),
            np.linalg.norm(traceless, axis=(1, 2)),
        )
        return np.asarray(np.maximum(largest, tuning.SPREAD_SHARE * spread) / self.entry_size)

    @property
    def entry_size(self) -> float:
        """The size of one entry of rho, whose error a second entry shares if rho is Hermitian."""
        return math.sqrt(0.5) if self.request.is_hermitian else 1.0

    @property
    def leeway(self) -> float:
        """The truncation error of an entry of rho over that of an observable of the same size."""
        return 1.0 if self.request.kind == "map" else tuning.UNREAD_ENTRIES

    @cached_property
    def allowed(self) -> float:
        return self.tolerance / max(self.entry_size * self.has_states, self.sizes.max(), 1e-100)

    @cached_property
    def probe(self) -> Matrix:
        return probe_of(self.program, self.observables, self.request.is_hermitian)

    def expectations(self, values: Matrix) -> Matrix:
        """Return tr(O rho) from the values of a grid, with the observables along the last axis."""
        if not self.has_states:
            return values
        transposed = self.observables.swapaxes(1, 2).reshape(len(self.observables), -1)
        return np.asarray(values.reshape(*values.shape[:-2], -1) @ transposed.T)

    def size_of_change(self, change: Matrix) -> float:
        """Return the least error that accounts for this change of the values of a grid."""
        sizes = np.where(self.sizes > 0, self.sizes, np.inf)
        largest = (np.abs(self.expectations(change)) / sizes).max()
        return float(
            max(largest, self.has_states * np.abs(change).max() / self.entry_size / self.leeway)
        )
