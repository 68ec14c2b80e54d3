"""Exact answers for switched couplings, periodic states and the baths' energies, without diagc."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import LinearOperator, gmres

_GAUSS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class Shape:
    """f(t) = offset + amplitude * form(t / period).

    "cosine" has its maximum at `start`. "square" is 1 from `start` for the share `duty` of each
    period, and "bump" rises and falls there like sin^2.
    """

    form: str
    period: float
    amplitude: float = 1.0
    offset: float = 0.0
    start: float = 0.0
    duty: float = 0.5

    def __call__(self, t: np.ndarray) -> np.ndarray:
        x = (t / self.period - self.start) % 1
        if self.form == "cosine":
            return self.offset + self.amplitude * np.cos(2 * np.pi * x)
        inside = 1.0 if self.form == "square" else np.sin(np.pi * x / self.duty) ** 2
        return self.offset + self.amplitude * inside * (x < self.duty)

    def edges(self, end: float) -> np.ndarray:
        """The times before `end` at which it is not smooth."""
        rounds = np.arange(-1, end / self.period + 1)
        times = self.period * np.add.outer(rounds, [self.start, self.start + self.duty]).ravel()
        return times[(times > 0) & (times < end) & (self.form != "cosine")]


class Mode(NamedTuple):
    """It couples by f(t) g W (a + a^+), or by f(t) g (W a^+ + W^+ a), and decays at `kappa`."""

    coupling: np.ndarray
    omega: float
    g: float
    kappa: float
    quanta: float = 0.0
    shape: Shape | None = None
    is_rotating: bool = False

    def exponentials(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and rates of its C(t)."""
        rate, terms = self.kappa / 2 + 1j * self.omega, 1 + (self.quanta > 0)
        weights = self.g**2 * np.array([self.quanta + 1, self.quanta])
        return weights[:terms], np.array([rate, rate.conjugate()])[:terms]


