"""Reads the arguments of a sequence into a model, a request and options."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from diagc._model.hamiltonian import read_hamiltonian
from diagc._model.machines.bath_energy import with_bath_frequencies
from diagc._model.machines.periods import check_period, over_two_periods
from diagc._model.matrices import Space, read_only
from diagc._model.model import Model, read_model
from diagc._model.options import MAX_STEPS, Options, brief, build_options
from diagc._model.problem import SHARED_DELAYS, check_size, read_observables, with_currents
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait, end_times
from diagc._model.units import Units
from diagc._support.arrays import Reals
from diagc.errors import InputError

# NumPy 1 has 32 dimensions, of which a state takes two.
_MOST_AXES = 24
_ROUNDING = 1e-13


def build_sequence(
    hamiltonian: Any,
    baths: Any,
    initial_state: Any,
    steps: Any,
    options: Mapping[str, Any],
    *,
    observables: Any = None,
    jumps: Any = (),
    units: Any = None,
) -> tuple[Model, Request, Options]:
    """Check, copy and convert the input of a sequence.

    The options get as t_max the latest time that any step reaches. Each Hamiltonian needs to be
    known only for as long as it acts.
    """
    refuse_times(options)
    timed = _with_checked_delays(steps)
    values = {**options, **time_span(timed)}
    frequencies = values.pop("bath_frequencies", None)
    currents, whole = values.pop("currents", False), build_options(values)
    ends = end_times(timed)

    def until_the_end_of(given: Any) -> Options:
        own = (end for x, end in zip(timed, ends, strict=True) if _acts_with(x, given))
        # A function needs some stretch of time to be tabulated on, even if it never acts.
        end = max(own, default=0) or whole.dt
        repeats = given is None or any(_acts_with(x, given) and _is_infinite(x) for x in timed)
        period = whole.period if repeats else None
        return over_two_periods(Options(end, end / whole.steps, period=period))

    space = Space()
    model = read_model(hamiltonian, baths, jumps, units, space, whole, until_the_end_of(None))
    units = model.units or Units()

    # A Hamiltonian that several waits share stays one object, which a solver prepares once.
    others: dict[int, Hamiltonian | None] = {id(None): None}
    checked: list[Step] = []
    for number, step in enumerate(timed):
        try:
            if isinstance(step, Apply):
                checked.append(_checked_apply(step, space))
                continue
            if id(step.H) not in others:
                parts = read_hamiltonian(step.H, space, units, until_the_end_of(step.H))
                others[id(step.H)] = Hamiltonian(*parts)
            checked.append(Wait(step.t, others[id(step.H)]))
            if np.isinf(step.t).any():
                _check_limit(model, others[id(step.H)])
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None

    if initial_state is None:
        _check_limit(model, None)
    start = None if initial_state is None else space.density_matrix(initial_state)
    operators = read_observables(observables, space)
    request = Request(model.levels, start, tuple(checked), operators, "sequence", steady=False)
    _check_grid(request)
    return model, with_bath_frequencies(model, with_currents(request, currents), frequencies), whole


def refuse_times(options: Mapping[str, Any]) -> None:
    """Refuse the options that set the output times of other calculations."""
    for name in ("t_max", "dt", "times", "given_times"):
        if name in options:
            raise InputError(f"a sequence takes no {name}: its waits give the times")


def time_span(steps: Sequence[Step]) -> dict[str, float]:
    """Return t_max and dt. They say how far, and how closely, functions of time are tabulated."""
    t_max = max(end_times(steps), default=0) or 1.0
    if math.isinf(t_max):
        raise InputError("the waits add up to more than the largest number")
    count = sum(np.size(step.t) for step in steps if isinstance(step, Wait))
    return {"t_max": t_max, "dt": t_max / min(max(count, 1), MAX_STEPS)}


def checked_delays(value: Any) -> float | Reals:
    """Return the `t` of a wait as a float or a read-only array."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iuf":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(
            f"a wait must be a real number or an array of them, not {brief(value)}"
        ) from None
    delays = given.astype(float) + 0.0  # without -0
    if delays.ndim > 1 or not delays.size:
        raise InputError(
            f"the delays must be a flat array with entries, not of shape {given.shape}"
        )
    if np.isnan(delays).any():
        raise InputError("a wait cannot be NaN")
    if delays.min() < 0:
        raise InputError(
            f"a wait cannot be negative, but this one is {delays.min():g}; for the opposite order "
            "of two operators, exchange their steps"
        )
    if delays.ndim and np.isinf(delays).any():
        raise InputError("an array of delays must be finite; an infinite wait is a step of its own")
    return read_only(delays) if delays.ndim else float(delays)


def _with_checked_delays(steps: Any) -> list[Step]:
    if isinstance(steps, Apply | Wait):
        steps = [steps]
    if not isinstance(steps, list | tuple) or not steps:
        raise InputError(
            f"the steps must be a list of diagc.Wait and diagc.Apply, not {brief(steps)}"
        )
    timed: list[Step] = []
    for number, step in enumerate(steps):
        if not isinstance(step, Apply | Wait):
            raise InputError(
                f"step {number} must be a diagc.Wait or a diagc.Apply, not {brief(step)}"
            )
        try:
            timed.append(step if isinstance(step, Apply) else Wait(checked_delays(step.t), step.H))
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
    return timed


def _acts_with(step: Step, hamiltonian: Any) -> bool:
    return isinstance(step, Wait) and step.H is hamiltonian


def _checked_apply(step: Apply, space: Space) -> Apply:
    left, right = (
        None if side is None else space.operator(side, f"the {name} operator")
        for name, side in (("left", step.left), ("right", step.right))
    )
    # exp(-i a) and exp(i a) may be adjoints only to rounding, which should not make values complex.
    if left is not None and right is not None:
        adjoint = np.ascontiguousarray(left.conj().T)
        if np.abs(right - adjoint).max() <= _ROUNDING * np.abs(left).max():
            right = read_only(adjoint)
    return Apply(left, right)


def _check_limit(model: Model, other: Hamiltonian | None) -> None:
    drives = (other or model).drives
    try:
        model.cycle(drives)
    except InputError as error:
        advice = ", or relax it under a constant H0 with Wait(np.inf, H=H0)" * bool(drives)
        raise InputError(f"{error}{advice}") from None
    if other and model.period:
        check_period(model.shapes(drives), model.period)


def _is_infinite(step: Step) -> bool:
    return isinstance(step, Wait) and bool(np.isinf(step.t).any())


def _check_grid(request: Request) -> None:
    if (count := len(request.axes)) > _MOST_AXES:
        raise InputError(f"there are {count} axes, and the limit is {_MOST_AXES}; {SHARED_DELAYS}")
    check_size(request)
    if count > 1 and not request.observables:
        raise InputError("a sequence with several axes keeps no states, so it needs observables")
