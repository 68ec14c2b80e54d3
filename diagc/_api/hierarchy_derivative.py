"""`diagc.hierarchy_derivative`: the hierarchy's equation, evaluated once by a compiled kernel."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._kernels.hierarchy import modules
from diagc._kernels.hierarchy.generator import Generator, Member, without_arc
from diagc._kernels.hierarchy.modes import Modes
from diagc._model.matrices import Space
from diagc._support.arrays import Matrix
from diagc.errors import AccuracyWarning, InputError


def hierarchy_derivative(
    H: ArrayLike,
    W: ArrayLike,
    Gamma: ArrayLike,
    u: ArrayLike,
    r: ArrayLike,
    s: ArrayLike,
    members: Mapping[Member, ArrayLike],
) -> dict[Member, Matrix]:
    r"""Return the rate of change of each member of a hierarchy, from the solver's own kernel.

    The bath has K modes, with Re C(t) = u exp(-Γt) r and Im C(t) = u exp(-Γt) s. A member n counts
    the open arcs in each mode. With A = -i[W, .] and S = {W, .}, its matrix changes at the rate

    .. math::
        \dot\rho_n = -i[H, \rho_n] + \sum_k \sqrt{n_k} (r_k A + s_k S) \rho_{n - e_k}
        + \sum_k \sqrt{n_k + 1} \; u_k A \rho_{n + e_k}

    .. math::
        - \sum_{jk} \Gamma_{jk} \sqrt{n_j (n_k + 1 - \delta_{jk})} \; \rho_{n - e_j + e_k}

    Parameters
    ----------
    H
        A Hermitian matrix of shape (d, d).
    W
        The Hermitian coupling, of shape (d, d). Several have the shape (couplings, d, d), and the
        two sums with A then run over them too.
    Gamma
        Of shape (K, K), or (K,) for its diagonal. It may be complex, as may `u`, `r` and `s`.
    u, r, s
        Of shape (K,), or (couplings, K) for several couplings.
    members
        A matrix of shape (d, d) for each tuple n of K counts. With n, it must hold every member
        that has one arc less. Members that it does not hold count as zero.

    Returns
    -------
    dict
        The rate of change for each key of `members`.

    Examples
    --------
    >>> z, x = np.diag([1, -1]), np.array([[0, 1], [1, 0]])
    >>> rates = diagc.hierarchy_derivative(0 * x, z, [2], [1], [1], [0], {(0,): x, (1,): 0 * x})
    >>> np.allclose(rates[1,], -1j * (z @ x - x @ z))
    True
    """
    return _derivative(H, W, Gamma, u, r, s, members, None, is_imported=False)


def evaluate(*arguments: Any) -> dict[Member, Matrix]:
    """Serve a generated module. It adds its number of levels, or None for any, to the arguments."""
    return _derivative(*arguments, is_imported=True)  # type: ignore[misc]


def _derivative(
    H: Any, W: Any, Gamma: Any, u: Any, r: Any, s: Any, members: Any,
    module_levels: int | None, is_imported: bool,
) -> dict[Member, Matrix]:  # fmt: skip
    space = Space()
    hamiltonian = space.hermitian(H, "H")
    levels = len(hamiltonian)
    if module_levels not in (None, levels):
        raise InputError(
            f"this kernel is for {module_levels} levels, but H has {levels}; "
            "diagc.hierarchy_derivative takes any number"
        )
    couplings = _couplings(W, space)
    modes = _modes(Gamma, {"u": u, "r": r, "s": s}, len(couplings))
    count = len(modes.rates)
    given = _members(members, count, space)

    in_order = listed = sorted(given, key=sum)
    if any(each.imag.any() for each in modes[:3]):
        # The kernel needs the conjugate of each member. Left at zero, those change no other.
        modes, no_arcs = _with_conjugates(modes), (0,) * count
        pairs = ((member + no_arcs, no_arcs + member) for member in in_order)
        listed = list(dict.fromkeys(member for pair in pairs for member in pair))
    places = {member[:count]: at for at, member in enumerate(listed) if not any(member[count:])}
    matrices = np.zeros((len(listed), levels, levels), np.complex128)
    matrices[[places[member] for member in given]] = list(given.values())

    if is_imported:
        kernel = modules.kernel_of(modules.module_for(module_levels), levels**2)
    else:
        kernel = modules.kernel_for(levels**2)
    with np.errstate(over="ignore", invalid="ignore"):
        rates = Generator(kernel, hamiltonian, couplings, modes, listed)(matrices)
    if not np.isfinite(rates).all():
        warnings.warn("the derivative overflows; scale its input", AccuracyWarning, stacklevel=3)
    return {member: rates[places[member]] for member in given}


def _couplings(W: Any, space: Space) -> Matrix:
    is_list = isinstance(W, list | tuple) and len(W) > 0
    first_is_matrix = is_list and (len(getattr(W[0], "shape", ())) == 2 or _is_nested(W[0]))
    if first_is_matrix or (isinstance(W, np.ndarray) and W.ndim == 3 and len(W)):
        return np.array([space.hermitian(each, f"W[{a}]") for a, each in enumerate(W)])
    return space.hermitian(W, "W")[None]


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(hasattr(row, "__len__") for row in value)


def _numbers(given: Any, name: str) -> Matrix:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not of {array.dtype}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has NaN or infinity")
    return array.astype(np.complex128)


def _modes(Gamma: Any, ends: dict[str, Any], couplings: int) -> Modes:
    rates = _numbers(Gamma, "Gamma")
    if rates.ndim not in (1, 2) or not rates.size or rates.shape[0] != rates.shape[-1]:
        raise InputError(f"Gamma must have shape (K, K) or (K,), with K > 0, not {rates.shape}")
    count = len(rates)
    shapes = [(count,)] * (couplings == 1) + [(couplings, count)]
    columns = []
    for name, given in ends.items():
        if (array := _numbers(given, name)).shape not in shapes:
            raise InputError(
                f"{name} must have shape {shapes[0]}, a number for each coupling and mode, "
                f"not {array.shape}"
            )
        columns.append(array.reshape(couplings, count).T)
    return Modes(
        np.diag(rates) if rates.ndim == 1 else rates,
        columns[0],
        np.stack(columns[1:], axis=-1),
        np.zeros((couplings, couplings, 2)),
        np.arange(count),
        np.zeros(count, bool),
    )


def _with_conjugates(modes: Modes) -> Modes:
    zeros, count = np.zeros_like(modes.rates), len(modes.rates)
    return modes._replace(
        rates=np.block([[modes.rates, zeros], [zeros, modes.rates.conj()]]),
        closing=np.concatenate([modes.closing, modes.closing.conj()]),
        opening=np.concatenate([modes.opening, modes.opening.conj()]),
        conjugates=np.roll(np.arange(2 * count), count),
        is_fock=np.tile(modes.is_fock, 2),
    )


def _members(members: Any, count: int, space: Space) -> dict[Member, Matrix]:
    if not isinstance(members, Mapping) or not members:
        raise InputError(f"members must be a dictionary such as {{{(0,) * count}: rho}}")
    for member in members:
        is_counts = isinstance(member, tuple) and len(member) == count
        if not (
            is_counts and all(isinstance(arcs, Integral) and int(arcs) >= 0 for arcs in member)
        ):
            raise InputError(
                f"a key of members must be a tuple with a whole number from 0 up for each of the "
                f"{count} modes, not {member!r}"
            )
    given = {
        tuple(map(int, member)): space.operator(matrix, f"member {member}")
        for member, matrix in members.items()
    }
    for member in given:
        for parent in (without_arc(member, mode) for mode in range(count) if member[mode]):
            if parent not in given:
                raise InputError(f"members holds {member} but not {parent}; give that one zeros")
    return given
