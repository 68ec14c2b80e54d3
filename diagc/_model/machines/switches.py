"""Couplings of the form f(t) W."""

from numbers import Number
from typing import Any, cast

import numpy as np

from diagc._model.coefficients import Coefficient, FactorUnits, combined, is_function, read_factor
from diagc._model.drive import Drive, Shape
from diagc._model.hamiltonian import is_term
from diagc._model.matrices import HERMITIAN_TOLERANCE
from diagc._model.options import Options
from diagc._model.qutip_objects import is_qutip
from diagc._model.reduction import Reduction, reaching
from diagc._model.samplers import Term, TermSampler
from diagc._model.units import Units
from diagc.drives._base import BuiltinShape
from diagc.drives._fitted import Fitted
from diagc.errors import InputError

# A shape is tabulated as the drive of a system with one level.
_ONE = np.ones((1, 1), np.complex128)


def split_switch(coupling: Any) -> tuple[Any, Any]:
    """Return W and f from ``[W, f]``. For any other coupling, f is None."""
    if is_qutip(coupling, "QobjEvo") and len(terms := coupling.to_list()) == 1:
        coupling = terms[0] if is_term(terms[0]) else coupling
    if isinstance(coupling, list | tuple) and len(coupling) == 2:
        operator, factor = coupling
        is_factor = isinstance(factor, Number | str) or is_function(factor)
        if is_factor and not isinstance(operator, Number | str):
            return operator, factor
        if is_function(operator):
            raise InputError("a coupling that depends on time is a pair [W, f], in that order")
    return coupling, None


def read_switch(value: Any, name: str, units: Units, options: Options | None) -> Shape | float:
    """Return the f of a coupling, as a number if it is constant."""
    factor = read_factor(value, name, FactorUnits(units, 0, options.period if options else None))

    def real(values: Any) -> Any:
        if (np.abs(np.imag(values)) > HERMITIAN_TOLERANCE * np.abs(values).max()).any():
            raise InputError(f"the f(t) in {name} must be real")
        return np.real(values)

    if isinstance(factor, BuiltinShape):
        if options is not None:
            factor._check_reach(options.t_max)
        return factor
    if not isinstance(factor, Coefficient):
        if not np.isfinite(factor):
            raise InputError(f"the factor in {name} must be finite")
        return float(real(factor))
    if options is None:
        raise InputError(f"{name} holds a function, and so needs t_max")
    term = Term(_ONE, combined(real, factor), name)
    sampler = TermSampler([term], HERMITIAN_TOLERANCE, f"the f(t) in {name}")
    return _as_shape(*Reduction(sampler, 1.0, options.t_max).drives(options))


def switch_reaching(shape: Shape, options: Options) -> Shape:
    """The same f up to another t_max, for which the user's code may be tabulated again."""
    if not isinstance(shape, Fitted) or shape.origin is None or shape.end >= options.t_max:
        cast(BuiltinShape, shape)._check_reach(options.t_max)
        return shape
    return _as_shape(*reaching([Drive(_ONE, shape)], options))


def _as_shape(drive: Drive) -> Shape:
    """The reduction may have put a minus sign in both the operator and the shape."""
    return cast(Fitted, drive.shape).negated() if drive.operator[0, 0].real < 0 else drive.shape
