"""Sums of baths: those that the user forms, and those of baths that are only parts of one.

Independent baths on one coupling act through the sum of their C(t), so only that sum has to be
a correlation function. The two halves of a shifted Drude bath, for example, are none alone.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike

from diagc._numerics.checks import check_initial_value, finite_correlation
from diagc._numerics.piecewise import Function
from diagc.baths._adapt import as_bath
from diagc.baths._base import (
    Bath,
    BuiltinBath,
    ContinuousBath,
    Sketch,
    ThermalBath,
    has_density,
    is_ours,
    parts_of,
    rings_for_ever,
    sketch_of,
)
from diagc.baths._correlation import Correlation
from diagc.baths._exponentials import Exponentials, Static
from diagc.baths._resolve import looks_conjugated
from diagc.errors import InputError

Pair = tuple[Bath, np.ndarray]

_ROUNDING = 1e-12
_TIME_SCALES = 2.0 ** np.arange(-80, 80)  # from seconds to inverse joules
_HALF_LIVES = 64
_TIMES_PER_HALF_LIFE = 8


@final
class Sum(BuiltinBath):
    """Baths that act as one, with the sum of their J and of their C(t). ``a + b`` makes it.

    The ``parts`` may be baths of any kind, and each keeps its own temperature. On a coupling, the
    sum is fitted as one C(t) and has one heat current.

    Examples
    --------
    >>> protein = diagc.baths.Drude(lam=35, gamma=106, temperature=77)
    >>> pigment = diagc.baths.Vibrations([180, 750], [0.1, 0.03], 5, temperature=77)
    >>> len((protein + pigment).parts)
    2
    """

    def __init__(self, *parts: Any) -> None:
        if not parts:
            raise InputError("a sum of baths needs at least one")
        if any(hasattr(part, "exponents") and hasattr(part, "Q") for part in parts):
            raise InputError("a HEOM bath has its own coupling Q, so add an environment instead")
        # What a QuTiP environment was made from decides how its units are converted.
        self._given: tuple[Any, ...] = tuple(
            each for part in parts for each in (part._given if isinstance(part, Sum) else [part])
        )
        self.parts = tuple(each for part in parts for each in parts_of(as_bath(part)))

    @property
    def beta(self) -> float | None:
        """The inverse temperature if all parts have the same, and otherwise None."""
        first, *others = (x.beta if isinstance(x, ThermalBath) else math.nan for x in self.parts)
        is_shared = all(math.isclose(first, each, rel_tol=_ROUNDING) for each in (first, *others))
        return first if is_shared else None

    def spectral_density(self, omega: ArrayLike) -> Any:
        """Return the sum of the parts' J(omega). `Static` disorder has none at omega > 0."""
        total = np.zeros(np.shape(omega))
        for part in self.parts:
            if isinstance(part, ContinuousBath):
                total = total + part.spectral_density(omega)
            elif not isinstance(part, Static):
                raise InputError(f"a {type(part).__name__} in the sum has no continuous J(omega)")
        return total[()]

    @property
    def _parts(self) -> tuple[Bath, ...]:
        return self.parts

    @property
    def _rings_for_ever(self) -> bool:
        return any(map(rings_for_ever, self.parts))

    @property
    def _has_density(self) -> bool:
        return all(map(has_density, self.parts))

    def _correlation(self, t: np.ndarray) -> np.ndarray:
        total = np.zeros(len(t), complex)
        for part in self.parts:
            function = part.correlation_function
            total += function(t) if is_ours(part) else finite_correlation(function, t)
        return total

    def _sketch(self, t_max: float) -> Sketch | None:
        sketches = [sketch for part in self.parts if (sketch := sketch_of(part, t_max))]
        if len(sketches) < len(self.parts):
            return None
        return Sketch(
            added([each.correlation for each in sketches]),
            min(each.shortest for each in sketches),
            min(each.onset for each in sketches),
            max(each.frequency for each in sketches),
            max(each.ringing for each in sketches),
        )

    def _arguments(self) -> dict[str, Any]:
        return {"parts": self.parts}

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def added(functions: Sequence[Function]) -> Function:
    """Return the sum of several C(t), for times t > 0."""
    return lambda t: np.sum([finite_correlation(each, t) for each in functions], axis=0)


