"""What diagc needs to know of QuTiP's objects. Whoever holds one has imported QuTiP already."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from diagc.errors import InputError

Dims = tuple[int, ...]

_NOT_OPERATORS = {
    "super": "a superoperator, such as a Liouvillian; give the Hamiltonian as H and the collapse "
    "operators as jumps",
    "operator-ket": "an operator-ket; turn it back with qutip.vector_to_operator",
    "operator-bra": "an operator-bra; turn it back with qutip.vector_to_operator(x.dag())",
    "bra": "a bra, of the wrong shape; take its .dag() for a state, or .proj() for an operator",
}


def is_qutip(value: object, class_name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("qutip"), class_name, ()))


def comes_from_qutip(value: object) -> bool:
    return any(cls.__module__.startswith("qutip.") for cls in type(value).__mro__)


def tensor_dims(value: Any, name: str) -> Dims | None:
    """The sizes of the subsystems of a QuTiP ket or operator. None for anything else."""
    if not (is_qutip(value, "Qobj") or is_qutip(value, "QobjEvo")):
        return None
    if value.type in _NOT_OPERATORS:
        raise InputError(f"{name} is {_NOT_OPERATORS[value.type]}")
    rows, columns = (tuple(size for size in side if size != 1) for side in value.dims)
    if rows != columns and value.shape[0] == value.shape[1]:
        raise InputError(f"{name} has the QuTiP dims {value.dims}, so it maps between two spaces")
    return rows


def table_ranges(coefficient: Any) -> Iterator[tuple[float, float]]:
    """The first and last times of the arrays in a coefficient, which QuTiP would extrapolate."""
    if not is_qutip(coefficient, "Coefficient"):
        return
    kind = type(coefficient).__name__
    if kind == "InterCoefficient":
        times = coefficient.__reduce__()[1][0]  # the only view of them that QuTiP gives
        yield float(np.min(times)), float(np.max(times))
    elif kind in ("SumCoefficient", "MulCoefficient", "ConjCoefficient", "NormCoefficient"):
        _, arguments, *state = coefficient.__reduce__()
        for parts in (*arguments, *state):
            for part in parts if isinstance(parts, tuple) else ():
                yield from table_ranges(part)
