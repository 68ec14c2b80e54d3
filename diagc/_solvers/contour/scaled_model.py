"""A model in the form that the sample loop reads: H is diagonal and t_max is the unit of time."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._model.model import Model
from diagc._solvers.contour.envelope import Envelope
from diagc._support.arrays import Matrix, Reals
from diagc._support.deadline import check_deadline
from diagc.baths._tabulate import bin_edges, tabulate
from diagc.errors import InputError

# A change of bath is never made so rare that its weight becomes an outlier.
_LEAST_OVERLAP = 0.1
# Any more would overflow in the lowest orders.
_LARGEST_CORRELATION = 1e100


class ScaledModel:
    """Each coupling has norm 1, with its size moved into C, so no order can overflow by units."""

    def __init__(self, model: Model, initial_state: Matrix, t_max: float) -> None:
        energies, self._basis = np.linalg.eigh(model.hamiltonian)
        self.levels = model.levels
        self.frequencies = (energies - energies[0]) * t_max / (2 * np.pi)
        self.initial_state = self._in_eigenbasis(initial_state)
        self._given_state = initial_state

        table = tabulate(model.baths, t_max)
        self.octaves, self.bits = table.octaves, table.bits
        couplings, ends = _independent_baths(model.couplings * t_max, table.values)
        # The identity stands for "no point here".
        self.couplings = np.stack([*map(self._in_eigenbasis, couplings), np.eye(self.levels)])
        self.correlation_lines = np.stack([ends[..., 0], ends[..., 1] - ends[..., 0]], axis=-1)

        self.overlap = max(self._largest_cross_term(np.ones(self.levels)), _LEAST_OVERLAP)
        # A typical state feels about half of the largest hopping.
        self.hopping = self._largest_cross_term(2 * np.pi * self.frequencies) / 2

        lags, heights = bin_edges(self.octaves, self.bits), np.abs(ends).mean(axis=-1)
        self.envelope = Envelope(lags, heights.sum(axis=0))
        strengths = (heights * np.diff(lags)).sum(axis=1)
        self.bath_shares = strengths / strengths.sum() if strengths.any() else np.ones(1)

    @property
    def fastest_transition(self) -> float:
        """The largest angular frequency between two levels that a bath couples."""
        coupled = (np.abs(self.couplings) > 1e-3).any(axis=0)
        return 2 * np.pi * np.subtract.outer(self.frequencies, self.frequencies)[coupled].max()

    def free_states(self, steps: int) -> Matrix:
        """rho(t) without the baths."""
        states = self._in_given_basis(self._phases(steps) * self.initial_state / 2)
        states[0] = self._given_state
        return states

    def accumulate(self, halves: Matrix) -> Matrix:
        """What the steps add to rho(t), from the sample loop's halves of each step's change."""
        *others, steps, _, _ = halves.shape
        sums = np.zeros((*others, steps + 1, self.levels, self.levels), np.complex128)
        np.cumsum(halves, axis=-3, out=sums[..., 1:, :, :])
        return self._in_given_basis(self._phases(steps) * sums)

    def _largest_cross_term(self, diagonal: Reals) -> float:
        """The norm of a diagonal operator between the couplings of two different baths."""
        largest = 0.0
        for first, second in combinations(self.couplings[:-1], 2):
            check_deadline()
            largest = max(largest, float(np.linalg.norm(first * diagonal @ second, 2)))
        return largest

    def _phases(self, steps: int) -> Matrix:
        """Leave the interaction picture."""
        turns = np.multiply.outer(np.arange(steps + 1) / steps, self.frequencies)
        phases = np.exp(-2j * np.pi * turns)
        return phases[:, :, None] * phases[:, None, :].conj()

    def _in_eigenbasis(self, operator: Matrix) -> Matrix:
        return np.ascontiguousarray(self._basis.conj().T @ operator @ self._basis)

    def _in_given_basis(self, halves: Matrix) -> Matrix:
        """Adds the adjoint last, so that the result is Hermitian to the bit."""
        halves = self._basis @ halves @ self._basis.conj().T
        return halves + halves.swapaxes(-1, -2).conj()


def _independent_baths(couplings: Matrix, tables: NDArray[Any]) -> tuple[list[Matrix], Matrix]:
    """Drop idle baths and merge those with one coupling: every label to draw adds noise."""
    merged: dict[bytes, tuple[Matrix, Matrix]] = {}
    for coupling, table in zip(couplings, tables, strict=True):
        norm = np.linalg.norm(coupling, 2)
        if norm and table.any():
            if 2 * np.log(norm) + np.log(np.abs(table).max()) > np.log(_LARGEST_CORRELATION):
                raise InputError("the coupling is absurdly strong for this t_max; check the units")
            unit = coupling / norm
            _, total = merged.setdefault(unit.tobytes(), (unit, np.zeros_like(table)))
            total += norm * (norm * table)
    if not merged:
        return [np.zeros_like(couplings[0])], np.zeros_like(tables[:1])
    return [unit for unit, _ in merged.values()], np.stack([total for _, total in merged.values()])
