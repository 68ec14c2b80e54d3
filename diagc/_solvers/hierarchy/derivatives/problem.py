"""One problem of a family, and how it differs from another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from diagc._model.model import Model
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait
from diagc._numerics.piecewise import TERMS, Piecewise, series_from, union, values_at_nodes
from diagc._support.arrays import Indices, Matrix, Reals
from diagc.baths._fitting import fingerprint
from diagc.baths._resolve import correlation_quickly
from diagc.errors import InputError

_SAMPLED = union(np.geomspace(1e-6, 1, 25), np.arange(1, 24) * 0.618034 % 1)  # of the run
_RADIANS_PER_SHARE = 3.0  # a bath or a coupling that changes by a third is another problem


@dataclass(eq=False)
class Problem:
    """A model with the request that the solver gets.

    Attributes:
        rows: for each axis, where the user's times are among the solver's.
        bath_marks: equal for equal baths. They are taken at once, since the user's code may change.
    """

    model: Model
    request: Request
    rows: list[Indices]
    bath_marks: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        self._samples: dict[int, Matrix] = {}
        baths = enumerate(self.model.baths)
        self.bath_marks = [fingerprint(bath) or self.sampled(i).tobytes() for i, bath in baths]

    @cached_property
    def steps(self) -> list[Step]:
        """Those of the request, after any that lead to the steady state. One at least is a wait."""
        is_steady = self.request.start is None and self.request.kind != "map"
        steps = [*[Wait(math.inf)] * is_steady, *self.request.steps]
        return steps if any(isinstance(step, Wait) for step in steps) else [*steps, Wait(0.0)]

    @cached_property
    def waits(self) -> list[Wait]:
        return [step for step in self.steps if isinstance(step, Wait)]

    @cached_property
    def span(self) -> float:
        return float(sum(np.max(wait.t) for wait in self.waits if np.isfinite(wait.t).all()))

    @property
    def has_limit(self) -> bool:
        return any(np.isinf(wait.t).any() for wait in self.waits)

    @cached_property
    def fixed_operators(self) -> list[Matrix]:
        """The start, and both sides of each `Apply`."""
        one = np.eye(self.model.levels, dtype=np.complex128)
        sides = [
            x for step in self.steps if isinstance(step, Apply) for x in (step.left, step.right)
        ]
        return [one if each is None else each for each in (self.request.start, *sides)]

    def hamiltonian(self, wait: Wait) -> Hamiltonian:
        return wait.H or Hamiltonian(self.model.hamiltonian, self.model.drives)

    def sampled(self, number: int) -> Matrix:
        """Return C(t) dt of one bath at some times."""
        if id(bath := self.model.baths[number]) not in self._samples:
            times = (self.span or 1) * _SAMPLED
            self._samples[id(bath)] = correlation_quickly(bath, times) * np.gradient(times)
        return self._samples[id(bath)]


class Change(NamedTuple):
    """The difference of two problems.

    Attributes:
        hamiltonians: by wait, that of H(t), with a component for each of the `coordinates`.
        radians: about the most by which it can change rho.
        distance: the same, or the share by which an operator or a bath changes if that is more.
        reservoirs: those whose bath or couplings differ.
        has_baths: whether a bath itself does.
        has_more: whether anything but H differs.
    """

    hamiltonians: list[Piecewise]
    radians: float
    distance: float
    reservoirs: list[int]
    has_baths: bool
    has_more: bool


def coordinates(operator: Matrix) -> Reals:
    """Return the real parts of a Hermitian matrix above its diagonal, and the others below."""
    return np.where(np.tri(len(operator), k=-1, dtype=bool), operator.imag, operator.real).ravel()


def change_of(old: Problem, new: Problem, frequency: float) -> Change:
    """Compare two problems of one shape, in which the system moves at about this frequency."""
    duration = new.span + 10 / frequency * new.has_limit
    by_h: dict[tuple[int, int], Piecewise] = {}
    of_h = [0.0]
    for first, second in zip(old.waits, new.waits, strict=True):
        if (key := (id(first.H), id(second.H))) not in by_h:
            before, after = old.hamiltonian(first), new.hamiltonian(second)
            terms = [[(x.operator, x.shape) for x in each.drives] for each in (before, after)]
            reach = min(old.request.reach(first.H), new.request.reach(second.H))
            by_h[key] = series = _difference(terms[0], terms[1], reach, new.model.levels)
            static = coordinates(after.static - before.static)
            series.coefficients[:, :, 0] += static[:, None]
            acting = sum(np.max(x.t) for x in new.waits if x.H is second.H)
            of_h.append(series.norm + float(np.linalg.norm(static)) * min(acting, duration))
    hamiltonians = [by_h[id(a.H), id(b.H)] for a, b in zip(old.waits, new.waits, strict=True)]

    others, shares = _of_jumps(old, new, duration), [0.0]
    for a, b in zip(_operators(old), _operators(new), strict=True):
        shares.append(_share(a, b))
        others.append(min(shares[-1], np.abs(b - a).max()))
    for first, second in zip(old.waits, new.waits, strict=True):
        if not np.array_equal(first.t, second.t):
            is_alike = np.shape(first.t) == np.shape(second.t)
            others.append(frequency * np.abs(second.t - first.t).max() if is_alike else math.inf)
    changed = []
    for number, (mark, new_mark) in enumerate(zip(old.bath_marks, new.bath_marks, strict=True)):
        w, new_w = (each.model.coupled_baths[number].couplings for each in (old, new))
        if mark == new_mark and np.array_equal(w, new_w):
            continue
        is_same_object = old.model.baths[number] is new.model.baths[number]
        if mark != new_mark and is_same_object and old.span == new.span:
            raise InputError("problem(x) changes a bath in place; make a new one for each x")
        changed.append(number)
        c, new_c = old.sampled(number), new.sampled(number)
        # Beside a weak bath even a large share is little, but its fit and members hold no longer.
        shares.append(_RADIANS_PER_SHARE * max(_share(w, new_w), _share(c, new_c)))
        size = float(np.linalg.norm([w, new_w]))
        rate = size * np.abs(new_c - c).sum() + np.linalg.norm(new_w - w) * np.abs(new_c).sum()
        others.append(min(shares[-1], 2 * size * rate * duration))
    return Change(
        hamiltonians, sum(of_h) + max(others), sum(of_h) + max(others + shares), changed,
        old.bath_marks != new.bath_marks, bool(changed) or any(others),
    )  # fmt: skip


def _operators(problem: Problem) -> list[Matrix]:
    return [*problem.fixed_operators, *problem.request.observables.values()]


def _share(old: Matrix, new: Matrix) -> float:
    return float(np.abs(new - old).max() / (max(np.abs(old).max(), np.abs(new).max()) or 1))


def _of_jumps(old: Problem, new: Problem, duration: float) -> list[float]:
    first, second = old.model.jumps, new.model.jumps
    sizes = [float(np.linalg.norm(each)) for each in (first, second)]
    # One that vanishes is left out, and then the others cannot be paired.
    moved = float(np.linalg.norm(second - first)) if first.shape == second.shape else max(sizes)
    found = [duration * moved * sum(sizes)]
    if old.model.varying_jumps or new.model.varying_jumps:
        pairs = ([(x.operator, x.rate) for x in each.model.varying_jumps] for each in (old, new))
        before, after = ([(c.conj().T @ c, rate) for c, rate in each] for each in pairs)
        found.append(_difference(before, after, min(old.span, new.span), new.model.levels).norm)
        operators = zip(old.model.varying_jumps, new.model.varying_jumps, strict=False)
        found += [float(np.abs(b.operator - a.operator).max()) for a, b in operators]
    return found


def _difference(
    old: Sequence[tuple[Matrix, Any]], new: Sequence[tuple[Matrix, Any]], reach: float, levels: int
) -> Piecewise:
    """Return the difference of two sums of Hermitian operators times shapes."""
    same = {i for i, pair in enumerate(zip(old, new, strict=False)) if _are_equal(*pair)}
    terms = [
        (sign * coordinates(operator), shape.pieces(reach))
        for sign, own in ((-1, old), (1, new))
        for i, (operator, shape) in enumerate(own)
        if reach and i not in same
    ]
    edges = union(np.array([0.0, reach or 1]), *(series.edges for _, series in terms))
    total = Piecewise(edges, np.zeros((levels**2, len(edges) - 1, TERMS)), 0.0, 0.0)
    nodes, weights = total.quadrature()
    for vector, series in terms:
        coefficients = series.coefficients[0].real
        if len(series.edges) < len(edges):
            coefficients = series_from(series(nodes).real.reshape(1, -1, TERMS))[0]
        total.coefficients[vector != 0] += np.multiply.outer(vector[vector != 0], coefficients)
    values = values_at_nodes(total.coefficients[total.coefficients.any(axis=(1, 2))])
    norm = float(np.linalg.norm(values, axis=0).ravel() @ weights)
    return Piecewise(edges, total.coefficients, norm, 0.0)


def _are_equal(first: Any, second: Any) -> bool:
    """Compare operators, shapes, or the tuples and arguments that they are made of."""
    if type(first) is not type(second):
        return False
    if hasattr(first, "_arguments"):
        first, second = (tuple(each._arguments().values()) for each in (first, second))
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return np.array_equal(first, second)
