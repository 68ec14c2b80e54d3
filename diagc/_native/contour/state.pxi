# What one replica knows and works with. Time is in units of t_max, and matrices are in the
# eigenbasis of H. docs/method.md derives the equations.

ctypedef double complex number

cdef enum:
    MOST_POINTS = 36
    BLOCK = 8  # samples come in blocks of this many, whatever the vector width
    SOBOL_BITS = 48

cdef enum Kind:
    BRANCH  # a step of P, on one branch
    ACROSS  # a step of X(a, b) in b
    DIAGONAL  # a step of rho, in which a = b moves


cdef struct Cell:
    # The last point lies between `start` and `start + step`, and the contour begins at -a.
    Kind kind
    double a, start, step


cdef struct Loop:
    # The problem
    int levels, baths
    const double* frequencies  # energies over 2 pi; the first is 0
    const number* couplings  # [bath, row, column]
    const number* initial_state
    const double* bath_shares  # how often an arc is given to each bath
    double overlap, hopping  # two unlike couplings a time t apart give about overlap + hopping t
    CorrelationTable correlation
    size_t correlation_stride

    # The plan, with orders indexed by m / 2 - 1
    int orders, granule
    bint linked
    const size_t* kernels
    const double* reach  # points thin out beyond this time before the last one
    const uint64_t* sobol_directions  # [dimension, SOBOL_BITS]
    const uint64_t* sobol_block  # [dimension, BLOCK]: the first points
    uint64_t[2] key
    const volatile int* cancelled

    # The propagators in the interaction picture; bare ones need no tables
    bint bare
    number* segments  # [cell, bath, row, column]: value and slope of P W; bath = baths has P itself
    double segment_cells  # per unit of time
    number* across  # [a, b, row, column]: X, where a and b start from -1
    double across_cells
    size_t across_width

    # One vector of samples, in contour order
    reals[MOST_POINTS] times  # physical, so never negative
    reals[MOST_POINTS] labels
    lanes* weights  # the triangle of B
    lanes* kernel_memory
    lanes* first_coupling
    lanes* factor
    lanes* product
    lanes* spare
    lanes* phases
    reals* arcs  # [bath]: open arcs, then [baths + bath]: points

    # Totals
    lanes* total
    reals squares
    int64_t* samples  # [order]
