"""Makes `diagc.hafnian` and `diagc.linked` work inside `numba.njit`.

Numba calls `register` by itself, through the package's entry point. A single matrix goes straight
to its compiled kernel. Everything else, and any matrix that needs a closer look, goes by way of
Python, so the checks, messages and results are those of a plain call.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import carray, objmode, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, register_jitable

from diagc._api import sums
from diagc._kernels.pairings.catalogue import LOWEST_SHARED_ORDER
from diagc._kernels.pairings.dispatch import kernels_of
from diagc._kernels.pairings.wanted import Sum

# The kernels met so far, by order, split, signed, real matrix and gradient. Each entry has these:
_RUN, _KERNEL, _TAKES_REAL, _SUBTRACTS = range(4)
_ORDERS = LOWEST_SHARED_ORDER
_TABLE = np.zeros((_ORDERS, _ORDERS, 2, 2, 2, 4), np.intp)
_SHAPE = _TABLE.shape
# Compiled code finds the table by name, not by address, so that Numba can cache that code.
_SYMBOL = "diagc_kernel_table"


@cache
def register() -> None:
    binding.add_symbol(_SYMBOL, _TABLE.ctypes.data)

    @overload(sums.hafnian, prefer_literal=True, strict=False)
    def hafnian(B, method="auto", threads=None, check=True, return_gradient=False):  # type: ignore[no-untyped-def]
        total = _implementation("hafnian", B, method, threads, return_gradient)
        return lambda B, method="auto", threads=None, check=True, return_gradient=False: total(
            B, None, False, method, threads, check
        )

    @overload(sums.linked, prefer_literal=True, strict=False)
    def linked(  # type: ignore[no-untyped-def]
        B, split=None, signed=False, method="auto", threads=None, check=True, return_gradient=False
    ):
        total = _implementation("linked", B, method, threads, return_gradient)

        def call(  # type: ignore[no-untyped-def]
            B,
            split=None,
            signed=False,
            method="auto",
            threads=None,
            check=True,
            return_gradient=False,
        ):
            return total(B, split, signed, method, threads, check)

        return call


def _constant(argument: Any) -> Any:
    """The value of an argument that is omitted or a literal, and otherwise its type."""
    if isinstance(argument, types.Omitted):
        return argument.value
    return None if argument is types.none else getattr(argument, "literal_value", argument)


def _implementation(name: str, B: Any, method: Any, threads: Any, return_gradient: Any) -> Any:
    if not isinstance(B, types.Array) or B.ndim < 2:
        raise TypingError(f"inside Numba, diagc.{name} takes an array of shape (..., m, m)")
    if not isinstance(gradient := _constant(return_gradient), bool):
        raise TypingError("inside Numba, return_gradient must be written as True or False")
    real = not isinstance(B.dtype, types.Complex)
    through_python = _through_python(name, B.ndim, real, gradient)
    if B.ndim > 2 or _constant(method) not in ("auto", "circuit") or _constant(threads) is not None:
        return through_python
    return _direct(name, real, gradient, through_python)


@cache
def _through_python(name: str, dimensions: int, real: bool, gradient: bool) -> Any:
    number = types.float64 if real else types.complex128
    values = types.Array(number, dimensions - 2, "C") if dimensions > 2 else number
    result = types.Tuple((values, types.Array(number, dimensions, "C"))) if gradient else values

    @register_jitable
    def call(B: Any, split: Any, signed: Any, method: Any, threads: Any, check: Any) -> Any:
        with objmode(found=result):
            found = _in_python(name, B, method, threads, check, gradient, split, signed)
        return found  # noqa: RET504 (Numba cannot return from inside the block)

    return call


def _in_python(
    name: str, B: Any, method: str, threads: Any, check: bool, gradient: bool, *variant: Any
) -> Any:
    """Also enters the kernel in the table, for the next matrix."""
    found = sums.evaluate(name, B, method, threads, check, None, gradient, *variant)
    order, real = B.shape[-1], B.dtype.kind != "c"
    if B.ndim == 2 and method in ("auto", "circuit") and order in range(2, _ORDERS, 2):
        wanted = Sum.named(name, order, *variant)
        kernels = kernels_of(wanted, method, gradient, sums.build)
        kernel = kernels.serving(1, real)
        entry = _TABLE[order, wanted.split, int(wanted.signed), int(real), int(gradient)]
        entry[_KERNEL:] = kernel.address, kernel.is_real, kernels.subtracts
        entry[_RUN] = kernel.run_one_address  # last, since other threads go by it
    return found


@cache
def _direct(name: str, real: bool, gradient: bool, through_python: Any) -> Any:
    """Numba drops the branches that the arguments of this function rule out."""
    is_hafnian, number = name == "hafnian", np.float64 if real else np.complex128

    @register_jitable
    def call(B: Any, split: Any, signed: Any, method: Any, threads: Any, check: Any) -> Any:
        order = B.shape[1]
        first = 0 if is_hafnian else order - 1 if split is None else split
        if B.shape[0] == order < _ORDERS and 0 <= first < order:
            entry = carray(_table(), _SHAPE)[order, first, int(signed), int(real), int(gradient)]
            if entry[_RUN]:
                slopes = np.zeros((order, order), number) if gradient else None
                options = order, check, 1, order - first, signed, check and entry[_SUBTRACTS] != 0
                if entry[_TAKES_REAL]:
                    matrix = np.ascontiguousarray(np.asarray(B, number))
                    trouble, value = _run(entry[_RUN], entry[_KERNEL], matrix, slopes, options)
                else:
                    widened = np.ascontiguousarray(np.asarray(B, np.complex128))
                    trouble, value = _run(entry[_RUN], entry[_KERNEL], widened, slopes, options)
                if not trouble:
                    total = value.real if real else value
                    return (total, slopes) if gradient else total
        return through_python(B, split, signed, method, threads, check)

    return call


@intrinsic
def _table(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        known = builder.module.globals.get(_SYMBOL)
        return known or ir.GlobalVariable(builder.module, cgutils.intp_t, _SYMBOL)

    return types.CPointer(types.intp)(), emit


@intrinsic
def _run(typing_context: Any, run: Any, kernel: Any, matrix: Any, slopes: Any, options: Any) -> Any:
    """Calls `run_one` of _native/batch.pxi, and returns its bits of trouble and the sum."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def data(kind: Any, array: Any) -> Any:
            if kind is types.none:
                return cgutils.voidptr_t(None)
            start = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(start, cgutils.voidptr_t)

        given = zip(cgutils.unpack_tuple(builder, arguments[4]), options, strict=True)
        order, *flags = (context.cast(builder, x, kind, types.intc) for x, kind in given)
        value = cgutils.alloca_once(builder, context.get_value_type(types.complex128), zfill=True)
        passed = [arguments[1], order, data(matrix, arguments[2]), *flags, value]
        passed.append(data(slopes, arguments[3]))
        function = ir.FunctionType(cgutils.int32_t, [each.type for each in passed])
        trouble = builder.call(builder.inttoptr(arguments[0], function.as_pointer()), passed)
        return context.make_tuple(builder, signature.return_type, [trouble, builder.load(value)])

    result = types.Tuple((types.intc, types.complex128))
    return result(run, kernel, matrix, slopes, options), emit
