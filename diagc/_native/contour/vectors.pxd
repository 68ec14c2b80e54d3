# Cython's view of functions.h and matrices.h.

from libc.stdint cimport uint64_t

from lanes cimport lanes, reals

cdef extern from "functions.h" nogil:
    lanes phase(reals turns)
    reals root(reals u, int n)
    reals cell_of(reals x)
    reals shifted_coordinate(const uint64_t* points, uint64_t shift)
    reals lane_numbers()

    cdef cppclass Offsets:
        Offsets()
        Offsets(reals whole)

    lanes read(const double* table, const Offsets& offsets)
    lanes interpolate(const double* table, const Offsets& offsets, reals fraction)

    cdef cppclass CorrelationTable:
        const double* lines
        double span, largest_y
        int bits
        lanes operator()(reals t, const Offsets& start)

cdef extern from "matrices.h" nogil:
    void multiply(const lanes* a, const lanes* b, lanes* out, int n)
