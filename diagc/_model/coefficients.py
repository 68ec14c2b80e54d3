"""A complex f(t) from whatever the user gave: a shape, a function, a spline or QuTiP's arrays."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from diagc._model.knots import Knots, knots_in, qutip_array
from diagc._model.qutip_objects import is_qutip, qutip_kind, qutip_parts
from diagc._model.units import Units
from diagc._numerics.checks import guesses_its_type
from diagc._support.arrays import Matrix, Reals
from diagc._support.deadline import check_deadline
from diagc.drives._base import BuiltinShape
from diagc.drives._code import Code
from diagc.drives._repeated import Repeated
from diagc.drives._spec import KINDS
from diagc.drives._table import Table
from diagc.errors import InputError

_COMBINATIONS: dict[str, Callable[..., Any]] = {
    "SumCoefficient": np.add,
    "MulCoefficient": np.multiply,
    "ConjCoefficient": np.conj,
    "NormCoefficient": lambda values: np.abs(values) ** 2,
}
_SPOT_CHECKS = 5


class Coefficient(NamedTuple):
    """f on a vector of times, and the tables, shapes and code that it is known to be made of."""

    at: Callable[[Reals], Any]
    sources: tuple[Knots | BuiltinShape | Code, ...] = ()


Factor = complex | BuiltinShape | Coefficient


class FactorUnits(NamedTuple):
    """The user's units, and the power of an energy that f is. A table repeats with any period."""

    units: Units
    power: float
    period: float | None = None

    def convert(self, shape: BuiltinShape) -> BuiltinShape:
        shape = shape._with_table_in(self.units._scales, self.power)
        if self.period is not None and isinstance(shape, Table):
            return Repeated(shape, self.period)
        return shape._with_frequencies_times(self.units.angular_frequency)


def read_factor(value: Any, name: str, units: FactorUnits) -> Factor:
    """The simplest form of the f in ``[operator, f]``."""
    if isinstance(value, str):
        value = _from_qutip_text(value, name)
    kind = qutip_kind(value)
    if kind == "ConstantCoefficient":
        value = value(0)
    if isinstance(value, Number):
        return complex(value)  # type: ignore[call-overload]
    if _is_shape(value):
        constant = value._constant()
        return units.convert(value) if constant is None else complex(constant)
    if kind == "InterCoefficient":
        times, polynomials = qutip_array(value)
        knots = Knots.of_polynomials(times, polynomials, f"the array of coefficients in {name}")
        return Coefficient(partial(_piecewise, times, polynomials), (knots,))
    if kind in _COMBINATIONS:
        parts = (part for part in qutip_parts(value) if is_qutip(part, "Coefficient"))
        return combined(_COMBINATIONS[kind], *(read_factor(part, name, units) for part in parts))
    if is_function(value) and not isinstance(value, type):
        function = of_time_alone(value, name)
        return Coefficient(partial(_values, function, name), knots_in(value, name))
    raise InputError(
        f"the coefficient in {name} must be a function of t or one of diagc.drives, not "
        f"{type(value).__name__}; values at given times make a drives.Table(t, f)"
    )


def as_coefficient(factor: Factor) -> Coefficient:
    if isinstance(factor, Coefficient):
        return factor
    if isinstance(factor, BuiltinShape):
        return Coefficient(factor, (factor,))
    return Coefficient(lambda t: np.full(len(t), factor))


def combined(operation: Callable[..., Any], *factors: Factor) -> Coefficient:
    """The coefficient t -> operation(f1(t), f2(t), ...)."""
    parts = [as_coefficient(factor) for factor in factors]
    sources = tuple(source for part in parts for source in part.sources)
    return Coefficient(lambda t: operation(*(part.at(t) for part in parts)), sources)


def is_function(value: Any) -> bool:
    return callable(value) and not is_qutip(value, "Qobj")


def of_time_alone(function: Any, name: str) -> Any:
    """QuTiP's older functions take (t, args)."""
    if isinstance(function, np.vectorize) and function.otypes is None:
        function = function.pyfunc  # which is quicker, and casts no value to the type of another
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return function
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    needed = [p.name for p in parameters[1:] if p.default is p.empty and p.kind not in variadic]
    if not needed or isinstance(function, np.ufunc):
        return function
    if needed in (["args"], ["_"], ["_args"]):
        return lambda t: function(t, {})
    raise _needs_args(name, needed[0])


def call(function: Callable[[float], Any], time: float, name: str) -> Any:
    """The user's function at one time, with its failure as one line."""
    check_deadline()
    try:
        return function(time)
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        if isinstance(error, KeyError) and error.args and isinstance(error.args[0], str):
            raise _needs_args(name, error.args[0]) from error
        reason = " ".join(str(error).split())
        raise InputError(
            f"the function in {name} failed at t = {time:.6g}: {type(error).__name__}: {reason}"
        ) from error


def _is_shape(value: Any) -> bool:
    return type(value) in KINDS.values()  # a subclass may compute something else


def _needs_args(name: str, argument: object) -> InputError:
    return InputError(
        f"the function in {name} needs {argument!r} besides t; bind it with functools.partial, "
        "or pass qutip.QobjEvo(H, args=...)"
    )


def _from_qutip_text(text: str, name: str) -> Any:
    if "qutip" not in sys.modules:
        raise InputError(
            f"the coefficient in {name} is the text {text!r}, which only QuTiP can evaluate; "
            "import qutip first, or give a function such as lambda t: np.cos(t)"
        )
    try:
        coefficient = sys.modules["qutip"].coefficient(text)
        coefficient(0.5)
    except Exception as error:  # QuTiP raises whatever the text does
        reason = " ".join(str(error).split())
        raise InputError(
            f"QuTiP cannot evaluate {text!r} in {name} ({reason}); "
            "for arguments pass qutip.QobjEvo(H, args=...)"
        ) from None
    return coefficient


def _piecewise(times: Reals, polynomials: Matrix, t: Reals) -> Any:
    """QuTiP's own look-up takes any times that are less than 1e-8 apart for evenly spaced."""
    t = np.clip(t, times[0], times[-1])
    piece = np.minimum(np.searchsorted(times, t, side="right"), polynomials.shape[1]) - 1
    return np.polynomial.polynomial.polyval(t - times[piece], polynomials[::-1, piece], False)


def _values(function: Any, name: str, t: Reals) -> Any:
    if len(t) > _SPOT_CHECKS and (values := _vectorised(function, t)) is not None:
        return values
    values = np.empty(len(t), complex)
    for index, time in enumerate(t.tolist()):
        value = call(function, time, name)
        try:
            values[index] = complex(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the coefficient in {name} must return a number, but gave "
                f"{type(value).__name__} at t = {time:.6g}"
            ) from None
    return values


def _vectorised(function: Any, t: Reals) -> Any:
    """None for a function of one time, even if it takes an array and means something else by it."""
    if guesses_its_type(function, t):
        return None
    try:
        given = np.asarray(function(t.copy()))
        if given.shape == t.shape and given.dtype.kind in "fc":
            values = given.astype(complex)
            spread = np.linspace(0, len(t) - 1, _SPOT_CHECKS).astype(int)
            picks = np.append(spread, np.abs(values).argmax())
            singly = [complex(function(time)) for time in t[picks].tolist()]
            if np.abs(values[picks] - singly).max() <= 1e-9 * np.abs(singly).max():
                return values
    except Exception:  # a real fault shows again, with its time, in the single calls
        pass
    return None
