"""The state that repeats with the drives: the fixed point of the map P of a few periods.

GMRES needs a linear map. So the steps are chosen once, on a state with every kind of motion in it,
and each vector is taken through the same ones. An error of P moves its fixed point by that error
times the number of periods that the system takes to relax, so the steps are then divided until
that product is small.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from diagc._solvers.hierarchy.evolution.limit import (
    HALVINGS,
    RESTARTS,
    ROUNDING,
    Krylov,
    Limit,
    Unstable,
)
from diagc._solvers.hierarchy.evolution.stepping import Evolution
from diagc._support.arrays import Matrix, Reals

_CONSERVED = 1e-10  # a motion that P changes by less than this share counts as none
_FINEST = 1e-13  # a smaller error of P is lost in rounding
_OF_DAMPING = 0.1  # the error of P beside the least damping, which is then the true one
_UNSEEN = 1e-9  # a motion that is so small a share of the start is rounding


class Steps(NamedTuple):
    """Stretches of equal steps, within each of which no drive jumps.

    Attributes:
        edges: the times between them, in the order in which they are passed.
        counts: the steps in each.
        error: about the true error of all of them, beside the state.
    """

    edges: Reals
    counts: Reals
    error: float


def generic_state(levels: int) -> Matrix:
    """Return a Hermitian matrix of norm 1, which shares no symmetry with any problem."""
    matrix = np.exp(1j * np.arange(1, 1 + levels**2) ** 2).reshape(levels, levels)
    matrix += matrix.conj().T
    return np.asarray(matrix / np.linalg.norm(matrix))


def recorded_steps(evolution: Evolution, duration: float, longest: float) -> Steps | None:
    """Return the steps that an evolution takes once it has settled. None if it is unstable."""
    stepper, size = evolution.steppers[0], np.linalg.norm(evolution.steppers[0].state)
    start, end = stepper.time, stepper.time + stepper.direction * duration
    first, stepper.longest = stepper.wanted, min(stepper.longest, longest)
    evolution.advance(stepper, end)
    if stepper.is_unstable:
        return None
    stepper.restart(start)
    stepper.wanted = first
    times = evolution.step_times(stepper, end)
    if stepper.is_unstable:
        return None
    lengths = np.abs(np.diff(times))
    is_new = np.abs(np.diff(lengths)) > 1e-6 * lengths[1:]
    places = np.flatnonzero([True, *(is_new | np.isin(times[1:-1], evolution.edges)), True])
    # A step through z radians is off by z^5 / 120, and estimates that as z^4 / 72.
    estimate = stepper.error / (size or 1)
    radians = min((72 * estimate / len(lengths)) ** (1 / 4), 1)
    return Steps(times[places], np.diff(places), 72 / 120 * radians * estimate)


def find_cycle(
    evolution: Evolution,
    stepper: Any,
    steps: Steps,
    error: float,
    scale: float,
    most_vectors: int,
) -> Limit:
    """Return what the state of `stepper` tends to, as seen after whole windows of `steps`.

    The steps may leave this `error` in it, beside its size, before all are shortened by `scale`.
    """
    start, window = stepper.state.copy(), abs(steps.edges[-1] - steps.edges[0])
    size, division, halvings = float(np.linalg.norm(start)), 1.0, 0
    periodic = _Map(evolution, stepper, steps, scale)
    zeros = np.zeros(start.shape)
    for _ in range(RESTARTS):
        periodic.divide(division)
        try:
            floor = ROUNDING * size * math.sqrt(periodic.windows * periodic.counts.sum())
            space = Krylov(periodic.change, periodic.change(start.ravel()), floor, most_vectors)
        except Unstable:
            if (halvings := halvings + 1) > HALVINGS:
                break
            division *= 2
            continue
        if not space.size:
            return Limit(start, zeros, zeros, 0.0, window, 0.0, 0.0)
        if space.residual > space.floor:
            periodic.windows *= 2  # which damps more, and so needs fewer vectors
            continue
        decaying = _solved(space, space.first)
        rates, shapes = np.linalg.eig(space.matrix[:-1])
        slots = space.vectors.reshape(space.size, *start.shape)
        motions = (shapes * np.linalg.lstsq(shapes, decaying, rcond=None)[0]).T
        sizes = np.linalg.norm(motions @ slots[:, : stepper.readings].sum(axis=1), axis=1)
        is_seen = (np.abs(rates) > _CONSERVED) & (sizes > _UNSEEN * size)
        dampings = np.abs(1 - np.abs(1 - rates))
        is_lasting = is_seen & (dampings < _CONSERVED)
        nearest = np.abs(rates[is_seen]).min(initial=1)
        damping = dampings[is_seen & ~is_lasting].min(initial=1)
        allowed = max(min(error * nearest, _OF_DAMPING * damping), _FINEST) / periodic.windows
        if steps.error / division**4 > allowed:
            division = 1.2 * (steps.error / allowed) ** (1 / 4)
            continue
        time = periodic.windows * window
        summed = time * _solved(space, np.append(decaying, 0))
        later = time * _solved(space, np.append(summed, 0))
        change, transient, later = np.tensordot([decaying, summed, later], slots, 1)
        slowest = time / -math.log(max(1 - damping, 1e-16))
        return Limit(
            start - change, transient, later, space.residual / nearest, window, slowest,
            float(sizes[is_lasting].max(initial=0)),
        )  # fmt: skip
    return Limit(start, zeros, zeros, math.inf, window, 0.0, 0.0)


class _Map:
    """P, which goes through the recorded steps `windows` times."""

    def __init__(self, evolution: Evolution, stepper: Any, steps: Steps, scale: float) -> None:
        self._evolution, self._stepper, self._steps, self._scale = evolution, stepper, steps, scale
        self.windows, self.counts = 1, steps.counts
        stepper.tolerance = stepper.relative_tolerance = math.inf
        stepper.noise = stepper.largest_norm = math.inf
        self._more, stepper.fewest = stepper.fewest - 1, 1

    def divide(self, division: float) -> None:
        counts = np.ceil(self._steps.counts * division)
        self.counts = np.maximum(np.ceil(counts / self._scale), counts + self._more)

    def change(self, vector: Reals) -> Reals:
        """Return (1 - P) vector."""
        stepper, edges = self._stepper, self._steps.edges
        stepper.state[:] = vector.reshape(stepper.state.shape)
        lengths = np.abs(np.diff(edges)) / self.counts
        stretches = np.column_stack([edges[:-1], edges[1:], lengths]).tolist()
        for start, end, length in self.windows * stretches:
            stepper.restart(start)
            stepper.wanted = stepper.longest = length
            self._evolution.advance(stepper, end)
            if stepper.is_unstable:
                raise Unstable
        return np.asarray(vector - stepper.state.ravel())


def _solved(space: Krylov, coordinates: Reals) -> Reals:
    """Solve (1 - P) x = the vector with these coordinates, and keep whatever P conserves."""
    left, values, right = np.linalg.svd(space.matrix[:-1])
    is_kept = values <= _CONSERVED
    if not is_kept.any():
        return space.solve(coordinates)
    x = (coordinates[:-1] @ left[:, ~is_kept] / values[~is_kept]) @ right[~is_kept]
    laws, fixed = left[:, is_kept].T, right[is_kept]
    return np.asarray(x - np.linalg.lstsq(laws @ fixed.T, laws @ x, rcond=None)[0] @ fixed)
