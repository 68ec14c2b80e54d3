"""The axes of a sweep, and the answers at its points so far."""

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._model.options import brief
from diagc._support.cpus import check_room
from diagc._sweeps.point import COORDINATES, Arrays, Point, Status, group_of
from diagc.errors import InputError

MAX_POINTS = 10**6
_MAX_AXES = 16
# The arrays, the image of their HDF5 file, and that image again while it grows.
_COPIES = 3

Axes = dict[str, NDArray[Any]]


class Grid:
    """Points are numbered with the last axis varying fastest.

    Attributes:
        arrays: those of the points, stacked along a first axis. What a point lacks is NaN.
        messages: by number, the warnings or the failure of each point that has any.
        fingerprint: of the run file, or empty if the points came from a function.
    """

    def __init__(self, axes: Axes, fingerprint: str = "") -> None:
        self.axes, self.fingerprint = axes, fingerprint
        self.shape = tuple(map(len, axes.values()))
        self.size = math.prod(self.shape)
        self.status = np.full(self.size, Status.PENDING, np.int8)
        self.arrays: Arrays = {}
        self.messages: dict[int, str] = {}

    def parameters(self, number: int) -> dict[str, Any]:
        """Return the value of each axis at a point, as Python numbers."""
        places = zip(self.axes.items(), np.unravel_index(number, self.shape), strict=True)
        return {name: axis[place].item() for (name, axis), place in places}

    def describe(self, number: int) -> str:
        return ", ".join(f"{name} = {x:.12g}" for name, x in self.parameters(number).items())

    def having(self, *statuses: Status) -> NDArray[np.intp]:
        return np.flatnonzero(np.isin(self.status, statuses))

    def group(self, group: str) -> dict[str, NDArray[Any]]:
        return group_of(self.arrays, group)

    def shared_coordinates(self) -> dict[str, NDArray[Any] | None]:
        """Return each coordinate that is the same at all points with an answer, and else None."""
        shared = {}
        for name, rows in self.group(COORDINATES).items():
            known = rows[~np.isnan(rows[:, 0])]
            shared[name] = known[0] if len(known) and (known == known[0]).all() else None
        return shared

    def put(self, number: int, point: Point) -> None:
        """A failure does not replace the rough answer of an earlier attempt."""
        own, others = list(group_of(point.arrays, COORDINATES)), list(self.group(COORDINATES))
        if point.arrays and self.arrays and own != others:
            cause = f"its values are against {own}, but those of other points against {others}"
            point = Point(Status.FAILED, {}, cause)
        if point.status == Status.FAILED and self.status[number] == Status.STOPPED:
            return
        self._make_room(point.arrays)
        for key, stacked in self.arrays.items():
            stacked[number] = _missing(stacked.dtype)
            if (array := point.arrays.get(key)) is not None:
                own_part: tuple[Any, ...] = (number, *map(slice, array.shape))
                stacked[own_part] = array
        self.status[number] = point.status
        self.messages.pop(number, None)
        if point.message:
            self.messages[number] = point.message

    def _make_room(self, arrays: Arrays) -> None:
        """A point may have more times than those before it, new names, or complex values."""
        layouts = {}
        for key, array in arrays.items():
            shape = (self.size, *array.shape)
            kind: np.dtype[Any] = np.dtype(complex if np.iscomplexobj(array) else float)
            if (old := self.arrays.get(key)) is not None:
                shape, kind = tuple(map(max, shape, old.shape)), np.result_type(kind, old)
            if old is None or (shape, kind) != (old.shape, old.dtype):
                layouts[key] = shape, kind
        if layouts:
            check_answers(
                self.size, sum(math.prod(x[1:]) * y.itemsize for x, y in layouts.values())
            )
        for key, (shape, kind) in layouts.items():
            larger = np.full(shape, _missing(kind))
            if (old := self.arrays.get(key)) is not None:
                np.copyto(larger[tuple(map(slice, old.shape))], old, where=~np.isnan(old))
            self.arrays[key] = larger


def check_answers(points: int, bytes_per_point: int) -> None:
    subject = f"the answers at {points:,} points"
    check_room(_COPIES * points * bytes_per_point, subject, "take fewer points or output times")


def checked_axes(given: Mapping[str, Any]) -> Axes:
    """Whole numbers stay whole, for seeds and orders."""
    if not 1 <= len(given) <= _MAX_AXES:
        raise InputError(f"a sweep takes 1 to {_MAX_AXES} axes, such as eps=[0, 0.5, 1]")
    for name, values in given.items():
        if not isinstance(values, Sized) or getattr(values, "ndim", 1) != 1:
            raise InputError(f"the axis {name} must be a flat list of numbers, not {brief(values)}")
    sizes = [len(values) for values in given.values()]
    if math.prod(sizes) > MAX_POINTS:
        raise InputError(
            f"the grid has {' x '.join(f'{size:,}' for size in sizes)} points, and the limit is "
            f"{MAX_POINTS:,} in all; take coarser axes"
        )
    return {name: _axis(name, values) for name, values in given.items()}


def _axis(name: str, values: Any) -> NDArray[Any]:
    if name == "converged":
        raise InputError("rename the axis 'converged', which is a column of every sweep's table")
    try:
        axis = np.array(values)
    except ValueError:  # rows of different lengths
        axis = np.array(None)
    if axis.ndim != 1 or axis.dtype.kind not in "iuf" or not np.isfinite(axis).all():
        raise InputError(f"the axis {name} must hold finite real numbers, not {brief(values)}")
    if not len(axis):
        raise InputError(f"the axis {name} is empty")
    distinct, counts = np.unique(axis, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"the axis {name} has the value {distinct[counts.argmax()]:g} twice")
    return axis.astype(float) if axis.dtype.kind == "f" else axis


def _missing(kind: np.dtype[Any]) -> complex:
    return complex(np.nan, np.nan) if kind.kind == "c" else np.nan
