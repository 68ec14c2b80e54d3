# What the march works with. Time is counted in cells, and each cell has four Gauss nodes.
#
# A function of time is its values on the nodes. A kernel K(lag) is its masses on them: the
# integrals of K against the nodes' Lagrange polynomials. Where an array has an axis of nodes in
# time it is the last, so that one vector holds a cell.

cdef enum:
    NODES = 4
    KNOTS = 5  # a cell's start, then its nodes
    GRANULE = 4  # samples come in multiples of it
    MOST_POINTS = 18
    SOBOL_BITS = 48

cdef enum Kind:
    STATIC  # K(lag)
    DRIVEN  # K(time, lag)
    KICKED  # K(time after the kick, time before it)

# See diagc._solvers.folded.collocation.
cdef struct Collocation:
    const double* nodes
    const double* weights
    const double* integral  # [k, i]: of polynomial k up to node i
    const double* on_nodes  # [power, k]: the Lagrange polynomials, in powers of 2x - 1
    const double* on_knots
    const double* same_cell  # [j, k, i]: mass j times value k, on node i
    const double* next_cell

cdef struct System:
    int size, drives
    const double* generator  # L without the drives
    const double* drive_generators
    const int* cancelled

# Masses [outer cell, row, inner cell, inner node, column, outer node]. A static one has no outer
# axes, which is one cell with one node.
cdef struct Memory:
    double* masses
    int cells, nodes, lags, size

# One solution of the equation of motion, for some columns.
cdef struct Track:
    int columns, capacity
    double* start  # [row, column]: at the start of the current cell
    double* values  # [row, column, node]
    double* past  # [slot, j, row, column, node]: what mass j multiplies, latest cell first

# Propagators [start cell, start node, lag cell, lag knot, direction, direction].
cdef struct Table:
    double* values
    int cells, nodes, lags, entries
    bint periodic


cdef inline size_t row_length(const Memory& memory) noexcept nogil:
    return <size_t>memory.lags * NODES * memory.size * memory.nodes


cdef inline size_t total_length(const Memory& memory) noexcept nogil:
    return row_length(memory) * memory.size * memory.cells


cdef inline double* masses_at(const Memory& memory, int outer, int inner) noexcept nogil:
    """Of the first row."""
    return (
        memory.masses
        + row_length(memory) * memory.size * outer
        + <size_t>inner * NODES * memory.size * memory.nodes
    )


cdef inline void clear(double* numbers, size_t count) noexcept nogil:
    memset(numbers, 0, count * sizeof(double))


cdef inline void copy(double* target, const double* source, size_t count) noexcept nogil:
    memmove(target, source, count * sizeof(double))
