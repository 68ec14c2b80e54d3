"""The physical problem: operators, baths and initial state, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from diagc._model.couplings import read_baths
from diagc._model.drive import Drive
from diagc._model.hamiltonian import read_hamiltonian
from diagc._model.matrices import Matrix, Space, read_only
from diagc._model.options import Options
from diagc._model.qutip_objects import is_qutip
from diagc._model.units import Units
from diagc.baths import Bath
from diagc.errors import InputError


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its baths. Arrays are read-only and complex128.

    H, the couplings and the state are exactly Hermitian. So is an observable that nearly was.
    """

    hamiltonian: Matrix
    baths: tuple[Bath, ...]
    couplings: Matrix  # (baths, levels, levels)
    initial_state: Matrix  # a density matrix; empty for a correlation in the steady state
    observables: dict[str, Matrix]
    # Lindblad operators with their rates inside, (jumps, levels, levels), not Hermitian.
    jumps: Matrix = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex128))
    drives: tuple[Drive, ...] = ()
    # A correlation starts from kick @ state, and its later operator is the only observable.
    kick: Matrix | None = None
    # Those of the input. H, drives and baths are already in radians per unit of time.
    units: Units | None = None

    @property
    def levels(self) -> int:
        return len(self.hamiltonian)


def build_model(
    hamiltonian: Any,
    baths: Any,
    initial_state: Any,
    observables: Any = None,
    *,
    jumps: Any = (),
    units: Any = None,
    later: Any = None,
    earlier: Any = None,
    options: Options | None = None,
) -> Model:
    """Check, copy and convert the user's input.

    `baths` is a (bath, coupling) pair or a list of them. `later` and `earlier` make the model a
    correlation, which needs no initial state. A function in H is tabulated as far as `options` go.
    """
    if units is not None and not isinstance(units, Units):
        raise InputError(
            f'units must be such as diagc.Units(energy="meV", time="ps"), not {units!r}'
        )
    space = Space()
    static, drives = read_hamiltonian(hamiltonian, space, units or Units(), options)
    if len(static) < 2:
        raise InputError("the Hamiltonian must have at least 2 levels")
    converted, couplings = read_baths(baths, space, units or Units())
    kick = None
    if later is None and earlier is None:
        state, operators = space.density_matrix(initial_state), _observables(observables, space)
    else:
        if observables:
            raise InputError("a correlation takes no observables, only later and earlier")
        operators = {"c": space.observable(later, "the later operator")}
        kick = space.operator(earlier, "the earlier operator")
        state = _state_before_kick(initial_state, space, driven=bool(drives))
    return Model(
        hamiltonian=static,
        baths=converted,
        couplings=couplings,
        initial_state=state,
        observables=operators,
        jumps=_jumps(jumps, space),
        drives=drives,
        kick=kick,
        units=None if units == Units() else units,
    )


def hermitian_operator(value: Any, name: str, levels: int | None = None) -> Matrix:
    """`value` as an exactly Hermitian matrix, of `levels` rows if that is given."""
    return Space(levels).hermitian(value, name)


def observable_operator(value: Any, name: str, levels: int | None = None) -> Matrix:
    """`value` as a square matrix, which is exactly Hermitian if it was so to rounding."""
    return Space(levels).observable(value, name)


def _state_before_kick(value: Any, space: Space, driven: bool) -> Matrix:
    if value is not None:
        return space.density_matrix(value)
    if driven:
        raise InputError(
            "a driven H has no steady state to take the correlation in; give an initial state "
            "(rho0), or move to a frame in which H is constant"
        )
    return read_only(np.zeros((0, 0), np.complex128))


def _jumps(jumps: Any, space: Space) -> Matrix:
    if jumps is None:
        jumps = ()
    elif len(getattr(jumps, "shape", ())) == 2:
        jumps = [jumps]
    if not isinstance(jumps, list | tuple) and len(getattr(jumps, "shape", ())) != 3:
        raise InputError("jumps must be a list of operators, each times the root of its rate")
    operators = []
    for number, jump in enumerate(jumps):
        if isinstance(jump, list | tuple) and any(len(getattr(x, "shape", ())) == 2 for x in jump):
            raise InputError(
                f"jump {number} is a list, but must be one constant operator: sqrt(rate) * operator"
            )
        if is_qutip(jump, "Qobj") and jump.issuper:
            raise InputError(f"jump {number} is a superoperator; give the collapse operator itself")
        operators.append(space.operator(jump, f"jump {number}"))
    active = [operator for operator in operators if operator.any()]
    size = len(active[0]) if active else 0
    return read_only(np.array(active, np.complex128).reshape(len(active), size, size))


def _observables(observables: Any, space: Space) -> dict[str, Matrix]:
    if observables is None:
        return {}
    if not isinstance(observables, Mapping):
        raise InputError('observables must be a dict of names and operators, such as {"sz": sz}')
    for name in observables:
        if not _is_storable_text(name):
            raise InputError(f"the name of an observable must be non-empty text, not {name!r}")
    return {
        str(name): space.observable(operator, f"the observable {name!r}")
        for name, operator in observables.items()
    }


def _is_storable_text(name: object) -> bool:
    # NUL and lone surrogates would only fail when the finished result is saved.
    return (
        isinstance(name, str)
        and bool(name.strip())
        and not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name)
    )
