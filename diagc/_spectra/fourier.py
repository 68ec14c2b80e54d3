"""Fourier integrals of splines, exact at any frequency (Filon's method)."""

import math
from typing import Any

import numpy as np

from diagc._support.arrays import Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc._support.deadline import check_deadline

# Below this angle the recurrence for the moments loses digits, and their series converges fast.
_SMALL_ANGLE, _SERIES_TERMS = 2.0, 26
_BLOCK_ENTRIES = 1 << 18


def interpolant(times: Reals, values: Matrix, degree: int) -> Any:
    """The not-a-knot spline along the first axis, of a lower odd degree if times are too few."""
    from scipy.interpolate import make_interp_spline

    highest = len(times) - 1 - len(times) % 2
    return make_interp_spline(times, values, min(degree, highest), check_finite=False)


def pieces(times: Reals, values: Matrix, degree: int) -> Matrix:
    """The `interpolant` in powers of u = 0 to 1 on each interval: (curves, powers, intervals)."""
    spline, widths = interpolant(times, values, degree), np.diff(times)
    terms = [
        spline(times[:-1], power).T * widths**power / math.factorial(power)
        for power in range(degree + 1)
    ]
    return np.stack(terms, axis=1)


@one_blas_thread()
def transform(times: Reals, curves: Matrix, omega: Reals) -> Matrix:
    """The integral of exp(i omega t) times each curve of `pieces`: (curves, frequencies)."""
    widths = np.diff(times)
    # Even times differ in their widths only by rounding, and share their moments.
    _, first, kinds = np.unique(np.log(widths).round(9), return_index=True, return_inverse=True)
    integrals = np.empty((len(curves), len(omega)), np.complex128)
    block = max(1, _BLOCK_ENTRIES // max(len(widths), len(curves)))
    for start in range(0, len(omega), block):
        if start:
            check_deadline()
        some = omega[start : start + block, None]
        moments = _moments(some * widths[first], curves.shape[1])
        phases = widths * np.exp(1j * some * times[:-1])
        if len(first) == 1:
            sums = (curves.reshape(-1, len(widths)) @ phases.T).reshape(*curves.shape[:2], -1)
            part = np.einsum("cpf,pf->cf", sums, moments[..., 0])
        else:
            part = np.tensordot(curves, moments[..., kinds] * phases, ([1, 2], [0, 2]))
        integrals[:, start : start + block] = part
    return integrals


def _moments(angles: Reals, count: int) -> Matrix:
    """The integrals of u^k exp(i angle u) from 0 to 1, for k below `count`."""
    moments = np.empty((count, *angles.shape), np.complex128)
    small = np.abs(angles) < _SMALL_ANGLE
    near, far = 1j * angles[small], 1j * angles[~small]
    turn = np.exp(far)
    recurrence = (turn - 1) / far
    for power in range(count):
        series = [1 / (math.factorial(n) * (n + power + 1)) for n in range(_SERIES_TERMS)]
        moments[power][small] = np.polyval(series[::-1], near)
        moments[power][~small] = recurrence
        recurrence = (turn - (power + 1) * recurrence) / far
    return moments
