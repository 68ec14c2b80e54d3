# Cython's view of the headers beside it.

from lanes cimport lanes, reals

cdef extern from "sweep.h" nogil:
    cdef cppclass Support:
        int turned, size, kind
        const int* direction
        const double* turn
        const double* gain

    cdef cppclass Rows:
        Rows operator+(Rows)

    cdef cppclass Sweep:
        int order, baths, kinds, width, turned_width, row_vectors
        bint is_spin
        const Support* supports
        const int* every_direction
        double* gaps
        const lanes* arcs
        reals* result
        lanes* memory
        size_t layer_size

        double* gap_of(int point, int sample)
        size_t gap_stride()

cdef extern from "primitives.h" nogil:
    cdef cppclass ForSpin:
        void start(Sweep& sweep)
        Rows last()
        Rows closes(Rows rows, int point)
        Rows opens(Rows rows, int point, int partner)
        Rows gap(Rows rows, int point, unsigned readers)
        void finish(Rows rows)

    cdef cppclass ForBlocks:
        void start(Sweep& sweep)
        Rows last()
        Rows closes(Rows rows, int point)
        Rows opens(Rows rows, int point, int partner)
        Rows gap(Rows rows, int point, unsigned readers)
        void finish(Rows rows)

ctypedef fused Primitives:
    ForSpin
    ForBlocks

ctypedef void (*Circuit)(Sweep& sweep) noexcept nogil
