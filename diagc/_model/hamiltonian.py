"""Splits any form of H into a constant part and Hermitian operators with real shapes."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from diagc._model.drive import Drive
from diagc._model.matrices import (
    HERMITIAN_TOLERANCE,
    Matrix,
    Space,
    hermitian_part,
    is_hermitian,
    read_only,
)
from diagc._model.options import Options
from diagc._model.qutip_objects import comes_from_qutip, is_qutip, tensor_dims
from diagc._model.reduction import Reduction
from diagc._model.samplers import MatrixSampler, Term, TermSampler
from diagc._model.units import Units
from diagc.drives._base import BuiltinShape
from diagc.drives._spec import KINDS
from diagc.errors import InputError

_NAME = "the Hamiltonian"


def read_hamiltonian(
    value: Any, space: Space, units: Units, options: Options | None
) -> tuple[Matrix, tuple[Drive, ...]]:
    """Both parts come in radians per unit of time."""
    scale = units.angular_frequency
    if not (_is_function(value) or _is_list_form(value)):
        return _scaled(space.hermitian(value, _NAME), scale), ()
    parts = _Parts(space, scale)
    for number, item in enumerate(value if _is_list_form(value) else [value]):
        parts.add(item, f"term {number} of {_NAME}" if _is_list_form(value) else _NAME)
    drives, terms = parts.drives_and_rest()
    if options is not None:
        for shape in parts.shapes:
            shape._check_reach(options.t_max)
    static = parts.static()
    if terms or parts.functions:
        if options is None:
            raise InputError("a Hamiltonian that holds a function needs t_max")
        sampler = (
            MatrixSampler(parts.functions, terms, space, parts.precision)
            if parts.functions
            else TermSampler(terms, parts.precision)
        )
        reduction = Reduction(sampler, scale, options.t_max)
        drives += reduction.drives(options)
        static = static + reduction.baseline
    return _scaled(static, scale), tuple(drives)


class _Parts:
    def __init__(self, space: Space, scale: float) -> None:
        self._space, self._scale = space, scale
        self._constants: list[Matrix] = []
        self._terms: list[Term] = []
        self.shapes: dict[BuiltinShape, list[Term]] = {}
        self.functions: list[Callable[[float], Any]] = []
        self.precision = HERMITIAN_TOLERANCE

    def add(self, item: Any, name: str) -> None:
        if is_qutip(item, "QobjEvo"):
            tensor_dims(item, name)
            if all(_is_matrix(each) or _is_term(each) for each in item.to_list()):
                for each in item.to_list():
                    self.add(each, name)
                return
        if isinstance(item, BuiltinShape):
            raise InputError(
                f"{name} is a shape alone; pair it with its operator: [H0, [H1, shape]]"
            )
        if _is_function(item):
            self.functions.append(_of_time_alone(item, name))
            self._operator(MatrixSampler.first_value(self.functions[-1]), f"{name} at t = 0")
        elif _is_term(item):
            self._add_term(self._operator(item[0], name), item[1], name)
        elif isinstance(item, list | tuple) and any(map(_is_function, item)):
            raise InputError(f"{name} must be a pair [operator, coefficient], in that order")
        else:
            self._constants.append(self._operator(item, name))

    def _operator(self, value: Any, name: str) -> Matrix:
        matrix, precision = self._space.with_precision(value, name)
        self.precision = max(self.precision, precision)
        return matrix

    def _add_term(self, operator: Matrix, coefficient: Any, name: str) -> None:
        if isinstance(coefficient, str) and "qutip" in sys.modules:
            coefficient = _from_qutip_text(coefficient, name)
        if comes_from_qutip(coefficient) and type(coefficient).__name__ == "ConstantCoefficient":
            coefficient = coefficient(0)
        if isinstance(coefficient, BuiltinShape) and type(coefficient) in KINDS.values():
            if (constant := coefficient._constant()) is None:
                self.shapes.setdefault(coefficient, []).append(Term(operator, coefficient, name))
                return
            coefficient = constant
        if isinstance(coefficient, Number):
            with np.errstate(all="ignore"):
                self._constants.append(self._operator(complex(coefficient) * operator, name))  # type: ignore[call-overload]
        elif _is_function(coefficient) and not isinstance(coefficient, type):
            self._terms.append(Term(operator, _of_time_alone(coefficient, name), name))
        else:
            raise InputError(
                f"the coefficient in {name} must be a function of t or one of diagc.drives, not "
                f"{type(coefficient).__name__}; values at given times make a drives.Table(t, f)"
            )

    def static(self) -> Matrix:
        levels = self._space.levels or 0
        total = sum(self._constants, np.zeros((levels, levels), np.complex128))
        return hermitian_part(total, _NAME, self.precision * np.abs(total).max())

    def drives_and_rest(self) -> tuple[list[Drive], list[Term]]:
        """The terms that are Hermitian with a built-in shape, and those that need a search."""
        # Equal shapes are one, so that [sp, Cosine(1, 2)], [sm, Cosine(1, 2)] keeps its period.
        equal: dict[tuple[Any, ...], list[Term]] = {}
        for shape, terms in self.shapes.items():
            key = (type(shape), *(np.array(x).tobytes() for x in shape._arguments().values()))
            equal.setdefault(key, []).extend(terms)
        drives, rest = [], list(self._terms)
        for terms in equal.values():
            operator = np.sum([term.operator for term in terms], axis=0)
            shape = terms[0].coefficient._with_frequencies_times(self._scale)
            if not is_hermitian(operator, self.precision):
                rest.append(Term(operator, shape, terms[0].name))
            elif operator.any():
                operator = hermitian_part(operator, terms[0].name, np.inf)
                drives.append(Drive(_scaled(operator, self._scale), shape))
        return drives, rest


def _scaled(matrix: Matrix, scale: float) -> Matrix:
    if scale == 1:
        return read_only(matrix)
    with np.errstate(all="ignore"):
        return Space().operator(scale * matrix, f"{_NAME} in radians per unit of time")


def _is_function(value: Any) -> bool:
    return callable(value) and not is_qutip(value, "Qobj")


def _is_matrix(value: Any) -> bool:
    if hasattr(value, "shape"):
        return len(value.shape) == 2
    return (
        isinstance(value, list | tuple)
        and len(value) > 0
        and all(isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1 for row in value)
        and not any(isinstance(entry, list | tuple) for row in value for entry in row)
    )


def _is_term(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and _is_matrix(value[0])


def _is_list_form(value: Any) -> bool:
    """As opposed to a list of rows."""
    return isinstance(value, list | tuple) and any(
        _is_matrix(item) or _is_term(item) or _is_function(item) for item in value
    )


def _of_time_alone(function: Any, name: str) -> Any:
    """QuTiP's older functions take (t, args)."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return function
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    needed = [p.name for p in parameters[1:] if p.default is p.empty and p.kind not in variadic]
    if not needed or isinstance(function, np.ufunc):
        return function
    if needed in (["args"], ["_"], ["_args"]):
        return partial(_without_args, function, name)
    raise _needs_args(name, needed[0])


def _without_args(function: Any, name: str, t: Any) -> Any:
    try:
        return function(t, {})
    except KeyError as error:
        raise _needs_args(name, error.args[0]) from None


def _needs_args(name: str, argument: object) -> InputError:
    return InputError(
        f"the function in {name} needs {argument!r} besides t; bind it with functools.partial, "
        "or pass qutip.QobjEvo(H, args=...)"
    )


def _from_qutip_text(text: str, name: str) -> Any:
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
