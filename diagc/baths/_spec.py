"""Baths as plain data: the kinds of a run file, and the descriptions stored with a result.

A description is ``kind`` plus the keyword arguments of that kind's class. Result files hold
them, so their keys must stay readable by later versions. That of a sum has the kind ``sum``, and
the keys of its parts behind their numbers, as in ``0.kind``.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from diagc._numerics.piecewise import Function, union
from diagc._numerics.spline import Cubic, non_negative_spline, spline
from diagc._support.accuracy import warn_of_accuracy
from diagc.baths._adapt import as_bath
from diagc.baths._base import Bath, BuiltinBath, parts_of
from diagc.baths._correlation import Correlation
from diagc.baths._exponentials import Exponentials, Static
from diagc.baths._lorentzian import Drude, Underdamped
from diagc.baths._modes import Modes, Vibrations
from diagc.baths._ohmic import Ohmic
from diagc.baths._resolve import resolve
from diagc.baths._spectral_density import SpectralDensity
from diagc.baths._sums import Sum
from diagc.errors import InputError

KINDS: dict[str, type] = {
    "ohmic": Ohmic,
    "drude": Drude,
    "underdamped": Underdamped,
    "modes": Modes,
    "vibrations": Vibrations,
    "spectral_density": SpectralDensity,
    "correlation": Correlation,
    "exponentials": Exponentials,
    "static": Static,
}
_PYTHON_ONLY = ("data", "omega", "J", "t", "C", "residual")
_STORED_TOLERANCE = 1e-7
_MAX_STORED_ROWS = 2**18
_MAX_HALVINGS = 60

Description = dict[str, str | float | int | np.ndarray]


def run_file_keys(kind: str) -> tuple[str, ...]:
    """Return the keys that a run file's bath of this kind may have, besides kind and coupling."""
    parameters = inspect.signature(KINDS[kind]).parameters
    return tuple(name for name in parameters if name not in _PYTHON_ONLY)


def describe(bath: Bath, t_max: float, keeps_density: bool = False) -> Description:
    """Return all that `restore` needs. A bath that is code becomes a table of C on [0, t_max].

    With `keeps_density` a function J becomes a table of J instead, as a rotating wave needs.
    """
    bath = as_bath(bath)
    if type(bath) is Sum:
        parts = enumerate(describe(part, t_max, keeps_density) for part in bath.parts)
        return {"kind": "sum"} | {f"{n}.{key}": x for n, own in parts for key, x in own.items()}
    for kind, cls in KINDS.items():
        # A subclass may compute something else from the same parameters.
        if type(bath) is cls and isinstance(bath, BuiltinBath):
            arguments = bath._arguments()
            if not any(callable(value) for value in arguments.values()):
                return {"kind": kind, **arguments}
    if keeps_density and isinstance(bath, SpectralDensity):
        return {"kind": "spectral_density", **_sample_density(bath), "beta": bath.beta}
    series = resolve(bath, t_max)
    t, values = _sample(series.edges, lambda x: series(x)[0], spline, series.norm, "C(t)")
    return {"kind": "correlation", "t": t * t_max, "C": values}


def may_be_code(bath: Bath) -> bool:
    """Whether C(t) may come from the user's code. A built-in bath cannot change."""
    return any(
        type(part) is Correlation
        or type(part) not in KINDS.values()
        or (isinstance(part, SpectralDensity) and callable(part._source))
        for part in parts_of(as_bath(bath))
    )


def restore(description: Mapping[str, Any]) -> Bath:
    """Build the bath that `describe` described."""
    arguments = dict(description)
    kind = arguments.pop("kind", None)
    if isinstance(kind, str) and kind == "sum":
        parts: dict[str, dict[str, Any]] = {}
        for name, value in arguments.items():
            number, _, key = name.partition(".")
            parts.setdefault(number, {})[key] = value
        return Sum(*(restore(parts.get(str(number), {})) for number in range(len(parts))))
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"the stored bath is of the unknown kind {kind!r}")
    try:
        inspect.signature(KINDS[kind]).bind(**arguments)
    except TypeError as error:
        raise InputError(f"the stored {kind} bath is damaged: {error}") from None
    return KINDS[kind](**arguments)


def _sample_density(bath: SpectralDensity) -> Description:
    """From the fit that gave C(t), since the function may have changed by now."""
    series = bath._integral.series

    def density(omega: np.ndarray) -> np.ndarray:
        return np.pi * series(omega)[1].clip(0)

    omega, values = _sample(
        series.edges, density, non_negative_spline, series.norm, "J", bath._coth
    )
    return {"omega": omega, "J": values}


def _sample(
    edges: np.ndarray,
    function: Function,
    interpolate: Callable[[np.ndarray, np.ndarray], Cubic],
    norm: float,
    name: str,
    weight: Function = np.ones_like,
) -> tuple[np.ndarray, np.ndarray]:
    """Add rows until the spline that a table puts through them follows the function."""
    rows = _with_midpoints(_with_midpoints(edges))
    for remaining in reversed(range(_MAX_HALVINGS)):
        values = function(rows)
        # Two points per interval, since a spline that rings can be exact in the middle.
        points = (rows[:-1, None] + np.diff(rows)[:, None] * [0.3, 0.7]).ravel()
        misfit = np.abs(interpolate(rows, values)(points) - function(points)) * weight(points)
        errors = misfit.reshape(-1, 2).mean(axis=1) * np.diff(rows)
        allowed = _STORED_TOLERANCE * norm
        if errors.sum() <= allowed:
            break
        if len(rows) > _MAX_STORED_ROWS or not remaining:
            warn_of_accuracy(
                f"the stored table of {name} is accurate only to {errors.sum() / norm:.0e}",
                stacklevel=3,
            )
            break
        middles = (rows[:-1] + rows[1:]) / 2
        rows = union(rows, middles[errors > allowed / len(errors)])
    return rows, values


def _with_midpoints(x: np.ndarray) -> np.ndarray:
    return union(x, (x[:-1] + x[1:]) / 2)
