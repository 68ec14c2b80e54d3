"""Shapes as plain data: the kinds of a run file, and the descriptions stored with a result."""

import inspect
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from diagc._numerics.piecewise import values_at_nodes
from diagc._support.accuracy import muted
from diagc.drives._base import BuiltinShape
from diagc.drives._fitted import Fitted
from diagc.drives._repeated import Repeated
from diagc.drives._shapes import Cosine, Gaussian, Squared
from diagc.drives._table import Table
from diagc.errors import InputError

KINDS: dict[str, type] = {"cosine": Cosine, "gaussian": Gaussian, "table": Table}
_STORED_KINDS: dict[str, type] = {**KINDS, "legendre": Fitted}


def run_file_keys(kind: str) -> tuple[str, ...]:
    """Return the keys that a run file's drive of this kind may have, besides kind and operator."""
    return ("file",) if kind == "table" else tuple(inspect.signature(KINDS[kind]).parameters)


def describe(shape: Any, t_max: float) -> dict[str, Any]:
    """Return all that `restore` needs. Any other shape is stored as its fit on [0, t_max]."""
    if isinstance(shape, Squared):
        return {**describe(shape.root, t_max), "squared": True}
    if isinstance(shape, Repeated):
        return {**describe(shape.table, t_max), "period": shape.period}
    for kind, cls in _STORED_KINDS.items():
        if type(shape) is cls and isinstance(shape, BuiltinShape):
            return {"kind": kind, **shape._arguments()}
    series = shape.pieces(t_max)
    return describe(Fitted(series.edges, series.coefficients[0], series.norm, series.error), t_max)


def fingerprint(shape: Any, t_max: float) -> dict[str, Any]:
    """Return numbers that tell two shapes apart on [0, t_max], however narrow their pulses."""
    if isinstance(shape, Squared):
        return fingerprint(shape.root, t_max)
    if type(shape) in (Cosine, Gaussian):
        return shape._arguments()
    # Not the panels themselves, which a library's last digit can move.
    series = shape.pieces(t_max)
    t, weights = series.quadrature()
    values = values_at_nodes(series.coefficients).ravel()
    phases = [np.exp(1j * turn * t / t_max) for turn in (0, 1, 2**0.5, np.pi)]
    moments = np.array(
        [[(weights * f * phase).sum() for phase in phases] for f in (values, values**2)]
    )
    area = np.sqrt(moments[1, 0] * t_max)
    return {
        "shape": np.append(moments[0], area),
        "intensity": moments[1],
        "phase": np.append(series(t_max * np.sqrt(np.arange(1, 17) / 16.1))[0], area / t_max),
    }


def restore(description: Mapping[str, Any]) -> BuiltinShape:
    arguments = dict(description)
    if arguments.pop("squared", False):
        return Squared(restore(arguments))
    if period := arguments.pop("period", None):
        return Repeated(cast(Table, restore(arguments)), period)
    kind = arguments.pop("kind", None)
    if not isinstance(kind, str) or kind not in _STORED_KINDS:
        raise InputError(f"the stored drive is of the unknown kind {kind!r}")
    try:
        inspect.signature(_STORED_KINDS[kind]).bind(**arguments)
    except TypeError as error:
        raise InputError(f"the stored {kind} drive is damaged: {error}") from None
    with muted():  # its warnings were given when the run began
        return _STORED_KINDS[kind](**arguments)
