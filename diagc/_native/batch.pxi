# Runs a kernel over an array of matrices, one in each lane. Every generated module includes this.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.complex cimport PyComplex_FromDoubles
from libc.float cimport DBL_EPSILON
from libc.stdlib cimport free

from kernel cimport Kernel, allocate_lanes
from lanes cimport (
    DOUBLES_PER_NUMBER, LANES, gather, larger, spread, store_lane, sum_lanes, where_less
)

# What went wrong in a batch, as bits. diagc._kernels.pairings.batches reads them.
cdef enum:
    DOUBTFUL_INPUT = 1
    NOT_FINITE = 2
    CANCELLED = 4
    NO_MEMORY = 8
    TOO_WIDE = 16

# Through this order, letting go of the GIL for one matrix takes a good part of the time.
cdef enum:
    HIGHEST_BRIEF_ORDER = 12

cdef double ROUNDING = 64 * DBL_EPSILON
cdef double TINY = 1e-270, HARMLESS_GAIN = 1e30
cdef double MOST_CANCELLATION = 1e-3 / DBL_EPSILON


cdef bint pack(
    const double* matrices,
    const size_t* offsets,
    int order,
    bint check,
    lanes* triangle,
    reals* largest_weight,
) noexcept nogil:
    """Fill the lanes. False unless each matrix is plainly finite, and symmetric or triangular."""
    cdef lanes upper, lower
    cdef reals zero = spread(0), asymmetry = zero, lower_size = zero, upper_size = zero
    cdef reals largest = zero
    cdef int j, k

    for k in range(order):
        for j in range(k):
            upper = gather(matrices + DOUBLES_PER_NUMBER * (j * order + k), offsets)
            triangle[pair_index(j, k)] = upper
            if check:
                lower = gather(matrices + DOUBLES_PER_NUMBER * (k * order + j), offsets)
                upper_size += magnitude(upper)
                largest = larger(largest, magnitude(upper))
                lower_size += magnitude(lower)
                asymmetry = larger(
                    asymmetry, magnitude(upper - lower) - ROUNDING * magnitude(upper)
                )
    largest_weight[0] = largest
    # Zero times NaN or infinity is NaN.
    asymmetry = where_less(zero, lower_size, asymmetry, zero) + zero * (upper_size + lower_size)
    return sum_lanes(asymmetry) == 0


cdef bint may_have_underflowed(int order, reals largest, reals size) noexcept nogil:
    """Whether large weights may have multiplied a partial product that was rounded to zero."""
    cdef reals zero = spread(0), gain = largest

    for _ in range(1, order // 2):
        gain *= largest
    gain = where_less(gain, spread(HARMLESS_GAIN), zero, gain)
    return sum_lanes(where_less(size, TINY * gain, spread(1), zero)) > 0


cdef int run_batch(
    Kernel kernel,
    int order,
    const double* matrices,
    size_t count,
    bint check,
    int threads,
    double* results,
) noexcept nogil:
    cdef int pairs = order * (order - 1) // 2, trouble = 0
    # The workspace comes first, where it is aligned for any vector.
    cdef lanes* memory = allocate_lanes(work_size(order) + pairs)
    cdef lanes* triangle
    cdef size_t[LANES] offsets
    cdef size_t first = 0, filled, i
    cdef Workspace work
    cdef lanes value
    cdef reals size, largest

    if memory == NULL:
        return NO_MEMORY
    triangle = memory + work_size(order)
    while first < count:
        filled = min(<size_t>LANES, count - first)
        for i in range(LANES):
            offsets[i] = DOUBLES_PER_NUMBER * order * order * (first + min(i, filled - 1))
        if not pack(matrices, offsets, order, check, triangle, &largest):
            trouble = DOUBTFUL_INPUT
            break
        work = Workspace(memory, threads)
        value = kernel(Weights(triangle, order), work)
        size = magnitude(value)
        for i in range(filled):
            store_lane(value, i, results + DOUBLES_PER_NUMBER * (first + i))
        if sum_lanes(spread(0) * size) != 0:
            trouble |= NOT_FINITE
        if check and may_have_underflowed(order, largest, size):
            trouble |= TOO_WIDE
        if sum_lanes(larger(work.term_size - MOST_CANCELLATION * size, spread(0))) > 0:
            trouble |= CANCELLED
        first += filled
    free(memory)
    return trouble


def _run(size_t kernel, int order, matrices, results, bint check, int threads):
    """Both arrays are C-contiguous and hold this module's numbers, one result for each matrix."""
    cdef Py_buffer source, target
    cdef int trouble

    PyObject_GetBuffer(matrices, &source, PyBUF_C_CONTIGUOUS)
    try:
        PyObject_GetBuffer(results, &target, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        with nogil:
            trouble = run_batch(
                <Kernel>kernel,
                order,
                <const double*>source.buf,
                target.len // (DOUBLES_PER_NUMBER * sizeof(double)),
                check,
                threads,
                <double*>target.buf,
            )
        PyBuffer_Release(&target)
    finally:
        PyBuffer_Release(&source)
    return trouble


def _run_one(size_t kernel, int order, matrix, bint check, int threads):
    """The value for one such matrix, or None if anything went wrong."""
    cdef Py_buffer source
    cdef double[2] value
    cdef int trouble

    PyObject_GetBuffer(matrix, &source, PyBUF_C_CONTIGUOUS)
    if order <= HIGHEST_BRIEF_ORDER:
        trouble = run_batch(<Kernel>kernel, order, <double*>source.buf, 1, check, threads, value)
    else:
        with nogil:
            trouble = run_batch(
                <Kernel>kernel, order, <double*>source.buf, 1, check, threads, value
            )
    PyBuffer_Release(&source)
    if trouble:
        return None
    if DOUBLES_PER_NUMBER == 1:
        return value[0]
    return PyComplex_FromDoubles(value[0], value[1])


def _work_size(int order):
    return work_size(order)
