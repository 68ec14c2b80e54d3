"""The hierarchy's bookkeeping and its control of the time steps. The kernels do the arithmetic."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, hypot, sqrt

from generator cimport TILE, Generator, Kernel

import numpy as np


cdef int require(bint condition, str fault) except -1:
    if not condition:
        raise ValueError(fault)
    return 0


# These check an array's type and layout. Whoever keeps the address must keep the array too.
cdef const double* first(const double[::1] array) noexcept:
    return &array[0]


cdef const int* first_int(const int[::1] array) noexcept:
    return &array[0]


cdef double* writable(double[::1] array) noexcept:
    return &array[0]


cpdef object aligned(size_t count):
    """Return `count` zeros that start on a line of the cache."""
    zeros = np.zeros(count + 8)
    cdef size_t skip = -<size_t>writable(zeros) % 64 // 8
    return zeros[skip:skip + count]


include "coordinates.pxi"
include "members.pxi"
include "shapes.pxi"
include "side_arcs.pxi"
include "stepper.pxi"
