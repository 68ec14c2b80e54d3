"""The data behind an interpolated function of time: how far they reach, and where they bend."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._model.qutip_objects import comes_from_qutip, qutip_kind, qutip_parts
from diagc._support.arrays import Reals
from diagc.drives._base import BuiltinShape, between
from diagc.drives._code import Code
from diagc.drives._table import refuse_beyond
from diagc.errors import InputError


class Knots(NamedTuple):
    """The times of a table that another library interpolates."""

    times: Reals
    corners: Reals  # those at which the function or its slope jumps
    name: str
    extrapolates: bool = True  # rather than do outside what the user told it to

    @classmethod
    def of_polynomials(cls, times: Reals, polynomials: NDArray[Any], name: str) -> "Knots":
        """`polynomials` has a row for each power, highest first, and a column for each piece."""
        if len(polynomials) > 2:
            return cls(times, times[:0], name)
        highest = polynomials[0].reshape(polynomials.shape[1], -1)
        return cls(times, times[1 : len(highest)][np.diff(highest, axis=0).any(axis=1)], name)

    def _check_reach(self, end: float) -> None:
        if self.extrapolates:
            first, last = self.times.min(), self.times.max()
            if first > 1e-9 * last:
                raise InputError(
                    f"{self.name} starts at t = {first:g}, after t = 0; it is never extrapolated"
                )
            refuse_beyond(last, end, self.name)

    def _edges(self, end: float) -> Reals:
        return between(end, np.sort(self.times))


def qutip_array(coefficient: Any) -> tuple[Reals, NDArray[np.complex128]]:
    """The times and the polynomials of an array coefficient. QuTiP gives no other view of them."""
    times, polynomials, *_ = coefficient.__reduce__()[1]
    return np.array(times, float), np.array(polynomials, complex)


def knots_in(
    function: Any, name: str, arguments: dict[str, Any] | None = None
) -> tuple[Knots | BuiltinShape | Code, ...]:
    """The shapes, tables and code that `function` is, or that QuTiP has wrapped up in it."""
    if isinstance(function, BuiltinShape):
        return (function,)
    if qutip_kind(function) == "InterCoefficient":
        return (_of_wrapped_array(function, name),)
    if comes_from_qutip(function) and qutip_kind(function).endswith(("Coefficient", "Element")):
        parts = list(qutip_parts(function))
        arguments = next((part for part in parts if isinstance(part, dict)), None)
        return tuple(each for part in parts for each in knots_in(part, name, arguments))
    if knots := _of_scipy(function, f"the {type(function).__name__} in {name}"):
        return (knots,)
    is_code = callable(function) and not (isinstance(function, type) or qutip_kind(function))
    return (Code(function, arguments or {}, name),) if is_code else ()


def _of_wrapped_array(coefficient: Any, name: str) -> Knots:
    times, polynomials = qutip_array(coefficient)
    name = f"the array of coefficients in {name}"
    step = coefficient.__reduce__()[1][2]
    if step and np.abs(times - times[0] - step * np.arange(len(times))).max() > 1e-4 * step:
        raise InputError(
            f"QuTiP misreads {name}, whose times it takes for evenly spaced; "
            "keep it out of products with functions that return operators"
        )
    return Knots.of_polynomials(times, polynomials, name)


def _of_scipy(function: Any, name: str) -> Knots | None:
    # Whoever holds one of SciPy's interpolants has imported them already.
    def is_a(*kinds: str) -> bool:
        module = sys.modules.get("scipy.interpolate")
        return any(isinstance(function, getattr(module, kind, ())) for kind in kinds)

    if is_a("PPoly"):
        knots = Knots.of_polynomials(function.x, function.c, name)
        return knots._replace(extrapolates=function.extrapolate != "periodic")
    if is_a("BPoly"):
        times, degree, is_told = function.x, len(function.c) - 1, function.extrapolate == "periodic"
    elif is_a("BSpline"):
        degree, is_told = function.k, function.extrapolate == "periodic"
        times = function.t[degree : len(function.t) - degree]
    elif is_a("UnivariateSpline"):
        times = function.get_knots()
        degree, is_told = len(function.get_coeffs()) - len(times) + 1, function.ext in (1, 3)
    elif is_a("interp1d"):
        is_told = not function.bounds_error and not isinstance(function.fill_value, str)
        times, degree = function.x, 3 if getattr(function, "_kind", "") == "spline" else 1
    elif is_a("BarycentricInterpolator", "KroghInterpolator"):
        times, degree, is_told = function.xi, len(function.xi), False
    else:
        return None
    times = np.array(times, float)
    return Knots(times, times if degree < 2 else times[:0], name, not is_told)
