"""The energy that each bath has gained, per unit of frequency.

The part of a bath at one frequency w is too small to act back. With x for all members, U for their
evolution and c for the coupling, or for the lowering part of a rotating wave, it gains at the rate

    (w / pi) Re tr c^dagger f(t) z(t),
    z(t) = integral over s < t of exp(-i w (t - s)) f(s) U(t, s) J (S + i coth(beta w / 2) A) x(s).

So z is a copy of the hierarchy with one more arc open. The copies of all frequencies are mixtures
of the same few vectors, because the hierarchy soon forgets all but its slow motions. Only those
vectors are evolved, and after each panel of time the faint ones are dropped.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from diagc._model.machines.bath_energy import emission_weights
from diagc._numerics.piecewise import Piecewise, union
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.emission import quadrature
from diagc._solvers.hierarchy.equations.system import Reservoir
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.stepping import Evolution
from diagc._support.arrays import Matrix, Reals

_NODES, _MOST_NODES = 6, 9  # in a panel; each shortening of the steps adds one
_PANEL_RADIANS = 12.0  # times the tolerance to the power of 1 / _NODES
_DROPPED = 0.05  # the size of a vector that is dropped, beside the largest and in tolerances
_STEP_SHARE = 0.3  # the error of one step of a vector, likewise
_LEAST_ENERGY = 1e-3  # of what moves both ways in one radian; a smaller energy is judged by this
_LEAST_WEIGHT = 1e-6  # of a member, since the weights were measured for rho and not for a copy
_LOWERING = np.array([0.5, 0.5j])  # c, from the two couplings of a rotating wave
_INSET = 1e-9  # of a panel, on whose edge f may jump


class Energies(NamedTuple):
    """(baths, delays, frequencies), and the size to which their tolerance is relative."""

    values: Reals
    scale: float


class _Channel(NamedTuple):
    """One bath that has an energy.

    Attributes:
        readings, sources: the couplings with which its arc closes, and with which it opens.
    """

    reservoir: Reservoir
    shape: Piecewise | None
    readings: Matrix
    sources: Matrix


def bath_energies(
    hierarchy: Hierarchy, step_tolerance: float, frequencies: Reals
) -> Energies | None:
    """Evolve a schedule of one wait for its baths' energies. Return None if it is unstable."""
    schedule = hierarchy.equations.schedule
    (stage,) = schedule.stages
    start = stage.left @ schedule.starts[:1] @ stage.right
    count = min(_NODES + hierarchy.shortenings, _MOST_NODES)
    scout = hierarchy.evolution(0, start, 0.0, step_tolerance)
    steps = scout.step_times(scout.steppers[0], stage.delays[-1])
    if math.isinf(scout.error):
        return None
    edges = _panels(hierarchy, steps, scout.edges)
    # The scout goes on as the stepper of all copies.
    copies = [_Copies(hierarchy, scout, each, frequencies, count) for each in _channels(hierarchy)]
    evolution = hierarchy.evolution(0, start, 0.0, step_tolerance)
    for left, right in pairwise(edges):
        times = np.append(left + (right - left) * quadrature.nodes_of(count)[:-1], right)
        states = np.array(list(evolution.states(times)))
        if math.isinf(evolution.error):
            return None
        if not all(each.go_through(times, states) for each in copies):
            return None
    values = np.array([each.energies for each in copies])
    least = _LEAST_ENERGY * max(each.gross for each in copies)
    return Energies(values, max(float(np.abs(values).max()), least) or 1.0)


def _channels(hierarchy: Hierarchy) -> list[_Channel]:
    schedule = hierarchy.equations.schedule
    shapes = {each.reservoir: each.shape for each in schedule.stages[0].motion.switches}
    system, channels = schedule.system, []
    operators, shares, starts = system.given_couplings
    couplings = np.concatenate([each.couplings for each in system.reservoirs])
    owners = [number for number, each in enumerate(system.reservoirs) for _ in each.couplings]
    for own in np.split(np.arange(len(operators)), starts[1:]):
        number = owners[np.abs(shares[own]).max(axis=0).argmax()]
        sources = np.tensordot(shares[own], couplings, 1)
        readings = system.inward(operators[own])
        channels.append(_Channel(system.reservoirs[number], shapes.get(number), readings, sources))
    return channels


