"""The sample loop of both solvers. It runs without the GIL, with one sample in each vector lane.

diagc._solvers.contour.sample_loop prepares the arguments: every array is C-contiguous and of the right type.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport nextafter, pow
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from kernel cimport Kernel, Weights, Workspace, allocate_lanes, lowest_bit, pair_index
from lanes cimport (
    LANES,
    absolute,
    conjugate,
    lanes,
    larger,
    reals,
    scaled,
    smaller,
    spread,
    sum_lanes,
    where_less,
)
from vectors cimport (
    CorrelationTable,
    Offsets,
    cell_of,
    interpolate,
    lane_numbers,
    multiply,
    phase,
    read,
    root,
    shifted_coordinate,
)

include "state.pxi"
include "points.pxi"
include "integrand.pxi"
include "cells.pxi"
include "march.pxi"


def solve(scaled_model, tools, plan, key, tables, contributions, samples):
    """One replica: fill `contributions` and `samples`. `tables` is None for Dyson."""
    cdef Loop r
    cdef March march
    cdef lanes* memory = set_up(r, scaled_model, tools, key, samples)

    try:
        r.orders, r.granule = plan.rates.shape[1], plan.granule
        march.steps, march.step = plan.cells.steps, plan.cells.step
        march.refinement = plan.cells.refinement
        march.rates = <double*>address(plan.rates)
        march.row_of_cell = <int*>address(plan.row_of_cell)
        march.contributions = <number*>address(contributions)
        march.cell = 0
        if tables is None:
            with nogil:
                dyson(r, march)
            return

        r.bare = False
        r.segments = <number*>address(tables.segments)
        r.segment_cells = march.refinement / march.step
        r.across_cells, r.across_width = 1 / march.step, len(tables.across)
        r.across = <number*>address(tables.across[1, 1])
        march.branch = <number*>address(tables.branch)
        march.increment = <number*>address(tables.increment)
        with nogil:
            inchworm(r, march)
    finally:
        free(memory)


def mean_square(scaled_model, tools, key, samples, bint across, double time, int order, int count):
    """E|sample|² for a step of unit length at that time, with bare propagators."""
    cdef Loop r
    cdef lanes* memory = set_up(r, scaled_model, tools, key, samples)
    cdef double instant = 1e-9 * time
    cdef Cell cell = Cell(ACROSS if across else BRANCH, 0, time - instant, instant)

    cell.a = cell.start if across else 0
    with nogil:
        sample_order(r, cell, order, count, 1 / instant, open_stream(r, 0, order))
    free(memory)
    return count * sum_lanes(r.squares)


cdef lanes* set_up(Loop& r, scaled_model, tools, key, samples) except NULL:
    """For bare propagators. Returns the memory that the caller must free."""
    cdef int entry

    memset(&r, 0, sizeof(Loop))
    r.levels, r.baths = len(scaled_model.frequencies), len(scaled_model.bath_shares)
    r.frequencies = <double*>address(scaled_model.frequencies)
    r.couplings = <number*>address(scaled_model.couplings)
    r.initial_state = <number*>address(scaled_model.initial_state)
    r.bath_shares = <double*>address(scaled_model.bath_shares)
    r.overlap, r.hopping = scaled_model.overlap, scaled_model.hopping
    r.correlation.lines = <double*>address(scaled_model.correlation_lines)
    r.correlation.span = 2.0 ** <int>scaled_model.octaves - 1
    r.correlation.largest_y = nextafter(r.correlation.span + 1, 0)
    r.correlation.bits = scaled_model.bits
    r.correlation_stride = 2 * scaled_model.correlation_lines[0].size

    r.linked, r.bare = tools.linked, True
    r.kernels = <size_t*>address(tools.kernels)
    r.reach = <double*>address(tools.reach)
    r.sobol_directions = <uint64_t*>address(tools.sobol.directions)
    r.sobol_block = <uint64_t*>address(tools.sobol.first_block)
    r.cancelled = <int*>address(tools.cancelled)
    r.key[0], r.key[1] = key
    r.samples = <int64_t*>address(samples)

    cdef size_t size = r.levels * r.levels, pairs = MOST_POINTS * MOST_POINTS // 2
    cdef size_t own = 5 * size + r.levels + r.baths + pairs
    cdef lanes* memory = allocate_lanes(own + <size_t>tools.work_size)
    if memory == NULL:
        raise MemoryError("not enough memory for the kernels")
    memset(memory, 0, own * sizeof(lanes))
    cdef Workspace work = Workspace(memory)
    r.first_coupling, r.factor = work.numbers(size), work.numbers(size)
    r.product, r.spare, r.total = work.numbers(size), work.numbers(size), work.numbers(size)
    r.phases = work.numbers(r.levels)
    r.arcs = <reals*>work.numbers(r.baths)
    r.weights = work.numbers(pairs)
    r.kernel_memory = memory + own
    for entry in range(<int>size):
        r.first_coupling[entry] = everywhere(r.couplings[entry])
    return memory


cdef void* address(array) except NULL:
    """Valid as long as the caller keeps the array."""
    cdef Py_buffer view

    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
