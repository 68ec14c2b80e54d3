"""Lindblad operators: constant ones, and those of the form f(t) c."""

from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple, cast

import numpy as np

from diagc._model.coefficients import Factor, FactorUnits, combined, is_function
from diagc._model.drive import Drive, Shape
from diagc._model.hamiltonian import factorised, is_term
from diagc._model.matrices import HERMITIAN_TOLERANCE, Space, read_only
from diagc._model.options import Options
from diagc._model.qutip_objects import is_qutip
from diagc._model.reduction import Reduction, reaching
from diagc._model.samplers import Term, TermSampler
from diagc._model.units import Units
from diagc._support.arrays import Matrix
from diagc._support.operators import stacked
from diagc.drives._base import BuiltinShape
from diagc.drives._fitted import Fitted
from diagc.drives._shapes import Squared
from diagc.errors import InputError

# A rate is tabulated as the drive of a system with one level.
_ONE = np.ones((1, 1), np.complex128)


class VaryingJump(NamedTuple):
    """The Lindblad operator f(t) c. Only |f(t)|^2 matters, which multiplies its dissipator."""

    operator: Matrix
    rate: Shape


def read_jumps(
    jumps: Any, space: Space, units: Units, options: Options | None
) -> tuple[Matrix, tuple[VaryingJump, ...]]:
    """The constant operators as one array, and the others. Those that vanish are left out."""
    constant: list[Matrix] = []
    varying, period = [], options.period if options else None
    for number, jump in enumerate(_entries(jumps)):
        name = f"jump {number}"
        operator, factor = _one_term(jump, name, space, FactorUnits(units, 0.5, period))
        if isinstance(factor, Number):
            with np.errstate(all="ignore"):
                constant.append(space.compact_operator(factor * operator, name))
        elif operator.any():
            varying.append(VaryingJump(np.asarray(operator), _rate(factor, name, options)))
    active = [operator for operator in constant if operator.any()]
    array = stacked(active) if active else np.zeros((0, 0, 0), np.complex128)
    return read_only(array), tuple(varying)


def jumps_reaching(jumps: Sequence[VaryingJump], options: Options) -> tuple[VaryingJump, ...]:
    """The same jumps up to another t_max, for which the user's code may be tabulated again."""
    return tuple(
        jump._replace(rate=_as_rate(*reaching([Drive(_ONE, jump.rate)], options))) for jump in jumps
    )


def _entries(jumps: Any) -> Any:
    if jumps is None:
        return ()
    dimensions = len(getattr(jumps, "shape", ()))
    if dimensions == 2 or (is_term(jumps) and _is_shape_or_function(jumps[1])):
        return [jumps]
    if not isinstance(jumps, list | tuple) and dimensions != 3:
        raise InputError("jumps must be a list of operators, each times the root of its rate")
    return jumps


def _is_shape_or_function(value: Any) -> bool:
    return is_function(value) and not is_qutip(value, "QobjEvo")


def _one_term(jump: Any, name: str, space: Space, units: FactorUnits) -> tuple[Matrix, Factor]:
    if (is_qutip(jump, "Qobj") or is_qutip(jump, "QobjEvo")) and jump.issuper:
        raise InputError(f"{name} is a superoperator; give the collapse operator itself")
    if is_qutip(jump, "QobjEvo") and jump.isconstant:
        return space.compact_operator(jump, name), 1
    entries = jump if isinstance(jump, list | tuple) and not is_term(jump) else ()
    is_sum = any(is_function(x) or len(getattr(x, "shape", ())) == 2 for x in entries)
    terms = list(factorised(jump, name, units))
    if is_sum or len(terms) > 1 or is_function(terms[0][0]):
        raise InputError(
            f"{name} must be an operator, or a pair [operator, f] for f(t) times one operator"
        )
    return space.compact_operator(terms[0][0], name), terms[0][1]


def _rate(factor: Factor, name: str, options: Options | None) -> Shape:
    if isinstance(factor, BuiltinShape):
        if options is not None:
            factor._check_reach(options.t_max)
        return Squared(factor)
    if options is None:
        raise InputError(f"{name} holds a function, and so needs t_max")
    term = Term(_ONE, combined(lambda values: np.abs(values) ** 2, factor), name)
    sampler = TermSampler([term], HERMITIAN_TOLERANCE, f"the rate of {name}")
    return _as_rate(*Reduction(sampler, 1.0, options.t_max).drives(options))


def _as_rate(drive: Drive) -> Shape:
    """The reduction may have put a minus sign in both the operator and the shape."""
    return cast(Fitted, drive.shape).negated() if drive.operator[0, 0].real < 0 else drive.shape
