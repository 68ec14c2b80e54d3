"""The folded solver's sampling and march. They run without the GIL.

diagc._methods.folded prepares the arguments: every array is C-contiguous, of the right type and,
where it is written, zero at first.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs, floor
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from helpers cimport (
    Bins,
    Coordinate,
    Matrix,
    add_multiple,
    add_product,
    add_product_by_node,
    add_product_with_one_node,
    add_times_four_by_four,
    binary_logarithm,
    blend_knots,
    blend_knots_by_lane,
    blend_nodes,
    blend_nodes_and_knots,
    choose_layout,
    dot,
    factorise,
    knot_polynomials,
    mixed,
    node_polynomials,
    run_circuit,
    set_product,
    set_times_four_by_four,
    solve,
    two_to_the,
)
from kernel cimport Workspace, allocate_lanes, pair_index
from lanes cimport (
    LANES, lane, lanes, larger, reals, smaller, spread, square_root, sum_lanes, where_less
)
from sweep cimport Circuit, Support, Sweep
from vectors cimport lane_numbers

include "state.pxi"
include "track.pxi"
include "integrand.pxi"
include "kernel.pxi"
include "evolve.pxi"


def search(setting, window, arrays, circuits, weights, rates, uint64_t key, before_kick):
    """Fill `arrays` with the kernel of a window, or with that across a kick of a static one."""
    cdef Search s
    cdef Sweep sweep
    cdef Order[MOST_POINTS] orders
    cdef Integrand* f = &s.integrand
    cdef size_t layer_size = 0

    supports, tables = setting.supports, setting.tables
    for i, circuit in enumerate(circuits):
        orders[i].points, orders[i].layer_size = circuit.order, circuit.layer_size(supports)
        orders[i].circuit = <Circuit><size_t>circuit.address
        orders[i].biases = doubles(tables.biases[i])
        layer_size = max(layer_size, orders[i].layer_size)
    s.system, s.circuits, s.orders = system_of(setting), orders, len(circuits) + 1
    s.weights, s.rates, s.key = doubles(weights), doubles(rates), key
    s.accuracy, s.scale = setting.accuracy, 0
    s.basis = s.basis_transposed = NULL
    if setting.basis is not None:
        s.basis, s.basis_transposed = doubles(setting.basis), doubles(setting.basis_transposed)
    s.total = memory_of(arrays.total)
    s.first_term = memory_of(arrays.terms[0])
    s.felt = memory_of(arrays.felt)
    s.tracks, s.lags = len(arrays.starts), s.total.lags
    s.shifts, s.strengths = doubles(setting.rule.shifts), doubles(window.strengths)
    s.starts, s.values = doubles(arrays.starts), doubles(arrays.values)
    s.pasts, s.recalled = doubles(arrays.pasts), doubles(arrays.recalled)
    s.first_track = doubles(arrays.first_track)
    s.force, s.squares = doubles(arrays.force), doubles(arrays.squares)
    s.factors, s.pivots = doubles(arrays.factors), <int*>doubles(arrays.pivots)

    f.kind = STATIC if s.total.nodes == 1 else DRIVEN
    f.rule, f.sweep, f.cancelled = rule_of(setting.rule), &sweep, s.system.cancelled
    f.propagators, s.table = table_of(arrays.table, window.periodic), &f.propagators
    f.moments = doubles(tables.moments)
    if f.kind == STATIC:
        s.system.drives = 0
    if before_kick is not None:
        f.kind, f.moments = KICKED, doubles(tables.moments_across_kick)
        f.across_kick, s.table = f.propagators, &f.across_kick
        f.propagators, s.free_past = table_of(before_kick.table, True), doubles(before_kick.pasts)
    if circuits:
        f.lines, f.lines_length = doubles(tables.lines), 2 * tables.lines[0].size
        f.bin_scale = tables.bin_scale
        f.sobol = <uint64_t*>doubles(setting.sobol)
    f.term, f.spare = doubles(arrays.term), doubles(arrays.spare)

    cdef size_t sums = s.total.nodes * NODES * f.propagators.entries if circuits else 0
    cdef lanes* memory = set_up(sweep, supports, 2 * s.orders, layer_size, sums)
    f.sums = <reals*>memory
    with nogil:
        find_kernel(s)
    free(memory)


def step_states(setting, terms, variants, tracks, stretch, source, out):
    """Step the state of each variant, whose kernel has its own weights and cut."""
    cdef System system = system_of(setting)
    cdef Collocation rule = rule_of(setting.rule)
    cdef Memory kernel = memory_of(terms[0])
    cdef Stretch s
    cdef Track track
    cdef double* force = doubles(tracks.force)
    cdef double* factors = doubles(tracks.factors)
    cdef int* pivots = <int*>doubles(tracks.pivots)
    cdef double* states = doubles(out)
    cdef const double* weights = doubles(variants.weights)
    cdef const double* first_term = kernel.masses
    cdef const double* sources = doubles(out if source is None else source)
    cdef int orders = len(terms), count = len(out), i
    cdef size_t rows = out.shape[1], entries = out.shape[2] * out.shape[3]
    cdef int[MOST_POINTS] lags
    cdef double[MOST_POINTS] held

    s.first, s.end, s.kernel_origin = stretch.first, stretch.end, stretch.kernel_origin
    s.strengths, s.strength_cells = doubles(stretch.strengths), len(stretch.strengths)
    s.times, s.first_time, s.end_time = doubles(setting.times), stretch.first_time, stretch.end_time
    s.source_cells = 0 if source is None else source.shape[1]
    track.columns, track.capacity = tracks.starts.shape[2], tracks.pasts.shape[1]
    track.start, track.values = doubles(tracks.starts), doubles(tracks.values)
    track.past, kernel.masses = doubles(tracks.pasts), doubles(tracks.kernel)
    for i in range(count):
        lags[i] = variants.lags[i]
    with nogil:
        clear(held, MOST_POINTS)
        clear(kernel.masses, total_length(kernel))
        for i in range(count):
            s.source = sources + i * s.source_cells * entries * NODES
            reweigh(kernel, first_term, orders, weights + i * orders, held)
            evolve(rule, system, kernel, lags[i], track, s, force, factors, pivots, states)
            track.start += entries
            track.values += entries * NODES
            track.past += track.capacity * slot_length(system.size, track)
            states += rows * entries


def subdivide_kernels(setting, terms, out):
    cdef const double* of_values = doubles(setting.finer_values)
    cdef const double* of_masses = doubles(setting.finer_masses)
    cdef Memory coarse, fine

    for term, finer in zip(terms, out):
        coarse, fine = memory_of(term), memory_of(finer)
        with nogil:
            subdivide(coarse, fine, of_values, of_masses)


def steady_states(setting, terms, variants, trace, scratch, pivots, out):
    """For each variant. Zero where it is not unique. `scratch` holds a kernel and a matrix."""
    cdef System system = system_of(setting)
    cdef Memory kernel = memory_of(terms[0])
    cdef const double* first_term = kernel.masses
    cdef double[MOST_POINTS] held

    kernel.masses = doubles(scratch)
    clear(held, MOST_POINTS)
    for i in range(len(out)):
        reweigh(kernel, first_term, len(terms), doubles(variants.weights[i]), held)
        find_steady_state(
            system,
            kernel,
            variants.lags[i],
            doubles(trace),
            kernel.masses + total_length(kernel),
            <int*>doubles(pivots),
            doubles(out[i]),
        )


def multiply(a, b, out):
    cdef int rows = a.shape[0], inner = a.shape[1], columns = b.shape[1]
    cdef const double* left = doubles(a)
    cdef const double* right = doubles(b)
    cdef double* product = doubles(out)

    # Taking the GIL back would cost more than a small product does.
    if <size_t>rows * inner * columns < 200_000:
        set_product(rows, inner, columns, left, right, product)
        return
    with nogil:
        set_product(rows, inner, columns, left, right, product)


def sum_each(circuit, supports, gaps, arcs, sums):
    """A circuit on given gaps [sample, point, entry] and arcs [sample, pair, kind]."""
    cdef Sweep sweep
    cdef Circuit function = <Circuit><size_t>circuit.address
    cdef size_t count = len(gaps), arc_length = 2 * arcs[0].size
    cdef size_t entries = sums[0].size, first = 0, sample, i, entry
    cdef const double* all_gaps = doubles(gaps)
    cdef const double* all_arcs = doubles(arcs)
    cdef double* out = doubles(sums)
    cdef lanes* memory = set_up(sweep, supports, circuit.order, circuit.layer_size(supports), 0)
    cdef size_t stride = sweep.gap_stride()
    cdef const double* given
    cdef double* gap
    cdef int point

    with nogil:
        while first < count:
            for i in range(LANES):
                sample = min(first + i, count - 1)
                for point in range(1, sweep.order):
                    given = all_gaps + (sample * (sweep.order - 1) + point - 1) * entries
                    gap = sweep.gap_of(point, i)
                    for entry in range(entries):
                        gap[entry * stride] = given[entry]
                for entry in range(arc_length):
                    (<double*>sweep.arcs)[entry * LANES + i] = all_arcs[sample * arc_length + entry]
            run_circuit(sweep, function)
            for i in range(min(<size_t>LANES, count - first)):
                for entry in range(<size_t>sweep.turned_width * sweep.width):
                    out[(first + i) * entries + entry] = lane(sweep.result[entry], i)
            first += LANES
    free(memory)


cdef void reweigh(
    const Memory& kernel, const double* terms, int orders, const double* weights, double* held
) noexcept nogil:
    """From the weights that the kernel holds. Most variants differ in one at most."""
    cdef size_t length = total_length(kernel)
    cdef double change
    cdef int order

    for order in range(orders):
        if weights[order] != held[order]:
            change = weights[order] - held[order]
            add_multiple(length, change, terms + order * length, kernel.masses)
            held[order] = weights[order]


cdef lanes* set_up(Sweep& sweep, supports, int order, size_t layer_size, size_t spare) except NULL:
    """Returns the memory that the caller must free, which starts with `spare` unused numbers."""
    cdef int baths = len(supports.counts), width = supports.width, i
    cdef const int* counts = <int*>doubles(supports.counts)
    cdef const int* directions = <int*>doubles(supports.directions)
    cdef const double* turns = doubles(supports.turns)
    cdef const double* gains = doubles(supports.gains)
    cdef size_t entries = <size_t>width * width

    sweep.order, sweep.layer_size, sweep.baths, sweep.width = order, layer_size, baths, width
    sweep.turned_width, sweep.kinds = supports.turned_width, supports.counts[:, 2].max() + 1
    cdef size_t arcs = order * order // 2 * sweep.kinds, matrices = (order * entries + 1) // 2
    cdef size_t own = 2 * baths + width + matrices + arcs + 3 * layer_size + 2 * width
    cdef lanes* memory = allocate_lanes(spare + own)
    if memory == NULL:
        raise MemoryError(f"not enough memory for the folded sum of order {order}")

    cdef Workspace work = Workspace(memory + spare)
    cdef Support* each = <Support*>work.numbers(2 * baths)
    cdef int* every_direction = <int*>work.numbers(width)
    for i in range(baths):
        each[i].turned, each[i].size = counts[3 * i], counts[3 * i + 1]
        each[i].kind = counts[3 * i + 2]
        each[i].direction = directions + i * width
        each[i].turn, each[i].gain = turns + i * width, gains + i * width
    for i in range(width):
        every_direction[i] = i
    sweep.supports, sweep.every_direction = each, every_direction
    sweep.result = <reals*>work.numbers(matrices)
    sweep.gaps = <double*>(sweep.result + entries)
    sweep.arcs = work.numbers(arcs)
    sweep.memory = work.numbers(3 * layer_size + 2 * width)
    choose_layout(sweep)
    return memory


cdef System system_of(setting) except *:
    return System(
        len(setting.generator),
        len(setting.drive_generators),
        doubles(setting.generator),
        doubles(setting.drive_generators),
        <int*>doubles(setting.cancelled),
    )


cdef Collocation rule_of(rule) except *:
    return Collocation(
        doubles(rule.nodes),
        doubles(rule.weights),
        doubles(rule.integral),
        doubles(rule.on_nodes),
        doubles(rule.on_knots),
        doubles(rule.same_cell),
        doubles(rule.next_cell),
    )


cdef Memory memory_of(masses) except *:
    cells, size, lags, _, _, nodes = masses.shape
    return Memory(doubles(masses), cells, nodes, lags, size)


cdef Table table_of(values, bint periodic) except *:
    cells, nodes, lags, _, entries = values.shape
    return Table(doubles(values), cells, nodes, lags, entries, periodic)


cdef double* doubles(array) except NULL:
    """Valid as long as the caller keeps the array."""
    cdef Py_buffer view

    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return <double*>start
