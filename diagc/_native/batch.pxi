# Runs a kernel over an array of matrices, one in each lane. Every generated module includes this.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.complex cimport PyComplex_FromDoubles
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free

from kernel cimport Kernel, allocate_lanes
from lanes cimport (
    DOUBLES_PER_NUMBER,
    LANES,
    gather,
    lane,
    larger,
    scaled,
    smaller,
    spread,
    square_root,
    store_lane,
    where_less,
)
from packing cimport any_lane, opaque, prefetch_one, prefetch_two

# What went wrong in a batch, as bits. diagc._kernels.pairings.batches reads them.
cdef enum:
    DOUBTFUL_INPUT = 1
    NOT_FINITE = 2
    CANCELLED = 4
    NO_MEMORY = 8
    TOO_WIDE = 16
    SMALL_BESIDE_TERMS = 32

# Through this order, letting go of the GIL for one matrix takes a good part of the time.
cdef enum:
    HIGHEST_BRIEF_ORDER = 12
    MOST_ROWS = 48

cdef double ROUNDING = 64 * DBL_EPSILON
cdef double TINY = 1e-270, HARMLESS_GAIN = 1e30
cdef double MOST_CANCELLATION = 1e-3 / DBL_EPSILON
cdef double SMALLEST_SHARE = 1e-8  # as in diagc._kernels.pairings.cancellation


cdef struct Extras:
    # What the linked sums and the gradients need besides their matrices.
    int after_split
    bint is_signed
    unsigned char* doubts  # [matrix]: set to 1 where a linked circuit may have lost its digits
    double* gradients  # [matrix, j, k], of which the upper triangles are filled


cdef inline bint pack(
    const double* matrices,
    size_t count,
    int order,
    bint check,
    bint is_signed,
    lanes* triangle,
    reals* largest_weight,
) noexcept nogil:
    """Fill the lanes with the first of `count` matrices, and repeat the last if they are too few.

    False unless each is plainly finite, and symmetric or triangular. The matrix of a signed sum is
    antisymmetric instead.
    """
    cdef size_t row = DOUBLES_PER_NUMBER * order, length = row * order, i, j, k
    cdef size_t[LANES] offsets
    cdef const double* ahead = matrices + (LANES * length if count > LANES else 0)
    cdef lanes upper, lower
    cdef reals zero = spread(0), asymmetry = zero, lower_size = zero, total = zero
    cdef reals largest = zero, mirror = spread(-1 if is_signed else 1)
    cdef reals size, excess

    for i in range(LANES):
        offsets[i] = length * min(i, count - 1)
    for k in range(order):
        ahead = prefetch_one(ahead)
        for j in range(k):
            ahead = prefetch_two(ahead)
            upper = gather(opaque(matrices + j * row + DOUBLES_PER_NUMBER * k), offsets)
            triangle[j] = upper
            if check:
                lower = gather(opaque(matrices + k * row + DOUBLES_PER_NUMBER * j), offsets)
                size = magnitude(upper)
                excess = magnitude(upper - scaled(lower, mirror)) - ROUNDING * size
                largest, asymmetry = larger(largest, size), larger(asymmetry, excess)
                lower_size += magnitude(lower)
                total += excess
        triangle += k
    largest_weight[0] = largest
    # The total is not finite if an entry is not, and zero times it is then NaN.
    return not any_lane(where_less(zero, lower_size, asymmetry, zero) + zero * total)


