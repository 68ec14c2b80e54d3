"""Splits any form of H into a constant part and Hermitian operators with real shapes."""

import sys
from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np

from diagc._model.coefficients import (
    Coefficient,
    Factor,
    FactorUnits,
    as_coefficient,
    combined,
    is_function,
    of_time_alone,
    read_factor,
)
from diagc._model.drive import Drive
from diagc._model.knots import knots_in
from diagc._model.matrices import (
    HERMITIAN_TOLERANCE,
    Space,
    hermitian_part,
    is_hermitian,
    read_only,
)
from diagc._model.options import Options
from diagc._model.qutip_objects import is_qutip, tensor_dims
from diagc._model.reduction import Reduction
from diagc._model.samplers import MatrixFunction, MatrixSampler, Term, TermSampler
from diagc._model.units import Units
from diagc._support.arrays import Matrix
from diagc.drives._base import BuiltinShape
from diagc.errors import InputError

_NAME = "the Hamiltonian"


def read_hamiltonian(
    value: Any, space: Space, units: Units, options: Options | None
) -> tuple[Matrix, tuple[Drive, ...]]:
    """Both parts come in radians per unit of time."""
    units._warn_of_a_hidden_factor()
    scale = units.angular_frequency
    parts = _Parts(space, units, options.period if options else None)
    if is_function(value) or _is_bare_term(value):
        parts.add(value, _NAME)
    elif _is_list_form(value):
        for number, item in enumerate(value):
            parts.add(item, f"term {number} of {_NAME}")
    else:
        return _scaled(space.hermitian(value, _NAME), scale), ()
    drives, terms = parts.drives_and_rest()
    if options is not None:
        for shape, _, _ in parts.shaped:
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


def is_term(value: Any) -> bool:
    """Whether `value` has the form ``[operator, f]``."""
    return isinstance(value, list | tuple) and len(value) == 2 and _is_matrix(value[0])


def factorised(
    item: Any, name: str, units: FactorUnits, factor: Factor = 1
) -> Iterator[tuple[Any, Factor]]:
    """`item` as a sum of products of a factor and an operator, or a function that returns one."""
    if is_term(item):
        yield from factorised(
            item[0], name, units, _product(factor, read_factor(item[1], name, units))
        )
    elif is_qutip(item, "QobjEvo"):
        tensor_dims(item, name)
        for part in item.to_list():
            if is_qutip(part, "Qobj") or is_term(part):
                yield from factorised(part, name, units, factor)
            else:
                inner, arguments = part
                function = sys.modules["qutip"].QobjEvo([inner], args=arguments)
                yield function, _with_sources_of(inner, factor, name, arguments)
    else:
        yield item, _with_sources_of(item, factor, name) if is_function(item) else factor