def static_apart(bath: Bath) -> tuple[Bath, Static | None]:
    """Return a bath without the static disorder that was added to it, and that disorder."""
    if type(bath) is not Sum:
        return bath, None
    sigmas = [part.sigma for part in bath.parts if type(part) is Static]
    others = [part for part in bath.parts if type(part) is not Static]
    if not sigmas:
        return bath, None
    static = Static(math.hypot(*sigmas))
    if not others:
        return static, None
    return (Sum(*others) if len(others) > 1 else others[0]), static


def merged(pairs: dict[int, Pair]) -> dict[int, Bath]:
    """Sum the baths on multiples of one coupling, if one of them would fail its checks alone.

    A sum takes the number and the coupling of its first part. All other baths are left as they
    are, so that a result stores them by their parameters.
    """
    baths = {id(bath): bath for bath, _ in pairs.values()}
    stands_alone = cache(lambda key: _stands_alone(baths[key]))
    result: dict[int, Bath] = {}
    for group in _groups({index: coupling for index, (_, coupling) in pairs.items()}):
        if len(group) == 1 or all(stands_alone(id(pairs[index][0])) for index in group):
            result |= {index: pairs[index][0] for index in group}
        else:
            terms = [(factor**2, pairs[index][0]) for index, factor in group.items()]
            result[min(group)] = _summed(terms)
    return result


def _groups(couplings: dict[int, np.ndarray]) -> list[dict[int, float]]:
    """Return, for each group, its couplings' indices and their ratios to the first of them."""
    groups: list[dict[int, float]] = []
    for index, coupling in couplings.items():
        for group in groups:
            if factor := _ratio(coupling, couplings[min(group)]):
                group[index] = factor
                break
        else:
            groups.append({index: 1.0})
    return groups


def _ratio(coupling: np.ndarray, other: np.ndarray) -> float:
    """Return the real f with coupling = f other, or 0 if there is none."""
    largest = np.abs(other).argmax()
    if not other.flat[largest]:
        return 0.0
    factor = float((coupling.flat[largest] / other.flat[largest]).real)
    misfit = np.abs(coupling - factor * other).max()
    return factor if misfit <= _ROUNDING * np.abs(coupling).max() else 0.0


def _summed(terms: list[tuple[float, Bath]]) -> Bath:
    exact = [(weight, bath) for weight, bath in terms if type(bath) is Exponentials]
    if len(exact) < len(terms):
        return Correlation(partial(_sum, terms))
    return Exponentials(
        np.concatenate([weight * bath.coefficients for weight, bath in exact]),
        np.concatenate([bath.rates for _, bath in exact]),
    )


def _sum(terms: list[tuple[float, Bath]], t: np.ndarray) -> np.ndarray:
    parts = [weight * finite_correlation(bath.correlation_function, t) for weight, bath in terms]
    return np.sum(parts, axis=0)


def _stands_alone(bath: Bath) -> bool:
    """Whether C(0) and the sign of Im C pass, judged on the bath's own scale of time."""
    if all(isinstance(part, ThermalBath | Static) for part in parts_of(bath)):
        return True
    correlation = partial(finite_correlation, bath.correlation_function)
    try:
        initial = correlation(_TIME_SCALES[:1])[0]
        step = _half_life(correlation, initial) / _TIMES_PER_HALF_LIFE
    except InputError:
        return True  # the solver names the fault, if it lies before t_max
    try:
        check_initial_value(initial)
    except InputError:
        return False
    values = np.zeros(1, complex)
    for cells in np.arange(_HALF_LIVES * _TIMES_PER_HALF_LIFE).reshape(_HALF_LIVES, -1):
        try:
            values = np.append(values, correlation((cells + 0.5) * step))
        except InputError:
            break  # a table has ended
    return not looks_conjugated(values)


def _half_life(correlation: Callable[[np.ndarray], np.ndarray], initial: complex) -> float:
    """One time after another, since the user's code may not survive times far beyond its scale."""
    for time in _TIME_SCALES:
        if abs(correlation(np.array([time]))[0] - initial) > abs(initial) / 2:
            break
    return float(time)