@dataclass
class Machine:
    """A system with explicit damped modes, each of which is cut at `fock` states."""

    hamiltonian: np.ndarray
    modes: Sequence[Mode]
    drives: Sequence[tuple[np.ndarray, Shape]] = ()
    jumps: Sequence[tuple[np.ndarray, Shape | None]] = ()
    fock: int = 6
    _terms: list[tuple[sparse.csr_array, Callable | None]] = field(init=False)

    def __post_init__(self) -> None:
        lower = np.diag(np.sqrt(np.arange(1, self.fock)), 1)
        self._lowers = [self.whole(lower, 1 + k) for k in range(len(self.modes))]
        constant = _commutator(self.whole(self.hamiltonian))
        terms = [(_commutator(self.whole(x)), f) for x, f in self.drives]
        terms += [(_dissipator(self.whole(x)), f and _squared(f)) for x, f in self.jumps]
        for mode, a in zip(self.modes, self._lowers, strict=True):
            constant += mode.omega * _commutator(a.T @ a) + mode.kappa * _dissipator(a) * (
                mode.quanta + 1
            )
            constant += mode.kappa * mode.quanta * _dissipator(a.T)
            term = mode.g * self.whole(mode.coupling) @ a.T
            terms.append((_commutator(term + term.conj().T), mode.shape))
        constant += sum(term for term, f in terms if f is None)
        self._terms = [(constant, None), *((term, f) for term, f in terms if f is not None)]

    def whole(self, operator: np.ndarray, place: int = 0) -> sparse.csr_array:
        factors = [np.eye(len(self.hamiltonian)), *[np.eye(self.fock)] * len(self.modes)]
        factors[place] = operator
        return sparse.csr_array(reduce(sparse.kron, factors))

    def start(self, rho: np.ndarray) -> np.ndarray:
        """The state of system and modes, with each of those in equilibrium."""
        weights = [(x.quanta / (x.quanta + 1)) ** np.arange(self.fock) for x in self.modes]
        return reduce(np.kron, [rho, *(np.diag(x / x.sum()) for x in weights)]) + 0j

    def states(self, state: np.ndarray, times: Sequence[float], clock: float = 0.0) -> np.ndarray:
        """The states at these ascending times, from `state` at the time `clock`."""
        shapes = [x.shape for x in self.modes] + [f for _, f in (*self.drives, *self.jumps)]
        edges = [f.edges(times[-1]) for f in shapes if f]
        edges = np.unique(np.concatenate([[clock], times, *edges]))
        found, vector = {clock: state}, state.ravel()
        for left, right in pairwise(edges[edges >= clock]):
            if right - left > 1e-12:
                vector = self._through(vector, left, right)
            found[right] = vector.reshape(state.shape)
        return np.array([found[time] for time in times])

    def _through(self, vector: np.ndarray, left: float, right: float) -> np.ndarray:
        inset = 1e-9 * (right - left)

        def slope(t: float, y: np.ndarray) -> np.ndarray:
            t = min(max(t, left + inset), right - inset)
            return sum((f(t) if f else 1) * (term @ y) for term, f in self._terms)

        return solve_ivp(slope, (left, right), vector, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]

    def cycle(self, period: float) -> np.ndarray:
        """The one state that comes back after a period."""
        levels = len(self.hamiltonian)
        start = self.start(np.eye(levels) / levels)

        def change(vector: np.ndarray) -> np.ndarray:
            return vector - self.states(vector.reshape(start.shape), [period])[0].ravel()

        operator = LinearOperator((start.size,) * 2, change, dtype=complex)
        decaying, failed = gmres(
            operator, change(start.ravel()), rtol=1e-7, atol=1e-12, restart=150, maxiter=2
        )
        if failed:
            raise ArithmeticError("the cycle was not found")
        return start - decaying.reshape(start.shape)

    def expect(self, operator: np.ndarray, states: np.ndarray) -> np.ndarray:
        return np.einsum("ij,tji->t", self.whole(operator).toarray(), states)

    def currents(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """-d<H_b>/dt = f <W dB/dt>, for each mode together with what damps it."""
        rows = []
        for mode, a in zip(self.modes, self._lowers, strict=True):
            rate = mode.kappa / 2 + 1j * mode.omega
            flow = -2 * rate * mode.g * (self.whole(mode.coupling).conj().T @ a).toarray()
            level = mode.shape(times * (1 - 1e-10) - 1e-12) if mode.shape else 1
            rows.append(level * np.einsum("ij,tji->t", flow, states).real)
        return np.array(rows)

    def energies(self, state: np.ndarray, times: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The energy per unit of frequency, from a copy of the whole state at each frequency."""
        size, count, rows = state.size, len(omega), []
        for mode in self.modes:
            weights, rates = mode.exponentials()
            down, up = (
                2 * (weights / (rates - 1j * x[:, None])).sum(1).real for x in (omega, -omega)
            )
            w = self.whole(mode.coupling)
            one, reading = sparse.identity(w.shape[0]), w.T.toarray().ravel()
            left, right = sparse.kron(w, one).tocsr(), sparse.kron(one, w.T).tocsr()
            shapes = [x.shape for x in self.modes] + [f for _, f in (*self.drives, *self.jumps)]
            edges = np.unique(
                np.concatenate([[0], times, *(f.edges(times[-1]) for f in shapes if f)])
            )

            def slope(t, y, a, b, mode=mode, left=left, right=right, c=(down, up, reading)):
                t = min(max(t, a + 1e-9 * (b - a)), b - 1e-9 * (b - a))
                x, level = y[count:].reshape(size, -1), mode.shape(t) if mode.shape else 1
                moved = sum((f(t) if f else 1) * (term @ x) for term, f in self._terms)
                opened = np.outer(left @ x[:, 0], c[0]) - np.outer(right @ x[:, 0], c[1])
                moved[:, 1:] += level * opened - 1j * omega * x[:, 1:]
                return np.append(level * omega / np.pi * (c[2] @ x[:, 1:]), moved)

            y = np.append(np.zeros(count), np.outer(state, np.eye(1 + count)[0]))
            found = {0.0: np.zeros(count)}
            for ends in pairwise(edges):
                y = solve_ivp(slope, ends, y, "DOP853", args=ends, rtol=1e-8, atol=1e-11).y[:, -1]
                found[ends[1]] = y[:count].real
            rows.append([found[time] for time in times])
        return np.array(rows)


def _squared(f: Shape) -> Callable:
    return lambda t: f(t) ** 2


def _commutator(h: sparse.csr_array) -> sparse.csr_array:
    one = sparse.identity(h.shape[0])
    return sparse.csr_array(-1j * (sparse.kron(h, one) - sparse.kron(one, h.T)))


def _dissipator(c: sparse.csr_array) -> sparse.csr_array:
    one, loss = sparse.identity(c.shape[0]), c.conj().T @ c
    both = sparse.kron(loss, one) + sparse.kron(one, loss.T)
    return sparse.csr_array(sparse.kron(c, c.conj()) - both / 2)


def filter_function(shape: Shape | None, times: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """The integral of f(s) exp(i omega s) up to each time, as (times, frequencies)."""
    edges = np.unique(np.concatenate([[0], times, shape.edges(times[-1]) if shape else []]))
    fastest = omega.max() + (4 * np.pi / (shape.period * shape.duty) if shape else 0)
    parts = [
        (weights * (shape(t) if shape else 1)) @ np.exp(1j * np.outer(t, omega))
        for ends in pairwise(edges)
        for t, weights in [_joined(panels(*ends, 20 / fastest))]
    ]
    return np.cumsum([0 * omega, *parts], axis=0)[edges.searchsorted(times)]


def panels(start: float, end: float, widest: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for left, right in pairwise(np.linspace(start, end, 1 + math.ceil((end - start) / widest))):
        yield left + (right - left) * (1 + _GAUSS[0]) / 2, (right - left) * _GAUSS[1] / 2


def _joined(parts: Iterator[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = zip(*parts, strict=True)
    return np.concatenate(nodes), np.concatenate(weights)


def dephasing(
    noise: Callable[[np.ndarray], np.ndarray], cutoff: float, shape: Shape, times: np.ndarray
) -> np.ndarray:
    """What is left of a coherence under f(t) sigma_z. `noise` is J coth, which ends at `cutoff`."""
    widest = min(20 / times[-1], cutoff / 20)
    graded = widest * 4.0 ** np.arange(-14, 1)
    parts = [x for ends in pairwise(graded) for x in panels(*ends, np.ptp(ends))]
    omega, weights = _joined(iter([*parts, *panels(widest, cutoff, widest)]))
    filtered = np.abs(filter_function(shape, times, omega)) ** 2
    return np.exp(-2 / np.pi * filtered @ (weights * noise(omega)))
