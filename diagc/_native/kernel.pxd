# Cython's view of kernel.h.

from lanes cimport lanes, reals

cdef extern from "kernel.h" nogil:
    size_t bit(int j)
    int lowest_bit(size_t points)
    bint has_odd_size(size_t points)
    int pair_index(int j, int k)

    cdef cppclass Weights:
        const lanes* triangle
        int order
        Weights()
        Weights(const lanes* triangle, int order)
        lanes operator()(int j, int k)

    cdef cppclass couple_sum

    cdef cppclass couple:
        lanes even, odd
        couple_sum operator*(lanes)

    cdef cppclass couple_sum:
        couple_sum operator+(couple_sum)
        couple value()

    cdef cppclass Workspace:
        reals term_size
        int threads, after_split
        bint is_signed
        lanes* gradient
        Workspace()
        Workspace(lanes* memory)
        Workspace(lanes* memory, int threads)
        lanes* numbers(size_t count)
        couple* couples(size_t count)
        couple_sum* couple_sums(size_t count)

    lanes* allocate_lanes(size_t count)

ctypedef lanes (*Kernel)(Weights b, Workspace& work) noexcept nogil
