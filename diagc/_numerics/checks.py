"""Checks on the numbers and functions that users hand to a bath or a drive."""

import math
import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from diagc._support.deadline import check_deadline
from diagc.errors import InputError

_EXTREME = 1e60  # the formulas take fourth powers, which must stay within doubles


def _shown(value: object) -> str:
    return " ".join(reprlib.repr(value).split())


def real_number(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """Return a positive number as a float; the flags also admit zero and infinity."""
    try:
        if np.ndim(value) or np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number, not {_shown(value)}") from None
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"{name} must be finite, not {number}")
    if number < 0 or (number == 0 and not zero):
        raise InputError(f"{name} must be {'zero or ' if zero else ''}positive, not {number:g}")
    if (number > _EXTREME and not infinite) or (number < 1 / _EXTREME and not zero):
        raise InputError(
            f"{name} must lie between {1 / _EXTREME:g} and {_EXTREME:g}, not {number:g}"
        )
    return number


def inverse_temperature(beta: float | None, temperature: float | None) -> float:
    if beta is not None and temperature is not None:
        raise InputError("give the bath either beta or temperature, not both")
    if beta is not None:
        return real_number("beta", beta, infinite=True)
    if temperature is None:
        raise InputError("the bath needs beta or temperature (temperature = 0 is allowed)")
    temperature = real_number("temperature", temperature, zero=True)
    return 1 / temperature if temperature else math.inf


def finite_array(name: str, values: Any, *, allow_complex: bool = False) -> np.ndarray:
    """Return a read-only copy as float64, or as complex128 if that is allowed and needed."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
            raise TypeError
    except (TypeError, ValueError):
        kind = "numbers" if allow_complex else "real numbers"
        raise InputError(f"{name} must be {kind}, not {_shown(values)}") from None
    array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    array.flags.writeable = False
    return array


def guesses_its_type(function: Callable[..., Any], x: np.ndarray) -> bool:
    """Whether `function` goes through np.vectorize, which casts all values to the first one's type.

    After a first value of 0, the rest silently become integers. Such a call gives itself away,
    however deep it lies, by making an array of objects from its argument.
    """
    if len(x) < 2:
        return False
    if isinstance(function, np.vectorize):
        return function.otypes is None
    trial = x[[0, -1]].view(_Watched)
    with suppress(Exception), np.errstate(all="ignore"):  # any fault shows in the real call
        function(trial)
    return np.dtype(object) in trial.types


class _Watched(np.ndarray):
    """An array that notes the type of each array that is made from it."""

    types: set[np.dtype[Any]]

    def __array_finalize__(self, source: Any) -> None:
        self.types = getattr(source, "types", set())
        self.types.add(self.dtype)
        if self.dtype == object:  # the trial ends before np.vectorize warns of what it discards
            raise TypeError


def call_function(name: str, function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
    """Evaluate a user's function on a vector, point by point if it takes only scalars."""
    check_deadline()
    values: Any
    is_ours = str(getattr(function, "__module__", "")).startswith("diagc.")
    with np.errstate(all="ignore"):
        try:
            if isinstance(function, np.vectorize) and guesses_its_type(function, x):
                values = np.frompyfunc(function.pyfunc, 1, 1)(x).tolist()
            elif not is_ours and guesses_its_type(function, x):
                values = np.concatenate([function(point) for point in x.copy()[:, None]])
            else:
                values = function(x.copy())
            vectorised = not np.isscalar(values) and getattr(values, "ndim", 1) > 0
        except InputError:
            raise
        except (TypeError, ValueError):
            vectorised = False
        if not vectorised:
            values = [_call_at_point(name, function, point) for point in x.tolist()]
    try:
        if values is None or (isinstance(values, list) and any(v is None for v in values)):
            raise TypeError
        array = np.asarray(values, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} must return numbers, not {_shown(values)}") from None
    if array.shape != x.shape:
        raise InputError(
            f"{name} must return one value per point, but gave shape {array.shape} "
            f"for {x.size} points"
        )
    return array


def _call_at_point(name: str, function: Callable[..., Any], point: float) -> Any:
    check_deadline()
    try:
        return function(point)
    except InputError:
        raise
    except ArithmeticError:
        return math.nan  # as NumPy would; the caller decides whether the point matters
    except (TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{name} failed at {point:g}: {reason}") from error


def finite_correlation(function: Callable[..., Any], t: np.ndarray) -> np.ndarray:
    """Evaluate a user's C at times t >= 0. It may diverge at t = 0 but nowhere else."""
    values = call_function("the correlation function", function, t)
    bad = ~np.isfinite(values) & (t > 0)
    if bad.any():
        raise InputError(f"the correlation function is not finite at t = {t[bad][0]:g}")
    return values


def check_initial_value(value: complex, where: str = "") -> None:
    """Refuse a C(0) that no bath has.

    C(0) is a variance. But the limit from t > 0, which is what formulas and tables give, keeps
    a negative imaginary part when J falls off like 1/w, and fits leave a small one of any sign.
    """
    if value.real < 0 or value.imag > 0.1 * value.real or -value.imag > 10 * value.real:
        raise InputError(
            f"{where}C(0) is a variance and must be real and positive, not {value:.4g}"
        )
