"""Operators of many levels, held by their nonzero entries.

A problem may have as many couplings, jumps or observables as levels, and as arrays those would
grow with the cube of the levels. Up to `FEW_LEVELS` they are plain arrays all the same, which are
quicker. SciPy is imported only for a product, and so never by a small problem.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Final

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from diagc._support.arrays import Indices
from diagc._support.cpus import check_room

FEW_LEVELS: Final = 64

_DENSE_COPIES = 4  # the array itself, and what is usually made of it
_KEEPING_ZEROS = (np.negative, np.conjugate, np.absolute, np.square)


class Sparse(NDArrayOperatorsMixin):
    """A matrix or a stack of them, which stands in for the NumPy array with the same entries.

    It never changes. The usual operations that keep zeros give another `Sparse`. Any other works
    on the whole array, and is refused if there is no room for that.

    Attributes:
        places: the ascending indices of the nonzero entries in the flattened array.
    """

    def __init__(self, shape: Sequence[int], places: Indices, values: NDArray[Any]) -> None:
        is_nonzero = values != 0
        self.shape = tuple(map(int, shape))
        self.places, self.values = places[is_nonzero].astype(np.intp), values[is_nonzero]

    @classmethod
    def of(cls, array: Any) -> "Sparse":
        if isinstance(array, Sparse):
            return array
        places = np.flatnonzero(array)
        return cls(np.shape(array), places, np.ravel(array)[places])

    @classmethod
    def summed(cls, shape: Sequence[int], places: Indices, values: NDArray[Any]) -> "Sparse":
        """Return the array from entries in any order. Those in one place add up."""
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        return cls(shape, places[order[firsts]], np.add.reduceat(values[order], firsts))

    @classmethod
    def total(cls, terms: Sequence["Sparse"]) -> "Sparse":
        """Return the sum of arrays of one shape."""
        places = np.concatenate([each.places for each in terms])
        return cls.summed(terms[0].shape, places, np.concatenate([each.values for each in terms]))

    @classmethod
    def from_scipy(cls, matrix: Any, shape: Sequence[int]) -> "Sparse":
        entries = matrix.tocoo()
        places = entries.row.astype(np.intp) * entries.shape[1] + entries.col
        return cls.summed(shape, places, entries.data)

    def to_scipy(self, width: int) -> Any:
        """Return the entries, in their order, as a SciPy matrix with so many columns."""
        from scipy.sparse import csr_array

        return csr_array((self.values, np.divmod(self.places, width)), (self.size // width, width))

    def with_values(self, values: NDArray[Any]) -> "Sparse":
        return Sparse(self.shape, self.places, values)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    @property
    def real(self) -> "Sparse":
        return self.with_values(self.values.real)

    @property
    def imag(self) -> "Sparse":
        return self.with_values(self.values.imag)

    @property
    def T(self) -> Any:  # noqa: N802 (as in NumPy)
        return self.swapaxes(0, -1) if self.ndim <= 3 else np.asarray(self).T

    def conj(self) -> "Sparse":
        return self.with_values(self.values.conj())

    def nonzero(self) -> tuple[Indices, ...]:
        return np.unravel_index(self.places, self.shape)

    def swapaxes(self, first: int, second: int) -> "Sparse":
        indices, shape = list(self.nonzero()), list(self.shape)
        indices[first], indices[second] = indices[second], indices[first]
        shape[first], shape[second] = shape[second], shape[first]
        return Sparse.summed(shape, np.ravel_multi_index(indices, shape), self.values)

    def diagonal(self) -> NDArray[Any]:
        rows, columns = self.nonzero()
        diagonal = np.zeros(len(self), self.dtype)
        diagonal[rows[rows == columns]] = self.values[rows == columns]
        return diagonal

    def any(self, axis: Any = None) -> Any:
        return len(self.places) > 0 if axis is None else abs(self).sum(axis) > 0

    def max(self, *axis: Any, **options: Any) -> Any:
        if axis or options:
            return np.asarray(self).max(*axis, **options)
        return self.values.max() if len(self.values) == self.size else self.values.max(initial=0)

    def sum(self, axis: Any = None) -> Any:
        """The sum over a stack is a plain array."""
        if axis != 0:
            return self.values.sum() if axis is None else np.asarray(self).sum(axis)
        shape = self.shape[1:]
        return np.asarray(Sparse.summed(shape, self.places % math.prod(shape), self.values))

    def setflags(self, write: bool) -> None:
        self.values.setflags(write=write)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if key is None:
            return Sparse((1, *self.shape), self.places, self.values)
        if self.ndim < 3 or isinstance(key, tuple):
            return np.asarray(self)[key]
        if isinstance(key, int | np.integer):
            each = math.prod(self.shape[1:])
            start = range(len(self))[key] * each
            own = slice(*self.places.searchsorted([start, start + each]))
            return Sparse(self.shape[1:], self.places[own] - start, self.values[own])
        none = Sparse((0, *self.shape[1:]), self.places[:0], self.values[:0])
        return _concatenated([none, *(self[i][None] for i in np.arange(len(self))[key])])

    def _along_diagonal(self) -> Any:
        """Return the SciPy matrix that has those of the stack along its diagonal."""
        levels = self.shape[-1]
        rows, columns = np.divmod(self.places, levels)
        side = self.size // levels
        places = rows * side + rows // levels * levels + columns
        return Sparse((side, side), places, self.values).to_scipy(side)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        subject = f"operators that are needed whole here, as {' x '.join(map(str, self.shape))},"
        check_room(_DENSE_COPIES * self.size * self.dtype.itemsize, subject, "use fewer levels")
        array = np.zeros(self.size, dtype or self.dtype)
        array[self.places] = self.values
        return array.reshape(self.shape)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        first, last = inputs[0], inputs[-1]
        if isinstance(options.get("out", [None])[0], Sparse):  # so that += makes a new one
            del options["out"]
        if method == "__call__" and not options:
            if ufunc is np.matmul:
                return _product(first, last)
            if ufunc in _KEEPING_ZEROS:
                return self.with_values(ufunc(self.values))
            if ufunc is np.multiply and _is_finite_number(first):
                return self.with_values(first * self.values)
            if ufunc in (np.multiply, np.divide, np.power) and _is_finite_number(last):
                if ufunc(0.0, last) == 0:
                    return self.with_values(ufunc(self.values, last))
            elif ufunc is np.not_equal and _is_finite_number(last) and last == 0:
                return self.with_values(self.values != 0)
            elif ufunc in (np.add, np.subtract) and _are_alike(first, last):
                return Sparse.total([first, last if ufunc is np.add else -last])
        return getattr(ufunc, method)(*_whole(inputs), **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, options: Any
    ) -> Any:
        if function in (np.shape, np.ndim, np.size) and len(args) == 1:
            return getattr(self, function.__name__)
        if not options:
            if function is np.concatenate and len(args) == 1 and self.ndim > 2:
                return _concatenated([Sparse.of(each) for each in args[0]])
            if function is np.nonzero:
                return self.nonzero()
            if function is np.count_nonzero and len(args) == 1:
                return len(self.places)
            if function is np.array_equal:
                a, b = map(Sparse.of, args)
                is_placed_alike = a.shape == b.shape and np.array_equal(a.places, b.places)
                return is_placed_alike and np.array_equal(a.values, b.values)
            if function is np.tensordot and args[2:] == (1,) and isinstance(args[0], np.ndarray):
                return self._mixed(args[0])
        return function(*_whole(args), **options)

    def _mixed(self, weights: NDArray[Any]) -> Any:
        """Return the sum over the stack for each row of weights. A single one is a plain array."""
        mixed = Sparse.of(weights).to_scipy(len(self)) @ self.to_scipy(math.prod(self.shape[1:]))
        found = Sparse.from_scipy(mixed, (*weights.shape[:-1], *self.shape[1:]))
        return found if weights.ndim > 1 else np.asarray(found)


def _product(left: Any, right: Any) -> Any:
    """Only the product of two `Sparse` is another."""
    if _are_alike(left, right) and left.shape[-1] == left.shape[-2]:
        entries = left._along_diagonal() @ right.to_scipy(right.shape[-1])
        return Sparse.from_scipy(entries, left.shape)
    if isinstance(left, Sparse) and left.ndim == 2 and np.ndim(right) > 1:
        moved = np.moveaxis(np.asarray(right), -2, 0)
        found = left.to_scipy(left.shape[1]) @ moved.reshape(len(moved), -1)
        return np.moveaxis(found.reshape(-1, *moved.shape[1:]), 0, -2)
    if isinstance(right, Sparse) and right.ndim == 2:
        found = np.reshape(left, (-1, len(right))) @ right.to_scipy(right.shape[1])
        return found.reshape(*np.shape(left)[:-1], -1)
    return np.asarray(left) @ np.asarray(right)


def _concatenated(stacks: Sequence[Sparse]) -> Sparse:
    starts = np.cumsum([0, *(each.size for each in stacks[:-1])])
    return Sparse(
        (sum(map(len, stacks)), *stacks[0].shape[1:]),
        np.concatenate([each.places + start for each, start in zip(stacks, starts, strict=True)]),
        np.concatenate([each.values for each in stacks]),
    )


def _is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, int | float | complex) or getattr(value, "shape", None) == ()
    return is_number and bool(np.isfinite(value))


def _are_alike(first: Any, second: Any) -> bool:
    return isinstance(first, Sparse) and isinstance(second, Sparse) and first.shape == second.shape


def _whole(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_whole, value))
    return np.asarray(value) if isinstance(value, Sparse) else value
