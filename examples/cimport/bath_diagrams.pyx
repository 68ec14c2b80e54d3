# cython: language_level=3, boundscheck=False, wraparound=False
"""Calls a diagc kernel from Cython, without the GIL."""

import numpy as np

from diagc.generated.order_6 cimport linked_batch

cdef enum:
    ORDER = 6


cdef double complex correlation(double t) noexcept nogil:
    """An Ohmic bath at zero temperature."""
    return 1 / ((1 + 1j * t) * (1 + 1j * t))


def linked_sums(const double[:, :] times):
    """The linked sum of B[j, k] = C(t[k] - t[j]), for each row t of six ascending times."""
    if times.shape[1] != ORDER:
        raise ValueError(f"each row must hold {ORDER} times, not {times.shape[1]}")

    cdef Py_ssize_t i, j, k, count = times.shape[0]
    cdef double complex[:, :, ::1] B = np.empty((count, ORDER, ORDER), complex)
    cdef double complex[::1] sums = np.empty(count, complex)
    cdef int status

    with nogil:
        for i in range(count):
            # The kernel reads only the upper triangle.
            for k in range(ORDER):
                for j in range(k):
                    B[i, j, k] = correlation(times[i, k] - times[i, j])
        # One call for the whole batch fills the vector lanes.
        status = linked_batch(&B[0, 0, 0], count, &sums[0])
    if status != 0:
        raise MemoryError
    return np.asarray(sums)