cdef bint may_have_underflowed(int order, reals largest, reals size) noexcept nogil:
    """Whether large weights may have multiplied a partial product that was rounded to zero."""
    cdef reals zero = spread(0), gain = largest

    for _ in range(1, order // 2):
        gain *= largest
    gain = where_less(gain, spread(HARMLESS_GAIN), zero, gain)
    return any_lane(where_less(size, TINY * gain, spread(1), zero))


cdef reals bound_by_largest(int order, reals largest) noexcept nogil:
    """At least the sum of the sizes of all diagrams. It costs next to nothing, and is crude."""
    cdef reals bound = largest
    cdef int partners

    for partners in range(3, order, 2):
        bound *= partners * largest
    return bound


cdef reals bound_by_rows(Weights b, int split) noexcept nogil:
    """The same without the arcs between neighbours below the split, from the lengths of the rows.

    The squared hafnian is at most the permanent, and that is at most m! / m^(m/2) times the product
    of those lengths (Carlen, Lieb and Loss).
    """
    cdef reals[MOST_ROWS] squares
    cdef reals square, column, bound = spread(1)
    cdef double constant = 1
    cdef int j, k

    for k in range(b.order):
        column = spread(TINY)  # for squares that underflow
        for j in range(k - 1 if k < split else k):
            square = magnitude(b(j, k)) * magnitude(b(j, k))
            squares[j] += square
            column += square
        squares[k] = column
    for k in range(0, b.order, 2):
        bound *= square_root(square_root(squares[k]) * square_root(squares[k + 1]))
        constant *= (k + 1.0) * (k + 2) / b.order
    return sqrt(constant) * bound


cdef inline int note_doubts(
    Weights b, int split, reals crude_bound, reals size, size_t filled, unsigned char* doubts
) noexcept nogil:
    """Mark the sums that may be so far below the terms subtracted that rounding shows."""
    cdef reals least = SMALLEST_SHARE * crude_bound
    cdef int trouble = 0
    cdef size_t i

    if any_lane(where_less(size, least, spread(1), spread(0))):
        least = smaller(least, SMALLEST_SHARE * bound_by_rows(b, split))
        for i in range(filled):
            if lane(size, i) < lane(least, i):
                doubts[i], trouble = 1, SMALL_BESIDE_TERMS
    return trouble


cdef void unpack(const lanes* triangle, int order, int i, double* matrix) noexcept nogil:
    """Store one lane of a packed triangle."""
    cdef int j, k

    for j in range(order):
        for k in range(j + 1, order):
            store_lane(triangle[pair_index(j, k)], i, matrix + DOUBLES_PER_NUMBER * (j * order + k))


cdef int run_batch(
    Kernel kernel,
    int order,
    const double* matrices,
    size_t count,
    bint check,
    int threads,
    double* results,
    const Extras* given=NULL,
) noexcept nogil:
    cdef Extras extras = given[0] if given else Extras(1, False, NULL, NULL)
    cdef int pairs = order * (order - 1) // 2, trouble = 0
    # The workspace comes first, where it is aligned for any vector.
    cdef lanes* memory = allocate_lanes(work_size(order) + 2 * pairs)
    cdef lanes* triangle
    cdef size_t length = DOUBLES_PER_NUMBER * order * order, first = 0, filled, i
    cdef Workspace work
    cdef lanes value
    cdef reals size, largest

    if memory == NULL:
        return NO_MEMORY
    triangle = memory + work_size(order)
    while first < count:
        filled = min(<size_t>LANES, count - first)
        if not pack(
            matrices + first * length, count - first, order, check, extras.is_signed, triangle,
            &largest,
        ):
            trouble = DOUBTFUL_INPUT
            break
        work = Workspace(memory, threads)
        work.after_split, work.is_signed = extras.after_split, extras.is_signed
        work.gradient = triangle + pairs
        value = kernel(Weights(triangle, order), work)
        size = magnitude(value)
        for i in range(filled):
            store_lane(value, i, results + DOUBLES_PER_NUMBER * (first + i))
        if extras.gradients:
            for i in range(filled):
                unpack(work.gradient, order, i, extras.gradients + (first + i) * length)
        if extras.doubts:
            trouble |= note_doubts(
                Weights(triangle, order),
                order - extras.after_split,
                bound_by_largest(order, largest) if check else spread(INFINITY),
                size,
                filled,
                extras.doubts + first,
            )
        if any_lane(spread(0) * size):
            trouble |= NOT_FINITE
        if check and may_have_underflowed(order, largest, size):
            trouble |= TOO_WIDE
        if any_lane(larger(work.term_size - MOST_CANCELLATION * size, spread(0))):
            trouble |= CANCELLED
        first += filled
    free(memory)
    return trouble


cdef void* address_of(array, int flags) except? NULL:
    """Of a C-contiguous array, and valid as long as the caller keeps it. NULL for None."""
    cdef Py_buffer view
    cdef void* start

    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | flags)
    start = view.buf
    PyBuffer_Release(&view)
    return start


def _run(
    size_t kernel,
    int order,
    matrices,
    results,
    bint check,
    int threads,
    int after_split=1,
    bint is_signed=False,
    doubts=None,
    gradients=None,
):
    """The arrays are C-contiguous and hold this module's numbers, one result for each matrix."""
    cdef const double* source = <double*>address_of(matrices, 0)
    cdef double* target = <double*>address_of(results, PyBUF_WRITABLE)
    cdef size_t count = len(results)
    cdef Extras extras = Extras(
        after_split,
        is_signed,
        <unsigned char*>address_of(doubts, PyBUF_WRITABLE),
        <double*>address_of(gradients, PyBUF_WRITABLE),
    )
    cdef int trouble

    with nogil:
        trouble = run_batch(<Kernel>kernel, order, source, count, check, threads, target, &extras)
    return trouble


cdef int run_one(
    size_t kernel,
    int order,
    const double* matrix,
    bint check,
    int threads,
    int after_split,
    bint is_signed,
    bint subtracts,
    double* value,
    double* gradient,
) noexcept nogil:
    cdef unsigned char doubt
    cdef Extras extras = Extras(after_split, is_signed, NULL, gradient)

    if subtracts:
        extras.doubts = &doubt
    return run_batch(<Kernel>kernel, order, matrix, 1, check, threads, value, &extras)


# For callers that are compiled themselves, such as Numba.
_RUN_ONE = <size_t>run_one


def _run_one(
    size_t kernel,
    int order,
    matrix,
    bint check,
    int threads,
    int after_split=1,
    bint is_signed=False,
    bint subtracts=False,
    gradient=None,
):
    """The value for one such matrix, or None if anything went wrong."""
    cdef const double* B = <double*>address_of(matrix, 0)
    cdef double* slopes = <double*>address_of(gradient, PyBUF_WRITABLE)
    cdef double[2] value
    cdef int trouble

    if order <= HIGHEST_BRIEF_ORDER:
        trouble = run_one(
            kernel, order, B, check, threads, after_split, is_signed, subtracts, value, slopes
        )
    else:
        with nogil:
            trouble = run_one(
                kernel, order, B, check, threads, after_split, is_signed, subtracts, value, slopes
            )
    if trouble:
        return None
    if DOUBLES_PER_NUMBER == 1:
        return value[0]
    return PyComplex_FromDoubles(value[0], value[1])


def _work_size(int order):
    return work_size(order)
