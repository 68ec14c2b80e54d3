# Cython's view of packing.h.

from lanes cimport reals

cdef extern from "packing.h" nogil:
    const double* opaque(const double* address)
    const double* prefetch_one "prefetch<1>"(const double* numbers)
    const double* prefetch_two "prefetch<2>"(const double* numbers)
    bint any_lane(reals x)
