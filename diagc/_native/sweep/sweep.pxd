# Cython's view of sweep.h.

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
        int order, baths, kinds, width, turned_width
        const Support* supports
        const int* every_direction
        const reals* gaps
        const lanes* arcs
        reals* result
        lanes* memory
        size_t layer_size

        void run(void (*circuit)(Sweep&) noexcept nogil)
        Rows last()
        Rows closes(Rows rows, int point)
        Rows opens(Rows rows, int point, int partner)
        Rows gap(Rows rows, int point, unsigned readers)
        void finish(Rows rows)

ctypedef void (*Circuit)(Sweep& sweep) noexcept nogil
