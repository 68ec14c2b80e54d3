"""The baths and the operators through which they act."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from diagc._model.bath_units import in_units
from diagc._model.drive import Shape
from diagc._model.machines.switches import read_switch, split_switch
from diagc._model.matrices import Space, hermitian_part, is_hermitian, read_only
from diagc._model.mixing import Mixing, Share, mixing_of
from diagc._model.options import Options
from diagc._model.qutip_objects import comes_from_qutip, is_qutip
from diagc._model.units import Units
from diagc._numerics.checks import finite_array
from diagc._support.arrays import Matrix
from diagc._support.operators import stacked
from diagc._support.sparse import Sparse
from diagc.baths import Bath
from diagc.baths._adapt import as_bath
from diagc.baths._base import ThermalBath
from diagc.baths._resolve import check_rotating_wave
from diagc.baths._sums import merged, static_apart
from diagc.errors import InputError

# Both relative to the largest entry of a correlation matrix.
_TYPING, _ROUNDING = 1e-6, 1e-13
_SEQUENCE = (list, tuple)
_NOT_PAIRS = "baths must be a (bath, coupling) pair or a list of such pairs"


class CoupledBath(NamedTuple):
    """A bath with the group of exactly Hermitian operators through which it acts.

    W x B has the one coupling W. The rotating wave c B^dagger + c^dagger B has the two couplings
    c + c^dagger and i (c^dagger - c).
    """

    bath: Bath
    couplings: Matrix  # (1 or 2, levels, levels)
    rotating_wave: bool = False
    shape: Shape | None = None  # the f(t) that multiplies the couplings


@dataclass(frozen=True, eq=False)
class RotatingWave:
    r"""The coupling that exchanges quanta with a bath. Only the hierarchy takes it.

    .. math::
        c \otimes \hat B^\dagger + c^\dagger \otimes \hat B, \qquad \hat B = \sum_l g_l b_l,
        \qquad J(\omega) = \pi \sum_l g_l^2 \delta(\omega - \omega_l)

    `c` lowers the system's energy, and J is the same as for a Hermitian coupling. The bath needs a
    J and a temperature, or is a sum of damped modes given as `diagc.baths.Exponentials`. Such a
    mode has the coefficient g²(n + 1) with the rate κ/2 + iω, and if it is warm also g²n with
    κ/2 - iω. A term without such a partner is a mode in its vacuum, and in a rotating frame its ω
    may be zero or negative. Give two such modes at ω and -ω, with the same κ, as two baths.

    Examples
    --------
    An excited atom in a leaky cavity:

    >>> g, kappa, omega = 0.5, 1, 100
    >>> cavity = diagc.baths.Exponentials([g**2], [kappa / 2 + 1j * omega])
    >>> coupling = diagc.RotatingWave([[0, 1], [0, 0]])
    >>> result = diagc.solve(np.diag([0, omega]), (cavity, coupling), [0, 1], 10, 0.1)
    """

    c: Any


def correlated(bath: Any, couplings: Any, matrix: Any) -> list[tuple[Any, Any]]:
    r"""Return the (bath, coupling) pairs for baths that share their noise.

    .. math:: \langle \hat B_a(t) \hat B_b(0) \rangle = M_{ab} C(t)

    Bath a acts through ``couplings[a]``, and C is the correlation function of `bath`. M is
    `matrix`, which must be real, symmetric and positive semidefinite. Each of its eigenvectors v,
    with the eigenvalue m, gives one independent copy of the bath on the coupling
    sqrt(m) sum_a v[a] couplings[a]. Every solver takes the pairs as its baths, alone or in a list
    with others. A result has one heat current for each of `couplings`, in their order.

    If all couplings are `diagc.RotatingWave`, the matrix may be complex and Hermitian, and then
    :math:`\langle \hat B_a(t) \hat B_b^\dagger(0) \rangle` is proportional to it.

    Examples
    --------
    Two sites that share 60% of their noise:

    >>> drude = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> sites = [np.diag([1, 0]), np.diag([0, 1])]
    >>> baths = diagc.correlated(drude, sites, [[1, 0.6], [0.6, 1]])
    >>> result = diagc.solve([[0, 1], [1, 0]], baths, [1, 0], 5, 0.1)
    """
    is_list = isinstance(couplings, list | tuple) or getattr(couplings, "ndim", 0) == 3
    if not is_list or not len(couplings):
        raise InputError("couplings must be a list of operators, one for each row of the matrix")
    couplings, (factor, *others) = zip(*map(split_switch, couplings), strict=True)
    if any(each is not factor for each in others):
        raise InputError("correlated couplings that depend on time must all have the same f")
    rotating = [isinstance(each, RotatingWave) for each in couplings]
    if any(rotating) and not all(rotating):
        raise InputError("correlated couplings must be all Hermitian or all rotating waves")
    given = [each.c for each in couplings] if all(rotating) else list(couplings)
    space = Space()
    read = space.compact_operator if all(rotating) else partial(_coupling, space)
    operators = stacked([read(x, f"coupling {index}") for index, x in enumerate(given)])
    weights = _weights(matrix, len(given), may_be_complex=all(rotating))
    combinations = list(np.tensordot(weights.conj().T, operators, 1))
    if qobjs := [each for each in given if is_qutip(each, "Qobj")]:
        matrices = (x.to_scipy(len(x)) if isinstance(x, Sparse) else x for x in combinations)
        combinations = [type(qobjs[0])(each, dims=qobjs[0].dims) for each in matrices]
    mixtures = [RotatingWave(each) if all(rotating) else each for each in combinations]
    shares = [Share((bath, each if factor is None else [each, factor])) for each in mixtures]
    parts = stacked([_quadratures(each) if all(rotating) else each[None] for each in operators])
    for share, column in zip(shares, weights.T.conj()[..., None], strict=True):
        # A complex weight turns the two quadratures into each other.
        turned = np.kron(column.real, np.eye(2)) + np.kron(column.imag, [[0, 1], [-1, 0]])
        share.given, share.weights = parts, turned if all(rotating) else column
    return list(shares)


def read_baths(
    baths: Any, space: Space, units: Units, options: Options | None
) -> tuple[tuple[CoupledBath, ...], Mixing | None]:
    """A bath that is given several times stays one object, and acts as independent copies."""
    entries = _entries(baths)
    given, scales = _with_shapes(entries, space, units, options)
    distinct = {id(each.bath): each.bath for each in given}
    converted = {key: in_units(as_bath(bath), bath, units) for key, bath in distinct.items()}
    coupled = [each._replace(bath=converted[id(each.bath)]) for each in given]
    for each in coupled:
        if each.rotating_wave:
            check_rotating_wave(each.bath)
    kept = dict(enumerate(coupled))
    # Merging compares every two couplings, and a thermal bath never needs it.
    if not all(isinstance(bath, ThermalBath) for bath in converted.values()):
        sums = _sums(coupled)
        kept = {
            index: each._replace(bath=sums.get(index, each.bath))
            for index, each in kept.items()
            if each.rotating_wave or index in sums
        }
    separate, origins = _with_static_apart(list(kept.values()))
    if not origins and not any(isinstance(entry, Share) for entry in entries):
        return separate, None
    mixing = mixing_of(entries, [each.couplings for each in coupled], scales, kept)
    weights = np.append(mixing.weights, mixing.weights[:, origins], axis=1)
    return separate, mixing._replace(weights=weights)


def _with_static_apart(coupled: list[CoupledBath]) -> tuple[tuple[CoupledBath, ...], list[int]]:
    """Make the static disorder in each sum a bath of its own, after all others.

    Also return the index of the coupling that each new bath shares, and so whose heat current.
    """
    apart = {id(each.bath): static_apart(each.bath) for each in coupled}
    rest, statics, origins, first = [], [], [], 0
    for each in coupled:
        bath, static = apart[id(each.bath)]
        rest.append(each._replace(bath=bath))
        if static:
            statics.append(each._replace(bath=static))
            origins.append(first)
        first += len(each.couplings)
    return (*rest, *statics), origins


def _with_shapes(
    entries: list[Any], space: Space, units: Units, options: Options | None
) -> tuple[list[CoupledBath], list[float]]:
    """Also return each constant f, or 1. An f that is given several times stays one object."""
    coupled, scales, shapes = [], [], {id(None): cast(Shape | float, 1.0)}
    for number, entry in enumerate(entries):
        name, factor = "the coupling" + f" of bath {number}" * (len(entries) > 1), None
        if isinstance(entry, _SEQUENCE) and len(entry) == 2:
            operator, factor = split_switch(entry[1])
            entry = entry[0], operator
        each = _coupled(entry, space, name)
        if id(factor) not in shapes:
            shapes[id(factor)] = read_switch(factor, name, units, options)
        if not isinstance(shape := shapes[id(factor)], float):
            each = each._replace(shape=shape)
        elif shape != 1:
            each = each._replace(couplings=read_only(shape * each.couplings))
        coupled.append(each)
        scales.append(shape if isinstance(shape, float) else 1.0)
    return coupled, scales


def _sums(coupled: list[CoupledBath]) -> dict[int, Bath]:
    """Parts of one bath have the same f(t), if any."""
    alike: dict[tuple[int, bytes], dict[int, tuple[Bath, Matrix]]] = {}
    for index, each in enumerate(coupled):
        if not each.rotating_wave:
            numbers, places = each.couplings[0], b""
            if isinstance(numbers, Sparse):  # only those with the same places can be multiples
                places, numbers = numbers.places.tobytes(), np.append(numbers.values, 0)
            alike.setdefault((id(each.shape), places), {})[index] = each.bath, numbers
    return {index: bath for pairs in alike.values() for index, bath in merged(pairs).items()}


def _entries(baths: Any) -> list[Any]:
    if not isinstance(baths, _SEQUENCE):
        return [baths]
    if not baths:
        raise InputError("at least one (bath, coupling) pair is needed")
    # In (HEOM bath, nested list), the list is a matrix and no second entry.
    is_pair = len(baths) == 2 and _is_heom_bath(baths[0]) and _is_rows(baths[1])
    if not is_pair and all(isinstance(item, _SEQUENCE) or _is_heom_bath(item) for item in baths):
        return [entry for item in baths for entry in (item if _is_pairs(item) else [item])]
    return [baths]


def _is_pairs(value: Any) -> bool:
    """As `diagc.correlated` returns them."""
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(x, tuple) and x and hasattr(x[0], "correlation_function") for x in value)
    )


def _is_rows(value: Any) -> bool:
    return isinstance(value, _SEQUENCE) and all(isinstance(row, _SEQUENCE) for row in value)


def _is_heom_bath(value: Any) -> bool:
    return comes_from_qutip(value) and hasattr(value, "exponents")


def _own_couplings(bath: Any) -> list[Any]:
    """The Q of each exponent of a HEOM bath. An environment has none."""
    if not _is_heom_bath(bath):
        return []
    if any(getattr(exponent, "fermionic", False) for exponent in bath.exponents):
        raise InputError(f"{type(bath).__name__} is fermionic, and diagc takes only bosonic baths")
    owners = (bath, *bath.exponents)
    found = (getattr(owner, "Q", None) for owner in owners)
    return list({id(q): q for q in found if q is not None}.values())


def _coupled(entry: Any, space: Space, name: str) -> CoupledBath:
    if own := _own_couplings(entry):
        entry = entry, own[0]
    if hasattr(entry, "correlation_function"):
        raise InputError(f"{type(entry).__name__} carries no coupling, so {_NOT_PAIRS}")
    if not isinstance(entry, _SEQUENCE) or len(entry) != 2:
        raise InputError(_NOT_PAIRS)
    bath, given = entry
    if hasattr(given, "correlation_function") or _is_heom_bath(given):
        raise InputError("each bath comes as a pair (bath, coupling), in that order")
    if is_qutip(bath, "Qobj"):
        raise InputError(f"{_NOT_PAIRS}, with the bath first; Lindblad operators go in jumps")
    if isinstance(given, RotatingWave):
        if _own_couplings(bath):
            raise InputError(f"a {type(bath).__name__} has its own Hermitian coupling Q")
        c = space.compact_operator(given.c, name)
        return CoupledBath(bath, read_only(_quadratures(c)), True)
    coupling = _coupling(space, given, name)
    for operator in _own_couplings(bath):
        if (
            np.abs(_coupling(space, operator, name) - coupling).max()
            > 1e-6 * np.abs(coupling).max()
        ):
            raise InputError(
                f"{name} differs from the Q that its {type(bath).__name__} carries; "
                "pass the HEOM bath alone, or an environment with the coupling"
            )
    return CoupledBath(bath, read_only(stacked([coupling])))


def _quadratures(c: Matrix) -> Matrix:
    return stacked([c + c.conj().T, 1j * (c.conj().T - c)])


def _coupling(space: Space, value: Any, name: str) -> Matrix:
    matrix, precision = space.with_precision(value, name, is_compact=True)
    try:
        return hermitian_part(matrix, name, precision * np.abs(matrix).max())
    except InputError as error:
        if is_hermitian(matrix, 1e-2):  # a typing error
            raise
        raise InputError(
            f"{error}; a bath acts through W x B with a Hermitian W, so for an exchange of quanta "
            "couple through W + W^dagger or a rotating wave (diagc.RotatingWave, or "
            "rotating_wave = true), or use a jump"
        ) from None


def _weights(given: Any, count: int, may_be_complex: bool) -> Matrix:
    """Return L with L L^dagger = the matrix, with the strongest column first."""
    name = "the correlation matrix"
    matrix = finite_array(name, given, allow_complex=True)
    if matrix.shape != (count, count):
        raise InputError(
            f"{name} has shape {matrix.shape}, but needs a row and a column for each of the "
            f"{count} couplings"
        )
    size = np.abs(matrix).max()
    matrix = hermitian_part(matrix, name, _TYPING * size)
    if np.abs(matrix.imag).max() <= _ROUNDING * size:
        matrix = matrix.real
    elif not may_be_complex:
        raise InputError(f"{name} must be real, unless the couplings are rotating waves")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_TYPING * count * size:
        raise InputError(
            f"{name} is not positive: it has the eigenvalue {values[0]:.3g}, so some combination "
            "of the baths would have a negative variance"
        )
    order = np.argsort(-values, kind="stable")
    order = order[: max(np.count_nonzero(values > _ROUNDING * count * size), 1)]
    values, vectors = values[order], vectors[:, order]
    # Libraries differ in the sign of an eigenvector, which a checkpoint would notice.
    leading = vectors[(np.abs(vectors) > 0.5 / count**0.5).argmax(axis=0), range(len(order))]
    return np.asarray(vectors * (np.sqrt(values.clip(0)) * np.abs(leading) / leading))
