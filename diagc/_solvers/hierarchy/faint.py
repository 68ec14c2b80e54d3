"""Keeps results smooth where a term of the problem passes through zero.

A term that is exactly zero allows a smaller sector, another frame or basis, or longer steps, and
equal baths can be combined. The faintest change takes that away, and would move the result by its
whole error. So such a problem is solved without its faint terms, and their effect is added. That
effect is the difference of two runs that both have the terms, and so make the same choices.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from diagc._estimates.tally import expectation
from diagc._model.drive import Drive
from diagc._model.model import Model
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait, end_times
from diagc._record.findings import Bounds, Changes, Currents, Findings
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.equations.schedule import Schedule, build_schedule
from diagc._solvers.hierarchy.equations.system import ROUNDING
from diagc._support.arrays import Matrix
from diagc._support.operators import stacked
from diagc._support.sparse import Sparse
from diagc.baths import Bath
from diagc.baths._fitting import fingerprint

# Both lie above the steps of numerical derivatives, and are no round numbers.
_FAINT_RADIANS = 2.3e-4  # for a term of H or a rate, over the whole run
_FAINT_SHARE = 2.3e-5  # for any other entry, beside the largest
_TRACE = 1e-3  # the share of the faint terms that stands for none, but still leads to their choices


def without_rounding(model: Model, request: Request) -> tuple[Model, Request]:
    """Return the problem without drives that are zero, and faint entries that are only rounding."""
    return _Dimmer(request, 1.0).problem(model)


def smoothed(
    found: Findings, model: Model, request: Request, schedule: Schedule,
    solve: Callable[[Model, Request], Findings | None],
) -> Findings:  # fmt: skip
    """Return `found` as the continuation of the problem without faint terms, if it has any.

    `solve` returns None for an answer that is not confirmed.
    """
    if request.bath_frequencies is not None:
        return found
    bare = (dimmer := _Dimmer(request, 0.0)).problem(model)
    if not dimmer.has_changed or _is_alike(schedule, build_schedule(*bare, schedule.tolerance)):
        return found
    traced = solve(*_Dimmer(request, _TRACE).problem(model))
    if traced is None or not _share_their_errors(found, traced, schedule.tolerance):
        return found
    base = solve(*bare)
    return found if base is None else _continued(base, found, traced, request)


class _Dimmer:
    """Multiplies the faint terms of a problem by `share`. Nothing is faint in an infinite wait."""

    def __init__(self, request: Request, share: float) -> None:
        self._request, self._share = request, share
        self._span = max(end_times(request.steps), default=0.0)
        waits = [step.t for step in request.steps if isinstance(step, Wait)]
        is_steady = request.start is None and request.kind != "map"
        self._is_finite = not is_steady and all(np.isfinite(each).all() for each in waits)
        self._hamiltonians: dict[int, Hamiltonian] = {}
        self.has_changed = False

    def problem(self, model: Model) -> tuple[Model, Request]:
        request = self._request
        if not (self._is_finite and self._span):
            return model, request
        reach = request.reach(None)
        static, drives = self._hamiltonian(Hamiltonian(model.hamiltonian, model.drives), reach)
        baths = zip(model.coupled_baths, self._baths(model.baths), strict=True)
        coupled = [
            x._replace(bath=bath, couplings=self._plain(x.couplings, 1)) for x, bath in baths
        ]
        jumps = [self._jump(each, self._span) for each in model.jumps]
        varying = [
            each._replace(operator=self._jump(each.operator, _area(each.rate, self._span)))
            for each in model.varying_jumps
        ]
        model = replace(
            model, hamiltonian=static, drives=drives, coupled_baths=tuple(coupled),
            jumps=stacked([each for each in jumps if each.any()]),
            varying_jumps=tuple(each for each in varying if each.operator.any()),
        )  # fmt: skip
        steps = tuple(map(self._step, request.steps))
        start = None if request.start is None else self._plain(request.start)
        dimmed = replace(request, start=start, steps=steps)
        # Its results keep their layout, even if what is left is Hermitian.
        vars(dimmed)["is_hermitian"] = request.is_hermitian
        return model, dimmed

    def _step(self, step: Step) -> Step:
        if isinstance(step, Apply):
            return Apply(*(x if x is None else self._plain(x) for x in (step.left, step.right)))
        if step.H is None:
            return step
        if id(step.H) not in self._hamiltonians:
            self._hamiltonians[id(step.H)] = self._hamiltonian(step.H, self._request.reach(step.H))
        return Wait(step.t, self._hamiltonians[id(step.H)])

    def _hamiltonian(self, hamiltonian: Hamiltonian, reach: float) -> Hamiltonian:
        drives = [
            Drive(self._acting(each.operator, _area(each.shape, reach)), each.shape)
            for each in hamiltonian.drives
        ]
        # The diagonal decides nothing by being zero.
        diagonal = np.eye(len(hamiltonian.static), dtype=bool)
        static = self._entries(hamiltonian.static, _FAINT_RADIANS / self._span * ~diagonal)
        return Hamiltonian(static, tuple(each for each in drives if each.operator.any()))

    def _jump(self, operator: Matrix, duration: float) -> Matrix:
        return self._acting(operator, duration * np.abs(operator).max())

    def _acting(self, operator: Matrix, area: float) -> Matrix:
        return self._entries(operator, _FAINT_RADIANS / area) if area else 0 * operator

    def _plain(self, operators: Matrix, least_size: float = 0.0) -> Matrix:
        return self._entries(operators, _FAINT_SHARE * max(np.abs(operators).max(), least_size))

    def _entries(self, operators: Matrix, bound: Any) -> Matrix:
        if isinstance(operators, Sparse):
            return operators.with_values(self._entries(operators.values, bound))
        parts = np.array([operators.real, operators.imag])
        is_faint = (np.abs(parts) < bound) & (parts != 0)
        if not is_faint.any():
            return operators
        self.has_changed = True
        is_rounding = np.abs(parts) <= ROUNDING * np.abs(operators).max()
        real, imaginary = parts * np.where(is_faint, self._share * ~is_rounding, 1)
        return np.asarray(real + 1j * imaginary)

    def _baths(self, baths: tuple[Bath, ...]) -> list[Bath]:
        """Move each bath toward the first one from which it differs only faintly."""
        distinct = list({id(bath): bath for bath in baths}.values())
        if self._share == 1 or len(distinct) == 1:
            return list(baths)
        known = [_Numbers(bath, _numbers_of(bath)) for bath in distinct]
        moved = {}
        for own in known:
            first = next(other for other in known if other is own or own.is_near(other))
            if first.values != own.values:
                self.has_changed = True
                moved[id(own.bath)] = own.toward(first, self._share)
        return [moved.get(id(bath), bath) for bath in baths]


class _Numbers(NamedTuple):
    """A bath with its arguments, if they are all plain numbers or words."""

    bath: Any
    values: dict[str, Any]

    def is_near(self, other: "_Numbers") -> bool:
        if type(self.bath) is not type(other.bath) or self.values.keys() != other.values.keys():
            return False
        pairs = ((value, other.values[name]) for name, value in self.values.items())
        return bool(self.values) and all(
            a == b or (isinstance(a, float) and math.isclose(a, b, rel_tol=10 * _FAINT_SHARE))
            for a, b in pairs
        )

    def toward(self, other: "_Numbers", share: float) -> Bath:
        moved = {
            name: goal if goal == self.values[name] else goal + share * (self.values[name] - goal)
            for name, goal in other.values.items()
        }
        return cast(Bath, type(self.bath)(**moved))


def _numbers_of(bath: Any) -> dict[str, Any]:
    arguments: dict[str, Any] = bath._arguments() if fingerprint(bath) else {}
    is_plain = all(isinstance(value, float | int | str) for value in arguments.values())
    return arguments if is_plain else {}


def _area(shape: Any, reach: float) -> float:
    return float(shape.pieces(reach).norm) if reach else 1.0


def _is_alike(first: Schedule, second: Schedule) -> bool:
    """Whether two schedules have made the same choices, up to faint differences."""

    def choices(schedule: Schedule) -> list[Any]:
        system, stages = schedule.system, schedule.stages
        numbered = np.arange(system.levels**2, dtype=np.complex128).reshape(system.levels, -1)
        return [
            system.inward(numbered) / system.levels**2,
            (system.frame - system.frame.mean()) * schedule.span,
            np.array([len(system.reservoirs), *(len(stage.motion.varying) for stage in stages)]),
            np.array([stage.sector.pattern for stage in stages], float),
        ]

    pairs = zip(choices(first), choices(second), strict=True)
    return all(np.allclose(a, b, rtol=0, atol=30 * _FAINT_RADIANS) for a, b in pairs)


def _share_their_errors(found: Findings, traced: Findings, tolerance: float) -> bool:
    """Whether the checks of both runs saw the same, so that their difference is free of it."""
    assert found.changes is not None and traced.changes is not None
    if any(a.shape != b.shape for a, b in zip(found.changes, traced.changes, strict=True)):
        return False
    unshared = (a - b for a, b in zip(found.changes[:2], traced.changes[:2], strict=True))
    effects: list[Any] = [found.states - traced.states]
    if found.values is not None and traced.values is not None:
        effects.append(found.values - traced.values)
    parts = (*unshared, *(_TRACE * effect for effect in effects))
    return all(np.abs(part).max(initial=0) < 30 * tuning.NEGLIGIBLE * tolerance for part in parts)


def _continued(base: Findings, found: Findings, traced: Findings, request: Request) -> Findings:
    """Return base + found - traced, with the larger of their errors."""
    if base.values is None and found.values is not None:
        return found
    of_values = (_values(found, request) - _values(traced, request)) / (1 - _TRACE)
    if base.values is None:
        of_states = (found.states - traced.states) / (1 - _TRACE)
        base = base._replace(states=base.states + of_states)
    else:  # `found` may have whole states all the same, since any drive makes a run find them
        of_states, base = base.states, base._replace(values=base.values + of_values)
    if base.currents and found.currents and traced.currents:
        effect = (found.currents.values - traced.currents.values) / (1 - _TRACE)
        bound = np.maximum(base.currents.errors, found.currents.errors) + _TRACE * np.abs(effect)
        base = base._replace(currents=Currents(base.currents.values + effect, bound))

    errors = {}
    for name, own in base.errors.items():
        # An effect that is not linear in the faint terms is off by about the share that was left.
        triples = zip(own, found.errors[name], (of_states, of_values), strict=True)
        errors[name] = Bounds(
            *(
                np.maximum(a, b) + _TRACE * np.abs(effect) if a.size else a
                for a, b, effect in triples
            )
        )
    assert base.changes is not None and found.changes is not None
    runs = len(base.changes.values) + len(found.changes.values)
    pairs = zip(base.changes, found.changes, strict=True)
    changes: list[Any] = [
        np.concatenate([a, b]) if a.size else np.zeros((runs, *a.shape[1:]), a.dtype)
        for a, b in pairs
    ]
    return base._replace(errors=errors, changes=Changes(*changes), arrays=found.arrays)


def _values(found: Findings, request: Request) -> Any:
    if found.values is not None:
        return found.values
    return np.array([expectation(column.operator, found.states) for column in request.columns])