class _Parts:
    def __init__(self, space: Space, units: Units, period: float | None) -> None:
        self._space, self._scale = space, units.angular_frequency
        self._units = FactorUnits(units, 1, period)
        self._constants: list[Matrix] = []
        self._terms: list[Term] = []
        self.shaped: list[tuple[BuiltinShape, Matrix, str]] = []
        self.functions: list[MatrixFunction] = []
        self.precision = HERMITIAN_TOLERANCE

    def add(self, item: Any, name: str) -> None:
        if _is_coefficient(item):
            if is_function(item) and name == _NAME and not isinstance(item, BuiltinShape):
                raise InputError(f"{name} returns a number, but must return a matrix")
            raise InputError(
                f"{name} is a {'shape' if isinstance(item, BuiltinShape) else 'coefficient'} "
                "alone; pair it with its operator: [H0, [H1, f]]"
            )
        entries = item if isinstance(item, list | tuple) and not is_term(item) else ()
        if any(is_function(each) or isinstance(each, str) for each in entries):
            raise InputError(f"{name} must be a pair [operator, coefficient], in that order")
        for operator, factor in factorised(item, name, self._units):
            if is_function(operator):
                function = of_time_alone(operator, name)
                self._operator(MatrixSampler.first_value(function, name), f"{name} at t = 0")
                self.functions.append(MatrixFunction(function, as_coefficient(factor), name))
            elif isinstance(factor, BuiltinShape):
                self.shaped.append((factor, self._operator(operator, name), name))
            elif isinstance(factor, Coefficient):
                self._terms.append(Term(self._operator(operator, name), factor, name))
            else:
                with np.errstate(all="ignore"):
                    product = factor * self._operator(operator, name)
                self._constants.append(self._operator(product, name))

    def _operator(self, value: Any, name: str) -> Matrix:
        matrix, precision = self._space.with_precision(value, name)
        self.precision = max(self.precision, precision)
        return matrix

    def static(self) -> Matrix:
        levels = self._space.levels or 0
        total = sum(self._constants, np.zeros((levels, levels), np.complex128))
        return hermitian_part(total, _NAME, self.precision * np.abs(total).max())

    def drives_and_rest(self) -> tuple[list[Drive], list[Term]]:
        """The terms that are Hermitian with a built-in shape, and those that need a search."""
        # Equal shapes are one, so that [sp, Cosine(1, 2)], [sm, Cosine(1, 2)] keeps its period.
        equal: dict[tuple[Any, ...], tuple[BuiltinShape, str, list[Matrix]]] = {}
        for shape, operator, name in self.shaped:
            arguments = getattr(shape, "table", shape)._arguments()
            key = (type(shape), *(np.array(x).tobytes() for x in arguments.values()))
            equal.setdefault(key, (shape, name, []))[2].append(operator)
        drives, rest = [], list(self._terms)
        for shape, name, operators in equal.values():
            operator = np.sum(operators, axis=0)
            if not is_hermitian(operator, self.precision):
                rest.append(Term(operator, as_coefficient(shape), name))
            elif operator.any():
                operator = hermitian_part(operator, name, np.inf)
                drives.append(Drive(_scaled(operator, self._scale), shape))
        return drives, rest


def _product(first: Factor, second: Factor) -> Factor:
    if isinstance(first, Number) and first == 1:
        return second
    if isinstance(first, Number) and isinstance(second, Number):
        return first * second
    return combined(np.multiply, first, second)


def _with_sources_of(
    function: Any, factor: Factor, name: str, arguments: dict[str, Any] | None = None
) -> Coefficient:
    at, sources = as_coefficient(factor)
    return Coefficient(at, sources + knots_in(function, name, arguments))


def _scaled(matrix: Matrix, scale: float) -> Matrix:
    if scale == 1:
        return read_only(matrix)
    with np.errstate(all="ignore"):
        return Space().operator(scale * matrix, f"{_NAME} in radians per unit of time")


def _is_bare_term(value: Any) -> bool:
    return is_term(value) and (_is_coefficient(value[1]) or getattr(value[1], "ndim", 2) < 2)


def _is_coefficient(value: Any) -> bool:
    """As opposed to an operator or a function that returns one, as the f in [H0, f] may."""
    if isinstance(value, str | Number | BuiltinShape):
        return True
    if not is_function(value) or is_qutip(value, "QobjEvo"):
        return False
    first = MatrixSampler.first_value(of_time_alone(value, _NAME), _NAME)
    return isinstance(first, Number) or getattr(first, "shape", None) == ()


def _is_matrix(value: Any) -> bool:
    if hasattr(value, "shape"):
        return len(value.shape) == 2
    return (
        isinstance(value, list | tuple)
        and len(value) > 0
        and all(isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1 for row in value)
        and not any(isinstance(entry, list | tuple) for row in value for entry in row)
    )


def _is_list_form(value: Any) -> bool:
    """As opposed to a list of rows."""
    return isinstance(value, list | tuple) and any(
        _is_matrix(item) or is_term(item) or is_function(item) for item in value
    )