def _panels(hierarchy: Hierarchy, steps: Reals, jumps: Reals) -> list[float]:
    schedule = hierarchy.equations.schedule
    (stage,), tolerance = schedule.stages, schedule.tolerance
    breaks = [jumps, stage.delays[-1:]]
    # The steps follow f only as far as the system feels it, which for a weak bath is not far.
    for switch in stage.motion.switches:
        rest = np.abs(switch.shape.coefficients[0, :, _NODES:]).sum(axis=1)
        parts = np.ceil((rest / (_STEP_SHARE * tolerance)) ** (1 / _NODES)).astype(int)
        panels = zip(pairwise(switch.shape.edges), parts, strict=True)
        breaks += [np.linspace(*ends, each + 1) for ends, each in panels if each > 1]
    radians = _PANEL_RADIANS * tolerance ** (1 / _NODES) * tuning.SHORTENING**hierarchy.shortenings
    longest = radians / hierarchy.equations.fits.frequency
    return quadrature.panel_edges(steps, union(*breaks), stage.delays, longest)


class _Copies:
    """The copies of one bath, as `mixtures` of `vectors`, with the phases of the present time.

    Attributes:
        energies: (delays, frequencies), as far as the copies have come.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        evolution: Evolution,
        channel: _Channel,
        frequencies: Reals,
        count: int,
    ) -> None:
        equations, reservoir = hierarchy.equations, channel.reservoir
        (self._stage,), self._channel = equations.schedule.stages, channel
        self._evolution, self._count = evolution, count
        self._stepper: Any = evolution.steppers[0]
        self._first_step = equations.first_step * tuning.SHORTENING**hierarchy.shortenings
        self._tolerance = equations.schedule.tolerance * tuning.SHORTENING ** (
            4 * hierarchy.shortenings
        )
        self._stepper.largest_norm = self._stepper.relative_tolerance = math.inf
        self._stepper.noise, self._stepper.fewest = 1.0, min(self._stepper.fewest, 2)
        self._frequencies = frequencies - (reservoir.carrier or 0.0)
        self._phases: dict[str, Matrix] = {}

        parts = np.ones(1) if len(channel.sources) == 1 else _LOWERING
        of_s, of_a = emission_weights(reservoir.bath, frequencies)
        self._openings = np.kron(np.column_stack([of_s, 1j * of_a]), parts)
        self._sources = self._stage.sector.block_of(channel.sources)
        readings = self._coordinates(self._stage.sector.block_of(channel.readings))
        self._reading = parts.conj() @ readings
        self._metric = np.sqrt(np.maximum(hierarchy.weights[0][:, :1], _LEAST_WEIGHT**2))
        self._vectors = np.zeros((0, *self._stepper.state.shape))
        self._sizes, self._mixtures = np.zeros(0), np.zeros((len(frequencies), 0), np.complex128)
        self._gained = np.zeros(len(frequencies))
        self.energies = np.zeros((len(self._stage.delays), len(frequencies)))
        turn = min(1 / equations.fits.frequency, self._stage.delays[-1])
        sizes = [np.linalg.norm(each[0], 2) for each in (channel.readings, channel.sources)]
        self.gross = float(np.abs(of_a).max() * np.prod(sizes) * turn**2)

    def go_through(self, times: Reals, states: Matrix) -> bool:
        """Go through a panel, on whose nodes x has these states. Return whether that was stable."""
        length, shape, count = times[-1] - times[0], self._channel.shape, self._count
        inside = np.clip(times, times[0] + _INSET * length, times[-1] - _INSET * length)
        levels = np.ones(count) if shape is None else shape(inside)[0]
        tolerances = np.minimum(self._tolerance * self._sizes[:1] / self._sizes, 1)
        old = np.zeros((len(self._vectors), count), np.complex128)
        for row, vector, tolerance in zip(old, self._vectors, tolerances, strict=True):
            row[:] = self._evolved(vector, times, tolerance, length)

        opened = self._opened(states) * levels[:, None, None, None]
        norms = np.linalg.norm(opened * self._metric, axis=(2, 3))
        new = np.zeros((opened.shape[1], count, count), np.complex128)
        for node, kind in zip(*np.nonzero(norms), strict=True):
            vector, norm = opened[node, kind], norms[node, kind]
            vector /= norm
            readings = self._evolved(vector, times[node:], self._tolerance, self._first_step)
            new[kind, node:, node] = norm * readings
        if not np.isfinite([old.sum(), new.sum()]).all():
            return False
        new *= levels[:, None]
        old *= levels
        self._add_gains(times, old, new[:, *np.tril_indices(count)])

        weights = self._phase_weights(length) @ quadrature.interpolation(count, 1.0)[0]
        added = weights.conj()[:, :, None] * self._openings[:, None, :] * norms
        mixtures = np.hstack([self._mixtures, added[:, norms > 0]])
        self._compress(
            np.concatenate([self._vectors, opened[norms > 0]]),
            np.exp(-1j * self._frequencies * length)[:, None] * mixtures,
        )
        return True

    def _opened(self, states: Matrix) -> Reals:
        """Return S x and A x for each coupling, as (nodes, vertices, slots, size)."""
        product = self._sources[:, None] @ states[:, None]
        adjoint = product.conj().swapaxes(-1, -2)
        blocks = np.concatenate([product + adjoint, -1j * (product - adjoint)], axis=1)
        found = self._coordinates(blocks.reshape(-1, *blocks.shape[-2:]))
        return found.reshape(*blocks.shape[:3], -1)

    def _coordinates(self, blocks: Matrix) -> Reals:
        slots = self._stage.sector.parts_of(blocks)[0].slots
        padded = np.zeros((len(slots), self._stepper.state.shape[1]))
        padded[:, : slots.shape[1]] = slots
        return padded

    def _evolved(self, vector: Reals, times: Reals, tolerance: float, step: float) -> Matrix:
        """Take a vector of norm 1 from the first time to the last, and return its readings."""
        stepper = self._stepper
        roots = np.empty((len(times), vector.shape[1]))
        roots[0] = vector[: stepper.readings].sum(axis=0)
        if len(times) > 1:
            stepper.state[:] = vector
            stepper.restart(times[0])
            stepper.tolerance, stepper.wanted = _STEP_SHARE * tolerance, step
            self._evolution.advance(stepper, times[-1], times, roots, np.empty(len(times)))
            vector[:] = stepper.state
            if stepper.is_unstable:
                roots[:] = np.nan
        return np.asarray(roots @ self._reading)

    def _add_gains(self, times: Reals, old: Matrix, new: Matrix) -> None:
        """Add what the arcs from before a panel, and those that open in it, bring the bath."""
        delays, start, length = self._stage.delays, times[0], times[-1] - times[0]

        def gained(time: float) -> Reals:
            line, triangle = quadrature.interpolation(self._count, round(time / length, 12))
            rates = self._mixtures @ (old @ line.T) + self._openings @ (length * new @ triangle.T)
            return np.asarray(self._gained + (self._phase_weights(time) * rates).sum(axis=1).real)

        first, last = delays.searchsorted(times[[0, -1]], "right")
        for index in range(first, last):
            self.energies[index] = gained(delays[index] - start)
        is_output = last > first and delays[last - 1] == times[-1]
        self._gained = self.energies[last - 1] if is_output else gained(length)

    def _phase_weights(self, length: float) -> Matrix:
        if (key := f"{length:.11e}") not in self._phases:
            if len(self._phases) > 64:
                self._phases.clear()
            self._phases[key] = quadrature.phase_weights(self._count, self._frequencies, length)
        return self._phases[key]

    def _compress(self, vectors: Reals, mixtures: Matrix) -> None:
        """Keep the leading singular vectors of all copies, in the norm of what matters to rho."""
        if not len(vectors):
            return
        spans = np.linalg.qr(np.vstack([mixtures.real, mixtures.imag]), mode="r")
        weighted = (vectors * self._metric).reshape(len(vectors), -1)
        # Two triangular factors stand for the long sides, which makes the SVD a small one.
        inner = np.transpose(np.linalg.qr(weighted.T, mode="r"))
        left, sizes, right = np.linalg.svd(spans @ inner, full_matrices=False)
        is_kept = sizes > max(_DROPPED * self._tolerance, 1e-14) * sizes[0]
        self._sizes = sizes[is_kept]
        self._vectors = np.tensordot((left[:, is_kept] / self._sizes).T @ spans, vectors, 1)
        self._mixtures = mixtures @ (inner @ right[is_kept].T)
